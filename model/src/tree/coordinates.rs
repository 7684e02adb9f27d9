//! From the poses and the twists of the bodies to joint coordinates.

use std::f64::consts::TAU;

use super::description::JointShape;
use super::kinematics::{LinkState, Placement};
use super::space::{Components, Pose, Screw, Space};
use super::{Forest, Hanger, Mount};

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
        for (slot, &body) in model.shape.movable.iter().enumerate() {
            let state = &mut given.links[body];
            state.pose = Pose::read(&poses[slot * (D::LINEAR + D::ORIENTATION)..]);
            state.twist = Screw::read(&velocities[slot * Screw::<D>::LEN..]);
            speed = speed.max(size(state.twist, model.reach(body)));
        }
        for &[copy, body] in &model.shape.loops {
            given.links[copy] = given.links[body];
        }
        let mut found = Coordinates {
            q: model.shape.q.clone(),
            v: model.shape.v.clone(),
            pose_misfit: Misfit::default(),
            twist_misfit: Misfit::default(),
        };
        for tree in &model.shape.trees {
            for &number in &tree.links {
                let (link, child) = (&model.links[number], &given.links[number]);
                let q = &mut found.q[tree.positions.start..][link.seat.positions.clone()];
                let v = &mut found.v[tree.velocities.start..][link.seat.velocities.clone()];
                let Mount::Jointed(hanger) = &link.mount else {
                    child.pose.write(q);
                    child.twist.write(v);
                    continue;
                };
                let parent = &given.links[hanger.parent];
                let axes = &mut [Screw::zero(); 3][..v.len()];
                read_joint(&hanger.shape, (&hanger.anchors, &hanger.rest), [parent, child], q, v);
                let held = hanger.carry(parent, q, v, axes);
                let apart = Screw::<D> {
                    linear: held.pose.position - child.pose.position,
                    angular: D::between(&child.pose.rotation, &held.pose.rotation),
                };
                let (joint, reach) = (hanger.joint, link.seat.reach);
                let round_off = 16.0 * f64::EPSILON * child.pose.position.length();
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
        for tree in &self.model.shape.trees {
            for link in tree.links.iter().map(|&link| &self.model.links[link]) {
                if let Mount::Jointed(Hanger { shape: JointShape::Hinge(_), .. }) = link.mount {
                    let at = tree.positions.start + link.seat.positions.start;
                    q[at] += TAU * ((turns[at] - q[at]) / TAU).round();
                }
            }
        }
    }
}

fn read_joint<D: Space>(
    shape: &JointShape<D>,
    (anchors, rest): (&[D::Vector<f64>; 2], &D::Rotation<f64>),
    [parent, child]: [&LinkState<D, f64>; 2],
    q: &mut [f64],
    v: &mut [f64],
) {
    let into_parent = D::invert(&parent.pose.rotation);
    let relative = D::compose(&into_parent, &child.pose.rotation);
    let twist = child.twist - parent.twist.carried_by(child.pose.position - parent.pose.position);
    let spin = D::rotate_spin(&into_parent, twist.angular);
    match shape {
        JointShape::Hinge(axis) => {
            q[0] = axis.inner(&D::between(rest, &relative));
            v[0] = axis.inner(&spin);
        }
        JointShape::Slider(axis) => {
            q[0] = axis.inner(&(parent.pose.locate(child.pose.place(anchors[1])) - anchors[0]));
            v[0] = axis.inner(&D::rotate(&into_parent, twist.linear));
        }
        JointShape::Ball => {
            D::write_orientation(&D::compose(&relative, &D::invert(rest)), q);
            spin.write(v);
        }
        JointShape::Weld => {}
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
