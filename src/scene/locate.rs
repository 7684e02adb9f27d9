//! The line of a scene file that an error of the model comes from.

use super::table::Table;
use super::tables::{Named, Tables};
use crate::file::{FileError, FileErrorKind, closest};
use crate::planar::SystemError;

pub(super) fn locate(error: SystemError, tables: &Tables) -> FileError {
    let mut message = error.to_string();
    if let Some(advice) = advice(&error, tables) {
        message += &advice;
    }
    let line = line(&error, tables);
    FileError::new(FileErrorKind::System(error), message).at(line)
}

fn named<'a>(list: &'a [Named], name: &'a str) -> impl Iterator<Item = Table<'a>> {
    list.iter().filter(move |entry| entry.name == name).map(|entry| entry.table)
}

/// What the file's other names suggest.
fn advice(error: &SystemError, tables: &Tables) -> Option<String> {
    let similar = |name: &str| {
        let other = closest(name, tables.bodies.iter().map(|body| body.name.as_str()));
        other.filter(|_| named(&tables.bodies, name).next().is_none())
    };
    match error {
        SystemError::UnknownBody { name, .. } => Some(similar(name).map_or_else(
            || ": use the names of two bodies".into(),
            |other| format!(": did you mean {other:?}?"),
        )),
        SystemError::JointBody { name, field, .. }
        | SystemError::SpringBody { name, field, .. } => {
            let is_world = *field == "parent" && name == "world";
            let world = is_world.then(|| ", or leave it out for the world".into());
            world.or(similar(name).map(|other| format!(". Did you mean {other:?}?")))
        }
        _ => None,
    }
}

fn line(error: &SystemError, tables: &Tables) -> Option<usize> {
    let Tables { bodies, joints, springs, .. } = tables;
    let in_body = |name: &str, keys: &[&str]| Some(named(bodies, name).next()?.line_of_any(keys));
    let in_joint = |name: &str, keys: &[&str]| Some(named(joints, name).next()?.line_of_any(keys));
    let materials = tables.world.iter().chain(&tables.pairs);
    match error {
        SystemError::InvalidValue { body: Some(body), field, .. }
        | SystemError::NoDefault { body, field, .. } => in_body(body, &[field]),
        SystemError::InvalidValue { field, value, .. } => {
            let given = materials.filter(|table| table.has(field));
            let exact = given.clone().find(|table| table.get(field) == Ok(Some(*value)));
            exact.or(given.clone().next()).map(|table| table.line_of(field))
        }
        SystemError::DuplicateName { name, .. } => {
            Some(named(bodies, name).nth(1)?.line_of("name"))
        }
        SystemError::UnknownBody { name, .. } => {
            const KEYS: [&str; 3] = ["bodies", "among", "parts"];
            // A body that exists is at fault only in a pair that names it twice.
            let allowed = named(bodies, name).take(1).count();
            let at_fault = |pair: &&Table| {
                let lists = KEYS.map(|key| pair.get::<Vec<String>>(key).ok().flatten());
                lists.iter().flatten().flatten().filter(|other| *other == name).count() > allowed
            };
            let of_parts = || tables.pairs.iter().find(|pair| pair.has("parts"));
            tables.pairs.iter().find(at_fault).or_else(of_parts).map(|pair| pair.line_of_any(&KEYS))
        }
        SystemError::NoParts { body, .. } => in_body(body, &["part"]),
        SystemError::CentreOutside { body, .. } => {
            in_body(body, &["centre_of_mass", "vertices", "half_spaces"])
        }
        SystemError::PaddingCoversCentre { body, .. } => in_body(body, &["padding"]),
        SystemError::Orientation { body, .. } => in_body(body, &["orientation"]),
        SystemError::Inertia { body, .. } => in_body(body, &["inertia"]),
        SystemError::Overlap { second, .. } => in_body(second, &["position"]),
        SystemError::Massless { body, .. } => in_body(body, &["inertia", "mass"]),
        SystemError::InvalidJoint { joint, field, .. } => in_joint(joint, &[field, "range"]),
        SystemError::JointBody { joint, field, .. } => in_joint(joint, &[field]),
        SystemError::IdleJoint { joint, .. } => in_joint(joint, &["parent", "body"]),
        SystemError::JointName { name, .. } => Some(named(joints, name).last()?.line_of("name")),
        SystemError::PoseBreaksJoint { joint, .. } => in_joint(joint, &[]),
        SystemError::VelocityBreaksJoint { joint, .. } => {
            let joint = named(joints, joint).next()?;
            let ends = ["body", "parent"].map(|key| joint.get::<String>(key).ok().flatten());
            let bodies = ends.iter().flatten().flat_map(|name| named(bodies, name));
            let keys = bodies.flat_map(|body| [(body, "velocity"), (body, "angular_velocity")]);
            let mut given = keys.filter(|(body, key)| body.has(key));
            Some(given.next().map_or(joint.line, |(body, key)| body.line_of(key)))
        }
        SystemError::InvalidSpring { number, field, .. }
        | SystemError::SpringBody { number, field, .. } => {
            Some(springs.get(number - 1)?.line_of(field))
        }
        SystemError::InvalidMember { kind, index, field, .. } => {
            let table = match *kind {
                "site" => tables.sites.get(*index)?.table,
                "tendon" => tables.tendons.get(*index)?.table,
                "actuator" => tables.actuators.get(*index)?.table,
                _ => *tables.couplings.get(*index)?,
            };
            Some(table.line_of(field))
        }
        SystemError::TooMany { what: "joints", limit, .. } => Some(joints.get(*limit)?.table.line),
        SystemError::TooMany { what: "springs", limit, .. } => Some(springs.get(*limit)?.line),
        _ => bodies.last().map(|body| body.table.line_of("fixed")),
    }
}
