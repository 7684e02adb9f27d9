//! What a stepper needs of a robot beyond its scene: the meaning of `ctrl` and of `qpos`.

use super::ImportedRobot;
use super::model::Robot;
use crate::spatial::Scene;
use crate::stepper::{Drive, Motor};

/// A joint, by its link and its place on that.
pub(super) type JointPlace = [usize; 2];

/// The actuators of an MJCF, before its joints have their last names.
#[derive(Default)]
pub(super) struct Actuators {
    /// Each motor, with the joint that it drives unless it is left out.
    pub motors: Vec<(Motor, Option<JointPlace>)>,
    /// The joints that bound the sum of their actuators.
    pub totals: Vec<(JointPlace, [f64; 2])>,
}

#[derive(Clone, Debug)]
pub(super) struct Actuation {
    /// A URDF has none of its own: its motors are the scene's controls.
    drive: Option<Drive>,
    origins: Vec<(String, [f64; 3])>,
}

impl Actuation {
    pub fn new(robot: &Robot, scene: &Scene) -> Self {
        let input = |[link, place]: JointPlace| {
            scene.system().joint_input(&robot.links[link].joints[place].name)
        };
        let drive = robot.actuators.as_ref().map(|Actuators { motors, totals }| Drive {
            motors: Vec::from_iter(
                motors
                    .iter()
                    .map(|(own, joint)| Motor { input: joint.and_then(input), ..own.clone() }),
            ),
            totals: totals
                .iter()
                .filter_map(|&(joint, range)| Some((input(joint)?, range)))
                .collect(),
        });
        let floating = robot.links.iter().filter(|link| link.floats);
        Self {
            drive,
            origins: floating.map(|link| (link.name.clone(), (-link.mass.centre).into())).collect(),
        }
    }
}

impl ImportedRobot {
    pub(crate) fn drive(&self) -> Option<&Drive> {
        self.actuation.drive.as_ref()
    }

    /// The origin of each floating link's frame, from its centre of mass.
    pub(crate) fn origins(&self) -> &[(String, [f64; 3])] {
        &self.actuation.origins
    }
}
