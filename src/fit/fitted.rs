//! What a fit has found, and its result file and page.

use std::io::{self, Write};
use std::time::Duration;

use serde_json::{Map, Value, json};
use tangere_discretization::generic::sensitivity::Outputs;
use tangere_model::kernel::Mechanics;
use tangere_model::kernel::linear::dot;

use super::notes;
use super::problem::{Fault, Problem, Run};
use super::recording::Measured;
use super::search::{Descent, is_at_bound};
use super::trial::Prepared;
use crate::file::VERSION;
use crate::generic::{Dimension, Report, Scene, Trajectory};
use crate::report::{Measurement, Overlay};
use crate::{Start, Status};

/// The value of one parameter.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// Its key.
    pub key: String,
    /// The best value that was found.
    pub value: f64,
    /// One standard deviation. It is infinite if the data do not determine the value, and NaN if the fit
    /// was stopped before it could tell.
    pub uncertainty: f64,
    /// Whether the value is on one of its bounds, beyond which the data may want it.
    pub is_at_bound: bool,
}

/// One trial at the fitted values.
#[derive(Clone, Debug)]
struct Replayed<D: Dimension> {
    name: String,
    scene: Scene<D>,
    /// There is none if the fit was stopped before its first simulation ended.
    motion: Option<Trajectory<D>>,
    measurements: Vec<Measurement>,
    /// The count of its numbers, and of the outliers among them.
    counts: [usize; 2],
    /// For each key, the root mean square of its residuals without those.
    misfits: Vec<(String, f64)>,
}

/// The result of a [`Fit`](super::Fit). The methods that take a trial's index panic if it is out of range.
#[derive(Clone, Debug)]
pub struct Fitted<D: Dimension> {
    status: Status,
    message: String,
    notes: Vec<String>,
    estimates: Vec<Estimate>,
    correlations: Vec<Vec<f64>>,
    /// Each measured key, with its noise and the unit of that.
    pub(crate) noises: Vec<(String, f64, &'static str)>,
    trials: Vec<Replayed<D>>,
    /// The iterations, and the simulations of single trials.
    pub(crate) work: [usize; 2],
    pub(crate) time: Duration,
}

impl<D: Dimension> Replayed<D> {
    fn new(
        problem: &Problem<D>,
        trial: &Prepared<D>,
        scene: &Scene<D>,
        found: Option<(&Run<D>, &[bool])>,
    ) -> Self {
        let mut scene = trial.trial.scene.like(scene.clone());
        let (residuals, is_outlier) =
            found.map_or((&[][..], &[][..]), |(run, flags)| (&run.residuals, flags));
        if let Some((run, _)) = found.filter(|_| problem.fit.estimates_starts) {
            let [qpos, qvel] =
                scene.posture().read(scene.system().mechanics(), &run.start[0], &run.start[1]);
            scene = scene.starting_at(&Start::new().qpos(qpos).qvel(qvel)).unwrap_or(scene);
        }
        let (mut measurements, mut sums) =
            (Vec::<Measurement>::new(), vec![[0.0; 2]; problem.groups.len()]);
        let outputs =
            found.map(|(run, _)| run.sensitivity.values(Outputs::Bodies)).unwrap_or_default();
        for ((datum, residual), &is_outlier) in trial.data.iter().zip(residuals).zip(is_outlier) {
            let outputs = &outputs[datum.sample * Outputs::Bodies.count(scene.system())..];
            let mut add = |column: usize, value: f64| {
                let at = measurements
                    .iter()
                    .position(|own| own.column == column)
                    .unwrap_or(measurements.len());
                measurements.extend(
                    (at == measurements.len()).then(|| Measurement { column, points: Vec::new() }),
                );
                measurements[at].points.push((trial.times[datum.sample], value, is_outlier));
            };
            match datum.measured {
                // With the whole turns, and with the sign, that the model has.
                Measured::Number { .. } => add(datum.column, outputs[datum.column] - residual),
                Measured::Turn { quaternion, axis } => {
                    let first = datum.column - 1 - axis;
                    let sign = dot(&quaternion, &outputs[first..]).signum();
                    (if axis == 0 { 0 } else { axis + 1 }..=axis + 1)
                        .for_each(|k| add(first + k, sign * quaternion[k]));
                }
            }
            let [squares, count] = &mut sums[datum.group];
            (*squares, *count) = if is_outlier {
                (*squares, *count)
            } else {
                (*squares + residual * residual, *count + 1.0)
            };
        }
        let misfits = problem.groups.iter().zip(sums).filter(|(_, [_, count])| *count > 0.0);
        Self {
            name: trial.name.clone(),
            scene,
            motion: found.map(|(run, _)| run.sensitivity.trajectory().clone()),
            measurements,
            counts: [trial.data.len(), is_outlier.iter().filter(|&&own| own).count()],
            misfits: misfits
                .map(|(group, [squares, count])| (group.key.clone(), (squares / count).sqrt()))
                .collect(),
        }
    }
}

impl<D: Dimension> Fitted<D> {
    /// That of a fit that was stopped before it had run its first values, which the scenes have.
    pub(super) fn unstarted(problem: &Problem<D>, fault: Fault, time: Duration) -> Self {
        let keys = problem.fit.parameters.iter().zip(&problem.models[0].values);
        let estimate = |(own, &value): (&super::Parameter, _)| Estimate {
            key: own.key.clone(),
            value,
            uncertainty: f64::NAN,
            is_at_bound: false,
        };
        let count = problem.fit.parameters.len();
        Self {
            status: fault.status,
            message: fault.message,
            notes: Vec::new(),
            estimates: keys.map(estimate).collect(),
            correlations: vec![vec![f64::NAN; count]; count],
            noises: Vec::new(),
            trials: problem
                .trials
                .iter()
                .map(|own| Replayed::new(problem, own, &own.trial.scene, None))
                .collect(),
            work: [problem.iterations(), problem.simulations()],
            time,
        }
    }

