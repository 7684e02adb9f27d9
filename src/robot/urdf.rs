//! URDF, as ROS defines it.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use glam::{DMat3, DQuat, DVec3};

use super::colour::Colour;
use super::frame::Frame;
use super::look::{Form, Looks, Visual};
use super::mass::{Mass, tensor};
use super::mesh::{Filling, Meshes, has_known_format};
use super::model::Collider;
use super::model::{Coupling, Length};
use super::model::{GRAVITY, Joint, Link, MAX_LINKS, MAX_SHAPES, NO_STOPS, Robot, stops};
use super::notes::Notes;
use super::request::RobotFile;
use super::shape::Shape;
use super::xml::{Element, too_many};
use crate::file::{FileError, closest};
use crate::spatial::JointKind;

const HARMLESS: &[(&str, &str)] = &[(
    "left out, as they do not change the motion",
    "visual material color texture transmission calibration sensor version",
)];

pub(super) fn read(
    root: &Element,
    request: &RobotFile,
    looks: &mut Looks,
    notes: &mut Notes,
) -> Result<Robot, FileError> {
    let tree = Tree::read(root)?;
    let mut reader = Reader { request, notes, meshes: Meshes::default(), shapes: 0 };
    let (mut links, mut is_placed) = (Vec::<Link>::new(), vec![false; tree.links.len()]);
    looks.reads_materials = true;
    let materials = if looks.is_wanted() { materials(root) } else { HashMap::new() };
    // A root that is named `world` is the world, and what is fixed to it is the base.
    let has_world = tree.links[tree.root].text("name") == Some("world");
    let mut waiting = vec![(tree.root, None)];
    while let Some((number, parent)) = waiting.pop() {
        let mut link = reader.link(tree.links[number], parent)?;
        if looks.is_wanted() {
            for element in tree.links[number].all("visual") {
                let visual = reader.visual(element, &materials);
                if visual.is_err() {
                    element.dismiss();
                }
                if !matches!(visual, Ok(Visual { colour: Some(own), .. }) if own.is_invisible()) {
                    looks.add(links.len(), visual, reader.notes);
                }
            }
        }
        if let Some(joint) = tree.joints[number] {
            reader.attach(&mut link, joint)?;
        }
        if request.has_free_base && link.is_welded() && parent == has_world.then_some(0) {
            link.joints.clear();
            link.floats = true;
        }
        is_placed[number] = true;
        waiting.extend(tree.children[number].iter().rev().map(|&child| (child, Some(links.len()))));
        links.push(link);
    }
    if let Some(joint) = is_placed.iter().position(|is| !is).and_then(|k| tree.joints[k]) {
        return Err(joint.invalid("the joints form a loop, and a URDF is a tree: remove one"));
    }
    let mut robot = Robot { gravity: GRAVITY, links, ..Robot::default() };
    read_mimics(root, &mut robot, notes)?;
    root.note_unread(HARMLESS, notes);
    Ok(robot)
}

fn read_mimics(root: &Element, robot: &mut Robot, notes: &mut Notes) -> Result<(), FileError> {
    let places: HashMap<String, _> =
        robot.coordinates().map(|(at, own)| (own.name.clone(), at)).collect();
    let mut leaders = HashMap::new();
    for joint in root.all("joint") {
        let (name, Some(mimic)) = (joint.require("name")?, joint.first("mimic")) else { continue };
        // A fixed joint follows nothing.
        let Some(&follower) = places.get(name) else {
            mimic.dismiss();
            continue;
        };
        let offset = mimic.number("offset")?.unwrap_or_default();
        let factor = mimic.number("multiplier")?.unwrap_or(1.0);
        let is_upstream = |&leader: &_| {
            std::iter::successors(Some(leader), |own| leaders.get(own).copied())
                .all(|own| own != follower)
        };
        let leader = mimic.text("joint").and_then(|name| places.get(name)).copied();
        let Some(leader) = leader.filter(is_upstream) else {
            notes.add(
                "left out is <mimic> of joints whose leader is no other hinge or slider",
                name,
            );
            continue;
        };
        leaders.insert(follower, leader);
        let ([low, high], own) =
            (robot.joint(leader).range.map(|end| offset + factor * end), robot.joint_mut(follower));
        if factor != 0.0 && low.min(high).max(own.range[0]) >= low.max(high).min(own.range[1]) {
            own.range = NO_STOPS;
            notes.add("left out are the stops of mimic joints that would lock their leaders", name);
        }
        robot.drives.couplings.push(Coupling {
            origin: mimic.origin().clone(),
            follower: Length::Joint(follower),
            leader: Some(Length::Joint(leader)),
            polynomial: vec![offset, factor],
            is_mimic: true,
        });
    }
    Ok(())
}

