//! Moves the tables of a scene in space, and gives their names a prefix. Other keys pass unchanged.

use glam::{DQuat, DVec3};
use toml::{Table, Value};

/// How a key's value follows a rigid motion of the world.
#[derive(Clone, Copy)]
enum Quantity {
    Point,
    Vector,
    Orientation,
}

use Quantity::{Orientation, Point, Vector};

/// The keys that are in the world's coordinates: the way to their tables, the key, and what it is.
/// Those marked true stand for the origin, or for no turn, where they are left out.
const IN_WORLD: &[(&[&str], &str, Quantity, bool)] = &[
    (&["world", "visual"], "offset", Point, true),
    (&["world", "visual"], "orientation", Orientation, true),
    (&["body"], "position", Point, true),
    (&["body"], "orientation", Orientation, true),
    (&["body"], "velocity", Vector, false),
    (&["body"], "angular_velocity", Vector, false),
    (&["body", "mocap"], "position", Point, false),
    (&["body", "mocap"], "orientation", Orientation, false),
    (&["joint"], "anchor", Point, false),
    (&["joint"], "axis", Vector, false),
    (&["spring"], "anchor", Point, false),
    (&["spring"], "parent_anchor", Point, false),
    (&["site"], "position", Point, true),
    (&["site"], "orientation", Orientation, true),
];

/// The keys, in any table, that hold a name, a list of names, or a table whose keys are names.
const NAMES: &[&str] = &[
    "name",
    "body",
    "parent",
    "bodies",
    "among",
    "parts",
    "sites",
    "joints",
    "follower",
    "leader",
    "on",
    "positions",
    "velocities",
    "ctrl",
];

/// A turn about the origin, and then a shift.
pub(super) struct Placing {
    shift: DVec3,
    turn: DQuat,
}

/// The table under a key, or each of the list there.
pub(super) fn list<'a>(
    table: &'a mut Table,
    key: &str,
) -> impl Iterator<Item = &'a mut Table> + use<'a> {
    let values = match table.get_mut(key) {
        Some(Value::Array(list)) => list.as_mut_slice(),
        other => other.map(std::slice::from_mut).unwrap_or_default(),
    };
    values.iter_mut().filter_map(Value::as_table_mut)
}

fn visit(table: &mut Table, way: &[&str], act: &impl Fn(&mut Table)) {
    match way.split_first() {
        Some((first, rest)) => list(table, first).for_each(|inner| visit(inner, rest, act)),
        None => act(table),
    }
}

impl Placing {
    pub fn new(position: [f64; 3], [w, x, y, z]: [f64; 4]) -> Self {
        Self { shift: position.into(), turn: DQuat::from_xyzw(x, y, z, w) }
    }

    pub fn apply(&self, tables: &mut Table) {
        for &(way, key, quantity, has_default) in IN_WORLD {
            visit(tables, way, &|table| {
                if has_default || table.contains_key(key) {
                    let given = table.get(key).and_then(|value| value.clone().try_into().ok());
                    table.insert(key.into(), self.moved(quantity, given).into());
                }
            });
        }
        // In a keyframe, only a floating body has seven positions, and six velocities.
        for key in ["positions", "velocities"] {
            visit(tables, &["keyframe", key], &|table| {
                for (_, value) in table.iter_mut() {
                    let own: Vec<f64> = value.clone().try_into().unwrap_or_default();
                    let moved =
                        |quantity, numbers: &[f64]| self.moved(quantity, Some(numbers.into()));
                    match own.len() {
                        7 => {
                            *value =
                                [moved(Point, &own), moved(Orientation, &own[3..])].concat().into()
                        }
                        6 => *value = [moved(Vector, &own), own[3..].into()].concat().into(),
                        _ => {}
                    }
                }
            });
        }
    }

    fn moved(&self, quantity: Quantity, given: Option<Vec<f64>>) -> Vec<f64> {
        let given = given.unwrap_or_default();
        let turned = self.turn * DVec3::from(given.first_chunk().copied().unwrap_or_default());
        match quantity {
            Point => (turned + self.shift).to_array().into(),
            Vector => turned.to_array().into(),
            Orientation => {
                let [w, x, y, z] = given.first_chunk().copied().unwrap_or([1.0, 0.0, 0.0, 0.0]);
                let [x, y, z, w] = (self.turn * DQuat::from_xyzw(x, y, z, w)).to_array();
                vec![w, x, y, z]
            }
        }
    }
}

/// Puts a prefix before every name that some tables give or use.
pub(super) fn rename(tables: &mut Table, prefix: &str) {
    for (key, value) in tables.iter_mut() {
        rename_value(value, prefix, NAMES.contains(&key.as_str()));
    }
}

fn rename_value(value: &mut Value, prefix: &str, holds_names: bool) {
    match value {
        Value::String(name) if holds_names => name.insert_str(0, prefix),
        Value::Table(table) if holds_names => {
            let entries = std::mem::take(table).into_iter();
            table.extend(entries.map(|(name, own)| (format!("{prefix}{name}"), own)));
        }
        Value::Table(table) => rename(table, prefix),
        Value::Array(list) => {
            for entry in list {
                rename_value(entry, prefix, holds_names && !entry.is_table());
            }
        }
        _ => {}
    }
}
