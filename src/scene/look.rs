//! How the bodies of a spatial scene look. None of it changes the motion.

use std::collections::HashMap;

use glam::{DQuat, DVec3};
use serde::Serialize;
use toml::de::DeValue;

use super::keys::Keys;
use super::schema::{PART, VISUAL};
use super::system::read_part;
use super::table::Table;
use super::value::{Value, Weight};
use super::{Named, Tables, packed};
use crate::file::FileError;
use crate::generic::Spatial;
use crate::spatial::{Body, PaddedPolytope, System};

const FORMS: [&str; 6] = ["box", "sphere", "capsule", "cylinder", "ellipsoid", "mesh"];
/// As for the other numbers of a body.
const MAX_REACH: f64 = 1e30;

/// The looks of the bodies, by name, and what stands in the world only to be seen.
#[derive(Clone, Debug, Default)]
pub(crate) struct Looks {
    pub bodies: HashMap<String, Look>,
    pub world: Vec<Visual>,
}

#[derive(Clone, Debug)]
pub(crate) struct Look {
    /// `#rrggbb`.
    pub colour: Option<String>,
    pub visuals: Vec<Visual>,
}

/// A shape that is drawn and touches nothing.
#[derive(Clone, Debug)]
pub(crate) struct Visual {
    pub form: Form,
    /// In the body's frame, which has the centre of mass as its origin.
    pub pose: [f64; 7],
    /// `#rrggbb` or `#rrggbbaa`.
    pub colour: Option<String>,
    /// The radius of a ball about the body's origin that holds it.
    pub reach: f64,
}

/// The sizes are those of the keys.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Form {
    Box([f64; 3]),
    Capsule([f64; 2]),
    Cylinder([f64; 2]),
    Ellipsoid([f64; 3]),
    Mesh(String),
}

/// A colour with six digits, or with up to `DIGITS`.
struct Colour<const DIGITS: usize>(String);

impl<const DIGITS: usize> Value for Colour<DIGITS> {
    fn read(value: &DeValue) -> Option<Self> {
        let digits = value.as_str()?.strip_prefix('#')?;
        let fits = [6, DIGITS].contains(&digits.len());
        (fits && digits.bytes().all(|digit| digit.is_ascii_hexdigit()))
            .then(|| Self(format!("#{digits}")))
    }

    fn words() -> [String; 2] {
        let opacity = if DIGITS > 6 { " or \"#rrggbbaa\"" } else { "" };
        [format!("\"#rrggbb\"{opacity} in quotes, such as \"#e08a1e\""), "colours".into()]
    }
}

pub(super) fn read(tables: &Tables, system: &System) -> Result<Looks, FileError> {
    let mut looks = Looks::default();
    if let Some(world) = &tables.world {
        looks.world = read_visuals(&world.tables("visual", &VISUAL)?, DVec3::ZERO)?;
    }
    for (named @ Named { name, table }, body) in tables.bodies.iter().zip(system.bodies()) {
        let colour = table.get("colour")?.map(|Colour::<6>(colour)| colour);
        let visuals = match &table.tables("visual", &VISUAL)?[..] {
            [] if colour.is_none() => continue,
            [] => Vec::new(),
            given => read_visuals(given, centre_of_mass(named, body)?)?,
        };
        looks.bodies.insert(name.clone(), Look { colour, visuals });
    }
    Ok(looks)
}

/// In the coordinates that the body is drawn in. Where it is not given, the parts tell how far they
/// were shifted.
fn centre_of_mass(Named { name, table }: &Named, body: &Body) -> Result<DVec3, FileError> {
    if let Some(given) = table.get::<[f64; 3]>("centre_of_mass")? {
        return Ok(given.into());
    }
    let parts = table.tables("part", &PART)?;
    let Some((drawn, shifted)) = parts.first().zip(body.parts().first()) else {
        return Ok(DVec3::ZERO);
    };
    let corner = |part: &PaddedPolytope| part.inner_vertices().next().unwrap_or_default();
    let drawn = read_part::<Spatial>(name, drawn, table)?;
    Ok(DVec3::from(corner(&drawn)) - DVec3::from(corner(shifted)))
}

fn read_visuals(tables: &[Table], centre: DVec3) -> Result<Vec<Visual>, FileError> {
    tables.iter().map(|table| read_visual(table, centre)).collect()
}

fn read_visual(table: &Table, centre: DVec3) -> Result<Visual, FileError> {
    let mut given = FORMS.into_iter().filter(|key| table.has(key));
    let remedy = "add `box`, `sphere`, `capsule`, `cylinder`, `ellipsoid` or `mesh`";
    let key = given.next().ok_or_else(|| table.missing("shape", remedy))?;
    table.forbid(&Vec::from_iter(given), &format!("`{key}` gives the shape already"))?;
    let (form, points, radius) = read_form(table, key)?;

    let [.., w, x, y, z] = Spatial::read_turn(table)?;
    let offset = DVec3::from(table.get::<[f64; 3]>("offset")?.unwrap_or_default()) - centre;
    let turn = DQuat::from_xyzw(x, y, z, w);
    let distances = points.into_iter().map(|point| (offset + turn * DVec3::from(point)).length());
    let reach = distances.max_by(f64::total_cmp).unwrap_or_default() + radius;
    if !(0.0..=MAX_REACH).contains(&reach) {
        let message =
            format!("the {key} reaches past {MAX_REACH:e} m: check its size and `offset`");
        return Err(table.invalid(key, message));
    }
    let colour = table.get("colour")?.map(|Colour::<8>(colour)| colour);
    Ok(Visual { form, pose: [offset.x, offset.y, offset.z, w, x, y, z], colour, reach })
}

/// A form, and some points within a radius of whose hull it lies.
fn read_form(table: &Table, key: &str) -> Result<(Form, Vec<[f64; 3]>, f64), FileError> {
    let ends = |length: f64| vec![[-0.5 * length, 0.0, 0.0], [0.5 * length, 0.0, 0.0]];
    Ok(match key {
        "mesh" => {
            let text: String = table.require(key, "")?;
            let message = "`mesh` is cut short or damaged: import the robot again, or delete this \
                           visual";
            let points = packed::points(&text).ok_or_else(|| table.invalid(key, message))?;
            (Form::Mesh(text), points, 0.0)
        }
        "sphere" => {
            let Weight(radius) = table.require(key, "")?;
            (Form::Capsule([0.0, radius]), ends(0.0), radius)
        }
        "capsule" | "cylinder" => {
            let sizes @ [length, radius] = table.require::<[Weight; 2]>(key, "")?.map(f64::from);
            let form = if key == "capsule" { Form::Capsule } else { Form::Cylinder };
            (form(sizes), ends(length), radius)
        }
        "ellipsoid" => {
            let radii = table.require::<[Weight; 3]>(key, "")?.map(f64::from);
            (Form::Ellipsoid(radii), ends(0.0), DVec3::from(radii).max_element())
        }
        _ => {
            let sizes = table.require::<[Weight; 3]>(key, "")?.map(f64::from);
            let corner = |k: usize| [0, 1, 2].map(|axis| sizes[axis] * [-0.5, 0.5][k >> axis & 1]);
            (Form::Box(sizes), (0..8).map(corner).collect(), 0.0)
        }
    })
}
