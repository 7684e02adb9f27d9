//! Small dense linear systems.
//!
//! An element's systems have tens of unknowns, or a narrow band. At those sizes a plain
//! elimination that skips zeros beats a blocked one, and it reuses its memory.

use super::{axpy, dot};

/// An LU factorisation with partial pivoting that works only inside the rows' envelope.
#[derive(Debug, Default)]
pub struct Lu {
    size: usize,
    entries: Vec<f64>,
    /// For each row, its first column that is not zero, and one past its last.
    spans: Vec<(usize, usize)>,
    swaps: Vec<usize>,
}

impl Lu {
    /// Starts a matrix of zeros.
    pub fn reset(&mut self, size: usize) {
        self.size = size;
        self.entries.clear();
        self.entries.resize(size * size, 0.0);
    }

    /// Adds to an entry.
    #[inline(always)]
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        self.entries[row * self.size + column] += value;
    }

    /// A row, to be added to.
    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.entries[row * self.size..][..self.size]
    }

    /// Factorises in place. Returns false if the matrix is singular or not finite.
    pub fn factor(&mut self) -> bool {
        let n = self.size;
        self.spans.clear();
        self.swaps.clear();
        let mut below = 0;
        for (i, row) in self.entries.chunks_exact(n.max(1)).enumerate() {
            let first = row.iter().position(|&x| x != 0.0).unwrap_or(i);
            self.spans.push((first, row.iter().rposition(|&x| x != 0.0).map_or(0, |k| k + 1)));
            below = below.max(i.saturating_sub(first));
        }
        for k in 0..n {
            let last = n.min(k + below + 1);
            let (mut best, mut largest) = (k, 0.0);
            for i in k..last {
                let size = self.entries[i * n + k].abs();
                if size > largest {
                    (best, largest) = (i, size);
                }
            }
            if !(largest > 0.0 && largest.is_finite()) {
                return false;
            }
            self.swaps.push(best);
            let (top, bottom) = self.entries.split_at_mut((k + 1) * n);
            let pivot_row = &mut top[k * n..];
            if best != k {
                let (own, other) = (self.spans[k], self.spans[best]);
                let span = own.0.min(other.0)..own.1.max(other.1);
                pivot_row[span.clone()].swap_with_slice(&mut bottom[(best - k - 1) * n..][span]);
                self.spans.swap(k, best);
            }
            let (end, inverse) = (self.spans[k].1, pivot_row[k].recip());
            pivot_row[k] = inverse;
            for (row, span) in bottom.chunks_exact_mut(n).zip(&mut self.spans[k + 1..last]) {
                if row[k] != 0.0 {
                    row[k] *= inverse;
                    let factor = row[k];
                    axpy(-factor, &pivot_row[k + 1..end], &mut row[k + 1..end]);
                    span.1 = span.1.max(end);
                }
            }
        }
        true
    }

    /// The least pivot in size.
    pub fn least_pivot(&self) -> f64 {
        super::largest(self.entries.iter().step_by(self.size + 1).copied()).recip()
    }

    /// Replaces a right-hand side by the solution.
    pub fn solve(&self, x: &mut [f64]) {
        let n = self.size;
        for (k, &other) in self.swaps.iter().enumerate() {
            x.swap(k, other);
        }
        for i in 1..n {
            let first = self.spans[i].0.min(i);
            x[i] -= dot(&self.entries[i * n + first..i * n + i], &x[first..i]);
        }
        for i in (0..n).rev() {
            let (row, end) = (&self.entries[i * n..][..n], self.spans[i].1);
            x[i] = (x[i] - dot(&row[i + 1..end], &x[i + 1..end])) * row[i];
        }
    }

    /// Replaces the rows of `x`, a matrix of right-hand sides `width` wide, by the solutions.
    pub fn solve_rows(&self, x: &mut [f64], width: usize) {
        let n = self.size;
        for (k, &other) in self.swaps.iter().enumerate().filter(|(k, other)| k != *other) {
            let (top, bottom) = x.split_at_mut(other * width);
            top[k * width..][..width].swap_with_slice(&mut bottom[..width]);
        }
        for i in 1..n {
            let (top, own) = x.split_at_mut(i * width);
            for j in self.spans[i].0..i {
                axpy(-self.entries[i * n + j], &top[j * width..][..width], own);
            }
        }
        for i in (0..n).rev() {
            let (own, bottom) = x[i * width..].split_at_mut(width);
            for (j, row) in (i + 1..self.spans[i].1).zip(bottom.chunks_exact(width)) {
                axpy(-self.entries[i * n + j], row, own);
            }
            own.iter_mut().for_each(|entry| *entry *= self.entries[i * n + i]);
        }
    }
}
