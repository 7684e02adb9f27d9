//! The inequalities of a sequence: the open side of each complementarity, with a margin.

use tangere_model::kernel::linear::axpy;
use tangere_model::kernel::tree::Observable;
use tangere_model::kernel::{Proximity, Row};

use super::{Load, Sequence, TRUST};
use crate::group::Point;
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

    /// The gaps at the placement, but for those that are closed.
    fn open_gaps(&self, closed: &[Row]) -> Vec<Proximity> {
        let (mechanics, placement) = (&self.group.mechanics, &self.group.placement);
        let all = mechanics.interfaces().iter().flat_map(|&pair| mechanics.candidates(pair));
        let all = all.map(|candidate| mechanics.read(placement, candidate));
        all.filter(|found| found.gap > self.task.length || !self.is_twin(&found.row, closed))
            .collect()
    }

    /// A guard at a stage: an equation if it ends the element there, and else an inequality.
    pub(super) fn guard(&mut self, mode: &Mode, check: Check, node: &Node, loads: &[Load]) {
        let Check { guard, value, ends, is_last } = check;
        let keys = &mode.rows.keys;
        let (unit, near) = match guard {
            Guard::Feature { .. } => (self.task.length, if is_last { f64::INFINITY } else { NEAR }),
            Guard::Rate { .. } => (self.task.speed, f64::INFINITY),
            Guard::Cone { law, .. } => {
                let first = mode.friction(law).map_or(0, |friction| friction.rows.start);
                (self.transcription.impulse_unit(&keys[first]), f64::INFINITY)
            }
            Guard::Gap(_)
            | Guard::Force(_)
            | Guard::Slip { .. }
            | Guard::Skin { .. }
            | Guard::Kink { .. } => return,
        };
        let sum = if ends {
            Some(self.transcription.program.constraint(ZERO, unit))
        } else {
            self.inequality(value, unit, near, MARGIN)
        };
        let Some(sum) = sum else { return };
        match guard {
            Guard::Feature { row, side } => {
                let site = self.transcription.site(node, keys[row], Reading::Margin(side));
                self.transcription.add_value(sum, 1.0, site);
            }
            Guard::Rate { row, sign } => {
                self.transcription.add_rate(sum, sign, loads[row].site, node)
            }
            Guard::Cone { law, sign } => {
                let Some(friction) = mode.friction(law) else { return };
                let program = &mut self.transcription.program;
                for normal in &loads[friction.normals.clone()] {
                    program.add(sum, friction.coefficient, [normal.impulse]);
                }
                program.add(sum, -sign, [loads[friction.rows.start].impulse]);
            }
            Guard::Gap(_)
            | Guard::Force(_)
            | Guard::Slip { .. }
            | Guard::Skin { .. }
            | Guard::Kink { .. } => {}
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
    pub(super) fn guard_passes(
        &mut self,
        closed: &[Row],
        start: (&Node, &Point),
        (nodes, points): (&[Node], &[Point]),
    ) {
        let radau = self.transcription.collocation.radau;
        let candidates =
            Vec::from_iter(self.open_gaps(closed).iter().filter_map(|found| found.row.candidate()));
        let weights = |sample: usize| radau.interpolation(sample as f64 / SAMPLES as f64);
        let pose = |sample: usize| {
            let mut q = vec![0.0; start.1.q.len()];
            [start.1]
                .into_iter()
                .chain(points)
                .zip(weights(sample))
                .for_each(|(point, weight)| axpy(weight, &point.q, &mut q));
            q
        };
        let read = |sample: usize| {
            self.group.place(&pose(sample), &start.1.v);
            Vec::from_iter(
                candidates
                    .iter()
                    .map(|&candidate| self.group.mechanics.read(&self.group.placement, candidate)),
            )
        };
        let readings: Vec<Vec<Proximity>> = (0..=SAMPLES).map(read).collect();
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
                let Some(sum) = dips.then(|| self.clearance(found.gap, TRUST)).flatten() else {
                    continue;
                };
                let ends = [start.0].into_iter().chain(nodes).zip(weights(sample));
                let node =
                    node.get_or_insert_with(|| self.transcription.blend(ends, &pose(sample)));
                self.add_gap(sum, node, found);
            }
        }
    }
}
