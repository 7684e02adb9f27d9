//! A computed motion, with dense output.

use std::fmt;
use std::sync::Arc;

use tangere_model::kernel::{Axis, Vec2};
use tangere_model::planar::{State, System};

use super::fesd::element::Element;
use super::group::{Forcing, Group, Point, scatter};
use super::log::{Log, Piece};
use super::mode::{Manifold, Mode};
use super::report::{ContactForce, Counts, Event};
use crate::outcome::{Halt, Status};
use crate::paper::Mpcc;

/// The elements of one group in one step.
#[derive(Clone)]
pub(super) struct Track {
    pub slots: Vec<usize>,
    pub pieces: Vec<Piece>,
    /// `q` and `v` at the end.
    pub end: Vec<f64>,
}

/// One step of all groups.
#[derive(Clone)]
pub(super) struct Window {
    pub start: f64,
    pub forcing: Arc<Forcing>,
    pub tracks: Vec<Track>,
}

/// The motion of a system from time zero, as far as it was computed.
#[derive(Clone)]
pub struct Trajectory {
    system: System,
    /// The Radau IIA stages, or none for time-stepping.
    stages: Option<usize>,
    pub(super) windows: Vec<Window>,
    pub(super) time: f64,
    pub(super) state: State,
    pub(super) events: Vec<Event>,
    pub(super) counts: Counts,
    penetration: f64,
    complementarity: f64,
    status: Status,
    message: String,
    /// Under the method paper, this holds the motion, and there are no windows.
    pub(super) mpcc: Option<Mpcc>,
}

impl Trajectory {
    pub(super) fn new(system: &System, state: State, stages: Option<usize>) -> Self {
        Self {
            system: system.clone(),
            stages,
            windows: Vec::new(),
            time: 0.0,
            state,
            events: Vec::new(),
            counts: Counts::default(),
            penetration: 0.0,
            complementarity: 0.0,
            status: Status::Solved,
            message: String::new(),
            mpcc: None,
        }
    }

    /// Takes in the figures and the events of a group's step.
    pub(super) fn absorb(&mut self, log: &mut Log) {
        self.events.append(&mut log.events);
        self.penetration = self.penetration.max(log.penetration);
        self.complementarity = self.complementarity.max(log.complementarity);
    }

    /// Takes in the MPCC's record, which now reaches `time`.
    pub(super) fn adopt(&mut self, mpcc: Mpcc, time: f64) {
        if time > self.time {
            self.state.clone_from(mpcc.final_state());
        }
        self.time = time;
        self.events.extend_from_slice(&mpcc.events()[self.events.len()..]);
        (self.penetration, self.complementarity) = (mpcc.penetration(), mpcc.complementarity());
        self.counts = mpcc.counts();
        self.mpcc = Some(mpcc);
    }

    pub(super) fn halt(&mut self, halt: Halt) {
        self.status = halt.status;
        self.message = format!("stopped at t = {:.6} s: {}", self.time, halt.reason);
    }

    pub(super) fn resume(&mut self) {
        self.status = Status::Solved;
        self.message.clear();
    }

    /// The system that moved.
    pub fn system(&self) -> &System {
        &self.system
    }

    /// Whether the motion reached the time that was asked for.
    pub fn status(&self) -> Status {
        self.status
    }

    /// Where and why it stopped, and what to try. It is empty when solved.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The time that was reached.
    pub fn end_time(&self) -> f64 {
        self.time
    }

    /// The state at the end, after any impact there.
    pub fn final_state(&self) -> &State {
        &self.state
    }

    /// The switches, in order of time. A contact that carries force from the start is none.
    pub fn events(&self) -> &[Event] {
        &self.events
    }

    /// The deepest overlap at the end of an element or a step, in metres.
    pub fn max_penetration(&self) -> f64 {
        self.penetration
    }

    /// The largest `|min(gap, force)|` at the end of an element, in metres and newtons.
    pub fn complementarity(&self) -> f64 {
        self.complementarity
    }

    /// The work that was done.
    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// Under [`Method::Paper`](crate::Method::Paper), the solver's own unknowns.
    pub fn mpcc(&self) -> Option<&Mpcc> {
        self.mpcc.as_ref()
    }

