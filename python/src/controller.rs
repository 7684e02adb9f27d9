//! A controller that Python asks for `ctrl`.

use pyo3::prelude::*;
use tangere::{ControlSettings, Monitor};

use crate::error::of_file;
use crate::scene::Scene;
use crate::work;

#[pyclass]
pub struct Controller {
    inner: tangere::Controller,
    threads: usize,
}

#[pymethods]
impl Controller {
    #[new]
    fn new(
        scene: &Scene,
        starts: Option<usize>,
        seed: u64,
        threads: usize,
        time_limit: Option<f64>,
    ) -> PyResult<Self> {
        let settings =
            starts.into_iter().fold(ControlSettings::default().seed(seed), ControlSettings::starts);
        let settings =
            work::limit(time_limit)?.into_iter().fold(settings, ControlSettings::time_limit);
        Ok(Self { inner: tangere::Controller::new(&scene.0, &settings).map_err(of_file)?, threads })
    }

    fn copy(&self) -> Self {
        Self { inner: self.inner.clone(), ..*self }
    }

    fn act(&mut self, py: Python, qpos: Vec<f64>, qvel: Vec<f64>) -> PyResult<Vec<f64>> {
        work::run(py, self.threads, |cancel| {
            self.inner.set_monitor(Monitor::default().cancel_flag(cancel.clone()));
            self.inner.act(&qpos, &qvel).map_err(of_file)
        })
    }

    #[getter]
    fn interval(&self) -> f64 {
        self.inner.interval()
    }

    #[getter]
    fn phase(&self) -> String {
        self.inner.phase().to_string()
    }

    #[getter]
    fn message(&self) -> String {
        self.inner.message()
    }

    #[getter]
    fn searches(&self) -> usize {
        self.inner.searches()
    }
}
