//! Bodies, joints, springs and systems, for code that serves both the plane and space.
//!
//! [`planar`](crate::planar) and [`spatial`](crate::spatial) name these types for one
//! [`Dimension`], and add what only that dimension has.

mod body;
mod dimension;
mod error;
mod joint;
mod members;
mod range;
mod spring;
mod state;
mod system;
pub(crate) mod table;

pub use body::{Body, BodyBuilder};
pub(crate) use dimension::Solid;
pub use dimension::{Dimension, Numbers, Plane, Spatial};
pub use error::SystemError;
pub use joint::{Joint, JointBuilder, JointKind, JointState};
pub(crate) use range::Range;
pub use spring::{Spring, SpringState};
pub use state::State;
pub use system::{System, SystemBuilder};
