//! The robot files that a scene names. Each is imported, and its tables join those of the scene.

use std::collections::HashMap;
use std::path::Path;

use serde::Deserialize;
use tangere_discretization::generic::Spatial;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer, ValueDeserializer};

use super::placing::{Placing, list, rename};
use crate::file::{FileError, FileErrorKind, closest};
use crate::robot::RobotFile;
use crate::scene::schema::{ROBOT, WORLD};
use crate::scene::table::{Source, Table};
use crate::scene::value::{Share, Value};
use crate::scene::{Keys, MAX_BYTES};

const MAX_ROBOTS: usize = 200;
/// The lists whose tables a `[[robot]]` can change by name.
const CHANGED: [&str; 3] = ["body", "joint", "actuator"];

/// A scene's text, and after it that of each robot.
pub(super) struct Cell {
    text: String,
    /// Where the text of each robot starts, and the line of its `[[robot]]`.
    sections: Vec<(usize, usize)>,
    pub notes: Vec<String>,
}

/// A table from names to values.
struct ByName<T>(Vec<(String, T)>);

impl<T: Value> Value for ByName<T> {
    fn read(value: &DeValue) -> Option<Self> {
        let entries = value.as_table()?.iter();
        let read =
            entries.map(|(key, own)| Some((key.get_ref().to_string(), T::read(own.get_ref())?)));
        read.collect::<Option<_>>().map(Self)
    }

    fn words() -> [String; 2] {
        let [one, _] = T::words();
        [format!("a table like {{ name = value }}, where each value is {one}"), "tables".into()]
    }
}

impl Cell {
    /// Imports the robots of a scene, whose paths start from `folder`.
    pub fn read(top: &Table, folder: &Path) -> Result<Self, FileError> {
        if let Some(world) = top.table("world", &WORLD)?
            && world.get::<usize>("dimension")?.is_some_and(|dimension| dimension != 3)
        {
            return Err(
                world.invalid("dimension", "a [[robot]] is in space: write `dimension = 3`")
            );
        }
        let mut cell =
            Self { text: format!("{}\n", top.text()), sections: Vec::new(), notes: Vec::new() };
        let mut imported = HashMap::<String, toml::Table>::new();
        for robot in top.tables("robot", &ROBOT)? {
            let name: String = robot.require("file", "\"arm.urdf\"")?;
            let file = request(&robot, folder, &name)?;
            let key = format!("{file:?}");
            if !imported.contains_key(&key) {
                let blame = |error: FileError| {
                    FileError::new(error.kind().clone(), error.to_string())
                        .at(robot.line_of("file"))
                };
                let found = file.import().map_err(blame)?;
                let notes = found.notes().iter().map(|note| format!("{name}: {note}"));
                cell.notes.extend(Vec::from_iter(notes.filter(|note| !cell.notes.contains(note))));
                imported.insert(key.clone(), found.text().parse().map_err(internal)?);
            }
            let tables = adapt(&robot, imported[&key].clone())?;
            cell.sections.push((cell.text.len(), robot.line));
            cell.text += &toml::to_string(&tables).map_err(internal)?;
            if cell.text.len() > MAX_BYTES || cell.sections.len() > MAX_ROBOTS {
                let message = format!(
                    "the robots are over the limit of {MAX_ROBOTS}, or of {} MiB as a scene: use \
                     fewer, or give them `visuals = false`",
                    MAX_BYTES >> 20
                );
                return Err(FileError::new(FileErrorKind::TooLarge, message).at(robot.line));
            }
        }
        Ok(cell)
    }

    /// The text, in which all of a robot is on the line of its `[[robot]]`.
    pub fn source(&self) -> Source<'_> {
        Source::with_sections(&self.text, &self.sections)
    }

    /// The tables of the robots, in their order, and then the scene's own.
    pub fn entries(&self) -> Result<DeTable<'_>, FileError> {
        let starts = Vec::from_iter(self.sections.iter().map(|&(start, _)| start));
        let parse = |k: usize| {
            let start = k.checked_sub(1).map_or(0, |before| starts[before]);
            let text = &self.text[start..*starts.get(k).unwrap_or(&self.text.len())];
            DeTable::parse(text)
                .map(|table| shifted_table(table.into_inner(), start))
                .map_err(internal)
        };
        let mut robots = DeTable::new();
        for k in (1..=starts.len()).rev() {
            let mut earlier = parse(k)?;
            join(&mut earlier, robots, false);
            robots = earlier;
        }
        let mut all = parse(0)?;
        all.remove("robot");
        join(&mut all, robots, true);
        Ok(all)
    }
}

/// The text of some tables.
pub(super) fn text_of(entries: &DeTable) -> Result<String, FileError> {
    let tables = toml::Table::deserialize(Deserializer::from(Spanned::new(0..0, entries.clone())));
    toml::to_string(&tables.map_err(internal)?).map_err(internal)
}

fn internal(error: impl std::fmt::Display) -> FileError {
    FileError::new(FileErrorKind::Syntax, format!("the robots make no scene: {error}"))
}