    pub(super) fn new(problem: &Problem<D>, descent: &Descent<D>, time: Duration) -> Self {
        let (Descent { point, noise, spread, .. }, count) = (descent, descent.point.shares.len());
        let values = problem.values(&point.shares);
        let estimates = problem.fit.parameters.iter().zip(&point.shares).enumerate().map(
            |(k, (own, &share))| {
                let uncertainty = spread.as_ref().map_or(f64::NAN, |spread| {
                    if spread.determines(k) {
                        spread.deviations[k] * own.rate(share)
                    } else {
                        f64::INFINITY
                    }
                });
                Estimate {
                    key: own.key.clone(),
                    value: values[k],
                    uncertainty,
                    is_at_bound: is_at_bound(share),
                }
            },
        );
        let correlation = |k: usize, j: usize| {
            spread.as_ref().map_or(f64::NAN, |own| {
                own.covariance[k * count + j] / (own.deviations[k] * own.deviations[j])
            })
        };
        let trials = problem.trials.iter().zip(&point.runs).zip(&noise.is_outlier);
        let trials = trials.map(|((own, run), flags)| {
            Replayed::new(problem, own, &point.scenes[own.model], Some((run, flags)))
        });
        let noises = problem
            .groups
            .iter()
            .zip(&noise.levels)
            .map(|(own, &level)| (own.key.clone(), level, own.kind.unit()));
        let unsloped = descent.unsloped.first().map(|&(trial, cause)| Fault {
            status: Status::Failed,
            message: format!(
                "{} has no derivatives at the last values: {cause}",
                problem.trials[trial].name
            ),
        });
        let inaccurate = problem.trials.iter().zip(&point.runs).find_map(|(trial, run)| {
            let motion = run.sensitivity.trajectory();
            let message = format!("in {}, {}", trial.name, motion.message());
            (motion.status() == Status::Inaccurate)
                .then_some(Fault { status: Status::Inaccurate, message })
        });
        let fault = descent.fault.clone().or(unsloped).or(inaccurate);
        let (status, message) =
            fault.map_or((Status::Solved, String::new()), |own| (own.status, own.message));
        let mut fitted = Self {
            status,
            message,
            notes: Vec::new(),
            estimates: estimates.collect(),
            correlations: (0..count)
                .map(|k| (0..count).map(|j| correlation(k, j)).collect())
                .collect(),
            noises: noises.collect(),
            trials: trials.collect(),
            work: [problem.iterations(), problem.simulations()],
            time,
        };
        fitted.notes = notes::find(problem, descent, &fitted.estimates);
        fitted
    }

    /// `Solved` means that every trial was simulated at these values, and that no step from them fits better.
    /// Others, far away, still may.
    pub fn status(&self) -> Status {
        self.status
    }

    /// If it is not solved: what happened, and what to try.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// What to know before the values are trusted, such as a misfit that is more than noise.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// One for each parameter, in their order.
    pub fn estimates(&self) -> &[Estimate] {
        &self.estimates
    }

