//! What a run is asked, how it is watched, and how it ends.

mod error;
mod method;
mod monitor;
mod relaxation;
mod settings;
mod status;

pub use error::Error;
pub(crate) use error::{
    FINITE, FINITE_IN_WORDS, require, require_duration, require_of, require_vector,
};
pub use method::Method;
pub(crate) use monitor::Watch;
pub use monitor::{Monitor, Progress};
pub(crate) use relaxation::Relaxation;
pub use settings::{ControlSettings, SimulationSettings};
pub(crate) use status::Halt;
pub use status::Status;
