//! A plan, as users see it.

use std::fmt;

use tangere_model::kernel::Mechanics;
use tangere_model::kernel::linear::dot;
use tangere_model::kernel::tree::{Forest, Observable};

use super::{GoalError, Stationarity, Trial};
use crate::api::{Dimension, Numbers, State, System, Trajectory};
use crate::control::{self, Aim, Guess, Miss, REMEDY, Task};
use crate::job::{Error, Status, require, require_vector};
use crate::paper::Mpcc;

/// A plan falls short if its terminal cost is above this share of that of doing nothing.
const SHORTFALL: f64 = 0.5;

/// Inputs for each interval, and the motion that they give.
///
/// Every figure comes from replaying the inputs, without feedback, in the simulator.
#[derive(Clone)]
pub struct Plan<D: Dimension> {
    pub(super) found: control::Plan<Forest<D>>,
    trajectory: Trajectory<D>,
    goal_errors: Vec<GoalError>,
    /// For each entry of the input, its least and its most.
    limits: Vec<[f64; 2]>,
    mpcc: Option<Mpcc>,
}

impl<D: Dimension> Plan<D> {
    pub(crate) fn new(
        system: &System<D>,
        task: &Task,
        found: control::Plan<Forest<D>>,
        mpcc: Option<Mpcc>,
    ) -> Self {
        let mut limits = Vec::from_iter(task.base.iter().map(|&base| [base; 2]));
        for input in &task.inputs {
            limits[input.entry] = input.range.map(|end| end + task.base[input.entry]);
        }
        Self {
            trajectory: Trajectory::new(system, found.replay.clone()),
            goal_errors: goal_errors(task, &found),
            limits,
            found,
            mpcc,
        }
    }

    /// Its motion without the first `shift` intervals, and with as many more at its end.
    pub(super) fn shifted(&self, shift: usize) -> Guess<'static> {
        let old = &self.found.candidate.motion;
        let (mut motion, count) = (old.clone(), old.inputs.len());
        for k in 0..count {
            let from = k.saturating_add(shift);
            motion.states[k].clone_from(&old.states[from.min(count)]);
            motion.inputs[k].clone_from(&old.inputs[from.min(count - 1)]);
        }
        Guess::Motion(motion)
    }

    /// How the search ended. Solved means that the plan holds when replayed, is on no knife edge
    /// and meets its constraints to 1e-6. It is a local optimum at best.
    pub fn status(&self) -> Status {
        self.found.status
    }

    /// What went wrong and what to try. It is empty when solved.
    pub fn message(&self) -> &str {
        &self.found.message
    }

    /// The running cost and the terminal cost of the replayed motion.
    pub fn objective(&self) -> f64 {
        self.found.objective
    }

    /// The objective of doing nothing, unless that motion could not be computed.
    pub fn idle_objective(&self) -> Option<f64> {
        self.found.idle.map(|idle| idle.total)
    }

    /// How far the plan ends from each goal: those of the bodies, and then those of the joints.
    pub fn goal_errors(&self) -> &[GoalError] {
        &self.goal_errors
    }

    /// If the plan misses a goal, or leaves most of the terminal cost of doing nothing, a sentence that
    /// says so and what to try. Where the goals are only costs, such a plan may well be solved: it
    /// holds, but does not do the task.
    pub fn shortfall(&self) -> Option<String> {
        let (left, idle) =
            (self.found.terminal_cost, self.found.idle.map_or(0.0, |own| own.terminal));
        let is_short =
            idle > self.found.candidate.augmentation.least_cost() && left > SHORTFALL * idle;
        let share = format!(
            "the plan ends with {:.0}% of the terminal cost of doing nothing",
            100.0 * left / idle
        );
        match (&self.found.shortfall, is_short) {
            (Some(miss), true) => Some(format!("{miss}, and {share}; {REMEDY}")),
            (Some(miss), false) => Some(format!("{miss}; {REMEDY}")),
            (None, true) if self.goal_errors.is_empty() => Some(format!("{share}; {REMEDY}")),
            (None, _) => None,
        }
    }

    /// How the plan fares at each corner of the [uncertainty](super::ControlProblem::uncertainty).
    pub fn trials(&self) -> &[Trial] {
        &self.found.trials
    }

    /// One [input](System::inputs) of the system for each interval.
    pub fn controls(&self) -> &[Vec<f64>] {
        &self.found.controls
    }

    /// For each interval and each entry of the input, its slope in each entry of the state's
    /// deviation from the plan at the start of the interval.
    ///
    /// A deviation has an entry for each force of the input: a body's offset and turn in the world
    /// frame, or the change of a joint's coordinate. Those of the velocities follow, in the same order.
    pub fn gains(&self) -> &[Vec<Vec<f64>>] {
        &self.found.gains
    }

    /// The input for an interval that starts in `state`: the plan's own, corrected by the
    /// [gains](Self::gains) and kept within the limits. It mends small errors, and
    /// [`replan`](super::Planner::replan) large ones.
    ///
    /// # Errors
    /// If the plan has no such interval, or the state has another size or is not finite.
    pub fn feedback(&self, interval: usize, state: &State<D>) -> Result<Vec<f64>, Error> {
        let (system, count) = (self.trajectory.system(), self.controls().len() as f64);
        require("interval", interval as f64, 0.0..=count - 1.0, "below the plan's intervals")?;
        let bodies = system.free_bodies().len();
        require_vector("state", state.q(), D::Pose::COUNT * bodies)?;
        require_vector("state", state.v(), D::Twist::COUNT * bodies)?;
        let planned = self.trajectory.state_at(self.horizon() * interval as f64 / count);
        let deviation = deviation(system, &planned, state);
        let entries = self.controls()[interval].iter().zip(&self.gains()[interval]);
        let correct = |((u, gains), &[low, high]): ((&f64, &Vec<f64>), &[f64; 2])| {
            (u + dot(gains, &deviation)).clamp(low, high)
        };
        Ok(entries.zip(&self.limits).map(correct).collect())
    }

    /// The length of the plan, which the search chose if the time was free.
    pub fn horizon(&self) -> f64 {
        self.found.candidate.motion.horizon()
    }

    /// The replayed motion.
    pub fn trajectory(&self) -> &Trajectory<D> {
        &self.trajectory
    }

    /// The largest difference between the final state that was planned and that of the replay.
    pub fn drift(&self) -> f64 {
        self.found.drift
    }

    /// How much a small change of the controls grows by the end: the largest change of the final
    /// state over the largest change of a control, for one fixed random change.
    pub fn growth(&self) -> f64 {
        self.found.growth
    }

    /// The worst violation of a bound, a hard goal or a user's constraint in the replay.
    pub fn constraint_violation(&self) -> f64 {
        self.found.violation
    }

    /// Whether some [`stationarity`](Self::stationarity) was proved. If not, the plan is just as
    /// true, but a nearby one may be cheaper.
    pub fn is_stationary(&self) -> bool {
        self.stationarity().is_some()
    }

    /// What was proved of the plan's optimality, if anything.
    pub fn stationarity(&self) -> Option<Stationarity> {
        self.found.stationarity
    }

    /// The iterations of all starts and of the interior-point method.
    pub fn iterations(&self) -> usize {
        self.found.iterations
    }

    /// Under [`Method::Paper`](crate::Method::Paper), the solution of the MPCC that the plan was
    /// made of.
    pub fn mpcc(&self) -> Option<&Mpcc> {
        self.mpcc.as_ref()
    }
}

