//! Numbers that record their derivatives on a tape, which can be read in both directions.
//!
//! A tape is a linear map, from the changes of its leaves to those of all that was computed from
//! them. Reading it forwards gives derivatives in a direction. Reading it backwards gives a gradient
//! in all leaves at once. Each thread records on one tape at a time.

use std::cell::RefCell;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use crate::Parameter;
use crate::scalar::{Scalar, sealed::Sealed};

/// A change that is a weighted sum of two earlier ones. A leaf has no weights.
#[derive(Clone, Copy, Debug, Default)]
struct Node {
    sources: [u32; 2],
    weights: [f64; 2],
}

thread_local! {
    static NODES: RefCell<Vec<Node>> = const { RefCell::new(Vec::new()) };
}

#[inline(never)]
fn record(sources: [u32; 2], weights: [f64; 2]) -> u32 {
    NODES.with_borrow_mut(|nodes| {
        nodes.push(Node { sources, weights });
        (nodes.len() - 1) as u32
    })
}

/// A number whose change is `weight` times that of a node. So a function of one number records
/// nothing, and neither does arithmetic with a constant, whose weight is zero.
#[derive(Clone, Copy, Debug)]
pub struct Taped {
    value: f64,
    weight: f64,
    node: u32,
}

impl Taped {
    /// The leaf of this number, among those that a tape [starts](Tape::start) with.
    pub fn leaf(value: f64, number: usize) -> Self {
        Self { value, weight: 1.0, node: number as u32 }
    }

    /// A new leaf. It does not change when the tape is read forwards.
    pub fn fresh(value: f64) -> Self {
        Self { value, weight: 1.0, node: record([0; 2], [0.0; 2]) }
    }

    /// Another number that changes as this one does.
    #[inline(always)]
    pub fn at(self, value: f64) -> Self {
        Self { value, ..self }
    }

    /// Whether it never changes.
    #[inline(always)]
    pub fn is_constant(self) -> bool {
        self.weight == 0.0
    }

    /// Its change, where `changes` has that of each node.
    #[inline(always)]
    pub fn change<const N: usize>(self, changes: &[[f64; N]]) -> [f64; N] {
        if self.is_constant() {
            [0.0; N]
        } else {
            changes[self.node as usize].map(|x| x * self.weight)
        }
    }

    /// Adds `amount` times this number to the sum whose `gradient` is sought, in one lane.
    #[inline(always)]
    pub fn seed<const N: usize>(self, amount: f64, lane: usize, gradient: &mut [[f64; N]]) {
        if !self.is_constant() {
            gradient[self.node as usize][lane] += amount * self.weight;
        }
    }

    #[inline(always)]
    fn chain(self, value: f64, slope: f64) -> Self {
        Self { value, weight: if self.is_constant() { 0.0 } else { self.weight * slope }, ..self }
    }

    /// A number whose change is the sum of those of two others.
    #[inline]
    fn join(value: f64, a: Self, b: Self) -> Self {
        match (a.is_constant(), b.is_constant()) {
            (true, _) => b.at(value),
            (_, true) => a.at(value),
            _ => Self { value, weight: 1.0, node: record([a.node, b.node], [a.weight, b.weight]) },
        }
    }

    #[inline(always)]
    fn scaled(self, factor: f64) -> Self {
        Self { weight: self.weight * factor, ..self }
    }
}

/// The tape of this thread.
pub struct Tape;

impl Tape {
    /// Starts it anew, with so many leaves.
    pub fn start(leaves: usize) {
        NODES.with_borrow_mut(|nodes| {
            nodes.clear();
            nodes.resize(leaves, Node::default());
        });
    }

    /// The number of its nodes.
    pub fn nodes() -> usize {
        NODES.with_borrow(Vec::len)
    }

    /// Sets the changes of the nodes from `first` on, from those before.
    pub fn read_forwards<const N: usize>(first: usize, changes: &mut [[f64; N]]) {
        NODES.with_borrow(|nodes| {
            for (k, Node { sources, weights }) in nodes.iter().enumerate().skip(first) {
                let [a, b] = sources.map(|source| changes[source as usize]);
                changes[k] = std::array::from_fn(|j| weights[0] * a[j] + weights[1] * b[j]);
            }
        });
    }

    /// Hands the gradient in each node from `first` on to its sources, the last first.
    pub fn read_backwards<const N: usize>(first: usize, gradient: &mut [[f64; N]]) {
        NODES.with_borrow(|nodes| {
            for (k, Node { sources, weights }) in nodes.iter().enumerate().skip(first).rev() {
                let own = gradient[k];
                // A node that nothing depends on may have no finite weights, as the root of zero has.
                if own.iter().fold(0, |bits, x| bits | x.to_bits()) << 1 != 0 {
                    for (&source, weight) in sources.iter().zip(weights) {
                        let sum = &mut gradient[source as usize];
                        (0..N).for_each(|j| sum[j] += weight * own[j]);
                    }
                }
            }
        });
    }
}

