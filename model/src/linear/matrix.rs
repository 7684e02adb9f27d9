//! Square matrices with a symmetric envelope.

use super::{Lu, axpy, zero};
use crate::alarm::Alarm;

/// Up to this size a matrix is dense, and its factorisation pivots.
const DENSE: usize = 12;
/// The most entries of each triangle, which then take a gigabyte together.
const LARGEST: usize = 1 << 26;

/// A matrix whose row and column `i` are zero before `first[i]`, and then its LU factors.
///
/// A large one is factorised without pivoting, so it should be near to positive definite.
#[derive(Debug, Default)]
pub struct Matrix {
    dense: Lu,
    first: Vec<usize>,
    /// Where row `i` starts in `lower`, and column `i` in `upper`.
    starts: Vec<usize>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    diagonal: Vec<f64>,
}

impl Matrix {
    /// Starts the pattern of a diagonal matrix.
    pub fn start_pattern(&mut self, size: usize) {
        self.first.clear();
        self.first.extend(0..size);
    }

    /// Makes room for the entries `(i, j)` and `(j, i)`.
    #[inline]
    pub fn couple(&mut self, i: usize, j: usize) {
        let first = &mut self.first[i.max(j)];
        *first = i.min(j).min(*first);
    }

    #[inline(always)]
    fn is_dense(&self) -> bool {
        self.first.len() <= DENSE
    }

    /// Sets every entry to zero. Returns false if the pattern is too large to hold.
    #[must_use]
    pub fn reset(&mut self) -> bool {
        if self.is_dense() {
            self.dense.reset(self.first.len());
            return true;
        }
        self.starts.clear();
        let mut total = 0;
        for (i, first) in self.first.iter().enumerate() {
            self.starts.push(total);
            total += i - first;
        }
        if total <= LARGEST {
            zero(&mut self.lower, total);
            zero(&mut self.upper, total);
            zero(&mut self.diagonal, self.first.len());
        }
        total <= LARGEST
    }

    /// Adds to an entry of the pattern.
    #[inline(always)]
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        if self.is_dense() {
            self.dense.add(row, column, value);
        } else if row > column {
            self.lower[self.starts[row] + column - self.first[row]] += value;
        } else if row < column {
            self.upper[self.starts[column] + row - self.first[column]] += value;
        } else {
            self.diagonal[row] += value;
        }
    }

    /// Adds `weight * x yᵀ` to the block whose first row and column are `at`.
    #[inline(always)]
    pub fn add_product(&mut self, at: [usize; 2], weight: f64, x: &[f64], y: &[f64]) {
        let [row, column] = at;
        if self.is_dense() {
            for (i, x) in (row..).zip(x) {
                axpy(weight * x, y, &mut self.dense.row_mut(i)[column..]);
            }
            return;
        } else if row == column {
            for (k, i) in (row..row + x.len()).enumerate() {
                let at = self.starts[i] + row - self.first[i];
                let (lower, upper) = (&mut self.lower[at..at + k], &mut self.upper[at..at + k]);
                let (along, down) = (weight * x[k], weight * y[k]);
                for j in 0..k {
                    lower[j] += along * y[j];
                    upper[j] += down * x[j];
                }
                self.diagonal[i] += along * y[k];
            }
            return;
        }
        let (triangle, [late, early], [x, y]) = if row > column {
            (&mut self.lower, at, [x, y])
        } else {
            (&mut self.upper, [column, row], [y, x])
        };
        for (i, x) in (late..).zip(x) {
            axpy(weight * x, y, &mut triangle[self.starts[i] + early - self.first[i]..]);
        }
    }

    /// Factorises in place. Returns false if a pivot is zero or not finite, or the alarm rings.
    pub fn factor(&mut self, is_symmetric: bool, alarm: &Alarm) -> bool {
        if self.is_dense() {
            return self.dense.factor();
        }
        for (i, (&first, &start)) in self.first.iter().zip(&self.starts).enumerate() {
            if i % 64 == 63 && alarm.has_rung() {
                return false;
            }
            let (rows, row) = self.lower.split_at_mut(start);
            let (columns, column) = self.upper.split_at_mut(start);
            let (row, column) = (&mut row[..i - first], &mut column[..i - first]);
            let earlier = self.first[first..i].iter().zip(&self.starts[first..i]);
            for (at, ((&begins, &stored), inverse)) in
                earlier.zip(&self.diagonal[first..i]).enumerate()
            {
                // Row and column `first + at` share `count` entries with these, which end at it.
                let own = first + at - begins;
                let count = at.min(own);
                let (here, there) = (at - count..at, stored + own - count..stored + own);
                let down = column[at] - long_dot(&column[here.clone()], &rows[there.clone()]);
                let along = if is_symmetric {
                    down
                } else {
                    row[at] - long_dot(&row[here], &columns[there])
                };
                (row[at], column[at]) = (along * inverse, down);
            }
            let pivot = self.diagonal[i] - long_dot(row, column);
            if pivot == 0.0 || !pivot.is_finite() {
                return false;
            }
            self.diagonal[i] = pivot.recip();
        }
        true
    }

    /// The least pivot in size.
    pub fn least_pivot(&self) -> f64 {
        if self.is_dense() {
            return self.dense.least_pivot();
        }
        super::largest(self.diagonal.iter().copied()).recip()
    }

    /// Replaces a right-hand side by the solution.
    #[inline]
    pub fn solve(&self, x: &mut [f64]) {
        if self.is_dense() {
            return self.dense.solve(x);
        }
        for (i, (&first, &start)) in self.first.iter().zip(&self.starts).enumerate() {
            x[i] -= long_dot(&x[first..i], &self.lower[start..]);
        }
        for (i, (&first, &start)) in self.first.iter().zip(&self.starts).enumerate().rev() {
            x[i] *= self.diagonal[i];
            axpy(-x[i], &self.upper[start..start + i - first], &mut x[first..i]);
        }
    }
}

/// The inner product over the length of `a`, in four sums that the processor runs side by side.
#[inline(always)]
fn long_dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b[..a.len()].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        (0..4).for_each(|k| sums[k] += a[k] * b[k]);
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}
