//! The LDLᵀ factorisation of a scaled KKT matrix in a fixed order.
//!
//! A fixed order has no 2 x 2 pivots, and a variable with no curvature is a zero pivot. So each
//! matched variable first receives a multiple of its row, by a congruence `Tᵀ K T`. That turns the
//! block `[h a; a -d]` into one with the leading pivot `h + 2 t a - t² d`, keeps the inertia, and
//! fills only what a 2 x 2 pivot would.

use super::ldl::{Ldl, Places};
use super::matrix::Matrix;
use super::ordering::Group;

/// The largest multiple of a row. It is irrational so that no pattern of ones cancels a pivot.
const MIXING: f64 = 0.618_033_988_749_895;
/// A row determines its variable through a scaled entry above this.
const FIRM_LINK: f64 = 1e-4;

/// A variable and the row that is mixed into it, with the index of the entry that links them.
struct Block {
    variable: usize,
    row: usize,
    link: usize,
    /// `t` in the congruence.
    weight: f64,
}

/// One term of `Tᵀ K T` off the blocks: an entry of a block's row, times the block's weight.
struct Term {
    entry: u32,
    slot: u32,
    block: u32,
}

pub(super) struct Factor {
    /// Each node's place in the order.
    place: Vec<u32>,
    blocks: Vec<Block>,
    /// The slot of each entry of `K`, then of each diagonal element.
    slots: Vec<u32>,
    terms: Vec<Term>,
    ldl: Ldl,
    work: Vec<f64>,
}

/// Each node's place in the order.
fn places(size: usize, groups: &[Group]) -> Vec<u32> {
    let mut place = vec![0; size];
    let nodes = groups.iter().flat_map(|&(node, row)| std::iter::once(node).chain(row));
    nodes.zip(0..).for_each(|(node, k)| place[node] = k);
    place
}

/// The places of the matrix's entries, then of its diagonal.
fn positions(matrix: &Matrix, place: &[u32]) -> Vec<(u32, u32)> {
    let entries = matrix.entries.iter().map(|&(i, j)| (place[i as usize], place[j as usize]));
    entries.chain(place.iter().map(|&k| (k, k))).collect()
}

/// Applies `solve` to a vector in the order of the places.
fn permuted(vector: &mut [f64], place: &[u32], work: &mut [f64], solve: impl FnOnce(&mut [f64])) {
    place.iter().zip(&*vector).for_each(|(&place, &value)| work[place as usize] = value);
    solve(work);
    place.iter().zip(vector).for_each(|(&place, value)| *value = work[place as usize]);
}

impl Factor {
    /// Analyses the matrix in this order. `None` if memory runs out.
    pub fn new(matrix: &Matrix, groups: &[Group], pivots: bool) -> Option<Self> {
        let (size, entries) = (matrix.size(), &matrix.entries);
        let mut place = places(size, groups);
        let mut blocks: Vec<_> = groups
            .iter()
            .filter_map(|&(variable, row)| {
                Some(Block { variable, row: row?, link: 0, weight: 0.0 })
            })
            .collect();
        let mut block_of = vec![u32::MAX; size];
        for (block, k) in blocks.iter().zip(0..) {
            block_of[block.row] = k;
        }

        let mut positions = positions(matrix, &place);
        let mut terms = Vec::new();
        for (entry, &(row, column)) in entries.iter().enumerate() {
            let k = block_of[row as usize];
            let Some(block) = blocks.get_mut(k as usize) else {
                continue;
            };
            if block.variable == column as usize {
                block.link = entry;
            } else {
                positions.push((place[block.variable], place[column as usize]));
                terms.push(Term { entry: entry as u32, slot: 0, block: k });
            }
        }
        let (ldl, Places { rows, entries: mut slots }) = Ldl::new(size, &positions, pivots)?;
        if let Some(rows) = rows {
            place.iter_mut().for_each(|place| *place = rows[*place as usize]);
        }
        for (term, slot) in terms.iter_mut().zip(slots.drain(entries.len() + size..)) {
            term.slot = slot;
        }
        Some(Self { place, blocks, slots, terms, ldl, work: vec![0.0; size] })
    }

    /// Factorises, and returns the number of negative eigenvalues, or `None` at a zero pivot.
    ///
    /// The variables' `diagonal` includes `shift`. One that its row determines needs none, and would
    /// be held back by it where the row's value has to go far.
    pub fn factorize(&mut self, values: &[f64], diagonal: &[f64], shift: f64) -> Option<usize> {
        let matrix = self.ldl.blank();
        let (entry_slots, diagonal_slots) = self.slots.split_at(values.len());
        for (slots, values) in [(entry_slots, values), (diagonal_slots, diagonal)] {
            slots.iter().zip(values).for_each(|(&slot, &value)| matrix[slot as usize] = value);
        }
        for block in &mut self.blocks {
            let (h, a, d) = (diagonal[block.variable], values[block.link], -diagonal[block.row]);
            let needless = if a.abs() > FIRM_LINK { shift } else { 0.0 };
            // The multiple has the sign that adds to h, and is small enough that d cannot cancel it.
            let t = if h.abs() >= a.abs() {
                0.0
            } else {
                (MIXING * a.abs() / d.abs().max(a.abs())).copysign(a * h)
            };
            block.weight = t;
            matrix[diagonal_slots[block.variable] as usize] =
                (h - needless) + t * (2.0 * a - t * d);
            matrix[entry_slots[block.link] as usize] -= t * d;
        }
        for term in &self.terms {
            matrix[term.slot as usize] +=
                self.blocks[term.block as usize].weight * values[term.entry as usize];
        }
        self.ldl.factorize()
    }

    /// Replaces a right-hand side by the solution.
    pub fn solve(&mut self, vector: &mut [f64]) {
        for block in &self.blocks {
            vector[block.variable] += block.weight * vector[block.row];
        }
        permuted(vector, &self.place, &mut self.work, |x| self.ldl.solve(x));
        for block in &self.blocks {
            vector[block.row] += block.weight * vector[block.variable];
        }
    }
}
