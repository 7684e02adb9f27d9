//! A robot as the text of a scene file.

use std::fmt::Display;
use std::path::Path;

use glam::DVec3;

use super::frame::{Frame, quaternion};
use super::look::{self, Drawn, Looks};
use super::model::{Joint, Link, NO_STOPS, Robot};
use super::notes::one_line;
use super::pairs::Pairs;
use super::pose::{Layout, Motion};
use super::shape::{Outline, Part, rounded};
use super::xml::Origin;
use crate::file::{FileError, VERSION};
use crate::spatial::JointKind;

/// The digits of a number. The two more that it has are the round-off of the kinematics.
const DIGITS: usize = 14;
/// A length, a speed or an entry of a unit vector that is below this is round-off.
const NOISE: f64 = 1e-15;
const WIDTH: usize = 100;

/// A scene's text, and where in the robot's files each of its tables comes from.
#[derive(Default)]
pub(super) struct Draft {
    pub text: String,
    lines: usize,
    /// Each with the first line of its table.
    origins: Vec<(usize, Origin)>,
}

pub(super) fn scene(
    robot: &Robot,
    layout: &Layout,
    pairs: &Pairs,
    looks: &Looks,
    path: &Path,
    notes: &[String],
) -> Draft {
    let mut draft = Draft::default();
    let file = one_line(&path.file_name().unwrap_or_default().to_string_lossy());
    draft.line(format_args!("# {file}, as `tangere import` read it."));
    for note in notes {
        draft.wrapped(["# - ", "#   "], note.split(' '));
    }
    draft.key("version", VERSION);
    draft.line("\n[world]\ndimension = 3");
    draft.key("gravity", vector(robot.gravity));
    draft.key("friction", number(pairs.friction));
    draft.line("\n[time]\nhorizon = 1.0");
    looks.of_world().iter().for_each(|visual| draft.visual("world", visual, DVec3::ZERO));

    let fixed = robot.fixed();
    for (k, link) in robot.links.iter().enumerate() {
        let (colour, visuals) = looks.of_link(k, link);
        draft.link(link, layout.of(k), fixed[k], robot.gravity);
        colour.into_iter().for_each(|colour| draft.key("colour", format_args!("\"{colour}\"")));
        link.shapes.iter().for_each(|shape| draft.part(&shape.part));
        // A free body with no part is drawn about its centre of mass.
        let is_centred = link.shapes.is_empty() && !fixed[k];
        let origin = if is_centred { link.mass.centre } else { DVec3::ZERO };
        visuals.iter().for_each(|visual| draft.visual("body", visual, origin));
        let mut parent = link.parent.map(|parent| &robot.links[parent].name);
        for (place, joint) in link.joints.iter().enumerate().filter(|_| !fixed[k]) {
            let motion = layout.after_joint(k, place);
            let is_last = place + 1 == link.joints.len();
            if !is_last {
                draft.carrier(joint, motion);
            }
            let body = if is_last { &link.name } else { &joint.carrier };
            draft.joint(joint, body, parent, motion.frame);
            parent = Some(body);
        }
    }
    for closure in &robot.loops {
        let mut ends = closure.links.iter().flatten().map(|&k| &robot.links[k].name);
        if let Some(body) = ends.next() {
            draft.joint(&closure.joint, body, ends.next(), layout.of(closure.links[0]).frame);
        }
    }
    draft.pairs(robot, pairs);
    draft
}

impl Draft {
    /// An error of the scene, at the element that it comes from.
    pub fn blame(&self, error: &FileError, root: &Origin) -> FileError {
        let before = self.origins.iter().take_while(|(line, _)| Some(*line) <= error.line());
        let origin = before.last().map_or(root, |(_, origin)| origin);
        origin.error(error.kind().clone(), error.message())
    }

    fn line(&mut self, text: impl Display) {
        let text = format!("{text}\n");
        self.lines += text.matches('\n').count();
        self.text += &text;
    }

    /// Fills lines with words. The first line and the later ones each have their start.
    fn wrapped(&mut self, [first, later]: [&str; 2], words: impl Iterator<Item = impl AsRef<str>>) {
        let mut line = first.to_owned();
        for word in words {
            if line.len() + word.as_ref().len() > WIDTH && line.len() > first.len() {
                self.line(line.trim_end());
                line = later.to_owned();
            }
            line = line + word.as_ref() + " ";
        }
        self.line(line.trim_end());
    }

    fn key(&mut self, key: &str, value: impl Display) {
        self.line(format_args!("{key} = {value}"));
    }

    /// A list, on several lines if it is long.
    fn list(&mut self, key: &str, entries: Vec<String>) {
        let joined = entries.join(", ");
        if key.len() + joined.len() + 5 <= WIDTH {
            return self.key(key, format_args!("[{joined}]"));
        }
        self.key(key, "[");
        self.wrapped(["    "; 2], entries.into_iter().map(|entry| entry + ","));
        self.line("]");
    }

    fn amount(&mut self, key: &str, value: f64) {
        if value != 0.0 {
            self.key(key, number(value));
        }
    }

    fn shift(&mut self, key: &str, value: DVec3) {
        if value.abs().max_element() > NOISE {
            self.key(key, vector(value));
        }
    }

    fn orientation(&mut self, frame: Frame) {
        if frame.turn.xyz().abs().max_element() > NOISE {
            self.key("orientation", numbers(&quaternion(frame.turn)));
        }
    }

