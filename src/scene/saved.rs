//! Reading back what was saved: a plan from its result file, and a state.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tangere_discretization::generic::{Numbers, State, System, Trajectory};
use tangere_model::kernel::linear::axpy;
use tangere_model::kernel::{Equations, Mechanics};

use super::ctrl::Drive;
use super::{Dimension, Scene};
use crate::Status;
use crate::file::{self, FileError, FileErrorKind};

/// The largest result file that is read, in bytes.
const MAX_BYTES: usize = 256 << 20;
const REMEDY: &str = "use a file that `tangere control --json` wrote for this scene";

/// A plan from the JSON that [`Report::write_json`](crate::Report::write_json) wrote, to replay or
/// to start a search from.
///
/// ```
/// use tangere::planar::replay;
/// use tangere::{SavedPlan, Scene, SimulationSettings};
///
/// let scene = Scene::parse("time.horizon = 1\nbody = [{ name = 'a', box = [1, 1], padding = 0.1 }]")?;
/// let saved = SavedPlan::parse(r#"{"horizon": 2, "controls": {"a": [[1, 0, 0]]}}"#, scene.system())?;
/// let settings = SimulationSettings::default();
/// let motion = replay(scene.system(), saved.horizon(), saved.controls(), &settings)?;
/// assert!((motion.final_state().pose(0)[0] - 2.0).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct SavedPlan<D: Dimension> {
    horizon: f64,
    controls: Vec<Vec<f64>>,
    final_state: Option<State<D>>,
}

#[derive(Deserialize)]
#[serde(expecting = "a JSON object")]
struct Header {
    version: Option<usize>,
}

#[derive(Deserialize)]
struct Content {
    horizon: f64,
    controls: BTreeMap<String, Vec<Vec<f64>>>,
    #[serde(default, rename = "final")]
    end: BTreeMap<String, BodyState>,
}

#[derive(Deserialize)]
struct BodyState {
    position: Vec<f64>,
    #[serde(alias = "angle")]
    orientation: Turn,
    velocity: Vec<f64>,
    angular_velocity: Turn,
}

/// One number in the plane, and a list in space.
#[derive(Deserialize)]
#[serde(untagged, expecting = "a turn is neither a number nor a list of numbers")]
enum Turn {
    Planar(f64),
    Spatial(Vec<f64>),
}

impl Turn {
    /// A pose or a velocity with this angular part, if the lengths fit.
    fn after<A: Numbers>(&self, linear: &[f64]) -> Option<A> {
        let all = match self {
            Self::Planar(angle) => [linear, &[*angle]].concat(),
            Self::Spatial(numbers) => [linear, numbers].concat(),
        };
        (all.len() == A::COUNT).then(|| A::from_slice(&all))
    }
}

impl<D: Dimension> SavedPlan<D> {
    /// Reads a result file, and matches its bodies and joints to those of `system` by name.
    ///
    /// # Errors
    /// As [`parse`](Self::parse), and if the file cannot be read.
    pub fn read(path: impl AsRef<Path>, system: &System<D>) -> Result<Self, FileError> {
        let path = path.as_ref();
        Self::parse(file::read(path, MAX_BYTES)?, system).map_err(|error| error.in_file(path))
    }

