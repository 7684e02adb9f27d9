//! How a problem is stated: the [`Problem`] trait and its [`Structure`].

use std::sync::Arc;

use sprs::CsMat;

use crate::Error;
use crate::expression::Lifted;

/// A bound this far out stands for none, as it does for IPOPT.
const NO_BOUND: f64 = 1e19;

/// A smooth problem with sparse first and second derivatives:
///
/// ```text
/// minimise f(x)  subject to  lower <= x <= upper,  row_lower <= rows(x) <= row_upper,  pairs
/// ```
///
/// The solver calls these methods only at points within the variable bounds.
pub trait Problem {
    /// The sizes, sparsity patterns, bounds, pairs and starting point. Called once per solve.
    fn structure(&self) -> Structure;

    /// Returns the objective and fills the rows. NaN marks a point outside the domain.
    fn values(&mut self, x: &[f64], rows: &mut [f64]) -> f64;

    /// Overwrites the objective's gradient, and the data array of the Jacobian's CSR pattern.
    fn derivatives(&mut self, x: &[f64], gradient: &mut [f64], jacobian: &mut [f64]);

    /// Overwrites the data array of the Hessian's CSR pattern with the lower triangle of
    /// `objective_factor * f'' + sum(multipliers[i] * row_i'')`.
    ///
    /// With [`Settings::quasi_newton`](crate::Settings::quasi_newton) it is never called, and may be empty.
    fn hessian(
        &mut self,
        x: &[f64],
        objective_factor: f64,
        multipliers: &[f64],
        hessian: &mut [f64],
    );

    /// The same problem from this start with pairs in place of its kinks, if it has any.
    #[doc(hidden)]
    fn without_kinks(&self, _start: &[f64]) -> Option<Lifted> {
        None
    }
}

/// A complementarity condition between two quantities.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pair(pub(crate) PairKind);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PairKind {
    Variables(usize, usize),
    Row { row: usize, variable: usize },
}

impl Pair {
    /// At least one of two variables is at its lower bound, which must be finite.
    /// A variable may be in several pairs.
    pub fn variables(first: usize, second: usize) -> Self {
        Self(PairKind::Variables(first, second))
    }

    /// The row is `>= 0` where the variable is at its lower bound, `<= 0` where it is at its upper
    /// bound, and zero in between, as in AMPL. The row's own bounds are ignored, and it may be in
    /// one pair only.
    pub fn row(row: usize, variable: usize) -> Self {
        Self(PairKind::Row { row, variable })
    }
}

/// A row known to be `slope * x[variable] + constant`, which the solver may treat as a bound.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Singleton {
    pub row: usize,
    pub variable: usize,
    pub slope: f64,
    pub constant: f64,
}

/// What messages call the variables and the rows. Those beyond a list go by their numbers.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    pub variables: Arc<[String]>,
    pub rows: Arc<[String]>,
}

/// All of a [`Problem`] that does not depend on the point.
///
/// An upper bound of 1e19 or more stands for none, unless the lower bound is that large too. The same
/// holds for a lower bound of -1e19 or less.
#[derive(Clone, Debug)]
pub struct Structure {
    pub(crate) start: Vec<f64>,
    pub(crate) jacobian: CsMat<f64>,
    pub(crate) hessian: CsMat<f64>,
    pub(crate) lower: Vec<f64>,
    pub(crate) upper: Vec<f64>,
    pub(crate) row_lower: Vec<f64>,
    pub(crate) row_upper: Vec<f64>,
    pub(crate) pairs: Vec<Pair>,
    pub(crate) singletons: Vec<Singleton>,
    /// The values are those of `-f`, and results are reported for `f`.
    pub(crate) maximize: bool,
    pub(crate) names: Names,
    /// The steps that a quasi-Newton Hessian remembers. If there are any, `hessian` is its diagonal.
    pub(crate) memory: usize,
}

impl Structure {
    /// A problem with free variables, in which every row equals zero.
    ///
    /// `jacobian` (rows by variables) and `hessian` (lower triangle) are CSR matrices of which only
    /// the patterns are read.
    pub fn new(start: Vec<f64>, jacobian: CsMat<f64>, hessian: CsMat<f64>) -> Self {
        let (variables, rows) = (start.len(), jacobian.rows());
        Self {
            start,
            jacobian,
            hessian,
            lower: vec![f64::NEG_INFINITY; variables],
            upper: vec![f64::INFINITY; variables],
            row_lower: vec![0.0; rows],
            row_upper: vec![0.0; rows],
            pairs: Vec::new(),
            singletons: Vec::new(),
            maximize: false,
            names: Names::default(),
            memory: 0,
        }
    }

    /// Bounds on the variables. Use infinities for none, and equal bounds to fix a variable.
    #[must_use]
    pub fn variable_bounds(mut self, lower: Vec<f64>, upper: Vec<f64>) -> Self {
        (self.lower, self.upper) = (lower, upper);
        self
    }

