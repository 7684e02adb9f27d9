//! The statement of an optimal control problem.

use std::fmt;
use std::sync::Arc;

use tangere_model::StateFunction;

use super::{Bounds, Goal, JointBounds, JointGoal};
use crate::api::{Dimension, System};
use crate::control::{Function, Role};

/// An optimal control problem: inputs that are constant on equal intervals, and what they should do.
///
/// It is checked by [`Planner::new`](super::Planner::new). A [`StateFunction`] gets:
///
/// | Argument | For each free body, by slot | Then for each hinge and slider |
/// | --- | --- | --- |
/// | `q` | Its pose: 3 numbers, or 7 in space | Its coordinate |
/// | `v` | Its velocity: 3 numbers, or 6 in space | Its rate |
/// | `u` | Its input, likewise | Its input |
///
/// `u` goes on with the [`ctrl` of any actuators](System::ctrl_entries), and zeros pad the three to one
/// length. `u` is zero where nothing is actuated.
/// Functions of the end get the input of the last interval.
#[derive(Clone)]
#[must_use]
pub struct ControlProblem<D: Dimension> {
    pub(super) system: System<D>,
    pub(super) horizon: f64,
    pub(super) intervals: usize,
    /// Each name with its limit and its weight.
    pub(super) actuators: Vec<(String, [D::Twist; 2])>,
    pub(super) motors: Vec<(String, [f64; 2])>,
    /// Each actuator with its weight.
    pub(super) drives: Vec<(String, f64)>,
    pub(super) goals: Vec<(String, Goal<D>)>,
    pub(super) joint_goals: Vec<(String, JointGoal)>,
    pub(super) bounds: Vec<(String, Bounds<D>)>,
    pub(super) joint_bounds: Vec<(String, JointBounds)>,
    pub(super) free_time: Option<([f64; 2], f64)>,
    pub(super) uncertainty: Option<[f64; 2]>,
    pub(super) functions: Vec<(Role, Function)>,
    pub(super) force: Option<Function>,
}

impl<D: Dimension> ControlProblem<D> {
    /// A problem that starts in the system's initial state, with no input and no cost yet.
    pub fn new(system: &System<D>, horizon: f64, intervals: usize) -> Self {
        Self {
            system: system.clone(),
            horizon,
            intervals,
            actuators: Vec::new(),
            motors: Vec::new(),
            drives: Vec::new(),
            goals: Vec::new(),
            joint_goals: Vec::new(),
            bounds: Vec::new(),
            joint_bounds: Vec::new(),
            free_time: None,
            uncertainty: None,
            functions: Vec::new(),
            force: None,
        }
    }

    /// Gives a body an input `u` of forces and torques in the world frame, with `|u| <= limit` and
    /// the running cost `sum(weight * u²)`. A limit of zero turns a component off, and one may be infinite.
    pub fn actuate(mut self, body: &str, limit: D::Twist, weight: D::Twist) -> Self {
        self.actuators.push((body.to_owned(), [limit, weight]));
        self
    }

    /// Gives a hinge or a slider a motor, with `|u| <= limit` and the running cost `weight * u²`.
    pub fn actuate_joint(mut self, joint: &str, limit: f64, weight: f64) -> Self {
        self.motors.push((joint.to_owned(), [limit, weight]));
        self
    }

    /// Lets the plan choose an [actuator](crate::generic::Actuator)'s `ctrl`, within its range. The
    /// running cost is `weight * (ctrl - still)²`, where `still` gives no force at rest at the start.
    pub fn drive(mut self, actuator: &str, weight: f64) -> Self {
        self.drives.push((actuator.to_owned(), weight));
        self
    }

    /// Gives a body a goal, in place of any that it had.
    pub fn goal(mut self, body: &str, goal: Goal<D>) -> Self {
        self.goals.push((body.to_owned(), goal));
        self
    }

    /// Gives a hinge or a slider a goal, in place of any that it had.
    pub fn joint_goal(mut self, joint: &str, goal: JointGoal) -> Self {
        self.joint_goals.push((joint.to_owned(), goal));
        self
    }

    /// Bounds a body's state, in place of any bounds that it had.
    pub fn bounds(mut self, body: &str, bounds: Bounds<D>) -> Self {
        self.bounds.push((body.to_owned(), bounds));
        self
    }

    /// Bounds a hinge or a slider, in place of any bounds that it had.
    pub fn joint_bounds(mut self, joint: &str, bounds: JointBounds) -> Self {
        self.joint_bounds.push((joint.to_owned(), bounds));
        self
    }

    /// Lets the horizon vary between two lengths, at a cost of `weight` a second. The horizon
    /// that was given is the first guess.
    pub fn free_time(mut self, shortest: f64, longest: f64, weight: f64) -> Self {
        self.free_time = Some(([shortest, longest], weight));
        self
    }

    /// The shares by which friction, and the masses of the objects, may be off. The search prefers
    /// plans that meet the goals at the corners of that range, and [`Plan::trials`](super::Plan::trials)
    /// says how its plan fares there. Both are 0.2 by default if servos do the moving, and else 0.
    pub fn uncertainty(mut self, friction: f64, mass: f64) -> Self {
        self.uncertainty = Some([friction, mass]);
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

    /// Holds each output at or below zero, along the whole motion.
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
    /// It has an output for each entry of a body's input, and then one for each hinge and slider.
    pub fn force(mut self, function: impl StateFunction) -> Self {
        self.force = Some(Arc::new(function));
        self
    }

    fn with(mut self, role: Role, function: impl StateFunction) -> Self {
        self.functions.push((role, Arc::new(function)));
        self
    }
}

impl<D: Dimension> fmt::Debug for ControlProblem<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ControlProblem")
            .field("horizon", &self.horizon)
            .field("intervals", &self.intervals)
            .field("actuators", &self.actuators)
            .field("motors", &self.motors)
            .field("drives", &self.drives)
            .field("goals", &self.goals)
            .field("joint_goals", &self.joint_goals)
            .field("bounds", &self.bounds)
            .field("joint_bounds", &self.joint_bounds)
            .finish_non_exhaustive()
    }
}
