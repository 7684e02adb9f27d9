//! A robot as a tree of links: what both formats say, in SI units.

use std::collections::{HashMap, HashSet};

use glam::{DQuat, DVec3};
use tangere_model::kernel::tree::Freedom;

use super::frame::Frame;
use super::mass::Mass;
use super::notes::Notes;
use super::shape::Part;
use super::xml::{Element, Origin, too_many};
use crate::file::FileError;
use crate::spatial::JointKind;

pub(super) const MAX_LINKS: usize = 1000;
pub(super) const MAX_SHAPES: usize = 2000;
pub(super) const GRAVITY: DVec3 = DVec3::new(0.0, 0.0, -9.81);
pub(super) const NO_STOPS: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// Files write a huge number for an end that has no stop.
pub(super) fn stops(range: [f64; 2]) -> [f64; 2] {
    const FAR: f64 = 1e9;
    let far = range.map(|end| if end.abs() >= FAR { f64::INFINITY.copysign(end) } else { end });
    if far[0] < far[1] { far } else { range }
}

/// A joint or a shape, by its link and its place on that.
pub(super) type Place = [usize; 2];

#[derive(Default)]
pub(super) struct Robot {
    pub gravity: DVec3,
    /// Each comes after its parent.
    pub links: Vec<Link>,
    pub loops: Vec<Loop>,
    pub sites: Vec<Site>,
    pub filter: Filter,
    pub drives: Drives,
    pub keyframes: Vec<Keyframe>,
}

pub(super) struct Link {
    pub name: String,
    pub origin: Origin,
    /// None is the world.
    pub parent: Option<usize>,
    /// Its frame in the parent's, where every joint is at its `reference`.
    pub frame: Frame,
    /// From the parent to it. A link that has none floats, is moved by the user, or is a fixed part of
    /// the world.
    pub joints: Vec<Joint>,
    pub floats: bool,
    /// For a link that floats, the velocity of its origin, and its angular velocity in its own frame.
    pub velocity: [DVec3; 2],
    pub mocap: Option<Mocap>,
    /// Whether it only holds shapes of the world. It is not written if it has none.
    pub is_scenery: bool,
    pub mass: Mass,
    pub shapes: Vec<Collider>,
    /// The share of its weight that a constant force carries.
    pub gravity_compensation: f64,
    /// The viscous damping of each velocity of a link that floats.
    pub damping: f64,
}

/// What pulls a link to the pose that the user sets. Each pair is linear and angular.
#[derive(Clone, Copy, Default)]
pub(super) struct Mocap {
    pub stiffness: [f64; 2],
    pub damping: [f64; 2],
    /// The pose that it is pulled to at first, if that is not where it starts.
    pub target: Option<Frame>,
}

#[derive(Clone)]
pub(super) struct Joint {
    pub name: String,
    pub origin: Origin,
    pub kind: JointKind,
    /// A point and a unit vector, in the link's frame.
    pub anchor: DVec3,
    pub axis: DVec3,
    /// The coordinate at which the link is where the file puts it.
    pub reference: f64,
    pub start: f64,
    pub velocity: f64,
    /// For a ball, its turn and its angular velocity at the start, in the link's frame.
    pub turn: DQuat,
    pub spin: DVec3,
    pub range: [f64; 2],
    pub stiffness: f64,
    pub rest: f64,
    pub damping: f64,
    pub friction: f64,
    pub armature: f64,
    /// The largest force that a plan may give it. It is 0 where there is no plain motor.
    pub effort: f64,
    /// The largest rate that a plan may give it.
    pub top_speed: Option<f64>,
    /// The bounds on the sum of its actuators.
    pub actuator_range: [f64; 2],
    /// The name of the massless body that it moves, if another joint follows on the same link.
    pub carrier: String,
}

/// A ball joint or a weld that closes a loop.
pub(super) struct Loop {
    pub joint: Joint,
    /// None is the world. A link that the user moves comes first.
    pub links: [Option<usize>; 2],
    /// The frames of the two links that it holds together. A ball holds only their origins.
    pub ends: [Frame; 2],
}

/// A named frame of a link, or of the world.
pub(super) struct Site {
    pub name: String,
    pub origin: Origin,
    pub link: Option<usize>,
    pub frame: Frame,
}

/// A named state. The lists are laid out as MuJoCo's are.
pub(super) struct Keyframe {
    pub name: String,
    pub origin: Origin,
    pub qpos: Vec<f64>,
    pub qvel: Vec<f64>,
    pub ctrl: Vec<f64>,
    /// The links that the user moves, if it puts them elsewhere than the file does.
    pub targets: Vec<(usize, Frame)>,
}

/// The coefficients against sliding, spinning and rolling.
pub(super) type Frictions = [f64; 3];

/// A shape that collides.
pub(super) struct Collider {
    pub name: String,
    pub part: Part,
    /// Two shapes collide if the first mask of either shares a bit with the second of the other.
    pub masks: [u32; 2],
    pub frictions: Frictions,
    /// How many of those it asks for.
    pub count: usize,
    /// The shape of the higher priority decides.
    pub priority: i32,
}

