//! The goals of a task, one for each body or joint, and whether a state meets them.

use std::ops::Range;

use tangere_model::kernel::linear::largest;

use super::models::Geometry;
use super::task::Task;

/// With no tolerance stated, a goal is missed by more than this share of the way to it, and of a
/// typical body. For servos it is also missed by an error that costs more than 1.
const OF_THE_WAY: f64 = 0.1;
const OF_A_BODY: f64 = 0.25;
/// A body is let go if the robot is this share of a typical body away from it.
pub(super) const LET_GO: f64 = 0.02;
/// One that is still held counts as missed by so many tolerances.
const HELD: f64 = 2.0;

/// The goal of a body or a joint.
#[derive(Clone, Debug, Default)]
pub(crate) struct Aim {
    pub name: String,
    /// Its readings of position, and then those of its turn. A joint has only the first.
    pub readings: [Range<usize>; 2],
    /// How far each of the two may end from its target, if that is stated.
    pub tolerance: [Option<f64>; 2],
    pub lets_go: bool,
    /// The link that it is about, and the pairs of parts at which a robot can touch that.
    pub link: usize,
    pub grips: Vec<[usize; 2]>,
}

/// What can be wrong at the end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Fault {
    #[default]
    Position,
    Turn,
    Speed,
    Spin,
    Held,
}

/// The worst that is wrong with one goal.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Miss {
    pub fault: Fault,
    /// The error, and that in tolerances. The goal is met if the latter is at most 1.
    pub error: f64,
    pub ratio: f64,
}

/// The largest ratio.
pub(crate) fn worst(misses: &[Miss]) -> f64 {
    largest(misses.iter().map(|miss| miss.ratio))
}

impl Task {
    /// Gives each reading of a goal its tolerance. `readings` are those of the start.
    pub(super) fn tolerate(&mut self, readings: &[f64]) {
        let (rates, is_servoed) = (self.requirements.len() / 2, self.is_servoed());
        for (own, stated) in self.aims.iter().flat_map(|aim| aim.readings.iter().zip(aim.tolerance))
        {
            let asked = Vec::from_iter(own.clone().filter(|&k| self.requirements[k].has_goal()));
            let way = largest(asked.iter().map(|&k| readings[k] - self.requirements[k].target));
            for k in asked {
                let own = &mut self.requirements[k];
                let lenient = (OF_THE_WAY * way).max(OF_A_BODY * own.unit);
                let costly = if is_servoed { own.terminal_weight.sqrt().recip() } else { lenient };
                own.tolerance = stated.unwrap_or(costly.min(lenient));
            }
            for rate in &mut self.requirements[rates..][own.clone()] {
                let lenient =
                    if is_servoed || stated.is_some() { 0.0 } else { OF_A_BODY * rate.unit };
                rate.tolerance = rate.terminal_weight.sqrt().recip().max(lenient);
            }
        }
    }

    /// The worst miss in words among the goals that bind, which makes a plan a failure. Any other goal is
    /// only a cost.
    pub fn failure(&self, misses: &[Miss]) -> Option<String> {
        let binds = |aim: &Aim| self.is_servoed() || aim.lets_go || aim.tolerance != [None; 2];
        let own = self
            .aims
            .iter()
            .zip(misses)
            .map(|(aim, &miss)| if binds(aim) { miss } else { Miss::default() });
        self.describe(&Vec::from_iter(own))
    }

    /// How far a state is from each goal.
    pub fn misses(&self, geometry: &mut dyn Geometry, x: &[f64]) -> Vec<Miss> {
        let (mut observer, rates) = (self.coordinates.observer(), self.requirements.len() / 2);
        let readings = &observer.observe(x, false).values;
        geometry.place(&x[..self.positions()]);
        let measure = |fault: Fault, entries: Range<usize>| {
            let asked = entries.filter(|&k| self.requirements[k].tolerance.is_finite());
            let [error, ratio] = asked.fold([0.0_f64; 2], |[error, ratio], k| {
                let own = readings[k] - self.requirements[k].target;
                [error.hypot(own), ratio.hypot(own / self.requirements[k].tolerance)]
            });
            Miss { fault, error, ratio: if ratio.is_nan() { f64::INFINITY } else { ratio } }
        };
        let of_aim = |Aim { readings: [position, turn], lets_go, grips, .. }: &Aim| {
            let room = LET_GO * self.length;
            let is_held = *lets_go && grips.iter().any(|&parts| geometry.gap(parts, room) < room);
            let all = [
                measure(Fault::Position, position.clone()),
                measure(Fault::Turn, turn.clone()),
                measure(Fault::Speed, rates + position.start..rates + position.end),
                measure(Fault::Spin, rates + turn.start..rates + turn.end),
                Miss { fault: Fault::Held, error: 0.0, ratio: f64::from(is_held) * HELD },
            ];
            // A place that is missed is named before all else.
            let rank =
                |miss: &Miss| (miss.ratio > 1.0 && miss.fault == Fault::Position, miss.ratio);
            let named = all.into_iter().reduce(|a, b| if rank(&b) > rank(&a) { b } else { a });
            named.unwrap_or_default()
        };
        self.aims.iter().map(of_aim).collect()
    }

    /// What the worst miss is in words, if any goal is missed.
    pub fn describe(&self, misses: &[Miss]) -> Option<String> {
        let missed = self.aims.iter().zip(misses).filter(|(_, miss)| miss.ratio > 1.0);
        let (aim, miss) = missed.max_by(|a, b| a.1.ratio.total_cmp(&b.1.ratio))?;
        let link = &self.outline.links[aim.link];
        let is_hinge = aim.readings[1].is_empty() && self.layout().turns[link.velocities.start];
        let unit = match miss.fault {
            Fault::Position | Fault::Speed if !is_hinge => "m",
            _ => "rad",
        };
        let (name, error, most) =
            (&aim.name, rounded(miss.error), rounded(miss.error / miss.ratio));
        Some(match miss.fault {
            Fault::Position | Fault::Turn => {
                format!("`{name}` ends {error} {unit} from its goal, where {most} would do")
            }
            Fault::Speed | Fault::Spin => {
                format!("`{name}` still moves at {error} {unit}/s, where {most} would do")
            }
            Fault::Held => format!("`{name}` is not let go"),
        })
    }
}

/// A number with two digits that count.
fn rounded(value: f64) -> f64 {
    format!("{value:.1e}").parse().unwrap_or(value)
}
