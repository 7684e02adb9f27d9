//! The tables that describe the mechanical system: the world, the bodies and the pairs.

use super::schema::{PAIR, PART, WORLD};
use super::table::Table;
use super::value::Weight;
use crate::file::{FileError, FileErrorKind, closest};
use crate::planar::{
    Body, BodyBuilder, PaddedPolygon, PolygonError, System, SystemBuilder, SystemError,
};

const SHAPES: [&str; 4] = ["box", "vertices", "half_spaces", "part"];
/// The most parts of one body. Its mass properties take time quadratic in them.
const MAX_PARTS: usize = 1000;

/// The table of a body, with its name.
pub(super) struct Named<'a> {
    pub name: String,
    pub table: Table<'a>,
}

impl<'a> Named<'a> {
    pub fn read(table: Table<'a>) -> Result<Self, FileError> {
        let name: String = table.require("name", "\"box\"")?;
        if name.contains(char::REPLACEMENT_CHARACTER) {
            let message = "the name is not UTF-8 or UTF-16 text: save the file in UTF-8";
            return Err(FileError::new(FileErrorKind::Encoding, message).at(table.line_of("name")));
        }
        if name.is_empty() {
            return Err(table.invalid("name", "the name is empty: give the body a name"));
        }
        Ok(Self { name, table })
    }
}

pub(super) fn read(top: &Table, bodies: &[Named]) -> Result<System, FileError> {
    let mut builder = System::builder();
    let world = top.table("world", &WORLD)?;
    if let Some(world) = &world {
        builder = world.apply("gravity", builder, SystemBuilder::gravity)?;
        builder = world.apply("friction", builder, SystemBuilder::friction)?;
        builder = world.apply("restitution", builder, SystemBuilder::restitution)?;
    }
    for body in bodies {
        builder = builder.body(read_body(body)?);
    }
    let pairs = top.tables("pair", &PAIR)?;
    for pair in &pairs {
        let names: [String; 2] = pair.require("bodies", "[\"box\", \"ground\"]")?;
        let names = [names[0].as_str(), names[1].as_str()];
        builder = pair.apply("friction", builder, |b, Weight(mu)| b.pair_friction(names, mu))?;
        builder = pair.apply("restitution", builder, |b, e| b.pair_restitution(names, e))?;
        if !pair.has("friction") && !pair.has("restitution") {
            return Err(pair.missing("coefficient", "add `friction` or `restitution`"));
        }
    }
    let materials: Vec<Table> = world.into_iter().chain(pairs).collect();
    builder.build().map_err(|error| locate(error, bodies, &materials))
}

fn read_body(Named { name, table }: &Named) -> Result<BodyBuilder, FileError> {
    let mut body = if shape_key(table)? == "part" {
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
    } else {
        Body::convex(name, read_polygon(name, table, table)?)
    };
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

/// The one key that gives the shape of a body or a part.
fn shape_key(table: &Table) -> Result<&'static str, FileError> {
    let mut given = SHAPES.into_iter().filter(|key| table.has(key));
    match (given.next(), given.next()) {
        (Some(key), None) => Ok(key),
        (Some(first), Some(second)) => Err(table
            .invalid(second, format!("`{first}` and `{second}` both give the shape: keep one"))),
        (None, _) => {
            Err(table.missing("shape", "add `box = [width, height]`, `vertices` or `half_spaces`"))
        }
    }
}

fn read_part(name: &str, part: &Table, body: &Table) -> Result<PaddedPolygon, FileError> {
    let padded = if part.has("padding") { part } else { body };
    let polygon = read_polygon(name, part, padded)?;
    let [dx, dy]: [f64; 2] = part.get("offset")?.unwrap_or_default();
    let (sin, cos) = f64::sin_cos(part.get("angle")?.unwrap_or_default());
    let place = |&[x, y]: &[f64; 2]| [dx + cos * x - sin * y, dy + sin * x + cos * y];
    let vertices: Vec<[f64; 2]> = polygon.vertices().iter().map(place).collect();
    PaddedPolygon::from_vertices(&vertices, polygon.padding())
        .map_err(|error| bad_polygon(name, error).at(part.line_of("offset")))
}

/// The polygon of the table `shape`, with the padding of the table `padded`.
fn read_polygon(name: &str, shape: &Table, padded: &Table) -> Result<PaddedPolygon, FileError> {
    let key = shape_key(shape)?;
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

/// Finds the line that an error of the model comes from. `materials` are the world and the pairs.
fn locate(error: SystemError, bodies: &[Named], materials: &[Table]) -> FileError {
    let named = |name: &str| -> Vec<Table> {
        bodies.iter().filter(|body| body.name == name).map(|body| body.table).collect()
    };
    let line_in = |name: &str, key: &str| named(name).first().map(|table| table.line_of(key));
    let mut message = error.to_string();
    let line = match &error {
        SystemError::InvalidValue { body: Some(body), field, .. } => line_in(body, field),
        SystemError::InvalidValue { field, value, .. } => {
            let given = materials.iter().filter(|table| table.has(field));
            let exact = given.clone().find(|table| table.get(field) == Ok(Some(*value)));
            exact.or(given.clone().next()).map(|table| table.line_of(field))
        }
        SystemError::DuplicateName { name, .. } => named(name).get(1).map(|t| t.line_of("name")),
        SystemError::UnknownBody { name, .. } => {
            let known = !named(name).is_empty();
            match closest(name, bodies.iter().map(|body| body.name.as_str())) {
                Some(other) if !known => message += &format!(": did you mean {other:?}?"),
                _ => message += ": use the names of two bodies",
            }
            // A body that exists is at fault only in a pair that names it twice.
            let at_fault = |pair: &&Table| {
                let names: Vec<String> = pair.get("bodies").ok().flatten().unwrap_or_default();
                names.iter().filter(|other| *other == name).count() > usize::from(known)
            };
            materials.iter().find(at_fault).map(|pair| pair.line_of("bodies"))
        }
        SystemError::NoParts { body, .. } => line_in(body, "part"),
        SystemError::CentreOutside { body, .. } => named(body).first().map(|table| {
            let keys = ["centre_of_mass", "vertices", "half_spaces"];
            keys.iter().find(|key| table.has(key)).map_or(table.line, |key| table.line_of(key))
        }),
        SystemError::PaddingCoversCentre { body, .. } => line_in(body, "padding"),
        SystemError::Overlap { second, .. } => line_in(second, "position"),
        _ => bodies.last().map(|body| body.table.line_of("fixed")),
    };
    FileError::new(FileErrorKind::System(error), message).at(line)
}
