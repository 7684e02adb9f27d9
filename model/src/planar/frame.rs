//! Vectors and rigid frames of the plane.

use std::ops::{Add, Mul, Neg, Sub};

use crate::{Dual, Scalar};

/// A point or a vector.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Vec2<S = f64> {
    /// The first component.
    pub x: S,
    /// The second component.
    pub y: S,
}

impl<S: Scalar> Vec2<S> {
    /// The vector `(x, y)`.
    #[inline(always)]
    pub fn new(x: S, y: S) -> Self {
        Self { x, y }
    }

    /// The inner product.
    #[inline(always)]
    pub fn dot(self, other: Self) -> S {
        self.x * other.x + self.y * other.y
    }

    /// The cross product, positive when `other` lies to the left.
    #[inline(always)]
    pub fn cross(self, other: Self) -> S {
        self.x * other.y - self.y * other.x
    }

    /// The vector turned a quarter to the left.
    #[inline(always)]
    pub fn left(self) -> Self {
        Self::new(-self.y, self.x)
    }

    /// The Euclidean length.
    #[inline(always)]
    pub fn norm(self) -> S {
        self.dot(self).sqrt()
    }
}

impl From<[f64; 2]> for Vec2 {
    #[inline]
    fn from([x, y]: [f64; 2]) -> Self {
        Self { x, y }
    }
}

impl From<Vec2> for [f64; 2] {
    #[inline]
    fn from(vector: Vec2) -> Self {
        [vector.x, vector.y]
    }
}

impl<S: Scalar> Add for Vec2<S> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl<S: Scalar> Sub for Vec2<S> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y)
    }
}

impl<S: Scalar> Neg for Vec2<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self::new(-self.x, -self.y)
    }
}

impl<S: Scalar> Mul<S> for Vec2<S> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: S) -> Self {
        Self::new(self.x * factor, self.y * factor)
    }
}

/// A body's pose, with its rotation worked out.
#[derive(Clone, Copy, Debug)]
pub struct Frame<S = f64> {
    /// The centre of mass, `c`.
    pub origin: Vec2<S>,
    /// The angle `ξ`, not wrapped.
    pub angle: S,
    /// The body's x axis in the world.
    axis: Vec2<S>,
}

impl<S: Scalar> Frame<S> {
    /// The frame of the pose that `pose` starts with.
    #[inline]
    pub fn new(pose: &[S]) -> Self {
        let (sin, cos) = pose[2].sin_cos();
        Self { origin: Vec2::new(pose[0], pose[1]), angle: pose[2], axis: Vec2::new(cos, sin) }
    }

    /// A vector of the body, in the world.
    #[inline(always)]
    pub fn rotate(&self, vector: Vec2) -> Vec2<S> {
        let Vec2 { x: cos, y: sin } = self.axis;
        Vec2::new(cos * vector.x - sin * vector.y, sin * vector.x + cos * vector.y)
    }

    /// A vector of the world, in the body.
    #[inline(always)]
    pub fn unrotate(&self, vector: Vec2<S>) -> Vec2<S> {
        Vec2::new(self.axis.dot(vector), self.axis.cross(vector))
    }

    /// A point of the body, in the world.
    #[inline(always)]
    pub fn place(&self, point: Vec2) -> Vec2<S> {
        self.origin + self.rotate(point)
    }
}

impl Frame {
    /// The frame with the given derivatives of x, y and the angle.
    #[inline(always)]
    fn with_slopes<const N: usize>(&self, [x, y, angle]: [[f64; N]; 3]) -> Frame<Dual<f64, N>> {
        let Vec2 { x: cos, y: sin } = self.axis;
        Frame {
            origin: Vec2::new(Dual::new(self.origin.x, x), Dual::new(self.origin.y, y)),
            angle: Dual::new(self.angle, angle),
            axis: Vec2::new(
                Dual::new(cos, angle.map(|slope| -sin * slope)),
                Dual::new(sin, angle.map(|slope| cos * slope)),
            ),
        }
    }

    /// The frame and its time derivative at a velocity.
    #[inline(always)]
    pub fn moving(&self, velocity: [f64; 3]) -> Frame<Dual<f64, 1>> {
        self.with_slopes(velocity.map(|rate| [rate]))
    }

    /// The frame as the variables `first..first + 3` of a pair's six.
    #[inline(always)]
    pub fn seeded(&self, first: usize) -> Frame<Dual<f64, 6>> {
        let mut slopes = [[0.0; 6]; 3];
        for (k, row) in slopes.iter_mut().enumerate() {
            row[first + k] = 1.0;
        }
        self.with_slopes(slopes)
    }
}
