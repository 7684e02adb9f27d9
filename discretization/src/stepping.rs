//! Moreau-Jean time-stepping: the midpoint scheme, with the exact law in every step.
//!
//! A lasting contact is kept closed to second order in the step. Otherwise its drift would turn a
//! simultaneous impact into a sequence, whose outcome differs however short the steps are.

use tangere_model::kernel::linear::{axpy, largest};
use tangere_model::kernel::{ContactLaw, Level, Mass, Mechanics, NoSolution, Proximity, Row};

use crate::contacts::Contacts;
use crate::group::{Group, Point};
use crate::log::Log;
use crate::mode::{Adoption, Mode};
use crate::outcome::Halt;

/// A change of speed that this many steps of the acceleration cannot explain is an impact.
const ABRUPT: f64 = 4.0;
/// So is one that takes this many steps of it, with no approach: a jam by friction.
const JAM: f64 = 1e3;
/// A curved contact drifts in each step. It lasts within this many times `h²` of the acceleration.
const DRIFT: f64 = 64.0;
/// However long the step, a gap above this share of the smallest body is open.
const WIDEST_CLOSED: f64 = 1e-3;
/// However long the step, an approach at this share of the speed scale is an impact.
const SUREST_IMPACT: f64 = 0.1;
/// A jam changes a speed by at least this share of the speed scale.
const FAINTEST_JAM: f64 = 0.01;

/// The change of the velocity in a time step, without the rows.
pub(crate) struct Kick<M: Mechanics> {
    /// `M + time D`, and that time if it holds at every configuration.
    damped: M::Inertia,
    time: Option<f64>,
}

impl<M: Mechanics> Default for Kick<M> {
    fn default() -> Self {
        Self { damped: M::Inertia::default(), time: None }
    }
}

impl<M: Mechanics> Kick<M> {
    /// Adds a step of `length` to the velocity of the point where the group is placed. Damping is
    /// taken a share of the step ahead, which is stable for any length from a half on.
    #[inline]
    pub fn apply(&mut self, group: &mut Group<M>, point: &mut Point, length: f64, ahead: f64) {
        group.applied(point.time, &point.v, &mut point.a);
        if group.scales.relaxation == 0.0 {
            group.mobilise(&mut point.a);
        } else {
            if self.time != Some(ahead * length) {
                group.mechanics.inertia(&group.placement, ahead * length, &mut self.damped);
                self.time = group.layout().is_linear.then_some(ahead * length);
            }
            self.damped.solve_all(group.layout(), &mut point.a);
        }
        axpy(length, &point.a, &mut point.v);
    }

    /// Forgets the factors, as for another group.
    pub fn reset(&mut self) {
        self.time = None;
    }
}

/// What a row's rate may be in a step of `length`: an open gap may close, and a loop must.
#[inline]
pub(crate) fn allowance(law: &ContactLaw, row: usize, closed: f64, length: f64) -> f64 {
    let value = law.jacobian.values[row];
    if value > closed || matches!(law.rows.keys[row], Row::Loop(..)) { value / length } else { 0.0 }
}

pub(crate) struct TimeStepper<M: Mechanics> {
    contacts: Contacts,
    kick: Kick<M>,
    sweep: M::Sweep,
    start: Point,
    before: Vec<f64>,
    after: Vec<f64>,
    adoption: Adoption,
    mode: Mode,
}

impl<M: Mechanics> Default for TimeStepper<M> {
    fn default() -> Self {
        Self {
            contacts: Contacts::default(),
            kick: Kick::default(),
            sweep: M::Sweep::default(),
            start: Point::default(),
            before: Vec::new(),
            after: Vec::new(),
            adoption: Adoption::default(),
            mode: Mode::default(),
        }
    }
}

impl<M: Mechanics> TimeStepper<M> {
    /// One step. The gaps that are closed at its middle obey the impact law at its end.
    fn step(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        length: f64,
        log: &mut Log,
    ) -> Result<(), NoSolution> {
        group.displace(&mut point.q, 0.5 * length, &point.v);
        point.time += 0.5 * length;
        let (scales, gained) = (group.scales, length * group.scales.acceleration());
        self.close_contacts(group, point, length, log);
        self.before.clone_from(&point.v);
        self.kick.apply(group, point, length, 0.5);
        let allowance = |law: &ContactLaw, row: usize| allowance(law, row, scales.closed(), length);
        let struck = log.recording && self.log_impact(group, point, length, allowance, log)?;
        self.contacts.assemble(group, length, Level::Velocity);
        self.contacts.collide(group, Some(&self.before), &mut point.v, allowance)?;
        let jam = FAINTEST_JAM * scales.speed + JAM * gained;
        if !struck && group.layout().apart(&point.v, &self.before) > jam {
            log.note_impulses(group, &self.contacts.law, point);
        }
        log.publish(group, &self.contacts.law, point.time);
        group.displace(&mut point.q, 0.5 * length, &point.v);
        point.time += 0.5 * length;
        log.enclose(group, point, &mut self.sweep);
        if point.v.iter().all(|v| v.is_finite()) { Ok(()) } else { Err(NoSolution) }
    }

