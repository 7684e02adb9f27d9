//! The KKT system `[H + D, Jᵀ; J, -E]`: the choice of factorisation, inertia and refinement.
//!
//! faer does every factorisation, in one of three ways, each slower and more stable than the one
//! before: in an order of least fill, in an order that matches each row with a variable, and in such an
//! order with pivoting inside large blocks. The first that solves the system accurately is used.

mod dense;
mod dissection;
mod factor;
mod ldl;
mod matching;
mod matrix;
mod ordering;
mod pattern;

pub(crate) use dense::Dense;
use factor::Factor;
use matrix::Matrix;

use crate::form::Entries;
use crate::vector::{add_scaled, max_abs, max_by};

/// Added to the scaled diagonal, with the sign that each node should have, so that free directions
/// and redundant rows have a pivot. Refinement takes it out again. The rows' is at the level of
/// round-off, since more would make ill-conditioned rows act as dependent ones.
const VARIABLE_SHIFT: f64 = 1e-12;
const ROW_SHIFT: f64 = 1e-15;
/// The shifts of the rows that are tried after too few negative pivots.
const REDUNDANT_SHIFTS: [f64; 2] = [1e-12, 1e-8];
/// The variables' shift in an order without a matching, where it may be all of a pivot.
const UNMATCHED_SHIFT: f64 = 1e-8;
/// While every row has a scaled diagonal of at least this, any order is tried first: that has half
/// the fill of one that matches rows with variables.
const LEAST_OWN_PIVOT: f64 = 1e-14;
/// Below this many nodes, fill costs less than a second analysis would.
const SMALL_SYSTEM: usize = 200;
/// Refinement ends at this residual, relative to the right-hand side. If a factorisation reaches the
/// second without any, its later solves are not checked.
const REFINED: f64 = 1e-6;
const TRUSTED: f64 = 1e-7;
const MAX_REFINEMENTS: usize = 6;
/// It also ends after a step that leaves more than this share of the residual.
const SLOW_REFINEMENT: f64 = 0.25;
/// Where the rows' right-hand side exceeds the variables' by this factor, as in a correction of a
/// long step, its round-off would swamp the multipliers. Such a solve is always refined once.
const LOPSIDED: f64 = 1e6;
/// The factorisation is unstable if the residual is above this share of the right-hand side, and
/// above this multiple of what the variables' shift explains.
const UNSTABLE: f64 = 1e-5;
const UNSTABLE_SHIFTS: f64 = 3.0;
/// A residual of this share of the right-hand side is no solution at all.
const FLAT: f64 = 0.1;
/// An order that has failed after this many matrices is chosen again. One that fails sooner calls
/// for pivoting, which then goes on for a number of matrices that doubles each time.
const USEFUL_AGE: usize = 4;

/// How the count of negative eigenvalues compares with the number of rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Inertia {
    /// They agree: the Hessian is positive definite along the rows' null space.
    Right,
    /// There is a direction of negative curvature, or the matrix is singular.
    Wrong,
}

/// How far a solution can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Accuracy {
    Good,
    /// The factorisation is unstable, or the rows contradict each other.
    Poor,
    /// The step runs along a direction with no curvature, so only the static shift bounds it.
    Flat,
}

/// What a [`Matrix`] was built from.
#[derive(Default)]
struct Shape {
    variables: usize,
    hessian: Entries,
    jacobian: Entries,
    active: Vec<bool>,
}

/// Which factorisation is in use.
#[derive(Default)]
struct Choice {
    /// Whether the fixed order matches rows with variables. Once it must, it stays so.
    matched: bool,
    /// The matrices loaded since the fixed order was chosen.
    age: usize,
    /// The matrices that are still to be pivoted, the present one included, and the last such count.
    pivoting: usize,
    last_pivoting: usize,
    /// Whether the present factorisation has needed no refinement.
    trusted: bool,
}

impl Choice {
    fn variable_shift(&self) -> f64 {
        if self.matched { VARIABLE_SHIFT } else { UNMATCHED_SHIFT }
    }
}

/// Vectors over the nodes, scaled.
#[derive(Default)]
struct Work {
    rhs: Vec<f64>,
    solution: Vec<f64>,
    residual: Vec<f64>,
    correction: Vec<f64>,
}

