//! The multifrontal method with threshold pivoting, after Duff and Reid (1983).
//!
//! A column that has no stable 1 x 1 or 2 x 2 pivot in its front waits for the next. This is several
//! times slower than a fixed order, and serves where that is unstable.

use std::ops::Range;

use super::analysis::{Columns, columns, patterns};
use super::fronts::Fronts;
use super::tree::Tree;
use crate::vector::{add_scaled, larger, max_by};

/// No entry of `L` exceeds the inverse of this.
const THRESHOLD: f64 = 1e-3;

/// A column of `L`, and its row of the inverse of `D`, which links it to its partner if it has one.
struct Pivot {
    node: u32,
    partner: u32,
    inverse: [f64; 2],
    entries: Range<usize>,
}

/// A dense symmetric matrix, of which the lower triangle is kept, by columns.
#[derive(Default)]
struct Dense {
    nodes: Vec<u32>,
    values: Vec<f64>,
}

impl Dense {
    fn index(&self, i: usize, j: usize) -> usize {
        i.min(j) * self.nodes.len() + i.max(j)
    }

    fn at(&self, i: usize, j: usize) -> f64 {
        self.values[self.index(i, j)]
    }

    /// The largest magnitude off the diagonal in a column, from row `first` on.
    fn largest(&self, column: usize, first: usize) -> f64 {
        let below = &self.values[self.index(column, column) + 1..(column + 1) * self.nodes.len()];
        let before = (first..column).map(|j| self.at(column, j).abs());
        before.fold(max_by(below, below, |value, _| value.abs()), larger)
    }

    /// Exchanges two rows and columns, both from `first` on.
    fn swap(&mut self, a: usize, b: usize, first: usize) {
        if a != b {
            for k in (first..self.nodes.len()).filter(|&k| k != a && k != b) {
                let (from, to) = (self.index(k, a), self.index(k, b));
                self.values.swap(from, to);
            }
            let (from, to) = (self.index(a, a), self.index(b, b));
            self.values.swap(from, to);
            self.nodes.swap(a, b);
        }
    }

    /// Moves a stable pivot with this column to the head of those that are `ready`, and returns its
    /// size. Zero if there is none.
    fn choose(&mut self, column: usize, ready: Range<usize>) -> usize {
        let first = ready.start;
        let (a, most) = (self.at(column, column), self.largest(column, first));
        if a.abs() > THRESHOLD * most {
            self.swap(first, column, first);
            return 1;
        }
        let link = |other: &usize| self.at(*other, column).abs();
        let others = ready.filter(|&other| other != column);
        let Some(other) = others.max_by(|p, q| link(p).total_cmp(&link(q))) else { return 0 };
        let (b, c, other_most) = (link(&other), self.at(other, other), self.largest(other, first));
        let growth = larger(c.abs() * most + b * other_most, b * most + a.abs() * other_most);
        if (a * c - b * b).abs() > THRESHOLD * growth {
            self.swap(first, column.min(other), first);
            self.swap(first + 1, column.max(other), first);
            return 2;
        }
        0
    }
}

/// The updates that wait for their parents: their nodes, and their lower triangles by columns.
#[derive(Default)]
struct Stack {
    nodes: Vec<u32>,
    values: Vec<f64>,
    updates: Vec<Update>,
}

/// Where an update starts in the [`Stack`].
#[derive(Clone, Copy)]
struct Update {
    first_node: usize,
    first_value: usize,
    /// The number of its columns that found no pivot.
    delayed: usize,
}

pub(crate) struct Pivoted {
    /// Where each row of the matrix is in the vectors that [`solve`](Self::solve) takes.
    pub place: Vec<u32>,
    columns: Columns,
    fronts: Fronts,
    pivots: Vec<Pivot>,
    entries: Vec<(u32, f64)>,
    front: Dense,
    stack: Stack,
    /// Each node's place in the present front.
    local: Vec<u32>,
    work: Vec<f64>,
}

impl Pivoted {
    /// Analyses a symmetric matrix with these entries, in an order close to the given one.
    pub fn new(size: usize, entries: &[(u32, u32)]) -> Self {
        let tree = Tree::new(size, entries, None);
        let columns = columns(&tree, entries);
        Self {
            fronts: patterns(&columns, &tree).1,
            columns,
            place: tree.place,
            pivots: Vec::with_capacity(size),
            entries: Vec::new(),
            front: Dense::default(),
            stack: Stack::default(),
            local: vec![0; size],
            work: vec![0.0; size],
        }
    }

