//! A motion or a plan, of either dimension.

use std::any::Any;
use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use pyo3::prelude::*;
use tangere::generic::{ContactForce, Dimension, Numbers, Planner, Report, State, Trajectory};
use tangere::program::{Planned, Simulated};
use tangere::{ControlSettings, planar, spatial};

use crate::error::{of_file, refusal};
use crate::functions::Functions;
use crate::work;

/// The bodies, the point, the normal, the force, the friction and the corners.
pub type Contact = ([String; 2], Vec<f64>, Vec<f64>, f64, Vec<f64>, Vec<Vec<f64>>);
/// The pose and the velocity of each body.
type Bodies = Vec<(Vec<f64>, Vec<f64>)>;

/// A plan, and what it takes to plan again.
pub struct Planning<D: Dimension> {
    pub planned: Planned<D>,
    pub functions: Functions,
    pub settings: ControlSettings,
    pub threads: usize,
}

/// A finished run.
pub trait Run: Send + Sync + 'static {
    type Space: Dimension;

    fn motion(&self) -> &Trajectory<Self::Space>;
    fn report(&self) -> Report<'_, Self::Space>;
    fn summary(&self) -> String;
    fn planning(&self) -> PyResult<&Planning<Self::Space>>;
}

impl<D: Dimension> Run for Simulated<D> {
    type Space = D;

    fn motion(&self) -> &Trajectory<D> {
        self.motion()
    }

    fn report(&self) -> Report<'_, D> {
        self.report()
    }

    fn summary(&self) -> String {
        self.summary()
    }

    fn planning(&self) -> PyResult<&Planning<D>> {
        Err(refusal("this is a simulation: give a plan that `control` or `replan` returned"))
    }
}

impl<D: Dimension> Run for Planning<D> {
    type Space = D;

    fn motion(&self) -> &Trajectory<D> {
        self.planned.plan.trajectory()
    }

    fn report(&self) -> Report<'_, D> {
        self.planned.report()
    }

    fn summary(&self) -> String {
        self.planned.summary()
    }

    fn planning(&self) -> PyResult<&Self> {
        Ok(self)
    }
}

impl<D: Dimension> Planning<D> {
    /// A state at the start of an interval. Its hinges count their turns as the plan's do there.
    fn state(&self, interval: usize, bodies: &Bodies) -> PyResult<State<D>> {
        let plan = &self.planned.plan;
        let time = plan.horizon() * interval as f64 / plan.controls().len() as f64;
        let mut state = plan.trajectory().state_at(time);
        let sizes = (D::Pose::COUNT, D::Twist::COUNT);
        if bodies.len() * sizes.0 != state.q().len()
            || bodies.iter().any(|(pose, twist)| (pose.len(), twist.len()) != sizes)
        {
            return Err(refusal("the state is not one of this scene, at one time"));
        }
        for (slot, (pose, twist)) in bodies.iter().enumerate() {
            state.set_pose(slot, Numbers::from_slice(pose));
            state.set_velocity(slot, Numbers::from_slice(twist));
        }
        Ok(state)
    }
}

/// A run without its dimension.
trait AnyRun: Send + Sync {
    fn write(&self, format: &str, rate: f64, out: &mut Vec<u8>) -> io::Result<()>;
    fn describe(&self) -> String;
    /// Appends all poses, all velocities, and the position and the rate of each hinge and slider.
    fn sample(&self, time: f64, out: &mut Vec<f64>);
    fn contacts(&self, time: f64) -> Vec<Contact>;
    fn joint_forces(&self, time: f64) -> Vec<f64>;
    fn feedback(&self, interval: usize, bodies: &Bodies) -> PyResult<Vec<f64>>;
    fn threads(&self) -> PyResult<usize>;
    fn save_plan(&self) -> PyResult<String>;
    fn replan(
        &self,
        shift: usize,
        bodies: &Bodies,
        limit: Option<Duration>,
        cancel: &Arc<AtomicBool>,
    ) -> PyResult<Outcome>;
}

/// Of one entry for each joint, those of the hinges and the sliders.
fn of_coordinates<T>(motion: &Trajectory<impl Dimension>, all: Vec<T>) -> impl Iterator<Item = T> {
    let joints = motion.system().joints().iter().zip(all);
    joints.filter(|(joint, _)| joint.kind().has_coordinate()).map(|(_, own)| own)
}

/// Of a contact in either dimension: its friction as a vector, and the corners of its patch.
fn friction_and_corners(contact: &dyn Any) -> (Vec<f64>, Vec<Vec<f64>>) {
    if let Some(own) = contact.downcast_ref::<planar::ContactForce>() {
        let corners = own.patch.map_or(vec![own.point.into()], |ends| ends.map(Vec::from).into());
        return (vec![-own.friction * own.normal[1], own.friction * own.normal[0]], corners);
    }
    contact.downcast_ref::<spatial::ContactForce>().map_or_else(Default::default, |own| {
        (own.friction.into(), own.patch.iter().map(Vec::from).collect())
    })
}

