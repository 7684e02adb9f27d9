//! What a problem asks of a body or a joint, and how far a plan misses it.

use crate::api::Dimension;

const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
/// A body is at rest if it moves by less than this share of its tolerance in a second.
const REST: f64 = 0.5;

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
    pub(super) tolerance: [Option<f64>; 2],
    pub(super) relative_to: Option<String>,
    pub(super) free_axis: Option<D::Point>,
    pub(super) let_go: bool,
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
            tolerance: [None; 2],
            relative_to: None,
            free_axis: None,
            let_go: false,
        }
    }

    /// To end at rest, within a `distance` of a pose and an `angle` of its orientation. One that is
    /// infinite leaves that open. An error of that size costs 1, and so does half of it a second.
    pub fn within(pose: D::Pose, distance: f64, angle: f64) -> Self {
        let mut goal = Self::new(pose, Default::default()).tolerance(distance, angle);
        for k in 0..D::LINEAR + D::ANGULAR {
            [goal.weight.as_mut()[k], goal.velocity_weight.as_mut()[k]] =
                weights_within(if k < D::LINEAR { distance } else { angle });
        }
        goal
    }

    /// How far from the goal the body may end, in the components that have a weight. A plan that
    /// misses this is not solved.
    pub fn tolerance(mut self, distance: f64, angle: f64) -> Self {
        self.tolerance = [Some(distance), Some(angle)];
        self
    }

    /// Takes the pose to be in the frame of another body, wherever that ends. The weights stay on
    /// the world's axes.
    pub fn relative_to(mut self, body: &str) -> Self {
        self.relative_to = Some(body.to_owned());
        self
    }

    /// Leaves the turn about an axis of the body free, as for a can that only has to stand. It is for
    /// space. In the plane, give the angle no weight.
    pub fn free_axis(mut self, axis: D::Point) -> Self {
        self.free_axis = Some(axis);
        self
    }

    /// Whether the robot must end clear of the body. A plan in which it does not is not solved.
    pub fn let_go(mut self, lets_go: bool) -> Self {
        self.let_go = lets_go;
        self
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

/// The weights on an error and on its rate that stand for a tolerance.
#[doc(hidden)]
pub fn weights_within(tolerance: f64) -> [f64; 2] {
    [tolerance, REST * tolerance].map(|most| most.powi(-2))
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
    pub(super) tolerance: Option<f64>,
    pub(super) let_go: bool,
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
            tolerance: None,
            let_go: false,
        }
    }

    /// To end at rest within a tolerance of a position. An error of that size costs 1, and so does
    /// half of it a second.
    pub fn within(position: f64, tolerance: f64) -> Self {
        let [weight, velocity_weight] = weights_within(tolerance);
        Self::new(position, weight).velocity_weight(velocity_weight).tolerance(tolerance)
    }

    /// How far from the position it may end. A plan that misses this is not solved.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = Some(tolerance);
        self
    }

    /// Whether the robot must end clear of the body that the joint carries.
    pub fn let_go(mut self, lets_go: bool) -> Self {
        self.let_go = lets_go;
        self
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
    /// Whether the goal is met: to its tolerance if it has one, and else to the one that
    /// `docs/control.md` takes from its weights.
    pub is_met: bool,
}
