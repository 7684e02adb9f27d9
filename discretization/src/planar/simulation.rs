//! Whole simulations, from time zero to a horizon.

use rayon::prelude::*;
use tangere_model::planar::System;
use tangere_solver::Model;

use super::{Simulator, Trajectory};
use crate::monitor::Watch;
use crate::outcome::{Error, require_duration};
use crate::paper;
use crate::run::{Course, Snapshot, schedule};
use crate::settings::{Method, SimulationSettings};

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
    replay(system, horizon, &[vec![0.0; 3 * system.free_bodies().len()]], settings)
}

/// Simulates each `(system, horizon)`, in parallel. The results keep their order, and do not depend
/// on the number of threads.
pub fn simulate_batch(
    scenes: &[(System, f64)],
    settings: &SimulationSettings,
) -> Vec<Result<Trajectory, Error>> {
    scenes.par_iter().map(|(system, horizon)| simulate(system, *horizon, settings)).collect()
}

/// Simulates a system under controls that are constant on equal intervals.
///
/// `controls` has one row for each interval, with `[fx, fy, torque]` for each free body, and then
/// optionally the [inputs of the joints](System::inputs). Fixed steps are rounded up to a whole
/// number in each interval.
///
/// # Errors
/// As [`simulate`], and if there is no row or a row does not fit the system.
pub fn replay(
    system: &System,
    horizon: f64,
    controls: &[Vec<f64>],
    settings: &SimulationSettings,
) -> Result<Trajectory, Error> {
    let (mechanics, watch) =
        (system.mechanics(), Watch::start(&settings.monitor, settings.time_limit));
    let course = Course {
        system: mechanics,
        start: &Snapshot::start(mechanics),
        horizon,
        controls,
        field: None,
    };
    if settings.method != Method::Paper {
        return Ok(Trajectory::new(system, course.run(settings, &watch)?));
    }
    course.check(settings)?;
    let mut simulator = Simulator::new(system, settings)?;
    simulator.runner.horizon = Some(horizon);
    for leg in schedule(horizon, controls.len(), settings.fixed_steps(), 1) {
        simulator.set_controls(&controls[leg.interval])?;
        if !simulator.advance_to(leg.end) {
            break;
        }
    }
    Ok(simulator.into_trajectory())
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
