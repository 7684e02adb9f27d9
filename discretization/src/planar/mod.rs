//! Simulation and optimal control of bodies in the plane.

mod contacts;
mod control;
mod fesd;
mod group;
mod islands;
mod log;
mod mode;
mod report;
mod simulation;
mod simulator;
mod time_stepping;
mod trajectory;
mod transcription;

pub use crate::paper::{Mpcc, MpccStage};
pub use control::{Bounds, ControlProblem, Goal, Plan, Planner};
pub use report::{ContactForce, Counts, Event, EventKind};
pub use simulation::{first_step_mpcc, replay, simulate, simulate_batch};
pub use simulator::Simulator;
pub use tangere_model::planar::*;
pub use trajectory::Trajectory;
