//! FESD-J for one group of bodies, element by element.
//!
//! At a [`switch`], the impact law gives the velocity and the law on accelerations gives the mode.
//! In that mode an [`element`] is a square system. Its inequalities are then checked ([`scan`]), and
//! if one fails, the element's length becomes an unknown and that guard an equation ([`attempt`]). Where no mode
//! describes the motion, or where its switches crowd ([`pace`]), steps take over ([`crossing`]).

mod accuracy;
mod attempt;
mod crossing;
mod curve;
mod element;
mod homotopy;
mod newton;
mod pace;
mod scan;
mod scheme;
mod switch;
mod turning;

pub(crate) use element::{Dynamics, Element};
pub(crate) use pace::Pace;
pub(crate) use scheme::Scheme;
use tangere_model::kernel::Mechanics;
use tangere_model::kernel::linear::largest;

use crate::contacts::Contacts;
use crate::group::{Group, Point};
use crate::job::Halt;
use crate::mode::{Adoption, Guard};
use crate::record::Log;
use crate::stepping::Stepping;
use homotopy::Homotopy;
use pace::Terms;
use scan::Scan;

/// After a switch, an element reaches at most this many times as far as the next that is foreseen.
const FORESIGHT: f64 = 1.5;
/// Error control first tries this share of the time scale.
const FIRST_LENGTH: f64 = 0.25;
/// After a mode with a friction that turned, it tries at least this share.
const AFTER_TURNING: f64 = 0.05;
/// A limit on the length that no switch has borne out grows by this factor from element to element.
const REGROWTH: f64 = 4.0;
/// A small group takes less time for so many rounds than a user notices, and more than reading a clock.
const ROUNDS_PER_ALARM: usize = 16;
/// In evaluations of the dynamics: a switch apart from its laws, and an element apart from its iterations.
const SWITCH_COST: f64 = 5.0;
const SCAN_COST: f64 = 10.0;
/// So many readings of a gap cost one.
const READINGS: f64 = 30.0;
/// An evaluation costs this many times as much while a friction turns.
const TURNING_COST: f64 = 2.0;
/// An element that is shorter than a step across a jump of the forces has gained nothing by finding
/// its switch. Its cost weighs this many times as much.
const CROWDED: f64 = 8.0;
/// An element shorter than this share of the time scale makes no progress.
const INSTANT: f64 = 1e-11;

pub(crate) struct Stepper<M: Mechanics> {
    pub scheme: Scheme,
    pub pace: Pace,
    terms: Terms,
    dynamics: Dynamics,
    adoption: Adoption,
    contacts: Contacts,
    element: Element,
    /// Solves an element again with one more stage, to estimate its error.
    finer: Element,
    scan: Scan<M>,
    homotopy: Homotopy,
    stepping: Stepping<M>,
    /// The point before a projection that may be undone.
    saved: Point,
    /// The applied force at a stage, and the size of force that each row is measured against.
    applied: Vec<f64>,
    force_scales: Vec<f64>,
    /// The velocity after the impact law, before slow rebounds are closed.
    rebounding: Vec<f64>,
    /// How far into the step a slow rebound reaches its apex, which ends the mode. Else infinity.
    apex: f64,
    /// When a slow rebound was last rounded to rest, and how many came soon after each other then.
    snapped: f64,
    snaps: usize,
    /// The length of the last element of this mode, and the error that it had of what was allowed.
    last_error: Option<[f64; 2]>,
}

/// How an element ended.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Ending {
    /// At its full length.
    Smooth,
    /// Early, at a suspicion that was cleared.
    Cleared,
    Switch(Guard),
}

/// What the next round of a step does.
#[derive(Clone, Copy)]
enum Next {
    /// Applies the laws, as the last mode has ended.
    Switch,
    /// Goes on in the mode, with an element of at most this length.
    Element(f64),
    /// Lets steps take over.
    Cross,
}

/// How far a step has come.
struct Clock {
    origin: f64,
    duration: f64,
    done: f64,
    /// The count of attempts at which it halts.
    budget: usize,
}

impl Clock {
    fn now(&self) -> f64 {
        self.origin + self.done
    }

    /// Fails if the step must end here. The alarm is heard only if it is asked for.
    fn check<M: Mechanics>(&self, group: &Group<M>, log: &Log, listens: bool) -> Result<(), Halt> {
        if listens || group.is_large() {
            Halt::of_alarm(&group.alarm)?;
        }
        if !group.scales.is_in_range() {
            Err(Halt::OutOfRange)
        } else if self.left() > 0.0 && log.counts.attempts() >= self.budget {
            Err(Halt::Budget)
        } else {
            Ok(())
        }
    }

    fn left(&self) -> f64 {
        self.duration - self.done
    }

    fn pass(&mut self, length: f64) {
        self.done = if length < self.left() { self.done + length } else { self.duration };
    }
}

