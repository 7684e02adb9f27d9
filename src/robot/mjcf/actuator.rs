//! The elements of `<actuator>`.

use std::f64::consts::PI;

use super::Reader;
use super::classes::{ACTUATORS, Layers, overlay};
use crate::file::FileError;
use crate::robot::drive::{MAX_DRIVES, reach};
use crate::robot::model::{Actuator, Length, NO_STOPS};
use crate::robot::xml::{Element, too_many};

/// The parameters of `<general>`, which every other element is short for.
#[derive(Clone, Copy)]
struct Law<'a> {
    /// The last shortcut that has set them.
    shortcut: &'a str,
    gain: [f64; 10],
    bias: [f64; 10],
    dynamics: [f64; 10],
    /// The `gaintype`, the `biastype` and the `dyntype`.
    types: [&'a str; 3],
    /// The share of its length's range that is the range of its input, or 0.
    inherited_range: f64,
    input: Option<&'a str>,
}

impl<'a> Law<'a> {
    fn of(shortcut: &'a str) -> Self {
        let unit = std::array::from_fn(|k| f64::from(k == 0));
        let types = match shortcut {
            "general" | "motor" => ["fixed", "none", "none"],
            "position" | "velocity" => ["fixed", "affine", "none"],
            "intvelocity" => ["fixed", "affine", "integrator"],
            "cylinder" => ["fixed", "affine", "filter"],
            "damper" => ["affine", "none", "none"],
            "orientation" => ["so3", "so3", "none"],
            other => [other, "none", "none"],
        };
        let gain = if shortcut == "damper" { [0.0; 10] } else { unit };
        Self {
            shortcut,
            gain,
            bias: [0.0; 10],
            dynamics: unit,
            types,
            inherited_range: 0.0,
            input: None,
        }
    }

    /// After one more layer. A shortcut inherits these parameters only from one of its own kind.
    fn then(mut self, layer: &'a Element) -> Result<Self, FileError> {
        if layer.tag() != "general" && layer.tag() != self.shortcut {
            self = Self::of(layer.tag());
        }
        let Self { gain, bias, dynamics, types, .. } = &mut self;
        match layer.tag() {
            "general" => {
                *gain = overlay(*gain, layer, "gainprm")?;
                *bias = overlay(*bias, layer, "biasprm")?;
                *dynamics = overlay(*dynamics, layer, "dynprm")?;
                for (own, key) in types.iter_mut().zip(["gaintype", "biastype", "dyntype"]) {
                    *own = layer.text(key).unwrap_or(own);
                }
            }
            "position" => {
                gain[0] = layer.number("kp")?.unwrap_or(gain[0]);
                bias[1] = -gain[0];
                // A ratio of damping is kept as a positive entry.
                bias[2] = layer.amount("dampratio")?.unwrap_or(bias[2]);
                bias[2] = layer.amount("kv")?.map_or(bias[2], |kv| -kv);
                if let Some(time) = layer.amount("timeconst")? {
                    (dynamics[0], types[2]) = (time, if time > 0.0 { "filter" } else { "none" });
                }
            }
            "velocity" => {
                gain[0] = layer.number("kv")?.unwrap_or(gain[0]);
                bias[2] = -gain[0];
            }
            "damper" => gain[2] = layer.amount("kv")?.map_or(gain[2], |kv| -kv),
            "cylinder" => {
                let disc = layer.amount("diameter")?.map(|across| 0.25 * PI * across * across);
                gain[0] = disc.or(layer.number("area")?).unwrap_or(gain[0]);
                *bias = overlay(*bias, layer, "bias")?;
                dynamics[0] = layer.amount("timeconst")?.unwrap_or(dynamics[0]);
            }
            _ => {}
        }
        self.inherited_range = layer.amount("inheritrange")?.unwrap_or(self.inherited_range);
        self.input = layer.text("input").or(self.input);
        Ok(self)
    }

    /// Whether a scene has it.
    fn is_affine(&self) -> bool {
        let [gain, bias, dynamics] = self.types;
        ["fixed", "affine"].contains(&gain)
            && ["none", "affine"].contains(&bias)
            && ["none", "filter", "filterexact"].contains(&dynamics)
    }

    /// How many entries of `ctrl` it has.
    fn inputs(&self) -> usize {
        match (self.types[0], self.input.filter(|input| !input.is_empty())) {
            ("so3", input) => 3 + usize::from(input == Some("quat")),
            ("pid" | "dcmotor", Some(input)) => {
                input.split_whitespace().filter(|word| *word != "none").take(4).count()
            }
            ("pid", None) => 2,
            _ => 1,
        }
    }
}

