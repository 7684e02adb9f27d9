//! Whole simulations, from time zero to a horizon.

use rayon::prelude::*;

use super::{Dimension, Simulator, System, Trajectory};
use crate::job::{Error, Method, SimulationSettings, Watch};
use crate::run::{Scenario, Snapshot, schedule};

/// Simulates a system from its initial state.
///
/// # Errors
/// If the horizon or a setting is out of range, or under [`Method::Paper`] the system is outside
/// the paper. A run that stops early is no error: it returns the motion so far, with a status and
/// a message.
pub fn simulate<D: Dimension>(
    system: &System<D>,
    horizon: f64,
    settings: &SimulationSettings,
) -> Result<Trajectory<D>, Error> {
    replay(system, horizon, &[vec![0.0; system.inputs()]], settings)
}

/// Simulates each `(system, horizon)`, in parallel. The results keep their order, and do not depend
/// on the number of threads.
pub fn simulate_batch<D: Dimension>(
    scenes: &[(System<D>, f64)],
    settings: &SimulationSettings,
) -> Vec<Result<Trajectory<D>, Error>> {
    scenes.par_iter().map(|(system, horizon)| simulate(system, *horizon, settings)).collect()
}

/// Simulates a system under controls that are constant on equal intervals.
///
/// `controls` has one row for each interval, with a force and a torque for each free body, and then
/// optionally the [inputs of the joints](System::inputs). Fixed steps are rounded up to a whole
/// number in each interval.
///
/// # Errors
/// As [`simulate`], and if there is no row or a row does not fit the system.
pub fn replay<D: Dimension>(
    system: &System<D>,
    horizon: f64,
    controls: &[Vec<f64>],
    settings: &SimulationSettings,
) -> Result<Trajectory<D>, Error> {
    let (mechanics, controls) = (system.mechanics(), &*system.switched(controls, &[]));
    let scenario = Scenario {
        system: mechanics,
        start: &Snapshot::start(mechanics),
        horizon,
        controls,
        field: None,
    };
    if settings.method != Method::Paper {
        let watch = Watch::start(&settings.monitor, settings.time_limit);
        return Ok(Trajectory::new(system, (D::engine().run)(&scenario, settings, &watch)?));
    }
    scenario.check(settings)?;
    let mut simulator = Simulator::new(system, settings)?;
    simulator.runner.horizon = Some(horizon);
    for batch in schedule(horizon, controls.len(), settings.fixed_steps(), 1) {
        simulator.set_controls(&controls[batch.interval])?;
        if !simulator.advance_to(batch.end, 1) {
            break;
        }
    }
    Ok(simulator.into_trajectory())
}
