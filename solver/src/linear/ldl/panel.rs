//! Dense kernels on the columns of one front.
//!
//! A panel is stored in tiles of four rows: tile `i` of column `j` is `panel[i * width + j]`. The
//! kernels then need no packing and have no ragged edges. All are inlined into
//! [`Kernel::run`], which is compiled for each instruction set.

use std::array::from_fn;

use pulp::{Arch, Simd, WithSimd};

pub(super) const LANES: usize = 4;
pub(super) type Tile = [f64; LANES];
type Block = [Tile; LANES];

/// Zeros. `None` if memory runs out.
pub(super) fn tiles(count: usize) -> Option<Vec<Tile>> {
    Vec::<Tile>::new().try_reserve_exact(count).ok()?;
    Some(vec![[0.0; LANES]; count])
}

/// Where an entry is, in a flattened panel of this width.
pub(super) fn position(row: usize, column: usize, width: usize) -> usize {
    (row / LANES * width + column) * LANES + row % LANES
}

/// An operation on a panel. `scratch` has at least one tile for each of the panel's columns.
pub(super) enum Kernel<'a> {
    /// Replaces a panel by its columns of `L`, with zeros for their diagonal.
    Factorize { panel: &'a mut [Tile], pivots: &'a mut [f64], scratch: &'a mut [Tile] },
    /// Writes the lower triangle of `-L D Lᵀ`, by columns, for these rows of a panel.
    Update { rows: &'a [Tile], pivots: &'a [f64], scratch: &'a mut [Tile], out: &'a mut [Tile] },
    /// Forward substitution on a vector over the panel's rows.
    Forward { panel: &'a [Tile], width: usize, x: &'a mut [Tile] },
    /// Back substitution on a vector over the panel's rows.
    Backward { panel: &'a [Tile], width: usize, x: &'a mut [Tile], scratch: &'a mut [Tile] },
}

impl Kernel<'_> {
    pub fn run(self) {
        Arch::new().dispatch(self);
    }
}

impl WithSimd for Kernel<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self {
            Self::Factorize { panel, pivots, scratch } => factorize(simd, panel, pivots, scratch),
            Self::Update { rows, pivots, scratch, out } => update(simd, rows, pivots, scratch, out),
            Self::Forward { panel, width, x } => forward(simd, panel, width, x),
            Self::Backward { panel, width, x, scratch } => {
                backward(simd, panel, &mut scratch[..width], x)
            }
        }
    }
}

/// `from - tile * factors`, lane by lane.
#[inline(always)]
fn less_each(simd: impl Simd, mut from: Tile, tile: Tile, factors: Tile) -> Tile {
    #[inline(always)]
    fn apply<S: Simd>(simd: S, from: &mut Tile, tile: &Tile, factors: &Tile) {
        let (from, tile) = (S::as_mut_simd_f64s(from), S::as_simd_f64s(tile));
        let factors = S::as_simd_f64s(factors);
        for k in 0..from.0.len() {
            from.0[k] = simd.negate_mul_add_e_f64s(tile.0[k], factors.0[k], from.0[k]);
        }
        for k in 0..from.1.len() {
            from.1[k] -= tile.1[k] * factors.1[k];
        }
    }
    apply(simd, &mut from, &tile, &factors);
    from
}

#[inline(always)]
fn less(simd: impl Simd, from: Tile, tile: Tile, factor: f64) -> Tile {
    less_each(simd, from, tile, [factor; LANES])
}

/// Subtracts `rows * weightsᵀ` from a block.
#[inline(always)]
fn subtract(simd: impl Simd, mut block: Block, rows: &[Tile], weights: &[Tile]) -> Block {
    for (&tile, weight) in rows.iter().zip(weights) {
        for column in 0..LANES {
            block[column] = less(simd, block[column], tile, weight[column]);
        }
    }
    block
}

/// The same on two blocks at once, which keeps the processor's arithmetic units full.
#[inline(always)]
fn subtract_twice(
    simd: impl Simd,
    blocks: [Block; 2],
    rows: [&[Tile]; 2],
    weights: &[Tile],
) -> [Block; 2] {
    let [mut upper, mut lower] = blocks;
    for ((&first, &second), weight) in rows[0].iter().zip(rows[1]).zip(weights) {
        for column in 0..LANES {
            upper[column] = less(simd, upper[column], first, weight[column]);
            lower[column] = less(simd, lower[column], second, weight[column]);
        }
    }
    [upper, lower]
}

/// Multiplies one tile of each column by the column's pivot.
#[inline(always)]
fn weigh<'a>(rows: &[Tile], pivots: &[f64], weights: &'a mut [Tile]) -> &'a [Tile] {
    for ((weight, tile), pivot) in weights.iter_mut().zip(rows).zip(pivots) {
        *weight = from_fn(|lane| tile[lane] * pivot);
    }
    &weights[..pivots.len()]
}

/// Divides a block by the diagonal block above it, and stores it.
#[inline(always)]
fn divide<const COUNT: usize>(
    simd: impl Simd,
    mut block: Block,
    diagonal: &Block,
    inverses: Tile,
    out: &mut [Tile],
) {
    for j in 0..COUNT {
        block[j] = from_fn(|lane| block[j][lane] * inverses[j]);
        for later in j + 1..COUNT {
            block[later] = less(simd, block[later], block[j], diagonal[j][later]);
        }
    }
    out[..COUNT].copy_from_slice(&block[..COUNT]);
}

