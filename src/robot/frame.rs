//! Rigid transforms.

use std::ops::Mul;

use glam::{DQuat, DVec3};

/// A turn, and then a shift.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Frame {
    pub position: DVec3,
    pub turn: DQuat,
}

impl Frame {
    pub fn place(&self, point: DVec3) -> DVec3 {
        self.position + self.turn * point
    }

    pub fn inverse(&self) -> Self {
        let turn = self.turn.conjugate();
        Self { position: turn * -self.position, turn }
    }
}

impl Mul for Frame {
    type Output = Self;

    fn mul(self, inner: Self) -> Self {
        Self { position: self.place(inner.position), turn: (self.turn * inner.turn).normalize() }
    }
}

/// `[w, x, y, z]`, with `w` not negative.
pub(super) fn quaternion(turn: DQuat) -> [f64; 4] {
    [turn.w, turn.x, turn.y, turn.z].map(|x| x * 1_f64.copysign(turn.w))
}
