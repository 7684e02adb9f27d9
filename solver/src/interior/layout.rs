//! The unknowns of one run: the form's variables, then slacks and elastic variables.
//!
//! Every row becomes the equation `row(x) + sum(coefficient * local) = target`. A local variable
//! is in one row only and has a bound, so it is eliminated before the factorisation.

use crate::form::Bounds;

/// A finite bound: `sign * (unknown - value) >= 0`.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    pub unknown: usize,
    pub sign: f64,
    pub value: f64,
    /// The distance to the unknown's other bound, which may be infinite.
    pub width: f64,
}

/// A slack, or an elastic variable that lets its row be violated at a price.
#[derive(Clone, Copy)]
pub(super) struct Local {
    pub row: usize,
    pub coefficient: f64,
    pub price: f64,
    /// The cost of the value `v` is `price * v + stiffness * v^2 / 2`.
    pub stiffness: f64,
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
            let (target, coefficient) =
                if lower.is_finite() { (lower, -1.0) } else { (upper, 1.0) };
            layout.active.push(imposed);
            layout.targets.push(if imposed { target } else { 0.0 });
            if imposed && lower < upper {
                layout.add_local(
                    Local { row, coefficient, price: 0.0, stiffness: 0.0 },
                    upper - lower,
                );
            }
        }
        layout
    }

    pub fn unknowns(&self) -> usize {
        self.variables + self.locals.len()
    }

    pub fn imposes(&self, row: usize) -> bool {
        self.active[self.variables + row]
    }

    /// Adds a local variable in `[0, most]`.
    pub fn add_local(&mut self, local: Local, most: f64) {
        self.add_bounds(self.unknowns(), 0.0, most);
        self.locals.push(local);
    }

    fn add_bounds(&mut self, unknown: usize, lower: f64, upper: f64) {
        for (sign, value) in [(1.0, lower), (-1.0, upper)] {
            if value.is_finite() {
                self.bounds.push(Bound { unknown, sign, value, width: upper - lower });
            }
        }
    }
}
