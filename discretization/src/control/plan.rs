//! From a candidate to a plan, and the replays that certify it.

use std::fmt;

use tangere_model::kernel::Mechanics;
use tangere_model::kernel::linear::largest;
use tangere_model::kernel::tree::Observable;

use super::cost::{Cost, Shares};
use super::descent::{Candidate, Descent};
use super::exact::raise_peaks;
use super::feedback;
use super::ladder::{GAIN, TOP, level};
use super::models::{FINE, Models};
use super::motion::Motion;
use super::plant::Plant;
use super::random::Random;
use super::task::Task;
use crate::monitor::Watch;
use crate::outcome::{Halt, Status};
use crate::radau::Radau;
use crate::run::{self, Scenario};
use crate::settings::SimulationSettings;

/// The largest drift of a true plan, in the task's units.
const DRIFT: f64 = 1e-5;
/// The largest violation of a constraint in a solved plan, in the constraint's own units.
const VIOLATION: f64 = 1e-6;
/// The change of the inputs, in their units, with which a plan is probed. It moves the bodies by
/// far more than a gap that counts as closed, so a plan that rests on such a tie shows.
const PROBE: f64 = 1e-9;
/// A plan that the probe moves farther than this, in the task's units, is on a knife edge.
const EDGE: f64 = 2e-4;
/// The random changes of the inputs, in their units, that are tried to move a plan off a knife edge.
const NUDGES: [f64; 2] = [1e-5, 1e-3];
/// A violation is driven out in at most so many rounds, each of so many iterations and so much stiffer.
const MENDING_ROUNDS: usize = 12;
const MENDING_ITERATIONS: usize = 6;
const STIFFENING: f64 = 8.0;

/// What was proved of a plan's optimality.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stationarity {
    /// It is a KKT point of the FESD-J problem on its own contact sequence.
    Sequence,
    /// Besides, no way of opening the contacts that carry next to no force descends.
    Bouligand,
    /// The signs of the multipliers alone show that.
    Strong,
}

impl fmt::Display for Stationarity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Sequence => "sequence",
            Self::Bouligand => "B",
            Self::Strong => "S",
        })
    }
}

/// The objective of the motion without any input, and its terminal part.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Idle {
    pub total: f64,
    pub terminal: f64,
}

/// Inputs for each interval, and the motion that they give.
#[derive(Clone)]
pub(crate) struct Plan<M: Mechanics> {
    pub status: Status,
    pub message: String,
    pub objective: f64,
    pub terminal_cost: f64,
    pub idle: Option<Idle>,
    /// The whole input of each interval, and its [gains](feedback::on_readings).
    pub controls: Vec<Vec<f64>>,
    pub gains: Vec<Vec<Vec<f64>>>,
    pub replay: run::Motion<M>,
    /// The readings at the end of the replay, less their targets.
    pub errors: Vec<f64>,
    pub drift: f64,
    pub growth: f64,
    pub violation: f64,
    pub stationarity: Option<Stationarity>,
    pub iterations: usize,
    /// Whether the replay ended where the plan says, and the probe found no knife edge.
    pub holds: bool,
    pub candidate: Candidate,
}

/// What makes plans of candidates.
pub(super) struct Finish<'a, M: Mechanics> {
    pub plant: &'a Plant<M>,
    pub task: &'a Task,
    pub seed: u64,
    pub watch: Watch,
}

