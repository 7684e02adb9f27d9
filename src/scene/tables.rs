//! The tables that describe a system, found and named. They are the same in every dimension.

use std::collections::HashMap;

use super::schema::{
    ACTUATOR, BODY, COUPLING, JOINT, KEYFRAME, PAIR, SITE, SPRING, START, TENDON, WORLD,
};
use super::table::Table;
use crate::file::{FileError, FileErrorKind};

pub(crate) struct Tables<'a> {
    pub world: Option<Table<'a>>,
    pub bodies: Vec<Named<'a>>,
    pub joints: Vec<Named<'a>>,
    pub springs: Vec<Table<'a>>,
    pub sites: Vec<Named<'a>>,
    pub tendons: Vec<Named<'a>>,
    pub couplings: Vec<Table<'a>>,
    pub actuators: Vec<Named<'a>>,
    pub pairs: Vec<Table<'a>>,
    pub start: Option<Table<'a>>,
    pub keyframes: Vec<Named<'a>>,
}

impl<'a> Tables<'a> {
    pub fn read(top: &Table<'a>) -> Result<Self, FileError> {
        let named = |key, schema, example| -> Result<Vec<Named>, FileError> {
            top.tables(key, schema)?.into_iter().map(|table| Named::read(table, example)).collect()
        };
        Ok(Self {
            bodies: named("body", &BODY, "\"box\"")?,
            world: top.table("world", &WORLD)?,
            joints: named("joint", &JOINT, "\"knee\"")?,
            springs: top.tables("spring", &SPRING)?,
            sites: named("site", &SITE, "\"tip\"")?,
            tendons: named("tendon", &TENDON, "\"string\"")?,
            couplings: top.tables("coupling", &COUPLING)?,
            actuators: named("actuator", &ACTUATOR, "\"servo\"")?,
            pairs: top.tables("pair", &PAIR)?,
            start: top.table("start", &START)?,
            keyframes: named("keyframe", &KEYFRAME, "\"home\"")?,
        })
    }

    /// Whether the scene is planar or spatial: 2 or 3.
    pub fn dimension(&self) -> Result<usize, FileError> {
        let Some(world) = self.world.filter(|world| world.has("dimension")) else {
            return self.refuse_unstated_space().map(|()| 2);
        };
        match world.require("dimension", "3")? {
            dimension @ (2 | 3) => Ok(dimension),
            other => {
                let message =
                    format!("`dimension` is {other}: write 2 for the plane, or 3 for space");
                Err(world.invalid("dimension", message))
            }
        }
    }

    /// Three numbers for the gravity or for a box show that `dimension = 3` was forgotten.
    fn refuse_unstated_space(&self) -> Result<(), FileError> {
        let gravity = self.world.map(|world| (world, "gravity"));
        let boxes = self.bodies.iter().map(|body| (body.table, "box"));
        for (table, key) in gravity.into_iter().chain(boxes) {
            if let Ok(Some(_)) = table.get::<[f64; 3]>(key) {
                let message = format!(
                    "`{key}` has 3 numbers, and must be a list of 2 finite numbers in the plane: \
                     for a scene in space, add `dimension = 3` to [world]"
                );
                return Err(table.invalid(key, message));
            }
        }
        Ok(())
    }

    /// The `body` and the `parent` of each spring, as indices.
    pub fn spring_bodies(&self) -> Vec<[Option<usize>; 2]> {
        let numbers: HashMap<&str, usize> =
            self.bodies.iter().map(|body| &*body.name).zip(0..).collect();
        let end = |spring: &Table, key| numbers.get(&*spring.get::<String>(key).ok()??).copied();
        self.springs.iter().map(|spring| ["body", "parent"].map(|key| end(spring, key))).collect()
    }
}

/// A table that has a name, with that name.
pub(crate) struct Named<'a> {
    pub name: String,
    pub table: Table<'a>,
}

impl<'a> Named<'a> {
    fn read(table: Table<'a>, example: &str) -> Result<Self, FileError> {
        let name: String = table.require("name", example)?;
        if name.contains(char::REPLACEMENT_CHARACTER) {
            let message = "the name is not UTF-8 or UTF-16 text: save the file in UTF-8";
            return Err(FileError::new(FileErrorKind::Encoding, message).at(table.line_of("name")));
        }
        if name.is_empty() {
            return Err(table.invalid("name", "the name is empty: give it one"));
        }
        Ok(Self { name, table })
    }
}
