//! A plan, and the replays that certify it.

use super::cost::{Cost, Shares};
use super::descent::{Candidate, Motion};
use super::starts::Random;
use super::task::Task;
use crate::dense::largest;
use crate::monitor::Watch;
use crate::outcome::{Halt, Status};
use crate::planar::simulation::Course;
use crate::planar::{Mpcc, Trajectory};
use crate::radau::Radau;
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
///
/// Every figure comes from replaying the inputs, without feedback, in the simulator.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(super) status: Status,
    pub(super) message: String,
    objective: f64,
    controls: Vec<Vec<f64>>,
    trajectory: Trajectory,
    drift: f64,
    growth: f64,
    violation: f64,
    pub(super) stationary: bool,
    pub(super) iterations: usize,
    /// Whether the replay ended where the plan says, and the probe found no knife edge.
    pub(super) holds: bool,
    pub(super) candidate: Candidate,
    pub(super) mpcc: Option<Mpcc>,
}

impl Plan {
    /// Replays a candidate's inputs on a finer scheme than it was made with, and probes them.
    pub(super) fn certify(task: &Task, candidate: Candidate, watch: &Watch) -> Self {
        let (motion, n) = (&candidate.motion, task.size());
        let spread = |u: &Vec<f64>| {
            let mut row = vec![0.0; n];
            task.spread(u, &mut row);
            row
        };
        let controls: Vec<Vec<f64>> = motion.inputs.iter().map(spread).collect();
        let settings = SimulationSettings::default().stages(5).tolerance(1e-12);
        let replay = |controls: &[Vec<f64>]| {
            let (system, start, horizon) = (&task.system, &task.start, motion.horizon());
            let course = Course { system, start, horizon, controls, field: task.field() };
            course.run(&settings, &watch.winding_up()).unwrap_or_else(|_| {
                let mut none = Trajectory::new(system, start.clone(), None);
                let reason = "its controls are out of range; give them limits or weights";
                none.halt(Halt { status: Status::Failed, reason });
                none
            })
        };
        let (mut probed, mut random) = (controls.clone(), Random::new(0, 0));
        for row in &mut probed {
            task.inputs.iter().for_each(|input| {
                row[input.coordinate] += PROBE * input.unit * random.between(-1.0, 1.0)
            });
        }
        let (trajectory, probe) = rayon::join(|| replay(&controls), || replay(&probed));

        let end = |trajectory: &Trajectory| {
            [trajectory.final_state().q(), trajectory.final_state().v()].concat()
        };
        let apart = |other: &[f64], scaled: bool| {
            let differences = end(&trajectory).into_iter().zip(other).zip(&task.units);
            largest(differences.map(|((a, b), unit)| (a - b) / if scaled { *unit } else { 1.0 }))
        };
        let (claimed, moved) = (&motion.states[task.intervals], end(&probe));
        let complete = trajectory.status() == Status::Solved && probe.status() == Status::Solved;
        let (objective, violation) = assess(task, motion, &trajectory);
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
            trajectory,
            candidate,
            mpcc: None,
        }
    }

    /// Whether the plan holds when replayed and meets its constraints.
    pub(super) fn is_true(&self) -> bool {
        self.holds && self.violation <= VIOLATION
    }

    /// How the search ended. Solved means that the plan holds when replayed, is on no knife edge
    /// and meets its constraints to 1e-6. It is a local optimum at best.
    pub fn status(&self) -> Status {
        self.status
    }

    /// What went wrong and what to try. It is empty when solved.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The running cost and the terminal cost of the replayed motion.
    pub fn objective(&self) -> f64 {
        self.objective
    }

    /// One row for each interval, with `[fx, fy, torque]` for each free body.
    pub fn controls(&self) -> &[Vec<f64>] {
        &self.controls
    }

    /// The length of the plan, which the search chose if the time was free.
    pub fn horizon(&self) -> f64 {
        self.candidate.motion.horizon()
    }

    /// The replayed motion.
    pub fn trajectory(&self) -> &Trajectory {
        &self.trajectory
    }

    /// The largest difference between the final state that was planned and that of the replay.
    pub fn drift(&self) -> f64 {
        self.drift
    }

    /// How much a small change of the controls grows by the end: the largest change of the final
    /// state over the largest change of a control, for one fixed random change.
    pub fn growth(&self) -> f64 {
        self.growth
    }

    /// The worst violation of a bound, a hard goal or a user's constraint in the replay.
    pub fn constraint_violation(&self) -> f64 {
        self.violation
    }

    /// Whether the interior-point method converged on the FESD-J problem of the plan's contact
    /// sequence, to an objective within 0.2% of the replayed one. If not, the plan is just as true,
    /// but a nearby one may be cheaper.
    pub fn is_stationary(&self) -> bool {
        self.stationary
    }

    /// The iterations of all starts and of the interior-point method.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// Under [`Method::Paper`](crate::Method::Paper), the solution of the MPCC that the plan was
    /// made of.
    pub fn mpcc(&self) -> Option<&Mpcc> {
        self.mpcc.as_ref()
    }
}

/// The objective and the worst violation of a replayed motion.
fn assess(task: &Task, motion: &Motion, trajectory: &Trajectory) -> (f64, f64) {
    let (mut cost, radau, span) =
        (Cost::default(), Radau::of(4), motion.horizon() / task.intervals as f64);
    let state = |time: f64| {
        let state = trajectory.state_at(time);
        [state.q(), state.v(), &[motion.horizon()]].concat()
    };
    let constrained = !task.functions.is_empty()
        || task.demands.iter().any(|demand| demand.bounds.iter().any(|b| b.is_finite()));
    // The running cost is smooth between the starts of the elements.
    let mut cuts: Vec<f64> =
        (0..task.size() / 3).flat_map(|slot| trajectory.elements(slot)).map(|e| e.0).collect();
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
