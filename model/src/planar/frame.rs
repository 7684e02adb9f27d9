//! Rotations and frames of the plane.

use crate::vector::Vec2;
use crate::{Parameter, Scalar};

/// A rotation, with its sine and cosine worked out.
#[derive(Clone, Copy, Debug)]
pub struct Turn<S = f64> {
    /// The angle `ξ`, not wrapped.
    pub angle: S,
    /// The body's x axis in the world.
    pub(super) axis: Vec2<S>,
}

impl<S: Scalar> Turn<S> {
    /// The rotation by an angle.
    #[inline(always)]
    pub fn new(angle: S) -> Self {
        let (sin, cos) = angle.sin_cos();
        Self { angle, axis: Vec2::new(cos, sin) }
    }

    /// A vector of the body's shape, in the world.
    #[inline(always)]
    pub fn rotate<P: Parameter>(&self, Vec2 { x, y }: Vec2<P>) -> Vec2<S> {
        let Vec2 { x: cos, y: sin } = self.axis;
        Vec2::new(x.times(cos) - y.times(sin), x.times(sin) + y.times(cos))
    }

    /// A vector of the world, in the body.
    #[inline(always)]
    pub fn unrotate(&self, vector: Vec2<S>) -> Vec2<S> {
        Vec2::new(self.axis.dot(vector), self.axis.cross(vector))
    }
}

/// A pose `[x, y, angle]`, with its rotation worked out.
#[derive(Clone, Copy, Debug)]
pub(super) struct Frame<S = f64> {
    /// The centre of mass, `c`.
    origin: Vec2<S>,
    turn: Turn<S>,
}

impl<S: Scalar> Frame<S> {
    /// The frame of the pose that `pose` starts with.
    #[inline]
    pub fn new(pose: &[S]) -> Self {
        Self { origin: Vec2::new(pose[0], pose[1]), turn: Turn::new(pose[2]) }
    }

    /// A vector of the body, in the world.
    #[inline(always)]
    pub fn rotate(&self, vector: Vec2) -> Vec2<S> {
        self.turn.rotate(vector)
    }

    /// A point of the body, in the world.
    #[inline(always)]
    pub fn point_in_world(&self, point: Vec2) -> Vec2<S> {
        self.origin + self.rotate(point)
    }
}
