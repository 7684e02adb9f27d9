//! The mass matrix of each tree, factorised by the articulated-body method (Featherstone, 1983).
//! Factorising, solving and multiplying all cost in proportion to the number of links. A shallow tree that
//! is solved for many rows gets the factor `L` of `M = Lᵀ D L` too, whose solves are several times as quick.

use std::ops::Range;

use super::kinematics::Placement;
use super::space::{Screw, Space};
use super::{Forest, Mount, Tree};
use crate::mechanics::{Block, Layout, Mass};
use crate::vector::{Components, Vec3};

/// A coordinate whose articulated mass is below this share of the terms that it came from has none.
const SINGULAR: f64 = 1e-13;

/// A tree gets its factor after so many solves, if a coordinate has at most so many before it in the mean.
const SOLVES: u8 = 2;
const SHALLOW: usize = 24;

/// A symmetric map from twists to wrenches, by its columns.
#[derive(Clone, Copy, Debug)]
struct SpatialInertia<D: Space>([Screw<D>; 6]);

impl<D: Space> SpatialInertia<D> {
    #[inline(always)]
    fn from_fn(mut column: impl FnMut(usize) -> Screw<D>) -> Self {
        let mut columns = [Screw::zero(); 6];
        (0..Screw::<D>::LEN).for_each(|k| columns[k] = column(k));
        Self(columns)
    }

    #[inline(always)]
    fn times(&self, twist: Screw<D>) -> Screw<D> {
        (1..Screw::<D>::LEN).fold(self.0[0] * twist.at(0), |sum, k| sum + self.0[k] * twist.at(k))
    }
}

#[derive(Clone, Debug)]
struct Node<D: Space> {
    /// The parent's node, and the way from its centre of mass to this one.
    parent: Option<usize>,
    from_parent: D::Vector<f64>,
    /// Its velocities, in its block.
    own: Range<usize>,
    rigid: SpatialInertia<D>,
    articulated: SpatialInertia<D>,
    /// Room for a wrench, and for a twist.
    wrench: Screw<D>,
    twist: Screw<D>,
}

#[derive(Clone, Copy, Debug)]
struct Axis<D: Space> {
    twist: Screw<D>,
    /// The wrench that a unit acceleration takes, with all that lies beyond it free to move.
    wrench: Screw<D>,
}

/// The inertia of a free body in space, and its inverse, by their columns in the world's axes.
#[derive(Clone, Copy, Debug)]
struct Tensor {
    inertia: [Vec3; 3],
    inverse: [Vec3; 3],
}

impl Tensor {
    #[inline]
    fn new(inertia @ [a, b, c]: [Vec3; 3]) -> Self {
        let adjugate = [b.cross(c), c.cross(a), a.cross(b)];
        let scale = a.dot(adjugate[0]).recip();
        Self { inertia, inverse: adjugate.map(|column| column * scale) }
    }
}

/// How the mass of a tree is kept.
#[derive(Clone, Debug, Default)]
enum Form {
    /// That of a free body in the plane.
    #[default]
    Diagonal,
    /// That of a free body in space: a diagonal, and then this tensor.
    Tensor(usize),
    /// That of a tree, and how often it has been solved.
    Nodes(Range<usize>, u8),
    /// The same, once it has its factor.
    Factored(Range<usize>),
}

/// The factorised mass matrix of a group.
#[derive(Clone, Debug, Default)]
pub struct Inertia<D: Space> {
    /// For each tree of the system that is in the group.
    forms: Vec<Form>,
    tensors: Vec<Tensor>,
    nodes: Vec<Node<D>>,
    axes: Vec<Axis<D>>,
    /// For each velocity, the mass that is its alone, and one over its articulated mass.
    own_masses: Vec<f64>,
    mobilities: Vec<f64>,
    /// The entries of `L` below its diagonal, by their columns in their block, and those of each row.
    entries: Vec<(usize, f64)>,
    rows: Vec<Range<usize>>,
    /// The last link that was found to have a coordinate with no mass.
    pub(super) singular: Option<usize>,
}

