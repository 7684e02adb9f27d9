//! What residuals are measured against, so that no choice of units makes a poor point pass.
//!
//! The runs and the final verdict share these rules. Unless units are given, arguments are in the
//! form's, where a variable's size is the larger of 1 and its magnitude.

use crate::form::{Entries, Form, Point};
use crate::vector::{larger, max_by};

/// The relative change of the variables that round-off may stand for.
const ROUND_OFF: f64 = 4.0 * f64::EPSILON;
/// Stationarity is measured against this share of the terms that cancel in it, if that is large.
const CANCELLATION: f64 = 1e-4;
/// The unit of the objective is at least this share of its slope, if it is that large itself.
const SLOPE_SHARE: f64 = 1e-2;
/// A variable near zero counts as moving by this share of its unit.
const FLAT_SHARE: f64 = 1e-3;
/// Slope and curvature both vanish at a degenerate minimum. The unit follows them down to this.
const SMALLEST_UNIT: f64 = 1e-8;
/// At a variable within the first share of its unit from zero, a derivative counts up to the second
/// multiple of its function's unit. A steeper one is that of a singularity, as of a root at zero, and
/// does not last over a move of the size of round-off.
const NEAR_ZERO: f64 = 1e-12;
const STEEPEST: f64 = 1e8;

pub(crate) fn size(x: f64) -> f64 {
    larger(1.0, x.abs())
}

/// How much a function with this derivative changes as a variable at `x` moves by its own size.
fn change(derivative: f64, x: f64, unit: f64, function_unit: f64) -> f64 {
    let (slope, x) = (derivative.abs(), x.abs());
    if x < NEAR_ZERO * unit {
        larger((slope * unit).min(STEEPEST * function_unit), slope * x)
    } else {
        slope * larger(unit, x)
    }
}

/// The change of the objective that the tolerance is relative to.
///
/// This is 1 in the caller's units. It is more where the objective and its slope are both large, and
/// less where the objective hardly changes as the variables move by their own size.
#[derive(Clone, Copy)]
pub(crate) struct ObjectiveUnit {
    stated: f64,
    objective: f64,
    slope: f64,
    curvature: f64,
    /// The larger of the two for moves by the variables' own magnitudes, which no unit affects.
    own: f64,
}

impl ObjectiveUnit {
    pub fn new(form: &Form, objective: f64, gradient: &[f64], x: &[f64]) -> Self {
        let finite =
            |slope: f64, x: f64| if slope.is_finite() { slope.abs() * size(x) } else { 0.0 };
        let slope = max_by(gradient, x, finite);
        let own = max_by(gradient, x, |slope, x| finite(slope * x, 0.0));
        Self { stated: form.objective_scale, objective, slope, curvature: f64::INFINITY, own }
    }

    /// The same after [`add_curvature`](Self::add_curvature), with what that gives.
    pub fn with_curvature(
        form: &mut Form,
        objective: f64,
        gradient: &[f64],
        point: &Point,
    ) -> (Self, Vec<f64>) {
        let x = &point.x;
        let (mut hessian, mut curvatures) = (vec![0.0; form.hessian.len()], vec![0.0; x.len()]);
        form.hessian(x, 1.0, &point.y, &mut hessian);
        let mut unit = Self::new(form, objective, gradient, x);
        unit.add_curvature(&form.hessian, &hessian[..form.user.hessian.nnz()], x, &mut curvatures);
        (unit, curvatures)
    }

    /// Takes the Lagrangian's Hessian, and sets `out` to how much each entry of the gradient changes
    /// as the variables move by their own size.
    pub fn add_curvature(
        &mut self,
        pattern: &Entries,
        hessian: &[f64],
        x: &[f64],
        out: &mut [f64],
    ) {
        out.fill(0.0);
        for (&(i, j), entry) in pattern.iter().zip(hessian).filter(|(_, entry)| entry.is_finite()) {
            let (i, j) = (i as usize, j as usize);
            self.own = larger(self.own, (entry * x[i] * x[j]).abs());
            out[i] += change(*entry, x[j], 1.0, 1.0);
            if i != j {
                out[j] += change(*entry, x[i], 1.0, 1.0);
            }
        }
        self.curvature = max_by(out, x, |curvature, x| curvature * size(x));
    }

    /// How much the objective changes as a variable moves by its own size.
    pub fn variation(self) -> f64 {
        self.slope.max(self.curvature)
    }

    /// The size that slopes are compared with, whatever the objective's value.
    pub fn of_slopes(self) -> f64 {
        Self { objective: f64::INFINITY, ..self }.value()
    }

    pub fn value(self) -> f64 {
        // With no slope at all, as in a system of equations, there is nothing to be exact about.
        let flat =
            if self.slope == 0.0 { 1.0 } else { self.own.max(FLAT_SHARE * self.variation()) };
        let stated = self.stated.min(flat.max(SMALLEST_UNIT)).min(1.0);
        stated.max(self.objective.abs().min(SLOPE_SHARE * self.slope))
    }
}

/// The size that one entry of the Lagrangian's gradient is measured against.
pub(crate) fn dual_unit(unit: f64, terms: f64) -> f64 {
    larger(unit, CANCELLATION * terms)
}

/// How much each row changes as the variables move by their own size. The arguments may be in any
/// units, in which `units` gives those of a row and of a variable.
pub(crate) fn row_terms(
    pattern: &Entries,
    jacobian: &[f64],
    x: &[f64],
    units: impl Fn(usize, usize) -> (f64, f64),
    out: &mut [f64],
) {
    out.fill(0.0);
    for (&(i, j), entry) in pattern.iter().zip(jacobian).filter(|(_, entry)| entry.is_finite()) {
        let (i, j) = (i as usize, j as usize);
        let (row_unit, unit) = units(i, j);
        out[i] += change(*entry, x[j], unit, row_unit);
    }
}

/// The part of an error that round-off in terms of this size does not explain. NaN stays NaN.
pub(crate) fn beyond_round_off(error: f64, terms: f64) -> f64 {
    larger(error.abs() - ROUND_OFF * terms, 0.0)
}

pub(crate) fn discount(errors: &mut [f64], terms: &[f64]) {
    for (error, &terms) in errors.iter_mut().zip(terms) {
        *error = beyond_round_off(*error, terms);
    }
}
