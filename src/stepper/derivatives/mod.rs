//! Derivatives of steps: the Jacobians of one, and the gradient of a loss over many.
//!
//! | Module | Job |
//! | --- | --- |
//! | `tangent` | Changes of `qpos` and `qvel`, as the engine's coordinates see them |
//! | `record` | The motion of a rollout, read forwards or backwards |

mod record;
mod tangent;

use std::sync::Arc;

use record::Record;
use tangere_discretization::generic::sensitivity::{Places, Sensitivity};

use super::Stepper;
use super::checks::{check, of_request, refusal};
use super::core::{AnyCore, Core, with};
use crate::generic::{Dimension, Plane, Spatial};
use crate::scene::Drive;
use crate::{FileError, Monitor, Status};

/// Whether a motion that is to be differentiated finds every switch. Steps across them would leave errors of
/// 1 to 40 % in a gradient at 1e-6. From 1e-3 on the motion is as rough as that, and they cost less.
pub(crate) fn finds_switches(tolerance: f64) -> bool {
    tolerance < 1e-3
}

/// Steps that were taken ahead of a [`Stepper`], and that a loss can be differentiated through.
///
/// ```
/// use tangere::Stepper;
///
/// let arm = Stepper::open("examples/robot/arm.urdf", 1e-6)?;
/// let rollout = arm.rollout(&vec![vec![0.5; arm.ctrl().len()]; 10], 0.02)?;
/// // The loss is half the sum of the squares of all velocities.
/// let gradient = rollout.gradient(&[], rollout.qvel(), &["elbow.damping"])?;
/// assert_eq!((gradient.ctrl.len(), gradient.keys.len()), (10, 1));
/// # Ok::<(), tangere::FileError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Rollout {
    record: AnyRecord,
    drive: Arc<Drive>,
    ctrl: Vec<Vec<f64>>,
    qpos: Vec<Vec<f64>>,
    qvel: Vec<Vec<f64>>,
    status: Status,
    message: String,
}

/// The gradient of a loss.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gradient {
    /// In the `qpos` that the rollout started from. A quaternion's length counts for nothing.
    pub qpos: Vec<f64>,
    /// In the `qvel` that it started from.
    pub qvel: Vec<f64>,
    /// In the `act` that it started from.
    pub act: Vec<f64>,
    /// In the `ctrl` of each step. It is zero in an entry that is beyond its range.
    pub ctrl: Vec<Vec<f64>>,
    /// In the number that each key names.
    pub keys: Vec<f64>,
}

/// One step, linearised: `δx' = state δx + ctrl δu`, with both matrices by rows.
///
/// `δx` is a change of `qpos`, then of `qvel`, and then of `act`. That of `qpos` has the entries of
/// `qvel`, so a quaternion changes by a turn in its body's frame, as in MuJoCo's `mjd_transitionFD`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Jacobians {
    /// In the state.
    pub state: Vec<Vec<f64>>,
    /// In `ctrl`. The column of an entry that is beyond its range is zero.
    pub ctrl: Vec<Vec<f64>>,
}

#[derive(Clone, Debug)]
enum AnyRecord {
    Planar(Box<Record<Plane>>),
    Spatial(Box<Record<Spatial>>),
}

fn no_derivatives(cause: &str) -> FileError {
    refusal(format!("there are no derivatives: {cause}"))
}

impl Stepper {
    /// Holds each row of `ctrl` for `seconds`, on a copy, and keeps what a gradient needs. It moves just as this
    /// stepper would. Below a tolerance of 1e-3 it finds every switch instead, and so differs within the
    /// tolerance. If a step fails, the rollout ends before it.
    ///
    /// # Errors
    /// If there is no row, or a row or the time is refused.
    pub fn rollout(&self, ctrl: &[Vec<f64>], seconds: f64) -> Result<Rollout, FileError> {
        if ctrl.is_empty() {
            return Err(refusal("`ctrl` has no rows: give one for each step".into()));
        }
        ctrl.iter().try_for_each(|row| check("ctrl", row, self.ctrl.len()))?;
        match &self.core {
            AnyCore::Planar(core) => self.roll(core, ctrl, seconds, AnyRecord::Planar),
            AnyCore::Spatial(core) => self.roll(core, ctrl, seconds, AnyRecord::Spatial),
        }
    }

