//! FESD-J for one group of bodies, element by element.
//!
//! At a switch, the impact law gives the velocity and the contact law gives the mode. In that mode
//! an element is a square system ([`element`]). Its inequalities are then checked ([`scan`]), and
//! if one fails, the element's length becomes an unknown and that guard an equation.

mod bridge;
mod curve;
pub(super) mod element;
mod homotopy;
mod scan;

use tangere_model::kernel::{Axis, NoSolution};

use super::contacts::Contacts;
use super::group::{Group, Point};
use super::log::Log;
use super::mode::{Guard, Mode};
use crate::dense::{dot, largest};
use crate::monitor::Watch;
use crate::outcome::{Halt, Status};
use bridge::Pace;
use element::Element;
use homotopy::Homotopy;
use scan::{Scan, Suspicion};

/// How a group's elements are laid.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scheme {
    pub stages: usize,
    /// The elements of a step, where there is no error control.
    pub elements: usize,
    pub tolerance: Option<f64>,
    /// Whether every mode comes from the interior-point method.
    pub homotopy: bool,
    /// The most elements that one step may take.
    pub budget: usize,
}

pub(super) struct Stepper {
    pub scheme: Scheme,
    /// The element length that error control proposes. Infinity asks for a fresh estimate.
    pub proposal: f64,
    mode: Mode,
    contacts: Contacts,
    element: Element,
    /// Solves an element again in two halves, to estimate its error.
    halves: Element,
    scan: Scan,
    homotopy: Homotopy,
    saved: Point,
    /// The velocity after the impact law, before slow rebounds are closed.
    rebounding: Vec<f64>,
}

/// How an element ended.
enum Ending {
    /// At its full length.
    Smooth,
    /// Early, at a suspicion that was cleared.
    Cleared,
    Switch(Guard),
}

impl Stepper {
    pub fn new(scheme: Scheme) -> Self {
        Self {
            scheme,
            proposal: f64::INFINITY,
            mode: Mode::default(),
            contacts: Contacts::default(),
            element: Element::new(scheme.stages),
            halves: Element::new(scheme.stages),
            scan: Scan::default(),
            homotopy: Homotopy::default(),
            saved: Point::default(),
            rebounding: Vec::new(),
        }
    }

    /// Advances `point` by `duration`, through any impact at the end. If it halts, `point` is the
    /// last good state.
    pub fn advance(
        &mut self,
        group: &mut Group,
        point: &mut Point,
        duration: f64,
        watch: &Watch,
        log: &mut Log,
    ) -> Result<(), Halt> {
        let (origin, even) = (point.time, duration / self.scheme.elements as f64);
        let (mut done, mut limit, mut switched) = (0.0, f64::INFINITY, true);
        let mut pace = Pace::default();
        self.homotopy.watch.clone_from(watch);
        log.visit(&point.q, |_| 0.0);
        for count in 0..self.scheme.budget {
            let left = duration - done;
            point.time = origin + done;
            if count % 16 == 0 || self.scheme.homotopy {
                watch.check()?;
            }
            group.measure(point);
            if !(group.scales.speed < 1e60 && group.scales.resolution < 1e-3 * group.scales.length)
            {
                let reason = "the motion has left the range that can be computed; check the forces \
                              and the sizes, and keep the bodies near the origin";
                return Err(Halt { status: Status::Failed, reason });
            }
            if left <= 0.0 {
                return self.finish(group, point, log);
            }
            let stuck = pace.has_stalled()
                || (switched && self.switch(group, point, left, &mut pace, log).is_err());
            if stuck {
                let length = left.min(pace.next_bridge(&group.scales).ok_or(JAMMED)?);
                let length = self.bridge(group, point, length, log).map_err(|_| JAMMED)?;
                done = if length < left { done + length } else { duration };
                switched = true;
                continue;
            }
            if switched {
                let landing = self.contacts.next_landing(group, point);
                limit = 1.5 * landing.min(self.mode.next_stop(group, point));
            }
            switched = false;

            if self.proposal.is_infinite() {
                self.proposal = 0.25 * group.scales.time();
            }
            let longest =
                limit.min(if self.scheme.tolerance.is_some() { self.proposal } else { even });
            let length = left / (left / longest - 1e-9).ceil().max(1.0);
            let ending = self.attempt(group, point, length);
            log.counts.newton_iterations += std::mem::take(&mut self.element.iterations);
            let taken = self.element.length;
            let Some(ending) = ending.filter(|_| self.is_accurate(group, point)) else {
                log.counts.rejected += 1;
                pace.note_rejection(taken, &group.scales);
                limit = 0.5 * taken;
                continue;
            };
            pace.note_element(taken, &group.scales);
            let ended_by = if let Ending::Switch(guard) = ending { Some(guard) } else { None };
            self.accept(point, ended_by, log);
            done = if taken < left { done + taken } else { duration };
            limit = if let Ending::Cleared = ending { 4.0 * taken } else { 4.0 * limit };
            switched = ended_by.is_some();
        }
        let reason = "a step needs too many elements; try a looser tolerance, more stages or a \
                      shorter horizon";
        Err(Halt { status: Status::Limit, reason })
    }