    /// Reads the content of a result file, in UTF-8 or UTF-16.
    ///
    /// # Errors
    /// If it is not JSON, has a newer version, holds no plan, or drives what is not a free body,
    /// a hinge or a slider of `system`.
    pub fn parse(content: impl AsRef<[u8]>, system: &System<D>) -> Result<Self, FileError> {
        let text = file::decode(content.as_ref(), MAX_BYTES)?;
        let header: Header = serde_json::from_str(&text).map_err(malformed)?;
        header.version.map_or(Ok(()), file::check_version)?;
        let content: Content = serde_json::from_str(&text).map_err(malformed)?;

        let invalid = |cause: String| {
            FileError::new(FileErrorKind::InvalidValue, format!("{cause}: {REMEDY}"))
        };
        if content.horizon <= 0.0 {
            return Err(invalid("the plan's `horizon` is not positive".into()));
        }
        let intervals = content.controls.values().map(Vec::len).max().unwrap_or(0);
        let width = system.inputs();
        if intervals == 0 || intervals.saturating_mul(width) > MAX_BYTES / size_of::<f64>() {
            return Err(invalid(format!("the plan has {intervals} rows of controls")));
        }
        let named =
            Vec::from_iter(content.controls.keys().filter_map(|name| input_entries(system, name)));
        let (mut first, has_ctrl) =
            (vec![0.0; width], named.iter().any(|own| system.ctrl_entries().contains(&own.start)));
        system
            .set_switches(&mut first, has_ctrl, |joint| named.iter().any(|own| own.start == joint));
        let mut controls = vec![first; intervals];
        for (name, rows) in &content.controls {
            let entries = input_entries(system, name).ok_or_else(|| {
                invalid(format!(
                    "the plan drives {name:?}, which is no free body, hinge or slider of the scene, nor an \
                     actuator's name with `.ctrl` after it"
                ))
            })?;
            if rows.len() != intervals {
                let found = rows.len();
                return Err(invalid(format!(
                    "{name:?} has {found} of {intervals} rows of controls"
                )));
            }
            for (all, row) in controls.iter_mut().zip(rows) {
                if row.len() != entries.len() {
                    let (found, wanted) = (row.len(), entries.len());
                    return Err(invalid(format!(
                        "a row of {name:?} has {found} numbers, and needs {wanted}"
                    )));
                }
                all[entries.clone()].copy_from_slice(row);
            }
        }
        let states = system.free_bodies().map(|body| {
            let end = content.end.get(body.name())?;
            end.orientation.after(&end.position).zip(end.angular_velocity.after(&end.velocity))
        });
        let final_state = states.collect::<Option<Vec<_>>>().map(State::new);
        Ok(Self { horizon: content.horizon, controls, final_state })
    }

    /// The plan that gives a stepper's `ctrl` on equal intervals, beside the inputs of any other plan.
    #[doc(hidden)]
    pub fn of_ctrl(
        scene: &Scene<D>,
        ctrl: &[Vec<f64>],
        beside: Option<Self>,
    ) -> Result<Self, FileError> {
        let (system, drive) = (scene.system(), Drive::of_scene(scene));
        let invalid = |message: String| Err(FileError::new(FileErrorKind::InvalidValue, message));
        let count = drive.channels.len();
        if ctrl.is_empty()
            || ctrl.iter().any(|row| row.len() != count || !row.iter().all(|u| u.is_finite()))
        {
            return invalid(format!(
                "give `ctrl` one row of {count} finite numbers for each interval"
            ));
        }
        let alone = || (scene.horizon(), vec![vec![0.0; system.inputs()]; ctrl.len()]);
        let (horizon, mut controls) = beside.map_or_else(alone, |own| (own.horizon, own.controls));
        if controls.len() != ctrl.len() {
            return invalid(
                "`ctrl` and `controls` differ in length: give each one row for each interval"
                    .into(),
            );
        }
        for (row, ctrl) in controls.iter_mut().zip(ctrl) {
            let mut own = vec![0.0; row.len()];
            drive.apply(ctrl, &mut own);
            axpy(1.0, &own, row);
            system.set_switches(row, true, |_| false);
        }
        Ok(Self { horizon, controls, final_state: None })
    }

    /// The time that the plan takes, in seconds.
    pub fn horizon(&self) -> f64 {
        self.horizon
    }

    /// One [input](System::inputs) of the system for each interval.
    pub fn controls(&self) -> &[Vec<f64>] {
        &self.controls
    }

    /// The largest difference, over all poses and velocities, between the end of a replay and where
    /// the file says that the plan ends. `None` if the replay stopped early, or the file has no
    /// final state for some body.
    pub fn drift(&self, replayed: &Trajectory<D>) -> Option<f64> {
        let claimed = self.final_state.as_ref().filter(|_| replayed.status() == Status::Solved)?;
        Some(claimed.distance(replayed.final_state()))
    }
}

