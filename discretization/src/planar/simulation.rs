//! Whole simulations, from time zero to a horizon.

use rayon::prelude::*;
use tangere_model::planar::{State, System};
use tangere_solver::Model;

use super::group::Field;
use super::{Simulator, Trajectory};
use crate::dense::largest;
use crate::monitor::Watch;
use crate::outcome::{Error, Halt, Status, require, require_duration};
use crate::paper;
use crate::settings::{Method, SimulationSettings};

/// Time-stepping keeps about this many states, however many steps it takes.
const KEPT_STATES: usize = 4096;
/// The steps that its error control starts with, and gives up at.
const REFINEMENTS: [usize; 2] = [1 << 10, 1 << 24];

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
/// `controls` has one row for each interval, with `[fx, fy, torque]` for each free body. Fixed
/// steps are rounded up to a whole number in each interval.
///
/// # Errors
/// As [`simulate`], and if there is no row or a row does not fit the system.
pub fn replay(
    system: &System,
    horizon: f64,
    controls: &[Vec<f64>],
    settings: &SimulationSettings,
) -> Result<Trajectory, Error> {
    let watch = Watch::start(&settings.monitor, settings.time_limit);
    Course { system, start: &system.initial_state(), horizon, controls, field: None }
        .run(settings, &watch)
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

/// Everything that fixes a motion.
pub(super) struct Course<'a> {
    pub system: &'a System,
    pub start: &'a State,
    pub horizon: f64,
    pub controls: &'a [Vec<f64>],
    pub field: Option<Field>,
}

impl Course<'_> {
    pub fn run(&self, settings: &SimulationSettings, watch: &Watch) -> Result<Trajectory, Error> {
        require_duration("horizon", self.horizon)?;
        require("controls", self.controls.len() as f64, 1.0..=1e6, "between 1 and 1000000 rows")?;
        match (settings.error_control(), settings.method) {
            (None, _) => self.run_steps(settings, watch, settings.fixed_steps()),
            (Some(tolerance), Method::TimeStepping) => self.refine(settings, watch, tolerance),
            (Some(_), _) => self.run_steps(settings, watch, 1),
        }
    }

    fn run_steps(
        &self,
        settings: &SimulationSettings,
        watch: &Watch,
        steps: usize,
    ) -> Result<Trajectory, Error> {
        let mut simulator = Simulator::new(self.system, settings)?;
        (simulator.watch, simulator.horizon) = (watch.clone(), Some(self.horizon));
        simulator.set_state(self.start)?;
        simulator.set_field(self.field.clone());
        let each = steps.div_ceil(self.controls.len());
        let total = each * self.controls.len();
        let stride =
            if settings.method == Method::TimeStepping { total.div_ceil(KEPT_STATES) } else { 1 };
        for (interval, controls) in self.controls.iter().enumerate() {
            simulator.set_controls(controls)?;
            for first in (0..each).step_by(stride) {
                let count = stride.min(each - first);
                let share = (interval * each + first + count) as f64 / total as f64;
                if !simulator.advance_to(share * self.horizon, count) {
                    return Ok(simulator.into_trajectory());
                }
            }
        }
        Ok(simulator.into_trajectory())
    }

    /// Doubles the steps until the final state has twice changed by less than the tolerance.
    fn refine(
        &self,
        settings: &SimulationSettings,
        watch: &Watch,
        tolerance: f64,
    ) -> Result<Trajectory, Error> {
        let tables = self.system.tables();
        let (mut steps, mut agreements) = (REFINEMENTS[0], 0);
        let mut best = self.run_steps(settings, watch, steps)?;
        while best.status() == Status::Solved && agreements < 2 {
            steps *= 2;
            let finer = self.run_steps(settings, watch, steps)?;
            if let Err(halt) = watch.check() {
                best.halt(halt);
                break;
            }
            let (a, b) = (best.final_state(), finer.final_state());
            let change = largest((0..a.q().len()).map(|k| {
                let unit = if k % 3 == 2 { 1.0 } else { tables.reach[tables.free[k / 3]] };
                let speed = unit / self.horizon + b.v()[k].abs();
                largest([(a.q()[k] - b.q()[k]) / unit, (a.v()[k] - b.v()[k]) / speed])
            }));
            (best, agreements) = (finer, if change <= tolerance { agreements + 1 } else { 0 });
            if agreements < 2 && steps >= REFINEMENTS[1] {
                let reason = "time-stepping is of first order and cannot reach this tolerance; loosen \
                              it, or use the method fesd";
                best.halt(Halt { status: Status::Limit, reason });
            }
        }
        Ok(best)
    }
}
