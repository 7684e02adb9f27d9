//! What a problem asks of a body or a joint, and how far a plan misses it.

use crate::generic::Dimension;

const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// Where a body should end.
///
/// Weights are by component of the error: the position, and then the turn. In the plane the angle
/// is not wrapped. In space the turn is the rotation vector of the shorter way from the goal's
/// orientation, in the world frame.
#[derive(Clone, Debug)]
#[must_use]
pub struct Goal<D: Dimension> {
    pub(super) pose: D::Pose,
    pub(super) weight: D::Twist,
    pub(super) velocity_weight: D::Twist,
    pub(super) running_weight: D::Twist,
    pub(super) hard: D::Switches,
    pub(super) hard_rest: D::Switches,
}

impl<D: Dimension> Goal<D> {
    /// The terminal cost `sum(weight * error²)`.
    pub fn new(pose: D::Pose, weight: D::Twist) -> Self {
        let (zero, soft) = Default::default();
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
    pub fn velocity_weight(mut self, weight: D::Twist) -> Self {
        self.velocity_weight = weight;
        self
    }

    /// Adds the integral of `sum(weight * error²)` over the motion.
    pub fn running_weight(mut self, weight: D::Twist) -> Self {
        self.running_weight = weight;
        self
    }

    /// The components of the error that must end at exactly zero.
    pub fn hard(mut self, components: D::Switches) -> Self {
        self.hard = components;
        self
    }

    /// The components of the final velocity that must be exactly zero.
    pub fn hard_rest(mut self, components: D::Switches) -> Self {
        self.hard_rest = components;
        self
    }
}

/// Where the coordinate of a hinge or a slider should end.
#[derive(Clone, Debug)]
#[must_use]
pub struct JointGoal {
    pub(super) position: f64,
    pub(super) weight: f64,
    pub(super) velocity_weight: f64,
    pub(super) running_weight: f64,
    pub(super) hard: bool,
    pub(super) hard_rest: bool,
}

impl JointGoal {
    /// The terminal cost `weight * (final coordinate - position)²`. Angles are not wrapped.
    pub fn new(position: f64, weight: f64) -> Self {
        Self {
            position,
            weight,
            velocity_weight: 0.0,
            running_weight: 0.0,
            hard: false,
            hard_rest: false,
        }
    }

    /// Adds the terminal cost `weight * final rate²`.
    pub fn velocity_weight(mut self, weight: f64) -> Self {
        self.velocity_weight = weight;
        self
    }

    /// Adds the integral of `weight * (coordinate - position)²` over the motion.
    pub fn running_weight(mut self, weight: f64) -> Self {
        self.running_weight = weight;
        self
    }

    /// Whether the position must be met exactly.
    pub fn hard(mut self, is_hard: bool) -> Self {
        self.hard = is_hard;
        self
    }

    /// Whether the final rate must be exactly zero.
    pub fn hard_rest(mut self, is_hard: bool) -> Self {
        self.hard_rest = is_hard;
        self
    }
}

/// Bounds on a body's state, which hold along the whole motion. By default there are none.
#[derive(Clone, Debug)]
#[must_use]
pub struct Bounds<D: Dimension> {
    pub(super) pose: [D::Twist; 2],
    pub(super) velocity: [D::Twist; 2],
}

impl<D: Dimension> Default for Bounds<D> {
    fn default() -> Self {
        let none = UNBOUNDED.map(|bound| {
            let mut all = D::Twist::default();
            all.as_mut().fill(bound);
            all
        });
        Self { pose: none, velocity: none }
    }
}

impl<D: Dimension> Bounds<D> {
    /// The least and the most of the position, and then of the turn. A bound may be infinite.
    ///
    /// In space the turn is the rotation vector from the orientation of the body's [`Goal`], or
    /// from the world's axes if it has none.
    pub fn pose(mut self, min: D::Twist, max: D::Twist) -> Self {
        self.pose = [min, max];
        self
    }

    /// The least and the most of each component of the velocity.
    pub fn velocity(mut self, min: D::Twist, max: D::Twist) -> Self {
        self.velocity = [min, max];
        self
    }
}

/// Bounds on a hinge or a slider, which hold along the whole motion. By default there are none.
///
/// Unlike a joint's stops, they exert no force: the plan has to keep within them.
#[derive(Clone, Debug)]
#[must_use]
pub struct JointBounds {
    pub(super) position: [f64; 2],
    pub(super) velocity: [f64; 2],
}

impl Default for JointBounds {
    fn default() -> Self {
        Self { position: UNBOUNDED, velocity: UNBOUNDED }
    }
}

impl JointBounds {
    /// The least and the most of the coordinate. A bound may be infinite.
    pub fn position(mut self, min: f64, max: f64) -> Self {
        self.position = [min, max];
        self
    }

    /// The least and the most of its rate.
    pub fn velocity(mut self, min: f64, max: f64) -> Self {
        self.velocity = [min, max];
        self
    }
}

/// How far a plan ends from the goal of one body or joint.
///
/// The lists are by component, as the goal's weights are. One that the goal leaves open is zero.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GoalError {
    /// The body or the joint.
    pub name: String,
    /// The final pose or coordinate, less the goal's.
    pub error: Vec<f64>,
    /// The final velocity.
    pub velocity: Vec<f64>,
    /// What the two add to the objective.
    pub cost: f64,
}
