//! FESD-J for one group of bodies, element by element.
//!
//! At a [`switch`], the impact law gives the velocity and the law on accelerations gives the mode.
//! In that mode an [`element`] is a square system. Its inequalities are then checked ([`scan`]), and
//! if one fails, the element's length becomes an unknown and that guard an equation. Where no mode
//! describes the motion, or where its switches crowd ([`pace`]), steps take over ([`crossing`]).

mod accuracy;
mod crossing;
mod curve;
mod element;
mod homotopy;
mod newton;
mod pace;
mod scan;
mod switch;
mod turning;

pub(crate) use element::{Dynamics, Element};
pub(crate) use pace::Pace;
use tangere_model::kernel::linear::largest;
use tangere_model::kernel::{Level, Mechanics};

use crate::contacts::Contacts;
use crate::group::{Group, Point};
use crate::job::Halt;
use crate::mode::{Adoption, Guard};
use crate::record::Log;
use crate::stepping::Stepping;
use homotopy::Homotopy;
use pace::Terms;
use scan::{Scan, Solved, Suspicion};

/// An element that no switch ends is solved to this share of the tolerance.
const ITERATION_ERROR: f64 = 1e-3;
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
/// The most guards that one element is cut for, each earlier than the last.
const MOST_CUTS: usize = 12;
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
/// The tolerance of the steps among elements that have no error control, or that need their switches.
const STEP_TOLERANCE: f64 = 1e-10;

/// How a group's elements are laid.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scheme {
    pub stages: usize,
    /// The elements of a step, where there is no error control.
    pub elements: usize,
    pub tolerance: Option<f64>,
    /// Whether the interior-point method is asked for every mode first.
    pub homotopy: bool,
    /// Whether switches are found whatever that costs, as derivatives and plans need them.
    pub needs_switches: bool,
    /// The most elements that one step may take.
    pub budget: usize,
}

impl Scheme {
    /// The tolerance of the steps that cross switches.
    fn step_tolerance(&self) -> f64 {
        let asked = self.tolerance.unwrap_or(STEP_TOLERANCE);
        if self.needs_switches { asked.min(STEP_TOLERANCE) } else { asked }
    }
}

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
    saved: Point,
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
        if self.rest(group, point, clock, log) {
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

    /// If nothing moves or accelerates, nothing will: one element then takes the rest of the step.
    fn rest(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        clock: &mut Clock,
        log: &mut Log,
    ) -> bool {
        let (layout, scales) = (group.layout(), group.scales);
        let rests = layout.norm(point.v.iter().copied()) <= scales.still()
            && layout.norm(point.a.iter().copied()) <= scales.steady() + group.noise(point)
            && group.forcing.is_steady();
        if rests {
            point.v.fill(0.0);
            log.keep_rest(point, clock.left(), self.dynamics.manifold.mode());
            self.certify(point, self.dynamics.manifold.worst_gap(), log);
            clock.pass(clock.left());
        }
        rests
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
        let attempt = self.attempt(group, point, length);
        let taken = self.element.length;
        let kept = attempt.filter(|_| self.is_accurate(group, point));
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

    /// Solves an element of at most `length`, up to its first switch. Returns how it ended, and the
    /// largest gap of a loaded row there.
    fn attempt(
        &mut self,
        group: &mut Group<M>,
        start: &Point,
        length: f64,
    ) -> Option<(Ending, f64)> {
        let mut ending = Ending::Smooth;
        self.element.accuracy =
            element::ROUND_OFF.max(ITERATION_ERROR * self.scheme.tolerance.unwrap_or(0.0));
        self.element.solve(group, &mut self.dynamics, start, length).then_some(())?;
        for _ in 0..MOST_CUTS {
            let (manifold, element) = (&mut self.dynamics.manifold, &self.element);
            let gap = manifold.worst_gap();
            match self.scan.first_failure(&mut Solved { group, manifold, start, element }) {
                None => return Some((ending, gap)),
                Some(suspicion) => ending = self.pin(group, start, suspicion)?,
            }
        }
        None
    }

    /// A guard's value at the end of the element, which the manifold has just settled.
    fn value_at_end(&mut self, group: &mut Group<M>, guard: Guard) -> f64 {
        let end = &self.element.end;
        if self.dynamics.manifold.mode().rows.is_empty() {
            group.place(&end.q, &end.v);
        }
        self.dynamics.manifold.value(guard, group, end)
    }

    /// The switch equation: finds the length at which a guard is at its level at the element's end.
    /// This is Newton's method inside a bracket, from the time that the scan suspects. Each value
    /// costs a whole element, and there may be no zero at all, so the common root finder would not do.
    fn pin(&mut self, group: &mut Group<M>, start: &Point, suspicion: Suspicion) -> Option<Ending> {
        /// Newton's method takes a few. A bisection comes at least every `BISECT_EVERY` rounds.
        const ROUNDS: usize = 80;
        const BISECT_EVERY: usize = 8;
        /// A bracket of this share of the length has closed.
        const CLOSED: f64 = 1e-14;
        /// Two lengths within this share of each other give a better slope than the curve does.
        const SECANT: f64 = 0.01;
        let Suspicion { guard, level, tolerance, tau } = suspicion;
        self.element.accuracy = element::ROUND_OFF;
        self.dynamics.manifold.observe(group, &self.element.end, Level::Velocity);
        let (mut low, mut high) = (0.0, self.element.length);
        let mut bracketed = self.dynamics.manifold.value(guard, group, &self.element.end) < level;
        let (mut length, mut last) = (tau * high, None::<(f64, f64)>);
        for round in 1..=ROUNDS {
            self.element.resize(group, &mut self.dynamics, start, length).then_some(())?;
            let value = self.value_at_end(group, guard) - level;
            if value.abs() <= 0.5 * tolerance || (value < 0.0 && length - low <= CLOSED * length) {
                return Some(Ending::Switch(guard));
            }
            bracketed |= value < 0.0;
            *if value < 0.0 { &mut high } else { &mut low } = length;
            let (solved, (manifold, element)) =
                (length, (&mut self.dynamics.manifold, &self.element));
            length -= value
                / match last.replace((length, value)) {
                    Some((before, was)) if (length - before).abs() < SECANT * length => {
                        (value - was) / (length - before)
                    }
                    _ => self.scan.slope(&mut Solved { group, manifold, start, element }, guard),
                };
            if !(low < length && length < high) || round % BISECT_EVERY == 0 {
                if !bracketed {
                    return self
                        .element
                        .resize(group, &mut self.dynamics, start, solved)
                        .then_some(Ending::Cleared);
                }
                length = if high - low <= CLOSED * high { high } else { 0.5 * (low + high) };
            }
        }
        None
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