impl<D: Space> Forest<D> {
    pub(super) fn factorise(
        &self,
        placement: &Placement<D>,
        added: &[f64],
        out: &mut Inertia<D>,
    ) -> bool {
        let n = self.layout.size();
        out.singular = None;
        out.nodes.clear();
        out.tensors.clear();
        out.entries.clear();
        out.forms.resize(self.model.topology.trees.len(), Form::Diagonal);
        out.axes.resize(n, Axis { twist: Screw::zero(), wrench: Screw::zero() });
        out.mobilities.resize(n, 0.0);
        added.clone_into(&mut out.own_masses);
        out.own_masses.resize(n, 0.0);
        for block in &self.layout.blocks {
            let (tree, first) = (&self.model.topology.trees[block.tree], out.nodes.len());
            out.forms[block.tree] = if tree.is_free_body {
                self.weigh_free_body(block, tree.links[0], placement, out)
            } else {
                self.list_nodes(block, tree, placement, out);
                out.articulate(block, tree, first);
                Form::Nodes(first..out.nodes.len(), 0)
            };
        }
        out.singular.is_none()
    }

    #[inline]
    fn weigh_free_body(
        &self,
        block: &Block,
        body: usize,
        placement: &Placement<D>,
        out: &mut Inertia<D>,
    ) -> Form {
        let link = &self.model.links[body];
        let own_masses = &mut out.own_masses[block.velocities.clone()];
        own_masses[..D::LINEAR].iter_mut().for_each(|mass| *mass += link.mass);
        let form = if D::ANGULAR == 1 {
            own_masses[D::LINEAR] += link.inertia[0].at(0);
            Form::Diagonal
        } else {
            let rotation = &placement.links[body].pose.rotation;
            out.tensors.push(Tensor::new(std::array::from_fn(|k| {
                let momentum = link.momentum(rotation, Screw::unit(D::LINEAR + k)).angular;
                Vec3::read(&momentum.triple()) + Vec3::unit(k) * own_masses[D::LINEAR + k]
            })));
            Form::Tensor(out.tensors.len() - 1)
        };
        for (mobility, mass) in out.mobilities[block.velocities.clone()].iter_mut().zip(own_masses)
        {
            *mobility = mass.recip();
        }
        form
    }

    fn list_nodes(
        &self,
        block: &Block,
        tree: &Tree,
        placement: &Placement<D>,
        out: &mut Inertia<D>,
    ) {
        for &number in &tree.links {
            let (link, pose) = (&self.model.links[number], &placement.links[number].pose);
            let (own, parent) = (link.topology.velocities.clone(), link.topology.parent_rank);
            let from = parent.map_or(pose, |rank| &placement.links[tree.links[rank]].pose);
            let at = block.velocities.start + own.start;
            for (axis, &twist) in out.axes[at..].iter_mut().zip(placement.axes_of(tree, link)) {
                axis.twist = twist;
            }
            if let Mount::Jointed(inboard) = &link.mount
                && inboard.motion.freedom().is_coordinate()
            {
                out.own_masses[at] += self.model.joints[inboard.joint].drive.armature;
            }
            let rigid = SpatialInertia::from_fn(|k| link.momentum(&pose.rotation, Screw::unit(k)));
            out.nodes.push(Node {
                parent,
                from_parent: pose.position - from.position,
                own,
                rigid,
                articulated: rigid,
                wrench: Screw::zero(),
                twist: Screw::zero(),
            });
        }
    }
}

