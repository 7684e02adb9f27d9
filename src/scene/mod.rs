//! Scene files: a system, a time grid and perhaps a control problem, in TOML.
//!
//! | Module | Job |
//! | --- | --- |
//! | `syntax`, `schema`, `value`, `table`, `tables` | A line that is not TOML; the keys; the types of values; one checked table; all of a file's |
//! | `dimension`, `keys`, `planar`, `spatial` | What differs between the dimensions |
//! | `contact`, `drives` | Surfaces and pairs; sites, tendons, couplings and actuators |
//! | `system`, `mechanism`, `task` | Bodies; joints and springs; controls, goals and bounds |
//! | `start` | The start and the keyframes, by joint coordinates |
//! | `look`, `visuals`, `packed` | Colours and visual shapes; reading them; a mesh as text |
//! | `locate`, `features` | The line behind an error of the model, or of a method |
//! | `numbers`, `rates` | The numbers that keys name, and the scene with others; how the model changes with them |
//! | `ctrl`, `saved` | From `ctrl` to the input of a system, and back; plans and states that were saved |
//! | `control`, `derivatives` | Planning for a scene; differentiating in its numbers |

mod contact;
mod control;
mod ctrl;
mod derivatives;
mod dimension;
mod drives;
mod features;
mod keys;
mod locate;
mod look;
mod mechanism;
mod numbers;
mod packed;
mod planar;
mod rates;
mod saved;
pub(crate) mod schema;
mod spatial;
mod start;
mod syntax;
mod system;
pub(crate) mod table;
pub(crate) mod tables;
mod task;
pub(crate) mod value;
mod visuals;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tangere_discretization::generic::{Plane, Simulator, Spatial, System};
use tangere_model::kernel::tree::Posture;

pub(crate) use self::ctrl::Drive;
pub use self::dimension::Dimension;
pub(crate) use self::dimension::{Family, Known};
use self::features::Features;
pub(crate) use self::keys::Keys;
pub(crate) use self::look::{Form, Looks, Visual};
pub(crate) use self::numbers::Keyed;
pub(crate) use self::packed::pack;
pub use self::saved::SavedPlan;
pub(crate) use self::saved::{SavedState, input_entries, restore};
use self::start::Conventions;
pub(crate) use self::start::settle;
pub use self::start::{Keyframe, Start};
use self::table::{Source, Table};
use self::tables::Tables;
pub(crate) use self::task::{ActuatorTask, JointTask, Task};
use self::value::Weight;
use crate::file::{self, FileError, FileErrorKind};
use crate::{Error, Method, SimulationSettings};

/// The largest scene file, in bytes.
pub(crate) const MAX_BYTES: usize = 16 << 20;

/// A scene file, read and checked. `docs/formats.md` describes the format.
///
/// ```
/// use tangere::{Scene, planar::simulate};
///
/// let scene = Scene::parse(
///     r#"
///     time.horizon = 2
///     body = [{ name = "puck", box = [1, 1], padding = 0.1, velocity = [3, 0] }]
///     "#,
/// )?;
/// let motion = simulate(scene.system(), scene.horizon(), &scene.simulation_settings())?;
/// assert!((motion.final_state().pose(0)[0] - 6.0).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Scene<D: Dimension> {
    path: Option<PathBuf>,
    texts: Texts,
    system: System<D>,
    time: Time,
    tasks: Vec<Task<D>>,
    joint_tasks: Vec<JointTask>,
    actuator_tasks: Vec<Option<ActuatorTask>>,
    /// The shares by which friction and masses may be off, if the file says.
    uncertainty: Option<[f64; 2]>,
    /// The two bodies of each spring, as indices. None is the world.
    spring_bodies: Vec<[Option<usize>; 2]>,
    conventions: Conventions<D>,
    keyframes: Arc<[Keyframe]>,
    features: Features,
    looks: Arc<Looks>,
}

/// What a scene was read from.
#[derive(Clone, Debug)]
pub(crate) struct Texts {
    pub own: Arc<str>,
    /// The same with the tables of its robots, which a derivative reads again with other numbers.
    pub whole: Arc<str>,
    /// What the imports of those robots have approximated or left out.
    pub notes: Arc<[String]>,
}

impl Texts {
    /// Those of a scene with no robots.
    pub fn of(own: Arc<str>) -> Self {
        Self { whole: own.clone(), own, notes: Arc::default() }
    }
}

/// A scene file of either dimension.
#[derive(Clone, Debug)]
pub enum AnyScene {
    /// One in the plane, which is the default.
    Planar(Scene<Plane>),
    /// One with `dimension = 3`.
    Spatial(Scene<Spatial>),
}

/// The table `[time]`.
#[derive(Clone, Debug)]
struct Time {
    horizon: f64,
    steps: Option<usize>,
    elements: Option<usize>,
    stages: Option<usize>,
    tolerance: Option<f64>,
    free: Option<[f64; 2]>,
    weight: f64,
    /// The line of the heading, and of each key.
    line: usize,
    lines: BTreeMap<&'static str, usize>,
}

