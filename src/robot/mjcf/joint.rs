//! `<joint>` and `<freejoint>`.

use glam::DVec3;

use super::classes::Layers;
use super::{Reader, Scope};
use crate::file::FileError;
use crate::robot::model::{Joint, NO_STOPS, stops};
use crate::robot::xml::Element;
use crate::spatial::JointKind;

impl<'a> Reader<'a> {
    pub(super) fn joint(
        &mut self,
        element: &'a Element,
        link: usize,
        scope: Scope<'a>,
    ) -> Result<(), FileError> {
        // A <freejoint> takes no defaults.
        let (layers, kind) = if element.tag() == "freejoint" {
            (Layers::plain(element), "free")
        } else {
            let layers = self.classes.layers(element, "joint", scope.class)?;
            let kind = layers.word("type", "hinge slide ball free")?.unwrap_or("hinge");
            (layers, kind)
        };
        let place = self.robot.links[link].joints.len();
        let given = element.text("name").filter(|name| !name.is_empty());
        let name =
            given.map_or_else(|| format!("{}_{kind}", self.robot.links[link].name), Into::into);
        let mut joint = self.read_joint(&layers, name, kind)?;
        joint.anchor = scope.frame.place(joint.anchor);
        joint.axis = (scope.frame.turn * joint.axis).normalize();

        let own = &mut self.robot.links[link];
        if own.mocap.is_some() {
            return Err(element.invalid("a mocap body has no joint: remove it, or `mocap`"));
        } else if own.floats || (kind == "free" && (place > 0 || own.parent.is_some())) {
            let message = "a free joint must be the only one of a body in <worldbody>: remove it, \
                           or the others";
            return Err(element.invalid(message));
        }
        if !joint.kind.has_coordinate() {
            let damping = if kind == "free" { 0.0 } else { joint.damping };
            if joint.range != NO_STOPS
                || joint.stiffness + damping + joint.friction + joint.armature > 0.0
            {
                let kind = "left out are the stops, spring, friction and armature of a ball or free \
                            joint, and a ball's damping";
                self.notes.add(kind, &joint.name);
            }
        }
        if kind == "free" {
            (own.floats, own.damping) = (true, joint.damping);
            let aligns =
                layers.word("align", "true false auto")?.and_then(|word| word.parse().ok());
            if aligns.unwrap_or(self.settings.aligns_free_bodies) {
                let kind = "left out is `align`, so qpos is in the frames that the file gives";
                self.notes.add(kind, &joint.name);
            }
            if joint.damping > 0.0 {
                let kind =
                    "approximated, as the damping of a free joint acts at the centre of mass";
                self.notes.add(kind, &joint.name);
            }
            return Ok(());
        }
        if given.is_some_and(|name| self.joints.insert(name, [link, place]).is_some()) {
            return Err(element.refuse("name", "a name that no other joint has"));
        }
        if joint.kind.has_coordinate() {
            let total = layers.limits("actuatorfrcrange", "actuatorfrclimited")?;
            joint.actuator_range = total.unwrap_or(NO_STOPS);
            let tuning =
                layers.array("springdamper")?.filter(|own: &[f64; 2]| own[0].min(own[1]) > 0.0);
            if let Some(tuning) = tuning {
                (joint.stiffness, joint.damping) = (0.0, 0.0);
                self.tuned.push(([link, place], tuning));
            }
            if layers.flag("actuatorgravcomp")? == Some(true) && total.is_some() {
                let kind = "approximated, as `actuatorfrcrange` does not bound the compensation of gravity";
                self.notes.add(kind, &joint.name);
            }
        }
        own.joints.push(joint);
        Ok(())
    }

    fn read_joint(
        &mut self,
        layers: &Layers,
        name: String,
        kind: &str,
    ) -> Result<Joint, FileError> {
        let (own, unit) = match kind {
            "hinge" => (JointKind::Hinge, self.settings.angle),
            "slide" => (JointKind::Slider, 1.0),
            _ => (JointKind::Ball, self.settings.angle),
        };
        let mut joint = Joint::new(name, layers.own, own);
        joint.anchor = layers.array("pos")?.unwrap_or_default().into();
        match layers.array("axis")?.map_or(DVec3::Z, DVec3::from).try_normalize() {
            Some(axis) => joint.axis = axis,
            None if own.has_coordinate() => {
                return Err(layers
                    .own
                    .invalid("`axis` is zero: write a direction, such as \"0 0 1\""));
            }
            None => {}
        }
        joint.reference = unit * layers.number("ref")?.unwrap_or_default();
        joint.rest = unit * layers.number("springref")?.unwrap_or_default();
        joint.armature = layers.amount("armature")?.unwrap_or_default();
        joint.start = joint.reference;
        joint.stiffness = self.linear(layers, "stiffness", &joint.name)?;
        joint.damping = self.linear(layers, "damping", &joint.name)?;
        let friction = layers.amount("frictionloss")?;
        if !self.settings.disables("constraint frictionloss")? {
            joint.friction = friction.unwrap_or_default();
        }
        if kind == "free" {
            layers.text("range");
            layers.text("limited");
        } else if let Some(range) = layers.limits("range", "limited")?
            && !self.settings.disables("constraint limit")?
        {
            joint.range = stops(range).map(|end| unit * end);
        }
        Ok(joint)
    }

    /// The linear term of a `stiffness` or a `damping`, if that acts.
    pub(super) fn linear(
        &mut self,
        layers: &Layers,
        key: &str,
        name: &str,
    ) -> Result<f64, FileError> {
        let [linear, higher @ ..] = layers.leading(key, [0.0; 3])?;
        if higher != [0.0; 2] || linear < 0.0 {
            self.notes
                .add("left out are springs and dampers that are negative or not linear", name);
        }
        Ok(linear.max(0.0) * self.settings.passive[usize::from(key == "damping")])
    }
}
