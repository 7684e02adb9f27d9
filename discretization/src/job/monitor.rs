//! Watching and cancelling long work.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use tangere_model::kernel::Alarm;

use crate::job::Halt;

/// How long a cancelled search may take to replay the plan that it returns.
const GRACE: Duration = Duration::from_secs(2);
/// One whose time is up has this share of its limit for that, or this long if that is more.
const OVERTIME: f64 = 0.05;
const LEAST_OVERTIME: Duration = Duration::from_millis(50);

/// A report on work in progress.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// A word for what is being done, for display.
    pub phase: &'static str,
    /// Roughly how much of the whole is done, from 0 to 1.
    pub fraction: f64,
    /// Elements or iterations so far.
    pub iterations: usize,
    /// The best objective so far, when planning or fitting.
    pub objective: Option<f64>,
}

type Callback = Arc<dyn Fn(&Progress) + Send + Sync>;

/// Receives progress, and can cancel. A cancelled run returns what it has computed.
#[derive(Clone, Default)]
#[must_use]
pub struct Monitor {
    cancel: Option<Arc<AtomicBool>>,
    callback: Option<Callback>,
}

impl Monitor {
    /// The run stops soon after this flag is set, from any thread.
    pub fn cancel_flag(mut self, flag: Arc<AtomicBool>) -> Self {
        self.cancel = Some(flag);
        self
    }

    /// Calls `callback` after each step of a simulation and each round of a search.
    pub fn on_progress(mut self, callback: impl Fn(&Progress) + Send + Sync + 'static) -> Self {
        self.callback = Some(Arc::new(callback));
        self
    }

    /// The same without its callback, for the many runs of a longer work.
    #[doc(hidden)]
    pub fn quiet(&self) -> Self {
        Self { callback: None, ..self.clone() }
    }

    /// Whether its flag is set.
    #[doc(hidden)]
    pub fn is_cancelled(&self) -> bool {
        Alarm { cancel: self.cancel.clone(), deadline: None }.is_cancelled()
    }

    /// Reports on such a work.
    #[doc(hidden)]
    pub fn report(&self, phase: &'static str, fraction: f64, iterations: usize, objective: f64) {
        let progress = Progress { phase, fraction, iterations, objective: Some(objective) };
        self.callback.iter().for_each(|callback| callback(&progress));
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Monitor").field("cancel", &self.cancel).finish_non_exhaustive()
    }
}

/// A monitor and a deadline, for one run.
#[derive(Clone, Default)]
pub(crate) struct Watch {
    callback: Option<Callback>,
    alarm: Alarm,
    /// When even winding up must end.
    last: Option<Instant>,
}

impl Watch {
    pub fn start(monitor: &Monitor, limit: Option<Duration>) -> Self {
        let deadline = limit.and_then(|limit| Instant::now().checked_add(limit));
        let overtime = limit.unwrap_or_default().mul_f64(OVERTIME).max(LEAST_OVERTIME);
        Self {
            last: deadline.and_then(|end| end.checked_add(overtime)),
            callback: monitor.callback.clone(),
            alarm: Alarm { cancel: monitor.cancel.clone(), deadline },
        }
    }

    /// What the inner loops ask.
    pub fn alarm(&self) -> Alarm {
        self.alarm.clone()
    }

    pub fn check(&self) -> Result<(), Halt> {
        Halt::of_alarm(&self.alarm)
    }

    /// The answer to the solver's question whether to go on.
    pub fn flow(&self) -> ControlFlow<()> {
        if self.check().is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    /// The same deadline, with no reports.
    pub fn quiet(&self) -> Self {
        Self { callback: None, ..self.clone() }
    }

    /// A watch for winding up: it reports nothing, and allows a little time after a halt.
    pub fn winding_up(&self) -> Self {
        let grace = self.alarm.is_cancelled().then(|| Instant::now() + GRACE);
        let last = self.last.into_iter().chain(grace).min();
        Self { callback: None, alarm: Alarm { cancel: None, deadline: last }, last }
    }

    pub fn report(&self, progress: Progress) {
        if let Some(callback) = &self.callback {
            callback(&progress);
        }
    }
}
