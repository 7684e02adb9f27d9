//! The sizes of a problem's derivatives at a point.

use crate::problem::{Problem, Structure};
use crate::vector::{larger, max_abs};

/// Sizes within this factor of 1 are moderate.
pub(super) const MODERATE: f64 = 1024.0;
/// A start beyond this is direct evidence of a variable's size.
pub(super) const LARGE_START: f64 = 16384.0;
/// A row's constant is round-off if it is below this share of the row's terms.
const CANCELLED: f64 = 1e-10;

/// The magnitudes of the derivatives, and of each row's constant. Those not finite are zero.
pub(super) struct Sample {
    pub gradient: Vec<f64>,
    pub jacobian: Vec<f64>,
    /// The diagonals of the objective's Hessian, and of a weighted sum of the rows'.
    pub curvature: Vec<f64>,
    pub row_curvature: Vec<f64>,
    pub constants: Vec<f64>,
}

pub(super) fn magnitude(value: f64) -> f64 {
    if value.is_finite() { value.abs() } else { 0.0 }
}

/// The Jacobian's entries as (row, column).
pub(super) fn entries(user: &Structure) -> impl Iterator<Item = (usize, usize)> + '_ {
    user.jacobian.iter().map(|(_, position)| position)
}

/// A number from 0.5 to 1 that is unlike its neighbours', so that no symmetry cancels.
pub(super) fn irregular(index: usize) -> f64 {
    0.5 + 0.5 * (index as f64 * std::f64::consts::SQRT_2).fract()
}

/// The magnitudes on the diagonal of the Lagrangian's Hessian.
fn diagonal(
    problem: &mut dyn Problem,
    user: &Structure,
    x: &[f64],
    factor: f64,
    y: &[f64],
) -> Vec<f64> {
    let (mut hessian, mut diagonal) = (vec![0.0; user.hessian.nnz()], vec![0.0; x.len()]);
    if user.memory == 0 {
        problem.hessian(x, factor, y, &mut hessian);
    }
    for ((_, (i, j)), &entry) in user.hessian.iter().zip(&hessian) {
        if i == j {
            diagonal[j] = magnitude(entry);
        }
    }
    diagonal
}

/// The same for the sum of the rows, each in its unit.
pub(super) fn row_curvature(
    problem: &mut dyn Problem,
    user: &Structure,
    x: &[f64],
    units: &[f64],
) -> Vec<f64> {
    if units.is_empty() {
        return vec![0.0; x.len()];
    }
    let weights: Vec<f64> = units.iter().enumerate().map(|(i, unit)| irregular(i) / unit).collect();
    diagonal(problem, user, x, 0.0, &weights)
}

impl Sample {
    pub fn new(problem: &mut dyn Problem, user: &Structure, x: &[f64], row_units: &[f64]) -> Self {
        let (n, m) = (x.len(), user.row_lower.len());
        let (mut gradient, mut jacobian) = (vec![0.0; n], vec![0.0; user.jacobian.nnz()]);
        let (mut rows, mut terms) = (vec![0.0; m], vec![0.0; m]);
        problem.values(x, &mut rows);
        problem.derivatives(x, &mut gradient, &mut jacobian);
        let curvature = diagonal(problem, user, x, 1.0, &terms);
        let row_curvature = row_curvature(problem, user, x, row_units);
        for ((i, j), entry) in entries(user).zip(&jacobian) {
            rows[i] -= entry * x[j];
            terms[i] += (entry * x[j]).abs();
        }
        for (i, row) in rows.iter_mut().enumerate() {
            let (lower, upper) = (user.row_lower[i], user.row_upper[i]);
            let bound = if lower.abs() <= upper.abs() { lower } else { upper };
            let constant = magnitude(*row - if bound.is_finite() { bound } else { 0.0 });
            *row = if constant > CANCELLED * terms[i] { constant } else { 0.0 };
        }
        gradient.iter_mut().chain(&mut jacobian).for_each(|entry| *entry = magnitude(*entry));
        Self { gradient, jacobian, curvature, row_curvature, constants: rows }
    }

    /// Keeps the larger of each derivative.
    pub fn include(&mut self, other: &Self) {
        for (own, other) in [
            (&mut self.gradient, &other.gradient),
            (&mut self.jacobian, &other.jacobian),
            (&mut self.curvature, &other.curvature),
            (&mut self.row_curvature, &other.row_curvature),
        ] {
            own.iter_mut().zip(other).for_each(|(own, &other)| *own = larger(*own, other));
        }
    }

    pub fn row_sizes(&self, user: &Structure, units: &[f64]) -> Vec<f64> {
        let mut sizes = vec![0.0; self.constants.len()];
        for ((i, j), entry) in entries(user).zip(&self.jacobian) {
            sizes[i] = larger(sizes[i], entry * units[j]);
        }
        sizes
    }

    pub fn slope(&self, units: &[f64]) -> f64 {
        self.gradient.iter().zip(units).map(|(slope, unit)| slope * unit).fold(0.0, larger)
    }

    /// The objective's slope or its curvature, whichever is larger.
    pub fn variation(&self, units: &[f64]) -> f64 {
        let curvatures = self.curvature.iter().zip(units).map(|(value, unit)| value * unit * unit);
        curvatures.fold(self.slope(units), larger)
    }

    /// Whether the largest derivative of each row, and by each variable, is moderate or zero.
    pub fn is_moderate(&self, user: &Structure, x: &[f64]) -> bool {
        let moderate = |size: f64| size == 0.0 || (1.0 / MODERATE..=MODERATE).contains(&size);
        let ones = vec![1.0; x.len()];
        let (rows, variation) = (self.row_sizes(user, &ones), self.variation(&ones));
        let relative = if variation > 0.0 { 1.0 / variation } else { 0.0 };
        let columns = self.gradient.iter().zip(&self.curvature);
        let mut columns: Vec<f64> =
            columns.map(|(g, h)| larger(g * relative, (h * relative).sqrt())).collect();
        for ((_, j), &entry) in entries(user).zip(&self.jacobian) {
            columns[j] = larger(columns[j], entry);
        }
        columns
            .iter_mut()
            .zip(&self.row_curvature)
            .for_each(|(size, h)| *size = larger(*size, h.sqrt()));
        max_abs(x) <= LARGE_START
            && moderate(max_abs(x).max(max_abs(&self.constants)))
            && moderate(variation.min(1.0))
            && moderate(self.curvature.iter().copied().fold(1.0, larger).sqrt())
            && rows.into_iter().chain(columns).all(moderate)
    }
}
