//! Optimal control. [`search`] tells how a plan is found.

mod cost;
mod descent;
mod exact;
mod plan;
mod planner;
mod problem;
mod riccati;
mod search;
mod sequence;
mod smooth;
mod starts;
mod task;

pub use plan::Plan;
pub use planner::Planner;
pub use problem::{Bounds, ControlProblem, Goal};
