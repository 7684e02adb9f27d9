//! Vectors and rotations of the plane.

use std::ops::{Add, Mul, Neg, Sub};

use crate::tree::Components;
use crate::{Parameter, Scalar};

/// A point or a vector.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Vec2<S = f64> {
    /// The first component.
    pub x: S,
    /// The second component.
    pub y: S,
}

/// An angular velocity, a torque or an angle.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Vec1<S = f64> {
    /// The component out of the plane.
    pub z: S,
}

macro_rules! components {
    (#[$inline:meta] $name:ident, $count:literal: $($index:literal $field:ident),*) => {
        impl<S: Scalar> Components<S> for $name<S> {
            const LEN: usize = $count;

            #[$inline]
            fn from_fn(mut entry: impl FnMut(usize) -> S) -> Self {
                Self { $($field: entry($index)),* }
            }

            #[$inline]
            fn at(&self, k: usize) -> S {
                *[$(&self.$field),*][k]
            }
        }

        impl<S: Scalar> Add for $name<S> {
            type Output = Self;
            #[$inline]
            fn add(self, other: Self) -> Self {
                Self { $($field: self.$field + other.$field),* }
            }
        }

        impl<S: Scalar> Sub for $name<S> {
            type Output = Self;
            #[$inline]
            fn sub(self, other: Self) -> Self {
                Self { $($field: self.$field - other.$field),* }
            }
        }

        impl<S: Scalar> Neg for $name<S> {
            type Output = Self;
            #[$inline]
            fn neg(self) -> Self {
                Self { $($field: -self.$field),* }
            }
        }

        impl<S: Scalar> Mul<S> for $name<S> {
            type Output = Self;
            #[$inline]
            fn mul(self, factor: S) -> Self {
                Self { $($field: self.$field * factor),* }
            }
        }
    };
}

pub(crate) use components;

components!(#[inline(always)] Vec1, 1: 0 z);
components!(#[inline(always)] Vec2, 2: 0 x, 1 y);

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
pub struct Frame<S = f64> {
    /// The centre of mass, `c`.
    pub origin: Vec2<S>,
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

    /// A vector of the world, in the body.
    #[inline(always)]
    pub fn unrotate(&self, vector: Vec2<S>) -> Vec2<S> {
        self.turn.unrotate(vector)
    }

    /// A point of the body, in the world.
    #[inline(always)]
    pub fn place(&self, point: Vec2) -> Vec2<S> {
        self.origin + self.rotate(point)
    }
}
