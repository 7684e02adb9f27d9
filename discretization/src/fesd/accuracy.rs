//! Whether an element is accurate enough to keep.

use tangere_model::kernel::Mechanics;
use tangere_model::kernel::linear::{dot, largest};

use super::Stepper;
use crate::group::{Group, Point};

/// The next element aims at this share of the length that would just meet the tolerance.
const SAFETY: f64 = 0.8;
/// The least and the most that a length changes by from one element to the next.
const GROWTH: [f64; 2] = [0.2, 4.0];
/// An error below this share of what is allowed tells nothing of a trend.
const TELLING: f64 = 0.01;
/// The element that estimates the error is solved to this share of the tolerance.
const ESTIMATE: f64 = 0.03;

/// An element must be solved again, shorter.
pub(super) struct TooLong;

impl<M: Mechanics> Stepper<M> {
    /// Error control: compares the element with one of one more stage, and proposes the next.
    /// If no inequality hangs on the element's end, the finer element's end takes its place.
    pub(super) fn control_error(
        &mut self,
        group: &mut Group<M>,
        start: &Point,
    ) -> Result<(), TooLong> {
        let Some(tolerance) = self.scheme.tolerance else {
            return self.check_resolution(group, start);
        };
        let (element, scales, layout) = (&self.element, group.scales, group.layout());
        let length = element.length;
        let round_off =
            4.0 * scales.resolution / scales.length + length * group.noise(start) / scales.speed;
        let allowed = tolerance + round_off;
        // An acceleration that hardly changes is integrated exactly, and so is a steady turn.
        let change = largest(element.stages.iter().map(|stage| layout.apart(&stage.a, &start.a)));
        let bend = largest(
            element
                .chart
                .excess
                .chunks(group.size().max(1))
                .map(|x| layout.norm(x.iter().copied())),
        );
        if change * length + bend <= allowed * scales.speed {
            self.pace.element = self.pace.element.max(GROWTH[1] * length);
            return Ok(());
        }
        let mut error = f64::INFINITY;
        self.finer.accuracy = ESTIMATE * allowed;
        if self.finer.solve_like(group, &mut self.dynamics, start, element).is_ok() {
            let (coarse, fine) = (&element.end, &self.finer.stages[self.scheme.stages]);
            let in_q = group.distance(&coarse.q, &fine.q) / scales.length;
            error = in_q.max(group.layout().apart(&coarse.v, &fine.v) / scales.speed) / allowed;
        }
        let (power, mut trend) = (0.5 / self.scheme.stages as f64, 1.0);
        // Toward a slip that nearly stops, the lengths fall steadily. Gustafsson's rule foresees that.
        if error <= 1.0
            && let Some([before, was]) = self.last_error.replace([length, error])
            && length > 0.5 * self.pace.element
        {
            trend = (length / before * (was.max(TELLING) / error).powf(power)).min(1.0);
        }
        let factor = (SAFETY * trend * error.powf(-power)).clamp(GROWTH[0], GROWTH[1]);
        // An element that a switch cut short says nothing against a longer one.
        let keep =
            if factor >= 1.0 && length < 0.5 * self.pace.element { self.pace.element } else { 0.0 };
        self.pace.element = (factor * length).max(keep);
        if error <= 1.0
            && self.scan.is_clear
            && self.finer.settle(group, &mut self.dynamics).is_ok()
        {
            self.element.end.set(&self.finer.end);
        }
        (error <= 1.0).then_some(()).ok_or(TooLong)
    }

    /// Without error control, an element that holds rows or joints is still cut if it is so long that
    /// its result means nothing: a body turns far, the projection changes much, or the rows do work.
    fn check_resolution(&mut self, group: &mut Group<M>, start: &Point) -> Result<(), TooLong> {
        /// In radians for each stage.
        const LARGEST_TURN: f64 = 0.25;
        /// As a share of the speed scale.
        const LARGEST_PROJECTION: f64 = 0.02;
        /// As a share of the energy of all bodies at the speed scale.
        const LARGEST_GAIN: f64 = 1e-3;
        let (element, manifold, layout) = (&self.element, &self.dynamics.manifold, group.layout());
        if manifold.mode().rows.is_empty() && layout.is_linear {
            return Ok(());
        }
        let loaded = manifold
            .jacobian
            .patterns
            .iter()
            .flat_map(|pattern| pattern.spans().map(|span| span.block));
        let jointed = (0..layout.blocks.len()).filter(|_| !layout.is_linear);
        let spin = largest(
            loaded.chain(jointed).map(|block| group.mechanics.spin(&self.scan.sweep, block)),
        );
        let projection = layout.apart(&element.stages[self.scheme.stages - 1].v, &element.end.v);
        let is_resolved = spin * element.length <= LARGEST_TURN * self.scheme.stages as f64
            && projection <= LARGEST_PROJECTION * group.scales.speed
            && (!layout.is_linear
                || self.gain(group, start)
                    <= LARGEST_GAIN * 0.5 * group.layout().total_mass * group.scales.speed.powi(2));
        is_resolved.then_some(()).ok_or(TooLong)
    }

    /// The energy that the rows of free bodies add.
    fn gain(&mut self, group: &mut Group<M>, start: &Point) -> f64 {
        let (element, force) = (&self.element, &mut self.applied);
        let end = &element.end;
        let mut gain = 0.5 * (group.kinetic(&end.v, &end.v) - group.kinetic(&start.v, &start.v));
        for (stage, weight) in element.stages.iter().zip(element.collocation.radau.weights()) {
            group.place_for_forces(stage);
            group.applied(stage.time, &stage.v, force);
            gain -= match element.stages.len() {
                1 => dot(force, &end.q) - dot(force, &start.q),
                _ => element.length * weight * dot(force, &stage.v),
            };
        }
        gain
    }
}
