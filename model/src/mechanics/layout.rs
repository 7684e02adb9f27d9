//! How the coordinates of a group of bodies are laid out, and what sizes they stand for.

use std::ops::Range;

use crate::linear::largest;

/// The coordinates of one tree. The mass matrix couples no two blocks.
#[derive(Clone, Debug, Default)]
pub struct Block {
    /// The tree, as the whole system numbers them.
    pub tree: usize,
    /// Its entries of `q`.
    pub positions: Range<usize>,
    /// Its entries of `v`, and of every other tangent vector.
    pub velocities: Range<usize>,
    /// The mass of its lightest body that has any, in kg.
    pub mass: f64,
    /// The reach of its smallest body, in m.
    pub reach: f64,
    /// How many of its first velocities carry it through the world. The rest only spin one body.
    pub travelling: usize,
}

/// The coordinates of a group.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    /// The blocks, in ascending order of their trees.
    pub blocks: Vec<Block>,
    /// The length of `q`. It is more than that of `v` where there are quaternions.
    pub positions: usize,
    /// The length of the input, which is that of the whole system.
    pub inputs: usize,
    /// So many of its first entries are forces on bodies and joints.
    pub forces: usize,
    /// For each velocity, the metres that one unit of it moves the farthest point.
    pub levers: Vec<f64>,
    /// For each velocity, whether it is an angular one. The lever of any other is 1.
    pub turns: Vec<bool>,
    /// For each velocity, the damping: the force is `-damping * v`, among others. A servo on its
    /// coordinate counts here, and in the stiffness.
    pub damping: Vec<f64>,
    /// For each velocity, the stiffness of a spring on its coordinate.
    pub stiffness: Vec<f64>,
    /// The reach of the smallest body, in m.
    pub length: f64,
    /// The reach of the largest body that takes part, fixed ones included, in m.
    pub extent: f64,
    /// The mass of the lightest body that has any, in kg.
    pub lightest: f64,
    /// The mass of all bodies, in kg.
    pub total_mass: f64,
    /// The most that a table can slow a body by, in m/s².
    pub braking: f64,
    /// Whether `q' = v`, so that the retraction is a sum.
    pub is_flat: bool,
    /// Whether, besides, the mass is constant and diagonal and the forces are linear in `v` and in
    /// the input. They then need no placement.
    pub is_linear: bool,
}

impl Layout {
    /// The length of `v`.
    #[inline]
    pub fn size(&self) -> usize {
        self.levers.len()
    }

    /// The longest lever among the angular velocities of a range, or zero.
    pub fn longest_arm(&self, velocities: Range<usize>) -> f64 {
        largest(velocities.filter(|&k| self.turns[k]).map(|k| self.levers[k]))
    }

    /// The largest motion of a point that a tangent vector stands for.
    #[inline]
    pub fn norm(&self, vector: impl IntoIterator<Item = f64>) -> f64 {
        largest(vector.into_iter().zip(&self.levers).map(|(x, lever)| x * lever))
    }

    /// The same within one block, for a vector that is given entry by entry.
    #[inline]
    pub fn norm_in(&self, block: &Block, entry: impl Fn(usize) -> f64) -> f64 {
        largest(block.velocities.clone().map(|k| entry(k) * self.levers[k]))
    }

    /// The norm of the difference of two tangent vectors.
    #[inline]
    pub fn apart(&self, a: &[f64], b: &[f64]) -> f64 {
        self.norm(a.iter().zip(b).map(|(a, b)| a - b))
    }
}