impl<M: Mechanics> Stepper<M> {
    pub fn new(scheme: Scheme) -> Self {
        Self {
            scheme,
            pace: Pace::default(),
            terms: Terms::default(),
            dynamics: Dynamics::default(),
            adoption: Adoption::default(),
            contacts: Contacts::default(),
            element: Element::new(scheme.stages),
            finer: Element::new(scheme.stages + 1),
            scan: Scan::default(),
            homotopy: Homotopy::default(),
            stepping: Stepping::default(),
            saved: Point::default(),
            applied: Vec::new(),
            force_scales: Vec::new(),
            rebounding: Vec::new(),
            apex: f64::INFINITY,
            snapped: f64::NEG_INFINITY,
            snaps: 0,
            last_error: None,
        }
    }

    /// Advances `point` by `duration`, through any impact at the end. If it halts, `point` is the
    /// last good state.
    pub fn advance(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        duration: f64,
        log: &mut Log,
    ) -> Result<(), Halt> {
        let budget = log.counts.attempts() + self.scheme.budget;
        let mut clock = Clock { origin: point.time, duration, done: 0.0, budget };
        let needs_switches = self.scheme.needs_switches || self.scheme.tolerance.is_none();
        self.terms = Terms::new(self.scheme.step_tolerance(), needs_switches);
        (self.apex, self.snapped) = (f64::INFINITY, f64::NEG_INFINITY);
        self.contacts.reset(group);
        self.adoption.reset();
        self.dynamics.mode_mut().turning.clear();
        log.enclose(group, point, &mut self.scan.sweep);
        group.measure(point);
        let mut next = Next::Switch;
        for round in 0.. {
            point.time = clock.now();
            clock.check(group, log, round % ROUNDS_PER_ALARM == 0 || self.scheme.homotopy)?;
            let (before, is_stepping) = (clock.done, self.pace.is_stepping);
            next = match next {
                _ if clock.left() <= 0.0 => break,
                Next::Switch if !is_stepping && !self.pace.is_in_debt(&self.terms) => {
                    self.take_switch(group, point, &mut clock, log)
                }
                Next::Element(limit) if !self.pace.is_in_debt(&self.terms) => {
                    self.take_element(group, point, limit, &mut clock, log)
                }
                _ => {
                    if !is_stepping {
                        self.pace.take_over(&self.terms);
                    }
                    self.apex = f64::INFINITY;
                    self.cross(group, point, &mut clock, log)
                        .map_err(|halt| halt.unless_alarm(&group.alarm))?;
                    next = Next::Switch;
                    continue;
                }
            };
            if clock.done != before {
                group.measure(point);
            }
        }
        self.finish(group, point, log);
        Ok(())
    }

    fn take_switch(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        clock: &mut Clock,
        log: &mut Log,
    ) -> Next {
        self.last_error = None;
        let was_turning = !self.dynamics.manifold.mode().turning.is_empty();
        let outcome = self.switch(group, point, clock.left(), log);
        self.pace.note_elements(SWITCH_COST + self.contacts.effort(), 0.0, &self.terms);
        if outcome.is_err() {
            return Next::Cross;
        }
        if is_at_rest(group, point) {
            self.rest(point, clock, log);
            return Next::Switch;
        }
        if let Some(tolerance) = self.scheme.tolerance {
            // The lengths that a turning friction asked for say nothing of the next mode.
            let (scales, order) = (group.scales, 2 * self.scheme.stages - 1);
            let fresh = if was_turning { AFTER_TURNING * scales.time() } else { 0.0 };
            let turning =
                self.dynamics.manifold.turning_time(point, tolerance * scales.speed, order);
            self.pace.element = self.pace.element.max(fresh).min(turning);
        }
        let stop = self.dynamics.manifold.next_stop(group, point);
        let flights = self.contacts.flights(group, point);
        self.apex =
            if self.contacts.keeps_rebounds { clock.done + flights.apex } else { f64::INFINITY };
        Next::Element(FORESIGHT * stop.min(flights.landing))
    }

    /// Takes the rest of the step in one element, in which nothing moves.
    fn rest(&mut self, point: &mut Point, clock: &mut Clock, log: &mut Log) {
        point.v.fill(0.0);
        log.keep_rest(point, clock.left(), self.dynamics.manifold.mode());
        self.certify(point, self.dynamics.manifold.worst_gap(), log);
        clock.pass(clock.left());
    }

