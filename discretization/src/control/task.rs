//! A control problem, checked and laid out by coordinate.

use std::sync::Arc;

use tangere_model::kernel::linear::{axpy, largest};
use tangere_model::kernel::{Differentiable, Mechanics};

use super::plant::Plant;
use crate::group::{Field, Group, Point};

pub(crate) type Function = Arc<dyn Differentiable>;

/// What a user's function is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    RunningCost,
    TerminalCost,
    PathConstraint,
    TerminalConstraint,
    TerminalEquality,
}

/// An entry of the system's input that a plan may set.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Input {
    pub entry: usize,
    pub limit: f64,
    pub weight: f64,
    /// The size of force that the task needs.
    pub unit: f64,
}

/// What is asked of one entry of `(q, v)`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Demand {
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
#[derive(Clone, Default)]
pub(crate) struct Task {
    /// `q` and `v`, measured from the plant's origin, like every position here.
    pub start: Vec<f64>,
    /// What takes each position to the world's coordinates.
    pub offsets: Vec<f64>,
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
    /// Takes the start of a plant, moves the demands to its origin, and works out the scales.
    pub fn fitted_to<M: Mechanics>(mut self, plant: &Plant<M>) -> Self {
        (self.start, self.offsets) = (plant.locate(&plant.start), plant.offsets());
        for (demand, offset) in self.demands.iter_mut().zip(&self.offsets) {
            demand.target -= offset;
            demand.bounds = demand.bounds.map(|bound| bound - offset);
        }
        let (mut group, mut rest, n) = (Group::new(&plant.whole), Point::default(), self.size());
        rest.unpack(0.0, &self.start, group.layout());
        let first_speed = group.layout().norm(rest.v.iter().copied());
        rest.v.fill(0.0);
        group.place(&rest.q, &rest.v);
        group.accelerate_freely(&mut rest);
        let layout = plant.whole.layout();
        self.length = layout.length;
        let errors = self.demands.iter().zip(&rest.q);
        let errors =
            errors.map(|(demand, q)| if demand.has_goal() { demand.target - q } else { 0.0 });
        let travel = 2.0 * layout.norm(errors).max(self.length) / self.horizon;
        let pull = layout.norm(rest.a.iter().copied());
        self.speed = largest([travel, first_speed, 0.5 * (pull * self.length).sqrt()]);
        self.acceleration = pull.max(4.0 * self.speed / self.horizon);
        let span = self.horizon / self.intervals as f64;
        let rate = self.speed.max(0.5 * self.length / span).min(4.0 * self.speed);
        self.units = (0..2 * n)
            .map(|k| if k < n { self.length } else { rate } / layout.levers[k % n])
            .collect();
        self.units.push(self.horizon * (self.length / (self.speed * self.horizon)).min(0.5));
        for input in &mut self.inputs {
            let mut response = vec![0.0; n];
            response[input.entry] = 1.0;
            group.mobilise(&mut response);
            input.unit = input.limit.min(self.acceleration / layout.norm(response));
        }
        self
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
        self.inputs.iter().zip(u).for_each(|(input, &u)| all[input.entry] = u);
    }

    /// Writes the argument of a user's function.
    pub fn argument(&self, x: &[f64], u: &[f64], argument: &mut Vec<f64>) {
        x[..2 * self.size()].clone_into(argument);
        axpy(1.0, &self.offsets, argument);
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
            axpy(1.0, before, force);
            BUFFER.set(buffer);
        }))
    }
}
