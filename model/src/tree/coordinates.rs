//! From the poses and the twists of the bodies to joint coordinates.

use std::f64::consts::TAU;

use super::joint::Relative;
use super::kinematics::{LinkState, Placement};
use super::space::{Pose, Screw, Space};
use super::{Forest, InboardJoint, Mount};
use crate::vector::Components;

/// The share of its distance from the origin that a link loses on the way through its joint.
const POSITION_ROUND_OFF: f64 = 16.0 * f64::EPSILON;

/// The most by which a state of the bodies breaks a joint.
#[derive(Clone, Copy, Debug, Default)]
pub struct Misfit {
    /// The joint.
    pub joint: usize,
    /// By how much, in m or in m/s.
    pub size: f64,
    /// That size as a share of the body's reach, or of the speed of the fastest point.
    pub share: f64,
}

/// The joint coordinates of a state of the bodies.
#[derive(Clone, Debug)]
pub struct Coordinates {
    /// The positions of the whole system.
    pub q: Vec<f64>,
    /// Its velocities.
    pub v: Vec<f64>,
    /// What the poses leave over.
    pub pose_misfit: Misfit,
    /// What the twists leave over.
    pub twist_misfit: Misfit,
}

impl<D: Space> Forest<D> {
    /// The inverse of [`observe`](crate::mechanics::Mechanics::observe), on the group of all trees
    /// about the world's origin. Each joint takes from its two bodies what it lets move.
    pub fn coordinates(&self, poses: &[f64], velocities: &[f64]) -> Coordinates {
        let model = &*self.model;
        let mut given: Placement<D> = self.new_placement();
        let mut speed: f64 = 0.0;
        for (slot, &body) in model.topology.movable.iter().enumerate() {
            let state = &mut given.links[body];
            state.pose = Pose::read(&poses[slot * Pose::<D>::LEN..]);
            state.twist = Screw::read(&velocities[slot * Screw::<D>::LEN..]);
            speed = speed.max(size(state.twist, model.reach(body)));
        }
        for &[copy, body] in &model.topology.loops {
            given.links[copy] = given.links[body];
        }
        let mut found = Coordinates {
            q: model.topology.q.clone(),
            v: model.topology.v.clone(),
            pose_misfit: Misfit::default(),
            twist_misfit: Misfit::default(),
        };
        for tree in &model.topology.trees {
            for &number in &tree.links {
                let (link, child) = (&model.links[number], &given.links[number]);
                let q = &mut found.q[tree.positions.start..][link.topology.positions.clone()];
                let v = &mut found.v[tree.velocities.start..][link.topology.velocities.clone()];
                let Mount::Jointed(inboard) = &link.mount else {
                    child.pose.write(q);
                    child.twist.write(v);
                    continue;
                };
                let parent = &given.links[inboard.parent];
                let axes = &mut [Screw::zero(); 3][..v.len()];
                inboard.motion.read(&relative(inboard, parent, child), q, v);
                let held = inboard.carry(parent, q, v, axes);
                let apart = child.pose.displacement_to(&held.pose);
                let (joint, reach) = (inboard.joint, link.topology.reach);
                let round_off = POSITION_ROUND_OFF * child.pose.position.length();
                found.pose_misfit.raise(joint, size(apart, reach) - round_off, reach);
                let drift = size(held.twist - child.twist, reach) - round_off * speed / reach;
                found.twist_misfit.raise(joint, drift, speed);
            }
        }
        found
    }

    /// Adds whole turns to each hinge of `q`, to bring it nearest to `turns`. Those are other
    /// positions of the whole system, or none.
    pub fn count_turns(&self, q: &mut [f64], turns: &[f64]) {
        if turns.len() != q.len() {
            return;
        }
        for tree in &self.model.topology.trees {
            for link in tree.links.iter().map(|&link| &self.model.links[link]) {
                if matches!(&link.mount, Mount::Jointed(own) if own.motion.is_periodic()) {
                    let at = tree.positions.start + link.topology.positions.start;
                    q[at] += TAU * ((turns[at] - q[at]) / TAU).round();
                }
            }
        }
    }
}

/// A link against its parent.
fn relative<D: Space>(
    inboard: &InboardJoint<D, f64>,
    parent: &LinkState<D, f64>,
    child: &LinkState<D, f64>,
) -> Relative<D> {
    let into_parent = D::invert(&parent.pose.rotation);
    let twist = child.twist - parent.twist.carried_by(child.pose.position - parent.pose.position);
    let anchor = child.pose.point_in_world(inboard.anchor_in_child);
    Relative {
        rotations: [inboard.child_to_parent, D::compose(&into_parent, &child.pose.rotation)],
        shift: parent.pose.point_in_body(anchor) - inboard.anchor_in_parent,
        twist: Screw {
            linear: D::rotate(&into_parent, twist.linear),
            angular: D::rotate_spin(&into_parent, twist.angular),
        },
    }
}

/// How far a twist, or a small displacement, moves a body's farthest point.
fn size<D: Space>(twist: Screw<D>, reach: f64) -> f64 {
    twist.linear.length() + reach * twist.angular.length()
}

impl Misfit {
    fn raise(&mut self, joint: usize, size: f64, scale: f64) {
        if size > self.share * scale {
            *self = Self { joint, size, share: size / scale };
        }
    }
}
