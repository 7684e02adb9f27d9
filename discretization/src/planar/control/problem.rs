//! The statement of an optimal control problem.

use std::fmt;
use std::sync::Arc;

use tangere_model::StateFunction;
use tangere_model::planar::System;

use crate::control::{Function, Role};

/// Where a body should end. Each array is by component: x, y and the angle.
#[derive(Clone, Debug)]
#[must_use]
pub struct Goal {
    pub(super) pose: [f64; 3],
    pub(super) weight: [f64; 3],
    pub(super) velocity_weight: [f64; 3],
    pub(super) running_weight: [f64; 3],
    pub(super) hard: [bool; 3],
    pub(super) hard_rest: [bool; 3],
}

impl Goal {
    /// The terminal cost `sum(weight * (final pose - pose)²)`. The angle is not wrapped.
    pub fn new(pose: [f64; 3], weight: [f64; 3]) -> Self {
        let (zero, soft) = ([0.0; 3], [false; 3]);
        Self {
            pose,
            weight,
            velocity_weight: zero,
            running_weight: zero,
            hard: soft,
            hard_rest: soft,
        }
    }

    /// Adds the terminal cost `sum(weight * final velocity²)`.
    pub fn velocity_weight(mut self, weight: [f64; 3]) -> Self {
        self.velocity_weight = weight;
        self
    }

    /// Adds the integral of `sum(weight * (pose - goal)²)` over the motion.
    pub fn running_weight(mut self, weight: [f64; 3]) -> Self {
        self.running_weight = weight;
        self
    }

    /// The components of the pose that must be met exactly.
    pub fn hard(mut self, components: [bool; 3]) -> Self {
        self.hard = components;
        self
    }

    /// The components of the final velocity that must be exactly zero.
    pub fn hard_rest(mut self, components: [bool; 3]) -> Self {
        self.hard_rest = components;
        self
    }
}

/// Bounds on a body's state, which hold at the end of every interval. By default there are none.
#[derive(Clone, Debug)]
#[must_use]
pub struct Bounds {
    pub(super) pose: [[f64; 3]; 2],
    pub(super) velocity: [[f64; 3]; 2],
}

impl Default for Bounds {
    fn default() -> Self {
        let none = [[f64::NEG_INFINITY; 3], [f64::INFINITY; 3]];
        Self { pose: none, velocity: none }
    }
}

impl Bounds {
    /// The least and the most of x, y and the angle. A bound may be infinite.
    pub fn pose(mut self, min: [f64; 3], max: [f64; 3]) -> Self {
        self.pose = [min, max];
        self
    }

    /// The least and the most of each component of the velocity.
    pub fn velocity(mut self, min: [f64; 3], max: [f64; 3]) -> Self {
        self.velocity = [min, max];
        self
    }
}

/// An optimal control problem: inputs that are constant on equal intervals, and what they should do.
///
/// It is checked by [`Planner::new`](super::Planner::new). In a [`StateFunction`], `u` has three
/// entries for each free body, and is zero where the body is not actuated. Functions of the end of
/// an interval get that interval's input.
#[derive(Clone)]
#[must_use]
pub struct ControlProblem {
    pub(super) system: System,
    pub(super) horizon: f64,
    pub(super) intervals: usize,
    pub(super) actuators: Vec<(String, [f64; 3], [f64; 3])>,
    pub(super) goals: Vec<(String, Goal)>,
    pub(super) bounds: Vec<(String, Bounds)>,
    pub(super) free_time: Option<([f64; 2], f64)>,
    pub(super) functions: Vec<(Role, Function)>,
    pub(super) force: Option<Function>,
}

impl ControlProblem {
    /// A problem that starts in the system's initial state, with no input and no cost yet.
    pub fn new(system: &System, horizon: f64, intervals: usize) -> Self {
        Self {
            system: system.clone(),
            horizon,
            intervals,
            actuators: Vec::new(),
            goals: Vec::new(),
            bounds: Vec::new(),
            free_time: None,
            functions: Vec::new(),
            force: None,
        }
    }

    /// Gives a body the input `u = (fx, fy, torque)`, with `|u| <= limit` and the running cost
    /// `sum(weight * u²)`. A limit of zero turns a component off, and one may be infinite.
    pub fn actuate(mut self, body: &str, limit: [f64; 3], weight: [f64; 3]) -> Self {
        self.actuators.push((body.to_owned(), limit, weight));
        self
    }

    /// Gives a body a goal, in place of any that it had.
    pub fn goal(mut self, body: &str, goal: Goal) -> Self {
        self.goals.push((body.to_owned(), goal));
        self
    }

    /// Bounds a body's state, in place of any bounds that it had.
    pub fn bounds(mut self, body: &str, bounds: Bounds) -> Self {
        self.bounds.push((body.to_owned(), bounds));
        self
    }

    /// Lets the horizon vary between two lengths, at a cost of `weight` a second. The horizon
    /// that was given is the first guess.
    pub fn free_time(mut self, shortest: f64, longest: f64, weight: f64) -> Self {
        self.free_time = Some(([shortest, longest], weight));
        self
    }

    /// Adds the integral of the sum of a function's outputs to the cost.
    pub fn running_cost(self, function: impl StateFunction) -> Self {
        self.with(Role::RunningCost, function)
    }

    /// Adds the sum of a function's outputs at the end to the cost.
    pub fn terminal_cost(self, function: impl StateFunction) -> Self {
        self.with(Role::TerminalCost, function)
    }

    /// Holds each output at or below zero, at the end of every interval.
    pub fn path_constraint(self, function: impl StateFunction) -> Self {
        self.with(Role::PathConstraint, function)
    }

    /// Holds each output at or below zero at the end.
    pub fn terminal_constraint(self, function: impl StateFunction) -> Self {
        self.with(Role::TerminalConstraint, function)
    }

    /// Holds each output at zero at the end.
    pub fn terminal_equality(self, function: impl StateFunction) -> Self {
        self.with(Role::TerminalEquality, function)
    }

    /// Applies the force `f(q, v, u)` in place of the input `u`, beside the system's own forces.
    /// It has one output for each coordinate.
    pub fn force(mut self, function: impl StateFunction) -> Self {
        self.force = Some(Arc::new(function));
        self
    }

    fn with(mut self, role: Role, function: impl StateFunction) -> Self {
        self.functions.push((role, Arc::new(function)));
        self
    }
}

impl fmt::Debug for ControlProblem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ControlProblem")
            .field("horizon", &self.horizon)
            .field("intervals", &self.intervals)
            .field("actuators", &self.actuators)
            .field("goals", &self.goals)
            .field("bounds", &self.bounds)
            .finish_non_exhaustive()
    }
}
