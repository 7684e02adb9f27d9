//! A control problem, checked and laid out by coordinate.

use std::sync::Arc;

use tangere_model::planar::{State, System};

use super::problem::{ControlProblem, Function, Role};
use crate::dense::largest;
use crate::outcome::{Error, require, require_duration, require_of};
use crate::planar::group::{Field, Group};

/// The search works on dense matrices of the whole state, which bounds the sizes that it takes.
const MAX_BODIES: f64 = 50.0;
/// The most intervals times bodies squared. Each thread then holds about 400 MB.
const MAX_WORK: f64 = 2e5;

/// A coordinate that takes an input.
#[derive(Clone, Copy, Debug)]
pub(super) struct Input {
    pub coordinate: usize,
    pub limit: f64,
    pub weight: f64,
    /// The size of force that the task needs.
    pub unit: f64,
}

/// What is asked of one entry of `(q, v)`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Demand {
    pub target: f64,
    pub terminal_weight: f64,
    pub running_weight: f64,
    pub hard: bool,
    pub bounds: [f64; 2],
}

impl Demand {
    pub fn has_goal(&self) -> bool {
        self.hard || self.terminal_weight > 0.0 || self.running_weight > 0.0
    }
}

/// The state of the search is `x = (q, v, T)`: the horizon rides along as a constant.
#[derive(Clone)]
pub(super) struct Task {
    pub system: System,
    pub start: State,
    pub intervals: usize,
    pub horizon: f64,
    pub horizons: [f64; 2],
    pub time_weight: f64,
    pub inputs: Vec<Input>,
    pub demands: Vec<Demand>,
    pub functions: Vec<(Role, Function)>,
    pub force: Option<Function>,
    /// The reach of the smallest free body, and a speed and an acceleration that the task needs.
    pub length: f64,
    pub speed: f64,
    pub acceleration: f64,
    /// For each entry of `x`, the size of a change that matters.
    pub units: Vec<f64>,
}

impl Task {
    pub fn new(problem: &ControlProblem) -> Result<Self, Error> {
        let (system, horizon) = (&problem.system, problem.horizon);
        require_duration("horizon", horizon)?;
        require("steps", problem.intervals as f64, 1.0..=1e4, "between 1 and 10000")?;
        require(
            "bodies",
            system.free_bodies().len() as f64,
            1.0..=MAX_BODIES,
            "at most 50 free ones",
        )?;
        let most = MAX_WORK / (system.free_bodies().len() as f64).powi(2);
        require(
            "steps",
            problem.intervals as f64,
            1.0..=most,
            "at most 200000 over the square of the number of free bodies",
        )?;
        let (horizons, time_weight) = problem.free_time.unwrap_or(([horizon; 2], 0.0));
        require_duration("free", horizons[0])?;
        require(
            "free",
            horizons[1],
            horizons[0]..=1e12,
            "a longest time at or above the shortest",
        )?;
        require("time_weight", time_weight, 0.0..=1e30, WEIGHT)?;
        let n = 3 * system.free_bodies().len();
        if let Some(force) = problem.force.as_ref().filter(|force| force.size() != n) {
            return Err(Error::Length { field: "force", found: force.size(), expected: n });
        }
        let mut task = Self {
            system: system.clone(),
            start: system.initial_state(),
            intervals: problem.intervals,
            horizon: horizon.clamp(horizons[0], horizons[1]),
            horizons,
            time_weight,
            inputs: inputs(problem)?,
            demands: demands(problem)?,
            functions: problem.functions.clone(),
            force: problem.force.clone(),
            length: 0.0,
            speed: 0.0,
            acceleration: 0.0,
            units: Vec::new(),
        };
        task.measure();
        Ok(task)
    }

    fn measure(&mut self) {
        let (group, n) = (Group::whole(&self.system), self.size());
        self.length = group.smallest_reach();
        let errors = self
            .demands
            .iter()
            .zip(self.start.q())
            .map(|(d, q)| if d.has_goal() { d.target - q } else { 0.0 });
        let travel = 2.0 * group.norm(errors).max(self.length) / self.horizon;
        let pull = group.norm(group.tables().force.iter().zip(&group.mobility).map(|(f, m)| f * m));
        self.speed = largest([
            travel,
            group.norm(self.start.v().iter().copied()),
            0.5 * (pull * self.length).sqrt(),
        ]);
        self.acceleration = pull.max(4.0 * self.speed / self.horizon);
        let span = self.horizon / self.intervals as f64;
        let rate = self.speed.max(0.5 * self.length / span).min(4.0 * self.speed);
        self.units = (0..2 * n)
            .map(|k| if k < n { self.length } else { rate } / group.lever[k % n])
            .collect();
        self.units.push(self.horizon * (self.length / (self.speed * self.horizon)).min(0.5));
        for input in &mut self.inputs {
            let k = input.coordinate;
            input.unit = input.limit.min(group.mass[k] * self.acceleration / group.lever[k]);
        }
    }

    /// The number of coordinates.
    pub fn size(&self) -> usize {
        self.demands.len() / 2
    }

    /// The length of `x`.
    pub fn width(&self) -> usize {
        self.demands.len() + 1
    }

    /// Whether a running cost depends on the state.
    pub fn tracks(&self) -> bool {
        self.demands.iter().any(|demand| demand.running_weight > 0.0)
            || self.functions.iter().any(|(role, _)| *role == Role::RunningCost)
    }

