//! The closed contacts of a group, and the contact law on them: impacts, and the choice of a mode.

use tangere_model::kernel::{
    Axis, ContactLaw, Couple, Grip, NoSolution, Proximity, Reaction, Touch,
};

use super::group::{Group, Point};
use super::log::Log;
use super::mode::Mode;
use crate::dense::{axpy, largest, zero};

/// With restitution, an impact at one contact can turn a separating one round, which then takes an
/// impact too. Rounds after this many are inelastic, which ends the series.
const ELASTIC_ROUNDS: usize = 100;
/// The round-off in the velocities after an impact, as a share of the speed scale.
const VELOCITY_NOISE: f64 = 1e-12;
/// Stands for the infinite rate, in acceleration scales, at which a known slip would have to stop.
const SUDDEN: f64 = 1e5;

/// One application of the impact law, as a transcription needs it.
#[derive(Clone, Debug)]
pub(super) struct Impact {
    /// The constraints that took an impulse.
    pub mode: Mode,
    /// Their impulses.
    pub impulses: Vec<f64>,
    /// The velocity afterwards.
    pub velocity: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Contacts {
    /// The closed contacts.
    pub closed: Vec<Proximity>,
    /// Those that the law was last solved on.
    pub pressed: Vec<Proximity>,
    pub law: ContactLaw,
    /// While contacts chatter, [`choose`](Self::choose) takes slower rebounds and slips for rest.
    pub chatter: f64,
    /// The closed contacts that stay closed at first order, and what the law is told of them.
    resting: Vec<(Proximity, Touch)>,
    motion: Vec<f64>,
    /// For each closed contact, its opening speed without restitution, and `e u⁻`.
    openings: Vec<[f64; 2]>,
    before: Vec<f64>,
}

impl Contacts {
    /// Places the group at `q`, finds the contacts within `reach`, and returns the deepest overlap.
    pub fn find(&mut self, group: &mut Group, q: &[f64], reach: f64) -> f64 {
        group.place(q);
        self.closed.clear();
        for &pair in &group.pairs {
            group.tables().touching(pair, &group.frames, reach, &mut self.closed);
        }
        largest(self.closed.iter().map(|contact| contact.gap.min(0.0)))
    }

    /// Sets the law's rows to those of the closed contacts.
    fn press(&mut self, group: &Group) {
        self.pressed.clone_from(&self.closed);
        self.law.touches.clear();
        self.law.touches.extend(self.closed.iter().map(|contact| touch(group, contact)));
    }

    /// Opens each closed contact by at least its `depth`, by the least displacement. Returns whether
    /// it did: a body that is wedged tighter than it fits cannot move out by less than `farthest`.
    pub fn separate(
        &mut self,
        group: &Group,
        q: &mut [f64],
        depth: impl Fn(&Proximity) -> f64,
        farthest: f64,
    ) -> bool {
        self.press(group);
        for (touch, contact) in self.law.touches.iter_mut().zip(&self.closed) {
            (touch.opening, touch.friction) = (-depth(contact), 0.0);
        }
        let solved = self.law.solve(&group.mobility, group.scales.resolution).is_ok();
        self.respond(group);
        let moves = solved && group.norm(self.motion.iter().copied()) < farthest;
        if moves {
            axpy(1.0, &self.motion, q);
        }
        moves
    }

    /// Moreau's law with Newton's coefficient, `u⁺ + e u⁻ >= 0 ⟂ Λ >= 0`, with friction against
    /// the slip after the impact. `before` gives `u⁻`, and the impulses are added to `v`. A step
    /// of time-stepping adds its `allowance` to the rate of each coordinate.
    ///
    /// With friction or unequal coefficients, this law can add energy (Kane's example). All the
    /// coefficients are then scaled by one factor, at which it adds none. Where they contradict
    /// each other, the impact is inelastic.
    pub fn collide(
        &mut self,
        group: &Group,
        before: Option<&[f64]>,
        v: &mut [f64],
        allowance: impl Fn(&Proximity, Axis) -> f64,
    ) -> Result<(), NoSolution> {
        self.press(group);
        self.openings.clear();
        for (touch, found) in self.law.touches.iter_mut().zip(&self.closed) {
            let restitution = group.tables().material(found.contact.bodies).restitution;
            let rebound = before.map_or(0.0, |before| restitution * touch.normal.dot(before));
            self.openings.push([touch.normal.dot(v) + allowance(found, Axis::Gap), rebound]);
            touch.slipping = touch.tangent.dot(v) + allowance(found, Axis::Slip);
        }
        let elastic = self.openings.iter().any(|&[_, rebound]| rebound != 0.0);
        let mut share = 0.0;
        if let Some(before) = before.filter(|_| elastic)
            && self.rebound(group, 1.0).is_ok()
        {
            let gain = self.gain(group, before, v);
            if gain <= 1.0 {
                axpy(1.0, &self.motion, v);
                return Ok(());
            }
            share = self.passive_share(group, before, v, gain);
        }
        if self.rebound(group, share).is_err() {
            self.law.dissipate(&group.mobility, 0.25 * group.scales.still())?;
            self.respond(group);
        }
        axpy(1.0, &self.motion, v);
        Ok(())
    }

