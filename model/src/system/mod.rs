//! The bodies, joints and drives that users state, and the checks that make a system of them.

mod actuator;
mod assembly;
mod body;
mod dimension;
mod error;
mod joint;
mod members;
mod range;
mod restart;
mod seams;
mod site;
mod spring;
mod state;
mod surface;
pub(crate) mod table;
mod tendon;
mod whole;

pub use actuator::Actuator;
pub use assembly::SystemBuilder;
pub use body::{Body, BodyBuilder};
pub(crate) use dimension::Solid;
pub use dimension::{Dimension, Numbers, Plane, Spatial};
pub use error::SystemError;
pub use joint::{Joint, JointBuilder, JointState};
pub(crate) use range::Range;
pub use site::{Mocap, Site};
pub use spring::{Spring, SpringState};
pub use state::State;
pub use surface::{Skin, Surface};
pub use tendon::{Coupling, Tendon};
pub use whole::System;

pub use crate::tree::JointKind;
