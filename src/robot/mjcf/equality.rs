//! The elements of `<equality>`, and the bodies that the user moves.

use glam::DVec3;

use super::Reader;
use super::classes::Layers;
use crate::file::FileError;
use crate::robot::drive::MAX_DRIVES;
use crate::robot::frame::Frame;
use crate::robot::mass::Mass;
use crate::robot::model::{Coupling, Joint, Length, Loop, MAX_LINKS, Mocap};
use crate::robot::pose::turn_of;
use crate::robot::xml::{Element, too_many};
use crate::spatial::JointKind;

/// The radius of gyration of a mocap body, in m, beside how far it reaches.
const GYRATION: f64 = 0.1;
/// One that drags a body has this share of the mass that it drags.
const HANDLE: f64 = 1e-4;
/// Any other must not yield to what it meets. It has so many times the mass of all that moves, and
/// follows its target with this rate, in 1/s.
const PUSHER: f64 = 10.0;
const PUSHER_RATE: f64 = 200.0;

impl<'a> Reader<'a> {
    pub(super) fn equalities(&mut self, root: &'a Element) -> Result<(), FileError> {
        let is_off = self.settings.disables("constraint equality")?;
        for element in root.all("equality").flat_map(|list| list.all("connect weld joint tendon")) {
            let layers = self.classes.layers(element, "equality", None)?;
            let given = element.text("name").filter(|name| !name.is_empty());
            let label = given.map_or_else(|| format!("line {}", element.origin().line), Into::into);
            if is_off || layers.flag("active")? == Some(false) {
                element.dismiss();
                self.notes.add("left out are equalities that are switched off", label);
            } else if ["joint", "tendon"].contains(&element.tag()) {
                self.coupling(element, label)?;
            } else {
                self.closure(&layers, given)?;
            }
        }
        self.weigh_pushers();
        Ok(())
    }

    fn coupling(&mut self, element: &'a Element, label: String) -> Result<(), FileError> {
        let kind = element.tag();
        let follower = self.length_named(kind, Some(element.require(&format!("{kind}1"))?));
        let leader =
            element.text(&format!("{kind}2")).map(|name| self.length_named(kind, Some(name)));
        let given = Layers::plain(element).leading("polycoef", [0.0, 1.0, 0.0, 0.0, 0.0])?;
        let lengths = [follower].into_iter().chain(leader).collect::<Option<Vec<Length>>>();
        let Some(lengths) = lengths.filter(|own| self.moves_one_or_two_trees(own)) else {
            let kind = "left out are equalities that name what is left out, or tie more than two \
                        trees of bodies";
            self.notes.add(kind, label);
            return Ok(());
        };
        // The file's polynomial is in the distances from its own pose. Horner's rule shifts it.
        let at_home = |length: &Length| self.robot.measure(*length, self.home()).0;
        let mut polynomial = Vec::from(&given[..if lengths.len() == 2 { 5 } else { 1 }]);
        let shift = lengths.get(1).map_or(0.0, at_home);
        for done in 0..polynomial.len() {
            for k in (done + 1..polynomial.len()).rev() {
                polynomial[k - 1] -= shift * polynomial[k];
            }
        }
        polynomial[0] += at_home(&lengths[0]);
        if self.robot.drives.couplings.len() == MAX_DRIVES {
            return Err(too_many(element.origin(), "couplings", MAX_DRIVES));
        }
        let (origin, follower, leader) =
            (element.origin().clone(), lengths[0], lengths.get(1).copied());
        self.robot.drives.couplings.push(Coupling {
            origin,
            follower,
            leader,
            polynomial,
            is_mimic: false,
        });
        Ok(())
    }

    fn closure(&mut self, layers: &Layers<'a>, given: Option<&str>) -> Result<(), FileError> {
        let element = layers.own;
        let (mut links, mut ends) = self.ends(element)?;
        let scale = if element.tag() == "weld" {
            element.number("torquescale")?.unwrap_or(1.0)
        } else {
            0.0
        };
        let kind = if scale == 0.0 { JointKind::Ball } else { JointKind::Weld };
        let (fixed, rigid) = (self.robot.fixed(), self.robot.heads(|link| !link.is_welded()));
        let mocap = |link: Option<usize>| {
            link.map(|k| rigid[k]).filter(|&k| self.robot.links[k].mocap.is_some())
        };
        let stands = |link: Option<usize>| link.is_none_or(|k| fixed[k]) || mocap(link).is_some();
        if links.into_iter().all(stands) || links[0].map(|k| rigid[k]) == links[1].map(|k| rigid[k])
        {
            return Ok(());
        }
        if mocap(links[1]).is_some() {
            links.reverse();
            ends.reverse();
        }
        if let Some(link) = mocap(links[0]) {
            let home = self.home();
            ends[0] = home.of(link).frame.inverse() * home.of(links[0]).frame * ends[0];
            links[0] = Some(link);
            self.pull(link, links[1], [ends[0].position.length(), scale], layers)?;
        }
        if self.robot.loops.len() == MAX_LINKS {
            return Err(too_many(element.origin(), "loops", MAX_LINKS));
        }
        let name = given.map_or_else(|| format!("loop{}", self.robot.loops.len() + 1), Into::into);
        self.robot.loops.push(Loop { joint: Joint::new(name, element, kind), links, ends });
        Ok(())
    }

