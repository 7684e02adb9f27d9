//! Bodies, joints, springs and systems, for code that serves both the plane and space.
//!
//! [`planar`](crate::planar) and [`spatial`](crate::spatial) name these types for one
//! [`Dimension`], and add what only that dimension has.

mod body;
mod dimension;
mod error;
mod joint;
mod spring;
mod state;
mod system;

pub use body::{Body, BodyBuilder};
pub(crate) use dimension::Solid;
pub use dimension::{Dimension, Numbers};
pub(crate) use error::Range;
pub use error::SystemError;
pub use joint::{Joint, JointBuilder, JointKind, JointState};
pub use spring::{Spring, SpringState};
pub use state::State;
pub use system::{System, SystemBuilder};

pub use crate::planar::plane::Plane;
pub use crate::spatial::space::Spatial;
