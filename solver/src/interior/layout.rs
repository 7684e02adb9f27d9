//! The unknowns of one run: the form's variables, then slacks and elastic variables.
//!
//! Every row becomes the equation `row(x) + sum(coefficient * local) = target`. A local variable
//! is in one row only and has a bound, so it is eliminated before the factorisation.

use crate::form::Bounds;

/// The barrier alone would drive a one-sided unknown far off, so its cost is
/// `DAMPING_WEIGHT * ln(1 + DAMPING * gap) - ln(gap)`, which is least at a gap of 10. Unlike the linear
/// term with `kappa_d`, this fades with distance, and holds back no unknown that has to be large.
const DAMPING: f64 = 0.2;
pub(super) const DAMPING_WEIGHT: f64 = 1.5;
/// A bound this far from zero is no more than a guard, and nothing is measured from it.
const FAR: f64 = 1e6;

/// A finite bound: `sign * (unknown - value) >= 0`.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    pub unknown: usize,
    pub sign: f64,
    pub value: f64,
    /// The distance to the unknown's other bound, which may be infinite.
    pub width: f64,
    pub damping: f64,
}

impl Bound {
    /// The derivative of the damping's cost, for each unit of mu.
    pub fn pull(&self, gap: f64) -> f64 {
        DAMPING_WEIGHT * self.damping / (1.0 + self.damping * gap)
    }
}

/// A slack, or an elastic variable that lets its row be violated at a price.
#[derive(Clone, Copy)]
pub(super) struct Local {
    pub row: usize,
    pub coefficient: f64,
    pub price: f64,
}

#[derive(Clone)]
pub(super) struct Layout {
    pub variables: usize,
    /// Whether each variable is free to move, then whether each row is imposed.
    pub active: Vec<bool>,
    pub targets: Vec<f64>,
    pub locals: Vec<Local>,
    pub bounds: Vec<Bound>,
}

impl Layout {
    pub fn new(limits: &Bounds) -> Self {
        let variables = limits.lower.len();
        let mut layout = Self {
            variables,
            active: Vec::with_capacity(variables + limits.row_lower.len()),
            targets: Vec::with_capacity(limits.row_lower.len()),
            locals: Vec::new(),
            bounds: Vec::new(),
        };
        for (variable, (&lower, &upper)) in limits.lower.iter().zip(&limits.upper).enumerate() {
            layout.active.push(lower < upper);
            if lower < upper {
                layout.add_bounds(variable, lower, upper);
            }
        }
        for (row, (&lower, &upper)) in limits.row_lower.iter().zip(&limits.row_upper).enumerate() {
            let imposed = lower.is_finite() || upper.is_finite();
            // A slack that is measured from a far bound has no digits left for the row's value.
            let nearer = if lower.abs() <= upper.abs() { lower } else { upper };
            let target = if nearer.abs() < FAR { nearer } else { 0.0_f64.max(lower).min(upper) };
            layout.active.push(imposed);
            layout.targets.push(target);
            if imposed && lower < upper {
                let slack = Local { row, coefficient: -1.0, price: 0.0 };
                layout.add_local(slack, lower - target, upper - target);
            }
        }
        layout
    }

    pub fn unknowns(&self) -> usize {
        self.variables + self.locals.len()
    }

    pub fn rows(&self) -> usize {
        self.targets.len()
    }

    /// Whether each row is imposed.
    pub fn imposed(&self) -> &[bool] {
        &self.active[self.variables..]
    }

    pub fn add_local(&mut self, local: Local, lower: f64, upper: f64) {
        self.add_bounds(self.unknowns(), lower, upper);
        self.locals.push(local);
    }

    fn add_bounds(&mut self, unknown: usize, lower: f64, upper: f64) {
        for (sign, value) in [(1.0, lower), (-1.0, upper)] {
            if value.is_finite() {
                let width = upper - lower;
                let damping = if width > FAR && value.abs() < FAR { DAMPING } else { 0.0 };
                self.bounds.push(Bound { unknown, sign, value, width, damping });
            }
        }
    }
}
