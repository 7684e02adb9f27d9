//! From `ctrl` to the input of a system, and back.

use tangere_discretization::generic::{Numbers, System};
use tangere_model::kernel::tree::Actuator;

use super::{Dimension, Scene};

/// One entry of `ctrl`.
#[derive(Clone, Debug)]
pub(crate) struct Channel {
    pub name: String,
    pub range: [f64; 2],
    /// Its entry of the input.
    entry: usize,
}

/// What `ctrl` drives. The actuators come first.
#[derive(Clone, Debug)]
pub(crate) struct Drive {
    pub channels: Vec<Channel>,
}

fn clamp(value: f64, [low, high]: [f64; 2]) -> f64 {
    value.max(low).min(high)
}

/// Each actuator whose force on a joint is a multiple of its `ctrl`, with its entry of the input and
/// the joint's.
fn plain_motors<D: Dimension>(system: &System<D>) -> impl Iterator<Item = (&Actuator, [usize; 2])> {
    system.actuators().iter().zip(system.ctrl_entries()).filter_map(|(actuator, entry)| {
        let (law, joint) = (actuator.law(), system.joint_input(actuator.target()?)?);
        let is_plain = law.bias == [0.0; 3] && law.gain[1..] == [0.0; 2] && law.filter == 0.0;
        (is_plain && law.gain[0] * law.gear != 0.0).then_some((law, [entry, joint]))
    })
}

impl Drive {
    /// Adds the force of each plain motor to its joint's entry of some whole inputs, for a plot.
    pub fn show_on_joints<D: Dimension>(system: &System<D>, inputs: &mut [Vec<f64>]) {
        for (law, [entry, joint]) in plain_motors(system) {
            for input in inputs.iter_mut() {
                input[joint] += law.gear
                    * clamp(law.gain[0] * clamp(input[entry], law.ctrl_range), law.force_range);
            }
        }
    }

    pub fn of_system<D: Dimension>(system: &System<D>) -> Self {
        let actuators = system.actuators().iter().zip(system.ctrl_entries());
        let channels = actuators.map(|(own, entry)| Channel {
            name: own.name().into(),
            range: own.ctrl_range(),
            entry,
        });
        Self { channels: channels.collect() }
    }

    /// After the actuators, it has the components of each body's control that have a limit above zero,
    /// and then the control of each joint that has no actuator.
    pub fn of_scene<D: Dimension>(scene: &Scene<D>) -> Self {
        let channel = |name: String, entry: Option<usize>, limit: f64| {
            (limit > 0.0).then_some(Channel { name, range: [-limit, limit], entry: entry? })
        };
        let system = scene.system();
        let Self { mut channels } = Self::of_system(system);
        for task in scene.tasks() {
            let limits = task.control.iter().flat_map(|control| control.limit.as_ref());
            for (k, &limit) in limits.enumerate() {
                let entry = system.slot(&task.name).map(|slot| slot * D::Twist::COUNT + k);
                channels.extend(channel(format!("{}.{k}", task.name), entry, limit));
            }
        }
        let is_bare =
            |joint: &str| system.actuators().iter().all(|own| own.target() != Some(joint));
        for task in scene.joint_tasks().iter().filter(|task| is_bare(&task.name)) {
            let limit = task.motor.as_ref().map_or(0.0, |motor| motor.limit);
            channels.extend(channel(task.name.clone(), system.joint_input(&task.name), limit));
        }
        Self { channels }
    }

    /// Writes its entries of the input, from a `ctrl` that has one number for each channel.
    pub fn apply(&self, ctrl: &[f64], input: &mut [f64]) {
        self.channels
            .iter()
            .zip(ctrl)
            .for_each(|(own, &ctrl)| input[own.entry] = clamp(ctrl, own.range));
    }

    /// The entry of the input that each number of a `ctrl` changes, unless it is beyond its range.
    pub fn entries<'a>(&'a self, ctrl: &'a [f64]) -> impl Iterator<Item = Option<usize>> + 'a {
        let all = self.channels.iter().zip(ctrl);
        all.map(|(own, &ctrl)| (clamp(ctrl, own.range) == ctrl).then_some(own.entry))
    }

    /// The `ctrl` of an input, which is zero where it is cut short. The plain motors of a joint take
    /// over its force, in their order and as far as their ranges go.
    pub fn ctrl_of<D: Dimension>(&self, system: &System<D>, input: &[f64]) -> Vec<f64> {
        let mut input = input.to_vec();
        input.resize(system.inputs(), 0.0);
        for (law, [entry, joint]) in plain_motors(system) {
            if input[joint] != 0.0 {
                let (gain, before) = (law.gain[0], clamp(input[entry], law.ctrl_range));
                let force = clamp(gain * before + input[joint] / law.gear, law.force_range);
                input[entry] = clamp(force / gain, law.ctrl_range);
                input[joint] -= law.gear * gain * (input[entry] - before);
            }
        }
        self.channels.iter().map(|own| input.get(own.entry).copied().unwrap_or(0.0)).collect()
    }
}
