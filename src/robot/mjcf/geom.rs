//! `<geom>`, and the meshes that it names.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use glam::{DMat3, DQuat, DVec3};

use super::classes::Layers;
use super::contact::friction_count;
use super::settings::{turn_z_to, unit_quaternion};
use super::{Reader, Scope};
use crate::file::FileError;
use crate::robot::frame::Frame;
use crate::robot::mass::Mass;
use crate::robot::mesh::{Filling, Mesh, has_known_format};
use crate::robot::model::{Collider, MAX_SHAPES};
use crate::robot::shape::Shape;
use crate::robot::xml::{Element, too_many};

const TYPES: &str = "sphere capsule cylinder ellipsoid box plane mesh hfield sdf";
const DENSITY: f64 = 1000.0;

/// The `<mesh>` of each name. One that has none is named after its file.
pub(super) fn mesh_assets(root: &Element) -> HashMap<&str, &Element> {
    let meshes = root.all("asset").flat_map(|asset| asset.all("mesh"));
    let named = meshes.filter_map(|mesh| {
        let stem = mesh.text("file").and_then(|file| Path::new(file).file_stem()?.to_str());
        Some((mesh.text("name").or(stem)?, mesh))
    });
    named.collect()
}

impl<'a> Reader<'a> {
    /// Gives a link a geom. Returns its mass, which is read only if `is_weighed`.
    pub(super) fn geom(
        &mut self,
        element: &'a Element,
        link: usize,
        scope: Scope<'a>,
        is_weighed: bool,
    ) -> Result<Mass, FileError> {
        let layers = self.classes.layers(element, "geom", scope.class)?;
        let mesh = layers.text("mesh");
        let kind = layers.word("type", TYPES)?.unwrap_or("sphere");
        let name = element.text("name").filter(|name| !name.is_empty());
        let label =
            name.map_or_else(|| format!("{}_{kind}", self.robot.links[link].name), Into::into);
        let mask = |key| Ok::<_, FileError>(layers.number(key)?.unwrap_or(1.0) as i64 as u32);
        let masks = [mask("contype")?, mask("conaffinity")?];
        let collides = masks != [0, 0] || name.is_some_and(|name| self.paired.contains(name));
        let (mass, density) =
            (layers.amount("mass")?, layers.amount("density")?.unwrap_or(DENSITY));
        let ([first, last], group) = (self.settings.weighed_groups, layers.number("group")?);
        let is_weighed = is_weighed
            && (first..=last).contains(&group.unwrap_or_default())
            && mass.unwrap_or(density) > 0.0;
        let given = layers.leading("friction", [1.0, 0.005, 0.0001])?;
        let frictions = self.settings.frictions.map_or(given, |own| [own[0], own[2], own[3]]);
        let (frictions, count) = (frictions.map(|own| own.max(0.0)), friction_count(&layers)?);
        let priority = layers.number("priority")?.unwrap_or_default() as i32;
        let is_shell = layers.flag("shellinertia")? == Some(true);
        let (mut frame, sizes) = self.extent(&layers, kind)?;
        let is_shown = self.look(&layers, link, (kind, scope.frame * frame, sizes), collides);
        if !collides && !is_shown {
            self.notes.add("left out are the shapes that collide with nothing", &label);
        }

        let shape = match (kind, mesh) {
            _ if !collides && !is_weighed => None,
            ("hfield" | "sdf", _) => {
                self.notes
                    .add("left out, as a scene has no height fields or distance fields", &label);
                None
            }
            (_, Some(mesh)) => match self.mesh(mesh, element)? {
                Some(Shape::Mesh(mesh, filling)) if kind != "mesh" => {
                    let (inner, sizes) = fit(&mesh, filling, kind, self.settings.fits_bounds);
                    let scale = layers.amount("fitscale")?.unwrap_or(1.0);
                    frame = frame * inner;
                    Some(primitive(kind, sizes.map(|size| scale * size), element)?)
                }
                shape => shape,
            },
            ("mesh", None) => return Err(element.missing("`mesh`")),
            _ => Some(primitive(kind, sizes, element)?),
        };
        let (Some(shape), frame) = (shape, scope.frame * frame) else { return Ok(Mass::NONE) };
        if collides {
            self.shapes += 1;
            if self.shapes > MAX_SHAPES {
                return Err(too_many(element.origin(), "geoms that collide", MAX_SHAPES));
            }
            if let Some(part) = shape.part(frame, &label, element.origin(), self.notes) {
                let masks = if self.settings.has_contacts { masks } else { [0, 0] };
                let shapes = &mut self.robot.links[link].shapes;
                self.geoms.extend(name.map(|name| (name, [link, shapes.len()])));
                shapes.push(Collider { name: label, part, masks, frictions, count, priority });
            }
        }
        let weigh = if is_shell { Shape::shell_mass } else { Shape::mass };
        let unit = if is_weighed { weigh(&shape) } else { Mass::NONE };
        let density = mass.filter(|_| unit.mass > 0.0).map_or(density, |mass| mass / unit.mass);
        Ok(unit.scaled(density).placed(frame))
    }

