//! Simulation and optimal control through contact, by finite elements with switch detection and
//! state jumps (FESD-J).
//!
//! Elements of Radau IIA end exactly where a contact opens, closes, sticks or slips, so the motion
//! keeps the order `2 s - 1` through impacts.
//!
//! | Item | Job |
//! | --- | --- |
//! | [`planar::simulate`], [`planar::Simulator`] | A whole motion, or one step at a time |
//! | [`planar::Trajectory`] | Dense output, contact forces and the event log |
//! | [`planar::ControlProblem`], [`planar::Planner`], [`planar::Plan`] | Optimal control |
//! | [`spatial`], [`generic`] | The same in space; the types that serve both dimensions |
//! | [`SimulationSettings`], [`ControlSettings`], [`Monitor`] | The method and its grid; progress and cancelling |
//!
//! ```
//! use tangere_discretization::SimulationSettings;
//! use tangere_discretization::planar::{Body, PaddedPolygon, System, simulate};
//!
//! let system = System::builder()
//!     .gravity([0.0, -2.0])
//!     .body(Body::convex("box", PaddedPolygon::rectangle(1.0, 1.0, 0.1)?).position([0.0, 2.0]))
//!     .body(Body::convex("ground", PaddedPolygon::rectangle(8.0, 1.0, 0.1)?).fixed())
//!     .build()?;
//! let motion = simulate(&system, 2.0, &SimulationSettings::default())?;
//! assert!((motion.events()[0].time - 1.0).abs() < 1e-12);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Inside
//!
//! Each module imports only from those above it. Numbers such as (14) are those of the equations in
//! "the paper": Dietz, Nurkanović, Albrecht and Diehl, arXiv 2403.13931.
//!
//! | Module | Job |
//! | --- | --- |
//! | `job` | What a run is asked, how it is watched, and how it ends |
//! | `group` | Some trees of bodies that are integrated together, their inputs and their tolerances |
//! | `mode`, `collocation` | An active set; the Runge-Kutta tables, and the equations of a stage |
//! | `record`, `contacts` | What is written down; impacts and the choice of a mode |
//! | `stepping` | Steps that cross switches: the method time-stepping, and the floor under `fesd` |
//! | `transcription` | The stage equations as rows for the interior-point method |
//! | `fesd` | One group, element by element |
//! | `run` | Whole motions with dense output; their events and forces for users |
//! | `sensitivity` | Derivatives of a stored motion |
//! | `control` | The planner |
//! | `paper` | The paper's own MPCC |
//! | `api` | The public types and functions, which [`generic`], [`planar`] and [`spatial`] name |

mod api;
mod collocation;
mod contacts;
mod control;
mod fesd;
pub mod generic;
mod group;
mod job;
mod mode;
mod paper;
pub mod planar;
mod record;
mod run;
mod sensitivity;
pub mod spatial;
mod stepping;
mod transcription;

pub use job::{ControlSettings, Error, Method, Monitor, Progress, SimulationSettings, Status};
pub use record::LowOrder;
pub use tangere_model::{Scalar, StateFunction};