    pub fn has_free_time(&self) -> bool {
        self.horizons[0] < self.horizons[1]
    }

    /// A typical running cost of the whole motion: every input at its usual size, and the time.
    pub fn effort(&self) -> f64 {
        let inputs = self.inputs.iter().map(|input| input.weight * input.unit * input.unit);
        self.horizon * (inputs.sum::<f64>() + self.time_weight)
    }

    /// The length of an interval.
    pub fn span(&self, x: &[f64]) -> f64 {
        x[self.demands.len()] / self.intervals as f64
    }

    /// Writes the inputs into a vector of all coordinates.
    pub fn spread(&self, u: &[f64], all: &mut [f64]) {
        self.inputs.iter().zip(u).for_each(|(input, &u)| all[input.coordinate] = u);
    }

    /// Writes the argument of a user's function.
    pub fn argument(&self, x: &[f64], u: &[f64], argument: &mut Vec<f64>) {
        x[..2 * self.size()].clone_into(argument);
        argument.resize(3 * self.size(), 0.0);
        self.spread(u, &mut argument[2 * self.size()..]);
    }

    /// The user's functions that apply at the end of an interval.
    pub fn functions_at(&self, interval: usize) -> impl Iterator<Item = &(Role, Function)> {
        let last = interval + 1 == self.intervals;
        self.functions.iter().filter(move |(role, _)| {
            last || matches!(role, Role::RunningCost | Role::PathConstraint)
        })
    }

    /// The user's force, as the simulator takes it.
    pub fn field(&self) -> Option<Field> {
        thread_local!(static BUFFER: std::cell::RefCell<Vec<f64>> = const { std::cell::RefCell::new(Vec::new()) });
        let function = self.force.clone()?;
        Some(Arc::new(move |_, q, v, u, force| {
            let mut buffer = BUFFER.take();
            buffer.clear();
            [q, v, u, force].iter().for_each(|part| buffer.extend_from_slice(part));
            let (argument, before) = buffer.split_at(3 * q.len());
            function.values(argument, force);
            crate::dense::axpy(1.0, before, force);
            BUFFER.set(buffer);
        }))
    }
}

const WEIGHT: &str = "zero or positive, and finite";

fn slot(problem: &ControlProblem, name: &str) -> Result<usize, Error> {
    problem.system.slot(name).ok_or_else(|| Error::NotFree { name: name.to_owned() })
}

fn check(
    body: &str,
    field: &'static str,
    value: f64,
    range: std::ops::RangeInclusive<f64>,
    requirement: &'static str,
) -> Result<f64, Error> {
    require_of(Some(body), field, value, range, requirement).map(|()| value)
}

fn inputs(problem: &ControlProblem) -> Result<Vec<Input>, Error> {
    let mut inputs = vec![None; 3 * problem.system.free_bodies().len()];
    for (name, limits, weights) in &problem.actuators {
        for (k, coordinate) in (3 * slot(problem, name)?..).take(3).enumerate() {
            let limit = check(name, "limit", limits[k], 0.0..=f64::INFINITY, "zero or positive")?;
            let weight = check(name, "weight", weights[k], 0.0..=1e30, WEIGHT)?;
            inputs[coordinate] =
                (limit > 0.0).then_some(Input { coordinate, limit, weight, unit: 0.0 });
        }
    }
    let inputs: Vec<Input> = inputs.into_iter().flatten().collect();
    if inputs.is_empty() { Err(Error::NothingActuated) } else { Ok(inputs) }
}

fn demands(problem: &ControlProblem) -> Result<Vec<Demand>, Error> {
    let (n, bounds) = (3 * problem.system.free_bodies().len(), [f64::NEG_INFINITY, f64::INFINITY]);
    let none =
        Demand { target: 0.0, terminal_weight: 0.0, running_weight: 0.0, hard: false, bounds };
    let mut demands = vec![none; 2 * n];
    for (name, goal) in &problem.goals {
        let weight =
            |field: &'static str, value: f64| check(name, field, value, 0.0..=1e30, WEIGHT);
        for (k, coordinate) in (3 * slot(problem, name)?..).take(3).enumerate() {
            let field = if k < 2 { "position" } else { "angle" };
            demands[coordinate] = Demand {
                target: check(name, field, goal.pose[k], -1e30..=1e30, "a finite number")?,
                terminal_weight: weight("weight", goal.weight[k])?,
                running_weight: weight("running_weight", goal.running_weight[k])?,
                hard: goal.hard[k],
                bounds,
            };
            let terminal_weight = weight("velocity_weight", goal.velocity_weight[k])?;
            demands[n + coordinate] = Demand { terminal_weight, hard: goal.hard_rest[k], ..none };
        }
    }
    for (name, bounds) in &problem.bounds {
        let first = 3 * slot(problem, name)?;
        let kinds = [
            (first, bounds.pose, ["pose_min", "pose_max"]),
            (n + first, bounds.velocity, ["velocity_min", "velocity_max"]),
        ];
        for (first, [min, max], fields) in kinds {
            for (k, demand) in demands[first..first + 3].iter_mut().enumerate() {
                let min =
                    check(name, fields[0], min[k], f64::NEG_INFINITY..=1e30, "a number, or -inf")?;
                let max = check(
                    name,
                    fields[1],
                    max[k],
                    min.max(-1e30)..=f64::INFINITY,
                    "at or above its minimum",
                )?;
                demand.bounds = [min, max];
            }
        }
    }
    Ok(demands)
}
