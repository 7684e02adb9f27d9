//! Fitting the numbers of a scene to recorded motions.
//!
//! | Module | Job |
//! | --- | --- |
//! | `recording`, `table` | A recorded motion; reading one from a CSV file |
//! | `parameter`, `trial` | A number between its bounds; a recording as the fit runs it |
//! | `problem`, `slopes` | The residuals of all trials; their slopes |
//! | `noise`, `linear` | How much each residual counts; the next step, and the uncertainties |
//! | `start`, `search` | A guess of each trial's start; the descents |
//! | `notes`, `fitted` | What to know of the result; that, its file and its page |

mod fitted;
mod linear;
mod noise;
mod notes;
mod parameter;
mod problem;
mod recording;
mod search;
mod slopes;
mod start;
mod table;
mod trial;

use std::time::{Duration, Instant};

pub use fitted::{Estimate, Fitted};
use parameter::Parameter;
use problem::Problem;
pub use recording::Recording;

use crate::generic::Dimension;
use crate::{FileError, FileErrorKind, Monitor};

const TOLERANCE: f64 = 1e-6;
const MOST_SEARCHES: usize = 10_000;

/// Finds the values of some numbers at which scenes best follow their recorded motions.
/// `docs/fitting.md` is the guide.
///
/// ```
/// use tangere::{Fit, Scene, Recording};
///
/// let scene = Scene::parse("time.horizon = 1\nbody = [{ name = 'ball', disc = 0.1 }]")?;
/// let times = [0.2, 0.4, 0.6, 0.8, 1.0];
/// let drop = Recording::new(&scene, times)?.with("ball.position.1", [-0.20, -0.78, -1.77, -3.14, -4.90])?;
/// let found = Fit::new([drop]).parameter("world.gravity.1", [-20.0, 0.0]).run()?;
/// let gravity = &found.estimates()[0];
/// assert!((gravity.value + 9.81).abs() < 3.0 * gravity.uncertainty && gravity.uncertainty < 0.02);
/// # Ok::<(), tangere::FileError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Fit<D: Dimension> {
    trials: Vec<Recording<D>>,
    parameters: Vec<Parameter>,
    noises: Vec<(String, f64)>,
    estimates_starts: bool,
    tolerance: f64,
    searches: Option<usize>,
    time_limit: Option<Duration>,
    monitor: Monitor,
}

fn refusal(message: impl Into<String>) -> FileError {
    FileError::new(FileErrorKind::InvalidValue, message)
}

impl<D: Dimension> Fit<D> {
    /// A fit of trials, which share the result.
    pub fn new(trials: impl IntoIterator<Item = Recording<D>>) -> Self {
        Self {
            trials: trials.into_iter().collect(),
            parameters: Vec::new(),
            noises: Vec::new(),
            estimates_starts: false,
            tolerance: TOLERANCE,
            searches: None,
            time_limit: None,
            monitor: Monitor::default(),
        }
    }

    /// Adds a number to find, by a key of [`Scene::differentiate`](crate::generic::Scene::differentiate),
    /// between two bounds. It starts from its value in the first trial's scene.
    pub fn parameter(mut self, key: impl Into<String>, bounds: [f64; 2]) -> Self {
        self.parameters.push(Parameter { key: key.into(), bounds });
        self
    }

    /// States the standard deviation of what a key measures. Else it is estimated from the residuals.
    pub fn noise(mut self, key: impl Into<String>, deviation: f64) -> Self {
        self.noises.push((key.into(), deviation));
        self
    }

    /// Whether each trial's state at its first time is estimated too. Else each starts as its scene does, at time zero.
    pub fn estimate_starts(mut self, estimates: bool) -> Self {
        self.estimates_starts = estimates;
        self
    }

    /// The [tolerance](crate::SimulationSettings::tolerance) of the simulations, 1e-6 by default.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }

    /// The most searches, each from other values. Those after the first run only if that leaves more than
    /// noise. The default is 8 for one or two trials, and falls to 1 for more than eight.
    pub fn searches(mut self, searches: usize) -> Self {
        self.searches = Some(searches);
        self
    }

    /// Stops after this much wall time, with the best values so far.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.time_limit = Some(limit);
        self
    }

    /// Reports progress, and allows cancelling. The objective is the geometric mean of the noises.
    pub fn monitor(mut self, monitor: Monitor) -> Self {
        self.monitor = monitor;
        self
    }

    /// Runs it on rayon's threads. The result does not depend on their number.
    ///
    /// # Errors
    /// If a key names nothing, a bound or a setting is out of range, or a trial cannot be simulated at the
    /// first values. A fit that is stopped, or does not settle, is no error: see [`Fitted::status`].
    pub fn run(&self) -> Result<Fitted<D>, FileError> {
        let started = Instant::now();
        self.check().map_err(refusal)?;
        let problem = Problem::new(self)?;
        match search::search(&problem) {
            Ok(descent) => Ok(Fitted::new(&problem, &descent, started.elapsed())),
            Err(fault) if fault.halts() => {
                Ok(Fitted::unstarted(&problem, fault, started.elapsed()))
            }
            Err(fault) => Err(refusal(format!(
                "the fit cannot begin at the scene's own values, within their bounds: {}",
                fault.message
            ))),
        }
    }

    fn check(&self) -> Result<(), String> {
        let is_range = |&[low, high]: &[f64; 2]| -1e30 <= low && low < high && high <= 1e30;
        if self.trials.is_empty() {
            Err("there are no trials: give at least one recorded motion".into())
        } else if self.parameters.is_empty() && !self.estimates_starts {
            Err("there is nothing to fit: name a parameter, or have the starts estimated".into())
        } else if let Some(Parameter { key, bounds }) =
            self.parameters.iter().find(|own| !is_range(&own.bounds))
        {
            Err(format!(
                "{key:?} has the bounds {bounds:?}: give two finite numbers, the lower first"
            ))
        } else if let Some((key, own)) =
            self.noises.iter().find(|(_, own)| !(1e-30..=1e30).contains(own))
        {
            Err(format!("the noise of {key:?} is {own}: give a standard deviation above zero"))
        } else if !(1e-14..=1.0).contains(&self.tolerance) {
            Err(format!("`tolerance` is {}, and must be between 1e-14 and 1", self.tolerance))
        } else if let Some(count) = self.searches.filter(|own| !(1..=MOST_SEARCHES).contains(own)) {
            Err(format!("`searches` is {count}, and must be between 1 and {MOST_SEARCHES}"))
        } else {
            Ok(())
        }
    }
}
