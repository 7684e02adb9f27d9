//! Optimal control, for any [`Observable`](tangere_model::kernel::tree::Observable) mechanics.
//!
//! Start at [`Search::plan`]. Each module imports only from its own row and those below.
//!
//! | Module | Job |
//! | --- | --- |
//! | [`search`], [`pilot`] | The main loop: a guess, a rehearsal or rounds of starts, then the polish; closed loop for servos |
//! | [`polish`], [`sequence`] | FESD-J on a motion's contact sequence, by the interior-point method |
//! | [`certify`], [`plan`], [`feedback`] | The replays that make a plan of a candidate; its gains |
//! | [`rehearsal`] | Chains of primitives, tried in the simulator |
//! | [`starts`], [`primitive`] | Chains of sketched primitives, as starts for the descent; a hand's way to move an object |
//! | [`targets`], [`receding`] | Where the cost wants each tree; following a motion that was made without this model |
//! | [`continuation`] | A motion's way from a smoothed model to the true dynamics |
//! | [`descent`], [`riccati`] | Improving a motion by iLQR |
//! | [`adapter`], [`smooth`], [`exact`], [`stage`], [`models`] | An interval: smoothed, true, and in the simulator |
//! | [`statement`], [`cost`], [`aim`], [`quadratic`] | The scales of a problem; its augmented Lagrangian; whether its goals are met |
//! | [`task`], [`motion`], [`view`], [`plant`], [`frame`], [`random`] | The problem and its coordinates |
//!
//! The tuning numbers are the constants at the head of each file. Nearly all are counts, angles or
//! shares of the scales that [`statement`] takes from the physics. Those that several steps share are
//! the gains and the budgets of iterations in [`descent`].

mod adapter;
mod aim;
mod certify;
mod continuation;
mod cost;
mod descent;
mod exact;
mod feedback;
mod frame;
mod models;
mod motion;
mod pilot;
mod plan;
mod plant;
mod polish;
mod primitive;
mod quadratic;
mod random;
mod receding;
mod rehearsal;
mod riccati;
mod search;
mod sequence;
mod smooth;
mod stage;
mod starts;
mod statement;
mod targets;
mod task;
mod view;

pub(crate) use aim::{Aim, Miss};
pub(crate) use models::Models;
pub(crate) use motion::Motion;
pub(crate) use pilot::Pilot;
pub(crate) use plan::{Plan, REMEDY};
pub use plan::{Stationarity, Trial};
pub(crate) use plant::Plant;
pub(crate) use search::{Guess, Search};
pub(crate) use statement::Statement;
pub(crate) use task::{Function, Input, Requirement, Role, Task};
pub(crate) use view::Gauge;
