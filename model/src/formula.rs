//! A residual as a list of operations, recorded by running it once on symbols.
//!
//! A residual is stated once, for any [`Scalar`]. Its formula carries that statement over to
//! numbers that cannot be scalars, such as the expressions of a solver.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use crate::scalar::{Scalar, sealed::Sealed};

/// One operation on operands of type `T`. A number is held as its bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation<T> {
    /// The input with this index.
    Input(usize),
    /// A number.
    Constant(u64),
    /// The sum.
    Add(T, T),
    /// The product.
    Multiply(T, T),
    /// A constant power.
    Power(T, u64),
    /// The sine.
    Sin(T),
    /// The cosine.
    Cos(T),
    /// The exponential.
    Exp(T),
    /// The natural logarithm.
    Ln(T),
    /// The hyperbolic tangent.
    Tanh(T),
    /// The angle of the point whose `y` and `x` are these.
    Atan2(T, T),
}

impl<T> Operation<T> {
    fn map<U>(self, operand: impl Fn(T) -> U) -> Operation<U> {
        match self {
            Self::Input(index) => Operation::Input(index),
            Self::Constant(bits) => Operation::Constant(bits),
            Self::Add(a, b) => Operation::Add(operand(a), operand(b)),
            Self::Multiply(a, b) => Operation::Multiply(operand(a), operand(b)),
            Self::Power(a, bits) => Operation::Power(operand(a), bits),
            Self::Sin(a) => Operation::Sin(operand(a)),
            Self::Cos(a) => Operation::Cos(operand(a)),
            Self::Exp(a) => Operation::Exp(operand(a)),
            Self::Ln(a) => Operation::Ln(operand(a)),
            Self::Tanh(a) => Operation::Tanh(operand(a)),
            Self::Atan2(y, x) => Operation::Atan2(operand(y), operand(x)),
        }
    }
}

/// The result of an operation of the formula that is being recorded. Its value is NaN, so a
/// residual that branches on values has no formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Symbol(usize);

#[derive(Default)]
struct Recording {
    operations: Vec<Operation<Symbol>>,
    known: HashMap<Operation<Symbol>, Symbol>,
}

thread_local! {
    static RECORDING: RefCell<Recording> = RefCell::default();
}

/// Adds an operation to the recording, unless it is there already.
fn symbol(operation: Operation<Symbol>) -> Symbol {
    RECORDING.with_borrow_mut(|Recording { operations, known }| {
        *known.entry(operation).or_insert_with(|| {
            operations.push(operation);
            Symbol(operations.len() - 1)
        })
    })
}

/// A vector function, in which each distinct operation stands once.
#[derive(Clone, Debug)]
pub struct Formula {
    operations: Vec<Operation<Symbol>>,
    outputs: Vec<Symbol>,
}

impl Formula {
    /// Records what `function` does to this many inputs.
    pub fn record(inputs: usize, function: impl FnOnce(&[Symbol]) -> Vec<Symbol>) -> Self {
        let outer = RECORDING.take();
        let inputs: Vec<Symbol> = (0..inputs).map(|k| symbol(Operation::Input(k))).collect();
        let outputs = function(&inputs);
        Self { operations: RECORDING.replace(outer).operations, outputs }
    }

    /// The outputs, in the arithmetic that `apply` gives.
    pub fn evaluate<T: Copy>(&self, mut apply: impl FnMut(Operation<T>) -> T) -> Vec<T> {
        let mut values: Vec<T> = Vec::with_capacity(self.operations.len());
        for operation in &self.operations {
            values.push(apply(operation.map(|Symbol(k)| values[k])));
        }
        self.outputs.iter().map(|&Symbol(k)| values[k]).collect()
    }
}

impl From<f64> for Symbol {
    fn from(value: f64) -> Self {
        symbol(Operation::Constant(value.to_bits()))
    }
}

macro_rules! operator {
    ($name:ident::$method:ident($a:ident, $b:ident) $body:expr) => {
        impl<T: Into<Symbol>> $name<T> for Symbol {
            type Output = Self;
            #[allow(clippy::suspicious_arithmetic_impl, reason = "two operations make all four")]
            fn $method(self, other: T) -> Self {
                let ($a, $b): (Self, Self) = (self, other.into());
                $body
            }
        }
    };
}

operator!(Add::add(a, b) symbol(Operation::Add(a, b)));
operator!(Sub::sub(a, b) a + -b);
operator!(Mul::mul(a, b) symbol(Operation::Multiply(a, b)));
operator!(Div::div(a, b) a * b.recip());

impl Neg for Symbol {
    type Output = Self;
    fn neg(self) -> Self {
        self * -1.0
    }
}

impl AddAssign for Symbol {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Symbol {
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl Sealed for Symbol {}

impl Scalar for Symbol {
    fn value(self) -> f64 {
        f64::NAN
    }

    fn sin_cos(self) -> (Self, Self) {
        (symbol(Operation::Sin(self)), symbol(Operation::Cos(self)))
    }

    fn sqrt(self) -> Self {
        self.powf(0.5)
    }

    fn recip(self) -> Self {
        self.powf(-1.0)
    }

    fn exp(self) -> Self {
        symbol(Operation::Exp(self))
    }

    fn ln(self) -> Self {
        symbol(Operation::Ln(self))
    }

    fn tanh(self) -> Self {
        symbol(Operation::Tanh(self))
    }

    fn powi(self, exponent: i32) -> Self {
        self.powf(f64::from(exponent))
    }

    fn powf(self, exponent: f64) -> Self {
        symbol(Operation::Power(self, exponent.to_bits()))
    }

    fn atan2(self, x: Self) -> Self {
        symbol(Operation::Atan2(self, x))
    }

    fn abs(self) -> Self {
        (self * self).sqrt()
    }
}