impl<M: Observable> Finish<'_, M> {
    fn descent(&self, candidate: &Candidate) -> Descent<'_> {
        Descent::new(self.plant, self.task, level(self.task, TOP, &candidate.motion), &self.watch)
    }

    /// Rolls a candidate out finely under feedback, which makes it a plan, and certifies that.
    ///
    /// What is left of a constraint's violation is driven out on the true dynamics. A plan on a knife
    /// edge is moved off it by a small random change of its inputs.
    pub fn conclude(&self, mut candidate: Candidate) -> Plan<M> {
        let (mut descent, mut exact) =
            (self.descent(&candidate), self.plant.exact(self.task, FINE, &self.watch));
        let (mut random, mut nudges) = (Random::new(self.seed, 0), NUDGES.into_iter());
        loop {
            descent.carry(&mut candidate, Some(&mut *exact));
            let mut violation = descent.violation(&candidate.motion);
            let mut mended = false;
            for round in 0..MENDING_ROUNDS {
                if violation <= 0.3 * VIOLATION && !descent.is_mispriced(&candidate, GAIN) {
                    break;
                }
                descent.reprice(&mut candidate, STIFFENING);
                descent.improve(&mut candidate, MENDING_ITERATIONS, 1e-9, Some(&mut *exact));
                let before =
                    std::mem::replace(&mut violation, descent.violation(&candidate.motion));
                mended = true;
                if round >= MENDING_ROUNDS / 4 && violation > 0.9 * before {
                    break;
                }
            }
            let plan = self.certify(candidate.clone());
            let Some(nudge) = nudges.next().filter(|_| !plan.holds && self.watch.check().is_ok())
            else {
                if mended {
                    descent.hold(&Candidate::new(self.task, candidate.motion));
                }
                return self.with_gains(plan, descent);
            };
            let inputs = candidate
                .motion
                .inputs
                .iter_mut()
                .flat_map(|u| u.iter_mut().zip(&self.task.inputs));
            inputs.for_each(|(u, input)| *u += nudge * input.unit * random.between(-1.0, 1.0));
        }
    }

    fn with_gains(&self, plan: Plan<M>, descent: Descent) -> Plan<M> {
        Plan {
            gains: feedback::on_readings(self.task, &plan.candidate.motion, &descent.into_gains()),
            ..plan
        }
    }

    /// Replays a candidate's inputs on a finer scheme than it was made with, and probes them.
    pub fn certify(&self, candidate: Candidate) -> Plan<M> {
        let (plant, task) = (self.plant, self.task);
        let (motion, n) = (&candidate.motion, plant.system.layout().inputs);
        let spread = |u: &Vec<f64>| {
            let mut row = vec![0.0; n];
            task.spread(u, &mut row);
            row
        };
        let controls: Vec<Vec<f64>> = motion.inputs.iter().map(spread).collect();
        let settings = SimulationSettings::default().stages(5).tolerance(1e-12);
        let replay = |controls: &[Vec<f64>]| {
            let (system, start, horizon) = (&plant.system, &plant.start, motion.horizon());
            let scenario = Scenario { system, start, horizon, controls, field: task.field() };
            scenario.run(&settings, &self.watch).unwrap_or_else(|_| {
                let mut none = run::Motion::new(system, start.clone(), None);
                let reason = "its controls are out of range; give them limits or weights";
                none.halt = Some(Halt::Method(reason));
                none
            })
        };
        let (mut probed, mut random) = (controls.clone(), Random::new(0, 0));
        for row in &mut probed {
            task.inputs.iter().for_each(|input| {
                row[input.entry] += PROBE * input.unit * random.between(-1.0, 1.0)
            });
        }
        let (trajectory, probe) = rayon::join(|| replay(&controls), || replay(&probed));

        let end = plant.locate(&trajectory.state);
        // The largest difference from the replay's end: as it is, and in the task's units.
        let apart = |other: &[f64]| {
            let mut difference = vec![0.0; 2 * task.size()];
            task.difference(&end, other, &mut difference);
            let scaled = difference.iter().zip(&task.units).map(|(x, unit)| x / unit);
            [largest(difference.iter().copied()), largest(scaled)]
        };
        let (drift, moved) = (apart(motion.end()), apart(&plant.locate(&probe.state)));
        let complete = trajectory.status() == Status::Solved && probe.status() == Status::Solved;
        let (mut cost, replayed) = (Cost::new(task), self.retrace(motion, &trajectory));
        let objective = cost.unpriced(task, &replayed);
        let readings = task.coordinates.observer().observe(&end, false).values.clone();
        Plan {
            status: Status::Failed,
            message: String::new(),
            objective,
            terminal_cost: cost.terminal(task, &replayed),
            idle: None,
            gains: vec![vec![vec![0.0; 2 * n]; n]; task.intervals],
            controls,
            errors: readings
                .iter()
                .zip(&task.demands)
                .map(|(value, own)| value - own.target)
                .collect(),
            drift: drift[0],
            growth: moved[0] / (PROBE * largest(task.inputs.iter().map(|input| input.unit))),
            violation: cost.violation(task, &replayed),
            stationarity: None,
            iterations: 0,
            holds: complete && objective.is_finite() && drift[1] <= DRIFT && moved[1] <= EDGE,
            replay: trajectory,
            candidate,
        }
    }

    /// A motion with all that its cost and its constraints depend on taken from its replay.
    fn retrace(&self, motion: &Motion, trajectory: &run::Motion<M>) -> Motion {
        let (task, mut replayed, radau) = (self.task, motion.clone(), Radau::of(4));
        let (mut cost, span) = (Cost::new(task), motion.horizon() / task.intervals as f64);
        let state = |time: f64| {
            [self.plant.locate(&trajectory.state_at(time)), vec![motion.horizon()]].concat()
        };
        // The state is smooth between the starts of the elements.
        let trees = 0..task.layout().blocks.len();
        let mut cuts =
            Vec::from_iter(trees.flat_map(|tree| trajectory.elements(tree)).map(|own| own.0));
        cuts.sort_by(f64::total_cmp);
        cuts.dedup();
        replayed.states[task.intervals] = state(f64::INFINITY);
        for (k, (passage, u)) in replayed.passages.iter_mut().zip(&motion.inputs).enumerate() {
            passage.reset(task);
            if !task.tracks() && task.path_constraints() == 0 {
                continue;
            }
            let (mut from, end) = (k as f64 * span, (k + 1) as f64 * span);
            let inside =
                cuts.partition_point(|&cut| cut <= from)..cuts.partition_point(|&cut| cut < end);
            for &to in cuts[inside].iter().chain([&end]) {
                // The last node stays just before the end, where the velocity may jump.
                let nodes = [0.0].into_iter().chain(radau.nodes[..radau.stages].iter().copied());
                let states = Vec::from_iter(
                    nodes.map(|node| state(from + node.min(1.0 - 1e-9) * (to - from))),
                );
                for (weight, x) in radau.weights().iter().zip(&states[1..]) {
                    let shares = Shares { state: weight * (to - from), ..Shares::default() };
                    passage.cost += cost.weighted(task, (x, u), shares, None);
                }
                raise_peaks(task, &mut cost, (radau, &states), u, &mut passage.peaks);
                from = to;
            }
            if k + 1 < task.intervals {
                replayed.states[k + 1] = state(end);
            }
        }
        replayed
    }
}

