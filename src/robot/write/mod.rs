//! A robot as the text of a scene file.

mod draft;
mod drives;

use glam::DVec3;

use self::draft::{Draft, cleaned, listed, number, numbers, quoted, vector};
use super::contact::Contacts;
use super::frame::{Frame, quaternion};
use super::look::{self, Drawn, Looks};
use super::model::{Collider, Joint, Link, Loop, Mocap, Robot, Rule, Subjects};
use super::notes::one_line;
use super::pose::{Layout, Motion};
use super::shape::{Outline, Part, rounded};
use super::softness::Softness;
use crate::file::VERSION;

const FRICTIONS: [&str; 3] = ["friction", "spinning_friction", "rolling_friction"];

/// What a scene has beside the robot's mechanics.
#[derive(Default)]
pub(super) struct Extras<'a> {
    pub file: &'a str,
    pub notes: &'a [String],
    pub looks: Option<&'a Looks>,
    pub has_skin: bool,
}

pub(super) fn scene(robot: &Robot, contacts: &Contacts, extras: &Extras) -> Draft {
    let (mut draft, layout, fixed) = (Draft::default(), Layout::new(robot), robot.fixed());
    draft.line(format_args!("# {}, as `tangere import` read it.", one_line(extras.file)));
    for note in extras.notes {
        draft.wrapped(["# - ", "#   "], note.split(' '));
    }
    draft.key("version", VERSION);
    draft.line("\n[world]\ndimension = 3");
    draft.key("gravity", vector(robot.gravity));
    draft.key("friction", number(contacts.friction));
    draft.line("\n[time]\nhorizon = 1.0");
    for visual in extras.looks.into_iter().flat_map(Looks::of_world) {
        draft.visual("world", &visual, DVec3::ZERO);
    }

    let (surfaces, softness) = (Surfaces::of(robot, contacts), Softness::of_links(robot));
    let links = robot.links.iter().enumerate();
    for (k, link) in links.filter(|(_, link)| !link.is_scenery || !link.shapes.is_empty()) {
        let (colour, visuals) = extras.looks.map(|own| own.of_link(k, link)).unwrap_or_default();
        draft.link(link, layout.of(k), fixed[k]);
        colour.into_iter().for_each(|colour| draft.key("colour", format_args!("\"{colour}\"")));
        if let Some(skin) =
            softness[k].skin().filter(|_| extras.has_skin && !link.shapes.is_empty())
        {
            let [stiffness, damping, thickness] = skin.map(number);
            let keys =
                format!("stiffness = {stiffness}, damping = {damping}, thickness = {thickness}");
            draft.key("skin", format_args!("{{ {keys} }}"));
        }
        draft.shapes(&link.shapes, &surfaces, softness[k]);
        link.mocap.iter().for_each(|mocap| draft.mocap(mocap));
        // A free body with no part is drawn about its centre of mass.
        let is_centred = link.shapes.is_empty() && !fixed[k];
        let origin = if is_centred { link.mass.centre } else { DVec3::ZERO };
        visuals.iter().for_each(|visual| draft.visual("body", visual, origin));
        let mut parent = link.parent.map(|parent| &robot.links[parent].name);
        for (place, joint) in link.joints.iter().enumerate().filter(|_| !fixed[k]) {
            let motion = layout.after_joint([k, place]);
            let is_last = place + 1 == link.joints.len();
            if !is_last {
                draft.carrier(joint, motion);
            }
            let body = if is_last { &link.name } else { &joint.carrier };
            draft.joint(joint, body, parent, motion.frame);
            parent = Some(body);
        }
    }
    let mut is_tied = vec![false; robot.links.len()];
    for Loop { joint, links, ends } in &robot.loops {
        let mut tied = links.iter().flatten().copied();
        let Some(body) = tied.next() else { continue };
        let parent = tied.next().map(|k| &robot.links[k].name);
        draft.joint(joint, &robot.links[body].name, parent, layout.of(links[0]).frame * ends[0]);
        // A link that the user moves hangs on its first weld.
        let can_hang = robot.links[body].mocap.is_some() && joint.is_weld();
        if !can_hang || std::mem::replace(&mut is_tied[body], true) {
            draft.key("closes_loop", true);
        }
    }
    draft.drives(robot, &layout);
    contacts.rules.iter().for_each(|rule| draft.pair(robot, rule, &surfaces));
    robot.keyframes.iter().for_each(|keyframe| draft.keyframe(robot, keyframe));
    draft
}