    /// The two links of a `<connect>` or a `<weld>`, and the frame on each.
    fn ends(&self, element: &Element) -> Result<([Option<usize>; 2], [Frame; 2]), FileError> {
        if element.text("site1").is_some() {
            let site = |key: &str| {
                let found = self.sites.get(element.require(key)?).map(|&k| &self.robot.sites[k]);
                found.ok_or_else(|| element.refuse(key, "the name of a <site>"))
            };
            let sites = [site("site1")?, site("site2")?];
            return Ok((sites.map(|site| site.link), sites.map(|site| site.frame)));
        }
        let links = [self.body_of(element, "body1")?, self.body_of(element, "body2")?];
        let [first, second] = links.map(|link| self.home().of(link).frame);
        let anchor = Frame {
            position: element.array("anchor")?.unwrap_or_default().into(),
            ..Frame::default()
        };
        if element.tag() == "connect" {
            return Ok((links, [anchor, second.inverse() * first * anchor]));
        }
        let own = match element.array::<7>("relpose")? {
            Some([x, y, z, turn @ ..]) if turn != [0.0; 4] => {
                Frame { position: DVec3::new(x, y, z), turn: turn_of(turn) }
            }
            _ => first.inverse() * second * anchor,
        };
        Ok((links, [own, anchor]))
    }

    /// Gives a mocap body the spring and the damper by which MuJoCo's soft weld resists, when it is
    /// stretched by more than its `solimp` is wide. The weld is a `lever` away from the body's origin.
    fn pull(
        &mut self,
        link: usize,
        pulled: Option<usize>,
        [lever, torque_scale]: [f64; 2],
        layers: &Layers,
    ) -> Result<(), FileError> {
        let [time, ratio] = layers.leading("solref", [0.02, 1.0])?;
        let softness =
            1.0 - layers.leading("solimp", [0.9, 0.95, 0.0, 0.0, 0.0])?[1].clamp(1e-4, 0.9999);
        let rates =
            if time > 0.0 { [(time * ratio).powi(-2), 2.0 / time] } else { [-time, -ratio] };
        let centre = pulled.map_or(DVec3::ZERO, |k| {
            self.home().of(k).frame.place(self.robot.links[k].mass.centre)
        });
        let [linear, angular] = self.inertia().mobilities(self.home(), pulled, centre);
        let mass =
            if linear > 0.0 { linear.recip() } else { (angular * GYRATION * GYRATION).recip() };
        // MuJoCo measures a turn by the sine of its half.
        let turns = angular > 0.0 && torque_scale != 0.0;
        let moment = if turns {
            0.25 * torque_scale * torque_scale / angular
        } else {
            mass * GYRATION * GYRATION
        };
        let inertias = [mass, moment + 4.0 * mass * lever * lever];

        let own = &mut self.robot.links[link];
        let share = HANDLE / (1.0 + (lever / GYRATION).powi(2));
        own.mass = Mass::centred(share * mass, DVec3::splat(GYRATION * GYRATION));
        let Mocap { stiffness, damping, .. } = own.mocap.get_or_insert_default();
        for k in [0, 1] {
            stiffness[k] += inertias[k] * rates[0] / softness;
            damping[k] += inertias[k] * rates[1] / softness;
        }
        Ok(())
    }

    /// Makes each mocap body that drags nothing heavy and stiff.
    fn weigh_pushers(&mut self) {
        let fixed = self.robot.fixed();
        let moving = self.robot.links.iter().zip(fixed).filter(|(_, is_fixed)| !is_fixed);
        let mass = PUSHER * moving.map(|(link, _)| link.mass.mass).sum::<f64>().max(f64::EPSILON);
        for link in &mut self.robot.links {
            let Some(mocap) = link.mocap.as_mut().filter(|own| own.stiffness == [0.0; 2]) else {
                continue;
            };
            let corners = link.shapes.iter().flat_map(|shape| shape.part.bounds());
            let square = corners.map(DVec3::length).fold(GYRATION, f64::max).powi(2);
            link.mass = Mass::centred(mass, DVec3::splat(square));
            mocap.stiffness = [mass, mass * square].map(|own| own * PUSHER_RATE * PUSHER_RATE);
            mocap.damping = [mass, mass * square].map(|own| own * 2.0 * PUSHER_RATE);
        }
    }
}
