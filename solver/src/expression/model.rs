//! States a problem by formulas.

use std::cell::RefCell;
use std::ops::{Bound, RangeBounds};

use super::graph::Term;
use super::{CompiledModel, Expr, Statement};
use crate::{Error, Pair};

/// A problem written as formulas, from which the derivatives follow.
///
/// Variables and rows are numbered in the order in which they are made. See the
/// [crate's example](crate).
#[derive(Clone, Debug, Default)]
pub struct Model {
    pub(crate) statement: RefCell<Statement>,
}

fn ends(range: &impl RangeBounds<f64>) -> (f64, f64) {
    let end = |bound: Bound<&f64>, open: f64| match bound {
        Bound::Included(&value) | Bound::Excluded(&value) => value,
        Bound::Unbounded => open,
    };
    (end(range.start_bound(), f64::NEG_INFINITY), end(range.end_bound(), f64::INFINITY))
}

impl Model {
    /// An empty model, whose objective is zero.
    pub fn new() -> Self {
        Self::default()
    }

    /// A new variable within `bounds`, such as `..`, `0.0..` or `-1.0..=1.0`. Both ends always count.
    pub fn variable(&self, bounds: impl RangeBounds<f64>, start: f64) -> Expr<'_> {
        let statement = &mut *self.statement.borrow_mut();
        let (lower, upper) = ends(&bounds);
        statement.lower.push(lower);
        statement.upper.push(upper);
        statement.start.push(start);
        Expr { model: self, term: statement.graph.variable(statement.start.len() - 1) }
    }

    /// A number as an expression.
    pub fn constant(&self, value: f64) -> Expr<'_> {
        Expr { model: self, term: Term::constant(value) }
    }

    /// The sum of any number of expressions.
    pub fn sum<'a>(&'a self, terms: impl IntoIterator<Item = Expr<'a>>) -> Expr<'a> {
        let terms: Vec<Term> = terms.into_iter().map(|term| self.own(term)).collect();
        Expr { model: self, term: self.statement.borrow_mut().graph.sum(&terms) }
    }

    /// Sets the objective, to be made small.
    pub fn minimize(&self, objective: Expr<'_>) {
        self.set_objective(objective, false);
    }

    /// Sets the objective, to be made large.
    pub fn maximize(&self, objective: Expr<'_>) {
        self.set_objective(objective, true);
    }

    fn set_objective(&self, objective: Expr<'_>, maximize: bool) {
        let objective = self.own(objective);
        let statement = &mut *self.statement.borrow_mut();
        (statement.objective, statement.maximize) = (objective, maximize);
    }

    /// Keeps an expression within `bounds`, and returns the index of its row.
    pub fn constrain(&self, row: Expr<'_>, bounds: impl RangeBounds<f64>) -> usize {
        let (row, (lower, upper)) = (self.own(row), ends(&bounds));
        let statement = &mut *self.statement.borrow_mut();
        statement.rows.push(row);
        statement.row_lower.push(lower);
        statement.row_upper.push(upper);
        statement.rows.len() - 1
    }

    /// Holds an expression at `value`, and returns the index of its row.
    pub fn equate(&self, row: Expr<'_>, value: f64) -> usize {
        self.constrain(row, value..=value)
    }

    /// Requires `first >= 0`, `second >= 0` and that one of them is zero. Returns the pair's index.
    ///
    /// This adds a row for `first`. Unless `second` is a variable with the bounds `0.0..`, it also
    /// adds such a variable, and before that row one that equates the two.
    pub fn complement(&self, first: Expr<'_>, second: Expr<'_>) -> usize {
        let term = self.own(second);
        let plain = {
            let statement = self.statement.borrow();
            statement
                .graph
                .as_variable(term)
                .filter(|&j| statement.lower[j] == 0.0 && statement.upper[j] == f64::INFINITY)
        };
        let variable = plain.unwrap_or_else(|| {
            self.equate(self.variable(0.0.., 0.0) - second, 0.0);
            self.statement.borrow().start.len() - 1
        });
        let row = self.constrain(first, ..);
        let pairs = &mut self.statement.borrow_mut().pairs;
        pairs.push(Pair::row(row, variable));
        pairs.len() - 1
    }

    /// Works out the sparsity patterns and the derivatives.
    ///
    /// # Errors
    ///
    /// If the model uses an expression of another model, or its derivatives would not fit in memory.
    pub fn compile(&self) -> Result<CompiledModel, Error> {
        CompiledModel::new(&self.statement.borrow())
    }

    /// The expression's term in this model's graph.
    pub(super) fn own(&self, expression: Expr<'_>) -> Term {
        if std::ptr::eq(self, expression.model) {
            return expression.term;
        }
        self.statement.borrow_mut().foreign = true;
        Term::constant(f64::NAN)
    }
}