    /// Applies the impact law, and takes up the mode that follows.
    fn switch(
        &mut self,
        group: &mut Group,
        point: &mut Point,
        ahead: f64,
        pace: &mut Pace,
        log: &mut Log,
    ) -> Result<(), NoSolution> {
        self.close_contacts(group, point, log);
        pace.note_impact(self.contacts.approach(group, &point.v), &group.scales);
        self.contacts.impact(group, point, log)?;
        self.rebounding.clone_from(&point.v);
        self.contacts.chatter = pace.chatter(&group.scales);
        let outcome = self.take_up_mode(group, point, ahead, pace, log);
        self.contacts.chatter = 0.0;
        if outcome.is_err() {
            point.v.clone_from(&self.rebounding);
            return Err(NoSolution);
        }
        log.publish(group, &self.contacts, point);
        self.element.enter(group, &self.mode);
        self.halves.enter(group, &self.mode);
        Ok(())
    }

    /// Chooses the mode and closes its slow rebounds. That changes the velocity, which can change
    /// the mode once more. It fails if this does not come to rest, or changes the state by much.
    fn take_up_mode(
        &mut self,
        group: &mut Group,
        point: &mut Point,
        ahead: f64,
        pace: &Pace,
        log: &mut Log,
    ) -> Result<(), NoSolution> {
        const ROUNDS: usize = 3;
        /// How many times its own size a correction may move the bodies.
        const LEVERAGE: f64 = 1e3;
        let scales = group.scales;
        for _ in 0..ROUNDS {
            self.choose_mode(group, point, ahead, pace, log)?;
            self.saved.set(point);
            let settled = self.element.manifold.settle(group, &self.mode, point);
            let jump = group.apart(&point.v, &self.saved.v);
            let shift = group.apart(&point.q, &self.saved.q);
            if !(settled
                && jump <= LEVERAGE * scales.rebound()
                && shift <= LEVERAGE * scales.closed())
            {
                point.set(&self.saved);
                break;
            }
            if jump <= 10.0 * scales.still() {
                return self.mode.is_admissible(group, point).then_some(()).ok_or(NoSolution);
            }
            self.close_contacts(group, point, log);
            if self.contacts.approach(group, &point.v) > scales.still() {
                self.contacts.chatter = self.contacts.chatter.max(scales.chatter());
            }
            self.contacts.impact(group, point, log)?;
        }
        Err(NoSolution)
    }

    fn close_contacts(&mut self, group: &mut Group, point: &mut Point, log: &mut Log) {
        let overlap = self.contacts.find(group, &point.q, group.scales.closed());
        log.penetration = log.penetration.max(overlap);
        let scales = group.scales;
        if overlap > 4.0 * scales.resolution
            && self.contacts.separate(group, &mut point.q, |found| -found.gap, 1e-5 * scales.length)
        {
            self.contacts.find(group, &point.q, scales.closed());
        }
    }

