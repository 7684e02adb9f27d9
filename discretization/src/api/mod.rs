//! The types and functions that users call, each once for both dimensions.

mod control;
mod derivatives;
mod engine;
#[doc(hidden)]
pub mod sensitivity;
mod simulation;
mod simulator;
mod trajectory;

use std::any::Any;

pub use crate::run::events::{ContactForce, Event};
pub use control::{
    Bounds, ControlProblem, Controller, Goal, GoalError, JointBounds, JointGoal, Phase, Plan,
    Planner, Stationarity, Trial, weights_within,
};
pub use derivatives::{
    Derivative, Derivatives, differentiate, differentiate_at, differentiate_replay,
};
pub use engine::Dimension;
pub use simulation::{replay, simulate, simulate_batch};
pub use simulator::Simulator;
pub use tangere_model::generic::*;
pub use trajectory::Trajectory;

use crate::job::Error;

/// The system as the method paper takes it, which has the plane alone.
fn in_plane<D: Dimension>(system: &System<D>) -> Result<&System<Plane>, Error> {
    let outside = Error::OutsidePaper { body: None, field: "dimension", scope: "is planar" };
    (system as &dyn Any).downcast_ref().ok_or(outside)
}

/// A value of the method paper, as that of a dimension that is the plane.
fn from_plane<A: Any, B: Any>(value: A) -> Option<B> {
    (&mut Some(value) as &mut dyn Any).downcast_mut().and_then(Option::take)
}
