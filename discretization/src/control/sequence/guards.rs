//! The inequalities of a sequence: the open side of each complementarity, with a margin.

use tangere_model::kernel::linear::axpy;
use tangere_model::kernel::tree::Observable;
use tangere_model::kernel::{Candidate, Proximity};

use super::{Load, Sequence};
use crate::group::Point;
use crate::mode::{Guard, Mode};
use crate::transcription::{Node, Reading, Sum, ZERO};

/// An inequality is listed if it is within this share of the smallest body of binding.
const NEAR: f64 = 0.3;

/// Listed inequalities keep this share of their unit, or a tenth of what they have, as a margin.
/// It keeps the plan off the knife edge between two contact sequences.
const MARGIN: f64 = 1e-4;
/// The same for an open gap, or 0.4 of what it has.
const CLEARANCE: f64 = 0.02;
/// One that is this near zero is so by the geometry, as the twin of a loaded corner is.
const TIED: f64 = 1e-7;

/// A guard at one stage.
pub(super) struct Check {
    pub guard: Guard,
    /// Its value in the roll-out.
    pub value: f64,
    /// Whether it ends the element there, and whether the stage is the last.
    pub ends: bool,
    pub is_last: bool,
}

impl<M: Observable> Sequence<'_, M> {
    /// The row of an inequality that has `value` now, if it is worth listing. Its margin is a share
    /// of that value, or a share of its unit if that is less.
    fn inequality(
        &mut self,
        value: f64,
        unit: f64,
        near: f64,
        [of_value, of_unit]: [f64; 2],
    ) -> Option<Sum> {
        let bounds = [(of_value * value).min(of_unit * unit), f64::INFINITY];
        (TIED * unit < value && value < near * unit).then_some(())?;
        Some(self.transcription.program.constraint(bounds, unit))
    }

    /// The row of a gap that is open now, if it is near. Its margin also covers the way to the next
    /// point where it is checked.
    fn clearance(&mut self, gap: f64, near: f64) -> Option<Sum> {
        self.inequality(gap, self.task.length, near, [0.4, CLEARANCE])
    }

    /// Adds a gap at a node to its row.
    fn add_gap(&mut self, sum: Sum, node: &Node, found: &Proximity) {
        let site = self.transcription.site(node, found.row, Reading::Nearest);
        self.transcription.add_value(sum, 1.0, site);
    }

    /// The gaps that carry no force in a mode.
    fn unloaded(&self, mode: &Mode) -> Vec<Candidate> {
        let mechanics = &self.group.mechanics;
        let all = mechanics.interfaces().iter().flat_map(|&pair| mechanics.candidates(pair));
        all.filter(|&candidate| !mode.loads(candidate)).collect()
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
            Guard::Gap(_) | Guard::Force(_) | Guard::Slip { .. } => return,
        };
        let sum = if ends {
            Some(self.transcription.program.constraint(ZERO, unit))
        } else {
            self.inequality(value, unit, near, [0.1, MARGIN])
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
            Guard::Gap(_) | Guard::Force(_) | Guard::Slip { .. } => {}
        }
    }

    /// Keeps the gaps that carry no force open at a stage. The end of an element looks farther.
    pub(super) fn keep_apart(&mut self, mode: &Mode, node: &Node, last: bool) {
        for candidate in self.unloaded(mode) {
            let found = self.group.mechanics.read(&self.group.placement, candidate);
            if let Some(sum) = self.clearance(found.gap, if last { 2.5 * NEAR } else { NEAR }) {
                self.add_gap(sum, node, &found);
            }
        }
    }

    /// Keeps a gap open where it is least, if that is between the stages, as when a corner passes.
    pub(super) fn guard_passes(
        &mut self,
        mode: &Mode,
        start: (&Node, &Point),
        (nodes, points): (&[Node], &[Point]),
    ) {
        const SAMPLES: usize = 16;
        let radau = self.transcription.collocation.radau;
        let candidates = self.unloaded(mode);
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
                // The least gap shifts as the solution moves, so the samples two away are held too.
                let gap = |sample: usize| {
                    readings.get(sample).map_or(f64::NEG_INFINITY, |all| all[k].gap)
                };
                let least = |at: usize| {
                    gap(at) < gap(at.wrapping_sub(1)).min(gap(at.wrapping_add(1)))
                        && gap(at) > MARGIN * self.task.length
                };
                let near = |at: usize| least(at) && gap(at) < 0.3 * NEAR * self.task.length;
                let dips = least(sample) || near(sample.wrapping_sub(2)) || near(sample + 2);
                let Some(sum) = dips.then(|| self.clearance(found.gap, 2.0 * NEAR)).flatten()
                else {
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