    /// Solves the impact law with a share of each coefficient of restitution.
    fn rebound(&mut self, group: &Group, share: f64) -> Result<(), NoSolution> {
        for (touch, [opening, rebound]) in self.law.touches.iter_mut().zip(&self.openings) {
            touch.opening = opening + share * rebound;
        }
        self.law.solve(&group.mobility, 0.25 * group.scales.still())?;
        self.respond(group);
        // Pivots on all but redundant rows can leave an answer that is none.
        let met = |(touch, reaction): (&Touch, &Reaction)| {
            let opening = touch.opening + touch.normal.dot(&self.motion);
            let miss = if reaction.normal > 0.0 { opening.abs() } else { -opening };
            miss <= group.scales.rebound()
        };
        self.law.touches.iter().zip(&self.law.reactions).all(met).then_some(()).ok_or(NoSolution)
    }

    /// Sets `motion` to the effect of the law's answer.
    fn respond(&mut self, group: &Group) {
        zero(&mut self.motion, group.size());
        self.law.apply(&group.mobility, &mut self.motion);
    }

    /// The kinetic energy that adding `motion` to `v` gains, in units of what round-off and the
    /// forces that led from `before` to `v` account for.
    fn gain(&self, group: &Group, before: &[f64], v: &[f64]) -> f64 {
        let [mut gain, mut jump, mut doubt] = [0.0; 3];
        for (k, (mass, change)) in group.mass.iter().zip(&self.motion).enumerate() {
            let noise = VELOCITY_NOISE * group.scales.speed / group.lever[k];
            gain += mass * change * (2.0 * v[k] + change);
            jump += mass * change * change;
            doubt += mass * ((v[k] - before[k]).abs() + 4.0 * noise).powi(2);
        }
        if gain == 0.0 { 0.0 } else { gain / (jump * doubt).sqrt() }
    }

    /// The share of the restitution at which an impact gains no energy, by the Illinois method.
    /// `full` is the gain with all of it.
    fn passive_share(&mut self, group: &Group, before: &[f64], v: &[f64], full: f64) -> f64 {
        let mut gain_at = |share: f64| match self.rebound(group, share) {
            Ok(()) => self.gain(group, before, v),
            Err(_) => full,
        };
        let (mut ends, mut last) = ([(0.0, gain_at(0.0).min(0.0)), (1.0, full)], None);
        for _ in 0..40 {
            let [(low, loss), (high, excess)] = ends;
            let share = low + (high - low) * loss / (loss - excess);
            let gain = gain_at(share);
            if gain.abs() <= 1.0 {
                return share;
            }
            let side = usize::from(gain > 0.0);
            ends[side] = (share, gain);
            if last.replace(side) == Some(side) {
                ends[1 - side].1 *= 0.5;
            }
        }
        ends[0].0
    }

    /// The speed of the closed contact that approaches fastest.
    pub fn approach(&self, group: &Group, v: &[f64]) -> f64 {
        largest(self.closed.iter().map(|found| rate(group, found, v).min(0.0)))
    }

    /// Applies the impact law until no closed contact approaches.
    pub fn impact(
        &mut self,
        group: &Group,
        point: &mut Point,
        log: &mut Log,
    ) -> Result<(), NoSolution> {
        let (noise, mut last) = (0.01 * group.scales.rebound(), f64::INFINITY);
        for round in 0..ELASTIC_ROUNDS + 4 {
            let approach = self.approach(group, &point.v);
            if approach <= group.scales.still() || (last <= noise && approach > 0.5 * last) {
                return Ok(());
            }
            last = approach;
            let mut before = std::mem::take(&mut self.before);
            before.clone_from(&point.v);
            let elastic = round < ELASTIC_ROUNDS && approach > noise;
            let outcome = self.collide(group, elastic.then_some(&before), &mut point.v, |_, _| 0.0);
            self.before = before;
            outcome?;
            if approach > group.scales.rebound() {
                log.strike(group, self, point);
            }
        }
        Err(NoSolution)
    }

