//! Simulation in the plane.

use tangere_model::planar::System;
use tangere_solver::Model;

use crate::generic::{self, Plane};
use crate::job::{Error, Method, SimulationSettings, require_duration};
use crate::paper;

/// The force between two convex parts at one instant.
pub type ContactForce = generic::ContactForce<Plane>;
/// A switch between two bodies, or in a joint.
pub type Event = generic::Event<Plane>;
/// Steps a system forward, under inputs that can change from step to step.
pub type Simulator = generic::Simulator<Plane>;
/// The motion of a system from time zero, as far as it was computed.
pub type Trajectory = generic::Trajectory<Plane>;

/// Simulates a system from its initial state.
///
/// # Errors
/// If the horizon or a setting is out of range, or under [`Method::Paper`] the system is outside
/// the paper. A run that stops early is no error: it returns the motion so far, with a status and
/// a message.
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
/// `controls` has one row for each interval, with `[fx, fy, torque]` for each free body, and then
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

/// The paper's MPCC of the first step of a simulation, unsolved and with its start.
/// [`Model::write_nl`] saves it for another solver.
///
/// # Errors
/// As [`simulate`], and if the system is outside the paper.
pub fn first_step_mpcc(
    system: &System,
    horizon: f64,
    settings: &SimulationSettings,
) -> Result<Model, Error> {
    require_duration("horizon", horizon)?;
    let settings = settings.clone().method(Method::Paper);
    settings.check()?;
    let (start, duration) = (system.initial_state(), horizon / settings.fixed_steps() as f64);
    let input = vec![0.0; start.q().len()];
    Ok(paper::Stepper::new(system, &settings)?.model(&start, &input, duration))
}
