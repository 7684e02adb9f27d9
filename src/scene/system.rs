//! The tables that describe a system: the world and the bodies.

use tangere_discretization::generic::{Body, BodyBuilder, System, SystemBuilder};

use super::contact::{read_pairs, read_surface};
use super::drives::{self, read_mocap};
use super::keys::{Flaw, Keys, Refusal, refuse_foreign};
use super::locate::locate;
use super::mechanism::{read_joint, read_spring};
use super::schema::PART;
use super::table::Table;
use super::tables::{Named, Tables};
use super::value::Share;
use crate::file::{FileError, FileErrorKind};

const SHAPES: [&str; 9] = [
    "box",
    "vertices",
    "half_spaces",
    "disc",
    "sphere",
    "capsule",
    "cylinder",
    "ellipsoid",
    "part",
];
/// The most parts of one body. Its mass properties take time quadratic in them.
const MAX_PARTS: usize = 1000;

/// One that is left `as_drawn` may not fit, and is to be given another start.
pub(super) fn read<D: Keys>(tables: &Tables, as_drawn: bool) -> Result<System<D>, FileError> {
    let mut builder = if as_drawn { System::builder().as_drawn() } else { System::builder() };
    if let Some(world) = &tables.world {
        builder = world.apply("gravity", builder, SystemBuilder::gravity)?;
        builder = builder.surface(read_surface(world, None)?);
    }
    for body in &tables.bodies {
        builder = builder.body(lighten(read_body(body)?, &body.table, tables)?);
    }
    for joint in &tables.joints {
        builder = builder.joint(read_joint(joint)?);
    }
    for spring in &tables.springs {
        builder = builder.spring(read_spring(spring)?);
    }
    builder = read_pairs(tables, drives::read(tables, builder)?)?;
    builder.build().map_err(|error| locate(error, tables))
}

fn read_body<D: Keys>(Named { name, table }: &Named) -> Result<BodyBuilder<D>, FileError> {
    refuse_foreign::<D>(table)?;
    let shape = shape_key(table)?;
    let mut body = if shape == Some("part") {
        let parts = table.tables("part", &PART)?;
        if parts.len() > MAX_PARTS {
            let message = format!(
                "body {name:?} has {} parts, and the limit is {MAX_PARTS}: use fewer",
                parts.len()
            );
            return Err(FileError::new(FileErrorKind::TooLarge, message).at(table.line_of("part")));
        }
        let shapes = parts.iter().map(|part| read_part::<D>(name, part, table));
        let body = Body::from_parts(name, shapes.collect::<Result<Vec<_>, _>>()?);
        parts.iter().enumerate().try_fold(body, |body, (number, part)| {
            read_surface(part, Some(name)).map(|surface| body.part_surface(number, surface))
        })?
    } else if shape.is_some() {
        Body::convex(name, read_shape::<D>(name, table, table)?)
    } else if table.has("padding") || !(table.has("inertia") || table.get("fixed")? == Some(true)) {
        let remedy = "a body that touches nothing has an `inertia` and no `padding`";
        return Err(table.missing("shape", &format!("{}; {remedy}", D::ADD_A_SHAPE)));
    } else {
        Body::shapeless(name)
    };
    body = D::read_body(table, body)?.surface(read_surface(table, Some(name))?);
    body = read_mocap(table)?.into_iter().fold(body, BodyBuilder::mocap);
    body = table.apply("fixed", body, |body, fixed| if fixed { body.fixed() } else { body })?;
    body = table.apply("mass", body, BodyBuilder::mass)?;
    body = table.apply("centre_of_mass", body, BodyBuilder::centre_of_mass)?;
    body = table.apply("position", body, BodyBuilder::position)?;
    body = table.apply("velocity", body, BodyBuilder::velocity)?;
    body = table.apply("force", body, BodyBuilder::force)?;
    table.apply("damping", body, BodyBuilder::damping)
}

