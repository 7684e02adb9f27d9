//! Simulation and optimal control of bodies in space.
//!
//! A pose is `[x, y, z, qw, qx, qy, qz]`. A velocity or a force has three linear components and
//! then three angular ones, all in the world frame.
//!
//! ```
//! use tangere_discretization::SimulationSettings;
//! use tangere_discretization::spatial::{Body, PaddedPolytope, System, simulate};
//!
//! // A ball is thrown along a floor with no spin. It ends up rolling at 5/7 of its speed.
//! let ball = Body::convex("ball", PaddedPolytope::sphere(0.1)?).position([0.0, 0.0, 0.6]);
//! let floor = Body::convex("floor", PaddedPolytope::cuboid([10.0, 10.0, 1.0], 0.01)?);
//! let system = System::builder()
//!     .gravity([0.0, 0.0, -9.81])
//!     .friction(0.5)
//!     .body(ball.velocity([1.4, 0.7, 0.0]))
//!     .body(floor.fixed())
//!     .build()?;
//! let motion = simulate(&system, 1.0, &SimulationSettings::default())?;
//! let [vx, vy, ..] = motion.final_state().velocity(0);
//! assert!((vx - 1.0).abs() < 1e-9 && (vy - 0.5).abs() < 1e-9);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use tangere_model::spatial::*;

use crate::generic::{self, Spatial};
pub use crate::generic::{
    GoalError, JointBounds, JointGoal, Phase, Stationarity, Trial, differentiate, differentiate_at,
    differentiate_replay, replay, simulate, simulate_batch,
};
pub use crate::record::{Counts, EventKind};

/// Bounds on a body's state, which hold along the whole motion. By default there are none.
pub type Bounds = generic::Bounds<Spatial>;
/// An optimal control problem: inputs that are constant on equal intervals, and what they should do.
pub type ControlProblem = generic::ControlProblem<Spatial>;
/// Brings a plant to the goals of a problem and keeps it there.
pub type Controller = generic::Controller<Spatial>;
/// Where a body should end. Each weight has three linear components, and then three angular ones.
pub type Goal = generic::Goal<Spatial>;
/// Inputs for each interval, and the motion that they give.
pub type Plan = generic::Plan<Spatial>;
/// Finds plans for one problem.
pub type Planner = generic::Planner<Spatial>;
/// The force between two convex parts at one instant.
pub type ContactForce = generic::ContactForce<Spatial>;
/// A switch between two bodies, or in a joint.
pub type Event = generic::Event<Spatial>;
/// Steps a system forward, under inputs that can change from step to step.
pub type Simulator = generic::Simulator<Spatial>;
/// The motion of a system from time zero, as far as it was computed.
pub type Trajectory = generic::Trajectory<Spatial>;