    fn table(&mut self, heading: &str, name: &str, origin: &Origin) {
        self.origins.push((self.lines + 1, origin.clone()));
        self.line(format_args!("\n[[{heading}]]"));
        self.key("name", quoted(name));
    }

    /// The state of a body whose centre of mass is at this point of the moving frame.
    fn state(&mut self, motion: Motion, centre: DVec3) {
        let position = motion.frame.place(centre);
        self.key("position", vector(position));
        self.orientation(motion.frame);
        self.shift("velocity", motion.velocity_at(position));
        self.shift("angular_velocity", motion.angular);
    }

    fn link(&mut self, link: &Link, motion: Motion, is_fixed: bool, gravity: DVec3) {
        self.table("body", &link.name, &link.origin);
        if is_fixed {
            self.key("fixed", true);
            self.state(motion, DVec3::ZERO);
        } else {
            self.key("mass", number(link.mass.mass));
            let entries = cleaned(&link.mass.entries(), 0.0);
            let count = if entries[3..] == [0.0; 3] { 3 } else { 6 };
            self.key("inertia", listed(&entries[..count]));
            if !link.shapes.is_empty() {
                self.key("centre_of_mass", vector(link.mass.centre));
            }
            self.state(motion, link.mass.centre);
            if link.gravity_compensation != 0.0 {
                let DVec3 { x, y, z } = -link.gravity_compensation * link.mass.mass * gravity;
                self.key("force", listed(&cleaned(&[x, y, z, 0.0, 0.0, 0.0], 0.0)));
            }
            if link.damping > 0.0 {
                self.key("damping", listed(&[link.damping; 6]));
            }
        }
    }

    fn part(&mut self, part: &Part) {
        self.line(format_args!("\n[[body.part]] # {}", one_line(&part.label)));
        self.shift("offset", part.frame.position);
        self.orientation(part.frame);
        self.amount("padding", part.padding.unwrap_or_default());
        match &part.outline {
            Outline::Sphere(radius) => self.key("sphere", number(*radius)),
            Outline::Capsule(sizes) => self.key("capsule", numbers(sizes)),
            Outline::Box(sizes) => self.key("box", numbers(sizes)),
            Outline::Vertices(vertices) => {
                self.list("vertices", vertices.iter().map(|vertex| listed(vertex)).collect());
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
        if matches!(joint.kind, JointKind::Hinge | JointKind::Ball) {
            self.key("anchor", vector(frame.place(joint.anchor)));
        }
        if !joint.kind.has_coordinate() {
            return;
        }
        self.key("axis", vector(frame.turn * joint.axis));
        self.amount("start", joint.start);
        if joint.range != NO_STOPS {
            self.key("range", listed(&joint.range));
        }
        self.amount("force", joint.force);
        self.amount("stiffness", joint.stiffness);
        self.amount("rest", if joint.stiffness > 0.0 { joint.rest } else { 0.0 });
        self.amount("damping", joint.damping);
        self.amount("friction", joint.friction);
        self.amount("armature", joint.armature);
        if joint.effort > 0.0 {
            // A second at full effort costs about 1.
            let scale = if joint.effort.is_finite() { joint.effort } else { 1.0 };
            self.line("\n[joint.control]");
            self.key("limit", number(joint.effort));
            self.key("weight", number(rounded(scale.powi(-2), 1)));
        }
    }

    fn pairs(&mut self, robot: &Robot, pairs: &Pairs) {
        let mut pair = |links: &[usize], key: &str, value: String| {
            self.line("\n[[pair]]");
            let names = links.iter().map(|&k| quoted(&robot.links[k].name)).collect();
            self.list(if links.len() == 2 { "bodies" } else { "among" }, names);
            self.key(key, value);
        };
        pairs.apart.iter().for_each(|links| pair(links, "collide", false.to_string()));
        pairs.jointed.iter().for_each(|links| pair(links, "collide", true.to_string()));
        pairs.frictions.iter().for_each(|(links, own)| pair(links, "friction", number(*own)));
    }
}

/// A string of TOML, on one line.
fn quoted(text: &str) -> String {
    let escaped = text.chars().map(|c| match c {
        '"' | '\\' => format!("\\{c}"),
        '\u{2028}' | '\u{2029}' => format!("\\u{:04X}", u32::from(c)),
        _ if c.is_control() => format!("\\u{:04X}", u32::from(c)),
        _ => c.to_string(),
    });
    format!("\"{}\"", String::from_iter(escaped))
}

fn number(value: f64) -> String {
    format!("{:?}", rounded(value, DIGITS) + 0.0).to_lowercase()
}

fn listed(values: &[f64]) -> String {
    format!("[{}]", Vec::from_iter(values.iter().copied().map(number)).join(", "))
}

/// Without the entries that are below `floor`, or are round-off beside the largest.
fn cleaned(values: &[f64], floor: f64) -> Vec<f64> {
    let floor = values.iter().fold(floor, |floor, value| floor.max(NOISE * value.abs()));
    values.iter().map(|&value| if value.abs() < floor { 0.0 } else { value }).collect()
}

fn numbers(values: &[f64]) -> String {
    listed(&cleaned(values, NOISE))
}

fn vector(value: DVec3) -> String {
    numbers(&value.to_array())
}
