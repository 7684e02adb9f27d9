//! A robot as a tree of links: what both formats say, in SI units.

use std::collections::HashSet;

use glam::DVec3;

use super::actuation::Actuators;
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
    range.map(|end| if end.abs() >= FAR { f64::INFINITY.copysign(end) } else { end })
}

pub(super) struct Robot {
    pub gravity: DVec3,
    /// Each comes after its parent.
    pub links: Vec<Link>,
    pub loops: Vec<Loop>,
    pub filter: Filter,
    pub actuators: Option<Actuators>,
}

pub(super) struct Link {
    pub name: String,
    pub origin: Origin,
    /// None is the world.
    pub parent: Option<usize>,
    /// Its frame in the parent's, where every joint is at its `reference`.
    pub frame: Frame,
    /// From the parent to it. A link that has none floats, or is a fixed part of the world.
    pub joints: Vec<Joint>,
    pub floats: bool,
    pub mass: Mass,
    pub shapes: Vec<Collider>,
    /// The share of its weight that a constant force carries.
    pub gravity_compensation: f64,
    /// The viscous damping of each velocity of a link that floats.
    pub damping: f64,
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
    pub range: [f64; 2],
    pub force: f64,
    pub stiffness: f64,
    pub rest: f64,
    pub damping: f64,
    pub friction: f64,
    pub armature: f64,
    /// The largest input. It is 0 where there is no motor.
    pub effort: f64,
    /// The name of the massless body that it moves, if another joint follows on the same link.
    pub carrier: String,
}

/// A ball joint or a weld that closes a loop.
pub(super) struct Loop {
    pub joint: Joint,
    /// None is the world.
    pub links: [Option<usize>; 2],
    /// The point of the second link that the anchor, a point of the first, is to meet. The default
    /// is the one that it meets in the file's own pose.
    pub counterpart: Option<DVec3>,
}

/// A shape that collides.
pub(super) struct Collider {
    pub part: Part,
    /// Two shapes collide if the first mask of either shares a bit with the second of the other.
    pub masks: [u32; 2],
    pub friction: f64,
    /// The friction of a pair is that of the higher priority, and among equals the greater.
    pub priority: f64,
    pub is_frictionless: bool,
}

/// Which links collide, beyond what their shapes say.
#[derive(Default)]
pub(super) struct Filter {
    pub has_no_contacts: bool,
    pub lets_parents_collide: bool,
    /// Each has the earlier link first.
    pub excluded: HashSet<[usize; 2]>,
    /// Pairs that collide whatever else is said, and their friction.
    pub included: Vec<([usize; 2], f64)>,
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
            mass: Mass::NONE,
            shapes: Vec::new(),
            gravity_compensation: 0.0,
            damping: 0.0,
        }
    }

    /// Whether it cannot move against its parent.
    pub fn is_welded(&self) -> bool {
        !self.floats && self.joints.iter().all(|joint| joint.kind == JointKind::Weld)
    }
}

impl Joint {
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
            range: NO_STOPS,
            force: 0.0,
            stiffness: 0.0,
            rest: 0.0,
            damping: 0.0,
            friction: 0.0,
            armature: 0.0,
            effort: 0.0,
            carrier: String::new(),
        }
    }
}

impl Collider {
    /// It collides with everything, with the friction that MuJoCo takes by default.
    pub fn new(part: Part) -> Self {
        Self { part, masks: [1, 1], friction: 1.0, priority: 0.0, is_frictionless: false }
    }
}

impl Robot {
    /// Whether each link is part of the world.
    pub fn fixed(&self) -> Vec<bool> {
        let mut fixed: Vec<bool> = Vec::new();
        for link in &self.links {
            fixed.push(link.is_welded() && link.parent.is_none_or(|parent| fixed[parent]));
        }
        fixed
    }

    pub fn check(&self, root: &Element) -> Result<(), FileError> {
        if self.links.iter().map(|link| link.joints.len().max(1)).sum::<usize>() > MAX_LINKS {
            return Err(too_many(root.origin(), "links or joints", MAX_LINKS));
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

    /// Gives bodies and joints one set of names, in which hinges and sliders have first choice.
    pub fn make_names_unique(&mut self, notes: &mut Notes) {
        let mut taken = HashSet::new();
        let mut claim = |name: &mut String, ending: &str, is_given: bool| {
            let numbered = (2..).map(|k| format!("{name}_{ending}{k}"));
            let mut choices =
                [name.clone(), format!("{name}_{ending}")].into_iter().chain(numbered);
            let free = choices.find(|choice| taken.insert(choice.clone())).unwrap_or_default();
            if is_given && free != *name {
                let kind = "renamed, as bodies and joints share their names";
                notes.add(kind, format!("{name} to {free}"));
            }
            *name = free;
        };
        let moves = |joint: &&mut Joint| joint.kind != JointKind::Weld;
        for joint in self.links.iter_mut().flat_map(|link| &mut link.joints).filter(moves) {
            claim(&mut joint.name, "joint", true);
        }
        self.links.iter_mut().for_each(|link| claim(&mut link.name, "body", true));
        for link in &mut self.links {
            let count = link.joints.len();
            for (k, joint) in link.joints.iter_mut().enumerate() {
                if joint.kind == JointKind::Weld {
                    claim(&mut joint.name, "weld", false);
                } else if k + 1 < count {
                    joint.carrier = format!("{}_carrier", joint.name);
                    claim(&mut joint.carrier, "body", false);
                }
            }
        }
        self.loops.iter_mut().for_each(|closure| claim(&mut closure.joint.name, "joint", true));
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
