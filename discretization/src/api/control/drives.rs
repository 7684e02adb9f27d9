//! Actuators, as inputs of a plan.

use super::ControlProblem;
use super::check::WEIGHTS;
use crate::api::Dimension;
use crate::control::Input;
use crate::job::Error;

impl<D: Dimension> ControlProblem<D> {
    /// States the input of each actuator that is driven, and writes the `ctrl` that costs nothing.
    pub(super) fn state_drives(
        &self,
        inputs: &mut [Option<Input>],
        base: &mut [f64],
    ) -> Result<(), Error> {
        let (system, actuators) = (&self.system, self.system.actuators());
        let refuse =
            |name: &str, reason| Err(Error::CannotDrive { actuator: name.to_owned(), reason });
        let lags = "it has a `filter`, whose lag the search does not model: remove the filter, or the \
                    actuator's control";
        let start = system.initial_state();
        let joints = system.joints().iter().map(|own| own.name()).zip(system.joint_states(&start));
        let tendons =
            system.tendons().iter().map(|own| own.name()).zip(system.tendon_states(&start));
        let lengths = Vec::from_iter(joints.chain(tendons));
        for (name, weight) in &self.drives {
            let Some(number) = actuators.iter().position(|own| own.name() == name) else {
                return refuse(name, "the system has none of that name: check its spelling");
            };
            let (law, target) = (actuators[number].law(), actuators[number].target());
            if law.filter > 0.0 {
                return refuse(name, lags);
            } else if !WEIGHTS.contains(weight) {
                return refuse(name, "its `weight` is out of range: give one from 0 to 1e30");
            }
            let Some((_, state)) = lengths.iter().find(|(own, _)| Some(*own) == target) else {
                continue;
            };
            let (length, [low, high]) = (law.gear * state.position, law.ctrl_range);
            let [gain, bias] = [law.gain, law.bias].map(|terms| terms[0] + terms[1] * length);
            let over_gain = |value: f64| if gain == 0.0 { 0.0 } else { value / gain };
            let (entry, still) =
                (system.ctrl_entries().start + number, over_gain(-bias).max(low).min(high));
            base[entry] = still + 0.0;
            inputs[entry] = (low < high).then(|| Input {
                entry,
                range: [low - still, high - still],
                weight: *weight,
                following: [1, 2].map(|k| over_gain(over_gain(law.bias[k])).abs()),
                ..Input::default()
            });
        }
        // A filter that is left alone stays at zero, unless its range does not hold that.
        let drifts = |[low, high]: [f64; 2]| low > 0.0 || high < 0.0;
        let drifting =
            actuators.iter().find(|own| own.law().filter > 0.0 && drifts(own.ctrl_range()));
        drifting.map_or(Ok(()), |own| {
            refuse(
                own.name(),
                "its `filter` moves towards a `ctrl_range` that does not hold 0: remove the filter",
            )
        })
    }
}
