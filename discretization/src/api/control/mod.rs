//! Optimal control: the statement of a problem, the planner and its plans.

mod check;
mod controller;
mod drives;
mod goal;
mod paper;
mod plan;
mod planner;
mod problem;

pub use controller::{Controller, Phase};
pub use goal::{Bounds, Goal, GoalError, JointBounds, JointGoal, weights_within};
pub use plan::Plan;
pub use planner::Planner;
pub(crate) use planner::Planning;
pub use problem::ControlProblem;

pub use crate::control::{Stationarity, Trial};
