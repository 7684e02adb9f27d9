//! `<joint>`, and the actuators that drive one.

use glam::DVec3;

use super::classes::{ACTUATORS, Layers, overlay};
use super::{Reader, Scope};
use crate::file::FileError;
use crate::robot::actuation::Actuators;
use crate::robot::actuation::Motor;
use crate::robot::model::{Joint, NO_STOPS, stops};
use crate::robot::xml::Element;
use crate::spatial::JointKind;

/// Each has an entry of `ctrl`, whether it can be read or not.
const ALL_ACTUATORS: &str =
    "general motor position velocity intvelocity damper cylinder muscle adhesion plugin";
const LEFT_OUT: &str = "left out are actuators that are not affine, or drive no hinge or slider";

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
        let place = self.links[link].joints.len();
        let given = element.text("name").filter(|name| !name.is_empty());
        let name = given.map_or_else(|| format!("{}_{kind}", self.links[link].name), Into::into);
        let mut joint = self.read_joint(&layers, name, kind)?;
        joint.anchor = scope.frame.place(joint.anchor);
        joint.axis = (scope.frame.turn * joint.axis).normalize();

        let own = &mut self.links[link];
        if own.floats || (kind == "free" && (place > 0 || own.parent.is_some())) {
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
        self.total_limits.extend(
            layers
                .limits("actuatorfrcrange", "actuatorfrclimited")?
                .map(|own| ([link, place], own)),
        );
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

        let mut linear = |key: &str, flags: &str| {
            let [linear, higher @ ..] = layers.leading(key, [0.0; 3])?;
            if higher != [0.0; 2] || linear < 0.0 {
                let kind = "left out are springs and dampers that are negative or not linear";
                self.notes.add(kind, &joint.name);
            }
            Ok::<_, FileError>(if self.settings.disables(flags)? { 0.0 } else { linear.max(0.0) })
        };
        let (stiffness, damping) =
            (linear("stiffness", "passive spring")?, linear("damping", "passive damper")?);
        (joint.stiffness, joint.damping) = (stiffness, damping);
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

    pub(super) fn actuators(&mut self, root: &'a Element) -> Result<Actuators, FileError> {
        let (is_off, clamps) =
            (self.settings.disables("actuation")?, !self.settings.disables("clampctrl")?);
        let mut motors = Vec::new();
        for element in root.all("actuator").flat_map(|list| list.all(ALL_ACTUATORS)) {
            let line = format!("line {}", element.origin().line);
            if !ACTUATORS.split(' ').any(|tag| tag == element.tag()) {
                let name = element.text("name").map_or(line, Into::into);
                element.dismiss();
                self.notes.add(LEFT_OUT, format!("<{}> {name}", element.tag()));
                motors.push((
                    Motor {
                        name,
                        input: None,
                        range: NO_STOPS,
                        gain: 1.0,
                        forces: NO_STOPS,
                        gear: 1.0,
                    },
                    None,
                ));
                continue;
            }
            let layers = self.classes.layers(element, ACTUATORS, None)?;
            let actuator = Actuator::read(&layers)?;
            let target = element.text("joint").or(element.text("jointinparent"));
            let label: String = element.text("name").or(target).map_or(line, Into::into);
            let place =
                target.and_then(|name| self.joints.get(name)).copied().filter(|&[link, place]| {
                    self.links[link].joints[place].kind.has_coordinate() && actuator.is_affine
                });
            match place {
                _ if is_off => {}
                Some([link, place]) => {
                    let notes = actuator.drive(&mut self.links[link].joints[place]);
                    notes.into_iter().for_each(|kind| self.notes.add(kind, &label));
                }
                None => {
                    element.dismiss();
                    self.notes.add(LEFT_OUT, &label);
                }
            }
            // A servo that has become a motor would take its target for a force.
            let is_kept = actuator.bias == [0.0; 3] || actuator.forces.is_none();
            let motor = Motor {
                name: label,
                input: None,
                range: actuator.inputs.filter(|_| clamps).unwrap_or(NO_STOPS),
                gain: actuator.gain,
                forces: actuator.forces.unwrap_or(NO_STOPS),
                gear: if is_off { 0.0 } else { actuator.gear },
            };
            motors.push((motor, place.filter(|_| is_kept)));
        }
        for &([link, place], range) in &self.total_limits {
            let joint = &mut self.links[link].joints[place];
            joint.effort = joint.effort.min(reach(range));
        }
        Ok(Actuators { motors, totals: self.total_limits.clone() })
    }
}

