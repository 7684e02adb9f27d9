//! Whole motions of a system: its groups, step by step, and the record that they leave.

mod course;
mod motion;
mod runner;
mod snapshot;
mod survey;

pub(crate) use course::{Course, check_input, schedule};
pub(crate) use motion::{Loads, Motion, Resultant, Track};
pub(crate) use runner::Runner;
pub(crate) use snapshot::Snapshot;
