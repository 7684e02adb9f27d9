//! Moreau-Jean time-stepping: the midpoint scheme, with the exact contact law in every step.

use tangere_model::kernel::NoSolution;

use super::contacts::Contacts;
use super::group::{Group, Point};
use super::log::Log;
use super::mode::Mode;
use crate::dense::{axpy, largest};
use crate::monitor::Watch;
use crate::outcome::{Halt, Status};

#[derive(Default)]
pub(super) struct TimeStepper {
    contacts: Contacts,
    start: Point,
    before: Vec<f64>,
    mode: Mode,
}

impl TimeStepper {
    /// One step. The contacts that are closed at its middle obey the impact law at its end.
    pub fn step(
        &mut self,
        group: &mut Group,
        point: &mut Point,
        length: f64,
        log: &mut Log,
    ) -> Result<(), NoSolution> {
        axpy(0.5 * length, &point.v, &mut point.q);
        point.time += 0.5 * length;
        let overlap = self.contacts.find(group, &point.q, group.scales.closed());
        log.penetration = log.penetration.max(overlap);
        group.accelerate_freely(point);
        self.before.clone_from(&point.v);
        for (k, v) in point.v.iter_mut().enumerate() {
            // Damping is taken at the middle of the step, which is stable for any length.
            *v += length * point.a[k] / (1.0 + 0.5 * length * group.damping[k] * group.mobility[k]);
        }
        self.contacts.collide(group, Some(&self.before), &mut point.v)?;

        // An approach that one step of the forces cannot explain is an impact.
        let scales = group.scales;
        if self.contacts.approach(group, &self.before)
            > (4.0 * length * scales.acceleration()).clamp(scales.rebound(), 0.1 * scales.speed)
            || group.apart(&point.v, &self.before)
                > 0.01 * scales.speed + 1e3 * length * scales.acceleration()
        {
            log.strike(group, &mut self.contacts, point);
        }
        for (k, a) in point.a.iter_mut().enumerate() {
            *a = (point.v[k] - self.before[k]) / length;
        }
        log.publish(group, &self.contacts, point);
        axpy(0.5 * length, &point.v, &mut point.q);
        point.time += 0.5 * length;
        log.visit(&point.q, |_| 0.0);
        if point.v.iter().all(|v| v.is_finite()) { Ok(()) } else { Err(NoSolution) }
    }

    /// Takes `steps` equal steps, and records them as one piece.
    pub fn advance(
        &mut self,
        group: &mut Group,
        point: &mut Point,
        (duration, steps): (f64, usize),
        watch: &Watch,
        log: &mut Log,
    ) -> Result<(), Halt> {
        const REASON: &str =
            "a step has no finite solution; check the forces, and try shorter steps";
        group.measure(point);
        self.start.set(point);
        log.visit(&point.q, |_| 0.0);
        let outcome = (0..steps).try_for_each(|step| {
            if step % 256 == 0 {
                watch.check()?;
            }
            let outcome = self.step(group, point, duration / steps as f64, log);
            outcome.map_err(|_| Halt { status: Status::Failed, reason: REASON })
        });
        if outcome.is_err() {
            point.set(&self.start);
            return outcome;
        }
        log.counts.elements += steps;
        self.mode.adopt(&self.contacts.pressed, &mut self.contacts.law, &group.mobility);
        let gaps = self.contacts.pressed.iter().zip(&self.contacts.law.reactions);
        let worst = largest(gaps.map(|(found, reaction)| found.gap.min(reaction.normal)));
        log.complementarity = log.complementarity.max(worst);
        log.keep(&self.start, duration, &self.mode, None);
        Ok(())
    }
}
