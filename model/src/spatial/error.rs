//! What can be wrong with a shape in space. Each message gives the cause and the remedy.

use thiserror::Error;

use crate::shape::legible;

/// Why a [`PaddedPolytope`](super::PaddedPolytope) could not be made.
#[derive(Clone, Debug, Error, PartialEq)]
#[non_exhaustive]
pub enum PolytopeError {
    /// A coordinate or a size is NaN, infinite, or outside the supported range, or a normal is zero.
    #[error("the shape's size must lie between 1e-9 m and 1e9 m, with every number finite")]
    OutOfRange,
    /// The polytope has no volume.
    #[error(
        "the shape is flat or empty: give three positive sizes, four or more vertices that are \
         not in one plane, or half-spaces that share a volume"
    )]
    Degenerate,
    /// A size of a cylinder or an ellipsoid is not positive.
    #[error("each size of a cylinder or an ellipsoid must be 1e-9 m or more")]
    NotCurved,
    /// The half-spaces leave a direction open.
    #[error("the half-spaces do not enclose a bounded region: add one on the open side")]
    Unbounded,
    /// There are more vertices or half-spaces than the limit.
    #[error(
        "the shape has {count} vertices or half-spaces, and the limit is {limit}: use fewer, \
         with padding"
    )]
    #[non_exhaustive]
    TooMany {
        /// How many were given.
        count: usize,
        /// How many are allowed.
        limit: usize,
    },
    /// The padding is not positive, or leaves no core.
    #[error(
        "a padding of {padding} must be positive and leave a core: use a value above 0 and below \
         {}", legible(*.largest)
    )]
    #[non_exhaustive]
    Padding {
        /// The padding that was given.
        padding: f64,
        /// A bound below which every padding fits.
        largest: f64,
    },
    /// The radius of a sphere or a capsule is not positive, or the length of a capsule is negative.
    #[error("a sphere or a capsule needs a positive radius, and a length that is not negative")]
    NotRound,
    /// The orientation of a part is far from unit length.
    #[error("`orientation` must be a unit quaternion [w, x, y, z]: no turn is [1, 0, 0, 0]")]
    Orientation,
}
