//! Fitting scenes to recorded motions.

use std::any::Any;
use std::path::PathBuf;

use pyo3::prelude::*;
use tangere::generic::{self, Dimension, Plane, Spatial};
use tangere::program::fit_summary;
use tangere::{AnyScene, FileError, Fit, Monitor, Recording};

use crate::error::{of_file, refusal};
use crate::scene::Scene;
use crate::work;

/// A table's path, or the times and each key with its rows.
#[derive(FromPyObject)]
enum Source {
    Given(Vec<f64>, Vec<(String, Vec<f64>)>),
    File(PathBuf),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    parameters: Vec<(String, [f64; 2])>,
    noise: Vec<(String, f64)>,
    estimate_starts: bool,
    tolerance: f64,
    searches: Option<usize>,
    threads: usize,
    time_limit: Option<f64>,
}

/// A fit's result without its dimension.
trait AnyFitted: Send + Sync {
    fn texts(&self) -> std::io::Result<(Vec<u8>, String, Vec<String>)>;
    fn page(&self, trial: usize, out: &mut Vec<u8>) -> std::io::Result<()>;
}

impl<D: Dimension> AnyFitted for tangere::Fitted<D> {
    fn texts(&self) -> std::io::Result<(Vec<u8>, String, Vec<String>)> {
        let (mut json, scenes) = (Vec::new(), self.scenes().map(|own| own.text().to_owned()));
        self.write_json(&mut json).map(|()| (json, fit_summary(self), scenes.collect()))
    }

    fn page(&self, trial: usize, out: &mut Vec<u8>) -> std::io::Result<()> {
        if trial >= self.scenes().len() {
            return Err(std::io::Error::other("there is no such trial"));
        }
        self.write_html(trial, out)
    }
}

#[pyclass(frozen)]
pub struct Fitted(Box<dyn AnyFitted>);

fn trial<D: Dimension>(
    scene: &generic::Scene<D>,
    source: &Source,
) -> Result<Recording<D>, FileError> {
    match source {
        Source::File(path) => Recording::read(scene, path),
        Source::Given(times, series) => {
            series.iter().try_fold(Recording::new(scene, &**times)?, |trial, (key, values)| {
                trial.with(key, values)
            })
        }
    }
}

fn fit<D: Dimension>(
    trials: &[(&AnyScene, &Source)],
    options: &Options,
    monitor: Monitor,
) -> PyResult<Fitted> {
    let read = |(number, &(scene, source)): (usize, &(&AnyScene, &Source))| {
        let scene: &dyn Any = match scene {
            AnyScene::Planar(own) => own,
            AnyScene::Spatial(own) => own,
        };
        let other = || {
            refusal(format!("trial {number} has another dimension than the first: fit them apart"))
        };
        trial::<D>(scene.downcast_ref().ok_or_else(other)?, source).map_err(|error| {
            match error.path() {
                Some(_) => of_file(error),
                None => refusal(format!("trial {number}: {error}")),
            }
        })
    };
    let mut fit = Fit::new(trials.iter().enumerate().map(read).collect::<PyResult<Vec<_>>>()?);
    fit = options.parameters.iter().fold(fit, |fit, (key, bounds)| fit.parameter(key, *bounds));
    fit = options.noise.iter().fold(fit, |fit, (key, size)| fit.noise(key, *size));
    fit = options.searches.into_iter().fold(fit, Fit::searches);
    fit = work::limit(options.time_limit)?.into_iter().fold(fit, Fit::time_limit);
    fit =
        fit.estimate_starts(options.estimate_starts).tolerance(options.tolerance).monitor(monitor);
    Ok(Fitted(Box::new(fit.run().map_err(of_file)?)))
}

#[pymethods]
impl Fitted {
    #[new]
    fn new(py: Python, trials: Vec<(Py<Scene>, Source)>, options: Options) -> PyResult<Self> {
        let trials = Vec::from_iter(trials.iter().map(|(scene, own)| (&scene.get().0, own)));
        work::run(py, options.threads, |cancel| {
            let is_planar = matches!(trials.first(), Some((AnyScene::Planar(_), _)));
            let run = if is_planar { fit::<Plane> } else { fit::<Spatial> };
            run(&trials, &options, Monitor::default().cancel_flag(cancel.clone()))
        })
    }

    /// The result file, the summary, and each trial's scene.
    fn texts(&self) -> PyResult<(String, String, Vec<String>)> {
        let (json, summary, scenes) = self.0.texts()?;
        Ok((String::from_utf8(json).map_err(refusal)?, summary, scenes))
    }

    fn page(&self, py: Python, trial: usize) -> PyResult<String> {
        let mut out = Vec::new();
        py.detach(|| self.0.page(trial, &mut out)).map_err(refusal)?;
        String::from_utf8(out).map_err(refusal)
    }
}
