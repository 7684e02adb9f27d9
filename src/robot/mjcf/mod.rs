//! MJCF, as MuJoCo's XML reference defines it.

mod classes;
mod geom;
mod joint;
mod look;
mod settings;

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::rc::Rc;

use glam::{DMat3, DVec3};

use self::classes::{Classes, Layers};
use self::settings::Settings;
use super::frame::Frame;
use super::look::Looks;
use super::mass::{Mass, tensor};
use super::mesh::{Mesh, Meshes};
use super::model::{Filter, Joint, Link, Loop, MAX_LINKS, Robot};
use super::notes::Notes;
use super::shape::Shape;
use super::xml::{Element, too_many};
use crate::file::FileError;
use crate::spatial::JointKind;

const HARMLESS: &[(&str, &str)] = &[
    (
        "left out, as they do not change the motion",
        "light camera site texture material skin visual statistic size custom sensor keyframe rgba \
         group user model texturedir normal texcoord smoothnormal discardvisual fusestatic \
         usethread saveinertial content_type energy sensornoise align alignfree lengthrange",
    ),
    (
        "left out, as contacts and stops are rigid here, and steps are chosen by a tolerance",
        "solref solimp solmix margin gap solreflimit solimplimit solreffriction solimpfriction \
         timestep integrator iterations tolerance solver cone jacobian impratio ls_iterations \
         ls_tolerance noslip_iterations noslip_tolerance ccd_iterations ccd_tolerance warmstart \
         eulerdamp refsafe multiccd nativeccd midphase island maxhullvert torquescale",
    ),
];

/// What an element inherits from the bodies and frames around it.
#[derive(Clone, Copy, Default)]
struct Scope<'a> {
    /// In the frame of the body.
    frame: Frame,
    class: Option<&'a str>,
}

struct Reader<'a> {
    folder: &'a Path,
    settings: Settings<'a>,
    classes: Classes<'a>,
    notes: &'a mut Notes,
    assets: HashMap<&'a str, &'a Element>,
    loaded: HashMap<&'a str, Option<Shape>>,
    meshes: Meshes,
    looks: &'a mut Looks,
    materials: HashMap<&'a str, &'a Element>,
    textures: HashMap<&'a str, &'a Element>,
    /// The visual meshes that are in no file.
    spelled_out: HashMap<&'a str, Rc<Mesh>>,
    /// The geoms that a `<pair>` names.
    paired: HashSet<&'a str>,
    shapes: usize,
    links: Vec<Link>,
    /// The links that stand for the geoms of the world.
    scenery: Vec<usize>,
    /// By name: the link of a body and of a geom; a joint's link and its place on it; a site's
    /// link and its point.
    bodies: HashMap<&'a str, usize>,
    geoms: HashMap<&'a str, usize>,
    joints: HashMap<&'a str, [usize; 2]>,
    sites: HashMap<&'a str, (Option<usize>, DVec3)>,
    /// The joints that bound the sum of their actuators.
    total_limits: Vec<([usize; 2], [f64; 2])>,
}

pub(super) fn read<'a>(
    root: &'a Element,
    looks: &'a mut Looks,
    notes: &'a mut Notes,
) -> Result<Robot, FileError> {
    let pairs = root.all("contact").flat_map(|contact| contact.all("pair"));
    let paired = pairs.flat_map(|pair| ["geom1", "geom2"].map(|key| pair.text(key))).flatten();
    let mut reader = Reader {
        folder: root.origin().folder(),
        settings: Settings::read(root)?,
        classes: Classes::read(root)?,
        notes,
        assets: geom::mesh_assets(root),
        loaded: HashMap::new(),
        meshes: Meshes::default(),
        looks,
        materials: look::named(root, "material"),
        textures: look::named(root, "texture"),
        spelled_out: HashMap::new(),
        paired: paired.collect(),
        shapes: 0,
        links: Vec::new(),
        scenery: Vec::new(),
        bodies: HashMap::new(),
        geoms: HashMap::new(),
        joints: HashMap::new(),
        sites: HashMap::new(),
        total_limits: Vec::new(),
    };
    for world in root.all("worldbody") {
        reader.contents(world, None, Scope::default(), false)?;
    }
    reader.settings.scale_masses(&mut reader.links);
    let actuators = Some(reader.actuators(root)?);
    let (filter, loops) = (reader.filter(root)?, reader.loops(root)?);

    // What nothing uses has no effect.
    let unused = reader.assets.iter().filter(|(name, _)| !reader.loaded.contains_key(*name));
    unused.for_each(|(_, mesh)| mesh.dismiss());
    reader.dismiss_looks(root);
    reader.classes.dismiss_unused();
    root.text("model");
    root.note_unread(HARMLESS, reader.notes);
    let mut robot =
        Robot { gravity: reader.settings.gravity, links: reader.links, loops, filter, actuators };
    let fixed = robot.fixed();
    robot.loops.retain(|closure| closure.links.iter().flatten().any(|&link| !fixed[link]));
    Ok(robot)
}

