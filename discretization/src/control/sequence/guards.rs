//! The inequalities of a sequence: the open side of each complementarity, with a margin.

use tangere_model::kernel::tree::Observable;
use tangere_model::kernel::{Feature, Proximity, Row};

use super::loads::Load;
use super::{Sequence, TRUST};
use crate::control::task::Task;
use crate::group::Group;
use crate::mode::{Guard, Mode};
use crate::transcription::{Node, Reading, Sum, ZERO};

/// At the end of an element, and where it is least, a gap is listed if the region of trust lets it
/// close. Elsewhere an inequality is listed only within this share of a typical body, as each costs time.
const NEAR: f64 = 0.15;
/// Listed inequalities keep this share of their unit as a margin, or all that they have if that is
/// less. It keeps the plan off the knife edge between two contact sequences.
const MARGIN: f64 = 3e-3;
/// The same for an open gap. It also covers the way between the points where the gap is held.
const CLEARANCE: f64 = 0.04;
/// An inequality that is this near zero is so by the geometry, or within the error of the roll-out.
/// It may fall by as much.
const TIED: f64 = 1e-5;
/// The equal steps at which an element is searched for its least gaps.
const SAMPLES: usize = 16;
/// A least gap shifts as the solution moves. If it is near, the samples so many steps to each side are held too.
const SHIFT: usize = 2;

/// A guard at one stage.
pub(super) struct Check {
    pub guard: Guard,
    /// Its value in the roll-out.
    pub value: f64,
    /// Whether it ends the element there.
    pub ends: bool,
    /// Whether the stage is the last.
    pub is_last: bool,
}