fn goal_errors<M: Mechanics>(task: &Task, plan: &control::Plan<M>) -> Vec<GoalError> {
    let (errors, rates) = (&plan.errors, task.requirements.len() / 2);
    let of_aim = |(aim, miss): (&Aim, &Miss)| {
        let halves =
            [0, rates].map(|first| first + aim.readings[0].start..first + aim.readings[1].end);
        let readings = halves.clone().into_iter().flatten();
        let cost = readings.map(|k| task.requirements[k].terminal_weight * errors[k].powi(2)).sum();
        let asked = |k: usize| if task.requirements[k].has_goal() { errors[k] } else { 0.0 };
        let [error, velocity] = halves.map(|half| half.map(asked).collect());
        GoalError { name: aim.name.clone(), error, velocity, cost, is_met: miss.ratio <= 1.0 }
    };
    task.aims.iter().zip(&plan.misses).map(of_aim).collect()
}

/// What leads from one state to another, in the order of [`Plan::gains`].
fn deviation<D: Dimension>(system: &System<D>, from: &State<D>, to: &State<D>) -> Vec<f64> {
    let forces = system.ctrl_entries().start;
    let mut all = vec![0.0; 2 * forces];
    let (positions, rates) = all.split_at_mut(forces);
    let (of_bodies, of_joints) = positions.split_at_mut(from.v().len());
    for (slot, own) in of_bodies.chunks_exact_mut(D::Twist::COUNT).enumerate() {
        let poses = [from, to].map(|state| state.pose(slot));
        let [a, b] = poses.each_ref().map(|pose| pose.as_ref());
        (0..D::LINEAR).for_each(|k| own[k] = b[k] - a[k]);
        Forest::<D>::turn(&a[D::LINEAR..], &b[D::LINEAR..], &mut own[D::LINEAR..]);
    }
    rates.iter_mut().zip(from.v()).zip(to.v()).for_each(|((out, a), b)| *out = b - a);
    let states = system.joint_states(from).into_iter().zip(system.joint_states(to));
    let joints = states.zip(system.joints()).filter(|(_, joint)| joint.kind().has_coordinate());
    for (k, ((a, b), _)) in joints.enumerate() {
        of_joints[k] = b.position - a.position;
        rates[from.v().len() + k] = b.velocity - a.velocity;
    }
    all
}

impl<D: Dimension> fmt::Debug for Plan<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Plan")
            .field("status", &self.status())
            .field("message", &self.message())
            .field("objective", &self.objective())
            .field("controls", &self.controls())
            .field("trajectory", &self.trajectory)
            .finish_non_exhaustive()
    }
}
