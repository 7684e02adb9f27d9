//! Rigid bodies made of padded polytopes, and the equations of their contact.
//!
//! This crate states the model of Dietz, Nurkanović, Albrecht and Diehl (arXiv 2403.13931), with
//! friction and restitution added. It knows no optimiser and no time grid.
//!
//! | Module | Job |
//! | --- | --- |
//! | [`planar`] | Padded polygons, their distance problem, bodies and systems of bodies |
//! | [`spatial`] | The same with padded polytopes |
//! | [`generic`] | What the two share, for code that serves both |
//! | [`Scalar`], [`Dual`] | Code that is generic over the scalar, and its forward-mode derivatives |
//! | [`StateFunction`] | A user's force, cost or constraint, written once for every scalar |
//!
//! ```
//! use tangere_model::planar::{PaddedPolygon, distance};
//!
//! // Figure 1a of the paper: two squares that meet on a patch when both grow by 1.8.
//! let square = PaddedPolygon::rectangle(2.0, 2.0, 0.4)?;
//! let found = distance(&square, [-1.8, 0.9, 0.0], &square, [1.8, -0.9, 0.0]);
//! assert!((found.alpha() - 1.8).abs() < 1e-12);
//! assert!(found.patch().is_some());
//! # Ok::<(), tangere_model::planar::PolygonError>(())
//! ```

// The modules, from the bottom up. Each imports only from those before it.
//
// `scalar`, `dual`, `parameter`   Numbers, with and without derivatives
// `tape`                          Numbers that record their derivatives on a tape
// `function`, `formula`           A user's function, and a residual recorded as operations
// `alarm`, `root`                 What ends long work early; the root finder
// `vector`, `linear`              Short vectors; small factorisations that reuse their memory
// `mechanics`                     What the discretization knows of a system: traits, rows and layout
// `law`                           The laws of a list of rows at one configuration
// `tree`                          Bodies on a spanning tree, for any dimension
// `shape`, `distance`             What polygons and polytopes share: limits, and the paper's problem (1)
// `system`                        The public bodies, joints and systems, and their checks. `generic` names them.
// `planar`, `spatial`             The geometry of each dimension
mod alarm;
mod distance;
mod dual;
mod formula;
mod function;
pub mod generic;
mod law;
mod linear;
mod mechanics;
mod parameter;
pub mod planar;
mod root;
mod scalar;
mod shape;
pub mod spatial;
mod system;
mod tape;
mod tree;
mod vector;

pub use dual::Dual;
pub use function::StateFunction;
use parameter::Parameter;
pub use scalar::Scalar;

/// What `tangere-discretization` builds on. It is no part of the stable interface: that crate
/// depends on one exact version of this one.
#[doc(hidden)]
pub mod kernel {
    pub use crate::alarm::Alarm;
    pub use crate::formula::{Formula, Operation, Symbol};
    pub use crate::function::Differentiable;
    pub use crate::law::*;
    pub use crate::mechanics::*;
    pub use crate::parameter::Parameter;
    pub use crate::root::{Bracket, Sample, crossing};
    pub use crate::shape::as_given;
    pub use crate::spatial::frame::{Attitude, Quaternion};
    pub use crate::system::{Plane, Spatial};
    pub use crate::tape::{Tape, Taped};
    pub use crate::vector::{Vec2, Vec3};

    /// Linear algebra for the systems of one instant.
    pub mod linear {
        pub use crate::linear::*;
    }

    /// The mechanics of bodies on a spanning tree.
    pub mod tree {
        pub use crate::tree::*;
    }
}
