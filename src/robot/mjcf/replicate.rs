//! `<replicate>`, written out as frames before anything else is read.

use std::collections::HashSet;

use glam::DVec3;

use super::settings::Settings;
use crate::file::FileError;
use crate::robot::frame::quaternion;
use crate::robot::xml::{Element, MAX_ELEMENTS, too_many};

/// The sections whose elements name what is in the tree. Tendons have names that the later ones use.
const SECTIONS: [&str; 4] = ["contact", "tendon", "equality", "actuator"];

/// The kind and the name of each thing that is replicated.
type Names = HashSet<(&'static str, String)>;

/// The file with each copy written out, if it has a `<replicate>`.
pub(super) fn expanded(root: &Element) -> Result<Option<Element>, FileError> {
    if !root.descendants().iter().any(|element| element.tag() == "replicate") {
        return Ok(None);
    }
    let mut whole = root.clone();
    let mut expander =
        Expander { settings: Settings::read(root)?, users: Default::default(), count: 0 };
    for (tag, users) in SECTIONS.into_iter().zip(&mut expander.users) {
        whole
            .children_mut()
            .iter_mut()
            .filter(|own| own.tag() == tag)
            .for_each(|own| users.append(own.children_mut()));
    }
    for world in whole.children_mut().iter_mut().filter(|own| own.tag() == "worldbody") {
        expander.expand(world)?;
    }
    for (tag, users) in SECTIONS.into_iter().zip(expander.users) {
        let section = whole.children_mut().iter_mut().find(|own| own.tag() == tag);
        section.into_iter().zip([users]).for_each(|(own, users)| *own.children_mut() = users);
    }
    Ok(Some(whole))
}

struct Expander<'a> {
    settings: Settings<'a>,
    /// The elements of each of the sections.
    users: [Vec<Element>; 4],
    /// The elements that have been made.
    count: usize,
}

/// What a tag defines, or a key names.
fn kind_of(word: &str) -> Option<&'static str> {
    Some(match word.trim_end_matches(['1', '2']) {
        "joint" | "freejoint" | "jointinparent" => "joint",
        "site" | "refsite" | "sidesite" => "site",
        "tendon" | "fixed" | "spatial" => "tendon",
        "body" => "body",
        "geom" => "geom",
        _ => return None,
    })
}

fn is_among(names: &Names, key: &str, value: &str) -> bool {
    kind_of(key).is_some_and(|kind| names.contains(&(kind, value.to_owned())))
}

fn add_names(names: &mut Names, outer: &Element) {
    let named = |own: &Element| Some((kind_of(own.tag())?, own.text("name")?.to_owned()));
    names.extend(outer.descendants().into_iter().filter_map(named));
}

/// A copy in which each name of its own, and each of `names` that it uses, has an ending.
fn renamed(element: &Element, names: &Names, ending: &str) -> Element {
    let mut copy = element.clone();
    copy.edit(&|key, value| {
        if (key == "name" && !value.is_empty()) || is_among(names, key, value) {
            value.push_str(ending);
        }
    });
    copy
}

impl Expander<'_> {
    /// The inner ones come first, as their endings do.
    fn expand(&mut self, outer: &mut Element) -> Result<(), FileError> {
        for mut child in std::mem::take(outer.children_mut()) {
            self.expand(&mut child)?;
            let copies =
                if child.tag() == "replicate" { self.copies(&child)? } else { vec![child] };
            outer.children_mut().extend(copies);
        }
        Ok(())
    }

    fn copies(&mut self, element: &Element) -> Result<Vec<Element>, FileError> {
        let count = element.number("count")?.filter(|count| *count >= 1.0 && count.fract() == 0.0);
        let count =
            count.ok_or_else(|| element.refuse("count", "a positive whole number"))? as usize;
        let offset = DVec3::from(element.array("offset")?.unwrap_or_default());
        let angles: [f64; 3] = element.array("euler")?.unwrap_or_default();
        let (separator, digits) =
            (element.text("sep").unwrap_or_default(), count.to_string().len());

        let (mut names, mut copied) = (Names::new(), Vec::new());
        add_names(&mut names, element);
        for users in &mut self.users {
            let uses =
                |own: &Element| own.attributes().any(|(key, value)| is_among(&names, key, value));
            let taken = Vec::from_iter(
                users.extract_if(.., |user| user.descendants().into_iter().any(uses)),
            );
            taken.iter().for_each(|user| add_names(&mut names, user));
            copied.push(taken);
        }
        // A long attribute counts as many elements, so that the copies fit in memory.
        let all = copied.iter().flatten().chain([element]);
        let size =
            all.map(|own| own.descendants().len() * (1 + separator.len() / 64) + own.bytes() / 256);
        self.count = self.count.saturating_add(size.sum::<usize>().saturating_mul(count));
        if self.count > MAX_ELEMENTS {
            return Err(too_many(element.origin(), "elements", MAX_ELEMENTS));
        }

        let (mut frames, mut position) = (Vec::new(), DVec3::ZERO);
        let text =
            |numbers: &[f64]| Vec::from_iter(numbers.iter().map(|x| format!("{x:e}"))).join(" ");
        for k in 0..count {
            let ending = format!("{separator}{k:0digits$}");
            let turn = self.settings.euler(angles.map(|angle| k as f64 * angle));
            let pose = [("pos", text(&position.to_array())), ("quat", text(&quaternion(turn)))];
            frames.push(renamed(element, &names, &ending).recast("frame", "childclass", pose));
            position += turn * offset;
            for (users, own) in self.users.iter_mut().zip(&copied) {
                users.extend(own.iter().map(|user| renamed(user, &names, &ending)));
            }
        }
        Ok(frames)
    }
}
