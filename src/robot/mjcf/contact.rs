//! The elements of `<contact>`, and the shapes of the world.

use glam::DVec3;

use super::classes::Layers;
use super::settings::PAIR_FRICTIONS;
use super::{Reader, Scope};
use crate::file::FileError;
use crate::robot::contact::leading;
use crate::robot::frame::Frame;
use crate::robot::model::{Filter, Link, Place, Rule, Subjects};
use crate::robot::shape::{Outline, Part};
use crate::robot::xml::Element;

/// How many kinds of friction a `condim` asks for.
pub(super) fn friction_count(layers: &Layers) -> Result<usize, FileError> {
    let dimension = layers.word("condim", "1 3 4 6")?.unwrap_or("3");
    Ok(["1", "3", "4", "6"].iter().position(|own| *own == dimension).unwrap_or(1))
}

impl<'a> Reader<'a> {
    /// A geom of the world is a fixed body of its name.
    pub(super) fn scenery(&mut self, geom: &'a Element, scope: Scope<'a>) -> Result<(), FileError> {
        let given = geom.text("name").filter(|name| !name.is_empty());
        let name = given.map_or_else(|| format!("world{}", self.robot.links.len() + 1), Into::into);
        let link = Link { is_scenery: true, ..Link::new(name, geom, None, Frame::default()) };
        let link = self.add_link(link)?;
        self.geom(geom, link, scope, false)?;
        if self.robot.links[link].shapes.is_empty() {
            self.robot.links.pop();
            self.looks.hand_over(link, None);
        }
        Ok(())
    }

    fn scenery_links(&self) -> impl Iterator<Item = usize> {
        (0..self.robot.links.len()).filter(|&k| self.robot.links[k].is_scenery)
    }

    /// Makes one body of the world's geoms that are flush, as only one body has no seams.
    pub(super) fn join_scenery(&mut self) {
        let all = Vec::from_iter(self.scenery_links());
        let parts = all.iter().map(|&k| &self.robot.links[k].shapes[0].part);
        let parts = Vec::from_iter(parts.map(|part| (part, part.bounds())));
        let mut heirs = all.clone();
        for (second, first) in (0..all.len()).flat_map(|k| (0..k).map(move |other| (k, other))) {
            let [kept, gone] = [heirs[first].min(heirs[second]), heirs[first].max(heirs[second])];
            if kept != gone && Part::is_flush([parts[first], parts[second]]) {
                heirs.iter_mut().filter(|heir| **heir == gone).for_each(|heir| *heir = kept);
            }
        }
        for (link, heir) in all.into_iter().zip(heirs).filter(|(link, heir)| link != heir) {
            let links = &mut self.robot.links;
            let place = [heir, links[heir].shapes.len()];
            let shapes = std::mem::take(&mut links[link].shapes);
            links[heir].shapes.extend(shapes);
            self.geoms.values_mut().filter(|own| own[0] == link).for_each(|own| *own = place);
            self.looks.hand_over(link, Some(heir));
            let kind = "restated, as geoms of the world that are flush become parts of one body";
            self.notes.add(kind, format!("{} of {}", links[link].name, links[heir].name));
        }
    }

    pub(super) fn filter(&mut self, root: &'a Element) -> Result<Filter, FileError> {
        let mut filter = Filter {
            lets_parents_collide: self.settings.disables("filterparent")?,
            lets_fixed_parents_collide: true,
            mixing: self.settings.mixing,
            ..Filter::default()
        };
        for element in root.all("contact").flat_map(|contact| contact.all("exclude pair")) {
            if element.tag() == "pair" {
                filter.included.extend(self.pair(element)?);
                continue;
            }
            match [self.body_of(element, "body1")?, self.body_of(element, "body2")?] {
                [Some(a), Some(b)] => filter.excluded.extend([[a.min(b), a.max(b)]]),
                [Some(a), None] | [None, Some(a)] => {
                    filter.excluded.extend(self.scenery_links().map(|b| [a.min(b), a.max(b)]));
                }
                [None, None] => {}
            }
        }
        Ok(filter)
    }

    fn pair(&mut self, element: &'a Element) -> Result<Option<Rule>, FileError> {
        let layers = self.classes.layers(element, "pair", None)?;
        let given = layers.leading("friction", PAIR_FRICTIONS)?;
        let [along, across, spinning, rolling, other] =
            self.settings.frictions.unwrap_or(given).map(|own| own.max(0.0));
        let (count, names) =
            (friction_count(&layers)?, [element.require("geom1")?, element.require("geom2")?]);
        let [Some(&a), Some(&b)] = names.map(|name| self.geoms.get(name)) else {
            self.notes.add("left out are pairs that name no shape", names.join(" with "));
            return Ok(None);
        };
        if count == 3 && rolling != other {
            let kind = "approximated, as friction against rolling is the same about both axes";
            self.notes.add(kind, names.join(" with "));
        }
        let (mut shapes, mut grain) = ([a, b], None);
        if count > 0 && along != across {
            let direction;
            (shapes, direction) = self.first_tangent(shapes, names);
            grain = Some((direction, along));
        }
        let frictions = Some(leading([across, spinning, rolling.midpoint(other)], count));
        let rule = Rule { frictions, grain, ..Rule::collide(Subjects::Shapes(shapes), true) };
        Ok(self.settings.has_contacts.then_some(rule))
    }

    /// The direction that MuJoCo's first coefficient is for, in the link of the shape that is put first.
    /// On a plane it is the axis of a capsule, and else the world's y, or z where the normal is near y.
    fn first_tangent(&mut self, mut shapes: [Place; 2], names: [&str; 2]) -> ([Place; 2], DVec3) {
        let (links, fixed) = (&self.robot.links, self.robot.fixed());
        let part = |[link, place]: Place| &links[link].shapes[place].part;
        shapes.sort_by_key(|&own| (!part(own).is_plane, !fixed[own[0]]));
        let [ground, other] = shapes.map(part);
        if ground.is_plane && matches!(other.outline, Outline::Capsule(_)) {
            return ([shapes[1], shapes[0]], other.frame.turn * DVec3::X);
        }
        let (turn, is_plane) = (self.home().of(shapes[0][0]).frame.turn, ground.is_plane);
        let normal = if is_plane { turn * ground.frame.turn * DVec3::Z } else { DVec3::Z };
        if !is_plane {
            let kind = "approximated, as friction that differs by direction is fixed in one body, \
                        as for a level contact";
            self.notes.add(kind, names.join(" with "));
        }
        let axis = if normal.y.abs() < 0.5 { DVec3::Y } else { DVec3::Z };
        (shapes, turn.conjugate() * axis.reject_from(normal).normalize())
    }
}
