//! A checked scene, and the runs that it starts.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use pyo3::prelude::*;
use tangere::generic::{self, Dimension, SavedPlan};
use tangere::program::{Planned, Simulated};
use tangere::{AnyScene, ControlSettings, Method, Monitor, RobotFile, SimulationSettings};

use crate::error::{of_file, refusal};
use crate::functions::Functions;
use crate::outcome::{Outcome, Planning};
use crate::work;

#[pyclass(frozen)]
pub struct Scene(pub AnyScene);

/// Evaluates an expression for a scene of either dimension.
macro_rules! with {
    ($any:expr, $scene:ident => $body:expr) => {
        match &$any {
            AnyScene::Planar($scene) => $body,
            AnyScene::Spatial($scene) => $body,
        }
    };
}

/// What both kinds of run take. `plan` is the text of a result file: to replay, or as a guess.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Options {
    method: String,
    steps: Option<usize>,
    stages: Option<usize>,
    elements: Option<usize>,
    time_limit: Option<f64>,
    plan: Option<String>,
    ctrl: Option<Vec<Vec<f64>>>,
}

/// What only a search for a plan takes.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Search {
    starts: Option<usize>,
    seed: u64,
    threads: usize,
    /// A plan that was pickled, which takes the place of the search.
    saved: Option<String>,
}

impl Options {
    /// The scene with these steps, which also drop its tolerance, as `--steps` does.
    fn with_steps<D: Dimension>(&self, scene: &generic::Scene<D>) -> generic::Scene<D> {
        self.steps.into_iter().fold(scene.clone(), generic::Scene::with_steps)
    }

    fn method(&self, known: &[Method]) -> PyResult<Method> {
        let names = || Vec::from_iter(known.iter().map(Method::to_string)).join(", ");
        let found = known.iter().copied().find(|method| method.to_string() == self.method);
        found.ok_or_else(|| {
            refusal(format!("there is no method {:?}: choose one of {}", self.method, names()))
        })
    }

    fn saved<D: Dimension>(&self, scene: &generic::Scene<D>) -> PyResult<Option<SavedPlan<D>>> {
        let saved = self.plan.as_ref().map(|text| SavedPlan::parse(text, scene.system()));
        let saved = saved.transpose().map_err(of_file)?;
        let Some(ctrl) = &self.ctrl else { return Ok(saved) };
        SavedPlan::of_ctrl(scene, ctrl, saved).map(Some).map_err(of_file)
    }
}

/// Where a line is, for a user who sees no file: its text, and the name of its body or joint unless
/// the message has that.
fn place(text: &str, line: usize, message: &str) -> String {
    let lines = Vec::from_iter(text.lines().map(str::trim));
    let upto = &lines[..line.min(lines.len())];
    // A fault of the whole scene is put on the first line.
    let Some(own) = upto.last().filter(|_| line > 1) else { return String::new() };
    let heading = upto.iter().rposition(|line| line.starts_with('[') && !line.contains('.'));
    let name = heading.and_then(|heading| lines.get(heading + 1)?.strip_prefix("name = "));
    let name = name.filter(|name| !message.contains(name));
    name.map_or_else(|| format!("at `{own}`: "), |name| format!("in {name}, at `{own}`: "))
}

#[pymethods]
impl Scene {
    #[staticmethod]
    fn read(py: Python, path: PathBuf) -> PyResult<Self> {
        work::read(py, || AnyScene::read(path))?.map(Self).map_err(of_file)
    }

    #[staticmethod]
    fn parse(py: Python, text: &str, folder: PathBuf) -> PyResult<Self> {
        let own = text.to_owned();
        work::read(py, move || AnyScene::parse_in(own, &folder))?.map(Self).map_err(|error| {
            let place = error.line().map(|line| place(text, line, error.message()));
            refusal(place.unwrap_or_default() + error.message())
        })
    }

    #[getter]
    fn text(&self) -> &str {
        with!(self.0, scene => scene.text())
    }

    #[getter]
    fn whole_text(&self) -> &str {
        with!(self.0, scene => scene.whole_text())
    }

    #[getter]
    fn notes(&self) -> Vec<String> {
        with!(self.0, scene => scene.notes().to_vec())
    }

    #[getter]
    fn dimension(&self) -> usize {
        if matches!(self.0, AnyScene::Planar(_)) { 2 } else { 3 }
    }

    #[getter]
    fn horizon(&self) -> f64 {
        with!(self.0, scene => scene.horizon())
    }

    /// The bodies that move, by slot.
    #[getter]
    fn bodies(&self) -> Vec<&str> {
        with!(self.0, scene => scene.system().free_bodies().map(|body| body.name()).collect())
    }

    /// The hinges and the sliders.
    #[getter]
    fn joints(&self) -> Vec<&str> {
        with!(self.0, scene => {
            let joints = scene.system().joints().iter();
            joints.filter(|joint| joint.kind().has_coordinate()).map(|joint| joint.name()).collect()
        })
    }

    #[getter]
    fn actuators(&self) -> Vec<&str> {
        with!(self.0, scene => scene.system().actuators().iter().map(|own| own.name()).collect())
    }

