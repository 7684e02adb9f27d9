//! Optimal control in the plane.

use crate::generic::{self, Plane};

/// Bounds on a body's state, which hold along the whole motion. By default there are none.
pub type Bounds = generic::Bounds<Plane>;
/// An optimal control problem: inputs that are constant on equal intervals, and what they should do.
pub type ControlProblem = generic::ControlProblem<Plane>;
/// Brings a plant to the goals of a problem and keeps it there.
pub type Controller = generic::Controller<Plane>;
/// Where a body should end. Each array is by component: x, y and the angle.
pub type Goal = generic::Goal<Plane>;
/// Inputs for each interval, and the motion that they give.
pub type Plan = generic::Plan<Plane>;
/// Finds plans for one problem.
pub type Planner = generic::Planner<Plane>;
