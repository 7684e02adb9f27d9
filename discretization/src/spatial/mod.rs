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
    GoalError, JointBounds, JointGoal, Stationarity, differentiate, differentiate_replay,
};
use crate::outcome::Error;
pub use crate::report::{Counts, EventKind};
use crate::settings::SimulationSettings;

/// Bounds on a body's state, which hold along the whole motion. By default there are none.
pub type Bounds = generic::Bounds<Spatial>;
/// An optimal control problem: inputs that are constant on equal intervals, and what they should do.
pub type ControlProblem = generic::ControlProblem<Spatial>;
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

/// Simulates a system from its initial state.
///
/// # Errors
/// If the horizon or a setting is out of range. A run that stops early is no error: it returns the
/// motion so far, with a status and a message.
pub fn simulate(
    system: &System,
    horizon: f64,
    settings: &SimulationSettings,
) -> Result<Trajectory, Error> {
    generic::simulate(system, horizon, settings)
}

/// Simulates each `(system, horizon)`, in parallel. The results keep their order, and do not depend
/// on the number of threads.
pub fn simulate_batch(
    scenes: &[(System, f64)],
    settings: &SimulationSettings,
) -> Vec<Result<Trajectory, Error>> {
    generic::simulate_batch(scenes, settings)
}

/// Simulates a system under controls that are constant on equal intervals.
///
/// `controls` has one row for each interval, with three forces and three torques for each free body, and then
/// optionally the [inputs of the joints](generic::System::inputs). Fixed steps are rounded up to a
/// whole number in each interval.
///
/// # Errors
/// As [`simulate`], and if there is no row or a row does not fit the system.
pub fn replay(
    system: &System,
    horizon: f64,
    controls: &[Vec<f64>],
    settings: &SimulationSettings,
) -> Result<Trajectory, Error> {
    generic::replay(system, horizon, controls, settings)
}
