//! The tables `[start]` and `[[keyframe]]`: states by their joint coordinates.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use tangere_discretization::generic::{Spatial, System, SystemError};
use tangere_model::kernel::Mechanics;
use tangere_model::kernel::tree::{Components, Freedom, Posture};
use toml::de::DeValue;

use super::locate::locate;
use super::mechanism::read_kind;
use super::table::{Source, Table};
use super::tables::{Named, Tables};
use super::value::Value;
use super::{Dimension, system};
use crate::file::{FileError, FileErrorKind, choices, closest};

/// As for the other numbers of a body.
const LARGEST: f64 = 1e30;
/// The most numbers in all keyframes.
const MAX_NUMBERS: usize = 10_000_000;

/// `qpos` and `qvel`.
type Lists = [Vec<f64>; 2];

/// A named state of a scene, laid out as that of a [`Stepper`](crate::Stepper) is.
#[derive(Clone, Debug)]
pub struct Keyframe {
    name: String,
    state: Lists,
    ctrl: Vec<f64>,
}

impl Keyframe {
    /// The name, which no other keyframe has.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The positions.
    pub fn qpos(&self) -> &[f64] {
        &self.state[0]
    }

    /// The velocities.
    pub fn qvel(&self) -> &[f64] {
        &self.state[1]
    }

    /// What each actuator is told.
    pub fn ctrl(&self) -> &[f64] {
        &self.ctrl
    }
}

/// Where a scene is to start: the keys of its `[start]`. Each setting changes what those before it in
/// this list give.
///
/// ```
/// use tangere::{RobotFile, Start};
///
/// let arm = RobotFile::new("examples/robot/arm.urdf").import()?;
/// let bent = arm.scene().starting_at(&Start::new().position("elbow", 0.5))?;
/// let system = bent.system();
/// let elbow = system.joints().iter().position(|joint| joint.name() == "elbow").unwrap();
/// assert!((system.joint_states(&system.initial_state())[elbow].position - 0.5).abs() < 1e-12);
/// # Ok::<(), tangere::FileError>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Start(pub(super) toml::Table);

impl Start {
    /// The start as the bodies are drawn.
    pub fn new() -> Self {
        Self::default()
    }

    fn with(mut self, key: &str, value: impl Into<toml::Value>) -> Self {
        self.0.insert(key.into(), value.into());
        self
    }

    fn with_entry(mut self, key: &str, name: String, value: f64) -> Self {
        let table = self.0.entry(key).or_insert_with(|| toml::Table::new().into());
        table.as_table_mut().map(|table| table.insert(name, value.into()));
        self
    }

    /// The state of a [`Keyframe`].
    pub fn keyframe(self, name: impl Into<String>) -> Self {
        self.with("keyframe", name.into())
    }

    /// All positions, as a [`Stepper`](crate::Stepper) has them.
    pub fn qpos(self, qpos: impl Into<Vec<f64>>) -> Self {
        self.with("qpos", qpos.into())
    }

    /// All velocities, as a [`Stepper`](crate::Stepper) has them.
    pub fn qvel(self, qvel: impl Into<Vec<f64>>) -> Self {
        self.with("qvel", qvel.into())
    }

    /// The coordinate of a hinge or a slider.
    pub fn position(self, joint: impl Into<String>, position: f64) -> Self {
        self.with_entry("positions", joint.into(), position)
    }

    /// The rate of a hinge or a slider.
    pub fn velocity(self, joint: impl Into<String>, velocity: f64) -> Self {
        self.with_entry("velocities", joint.into(), velocity)
    }
}

/// What a scene says of the meaning of `qpos`.
#[derive(Clone, Debug)]
pub(super) struct Conventions<D: Dimension> {
    /// For each body, the origin of its frame from its centre of mass.
    origins: Vec<D::Point>,
    /// The joints that have no entries, and the balls that are drawn with a turn.
    closures: Vec<usize>,
    turns: Vec<(usize, [f64; 4])>,
}

impl<D: Dimension> Conventions<D> {
    pub fn read(tables: &Tables) -> Result<Self, FileError> {
        let origin = |body: &Named| body.table.get("origin").map(Option::unwrap_or_default);
        let origins = tables.bodies.iter().map(origin).collect::<Result<_, _>>()?;
        let (mut closures, mut turns) = (Vec::new(), Vec::new());
        for (number, Named { table, .. }) in tables.joints.iter().enumerate() {
            closures.extend((table.get("closes_loop")? == Some(true)).then_some(number));
            if read_kind::<D>(table)?.facts().freedom != Freedom::Orientation {
                table.forbid(&["turn"], "only a ball has a `turn`")?;
            } else if let Some(turn) = table.get("turn")? {
                let refuse =
                    || table.invalid("turn", "`turn` must be a unit quaternion [w, x, y, z]");
                turns.push((number, crate::spatial::unit_quaternion(turn).ok_or_else(refuse)?));
            }
        }
        Ok(Self { origins, closures, turns })
    }

