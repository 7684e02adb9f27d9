//! The state of a system.

use std::marker::PhantomData;

use super::{Dimension, Numbers};
use crate::tree::Pose;
use crate::vector::Components;

/// The pose and the velocity of every free body, in the order that the bodies were added.
///
/// A body's place in that order is its *slot*, [`System::slot`](super::System::slot). The methods
/// that take a slot panic if it is out of range, as indexing does.
///
/// A quaternion does not count whole turns. So a state that a motion in space hands out also
/// remembers those of each hinge, and in one that is made anew each is within half a turn of its start.
#[derive(Clone, Debug, PartialEq)]
pub struct State<D: Dimension> {
    q: Vec<f64>,
    v: Vec<f64>,
    /// The joint coordinates that the poses came from, if they count turns that the poses do not.
    pub(super) turns: Vec<f64>,
    dimension: PhantomData<D>,
}

impl<D: Dimension> State<D> {
    /// A state from one `(pose, velocity)` for each free body.
    pub fn new(bodies: impl IntoIterator<Item = (D::Pose, D::Twist)>) -> Self {
        let (mut q, mut v) = (Vec::new(), Vec::new());
        for (pose, velocity) in bodies {
            q.extend(pose.as_ref());
            v.extend(velocity.as_ref());
        }
        Self::observed(q, v, Vec::new())
    }

    /// A state from all poses and all velocities, and the joint coordinates that they came from.
    #[doc(hidden)]
    pub fn observed(q: Vec<f64>, v: Vec<f64>, turns: Vec<f64>) -> Self {
        Self { q, v, turns, dimension: PhantomData }
    }

    /// The pose of a body: `[x, y, angle]`, where the angle is not wrapped, or
    /// `[x, y, z, qw, qx, qy, qz]`.
    pub fn pose(&self, slot: usize) -> D::Pose {
        Numbers::from_slice(&self.q[slot * D::Pose::COUNT..])
    }

    /// The velocity of a body in the world frame: `[vx, vy, omega]`, or `[vx, vy, vz, wx, wy, wz]`.
    pub fn velocity(&self, slot: usize) -> D::Twist {
        Numbers::from_slice(&self.v[slot * D::Twist::COUNT..])
    }

    /// Moves a body.
    pub fn set_pose(&mut self, slot: usize, pose: D::Pose) {
        self.q[slot * D::Pose::COUNT..][..D::Pose::COUNT].copy_from_slice(pose.as_ref());
    }

    /// Changes the velocity of a body.
    pub fn set_velocity(&mut self, slot: usize, velocity: D::Twist) {
        self.v[slot * D::Twist::COUNT..][..D::Twist::COUNT].copy_from_slice(velocity.as_ref());
    }

    /// All poses, one after another: `q` in the paper.
    pub fn q(&self) -> &[f64] {
        &self.q
    }

    /// All velocities, one after another: `ν` in the paper.
    pub fn v(&self) -> &[f64] {
        &self.v
    }

    /// The largest difference from another state, over all poses and velocities. Two quaternions
    /// differ by the rotation vector between them. It is NaN if any difference is.
    pub fn distance(&self, other: &Self) -> f64 {
        let poses = self.q.chunks(D::Pose::COUNT).zip(other.q.chunks(D::Pose::COUNT));
        let moves = poses.flat_map(|(a, b)| {
            let apart = Pose::<D>::read(a).displacement_to(&Pose::read(b));
            (0..D::Twist::COUNT).map(move |k| apart.at(k))
        });
        let all = moves.chain(self.v.iter().zip(&other.v).map(|(a, b)| a - b));
        all.map(f64::abs).max_by(f64::total_cmp).unwrap_or(0.0)
    }
}
