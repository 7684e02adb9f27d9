//! A recording as the fit runs it.

use tangere_model::kernel::Equations;

use super::problem::{Group, Run};
use super::recording::{Datum, Recording};
use super::refusal;
use crate::FileError;
use crate::generic::{Dimension, System};

/// The early part of a trial has at least so many samples.
const FEWEST_SAMPLES: usize = 8;
/// A shorter interval, in s, is none.
pub(super) const INSTANT: f64 = 1e-12;

/// A trial, ready to be run.
pub(super) struct Prepared<'a, D: Dimension> {
    pub trial: &'a Recording<D>,
    pub name: String,
    /// Its place among the scenes that differ.
    pub model: usize,
    /// From its start.
    pub times: Vec<f64>,
    pub data: Vec<Datum>,
    /// Each input, with the time at which it sets in.
    pub inputs: Vec<(f64, Vec<f64>)>,
}

impl<'a, D: Dimension> Prepared<'a, D> {
    /// How far a run is from the data, for want of a noise: the sum of the logarithms of its residuals.
    /// A run that follows them for longer has less, however it ends.
    pub fn mismatch(&self, run: &Run<D>, groups: &[Group]) -> f64 {
        let floors = self.data.iter().map(|datum| groups[datum.group].floor);
        run.residuals.iter().zip(floors).map(|(own, floor)| (own.abs() + floor).ln()).sum()
    }

    pub fn new(
        trial: &'a Recording<D>,
        name: String,
        model: usize,
        data: Vec<Datum>,
        has_own_start: bool,
    ) -> Result<Self, FileError> {
        let (first, last) = (trial.times[0], trial.times[trial.times.len() - 1]);
        if data.is_empty() {
            return Err(refusal(format!(
                "{name} has no measurement: give it one, or leave it out"
            )));
        } else if !has_own_start && (first < 0.0 || first > trial.scene.horizon().max(last - first))
        {
            return Err(refusal(format!(
                "{name} begins at t = {first} s, and its scene runs from 0 to {} s: count the time from the \
                 scene's start, or have the starts estimated",
                trial.scene.horizon()
            )));
        }
        let origin = if has_own_start { first } else { 0.0 };
        let times = Vec::from_iter(trial.times.iter().map(|time| time - origin));
        let (rows, inputs) = trial.inputs();
        let inputs = rows.into_iter().map(|row| times[row]).zip(inputs).collect();
        Ok(Self { trial, name, model, times, data, inputs })
    }

    /// The count of the samples in a share of it.
    pub fn samples(&self, horizon: f64) -> usize {
        ((horizon * self.times.len() as f64).ceil() as usize)
            .max(FEWEST_SAMPLES)
            .min(self.times.len())
    }

    /// For each entry of a change of the start, the amount that moves a body by its size, at once or over the first samples.
    pub fn units(&self, system: &System<D>) -> impl Iterator<Item = f64> {
        let (layout, time) =
            (system.mechanics().layout(), self.times[self.samples(0.0) - 1].max(INSTANT));
        [1.0, time].into_iter().flat_map(move |time| {
            layout.levers.iter().map(move |lever| layout.length / (lever * time))
        })
    }
}