    fn roll<D: Dimension>(
        &self,
        core: &Core<D>,
        ctrl: &[Vec<f64>],
        seconds: f64,
        any: fn(Box<Record<D>>) -> AnyRecord,
    ) -> Result<Rollout, FileError> {
        let (mut simulator, mut input) = (
            core.simulator
                .differentiable(self.timestep.is_none() && finds_switches(self.tolerance)),
            self.input.clone(),
        );
        let (mut ends, mut states) = (Vec::new(), Vec::new());
        for row in ctrl {
            self.drive.apply(row, &mut input);
            simulator.set_controls(&input).map_err(of_request)?;
            if !matches!(
                simulator.step_in(seconds, self.steps_in(seconds)).map_err(of_request)?,
                Status::Solved | Status::Inaccurate
            ) {
                break;
            }
            ends.push(simulator.time());
            states.push(simulator.coordinates());
        }
        let read =
            |[q, v]: &[Vec<f64>; 2]| core.posture.read(core.scene.system().mechanics(), q, v);
        let (qpos, qvel) = states.iter().map(read).map(|[qpos, qvel]| (qpos, qvel)).unzip();
        let (status, message) =
            (simulator.trajectory().status(), simulator.trajectory().message().into());
        let record = Record {
            scene: core.scene.clone(),
            posture: core.posture.clone(),
            start: core.state().clone(),
            coordinates: core.simulator.coordinates(),
            sensitivity: Sensitivity::at_ends(simulator, ends, states),
        };
        let (record, drive) = (any(Box::new(record)), self.drive.clone());
        Ok(Rollout { record, drive, ctrl: ctrl.to_vec(), qpos, qvel, status, message })
    }

    /// The Jacobians of a step of `seconds` from the present state, under the present `ctrl`. Nothing moves.
    ///
    /// ```
    /// let arm = tangere::Stepper::open("examples/robot/arm.urdf", 1e-6)?;
    /// let found = arm.jacobians(0.01)?;
    /// assert_eq!((found.state.len(), found.ctrl[0].len()), (2 * arm.qvel().len(), arm.ctrl().len()));
    /// # Ok::<(), tangere::FileError>(())
    /// ```
    ///
    /// # Errors
    /// As [`rollout`](Self::rollout), and if the step or its derivatives fail.
    pub fn jacobians(&self, seconds: f64) -> Result<Jacobians, FileError> {
        let rollout = self.rollout(std::slice::from_ref(&self.ctrl), seconds)?;
        rollout.check_whole()?;
        with!(AnyRecord: &rollout.record, record => record.jacobians(&rollout))
    }
}

impl Rollout {
    /// `qpos` at the end of each step.
    pub fn qpos(&self) -> &[Vec<f64>] {
        &self.qpos
    }

    /// `qvel` at the end of each step.
    pub fn qvel(&self) -> &[Vec<f64>] {
        &self.qvel
    }

    /// Whether every step was solved.
    pub fn status(&self) -> Status {
        self.status
    }

    /// If not: what happened, and what to try.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The gradient of a loss whose slopes in [`qpos`](Self::qpos) and [`qvel`](Self::qvel) are given,
    /// row by row. No rows stand for zeros. `keys` are those of [`Scene::differentiate`](crate::generic::Scene::differentiate), and the start
    /// stays at its `qpos` and `qvel` as they change.
    ///
    /// # Errors
    /// If the slopes have another shape, a key names no number, or a step or its derivatives fail.
    pub fn gradient(
        &self,
        in_qpos: &[Vec<f64>],
        in_qvel: &[Vec<f64>],
        keys: &[&str],
    ) -> Result<Gradient, FileError> {
        self.watched_gradient([in_qpos, in_qvel], keys, None)
    }

    /// The same, under another monitor than the stepper's.
    #[doc(hidden)]
    pub fn watched_gradient(
        &self,
        [in_qpos, in_qvel]: [&[Vec<f64>]; 2],
        keys: &[&str],
        monitor: Option<&Monitor>,
    ) -> Result<Gradient, FileError> {
        self.check_whole()?;
        let (mut slopes, steps) = (Vec::new(), self.ctrl.len());
        let given = [("qpos", in_qpos, self.qpos[0].len()), ("qvel", in_qvel, self.qvel[0].len())];
        if let Some((name, rows, _)) =
            given.iter().find(|(_, rows, _)| ![0, steps].contains(&rows.len()))
        {
            return Err(refusal(format!(
                "the slopes in `{name}` have {} rows, and need {steps}",
                rows.len()
            )));
        }
        for step in 0..steps {
            for (name, rows, width) in given {
                match rows.get(step) {
                    Some(row) => check(name, row, width).map(|()| slopes.extend(row))?,
                    None => slopes.resize(slopes.len() + width, 0.0),
                }
            }
        }
        with!(AnyRecord: &self.record, record => record.gradient(self, &slopes, keys, monitor))
    }

    fn check_whole(&self) -> Result<(), FileError> {
        let is_whole = self.qpos.len() == self.ctrl.len();
        is_whole
            .then_some(())
            .ok_or_else(|| no_derivatives(&format!("the motion {}", self.message)))
    }

    /// For each step, the place of each entry of its `ctrl`, unless that is beyond its range.
    fn ctrl_places(&self, places: &Places) -> Vec<Vec<Option<usize>>> {
        let inputs = places.controls.len() / self.ctrl.len();
        let of_step = |(step, row): (usize, &Vec<f64>)| {
            let entries = self.drive.entries(row);
            entries.map(|entry| Some(places.controls.start + step * inputs + entry?)).collect()
        };
        self.ctrl.iter().enumerate().map(of_step).collect()
    }
}
