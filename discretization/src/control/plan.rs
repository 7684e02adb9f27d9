//! A plan, and the replays that certify it.

use tangere_model::kernel::Mechanics;
use tangere_model::kernel::linear::largest;

use super::cost::{Cost, Shares};
use super::descent::Candidate;
use super::motion::Motion;
use super::plant::Plant;
use super::random::Random;
use super::task::Task;
use crate::monitor::Watch;
use crate::outcome::{Halt, Status};
use crate::radau::Radau;
use crate::run::{self, Course};
use crate::settings::SimulationSettings;

/// The largest drift of a true plan, in the task's units.
const DRIFT: f64 = 1e-5;
/// The largest violation of a constraint in a solved plan, in the constraint's own units.
pub(super) const VIOLATION: f64 = 1e-6;
/// The change of the inputs, in their units, with which a plan is probed. It moves the bodies by
/// far more than a gap that counts as closed, so a plan that rests on such a tie shows.
const PROBE: f64 = 1e-9;
/// A plan that the probe moves farther than this, in the task's units, is on a knife edge.
const EDGE: f64 = 2e-4;

/// Inputs for each interval, and the motion that they give.
#[derive(Clone)]
pub(crate) struct Plan<M: Mechanics> {
    pub status: Status,
    pub message: String,
    pub objective: f64,
    /// The whole input of each interval.
    pub controls: Vec<Vec<f64>>,
    pub replay: run::Motion<M>,
    pub drift: f64,
    pub growth: f64,
    pub violation: f64,
    pub stationary: bool,
    pub iterations: usize,
    /// Whether the replay ended where the plan says, and the probe found no knife edge.
    pub holds: bool,
    pub candidate: Candidate,
}

impl<M: Mechanics> Plan<M> {
    /// Replays a candidate's inputs on a finer scheme than it was made with, and probes them.
    pub fn certify(plant: &Plant<M>, task: &Task, candidate: Candidate, watch: &Watch) -> Self {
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
            let course = Course { system, start, horizon, controls, field: task.field() };
            course.run(&settings, &watch.winding_up()).unwrap_or_else(|_| {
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

        let end = |replay: &run::Motion<M>| plant.locate(&replay.state);
        let apart = |other: &[f64], scaled: bool| {
            let differences = end(&trajectory).into_iter().zip(other).zip(&task.units);
            largest(differences.map(|((a, b), unit)| (a - b) / if scaled { *unit } else { 1.0 }))
        };
        let (claimed, moved) = (&motion.states[task.intervals], end(&probe));
        let complete = trajectory.status() == Status::Solved && probe.status() == Status::Solved;
        let (objective, violation) = assess(plant, task, motion, &trajectory);
        let change = PROBE * largest(task.inputs.iter().map(|input| input.unit));
        Self {
            status: Status::Failed,
            message: String::new(),
            objective,
            controls,
            drift: apart(claimed, false),
            growth: apart(&moved, false) / change,
            violation,
            stationary: false,
            iterations: 0,
            holds: complete
                && objective.is_finite()
                && apart(claimed, true) <= DRIFT
                && apart(&moved, true) <= EDGE,
            replay: trajectory,
            candidate,
        }
    }

    /// Whether the plan holds when replayed and meets its constraints.
    pub fn is_true(&self) -> bool {
        self.holds && self.violation <= VIOLATION
    }
}

/// The objective and the worst violation of a replayed motion.
fn assess<M: Mechanics>(
    plant: &Plant<M>,
    task: &Task,
    motion: &Motion,
    trajectory: &run::Motion<M>,
) -> (f64, f64) {
    let (mut cost, radau, span) =
        (Cost::default(), Radau::of(4), motion.horizon() / task.intervals as f64);
    let state = |time: f64| {
        let state = trajectory.state_at(time);
        [plant.locate(&state), vec![motion.horizon()]].concat()
    };
    let constrained = !task.functions.is_empty()
        || task.demands.iter().any(|demand| demand.bounds.iter().any(|b| b.is_finite()));
    // The running cost is smooth between the starts of the elements.
    let mut cuts: Vec<f64> = (0..plant.system.layout().blocks.len())
        .flat_map(|tree| trajectory.elements(tree))
        .map(|e| e.0)
        .collect();
    cuts.sort_by(f64::total_cmp);
    cuts.dedup();
    let (mut objective, mut violation) = (0.0, 0.0);
    for (k, u) in motion.inputs.iter().enumerate() {
        let (mut from, end, last) =
            (k as f64 * span, (k + 1) as f64 * span, k + 1 == task.intervals);
        objective += cost.weighted(
            task,
            (&motion.states[k], u),
            Shares { effort: span, ..Shares::default() },
            None,
        );
        if task.tracks() {
            let inside = &cuts
                [cuts.partition_point(|&cut| cut <= from)..cuts.partition_point(|&cut| cut < end)];
            for &to in inside.iter().chain([&end]) {
                for (weight, node) in radau.weights().iter().zip(radau.nodes) {
                    // The last node stays just before the end, where the velocity may jump.
                    let time = from + node.min(1.0 - 1e-9) * (to - from);
                    let shares = Shares { state: weight * (to - from), ..Shares::default() };
                    objective += cost.weighted(task, (&state(time), u), shares, None);
                }
                from = to;
            }
        }
        if constrained || last {
            let x = state(if last { f64::INFINITY } else { end });
            violation = largest([violation, cost.violation(task, k, (&x, u))]);
            objective += cost.weighted(
                task,
                (&x, u),
                Shares { terminal: f64::from(last), ..Shares::default() },
                None,
            );
        }
    }
    (objective, violation)
}
