//! The tables of sites, tendons, couplings, actuators and keyframes.

use super::draft::{Draft, listed, number, quoted, vector};
use crate::robot::drive::reach;
use crate::robot::model::{Actuator, Coupling, Keyframe, Length, NO_STOPS, Robot, Tendon};
use crate::robot::pose::Layout;
use crate::robot::shape::rounded;

impl Draft {
    pub(super) fn drives(&mut self, robot: &Robot, layout: &Layout) {
        for site in &robot.sites {
            let frame = layout.of(site.link).frame * site.frame;
            self.table("site", &site.name, &site.origin);
            site.link.into_iter().for_each(|link| self.text("body", &robot.links[link].name));
            self.key("position", vector(frame.position));
            self.orientation(frame);
        }
        robot.drives.tendons.iter().for_each(|tendon| self.tendon(robot, tendon));
        for Coupling { origin, follower, leader, polynomial, .. } in &robot.drives.couplings {
            self.heading("coupling", origin);
            self.text("follower", robot.name_of(*follower));
            leader.iter().for_each(|&leader| self.text("leader", robot.name_of(leader)));
            let count = polynomial.iter().rposition(|&own| own != 0.0).unwrap_or_default() + 1;
            self.key("polynomial", listed(&polynomial[..count]));
        }
        robot.drives.actuators.iter().for_each(|actuator| self.actuator(robot, actuator));
    }

    fn tendon(&mut self, robot: &Robot, tendon: &Tendon) {
        self.table("tendon", &tendon.name, &tendon.origin);
        if !tendon.joints.is_empty() {
            let term =
                |&(at, factor)| format!("{} = {}", quoted(&robot.joint(at).name), number(factor));
            let terms = Vec::from_iter(tendon.joints.iter().map(term));
            self.key("joints", format_args!("{{ {} }}", terms.join(", ")));
        }
        self.range("range", tendon.range);
        self.amount("stiffness", tendon.stiffness);
        match tendon.rest {
            _ if tendon.stiffness == 0.0 => {}
            [low, high] if low == high => self.key("rest", number(low)),
            slack => self.key("rest", listed(&slack)),
        }
        self.amount("damping", tendon.damping);
        self.amount("friction", tendon.friction);
        self.range("actuator_range", tendon.actuator_range);
        for (sites, factor) in &tendon.paths {
            self.line("\n[[tendon.path]]");
            self.list("sites", sites.iter().map(|&k| quoted(&robot.sites[k].name)).collect());
            self.factor("factor", *factor);
        }
    }

    fn factor(&mut self, key: &str, value: f64) {
        if value != 1.0 {
            self.key(key, number(value));
        }
    }

    fn actuator(&mut self, robot: &Robot, actuator: &Actuator) {
        let &Actuator { gain: [gain, slopes @ ..], bias, ctrl_range, force_range, .. } = actuator;
        self.table("actuator", &actuator.name, &actuator.origin);
        self.range("ctrl_range", ctrl_range);
        let Some(on) = actuator.on else { return };
        self.text("on", robot.name_of(on));
        self.factor("gear", actuator.gear);
        let is_servo = gain > 0.0 && slopes == [0.0; 2] && bias[0] == 0.0 && bias[2] <= 0.0;
        if is_servo && bias[1] == -gain {
            self.key("kp", number(gain));
            self.amount("kv", -bias[2]);
        } else if is_servo && bias[1..] == [0.0, -gain] {
            self.key("kv", number(gain));
        } else {
            self.factor("gain", gain);
            for (key, values) in [("gain_slopes", &slopes[..]), ("bias", &bias[..])] {
                if values.iter().any(|&own| own != 0.0) {
                    self.key(key, listed(values));
                }
            }
        }
        self.range("force_range", force_range);
        self.amount("filter", actuator.filter);
        if bias != [0.0; 3] && force_range != NO_STOPS {
            self.key("stands_back", true);
        }
        if actuator.as_plain_motor(robot).is_none() {
            // A second at the far end of its range costs about 1. A servo's range is that of what it moves.
            let width = |[low, high]: [f64; 2]| high - low;
            let travel = match on {
                Length::Joint(place) => width(robot.joint(place).range),
                Length::Tendon(number) => width(robot.drives.tendons[number].range),
            };
            let swing = if bias[1] == 0.0 || gain == 0.0 {
                reach(ctrl_range)
            } else {
                width(ctrl_range).min((travel * actuator.gear * bias[1] / gain).abs())
            };
            let scale = Some(swing).filter(|own| (1e-15..1e15).contains(own)).unwrap_or(1.0);
            self.line("\n[actuator.control]");
            self.key("weight", number(rounded(scale.powi(-2), 1)));
        }
    }

    pub(super) fn keyframe(&mut self, robot: &Robot, keyframe: &Keyframe) {
        self.table("keyframe", &keyframe.name, &keyframe.origin);
        let joints =
            |list: usize| robot.state_entries().map(move |(name, sizes)| (name, sizes[list]));
        let actuators = robot.drives.actuators.iter().map(|own| (own.name.as_str(), 1));
        self.by_name("positions", joints(0), &keyframe.qpos, true);
        self.by_name("velocities", joints(1), &keyframe.qvel, false);
        self.by_name("ctrl", actuators, &keyframe.ctrl, false);
    }

    /// A table of a keyframe, from a list in which each name has so many entries.
    fn by_name<'a>(
        &mut self,
        table: &str,
        names: impl Iterator<Item = (&'a str, usize)>,
        mut list: &[f64],
        has_zeros: bool,
    ) {
        let is_written = |values: &[f64]| has_zeros || values.iter().any(|&own| own != 0.0);
        if is_written(list) {
            self.line(format_args!("\n[keyframe.{table}]"));
        }
        for (name, count) in names {
            match list.split_off(..count).filter(|values| is_written(values)) {
                Some(&[value]) => self.key(&quoted(name), number(value)),
                Some(values) => self.key(&quoted(name), listed(values)),
                None => {}
            }
        }
    }
}
