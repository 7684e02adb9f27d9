//! The trials as functions of the parameters and of their starts: their motions and their residuals.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use rayon::prelude::*;
use tangere_discretization::generic::sensitivity::{Outputs, Sensitivity};
use tangere_model::kernel::Equations;

use super::parameter::Parameter;
use super::recording::{Kind, Series};
use super::trial::{INSTANT, Prepared};
use super::{Fit, refusal};
use crate::file::choices;
use crate::generic::{Dimension, Scene, Simulator, System};
use crate::scene::Keyed;
use crate::stepper::finds_switches;
use crate::{FileError, SimulationSettings, Status};

/// A motion is known to this many tolerances of what is measured, so no noise counts as less.
const RESOLUTION: f64 = 10.0;
/// A series that stays still is taken to range over this much, in its SI unit.
const LEAST_SPREAD: f64 = 1e-2;
/// The most numbers in the derivatives of one trial, which take 8 bytes each.
const MOST_SLOPES: usize = 200_000_000;

/// The engine's `q` and `v`.
pub(super) type Coordinates = [Vec<f64>; 2];

/// The measurements of one key, in all trials.
#[derive(Clone, Debug)]
pub(super) struct Group {
    pub key: String,
    pub kind: Kind,
    /// Its noise, if that is known, and the least that it can be told from.
    pub given: Option<f64>,
    pub floor: f64,
}

pub(super) struct Problem<'a, D: Dimension> {
    pub fit: &'a Fit<D>,
    pub trials: Vec<Prepared<'a, D>>,
    pub groups: Vec<Group>,
    pub models: Vec<Keyed>,
    deadline: Option<Instant>,
    /// The trials that were simulated, and the linearisations of all.
    simulations: AtomicUsize,
    iterations: AtomicUsize,
}

/// Why something could not be computed.
#[derive(Clone, Debug)]
pub(super) struct Fault {
    pub status: Status,
    pub message: String,
}

impl Fault {
    fn failed(message: String) -> Self {
        Self { status: Status::Failed, message }
    }

    /// Whether the whole fit must end.
    pub fn halts(&self) -> bool {
        self.status != Status::Failed
    }
}

/// The motion of one trial.
pub(super) struct Run<D: Dimension> {
    pub start: Coordinates,
    pub sensitivity: Sensitivity<D>,
    pub outputs: Vec<f64>,
    /// One for each of its first data.
    pub residuals: Vec<f64>,
}

/// All trials, at some values.
pub(super) struct Point<D: Dimension> {
    /// The share of each parameter.
    pub shares: Vec<f64>,
    /// The share of each trial's samples that counts.
    pub horizon: f64,
    pub scenes: Vec<Scene<D>>,
    pub runs: Vec<Run<D>>,
}

