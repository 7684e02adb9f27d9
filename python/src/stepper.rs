//! A simulator that Python steps.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use tangere::generic::{Dimension, Plane, Spatial};
use tangere::program::Simulated;
use tangere::{Monitor, Status};

use crate::error::{of_file, refusal};
use crate::outcome::Outcome;
use crate::scene::Scene;
use crate::work;

/// A step that may take longer than this runs on a thread of its own, so that Ctrl-C can stop it.
const NOTICEABLE: Duration = Duration::from_millis(50);

#[pyclass]
pub struct Stepper {
    inner: tangere::Stepper,
    /// The time that a simulated second has last taken. Before the first step it is unknown.
    pace: Option<f64>,
    /// The time that all steps of the record have taken.
    spent: Duration,
}

fn bytes(numbers: Vec<f64>) -> Vec<u8> {
    numbers.into_iter().flat_map(f64::to_ne_bytes).collect()
}

impl Stepper {
    fn new(inner: tangere::Stepper) -> Self {
        Self { inner, pace: None, spent: Duration::ZERO }
    }

    fn outcome<D: Dimension>(&self) -> Option<Outcome> {
        let (scene, motion) = self.inner.motion::<D>()?;
        Some(Outcome::new(Simulated::stepped(
            scene.clone(),
            motion.clone(),
            self.inner.method(),
            self.spent,
        )))
    }
}

#[pymethods]
impl Stepper {
    #[staticmethod]
    fn open(py: Python, path: PathBuf, tolerance: f64) -> PyResult<Self> {
        py.detach(|| tangere::Stepper::open(path, tolerance)).map(Self::new).map_err(of_file)
    }

    #[staticmethod]
    fn of_scene(scene: &Scene, tolerance: f64) -> PyResult<Self> {
        tangere::Stepper::of_scene(&scene.0, tolerance).map(Self::new).map_err(of_file)
    }

    fn with_timestep(&self, timestep: f64) -> PyResult<Self> {
        self.inner.clone().with_timestep(timestep).map(Self::new).map_err(of_file)
    }

    fn copy(&self) -> Self {
        Self { inner: self.inner.clone(), ..*self }
    }

    #[getter]
    fn notes(&self) -> Vec<String> {
        self.inner.notes().to_vec()
    }

    #[getter]
    fn actuators(&self) -> Vec<(&str, [f64; 2])> {
        self.inner.actuators().collect()
    }

    #[getter]
    fn time(&self) -> f64 {
        self.inner.time()
    }

    #[getter]
    fn tolerance(&self) -> f64 {
        self.inner.tolerance()
    }

    #[setter]
    fn set_tolerance(&mut self, tolerance: f64) -> PyResult<()> {
        self.pace = None;
        self.inner.set_tolerance(tolerance).map_err(of_file)
    }

    fn qpos(&self) -> Vec<u8> {
        bytes(self.inner.qpos())
    }

    fn qvel(&self) -> Vec<u8> {
        bytes(self.inner.qvel())
    }

    fn ctrl(&self) -> Vec<u8> {
        bytes(self.inner.ctrl().to_vec())
    }

    fn set_state(&mut self, qpos: Vec<f64>, qvel: Vec<f64>) -> PyResult<()> {
        self.inner.set_state(&qpos, &qvel).map_err(of_file)
    }

    /// Returns nothing if the step is solved, and else its status and its message.
    fn step(
        &mut self,
        py: Python,
        ctrl: Option<Vec<f64>>,
        seconds: f64,
    ) -> PyResult<Option<(String, String)>> {
        let (inner, started) = (&mut self.inner, Instant::now());
        ctrl.map_or(Ok(()), |ctrl| inner.set_ctrl(&ctrl)).map_err(of_file)?;
        let status = if self.pace.is_some_and(|pace| pace * seconds < NOTICEABLE.as_secs_f64()) {
            py.detach(|| inner.step(seconds)).map_err(of_file)
        } else {
            let status = work::run(py, 1, |cancel| {
                inner.set_monitor(Monitor::default().cancel_flag(cancel.clone()));
                inner.step(seconds).map_err(of_file)
            });
            inner.set_monitor(Monitor::default());
            status
        }?;
        self.pace = Some(started.elapsed().as_secs_f64() / seconds);
        self.spent += started.elapsed();
        Ok((status != Status::Solved)
            .then(|| (status.to_string(), self.inner.message().to_owned())))
    }

    fn record(&mut self) {
        self.inner.record();
        self.spent = Duration::ZERO;
    }

    /// The motion so far, and its scene.
    fn motion(&self) -> PyResult<(Outcome, Scene)> {
        let planar = self.inner.motion().map(|(scene, _)| tangere::AnyScene::Planar(scene.clone()));
        let scene =
            planar.or_else(|| Some(tangere::AnyScene::Spatial(self.inner.motion()?.0.clone())));
        let outcome = self.outcome::<Plane>().or_else(|| self.outcome::<Spatial>());
        outcome.zip(scene.map(Scene)).ok_or_else(|| refusal("the simulator has no motion"))
    }
}