    fn take_element(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        limit: f64,
        clock: &mut Clock,
        log: &mut Log,
    ) -> Next {
        if self.pace.element.is_infinite() {
            self.pace.element = FIRST_LENGTH * group.scales.time();
        }
        let even = clock.duration / self.scheme.elements as f64;
        let longest =
            limit.min(if self.scheme.tolerance.is_some() { self.pace.element } else { even });
        let length = clock.left() / (clock.left() / longest - 1e-9).ceil().max(1.0);
        // The clock must move, however near the apex is.
        let to_apex = (self.apex - clock.done).max(2.0 * f64::EPSILON * clock.done);
        let length = length.min(to_apex);
        let attempt = self.attempt(group, point, length).ok();
        let taken = self.element.length;
        let kept = attempt.filter(|_| self.control_error(group, point).is_ok());
        let cost = self.count_work(log);
        // A friction that turns keeps elements short, and steps take it in their stride.
        let is_stiff = taken < INSTANT * group.scales.time()
            || !self.dynamics.manifold.mode().turning.is_empty();
        let is_smooth = attempt.is_some_and(|(ending, _)| ending == Ending::Smooth)
            && taken < to_apex
            && !is_stiff;
        let covered = if kept.is_some() { taken / group.scales.time() } else { 0.0 };
        let is_crowded = kept.is_some_and(|(ending, _)| matches!(ending, Ending::Switch(_)))
            && covered < self.scheme.step_tolerance().sqrt();
        let weighed = match (is_smooth, is_crowded) {
            (true, _) => (cost - self.terms.smooth).max(0.0),
            (_, true) => CROWDED * cost,
            _ => cost,
        };
        self.pace.note_elements(weighed, covered, &self.terms);
        let Some((ending, gap)) = kept else {
            log.counts.rejected += 1;
            // Error control has proposed its own length. Half is for every other failure.
            let is_proposed =
                attempt.is_some() && self.scheme.tolerance.is_some() && self.pace.element < taken;
            if taken < INSTANT * group.scales.time() {
                return Next::Cross;
            }
            return Next::Element(if is_proposed { taken } else { 0.5 * taken });
        };
        let is_at_apex = taken >= to_apex;
        let ended_by = if let Ending::Switch(guard) = ending { Some(guard) } else { None };
        let keeps_stages = log.for_derivatives || log.detailed;
        if let Some(piece) = log.keep(point, taken, self.dynamics.manifold.mode()) {
            if keeps_stages {
                piece.stages.extend(self.element.stages.iter().chain([&self.element.end]).cloned());
            }
            (piece.ended_by, piece.grazes) = (ended_by, self.scan.grazes);
        }
        log.counts.switches += usize::from(ended_by.is_some());
        if let Some(row) = ended_by.and_then(|guard| self.dynamics.manifold.loaded_row(guard)) {
            self.adoption.exhaust(self.dynamics.manifold.mode().rows.keys[row]);
        }
        group.mechanics.enclose(&self.scan.sweep, taken, &mut log.boxes);
        point.set(&self.element.end);
        self.certify(point, gap, log);
        clock.pass(taken);
        let is_slow = group.layout().norm(point.v.iter().copied()) <= group.scales.still();
        match ending {
            Ending::Switch(_) => Next::Switch,
            _ if is_at_apex || is_slow => Next::Switch,
            _ if self.dynamics.manifold.mode().has_redundant_loop => Next::Switch,
            Ending::Cleared => Next::Element(REGROWTH * taken),
            Ending::Smooth => Next::Element(REGROWTH * limit),
        }
    }

    /// Counts the iterations of the last attempt, and returns its cost in evaluations of the dynamics.
    fn count_work(&mut self, log: &mut Log) -> f64 {
        let [own, finer] =
            [&mut self.element, &mut self.finer].map(|own| std::mem::take(&mut own.iterations));
        log.counts.newton_iterations += own + finer;
        let evaluations = (own * self.scheme.stages + finer * (self.scheme.stages + 1)) as f64;
        let is_turning = !self.dynamics.manifold.mode().turning.is_empty();
        let readings = std::mem::take(&mut self.scan.readings) as f64;
        (SCAN_COST + evaluations + self.dynamics.effort())
            * if is_turning { TURNING_COST } else { 1.0 }
            + (readings / READINGS).floor()
    }

    /// Counts an element, with the residuals of its end.
    fn certify(&self, end: &Point, gap: f64, log: &mut Log) {
        let normals = self.dynamics.manifold.mode().rows.unilateral();
        let pull = largest(normals.map(|row| end.forces[row].min(0.0)));
        log.counts.elements += 1;
        log.penetration = log.penetration.max(gap);
        log.complementarity = largest([log.complementarity, gap, pull]);
    }
}

/// If nothing moves or accelerates, nothing will.
fn is_at_rest<M: Mechanics>(group: &Group<M>, point: &Point) -> bool {
    let (layout, scales) = (group.layout(), group.scales);
    layout.norm(point.v.iter().copied()) <= scales.still()
        && layout.norm(point.a.iter().copied()) <= scales.steady() + group.noise(point)
        && group.forcing.is_steady()
}