impl<M: Mechanics> Plan<M> {
    /// Whether the plan holds when replayed and meets its constraints.
    pub fn is_true(&self) -> bool {
        self.holds && self.violation <= VIOLATION
    }

    /// Whether it is truer than another, or else cheaper when that costs the share `slack` more.
    pub(super) fn beats(&self, other: &Self, slack: f64) -> bool {
        let rank = |plan: &Self, slack: f64| {
            (
                !plan.holds,
                plan.violation.max(VIOLATION),
                plan.objective + slack * plan.objective.abs(),
            )
        };
        rank(self, 0.0) < rank(other, slack)
    }

    /// The plan with the verdict of the search that ends in it.
    pub(super) fn judged(self, watch: &Watch, iterations: usize, idle: Option<Idle>) -> Self {
        let (status, message) = match (watch.check(), self.fault()) {
            (Ok(()), fault) => fault.unwrap_or((Status::Solved, String::new())),
            (Err(halt), fault) => {
                let best = || "this is the best plan so far, and it holds when replayed".to_owned();
                (
                    halt.status(),
                    format!("{}; {}", halt.reason(), fault.map_or_else(best, |own| own.1)),
                )
            }
        };
        Self { status, message, iterations, idle, ..self }
    }

    fn fault(&self) -> Option<(Status, String)> {
        let message = if self.replay.status() != Status::Solved {
            format!("the replay of the best plan {}", self.replay.message())
        } else if !self.objective.is_finite() {
            "the cost is not finite on any motion that was tried; check its functions".into()
        } else if !self.holds {
            format!(
                "the best plan does not hold when replayed: it drifts by {:.1e}, and a change of its controls \
                 grows {:.1e}-fold; try a shorter horizon, some damping or friction, or another seed",
                self.drift, self.growth
            )
        } else if !self.is_true() {
            let message = format!(
                "the best plan misses a constraint by {:.1e}; check that the goals can be reached within the \
                 bounds and limits, or try more intervals or more starts",
                self.violation
            );
            return Some((Status::Infeasible, message));
        } else {
            return None;
        };
        Some((Status::Failed, message))
    }
}
