//! Systems, their simulation and their control, for code that serves both the plane and space.
//!
//! [`planar`](crate::planar) and [`spatial`](crate::spatial) name these types for one [`Dimension`].

mod control;
mod derivatives;
mod engine;
mod report;
mod simulation;
mod simulator;
mod trajectory;

use std::any::Any;

pub use control::{
    Bounds, ControlProblem, Goal, GoalError, JointBounds, JointGoal, Plan, Planner, Stationarity,
};
pub use derivatives::{Derivative, Derivatives, differentiate, differentiate_replay};
pub use engine::Dimension;
pub use report::{ContactForce, Event};
pub use simulation::{replay, simulate, simulate_batch};
pub use simulator::Simulator;
pub use tangere_model::generic::*;
pub use trajectory::Trajectory;

/// A value of the method paper, which has the plane alone, as that of a dimension that is the plane.
fn from_plane<A: Any, B: Any>(value: A) -> Option<B> {
    (&mut Some(value) as &mut dyn Any).downcast_mut().and_then(Option::take)
}