/// The links in the order of the file, each with the joint to its parent.
struct Tree<'a> {
    links: Vec<&'a Element>,
    joints: Vec<Option<&'a Element>>,
    children: Vec<Vec<usize>>,
    root: usize,
}

impl<'a> Tree<'a> {
    fn read(robot: &'a Element) -> Result<Self, FileError> {
        let links = Vec::from_iter(robot.all("link"));
        if let Some(link) = links.get(MAX_LINKS) {
            return Err(too_many(link.origin(), "links", MAX_LINKS));
        }
        let numbers = by_name(links.iter().copied())?;
        by_name(robot.all("joint"))?;
        let (mut joints, mut children) = (vec![None; links.len()], vec![Vec::new(); links.len()]);
        for joint in robot.all("joint") {
            let end = |tag: &'static str| {
                let end = joint.first(tag).ok_or_else(|| joint.missing(&format!("<{tag}>")))?;
                let name = end.require("link")?;
                numbers.get(name).copied().ok_or_else(|| {
                    let meant = closest(name, links.iter().filter_map(|link| link.text("name")));
                    let meant = meant.map(|meant| format!(", such as {meant:?}"));
                    end.refuse(
                        "link",
                        &format!("the name of a <link>{}", meant.unwrap_or_default()),
                    )
                })
            };
            let (parent, child) = (end("parent")?, end("child")?);
            if joints[child].replace(joint).is_some() {
                let message =
                    "the child has a parent already, and a URDF is a tree: remove a joint";
                return Err(joint.invalid(message));
            }
            children[parent].push(child);
        }
        let mut roots = (0..links.len()).filter(|&k| joints[k].is_none());
        let root = roots.next().ok_or_else(|| robot.missing("<link> without a parent"))?;
        if let Some(second) = roots.next() {
            let message = "this link is a second root, and a URDF is one tree: give it a <joint>";
            return Err(links[second].invalid(message));
        }
        Ok(Self { links, joints, children, root })
    }
}

fn by_name<'a>(
    elements: impl Iterator<Item = &'a Element>,
) -> Result<HashMap<&'a str, usize>, FileError> {
    let mut numbers = HashMap::new();
    for (number, element) in elements.enumerate() {
        let name = element.require("name")?;
        if name.is_empty() || name.contains("${") || numbers.insert(name, number).is_some() {
            return Err(
                element.refuse("name", &format!("a name that no other {} has", element.tag()))
            );
        }
    }
    Ok(numbers)
}

/// The `<origin>` of an element. Roll, pitch and yaw turn about the fixed axes x, y and z.
fn frame_of(element: &Element) -> Result<Frame, FileError> {
    let Some(origin) = element.first("origin") else { return Ok(Frame::default()) };
    let [roll, pitch, yaw] = origin.array("rpy")?.unwrap_or_default();
    let turn =
        DQuat::from_rotation_z(yaw) * DQuat::from_rotation_y(pitch) * DQuat::from_rotation_x(roll);
    Ok(Frame { position: origin.array("xyz")?.unwrap_or_default().into(), turn })
}

fn size(element: &Element, key: &str) -> Result<f64, FileError> {
    element.amount(key)?.ok_or_else(|| element.missing(&format!("`{key}`")))
}

fn read_mass(inertial: &Element) -> Result<Mass, FileError> {
    let mass = size(inertial.first("mass").ok_or_else(|| inertial.missing("<mass>"))?, "value")?;
    let mut entries = [0.0; 6];
    if let Some(inertia) = inertial.first("inertia") {
        for (entry, key) in entries.iter_mut().zip(["ixx", "iyy", "izz", "ixy", "ixz", "iyz"]) {
            *entry = inertia.number(key)?.unwrap_or_default();
        }
    }
    Ok(Mass { mass, centre: DVec3::ZERO, inertia: tensor(entries) }.placed(frame_of(inertial)?))
}

fn colour_of(material: &Element) -> Result<Option<Colour>, FileError> {
    let channels = material.first("color").map_or(Ok(None), |colour| colour.array("rgba"))?;
    Ok(channels.map(Colour::new))
}

/// The colour of each name, which is given at the top of the file or in any visual.
fn materials(robot: &Element) -> HashMap<&str, Colour> {
    let visuals = robot.all("link").flat_map(|link| link.all("visual"));
    let all = visuals.chain([robot]).flat_map(|owner| owner.all("material"));
    all.filter_map(|material| material.text("name").zip(colour_of(material).ok()?)).collect()
}

