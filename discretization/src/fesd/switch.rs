//! What happens at a switch: the impact law, and the choice of the next mode.

use std::ops::Range;

use tangere_model::kernel::{Candidate, Mechanics, NoSolution};

use super::Stepper;
use crate::group::{Group, Point};
use crate::mode::{Guard, Manifold, Role};
use crate::record::{Impact, Log};

/// Closing slow rebounds changes the velocity, which can change the mode. So many tries must do.
const ROUNDS: usize = 3;
/// How many times its own size a correction may move the bodies.
const LEVERAGE: f64 = 1e3;
/// An overlap is lifted out by at most this share of the smallest body.
const FARTHEST: f64 = 1e-5;
/// Slow rebounds within this share of the time scale of each other are a rattle.
const RATTLE: f64 = 1e-3;
/// It takes so many of them.
const RATTLE_SNAPS: usize = 8;
/// At a dead centre the mode's equations are singular, and their forces need not be the ones that
/// the law found. They may pull by this share of their scale.
const PULL: f64 = 1e-6;

impl<M: Mechanics> Stepper<M> {
    /// Applies the impact law, and takes up the mode that follows. The manifold is left at the point.
    pub(super) fn switch(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        ahead: f64,
        log: &mut Log,
    ) -> Result<(), NoSolution> {
        self.close_contacts(group, point, log);
        let outcome = self.contacts.impact(group, point, log).and_then(|()| {
            self.rebounding.clone_from(&point.v);
            // Rounding a slow rebound to rest saves elements, and ends a series that accumulates. But in
            // a narrow wedge, or a long leaning row, it sets other contacts moving. It then flies to its apex.
            // So does one in a rattle, as the friction that each is handed back could feed the next.
            let flies = self.apex.is_finite() || self.recent_snaps(group, point) >= RATTLE_SNAPS;
            let mut outcome = self.take_up_mode(group, point, flies, ahead, log);
            if outcome.is_err() {
                point.v.clone_from(&self.rebounding);
                self.close_contacts(group, point, log);
                outcome = self.take_up_mode(group, point, !flies, ahead, log);
            }
            outcome.inspect_err(|_| point.v.clone_from(&self.rebounding))
        });
        outcome.inspect(|()| log.publish(group, &self.contacts.law, point.time))
    }

    /// How many slow rebounds have just been rounded to rest, each soon after the last.
    fn recent_snaps(&self, group: &Group<M>, point: &Point) -> usize {
        if point.time - self.snapped < RATTLE * group.scales.time() { self.snaps } else { 0 }
    }

    /// Chooses the mode and closes its slow rebounds. It fails if this does not come to rest, or
    /// changes the state by much.
    fn take_up_mode(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        keeps_rebounds: bool,
        ahead: f64,
        log: &mut Log,
    ) -> Result<(), NoSolution> {
        let scales = group.scales;
        self.contacts.keeps_rebounds = keeps_rebounds;
        for _ in 0..ROUNDS {
            self.choose_mode(group, point, ahead, log)?;
            let mode = self.dynamics.mode_mut();
            self.adoption.adopt(&group.mechanics, &self.contacts.law, 1.0, mode);
            mode.first_shares(&mut point.shares);
            mode.guards.extend((0..group.mechanics.kinks()).map(|number| Guard::Kink {
                number,
                sign: group.kink(point.time, number).signum(),
            }));
            if self.dynamics.manifold.mode().rows.is_empty() {
                point.forces.clear();
                self.dynamics.manifold.jacobian.clear();
                return Ok(());
            }
            self.saved.set(point);
            let settled = self.dynamics.manifold.settle(group, point).is_ok();
            let jump = group.layout().apart(&point.v, &self.saved.v);
            let shift = group.distance(&point.q, &self.saved.q);
            if !(settled
                && jump <= LEVERAGE * scales.rebound()
                && shift <= LEVERAGE * scales.closed())
            {
                point.set(&self.saved);
                break;
            }
            if jump > scales.jitter() {
                (self.snaps, self.snapped) = (self.recent_snaps(group, point) + 1, point.time);
            }
            if log.for_derivatives && (jump > scales.stopped() || self.apex.is_finite()) {
                log.impacts.extend(self.snap_as_impact(group));
            }
            // A switch is placed just past zero, and a long chain magnifies that excess. Choosing again on
            // its account would bring back the mode that has just ended.
            let mut stands = jump <= scales.stopped();
            if !stands && jump <= LEVERAGE * scales.stopped() {
                self.contacts.find(group, point, scales.closed());
                stands = self.contacts.approach() <= scales.jitter();
            }
            if stands {
                self.relieve_frictions(group, point);
                return self.check_forces(group, point);
            }
            self.close_contacts(group, point, log);
            if !keeps_rebounds && self.contacts.approach() > scales.still() {
                break;
            }
            self.contacts.impact(group, point, log)?;
        }
        Err(NoSolution)
    }

