//! Stepping a robot or a scene by `qpos`, `qvel` and `ctrl`.
//!
//! | Module | Job |
//! | --- | --- |
//! | `drive`, `mocap` | From `ctrl` to the input of a system, and back; the same for the poses of mocap bodies |
//! | `kinematics`, `inverse` | What a controller reads at one state; inverse kinematics |
//! | `controller` | A controller in those terms |
//! | `derivatives` | The Jacobians of a step, and the gradient of a loss over many |
//! | `saving` | A stepper as text |

mod controller;
mod derivatives;
mod drive;
mod inverse;
mod kinematics;
mod mocap;
mod saving;

use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, OnceLock};

pub use controller::Controller;
pub(crate) use derivatives::finds_switches;
pub use derivatives::{Gradient, Jacobians, Rollout};
pub(crate) use drive::Drive;
pub use inverse::{Reach, Reached, Target};
pub use kinematics::{Frame, Kinematics};
use rayon::prelude::*;
use tangere_model::kernel::as_given;
use tangere_model::kernel::linear::length;
use tangere_model::kernel::tree::Posture;

use self::kinematics::Placed;
use self::saving::Leg;
use crate::file::{FileError, FileErrorKind};
use crate::generic::{ContactForce, Dimension, Plane, Scene, Simulator, Spatial, Trajectory};
use crate::{
    AnyScene, Error, ImportedRobot, Method, Monitor, RobotFile, SimulationSettings, Status,
};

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

#[derive(Clone, Debug)]
enum AnyCore {
    Planar(Box<Core<Plane>>),
    Spatial(Box<Core<Spatial>>),
}

#[derive(Clone, Debug)]
struct Core<D: Dimension> {
    scene: Arc<Scene<D>>,
    posture: Arc<Posture<D>>,
    simulator: Simulator<D>,
    /// `qpos` and `qvel`, once they have been read at this state.
    state: OnceLock<[Vec<f64>; 2]>,
}

/// Evaluates an expression for a core, or for another such enum, of either dimension.
macro_rules! with {
    ($kind:ident: $any:expr, $core:ident => $body:expr) => {
        match $any {
            $kind::Planar($core) => $body,
            $kind::Spatial($core) => $body,
        }
    };
    ($any:expr, $core:ident => $body:expr) => {
        with!(AnyCore: $any, $core => $body)
    };
}
use with;

fn refusal(message: String) -> FileError {
    FileError::new(FileErrorKind::InvalidValue, message)
}

fn of_request(error: Error) -> FileError {
    let message = error.to_string();
    FileError::new(FileErrorKind::Request(error), message)
}

/// Checks that `values` are `expected` numbers that can be computed with.
fn check(name: &str, values: &[f64], expected: usize) -> Result<(), FileError> {
    if values.len() != expected {
        return Err(refusal(format!(
            "`{name}` has {} entries, and needs {expected}",
            values.len()
        )));
    }
    match values.iter().position(|value| !(-1e30..=1e30).contains(value)) {
        Some(k) => Err(refusal(format!(
            "`{name}[{k}]` is {}, and must be a finite number, at most 1e30 in size",
            as_given(values[k])
        ))),
        None => Ok(()),
    }
}

/// Checks an orientation, and gives a quaternion the length 1.
fn unit_orientation<D: Dimension>(name: &str, orientation: &[f64]) -> Result<Vec<f64>, FileError> {
    check(name, orientation, D::ORIENTATION)?;
    let size = if D::ORIENTATION > D::ANGULAR { length(orientation) } else { 1.0 };
    if size < f64::EPSILON {
        return Err(refusal(format!(
            "`{name}` is a quaternion of zero: write [1, 0, 0, 0] for no turn"
        )));
    }
    Ok(orientation.iter().map(|entry| entry / size).collect())
}

impl<D: Dimension> Core<D> {
    fn new(scene: &Scene<D>, tolerance: f64) -> Result<Box<Self>, FileError> {
        let (system, posture) = (scene.system(), scene.posture());
        let settings = SimulationSettings::default().tolerance(tolerance);
        let simulator = Simulator::new(system, &settings).map_err(of_request)?.without_record();
        let (scene, posture) = (Arc::new(scene.clone()), Arc::new(posture));
        Ok(Box::new(Self { scene, posture, simulator, state: OnceLock::new() }))
    }

