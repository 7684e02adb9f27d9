//! Reads colours and visual shapes.

use glam::{DQuat, DVec3};
use tangere_discretization::generic::Spatial;
use toml::de::DeValue;

use super::keys::Keys;
use super::look::{Form, Look, Looks, Visual};
use super::packed;
use super::schema::{PART, VISUAL};
use super::system::read_part;
use super::table::Table;
use super::tables::{Named, Tables};
use super::value::{Value, Weight};
use crate::file::FileError;
use crate::spatial::{Body, PaddedPolytope, System};

const FORMS: [&str; 6] = ["box", "sphere", "capsule", "cylinder", "ellipsoid", "mesh"];
/// As for the other numbers of a body.
const MAX_REACH: f64 = 1e30;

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