    /// Gathers a front. Returns the number of its columns that are ready to be eliminated.
    fn assemble(&mut self, number: usize, value: &impl Fn(usize) -> f64) -> usize {
        let (own, front, stack) = (&self.fronts.list[number], &mut self.front, &mut self.stack);
        let children = self.fronts.children.of(number).len();
        front.nodes.clear();
        front.nodes.extend(own.columns.clone().map(|column| column as u32));
        for update in &stack.updates[stack.updates.len() - children..] {
            front.nodes.extend(&stack.nodes[update.first_node..][..update.delayed]);
        }
        let ready = front.nodes.len();
        front.nodes.extend(&self.fronts.rows[own.below.clone()]);
        front.nodes.iter().zip(0..).for_each(|(&node, k)| self.local[node as usize] = k);
        front.values.clear();
        front.values.resize(front.nodes.len().pow(2), 0.0);
        for (j, column) in own.columns.clone().enumerate() {
            for &(row, k) in self.columns.of(column) {
                let index = front.index(self.local[row as usize] as usize, j);
                front.values[index] += value(k as usize);
            }
        }
        for update in stack.updates.drain(stack.updates.len() - children..).rev() {
            let places = &mut stack.nodes[update.first_node..];
            let mut next = update.first_value;
            places.iter_mut().for_each(|node| *node = self.local[*node as usize]);
            for (k, &j) in places.iter().enumerate() {
                for (&i, value) in places[k..].iter().zip(&stack.values[next..]) {
                    let index = front.index(i as usize, j as usize);
                    front.values[index] += value;
                }
                next += places.len() - k;
            }
            stack.nodes.truncate(update.first_node);
            stack.values.truncate(update.first_value);
        }
        ready
    }

    /// Eliminates the pivot of this size at `first`. Returns its number of negative eigenvalues.
    fn eliminate(&mut self, first: usize, count: usize) -> usize {
        let (front, last) = (&mut self.front, first + count - 1);
        let (a, b, c) = (front.at(first, first), front.at(last, first), front.at(last, last));
        let determinant = if count == 1 { a } else { a * c - b * b };
        let inverses = if count == 1 { [[1.0, 0.0]; 2] } else { [[c, -b], [a, -b]] };
        let size = front.nodes.len();
        let (done, rest) = front.values.split_at_mut((last + 1) * size);
        for (column, inverse) in (first..=last).zip(inverses) {
            let (inverse, partner) =
                (inverse.map(|entry| entry / determinant), first + last - column);
            let (own, other) = (&done[column * size..][..size], &done[partner * size..][..size]);
            let start = self.entries.len();
            for (row, target) in (last + 1..).zip(rest.chunks_exact_mut(size)) {
                let entry = inverse[0] * own[row] + inverse[1] * other[row];
                if entry != 0.0 {
                    add_scaled(&mut target[row..], -entry, &own[row..]);
                    self.entries.push((front.nodes[row], entry));
                }
            }
            let (node, partner) = (front.nodes[column], front.nodes[partner]);
            self.pivots.push(Pivot { node, partner, inverse, entries: start..self.entries.len() });
        }
        if determinant < 0.0 { 1 } else { count * usize::from(a < 0.0) }
    }

    /// Factorises the matrix whose entry `k` is `value(k)`. Returns the number of negative
    /// eigenvalues, or `None` if the matrix is singular.
    pub fn factorize(&mut self, value: impl Fn(usize) -> f64) -> Option<usize> {
        self.pivots.clear();
        self.entries.clear();
        let mut negatives = 0;
        for number in 0..self.fronts.list.len() {
            let ready = self.assemble(number, &value);
            let (mut first, mut candidate, mut refusals) = (0, 0, 0);
            while refusals < ready - first {
                let count = self.front.choose(candidate, first..ready);
                if count > 0 {
                    negatives += self.eliminate(first, count);
                }
                first += count;
                refusals = if count > 0 { 0 } else { refusals + 1 };
                candidate = if candidate + 1 < ready { first.max(candidate + 1) } else { first };
            }
            let (front, stack, size) = (&self.front, &mut self.stack, self.front.nodes.len());
            if ready < size {
                stack.updates.push(Update {
                    first_node: stack.nodes.len(),
                    first_value: stack.values.len(),
                    delayed: ready - first,
                });
                stack.nodes.extend(&front.nodes[first..]);
                (first..size).for_each(|j| stack.values.extend(&front.values[j * size..][j..size]));
            }
        }
        (self.pivots.len() == self.place.len()).then_some(negatives)
    }

    /// Replaces a right-hand side by the solution.
    pub fn solve(&mut self, x: &mut [f64]) {
        for pivot in &self.pivots {
            let known = x[pivot.node as usize];
            self.work[pivot.node as usize] = known;
            for &(row, entry) in &self.entries[pivot.entries.clone()] {
                x[row as usize] -= entry * known;
            }
        }
        for Pivot { node, partner, inverse, entries } in self.pivots.iter().rev() {
            let scaled =
                inverse[0] * self.work[*node as usize] + inverse[1] * self.work[*partner as usize];
            let entries = self.entries[entries.clone()].iter();
            x[*node as usize] =
                entries.fold(scaled, |sum, &(row, entry)| sum - entry * x[row as usize]);
        }
    }
}