    pub fn posture(&self, system: &System<D>) -> Posture<D> {
        let mut posture = system.posture(&self.closures);
        for (body, origin) in self.origins.iter().enumerate() {
            posture.set_origin(body, D::Vector::<f64>::read(origin.as_ref()).triple());
        }
        self.turns.iter().for_each(|(joint, turn)| posture.set_turn(*joint, turn));
        posture
    }
}

/// A number or a list of numbers for each of some names.
struct ByName(Vec<(String, Vec<f64>)>);

impl Value for ByName {
    fn read(value: &DeValue) -> Option<Self> {
        let entries = value.as_table()?.iter().map(|(name, own)| {
            let numbers =
                f64::read(own.get_ref()).map(|one| vec![one]).or_else(|| Vec::read(own.get_ref()));
            Some((name.get_ref().to_string(), numbers?))
        });
        entries.collect::<Option<_>>().map(Self)
    }

    fn words() -> [String; 2] {
        ["a table like { elbow = 0.5 }, of finite numbers or lists of them", "tables"]
            .map(String::from)
    }
}

/// The entries that each name has in a list, and the joint of that name.
type Entries<'a> = BTreeMap<&'a str, (Range<usize>, Option<usize>)>;

/// Reads the states of one system.
struct Reader<'a, D: Dimension> {
    system: &'a System<D>,
    posture: Posture<D>,
    /// Those of `qpos`, of `qvel` and of `ctrl`.
    entries: [Entries<'a>; 3],
}

impl<'a, D: Dimension> Reader<'a, D> {
    fn new(system: &'a System<D>, conventions: &Conventions<D>) -> Self {
        let (posture, mut entries) = (conventions.posture(system), <[Entries; 3]>::default());
        for (body, joint, ranges) in posture.entries() {
            let name = joint.map_or(system.bodies()[body].name(), |k| system.joints()[k].name());
            entries
                .iter_mut()
                .zip(ranges)
                .for_each(|(own, range)| _ = own.insert(name, (range, joint)));
        }
        entries[2].extend(
            system.actuators().iter().zip(0..).map(|(own, k)| (own.name(), (k..k + 1, None))),
        );
        Self { system, posture, entries }
    }

    fn lists(&self, [q, v]: [&[f64]; 2]) -> Lists {
        self.posture.read(self.system.mechanics(), q, v)
    }

    fn drawn(&self) -> Lists {
        self.lists(self.system.mechanics().start().into())
    }

    fn coordinates(&self, [qpos, qvel]: &Lists) -> Option<Lists> {
        self.posture.write(self.system.mechanics(), [qpos, qvel], self.system.mechanics().start().0)
    }

    /// Changes one of the three lists as a table says. Returns the joints that it names.
    fn change(
        &self,
        table: &Table,
        kind: usize,
        list: &mut [f64],
    ) -> Result<Vec<usize>, FileError> {
        let (key, entries) = (["positions", "velocities", "ctrl"][kind], &self.entries[kind]);
        let ByName(given) = table.get(key)?.unwrap_or(ByName(Vec::new()));
        let mut joints = Vec::new();
        for (name, numbers) in given {
            let refuse = |message: String| table.invalid(&format!("{key}.{name}"), message);
            let Some((range, joint)) = entries.get(name.as_str()) else {
                let what =
                    if kind == 2 { "actuator" } else { "joint or floating body with coordinates" };
                let remedy = choices(&name, entries.keys().copied());
                return Err(refuse(format!("no {what} is called {name:?}: {remedy}")));
            };
            fill(&mut list[range.clone()], &numbers)
                .map_err(|cause| refuse(format!("{name:?} {cause}")))?;
            joints.extend(*joint);
        }
        Ok(joints)
    }

    /// Tables of one name make one keyframe, so that the robots of a cell can each have a `home`.
    fn keyframes(&self, tables: &[Named]) -> Result<Vec<Keyframe>, FileError> {
        let ([qpos, qvel], mut keyframes, mut places) = (self.drawn(), Vec::new(), HashMap::new());
        let (qvel, ctrl) = (vec![0.0; qvel.len()], vec![0.0; self.entries[2].len()]);
        for Named { name, table } in tables {
            if keyframes.len() * (qpos.len() + qvel.len() + ctrl.len()) > MAX_NUMBERS {
                let message =
                    format!("the keyframes have more than {MAX_NUMBERS} numbers: use fewer");
                return Err(FileError::new(FileErrorKind::TooLarge, message).at(table.line));
            }
            let place = *places.entry(name).or_insert_with(|| {
                let state = [qpos.clone(), qvel.clone()];
                keyframes.push(Keyframe { name: name.clone(), state, ctrl: ctrl.clone() });
                keyframes.len() - 1
            });
            let Keyframe { state: [qpos, qvel], ctrl, .. } = &mut keyframes[place];
            for (kind, list) in [qpos, qvel, ctrl].into_iter().enumerate() {
                self.change(table, kind, list)?;
            }
        }
        Ok(keyframes)
    }

