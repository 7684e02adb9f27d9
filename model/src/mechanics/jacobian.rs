//! Rows, evaluated at one state.

use std::ops::Range;

use crate::Scalar;
use crate::linear::{axpy, dot};

/// The entries of a row for the coordinates of one block.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Span {
    /// The block.
    pub block: usize,
    /// Its first velocity.
    pub start: usize,
    /// How many it has. A span that is not in use has none.
    pub len: usize,
    /// Where the entries start in [`Jacobian::weights`].
    pub at: usize,
}

impl Span {
    /// The velocities.
    #[inline(always)]
    pub fn coordinates(&self) -> Range<usize> {
        self.start..self.start + self.len
    }

    /// The entries.
    #[inline(always)]
    pub fn entries(&self) -> Range<usize> {
        self.at..self.at + self.len
    }
}

/// The pattern of one row: the one or two blocks that it touches, in ascending order.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Pattern(pub [Span; 2]);

impl Pattern {
    /// The spans that are in use.
    #[inline(always)]
    pub fn spans(&self) -> impl Iterator<Item = &Span> {
        self.0.iter().filter(|span| span.len > 0)
    }

    /// The entries of both spans, which follow each other.
    #[inline(always)]
    pub fn entries(&self) -> Range<usize> {
        self.0[0].at..self.0[0].at + self.0[0].len + self.0[1].len
    }

    /// The coordinate of each of those entries.
    #[inline(always)]
    pub fn coordinates(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        self.0[0].coordinates().chain(self.0[1].coordinates())
    }

    /// The product of a vector with the row that has this pattern in `weights`.
    #[inline(always)]
    pub fn dot<S: Scalar>(&self, weights: &[S], vector: &[S]) -> S {
        let [a, b] = &self.0;
        let first = dot(&weights[a.entries()], &vector[a.start..]);
        if b.len == 0 { first } else { first + dot(&weights[b.entries()], &vector[b.start..]) }
    }

    /// Adds `amount` times that row to a vector.
    #[inline(always)]
    pub fn push<S: Scalar>(&self, weights: &[S], amount: S, vector: &mut [S]) {
        let [a, b] = &self.0;
        axpy(amount, &weights[a.entries()], &mut vector[a.start..]);
        if b.len > 0 {
            axpy(amount, &weights[b.entries()], &mut vector[b.start..]);
        }
    }
}

/// For each row, `rate = J v` and `rate' = J a + bias`.
#[derive(Clone, Debug)]
pub struct Jacobian<S = f64> {
    /// The value of each row that [has one](super::Row::has_value), and else zero.
    pub values: Vec<S>,
    /// The bias of each row, if it was asked for.
    pub biases: Vec<S>,
    /// Where each row is not zero. The rows of one contact, or of one patch, have the same blocks.
    pub patterns: Vec<Pattern>,
    /// The entries of `J`, row by row.
    pub weights: Vec<S>,
}

impl<S> Default for Jacobian<S> {
    fn default() -> Self {
        Self { values: Vec::new(), biases: Vec::new(), patterns: Vec::new(), weights: Vec::new() }
    }
}

impl<S: Scalar> Jacobian<S> {
    /// Removes every row.
    #[inline]
    pub fn clear(&mut self) {
        self.values.clear();
        self.biases.clear();
        self.patterns.clear();
        self.weights.clear();
    }

    /// The product of a row with a velocity or an acceleration.
    #[inline(always)]
    pub fn dot(&self, row: usize, vector: &[S]) -> S {
        self.patterns[row].dot(&self.weights, vector)
    }

    /// Adds the force `amount` along a row to a generalised force.
    #[inline(always)]
    pub fn push(&self, row: usize, amount: S, force: &mut [S]) {
        self.patterns[row].push(&self.weights, amount, force);
    }

    /// Each coordinate of a row, with its entry.
    #[inline(always)]
    pub fn entries(&self, row: usize) -> impl Iterator<Item = (usize, S)> + Clone + '_ {
        let pattern = &self.patterns[row];
        pattern.coordinates().zip(self.weights[pattern.entries()].iter().copied())
    }

    /// The two blocks of each row that has two.
    pub fn couplings(&self) -> impl Iterator<Item = [usize; 2]> + '_ {
        let coupled = self.patterns.iter().filter(|pattern| pattern.0[1].len > 0);
        coupled.map(|Pattern([a, b])| [a.block, b.block])
    }
}