/// Which keys of a surface a robot needs.
struct Surfaces {
    /// Whether any shape has each kind of friction of its own.
    has: [bool; 3],
    lowest_priority: i32,
}

impl Surfaces {
    fn of(robot: &Robot, contacts: &Contacts) -> Self {
        let shapes = || robot.links.iter().flat_map(|link| &link.shapes);
        let has = |k: usize| shapes().any(|shape| shape.own()[k] > 0.0);
        let lowest_priority = shapes().map(|shape| shape.priority).min().unwrap_or_default();
        Self { has: [!contacts.is_uniform, has(1), has(2)], lowest_priority }
    }

    /// The keys of a shape, with their values.
    fn keys(&self, shape: &Collider) -> Vec<(&'static str, String)> {
        // A zero is what a part leaves out, unless it must outrank another's value or the world's.
        let is_needed = |&(k, value): &(usize, f64)| {
            self.has[k] && (k == 0 || value > 0.0 || shape.priority > self.lowest_priority)
        };
        let frictions = shape.own().into_iter().enumerate().filter(is_needed);
        let mut keys = Vec::from_iter(frictions.map(|(k, value)| (FRICTIONS[k], number(value))));
        keys.extend((shape.priority != 0).then(|| ("priority", shape.priority.to_string())));
        let masks = ["groups", "meets"].into_iter().zip(shape.masks).filter(|(_, mask)| *mask != 1);
        keys.extend(masks.map(|(key, mask)| (key, mask.to_string())));
        keys
    }
}

impl Draft {
    /// The state of a body whose centre of mass is at this point of the moving frame.
    fn state(&mut self, motion: Motion, centre: DVec3) {
        let position = motion.frame.place(centre);
        self.key("position", vector(position));
        self.orientation(motion.frame);
        self.shift("velocity", motion.twist.at(position));
        self.shift("angular_velocity", motion.twist.angular);
    }

    fn link(&mut self, link: &Link, motion: Motion, is_fixed: bool) {
        self.table("body", &link.name, &link.origin);
        if is_fixed {
            self.key("fixed", true);
            if link.shapes.len() > 1 {
                self.line("inertia = [1.0, 1.0, 1.0] # unused, and costly to find from the parts");
            }
            self.state(motion, DVec3::ZERO);
        } else {
            self.key("mass", number(link.mass.mass));
            let entries = cleaned(&link.mass.entries(), 0.0);
            let count = if entries[3..] == [0.0; 3] { 3 } else { 6 };
            self.key("inertia", listed(&entries[..count]));
            if !link.shapes.is_empty() {
                self.key("centre_of_mass", vector(link.mass.centre));
            }
            self.shift("origin", -link.mass.centre);
            self.state(motion, link.mass.centre);
            if link.gravity_compensation != 0.0 {
                let share = 1.0 - link.gravity_compensation;
                self.key("gravity", if share == 0.0 { false.to_string() } else { number(share) });
            }
            if link.damping > 0.0 {
                self.key("damping", listed(&[link.damping; 6]));
            }
        }
    }

    fn mocap(&mut self, Mocap { stiffness, damping, target }: &Mocap) {
        self.line("\n[body.mocap]");
        self.key("stiffness", listed(&stiffness.map(|own| rounded(own, 3))));
        self.key("damping", listed(&damping.map(|own| rounded(own, 3))));
        if let Some(Frame { position, turn }) = *target {
            self.key("position", vector(position));
            self.key("orientation", numbers(&quaternion(turn)));
        }
    }

    /// The parts of a body, after the keys that they all share.
    fn shapes(&mut self, shapes: &[Collider], surfaces: &Surfaces, softness: Softness) {
        let all = Vec::from_iter(shapes.iter().map(|shape| surfaces.keys(shape)));
        let mut shared = all.first().cloned().unwrap_or_default();
        shared.retain(|key| all.iter().all(|keys| keys.contains(key)));
        shared.iter().for_each(|(key, value)| self.key(key, value));
        for (shape, keys) in shapes.iter().zip(all) {
            self.table("body.part", &shape.name, &shape.part.origin);
            let own = keys.iter().filter(|key| !shared.contains(key));
            own.for_each(|(key, value)| self.key(key, value));
            self.part(&shape.part, softness.padding(&shape.part));
        }
    }

