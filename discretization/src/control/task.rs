//! A control problem, checked and laid out by coordinate.

use std::sync::Arc;

use tangere_model::kernel::linear::{largest, zero};
use tangere_model::kernel::tree::Outline;
use tangere_model::kernel::{Differentiable, Layout};

use super::aim::Aim;
use super::view::Coordinates;
use crate::group::forcing::Field;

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

/// An entry of the system's input that a plan may set. The search measures it from its [base](Task::base).
#[derive(Clone, Debug, Default)]
pub(crate) struct Input {
    pub entry: usize,
    /// The least and the most, which hold zero between them.
    pub range: [f64; 2],
    pub weight: f64,
    /// Whether it is a force on a body or a joint, and not an actuator's `ctrl`.
    pub is_force: bool,
    /// For a servo, how far its target moves with its length, and with the rate of that, for each unit of
    /// its force.
    pub following: [f64; 2],
    /// The size of force that the task needs.
    pub unit: f64,
    /// The generalised force that a unit of it gives at the start.
    pub force: Vec<f64>,
}

impl Input {
    /// Whether it is the target of a position servo.
    pub fn is_servo(&self) -> bool {
        self.following[0] > 0.0
    }

    pub fn clamp(&self, u: f64) -> f64 {
        u.clamp(self.range[0], self.range[1])
    }

    /// The end of the range on the side of `u`.
    pub fn limit_towards(&self, u: f64) -> f64 {
        self.range[usize::from(u > 0.0)]
    }
}

/// What is asked of one [reading](super::view).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Requirement {
    pub target: f64,
    pub terminal_weight: f64,
    pub running_weight: f64,
    pub hard: bool,
    pub bounds: [f64; 2],
    /// The size of a change that matters.
    pub unit: f64,
    /// How far it may end from its target.
    pub tolerance: f64,
}

impl Requirement {
    pub const NONE: Self = Self {
        target: 0.0,
        terminal_weight: 0.0,
        running_weight: 0.0,
        hard: false,
        bounds: [f64::NEG_INFINITY, f64::INFINITY],
        unit: 1.0,
        tolerance: f64::INFINITY,
    };

    pub fn has_goal(&self) -> bool {
        self.hard || self.terminal_weight > 0.0 || self.running_weight > 0.0
    }
}

/// States that the last intervals should end in. It stands in for the goals during a search.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tracking {
    pub states: Vec<Vec<f64>>,
    /// The cost of a squared difference, for each entry of the tangent.
    pub weights: Vec<f64>,
}

/// The state of the search is `x = (q, v, T)`: the horizon rides along as a constant. Derivatives
/// are in the tangent of `x`, which in space is shorter than `x`.
#[derive(Clone)]
pub(crate) struct Task {
    pub coordinates: Arc<dyn Coordinates>,
    pub outline: Arc<Outline>,
    /// `q` and `v`, measured from the plant's origin, like every position here.
    pub start: Vec<f64>,
    /// What takes each reading of a position to the world's coordinates.
    pub offsets: Vec<f64>,
    pub intervals: usize,
    pub horizon: f64,
    pub horizons: [f64; 2],
    pub time_weight: f64,
    pub inputs: Vec<Input>,
    /// The input of the whole system that costs nothing.
    pub base: Vec<f64>,
    pub requirements: Vec<Requirement>,
    pub aims: Vec<Aim>,
    /// The shares by which friction, and the masses of the objects, may be off.
    pub uncertainty: [f64; 2],
    pub tracking: Tracking,
    pub functions: Vec<(Role, Function)>,
    pub force: Option<Function>,
    /// For each path constraint, whether the start breaks it. The first interval may then mend that.
    pub broken_at_start: Vec<bool>,
    /// The reach of a typical body, and a speed that the task needs.
    pub length: f64,
    pub speed: f64,
    /// The coordinates that each coupling ties together.
    pub couplings: Vec<Vec<usize>>,
    /// For each tree, the force that it takes to move it, in N.
    pub forces: Vec<f64>,
    /// For each velocity, the diagonal of the mass matrix at the start.
    pub masses: Vec<f64>,
    /// For each entry of the tangent, the size of a change that matters.
    pub units: Vec<f64>,
}

impl Task {
    /// For each coordinate, whether an input acts on it, or on one that is coupled to it.
    pub fn driven(&self) -> Vec<bool> {
        let (mut driven, levers) = (vec![false; self.size()], &self.layout().levers);
        for input in &self.inputs {
            let forces = || input.force.iter().zip(levers).map(|(force, lever)| force / lever);
            let least = f64::EPSILON.sqrt() * largest(forces());
            driven.iter_mut().zip(forces()).for_each(|(own, force)| *own |= force.abs() > least);
        }
        while let Some(tied) =
            self.couplings.iter().find(|own| own.iter().any(|&k| driven[k] != driven[own[0]]))
        {
            tied.iter().for_each(|&k| driven[k] = true);
        }
        driven
    }

    /// For each tree, whether no input acts on it.
    pub fn loose(&self) -> Vec<bool> {
        let driven = self.driven();
        self.layout()
            .blocks
            .iter()
            .map(|own| !driven[own.velocities.clone()].contains(&true))
            .collect()
    }