    /// The start and the length of each element that moved the body in `slot`. Time-stepping keeps
    /// at most a few thousand, each of several steps.
    pub fn elements(&self, slot: usize) -> impl Iterator<Item = (f64, f64)> + '_ {
        let tracks = self.windows.iter().flat_map(|window| &window.tracks);
        let pieces =
            tracks.filter(move |track| track.slots.contains(&slot)).flat_map(|t| &t.pieces);
        pieces
            .map(|piece| (piece.start, piece.length))
            .chain(self.mpcc.iter().flat_map(Mpcc::elements))
    }

    /// The input at a time, for every coordinate.
    pub fn controls_at(&self, time: f64) -> Vec<f64> {
        if let Some(mpcc) = &self.mpcc {
            return mpcc.controls_at(time);
        }
        let zero = || vec![0.0; self.state.q().len()];
        self.window_at(time).map_or_else(zero, |window| window.forcing.input.clone())
    }

    /// The state at a time, after any impact there. Times outside the motion give its ends.
    ///
    /// The element that holds the time is solved again up to it, so the state has the method's full
    /// order and keeps every contact closed. Time-stepping interpolates linearly, and the method
    /// paper by its collocation polynomials.
    pub fn state_at(&self, time: f64) -> State {
        if let Some(mpcc) = self.mpcc.as_ref().filter(|_| time < self.time) {
            return mpcc.state_at(time);
        }
        let mut state = self.state.clone();
        if time < self.time {
            self.visit(time, |group, _, point| {
                scatter(&group.slots, &point.q, &point.v, &mut state)
            });
        }
        state
    }

    /// The contact forces at a time. Where contacts are redundant, these are one of the many sets
    /// of forces that give the same motion.
    pub fn contacts_at(&self, time: f64) -> Vec<ContactForce> {
        if let Some(mpcc) = &self.mpcc {
            return mpcc.contacts_at(time);
        }
        let (mut forces, mut manifold) = (Vec::new(), Manifold::default());
        self.visit(time, |group, mode, point| {
            if manifold.accelerate(group, mode, point) {
                describe(group, mode, point, &mut forces);
            }
        });
        forces
    }

    fn window_at(&self, time: f64) -> Option<&Window> {
        let later = self.windows.partition_point(|window| window.start <= time);
        self.windows.get(later.saturating_sub(1))
    }

    /// Calls `visit` with each group's mode and state at a time.
    fn visit(&self, time: f64, mut visit: impl FnMut(&mut Group, &Mode, &mut Point)) {
        let time = time.clamp(0.0, self.time);
        let Some(window) = self.window_at(time) else { return };
        let (mut group, mut point) = (Group::new(&self.system), Point::default());
        let mut element = self.stages.map(Element::new);
        group.forcing.clone_from(&window.forcing);
        for track in &window.tracks {
            let at = track.pieces.partition_point(|piece| piece.start <= time).saturating_sub(1);
            let Some(piece) = track.pieces.get(at) else { continue };
            let pairs = piece.mode.constraints.iter().map(|c| c.contact.couple.interface());
            group.select(&track.slots, &Vec::from_iter(pairs));
            point.unpack(piece.start, &piece.state);
            let length = (time - piece.start).min(piece.length);
            if length > 0.0
                && !element
                    .as_mut()
                    .is_some_and(|e| e.replay(&mut group, &piece.mode, &mut point, length))
            {
                let next = track.pieces.get(at + 1).map_or(&track.end, |next| &next.state);
                let blend = |(a, b): (&f64, &f64)| a + (b - a) * length / piece.length;
                point.unpack(time, &Vec::from_iter(piece.state.iter().zip(next).map(blend)));
            }
            visit(&mut group, &piece.mode, &mut point);
        }
    }
}

/// Sums the constraint forces of each interface into one force at its equivalent contact point.
fn describe(group: &Group, mode: &Mode, point: &Point, forces: &mut Vec<ContactForce>) {
    for (first, constraint) in mode.constraints.iter().enumerate() {
        let interface = constraint.contact.couple.interface();
        if mode.holding(interface).next() != Some(first) {
            continue;
        }
        let place = |k: usize| group.tables().point(&mode.constraints[k].contact, &group.frames);
        let (mut force, mut friction, mut moment) = (0.0, 0.0, Vec2::default());
        for (k, other) in mode.constraints.iter().enumerate() {
            match (other.contact.couple.interface() == interface, other.axis) {
                (false, _) => {}
                (true, Axis::Slip) => friction += point.forces[k],
                (true, Axis::Gap) => {
                    let share = point.forces[k].max(0.0);
                    (force, friction) = (force + share, friction + other.drag * share);
                    moment = moment + place(k).0 * share;
                }
            }
        }
        let ([a, b], (end, normal)) = (constraint.contact.bodies, place(first));
        forces.push(ContactForce {
            bodies: [a.min(b), a.max(b)],
            point: if force > 0.0 { moment * force.recip() } else { end }.into(),
            normal: if a < b { normal } else { -normal }.into(),
            force,
            friction,
            patch: mode.holding(interface).nth(1).map(|k| [end.into(), place(k).0.into()]),
        });
    }
}

impl fmt::Debug for Trajectory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trajectory")
            .field("status", &self.status)
            .field("message", &self.message)
            .field("end_time", &self.time)
            .field("final_state", &self.state)
            .field("counts", &self.counts)
            .finish_non_exhaustive()
    }
}
