//! A simulator that Python steps.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use tangere::generic::{Dimension, Plane, Spatial};
use tangere::program::Simulated;
use tangere::{FileError, Frame, Kinematics, Monitor, Reach, Reached, Status, Target};

use crate::error::{of_file, refusal};
use crate::outcome::{Contact, Outcome, contact};
use crate::scene::Scene;
use crate::work;

/// A step that may take longer than this runs on a thread of its own, so that Ctrl-C can stop it.
const NOTICEABLE: Duration = Duration::from_millis(50);

#[pyclass]
pub struct Stepper {
    pub inner: tangere::Stepper,
    /// The time that a simulated second has last taken. Before the first step it is unknown.
    pace: Option<f64>,
    /// The time that all steps of the record have taken.
    spent: Duration,
}

/// Nothing if a step is solved, and else its status and its message.
pub type Fault = Option<(String, String)>;
/// `qpos` and `qvel`. What is left out is as it is now.
type At = (Option<Vec<f64>>, Option<Vec<f64>>);
/// Whether it is a site's, its name, and its position and its orientation.
type Aim = (bool, String, Option<Vec<f64>>, Option<Vec<f64>>);

pub fn bytes(numbers: Vec<f64>) -> Vec<u8> {
    numbers.into_iter().flat_map(f64::to_ne_bytes).collect()
}

impl Stepper {
    fn new(inner: tangere::Stepper) -> Self {
        Self { inner, pace: None, spent: Duration::ZERO }
    }

    /// Counts a step that has taken this long.
    pub fn conclude(&mut self, status: Status, seconds: f64, taken: Duration) -> Fault {
        self.pace = Some(taken.as_secs_f64() / seconds);
        self.spent += taken;
        (status != Status::Solved).then(|| (status.to_string(), self.inner.message().to_owned()))
    }

    fn kinematics(&self, at: At) -> PyResult<Kinematics<'_>> {
        let inner = &self.inner;
        let (qpos, qvel) = match at {
            (None, None) => return Ok(inner.kinematics()),
            (qpos, qvel) => {
                (qpos.unwrap_or_else(|| inner.qpos()), qvel.unwrap_or_else(|| inner.qvel()))
            }
        };
        inner.kinematics_at(&qpos, &qvel).map_err(of_file)
    }

    fn contacts_in<D: Dimension>(&self) -> Result<Vec<Contact>, FileError> {
        let (all, names) = (self.inner.contacts::<D>()?, self.inner.bodies());
        Ok(all.iter().map(|own| contact(own, |body| names[body])).collect())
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
        work::read(py, move || tangere::Stepper::open(path, tolerance))?
            .map(Self::new)
            .map_err(of_file)
    }

    #[staticmethod]
    fn restore(py: Python, text: String) -> PyResult<Self> {
        work::read(py, move || tangere::Stepper::restore(&text))?.map(Self::new).map_err(of_file)
    }

    fn save(&self) -> String {
        self.inner.save()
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
    fn bodies(&self) -> Vec<&str> {
        self.inner.bodies()
    }

    #[getter]
    fn sites(&self) -> Vec<&str> {
        self.inner.sites()
    }

    #[getter]
    fn joints(&self) -> Vec<(&str, [[usize; 2]; 2])> {
        let all = self.inner.joints().into_iter();
        all.map(|(name, entries)| (name, entries.map(|own| [own.start, own.end]))).collect()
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

    fn set_ctrl(&mut self, ctrl: Vec<f64>) -> PyResult<()> {
        self.inner.set_ctrl(&ctrl).map_err(of_file)
    }

    fn act(&self) -> Vec<u8> {
        bytes(self.inner.act())
    }

    fn set_act(&mut self, act: Vec<f64>) -> PyResult<()> {
        self.inner.set_act(&act).map_err(of_file)
    }

    #[getter]
    fn dimension(&self) -> usize {
        if self.inner.motion::<Plane>().is_some() { 2 } else { 3 }
    }

    #[getter]
    fn mocap_bodies(&self) -> Vec<&str> {
        self.inner.mocap_bodies()
    }

    fn mocap_poses(&self) -> Vec<u8> {
        bytes(self.inner.mocap_poses().concat())
    }

    fn set_mocap_pose(&mut self, body: &str, pose: Vec<f64>) -> PyResult<()> {
        self.inner.set_mocap_pose(body, &pose).map_err(of_file)
    }

    #[getter]
    fn keyframes(&self) -> Vec<&str> {
        self.inner.keyframes()
    }

    fn reset(&mut self, keyframe: Option<&str>) -> PyResult<()> {
        match keyframe {
            Some(name) => self.inner.reset_to(name).map_err(of_file)?,
            None => self.inner.reset(),
        }
        self.spent = Duration::ZERO;
        Ok(())
    }

    /// The position, the orientation, the two velocities and the Jacobian, each as bytes.
    fn frame(&self, is_site: bool, name: &str, at: At) -> PyResult<[Vec<u8>; 5]> {
        let kinematics = self.kinematics(at)?;
        let frame = if is_site { kinematics.site(name) } else { kinematics.body(name) };
        let Frame { position, orientation, velocity, angular_velocity, jacobian, .. } =
            frame.map_err(of_file)?;
        Ok([position, orientation, velocity, angular_velocity, jacobian.concat()].map(bytes))
    }

    fn mass_matrix(&self, at: At) -> PyResult<Vec<u8>> {
        Ok(bytes(self.kinematics(at)?.mass_matrix().concat()))
    }

    fn gravity_forces(&self, at: At) -> PyResult<Vec<u8>> {
        Ok(bytes(self.kinematics(at)?.gravity_forces()))
    }

    fn bias_forces(&self, at: At) -> PyResult<Vec<u8>> {
        Ok(bytes(self.kinematics(at)?.bias_forces()))
    }

    fn contacts(&self, py: Python) -> PyResult<Vec<Contact>> {
        let is_planar = self.dimension() == 2;
        let find =
            if is_planar { Self::contacts_in::<Plane> } else { Self::contacts_in::<Spatial> };
        py.detach(|| find(self)).map_err(of_file)
    }

    fn inverse_kinematics(
        &self,
        py: Python,
        aims: Vec<Aim>,
        start: Option<Vec<f64>>,
        joints: Option<Vec<String>>,
        tolerance: f64,
        restarts: usize,
    ) -> PyResult<(Vec<f64>, bool, f64, f64, String)> {
        let targets = aims.into_iter().map(|(is_site, name, position, orientation)| {
            let target = if is_site { Target::site(name) } else { Target::body(name) };
            let target = position.iter().fold(target, |target, own| target.position(own));
            orientation.iter().fold(target, |target, own| target.orientation(own))
        });
        let reach = Reach::new(targets).tolerance(tolerance).restarts(restarts);
        let reach = joints.into_iter().fold(reach, Reach::joints);
        let reach = start.iter().fold(reach, |reach, qpos| reach.start(qpos));
        let Reached { qpos, is_reached, distance, angle, message, .. } =
            py.detach(|| self.inner.inverse_kinematics(&reach)).map_err(of_file)?;
        Ok((qpos, is_reached, distance, angle, message))
    }

    fn step(&mut self, py: Python, ctrl: Option<Vec<f64>>, seconds: f64) -> PyResult<Fault> {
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
        Ok(self.conclude(status, seconds, started.elapsed()))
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