/// Finds columns `first..first + COUNT` of the factor, given those before them.
#[inline(always)]
fn factorize_columns<const COUNT: usize>(
    simd: impl Simd,
    panel: &mut [Tile],
    first: usize,
    pivots: &mut [f64],
    weights: &mut [Tile],
) {
    let width = pivots.len();
    let (top, below) = panel[first / LANES * width..].split_at_mut(width);
    let weights = weigh(top, &pivots[..first], weights);
    let load = |rows: &[Tile]| -> Block {
        from_fn(|column| if column < COUNT { rows[first + column] } else { [0.0; LANES] })
    };

    // Before its division by the pivot, a column of the diagonal block holds the later ones' weights.
    let mut diagonal = subtract(simd, load(top), top, weights);
    let mut inverses = [0.0; LANES];
    for j in 0..COUNT {
        pivots[first + j] = diagonal[j][j];
        inverses[j] = 1.0 / diagonal[j][j];
        top[first + j] = from_fn(|i| if i > j { diagonal[j][i] * inverses[j] } else { 0.0 });
        let column = diagonal[j];
        for later in j + 1..COUNT {
            diagonal[later] = less(simd, diagonal[later], top[first + j], column[later]);
        }
    }
    let mut below = below;
    while below.len() > width {
        let (upper, lower);
        (upper, below) = below.split_at_mut(width);
        (lower, below) = below.split_at_mut(width);
        let blocks = subtract_twice(simd, [load(upper), load(lower)], [upper, lower], weights);
        divide::<COUNT>(simd, blocks[0], &diagonal, inverses, &mut upper[first..]);
        divide::<COUNT>(simd, blocks[1], &diagonal, inverses, &mut lower[first..]);
    }
    if !below.is_empty() {
        let block = subtract(simd, load(below), below, weights);
        divide::<COUNT>(simd, block, &diagonal, inverses, &mut below[first..]);
    }
}

#[inline(always)]
fn factorize(simd: impl Simd, panel: &mut [Tile], pivots: &mut [f64], weights: &mut [Tile]) {
    for first in (0..pivots.len()).step_by(LANES) {
        match pivots.len() - first {
            1 => factorize_columns::<1>(simd, panel, first, pivots, weights),
            2 => factorize_columns::<2>(simd, panel, first, pivots, weights),
            3 => factorize_columns::<3>(simd, panel, first, pivots, weights),
            _ => factorize_columns::<LANES>(simd, panel, first, pivots, weights),
        }
    }
}

#[inline(always)]
fn update(simd: impl Simd, panel: &[Tile], pivots: &[f64], weights: &mut [Tile], out: &mut [Tile]) {
    let (width, zero) = (pivots.len(), [[0.0; LANES]; LANES]);
    let tiles = panel.len() / width;
    let rows = |tile: usize| &panel[tile * width..][..width];
    for group in 0..tiles {
        let weights = weigh(rows(group), pivots, weights);
        let out = &mut out[group * LANES * tiles..][..LANES * tiles];
        let mut store = |block: Block, tile: usize| {
            (0..LANES).for_each(|column| out[column * tiles + tile] = block[column]);
        };
        let mut tile = group;
        while tile + 1 < tiles {
            let blocks = subtract_twice(simd, [zero; 2], [rows(tile), rows(tile + 1)], weights);
            store(blocks[0], tile);
            store(blocks[1], tile + 1);
            tile += 2;
        }
        if tile < tiles {
            store(subtract(simd, zero, rows(tile), weights), tile);
        }
    }
}

#[inline(always)]
fn forward(simd: impl Simd, panel: &[Tile], width: usize, x: &mut [Tile]) {
    for tile in 0..x.len() {
        let rows = &panel[tile * width..][..width];
        let known = width.min(tile * LANES);
        let (before, own) = x.split_at_mut(tile);
        // Two sums, since each addition waits for the one before it.
        let mut sums = [own[0], [0.0; LANES]];
        let (twos, odd) = rows[..known].as_chunks::<2>();
        let before = &before.as_flattened()[..known];
        for (two, x) in twos.iter().zip(before.as_chunks::<2>().0) {
            sums = [less(simd, sums[0], two[0], x[0]), less(simd, sums[1], two[1], x[1])];
        }
        if let [last] = odd {
            sums[1] = less(simd, sums[1], *last, before[known - 1]);
        }
        let mut sum: Tile = from_fn(|lane| sums[0][lane] + sums[1][lane]);
        for (lane, &column) in rows[known..].iter().take(LANES - 1).enumerate() {
            sum = less(simd, sum, column, sum[lane]);
        }
        own[0] = sum;
    }
}

#[inline(always)]
fn backward(simd: impl Simd, panel: &[Tile], sums: &mut [Tile], x: &mut [Tile]) {
    let width = sums.len();
    sums.fill([0.0; LANES]);
    for (tile, x) in x.iter_mut().enumerate().rev() {
        let rows = &panel[tile * width..][..width];
        let first = width.min(tile * LANES);
        for j in (first..width.min(first + LANES)).rev() {
            let sum = less_each(simd, sums[j], rows[j], *x);
            x[j - first] += (sum[0] + sum[1]) + (sum[2] + sum[3]);
        }
        let x = *x;
        for (sum, column) in sums[..first].iter_mut().zip(rows) {
            *sum = less_each(simd, *sum, *column, x);
        }
    }
}
