//! Optimal control, for any [`Mechanics`](tangere_model::kernel::Mechanics).
//!
//! [`search`] improves first motions by [`descent`], on a [`smooth`] model and then on the [`exact`]
//! one. [`polish`] solves FESD-J on the best one's contact [`sequence`] with the interior-point
//! method, and [`plan`] replays the result. [`planner`] runs those steps.

mod cost;
mod descent;
mod exact;
mod motion;
mod plan;
mod planner;
mod plant;
mod polish;
mod quadratic;
mod random;
mod riccati;
mod search;
mod sequence;
mod smooth;
mod task;

pub(crate) use motion::{Dynamics, Motion};
pub(crate) use plan::Plan;
pub(crate) use planner::Guess;
pub(crate) use plant::Plant;
pub(crate) use random::Random;
pub(crate) use search::Search;
pub(crate) use task::{Demand, Function, Input, Role, Task};
