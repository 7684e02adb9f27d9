//! The state of a whole system, with each tree measured from an origin near it.
//!
//! At map coordinates a double resolves only nanometres, and a contact needs a million times less.
//! So a group is integrated about a point of a coarse grid, and keeps its digits between steps.

use tangere_model::kernel::{Layout, Mechanics, Root, Triple};

use crate::group::Point;

/// The grid is this many times as coarse as a body is large. A scene near the world's origin keeps it.
const GRID: f64 = 256.0;

#[derive(Clone, Debug)]
pub(crate) struct Snapshot {
    q: Vec<f64>,
    pub v: Vec<f64>,
    origins: Vec<Triple>,
}

impl Snapshot {
    /// A state whose positions are measured from the world's origin.
    pub fn new(system: &impl Mechanics, q: Vec<f64>, v: Vec<f64>) -> Self {
        Self { q, v, origins: vec![[0.0; 3]; system.layout().blocks.len()] }
    }

    /// The state that the system starts in.
    pub fn start(system: &impl Mechanics) -> Self {
        let (q, v) = system.start();
        Self::new(system, q.to_vec(), v.to_vec())
    }

    /// The point of the grid that is nearest to a tree.
    pub fn origin_near(&self, system: &impl Mechanics, tree: usize) -> Triple {
        let block = &system.layout().blocks[tree];
        let mut point = self.origins[tree];
        match system.root(tree) {
            Root::Fixed(anchor) => point = anchor,
            Root::Free(count) => {
                (0..count).for_each(|k| point[k] += self.q[block.positions.start + k])
            }
        }
        let spacing = (GRID * block.reach).log2().ceil().exp2();
        point.map(|x| (x / spacing).round() * spacing + 0.0)
    }

    /// Writes the coordinates of some trees, measured from `origin`.
    pub fn gather(
        &self,
        system: &impl Mechanics,
        trees: impl Iterator<Item = usize>,
        origin: Triple,
        point: &mut Point,
    ) {
        point.q.clear();
        point.v.clear();
        for tree in trees {
            let (block, first) = (&system.layout().blocks[tree], point.q.len());
            point.q.extend(&self.q[block.positions.clone()]);
            point.v.extend(&self.v[block.velocities.clone()]);
            if let Root::Free(count) = system.root(tree) {
                (0..count).for_each(|k| point.q[first + k] += self.origins[tree][k] - origin[k]);
            }
        }
    }

    /// The coordinates of all trees, measured from the world's origin.
    pub fn in_world(&self, system: &impl Mechanics, point: &mut Point) {
        self.gather(system, 0..self.origins.len(), [0.0; 3], point);
    }

    /// Takes in the coordinates of some trees.
    pub fn scatter(&mut self, layout: &Layout, trees: &[usize], origin: Triple, point: &Point) {
        let (mut q, mut v) = (point.q.iter(), point.v.iter());
        for &tree in trees {
            let block = &layout.blocks[tree];
            self.q[block.positions.clone()]
                .iter_mut()
                .zip(&mut q)
                .for_each(|(to, from)| *to = *from);
            self.v[block.velocities.clone()]
                .iter_mut()
                .zip(&mut v)
                .for_each(|(to, from)| *to = *from);
            self.origins[tree] = origin;
        }
    }

    /// The poses and the velocities of the bodies, as users see them.
    pub fn observe(&self, system: &impl Mechanics) -> [Vec<f64>; 2] {
        let mut point = Point::default();
        self.in_world(system, &mut point);
        if system.layout().is_linear {
            return [point.q, point.v];
        }
        let [mut poses, mut velocities] = system.observed_sizes().map(|size| vec![0.0; size]);
        let mut placement = system.placement();
        system.place(&point.q, &point.v, &mut placement);
        system.observe(&placement, &mut poses, &mut velocities);
        [poses, velocities]
    }
}
