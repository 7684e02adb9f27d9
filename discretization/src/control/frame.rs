//! Poses in space. The plane is the one of `z = 0`, so the search for paths is stated once.

use std::ops::Mul;

use glam::{DQuat, DVec3};

/// Below this angle, in radians, a screw is a straight line.
const STRAIGHT: f64 = 1e-6;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Frame {
    pub position: DVec3,
    pub rotation: DQuat,
}

impl Frame {
    pub fn inverse(self) -> Self {
        let rotation = self.rotation.inverse();
        Self { position: -(rotation * self.position), rotation }
    }

    /// A point of this frame, in the one that holds it.
    pub fn point(&self, point: DVec3) -> DVec3 {
        self.position + self.rotation * point
    }

    pub fn shifted(self, shift: DVec3) -> Self {
        Self { position: self.position + shift, ..self }
    }

    /// The frame, turned by a rotation vector about a point.
    pub fn turned(self, turn: DVec3, pivot: DVec3) -> Self {
        let turn = DQuat::from_scaled_axis(turn);
        Self { position: pivot + turn * (self.position - pivot), rotation: turn * self.rotation }
    }

    /// The frame that lies a share of the way to another, on the one screw that joins them. That is
    /// an arc on a table, a tip over an edge, and the swing of a door.
    pub fn screwed(self, to: Self, share: f64) -> Self {
        let (turn, shift) = (turn(self.rotation, to.rotation), to.position - self.position);
        let (axis, angle) = turn.normalize_and_length();
        if angle < STRAIGHT {
            return self.shifted(share * shift);
        }
        let along = axis * axis.dot(shift);
        let pivot = self.position + 0.5 * (shift - along + axis.cross(shift) / (0.5 * angle).tan());
        self.turned(share * turn, pivot).shifted(share * along)
    }
}

impl Mul for Frame {
    type Output = Self;

    fn mul(self, inner: Self) -> Self {
        Self { position: self.point(inner.position), rotation: self.rotation * inner.rotation }
    }
}

/// The rotation vector of the shorter way from one orientation to another.
pub(crate) fn turn(from: DQuat, to: DQuat) -> DVec3 {
    let between = to * from.inverse();
    let angle = 2.0 * between.xyz().length().atan2(between.w.abs());
    between.xyz().normalize_or_zero() * angle.copysign(between.w)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use super::*;

    #[test]
    fn the_screw_of_a_tip_keeps_the_edge_where_it_is() {
        let (standing, edge) = (Frame::default().shifted(DVec3::Z * 2.0), DVec3::X);
        let lying = standing.turned(DVec3::Y * FRAC_PI_2, edge);
        let local = standing.inverse().point(edge);
        for share in [0.0, 0.3, 1.0] {
            assert!(standing.screwed(lying, share).point(local).distance(edge) < 1e-14);
        }
    }
}