    /// Each route to the mode is the fallback of the other. Where the geometric one fails there is
    /// nearly always a jam, which has no mode, so the optimiser is asked once a bridge has ruled
    /// that out.
    fn choose_mode(
        &mut self,
        group: &mut Group,
        point: &mut Point,
        ahead: f64,
        pace: &Pace,
        log: &mut Log,
    ) -> Result<(), NoSolution> {
        /// With more pairs of parts, the fallback takes seconds where bridges take microseconds.
        const FALLBACK_PAIRS: usize = 2;
        let worthwhile = pace.has_bridged_once() && group.pairs.len() <= FALLBACK_PAIRS;
        for by_optimiser in [self.scheme.homotopy, !self.scheme.homotopy] {
            let (contacts, mode) = (&mut self.contacts, &mut self.mode);
            if by_optimiser && !(self.scheme.homotopy || worthwhile) {
                break;
            } else if by_optimiser {
                let verify = |group: &Group, point: &mut Point, loaded: &[_]| {
                    contacts.choose(group, point, |couple| loaded.contains(&couple), mode).is_ok()
                };
                if self.homotopy.search(group, point, ahead, &self.scheme, log, verify) {
                    log.counts.interior_point += 1;
                    return Ok(());
                }
            } else if contacts.choose(group, point, |_| true, mode).is_ok() {
                log.counts.geometric += 1;
                return Ok(());
            }
        }
        Err(NoSolution)
    }

    /// Takes an impact that falls on the end of a step.
    fn finish(&mut self, group: &mut Group, point: &mut Point, log: &mut Log) -> Result<(), Halt> {
        self.close_contacts(group, point, log);
        if self.contacts.approach(group, &point.v) > group.scales.rebound() {
            self.contacts.impact(group, point, log).map_err(|_| JAMMED)?;
            if self.contacts.choose(group, point, |_| true, &mut self.mode).is_err() {
                self.contacts.pressed.clear();
            }
            log.publish(group, &self.contacts, point);
        }
        Ok(())
    }

    /// Solves an element of at most `length`, up to its first switch.
    fn attempt(&mut self, group: &mut Group, start: &Point, length: f64) -> Option<Ending> {
        let mut ending = Ending::Smooth;
        self.element.solve(group, &self.mode, start, length).then_some(())?;
        for _ in 0..12 {
            match self.scan.first_failure(group, &self.mode, start, &self.element) {
                None => return Some(ending),
                Some(suspicion) => ending = self.pin(group, start, suspicion)?,
            }
        }
        None
    }

    /// The switch equation: finds the length at which a guard is at its level at the element's end.
    fn pin(&mut self, group: &mut Group, start: &Point, suspicion: Suspicion) -> Option<Ending> {
        let Suspicion { guard, level, tolerance, tau } = suspicion;
        let excess =
            |this: &Self, group: &Group| this.mode.value(guard, group, &this.element.end) - level;
        group.place(&self.element.end.q);
        let (mut low, mut high) = (0.0, self.element.length);
        let mut bracketed = excess(self, group) < 0.0;
        let (mut length, mut last) = (tau * high, None::<(f64, f64)>);
        for round in 0..80 {
            self.element.resize(group, &self.mode, start, length).then_some(())?;
            let value = excess(self, group);
            if value.abs() <= 0.5 * tolerance || (value < 0.0 && length - low <= 1e-14 * length) {
                return Some(Ending::Switch(guard));
            }
            bracketed |= value < 0.0;
            *if value < 0.0 { &mut high } else { &mut low } = length;
            let slope = match last.replace((length, value)) {
                Some((before, was)) if (length - before).abs() < 0.01 * length => {
                    (value - was) / (length - before)
                }
                _ => self.scan.slope(group, &self.mode, guard, start, &self.element),
            };
            length -= value / slope;
            if !(low < length && length < high) || round % 8 == 7 {
                if !bracketed {
                    return Some(Ending::Cleared);
                }
                let collapsed = high - low <= 1e-14 * high;
                length = if collapsed { high } else { 0.5 * (low + high) };
            }
        }
        None
    }