    fn start(&self, table: &Table, keyframes: &[Keyframe]) -> Result<System<D>, FileError> {
        let mut state = self.drawn();
        if let Some(name) = table.get::<String>("keyframe")? {
            let found = keyframes.iter().find(|own| own.name == name).ok_or_else(|| {
                let remedy = closest(&name, keyframes.iter().map(Keyframe::name)).map_or_else(
                    || "add a [[keyframe]] of that name".into(),
                    |own| format!("did you mean {own:?}?"),
                );
                table.invalid("keyframe", format!("there is no keyframe {name:?}: {remedy}"))
            })?;
            state.clone_from(&found.state);
        }
        let mut held = [Vec::new(), Vec::new()];
        for (kind, key) in ["qpos", "qvel"].into_iter().enumerate() {
            if let Some(given) = table.get::<Vec<f64>>(key)? {
                fill(&mut state[kind], &given)
                    .map_err(|cause| table.invalid(key, format!("`{key}` {cause}")))?;
            }
            held[kind] = self.change(table, kind, &mut state[kind])?;
        }
        for (name, (range, joint)) in &self.entries[0] {
            let Some(joint) =
                joint.filter(|own| held[0].contains(own)).map(|k| &self.system.joints()[k])
            else {
                continue;
            };
            let ([low, high], position) = (joint.range(), state[0][range.start]);
            if joint.kind().has_coordinate() && !(low..=high).contains(&position) {
                let message = format!(
                    "joint {name:?} cannot start at {position}: give a position from {low} to {high}"
                );
                return Err(table.invalid(&format!("positions.{name}"), message));
            }
        }
        let message = "a quaternion of the start is zero: write [1, 0, 0, 0] for no turn";
        let coordinates =
            self.coordinates(&state).ok_or_else(|| table.invalid("positions", message))?;
        self.system.starting_at(coordinates, [&held[0], &held[1]]).map_err(|error| {
            let message = format!("no state near the [start] fits: {error}");
            FileError::new(FileErrorKind::System(error), message).at(table.line)
        })
    }
}

fn fill(list: &mut [f64], given: &[f64]) -> Result<(), String> {
    if given.len() != list.len() {
        return Err(format!("has {} numbers: give it {}", given.len(), list.len()));
    } else if given.iter().any(|own| own.abs() > LARGEST) {
        return Err(format!("has a number beyond {LARGEST:e}: check its units"));
    }
    list.copy_from_slice(given);
    Ok(())
}

/// The system of a scene at its start, and its keyframes.
pub(super) fn read<D: Dimension>(
    tables: &Tables,
    conventions: &Conventions<D>,
) -> Result<(System<D>, Vec<Keyframe>), FileError> {
    let start = tables.start.filter(|table| table.lines().next().is_some());
    let system = system::read(tables, start.is_some())?;
    if start.is_none() && tables.keyframes.is_empty() {
        return Ok((system, Vec::new()));
    }
    let reader = Reader::new(&system, conventions);
    let keyframes = reader.keyframes(&tables.keyframes)?;
    let started = start.map(|table| reader.start(&table, &keyframes)).transpose()?;
    Ok((started.unwrap_or_else(|| system.clone()), keyframes))
}

/// Fits the start of an import, which is `given`, and is drawn so in its text. Returns the state if it
/// has changed, and the parts that must not collide. See [`System::settle`].
pub(crate) fn settle(
    text: &str,
    given: &Lists,
    held: [Vec<&str>; 2],
    is_own: &dyn Fn([usize; 2]) -> bool,
) -> Result<(Option<Lists>, Vec<[usize; 2]>), FileError> {
    let source = Source::new(text);
    let entries = source.parse()?;
    let tables = &Tables::read(&Table::top(&source, &entries)?)?;
    let system = system::read::<Spatial>(tables, true)?;
    let reader = Reader::new(&system, &Conventions::read(tables)?);
    let joint = |name: &&str| reader.entries[0].get(name)?.1;
    let held = held.map(|names| Vec::from_iter(names.iter().filter_map(joint)));
    let fits = reader.posture.sizes() == given.each_ref().map(Vec::len);
    let message = "the robot's joints make no tree of bodies: remove one";
    let first = fits.then(|| reader.coordinates(given)).flatten();
    let first = first.ok_or_else(|| FileError::new(FileErrorKind::InvalidValue, message))?;
    let mut state = first.clone();
    let parted = system.settle(&mut state, [&held[0], &held[1]], is_own);
    let parted = parted.map_err(|error| {
        let is_tied = !matches!(error, SystemError::Overlap { .. } | SystemError::Massless { .. });
        let error = locate(error, tables);
        let cause = "no start fits all stops, loops and couplings, so loosen or remove one: ";
        let message = format!("{}{}", if is_tied { cause } else { "" }, error.message());
        FileError::new(error.kind().clone(), message).at(error.line())
    })?;
    Ok(((state != first).then(|| reader.lists([&state[0], &state[1]])), parted))
}
