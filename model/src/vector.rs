//! Vectors of one, two and three components, for any scalar.

use std::fmt::Debug;
use std::ops::{Add, Mul, Neg, Sub};

use crate::Scalar;

/// A point or a vector of the world. In the plane its last entry is zero.
pub type Triple = [f64; 3];

/// A vector of a fixed, small length.
pub trait Components<S: Scalar>:
    Copy
    + Debug
    + Send
    + Sync
    + Add<Output = Self>
    + Sub<Output = Self>
    + Neg<Output = Self>
    + Mul<S, Output = Self>
{
    /// The length.
    const LEN: usize;
    /// The vector with these entries.
    fn from_fn(entry: impl FnMut(usize) -> S) -> Self;
    /// An entry.
    fn at(&self, k: usize) -> S;

    /// The zero vector.
    #[inline(always)]
    fn zero() -> Self {
        Self::from_fn(|_| S::from(0.0))
    }

    /// The unit vector of an axis. From `LEN` on, it is zero.
    #[inline(always)]
    fn unit(axis: usize) -> Self {
        Self::from_fn(|k| S::from(f64::from(k == axis)))
    }

    /// The vector that a slice starts with.
    #[inline(always)]
    fn read(from: &[S]) -> Self {
        Self::from_fn(|k| from[k])
    }

    /// Writes the vector to the start of a slice.
    #[inline(always)]
    fn write(&self, to: &mut [S]) {
        (0..Self::LEN).for_each(|k| to[k] = self.at(k));
    }

    /// The inner product.
    #[inline(always)]
    fn inner(&self, other: &Self) -> S {
        (1..Self::LEN).fold(self.at(0) * other.at(0), |sum, k| sum + self.at(k) * other.at(k))
    }

    /// The Euclidean length.
    #[inline(always)]
    fn length(&self) -> S {
        if Self::LEN == 1 { self.at(0).abs() } else { self.inner(self).sqrt() }
    }

    /// The entries, padded with zeros.
    #[inline(always)]
    fn triple(&self) -> Triple {
        std::array::from_fn(|k| if k < Self::LEN { self.at(k).value() } else { 0.0 })
    }
}

/// A point or a vector of the plane.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Vec2<S = f64> {
    /// The first component.
    pub x: S,
    /// The second component.
    pub y: S,
}

/// An angular velocity, a torque or an angle in the plane.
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

/// A point or a vector of space.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Vec3<S = f64> {
    /// The first component.
    pub x: S,
    /// The second component.
    pub y: S,
    /// The third component.
    pub z: S,
}

// Forced inlining of nested dual numbers in three dimensions takes the compiler minutes.
components!(#[inline] Vec3, 3: 0 x, 1 y, 2 z);

impl<S: Scalar> Vec3<S> {
    /// The vector `(x, y, z)`.
    #[inline]
    pub fn new(x: S, y: S, z: S) -> Self {
        Self { x, y, z }
    }

    /// The inner product.
    #[inline]
    pub fn dot(self, other: Self) -> S {
        self.inner(&other)
    }

    /// The cross product.
    #[inline]
    pub fn cross(self, Self { x, y, z }: Self) -> Self {
        Self::new(self.y * z - self.z * y, self.z * x - self.x * z, self.x * y - self.y * x)
    }

    /// The vector of unit length along this one.
    #[inline]
    pub fn normalised(self) -> Self {
        self * self.length().recip()
    }

    /// The vector of the mapped components.
    #[inline]
    pub fn map<T>(self, mut map: impl FnMut(S) -> T) -> Vec3<T> {
        Vec3 { x: map(self.x), y: map(self.y), z: map(self.z) }
    }
}

impl Vec3 {
    /// A unit vector across this one.
    pub fn across(self) -> Self {
        let least = (0..3).min_by(|&a, &b| self.at(a).abs().total_cmp(&self.at(b).abs()));
        self.cross(Self::unit(least.unwrap_or(0))).normalised()
    }

    /// The mean of some points.
    pub(crate) fn mean(points: impl Iterator<Item = Self>) -> Self {
        let (sum, count) = points.fold((Self::zero(), 0.0), |(sum, n), p| (sum + p, n + 1.0));
        sum * f64::recip(count)
    }
}

impl From<[f64; 3]> for Vec3 {
    #[inline]
    fn from([x, y, z]: [f64; 3]) -> Self {
        Self { x, y, z }
    }
}

impl From<Vec3> for [f64; 3] {
    #[inline]
    fn from(vector: Vec3) -> Self {
        vector.triple()
    }
}