    /// The entries of the input that follow those of the bodies and the joints.
    #[getter]
    fn further_inputs(&self) -> usize {
        with!(self.0, scene => scene.system().inputs() - scene.system().ctrl_entries().start)
    }

    fn with_values(&self, py: Python, values: Vec<(String, f64)>) -> PyResult<Self> {
        let changed = py.detach(|| match &self.0 {
            AnyScene::Planar(scene) => scene.with_values(&values).map(AnyScene::Planar),
            AnyScene::Spatial(scene) => scene.with_values(&values).map(AnyScene::Spatial),
        });
        changed.map(Self).map_err(of_file)
    }

    fn simulate(
        &self,
        py: Python,
        options: Options,
        tolerance: Option<f64>,
        derivatives: (Vec<String>, Vec<f64>),
    ) -> PyResult<Outcome> {
        work::run(
            py,
            1,
            |cancel| with!(self.0, scene => simulate(scene, &options, tolerance, derivatives, cancel)),
        )
    }

    fn control(
        &self,
        py: Python,
        options: Options,
        search: Search,
        functions: Functions,
    ) -> PyResult<Outcome> {
        work::run(
            py,
            search.threads,
            |cancel| with!(self.0, scene => control(scene, &options, &search, functions, cancel)),
        )
    }
}

fn simulate<D: Dimension>(
    scene: &generic::Scene<D>,
    options: &Options,
    tolerance: Option<f64>,
    derivatives: (Vec<String>, Vec<f64>),
    cancel: &Arc<AtomicBool>,
) -> PyResult<Outcome> {
    let methods = [Method::Fesd, Method::FesdHomotopy, Method::TimeStepping, Method::Paper];
    let method = options.method(&methods)?;
    let scene = options.with_steps(scene);
    let saved = options.saved(&scene)?;
    let limit = work::limit(options.time_limit)?;
    let mut settings = Simulated::settings(&scene, saved.as_ref());
    settings = options.steps.into_iter().fold(settings, SimulationSettings::steps);
    settings = options.stages.into_iter().fold(settings, SimulationSettings::stages);
    settings = options.elements.into_iter().fold(settings, SimulationSettings::elements);
    settings = tolerance.into_iter().fold(settings, SimulationSettings::tolerance);
    settings = limit.into_iter().fold(settings, SimulationSettings::time_limit);
    settings = settings.monitor(Monitor::default().cancel_flag(cancel.clone()));
    let run = Simulated::run(scene, saved, (derivatives.0, &derivatives.1), method, settings);
    Ok(Outcome::new(run.map_err(of_file)?))
}

fn control<D: Dimension>(
    scene: &generic::Scene<D>,
    options: &Options,
    search: &Search,
    functions: Functions,
    cancel: &Arc<AtomicBool>,
) -> PyResult<Outcome> {
    let scene = options.with_steps(scene);
    let guess = options.saved(&scene)?;
    let mut settings = scene.control_settings().seed(search.seed);
    settings = settings.method(options.method(&[Method::Fesd, Method::Paper])?);
    settings = options.stages.into_iter().fold(settings, ControlSettings::stages);
    settings = options.elements.into_iter().fold(settings, ControlSettings::elements);
    settings = search.starts.into_iter().fold(settings, ControlSettings::starts);
    let own = work::stoppable(&settings, work::limit(options.time_limit)?, cancel);
    let planned = Planned::run(scene, |scene| {
        let extend = |problem| functions.add_to(problem);
        match &search.saved {
            Some(text) => scene.restore_plan(&own, text, extend),
            None => scene.plan_with(&own, guess.as_ref(), extend),
        }
    });
    let planned = planned.map_err(of_file)?;
    Ok(Outcome::new(Planning { planned, functions, settings, threads: search.threads }))
}

/// The text of the scene, and the notes.
#[pyfunction]
pub fn import_robot(
    py: Python,
    path: PathBuf,
    positions: BTreeMap<String, f64>,
    velocities: BTreeMap<String, f64>,
    packages: BTreeMap<String, PathBuf>,
    switches: (bool, bool, bool),
    start: (Option<String>, Option<Vec<f64>>, Option<Vec<f64>>),
) -> PyResult<(String, Vec<String>)> {
    let ((free_base, rigid, visuals), (keyframe, qpos, qvel)) = (switches, start);
    let mut file = RobotFile::new(path);
    file = positions.into_iter().fold(file, |file, (joint, value)| file.position(joint, value));
    file = velocities.into_iter().fold(file, |file, (joint, value)| file.velocity(joint, value));
    file = packages.into_iter().fold(file, |file, (name, folder)| file.package(name, folder));
    file = keyframe.into_iter().fold(file, RobotFile::keyframe);
    file = qpos.into_iter().fold(file, RobotFile::qpos);
    file = qvel.into_iter().fold(file, RobotFile::qvel);
    let file = if rigid { file.rigid() } else { file };
    let file = if visuals { file } else { file.without_visuals() };
    let file = if free_base { file.free_base() } else { file };
    let robot = work::read(py, move || file.import())?.map_err(of_file)?;
    Ok((robot.text().to_owned(), robot.notes().to_vec()))
}