    /// The closing of slow rebounds from the saved point, as a derivative must cross it.
    fn snap_as_impact(&self, group: &mut Group<M>) -> Option<Impact> {
        let (mut manifold, mut after) = (Manifold::default(), self.saved.clone());
        *manifold.mode_mut() = self.dynamics.manifold.mode().without_finite_forces();
        manifold.linearise(group, &after).ok()?;
        manifold.hold(&mut after.v, |_| 0.0);
        after.forces = vec![0.0; manifold.mode().rows.len()];
        manifold.take_reactions(&mut after);
        Some(Impact {
            mode: manifold.mode().clone(),
            impulses: after.forces,
            before: self.saved.v.clone(),
            velocity: after.v,
            elasticity: 0.0,
        })
    }

    /// Unloads the redundant direction of each friction that sticks, if the other rows can bear it.
    ///
    /// The law leaves that force open, as where a level arm pushes a box over a floor. It changes the
    /// load on what slides, and on the edge of its cone it would end every mode at once.
    fn relieve_frictions(&mut self, group: &mut Group<M>, point: &mut Point) {
        let mode = self.dynamics.manifold.mode();
        let is_partly_held = |rows: &Range<usize>| mode.roles[rows.clone()].contains(&Role::Held);
        let frictions = mode.rows.frictions().filter(|_| !mode.turning.is_empty());
        let rows = frictions.map(|friction| friction.rows.clone()).filter(is_partly_held).flatten();
        let redundant = rows.filter(|&row| mode.roles[row] != Role::Held);
        let mut roles = Vec::from_iter(redundant.map(|row| (row, Role::Redundant(0.0))));
        // The second exchange of the roles undoes the first.
        for _ in 0..if roles.is_empty() { 0 } else { 2 } {
            let mode = self.dynamics.manifold.mode_mut();
            roles.iter_mut().for_each(|(row, role)| std::mem::swap(&mut mode.roles[*row], role));
            if self.dynamics.manifold.accelerate(group, point).is_ok()
                && self.check_forces(group, point).is_ok()
            {
                return;
            }
        }
    }

    /// Fails if a force pulls or leaves its cone.
    fn check_forces(&mut self, group: &mut Group<M>, point: &Point) -> Result<(), NoSolution> {
        let (manifold, scales) = (&mut self.dynamics.manifold, &mut self.force_scales);
        manifold.force_scales(group, &point.forces, scales);
        let holds = manifold.mode().guards.iter().all(|&guard| {
            let row = manifold.loaded_row(guard);
            row.is_none_or(|row| manifold.value(guard, group, point) >= -PULL * scales[row])
        });
        holds.then_some(()).ok_or(NoSolution)
    }

    fn close_contacts(&mut self, group: &mut Group<M>, point: &mut Point, log: &mut Log) {
        let scales = group.scales;
        let overlap = self.contacts.find(group, point, scales.closed());
        log.penetration = log.penetration.max(overlap);
        if overlap > 4.0 * scales.resolution
            && self.contacts.separate(
                group,
                &mut point.q,
                |found| -found.gap,
                FARTHEST * scales.length,
            )
        {
            self.contacts.find(group, point, scales.closed());
        }
    }

    /// Leaves the law with the forces of the next mode. Where the optimiser finds none, the geometry decides.
    fn choose_mode(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        ahead: f64,
        log: &mut Log,
    ) -> Result<(), NoSolution> {
        let contacts = &mut self.contacts;
        if self.scheme.homotopy {
            let verify = |group: &mut Group<M>, point: &mut Point, loaded: &[Candidate]| {
                group.place(&point.q, &point.v);
                contacts.choose(group, point, |candidate| loaded.contains(&candidate))
            };
            if self.homotopy.search(group, point, ahead, &self.scheme, log, verify).is_ok() {
                log.counts.interior_point += 1;
                return Ok(());
            }
            group.place(&point.q, &point.v);
        }
        contacts.choose(group, point, |_| true)?;
        log.counts.geometric += 1;
        Ok(())
    }

    /// Takes an impact that falls on the end of a step. One that has no exact answer is left to the next.
    pub(super) fn finish(&mut self, group: &mut Group<M>, point: &mut Point, log: &mut Log) {
        if self.pace.is_stepping {
            return;
        }
        self.close_contacts(group, point, log);
        if self.contacts.approach() > group.scales.rebound() {
            self.contacts.keeps_rebounds = false;
            let impact = self.contacts.impact(group, point, log);
            match impact.and_then(|()| self.contacts.choose(group, point, |_| true)) {
                Ok(()) => log.publish(group, &self.contacts.law, point.time),
                Err(NoSolution) => log.publish_impulses(group, point.time),
            }
        }
    }
}