impl<'a> Reader<'a> {
    fn add_link(&mut self, link: Link) -> Result<usize, FileError> {
        if self.links.len() == MAX_LINKS {
            return Err(too_many(&link.origin, "bodies", MAX_LINKS));
        }
        self.links.push(link);
        Ok(self.links.len() - 1)
    }

    /// Reads what is in a body, a frame or the world. Returns the mass of its geoms.
    fn contents(
        &mut self,
        element: &'a Element,
        link: Option<usize>,
        scope: Scope<'a>,
        is_weighed: bool,
    ) -> Result<Mass, FileError> {
        let mut mass = Mass::NONE;
        for child in element.all("body frame geom joint freejoint site") {
            match (child.tag(), link) {
                ("body", _) => self.body(child, link, scope)?,
                ("frame", _) => {
                    let frame = scope.frame * self.settings.frame(&Layers::plain(child))?;
                    let class = self.classes.named(child, "childclass", scope.class)?;
                    mass = mass.joined(self.contents(
                        child,
                        link,
                        Scope { frame, class },
                        is_weighed,
                    )?);
                }
                ("geom", Some(link)) => {
                    mass = mass.joined(self.geom(child, link, scope, is_weighed)?)
                }
                ("geom", None) => self.scenery(child, scope)?,
                ("site", _) => self.site(child, link, scope)?,
                (_, Some(link)) => self.joint(child, link, scope)?,
                (_, None) => {
                    return Err(child.invalid("the world cannot move: put the joint in a <body>"));
                }
            }
        }
        Ok(mass)
    }

    fn body(
        &mut self,
        element: &'a Element,
        parent: Option<usize>,
        scope: Scope<'a>,
    ) -> Result<(), FileError> {
        let frame = scope.frame * self.settings.frame(&Layers::plain(element))?;
        let given = element.text("name").filter(|name| !name.is_empty());
        let name = given.map_or_else(|| format!("body{}", self.links.len() + 1), Into::into);
        let number = self.add_link(Link::new(name, element, parent, frame))?;
        if given.is_some_and(|name| self.bodies.insert(name, number).is_some()) {
            return Err(element.refuse("name", "a name that no other body has"));
        }
        let inertial = element.first("inertial").map(|own| self.inertial(own)).transpose()?;
        let is_weighed = self.settings.weighs_geoms.unwrap_or(inertial.is_none());
        let class = self.classes.named(element, "childclass", scope.class)?;
        let inner = Scope { frame: Frame::default(), class };
        let of_geoms = self.contents(element, Some(number), inner, is_weighed)?;

        let link = &mut self.links[number];
        link.mass = if of_geoms.mass > 0.0 { of_geoms } else { inertial.unwrap_or(Mass::NONE) };
        link.gravity_compensation = element.number("gravcomp")?.unwrap_or_default();
        self.settings.bound(link);
        if link.joints.is_empty() && parent.is_some() {
            link.joints.push(Joint::new(link.name.clone(), element, JointKind::Weld));
        }
        Ok(())
    }

    fn inertial(&self, element: &Element) -> Result<Mass, FileError> {
        let mass = element.amount("mass")?.ok_or_else(|| element.missing("`mass`"))?;
        let diagonal =
            DMat3::from_diagonal(element.array("diaginertia")?.unwrap_or_default().into());
        let inertia = element.array("fullinertia")?.map_or(diagonal, tensor);
        let frame = self.settings.frame(&Layers::plain(element))?;
        Ok(Mass { mass, centre: DVec3::ZERO, inertia }.placed(frame))
    }