    /// The simulator, to change its state.
    fn simulator(&mut self) -> &mut Simulator<D> {
        self.state.take();
        &mut self.simulator
    }

    fn state(&self) -> &[Vec<f64>; 2] {
        self.state.get_or_init(|| {
            let [q, v] = self.simulator.coordinates();
            self.posture.read(self.scene.system().mechanics(), &q, &v)
        })
    }

    /// The simulator's coordinates of a state, as it is given. What is left out is as it is now.
    fn coordinates_at(
        &self,
        qpos: Option<&[f64]>,
        qvel: Option<&[f64]>,
    ) -> Result<[Vec<f64>; 2], FileError> {
        let now = self.simulator.coordinates();
        if qpos.is_none() && qvel.is_none() {
            return Ok(now);
        }
        let [positions, velocities] = self.state();
        let (qpos, qvel) = (qpos.unwrap_or(positions), qvel.unwrap_or(velocities));
        check("qpos", qpos, positions.len())?;
        check("qvel", qvel, velocities.len())?;
        self.posture.write(self.scene.system().mechanics(), [qpos, qvel], &now[0]).ok_or_else(
            || refusal("a quaternion in `qpos` is zero: write [1, 0, 0, 0] for no turn".into()),
        )
    }

    fn kinematics(&self, [q, v]: [Vec<f64>; 2]) -> Kinematics<'_> {
        let (system, posture) = (self.scene.system(), &*self.posture);
        Kinematics(Box::new(Placed {
            system,
            posture,
            frames: posture.frames(system.mechanics(), &q, &v),
        }))
    }

    fn set_state(&mut self, qpos: &[f64], qvel: &[f64]) -> Result<(), FileError> {
        let [mut q, mut v] = self.coordinates_at(Some(qpos), Some(qvel))?;
        let system = self.scene.system();
        system.mend(&mut q, &mut v).map_err(|error| {
            let message = format!("no state near this `qpos` fits: {error}");
            FileError::new(FileErrorKind::System(error), message)
        })?;
        self.simulator().set_coordinates(q, v);
        Ok(())
    }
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

    /// The names of the scene's keyframes.
    pub fn keyframes(&self) -> Vec<&str> {
        with!(&self.core, core => core.scene.keyframes().iter().map(|own| own.name()).collect())
    }

    /// [Resets](Self::reset), and takes the state and the `ctrl` of a keyframe. Each mocap body is
    /// pulled to where it then is.
    ///
    /// # Errors
    /// If there is no such keyframe, or the bodies fit nowhere near it. Nothing has changed then.
    pub fn reset_to(&mut self, keyframe: &str) -> Result<(), FileError> {
        let number = kinematics::find("keyframe", keyframe, self.keyframes().into_iter())?;
        let keyframe = with!(&self.core, core => &core.scene.keyframes()[number]);
        let (mut new, mut ctrl) = (self.clone(), keyframe.ctrl().to_vec());
        ctrl.resize(self.ctrl.len(), 0.0);
        new.reset();
        new.set_state(keyframe.qpos(), keyframe.qvel())?;
        new.set_ctrl(&ctrl)?;
        for body in self.mocap_bodies() {
            let Frame { position, orientation, .. } = new.kinematics().body(body)?;
            new.set_mocap_pose(body, &[position, orientation].concat())?;
        }
        *self = new;
        Ok(())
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

    /// The positions.
    pub fn qpos(&self) -> Vec<f64> {
        with!(&self.core, core => core.state()[0].clone())
    }

    /// The velocities.
    pub fn qvel(&self) -> Vec<f64> {
        with!(&self.core, core => core.state()[1].clone())
    }

    /// Replaces the state. One that overlaps, is past a stop or opens a loop is moved to the nearest
    /// that does not, and gains no speed from that.
    ///
    /// # Errors
    /// If a list has another length or a number that is not finite, or the bodies fit nowhere near.
    /// The state then stays as it was.
    pub fn set_state(&mut self, qpos: &[f64], qvel: &[f64]) -> Result<(), FileError> {
        with!(&mut self.core, core => core.set_state(qpos, qvel))
    }

    /// The names of the bodies.
    pub fn bodies(&self) -> Vec<&str> {
        with!(&self.core, core => core.scene.system().bodies().iter().map(|own| own.name()).collect())
    }

    /// The names of the sites.
    pub fn sites(&self) -> Vec<&str> {
        with!(&self.core, core => core.scene.system().sites().iter().map(|own| own.name()).collect())
    }

    /// Each joint that has entries in `qpos` and in `qvel`, with those. A floating body goes by its own name.
    pub fn joints(&self) -> Vec<(&str, [Range<usize>; 2])> {
        with!(&self.core, core => {
            let system = core.scene.system();
            let named = core.posture.entries().map(|(body, joint, entries)| {
                (joint.map_or(system.bodies()[body].name(), |joint| system.joints()[joint].name()), entries)
            });
            named.collect()
        })
    }

    /// The frames, the Jacobians, the mass matrix and the bias forces now.
    pub fn kinematics(&self) -> Kinematics<'_> {
        with!(&self.core, core => core.kinematics(core.simulator.coordinates()))
    }

    /// The same at another state, whether or not bodies overlap there. Nothing moves.
    ///
    /// # Errors
    /// If a list has another length or a number that is not finite.
    pub fn kinematics_at(&self, qpos: &[f64], qvel: &[f64]) -> Result<Kinematics<'_>, FileError> {
        with!(&self.core, core => Ok(core.kinematics(core.coordinates_at(Some(qpos), Some(qvel))?)))
    }

    /// Finds positions near the start at which frames meet their targets, within the joints' ranges
    /// and with the loops and the couplings kept. Floating bodies stay where they are, collisions do
    /// not count, and nothing moves. A miss is no error: see [`Reached::is_reached`].
    ///
    /// # Errors
    /// If a name is unknown, or a number is out of range.
    pub fn inverse_kinematics(&self, reach: &Reach) -> Result<Reached, FileError> {
        with!(&self.core, core => core.inverse_kinematics(reach))
    }

    /// The contacts that carry force now, as [`Simulator::contacts`] gives them. Their bodies are places in
    /// [`bodies`](Self::bodies).
    ///
    /// # Errors
    /// If the scene has the other dimension, or the motion cannot go on from here.
    pub fn contacts<D: Dimension>(&self) -> Result<Vec<ContactForce<D>>, FileError> {
        let other = || refusal("the scene has the other dimension".into());
        let found = self.core::<D>().ok_or_else(other)?.simulator.contacts();
        let loaded =
            |all: Vec<ContactForce<D>>| all.into_iter().filter(|own| own.force > 0.0).collect();
        found.map(loaded).map_err(|cause| {
            refusal(format!("there are no contact forces, as a step from here {cause}"))
        })
    }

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

    fn send_input(&mut self) -> Result<(), FileError> {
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

    /// The tolerance.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// Sets the [tolerance](SimulationSettings::tolerance) from now on.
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

    /// Advances by `seconds`, as [`Simulator::step`] does.
    ///
    /// # Errors
    /// If that is not a positive time.
    pub fn step(&mut self, seconds: f64) -> Result<Status, FileError> {
        let steps = self.timestep.map_or(1.0, |longest| (seconds / longest - 1e-9).ceil().max(1.0));
        let (leg, before) = (self.legs.is_some().then(|| self.leg()), self.time());
        let status =
            with!(&mut self.core, core => core.simulator().step_in(seconds, steps as usize));
        let status = status.map_err(of_request)?;
        let is_whole = matches!(status, Status::Solved | Status::Inaccurate);
        let seconds = if is_whole { seconds } else { self.time() - before };
        if let Some((legs, leg)) = self.legs.as_mut().zip(leg) {
            legs.push(leg.lasting(seconds));
        }
        Ok(status)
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

    fn core<D: Dimension>(&self) -> Option<&Core<D>> {
        let core: &dyn std::any::Any = with!(&self.core, core => &**core);
        core.downcast_ref()
    }
}
