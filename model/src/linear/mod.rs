//! Linear algebra for the systems of one instant.
//!
//! They have a few unknowns, or a narrow envelope, and are factorised millions of times. At those
//! sizes a plain elimination that reuses its memory beats a general sparse one.

mod basis;
mod dense;
mod matrix;
mod ordering;

pub use basis::Basis;
pub use dense::Lu;
pub use matrix::Matrix;
pub use ordering::{Ordering, Partition};

use crate::Scalar;

/// The inner product, over the length of the shorter.
#[inline(always)]
pub fn dot<S: Scalar>(a: &[S], b: &[S]) -> S {
    // A body in the plane has three coordinates, and a loop of unknown length costs more than they.
    if let ([a0, a1, a2], [b0, b1, b2, ..]) = (a, b) {
        return *a0 * *b0 + *a1 * *b1 + *a2 * *b2;
    }
    // One in space has six.
    if let ([a0, a1, a2, a3, a4, a5], [b0, b1, b2, b3, b4, b5, ..]) = (a, b) {
        return (*a0 * *b0 + *a2 * *b2 + *a4 * *b4) + (*a1 * *b1 + *a3 * *b3 + *a5 * *b5);
    }
    a.iter().zip(b).fold(S::from(0.0), |sum, (&a, &b)| sum + a * b)
}

/// `y += factor * x`, over the length of the shorter.
#[inline(always)]
pub fn axpy<S: Scalar>(factor: S, x: &[S], y: &mut [S]) {
    if let ([x0, x1, x2], [y0, y1, y2, ..]) = (x, &mut *y) {
        *y0 += factor * *x0;
        *y1 += factor * *x1;
        *y2 += factor * *x2;
        return;
    }
    if let (Ok(x), Some(y)) = (<&[S; 6]>::try_from(x), y.first_chunk_mut::<6>()) {
        return (0..6).for_each(|k| y[k] += factor * x[k]);
    }
    y.iter_mut().zip(x).for_each(|(y, &x)| *y += factor * x);
}

/// The Euclidean length.
#[inline]
pub fn length(vector: &[f64]) -> f64 {
    if let [only] = vector { only.abs() } else { dot(vector, vector).sqrt() }
}

/// The largest absolute value, or NaN if there is one.
#[inline]
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    let larger = |most: f64, x: f64| if x.abs() > most || x.is_nan() { x.abs() } else { most };
    values.into_iter().fold(0.0, larger)
}

/// Makes `vector` hold `length` zeros, in the memory that it has.
#[inline]
pub fn zero<S: Scalar>(vector: &mut Vec<S>, length: usize) {
    vector.clear();
    vector.resize(length, S::from(0.0));
}