    fn part(&mut self, part: &Part, padding: f64) {
        self.shift("offset", part.frame.position);
        self.orientation(part.frame);
        self.amount("padding", padding);
        match &part.outline {
            Outline::Sphere(radius) => self.key("sphere", number(*radius)),
            Outline::Capsule(sizes) => self.key("capsule", numbers(sizes)),
            Outline::Cylinder(sizes) => self.key("cylinder", numbers(sizes)),
            Outline::Ellipsoid(radii) => self.key("ellipsoid", vector(*radii)),
            Outline::Box(sizes) => self.key("box", vector(*sizes)),
            Outline::Hull(hull) => {
                let rows =
                    hull.half_spaces.iter().map(|&([x, y, z], offset)| numbers(&[x, y, z, offset]));
                self.list("half_spaces", rows.collect());
            }
        }
    }

    /// `origin` is the point of the link that the table's `offset` starts from.
    fn visual(&mut self, owner: &str, Drawn { outline, frame, colour }: &Drawn, origin: DVec3) {
        self.line(format_args!("\n[[{owner}.visual]]"));
        self.shift("offset", frame.position - origin);
        self.orientation(*frame);
        colour.iter().for_each(|colour| self.key("colour", format_args!("\"{colour}\"")));
        match outline {
            look::Outline::Sizes(key, sizes) if sizes.len() == 1 => self.key(key, number(sizes[0])),
            look::Outline::Sizes(key, sizes) => self.key(key, numbers(sizes)),
            look::Outline::Packed(text) => self.key("mesh", format_args!("\"{text}\"")),
        }
    }

    /// The massless body between two joints of one link.
    fn carrier(&mut self, joint: &Joint, motion: Motion) {
        self.table("body", &joint.carrier, &joint.origin);
        self.line("mass = 0.0\ninertia = [0.0, 0.0, 0.0]");
        self.state(motion, joint.anchor);
    }

    /// `frame` is the one in which the joint has its anchor and its axis.
    fn joint(&mut self, joint: &Joint, body: &str, parent: Option<&String>, frame: Frame) {
        self.table("joint", &joint.name, &joint.origin);
        self.key("type", quoted(&joint.kind.to_string()));
        self.key("body", quoted(body));
        parent.into_iter().for_each(|parent| self.key("parent", quoted(parent)));
        if joint.kind.facts().freedom.turns() {
            self.key("anchor", vector(frame.place(joint.anchor)));
        }
        if joint.turn.xyz() != DVec3::ZERO {
            self.key("turn", numbers(&quaternion(joint.turn)));
        }
        if !joint.kind.has_coordinate() {
            return;
        }
        self.key("axis", vector(frame.turn * joint.axis));
        self.amount("start", joint.start);
        self.range("range", joint.range);
        self.amount("stiffness", joint.stiffness);
        self.amount("rest", if joint.stiffness > 0.0 { joint.rest } else { 0.0 });
        self.amount("damping", joint.damping);
        self.amount("friction", joint.friction);
        self.amount("armature", joint.armature);
        self.range("actuator_range", joint.actuator_range);
        if joint.effort > 0.0 {
            // A second at full effort costs about 1.
            let scale = if joint.effort.is_finite() { joint.effort } else { 1.0 };
            self.line("\n[joint.control]");
            self.key("limit", number(joint.effort));
            self.key("weight", number(rounded(scale.powi(-2), 1)));
        }
        if let Some(speed) = joint.top_speed {
            self.line("\n[joint.bounds]");
            self.key("velocity_min", number(-speed));
            self.key("velocity_max", number(speed));
        }
    }

    fn pair(&mut self, robot: &Robot, rule: &Rule, surfaces: &Surfaces) {
        self.line("\n[[pair]]");
        match &rule.subjects {
            Subjects::Links(links) => {
                let names = links.iter().map(|&k| quoted(&robot.links[k].name)).collect();
                self.list(if links.len() == 2 { "bodies" } else { "among" }, names);
            }
            Subjects::Shapes(shapes) => {
                let names =
                    shapes.map(|[link, place]| quoted(&robot.links[link].shapes[place].name));
                self.list("parts", names.into());
            }
        }
        rule.collide.into_iter().for_each(|does| self.key("collide", does));
        for (k, value) in rule.frictions.into_iter().flatten().enumerate() {
            if k == 0 || value > 0.0 || surfaces.has[k] {
                self.key(FRICTIONS[k], number(value));
            }
        }
        if let Some((direction, friction)) = rule.grain {
            let (direction, friction) = (vector(direction), number(friction));
            self.key("grain", format_args!("{{ direction = {direction}, friction = {friction} }}"));
        }
    }
}
