//! MJCF, as MuJoCo's XML reference defines it.

mod actuator;
mod classes;
mod contact;
mod equality;
mod geom;
mod joint;
mod keyframe;
mod look;
mod replicate;
mod settings;
mod tendon;

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::rc::Rc;

use glam::{DMat3, DVec3};

use self::classes::{Classes, Layers};
use self::settings::Settings;
use super::dense::Inertia;
use super::frame::Frame;
use super::look::Looks;
use super::mass::{Mass, tensor};
use super::mesh::{Mesh, Meshes};
use super::model::{Joint, Link, MAX_LINKS, Mocap, Place, Robot, Site};
use super::notes::Notes;
use super::pose::Layout;
use super::shape::Shape;
use super::xml::{Element, too_many};
use crate::file::FileError;
use crate::spatial::JointKind;

const HARMLESS: &[(&str, &str)] = &[
    (
        "left out, as they do not change the motion",
        "light camera texture material skin visual statistic size custom sensor rgba group user \
         model texturedir normal texcoord smoothnormal discardvisual fusestatic fuse usethread \
         saveinertial savecompiled savecanonical content_type energy sensornoise lengthrange \
         width castshadow magnetic time",
    ),
    (
        "left out, as they tune MuJoCo's soft constraints and its solver",
        "solref solimp solmix margin gap solreflimit solimplimit solreffriction solimpfriction \
         o_margin o_solref o_solimp timestep integrator iterations tolerance solver cone jacobian \
         impratio ls_iterations ls_tolerance noslip_iterations noslip_tolerance ccd_iterations \
         ccd_tolerance warmstart eulerdamp refsafe multiccd nativeccd midphase island maxhullvert \
         actearly autoreset simple sleep sleep_tolerance",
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
    robot: Robot,
    /// The robot in the file's own pose, and its inertia there, once all bodies have been read.
    home: OnceCell<Layout>,
    inertia: OnceCell<Inertia>,
    /// What has a name in the file.
    bodies: HashMap<&'a str, usize>,
    geoms: HashMap<&'a str, Place>,
    joints: HashMap<&'a str, Place>,
    sites: HashMap<&'a str, usize>,
    tendons: HashMap<&'a str, usize>,
    /// The joints that have a `springdamper`.
    tuned: Vec<(Place, [f64; 2])>,
}

pub(super) fn read(
    root: &Element,
    looks: &mut Looks,
    notes: &mut Notes,
) -> Result<Robot, FileError> {
    read_plain(replicate::expanded(root)?.as_ref().unwrap_or(root), looks, notes)
}

fn read_plain<'a>(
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
        robot: Robot::default(),
        home: OnceCell::new(),
        inertia: OnceCell::new(),
        bodies: HashMap::new(),
        geoms: HashMap::new(),
        joints: HashMap::new(),
        sites: HashMap::new(),
        tendons: HashMap::new(),
        tuned: Vec::new(),
    };
    for world in root.all("worldbody") {
        reader.contents(world, None, Scope::default(), false)?;
    }
    reader.robot.gravity = reader.settings.gravity;
    reader.robot.check(root)?;
    reader.settings.scale_masses(&mut reader.robot.links);
    reader.join_scenery();
    reader.robot.filter = reader.filter(root)?;
    reader.tendons(root)?;
    reader.actuators(root)?;
    reader.tune();
    reader.equalities(root)?;
    reader.keyframes(root)?;

    // What nothing uses has no effect.
    let unused = reader.assets.iter().filter(|(name, _)| !reader.loaded.contains_key(*name));
    unused.for_each(|(_, mesh)| mesh.dismiss());
    reader.dismiss_looks(root);
    reader.classes.dismiss_unused();
    root.text("model");
    root.note_unread(HARMLESS, reader.notes);
    Ok(reader.robot)
}

impl<'a> Reader<'a> {
    fn home(&self) -> &Layout {
        self.home.get_or_init(|| Layout::new(&self.robot))
    }