/// What decides which shapes collide, and how, beyond what they say themselves.
#[derive(Default)]
pub(super) struct Filter {
    pub lets_parents_collide: bool,
    /// Whether a link collides with its parent if that is fixed. It does in an MJCF.
    pub lets_fixed_parents_collide: bool,
    pub mixing: Mixing,
    /// Each has the earlier link first.
    pub excluded: HashSet<[usize; 2]>,
    /// Shapes that collide whatever else is said.
    pub included: Vec<Rule>,
}

/// How the coefficients of two shapes of one priority make one.
#[derive(Clone, Copy, Default)]
pub(super) enum Mixing {
    #[default]
    Larger,
    Smaller,
    Geometric,
}

/// A `[[pair]]`.
#[derive(Clone)]
pub(super) struct Rule {
    pub subjects: Subjects,
    pub collide: Option<bool>,
    pub frictions: Option<Frictions>,
    /// A direction in the first link, and the friction along it.
    pub grain: Option<(DVec3, f64)>,
}

#[derive(Clone)]
pub(super) enum Subjects {
    Links(Vec<usize>),
    Shapes([Place; 2]),
}

#[derive(Default)]
pub(super) struct Drives {
    pub tendons: Vec<Tendon>,
    pub couplings: Vec<Coupling>,
    /// One for each entry of `ctrl`.
    pub actuators: Vec<Actuator>,
}

/// The coordinate of a hinge or a slider, or the length of a tendon.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Length {
    Joint(Place),
    Tendon(usize),
}

pub(super) struct Tendon {
    pub name: String,
    pub origin: Origin,
    /// Its length is the sum over these joints and these paths through sites, each with a factor.
    pub joints: Vec<(Place, f64)>,
    pub paths: Vec<(Vec<usize>, f64)>,
    pub range: [f64; 2],
    pub stiffness: f64,
    /// It is slack between these lengths.
    pub rest: [f64; 2],
    pub damping: f64,
    pub friction: f64,
    pub actuator_range: [f64; 2],
}

/// The follower is a polynomial in the leader, whose constant comes first.
pub(super) struct Coupling {
    pub origin: Origin,
    pub follower: Length,
    pub leader: Option<Length>,
    pub polynomial: Vec<f64>,
    /// Whether it is a URDF's `<mimic>`.
    pub is_mimic: bool,
}

/// Its force is `gain · (1, l, l') u + bias · (1, l, l')`, where `l` is `gear` times its length and `u`
/// its filtered input. The length feels `gear` times that.
#[derive(Clone)]
pub(super) struct Actuator {
    pub name: String,
    pub origin: Origin,
    /// One that is left out moves nothing.
    pub on: Option<Length>,
    pub gear: f64,
    pub gain: [f64; 3],
    pub bias: [f64; 3],
    pub ctrl_range: [f64; 2],
    pub force_range: [f64; 2],
    /// A time constant, or 0.
    pub filter: f64,
}

impl Link {
    pub fn new(name: String, element: &Element, parent: Option<usize>, frame: Frame) -> Self {
        Self {
            name,
            origin: element.origin().clone(),
            parent,
            frame,
            joints: Vec::new(),
            floats: false,
            velocity: [DVec3::ZERO; 2],
            mocap: None,
            is_scenery: false,
            mass: Mass::NONE,
            shapes: Vec::new(),
            gravity_compensation: 0.0,
            damping: 0.0,
        }
    }

    /// Whether it cannot move against its parent.
    pub fn is_welded(&self) -> bool {
        !self.floats && self.mocap.is_none() && self.joints.iter().all(Joint::is_weld)
    }
}

impl Joint {
    pub fn is_weld(&self) -> bool {
        self.kind.facts().freedom == Freedom::None
    }

    pub fn new(name: String, element: &Element, kind: JointKind) -> Self {
        Self {
            name,
            origin: element.origin().clone(),
            kind,
            anchor: DVec3::ZERO,
            axis: DVec3::Z,
            reference: 0.0,
            start: 0.0,
            velocity: 0.0,
            turn: DQuat::IDENTITY,
            spin: DVec3::ZERO,
            range: NO_STOPS,
            stiffness: 0.0,
            rest: 0.0,
            damping: 0.0,
            friction: 0.0,
            armature: 0.0,
            effort: 0.0,
            top_speed: None,
            actuator_range: NO_STOPS,
            carrier: String::new(),
        }
    }
}

/// Names of which no two are the same, each with how often an ending has been tried for it.
#[derive(Default)]
struct Names(HashMap<String, usize>);

impl Names {
    /// Takes a name, with an ending and a number if it needs them. Returns the old one if so.
    fn claim(&mut self, name: &mut String, ending: &str) -> Option<String> {
        let mut choice = name.clone();
        while self.0.contains_key(&choice) {
            let tries = self.0.entry(name.clone()).or_default();
            *tries += 1;
            choice = if *tries == 1 {
                format!("{name}_{ending}")
            } else {
                format!("{name}_{ending}{tries}")
            };
        }
        self.0.insert(choice.clone(), 0);
        (choice != *name).then(|| std::mem::replace(name, choice))
    }
}

