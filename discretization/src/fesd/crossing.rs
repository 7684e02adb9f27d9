//! Where steps take over from the elements, and hand back.
//!
//! With friction, no finite force may exist (Painlevé). With many contacts, switches may follow each
//! other closely, or for ever. In both cases the motion is taken to be the limit of
//! [stepping](crate::stepping), whose one impulse ends every slip and bounce that is shorter than it.

use tangere_model::kernel::Mechanics;

use super::{Clock, Stepper};
use crate::group::{Group, Point};
use crate::job::Halt;
use crate::mode::Mode;
use crate::record::{Log, Steps};
use crate::stepping::Aim;

/// The tolerance never gives way beyond this.
const LOOSEST: f64 = 1e-2;
/// A small group looks at the clock once in so many steps.
const STEPS_PER_ALARM: usize = 32;
/// Closing the loaded gaps for the elements may move the bodies by this many tolerances.
const HANDOVER: f64 = 4.0;

impl<M: Mechanics> Stepper<M> {
    /// Takes steps until they hand back, or the clock has run out.
    pub(super) fn cross(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        clock: &mut Clock,
        log: &mut Log,
    ) -> Result<(), Halt> {
        let tolerance = self.scheme.step_tolerance();
        if self.pace.step.is_infinite() {
            self.pace.step = tolerance.sqrt() * group.scales.time();
        }
        self.stepping.proposal = self.pace.step;
        self.aim(tolerance);
        let outcome = self.stepping.begin(group, point, &self.pace.loads);
        let outcome = outcome.and_then(|()| self.take_steps(group, point, clock, log));
        self.stepping.end(group, &mut self.pace.loads);
        self.pace.step = self.stepping.proposal;
        outcome?;
        log.complementarity = log.complementarity.max(self.stepping.worst_product());
        if !self.pace.is_stepping {
            self.hand_back(group, point);
        }
        Ok(())
    }

    fn aim(&mut self, tolerance: f64) {
        let tolerance = (self.pace.looseness * tolerance).min(LOOSEST.max(tolerance));
        self.stepping.aim = Aim { tolerance, fineness: tolerance, meets_impacts: true };
    }

    fn take_steps(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        clock: &mut Clock,
        log: &mut Log,
    ) -> Result<(), Halt> {
        let tolerance = self.scheme.step_tolerance();
        while self.pace.is_stepping && clock.left() > 0.0 {
            clock.check(group, log, log.counts.bridged.is_multiple_of(STEPS_PER_ALARM))?;
            let step = self.stepping.step(group, point, clock.left(), log)?;
            let is_loose = self.stepping.aim.tolerance > tolerance && step.error > tolerance;
            log.note_step(step.length, step.error, step.is_coarse || is_loose);
            log.counts.bridged += 1;
            if let Some(piece) = log.keep(&self.stepping.start, step.length, &Mode::default()) {
                let (length, fineness) = (self.stepping.proposal, self.stepping.aim.fineness);
                let (velocity, crossed) = (point.v.clone(), self.stepping.crossed.take());
                piece.steps = Some(Steps { length, fineness, velocity, crossed });
            }
            log.enclose(group, point, &mut self.scan.sweep);
            clock.pass(step.length);
            point.time = clock.now();
            self.pace.note_step(&step, step.length / group.scales.time(), &self.terms);
            self.aim(tolerance);
        }
        if self.pace.is_stepping {
            self.stepping.finish(group, point, log);
        }
        Ok(())
    }

    /// The loaded gaps are closed only to the tolerance, and the elements must not take that for a
    /// flight. So the point is projected onto them, unless that would move it by more.
    fn hand_back(&mut self, group: &mut Group<M>, point: &mut Point) {
        let (scales, slack) = (group.scales, HANDOVER * self.stepping.aim.tolerance);
        let mode = self.dynamics.mode_mut();
        self.adoption.adopt(&group.mechanics, self.stepping.last_law(), self.pace.step, mode);
        mode.first_shares(&mut point.shares);
        self.saved.set(point);
        if !(self.dynamics.manifold.settle(group, point).is_ok()
            && group.layout().apart(&point.v, &self.saved.v)
                <= slack * scales.speed + scales.rebound()
            && group.distance(&point.q, &self.saved.q) <= slack * scales.length + scales.closed())
        {
            point.set(&self.saved);
        }
        group.measure(point);
    }
}