    /// Each geom of the world is a fixed body, so that it keeps its own filter and friction.
    fn scenery(&mut self, geom: &'a Element, scope: Scope<'a>) -> Result<(), FileError> {
        let given = geom.text("name").filter(|name| !name.is_empty());
        let name = given.map_or_else(|| format!("world{}", self.links.len() + 1), Into::into);
        let link = self.add_link(Link::new(name, geom, None, Frame::default()))?;
        self.geom(geom, link, scope, false)?;
        if self.links[link].shapes.is_empty() {
            self.links.pop();
            self.looks.move_to_world(link);
            self.geoms.remove(geom.text("name").unwrap_or_default());
        } else {
            self.scenery.push(link);
        }
        Ok(())
    }

    fn site(
        &mut self,
        element: &'a Element,
        link: Option<usize>,
        scope: Scope<'a>,
    ) -> Result<(), FileError> {
        let layers = self.classes.layers(element, "site", scope.class)?;
        let point = scope.frame.place(layers.array("pos")?.unwrap_or_default().into());
        self.sites.extend(element.text("name").map(|name| (name, (link, point))));
        layers.all.iter().for_each(|layer| layer.dismiss());
        self.notes.add(HARMLESS[0].0, "<site>");
        Ok(())
    }

    /// The link that an attribute names. None is the world.
    fn body_of(&self, element: &Element, key: &str) -> Result<Option<usize>, FileError> {
        match element.text(key).filter(|name| *name != "world") {
            None => Ok(None),
            Some(name) => {
                let found = self.bodies.get(name).copied();
                found.map(Some).ok_or_else(|| element.refuse(key, "the name of a <body>"))
            }
        }
    }

    fn filter(&mut self, root: &'a Element) -> Result<Filter, FileError> {
        let mut filter = Filter {
            has_no_contacts: self.settings.disables("constraint contact")?,
            lets_parents_collide: self.settings.disables("filterparent")?,
            ..Filter::default()
        };
        for element in root.all("contact").flat_map(|contact| contact.all("exclude pair")) {
            if element.tag() == "exclude" {
                match [self.body_of(element, "body1")?, self.body_of(element, "body2")?] {
                    [Some(a), Some(b)] => filter.excluded.extend([[a.min(b), a.max(b)]]),
                    [Some(a), None] | [None, Some(a)] => {
                        filter.excluded.extend(self.scenery.iter().map(|&b| [a.min(b), a.max(b)]));
                    }
                    [None, None] => {}
                }
                continue;
            }
            let layers = self.classes.layers(element, "pair", None)?;
            let [friction, ..] = layers.leading("friction", [1.0; 5])?;
            let is_frictionless = layers.word("condim", "1 3 4 6")? == Some("1");
            let names = [element.require("geom1")?, element.require("geom2")?];
            let [Some(&a), Some(&b)] = names.map(|name| self.geoms.get(name)) else {
                self.notes.add("left out are pairs that name no shape", names.join(" with "));
                continue;
            };
            filter.included.push(([a, b], if is_frictionless { 0.0 } else { friction.max(0.0) }));
        }
        Ok(filter)
    }

    fn loops(&mut self, root: &'a Element) -> Result<Vec<Loop>, FileError> {
        let (mut loops, is_off) = (Vec::new(), self.settings.disables("constraint equality")?);
        for element in root.all("equality").flat_map(|list| list.all("connect weld")) {
            let is_active = self.classes.layers(element, "equality", None)?.flag("active")?;
            let kind = if element.tag() == "weld" { JointKind::Weld } else { JointKind::Ball };
            let given = element.text("name").filter(|name| !name.is_empty());
            let name = given.map_or_else(|| format!("loop{}", loops.len() + 1), Into::into);
            let mut joint = Joint::new(name, element, kind);
            joint.anchor = element.array("anchor")?.unwrap_or_default().into();
            let closure = if element.text("site1").is_some() {
                let site = |key: &str| {
                    let found = self.sites.get(element.require(key)?);
                    found.copied().ok_or_else(|| element.refuse(key, "the name of a <site>"))
                };
                let ((first, anchor), (second, point)) = (site("site1")?, site("site2")?);
                let joint = Joint { anchor, ..joint };
                Loop { joint, links: [first, second], counterpart: Some(point) }
            } else {
                let links = [self.body_of(element, "body1")?, self.body_of(element, "body2")?];
                Loop { joint, links, counterpart: None }
            };
            if !is_off && is_active != Some(false) {
                loops.push(closure);
            }
            if loops.len() > MAX_LINKS {
                return Err(too_many(element.origin(), "loops", MAX_LINKS));
            }
        }
        Ok(loops)
    }
}