impl<M: Observable> Sequence<'_, M> {
    /// The row of an inequality that has `value` now, if that is below `near` units. It keeps up to
    /// `margin` units of that value.
    fn inequality(&mut self, value: f64, unit: f64, near: f64, margin: f64) -> Option<Sum> {
        let least =
            if value > TIED * unit { value.min(margin * unit) } else { value - TIED * unit };
        (value < near * unit).then_some(())?;
        Some(self.transcription.program.constraint([least, f64::INFINITY], unit))
    }

    /// The row of a gap that is open now, if it is near.
    fn clearance(&mut self, gap: f64, near: f64) -> Option<Sum> {
        let length = self.task.length;
        let margin = (self.safeguards.kept * gap / length).min(CLEARANCE);
        self.inequality(gap, length, near, margin)
    }

    /// Adds a gap at a node to its row.
    fn add_gap(&mut self, sum: Sum, node: &Node, found: &Proximity) {
        let site = self.transcription.site(node, found.row, Reading::Nearest);
        self.transcription.add_value(sum, 1.0, site);
    }

    /// The gaps at the placement that the region of trust lets close, but for those that are closed.
    fn open_gaps(&self, closed: &[Row]) -> Vec<Proximity> {
        let (Group { mechanics, placement, .. }, mut near) = (&self.group, Vec::new());
        for &interface in mechanics.interfaces() {
            mechanics.near(placement, interface, self.task.length, &mut near);
        }
        near.retain(|found| !self.is_twin(&found.row, closed));
        near
    }

    /// A guard at a stage: an equation if it ends the element there, and else an inequality.
    pub(super) fn guard(&mut self, mode: &Mode, check: Check, node: &Node, loads: &[Load]) {
        let Check { guard, value, ends, is_last } = check;
        let (keys, Task { length, speed, .. }) = (&mode.rows.keys, self.task);
        let state = |this: &mut Self, unit: f64, near: f64| match ends {
            true => Some(this.transcription.program.constraint(ZERO, unit)),
            false => this.inequality(value, unit, near, MARGIN),
        };
        let rows_of = |law: usize| mode.friction(law).map_or(0..0, |own| own.rows.clone());
        match guard {
            Guard::Feature { row, side } => {
                let near = if is_last { f64::INFINITY } else { NEAR };
                let Some(sum) = state(self, *length, near) else { return };
                let site = self.transcription.site(node, keys[row], Reading::Margin(side));
                self.transcription.add_value(sum, 1.0, site);
            }
            // The held rows keep a redundant one at rest, which would be two rows with no room between.
            Guard::Rate { row, sign }
                if mode.guards.contains(&Guard::Rate { row, sign: -sign }) => {}
            Guard::Rate { row, sign } => {
                let Some(sum) = state(self, *speed, f64::INFINITY) else { return };
                self.transcription.add_rate(sum, sign, loads[row].site, node);
            }
            Guard::Slip { law } => {
                let Some(sum) = state(self, *speed, f64::INFINITY) else { return };
                self.transcription.program.add(sum, 1.0, [loads[rows_of(law).start].slip]);
            }
            Guard::Cone { law, sign } => {
                let unit = self.transcription.impulse_unit(&keys[rows_of(law).start]);
                let own @ [Load { bound, impulse, .. }, ..] = &loads[rows_of(law)] else { return };
                // A round cone is stated by squares, over a divisor that makes it the room in it.
                let divisor = 2.0 * self.transcription.program.guess(*bound) - value;
                if sign == 0.0 && divisor <= TIED * unit {
                    return;
                }
                let Some(sum) = state(self, unit, f64::INFINITY) else { return };
                let program = &mut self.transcription.program;
                if sign == 0.0 {
                    program.add(sum, divisor.recip(), [*bound; 2]);
                    own.iter().for_each(|own| program.add(sum, -divisor.recip(), [own.impulse; 2]));
                } else {
                    program.add(sum, 1.0, [*bound]);
                    program.add(sum, -sign, [*impulse]);
                }
            }
            Guard::Gap(_) | Guard::Force(_) | Guard::Skin { .. } | Guard::Kink { .. } => {}
        }
    }

    /// Keeps the gaps that carry no force open at a stage. The end of an element looks farther.
    pub(super) fn keep_apart(&mut self, closed: &[Row], node: &Node, last: bool) {
        for found in self.open_gaps(closed) {
            if let Some(sum) = self.clearance(found.gap, if last { TRUST } else { NEAR }) {
                self.add_gap(sum, node, &found);
            }
        }
    }

    /// Keeps a gap open where it is least, if that is between the stages, as when a corner passes.
    pub(super) fn guard_passes(&mut self, closed: &[Row], start: &Node, stages: &[Node]) {
        let radau = self.transcription.collocation.radau;
        let terms = |sample: usize| {
            let weights = radau.interpolation(sample as f64 / SAMPLES as f64);
            Vec::from_iter([start].into_iter().chain(stages).zip(weights))
        };
        let rest = vec![0.0; self.task.size()];
        let poses =
            Vec::from_iter((0..=SAMPLES).map(|k| self.transcription.guess_blend(&terms(k))));
        let mut candidates = Vec::new();
        for q in [&poses[0], &poses[SAMPLES / 2], &poses[SAMPLES]] {
            self.group.place(q, &rest);
            candidates.extend(self.open_gaps(closed).iter().filter_map(|own| own.row.candidate()));
        }
        candidates.sort_unstable();
        candidates.dedup();
        let read = |q: &Vec<f64>| {
            self.group.place(q, &rest);
            let Group { mechanics, placement, .. } = &self.group;
            Vec::from_iter(candidates.iter().map(|&own| mechanics.read(placement, own)))
        };
        let readings: Vec<Vec<Proximity>> = poses.iter().map(read).collect();
        for sample in 1..SAMPLES {
            let mut node = None;
            for (k, found) in readings[sample].iter().enumerate() {
                let gap = |sample: usize| {
                    readings.get(sample).map_or(f64::NEG_INFINITY, |all| all[k].gap)
                };
                let least = |at: usize| {
                    gap(at) < gap(at.wrapping_sub(1)).min(gap(at.wrapping_add(1)))
                        && gap(at) > TIED * self.task.length
                };
                let near = |at: usize| least(at) && gap(at) < NEAR * self.task.length;
                let dips =
                    least(sample) || near(sample.wrapping_sub(SHIFT)) || near(sample + SHIFT);
                let is_row = !matches!(found.row, Row::Gap(own) if own.feature == Feature::Ends);
                let Some(sum) =
                    (dips && is_row).then(|| self.clearance(found.gap, TRUST)).flatten()
                else {
                    continue;
                };
                let node = node.get_or_insert_with(|| self.transcription.blend(&terms(sample)));
                self.add_gap(sum, node, found);
            }
        }
    }
}
