//! Small dense linear systems.
//!
//! An element's systems have tens of unknowns, or a narrow band. At those sizes a plain
//! elimination that skips zeros beats a blocked one, and it reuses its memory.

use super::{axpy, dot};
use crate::Scalar;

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
    #[inline]
    pub fn factor(&mut self) -> bool {
        match self.size {
            1 => self.factor_few::<1>(),
            2 => self.factor_few::<2>(),
            3 => self.factor_few::<3>(),
            4 => self.factor_few::<4>(),
            _ => self.factor_in_envelope(),
        }
    }

    /// The rows of one body's contacts are so few that finding their envelope is most of the work.
    fn factor_few<const N: usize>(&mut self) -> bool {
        let rows = &mut self.entries.as_chunks_mut::<N>().0[..N];
        self.spans.clear();
        self.spans.resize(N, (0, N));
        self.swaps.clear();
        for k in 0..N {
            let larger = |best: usize, i: usize| {
                if rows[i][k].abs() > rows[best][k].abs() { i } else { best }
            };
            let best = (k + 1..N).fold(k, larger);
            rows.swap(k, best);
            self.swaps.push(best);
            if rows[k][k] == 0.0 || !rows[k][k].is_finite() {
                return false;
            }
            rows[k][k] = rows[k][k].recip();
            let pivot_row = rows[k];
            for row in &mut rows[k + 1..] {
                row[k] *= pivot_row[k];
                (k + 1..N).for_each(|j| row[j] -= row[k] * pivot_row[j]);
            }
        }
        true
    }

    fn factor_in_envelope(&mut self) -> bool {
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
    #[inline]
    pub fn solve(&self, x: &mut [f64]) {
        for (k, &other) in self.swaps.iter().enumerate() {
            x.swap(k, other);
        }
        match self.size {
            1 => self.substitute_few::<1>(x),
            2 => self.substitute_few::<2>(x),
            3 => self.substitute_few::<3>(x),
            4 => self.substitute_few::<4>(x),
            _ => self.substitute_in_envelope(x),
        }
    }

    #[inline]
    fn substitute_few<const N: usize>(&self, x: &mut [f64]) {
        let (rows, x) = (&self.entries.as_chunks::<N>().0[..N], &mut x[..N]);
        for i in 1..N {
            (0..i).for_each(|j| x[i] -= rows[i][j] * x[j]);
        }
        for i in (0..N).rev() {
            (i + 1..N).for_each(|j| x[i] -= rows[i][j] * x[j]);
            x[i] *= rows[i][i];
        }
    }

    fn substitute_in_envelope(&self, x: &mut [f64]) {
        let n = self.size;
        for i in 1..n {
            let first = self.spans[i].0.min(i);
            x[i] -= dot(&self.entries[i * n + first..i * n + i], &x[first..i]);
        }
        for i in (0..n).rev() {
            let (row, end) = (&self.entries[i * n..][..n], self.spans[i].1);
            x[i] = (x[i] - dot(&row[i + 1..end], &x[i + 1..end])) * row[i];
        }
    }

    /// The same as [`solve`](Self::solve), for a right-hand side of any scalar.
    pub fn solve_scalars<S: Scalar>(&self, x: &mut [S]) {
        let n = self.size;
        self.swaps.iter().enumerate().for_each(|(k, &other)| x.swap(k, other));
        let less = |x: &[S], i: usize, columns: std::ops::Range<usize>| {
            columns.fold(x[i], |sum, j| sum - x[j] * self.entries[i * n + j])
        };
        for i in 1..n {
            x[i] = less(x, i, self.spans[i].0..i);
        }
        for i in (0..n).rev() {
            x[i] = less(x, i, i + 1..self.spans[i].1) * self.entries[i * n + i];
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
