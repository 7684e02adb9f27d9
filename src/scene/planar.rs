//! The keys of a planar scene.

use tangere_discretization::generic::Plane;

use super::keys::{Flaw, Keys, Refusal, refuse_foreign};
use super::look::Looks;
use super::schema::TABLE;
use super::table::Table;
use super::tables::Tables;
use super::value::Switches;
use crate::file::{FileError, FileErrorKind};
use crate::planar::{self, BodyBuilder, PaddedPolygon, PolygonError};

impl Keys for Plane {
    const TURN: &str = "angle";
    const COLUMNS: [&[&str]; 3] =
        [&["x", "y", "angle"], &["vx", "vy", "omega"], &["fx", "fy", "torque"]];
    const ROUND: &str = "disc";
    const ADD_A_SHAPE: &str =
        "add `box = [width, height]`, `disc = radius`, `capsule`, `vertices` or `half_spaces`";
    const FOREIGN: &[(&str, &str)] = &[
        ("sphere", "is a key of space: write `disc`, or add `dimension = 3` to [world]"),
        ("cylinder", "is a key of space: write `disc` or `box`, or add `dimension = 3` to [world]"),
        ("ellipsoid", "is a key of space: write `vertices`, or add `dimension = 3` to [world]"),
        ("orientation", "is a key of space: write `angle`, or add `dimension = 3` to [world]"),
        ("euler", "is a key of space: write `angle`, or add `dimension = 3` to [world]"),
        (
            "free_axis",
            "is a key of space: give the angle no weight, or add `dimension = 3` to [world]",
        ),
        ("colour", "is a key of space: leave it out, or add `dimension = 3` to [world]"),
        ("visual", "is a key of space: leave it out, or add `dimension = 3` to [world]"),
    ];

    fn round(length: f64, radius: f64) -> Result<PaddedPolygon, Refusal> {
        PaddedPolygon::capsule(length, radius).map_err(refusal)
    }

    fn read_padded(
        table: &Table,
        padding: f64,
    ) -> Result<Result<PaddedPolygon, Refusal>, FileError> {
        let polygon = if let Some([width, height]) = table.get::<[f64; 2]>("box")? {
            PaddedPolygon::rectangle(width, height, padding)
        } else if let Some(vertices) = table.get::<Vec<[f64; 2]>>("vertices")? {
            PaddedPolygon::from_vertices(&vertices, padding)
        } else {
            let rows: Vec<[f64; 3]> = table.get("half_spaces")?.unwrap_or_default();
            let half_spaces: Vec<_> = rows.iter().map(|&[x, y, offset]| ([x, y], offset)).collect();
            PaddedPolygon::from_half_spaces(&half_spaces, padding)
        };
        Ok(polygon.map_err(refusal))
    }

    fn place(shape: PaddedPolygon, [x, y, angle]: [f64; 3]) -> Result<PaddedPolygon, Refusal> {
        shape.placed([x, y], angle).map_err(refusal)
    }

    fn read_turn(table: &Table) -> Result<[f64; 3], FileError> {
        refuse_foreign::<Self>(table)?;
        Ok([0.0, 0.0, table.get("angle")?.unwrap_or_default()])
    }

    fn read_body(table: &Table, mut body: BodyBuilder) -> Result<BodyBuilder, FileError> {
        if let Some(own) = table.table("table", &TABLE)? {
            let support = planar::Table::new(own.require("friction", "0.3")?);
            let support = own.apply("gravity", support, planar::Table::gravity)?;
            body = body.table(own.apply("radius", support, planar::Table::radius)?);
        }
        body = table.apply("inertia", body, BodyBuilder::inertia)?;
        body = table.apply("angle", body, BodyBuilder::angle)?;
        table.apply("angular_velocity", body, BodyBuilder::angular_velocity)
    }

    fn state_inertia(inertia: f64) -> toml::Value {
        inertia.into()
    }

    fn read_looks(tables: &Tables, _: &planar::System) -> Result<Looks, FileError> {
        tables.world.iter().try_for_each(refuse_foreign::<Self>).map(|()| Looks::default())
    }

    fn read_switches(table: &Table, key: &str) -> Result<[bool; 3], FileError> {
        Ok(table.get(key)?.map_or([false; 3], |Switches(switches)| switches))
    }
}

fn refusal(error: PolygonError) -> Refusal {
    let flaw = match error {
        PolygonError::Padding { .. } => Flaw::Padding,
        PolygonError::OutOfRange => Flaw::Size,
        PolygonError::Degenerate => Flaw::Flat,
        _ => Flaw::Other,
    };
    Refusal { message: error.to_string(), kind: FileErrorKind::Polygon(error).into(), flaw }
}
