//! The tables that tie bodies together: joints and springs.

use tangere_discretization::generic::{Joint, JointBuilder, JointKind, Spring};
use tangere_model::kernel::tree::Freedom;

use super::keys::Keys;
use super::schema::coordinate_keys;
use super::table::Table;
use super::tables::Named;
use super::value::Ends;
use crate::file::{FileError, closest};

pub(super) fn read_joint<D: Keys>(
    Named { name, table }: &Named,
) -> Result<JointBuilder<D>, FileError> {
    let kind = read_kind::<D>(table)?;
    let (body, freedom) = (table.require("body", "\"arm\"")?, kind.facts().freedom);
    // The anchor of a joint that does not turn changes nothing, and so may stand.
    let anchor = match freedom.turns() {
        true => Some(table.require("anchor", &D::example([0.0, 0.5]))?),
        false => table.get("anchor")?,
    };
    let axis = if freedom.has_axis::<D>() {
        Some(table.require("axis", &D::example([1.0, 0.0]))?)
    } else {
        let cause = match freedom {
            Freedom::None => format!("a {kind} does not move"),
            Freedom::Orientation => format!("a {kind} turns about every axis"),
            _ => format!("a {kind} in the plane turns about its `anchor`"),
        };
        table.forbid(&["axis"], &cause).map(|()| None)?
    };
    if !freedom.is_coordinate() {
        table.forbid(coordinate_keys(), &format!("a {kind} has no coordinate"))?;
    }
    let mut joint =
        Joint::builder(name.clone(), kind, body, anchor.filter(|_| freedom.turns()), axis);
    match kind {
        JointKind::Screw => joint = joint.pitch(table.require("pitch", "0.002")?),
        _ => table.forbid(&["pitch"], "only a screw advances as it turns")?,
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

pub(super) fn read_kind<D: Keys>(table: &Table) -> Result<JointKind, FileError> {
    let word: String = table.require("type", "\"hinge\"")?;
    let all = || JointKind::ALL.iter().map(|&kind| (kind, kind.facts()));
    let here = || all().filter(|(_, facts)| D::LINEAR == 3 || !facts.is_spatial);
    if let Some((kind, _)) = here().find(|(_, facts)| facts.word == word) {
        return Ok(kind);
    }
    let words = Vec::from_iter(here().map(|(_, facts)| facts.word));
    let known = all().find(|(_, own)| own.word == word || own.other_words.contains(&&*word));
    let meant = known.map(|(_, facts)| facts.word).or_else(|| closest(&word, words.clone()));
    let remedy = match meant {
        Some(ours) if words.contains(&ours) => format!("did you mean {ours:?}?"),
        Some(_) => "did you mean \"hinge\"? Or add `dimension = 3` to [world]".into(),
        None => format!("write \"{}\"", words.join("\" or \"")),
    };
    let place = if D::LINEAR == 3 { "space" } else { "the plane" };
    Err(table.invalid("type", format!("no joint in {place} has the `type` {word:?}: {remedy}")))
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
