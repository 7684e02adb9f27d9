//! The number type that residuals are generic over.

use std::fmt::Debug;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

pub(crate) mod sealed {
    pub trait Sealed: From<f64> {
        /// How many levels of derivatives the number has.
        const ORDER: usize = 0;

        /// A number whose innermost level of derivatives holds `slopes`.
        fn with_innermost_slopes(value: f64, _slopes: &[f64]) -> Self {
            Self::from(value)
        }

        /// A number of a tape. It keeps its derivatives only where the innermost level is taped.
        fn of_taped(number: crate::tape::Taped) -> Self {
            Self::from(super::Scalar::value(number))
        }
    }
}

/// A real number, with or without derivatives: `f64` or a [`Dual`](crate::Dual).
///
/// A constant goes on the right of an operator (`x * 2.0`), or through `S::from(2.0)`.
pub trait Scalar:
    sealed::Sealed
    + Copy
    + Debug
    + Send
    + Sync
    + 'static
    + From<f64>
    + Neg<Output = Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
    + Div<f64, Output = Self>
    + AddAssign
    + SubAssign
{
    /// The number without its derivatives, for comparisons.
    fn value(self) -> f64;
    /// The sine and the cosine.
    fn sin_cos(self) -> (Self, Self);
    /// The square root.
    fn sqrt(self) -> Self;
    /// One over the number.
    fn recip(self) -> Self;
    /// The exponential.
    fn exp(self) -> Self;
    /// The natural logarithm.
    fn ln(self) -> Self;
    /// The hyperbolic tangent.
    fn tanh(self) -> Self;
    /// A whole power.
    fn powi(self, exponent: i32) -> Self;
    /// A real power.
    fn powf(self, exponent: f64) -> Self;
    /// The angle of the point `(x, self)`.
    fn atan2(self, x: Self) -> Self;

    /// The sine.
    fn sin(self) -> Self {
        self.sin_cos().0
    }

    /// The cosine.
    fn cos(self) -> Self {
        self.sin_cos().1
    }

    /// The absolute value, whose derivative at zero is taken from the right.
    fn abs(self) -> Self {
        if self.value() < 0.0 { -self } else { self }
    }
}

impl sealed::Sealed for f64 {}

macro_rules! forward {
    ($($name:ident($($argument:ident: $kind:ty)?) -> $result:ty;)*) => {$(
        #[inline]
        fn $name(self $(, $argument: $kind)?) -> $result {
            f64::$name(self $(, $argument)?)
        }
    )*};
}

impl Scalar for f64 {
    #[inline]
    fn value(self) -> f64 {
        self
    }

    forward! {
        sin_cos() -> (f64, f64);
        sqrt() -> f64;
        recip() -> f64;
        exp() -> f64;
        ln() -> f64;
        tanh() -> f64;
        powi(exponent: i32) -> f64;
        powf(exponent: f64) -> f64;
        atan2(x: f64) -> f64;
    }
}
