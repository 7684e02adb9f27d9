//! Tendons, couplings and actuators: what acts on a length of the robot.

use super::model::{Actuator, Length, NO_STOPS, Place, Robot, Tendon};
use super::pose::Layout;
use super::xml::Origin;

/// The most tendons, couplings, actuators or keyframes.
pub(super) const MAX_DRIVES: usize = 2000;

pub(super) fn reach([low, high]: [f64; 2]) -> f64 {
    low.abs().max(high.abs())
}

impl Actuator {
    pub fn idle(name: String, origin: Origin) -> Self {
        Self {
            name,
            origin,
            on: None,
            gear: 1.0,
            gain: [1.0, 0.0, 0.0],
            bias: [0.0; 3],
            ctrl_range: NO_STOPS,
            force_range: NO_STOPS,
            filter: 0.0,
        }
    }

    /// The joint and the largest force on it, if all that it does is to give a joint any force up to
    /// that size, at once.
    pub fn as_plain_motor(&self, robot: &Robot) -> Option<(Place, f64)> {
        let Some(Length::Joint(place)) = self.on else { return None };
        let is_plain = self.bias == [0.0; 3] && self.gain[1..] == [0.0; 2] && self.filter == 0.0;
        let [low, high] = self.force_range;
        let forces = self.ctrl_range.map(|end| (end * self.gain[0]).max(low).min(high));
        let total = robot.joint(place).actuator_range;
        let is_even = forces[0] == -forces[1] && total[0] == -total[1];
        let acts = self.gain[0] != 0.0 && self.gear != 0.0;
        (is_plain && is_even && acts).then(|| (place, self.gear.abs() * reach(forces)))
    }
}

impl Robot {
    pub fn name_of(&self, length: Length) -> &str {
        match length {
            Length::Joint(place) => &self.joint(place).name,
            Length::Tendon(number) => &self.drives.tendons[number].name,
        }
    }

    /// The links whose motion changes a length. None is the world.
    pub fn links_of(&self, length: Length) -> Vec<Option<usize>> {
        match length {
            Length::Joint([link, _]) => vec![Some(link)],
            Length::Tendon(number) => {
                let Tendon { joints, paths, .. } = &self.drives.tendons[number];
                let sites = paths.iter().flat_map(|(sites, _)| sites);
                let ends = sites.map(|&site| self.sites[site].link);
                joints.iter().map(|&([link, _], _)| Some(link)).chain(ends).collect()
            }
        }
    }

    /// A length, and its rate for a unit of each velocity.
    pub fn measure(&self, length: Length, layout: &Layout) -> (f64, Vec<f64>) {
        let (mut sum, mut gradient) = (0.0, vec![0.0; layout.size()]);
        let (joints, paths) = match length {
            Length::Joint(place) => (&[(place, 1.0)][..], &[][..]),
            Length::Tendon(k) => {
                (&self.drives.tendons[k].joints[..], &self.drives.tendons[k].paths[..])
            }
        };
        for &(place, factor) in joints {
            sum += factor * layout.coordinate(place);
            gradient[layout.entry(place)] += factor;
        }
        for (sites, factor) in paths {
            for two in sites.windows(2) {
                let sites = [two[0], two[1]].map(|k| &self.sites[k]);
                let ends = sites.map(|site| layout.of(site.link).frame.place(site.frame.position));
                let along = (ends[1] - ends[0]).normalize_or_zero() * *factor;
                sum += along.dot(ends[1] - ends[0]);
                for (side, sign) in [-1.0, 1.0].into_iter().enumerate() {
                    for (entry, [linear, _]) in layout.jacobian(sites[side].link, ends[side]) {
                        gradient[entry] += sign * along.dot(linear);
                    }
                }
            }
        }
        (sum, gradient)
    }
}
