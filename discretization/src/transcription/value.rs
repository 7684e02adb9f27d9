//! The scaled unknowns of a program, and their bounds.

/// The bounds of a variable or of a sum.
pub(crate) const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
pub(crate) const POSITIVE: [f64; 2] = [0.0, f64::INFINITY];
pub(crate) const ZERO: [f64; 2] = [0.0, 0.0];

/// A constant, or `offset + unit * x` for one variable `x` of the solver, which is of order 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Value {
    pub variable: Option<usize>,
    pub offset: f64,
    pub unit: f64,
}

impl Value {
    pub const ZERO: Self = Self::constant(0.0);
    pub const ONE: Self = Self::constant(1.0);

    pub const fn constant(value: f64) -> Self {
        Self { variable: None, offset: value, unit: 0.0 }
    }

    pub fn times(self, factor: f64) -> Self {
        Self { offset: self.offset * factor, unit: self.unit * factor, ..self }
    }

    pub fn plus(self, amount: f64) -> Self {
        self.minus(-amount)
    }

    pub fn minus(self, amount: f64) -> Self {
        Self { offset: self.offset - amount, ..self }
    }

    /// What it is at a point of the solver.
    #[inline]
    pub fn at(self, x: &[f64]) -> f64 {
        self.variable.map_or(self.offset, |k| self.offset + self.unit * x[k])
    }
}