/// Takes off a body the share of its weight that its `gravity` leaves out, by a constant force.
fn lighten<D: Keys>(
    body: BodyBuilder<D>,
    table: &Table,
    tables: &Tables,
) -> Result<BodyBuilder<D>, FileError> {
    let Some(Share(share)) = table.get("gravity")? else { return Ok(body) };
    let gravity: Option<D::Point> = tables.world.map_or(Ok(None), |world| world.get("gravity"))?;
    let lost = (1.0 - share) * table.get("mass")?.unwrap_or(1.0);
    let mut force: D::Twist = table.get("force")?.unwrap_or_default();
    for (force, gravity) in force.as_mut().iter_mut().zip(gravity.unwrap_or_default().as_ref()) {
        *force -= lost * gravity;
    }
    Ok(body.force(force))
}

/// The one key that gives the shape of a body or a part.
fn shape_key(table: &Table) -> Result<Option<&'static str>, FileError> {
    let mut given = SHAPES.into_iter().filter(|key| table.has(key));
    match (given.next(), given.next()) {
        (Some(first), Some(second)) => Err(table
            .invalid(second, format!("`{first}` and `{second}` both give the shape: keep one"))),
        (key, _) => Ok(key),
    }
}

pub(super) fn read_part<D: Keys>(
    name: &str,
    part: &Table,
    body: &Table,
) -> Result<D::Shape, FileError> {
    let mut pose = D::read_turn(part)?;
    let padded = if part.has("padding") { part } else { body };
    let shape = read_shape::<D>(name, part, padded)?;
    let offset: D::Point = part.get("offset")?.unwrap_or_default();
    pose.as_mut()[..D::LINEAR].copy_from_slice(offset.as_ref());
    D::place(shape, pose).map_err(|refusal| bad_shape(name, refusal).at(part.line_of("offset")))
}

/// The convex shape of the table `shape`. One with faces has the padding of the table `padded`.
fn read_shape<D: Keys>(name: &str, shape: &Table, padded: &Table) -> Result<D::Shape, FileError> {
    let key = shape_key(shape)?.ok_or_else(|| shape.missing("shape", D::ADD_A_SHAPE))?;
    let point = shape.get(D::ROUND)?.map(|radius| [0.0, radius]);
    let made = if let Some([length, radius]) = point.or(shape.get("capsule")?) {
        shape.forbid(&["padding"], &format!("a {key} is round already"))?;
        D::round(length, radius)
    } else {
        D::read_padded(shape, padded.require("padding", "0.05")?)?
    };
    made.map_err(|refusal| {
        let line = if refusal.flaw == Flaw::Padding {
            padded.line_of("padding")
        } else {
            shape.line_of(key)
        };
        let message = in_own_words::<D>(key, refusal.flaw).unwrap_or(refusal.message);
        bad_shape(name, Refusal { message, ..refusal }).at(line)
    })
}

/// A flaw in terms of the key that gave the shape. The model does not know which that was.
fn in_own_words<D: Keys>(key: &str, flaw: Flaw) -> Option<String> {
    let noun = if key == "vertices" || key == "half_spaces" { "shape" } else { key };
    let remedy = match (flaw, key, D::LINEAR) {
        (Flaw::Padding | Flaw::Other, ..) => return None,
        (Flaw::Size, ..) => {
            let more = if key == "half_spaces" { ", with no normal zero" } else { "" };
            return Some(format!("the {noun}'s size must lie between 1e-9 m and 1e9 m{more}"));
        }
        (_, "half_spaces", _) => "half-spaces that leave room between them",
        (_, "vertices", 2) => "three or more vertices that are not on one line",
        (_, "vertices", _) => "four or more vertices that are not in one plane",
        (_, "box", 2) => "a positive width and height",
        (_, "box", _) => "three positive sizes",
        _ => "sizes that differ less",
    };
    Some(format!("the {noun} is flat or empty: give {remedy}"))
}

fn bad_shape(name: &str, Refusal { kind, message, .. }: Refusal) -> FileError {
    FileError::new(*kind, format!("body {name:?}: {message}"))
}
