//! The tables that tie bodies together: joints and springs.

use tangere_discretization::generic::{Joint, JointBuilder, Spring};

use super::keys::Keys;
use super::schema::coordinate_keys;
use super::table::Table;
use super::tables::Named;
use super::value::Ends;
use crate::file::{FileError, closest};

pub(super) fn read_joint<D: Keys>(
    Named { name, table }: &Named,
) -> Result<JointBuilder<D>, FileError> {
    let kind: String = table.require("type", "\"hinge\"")?;
    let body: String = table.require("body", "\"arm\"")?;
    // The anchor of a slider or a weld changes nothing, and so may stand.
    table.get::<D::Point>("anchor")?;
    let mut joint = match kind.as_str() {
        other if !D::JOINTS.contains(&other) => return Err(unknown_type::<D>(table, other)),
        "slider" => Joint::slider(name, body, table.require("axis", &D::example([1.0, 0.0]))?),
        "weld" => {
            table.forbid(&["axis"], "a weld does not move")?;
            Joint::weld(name, body)
        }
        pivot => D::read_pivot(table, pivot, [name, &body])?,
    };
    if kind == "weld" || kind == "ball" {
        table.forbid(coordinate_keys(), &format!("a {kind} has no coordinate"))?;
    }
    joint = table.apply("parent", joint, |joint, name: String| joint.parent(name))?;
    joint = table.apply("start", joint, JointBuilder::start)?;
    joint = table.apply("range", joint, |joint, Ends(ends)| joint.range(ends))?;
    joint = table.apply("actuator_range", joint, |joint, Ends(ends)| joint.actuator_range(ends))?;
    joint = table.apply("restitution", joint, JointBuilder::restitution)?;
    joint = table.apply("force", joint, JointBuilder::force)?;
    joint = table.apply("stiffness", joint, JointBuilder::stiffness)?;
    joint = table.apply("rest", joint, JointBuilder::rest)?;
    joint = table.apply("damping", joint, JointBuilder::damping)?;
    joint = table.apply("friction", joint, JointBuilder::friction)?;
    table.apply("armature", joint, JointBuilder::armature)
}

fn unknown_type<D: Keys>(table: &Table, kind: &str) -> FileError {
    let meant = match kind {
        "revolute" | "continuous" | "pin" | "pivot" | "ball" => Some("hinge"),
        "prismatic" | "slide" => Some("slider"),
        "spherical" => Some(if D::LINEAR == 3 { "ball" } else { "hinge" }),
        "fixed" => Some("weld"),
        _ => closest(kind, D::JOINTS.iter().copied()),
    };
    let remedy = meant.map_or_else(
        || format!("write \"{}\" or \"weld\"", D::JOINTS[..D::JOINTS.len() - 1].join("\", \"")),
        |ours| format!("did you mean {ours:?}?"),
    );
    let place = if D::LINEAR == 3 { "space" } else { "the plane" };
    table.invalid("type", format!("no joint in {place} has the `type` {kind:?}: {remedy}"))
}

pub(super) fn read_spring<D: Keys>(table: &Table) -> Result<Spring<D>, FileError> {
    let mut spring = Spring::new(
        table.require::<String>("body", "\"arm\"")?,
        table.require("anchor", &D::example([0.0, 0.5]))?,
        table.require("parent_anchor", &D::example([0.0, 1.5]))?,
        table.require("stiffness", "100.0")?,
    );
    spring = table.apply("parent", spring, |spring, name: String| spring.parent(name))?;
    spring = table.apply("length", spring, Spring::length)?;
    table.apply("damping", spring, Spring::damping)
}