/// A KKT system over the variables that are not fixed and the rows that are not dropped.
#[derive(Default)]
pub(crate) struct Kkt {
    shape: Option<Shape>,
    matrix: Matrix,
    fixed: Option<Factor>,
    pivoted: Option<Factor>,
    choice: Choice,
    work: Work,
}

impl Kkt {
    /// Sets the structure. If it is the same as before, the analysis is kept.
    pub fn prepare(
        &mut self,
        variables: usize,
        hessian: &Entries,
        jacobian: &Entries,
        active: &[bool],
    ) {
        let same = self.shape.as_ref().is_some_and(|old| {
            (old.variables, &old.active[..]) == (variables, active)
                && (&old.hessian, &old.jacobian) == (hessian, jacobian)
        });
        if same {
            return;
        }
        let matrix = Matrix::new(variables, hessian, jacobian, active);
        let [rhs, solution, residual, correction] = [(); 4].map(|()| vec![0.0; matrix.size()]);
        let (hessian, jacobian) = (hessian.clone(), jacobian.clone());
        *self = Self {
            shape: Some(Shape { variables, hessian, jacobian, active: active.to_vec() }),
            choice: Choice { matched: matrix.size() < SMALL_SYSTEM, ..Choice::default() },
            matrix,
            fixed: None,
            pivoted: None,
            work: Work { rhs, solution, residual, correction },
        };
    }

    /// Goes back to a fixed order, for a run that starts afresh.
    pub fn restart(&mut self) {
        (self.choice.pivoting, self.choice.last_pivoting) = (0, 0);
    }

    /// Sets `H` and `J`, which belong to the point `x`. An empty Hessian is zero.
    pub fn load(&mut self, hessian: &[f64], jacobian: &[f64], x: &[f64]) {
        self.matrix.load(hessian, jacobian, x);
        self.choice.age += 1;
        self.choice.pivoting = self.choice.pivoting.saturating_sub(1);
    }

    /// Factorises with `D` and `-E` taken from `diagonal`, which covers all variables and rows.
    pub fn factorize(&mut self, diagonal: &[f64]) -> Inertia {
        self.matrix.add_diagonal(diagonal);
        self.choice.trusted = false;
        let own_pivots = &self.matrix.diagonal[self.matrix.variables..];
        let rows = own_pivots.len();
        if !self.choice.matched && max_by(own_pivots, own_pivots, |d, _| d + LEAST_OWN_PIVOT) > 0.0
        {
            self.match_rows();
        }
        let mut shifts = std::iter::once(ROW_SHIFT).chain(REDUNDANT_SHIFTS).peekable();
        while let Some(&row_shift) = shifts.peek() {
            match self.count_negatives(row_shift) {
                Some(negatives) if negatives == rows => return Inertia::Right,
                Some(negatives) if negatives > rows => return Inertia::Wrong,
                _ if self.match_rows() => {}
                // Round-off hides a redundant row's pivot. If more of a shift does not help, the
                // order is to blame.
                _ if row_shift > ROW_SHIFT && self.stabilize() => {}
                _ => drop(shifts.next()),
            }
        }
        Inertia::Wrong
    }

    fn count_negatives(&mut self, row_shift: f64) -> Option<usize> {
        let (matrix, choice, shifted) = (&self.matrix, &mut self.choice, &mut self.work.correction);
        let variable_shift = choice.variable_shift();
        shifted.copy_from_slice(&matrix.diagonal);
        let (variables, rows) = shifted.split_at_mut(matrix.variables);
        variables.iter_mut().for_each(|entry| *entry += variable_shift);
        rows.iter_mut().for_each(|entry| *entry -= row_shift);
        if choice.pivoting == 0 && self.fixed.is_none() {
            choice.age = 0;
            self.fixed = Factor::new(matrix, &ordering::order(matrix, choice.matched)?, false);
        } else if choice.pivoting > 0 && self.pivoted.is_none() {
            self.pivoted = Factor::new(matrix, &ordering::order(matrix, true)?, true);
        }
        match choice.pivoting {
            0 => self.fixed.as_mut()?.factorize(&matrix.values, shifted, variable_shift),
            _ => self.pivoted.as_mut()?.factorize(&matrix.values, shifted, variable_shift),
        }
    }

