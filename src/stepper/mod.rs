//! Stepping a robot or a scene by `qpos`, `qvel` and `ctrl`.
//!
//! | Module | Job |
//! | --- | --- |
//! | `checks`, `core` | What is refused; the simulator of each dimension |
//! | `state`, `inputs`, `mocap` | `qpos` and `qvel`; `ctrl`; the poses of mocap bodies |
//! | `advance` | Steps, and their record |
//! | `kinematics`, `inverse` | What a controller reads at one state; inverse kinematics |
//! | `controller` | A controller in those terms |
//! | `derivatives` | The Jacobians of a step, and the gradient of a loss over many |
//! | `saving` | A stepper as text |

mod advance;
mod checks;
mod controller;
mod core;
mod derivatives;
mod inputs;
mod inverse;
mod kinematics;
mod mocap;
mod saving;
mod state;

use std::path::Path;
use std::sync::Arc;

pub use controller::Controller;
pub(crate) use derivatives::finds_switches;
pub use derivatives::{Gradient, Jacobians, Rollout};
pub use inverse::{Reach, Reached, Target};
pub use kinematics::{Frame, Kinematics};
use serde::{Deserialize, Serialize};

use self::checks::refusal;
use self::core::{AnyCore, Core, with};
use crate::file::FileError;
use crate::generic::{Dimension, Simulator};
use crate::scene::{Drive, SavedState};
use crate::{AnyScene, ImportedRobot, Method, RobotFile, SimulationSettings};

/// A simulator of either dimension that is driven as MuJoCo is. `docs/stepping.md` is the guide.
///
/// A clone is independent, and goes on just as the original would.
///
/// ```
/// use tangere::{Status, Stepper};
///
/// let mut arm = Stepper::open("examples/robot/arm.urdf", 1e-3)?;
/// let torques = vec![0.5; arm.ctrl().len()];
/// arm.set_ctrl(&torques)?;
/// assert_eq!(arm.step(0.02)?, Status::Solved);
/// assert!(arm.qvel().iter().any(|&rate| rate != 0.0));
/// # Ok::<(), tangere::FileError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Stepper {
    core: AnyCore,
    drive: Arc<Drive>,
    notes: Arc<[String]>,
    tolerance: f64,
    /// The longest step, under time-stepping.
    timestep: Option<f64>,
    ctrl: Vec<f64>,
    /// The input of the system.
    input: Vec<f64>,
    /// The time that had been reached when its simulator was made.
    earlier: f64,
    /// The steps of the record, if one is kept.
    legs: Option<Vec<Leg>>,
}

impl Stepper {
    /// Opens a robot file, if its name ends in `.xml`, `.mjcf` or `.urdf`, and else a scene file.
    ///
    /// # Errors
    /// If the file is refused, or the [tolerance](SimulationSettings::tolerance) is out of range.
    pub fn open(path: impl AsRef<Path>, tolerance: f64) -> Result<Self, FileError> {
        let (path, ending) = (path.as_ref(), path.as_ref().extension().unwrap_or_default());
        if ["xml", "mjcf", "urdf"].iter().any(|own| ending.eq_ignore_ascii_case(own)) {
            Self::of_robot(&RobotFile::new(path).import()?, tolerance)
        } else {
            Self::of_scene(&AnyScene::read(path)?, tolerance)
        }
    }

    /// A simulator of a scene. `ctrl` has an entry for each actuator, and then the components of its
    /// other controls that have a limit above zero.
    ///
    /// # Errors
    /// If the tolerance is out of range.
    pub fn of_scene(scene: &AnyScene, tolerance: f64) -> Result<Self, FileError> {
        let (core, drive) = match scene {
            AnyScene::Planar(own) => {
                (AnyCore::Planar(Core::new(own, tolerance)?), Drive::of_scene(own))
            }
            AnyScene::Spatial(own) => {
                (AnyCore::Spatial(Core::new(own, tolerance)?), Drive::of_scene(own))
            }
        };
        let notes = with!(&core, core => core.scene.notes().to_vec());
        Ok(Self::new(core, drive, &notes, tolerance))
    }

    /// A simulator of a robot. For an MJCF, `qpos`, `qvel` and `ctrl` are MuJoCo's.
    ///
    /// # Errors
    /// If the tolerance is out of range.
    pub fn of_robot(robot: &ImportedRobot, tolerance: f64) -> Result<Self, FileError> {
        let core = AnyCore::Spatial(Core::new(robot.scene(), tolerance)?);
        Ok(Self::new(core, Drive::of_scene(robot.scene()), robot.notes(), tolerance))
    }

    fn new(core: AnyCore, drive: Drive, notes: &[String], tolerance: f64) -> Self {
        let input = vec![0.0; with!(&core, core => core.scene.system().inputs())];
        let ctrl = vec![0.0; drive.channels.len()];
        Self {
            core,
            drive: Arc::new(drive),
            notes: notes.into(),
            tolerance,
            timestep: None,
            ctrl,
            input,
            earlier: 0.0,
            legs: None,
        }
    }

    /// The same at time zero and with no record, by the method time-stepping with steps of at most
    /// `timestep` seconds. Those cost about the same each, and have no error control.
    ///
    /// # Errors
    /// If that is not between 1e-9 and 1000.
    pub fn with_timestep(mut self, timestep: f64) -> Result<Self, FileError> {
        if !(1e-9..=1e3).contains(&timestep) {
            return Err(refusal(format!(
                "`timestep` is {timestep}, and must be between 1e-9 and 1000 s"
            )));
        }
        let ([q, v], act) = (with!(&self.core, core => core.simulator.coordinates()), self.act());
        self.timestep = Some(timestep);
        self.renew();
        with!(&mut self.core, core => core.simulator().set_coordinates(q, v));
        self.set_act(&act)?;
        self.send_input()?;
        Ok(self)
    }

    /// Takes a new simulator, at the scene's start and with no input.
    fn renew(&mut self) {
        let settings = match self.timestep {
            Some(_) => SimulationSettings::default().method(Method::TimeStepping),
            None => SimulationSettings::default().tolerance(self.tolerance),
        };
        with!(&mut self.core, core => {
            // The tolerance was checked when it was set.
            if let Ok(new) = Simulator::new(core.scene.system(), &settings) {
                *core.simulator() = new.without_record();
            }
        });
        (self.earlier, self.legs) = (0.0, None);
    }

    /// Goes back to how it was opened, but for the tolerance: to the start, at time zero, with a `ctrl`
    /// of zero, no record and no monitor. What follows does not depend on what went before.
    pub fn reset(&mut self) {
        self.input.fill(0.0);
        self.ctrl.fill(0.0);
        self.renew();
    }

    /// The method of the steps.
    pub fn method(&self) -> Method {
        if self.timestep.is_some() { Method::TimeStepping } else { Method::Fesd }
    }

    /// What the import has approximated or left out.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The time that has been reached, in s.
    pub fn time(&self) -> f64 {
        self.earlier + with!(&self.core, core => core.simulator.time())
    }

    fn core<D: Dimension>(&self) -> Option<&Core<D>> {
        let core: &dyn std::any::Any = with!(&self.core, core => &**core);
        core.downcast_ref()
    }
}

/// A state, and what acts from there on.
#[derive(Clone, Debug, Deserialize, Serialize)]
struct Leg {
    state: SavedState,
    ctrl: Vec<f64>,
    act: Vec<f64>,
    mocap: Vec<Vec<f64>>,
    tolerance: f64,
    /// How long the step from there took.
    seconds: f64,
}
