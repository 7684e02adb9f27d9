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

mod contacts;
mod control;
mod fesd;
pub mod generic;
mod group;
mod log;
mod mode;
mod monitor;
mod outcome;
mod paper;
pub mod planar;
mod radau;
mod report;
mod run;
mod scales;
mod sensitivity;
mod settings;
pub mod spatial;
mod stage;
mod stepping;
mod transcription;

pub use monitor::{Monitor, Progress};
pub use outcome::{Error, Status};
pub use settings::{ControlSettings, Method, SimulationSettings};
pub use tangere_model::{Scalar, StateFunction};
