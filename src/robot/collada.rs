//! The triangles and the diffuse colours of a COLLADA file.
//!
//! As in ROS, its unit counts and its `up_axis` does not.

use std::collections::HashMap;
use std::path::Path;
use std::str::FromStr;

use glam::{DAffine3, DMat4, DVec3};

use super::colour::{Colour, opaque_colour};
use super::formats::{MAX_BYTES, fan};
use super::xml::{self, Element};

/// Nodes may stand for each other, so both their depth and all that they expand to have a limit.
const MAX_DEPTH: usize = 100;
const MAX_EXPANDED_BYTES: usize = 2 * MAX_BYTES;

type ById<'a, T = &'a Element> = HashMap<&'a str, T>;

/// What takes each triangle, or refuses it.
type Sink<'a> = dyn FnMut(Option<Colour>, [DVec3; 3]) -> Result<(), String> + 'a;

struct Reader<'a, 'b> {
    geometries: ById<'a>,
    nodes: ById<'a>,
    materials: ById<'a, Colour>,
    expanded: usize,
    sink: &'a mut Sink<'b>,
}

pub(super) fn read(path: &Path, sink: &mut Sink) -> Result<(), String> {
    let root = xml::read_within(path, MAX_BYTES).map_err(|error| {
        format!("is refused on its line {}: {}", error.line().unwrap_or(1), error.message())
    })?;
    let listed = |library, tag| root.all(library).flat_map(move |library| library.all(tag));
    let effects = by_id(listed("library_effects", "effect"));
    let effects: ById<Colour> =
        effects.into_iter().filter_map(|(id, effect)| Some((id, diffuse(effect)?))).collect();
    let materials = listed("library_materials", "material").filter_map(|material| {
        let effect = target(material.first("instance_effect")?, "url")?;
        Some((material.text("id")?, *effects.get(effect)?))
    });
    let mut reader = Reader {
        geometries: by_id(listed("library_geometries", "geometry")),
        nodes: by_id(listed("library_nodes", "node")),
        materials: materials.collect(),
        expanded: 0,
        sink,
    };
    let scenes = || listed("library_visual_scenes", "visual_scene");
    let shown =
        inside(&root, &["scene", "instance_visual_scene"]).and_then(|own| target(own, "url"));
    let scene = scenes().find(|scene| scene.text("id") == shown).or_else(|| scenes().next());
    let unit = inside(&root, &["asset", "unit"]).and_then(|unit| unit.text("meter")?.parse().ok());
    let frame = DAffine3::from_scale(DVec3::splat(unit.unwrap_or(1.0)));
    scene.map_or(Ok(()), |scene| reader.node(scene, frame, 0))
}

fn by_id<'a>(elements: impl Iterator<Item = &'a Element>) -> ById<'a> {
    elements.filter_map(|element| Some((element.text("id")?, element))).collect()
}

/// The id that an attribute refers to.
fn target<'a>(element: &'a Element, key: &str) -> Option<&'a str> {
    element.text(key).map(|url| url.trim_start_matches('#'))
}

