//! What a controller reads at one state: frames, their Jacobians, and the terms of the equation of motion.

use std::ops::Range;

use super::joint::Freedom;
use super::kinematics::Placement;
use super::space::{Pose, Screw, Space};
use super::{Forest, Mount, Posture};
use crate::mechanics::{Equations, Mechanics};
use crate::vector::Components;

impl<D: Space> Forest<D> {
    /// The entry of a hinge or a slider in the whole system's `q`, and that in its `v`.
    pub fn entries_of(&self, joint: usize) -> Option<[usize; 2]> {
        let joint = self.model.joints.get(joint).filter(|joint| joint.input.is_some())?;
        let own = &self.model.links[joint.link].topology;
        let tree = &self.model.topology.trees[own.tree?];
        Some([
            tree.positions.start + own.positions.start,
            tree.velocities.start + own.velocities.start,
        ])
    }

    /// Each velocity of the whole system that moves a body, with the twist that a unit of it gives
    /// the body at a point of the world.
    pub fn columns(
        &self,
        placement: &Placement<D>,
        body: usize,
        point: D::Vector<f64>,
    ) -> Vec<(usize, Screw<D>)> {
        let (mut columns, mut number) = (Vec::new(), body);
        while let Some(tree) = self.model.tree_of(number) {
            let (tree, link) = (&self.model.topology.trees[tree], &self.model.links[number]);
            let arm = point - placement.pose(number).position;
            let axes = placement.axes_of(tree, link).iter().map(|axis| axis.carried_by(arm));
            columns.extend((tree.velocities.start + link.topology.velocities.start..).zip(axes));
            let Mount::Jointed(inboard) = &link.mount else { break };
            number = inboard.parent;
        }
        columns
    }
}

/// A system at one state, in the velocities of its [`Posture`].
#[derive(Clone, Debug)]
pub struct Frames<D: Space> {
    given: Forest<D>,
    /// Its axes are those of the posture's velocities.
    placement: Placement<D>,
    /// For each velocity of the trees, its place among those of the posture.
    places: Vec<Option<usize>>,
    size: usize,
    /// For each tree, the acceleration of its root's centre of mass while its origin has none.
    drifts: Vec<D::Vector<f64>>,
}

impl<D: Space> Posture<D> {
    /// A body's origin, from its centre of mass and in its frame.
    pub fn origin(&self, body: usize) -> D::Vector<f64> {
        self.origins[body]
    }

    /// Each body that has entries in the two lists, with the joint that carries it and with those.
    pub fn entries(&self) -> impl Iterator<Item = (usize, Option<usize>, [Range<usize>; 2])> {
        let all = self.links.iter().scan([0, 0], |ends, &body| {
            let (link, starts) = (&self.given.model.links[body], *ends);
            *ends = [
                starts[0] + link.topology.positions.len(),
                starts[1] + link.topology.velocities.len(),
            ];
            let joint = if let Mount::Jointed(own) = &link.mount { Some(own.joint) } else { None };
            Some((body, joint, [0, 1].map(|k| starts[k]..ends[k])))
        });
        all.filter(|(.., [positions, _])| !positions.is_empty())
    }

    /// The bodies that no joint carries.
    pub fn floating(&self) -> impl Iterator<Item = usize> {
        let links = &self.given.model.links;
        (0..self.origins.len()).filter(|&body| matches!(links[body].mount, Mount::Free))
    }

    /// The frames at a state of the system's trees.
    pub fn frames(&self, system: &Forest<D>, q: &[f64], v: &[f64]) -> Frames<D> {
        let (given, mut placement) = (self.given.clone(), system.placement());
        let [mut poses, mut twists] = system.observed_sizes().map(|size| vec![0.0; size]);
        system.place(q, v, &mut placement);
        system.observe(&placement, &mut poses, &mut twists);
        let (own, mut placement) = (given.coordinates(&poses, &twists), given.placement());
        given.place(&own.q, &own.v, &mut placement);

        let (model, mut size) = (&*given.model, 0);
        let mut places = vec![None; own.v.len()];
        let mut drifts = vec![Components::zero(); model.topology.trees.len()];
        for &number in &self.links {
            let (link, state) = (&model.links[number], placement.links[number]);
            let Some(tree) = link.topology.tree else { continue };
            let first = model.topology.trees[tree].velocities.start;
            for place in &mut places[first..][link.topology.velocities.clone()] {
                (*place, size) = (Some(size), size + 1);
            }
            let pivot = match &link.mount {
                Mount::Jointed(own) if own.motion.freedom() == Freedom::Orientation => {
                    own.anchor_in_child
                }
                Mount::Free => self.origins[number],
                _ => continue,
            };
            let (arm, spin) = (-D::rotate(&state.pose.rotation, pivot), state.twist.angular);
            let turns = &mut placement.axes[first + link.topology.velocities.end - D::ANGULAR..];
            for (k, axis) in turns[..D::ANGULAR].iter_mut().enumerate() {
                let angular = D::rotate_spin(&state.pose.rotation, Components::unit(k));
                *axis = Screw { linear: D::spin_cross(angular, arm), angular };
            }
            if matches!(link.mount, Mount::Free) {
                drifts[tree] = D::spin_cross(spin, D::spin_cross(spin, arm));
            }
        }
        Frames { given, placement, places, size, drifts }
    }
}

