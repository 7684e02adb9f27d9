//! Which columns share a dense block of the factor, and substitution with those blocks.
//!
//! faer merges a supernode only with the child just before it, and pays for a matrix product between
//! each block and each of its ancestors. So the blocks are chosen here, and shown to faer as a pattern
//! with explicit zeros, whose fundamental supernodes they are.

use super::Supernodes;
use crate::linear::pattern::Lists;
use crate::vector::{add_scaled, dot};

/// Costs in processor cycles: of a block whatever its size, of adding one entry of its update to an
/// ancestor, of one multiplication in a matrix product, and of keeping one more entry of the factor.
const BLOCK_COST: f64 = 1000.0;
const SCATTER_COST: f64 = 2.0;
const PRODUCT_COST: f64 = 0.2;
const ENTRY_COST: f64 = 10.0;
/// Pivots are chosen only within a block, so there a larger one is worth this much.
const PIVOTING_BLOCK_COST: f64 = 16.0 * BLOCK_COST;

/// An order with the same pivots as the given one, in which each block's columns are adjacent.
pub(super) struct Plan {
    /// The new place of each column.
    pub place: Vec<u32>,
    /// For each place, the first place of its block.
    pub first: Vec<u32>,
    /// Entries above the diagonal that tie each block together, and to the head of its parent.
    pub links: Vec<(u32, u32)>,
}

/// The last column of each column's block. A block joins its parent while the zeros that it has taken
/// on cost less than a block does.
fn amalgamate(parents: &[i32], counts: &[u32], block_cost: f64) -> Vec<u32> {
    let size = parents.len();
    let (mut width, mut waste) = (vec![1.0; size], vec![0.0; size]);
    let mut last: Vec<u32> = (0..size as u32).collect();
    let children = (0..size).filter(|&j| parents[j] >= 0);
    let children = Lists::new(size, children.map(|j| (parents[j] as usize, j as u32)));
    let below = |column: usize| f64::from(counts[column] - 1);
    let mut ranked = Vec::new();
    for parent in 0..size {
        ranked.clear();
        ranked.extend(children.of(parent).iter().map(|&child| child as usize));
        ranked.sort_unstable_by_key(|&child| (std::cmp::Reverse(counts[child]), child));
        for &child in &ranked {
            let (before, after) = (below(child), width[parent] + below(parent));
            let zeros = width[child] * (after - before);
            let extra = zeros * (ENTRY_COST + 0.5 * PRODUCT_COST * (after + before + width[child]));
            if zeros == 0.0
                || waste[child] + extra <= block_cost + 0.5 * SCATTER_COST * before * before
            {
                last[child] = parent as u32;
                width[parent] += width[child];
                waste[parent] = f64::max(waste[parent], waste[child] + extra);
            }
        }
    }
    for j in (0..size).rev() {
        last[j] = last[last[j] as usize];
    }
    last
}

impl Plan {
    /// `parents` is the elimination tree, and `counts` has each column's entries in the factor.
    pub fn new(parents: &[i32], counts: &[u32], pivots: bool) -> Self {
        let block_cost = if pivots { PIVOTING_BLOCK_COST } else { BLOCK_COST };
        let (size, last) = (parents.len(), amalgamate(parents, counts, block_cost));
        let blocks = (0..size).filter(|&j| last[j] as usize == j);
        let above = |block: usize| last.get(parents[block] as usize).map(|&last| last as usize);

        // Each subtree of blocks gets one range of places, which ends with those of its root.
        let (mut width, mut extent) = (vec![0_u32; size], vec![0_u32; size]);
        last.iter().for_each(|&block| width[block as usize] += 1);
        for block in blocks.clone() {
            extent[block] += width[block];
            if let Some(parent) = above(block) {
                extent[parent] += extent[block];
            }
        }
        let (mut start, mut free_end) = (vec![0_u32; size], vec![0_u32; size]);
        let (mut first, mut links, mut roots_end) = (vec![0; size], Vec::new(), size as u32);
        for block in blocks.rev() {
            let end = above(block).map_or(&mut roots_end, |parent| &mut free_end[parent]);
            let own = *end - width[block]..*end;
            *end -= extent[block];
            (start[block], free_end[block]) = (own.start, own.start);
            links.extend(above(block).map(|parent| (own.start, start[parent])));
            first[own.start as usize..own.end as usize].fill(own.start);
        }
        let place = last.iter().map(|&block| {
            start[block as usize] += 1;
            start[block as usize] - 1
        });
        Self { place: place.collect(), first, links }
    }
}

/// A block of the factor: its first column, the rows below it, and its values by columns.
struct Block<'a> {
    start: usize,
    width: usize,
    below: &'a [u32],
    values: &'a [f64],
}

fn blocks<'a>(
    supernodes: &'a Supernodes,
    factor: &'a [f64],
) -> impl DoubleEndedIterator<Item = Block<'a>> {
    (0..supernodes.n_supernodes()).map(move |k| {
        let (start, ends) =
            (supernodes.supernode_begin()[k] as usize, supernodes.col_ptr_for_val());
        Block {
            start,
            width: supernodes.supernode_end()[k] as usize - start,
            below: supernodes.supernode(k).pattern(),
            values: &factor[ends[k] as usize..ends[k + 1] as usize],
        }
    })
}

/// The diagonal of `D`.
pub(super) fn pivots<'a>(
    supernodes: &'a Supernodes,
    factor: &'a [f64],
) -> impl Iterator<Item = f64> + 'a {
    blocks(supernodes, factor)
        .flat_map(|block| block.values.iter().copied().step_by(block.width + block.below.len() + 1))
}

/// The forward and the backward substitution, in the processor's widest instructions.
struct Substitution<'a> {
    supernodes: &'a Supernodes,
    factor: &'a [f64],
    x: &'a mut [f64],
    work: &'a mut [f64],
}

impl pulp::WithSimd for Substitution<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        let Self { supernodes, factor, x, work } = self;
        for Block { start, width, below, values } in blocks(supernodes, factor) {
            let (own, sums) = (&mut x[start..start + width], &mut work[..below.len()]);
            sums.fill(0.0);
            for (k, column) in values.chunks_exact(width + below.len()).enumerate() {
                let known = own[k];
                own[k] /= column[k];
                add_scaled(&mut own[k + 1..], -known, &column[k + 1..]);
                add_scaled(sums, known, &column[width..]);
            }
            below.iter().zip(sums).for_each(|(&row, sum)| x[row as usize] -= *sum);
        }
        for Block { start, width, below, values } in blocks(supernodes, factor).rev() {
            let known = &mut work[..below.len()];
            below.iter().zip(&mut *known).for_each(|(&row, known)| *known = x[row as usize]);
            let (own, height) = (&mut x[start..start + width], width + below.len());
            for (own, column) in own.iter_mut().zip(values.chunks_exact(height)) {
                *own -= dot(known, &column[width..]);
            }
            for k in (0..width).rev() {
                let entries = own[k + 1..].iter().zip(&values[k * height + k + 1..]).rev();
                own[k] = entries.fold(own[k], |sum, (known, entry)| sum - known * entry);
            }
        }
    }
}

/// Replaces a right-hand side by the solution. faer's own substitution is made for many of them.
pub(super) fn substitute(supernodes: &Supernodes, factor: &[f64], x: &mut [f64], work: &mut [f64]) {
    pulp::Arch::new().dispatch(Substitution { supernodes, factor, x, work });
}