fn inside<'a>(element: &'a Element, route: &[&'a str]) -> Option<&'a Element> {
    route.iter().try_fold(element, |outer, tags| outer.first(tags))
}

fn diffuse(effect: &Element) -> Option<Colour> {
    let route = ["profile_COMMON", "technique", "phong lambert blinn", "diffuse", "color"];
    opaque_colour(inside(effect, &route)?.content())
}

fn damaged(element: &Element) -> String {
    format!(
        "has a faulty <{}> on its line {}: export it again",
        element.tag(),
        element.origin().line
    )
}

fn numbers<T: FromStr>(element: &Element) -> Result<Vec<T>, String> {
    let words = element.content().split_whitespace();
    words.map(|word| word.parse().map_err(|_| damaged(element))).collect()
}

fn transform(element: &Element) -> Result<DAffine3, String> {
    Ok(match (element.tag(), &numbers(element)?[..]) {
        ("matrix", rows) if rows.len() == 16 => {
            DAffine3::from_mat4(DMat4::from_cols_slice(rows).transpose())
        }
        ("translate", &[x, y, z]) => DAffine3::from_translation(DVec3::new(x, y, z)),
        ("scale", &[x, y, z]) => DAffine3::from_scale(DVec3::new(x, y, z)),
        ("rotate", &[x, y, z, degrees]) => {
            let turn = |axis| DAffine3::from_axis_angle(axis, f64::to_radians(degrees));
            DVec3::new(x, y, z).try_normalize().map_or(DAffine3::IDENTITY, turn)
        }
        _ => return Err(damaged(element)),
    })
}

impl<'a> Reader<'a, '_> {
    /// What an instance stands for, if the file has it.
    fn expand(&mut self, instance: &Element) -> Result<Option<&'a Element>, String> {
        let known = if instance.tag() == "instance_node" { &self.nodes } else { &self.geometries };
        let found = target(instance, "url").and_then(|id| known.get(id)).copied();
        self.expanded += found.map_or(0, Element::bytes);
        if self.expanded > MAX_EXPANDED_BYTES {
            return Err("repeats its nodes too often: export it as one mesh".into());
        }
        Ok(found)
    }

    fn node(&mut self, node: &Element, mut frame: DAffine3, depth: usize) -> Result<(), String> {
        if depth > MAX_DEPTH {
            return Err("nests its nodes too deeply: export it as one mesh".into());
        }
        for element in node.all("matrix translate rotate scale") {
            frame *= transform(element)?;
        }
        for child in node.all("node instance_node instance_geometry") {
            let found = if child.tag() == "node" { Some(child) } else { self.expand(child)? };
            match found {
                Some(inner) if inner.tag() == "node" => self.node(inner, frame, depth + 1)?,
                Some(geometry) => {
                    geometry.all("mesh").try_for_each(|mesh| self.mesh(mesh, child, frame))?;
                }
                None => {}
            }
        }
        Ok(())
    }

    fn mesh(&mut self, mesh: &Element, instance: &Element, frame: DAffine3) -> Result<(), String> {
        let bindings = inside(instance, &["bind_material", "technique_common"]);
        let bindings = bindings.into_iter().flat_map(|own| own.all("instance_material"));
        let bound: ById<&str> =
            bindings.filter_map(|own| own.text("symbol").zip(target(own, "target"))).collect();
        let points = points(mesh, frame)?;
        for list in mesh.all("triangles polylist polygons") {
            let symbol = list.text("material").unwrap_or_default();
            let colour = self.materials.get(bound.get(symbol).unwrap_or(&symbol)).copied();
            for triangle in triangles(list)? {
                let [Some(&a), Some(&b), Some(&c)] = triangle.map(|k| points.get(k)) else {
                    return Err(damaged(list));
                };
                (self.sink)(colour, [a, b, c])?;
            }
        }
        Ok(())
    }
}

fn input<'a>(element: &'a Element, semantic: &str) -> Option<&'a Element> {
    element.all("input").find(|input| input.text("semantic") == Some(semantic))
}

fn points(mesh: &Element, frame: DAffine3) -> Result<Vec<DVec3>, String> {
    let id = mesh.first("vertices").and_then(|own| target(input(own, "POSITION")?, "source"));
    let source = mesh.all("source").find(|source| source.text("id") == id);
    let array = source.and_then(|source| source.first("float_array"));
    let numbers: Vec<f64> = numbers(array.ok_or_else(|| damaged(mesh))?)?;
    Ok(numbers.chunks_exact(3).map(|own| frame.transform_point3(DVec3::from_slice(own))).collect())
}

/// The numbers of the points. A corner has an index for each offset of the inputs.
fn triangles(list: &Element) -> Result<Vec<[usize; 3]>, String> {
    let offset = |input: &Element| input.text("offset")?.parse::<u8>().ok().map(usize::from);
    let stride = 1 + list.all("input").filter_map(offset).max().unwrap_or(0);
    let first = input(list, "VERTEX").and_then(offset).ok_or_else(|| damaged(list))?;
    let mut counts: Vec<usize> = list.first("vcount").map_or(Ok(Vec::new()), numbers)?;
    let mut triangles = Vec::new();
    for indices in list.all("p") {
        let corners = Vec::from_iter(numbers(indices)?.into_iter().skip(first).step_by(stride));
        match list.tag() {
            "triangles" => triangles.extend(corners.chunks_exact(3).flat_map(fan)),
            "polygons" => triangles.extend(fan(&corners)),
            _ => {
                let mut rest = &corners[..];
                for count in counts.drain(..) {
                    let (ring, later) =
                        rest.split_at_checked(count).ok_or_else(|| damaged(list))?;
                    triangles.extend(fan(ring));
                    rest = later;
                }
            }
        }
    }
    Ok(triangles)
}
