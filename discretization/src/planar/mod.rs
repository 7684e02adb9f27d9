//! Simulation and optimal control of bodies in the plane.

mod control;
mod simulation;

pub use control::{Bounds, ControlProblem, Controller, Goal, Plan, Planner};
pub use simulation::{
    ContactForce, Event, Simulator, Trajectory, first_step_mpcc, replay, simulate, simulate_batch,
};
pub use tangere_model::planar::*;

pub use crate::generic::{
    GoalError, JointBounds, JointGoal, Phase, Stationarity, Trial, differentiate, differentiate_at,
    differentiate_replay,
};
pub use crate::paper::{Mpcc, MpccStage};
pub use crate::record::{Counts, EventKind};