impl<'a, D: Dimension> Problem<'a, D> {
    pub fn new(fit: &'a Fit<D>) -> Result<Self, FileError> {
        let keys = Vec::from_iter(fit.parameters.iter().map(|own| own.key.as_str()));
        let (mut trials, mut groups, mut scenes) =
            (Vec::new(), Vec::<Group>::new(), Vec::<&Scene<D>>::new());
        for (number, trial) in fit.trials.iter().enumerate() {
            let name = trial.name.clone().unwrap_or_else(|| format!("trial {number}"));
            let group = |series: &Series| {
                let at =
                    groups.iter().position(|own| own.key == series.key).unwrap_or(groups.len());
                let given = fit.noises.iter().rfind(|(key, _)| *key == series.key).map(|own| own.1);
                groups.extend((at == groups.len()).then(|| Group {
                    key: series.key.clone(),
                    kind: series.kind,
                    given,
                    floor: 0.0,
                }));
                groups[at].floor = groups[at]
                    .floor
                    .max(RESOLUTION * fit.tolerance * series.spread(0.0).max(LEAST_SPREAD));
                at
            };
            let data = trial.data(group).map_err(|cause| refusal(format!("{name}: {cause}")))?;
            let (system, state) =
                (trial.scene.system(), 2 * trial.scene.system().mechanics().layout().size());
            let each = (keys.len() + if fit.estimates_starts { state } else { 0 })
                * (state + Outputs::Bodies.count(system) + system.inputs());
            if each.saturating_mul(trial.times.len()) > MOST_SLOPES {
                let (count, most) = (trial.times.len(), MOST_SLOPES / each);
                return Err(refusal(format!(
                    "{name} has {count} samples, and memory allows {most} with this scene and these parameters: thin it out, or cut it into parts"
                )));
            }
            let model = scenes.iter().position(|own| own.whole_text() == trial.scene.whole_text());
            scenes.extend(model.is_none().then_some(&trial.scene));
            trials.push(Prepared::new(
                trial,
                name,
                model.unwrap_or(scenes.len() - 1),
                data,
                fit.estimates_starts,
            )?);
        }
        if let Some((key, _)) =
            fit.noises.iter().find(|(key, _)| groups.iter().all(|own| own.key != *key))
        {
            let remedy = choices(key, groups.iter().map(|own| own.key.as_str()));
            return Err(refusal(format!(
                "a noise is given for {key:?}, which is not measured: {remedy}"
            )));
        }
        let models = Vec::from_par_iter(scenes.par_iter().map(|scene| scene.keyed(&keys)));
        let models = models.into_iter().collect::<Result<Vec<_>, _>>()?;
        for (k, span) in models[0].spans.iter().enumerate() {
            if let Some(other) = models[0].spans[..k].iter().position(|own| own == span) {
                return Err(refusal(format!(
                    "{:?} and {:?} are the same number: keep one",
                    keys[other], keys[k]
                )));
            }
        }
        let deadline = fit.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        let [simulations, iterations] = [0, 0].map(AtomicUsize::new);
        Ok(Self { fit, trials, groups, models, deadline, simulations, iterations })
    }

    pub fn simulations(&self) -> usize {
        self.simulations.load(Ordering::Relaxed)
    }

    pub fn iterations(&self) -> usize {
        self.iterations.load(Ordering::Relaxed)
    }

    pub fn count_iteration(&self) {
        self.iterations.fetch_add(1, Ordering::Relaxed);
    }

    /// The shares of the first scene's own values.
    pub fn own_shares(&self) -> Vec<f64> {
        self.fit
            .parameters
            .iter()
            .zip(&self.models[0].values)
            .map(|(own, &value)| own.share(value))
            .collect()
    }

    /// The values of some shares. That of the first scene's own value gives it back to the last digit.
    pub fn values(&self, shares: &[f64]) -> Vec<f64> {
        let all = self.fit.parameters.iter().zip(shares).zip(&self.models[0].values);
        let value =
            |((own, &share), &first): ((&Parameter, &f64), &f64)| match own.share(first) == share {
                true => first.clamp(own.bounds[0], own.bounds[1]),
                false => own.value(share),
            };
        all.map(value).collect()
    }

    pub fn scenes(&self, shares: &[f64]) -> Result<Vec<Scene<D>>, Fault> {
        let values = self.values(shares);
        let scenes = Vec::from_par_iter(self.models.par_iter().map(|model| model.scene(&values)));
        let refused =
            |error: FileError| Fault::failed(format!("the scene is refused: {}", error.message()));
        scenes.into_iter().map(|scene| scene.map_err(refused)).collect()
    }

    /// Runs all trials, each from its scene's start unless there are `starts`.
    pub fn evaluate(
        &self,
        shares: Vec<f64>,
        starts: Option<&[Coordinates]>,
        horizon: f64,
    ) -> Result<Point<D>, Fault> {
        let scenes = self.scenes(&shares)?;
        let runs = self.trials.par_iter().with_max_len(1).enumerate().map(|(k, trial)| {
            self.run(trial, scenes[trial.model].system(), starts.map(|all| &all[k]), horizon)
        });
        // The first fault is the same on any number of threads.
        let runs = Vec::from_par_iter(runs).into_iter().collect::<Result<_, _>>()?;
        Ok(Point { shares, horizon, scenes, runs })
    }

