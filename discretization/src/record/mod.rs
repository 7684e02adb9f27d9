//! What is written down as a group moves.

mod kind;
mod log;
mod tally;

pub use kind::EventKind;
pub(crate) use log::*;
pub use tally::{Counts, LowOrder};
