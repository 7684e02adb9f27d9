//! Taking steps, and keeping their record.

use rayon::prelude::*;

use super::checks::of_request;
use super::core::{AnyCore, with};
use super::{Leg, Stepper};
use crate::file::FileError;
use crate::generic::{Dimension, Scene, Trajectory};
use crate::{Monitor, Status};

impl Stepper {
    /// The tolerance.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// Sets the [tolerance](crate::SimulationSettings::tolerance) from now on. Steps [of one length](Self::with_timestep) take no notice of it.
    ///
    /// # Errors
    /// If it is out of range.
    pub fn set_tolerance(&mut self, tolerance: f64) -> Result<(), FileError> {
        with!(&mut self.core, core => core.simulator.set_tolerance(tolerance))
            .map_err(of_request)?;
        self.tolerance = tolerance;
        Ok(())
    }

    /// Sets what watches and cancels the steps from now on.
    pub fn set_monitor(&mut self, monitor: Monitor) {
        with!(&mut self.core, core => core.simulator.set_monitor(monitor));
    }

    /// Advances by `seconds`, as [`Simulator::step`](crate::generic::Simulator::step) does.
    ///
    /// # Errors
    /// If that is not a positive time.
    pub fn step(&mut self, seconds: f64) -> Result<Status, FileError> {
        let steps = self.steps_in(seconds);
        let (leg, before) = (self.legs.is_some().then(|| self.leg()), self.time());
        let status = with!(&mut self.core, core => core.simulator().step_in(seconds, steps));
        let status = status.map_err(of_request)?;
        let is_whole = matches!(status, Status::Solved | Status::Inaccurate);
        let seconds = if is_whole { seconds } else { self.time() - before };
        if let Some((legs, leg)) = self.legs.as_mut().zip(leg) {
            legs.push(Leg { seconds, ..leg });
        }
        Ok(status)
    }

    /// The count of the equal steps that time-stepping takes.
    pub(super) fn steps_in(&self, seconds: f64) -> usize {
        self.timestep.map_or(1, |longest| (seconds / longest - 1e-9).ceil().max(1.0) as usize)
    }

    /// Advances each by `seconds`, side by side on rayon's threads. The results keep their order, and
    /// do not depend on the number of threads.
    pub fn step_batch<'a>(
        steppers: impl IntoIterator<Item = &'a mut Self>,
        seconds: f64,
    ) -> Vec<Result<Status, FileError>> {
        let all = Vec::from_iter(steppers).into_par_iter();
        all.with_max_len(1).map(|stepper| stepper.step(seconds)).collect()
    }

    /// If the last step was not solved: what happened, and what to try.
    pub fn message(&self) -> &str {
        with!(&self.core, core => core.simulator.trajectory().message())
    }

    /// Starts to keep the motion, from this state on and with the time set to zero. Until then,
    /// memory does not grow with the steps.
    pub fn record(&mut self) {
        with!(&mut self.core, core => core.simulator.restart());
        (self.earlier, self.legs) = (0.0, Some(Vec::new()));
    }

    /// The scene and its motion so far, if they have this dimension. Without a
    /// [record](Self::record), the motion has only its end and its figures.
    pub fn motion<D: Dimension>(&self) -> Option<(&Scene<D>, &Trajectory<D>)> {
        self.core::<D>().map(|core| (&*core.scene, core.simulator.trajectory()))
    }
}
