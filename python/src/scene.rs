//! A checked scene, and the runs that it starts.

use std::collections::BTreeMap;
use std::path::PathBuf;

use pyo3::prelude::*;
use tangere::generic::{self, ControlProblem, Dimension, SavedPlan};
use tangere::program::{Planned, Simulated};
use tangere::{AnyScene, ControlSettings, Method, Monitor, RobotFile, SimulationSettings};

use crate::error::{of_file, refusal};
use crate::outcome::{Outcome, Planning};
use crate::tape::Tape;
use crate::work;

#[pyclass(frozen)]
pub struct Scene(AnyScene);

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
}

impl Options {
    fn method(&self, known: &[Method]) -> PyResult<Method> {
        let names = || Vec::from_iter(known.iter().map(Method::to_string)).join(", ");
        let found = known.iter().copied().find(|method| method.to_string() == self.method);
        found.ok_or_else(|| {
            refusal(format!("there is no method {:?}: choose one of {}", self.method, names()))
        })
    }

    fn saved<D: Dimension>(&self, scene: &generic::Scene<D>) -> PyResult<Option<SavedPlan<D>>> {
        let saved = self.plan.as_ref().map(|text| SavedPlan::parse(text, scene.system()));
        saved.transpose().map_err(of_file)
    }
}

/// A user's costs and constraints, each by the name of its role.
#[derive(Clone, FromPyObject)]
pub struct Functions(BTreeMap<String, Tape>);

impl Functions {
    pub fn add_to<D: Dimension>(&self, mut problem: ControlProblem<D>) -> ControlProblem<D> {
        type Role<D> = fn(ControlProblem<D>, Tape) -> ControlProblem<D>;
        let roles: [(&str, Role<D>); 5] = [
            ("running_cost", ControlProblem::running_cost),
            ("terminal_cost", ControlProblem::terminal_cost),
            ("path_constraint", ControlProblem::path_constraint),
            ("terminal_constraint", ControlProblem::terminal_constraint),
            ("terminal_equality", ControlProblem::terminal_equality),
        ];
        for (name, add) in roles {
            problem = self.0.get(name).cloned().into_iter().fold(problem, add);
        }
        problem
    }
}

#[pymethods]
impl Scene {
    #[staticmethod]
    fn read(py: Python, path: PathBuf) -> PyResult<Self> {
        py.detach(|| AnyScene::read(path)).map(Self).map_err(of_file)
    }

    #[staticmethod]
    fn parse(py: Python, text: &str) -> PyResult<Self> {
        py.detach(|| AnyScene::parse(text)).map(Self).map_err(|error| {
            match error.line().and_then(|line| text.lines().nth(line.checked_sub(1)?)) {
                Some(line) => refusal(format!("at `{}`: {}", line.trim(), error.message())),
                None => of_file(error),
            }
        })
    }

    #[getter]
    fn text(&self) -> &str {
        with!(self.0, scene => scene.text())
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

    fn simulate(
        &self,
        py: Python,
        options: Options,
        tolerance: Option<f64>,
        derivatives: Vec<String>,
    ) -> PyResult<Outcome> {
        let methods = [Method::Fesd, Method::FesdHomotopy, Method::TimeStepping, Method::Paper];
        work::run(py, 1, |cancel| {
            with!(self.0, scene => {
                let saved = options.saved(scene)?;
                let mut settings = Simulated::settings(scene, saved.as_ref());
                settings = options.steps.into_iter().fold(settings, SimulationSettings::steps);
                settings = options.stages.into_iter().fold(settings, SimulationSettings::stages);
                settings = options.elements.into_iter().fold(settings, SimulationSettings::elements);
                settings = tolerance.into_iter().fold(settings, SimulationSettings::tolerance);
                settings = work::limit(options.time_limit)?.into_iter().fold(settings, SimulationSettings::time_limit);
                settings = settings.monitor(Monitor::default().cancel_flag(cancel.clone()));
                let method = options.method(&methods)?;
                let run = Simulated::run(scene.clone(), saved, derivatives, method, settings);
                Ok(Outcome::new(run.map_err(of_file)?))
            })
        })
    }

    fn control(
        &self,
        py: Python,
        options: Options,
        search: (Option<usize>, u64, usize),
        functions: Functions,
    ) -> PyResult<Outcome> {
        let (starts, seed, threads) = search;
        work::run(py, threads, |cancel| {
            with!(self.0, scene => {
                let scene = options.steps.into_iter().fold(scene.clone(), generic::Scene::with_steps);
                let mut settings = scene.control_settings().seed(seed);
                settings = settings.method(options.method(&[Method::Fesd, Method::Paper])?);
                settings = options.stages.into_iter().fold(settings, ControlSettings::stages);
                settings = options.elements.into_iter().fold(settings, ControlSettings::elements);
                settings = starts.into_iter().fold(settings, ControlSettings::starts);
                let limit = work::limit(options.time_limit)?;
                let own = limit.into_iter().fold(settings.clone(), ControlSettings::time_limit);
                let own = own.monitor(Monitor::default().cancel_flag(cancel.clone()));
                let guess = options.saved(&scene)?;
                let planned = Planned::run(scene, |scene| {
                    scene.plan_with(&own, guess.as_ref(), |problem| functions.add_to(problem))
                });
                let planned = planned.map_err(of_file)?;
                Ok(Outcome::new(Planning { planned, functions, settings, threads }))
            })
        })
    }
}

/// The text of the scene, and the notes.
#[pyfunction]
pub fn import_robot(
    py: Python,
    path: PathBuf,
    positions: BTreeMap<String, f64>,
    velocities: BTreeMap<String, f64>,
    packages: BTreeMap<String, PathBuf>,
    free_base: bool,
) -> PyResult<(String, Vec<String>)> {
    let mut file = RobotFile::new(path);
    file = positions.into_iter().fold(file, |file, (joint, value)| file.position(joint, value));
    file = velocities.into_iter().fold(file, |file, (joint, value)| file.velocity(joint, value));
    file = packages.into_iter().fold(file, |file, (name, folder)| file.package(name, folder));
    let file = if free_base { file.free_base() } else { file };
    let robot = py.detach(|| file.import()).map_err(of_file)?;
    Ok((robot.text().to_owned(), robot.notes().to_vec()))
}
