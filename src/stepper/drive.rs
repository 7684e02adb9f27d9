//! From `ctrl` to the input of a system.

use crate::generic::{Dimension, Numbers, Scene};

const UNLIMITED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// One entry of `ctrl`. It gives `gear * clamp(gain * clamp(ctrl, range), forces)`.
#[derive(Clone, Debug)]
pub(crate) struct Motor {
    pub name: String,
    /// The entry of the input that it adds to. There is none if the import has left the actuator out.
    pub input: Option<usize>,
    pub range: [f64; 2],
    pub gain: f64,
    pub forces: [f64; 2],
    pub gear: f64,
}

/// The motors of a system.
#[derive(Clone, Debug, Default)]
pub(crate) struct Drive {
    pub motors: Vec<Motor>,
    /// The entries of the input that bound the sum of their motors.
    pub totals: Vec<(usize, [f64; 2])>,
}

fn clamp(value: f64, [low, high]: [f64; 2]) -> f64 {
    value.max(low).min(high)
}

impl Drive {
    /// The components of each body's control that have a limit above zero, and then each joint's control.
    pub fn of_scene<D: Dimension>(scene: &Scene<D>) -> Self {
        let motor = |name: String, input: Option<usize>, limit: f64| {
            (limit > 0.0).then_some(Motor {
                name,
                input,
                range: [-limit, limit],
                gain: 1.0,
                forces: UNLIMITED,
                gear: 1.0,
            })
        };
        let (system, mut motors) = (scene.system(), Vec::new());
        for task in scene.tasks() {
            let limits = task.control.iter().flat_map(|control| control.limit.as_ref());
            for (k, &limit) in limits.enumerate() {
                let input = system.slot(&task.name).map(|slot| slot * D::Twist::COUNT + k);
                motors.extend(motor(format!("{}.{k}", task.name), input, limit));
            }
        }
        for task in scene.joint_tasks() {
            let limit = task.motor.as_ref().map_or(0.0, |motor| motor.limit);
            motors.extend(motor(task.name.clone(), system.joint_input(&task.name), limit));
        }
        Self { motors, totals: Vec::new() }
    }

    /// Writes the input of a `ctrl` that has one number for each motor.
    ///
    /// # Errors
    /// The motor that would act, but has been left out.
    pub fn apply(&self, ctrl: &[f64], input: &mut [f64]) -> Result<(), &Motor> {
        input.fill(0.0);
        for (motor, &own) in self.motors.iter().zip(ctrl) {
            let force = motor.gear * clamp(motor.gain * clamp(own, motor.range), motor.forces);
            match motor.input {
                Some(entry) => input[entry] += force,
                None if own != 0.0 => return Err(motor),
                None => {}
            }
        }
        self.totals.iter().for_each(|&(entry, range)| input[entry] = clamp(input[entry], range));
        Ok(())
    }
}
