//! Bodies in space.
//!
//! A pose is `[x, y, z, qw, qx, qy, qz]`: the centre of mass, and the unit quaternion from the body
//! to the world. A velocity or a force has three linear components and then three angular ones, all
//! in the world frame.

mod body;
mod bounds;
mod cone;
mod crossing;
mod curved;
mod distance;
mod envelope;
mod error;
pub(crate) mod frame;
mod hull;
mod mesh;
mod oval;
mod pairing;
mod polytope;
mod scaling;
mod separation;
mod space;
mod union;
mod wrapping;

pub use distance::{Distance, DistanceProblem, distance};
#[doc(hidden)]
pub use envelope::{Envelope, hull_triangles};
pub use error::PolytopeError;
#[doc(hidden)]
pub use frame::unit_quaternion;
pub use polytope::PaddedPolytope;

use crate::generic::{self, Spatial};
pub use crate::system::{Actuator, Coupling, JointKind, JointState, Skin, SystemError, Tendon};

/// A rigid body of a [`System`].
pub type Body = generic::Body<Spatial>;
/// The description of a [`Body`].
pub type BodyBuilder = generic::BodyBuilder<Spatial>;
/// A joint of a [`System`].
pub type Joint = generic::Joint<Spatial>;
/// The description of a [`Joint`].
pub type JointBuilder = generic::JointBuilder<Spatial>;
/// What makes a body follow a pose.
pub type Mocap = generic::Mocap<Spatial>;
/// A named frame.
pub type Site = generic::Site<Spatial>;
/// Coefficients of contact.
pub type Surface = generic::Surface<Spatial>;
/// A spring between two points.
pub type Spring = generic::Spring<Spatial>;
/// A [`Spring`] at one instant.
pub type SpringState = generic::SpringState<Spatial>;
/// The pose and the velocity of every free body.
pub type State = generic::State<Spatial>;
/// Bodies, joints and springs, with gravity and the coefficients of their contacts.
pub type System = generic::System<Spatial>;
/// The description of a [`System`].
pub type SystemBuilder = generic::SystemBuilder<Spatial>;
