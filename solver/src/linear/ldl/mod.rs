//! Sparse `L D Lᵀ` in a given order, without pivoting.
//!
//! Most columns of a KKT matrix's factor are too thin for dense kernels, and a few hold most of the
//! work. So the thin ones at the foot of the elimination tree go first, by a precomputed list of
//! operations, and the multifrontal method does the rest. The matrix is assembled in place.

mod analysis;
mod fronts;
mod panel;
mod pivoted;
mod thin;
mod tree;

use analysis::Analysis;
use fronts::{Fronts, Workspace};
use panel::{LANES, Tile};
pub(super) use pivoted::Pivoted;
use thin::Thin;
use tree::Tree;

pub(super) struct Ldl {
    /// Where each row of the matrix is in the vectors that [`solve`](Self::solve) takes.
    pub place: Vec<u32>,
    thin: Thin,
    fronts: Fronts,
    /// The thin columns, then the fronts' panels.
    values: Vec<Tile>,
    /// The inverse of `D`.
    inverses: Vec<f64>,
    spaces: Vec<Workspace>,
    local: Vec<Tile>,
}

/// `None` if memory runs out.
fn tiles(count: usize) -> Option<Vec<Tile>> {
    Vec::<Tile>::new().try_reserve_exact(count).ok()?;
    Some(vec![[0.0; LANES]; count])
}

impl Ldl {
    /// Analyses a symmetric matrix with these entries, which may repeat and be in either triangle.
    /// Also returns the slot of each in [`blank`](Self::blank). `None` if memory runs out.
    pub fn new(size: usize, entries: &[(u32, u32)]) -> Option<(Self, Vec<u32>)> {
        let tree = Tree::new(size, entries, Some(thin::THIN));
        let Analysis { thin, mut fronts, tiles: count, slots } = analysis::analyse(&tree, entries)?;
        let local = fronts.list.iter().map(|front| front.tiles() + front.columns.len()).max();
        let this = Self {
            place: tree.place,
            thin,
            values: tiles(count)?,
            inverses: vec![0.0; size],
            spaces: fronts.plan()?,
            local: tiles(local.unwrap_or(0))?,
            fronts,
        };
        Some((this, slots))
    }

    /// Zeros, to which the caller adds the matrix.
    pub fn blank(&mut self) -> &mut [f64] {
        let values = self.values.as_flattened_mut();
        values.fill(0.0);
        values
    }

    /// Returns the number of negative eigenvalues, or `None` if a pivot is zero or not finite.
    pub fn factorize(&mut self) -> Option<usize> {
        self.thin.factorize(self.values.as_flattened_mut(), &mut self.inverses);
        self.fronts.factorize(&mut self.values, &mut self.inverses, &mut self.spaces);
        self.inverses[self.thin.columns()..].iter_mut().for_each(|pivot| *pivot = 1.0 / *pivot);
        let usable = self.inverses.iter().fold(true, |usable, d| usable & d.is_normal());
        usable.then(|| self.inverses.iter().filter(|&&inverse| inverse < 0.0).count())
    }

    /// Replaces a right-hand side by the solution.
    pub fn solve(&mut self, x: &mut [f64]) {
        self.thin.forward(self.values.as_flattened(), x);
        self.fronts.forward(&self.values, x, &mut self.local);
        x.iter_mut().zip(&self.inverses).for_each(|(x, inverse)| *x *= inverse);
        self.fronts.backward(&self.values, x, &mut self.local);
        self.thin.backward(self.values.as_flattened(), x);
    }
}
