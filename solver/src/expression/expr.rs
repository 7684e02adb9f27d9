//! Arithmetic on a model's expressions.

use std::fmt;
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::Model;
use super::graph::{Graph, Term};
use super::operator::{Binary, Unary};
use crate::Solution;

/// A formula in the variables of a [`Model`]. It combines with others and with `f64` by `+ - * /`.
#[derive(Clone, Copy)]
pub struct Expr<'a> {
    pub(super) model: &'a Model,
    pub(super) term: Term,
}

impl fmt::Debug for Expr<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Expr({} * node {})", self.term.factor, self.term.node)
    }
}

macro_rules! functions {
    ($($name:ident $operator:ident $doc:literal,)*) => {$(
        #[doc = $doc]
        #[must_use]
        pub fn $name(self) -> Self {
            self.apply(Unary::$operator)
        }
    )*};
}

impl Expr<'_> {
    fn apply(self, operator: Unary) -> Self {
        Self { term: self.model.statement.borrow_mut().graph.unary(operator, self.term), ..self }
    }

    fn combine(self, other: Self, build: impl FnOnce(&mut Graph, Term, Term) -> Term) -> Self {
        let other = self.model.own(other);
        Self { term: build(&mut self.model.statement.borrow_mut().graph, self.term, other), ..self }
    }

    /// The value at a solution of this model.
    pub fn value(self, solution: &Solution) -> f64 {
        let graph = &self.model.statement.borrow().graph;
        if let Some(variable) = graph.as_variable(self.term) {
            return solution.x().get(variable).copied().unwrap_or(f64::NAN);
        }
        let mut values = vec![0.0; self.term.node as usize + 1];
        graph.evaluate(solution.x(), &mut values);
        self.term.factor * values[self.term.node as usize]
    }

    /// A whole power.
    #[must_use]
    pub fn powi(self, exponent: i32) -> Self {
        self.powf(f64::from(exponent))
    }

    /// A constant power.
    #[must_use]
    pub fn powf(self, exponent: f64) -> Self {
        self.apply(Unary::Power(exponent))
    }

    /// A variable power of a positive base.
    #[must_use]
    pub fn pow(self, exponent: Self) -> Self {
        self.combine(exponent, |graph, a, b| graph.binary(Binary::Power, a, b))
    }

    /// The angle of the point `(x, self)`.
    #[must_use]
    pub fn atan2(self, x: Self) -> Self {
        self.combine(x, |graph, a, b| graph.binary(Binary::Atan2, a, b))
    }

    /// The smaller of the two. The solution may be where they are equal.
    #[must_use]
    pub fn min(self, other: Self) -> Self {
        self.combine(other, |graph, a, b| graph.binary(Binary::Min, a, b))
    }

    /// The larger of the two. The solution may be where they are equal.
    #[must_use]
    pub fn max(self, other: Self) -> Self {
        self.combine(other, |graph, a, b| graph.binary(Binary::Max, a, b))
    }

    functions! {
        abs Abs "The magnitude. The solution may be where it is zero.",
        sqrt Sqrt "The square root.",
        exp Exp "The exponential.",
        ln Ln "The natural logarithm.",
        log10 Log10 "The logarithm to base 10.",
        sin Sin "The sine.",
        cos Cos "The cosine.",
        tan Tan "The tangent.",
        asin Asin "The inverse sine.",
        acos Acos "The inverse cosine.",
        atan Atan "The inverse tangent.",
        sinh Sinh "The hyperbolic sine.",
        cosh Cosh "The hyperbolic cosine.",
        tanh Tanh "The hyperbolic tangent.",
        asinh Asinh "The inverse hyperbolic sine.",
        acosh Acosh "The inverse hyperbolic cosine.",
        atanh Atanh "The inverse hyperbolic tangent.",
    }
}

impl Neg for Expr<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        Self { term: self.term.times(-1.0), ..self }
    }
}

macro_rules! arithmetic {
    ($operator:ident, $method:ident, $build:expr) => {
        impl $operator for Expr<'_> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                self.combine(other, $build)
            }
        }

        impl $operator<f64> for Expr<'_> {
            type Output = Self;

            fn $method(self, other: f64) -> Self {
                self.$method(self.model.constant(other))
            }
        }

        impl<'a> $operator<Expr<'a>> for f64 {
            type Output = Expr<'a>;

            fn $method(self, other: Expr<'a>) -> Expr<'a> {
                other.model.constant(self).$method(other)
            }
        }
    };
}

arithmetic!(Add, add, |graph, a, b| graph.sum(&[a, b]));
arithmetic!(Sub, sub, |graph, a, b| graph.sum(&[a, b.times(-1.0)]));
arithmetic!(Mul, mul, |graph, a, b| graph.binary(Binary::Multiply, a, b));
arithmetic!(Div, div, |graph, a, b| graph.binary(Binary::Divide, a, b));
