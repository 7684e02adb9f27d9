//! What ends long work early.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

/// A flag and a deadline. A loop that can run for long asks, and gives up once either has come.
#[derive(Clone, Debug, Default)]
pub struct Alarm {
    /// Set from any thread to cancel.
    pub cancel: Option<Arc<AtomicBool>>,
    /// When the time is up.
    pub deadline: Option<Instant>,
}

impl Alarm {
    /// Whether the flag is set.
    pub fn is_cancelled(&self) -> bool {
        self.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    /// Whether the work is to end.
    pub fn has_rung(&self) -> bool {
        self.is_cancelled() || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }
}
