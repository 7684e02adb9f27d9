//! The keys of a spatial scene.

use glam::{DQuat, EulerRot};
use tangere_discretization::generic::Spatial;
use toml::de::DeValue;

use super::keys::{Flaw, Keys, Refusal, refuse_foreign};
use super::look::Looks;
use super::table::Table;
use super::tables::Tables;
use super::value::{Switches, Value};
use super::visuals;
use crate::file::{FileError, FileErrorKind};
use crate::spatial::{BodyBuilder, PaddedPolytope, PolytopeError, System, unit_quaternion};

/// The diagonal of a tensor, and perhaps the three entries off it.
struct Inertia([f64; 6]);

impl Value for Inertia {
    fn read(value: &DeValue) -> Option<Self> {
        let diagonal = Value::read(value).map(|[xx, yy, zz]: [f64; 3]| [xx, yy, zz, 0.0, 0.0, 0.0]);
        diagonal.or_else(|| Value::read(value)).map(Self)
    }

    fn words() -> [String; 2] {
        ["[xx, yy, zz], or [xx, yy, zz, xy, xz, yz]", "tensors"].map(String::from)
    }
}

impl Keys for Spatial {
    const TURN: &str = "orientation";
    const COLUMNS: [&[&str]; 3] = [
        &["x", "y", "z", "qw", "qx", "qy", "qz"],
        &["vx", "vy", "vz", "wx", "wy", "wz"],
        &["fx", "fy", "fz", "tx", "ty", "tz"],
    ];
    const ROUND: &str = "sphere";
    const ADD_A_SHAPE: &str = "add `box = [a, b, c]`, `sphere = radius`, `capsule`, `cylinder`, `vertices` or `half_spaces`";
    const FOREIGN: &[(&str, &str)] = &[
        ("disc", "is a key of the plane, and this scene has `dimension = 3`: write `sphere`"),
        (
            "angle",
            "is a key of the plane, and this scene has `dimension = 3`: write `orientation = \
             [w, x, y, z]`, which is [cos(a/2), 0, 0, sin(a/2)] for a turn by a about z",
        ),
        (
            "table",
            "is a key of the plane, and this scene has `dimension = 3`: add a fixed box under the \
             body, with `gravity` and `friction`",
        ),
    ];

    fn round(length: f64, radius: f64) -> Result<PaddedPolytope, Refusal> {
        PaddedPolytope::capsule(length, radius).map_err(refusal)
    }

    fn read_padded(
        table: &Table,
        padding: f64,
    ) -> Result<Result<PaddedPolytope, Refusal>, FileError> {
        let polytope = if let Some(sizes) = table.get("box")? {
            PaddedPolytope::cuboid(sizes, padding)
        } else if let Some([length, radius]) = table.get::<[f64; 2]>("cylinder")? {
            PaddedPolytope::cylinder(length, radius, padding)
        } else if let Some(radii) = table.get("ellipsoid")? {
            PaddedPolytope::ellipsoid(radii, padding)
        } else if let Some(vertices) = table.get::<Vec<[f64; 3]>>("vertices")? {
            PaddedPolytope::from_vertices(&vertices, padding)
        } else {
            let rows: Vec<[f64; 4]> = table.get("half_spaces")?.unwrap_or_default();
            let half_spaces = rows.iter().map(|&[x, y, z, offset]| ([x, y, z], offset));
            PaddedPolytope::from_half_spaces(&Vec::from_iter(half_spaces), padding)
        };
        Ok(polytope.map_err(refusal))
    }

    fn place(
        shape: PaddedPolytope,
        [x, y, z, turn @ ..]: [f64; 7],
    ) -> Result<PaddedPolytope, Refusal> {
        shape.placed([x, y, z], turn).map_err(refusal)
    }

    fn read_turn(table: &Table) -> Result<[f64; 7], FileError> {
        refuse_foreign::<Self>(table)?;
        if let Some([roll, pitch, yaw]) = table.get::<[f64; 3]>("euler")? {
            table.forbid(&["orientation"], "`euler` gives the turn already")?;
            let [x, y, z, w] = DQuat::from_euler(EulerRot::ZYX, yaw, pitch, roll).to_array();
            return Ok([0.0, 0.0, 0.0, w, x, y, z]);
        }
        let turn = unit_quaternion(table.get("orientation")?.unwrap_or([1.0, 0.0, 0.0, 0.0]));
        let refuse = || table.invalid("orientation", PolytopeError::Orientation.to_string());
        turn.map(|[w, x, y, z]| [0.0, 0.0, 0.0, w, x, y, z]).ok_or_else(refuse)
    }

    fn read_body(table: &Table, mut body: BodyBuilder) -> Result<BodyBuilder, FileError> {
        body = table.apply("inertia", body, |body, Inertia(entries)| body.inertia(entries))?;
        body = table.apply("orientation", body, BodyBuilder::orientation)?;
        if table.has("euler") {
            let [_, _, _, turn @ ..] = Self::read_turn(table)?;
            body = body.orientation(turn);
        }
        table.apply("angular_velocity", body, BodyBuilder::angular_velocity)
    }

    fn state_inertia(inertia: [f64; 6]) -> toml::Value {
        inertia.to_vec().into()
    }

    fn read_looks(tables: &Tables, system: &System) -> Result<Looks, FileError> {
        visuals::read(tables, system)
    }

    fn read_switches(table: &Table, key: &str) -> Result<[bool; 6], FileError> {
        Ok(table.get(key)?.map_or([false; 6], |Switches(switches)| switches))
    }
}

fn refusal(error: PolytopeError) -> Refusal {
    let flaw = match error {
        PolytopeError::Padding { .. } => Flaw::Padding,
        PolytopeError::OutOfRange => Flaw::Size,
        PolytopeError::Degenerate => Flaw::Flat,
        _ => Flaw::Other,
    };
    Refusal { message: error.to_string(), kind: FileErrorKind::Polytope(error).into(), flaw }
}