fn request(robot: &Table, folder: &Path, name: &str) -> Result<RobotFile, FileError> {
    let mut file = RobotFile::new(folder.join(name));
    file = robot.apply("start", file, |file, ByName(all)| {
        all.into_iter().fold(file, |file, (joint, position)| file.position(joint, position))
    })?;
    file = robot.apply("velocities", file, |file, ByName(all)| {
        all.into_iter().fold(file, |file, (joint, rate)| file.velocity(joint, rate))
    })?;
    file = robot.apply("packages", file, |file, ByName::<String>(all)| {
        all.into_iter().fold(file, |file, (name, path)| file.package(name, folder.join(path)))
    })?;
    file = robot.apply("keyframe", file, |file, name: String| file.keyframe(name))?;
    file = robot.apply("rigid", file, |file, is| if is { file.rigid() } else { file })?;
    file = robot.apply("free_base", file, |file, is| if is { file.free_base() } else { file })?;
    robot.apply("visuals", file, |file, has| if has { file } else { file.without_visuals() })
}

/// The tables of an import, placed, changed and named as a `[[robot]]` asks.
fn adapt(robot: &Table, mut tables: toml::Table) -> Result<toml::Table, FileError> {
    tables.retain(|key, _| !["version", "time"].contains(&key));
    let [.., w, x, y, z] = Spatial::read_turn(robot)?;
    Placing::new(robot.get("position")?.unwrap_or_default(), [w, x, y, z]).apply(&mut tables);
    if let Some(Share(share)) = robot.get("gravity")? {
        for body in list(&mut tables, "body") {
            body.insert("gravity".into(), share.into());
        }
    }
    let mut changes = Vec::new();
    for kind in CHANGED {
        let Some(given) = robot.raw(kind) else { continue };
        let form =
            || robot.invalid(kind, format!("write a change as [robot.{kind}.NAME], and its keys"));
        let all =
            toml::Table::deserialize(ValueDeserializer::from(given.clone())).map_err(|_| form())?;
        for (name, keys) in all {
            let toml::Value::Table(keys) = keys else { return Err(form()) };
            let names = list(&mut tables, kind).map(|own| own.get("name")?.as_str());
            let names = Vec::from_iter(names.map(Option::unwrap_or_default));
            let Some(place) = names.iter().position(|own| *own == name) else {
                let remedy = closest(&name, names).map_or_else(
                    || "use the name that its file gives".into(),
                    |meant| format!("did you mean {meant:?}?"),
                );
                return Err(
                    robot.invalid(kind, format!("the robot has no {kind} {name:?}: {remedy}"))
                );
            };
            changes.push((kind, place, keys));
        }
    }
    if let Some(name) = robot.get::<String>("name")? {
        rename(&mut tables, &format!("{name}/"));
    }
    for (kind, place, keys) in changes {
        if let Some(table) = list(&mut tables, kind).nth(place) {
            change(table, keys);
        }
    }
    Ok(tables)
}

/// Gives a table some keys, in place of those that it has. Inner tables keep their other keys.
fn change(table: &mut toml::Table, keys: toml::Table) {
    if keys.contains_key("euler") {
        table.remove("orientation");
    }
    for (key, value) in keys {
        match (table.get_mut(&key), value) {
            (Some(toml::Value::Table(own)), toml::Value::Table(inner)) => change(own, inner),
            (_, value) => drop(table.insert(key, value)),
        }
    }
}

/// Adds what `own` lacks of `other`, and joins their lists of tables, with those of `other` first if
/// it `leads`.
fn join<'a>(own: &mut DeTable<'a>, other: DeTable<'a>, leads: bool) {
    for (key, value) in other {
        let Some(present) = own.get_mut(&key) else {
            own.insert(key, value);
            continue;
        };
        match (present.get_mut(), value.into_inner()) {
            (DeValue::Table(own), DeValue::Table(other)) => join(own, other, leads),
            (DeValue::Array(own), DeValue::Array(other))
                if other.iter().all(|entry| entry.get_ref().is_table()) =>
            {
                let count = other.len();
                other.into_iter().for_each(|entry| own.push(entry));
                own.rotate_right(if leads { count } else { 0 });
            }
            _ => {}
        }
    }
}

/// The same table, from a text that starts so many bytes later.
fn shifted_table(table: DeTable, by: usize) -> DeTable {
    let entries = table.into_iter().map(|(key, value)| {
        (
            Spanned::new(key.span().start + by..key.span().end + by, key.into_inner()),
            shifted(value, by),
        )
    });
    entries.collect()
}

fn shifted(value: Spanned<DeValue>, by: usize) -> Spanned<DeValue> {
    let span = value.span().start + by..value.span().end + by;
    let value = match value.into_inner() {
        DeValue::Table(table) => DeValue::Table(shifted_table(table, by)),
        DeValue::Array(list) => {
            DeValue::Array(list.into_iter().map(|own| shifted(own, by)).collect())
        }
        plain => plain,
    };
    Spanned::new(span, value)
}