    fn inertia(&self) -> &Inertia {
        self.inertia.get_or_init(|| Inertia::new(&self.robot, self.home()))
    }

    fn add_link(&mut self, link: Link) -> Result<usize, FileError> {
        if self.robot.links.len() == MAX_LINKS {
            let all = || self.robot.links.iter().chain([&link]);
            let what = match [false, true].map(|kind| all().any(|own| own.is_scenery == kind)) {
                [true, true] => "bodies and geoms of the world together",
                [false, _] => "geoms of the world",
                [_, false] => "bodies",
            };
            return Err(too_many(&link.origin, what, MAX_LINKS));
        }
        self.robot.links.push(link);
        Ok(self.robot.links.len() - 1)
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
        let name = given.map_or_else(|| format!("body{}", self.robot.links.len() + 1), Into::into);
        let number = self.add_link(Link::new(name, element, parent, frame))?;
        if given.is_some_and(|name| self.bodies.insert(name, number).is_some()) {
            return Err(element.refuse("name", "a name that no other body has"));
        }
        if element.word("mocap", "true false")? == Some("true") {
            if parent.is_some() {
                return Err(
                    element.invalid("a mocap body hangs on no other: move it to <worldbody>")
                );
            }
            self.robot.links[number].mocap = Some(Mocap::default());
        }
        let inertial = self.inertial(element)?;
        let is_weighed = self.settings.weighs_geoms.unwrap_or(inertial.is_none());
        let class = self.classes.named(element, "childclass", scope.class)?;
        let inner = Scope { frame: Frame::default(), class };
        let of_geoms = self.contents(element, Some(number), inner, is_weighed)?;

        let link = &mut self.robot.links[number];
        link.mass = if of_geoms.mass > 0.0 { of_geoms } else { inertial.unwrap_or(Mass::NONE) };
        // With both springs and dampers off, MuJoCo has no passive force at all.
        let compensates = self.settings.passive != [0.0; 2] && link.mocap.is_none();
        link.gravity_compensation =
            element.number("gravcomp")?.filter(|_| compensates).unwrap_or_default();
        self.settings.bound(link);
        if link.joints.is_empty() && parent.is_some() {
            link.joints.push(Joint::new(link.name.clone(), element, JointKind::Weld));
        }
        Ok(())
    }

    /// The `<inertial>` of a body or a frame, which may be in an inner frame.
    fn inertial(&self, outer: &Element) -> Result<Option<Mass>, FileError> {
        let Some(element) = outer.first("inertial") else {
            for frame in outer.all("frame") {
                if let Some(mass) = self.inertial(frame)? {
                    return Ok(Some(mass.placed(self.settings.frame(&Layers::plain(frame))?)));
                }
            }
            return Ok(None);
        };
        let mass = element.amount("mass")?.ok_or_else(|| element.missing("`mass`"))?;
        let diagonal =
            DMat3::from_diagonal(element.array("diaginertia")?.unwrap_or_default().into());
        let inertia = element.array("fullinertia")?.map_or(diagonal, tensor);
        let frame = self.settings.frame(&Layers::plain(element))?;
        Ok(Some(Mass { mass, centre: DVec3::ZERO, inertia }.placed(frame)))
    }

    fn site(
        &mut self,
        element: &'a Element,
        link: Option<usize>,
        scope: Scope<'a>,
    ) -> Result<(), FileError> {
        let layers = self.classes.layers(element, "site", scope.class)?;
        let kind = layers.text("type").unwrap_or("sphere");
        let (frame, _) = self.extent(&layers, if kind == "sphere" { "capsule" } else { kind })?;
        layers.all.iter().for_each(|layer| layer.dismiss());
        // One without a name is only a mark to look at.
        if let Some(name) = element.text("name").filter(|name| !name.is_empty()) {
            let (origin, frame) = (element.origin().clone(), scope.frame * frame);
            self.sites.insert(name, self.robot.sites.len());
            self.robot.sites.push(Site { name: name.into(), origin, link, frame });
        }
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
}
