//! A motion or a plan, written out for programs and for people.
//!
//! | Module | Job |
//! | --- | --- |
//! | `writing` | From a report to the writer of each format |
//! | `json`, `csv` | The result file and the table |
//! | `html`, `page/` | The interactive page: its data; its scripts and its style |
//! | `verdict` | What the page judges a plan by: its goals, its limits and what it misses |
//! | `overlay` | What the page of a fit adds: the values and the measurements |
//! | `svg` | The animated picture of the plane |
//! | `viewport`, `fittings`, `drawing` | What is in view in the plane; its joints and springs; their paths |
//! | `layout`, `spatial` | What differs between the dimensions; the viewport and the picture of space |

mod csv;
mod drawing;
mod fittings;
mod html;
mod json;
mod layout;
mod overlay;
mod spatial;
mod svg;
mod verdict;
mod viewport;
mod writing;

use std::collections::HashMap;
use std::time::Duration;

use tangere_discretization::generic::{Derivatives, Joint, Numbers, Plan, Trajectory};

pub(crate) use self::overlay::{Measurement, Overlay};
use crate::Status;
use crate::planar::Mpcc;
use crate::scene::{Dimension, SavedPlan, Scene};
use crate::scene::{JointTask, Task};

/// Frames times free bodies and drawn springs, in a page or a picture. Large systems get fewer frames.
const POSE_BUDGET: usize = 30_000;
const FEWEST_FRAMES: usize = 20;
/// Later springs are not drawn.
const MAX_SPRINGS: usize = 200;
/// A jump has frames this share of the whole time before and after it.
const JUMP_WIDTH: f64 = 1e-9;

/// Writes a motion or a plan as JSON or CSV, as an interactive page, or as an animated picture.
/// `docs/formats.md` describes each.
///
/// ```
/// use tangere::{Report, Scene, planar::simulate};
///
/// let scene = Scene::parse("time.horizon = 1\nbody = [{ name = 'a', box = [1, 1], padding = 0.1 }]")?;
/// let motion = simulate(scene.system(), scene.horizon(), &scene.simulation_settings())?;
/// let mut json = Vec::new();
/// Report::of_motion(&motion).scene(&scene).write_json(&mut json)?;
/// assert!(json.starts_with(br#"{"version":1,"status":"solved""#));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Report<'a, D: Dimension> {
    motion: &'a Trajectory<D>,
    scene: Option<&'a Scene<D>>,
    origin: Origin<'a, D>,
    derivatives: Option<(&'a [String], &'a Derivatives<D>)>,
    overlay: Option<&'a Overlay<'a>>,
    solve_time: Option<Duration>,
    /// Whether the page found inputs in a simulation, as in one that was stepped.
    is_stepped: bool,
}

/// Where the inputs of a motion came from.
#[derive(Clone, Copy, Debug)]
enum Origin<'a, D: Dimension> {
    Simulation,
    Replay(&'a SavedPlan<D>),
    Plan(&'a Plan<D>),
}

/// A hinge or a slider.
struct Coordinate<'a, D: Dimension> {
    /// Its place among all joints.
    number: usize,
    joint: &'a Joint<D>,
    /// Its entry in an input, if it may take one, or did.
    input: Option<usize>,
    /// Its entry in an input.
    entry: usize,
    task: Option<&'a JointTask>,
}

impl<'a, D: Dimension> Report<'a, D> {
    /// The report of a plan, and of its replayed motion.
    pub fn of_plan(plan: &'a Plan<D>) -> Self {
        Self { origin: Origin::Plan(plan), ..Self::of_motion(plan.trajectory()) }
    }

    /// The report of a simulation.
    pub fn of_motion(motion: &'a Trajectory<D>) -> Self {
        Self {
            motion,
            scene: None,
            origin: Origin::Simulation,
            derivatives: None,
            overlay: None,
            solve_time: None,
            is_stepped: false,
        }
    }

    /// The report of a simulation that replayed `saved`. It adds the drift and the inputs.
    pub fn of_replay(motion: &'a Trajectory<D>, saved: &'a SavedPlan<D>) -> Self {
        Self { origin: Origin::Replay(saved), ..Self::of_motion(motion) }
    }

    /// Takes the title, the looks, the goals and the actuated bodies from the scene that was run.
    pub fn scene(self, scene: &'a Scene<D>) -> Self {
        Self { scene: Some(scene), ..self }
    }

    /// Adds the motion's derivatives to the result file, each under its key.
    pub fn derivatives(self, keys: &'a [String], derivatives: &'a Derivatives<D>) -> Self {
        Self { derivatives: Some((keys, derivatives)), ..self }
    }

    pub(crate) fn overlay(self, overlay: &'a Overlay<'a>) -> Self {
        Self { overlay: Some(overlay), ..self }
    }

    /// Records the wall time that the result took.
    pub fn solve_time(self, time: Duration) -> Self {
        Self { solve_time: Some(time), ..self }
    }