impl<D: Space> Frames<D> {
    /// The pose of a body's centre of mass.
    pub fn pose(&self, body: usize) -> Pose<D> {
        *self.placement.pose(body)
    }

    /// The twist of a body, at a point of the world.
    pub fn twist(&self, body: usize, point: D::Vector<f64>) -> Screw<D> {
        let state = &self.placement.links[body];
        state.twist.carried_by(point - state.pose.position)
    }

    fn columns(&self, body: usize, point: D::Vector<f64>) -> Vec<(usize, Screw<D>)> {
        let all = self.given.columns(&self.placement, body, point).into_iter();
        all.filter_map(|(velocity, twist)| Some((self.places[velocity]?, twist))).collect()
    }

    /// For each entry of that twist, its slope in each velocity. No body is the world.
    pub fn jacobian(&self, body: Option<usize>, point: D::Vector<f64>) -> Vec<Vec<f64>> {
        let mut rows = vec![vec![0.0; self.size]; Screw::<D>::LEN];
        for (place, twist) in body.into_iter().flat_map(|body| self.columns(body, point)) {
            rows.iter_mut().enumerate().for_each(|(k, row)| row[place] = twist.at(k));
        }
        rows
    }

    /// Each link that has a share of a moving body's mass, with that body. Loops count as open.
    fn shares(&self) -> impl Iterator<Item = [usize; 2]> {
        let topology = &self.given.model.topology;
        topology.movable.iter().map(|&body| [body; 2]).chain(topology.loops.iter().copied())
    }

    /// The mass matrix, with the rotors.
    pub fn mass_matrix(&self) -> Vec<Vec<f64>> {
        let (model, mut rows) = (&*self.given.model, vec![vec![0.0; self.size]; self.size]);
        for [link, body] in self.shares() {
            let pose = self.pose(body);
            let columns = self.columns(body, pose.position);
            for (count, &(i, twist)) in columns.iter().enumerate() {
                let momentum = model.links[link].momentum(&pose.rotation, twist);
                for (j, other) in &columns[..=count] {
                    rows[i][*j] += other.inner(&momentum);
                    rows[*j][i] = rows[i][*j];
                }
            }
        }
        for (number, joint) in model.joints.iter().enumerate() {
            if let Some(k) = self.given.entries_of(number).and_then(|[_, v]| self.places[v]) {
                rows[k][k] += joint.drive.armature;
            }
        }
        rows
    }

    /// The force that balances gravity and the bodies' constant forces and, if `is_moving`, the
    /// Coriolis and centrifugal forces too.
    pub fn bias(&self, is_moving: bool) -> Vec<f64> {
        let (model, mut forces) = (&*self.given.model, vec![0.0; self.size]);
        for [link, body] in self.shares() {
            let (link, state) = (&model.links[link], &self.placement.links[body]);
            let mut wrench = -link.force;
            if let Some(tree) = model.tree_of(body).filter(|_| is_moving) {
                let momentum = |twist| link.momentum(&state.pose.rotation, twist);
                let linear = state.bias.linear + self.drifts[tree];
                let turning = D::bracket(state.twist.angular, momentum(state.twist).angular);
                wrench = wrench + momentum(Screw { linear, ..state.bias });
                wrench.angular = wrench.angular + turning;
            }
            for (place, twist) in self.columns(body, state.pose.position) {
                forces[place] += twist.inner(&wrench);
            }
        }
        forces
    }
}