/// The entries of an [input](System::inputs) that drive a free body, a hinge or a slider, or for
/// `NAME.ctrl` an actuator.
pub(crate) fn input_entries<D: Dimension>(system: &System<D>, name: &str) -> Option<Range<usize>> {
    let width = D::Twist::COUNT;
    let of_body = system.slot(name).map(|slot| width * slot..width * (slot + 1));
    let of_actuator = || {
        let (name, mut all) = (name.strip_suffix(".ctrl")?, system.actuators().iter());
        all.position(|own| own.name() == name).map(|k| system.ctrl_entries().start + k)
    };
    of_body.or_else(|| system.joint_input(name).or_else(of_actuator).map(|entry| entry..entry + 1))
}

/// A state in the terms of its scene, which no release's choice of coordinates changes.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct SavedState {
    poses: Vec<f64>,
    velocities: Vec<f64>,
    /// The coordinate of each joint, which counts a hinge's whole turns.
    joints: Vec<f64>,
}

impl SavedState {
    pub fn new<D: Dimension>(system: &System<D>, state: &State<D>) -> Self {
        let joints = system.joint_states(state).iter().map(|joint| joint.position).collect();
        Self { poses: state.q().to_vec(), velocities: state.v().to_vec(), joints }
    }

    /// The state of some coordinates of the engine.
    pub fn of_coordinates<D: Dimension>(system: &System<D>, [q, v]: [Vec<f64>; 2]) -> Self {
        let (forest, mut placement) = (system.mechanics(), system.mechanics().placement());
        let [mut poses, mut velocities] = forest.observed_sizes().map(|size| vec![0.0; size]);
        forest.place(&q, &v, &mut placement);
        forest.observe(&placement, &mut poses, &mut velocities);
        let joints = forest.joint_states(&placement).map(|[position, _]| position).collect();
        Self { poses, velocities, joints }
    }

    /// The coordinates of the engine.
    pub fn coordinates<D: Dimension>(
        &self,
        system: &System<D>,
    ) -> Result<[Vec<f64>; 2], FileError> {
        let (forest, lists) = (system.mechanics(), [&self.poses, &self.velocities, &self.joints]);
        let [poses, velocities] = forest.observed_sizes();
        if lists.map(Vec::len) != [poses, velocities, system.joints().len()] {
            return Err(damaged("its state is not one of its scene"));
        }
        let mut found = forest.coordinates(&self.poses, &self.velocities);
        let (mut placement, mut turns) = (forest.placement(), found.q.clone());
        forest.place(&found.q, &found.v, &mut placement);
        for (joint, ([now, _], saved)) in
            forest.joint_states(&placement).zip(&self.joints).enumerate()
        {
            forest.entries_of(joint).into_iter().for_each(|[k, _]| turns[k] += saved - now);
        }
        forest.count_turns(&mut found.q, &turns);
        Ok([found.q, found.v])
    }

    pub fn state<D: Dimension>(&self, system: &System<D>) -> Result<State<D>, FileError> {
        let [turns, _] = self.coordinates(system)?;
        Ok(State::observed(self.poses.clone(), self.velocities.clone(), turns))
    }
}

/// Reads the JSON that a stepper or a plan was saved as. Its version is checked first.
pub(crate) fn restore<T: DeserializeOwned>(text: &str) -> Result<T, FileError> {
    let header: Header = serde_json::from_str(text).map_err(damaged)?;
    header.version.map_or(Ok(()), file::check_version)?;
    serde_json::from_str(text).map_err(damaged)
}

pub(crate) fn damaged(cause: impl std::fmt::Display) -> FileError {
    let message = format!("the saved text is damaged ({cause}): save it again");
    FileError::new(FileErrorKind::InvalidValue, message)
}

fn malformed(error: serde_json::Error) -> FileError {
    let kind = if error.is_data() { FileErrorKind::InvalidValue } else { FileErrorKind::Syntax };
    FileError::new(kind, format!("this is not a saved plan ({error}): {REMEDY}")).at(error.line())
}
