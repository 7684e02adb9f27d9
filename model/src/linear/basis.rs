//! Picks independent rows of a sparse matrix, in the order that they are offered.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::zero;

/// An entry of a reduced row below this, where its pivot is 1, is round-off.
const NEGLIGIBLE: f64 = 1e-14;

#[derive(Clone, Copy, Debug)]
struct Entry {
    column: usize,
    value: f64,
}

/// Rows in echelon form, by Gaussian elimination with column pivoting.
#[derive(Debug, Default)]
pub struct Basis {
    /// The rows, one after another. Each starts with its pivot, which is 1.
    entries: Vec<Entry>,
    starts: Vec<usize>,
    /// For each column, the row whose pivot it holds.
    pivots: Vec<Option<usize>>,
    /// The row that is being reduced, the columns that it has reached, and the pivots among them.
    work: Vec<f64>,
    reached: Vec<usize>,
    is_reached: Vec<bool>,
    pending: BinaryHeap<Reverse<usize>>,
}

impl Basis {
    /// Starts with no rows.
    pub fn clear(&mut self, columns: usize) {
        self.entries.clear();
        self.starts.clear();
        self.starts.push(0);
        self.pivots.clear();
        self.pivots.resize(columns, None);
        self.is_reached.resize(columns, false);
        zero(&mut self.work, columns);
    }

    fn add(&mut self, column: usize, value: f64) {
        self.work[column] += value;
        if !std::mem::replace(&mut self.is_reached[column], true) {
            self.reached.push(column);
            self.pending.extend(self.pivots[column].map(Reverse));
        }
    }

    /// Takes a row of `(column, value)` if the others leave an entry of it above `least`.
    /// Returns the largest entry that they leave.
    pub fn offer(&mut self, row: impl Iterator<Item = (usize, f64)>, least: f64) -> f64 {
        row.for_each(|(column, value)| self.add(column, value));
        while let Some(Reverse(row)) = self.pending.pop() {
            let factor = std::mem::take(&mut self.work[self.entries[self.starts[row]].column]);
            if factor.abs() > NEGLIGIBLE {
                for k in self.starts[row] + 1..self.starts[row + 1] {
                    self.add(self.entries[k].column, -factor * self.entries[k].value);
                }
            }
        }
        let size = |column: &usize| self.work[*column].abs();
        let best = self.reached.iter().copied().max_by(|a, b| size(a).total_cmp(&size(b)));
        let left = best.as_ref().map_or(0.0, size);
        if let Some(pivot) = best.filter(|_| left > least) {
            let scale = std::mem::take(&mut self.work[pivot]).recip();
            let rest = self.reached.iter().map(|&column| (column, self.work[column] * scale));
            let rest = rest.filter(|(_, value)| value.abs() > NEGLIGIBLE);
            let row = [(pivot, 1.0)].into_iter().chain(rest);
            self.entries.extend(row.map(|(column, value)| Entry { column, value }));
            self.pivots[pivot] = Some(self.starts.len() - 1);
            self.starts.push(self.entries.len());
        }
        for column in self.reached.drain(..) {
            self.work[column] = 0.0;
            self.is_reached[column] = false;
        }
        left
    }
}
