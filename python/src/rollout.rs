//! Derivatives of a simulator's steps.

use pyo3::prelude::*;
use tangere::{FileError, Gradient, Jacobians, Monitor, Status};

use crate::error::of_file;
use crate::stepper::{Fault, Stepper, bytes};
use crate::work;

type Rows = Vec<Vec<f64>>;

#[pyclass(frozen)]
pub struct Rollout(tangere::Rollout);

/// Runs `work` on a copy of a stepper that Ctrl-C stops.
fn stoppable<T: Send>(
    py: Python,
    stepper: &Stepper,
    work: impl FnOnce(tangere::Stepper) -> Result<T, FileError> + Send,
) -> PyResult<T> {
    let mut copy = stepper.inner.clone();
    work::run(py, 1, |cancel| {
        copy.set_monitor(Monitor::default().cancel_flag(cancel.clone()));
        work(copy).map_err(of_file)
    })
}

/// Those in the state and in `ctrl`, each as the bytes of its rows.
#[pyfunction]
pub fn jacobians(
    py: Python,
    stepper: &Stepper,
    ctrl: Option<Vec<f64>>,
    seconds: f64,
) -> PyResult<[Vec<u8>; 2]> {
    let Jacobians { state, ctrl, .. } = stoppable(py, stepper, |mut copy| {
        ctrl.map_or(Ok(()), |ctrl| copy.set_ctrl(&ctrl))?;
        copy.jacobians(seconds)
    })?;
    Ok([state, ctrl].map(|rows| bytes(rows.concat())))
}

#[pymethods]
impl Rollout {
    #[new]
    fn new(py: Python, stepper: &Stepper, ctrl: Rows, seconds: f64) -> PyResult<Self> {
        stoppable(py, stepper, |copy| copy.rollout(&ctrl, seconds)).map(Self)
    }

    #[getter]
    fn fault(&self) -> Fault {
        let status = self.0.status();
        (status != Status::Solved).then(|| (status.to_string(), self.0.message().to_owned()))
    }

    /// `qpos` and `qvel`, each as the bytes of its rows.
    fn states(&self) -> [Vec<u8>; 2] {
        [self.0.qpos(), self.0.qvel()].map(|rows| bytes(rows.concat()))
    }

    /// That in `qpos`, `qvel`, `act`, `ctrl` and the keys, each as bytes.
    fn gradient(
        &self,
        py: Python,
        in_qpos: Rows,
        in_qvel: Rows,
        keys: Vec<String>,
    ) -> PyResult<[Vec<u8>; 5]> {
        let Gradient { qpos, qvel, act, ctrl, keys, .. } = work::run(py, 1, |cancel| {
            let monitor = Monitor::default().cancel_flag(cancel.clone());
            let keys = Vec::from_iter(keys.iter().map(String::as_str));
            self.0.watched_gradient([&in_qpos, &in_qvel], &keys, Some(&monitor)).map_err(of_file)
        })?;
        Ok([qpos, qvel, act, ctrl.concat(), keys].map(bytes))
    }
}