    /// The frame and the sizes of a geom or a site, which `fromto` may give.
    pub(super) fn extent(
        &self,
        layers: &Layers,
        kind: &str,
    ) -> Result<(Frame, [f64; 3]), FileError> {
        let (frame, sizes) = (self.settings.frame(layers)?, layers.leading("size", [0.0; 3])?);
        let Some(ends) = layers.array::<6>("fromto")? else { return Ok((frame, sizes)) };
        let [from, to] = [&ends[..3], &ends[3..]].map(DVec3::from_slice);
        let (radius, half) = (sizes[0], 0.5 * from.distance(to));
        let sizes = match kind {
            "capsule" | "cylinder" => [radius, half, 0.0],
            "box" | "ellipsoid" => [radius, radius, half],
            _ => {
                let message = format!("a {kind} takes no `fromto`: give `pos`, or another `type`");
                return Err(layers.own.invalid(message));
            }
        };
        let refuse = || layers.own.invalid("the two ends of `fromto` are one point: move one");
        let turn = turn_z_to((from - to).try_normalize().ok_or_else(refuse)?);
        Ok((Frame { position: from.midpoint(to), turn }, sizes))
    }

    /// A `<mesh>`, and the `(map, shift)` that takes each of its points `x` to `map (x - shift)`.
    pub(super) fn mesh_asset(
        &self,
        name: &str,
        geom: &Element,
    ) -> Result<(&'a Element, (DMat3, DVec3)), FileError> {
        let refuse = || geom.invalid(format!("there is no <mesh> {name:?}: add it to <asset>"));
        let element = *self.assets.get(name).ok_or_else(refuse)?;
        let layers = self.classes.layers(element, "mesh", None)?;
        let scale = DMat3::from_diagonal(layers.array("scale")?.map_or(DVec3::ONE, DVec3::from));
        let turn = unit_quaternion(element, "refquat")?.unwrap_or_default().conjugate();
        let shift = DVec3::from(element.array("refpos")?.unwrap_or_default());
        Ok((element, (scale * DMat3::from_quat(turn), shift)))
    }

    pub(super) fn find_mesh(&self, file: &str, mesh: &Element) -> Result<PathBuf, FileError> {
        let file = Path::new(file);
        let stripped = file.file_name().filter(|_| self.settings.strips_paths);
        let (file, origin) = (stripped.map_or(file, Path::new), mesh.origin());
        let homes = [self.folder.join(&self.settings.mesh_folder), origin.folder().into()];
        let remedy = "correct the path or `meshdir`, or put the file there";
        let candidates = homes.map(|home| home.join(file));
        origin.find_file(format_args!("the mesh {file:?}"), &candidates, remedy)
    }

