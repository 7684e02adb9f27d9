//! The factorisation for matrices with little fill.
//!
//! The thin columns at the foot of the elimination tree go first, by a precomputed list of
//! operations, and the multifrontal method does the rest. The matrix is assembled in place.

use super::analysis::{self, Analysis};
use super::fronts::{Fronts, Workspace};
use super::panel::{Tile, tiles};
use super::thin::Thin;
use super::tree::Tree;

pub(crate) struct Multifrontal {
    thin: Thin,
    fronts: Fronts,
    /// The thin columns, then the fronts' panels.
    values: Vec<Tile>,
    /// The inverse of `D`.
    inverses: Vec<f64>,
    spaces: Vec<Workspace>,
    local: Vec<Tile>,
}

impl Multifrontal {
    /// Also returns the slot of each entry in [`matrix`](Self::matrix). `None` if memory runs out.
    pub(super) fn new(tree: &Tree, entries: &[(u32, u32)]) -> Option<(Self, Vec<u32>)> {
        let Analysis { thin, mut fronts, tiles: count, slots } = analysis::analyse(tree, entries)?;
        let local = fronts.list.iter().map(|front| front.tiles() + front.columns.len()).max();
        let this = Self {
            thin,
            values: tiles(count)?,
            inverses: vec![0.0; tree.place.len()],
            spaces: fronts.plan()?,
            local: tiles(local.unwrap_or(0))?,
            fronts,
        };
        Some((this, slots))
    }

    pub fn matrix(&mut self) -> &mut [f64] {
        self.values.as_flattened_mut()
    }

    pub fn factorize(&mut self) -> Option<usize> {
        self.thin.factorize(self.values.as_flattened_mut(), &mut self.inverses);
        self.fronts.factorize(&mut self.values, &mut self.inverses, &mut self.spaces);
        self.inverses[self.thin.columns()..].iter_mut().for_each(|pivot| *pivot = 1.0 / *pivot);
        let usable = self.inverses.iter().fold(true, |usable, d| usable & d.is_normal());
        usable.then(|| self.inverses.iter().filter(|&&inverse| inverse < 0.0).count())
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        self.thin.forward(self.values.as_flattened(), x);
        self.fronts.forward(&self.values, x, &mut self.local);
        x.iter_mut().zip(&self.inverses).for_each(|(x, inverse)| *x *= inverse);
        self.fronts.backward(&self.values, x, &mut self.local);
        self.thin.backward(self.values.as_flattened(), x);
    }
}
