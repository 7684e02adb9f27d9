//! The inequalities of a sequence: the open side of each complementarity, with a margin.

use tangere_model::kernel::{Axis, Couple, Proximity};

use super::Sequence;
use crate::dense::axpy;
use crate::planar::group::Point;
use crate::planar::mode::{Guard, Mode};
use crate::planar::transcription::{Node, Source, Sum, Value, ZERO};

/// An inequality is listed if it is within this share of the smallest body of binding.
const NEAR: f64 = 0.3;

/// Listed inequalities keep this share of their unit, or a tenth of what they have, as a margin.
/// It keeps the plan off the knife edge between two contact sequences.
const MARGIN: f64 = 1e-4;
/// The same for an open gap, or 0.4 of what it has.
const CLEARANCE: f64 = 0.02;
/// One that is this near zero is so by the geometry, as the twin of a loaded corner is.
const TIED: f64 = 1e-7;

impl Sequence<'_> {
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
        (TIED * unit < value && value < near * unit)
            .then(|| self.transcription.program.constraint(bounds, unit))
    }

    /// The row of a gap that is open now, if it is near. Its margin also covers the way to the next
    /// point where it is checked.
    fn clearance(&mut self, gap: f64, near: f64) -> Option<Sum> {
        self.inequality(gap, self.task.length, near, [0.4, CLEARANCE])
    }

    /// Adds a couple's gap at a node to its row.
    fn add_gap(&mut self, sum: Sum, node: &Node, Proximity { contact, .. }: &Proximity) {
        let source = Source::Nearest(*contact, Axis::Gap);
        let site = self.transcription.site(&self.group, node, contact, source);
        self.transcription.add_value(sum, 1.0, site);
    }

    /// The couples that carry no force in a mode.
    fn unloaded(&self, mode: &Mode) -> Vec<Couple> {
        let couples = self.group.pairs.iter().flat_map(|&pair| self.group.tables().couples(pair));
        couples.filter(|&couple| !mode.loads(couple)).collect()
    }

    /// A guard at a stage: an equation if it ends the element there, and else an inequality.
    pub(super) fn guard(
        &mut self,
        mode: &Mode,
        guard: Guard,
        (value, ends, last): (f64, bool, bool),
        node: &Node,
        impulses: &[Value],
    ) {
        let (Guard::Cone(c, _) | Guard::Slide(c, _) | Guard::Feature(c, _)) = guard else { return };
        let contact = &mode.constraints[c].contact;
        let (unit, near) = match guard {
            Guard::Feature(..) => (self.task.length, if last { f64::INFINITY } else { NEAR }),
            Guard::Slide(..) => (self.task.speed, f64::INFINITY),
            _ => (self.transcription.impulse_unit(&self.group, contact), f64::INFINITY),
        };
        let sum = if ends {
            Some(self.transcription.program.constraint(ZERO, unit))
        } else {
            self.inequality(value, unit, near, [0.1, MARGIN])
        };
        let Some(sum) = sum else { return };
        match guard {
            Guard::Feature(_, side) => {
                let site = self.transcription.site(
                    &self.group,
                    node,
                    contact,
                    Source::Margin(*contact, side),
                );
                self.transcription.add_value(sum, 1.0, site);
            }
            Guard::Slide(_, sign) => {
                let site = self.site(node, contact, Axis::Slip);
                self.transcription.add_rate(sum, sign, site, node);
            }
            Guard::Cone(_, sign) => {
                let (friction, program) = (
                    self.group.tables().material(contact.bodies).friction,
                    &mut self.transcription.program,
                );
                mode.holding(contact.couple.interface())
                    .for_each(|k| program.add(sum, friction, [impulses[k]]));
                program.add(sum, -sign, [impulses[c]]);
            }
            Guard::Gap(_) | Guard::Force(_) => {}
        }
    }

    /// Keeps the gaps that carry no force open at a stage. The end of an element looks farther.
    pub(super) fn keep_apart(&mut self, mode: &Mode, node: &Node, last: bool) {
        for couple in self.unloaded(mode) {
            let found = self.group.tables().proximity(couple, &self.group.frames);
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
        let (tables, radau) = (self.task.system.tables(), self.transcription.radau);
        let couples = self.unloaded(mode);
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
            self.group.place(&pose(sample));
            Vec::from_iter(
                couples.iter().map(|&couple| tables.proximity(couple, &self.group.frames)),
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
                let node = node.get_or_insert_with(|| {
                    self.transcription.blend(&self.group, ends, &pose(sample))
                });
                self.add_gap(sum, node, found);
            }
        }
    }
}