    fn mesh(&mut self, name: &'a str, geom: &Element) -> Result<Option<Shape>, FileError> {
        if let Some(shape) = self.loaded.get(name) {
            return Ok(shape.clone());
        }
        let (element, map) = self.mesh_asset(name, geom)?;
        let layers = self.classes.layers(element, "mesh", None)?;
        let filling = match layers.word("inertia", "legacy exact convex shell")? {
            Some("exact") => Filling::Exact,
            Some("convex") => Filling::Convex,
            Some("shell") => Filling::Shell,
            _ => Filling::Legacy,
        };
        let mesh = match element.text("file") {
            Some(file) if has_known_format(file) => {
                Some(self.meshes.load(self.find_mesh(file, element)?, map, element.origin())?)
            }
            None if element.text("vertex").is_some() => {
                Some(Rc::new(inline_mesh(element, name, map)?))
            }
            _ => {
                self.notes
                    .add("left out, as only meshes in STL, OBJ, COLLADA and MSH are read", name);
                None
            }
        };
        let shape = mesh.map(|mesh| Shape::Mesh(mesh, filling));
        self.loaded.insert(name, shape.clone());
        Ok(shape)
    }
}

/// The frame and the sizes of the primitive that MuJoCo fits to a mesh: from the box that has its
/// inertia, or else from its bounds along the same axes.
fn fit(mesh: &Mesh, filling: Filling, kind: &str, by_bounds: bool) -> (Frame, [f64; 3]) {
    let mass = mesh.mass(filling);
    let ([c, b, a], DMat3 { y_axis: y, z_axis: x, .. }) = mass.principal();
    let turn = DQuat::from_mat3(&DMat3::from_cols(x, y, x.cross(y))).normalize();
    let mut frame = Frame { position: mass.centre, turn };
    let squares = DVec3::new(b + c - a, a + c - b, a + b - c) * (1.5 / mass.mass);
    let mut half = squares.max(DVec3::ZERO).map(f64::sqrt);
    if by_bounds {
        let points = || mesh.points().iter().map(|&point| frame.inverse().place(point));
        let [low, high] =
            [DVec3::min, DVec3::max].map(|pick| points().reduce(pick).unwrap_or_default());
        (half, frame.position) = (0.5 * (high - low), frame.place(low.midpoint(high)));
    }
    let radius = if by_bounds { half.x.max(half.y) } else { half.x.midpoint(half.y) };
    let sizes = match kind {
        "sphere" if by_bounds => [half.max_element(); 3],
        "sphere" => [half.element_sum() / 3.0; 3],
        "capsule" => [radius, half.z - if by_bounds { radius } else { 0.5 * radius }, 0.0],
        "cylinder" => [radius, half.z, 0.0],
        _ => half.into(),
    };
    (frame, sizes)
}

pub(super) fn primitive(
    kind: &str,
    [a, b, c]: [f64; 3],
    element: &Element,
) -> Result<Shape, FileError> {
    let (shape, count) = match kind {
        "plane" => (Shape::Plane(a.max(b)), 0),
        "sphere" => (Shape::Sphere(a), 1),
        "capsule" => (Shape::Capsule { radius: a, half: b }, 2),
        "cylinder" => (Shape::Cylinder { radius: a, half: b }, 2),
        "ellipsoid" => (Shape::Ellipsoid(DVec3::new(a, b, c)), 3),
        _ => (Shape::Box(DVec3::new(a, b, c)), 3),
    };
    if [a, b, c][..count].iter().any(|&size| size <= 0.0) {
        let message =
            format!("`size` of this {kind} is {:?}: make it positive", &[a, b, c][..count]);
        return Err(element.invalid(message));
    }
    Ok(shape)
}

pub(super) fn inline_mesh(
    element: &Element,
    name: &str,
    (map, shift): (DMat3, DVec3),
) -> Result<Mesh, FileError> {
    let triples = |key: &str| {
        let numbers = element.list(key, [0, usize::MAX])?.unwrap_or_default();
        let triples = Vec::from_iter(numbers.chunks_exact(3).map(DVec3::from_slice));
        (3 * triples.len() == numbers.len())
            .then_some(triples)
            .ok_or_else(|| element.refuse(key, "three numbers for each"))
    };
    let (points, faces) = (triples("vertex")?, triples("face")?);
    if faces
        .iter()
        .any(|face| face.min_element() < 0.0 || face.max_element() >= points.len() as f64)
    {
        return Err(element.refuse("face", "the numbers of vertices, from 0"));
    }
    let triangles = faces.iter().map(|face| face.to_array().map(|k| k as usize)).collect();
    Ok(Mesh::new(
        name.to_owned(),
        points.into_iter().map(|point| map * (point - shift)).collect(),
        triangles,
    ))
}
