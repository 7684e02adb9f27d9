//! An interior-point solver for nonlinear programs with complementarity constraints.

mod assess;
mod error;
mod expression;
mod form;
mod interior;
mod linear;
mod monitor;
pub mod nl;
mod problem;
mod report;
mod search;
mod settings;
mod solution;
mod solver;
mod vector;

pub use error::Error;
pub use expression::{CompiledModel, Expr, Model};
pub use monitor::{Iteration, Phase};
pub use problem::{Pair, Problem, Structure};
pub use settings::Settings;
pub use solution::{Solution, Stationarity, Status, WarmStart};
pub use solver::Solver;
pub use sprs;