    /// Bounds on the rows. Use infinities for none, and equal bounds for an equality.
    #[must_use]
    pub fn row_bounds(mut self, lower: Vec<f64>, upper: Vec<f64>) -> Self {
        (self.row_lower, self.row_upper) = (lower, upper);
        self
    }

    /// The complementarity pairs.
    #[must_use]
    pub fn pairs(mut self, pairs: Vec<Pair>) -> Self {
        self.pairs = pairs;
        self
    }

    /// The Jacobian's pattern, whose entries [`Problem::derivatives`] fills in order.
    pub fn jacobian(&self) -> &CsMat<f64> {
        &self.jacobian
    }

    /// The pattern of the Hessian's lower triangle, whose entries [`Problem::hessian`] fills in order.
    pub fn hessian(&self) -> &CsMat<f64> {
        &self.hessian
    }

    /// Checks that the parts fit together. Drops the bounds that stand for none, and those of the rows
    /// that are in pairs.
    pub(crate) fn validated(mut self) -> Result<Self, Error> {
        self.check_shapes()?;
        if let Some(j) = self.start.iter().position(|x| !x.is_finite()) {
            return invalid(format!(
                "variable {j} starts at {}; give a finite value",
                self.start[j]
            ));
        }
        drop_far_bounds(&mut self.lower, &mut self.upper);
        drop_far_bounds(&mut self.row_lower, &mut self.row_upper);
        self.free_paired_rows()?;
        check_bounds("variable", &self.lower, &self.upper)?;
        check_bounds("row", &self.row_lower, &self.row_upper)?;
        Ok(self)
    }

    fn check_shapes(&self) -> Result<(), Error> {
        let (n, m) = (self.start.len(), self.jacobian.rows());
        for (what, found, expected) in [
            ("the Jacobian's columns", self.jacobian.cols(), n),
            ("the Hessian's rows", self.hessian.rows(), n),
            ("the Hessian's columns", self.hessian.cols(), n),
            ("the variables' lower bounds", self.lower.len(), n),
            ("the variables' upper bounds", self.upper.len(), n),
            ("the rows' lower bounds", self.row_lower.len(), m),
            ("the rows' upper bounds", self.row_upper.len(), m),
        ] {
            Error::check_size(what, found, expected)?;
        }
        if !self.jacobian.is_csr() || !self.hessian.is_csr() {
            return invalid("the patterns must be stored by rows; call `to_csr()` on them".into());
        }
        if let Some((_, (i, j))) = self.hessian.iter().find(|(_, (i, j))| j > i) {
            return invalid(format!(
                "the Hessian has the entry ({i}, {j}); give the lower triangle only"
            ));
        }
        Ok(())
    }

    /// Checks the pairs, and drops the bounds of their rows.
    fn free_paired_rows(&mut self) -> Result<(), Error> {
        let (n, m) = (self.start.len(), self.jacobian.rows());
        let mut paired = vec![false; m];
        for (k, pair) in self.pairs.iter().enumerate() {
            match pair.0 {
                PairKind::Variables(i, j) if i < n && j < n => {
                    if let Some(v) = [i, j].into_iter().find(|&v| !self.lower[v].is_finite()) {
                        return invalid(format!(
                            "variable {v} is in pair {k}, so it needs a finite lower bound"
                        ));
                    }
                }
                PairKind::Row { row, variable } if row < m && variable < n => {
                    if std::mem::replace(&mut paired[row], true) {
                        return invalid(format!(
                            "row {row} is in two pairs; repeat the row instead"
                        ));
                    }
                    (self.row_lower[row], self.row_upper[row]) = (f64::NEG_INFINITY, f64::INFINITY);
                }
                _ => {
                    return invalid(format!(
                        "pair {k} names a variable or a row that does not exist"
                    ));
                }
            }
        }
        Ok(())
    }
}

fn invalid<T>(reason: String) -> Result<T, Error> {
    Err(Error::InvalidProblem { reason })
}

/// A range that is far off as a whole, such as an equality, means what it says.
fn drop_far_bounds(lower: &mut [f64], upper: &mut [f64]) {
    for (lower, upper) in lower.iter_mut().zip(upper) {
        if *lower <= -NO_BOUND && *upper > -NO_BOUND {
            *lower = f64::NEG_INFINITY;
        }
        if *upper >= NO_BOUND && *lower < NO_BOUND {
            *upper = f64::INFINITY;
        }
    }
}

/// Refuses NaN, and an infinity on the wrong side. `what` is "variable" or "row".
pub(crate) fn check_bounds(what: &str, lower: &[f64], upper: &[f64]) -> Result<(), Error> {
    let usable = |i: usize| lower[i] < f64::INFINITY && upper[i] > f64::NEG_INFINITY;
    match (0..lower.len()).find(|&i| !usable(i)) {
        None => Ok(()),
        Some(i) => invalid(format!(
            "{what} {i} has the bounds [{}, {}]; use numbers, or -inf below and inf above",
            lower[i], upper[i]
        )),
    }
}