impl<D: Space> Inertia<D> {
    fn articulate(&mut self, block: &Block, tree: &Tree, first: usize) {
        let nodes = &mut self.nodes[first..];
        for rank in (0..nodes.len()).rev() {
            let Node { parent, from_parent, mut articulated, .. } = nodes[rank];
            for at in nodes[rank].own.clone().rev().map(|k| block.velocities.start + k) {
                let axis = &mut self.axes[at];
                axis.wrench = articulated.times(axis.twist);
                let mass = axis.twist.inner(&axis.wrench) + self.own_masses[at];
                let gross = (0..Screw::<D>::LEN)
                    .map(|k| nodes[rank].articulated.0[k].at(k).abs() * axis.twist.at(k).powi(2));
                if mass <= SINGULAR * gross.sum::<f64>() {
                    self.singular = self.singular.or(Some(tree.links[rank]));
                }
                self.mobilities[at] = mass.recip();
                let share = axis.wrench * self.mobilities[at];
                articulated =
                    SpatialInertia::from_fn(|k| articulated.0[k] - share * axis.wrench.at(k));
            }
            if let Some(parent) = parent {
                let total = &mut nodes[parent].articulated;
                *total = SpatialInertia::from_fn(|k| {
                    let carried = articulated.times(Screw::unit(k).carried_by(from_parent));
                    total.0[k] + carried.acting_at(from_parent)
                });
            }
        }
    }

    fn solve_tree(&mut self, block: &Block, nodes: Range<usize>, x: &mut [f64]) {
        let nodes = &mut self.nodes[nodes];
        let axes = &self.axes[block.velocities.clone()];
        let mobilities = &self.mobilities[block.velocities.clone()];
        nodes.iter_mut().for_each(|node| node.wrench = Screw::zero());
        for rank in (0..nodes.len()).rev() {
            let Node { parent, from_parent, mut wrench, .. } = nodes[rank];
            for k in nodes[rank].own.clone().rev() {
                x[k] -= axes[k].twist.inner(&wrench);
                wrench = wrench + axes[k].wrench * (x[k] * mobilities[k]);
            }
            if let Some(parent) = parent {
                nodes[parent].wrench = nodes[parent].wrench + wrench.acting_at(from_parent);
            }
        }
        for rank in 0..nodes.len() {
            let mut twist = carried(nodes, rank);
            for k in nodes[rank].own.clone() {
                x[k] = (x[k] - axes[k].wrench.inner(&twist)) * mobilities[k];
                twist = twist + axes[k].twist * x[k];
            }
            nodes[rank].twist = twist;
        }
    }

    /// Works out `L` for a tree. Returns false if the tree is too deep for that to pay.
    fn factor(&mut self, block: &Block, nodes: Range<usize>) -> bool {
        let (nodes, axes) = (&self.nodes[nodes], &self.axes[block.velocities.clone()]);
        let first = self.entries.len();
        self.rows.resize(self.axes.len(), 0..0);
        for (node, k) in nodes.iter().flat_map(|node| node.own.clone().map(move |k| (node, k))) {
            let (at, start) = (block.velocities.start + k, self.entries.len());
            let (mut node, mut wrench) = (node, axes[k].wrench * self.mobilities[at]);
            loop {
                let before = node.own.start..node.own.end.min(k);
                self.entries.extend(before.map(|j| (j, axes[j].twist.inner(&wrench))));
                let Some(parent) = node.parent else { break };
                (wrench, node) = (wrench.acting_at(node.from_parent), &nodes[parent]);
            }
            self.rows[at] = start..self.entries.len();
            if self.entries.len() - first > SHALLOW * (k + 1) {
                self.entries.truncate(first);
                return false;
            }
        }
        true
    }

    fn solve_factored(&self, block: &Block, x: &mut [f64]) {
        let rows = &self.rows[block.velocities.clone()];
        for (k, row) in rows.iter().enumerate().rev() {
            let force = x[k];
            if force != 0.0 {
                self.entries[row.clone()].iter().for_each(|&(j, entry)| x[j] -= entry * force);
            }
        }
        for (k, row) in rows.iter().enumerate() {
            let carried = self.entries[row.clone()].iter().map(|&(j, entry)| entry * x[j]);
            x[k] = x[k] * self.mobilities[block.velocities.start + k] - carried.sum::<f64>();
        }
    }

