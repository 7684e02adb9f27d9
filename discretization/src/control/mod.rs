//! Optimal control.
//!
//! [`starts`] draws first motions from the geometry. [`search`] improves them by [`descent`], on a
//! [`smooth`] model and then on the [`exact`] one. [`polish`] solves FESD-J on the best one's contact
//! [`sequence`] with the interior-point method, and [`plan`] replays the result.

mod cost;
mod descent;
mod exact;
mod paper;
mod plan;
mod planner;
mod polish;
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
