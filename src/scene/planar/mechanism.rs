//! The tables that tie planar bodies together: joints and springs.

use crate::file::{FileError, closest};
use crate::planar::{Joint, JointBuilder, Spring};
use crate::scene::Named;
use crate::scene::table::Table;
use crate::scene::value::Extended;

const TYPES: [&str; 3] = ["hinge", "slider", "weld"];
/// The keys that need a coordinate.
const DRIVE: [&str; 11] = [
    "start",
    "range",
    "restitution",
    "force",
    "stiffness",
    "rest",
    "damping",
    "friction",
    "armature",
    "control",
    "goal",
];

pub(super) fn read_joint(Named { name, table }: &Named) -> Result<JointBuilder, FileError> {
    let kind: String = table.require("type", "\"hinge\"")?;
    let body: String = table.require("body", "\"arm\"")?;
    // The anchor of a slider or a weld changes nothing, and so may stand.
    table.get::<[f64; 2]>("anchor")?;
    let mut joint = match kind.as_str() {
        "hinge" => {
            table.forbid(&["axis"], "a hinge in the plane turns about its `anchor`")?;
            Joint::hinge(name, body, table.require("anchor", "[0.0, 0.5]")?)
        }
        "slider" => Joint::slider(name, body, table.require("axis", "[1.0, 0.0]")?),
        "weld" => {
            table.forbid(&["axis"], "a weld does not move")?;
            table.forbid(&DRIVE, "a weld has no coordinate")?;
            Joint::weld(name, body)
        }
        other => return Err(unknown_type(table, other)),
    };
    joint = table.apply("parent", joint, |joint, name: String| joint.parent(name))?;
    joint = table.apply("start", joint, JointBuilder::start)?;
    joint = table.apply("range", joint, |j, ends: [Extended; 2]| j.range(ends.map(|end| end.0)))?;
    joint = table.apply("restitution", joint, JointBuilder::restitution)?;
    joint = table.apply("force", joint, JointBuilder::force)?;
    joint = table.apply("stiffness", joint, JointBuilder::stiffness)?;
    joint = table.apply("rest", joint, JointBuilder::rest)?;
    joint = table.apply("damping", joint, JointBuilder::damping)?;
    joint = table.apply("friction", joint, JointBuilder::friction)?;
    table.apply("armature", joint, JointBuilder::armature)
}

fn unknown_type(table: &Table, kind: &str) -> FileError {
    let meant = match kind {
        "revolute" | "continuous" | "pin" | "pivot" | "ball" => Some("hinge"),
        "prismatic" | "slide" => Some("slider"),
        "fixed" => Some("weld"),
        _ => closest(kind, TYPES),
    };
    let remedy = meant.map_or_else(
        || "write \"hinge\", \"slider\" or \"weld\"".into(),
        |ours| format!("did you mean {ours:?}?"),
    );
    table.invalid("type", format!("no joint in the plane has the `type` {kind:?}: {remedy}"))
}

pub(super) fn read_spring(table: &Table) -> Result<Spring, FileError> {
    let mut spring = Spring::new(
        table.require::<String>("body", "\"arm\"")?,
        table.require("anchor", "[0.0, 0.5]")?,
        table.require("parent_anchor", "[0.0, 1.5]")?,
        table.require("stiffness", "100.0")?,
    );
    spring = table.apply("parent", spring, |spring, name: String| spring.parent(name))?;
    spring = table.apply("length", spring, Spring::length)?;
    table.apply("damping", spring, Spring::damping)
}
