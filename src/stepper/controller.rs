//! A controller that speaks `qpos`, `qvel` and `ctrl`.

use super::Stepper;
use super::checks::of_request;
use super::core::{AnyCore, Core, with};
use crate::file::FileError;
use crate::generic::{self, Dimension, Phase, Plane, Spatial};
use crate::{AnyScene, ControlSettings, Monitor};

/// Its stepper takes no step, and only converts states.
const ANY_TOLERANCE: f64 = 1e-3;

/// Brings a robot's objects to the goals of a scene and keeps them there: feedback, replanning and
/// recovery behind [one call](Self::act). `docs/arms.md` is the guide.
///
/// ```
/// use tangere::{AnyScene, ControlSettings, Controller, Stepper};
///
/// let task = AnyScene::read("examples/robot/stack.toml")?;
/// let mut controller = Controller::new(&task, &ControlSettings::default())?;
/// let mut plant = Stepper::of_scene(&task, 1e-3)?;
/// for _ in 0..100 {
///     plant.set_ctrl(&controller.act(&plant.qpos(), &plant.qvel())?)?;
///     plant.step(controller.interval())?;
/// }
/// assert_eq!(controller.phase(), tangere::Phase::Done);
/// # Ok::<(), tangere::FileError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Controller {
    model: Stepper,
    inner: AnyController,
}

#[derive(Clone, Debug)]
enum AnyController {
    Planar(Box<generic::Controller<Plane>>),
    Spatial(Box<generic::Controller<Spatial>>),
}

/// Evaluates an expression for a controller of either dimension.
macro_rules! inner {
    ($any:expr, $own:ident => $body:expr) => {
        match $any {
            AnyController::Planar($own) => $body,
            AnyController::Spatial($own) => $body,
        }
    };
}

impl<D: Dimension> Core<D> {
    fn controller(
        &self,
        settings: &ControlSettings,
    ) -> Result<Box<generic::Controller<D>>, FileError> {
        let controller = generic::Controller::new(&self.scene.control_problem()?, settings);
        controller.map(Box::new).map_err(|error| self.scene.locate(error))
    }
}

impl Stepper {
    /// The input that a controller gives in the present state.
    fn ask<D: Dimension>(
        &self,
        controller: &mut generic::Controller<D>,
    ) -> Result<Vec<f64>, FileError> {
        let Some(Core { simulator, .. }) = self.core::<D>() else { return Ok(Vec::new()) };
        controller.act_in(simulator.state(), simulator.coordinates()).map_err(of_request)
    }
}

impl Controller {
    /// A controller for the task of a scene. The time limit of the settings holds for each search.
    ///
    /// # Errors
    /// As [`Scene::plan`](generic::Scene::plan).
    pub fn new(scene: &AnyScene, settings: &ControlSettings) -> Result<Self, FileError> {
        let model = Stepper::of_scene(scene, ANY_TOLERANCE)?;
        let inner = match &model.core {
            AnyCore::Planar(core) => AnyController::Planar(core.controller(settings)?),
            AnyCore::Spatial(core) => AnyController::Spatial(core.controller(settings)?),
        };
        Ok(Self { model, inner })
    }

    /// The `ctrl` to hold for the next [interval](Self::interval), in a state as a [`Stepper`] has it.
    /// A state that overlaps a little is taken for the nearest that does not.
    ///
    /// # Errors
    /// As [`Stepper::set_state`]. Nothing has changed then.
    pub fn act(&mut self, qpos: &[f64], qvel: &[f64]) -> Result<Vec<f64>, FileError> {
        self.model.set_state(qpos, qvel)?;
        let input = inner!(&mut self.inner, own => self.model.ask(own))?;
        Ok(with!(&self.model.core, core => self.model.drive.ctrl_of(core.scene.system(), &input)))
    }

    /// The time for which each `ctrl` is held, in s.
    pub fn interval(&self) -> f64 {
        inner!(&self.inner, own => own.interval())
    }

    /// What it is doing, as of the last state that it was given.
    pub fn phase(&self) -> Phase {
        inner!(&self.inner, own => own.phase())
    }

    /// While it is stuck, which goal is missed and what to try. Otherwise it is empty.
    pub fn message(&self) -> String {
        inner!(&self.inner, own => own.message())
    }

    /// How many plans it has searched for.
    pub fn searches(&self) -> usize {
        inner!(&self.inner, own => own.searches())
    }

    /// Sets what watches and cancels its searches from now on.
    pub fn set_monitor(&mut self, monitor: Monitor) {
        inner!(&mut self.inner, own => own.set_monitor(monitor));
    }
}
