//! `<geom>`, and the meshes that it names.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use glam::{DMat3, DVec3};

use super::classes::Layers;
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
        let name = element.text("name");
        let label = name.map_or_else(|| format!("{kind} of {}", self.links[link].name), Into::into);
        let mask = |key| Ok::<_, FileError>(layers.number(key)?.unwrap_or(1.0) as i64 as u32);
        let masks = [mask("contype")?, mask("conaffinity")?];
        let collides = masks != [0, 0] || name.is_some_and(|name| self.paired.contains(name));
        let (mass, density) =
            (layers.amount("mass")?, layers.amount("density")?.unwrap_or(DENSITY));
        let ([first, last], group) = (self.settings.weighed_groups, layers.number("group")?);
        let is_weighed = is_weighed
            && (first..=last).contains(&group.unwrap_or_default())
            && mass.unwrap_or(density) > 0.0;
        let [friction, ..] = layers.leading("friction", [1.0, 0.0, 0.0])?;
        let dimension = layers.word("condim", "1 3 4 6")?.unwrap_or("3");
        let priority = layers.number("priority")?.unwrap_or_default();
        let (frame, sizes) = self.extent(&layers, kind)?;
        self.geoms.extend(name.map(|name| (name, link)));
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
            (_, Some(mesh)) => {
                if kind != "mesh" {
                    self.notes.add("approximated, as no primitive is fitted to a mesh", &label);
                }
                self.mesh(mesh, element)?
            }
            ("mesh", None) => return Err(element.missing("`mesh`")),
            _ => Some(primitive(kind, sizes, element)?),
        };
        let (Some(shape), frame) = (shape, scope.frame * frame) else { return Ok(Mass::NONE) };
        if collides {
            self.shapes += 1;
            if self.shapes > MAX_SHAPES {
                return Err(too_many(element.origin(), "shapes", MAX_SHAPES));
            } else if dimension == "4" || dimension == "6" {
                self.notes.add("left out is friction against spinning and rolling", &label);
            }
            let part = shape.part(frame, label, element.origin(), self.notes)?;
            let (friction, is_frictionless) = (friction.max(0.0), dimension == "1");
            let collider = |part| Collider { part, masks, friction, priority, is_frictionless };
            self.links[link].shapes.extend(part.map(collider));
        }
        let unit = if is_weighed { shape.mass() } else { Mass::NONE };
        let density = mass.filter(|_| unit.mass > 0.0).map_or(density, |mass| mass / unit.mass);
        Ok(unit.scaled(density).placed(frame))
    }

    /// The frame and the sizes of a geom, which `fromto` may give.
    fn extent(&self, layers: &Layers, kind: &str) -> Result<(Frame, [f64; 3]), FileError> {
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
                self.notes.add("left out, as only meshes in STL and OBJ are read", name);
                None
            }
        };
        let shape = mesh.map(|mesh| Shape::Mesh(mesh, filling));
        self.loaded.insert(name, shape.clone());
        Ok(shape)
    }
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
