//! Optimal control in the plane: the statement of a problem, the planner and its plans.

mod check;
mod paper;
mod plan;
mod planner;
mod problem;
mod starts;

pub use plan::Plan;
pub use planner::Planner;
pub use problem::{Bounds, ControlProblem, Goal};