fn scale_of(mesh: &Element) -> Result<DMat3, FileError> {
    Ok(DMat3::from_diagonal(match mesh.list("scale", [1, 3])?.as_deref() {
        None => DVec3::ONE,
        Some(&[all]) => DVec3::splat(all),
        Some(_) => mesh.array("scale")?.unwrap_or_default().into(),
    }))
}

struct Reader<'a> {
    request: &'a RobotFile,
    notes: &'a mut Notes,
    meshes: Meshes,
    shapes: usize,
}

impl Reader<'_> {
    fn link(&mut self, element: &Element, parent: Option<usize>) -> Result<Link, FileError> {
        let name = element.require("name")?;
        let mut link = Link::new(name.to_owned(), element, parent, Frame::default());
        link.mass = element.first("inertial").map_or(Ok(Mass::NONE), read_mass)?;
        for collision in element.all("collision") {
            self.shapes += 1;
            if self.shapes > MAX_SHAPES {
                return Err(too_many(collision.origin(), "collision shapes", MAX_SHAPES));
            }
            let geometry = collision.first("geometry");
            let geometry = geometry.ok_or_else(|| collision.missing("<geometry>"))?;
            let frame = frame_of(collision)?;
            if let Some(drawn) = geometry.first("box sphere cylinder capsule mesh")
                && let Some(shape) = self.shape(drawn)?
            {
                let given = collision.text("name").filter(|name| !name.is_empty());
                let name = given.map_or_else(|| format!("{name}_{}", drawn.tag()), Into::into);
                let part = shape.part(frame, &name, drawn.origin(), self.notes);
                link.shapes.extend(part.map(|part| Collider::new(name, part)));
            }
        }
        Ok(link)
    }

    fn visual(
        &mut self,
        element: &Element,
        materials: &HashMap<&str, Colour>,
    ) -> Result<Visual, FileError> {
        let geometry = element.first("geometry").ok_or_else(|| element.missing("<geometry>"))?;
        let lacks = || geometry.missing("<box>, <sphere>, <cylinder>, <capsule> or <mesh>");
        let drawn = geometry.first("box sphere cylinder capsule mesh").ok_or_else(lacks)?;
        let form = if drawn.tag() == "mesh" {
            let path = self.find_mesh(drawn.require("filename")?, drawn)?;
            Form::File(path, (scale_of(drawn)?, DVec3::ZERO))
        } else {
            Form::Shape(self.shape(drawn)?.ok_or_else(lacks)?)
        };
        let material = element.first("material");
        let named = material.and_then(|material| materials.get(material.text("name")?).copied());
        let colour = material.map_or(Ok(None), colour_of)?.or(named);
        Ok(Visual { form, frame: frame_of(element)?, colour, collides: false })
    }

    fn shape(&mut self, element: &Element) -> Result<Option<Shape>, FileError> {
        let (radius, half) =
            (|| size(element, "radius"), || size(element, "length").map(|x| x / 2.0));
        Ok(Some(match element.tag() {
            "sphere" => Shape::Sphere(radius()?),
            "cylinder" => Shape::Cylinder { radius: radius()?, half: half()? },
            "capsule" => Shape::Capsule { radius: radius()?, half: half()? },
            "box" => {
                let sizes =
                    element.array("size")?.map(DVec3::from).filter(|x| x.min_element() >= 0.0);
                Shape::Box(0.5 * sizes.ok_or_else(|| element.refuse("size", "three lengths"))?)
            }
            _ => {
                let name = element.require("filename")?;
                let map = (scale_of(element)?, DVec3::ZERO);
                if name.contains("${") || name.contains("$(") {
                    return Err(element.refuse("filename", "a path"));
                } else if !has_known_format(name) {
                    self.notes.add(
                        "left out, as only meshes in STL, OBJ, COLLADA and MSH are read",
                        name,
                    );
                    return Ok(None);
                }
                let path = self.find_mesh(name, element)?;
                Shape::Mesh(self.meshes.load(path, map, element.origin())?, Filling::Exact)
            }
        }))
    }

    fn find_mesh(&self, name: &str, element: &Element) -> Result<PathBuf, FileError> {
        let (origin, what) = (element.origin(), format!("the mesh {name:?}"));
        let folder = std::path::absolute(origin.folder().join(".")).unwrap_or_default();
        let folder = folder.canonicalize().unwrap_or(folder);
        let Some(path) = name.strip_prefix("package://").or(name.strip_prefix("model://")) else {
            let path = name.strip_prefix("file://").unwrap_or(name);
            let above = folder.ancestors().skip(1).take(2).map(|above| above.join(path));
            let candidates = Vec::from_iter([origin.folder().join(path)].into_iter().chain(above));
            return origin.find_file(what, &candidates, "correct the path, or put the file there");
        };
        let (package, inside) = path.split_once('/').unwrap_or(("", path));
        let candidates = match self.request.packages.get(package) {
            Some(given) => vec![given.join(inside)],
            None => package_candidates(&folder, package, inside),
        };
        let remedy = format!("say where its package is, with --package {package}=FOLDER");
        origin.find_file(what, &candidates, &remedy)
    }

    /// Ties a link to its parent.
    fn attach(&mut self, link: &mut Link, element: &Element) -> Result<(), FileError> {
        const TYPES: &str = "revolute continuous prismatic fixed floating planar spherical";
        let name = element.require("name")?;
        let kind = element.word("type", TYPES)?.ok_or_else(|| element.missing("`type`"))?;
        link.frame = frame_of(element)?;
        let joint = |kind| Joint::new(name.to_owned(), element, kind);
        match kind {
            "revolute" | "continuous" | "prismatic" => {
                let own = if kind == "prismatic" { JointKind::Slider } else { JointKind::Hinge };
                let joint = Joint { axis: axis_of(element)?, ..joint(own) };
                link.joints.push(self.drive(joint, element, kind != "continuous")?);
            }
            "planar" => {
                let normal = axis_of(element)?;
                let turn = DQuat::from_rotation_arc(DVec3::Z, normal);
                let axes = [("x", turn * DVec3::X), ("y", turn * DVec3::Y)];
                for (ending, axis) in axes {
                    let name = format!("{name}_{ending}");
                    link.joints.push(Joint { name, axis, ..joint(JointKind::Slider) });
                }
                link.joints.push(Joint { axis: normal, ..joint(JointKind::Hinge) });
            }
            "spherical" => link.joints.push(joint(JointKind::Ball)),
            "floating" => link.floats = true,
            _ => {
                element.all("axis limit dynamics").for_each(Element::dismiss);
                link.joints.push(joint(JointKind::Weld));
            }
        }
        Ok(())
    }

    /// Reads the stops, the motor and the losses of a hinge or a slider.
    fn drive(
        &mut self,
        mut joint: Joint,
        element: &Element,
        has_stops: bool,
    ) -> Result<Joint, FileError> {
        if let Some(dynamics) = element.first("dynamics") {
            joint.damping = dynamics.amount("damping")?.unwrap_or_default();
            joint.friction = dynamics.amount("friction")?.unwrap_or_default();
        }
        let Some(limit) = element.first("limit") else { return Ok(joint) };
        joint.effort = limit.number("effort")?.unwrap_or_default().max(0.0);
        joint.top_speed =
            limit.number("velocity")?.filter(|&speed| speed > 0.0 && speed.is_finite());
        let [low, high] = [limit.number("lower")?, limit.number("upper")?];
        let range = [low, high].map(Option::unwrap_or_default);
        if has_stops && range[0] < range[1] {
            joint.range = stops(range);
        } else if has_stops {
            self.notes.add("left out are stops whose `lower` is not below `upper`", &joint.name);
        }
        Ok(joint)
    }
}

fn axis_of(joint: &Element) -> Result<DVec3, FileError> {
    let Some(axis) = joint.first("axis") else { return Ok(DVec3::X) };
    let direction = axis.array("xyz")?.map_or(DVec3::X, DVec3::from);
    direction.try_normalize().ok_or_else(|| axis.refuse("xyz", "a direction, such as \"0 0 1\""))
}

/// Where a file of a package may be: in or beside a folder above the robot's file, where ROS has
/// installed it, or under such a folder that has been renamed.
fn package_candidates(folder: &Path, package: &str, inside: &str) -> Vec<PathBuf> {
    let listed = |variable: &str| {
        Vec::from_iter(std::env::split_paths(&std::env::var_os(variable).unwrap_or_default()))
    };
    let shares = listed("AMENT_PREFIX_PATH").into_iter().map(|prefix| prefix.join("share"));
    let homes = folder.ancestors().map(Path::to_owned).chain(listed("ROS_PACKAGE_PATH"));
    let named = homes.chain(shares).map(|home| home.join(package).join(inside));
    named.chain(folder.ancestors().take(3).map(|above| above.join(inside))).collect()
}
