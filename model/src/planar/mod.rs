//! Bodies in the plane. A pose is `[x, y, angle]`, in metres and radians, and a velocity or a
//! force has the same three components, in the world frame.

mod body;
mod clip;
mod distance;
mod error;
mod frame;
mod plane;
mod polygon;
mod ring;
mod union;

pub use distance::{Distance, DistanceProblem, distance};
pub use error::PolygonError;
pub use polygon::PaddedPolygon;

use crate::generic::{self, Plane};
pub use crate::system::table::Table;
pub use crate::system::{Actuator, Coupling, JointKind, JointState, Skin, SystemError, Tendon};

/// A rigid body of a [`System`].
pub type Body = generic::Body<Plane>;
/// The description of a [`Body`].
pub type BodyBuilder = generic::BodyBuilder<Plane>;
/// A joint of a [`System`].
pub type Joint = generic::Joint<Plane>;
/// The description of a [`Joint`].
pub type JointBuilder = generic::JointBuilder<Plane>;
/// What makes a body follow a pose.
pub type Mocap = generic::Mocap<Plane>;
/// A named frame.
pub type Site = generic::Site<Plane>;
/// Coefficients of contact.
pub type Surface = generic::Surface<Plane>;
/// A spring between two points.
pub type Spring = generic::Spring<Plane>;
/// A [`Spring`] at one instant.
pub type SpringState = generic::SpringState<Plane>;
/// The pose and the velocity of every free body.
pub type State = generic::State<Plane>;
/// Bodies, joints and springs, with gravity and the coefficients of their contacts.
pub type System = generic::System<Plane>;
/// The description of a [`System`].
pub type SystemBuilder = generic::SystemBuilder<Plane>;