    /// Whether servos do the moving: most inputs are their targets. A gripper may have a plain motor.
    pub fn is_servoed(&self) -> bool {
        2 * self.inputs.iter().filter(|input| input.is_servo()).count() > self.inputs.len()
    }

    pub fn layout(&self) -> &Layout {
        self.coordinates.layout()
    }

    /// The length of `v`.
    pub fn size(&self) -> usize {
        self.masses.len()
    }

    /// The length of `q`.
    pub fn positions(&self) -> usize {
        self.start.len() - self.size()
    }

    /// The length of the tangent of `x`.
    pub fn width(&self) -> usize {
        2 * self.size() + 1
    }

    /// Writes the tangent vector that leads from one `x` to another.
    pub fn difference(&self, from: &[f64], to: &[f64], out: &mut [f64]) {
        let (q, n) = (self.positions(), self.size());
        self.coordinates.difference(&from[..q], &to[..q], &mut out[..n]);
        out[n..].iter_mut().zip(&from[q..]).zip(&to[q..]).for_each(|((out, a), b)| *out = b - a);
    }

    /// The tangent vector that leads from one configuration to another.
    pub fn step(&self, from: &[f64], to: &[f64]) -> Vec<f64> {
        let (q, mut step) = (self.positions(), vec![0.0; self.size()]);
        self.coordinates.difference(&from[..q], &to[..q], &mut step);
        step
    }

    /// The configuration that lies a tangent vector from another.
    pub fn moved(&self, q: &[f64], step: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.positions()];
        self.coordinates.retract(&q[..out.len()], step, &mut out);
        out
    }

    /// The configuration, or the state, that is a share of the way to another.
    pub fn between(&self, from: &[f64], to: &[f64], share: f64) -> Vec<f64> {
        let mut step = self.step(from, to);
        step.iter_mut().for_each(|x| *x *= share);
        let mut blend = self.moved(from, &step);
        let rest = from.iter().zip(to).skip(blend.len());
        blend.extend(rest.map(|(a, b)| a + share * (b - a)));
        blend
    }

    /// A task of some intervals from a state. It keeps the path constraints and the cost of the
    /// inputs, and has no goal.
    pub fn window(&self, x: &[f64], intervals: usize, span: f64) -> Self {
        let requirements = self.requirements.iter().map(|own| Requirement {
            bounds: own.bounds,
            unit: own.unit,
            ..Requirement::NONE
        });
        let functions = self.functions.iter().filter(|(role, _)| *role == Role::PathConstraint);
        let horizon = intervals as f64 * span;
        Self {
            start: x[..self.start.len()].to_vec(),
            intervals,
            horizon,
            horizons: [horizon; 2],
            time_weight: 0.0,
            requirements: requirements.collect(),
            aims: Vec::new(),
            functions: functions.cloned().collect(),
            ..self.clone()
        }
    }

    /// Whether a running cost depends on the state.
    pub fn has_state_cost(&self) -> bool {
        self.requirements.iter().any(|requirement| requirement.running_weight > 0.0)
            || self.functions.iter().any(|(role, _)| *role == Role::RunningCost)
    }

    /// Whether a cost or a constraint depends on the states inside an interval.
    pub fn has_path_terms(&self) -> bool {
        self.has_state_cost() || self.path_constraints() > 0
    }

    /// The number of constraints that hold along the whole motion.
    pub fn path_constraints(&self) -> usize {
        self.broken_at_start.len()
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
        x[self.start.len()] / self.intervals as f64
    }

    /// Writes the inputs into the input of the whole system.
    pub fn spread(&self, u: &[f64], all: &mut [f64]) {
        all[..self.base.len()].copy_from_slice(&self.base);
        self.inputs.iter().zip(u).for_each(|(input, &u)| all[input.entry] += u);
    }

    /// The inputs of some rows of the whole system's. Where there are no more rows, there is no input.
    pub fn gather(&self, controls: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let of_interval = |k: usize| {
            let given = |entry: usize| Some(controls.get(k)?.get(entry)? - self.base[entry]);
            self.inputs.iter().map(|input| given(input.entry).unwrap_or(0.0)).collect()
        };
        (0..self.intervals).map(of_interval).collect()
    }

    /// The user's force, as the simulator takes it. The entries that it has no output for pass it by.
    pub fn field(&self) -> Option<Field> {
        thread_local!(static BUFFER: std::cell::RefCell<Vec<f64>> = const { std::cell::RefCell::new(Vec::new()) });
        let (function, length) = (self.force.clone()?, self.coordinates.part_length());
        Some(Arc::new(move |_, q, v, u, force| {
            let mut buffer = BUFFER.take();
            zero(&mut buffer, 3 * length);
            for (room, part) in buffer.chunks_exact_mut(length).zip([q, v, u]) {
                room.iter_mut().zip(part).for_each(|(to, from)| *to = *from);
            }
            force.copy_from_slice(u);
            function.values(&buffer, &mut force[..function.size()]);
            BUFFER.set(buffer);
        }))
    }
}
