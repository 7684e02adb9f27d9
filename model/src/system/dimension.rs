//! The types in which users state the plane or space.

use std::fmt::Debug;

use super::{System, SystemBuilder, SystemError};
use crate::tree::{Part, Space};
use crate::vector::Triple;

mod sealed {
    pub trait Array {}

    impl<const N: usize> Array for [f64; N] {}
}

/// An array `[f64; N]`. No other type can implement it.
pub trait Numbers:
    sealed::Array
    + Copy
    + Debug
    + Default
    + PartialEq
    + AsRef<[f64]>
    + AsMut<[f64]>
    + Send
    + Sync
    + 'static
{
    /// The length.
    const COUNT: usize;

    /// The array that a slice starts with.
    ///
    /// # Panics
    /// If the slice is shorter.
    #[doc(hidden)]
    fn from_slice(numbers: &[f64]) -> Self {
        let mut array = Self::default();
        array.as_mut().copy_from_slice(&numbers[..Self::COUNT]);
        array
    }
}

impl<const N: usize> Numbers for [f64; N]
where
    Self: Default,
{
    const COUNT: usize = N;
}

/// The plane, as the [`Dimension`] of a system.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Plane;

/// Space, as the [`Dimension`] of a system.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Spatial;

/// [`Plane`] or [`Spatial`].
///
/// Use it as a bound, and do not implement it. Only the types below are stable: the bounds `Space`
/// and `Solid` are internal, and their items may change in any release.
pub trait Dimension: Space + PartialEq {
    /// A point or a vector: `[x, y]`, or `[x, y, z]`.
    type Point: Numbers;
    /// `[x, y, angle]`, or `[x, y, z, qw, qx, qy, qz]`.
    type Pose: Numbers;
    /// A velocity or a force in the world frame: its linear entries, and then its angular ones.
    type Twist: Numbers;
    /// The moment of inertia, or the entries `[xx, yy, zz, xy, xz, yz]` of the tensor.
    type Inertia: Copy + Debug + Default + Send + Sync;
    /// A convex part: a padded polygon, or a padded polytope.
    type Shape: Solid<Self>;
    /// A force or an impulse of friction: signed along the tangent, or a vector of the world.
    type Friction: Copy + Debug + PartialEq + Send + Sync;
    /// The corners of a patch: its two ends if there are two, or a list.
    type Patch: Clone + Debug + PartialEq + Send + Sync;

    /// Builds a system. As this is not generic, it is compiled here and not in every caller's crate.
    #[doc(hidden)]
    fn build(builder: SystemBuilder<Self>) -> Result<System<Self>, SystemError>;
    /// A friction, from its part along the first tangent and from its vector.
    #[doc(hidden)]
    fn friction(along: f64, vector: Triple) -> Self::Friction;
    /// The patch of some corners about a normal.
    #[doc(hidden)]
    fn patch(corners: &[Triple], normal: Triple) -> Self::Patch;
    /// Checks the orientation of a body's pose, and takes an error of typing out of it.
    #[doc(hidden)]
    fn orient(body: &str, pose: Self::Pose) -> Result<Self::Pose, SystemError>;
    /// Checks an inertia. That of a body on a joint may be singular.
    #[doc(hidden)]
    fn check_inertia(body: &str, inertia: Self::Inertia, jointed: bool) -> Result<(), SystemError>;
    /// The columns of an inertia.
    #[doc(hidden)]
    fn columns(inertia: Self::Inertia) -> [Self::Spin<f64>; 3];
}

/// What a body asks of its parts.
#[doc(hidden)]
pub trait Solid<D: Dimension>: Clone + Debug + Send + Sync {
    /// How far inside the faces a point of the drawing lies. A round shape has no faces.
    fn depth_in_faces(&self, point: D::Vector<f64>) -> Option<f64>;
    /// The radius of its corners.
    fn padding(&self) -> f64;
    /// The same shape, drawn about another origin.
    fn drawn_about(self, origin: D::Vector<f64>) -> Self;
    /// The parts that the engine takes for it. Only a curved shape has several.
    fn pieces(&self) -> Vec<Part<D>>;
    /// Whether its core is curved.
    fn is_curved(&self) -> bool {
        false
    }
    /// The normal and the offset of each face, if it has only flat ones.
    fn flat_faces(&self) -> Vec<(D::Vector<f64>, f64)>;
    /// The shape within such faces, if there is one.
    fn within(faces: &[(D::Vector<f64>, f64)], padding: f64) -> Option<Self>;
    /// Whether the integrals over a union take seconds at most, and not hours.
    fn is_integrable(_parts: &[Self]) -> bool {
        true
    }
    /// The centroid of a union.
    fn centroid(parts: &[Self]) -> D::Vector<f64>;
    /// The inertia of a uniform union about the origin.
    fn inertia(parts: &[Self], mass: f64) -> D::Inertia;
    /// The mean distance of a union from the origin, where a body can lie on a table.
    fn mean_distance(_parts: &[Self]) -> Option<f64> {
        None
    }
}