impl<'a> Reader<'a> {
    pub(super) fn actuators(&mut self, root: &'a Element) -> Result<(), FileError> {
        for element in root.all("actuator").flat_map(|list| list.all(ACTUATORS)) {
            let layers = self.classes.layers(element, ACTUATORS, None)?;
            let law =
                layers.all.iter().try_fold(Law::of("general"), |law, layer| law.then(layer))?;
            let (joint, tendon) =
                (element.text("joint").or(element.text("jointinparent")), element.text("tendon"));
            let given = element.text("name").filter(|name| !name.is_empty()).or(joint).or(tendon);
            let number = self.robot.drives.actuators.len();
            let name = given.map_or_else(|| format!("actuator{}", number + 1), Into::into);
            let mut actuator = Actuator::idle(name, element.origin().clone());
            let range = layers.limits("ctrlrange", "ctrllimited")?;
            actuator.ctrl_range = range.unwrap_or(NO_STOPS);

            let on = self.length_named("joint", joint).or(self.length_named("tendon", tendon));
            if let Some(on) = on.filter(|_| law.is_affine()) {
                self.drive(&mut actuator, on, &law, &layers)?;
            } else {
                layers.all.iter().for_each(|layer| layer.dismiss());
                let kind = "left out, but for their places in ctrl, are actuators that are not \
                            affine, or drive no hinge, slider or tendon";
                self.notes.add(kind, format!("<{}> {}", element.tag(), actuator.name));
            }
            if self.settings.disables("clampctrl")? {
                actuator.ctrl_range = NO_STOPS;
            }
            if number >= MAX_DRIVES {
                return Err(too_many(element.origin(), "actuators", MAX_DRIVES));
            }
            self.robot.drives.actuators.extend(vec![actuator; law.inputs()]);
        }
        Ok(())
    }

    /// Lets an actuator act on a length. What it adds to the length's own inertia and damping is
    /// there even if it is switched off.
    fn drive(
        &mut self,
        actuator: &mut Actuator,
        on: Length,
        law: &Law,
        layers: &Layers,
    ) -> Result<(), FileError> {
        let first_three =
            |all: [f64; 10], count: usize| [0, 1, 2].map(|k| if k < count { all[k] } else { 0.0 });
        let gear = layers.leading("gear", [1.0, 0.0, 0.0, 0.0, 0.0, 0.0])?[0];
        actuator.gear = gear;
        actuator.gain = first_three(law.gain, if law.types[0] == "affine" { 3 } else { 1 });
        actuator.bias = first_three(law.bias, if law.types[1] == "affine" { 3 } else { 0 });
        actuator.force_range = layers.limits("forcerange", "forcelimited")?.unwrap_or(NO_STOPS);
        actuator.filter = if law.types[2] == "none" { 0.0 } else { law.dynamics[0].max(0.0) };
        if actuator.filter > 0.0
            && let Some([low, high]) = layers.limits("actrange", "actlimited")?
        {
            actuator.ctrl_range = actuator.ctrl_range.map(|end| end.clamp(low, high));
            self.notes
                .add("approximated, as `actrange` bounds the input of a filter", &actuator.name);
        }
        let damping = gear * gear * self.linear(layers, "damping", &actuator.name)?;
        let range = match on {
            Length::Joint(place) => {
                let joint = self.robot.joint_mut(place);
                joint.armature += gear * gear * layers.amount("armature")?.unwrap_or_default();
                joint.damping += damping;
                joint.range
            }
            Length::Tendon(number) => {
                self.robot.drives.tendons[number].damping += damping;
                self.robot.drives.tendons[number].range
            }
        };
        let is_servo = actuator.bias[1] == -actuator.gain[0];
        if is_servo && law.inherited_range > 0.0 && reach(range).is_finite() {
            let (middle, half) = (range[0].midpoint(range[1]), 0.5 * (range[1] - range[0]));
            actuator.ctrl_range = [-half, half].map(|side| middle + law.inherited_range * side);
        }
        let group = layers.number("group")?.unwrap_or_default();
        let is_off =
            self.settings.disables("actuation")? || self.settings.idle_groups.contains(&group);
        actuator.on = (!is_off && gear != 0.0).then_some(on);
        Ok(())
    }

    /// Works out what depends on the robot's inertia: the springs and the dampers that are given by a
    /// time and a ratio. Then it gives each joint the force of its plain motors.
    pub(super) fn tune(&mut self) {
        for (place, [time, ratio]) in std::mem::take(&mut self.tuned) {
            let mass = self.mass_along(Length::Joint(place));
            let joint = self.robot.joint_mut(place);
            joint.stiffness += self.settings.passive[0] * mass / (time * ratio).powi(2);
            joint.damping += self.settings.passive[1] * 2.0 * mass / time;
        }
        for k in 0..self.robot.drives.actuators.len() {
            let actuator = &self.robot.drives.actuators[k];
            let (Some(on), [_, stiffness, ratio]) = (actuator.on, actuator.bias) else { continue };
            if let Some((place, force)) = actuator.as_plain_motor(&self.robot) {
                let joint = self.robot.joint_mut(place);
                joint.effort = (joint.effort + force).min(reach(joint.actuator_range));
            } else if ratio > 0.0 && stiffness == -actuator.gain[0] {
                let mass = self.mass_along(on) / actuator.gear.powi(2);
                self.robot.drives.actuators[k].bias[2] =
                    -2.0 * ratio * (mass * stiffness.abs()).sqrt();
            }
        }
    }

    /// It is 0 for a length that nothing changes in the file's own pose.
    fn mass_along(&self, length: Length) -> f64 {
        let mass = self.inertia().along(self.robot.measure(length, self.home()).1);
        if mass.is_finite() { mass } else { 0.0 }
    }
}
