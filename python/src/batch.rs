//! Simulators that step side by side.

use std::process;
use std::time::Instant;

use pyo3::prelude::*;
use rayon::ThreadPool;
use tangere::Monitor;

use crate::error::of_file;
use crate::stepper::{Fault, Stepper};
use crate::work;

/// The threads of a batch, which last from step to step.
#[pyclass]
pub struct Threads {
    count: usize,
    /// With the process that they are in. A fork has none of them.
    pool: Option<(ThreadPool, u32)>,
}

impl Threads {
    fn own_pool(&mut self) -> Option<(ThreadPool, u32)> {
        std::mem::forget(self.pool.take_if(|(_, owner)| *owner != process::id()));
        self.pool.take()
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        self.own_pool();
    }
}

#[pymethods]
impl Threads {
    #[new]
    fn new(count: usize) -> Self {
        Self { count, pool: None }
    }

    fn step(
        &mut self,
        py: Python,
        mut steppers: Vec<PyRefMut<Stepper>>,
        seconds: f64,
    ) -> PyResult<Vec<Fault>> {
        let own = match self.own_pool() {
            Some(own) => own,
            None => (work::pool(self.count)?, process::id()),
        };
        let ((pool, _), started) = (&*self.pool.insert(own), Instant::now());
        let mut all = Vec::from_iter(steppers.iter_mut().map(|own| &mut own.inner));
        let statuses = work::run_on(py, pool, |cancel| {
            all.iter_mut()
                .for_each(|own| own.set_monitor(Monitor::default().cancel_flag(cancel.clone())));
            Ok(tangere::Stepper::step_batch(all.iter_mut().map(|own| &mut **own), seconds))
        });
        all.iter_mut().for_each(|own| own.set_monitor(Monitor::default()));
        let (taken, each) = (started.elapsed(), steppers.iter_mut().zip(statuses?));
        each.map(|(own, status)| Ok(own.conclude(status.map_err(of_file)?, seconds, taken)))
            .collect()
    }
}
