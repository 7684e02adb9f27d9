//! Whole motions of a system: its groups, step by step, and the record that they leave.
//!
//! A [`scenario`] lays out the steps, and the [`runner`] takes each. It asks the [`broad_phase`]
//! which trees may meet, integrates each such group alone, and adds the result to the [`motion`].

mod broad_phase;
pub(crate) mod events;
mod motion;
mod runner;
mod scenario;
mod snapshot;

pub(crate) use motion::{Loads, Motion, Resultant, Track, Window};
pub(crate) use runner::Runner;
pub(crate) use scenario::{Scenario, check_input, schedule};
pub(crate) use snapshot::Snapshot;
