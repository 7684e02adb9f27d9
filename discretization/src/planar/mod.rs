//! Simulation and optimal control of bodies in the plane.

mod control;
mod simulation;

pub(crate) use control::paper;
pub use control::{Bounds, ControlProblem, Goal, Plan, Planner};
pub use simulation::{
    ContactForce, Event, Simulator, Trajectory, first_step_mpcc, replay, simulate, simulate_batch,
};
pub use tangere_model::planar::*;

pub use crate::generic::{
    GoalError, JointBounds, JointGoal, Stationarity, differentiate, differentiate_replay,
};
pub use crate::paper::{Mpcc, MpccStage};
pub use crate::report::{Counts, EventKind};

/// The mechanics of a planar system.
pub(crate) type Planar = tangere_model::kernel::tree::Forest<tangere_model::kernel::Plane>;