    /// The correlation of the errors of each two of those.
    pub fn correlations(&self) -> &[Vec<f64>] {
        &self.correlations
    }

    /// Each measured key, with the standard deviation of its noise: as given, or as the residuals show it.
    pub fn noise(&self) -> impl Iterator<Item = (&str, f64)> {
        self.noises.iter().map(|(key, level, _)| (key.as_str(), *level))
    }

    /// The count of the measured numbers, and of those that were left out as outliers.
    pub fn counts(&self) -> [usize; 2] {
        [0, 1].map(|k| self.trials.iter().map(|own| own.counts[k]).sum())
    }

    /// Each trial's scene, with the values, and with its start if that was estimated.
    pub fn scenes(&self) -> impl ExactSizeIterator<Item = &Scene<D>> {
        self.trials.iter().map(|own| &own.scene)
    }

    /// A trial's motion, unless the fit was stopped before it had any.
    pub fn motion(&self, trial: usize) -> Option<&Trajectory<D>> {
        self.trials[trial].motion.as_ref()
    }

    /// Writes the result file, which `docs/fitting.md` describes.
    ///
    /// # Errors
    /// If `out` fails.
    pub fn write_json(&self, mut out: impl Write) -> io::Result<()> {
        let parameters = self.estimates.iter().map(|own| {
            let is_determined = (!own.uncertainty.is_nan()).then_some(own.uncertainty.is_finite());
            let entry = json!({
                "value": own.value,
                "uncertainty": own.uncertainty,
                "determined": is_determined,
                "at_bound": own.is_at_bound,
            });
            (own.key.clone(), entry)
        });
        let trials = self.trials.iter().map(|own| {
            let (mechanics, [numbers, outliers]) = (own.scene.system().mechanics(), own.counts);
            let [qpos, qvel] = own.scene.posture().read(mechanics, mechanics.start().0, mechanics.start().1);
            let misfit = Map::from_iter(own.misfits.iter().map(|(key, own)| (key.clone(), json!(own))));
            json!({ "name": own.name, "numbers": numbers, "outliers": outliers, "misfit": misfit, "qpos": qpos, "qvel": qvel })
        });
        let result = json!({
            "version": VERSION,
            "status": self.status.to_string(),
            "message": self.message,
            "notes": self.notes,
            "solve_seconds": self.time.as_secs_f64(),
            "iterations": self.work[0],
            "simulations": self.work[1],
            "parameters": Map::from_iter(parameters),
            "correlations": self.correlations,
            "noise": Map::from_iter(self.noise().map(|(key, level)| (key.to_owned(), json!(level)))),
            "trials": Value::from_iter(trials),
        });
        writeln!(out, "{result}")
    }

    /// Writes the page of a trial's motion, with its measurements laid over it.
    ///
    /// # Errors
    /// If there is no [motion](Self::motion), or `out` fails.
    pub fn write_html(&self, trial: usize, out: impl Write) -> io::Result<()> {
        let own = &self.trials[trial];
        let motion = own.motion.as_ref().ok_or_else(|| {
            io::Error::other(format!("there is no motion to show, as {}", self.message))
        })?;
        let overlay = Overlay {
            trial: &own.name,
            status: self.status,
            message: &self.message,
            notes: &self.notes,
            estimates: self.estimates.iter().map(|own| (&*own.key, own.to_string())).collect(),
            measurements: &own.measurements,
        };
        Report::of_motion(motion).scene(&own.scene).overlay(&overlay).write_html(out)
    }
}

/// The value to the second digit of its uncertainty, as in `0.1620 ± 0.0043`.
impl std::fmt::Display for Estimate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        /// A number that would need more decimals, or is larger, gets an exponent.
        const MOST_DECIMALS: f64 = 9.0;
        const LARGEST: f64 = 1e6;
        let Self { value, uncertainty, .. } = *self;
        let plain = if value == 0.0 || (1e-3..LARGEST).contains(&value.abs()) {
            format!("{value:.6}")
        } else {
            format!("{value:.5e}")
        };
        let decimals = 1.0 - uncertainty.log10().floor();
        if uncertainty.is_nan() {
            f.write_str(&plain)
        } else if uncertainty.is_infinite() {
            write!(f, "{plain}, not determined")
        } else if decimals <= MOST_DECIMALS && value.abs() < LARGEST {
            write!(f, "{value:.0$} ± {uncertainty:.0$}", decimals.max(0.0) as usize)
        } else {
            write!(f, "{value:.5e} ± {uncertainty:.1e}")
        }
    }
}