    /// Has the next factorisation match rows with variables. Returns false if the present one does.
    pub fn match_rows(&mut self) -> bool {
        let unmatched = !std::mem::replace(&mut self.choice.matched, true);
        if unmatched {
            self.fixed = None;
        }
        unmatched
    }

    /// Has the next factorisation be a more stable one. Returns false if there is none.
    pub fn stabilize(&mut self) -> bool {
        if self.match_rows() {
            return true;
        }
        let choice = &mut self.choice;
        if choice.pivoting > 0 {
            return false;
        }
        if choice.age >= USEFUL_AGE.max(2 * choice.last_pivoting + 2) {
            self.fixed = None;
        } else {
            choice.last_pivoting = (2 * choice.last_pivoting).max(2);
            choice.pivoting = choice.last_pivoting;
            self.pivoted = None;
        }
        true
    }

    fn substitute(&mut self) {
        let vector = &mut self.work.correction;
        match (&mut self.fixed, &mut self.pivoted) {
            (_, Some(pivoted)) if self.choice.pivoting > 0 => pivoted.solve(vector),
            (Some(fixed), _) => fixed.solve(vector),
            _ => {}
        }
    }

    /// Improves the solution for as long as that pays, and judges it.
    fn refine(&mut self) -> Accuracy {
        let measure = |matrix: &Matrix, work: &mut Work| {
            matrix.residual(&work.rhs, &work.solution, &mut work.residual);
            max_abs(&work.residual)
        };
        let (size, mut error) = (max_abs(&self.work.rhs), measure(&self.matrix, &mut self.work));
        self.choice.trusted = error < TRUSTED * size;
        for _ in 1..MAX_REFINEMENTS {
            if error <= REFINED * size {
                return Accuracy::Good;
            }
            self.work.correction.copy_from_slice(&self.work.residual);
            self.substitute();
            add_scaled(&mut self.work.solution, 1.0, &self.work.correction);
            let previous = std::mem::replace(&mut error, measure(&self.matrix, &mut self.work));
            if error.is_nan() || error > previous {
                add_scaled(&mut self.work.solution, -1.0, &self.work.correction);
                error = measure(&self.matrix, &mut self.work);
            }
            if error.is_nan() || error > SLOW_REFINEMENT * previous {
                break;
            }
        }
        let share = UNSTABLE_SHIFTS * self.choice.variable_shift();
        if max_abs(&self.work.residual[..self.matrix.variables]) > FLAT * size {
            Accuracy::Flat
        } else if error <= UNSTABLE * size + share * max_abs(&self.work.solution) {
            Accuracy::Good
        } else {
            Accuracy::Poor
        }
    }

    /// Replaces a right-hand side over all variables and rows by the solution, which is zero where
    /// they take no part.
    pub fn solve(&mut self, vector: &mut [f64]) -> Accuracy {
        let nodes = self.matrix.nodes.iter().zip(&self.matrix.scale);
        for (rhs, (&node, scale)) in self.work.rhs.iter_mut().zip(nodes) {
            *rhs = vector[node as usize] * scale;
        }
        self.work.correction.copy_from_slice(&self.work.rhs);
        self.substitute();
        std::mem::swap(&mut self.work.solution, &mut self.work.correction);
        let (variables, rows) = self.work.rhs.split_at(self.matrix.variables);
        let largest = |part| max_by(part, part, |entry, _| entry.abs());
        if largest(rows) > LOPSIDED * largest(variables) {
            self.matrix.residual(&self.work.rhs, &self.work.solution, &mut self.work.correction);
            self.substitute();
            add_scaled(&mut self.work.solution, 1.0, &self.work.correction);
        }
        let accuracy = if self.choice.trusted { Accuracy::Good } else { self.refine() };
        if vector.len() > self.matrix.size() {
            vector.fill(0.0);
        }
        let nodes = self.matrix.nodes.iter().zip(&self.matrix.scale);
        for (solution, (&node, scale)) in self.work.solution.iter().zip(nodes) {
            vector[node as usize] = solution * scale;
        }
        accuracy
    }
}
