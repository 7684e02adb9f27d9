//! Bodies in the plane. A pose is `[x, y, angle]`, in metres and radians, and a velocity or a
//! force has the same three components, in the world frame.

mod body;
mod clip;
mod distance;
mod error;
pub(crate) mod frame;
mod joint;
pub(crate) mod plane;
mod polygon;
mod ring;
mod spring;
mod state;
mod system;
mod union;

pub use body::{Body, BodyBuilder, Table};
pub use distance::{Distance, DistanceProblem, distance};
pub use error::{PolygonError, SystemError};
pub use joint::{Joint, JointBuilder, JointKind, JointState};
pub use polygon::PaddedPolygon;
pub use spring::{Spring, SpringState};
pub use state::State;
pub use system::{System, SystemBuilder};
