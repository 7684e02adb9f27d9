//! The number type of a model's parameters: masses, shapes and coefficients.

use crate::{Dual, Scalar};

/// A parameter: a plain number, or one with derivatives.
///
/// Its derivatives enter the innermost level of the scalar that it meets. So a model whose
/// parameters are `Dual<f64, N>` is evaluated on states of that type, and a plain model on any.
pub trait Parameter: Scalar {
    /// The parameter as a scalar of the computation.
    fn lift<S: Scalar>(self) -> S;

    /// Its product with such a scalar, which is cheaper than that of the lifted parameter.
    #[inline(always)]
    fn times<S: Scalar>(self, factor: S) -> S {
        factor * self.lift::<S>()
    }
}

impl Parameter for f64 {
    #[inline(always)]
    fn lift<S: Scalar>(self) -> S {
        S::from(self)
    }

    #[inline(always)]
    fn times<S: Scalar>(self, factor: S) -> S {
        factor * self
    }
}

impl<const N: usize> Parameter for Dual<f64, N> {
    #[inline(always)]
    fn lift<S: Scalar>(self) -> S {
        S::with_innermost_slopes(self.real(), &self.derivatives())
    }
}