impl Robot {
    pub fn joint(&self, [link, place]: Place) -> &Joint {
        &self.links[link].joints[place]
    }

    pub fn joint_mut(&mut self, [link, place]: Place) -> &mut Joint {
        &mut self.links[link].joints[place]
    }

    /// The hinges and the sliders.
    pub fn coordinates(&self) -> impl Iterator<Item = (Place, &Joint)> {
        let of_link = |(k, link): (usize, _)| (0..).map(move |place| [k, place]).zip(link);
        let all = self.links.iter().map(|link| &link.joints).enumerate().flat_map(of_link);
        all.filter(|(_, joint): &(_, &Joint)| joint.kind.has_coordinate())
    }

    /// Whether each link is part of the world.
    pub fn fixed(&self) -> Vec<bool> {
        let mut fixed: Vec<bool> = Vec::new();
        for link in &self.links {
            fixed.push(link.is_welded() && link.parent.is_none_or(|parent| fixed[parent]));
        }
        fixed
    }

    /// For each link, the nearest one on its way to the world that passes a test, or else the last.
    pub fn heads(&self, is_head: impl Fn(&Link) -> bool) -> Vec<usize> {
        let mut heads: Vec<usize> = Vec::new();
        for (k, link) in self.links.iter().enumerate() {
            heads.push(link.parent.filter(|_| !is_head(link)).map_or(k, |parent| heads[parent]));
        }
        heads
    }

    /// For each link that moves, the first link of its mechanism.
    pub fn mechanisms(&self) -> Vec<Option<usize>> {
        let fixed = self.fixed();
        let roots =
            self.heads(|link| link.floats || link.parent.is_none_or(|parent| fixed[parent]));
        roots.into_iter().zip(fixed).map(|(root, is_fixed)| (!is_fixed).then_some(root)).collect()
    }

    pub fn check(&self, root: &Element) -> Result<(), FileError> {
        if self.links.iter().map(|link| link.joints.len().max(1)).sum::<usize>() > MAX_LINKS {
            let what = if root.tag() == "robot" { "links or joints" } else { "bodies or joints" };
            return Err(too_many(root.origin(), what, MAX_LINKS));
        }
        if self.links.iter().all(Link::is_welded) {
            let remedy = if root.tag() == "robot" {
                "free its base with --free-base"
            } else {
                "give a body a <joint> or a <freejoint/>"
            };
            return Err(root.invalid(format!("nothing in the file can move: {remedy}")));
        }
        Ok(())
    }

    /// Gives bodies, joints and tendons one set of names, in which hinges and sliders have first
    /// choice. Parts, sites, actuators and keyframes each have their own.
    pub fn make_names_unique(&mut self, notes: &mut Notes) {
        let mut names = Names::default();
        let mut claim = |name: &mut String, ending: &str, is_given: bool| {
            if let Some(old) = names.claim(name, ending).filter(|_| is_given) {
                let kind = "renamed, as bodies, joints and tendons share their names";
                notes.add(kind, format!("{old} to {name}"));
            }
        };
        let moves = |joint: &&mut Joint| !joint.is_weld();
        for joint in self.links.iter_mut().flat_map(|link| &mut link.joints).filter(moves) {
            claim(&mut joint.name, "joint", true);
        }
        self.links.iter_mut().for_each(|link| claim(&mut link.name, "body", true));
        for link in &mut self.links {
            let count = link.joints.len();
            for (k, joint) in link.joints.iter_mut().enumerate() {
                if joint.is_weld() {
                    claim(&mut joint.name, "weld", false);
                } else if k + 1 < count {
                    joint.carrier = format!("{}_carrier", joint.name);
                    claim(&mut joint.carrier, "body", false);
                }
            }
        }
        self.loops.iter_mut().for_each(|closure| claim(&mut closure.joint.name, "joint", true));
        self.drives.tendons.iter_mut().for_each(|tendon| claim(&mut tendon.name, "tendon", true));

        fn apart<'a>(all: impl Iterator<Item = &'a mut String>, ending: &str) {
            let mut names = Names::default();
            all.for_each(|name| drop(names.claim(name, ending)));
        }
        let shapes = self.links.iter_mut().flat_map(|link| &mut link.shapes);
        apart(shapes.map(|shape| &mut shape.name), "part");
        apart(self.sites.iter_mut().map(|site| &mut site.name), "site");
        apart(self.drives.actuators.iter_mut().map(|own| &mut own.name), "actuator");
        apart(self.keyframes.iter_mut().map(|own| &mut own.name), "key");
    }

    /// Many published files have a tensor that no body can have.
    pub fn mend_inertia(&mut self, notes: &mut Notes) {
        let fixed = self.fixed();
        for (link, _) in self.links.iter_mut().zip(fixed).filter(|(_, is_fixed)| !is_fixed) {
            if let Some(mended) = link.mass.made_possible() {
                link.mass = mended;
                let kind = "approximated, as no body has the inertia that is given, so its smaller \
                            moments are raised";
                notes.add(kind, &link.name);
            }
        }
    }
}