impl From<f64> for Taped {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self { value, weight: 0.0, node: 0 }
    }
}

macro_rules! operator {
    ($name:ident::$method:ident($a:ident, $b:ident: $right:ty) $body:expr) => {
        impl $name<$right> for Taped {
            type Output = Self;
            #[inline]
            #[allow(clippy::suspicious_arithmetic_impl, reason = "the quotient rule")]
            fn $method(self, $b: $right) -> Self {
                let $a = self;
                $body
            }
        }
    };
}

operator!(Add::add(a, b: Taped) Self::join(a.value + b.value, a, b));
operator!(Sub::sub(a, b: Taped) Self::join(a.value - b.value, a, -b));
operator!(Mul::mul(a, b: Taped) Self::join(a.value * b.value, a.scaled(b.value), b.scaled(a.value)));
operator!(Div::div(a, b: Taped) (a * b.recip()).at(a.value / b.value));
operator!(Add::add(a, b: f64) a.at(a.value + b));
operator!(Sub::sub(a, b: f64) a.at(a.value - b));
operator!(Mul::mul(a, b: f64) a.scaled(b).at(a.value * b));
operator!(Div::div(a, b: f64) a.chain(a.value / b, b.recip()));

impl Neg for Taped {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self { value: -self.value, weight: -self.weight, ..self }
    }
}

impl AddAssign for Taped {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Taped {
    #[inline]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl Sealed for Taped {
    #[inline(always)]
    fn of_taped(number: Taped) -> Self {
        number
    }
}

impl Parameter for Taped {
    #[inline(always)]
    fn lift<S: Scalar>(self) -> S {
        S::of_taped(self)
    }
}

impl Scalar for Taped {
    #[inline(always)]
    fn value(self) -> f64 {
        self.value
    }

    fn sin_cos(self) -> (Self, Self) {
        let (sin, cos) = self.value.sin_cos();
        (self.chain(sin, cos), self.chain(cos, -sin))
    }

    #[inline]
    fn sqrt(self) -> Self {
        let root = self.value.sqrt();
        self.chain(root, 0.5 / root)
    }

    #[inline]
    fn recip(self) -> Self {
        let inverse = self.value.recip();
        self.chain(inverse, -inverse * inverse)
    }

    fn exp(self) -> Self {
        let power = self.value.exp();
        self.chain(power, power)
    }

    fn ln(self) -> Self {
        self.chain(self.value.ln(), self.value.recip())
    }

    fn tanh(self) -> Self {
        let tanh = self.value.tanh();
        self.chain(tanh, 1.0 - tanh * tanh)
    }

    fn powi(self, exponent: i32) -> Self {
        self.powf(exponent.into()).at(self.value.powi(exponent))
    }

    fn powf(self, exponent: f64) -> Self {
        if exponent == 0.0 {
            return Self::from(1.0);
        }
        self.chain(self.value.powf(exponent), exponent * self.value.powf(exponent - 1.0))
    }

    fn atan2(self, x: Self) -> Self {
        let scale = (x.value * x.value + self.value * self.value).recip();
        let (up, along) = (self.chain(0.0, x.value * scale), x.chain(0.0, -self.value * scale));
        Self::join(self.value.atan2(x.value), up, along)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Dual;

    fn formula<S: Scalar>([x, y]: [S; 2]) -> S {
        let angle = (x * y).sin().atan2(y.cos() + x.sqrt()) - (x / y).tanh();
        angle * x.powi(3) + (-y).exp() * x.ln() / 3.0 + y.powf(1.5) * S::from(0.0).sqrt().cos()
    }

    #[test]
    fn both_readings_agree_with_dual_numbers() {
        let at = [0.7, 1.3];
        Tape::start(2);
        let result = formula([0, 1].map(|k| Taped::leaf(at[k], k)));
        let (mut changes, mut gradient) =
            (vec![[0.0; 2]; Tape::nodes()], vec![[0.0]; Tape::nodes()]);
        changes[..2].copy_from_slice(&[[1.0, 0.0], [0.0, 1.0]]);
        Tape::read_forwards(2, &mut changes);
        result.seed(1.0, 0, &mut gradient);
        Tape::read_backwards(2, &mut gradient);

        let smooth = |[x, y]: [Dual<f64, 2>; 2]| {
            let angle = (x * y).sin().atan2(y.cos() + x.sqrt()) - (x / y).tanh();
            angle * x.powi(3) + (-y).exp() * x.ln() / 3.0 + y.powf(1.5)
        };
        let known = smooth([0, 1].map(|k| Dual::variable(at[k], k)));
        assert!((result.value() - known.real()).abs() < 1e-15);
        for (k, known) in known.derivatives().into_iter().enumerate() {
            assert!((result.change(&changes)[k] - known).abs() < 1e-14);
            assert!((gradient[k][0] - known).abs() < 1e-14);
        }
    }
}
