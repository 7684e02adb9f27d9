//! The keys about contact, which the world, a body, a part and a pair share, and the pairs.

use std::collections::HashMap;

use tangere_discretization::generic::{Skin, Surface, SystemBuilder, SystemError};

use super::keys::Keys;
use super::schema::{GRAIN, PART, SKIN};
use super::table::Table;
use super::tables::Tables;
use super::value::Weight;
use crate::file::{FileError, FileErrorKind, closest};

/// The most pairs of bodies that the tables may name in all.
const MAX_PAIRS: usize = 1_000_000;
const COEFFICIENTS: [&str; 6] =
    ["friction", "restitution", "spinning_friction", "rolling_friction", "skin", "grain"];

/// The surface that a table gives. It may be that of a body, or of a part of it.
pub(super) fn read_surface<D: Keys>(
    table: &Table,
    body: Option<&str>,
) -> Result<Surface<D>, FileError> {
    let mut surface = table.apply("friction", Surface::new(), Surface::friction)?;
    surface = table.apply("restitution", surface, Surface::restitution)?;
    surface = table.apply("spinning_friction", surface, Surface::spinning_friction)?;
    surface = table.apply("rolling_friction", surface, Surface::rolling_friction)?;
    surface = table.apply("priority", surface, Surface::priority)?;
    surface = table.apply("groups", surface, Surface::groups)?;
    surface = table.apply("meets", surface, Surface::meets)?;
    let inner = |key: &str, schema, example: &str| {
        table.table(key, schema).map_err(|error| match error.kind() {
            FileErrorKind::InvalidValue => {
                table.invalid(key, format!("`{key}` has the wrong form: write {example}"))
            }
            _ => error,
        })
    };
    if table.get("skin") == Ok(Some(false)) {
        surface = surface.rigid();
    } else if let Some(own) =
        inner("skin", &SKIN, "`skin = { stiffness = 1e6 }`, or `skin = false` for none")?
    {
        let skin =
            own.apply("damping", Skin::new(own.require("stiffness", "1e6")?), Skin::damping)?;
        surface = surface.skin(own.apply("thickness", skin, Skin::thickness)?);
    }
    let example = format!("`grain = {{ direction = {}, friction = 0.1 }}`", D::example([1.0, 0.0]));
    if let Some(own) = inner("grain", &GRAIN, &example)? {
        surface = surface.grain(
            own.require("direction", &D::example([1.0, 0.0]))?,
            own.require("friction", "0.1")?,
        );
    }
    surface.check(body).map_err(|error| {
        let field = if let SystemError::InvalidValue { field, .. } = error { field } else { "" };
        let message = error.to_string();
        FileError::new(FileErrorKind::System(error), message).at(table.line_of(field))
    })?;
    Ok(surface)
}

pub(super) fn read_pairs<D: Keys>(
    tables: &Tables,
    mut builder: SystemBuilder<D>,
) -> Result<SystemBuilder<D>, FileError> {
    let (parts, mut count) = (named_parts(tables)?, 0);
    for pair in &tables.pairs {
        let names = paired_names(pair)?;
        count += names.len() * (names.len() - 1) / 2;
        if count > MAX_PAIRS {
            let message = format!("there are more pairs than the limit of {MAX_PAIRS}: use fewer");
            return Err(FileError::new(FileErrorKind::TooLarge, message).at(pair.line));
        }
        pair.get::<Weight>("friction")?;
        let has_surface = COEFFICIENTS.iter().any(|key| pair.has(key));
        let (surface, collide) = (read_surface::<D>(pair, None)?, pair.get("collide")?);
        if !has_surface && collide.is_none() {
            return Err(
                pair.missing("coefficient", "add `friction`, `restitution`, `skin` or `collide`")
            );
        }
        let find = |name| find_part(name, pair, &parts, tables);
        let ends = names.iter().map(find).collect::<Result<Vec<_>, _>>()?;
        for (place, &second) in ends.iter().enumerate() {
            for two in ends[..place].iter().map(|&first| [first, second]) {
                if has_surface {
                    builder = builder.parts_surface(two, surface.clone());
                }
                builder = collide.into_iter().fold(builder, |b, does| b.parts_collide(two, does));
            }
        }
    }
    Ok(builder)
}

/// The body and the number of each part that has a name.
type Parts<'a> = HashMap<String, (&'a str, usize)>;

fn named_parts<'a>(tables: &'a Tables) -> Result<Parts<'a>, FileError> {
    let mut all = Parts::new();
    for body in &tables.bodies {
        for (number, part) in body.table.tables("part", &PART)?.iter().enumerate() {
            if let Some(name) = part.get::<String>("name")?
                && all.insert(name.clone(), (&body.name, number)).is_some()
            {
                return Err(part.invalid(
                    "name",
                    format!("two parts are named {name:?}: give each its own name, and each [[robot]] too"),
                ));
            }
        }
    }
    Ok(all)
}

/// The body that a name of a pair stands for, and the number of a part of it.
fn find_part<'a>(
    name: &'a String,
    pair: &Table,
    parts: &Parts<'a>,
    tables: &Tables,
) -> Result<(&'a str, Option<usize>), FileError> {
    let bodies = || tables.bodies.iter().map(|body| body.name.as_str());
    match parts.get(name).filter(|_| pair.has("parts")) {
        Some(&(body, number)) => Ok((body, Some(number))),
        None if !pair.has("parts") || bodies().any(|body| body == name) => Ok((name, None)),
        None => {
            let mut known = Vec::from_iter(parts.keys().map(String::as_str).chain(bodies()));
            known.sort_unstable();
            let remedy = closest(name, known).map_or("give the part that `name`".into(), |near| {
                format!("did you mean {near:?}?")
            });
            Err(pair.invalid("parts", format!("no part and no body is named {name:?}: {remedy}")))
        }
    }
}

/// The two `bodies` or `parts` of a pair, or all that it is `among`.
fn paired_names(pair: &Table) -> Result<Vec<String>, FileError> {
    if let Some(names) = pair.get::<[String; 2]>("parts")? {
        return pair
            .forbid(&["bodies", "among"], "`parts` names the two already")
            .map(|()| names.into());
    }
    let Some(names) = pair.get::<Vec<String>>("among")? else {
        return pair.require::<[String; 2]>("bodies", "[\"box\", \"ground\"]").map(Vec::from);
    };
    pair.forbid(&["bodies"], "`among` names the bodies already")?;
    let too_few = || pair.invalid("among", "`among` makes no pair: name two bodies or more");
    (names.len() >= 2).then_some(names).ok_or_else(too_few)
}