impl Time {
    fn read(table: Table) -> Result<Self, FileError> {
        let time = Self {
            horizon: table.require("horizon", "2.0")?,
            steps: table.get("steps")?,
            elements: table.get("elements")?,
            stages: table.get("stages")?,
            tolerance: table.get("tolerance")?,
            free: table.get("free")?,
            weight: table.get("time_weight")?.map_or(0.0, |Weight(weight)| weight),
            line: table.line,
            lines: table.lines().collect(),
        };
        if !(1e-15..=1e12).contains(&time.horizon) {
            let message =
                format!("`horizon` is {:?}, and must be between 1e-15 s and 1e12 s", time.horizon);
            return Err(table.invalid("horizon", message));
        }
        if time.free.is_some_and(|[shortest, longest]| shortest <= 0.0 || longest < shortest) {
            let message = "`free` is no range of times: write [shortest, longest], both positive";
            return Err(table.invalid("free", message));
        }
        if time.free.is_none() && table.has("time_weight") {
            let message = "`time_weight` needs a free final time: add `free = [shortest, longest]`";
            return Err(table.invalid("time_weight", message));
        }
        Ok(time)
    }
}

impl<D: Dimension> Scene<D> {
    /// Reads a text that names no robot file.
    pub(crate) fn of_text(text: &str) -> Result<Self, FileError> {
        let own: Arc<str> = file::decode(text.as_bytes(), MAX_BYTES)?.into();
        let source = Source::new(&own);
        let entries = source.parse()?;
        let top = Table::top(&source, &entries)?;
        Self::of_tables(&top, &Tables::read(&top)?, Texts::of(own.clone()))
    }

    pub(crate) fn of_tables(top: &Table, tables: &Tables, texts: Texts) -> Result<Self, FileError> {
        let found = tables.dimension()?;
        if found != D::LINEAR {
            let message = format!(
                "the scene has `dimension = {found}`, and one of dimension {} was asked for: \
                 read it as an `AnyScene`",
                D::LINEAR
            );
            return Err(tables.world.unwrap_or(*top).invalid("dimension", message));
        }
        let missing = |what: &str| {
            FileError::new(FileErrorKind::MissingKey, format!("the scene has no {what}")).at(1)
        };
        let time = top.table("time", &schema::TIME)?;
        let time = time.ok_or_else(|| missing("[time]: add that heading, and `horizon = 2.0`"))?;
        let time = Time::read(time)?;
        if tables.bodies.is_empty() {
            return Err(missing("body: add [[body]], with a `name`, a `box` and a `padding`"));
        }
        let conventions = Conventions::read(tables)?;
        let (system, keyframes) = start::read(tables, &conventions)?;
        let tasks = tables.bodies.iter().filter_map(|body| Task::read(body).transpose());
        let scene = Self {
            path: None,
            texts,
            conventions,
            keyframes: keyframes.into(),
            looks: D::read_looks(tables, &system)?.into(),
            system,
            time,
            tasks: tasks.collect::<Result<_, _>>()?,
            joint_tasks: tables.joints.iter().map(JointTask::read).collect::<Result<_, _>>()?,
            actuator_tasks: tables
                .actuators
                .iter()
                .map(ActuatorTask::read)
                .collect::<Result<_, _>>()?,
            uncertainty: task::read_uncertainty(top)?,
            spring_bodies: tables.spring_bodies(),
            features: Features::find(tables),
        };

        // Time-stepping allows the most steps, so this refuses only what no method can run.
        let settings = scene.simulation_settings().method(Method::TimeStepping);
        Simulator::new(&scene.system, &settings).map_err(|error| scene.locate(error))?;
        Ok(scene)
    }

    /// The same scene with this many steps, or control intervals, and no tolerance.
    #[must_use]
    pub fn with_steps(mut self, steps: usize) -> Self {
        (self.time.steps, self.time.tolerance) = (Some(steps), None);
        self.time.lines.remove("steps");
        self
    }

    /// Its keyframes, in the order of the file.
    pub fn keyframes(&self) -> &[Keyframe] {
        &self.keyframes
    }

