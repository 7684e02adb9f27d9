//! The settings of a simulation, and of a search for a plan.

use std::time::Duration;

use crate::job::{Error, Method, Monitor, require};

/// The tolerance of FESD-J if none is set, and that of time-stepping, which is of first order.
const TOLERANCE: f64 = 1e-10;
const STEPPING_TOLERANCE: f64 = 1e-3;
/// The steps of the method paper if none are set. It has no error control to fall back on.
const PAPER_STEPS: usize = 100;

/// The settings of a simulation. By default it is FESD-J of order 7 with error control.
#[derive(Clone, Debug)]
#[must_use]
pub struct SimulationSettings {
    pub(crate) method: Method,
    pub(crate) steps: Option<usize>,
    pub(crate) elements: usize,
    pub(crate) stages: usize,
    tolerance: Option<f64>,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) monitor: Monitor,
}

impl Default for SimulationSettings {
    fn default() -> Self {
        Self {
            method: Method::Fesd,
            steps: None,
            elements: 2,
            stages: 4,
            tolerance: None,
            time_limit: None,
            monitor: Monitor::default(),
        }
    }
}

impl SimulationSettings {
    /// The method.
    pub fn method(mut self, method: Method) -> Self {
        self.method = method;
        self
    }

    /// Takes this many steps of equal length, with no error control. If a
    /// [`tolerance`](Self::tolerance) is set too, that chooses the steps instead.
    pub fn steps(mut self, steps: usize) -> Self {
        self.steps = Some(steps);
        self
    }

    /// The finite elements of a step of fixed length, 2 by default. Each switch adds one.
    pub fn elements(mut self, elements: usize) -> Self {
        self.elements = elements;
        self
    }

    /// The Radau IIA stages `s`, from 1 to 5, and 4 by default. The order is `2 s - 1`.
    pub fn stages(mut self, stages: usize) -> Self {
        self.stages = stages;
        self
    }

    /// Turns on error control: each element's error is held below this share of the size and the
    /// speed of the bodies, and so is that of each step across crowded switches. The cost follows
    /// it. Without `steps`, it is 1e-10 by default.
    ///
    /// Time-stepping has no local estimate. It doubles its steps until two whole runs agree to
    /// the tolerance, which is 1e-3 by default.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = Some(tolerance);
        self
    }

    /// Stops after this much wall time, with the motion so far.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.time_limit = Some(limit);
        self
    }

    /// Reports progress, and allows cancelling.
    pub fn monitor(mut self, monitor: Monitor) -> Self {
        self.monitor = monitor;
        self
    }

    /// The tolerance in force, if there is error control.
    pub(crate) fn error_control(&self) -> Option<f64> {
        let default =
            if self.method == Method::TimeStepping { STEPPING_TOLERANCE } else { TOLERANCE };
        let adaptive = self.steps.is_none() && self.method != Method::Paper;
        self.tolerance.or(adaptive.then_some(default))
    }

    /// The stages with which dense output solves an element again. Time-stepping has none.
    pub(crate) fn dense_stages(&self) -> Option<usize> {
        (self.method != Method::TimeStepping).then_some(self.stages)
    }

    /// The steps of a whole simulation that has no error control.
    pub(crate) fn fixed_steps(&self) -> usize {
        self.steps.unwrap_or(PAPER_STEPS)
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let steps = self.steps.unwrap_or(1) as f64;
        if self.method == Method::TimeStepping {
            require("steps", steps, 1.0..=1e9, "between 1 and 1000000000")?;
        } else {
            require("steps", steps, 1.0..=1e6, "between 1 and 1000000")?;
        }
        check_grid(self.elements, self.stages)?;
        let tolerance = self.tolerance.unwrap_or(TOLERANCE);
        require("tolerance", tolerance, 1e-14..=1.0, "between 1e-14 and 1")
    }
}

fn check_grid(elements: usize, stages: usize) -> Result<(), Error> {
    require("elements", elements as f64, 1.0..=1000.0, "between 1 and 1000")?;
    require("stages", stages as f64, 1.0..=5.0, "between 1 and 5")
}

/// The settings of a search for a plan.
#[derive(Clone, Debug)]
#[must_use]
pub struct ControlSettings {
    pub(crate) method: Method,
    pub(crate) elements: usize,
    pub(crate) stages: usize,
    pub(crate) starts: usize,
    pub(crate) seed: u64,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) monitor: Monitor,
}

impl Default for ControlSettings {
    fn default() -> Self {
        Self {
            method: Method::Fesd,
            elements: 2,
            stages: 4,
            starts: 24,
            seed: 0,
            time_limit: None,
            monitor: Monitor::default(),
        }
    }
}

impl ControlSettings {
    /// The method: [`Method::Fesd`], which is the default, or [`Method::Paper`]. The paper's method
    /// solves one MPCC and makes a plan of its solution, so it has no starts and no seed.
    pub fn method(mut self, method: Method) -> Self {
        self.method = method;
        self
    }

    /// The finite elements of an interval, 2 by default. Under [`Method::Fesd`] that sets only the
    /// first element of an interval that starts in contact. Switches and error control lay the rest.
    pub fn elements(mut self, elements: usize) -> Self {
        self.elements = elements;
        self
    }

    /// The Radau IIA stages of the FESD-J problem, from 1 to 5, and 4 by default.
    pub fn stages(mut self, stages: usize) -> Self {
        self.stages = stages;
        self
    }

    /// How many initial guesses compete in a round, 24 by default. More take longer, and may find
    /// a better plan.
    pub fn starts(mut self, starts: usize) -> Self {
        self.starts = starts;
        self
    }

    /// The seed of the starts, 0 by default.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Ends the search after this much wall time. The best plan so far is then replayed and returned.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.time_limit = Some(limit);
        self
    }

    /// Reports progress, and allows cancelling.
    pub fn monitor(mut self, monitor: Monitor) -> Self {
        self.monitor = monitor;
        self
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        if !matches!(self.method, Method::Fesd | Method::Paper) {
            return Err(Error::CannotPlan { method: self.method });
        }
        check_grid(self.elements, self.stages)?;
        require("starts", self.starts as f64, 1.0..=1e4, "between 1 and 10000")
    }
}
