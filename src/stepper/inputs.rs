//! What the actuators of a stepper are told.

use super::Stepper;
use super::checks::{check, of_request};
use super::core::{AnyCore, with};
use crate::file::FileError;

impl Stepper {
    /// The name and the range of each entry of `ctrl`.
    pub fn actuators(&self) -> impl ExactSizeIterator<Item = (&str, [f64; 2])> {
        self.drive.channels.iter().map(|own| (own.name.as_str(), own.range))
    }

    /// What was last set, which is zero at first.
    pub fn ctrl(&self) -> &[f64] {
        &self.ctrl
    }

    /// Sets what the actuators are told from now on. Each clamps it to its range.
    ///
    /// # Errors
    /// If it has another length or a number that is not finite.
    pub fn set_ctrl(&mut self, ctrl: &[f64]) -> Result<(), FileError> {
        check("ctrl", ctrl, self.ctrl.len())?;
        self.drive.apply(ctrl, &mut self.input);
        self.ctrl.copy_from_slice(ctrl);
        self.send_input()
    }

    pub(super) fn send_input(&mut self) -> Result<(), FileError> {
        with!(&mut self.core, core => core.simulator.set_controls(&self.input)).map_err(of_request)
    }

    /// What comes out of the filter of each actuator that has one.
    pub fn act(&self) -> Vec<f64> {
        with!(&self.core, core => core.simulator.activations())
    }

    /// Replaces those.
    ///
    /// # Errors
    /// If the list has another length or a number that is not finite.
    pub fn set_act(&mut self, act: &[f64]) -> Result<(), FileError> {
        check("act", act, self.act().len())?;
        with!(&mut self.core, core => core.simulator.set_activations(act)).map_err(of_request)
    }
}