    /// The same scene with this `[start]`. One that does not fit is moved to the nearest that does.
    ///
    /// # Errors
    /// If a name or the length of a list fits nothing, a number is not finite, or the bodies fit nowhere
    /// near.
    pub fn starting_at(&self, start: &Start) -> Result<Self, FileError> {
        let refuse =
            |error: &dyn std::fmt::Display| self.error(FileErrorKind::Syntax, error.to_string());
        let mut tables: toml::Table = self.whole_text().parse().map_err(|error| refuse(&error))?;
        // A text that has no start yet keeps its comments and its layout.
        let mut text = String::new();
        if !tables.contains_key("start") {
            (text, tables) = (format!("{}\n\n", self.whole_text().trim_end()), toml::Table::new());
        }
        tables.insert("start".into(), start.0.clone().into());
        text += &toml::to_string(&tables).map_err(|error| refuse(&error))?;
        let moved = Self::of_text(&text)
            .map_err(|error| self.error(error.kind().clone(), error.message()))?;
        let mut scene = Self { system: moved.system, ..self.clone() };
        (scene.texts.own, scene.texts.whole) = (moved.texts.own, moved.texts.whole);
        Ok(scene)
    }

    /// The layout of `qpos` and `qvel`.
    pub(crate) fn posture(&self) -> Posture<D> {
        self.conventions.posture(&self.system)
    }

    /// The text that it was read from.
    pub fn text(&self) -> &str {
        &self.texts.own
    }

    /// The same with the tables of its robots in place of their files, so that it stands alone.
    #[doc(hidden)]
    pub fn whole_text(&self) -> &str {
        &self.texts.whole
    }

    /// What the imports of its robots have approximated or left out, a line for each kind.
    pub fn notes(&self) -> &[String] {
        &self.texts.notes
    }

    /// The bodies and their world.
    pub fn system(&self) -> &System<D> {
        &self.system
    }

    /// The time to simulate or to plan for, in seconds.
    pub fn horizon(&self) -> f64 {
        self.time.horizon
    }

    /// The default settings, with the steps, elements, stages and tolerance that the file gives.
    pub fn simulation_settings(&self) -> SimulationSettings {
        let (time, mut settings) = (&self.time, SimulationSettings::default());
        settings = time.steps.into_iter().fold(settings, SimulationSettings::steps);
        settings = time.elements.into_iter().fold(settings, SimulationSettings::elements);
        settings = time.stages.into_iter().fold(settings, SimulationSettings::stages);
        time.tolerance.into_iter().fold(settings, SimulationSettings::tolerance)
    }

    /// Adds the file, and the line where there is one, to an error that running this scene gave.
    pub fn locate(&self, error: Error) -> FileError {
        let task = |name: &str| self.tasks.iter().find(|task| task.name == name);
        let line = match &error {
            Error::InvalidValue { body: Some(name), field, .. } => {
                task(name).map(|task| *task.lines.get(field).unwrap_or(&task.line))
            }
            Error::InvalidValue { field, .. } => {
                let tasks = self.tasks.iter().map(|task| &task.lines);
                [&self.time.lines]
                    .into_iter()
                    .chain(tasks)
                    .find_map(|lines| lines.get(field))
                    .copied()
            }
            Error::OutsidePaper { body, field, .. } => {
                self.features.line(body.as_deref(), field).or(self.time.lines.get(field).copied())
            }
            Error::InvalidJointValue { joint, field, .. } => {
                let task = self.joint_tasks.iter().find(|task| task.name == *joint);
                task.and_then(|task| task.lines.get(field).copied())
            }
            Error::CannotDrive { actuator, .. } => {
                let mut all = self.system.actuators().iter().zip(&self.actuator_tasks);
                all.find(|(own, _)| own.name() == actuator)
                    .and_then(|(_, task)| Some(task.as_ref()?.line))
            }
            Error::InvalidGoal { name, .. } => {
                task(name).map(|task| *task.lines.get("relative_to").unwrap_or(&task.line))
            }
            Error::NotFree { name, .. } => task(name).map(|task| task.line),
            Error::NothingActuated => {
                let of_joints = self.joint_tasks.iter().map(|task| &task.lines);
                let mut tables = self.tasks.iter().map(|task| &task.lines).chain(of_joints);
                let limit = tables.find_map(|lines| lines.get("limit").copied());
                limit.or(self.tasks.first().map(|task| task.line))
            }
            _ => None,
        };
        let message = error.to_string();
        self.error(FileErrorKind::Request(error), message).at(line)
    }

    fn error(&self, kind: FileErrorKind, message: impl Into<String>) -> FileError {
        self.path.iter().fold(FileError::new(kind, message), |error, path| error.in_file(path))
    }

    pub(crate) fn with_path(self, path: &Path) -> Self {
        Self { path: Some(path.to_owned()), ..self }
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    pub(crate) fn looks(&self) -> &Looks {
        &self.looks
    }

    pub(crate) fn tasks(&self) -> &[Task<D>] {
        &self.tasks
    }

    /// One for each joint.
    pub(crate) fn joint_tasks(&self) -> &[JointTask] {
        &self.joint_tasks
    }

    /// One for each actuator.
    pub(crate) fn actuator_tasks(&self) -> &[Option<ActuatorTask>] {
        &self.actuator_tasks
    }

    pub(crate) fn spring_bodies(&self) -> &[[Option<usize>; 2]] {
        &self.spring_bodies
    }
}
