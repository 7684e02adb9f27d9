//! An interior-point solver for nonlinear programs (NLPs), with or without complementarity
//! constraints (MPCCs), in pure Rust.
//!
//! It finds a local solution of
//!
//! ```text
//! minimise f(x)   subject to   bounds on x,   bounds on rows(x),   0 <= G(x) ⟂ H(x) >= 0
//! ```
//!
//! with the pairs exactly complementary, and says what kind of point that is.
//!
//! ```
//! use tangere_solver::{Model, Solver, Status};
//!
//! // A leader picks x. A follower answers with the y >= 0 nearest to x - 1.
//! let model = Model::new();
//! let x = model.variable(.., 0.0);
//! let y = model.variable(0.0.., 0.0);
//! model.minimize((x - 2.0).powi(2) + (y - 3.0).powi(2));
//! model.constrain(x + y, ..=4.0);
//! model.complement(y - x + 1.0, y);
//!
//! let solution = Solver::default().solve(&mut model.compile()?)?;
//! assert_eq!(solution.status(), Status::Solved);
//! assert!(solution.is_b_stationary());
//! assert!((x.value(&solution) - 2.5).abs() < 1e-7);
//! assert!((y.value(&solution) - 1.5).abs() < 1e-7);
//! # Ok::<(), tangere_solver::Error>(())
//! ```
//!
//! There are three ways to state a problem: formulas in a [`Model`], an AMPL file through [`nl`], or
//! your own sparse derivatives behind the [`Problem`] trait. A [`Solver`] takes [`Settings`] and
//! returns a [`Solution`].
//!
//! # Modules
//!
//! Data flows down this table. Only [`nl`] is public as a module.
//!
//! | Module | Its job |
//! | --- | --- |
//! | `nl` | Reads and writes `.nl` files, and writes `.sol` files |
//! | `expression` | The expression graph, and its sparse derivatives |
//! | `problem`, `settings`, `error` | What the caller states, and what can be wrong with it |
//! | `solver` | The entry point: a search, and another if its units prove wrong |
//! | `kinked` | Solves again with pairs in place of `abs`, `min`, `max` and norms |
//! | `units`, `form` | Natural units, and the scaled standard form with pairs between variables |
//! | `search` | Relaxation, crossover, the test of B-stationarity and restarts |
//! | `interior` | One run of the filter line-search interior-point method |
//! | `linear` | The KKT system and its sparse LDLᵀ, which is faer's |
//! | `accuracy` | What residuals are measured against |
//! | `assess`, `report` | Judge each point afresh, and word the verdict |
//! | `monitor`, `solution` | What the caller sees, during the solve and after it |
//! | `vector` | Loops over slices, for all of the above |

mod accuracy;
mod assess;
mod error;
mod expression;
mod form;
mod interior;
mod kinked;
mod linear;
mod monitor;
pub mod nl;
mod problem;
mod report;
mod search;
mod settings;
mod solution;
mod solver;
mod units;
mod vector;

pub use error::Error;
pub use expression::{CompiledModel, Expr, Model};
pub use monitor::{Iteration, Phase};
pub use problem::{Pair, Problem, Structure};
pub use settings::Settings;
pub use solution::{Solution, Stationarity, Status, WarmStart};
pub use solver::Solver;
/// The sparse matrices of a [`Structure`].
pub use sprs;
