//! Whole motions of a system: its groups, step by step, and the record that they leave.

mod motion;
mod runner;
mod scenario;
mod snapshot;
mod survey;

pub(crate) use motion::{Loads, Motion, Resultant, Track};
pub(crate) use runner::Runner;
pub(crate) use scenario::{Scenario, check_input, schedule};
pub(crate) use snapshot::Snapshot;
