//! Optimal control, for any [`Observable`](tangere_model::kernel::tree::Observable) mechanics.
//!
//! | Module | Job |
//! | --- | --- |
//! | [`statement`], [`task`], [`view`], [`plant`] | The problem, its scales and its coordinates |
//! | [`models`], [`adapter`], [`smooth`], [`exact`] | An interval, smoothed and true |
//! | [`descent`], [`riccati`], [`cost`], [`quadratic`] | Improving a [`motion`] by iLQR |
//! | [`starts`], [`ladder`] | First motions, and their way up to the true dynamics |
//! | [`polish`], [`sequence`] | FESD-J on a motion's contact sequence, by the interior-point method |
//! | [`plan`], [`feedback`] | The replays that certify a plan, and its gains |
//! | [`search`] | The loop that runs all these |

mod adapter;
mod cost;
mod descent;
mod exact;
mod feedback;
mod ladder;
mod models;
mod motion;
mod plan;
mod plant;
mod polish;
mod quadratic;
mod random;
mod riccati;
mod search;
mod sequence;
mod shadow;
mod smooth;
mod starts;
mod statement;
mod task;
mod view;

pub(crate) use motion::Motion;
pub(crate) use plan::Plan;
pub use plan::Stationarity;
pub(crate) use plant::Plant;
pub(crate) use search::{Guess, Search};
pub(crate) use statement::Statement;
pub(crate) use task::{Demand, Function, Input, Role, Task};
