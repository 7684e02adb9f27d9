//! The simulator inside a stepper, with its state as `qpos` and `qvel`.

use std::sync::{Arc, OnceLock};

use tangere_model::kernel::tree::Posture;

use super::checks::{check, of_request, refusal};
use super::kinematics::{Kinematics, Placed};
use crate::SimulationSettings;
use crate::file::{FileError, FileErrorKind};
use crate::generic::{Dimension, Plane, Scene, Simulator, Spatial};

#[derive(Clone, Debug)]
pub(super) enum AnyCore {
    Planar(Box<Core<Plane>>),
    Spatial(Box<Core<Spatial>>),
}

#[derive(Clone, Debug)]
pub(super) struct Core<D: Dimension> {
    pub scene: Arc<Scene<D>>,
    pub posture: Arc<Posture<D>>,
    pub simulator: Simulator<D>,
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
pub(super) use with;

impl<D: Dimension> Core<D> {
    pub fn new(scene: &Scene<D>, tolerance: f64) -> Result<Box<Self>, FileError> {
        let (system, posture) = (scene.system(), scene.posture());
        let settings = SimulationSettings::default().tolerance(tolerance);
        let simulator = Simulator::new(system, &settings).map_err(of_request)?.without_record();
        let (scene, posture) = (Arc::new(scene.clone()), Arc::new(posture));
        Ok(Box::new(Self { scene, posture, simulator, state: OnceLock::new() }))
    }

    /// The simulator, to change its state.
    pub fn simulator(&mut self) -> &mut Simulator<D> {
        self.state.take();
        &mut self.simulator
    }

    pub fn state(&self) -> &[Vec<f64>; 2] {
        self.state.get_or_init(|| {
            let [q, v] = self.simulator.coordinates();
            self.posture.read(self.scene.system().mechanics(), &q, &v)
        })
    }

    /// The simulator's coordinates of a state, as it is given. What is left out is as it is now.
    pub fn coordinates_at(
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

    pub fn kinematics(&self, [q, v]: [Vec<f64>; 2]) -> Kinematics<'_> {
        let (system, posture) = (self.scene.system(), &*self.posture);
        Kinematics(Box::new(Placed {
            system,
            posture,
            frames: posture.frames(system.mechanics(), &q, &v),
        }))
    }

    pub fn set_state(&mut self, qpos: &[f64], qvel: &[f64]) -> Result<(), FileError> {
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