pub fn contact<'a, D: Dimension>(
    own: &ContactForce<D>,
    name: impl Fn(usize) -> &'a str,
) -> Contact {
    let (point, normal) = (own.point.as_ref().to_vec(), own.normal.as_ref().to_vec());
    let (friction, corners) = friction_and_corners(own);
    (own.bodies.map(|body| name(body).to_owned()), point, normal, own.force, friction, corners)
}

impl<R: Run> AnyRun for R {
    fn write(&self, format: &str, rate: f64, out: &mut Vec<u8>) -> io::Result<()> {
        match format {
            "html" => self.report().write_html(out),
            "svg" => self.report().write_svg(out),
            "csv" => self.report().write_csv(out, rate),
            _ => self.report().write_json(out),
        }
    }

    fn describe(&self) -> String {
        self.summary()
    }

    fn sample(&self, time: f64, out: &mut Vec<f64>) {
        let (motion, state) = (self.motion(), self.motion().state_at(time));
        out.extend(state.q().iter().chain(state.v()));
        let joints = of_coordinates(motion, motion.system().joint_states(&state));
        out.extend(joints.flat_map(|joint| [joint.position, joint.velocity]));
    }

    fn contacts(&self, time: f64) -> Vec<Contact> {
        let bodies = self.motion().system().bodies();
        let contacts = self.motion().contacts_at(time);
        contacts.iter().map(|own| contact(own, |body| bodies[body].name())).collect()
    }

    fn joint_forces(&self, time: f64) -> Vec<f64> {
        of_coordinates(self.motion(), self.motion().joint_forces_at(time)).collect()
    }

    fn feedback(&self, interval: usize, bodies: &Bodies) -> PyResult<Vec<f64>> {
        let planning = self.planning()?;
        planning
            .planned
            .plan
            .feedback(interval, &planning.state(interval, bodies)?)
            .map_err(refusal)
    }

    fn threads(&self) -> PyResult<usize> {
        Ok(self.planning()?.threads)
    }

    fn save_plan(&self) -> PyResult<String> {
        let Planned { scene, plan, .. } = &self.planning()?.planned;
        Ok(scene.save_plan(plan))
    }

    fn replan(
        &self,
        shift: usize,
        bodies: &Bodies,
        limit: Option<Duration>,
        cancel: &Arc<AtomicBool>,
    ) -> PyResult<Outcome> {
        let last @ Planning { planned, functions, settings, threads } = self.planning()?;
        let own = work::stoppable(settings, limit, cancel);
        let state = last.state(shift, bodies)?;
        let next = Planned::run(planned.scene.clone(), |scene| {
            let planner = Planner::new(&functions.add_to(scene.control_problem()?), &own);
            let plan = planner.and_then(|planner| planner.replan(&planned.plan, shift, &state));
            plan.map_err(|error| scene.locate(error))
        });
        Ok(Outcome::new(Planning {
            planned: next.map_err(of_file)?,
            functions: functions.clone(),
            settings: settings.clone(),
            threads: *threads,
        }))
    }
}

#[pyclass(frozen)]
pub struct Outcome(Box<dyn AnyRun>);

impl Outcome {
    pub fn new(run: impl Run) -> Self {
        Self(Box::new(run))
    }
}

#[pymethods]
impl Outcome {
    /// A file of the result. Only a table has a rate.
    fn write(&self, py: Python, format: &str, rate: f64) -> PyResult<String> {
        let mut out = Vec::new();
        py.detach(|| self.0.write(format, rate, &mut out)).map_err(refusal)?;
        String::from_utf8(out).map_err(refusal)
    }

    fn summary(&self) -> String {
        self.0.describe()
    }

    fn save_plan(&self) -> PyResult<String> {
        self.0.save_plan()
    }

    /// The states at some times, as the bytes of their numbers.
    fn states(&self, py: Python, times: Vec<f64>) -> PyResult<Vec<u8>> {
        /// Python is asked for signals after so many.
        const BATCH: usize = 64;
        let mut numbers = Vec::new();
        for times in times.chunks(BATCH) {
            py.detach(|| times.iter().for_each(|&time| self.0.sample(time, &mut numbers)));
            py.check_signals()?;
        }
        Ok(numbers.into_iter().flat_map(f64::to_ne_bytes).collect())
    }

    fn contacts(&self, time: f64) -> Vec<Contact> {
        self.0.contacts(time)
    }

    fn joint_forces(&self, time: f64) -> Vec<f64> {
        self.0.joint_forces(time)
    }

    fn feedback(&self, interval: usize, bodies: Bodies) -> PyResult<Vec<f64>> {
        self.0.feedback(interval, &bodies)
    }

    fn replan(
        &self,
        py: Python,
        shift: usize,
        bodies: Bodies,
        time_limit: Option<f64>,
    ) -> PyResult<Self> {
        let limit = work::limit(time_limit)?;
        work::run(py, self.0.threads()?, |cancel| self.0.replan(shift, &bodies, limit, cancel))
    }
}