    /// Without error control, an element in contact is still cut if it is so long that its result
    /// means nothing: a body turns far, the projection changes much, or the contacts do work.
    fn is_resolved(&mut self, group: &Group, start: &Point) -> bool {
        /// In radians for each stage.
        const LARGEST_TURN: f64 = 0.25;
        /// As a share of the speed scale.
        const LARGEST_PROJECTION: f64 = 0.02;
        /// As a share of the energy of all bodies at the speed scale.
        const LARGEST_GAIN: f64 = 1e-3;
        if self.mode.constraints.is_empty() {
            return true;
        }
        let (Element { stages, end, length, radau, .. }, speed) =
            (&self.element, group.scales.speed);
        let bodies = self.mode.constraints.iter().flat_map(|c| group.starts(c.contact.bodies));
        let spin = largest(bodies.flatten().flat_map(|at| stages.iter().map(move |s| s.v[at + 2])));
        let projection = group.apart(&stages[stages.len() - 1].v, &end.v);

        let squares = |k: usize| group.mass[k] * (end.v[k].powi(2) - start.v[k].powi(2));
        let mut gain = 0.5 * (0..group.size()).map(squares).sum::<f64>();
        let force = &mut self.saved.a;
        force.resize(group.size(), 0.0);
        for (stage, weight) in stages.iter().zip(radau.weights()) {
            group.applied(stage.time, &stage.q, &stage.v, force);
            gain -= match stages.len() {
                1 => dot(force, &end.q) - dot(force, &start.q),
                _ => length * weight * dot(force, &stage.v),
            };
        }
        spin * length <= LARGEST_TURN * stages.len() as f64
            && projection <= LARGEST_PROJECTION * speed
            && gain
                <= LARGEST_GAIN * 0.5 * group.mass.iter().step_by(3).sum::<f64>() * speed * speed
    }

    /// Error control: compares the element with two of half its length, and proposes the next.
    fn is_accurate(&mut self, group: &mut Group, start: &Point) -> bool {
        let Some(tolerance) = self.scheme.tolerance else { return self.is_resolved(group, start) };
        let (element, scales) = (&self.element, group.scales);
        let (length, allowed) =
            (element.length, tolerance + 4.0 * scales.resolution / scales.length);
        // An acceleration that hardly changes is integrated exactly.
        let change = largest(element.stages.iter().map(|stage| group.apart(&stage.a, &start.a)));
        if change * length <= allowed * scales.speed {
            self.proposal = self.proposal.max(4.0 * length);
            return true;
        }
        let mut error = f64::INFINITY;
        if self.halves.solve_half(group, &self.mode, start, (element, 0), tolerance) {
            self.saved.set(&self.halves.end);
            if self.halves.solve_half(group, &self.mode, &self.saved, (element, 1), tolerance) {
                let (coarse, fine) = (&element.end, &self.halves.end);
                let in_q = group.apart(&coarse.q, &fine.q) / scales.length;
                error = in_q.max(group.apart(&coarse.v, &fine.v) / scales.speed) / allowed;
            }
        }
        let factor = (0.8 * error.powf(-0.5 / element.radau.stages as f64)).clamp(0.2, 4.0);
        // An element that a switch cut short says nothing against a longer one.
        let keep = if factor >= 1.0 { self.proposal } else { 0.0 };
        self.proposal = (factor * length).max(keep);
        error <= 1.0
    }

    /// Records the solved element with its residuals, and moves to its end.
    fn accept(&mut self, point: &mut Point, ended_by: Option<Guard>, log: &mut Log) {
        let (element, end) = (&self.element, &self.element.end);
        log.counts.elements += 1;
        log.counts.switches += usize::from(ended_by.is_some());
        log.keep(point, element.length, &self.mode, ended_by);
        let gap = element.manifold.worst_gap(&self.mode);
        let normals =
            self.mode.constraints.iter().zip(&end.forces).filter(|(c, _)| c.axis == Axis::Gap);
        let pull = largest(normals.map(|(_, force)| force.min(0.0)));
        log.penetration = log.penetration.max(gap);
        log.complementarity = largest([log.complementarity, gap, pull]);
        let sag = |k: usize| {
            0.25 * element.length.powi(2) * largest(element.stages.iter().map(|s| s.a[k]))
        };
        log.visit(&point.q, sag);
        log.visit(&end.q, sag);
        point.set(end);
    }
}

const JAMMED: Halt = Halt {
    status: Status::Failed,
    reason: "the contacts admit no motion that could be found, as when a body is wedged; give \
             tight fits some clearance, or try less friction or time-stepping",
};
