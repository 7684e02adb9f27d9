//! What can be wrong with a shape in the plane. Each message gives the cause and the remedy.

use thiserror::Error;

use crate::shape::legible;

/// Why a [`PaddedPolygon`](super::PaddedPolygon) could not be made.
#[derive(Clone, Debug, Error, PartialEq)]
#[non_exhaustive]
pub enum PolygonError {
    /// A coordinate or a size is NaN, infinite, or outside the supported range.
    #[error("the shape's size must lie between 1e-9 m and 1e9 m, with every number finite")]
    OutOfRange,
    /// The polygon has no area.
    #[error(
        "the shape is flat or empty: give a positive width and height, or three or more vertices \
         that are not on one line"
    )]
    Degenerate,
    /// The outline turns both ways, or goes round more than once.
    #[error(
        "the polygon is not convex at vertex {number}: list the vertices in order round the \
         outline, or split the body into convex parts"
    )]
    #[non_exhaustive]
    NotConvex {
        /// The vertex, counted from 1.
        number: usize,
    },
    /// The half-spaces leave a direction open.
    #[error("the half-spaces do not enclose a bounded region: add one on the open side")]
    Unbounded,
    /// There are more vertices than the limit.
    #[error("the polygon has {count} vertices, and the limit is {limit}: use fewer, with padding")]
    #[non_exhaustive]
    TooManyVertices {
        /// How many were given.
        count: usize,
        /// How many are allowed.
        limit: usize,
    },
    /// The padding is not positive, or leaves no inner polygon.
    #[error(
        "a padding of {padding} must be positive and leave a core: use a value above 0 and below {}", legible(*.largest)
    )]
    #[non_exhaustive]
    Padding {
        /// The padding that was given.
        padding: f64,
        /// A bound below which every padding fits.
        largest: f64,
    },
    /// The radius of a disc or a capsule is not positive, or the length of a capsule is negative.
    #[error("a disc or a capsule needs a positive radius, and a length that is not negative")]
    NotRound,
}
