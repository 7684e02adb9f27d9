//! The elementary functions, with their first and second derivatives.

use std::f64::consts::LN_10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unary {
    Square,
    Power(f64),
    /// A constant base to a variable power.
    Exponential(f64),
    /// `sign(x) |x|^p`.
    SignedPower(f64),
    /// `1 / (1 + exp(-x))`.
    Logistic,
    Sqrt,
    Exp,
    Ln,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    Abs,
    Floor,
    Ceil,
    Trunc,
}

fn power(x: f64, exponent: f64) -> f64 {
    let whole = exponent as i32;
    if f64::from(whole) == exponent && (-8..=8).contains(&whole) {
        x.powi(whole)
    } else {
        x.powf(exponent)
    }
}

/// -1 below zero, and otherwise 1.
fn sign(x: f64) -> f64 {
    if x < 0.0 { -1.0 } else { 1.0 }
}

impl Unary {
    pub fn value(self, x: f64) -> f64 {
        match self {
            Self::Square => x * x,
            Self::Power(exponent) => power(x, exponent),
            Self::Exponential(base) => base.powf(x),
            Self::SignedPower(exponent) => sign(x) * power(x.abs(), exponent),
            Self::Logistic => 1.0 / (1.0 + (-x).exp()),
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Ln => x.ln(),
            Self::Log10 => x.log10(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::Asinh => x.asinh(),
            Self::Acosh => x.acosh(),
            Self::Atanh => x.atanh(),
            Self::Abs => x.abs(),
            Self::Floor => x.floor(),
            Self::Ceil => x.ceil(),
            Self::Trunc => x.trunc(),
        }
    }

    /// The first and second derivative at `x`, where the value is `f`.
    pub fn derivatives(self, x: f64, f: f64) -> [f64; 2] {
        // For a first derivative u^(-1/2) with u' = -2 s x, the second is s x u^(-3/2).
        let inverse_root = |u: f64, s: f64| [1.0 / u.sqrt(), s * x / (u * u.sqrt())];
        match self {
            Self::Square => [2.0 * x, 2.0],
            Self::Power(p) if f.is_normal() => [p * f / x, p * (p - 1.0) * (f / x) / x],
            Self::Power(p) => [p * power(x, p - 1.0), p * (p - 1.0) * power(x, p - 2.0)],
            Self::Exponential(_) if f == 0.0 => [0.0; 2],
            Self::Exponential(base) => [f * base.ln(), f * base.ln().powi(2)],
            Self::SignedPower(p) => {
                let [slope, curvature] = Self::Power(p).derivatives(x.abs(), f.abs());
                [slope, sign(x) * curvature]
            }
            Self::Logistic => {
                // Unlike 1 - f, this keeps its digits where f is near 1.
                let rest = self.value(-x);
                [f * rest, f * rest * (rest - f)]
            }
            Self::Sqrt => [0.5 / f, -0.25 / (f * x)],
            Self::Exp => [f, f],
            Self::Ln => [1.0 / x, -1.0 / (x * x)],
            Self::Log10 => [1.0 / (x * LN_10), -1.0 / (x * x * LN_10)],
            Self::Sin => [x.cos(), -f],
            Self::Cos => [-x.sin(), -f],
            Self::Tan => [1.0 + f * f, 2.0 * f * (1.0 + f * f)],
            Self::Asin => inverse_root(1.0 - x * x, 1.0),
            Self::Acos => inverse_root(1.0 - x * x, 1.0).map(|d| -d),
            Self::Atan => [1.0 / (1.0 + x * x), -2.0 * x / (1.0 + x * x).powi(2)],
            Self::Sinh => [x.cosh(), f],
            Self::Cosh => [x.sinh(), f],
            Self::Tanh => [1.0 - f * f, -2.0 * f * (1.0 - f * f)],
            Self::Asinh => inverse_root(1.0 + x * x, -1.0),
            Self::Acosh => inverse_root(x * x - 1.0, -1.0),
            Self::Atanh => [1.0 / (1.0 - x * x), 2.0 * x / (1.0 - x * x).powi(2)],
            Self::Abs => [sign(x), 0.0],
            Self::Floor | Self::Ceil | Self::Trunc => [0.0; 2],
        }
    }

    pub fn is_curved(self) -> bool {
        !matches!(self, Self::Abs | Self::Floor | Self::Ceil | Self::Trunc)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Binary {
    Multiply,
    Divide,
    Power,
    SignedPower,
    Atan2,
    Min,
    Max,
    /// The second operand where the first is not zero, and otherwise zero, even if it is NaN.
    Gate,
    /// These three are 1 where true and 0 where false.
    Less,
    LessOrEqual,
    Equal,
}

impl Binary {
    pub fn value(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
            Self::SignedPower => sign(a) * a.abs().powf(b),
            Self::Atan2 => a.atan2(b),
            Self::Gate if a == 0.0 => 0.0,
            _ if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Gate => b,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Less => f64::from(a < b),
            Self::LessOrEqual => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
        }
    }

    /// The derivatives by a, b, aa, ab and bb, where the value is `f`.
    pub fn derivatives(self, a: f64, b: f64, f: f64) -> [f64; 5] {
        match self {
            Self::Multiply => [b, a, 0.0, 1.0, 0.0],
            Self::Divide => [1.0 / b, -f / b, 0.0, -1.0 / (b * b), 2.0 * f / (b * b)],
            Self::Power => {
                let (ln, lower) = (if f == 0.0 { 0.0 } else { a.ln() }, a.powf(b - 1.0));
                [
                    b * lower,
                    f * ln,
                    b * (b - 1.0) * a.powf(b - 2.0),
                    lower * (1.0 + b * ln),
                    f * ln * ln,
                ]
            }
            Self::SignedPower => {
                let [by_a, by_b, aa, ab, bb] = Self::Power.derivatives(a.abs(), b, f.abs());
                [by_a, sign(a) * by_b, sign(a) * aa, ab, sign(a) * bb]
            }
            Self::Atan2 => {
                let r = 1.0 / (a * a + b * b);
                [b * r, -a * r, -2.0 * a * b * r * r, (a * a - b * b) * r * r, 2.0 * a * b * r * r]
            }
            Self::Min | Self::Max => [f64::from(f == a), f64::from(f != a), 0.0, 0.0, 0.0],
            Self::Gate => [0.0, f64::from(a != 0.0), 0.0, 0.0, 0.0],
            Self::Less | Self::LessOrEqual | Self::Equal => [0.0; 5],
        }
    }

    /// Which of the derivatives by aa, ab and bb can differ from zero.
    pub fn curvature(self) -> [bool; 3] {
        match self {
            Self::Multiply => [false, true, false],
            Self::Divide => [false, true, true],
            Self::Power | Self::SignedPower | Self::Atan2 => [true; 3],
            _ => [false; 3],
        }
    }
}