    fn time_is_up(&self) -> Option<Fault> {
        let message = "the time limit was reached; raise it to go on".into();
        self.deadline
            .is_some_and(|end| Instant::now() >= end)
            .then_some(Fault { status: Status::Limit, message })
    }

    /// Fails if the fit must end.
    pub fn check(&self) -> Result<(), Fault> {
        let cancelled =
            || Fault { status: Status::Cancelled, message: "the fit was cancelled".into() };
        self.fit
            .monitor
            .is_cancelled()
            .then(cancelled)
            .or_else(|| self.time_is_up())
            .map_or(Ok(()), Err)
    }

    pub fn run(
        &self,
        trial: &Prepared<D>,
        system: &System<D>,
        start: Option<&Coordinates>,
        horizon: f64,
    ) -> Result<Run<D>, Fault> {
        self.check()?;
        self.simulations.fetch_add(1, Ordering::Relaxed);
        let failed =
            |cause: &dyn std::fmt::Display| Fault::failed(format!("{}: {cause}", trial.name));
        let settings = SimulationSettings::default()
            .tolerance(self.fit.tolerance)
            .monitor(self.fit.monitor.quiet());
        let left = self.deadline.map(|end| end.saturating_duration_since(Instant::now()));
        let settings = left.into_iter().fold(settings, SimulationSettings::time_limit);
        let mut simulator = Simulator::new(system, &settings)
            .map_err(|error| failed(&error))?
            .differentiable(finds_switches(self.fit.tolerance));
        if let Some([mut q, mut v]) = start.cloned() {
            (q.len() == system.mechanics().layout().positions)
                .then_some(())
                .ok_or_else(|| failed(&"its system has changed"))?;
            system.mend(&mut q, &mut v).map_err(|error| failed(&error))?;
            simulator.set_coordinates(q, v);
        }
        let (start, times) = (simulator.coordinates(), &trial.times[..trial.samples(horizon)]);
        let (last, mut ends) = (times[times.len() - 1].max(2.0 * INSTANT), Vec::new());
        for (k, (_, input)) in trial.inputs.iter().enumerate() {
            let duration =
                trial.inputs.get(k + 1).map_or(last, |next| next.0.min(last)) - simulator.time();
            if duration > INSTANT {
                simulator.set_controls(input).map_err(|error| failed(&error))?;
                let status = simulator.step(duration).map_err(|error| failed(&error))?;
                self.check()?;
                if !matches!(status, Status::Solved | Status::Inaccurate) {
                    return Err(failed(&format!(
                        "the motion {}",
                        simulator.trajectory().message()
                    )));
                }
                ends.push(simulator.time());
            }
        }
        let sensitivity = Sensitivity::new(simulator, ends, times.to_vec());
        let (outputs, width) = (sensitivity.values(Outputs::Bodies), Outputs::Bodies.count(system));
        let data = trial.data.iter().take_while(|datum| datum.sample < times.len());
        let residuals =
            data.map(|datum| datum.residual(&outputs[datum.sample * width..])).collect();
        Ok(Run { start, sensitivity, outputs, residuals })
    }
}

/// Coordinates after a change of `q`, as a tangent vector, and then of `v`.
pub(super) fn moved<D: Dimension>(
    system: &System<D>,
    [q, v]: &Coordinates,
    change: &[f64],
) -> Coordinates {
    let ((of_q, of_v), mut to) = (change.split_at(v.len()), q.clone());
    system.mechanics().retract(q, of_q, &mut to);
    [to, v.iter().zip(of_v).map(|(v, change)| v + change).collect()]
}
