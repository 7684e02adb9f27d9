//! The closed contacts of a group, and the contact law on them: impacts, and the choice of a mode.

use tangere_model::kernel::{Axis, ContactLaw, Couple, Grip, NoSolution, Proximity, Touch};

use super::group::{Group, Point};
use super::log::Log;
use super::mode::Mode;
use crate::dense::largest;

/// With restitution, an impact at one contact can turn a separating one round, which then takes an
/// impact too. Rounds after this many are inelastic, which ends the series.
const ELASTIC_ROUNDS: usize = 100;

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
    /// The closed contacts that stay closed at first order, and what the law is told of them.
    resting: Vec<(Proximity, Touch)>,
    motion: Vec<f64>,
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

    /// Moves the bodies out of an overlap that round-off has left, by the least displacement.
    pub fn separate(&mut self, group: &mut Group, q: &mut [f64]) {
        self.press(group);
        for (touch, contact) in self.law.touches.iter_mut().zip(&self.closed) {
            (touch.opening, touch.friction) = (contact.gap, 0.0);
        }
        // A body that is wedged tighter than it fits cannot move out, and stays.
        if self.law.solve(&group.mobility, group.scales.resolution).is_ok() {
            self.motion.clear();
            self.motion.resize(q.len(), 0.0);
            self.law.apply(&group.mobility, &mut self.motion);
            if group.norm(self.motion.iter().copied()) < 1e-5 * group.scales.length {
                q.iter_mut().zip(&self.motion).for_each(|(q, change)| *q += change);
                self.find(group, q, group.scales.closed());
            }
        }
    }

    /// Moreau's law with Newton's coefficient, `u⁺ + e u⁻ >= 0 ⟂ Λ >= 0`, with friction against
    /// the slip after the impact. `before` gives `u⁻`, and the impulses are added to `v`.
    ///
    /// Coefficients that differ between redundant contacts can contradict each other. The impact is
    /// then inelastic.
    pub fn collide(
        &mut self,
        group: &Group,
        before: Option<&[f64]>,
        v: &mut [f64],
    ) -> Result<(), NoSolution> {
        self.press(group);
        for (touch, found) in self.law.touches.iter_mut().zip(&self.closed) {
            let restitution = group.tables().material(found.contact.bodies).restitution;
            let rebound = before.map_or(0.0, |before| restitution * touch.normal.dot(before));
            (touch.opening, touch.slipping) = (touch.normal.dot(v) + rebound, touch.tangent.dot(v));
        }
        match self.law.solve(&group.mobility, 0.25 * group.scales.still()) {
            Ok(()) => self.law.apply(&group.mobility, v),
            Err(_) if before.is_some() => return self.collide(group, None, v),
            Err(error) => return Err(error),
        }
        Ok(())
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
        for round in 0..ELASTIC_ROUNDS + 4 {
            let approach = self.approach(group, &point.v);
            if approach <= group.scales.still() {
                return Ok(());
            }
            let mut before = std::mem::take(&mut self.motion);
            before.clone_from(&point.v);
            let outcome =
                self.collide(group, (round < ELASTIC_ROUNDS).then_some(&before), &mut point.v);
            self.motion = before;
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
        for found in self.closed.iter().filter(|c| rate(group, c, &point.v) < scales.rebound()) {
            let (mut touch, bias) =
                (touch(group, found), |axis| group.bias(&found.contact, axis, &point.v));
            touch.opening = touch.normal.dot(&point.a) + bias(Axis::Gap);
            if touch.friction > 0.0 {
                let slip = touch.tangent.dot(&point.v);
                touch.slipping = touch.tangent.dot(&point.a) + bias(Axis::Slip);
                touch.sliding = match self.resting.last() {
                    Some((_, last)) if last.interface == touch.interface => last.sliding,
                    _ => (slip.abs() > 10.0 * scales.still()).then_some(slip.signum()),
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
        self.law.solve(&group.mobility, tolerance)?;
        self.motion.clear();
        self.motion.resize(group.size(), 0.0);
        self.law.apply(&group.mobility, &mut self.motion);
        let closes =
            |touch: &Touch| touch.opening + touch.normal.dot(&self.motion) < -1e3 * tolerance;
        if self.resting.iter().any(|(_, touch)| closes(touch)) {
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

fn rate(group: &Group, found: &Proximity, v: &[f64]) -> f64 {
    found.rate(&group.frames, group.pick(found.contact.bodies, v))
}

fn touch(group: &Group, found: &Proximity) -> Touch {
    let contact = &found.contact;
    let (normal, friction) =
        (group.row(contact, Axis::Gap).1, group.tables().material(contact.bodies).friction);
    let tangent = if friction > 0.0 { group.row(contact, Axis::Slip).1 } else { normal };
    Touch { interface: contact.couple.interface(), normal, tangent, friction, ..Touch::default() }
}