    fn plan(&self) -> Option<&'a Plan<D>> {
        if let Origin::Plan(plan) = self.origin { Some(plan) } else { None }
    }

    fn mpcc(&self) -> Option<&'a Mpcc> {
        self.plan().map_or(self.motion.mpcc(), Plan::mpcc)
    }

    fn status(&self) -> Status {
        let own = self.overlay.map_or(self.motion.status(), |fit| fit.status);
        self.plan().map_or(own, Plan::status)
    }

    fn message(&self) -> &'a str {
        let own = self.overlay.map_or(self.motion.message(), |fit| fit.message);
        self.plan().map_or(own, Plan::message)
    }

    fn title(&self) -> String {
        let stem = self.scene.and_then(|scene| scene.path()?.file_stem());
        stem.map_or_else(|| "motion".into(), |stem| stem.to_string_lossy().into_owned())
    }

    /// The inputs, one row an interval, unless the motion is a plain simulation.
    fn controls(&self) -> Option<&'a [Vec<f64>]> {
        match self.origin {
            Origin::Simulation => None,
            Origin::Replay(saved) => Some(saved.controls()),
            Origin::Plan(plan) => Some(plan.controls()),
        }
    }

    /// The scene, if its controls and goals count. A plain simulation ignores them.
    fn task_scene(&self) -> Option<&'a Scene<D>> {
        self.scene.filter(|_| self.is_stepped || self.controls().is_some())
    }

    /// For each slot, what the scene asks of it.
    fn tasks(&self) -> impl Iterator<Item = Option<&'a Task<D>>> {
        let tasks = self.task_scene().map_or(&[][..], Scene::tasks);
        let by_name: HashMap<&str, &Task<D>> =
            tasks.iter().map(|task| (&*task.name, task)).collect();
        self.motion.system().free_bodies().map(move |body| by_name.get(body.name()).copied())
    }

    /// For each slot, whether it may take an input, or did.
    fn actuated(&self) -> Vec<bool> {
        let rows = self.controls().unwrap_or_default();
        let driven = |slot: usize| {
            let mut inputs = rows.iter().filter_map(|row| row.chunks(D::Twist::COUNT).nth(slot));
            inputs.any(|input| input.iter().any(|&entry| entry != 0.0))
        };
        let declared = self.tasks().map(|task| task.is_some_and(|task| task.control.is_some()));
        declared.enumerate().map(|(slot, declared)| declared || driven(slot)).collect()
    }

    /// The name and the entry of each actuator that may take an input, or did.
    fn actuators(&self) -> Vec<(&'a str, usize)> {
        let (system, rows) = (self.motion.system(), self.controls().unwrap_or_default());
        let tasks = self
            .task_scene()
            .filter(|_| self.plan().is_some())
            .map_or(&[][..], Scene::actuator_tasks);
        let all = system.actuators().iter().zip(system.ctrl_entries()).enumerate();
        let driven = all.filter(|&(k, (_, entry))| {
            tasks.get(k).is_some_and(Option::is_some)
                || rows.iter().any(|row| row.get(entry).is_some_and(|&ctrl| ctrl != 0.0))
        });
        driven.map(|(_, (actuator, entry))| (actuator.name(), entry)).collect()
    }

    /// The hinges and the sliders.
    fn coordinates(&self) -> Vec<Coordinate<'a, D>> {
        let (system, rows) = (self.motion.system(), self.controls().unwrap_or_default());
        let tasks = self.task_scene().map_or(&[][..], Scene::joint_tasks);
        let joints = system.joints().iter().enumerate();
        let moving = joints.filter(|(_, joint)| joint.kind().has_coordinate());
        let coordinate = |((number, joint), entry): ((usize, &'a Joint<D>), usize)| {
            let task: Option<&JointTask> = tasks.get(number);
            let driven = rows.iter().any(|row| row.get(entry).is_some_and(|&input| input != 0.0));
            let input = (driven || task.is_some_and(|task| task.motor.is_some())).then_some(entry);
            Coordinate { number, joint, input, entry, task }
        };
        moving.zip(D::Twist::COUNT * system.free_bodies().len()..).map(coordinate).collect()
    }

    /// The objective of a plan, or of the replay of one on a scene.
    pub(crate) fn objective(&self) -> Option<f64> {
        match self.origin {
            Origin::Simulation => None,
            Origin::Replay(saved) => self.scene?.objective_of(saved, self.motion),
            Origin::Plan(plan) => Some(plan.objective()),
        }
    }

    /// For each slot, its goal. A coordinate that the goal leaves open is as the motion ends.
    fn goals(&self) -> Vec<Option<D::Pose>> {
        let goal = |(slot, task): (usize, Option<&Task<D>>)| {
            let target = task?.target.as_ref()?;
            let (counts, mut pose) = (target.counts(), self.motion.final_state().pose(slot));
            let turns = counts[D::LINEAR..].contains(&true);
            let goal = target.pose_in(self.motion.system(), self.motion.final_state(), slot);
            for (k, coordinate) in pose.as_mut().iter_mut().enumerate() {
                let is_given = if k < D::LINEAR { counts[k] } else { turns };
                if is_given {
                    *coordinate = goal.as_ref()[k];
                }
            }
            counts.contains(&true).then_some(pose)
        };
        self.tasks().enumerate().map(goal).collect()
    }

    /// Ascending times: `frames` equal steps, and both sides of up to `jumps` switches and changes
    /// of the input.
    fn sample_times(&self, frames: usize, jumps: usize) -> Vec<f64> {
        let end = self.motion.end_time();
        let system = self.motion.system();
        let springs = system.spring_states(self.motion.final_state()).len().min(MAX_SPRINGS);
        let affordable = (POSE_BUDGET / (system.free_bodies().len() + springs)).max(FEWEST_FRAMES);
        let frames = frames.min(affordable);
        let mut times: Vec<f64> = (0..=frames).map(|k| end * (k as f64 / frames as f64)).collect();

        let intervals = self.controls().map_or(0, <[_]>::len);
        let changes = (1..intervals).map(|k| end * k as f64 / intervals as f64);
        let mut instants: Vec<f64> = self.motion.events().iter().map(|event| event.time).collect();
        instants.dedup();
        for instant in changes.chain(instants).take(jumps.min(affordable / 3)) {
            let sides = [instant - JUMP_WIDTH * end, instant, instant + JUMP_WIDTH * end];
            times.extend(sides.map(|time| time.clamp(0.0, end)));
        }
        times.sort_by(f64::total_cmp);
        times.dedup();
        times
    }
}