    /// Finds the gaps that count as closed in this step, and lifts resting ones out of their overlap.
    fn close_contacts(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        length: f64,
        log: &mut Log,
    ) {
        let (scales, gained) = (group.scales, length * group.scales.acceleration());
        let reach = scales.closed() + (DRIFT * length * gained).min(WIDEST_CLOSED * scales.length);
        let overlap = self.contacts.find(group, point, reach);
        log.penetration = log.penetration.max(overlap);
        // Only a contact at rest is lifted out: lifting a bounce would keep it going.
        let rests = |found: &Proximity| found.rate.abs() <= DRIFT * gained;
        let depth = |found: &Proximity| if rests(found) { -found.gap } else { -found.gap.max(0.0) };
        if overlap > reach
            && self.contacts.closed.iter().any(|found| depth(found) > reach)
            && self.contacts.separate(group, &mut point.q, depth, DRIFT * overlap)
        {
            self.contacts.find(group, point, reach);
        }
    }

    /// If a gap approaches faster than the forces and its curvature explain, logs the impulses of
    /// that impact alone, without the step's share of the lasting forces.
    fn log_impact(
        &mut self,
        group: &mut Group<M>,
        point: &Point,
        length: f64,
        allowance: impl Fn(&ContactLaw, usize) -> f64,
        log: &mut Log,
    ) -> Result<bool, NoSolution> {
        let (scales, approach) = (group.scales, self.contacts.approach());
        let explained = |rate: f64| (ABRUPT * length * rate).min(SUREST_IMPACT * scales.speed);
        if approach == 0.0 || approach <= explained(scales.acceleration()).max(scales.rebound()) {
            return Ok(false);
        }
        self.contacts.assemble(group, 0.0, Level::Acceleration);
        let Contacts { closed, law, .. } = &self.contacts;
        let strikes = |(found, row): (&Proximity, usize)| {
            let rate = scales.acceleration().max(law.jacobian.biases[row].abs());
            -found.rate > explained(rate).max(scales.rebound())
        };
        if !closed.iter().zip(law.rows.unilateral()).any(strikes) {
            return Ok(false);
        }
        self.after.clone_from(&self.before);
        self.contacts.collide(group, Some(&self.before), &mut self.after, allowance)?;
        log.note_impulses(group, &self.contacts.law, point);
        Ok(true)
    }

    /// Takes `steps` equal steps, and records them as one piece.
    pub fn advance(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        duration: f64,
        steps: usize,
        log: &mut Log,
    ) -> Result<(), Halt> {
        /// A small group looks at the clock once in so many steps.
        const BETWEEN_CHECKS: usize = 64;
        let length = duration / steps as f64;
        group.measure(point);
        self.contacts.reset(group);
        self.kick.reset();
        self.start.set(point);
        log.enclose(group, point, &mut self.sweep);
        let outcome = (0..steps).try_for_each(|step| {
            if group.is_large() || step % BETWEEN_CHECKS == 0 {
                Halt::of_alarm(&group.alarm)?;
            }
            self.step(group, point, length, log)
                .map_err(|_| Halt::NoStep.unless_alarm(&group.alarm))
        });
        if outcome.is_err() {
            point.set(&self.start);
            return outcome;
        }
        log.counts.elements += steps;
        let ContactLaw { rows, jacobian, reaction, .. } = &self.contacts.law;
        let worst =
            largest(rows.unilateral().map(|row| jacobian.values[row].min(reaction.forces[row])));
        log.complementarity = log.complementarity.max(worst);
        self.adoption.adopt(&group.mechanics, &self.contacts.law, length, &mut self.mode);
        self.mode.first_shares(&mut self.start.shares);
        log.keep(&self.start, duration, &self.mode);
        Ok(())
    }
}
