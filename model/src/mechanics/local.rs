//! The rows of one interface, as functions of the positions of the blocks that move it.

use super::{Block, Equations, Interface, Jacobian, Layout, Level, Mechanics, Pattern, Row};
use crate::Scalar;

/// The one or two blocks that move an interface, in the ascending order of a row's pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Support([Option<usize>; 2]);

impl Support {
    /// That of a row with this pattern.
    pub fn of_pattern(pattern: &Pattern) -> Self {
        Self(pattern.0.map(|span| (span.len > 0).then_some(span.block)))
    }

    /// That of an interface.
    #[inline]
    pub fn of(mechanics: &impl Mechanics, interface: Interface) -> Self {
        let [a, b] = mechanics.blocks_of(interface);
        Self([a.min(b), a.max(b)])
    }

    /// The blocks.
    #[inline]
    pub fn blocks(self, layout: &Layout) -> impl Iterator<Item = &Block> + Clone {
        self.0.into_iter().flatten().map(|block| &layout.blocks[block])
    }

    /// Their entries of `q`.
    #[inline]
    pub fn positions(self, layout: &Layout) -> impl Iterator<Item = usize> + Clone {
        self.blocks(layout).flat_map(|block| block.positions.clone())
    }

    /// Their entries of `v`.
    #[inline]
    pub fn velocities(self, layout: &Layout) -> impl Iterator<Item = usize> + Clone {
        self.blocks(layout).flat_map(|block| block.velocities.clone())
    }

    /// The mass of their lightest body.
    pub fn mass(self, layout: &Layout) -> f64 {
        self.blocks(layout).map(|block| block.mass).fold(f64::INFINITY, f64::min)
    }
}

/// Room to evaluate such functions in one scalar.
pub struct Local<E: Equations, S: Scalar> {
    /// Where the blocks were last placed.
    pub placement: E::Placement<S>,
    /// The rows that were last evaluated.
    pub jacobian: Jacobian<S>,
    /// A velocity of zero.
    rest: Vec<S>,
}

impl<E: Equations, S: Scalar> Local<E, S> {
    /// Room for the present selection of a system.
    pub fn new(equations: &E) -> Self {
        let rest = vec![S::from(0.0); equations.layout().size()];
        Self { placement: equations.placement(), jacobian: Jacobian::default(), rest }
    }

    /// Places the blocks of a support at rest. `q` has their positions, one block after the other.
    #[inline]
    pub fn place(&mut self, equations: &E, support: Support, mut q: &[S]) {
        for number in support.0.into_iter().flatten() {
            let (block, own) = (&equations.layout().blocks[number], q);
            let v = &self.rest[block.velocities.clone()];
            equations.place_block(number, &own[..block.positions.len()], v, &mut self.placement);
            q = &own[block.positions.len()..];
        }
    }

    /// Evaluates rows of those blocks.
    #[inline]
    pub fn evaluate(&mut self, equations: &E, rows: &[Row]) {
        equations.rows(&self.placement, rows, Level::Velocity, &mut self.jacobian);
    }
}