fn reach([low, high]: [f64; 2]) -> f64 {
    low.abs().max(high.abs())
}

/// Its force is `gain u + bias[0] + bias[1] l + bias[2] l'`, where `l` is `gear` times the joint's
/// coordinate. The joint feels `gear` times that.
struct Actuator {
    gear: f64,
    gain: f64,
    bias: [f64; 3],
    inputs: Option<[f64; 2]>,
    forces: Option<[f64; 2]>,
    is_affine: bool,
    has_lag: bool,
}

impl Actuator {
    fn read(layers: &Layers) -> Result<Self, FileError> {
        let (mut gain, mut bias) = ([0.0; 10], [0.0; 10]);
        let (mut gain_type, mut bias_type, mut dynamics) = ("fixed", "none", "none");
        gain[0] = 1.0;
        // Each shortcut sets some parameters of the general form, and inherits the others.
        for layer in &layers.all {
            match layer.tag() {
                "general" => {
                    gain = overlay(gain, layer, "gainprm")?;
                    bias = overlay(bias, layer, "biasprm")?;
                    gain_type = layer.text("gaintype").unwrap_or(gain_type);
                    bias_type = layer.text("biastype").unwrap_or(bias_type);
                    dynamics = layer.text("dyntype").unwrap_or(dynamics);
                    continue;
                }
                "position" => {
                    gain[0] = layer.number("kp")?.unwrap_or(gain[0]);
                    bias[1] = -gain[0];
                    bias[2] = layer.number("kv")?.map_or(bias[2], |kv| -kv);
                }
                "velocity" => {
                    gain[0] = layer.number("kv")?.unwrap_or(gain[0]);
                    bias[..3].copy_from_slice(&[0.0, 0.0, -gain[0]]);
                }
                _ => gain[0] = 1.0,
            }
            (gain_type, dynamics) = ("fixed", "none");
            bias_type = if layer.tag() == "motor" { "none" } else { "affine" };
        }
        let bias = if bias_type == "affine" { [bias[0], bias[1], bias[2]] } else { [0.0; 3] };
        Ok(Self {
            gear: layers.leading("gear", [1.0, 0.0, 0.0, 0.0, 0.0, 0.0])?[0],
            gain: gain[0],
            bias,
            inputs: layers.limits("ctrlrange", "ctrllimited")?,
            forces: layers.limits("forcerange", "forcelimited")?,
            is_affine: gain_type == "fixed"
                && ["none", "affine"].contains(&bias_type)
                && bias[1].max(bias[2]) <= 0.0,
            has_lag: dynamics != "none",
        })
    }

    /// Adds it to a joint. Returns the notes that are due.
    fn drive(&self, joint: &mut Joint) -> Vec<&'static str> {
        let mut notes = Vec::new();
        let is_servo = self.bias != [0.0; 3];
        let mut range = self.inputs.map_or(NO_STOPS, |ends| ends.map(|end| end * self.gain));
        range.sort_by(f64::total_cmp);
        match self.forces {
            Some(forces) if is_servo => {
                notes.push(
                    "approximated, as a servo with a `forcerange` becomes a motor of that force",
                );
                range = forces;
            }
            Some([low, high]) => range = range.map(|end| end.clamp(low, high)),
            None if is_servo => {
                notes.push(
                    "restated, as a servo becomes a spring and a damper, and its input a force",
                );
                let stiffness = joint.stiffness - self.bias[1] * self.gear * self.gear;
                joint.rest *= if stiffness > 0.0 { joint.stiffness / stiffness } else { 1.0 };
                joint.stiffness = stiffness;
                joint.damping -= self.bias[2] * self.gear * self.gear;
                joint.force += self.bias[0] * self.gear;
            }
            None => {}
        }
        if range[0] != -range[1] {
            notes.push("approximated, as a motor is as strong both ways as it is the stronger way");
        }
        if self.has_lag {
            notes.push("approximated, as a motor has no dynamics of its own");
        }
        if self.gear != 0.0 && self.gain != 0.0 {
            joint.effort += self.gear.abs() * reach(range);
        }
        notes
    }
}
