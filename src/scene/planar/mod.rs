//! The tables that describe a planar system: the world, the bodies and the pairs.

mod mechanism;

use self::mechanism::{read_joint, read_spring};
use super::locate::locate;
use super::schema::{PART, TABLE};
use super::table::Table;
use super::value::Weight;
use super::{Named, Tables};
use crate::file::{FileError, FileErrorKind};
use crate::planar::{self, Body, BodyBuilder, PaddedPolygon, PolygonError, System, SystemBuilder};

const SHAPES: [&str; 6] = ["box", "vertices", "half_spaces", "disc", "capsule", "part"];
const ADD_A_SHAPE: &str =
    "add `box = [width, height]`, `disc = radius`, `capsule`, `vertices` or `half_spaces`";
/// The most parts of one body. Its mass properties take time quadratic in them.
const MAX_PARTS: usize = 1000;

pub(super) fn read(tables: &Tables) -> Result<System, FileError> {
    let mut builder = System::builder();
    if let Some(world) = &tables.world {
        builder = world.apply("gravity", builder, SystemBuilder::gravity)?;
        builder = world.apply("friction", builder, SystemBuilder::friction)?;
        builder = world.apply("restitution", builder, SystemBuilder::restitution)?;
    }
    for body in &tables.bodies {
        builder = builder.body(read_body(body)?);
    }
    for joint in &tables.joints {
        builder = builder.joint(read_joint(joint)?);
    }
    for spring in &tables.springs {
        builder = builder.spring(read_spring(spring)?);
    }
    for pair in &tables.pairs {
        let names: [String; 2] = pair.require("bodies", "[\"box\", \"ground\"]")?;
        let names = [names[0].as_str(), names[1].as_str()];
        builder = pair.apply("friction", builder, |b, Weight(mu)| b.pair_friction(names, mu))?;
        builder = pair.apply("restitution", builder, |b, e| b.pair_restitution(names, e))?;
        builder = pair.apply("collide", builder, |b, collide| b.pair_collide(names, collide))?;
        if pair.lines().all(|(key, _)| key == "bodies") {
            return Err(pair.missing("coefficient", "add `friction`, `restitution` or `collide`"));
        }
    }
    builder.build().map_err(|error| locate(error, tables))
}

fn read_body(Named { name, table }: &Named) -> Result<BodyBuilder, FileError> {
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
        let parts = parts.iter().map(|part| read_part(name, part, table));
        Body::from_parts(name, parts.collect::<Result<Vec<_>, _>>()?)
    } else if shape.is_some() {
        Body::convex(name, read_shape(name, table, table)?)
    } else if table.has("padding") || !(table.has("inertia") || table.get("fixed")? == Some(true)) {
        let remedy = "a body that touches nothing has an `inertia` and no `padding`";
        return Err(table.missing("shape", &format!("{ADD_A_SHAPE}; {remedy}")));
    } else {
        Body::shapeless(name)
    };
    if let Some(support) = table.table("table", &TABLE)? {
        body = body.table(read_table(&support)?);
    }
    body = table.apply("fixed", body, |body, fixed| if fixed { body.fixed() } else { body })?;
    body = table.apply("mass", body, BodyBuilder::mass)?;
    body = table.apply("inertia", body, BodyBuilder::inertia)?;
    body = table.apply("centre_of_mass", body, BodyBuilder::centre_of_mass)?;
    body = table.apply("position", body, BodyBuilder::position)?;
    body = table.apply("angle", body, BodyBuilder::angle)?;
    body = table.apply("velocity", body, BodyBuilder::velocity)?;
    body = table.apply("angular_velocity", body, BodyBuilder::angular_velocity)?;
    body = table.apply("force", body, BodyBuilder::force)?;
    table.apply("damping", body, BodyBuilder::damping)
}

fn read_table(table: &Table) -> Result<planar::Table, FileError> {
    let support = planar::Table::new(table.require("friction", "0.3")?);
    let support = table.apply("gravity", support, planar::Table::gravity)?;
    table.apply("radius", support, planar::Table::radius)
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

fn read_part(name: &str, part: &Table, body: &Table) -> Result<PaddedPolygon, FileError> {
    let padded = if part.has("padding") { part } else { body };
    let shape = read_shape(name, part, padded)?;
    let offset = part.get("offset")?.unwrap_or_default();
    let placed = shape.placed(offset, part.get("angle")?.unwrap_or_default());
    placed.map_err(|error| bad_polygon(name, error).at(part.line_of("offset")))
}

/// The convex shape of the table `shape`. A polygon has the padding of the table `padded`.
fn read_shape(name: &str, shape: &Table, padded: &Table) -> Result<PaddedPolygon, FileError> {
    let key = shape_key(shape)?.ok_or_else(|| shape.missing("shape", ADD_A_SHAPE))?;
    let disc = shape.get("disc")?.map(|radius| [0.0, radius]);
    if let Some([length, radius]) = disc.or(shape.get("capsule")?) {
        shape.forbid(&["padding"], &format!("a {key} is round already"))?;
        let round = PaddedPolygon::capsule(length, radius);
        return round.map_err(|error| bad_polygon(name, error).at(shape.line_of(key)));
    }
    let padding = padded.require("padding", "0.05")?;
    let polygon = if let Some([width, height]) = shape.get::<[f64; 2]>("box")? {
        PaddedPolygon::rectangle(width, height, padding)
    } else if let Some(vertices) = shape.get::<Vec<[f64; 2]>>("vertices")? {
        PaddedPolygon::from_vertices(&vertices, padding)
    } else {
        let rows: Vec<[f64; 3]> = shape.get("half_spaces")?.unwrap_or_default();
        let half_spaces: Vec<_> = rows.iter().map(|&[x, y, offset]| ([x, y], offset)).collect();
        PaddedPolygon::from_half_spaces(&half_spaces, padding)
    };
    polygon.map_err(|error| {
        let line = match error {
            PolygonError::Padding { .. } => padded.line_of("padding"),
            _ => shape.line_of(key),
        };
        bad_polygon(name, error).at(line)
    })
}

fn bad_polygon(name: &str, error: PolygonError) -> FileError {
    FileError::new(FileErrorKind::Polygon(error.clone()), format!("body {name:?}: {error}"))
}