    /// Chooses the mode by Gauss's principle, among the contacts that `allowed` lets through, and
    /// checks that none of the others would close further.
    pub fn choose(
        &mut self,
        group: &Group,
        point: &mut Point,
        allowed: impl Fn(Couple) -> bool,
        mode: &mut Mode,
    ) -> Result<(), NoSolution> {
        let scales = group.scales;
        group.accelerate_freely(point);
        self.resting.clear();
        let slow = self.chatter.max(scales.rebound());
        let stopped = self.chatter.max(10.0 * scales.still());
        for found in self.closed.iter().filter(|found| rate(group, found, &point.v) < slow) {
            let (mut touch, bias) =
                (touch(group, found), |axis| group.bias(&found.contact, axis, &point.v));
            touch.opening = touch.normal.dot(&point.a) + bias(Axis::Gap);
            if touch.friction > 0.0 {
                let slip = touch.tangent.dot(&point.v);
                touch.slipping = touch.tangent.dot(&point.a) + bias(Axis::Slip);
                touch.sliding = match self.resting.last() {
                    Some((_, last)) if last.interface == touch.interface => last.sliding,
                    _ => (slip.abs() > stopped).then_some(slip.signum()),
                };
            }
            self.resting.push((*found, touch));
        }
        self.pressed.clear();
        self.law.touches.clear();
        for &(found, touch) in self.resting.iter().filter(|(c, _)| allowed(c.contact.couple)) {
            self.pressed.push(found);
            self.law.touches.push(touch);
        }
        let tolerance = 1e-12 * scales.acceleration();
        if self.law.solve(&group.mobility, tolerance).is_err() {
            self.law.solve_as_limit(&group.mobility, tolerance, SUDDEN * scales.acceleration())?;
        }
        self.respond(group);
        // The law's own answer is only checked for a breakdown: its round-off can be far larger.
        let closes = |(found, touch): &(Proximity, Touch)| {
            let slack = if allowed(found.contact.couple) { 1e6 } else { 1e3 };
            touch.opening + touch.normal.dot(&self.motion) < -slack * tolerance
        };
        if self.resting.iter().any(closes) {
            return Err(NoSolution);
        }
        mode.adopt(&self.pressed, &mut self.law, &group.mobility);
        Ok(())
    }

    /// The sign of the slip at a pressed contact, 0 if it sticks, and none without friction. An
    /// interface at its friction bound sticks if other constraints hold it.
    pub fn slip(&self, group: &Group, k: usize, point: &Point) -> Option<i8> {
        match self.law.reactions[k].grip {
            Grip::Smooth => None,
            Grip::Stick => Some(0),
            Grip::Slide(sign) => {
                let (contact, tangent) = (&self.pressed[k].contact, &self.law.touches[k].tangent);
                let gains = || tangent.dot(&point.a) + group.bias(contact, Axis::Slip, &point.v);
                let held = tangent.dot(&point.v).abs() <= 10.0 * group.scales.still()
                    && gains().abs() <= 1e-11 * group.scales.acceleration();
                Some(if held { 0 } else { sign as i8 })
            }
        }
    }

    /// How soon a closed contact that is now opening will land again, if any will.
    pub fn next_landing(&self, group: &Group, point: &Point) -> f64 {
        let flight = |found: &Proximity| {
            let (row, contact) = (group.row(&found.contact, Axis::Gap).1, &found.contact);
            let speed =
                Some(row.dot(&point.v)).filter(|&speed| speed > 10.0 * group.scales.still())?;
            let fall = -row.dot(&point.a) - group.bias(contact, Axis::Gap, &point.v);
            (fall > 0.0).then(|| 2.0 * speed / fall)
        };
        self.closed.iter().filter_map(flight).fold(f64::INFINITY, f64::min)
    }
}

/// The rate of a contact's gap.
pub(super) fn rate(group: &Group, found: &Proximity, v: &[f64]) -> f64 {
    found.rate(&group.frames, group.pick(found.contact.bodies, v))
}

fn touch(group: &Group, found: &Proximity) -> Touch {
    let contact = &found.contact;
    let (normal, friction) =
        (group.row(contact, Axis::Gap).1, group.tables().material(contact.bodies).friction);
    let tangent = if friction > 0.0 { group.row(contact, Axis::Slip).1 } else { normal };
    Touch { interface: contact.couple.interface(), normal, tangent, friction, ..Touch::default() }
}
