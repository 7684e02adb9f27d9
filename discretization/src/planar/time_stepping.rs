//! Moreau-Jean time-stepping: the midpoint scheme, with the exact contact law in every step.
//!
//! A lasting contact is kept closed to second order in the step. Otherwise its drift would turn a
//! simultaneous impact into a sequence, whose outcome differs however short the steps are.

use tangere_model::kernel::{Axis, NoSolution, Proximity};

use super::contacts::{Contacts, rate};
use super::group::{Group, Point};
use super::log::Log;
use super::mode::Mode;
use crate::dense::{axpy, largest};
use crate::monitor::Watch;
use crate::outcome::{Halt, Status};

/// A change of speed that this many steps of the acceleration cannot explain is an impact.
const ABRUPT: f64 = 4.0;
/// So is one that takes this many steps of it, with no approach: a jam by friction.
const JAM: f64 = 1e3;
/// A curved contact drifts in each step. It lasts within this many times `h²` of the acceleration.
const DRIFT: f64 = 64.0;

#[derive(Default)]
pub(super) struct TimeStepper {
    contacts: Contacts,
    start: Point,
    before: Vec<f64>,
    after: Vec<f64>,
    mode: Mode,
}

impl TimeStepper {
    /// One step. The contacts that are closed at its middle obey the impact law at its end.
    fn step(
        &mut self,
        group: &mut Group,
        point: &mut Point,
        length: f64,
        log: &mut Log,
    ) -> Result<(), NoSolution> {
        axpy(0.5 * length, &point.v, &mut point.q);
        point.time += 0.5 * length;
        let (scales, gained) = (group.scales, length * group.scales.acceleration());
        let reach = scales.closed() + (DRIFT * length * gained).min(1e-3 * scales.length);
        let overlap = self.contacts.find(group, &point.q, reach);
        log.penetration = log.penetration.max(overlap);
        if overlap > reach {
            // Only a contact at rest is lifted out: lifting a bounce would keep it going.
            let rests = |found: &Proximity| rate(group, found, &point.v).abs() <= DRIFT * gained;
            let depth =
                |found: &Proximity| if rests(found) { -found.gap } else { -found.gap.max(0.0) };
            if self.contacts.closed.iter().any(|found| depth(found) > reach)
                && self.contacts.separate(group, &mut point.q, depth, DRIFT * overlap)
            {
                self.contacts.find(group, &point.q, reach);
            }
        }
        group.accelerate_freely(point);
        self.before.clone_from(&point.v);
        for (k, v) in point.v.iter_mut().enumerate() {
            // Damping is taken at the middle of the step, which is stable for any length.
            *v += length * point.a[k] / (1.0 + 0.5 * length * group.damping[k] * group.mobility[k]);
        }
        let allowance = |found: &Proximity, axis: Axis| match axis {
            Axis::Gap if found.gap > scales.closed() => found.gap / length,
            _ => 0.0,
        };
        let struck = log.recording && self.log_impact(group, point, length, allowance, log)?;
        self.contacts.collide(group, Some(&self.before), &mut point.v, allowance)?;
        if !struck && group.apart(&point.v, &self.before) > 0.01 * scales.speed + JAM * gained {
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

    /// If a contact approaches faster than the forces and its curvature explain, logs the impulses
    /// of that impact alone, without the step's share of the lasting forces.
    fn log_impact(
        &mut self,
        group: &Group,
        point: &Point,
        length: f64,
        allowance: impl Fn(&Proximity, Axis) -> f64,
        log: &mut Log,
    ) -> Result<bool, NoSolution> {
        let scales = group.scales;
        let explained = |rate: f64| (ABRUPT * length * rate).min(0.1 * scales.speed);
        let strikes = |found: &Proximity| {
            let approach = -rate(group, found, &self.before);
            approach > explained(scales.acceleration()).max(scales.rebound())
                && approach > explained(group.bias(&found.contact, Axis::Gap, &self.before).abs())
        };
        if !self.contacts.closed.iter().any(strikes) {
            return Ok(false);
        }
        self.after.clone_from(&self.before);
        self.contacts.collide(group, Some(&self.before), &mut self.after, allowance)?;
        log.strike(group, &mut self.contacts, point);
        Ok(true)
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