    fn multiply_tree(&mut self, block: &Block, nodes: Range<usize>, x: &mut [f64]) {
        let nodes = &mut self.nodes[nodes];
        let axes = &self.axes[block.velocities.clone()];
        let own_masses = &self.own_masses[block.velocities.clone()];
        for rank in 0..nodes.len() {
            let own = nodes[rank].own.clone();
            let twist = own.fold(carried(nodes, rank), |sum, k| sum + axes[k].twist * x[k]);
            nodes[rank].twist = twist;
            nodes[rank].wrench = nodes[rank].rigid.times(twist);
        }
        for rank in (0..nodes.len()).rev() {
            let Node { parent, from_parent, wrench, .. } = nodes[rank];
            for k in nodes[rank].own.clone() {
                x[k] = own_masses[k] * x[k] + axes[k].twist.inner(&wrench);
            }
            if let Some(parent) = parent {
                nodes[parent].wrench = nodes[parent].wrench + wrench.acting_at(from_parent);
            }
        }
    }
}

/// The twist that a node has from its parent's.
#[inline(always)]
fn carried<D: Space>(nodes: &[Node<D>], rank: usize) -> Screw<D> {
    let node = &nodes[rank];
    node.parent.map_or(Screw::zero(), |parent| nodes[parent].twist.carried_by(node.from_parent))
}

#[inline(always)]
fn scale(factors: &[f64], x: &mut [f64]) {
    if let ([a, b, c], [fa, fb, fc, ..]) = (&mut *x, factors) {
        (*a, *b, *c) = (*a * fa, *b * fb, *c * fc);
    } else {
        x.iter_mut().zip(factors).for_each(|(x, factor)| *x *= factor);
    }
}

#[inline(always)]
fn transform(diagonal: &[f64], columns: &[Vec3; 3], x: &mut [f64]) {
    let (linear, angular) = x.split_at_mut(3);
    scale(diagonal, linear);
    (columns[0] * angular[0] + columns[1] * angular[1] + columns[2] * angular[2]).write(angular);
}

impl<D: Space> Mass for Inertia<D> {
    #[inline(always)]
    fn solve(&mut self, block: &Block, x: &mut [f64]) {
        let diagonal = &self.mobilities[block.velocities.start..];
        match &self.forms[block.tree] {
            Form::Diagonal => scale(diagonal, x),
            Form::Tensor(at) => transform(diagonal, &self.tensors[*at].inverse, x),
            Form::Factored(_) => self.solve_factored(block, x),
            Form::Nodes(nodes, solves) => {
                let (nodes, solves) = (nodes.clone(), solves.saturating_add(1));
                self.solve_tree(block, nodes.clone(), x);
                self.forms[block.tree] = match solves == SOLVES && self.factor(block, nodes.clone())
                {
                    true => Form::Factored(nodes),
                    false => Form::Nodes(nodes, solves),
                };
            }
        }
    }

    #[inline(always)]
    fn multiply(&mut self, block: &Block, x: &mut [f64]) {
        let diagonal = &self.own_masses[block.velocities.start..];
        match &self.forms[block.tree] {
            Form::Diagonal => scale(diagonal, x),
            Form::Tensor(at) => transform(diagonal, &self.tensors[*at].inertia, x),
            Form::Nodes(nodes, _) | Form::Factored(nodes) => {
                self.multiply_tree(block, nodes.clone(), x)
            }
        }
    }

    #[inline]
    fn solve_all(&mut self, layout: &Layout, x: &mut [f64]) {
        if self.nodes.is_empty() && self.tensors.is_empty() {
            return scale(&self.mobilities, x);
        }
        for block in &layout.blocks {
            self.solve(block, &mut x[block.velocities.clone()]);
        }
    }
}
