//! Forward-mode dual numbers.

use std::array::from_fn;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use crate::scalar::{Scalar, sealed::Sealed};
use crate::tape::Taped;

/// A number and its derivatives in `N` directions. Nesting one in another gives second derivatives.
///
/// ```
/// use tangere_model::{Dual, Scalar};
///
/// let x = Dual::<Dual<f64, 1>, 1>::variable(Dual::variable(2.0, 0), 0);
/// let cube = x.powi(3);
/// assert_eq!(cube.real().derivatives(), [12.0]);
/// assert_eq!(cube.derivatives()[0].derivatives(), [12.0]);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dual<S, const N: usize> {
    real: S,
    slopes: [S; N],
}

impl<S: Scalar, const N: usize> Dual<S, N> {
    /// A number with the given derivatives.
    #[inline]
    pub fn new(real: S, derivatives: [S; N]) -> Self {
        Self { real, slopes: derivatives }
    }

    /// The independent variable of direction `index`. From `N` on, it is a constant.
    #[inline]
    pub fn variable(real: S, index: usize) -> Self {
        Self::new(real, from_fn(|k| S::from(if k == index { 1.0 } else { 0.0 })))
    }

    /// The number without this level's derivatives.
    #[inline]
    pub fn real(&self) -> S {
        self.real
    }

    /// The derivative in each direction.
    #[inline]
    pub fn derivatives(&self) -> [S; N] {
        self.slopes
    }

    #[inline(always)]
    fn with(real: S, slope: impl Fn(usize) -> S) -> Self {
        // Nested numbers fit in no registers, and inlining each of their operations takes the
        // compiler minutes.
        if const { size_of::<Self>() > 32 * size_of::<f64>() } {
            Self::out_of_line(real, slope)
        } else {
            Self::in_line(real, slope)
        }
    }

    #[inline(never)]
    fn out_of_line(real: S, slope: impl Fn(usize) -> S) -> Self {
        Self::in_line(real, slope)
    }

    #[inline(always)]
    fn in_line(real: S, slope: impl Fn(usize) -> S) -> Self {
        let mut slopes = [real; N];
        for (k, entry) in slopes.iter_mut().enumerate() {
            *entry = slope(k);
        }
        Self { real, slopes }
    }

    #[inline(always)]
    fn chain(self, real: S, slope: S) -> Self {
        Self::with(real, |k| self.slopes[k] * slope)
    }
}

impl<S: Scalar, const N: usize> From<f64> for Dual<S, N> {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self::new(S::from(value), [S::from(0.0); N])
    }
}

macro_rules! operator {
    ($name:ident::$method:ident($a:ident, $b:ident: $right:ty) $body:expr) => {
        impl<S: Scalar, const N: usize> $name<$right> for Dual<S, N> {
            type Output = Self;
            #[inline(always)]
            #[allow(clippy::suspicious_arithmetic_impl, reason = "the product and quotient rules")]
            fn $method(self, $b: $right) -> Self {
                let $a = self;
                $body
            }
        }
    };
}

operator!(Add::add(a, b: Dual<S, N>) Self::with(a.real + b.real, |k| a.slopes[k] + b.slopes[k]));
operator!(Sub::sub(a, b: Dual<S, N>) Self::with(a.real - b.real, |k| a.slopes[k] - b.slopes[k]));
operator!(Mul::mul(a, b: Dual<S, N>)
    Self::with(a.real * b.real, |k| a.slopes[k] * b.real + b.slopes[k] * a.real));
operator!(Div::div(a, b: Dual<S, N>) a * b.recip());
operator!(Add::add(a, b: f64) Self::new(a.real + b, a.slopes));
operator!(Sub::sub(a, b: f64) Self::new(a.real - b, a.slopes));
operator!(Mul::mul(a, b: f64) Self::with(a.real * b, |k| a.slopes[k] * b));
operator!(Div::div(a, b: f64) Self::with(a.real / b, |k| a.slopes[k] / b));

impl<S: Scalar, const N: usize> Neg for Dual<S, N> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self::with(-self.real, |k| -self.slopes[k])
    }
}

impl<S: Scalar, const N: usize> AddAssign for Dual<S, N> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<S: Scalar, const N: usize> SubAssign for Dual<S, N> {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl<S: Scalar, const N: usize> Sealed for Dual<S, N> {
    const ORDER: usize = S::ORDER + 1;

    fn with_innermost_slopes(value: f64, slopes: &[f64]) -> Self {
        let own = if S::ORDER == 0 { slopes } else { &[] };
        let slope = |k: usize| S::from(own.get(k).copied().unwrap_or(0.0));
        Self::with(S::with_innermost_slopes(value, slopes), slope)
    }

    #[inline(always)]
    fn of_taped(number: Taped) -> Self {
        Self::new(S::of_taped(number), [S::from(0.0); N])
    }
}

impl<S: Scalar, const N: usize> Scalar for Dual<S, N> {
    #[inline]
    fn value(self) -> f64 {
        self.real.value()
    }

    #[inline]
    fn sin_cos(self) -> (Self, Self) {
        let (sin, cos) = self.real.sin_cos();
        (self.chain(sin, cos), self.chain(cos, -sin))
    }

    #[inline]
    fn sqrt(self) -> Self {
        let root = self.real.sqrt();
        self.chain(root, root.recip() * 0.5)
    }

    #[inline]
    fn recip(self) -> Self {
        let inverse = self.real.recip();
        self.chain(inverse, -(inverse * inverse))
    }

    fn exp(self) -> Self {
        let power = self.real.exp();
        self.chain(power, power)
    }

    fn ln(self) -> Self {
        self.chain(self.real.ln(), self.real.recip())
    }

    fn tanh(self) -> Self {
        let tanh = self.real.tanh();
        self.chain(tanh, -(tanh * tanh) + 1.0)
    }

    fn powi(self, exponent: i32) -> Self {
        if exponent == 0 {
            return Self::from(1.0);
        }
        let slope = self.real.powi(exponent.saturating_sub(1)) * f64::from(exponent);
        self.chain(self.real.powi(exponent), slope)
    }

    fn powf(self, exponent: f64) -> Self {
        if exponent == 0.0 {
            return Self::from(1.0);
        }
        self.chain(self.real.powf(exponent), self.real.powf(exponent - 1.0) * exponent)
    }

    fn atan2(self, x: Self) -> Self {
        let scale = (x.real * x.real + self.real * self.real).recip();
        let (along_y, along_x) = (x.real * scale, self.real * scale);
        Self::with(self.real.atan2(x.real), |k| self.slopes[k] * along_y - x.slopes[k] * along_x)
    }
}
