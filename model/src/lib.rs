//! Rigid bodies made of padded polytopes, and the equations of their contact.
//!
//! This crate states the model of Dietz, Nurkanović, Albrecht and Diehl (arXiv 2403.13931), with
//! friction and restitution added. It knows no optimiser and no time grid.
//!
//! | Module | Job |
//! | --- | --- |
//! | [`planar`] | Padded polygons, their distance problem, bodies and systems of bodies |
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

mod dual;
mod formula;
mod function;
mod law;
pub mod planar;
mod scalar;

pub use dual::Dual;
pub use function::StateFunction;
pub use scalar::Scalar;

/// What `tangere-discretization` builds on. It is no part of the stable interface: that crate
/// depends on one exact version of this one.
#[doc(hidden)]
pub mod kernel {
    pub use crate::formula::{Formula, Operation, Symbol};
    pub use crate::function::Differentiable;
    pub use crate::law::{ContactLaw, Grip, NoSolution, Reaction, Row, Touch};
    pub use crate::planar::contact::{Axis, Contact, Couple, Feature, Kinematics, Proximity};
    pub use crate::planar::frame::{Frame, Vec2};
    pub use crate::planar::system::{Material, Part, Tables};
}
