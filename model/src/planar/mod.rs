//! Bodies in the plane. A pose is `[x, y, angle]`, in metres and radians, and a velocity or a
//! force has the same three components, in the world frame.

mod body;
mod clip;
pub(crate) mod contact;
mod distance;
mod error;
pub(crate) mod frame;
mod polygon;
mod state;
pub(crate) mod system;

pub use body::{Body, BodyBuilder};
pub use distance::{Distance, DistanceProblem, distance};
pub use error::{PolygonError, SystemError};
pub use polygon::PaddedPolygon;
pub use state::State;
pub use system::{System, SystemBuilder};
