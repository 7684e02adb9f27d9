//! The solution of the paper's MPCC, as the user reads it.

use std::array::from_fn;
use std::fmt;
use std::sync::Arc;

use tangere_model::generic::Plane;
use tangere_model::planar::State;

use super::element::{Contact, Element, Point};
use super::lagrangian::{Lagrangian, Pair, Units};
use crate::job::Status;
use crate::record::{Counts, EventKind};
use crate::run::events;

type ContactForce = events::ContactForce<Plane>;
type Event = events::Event<Plane>;

/// One distance problem at one stage, read from the solver's unknowns.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MpccStage<'a> {
    /// When, in s.
    pub time: f64,
    /// The two bodies, as ascending indices into [`System::bodies`](crate::planar::System::bodies).
    pub bodies: [usize; 2],
    /// The scale at which the bodies meet. It is 1 when they touch.
    pub alpha: f64,
    /// Where the scaled bodies meet: the equivalent contact point, when they touch.
    pub point: [f64; 2],
    /// The contact force, in N.
    pub force: f64,
    /// The multipliers, in the order of
    /// [`DistanceProblem::constraints`](crate::planar::DistanceProblem::constraints).
    pub multipliers: &'a [f64],
}

/// An element in its place.
#[derive(Clone, Debug)]
pub(super) struct Span {
    pub start: f64,
    pub length: f64,
    pub element: Element<f64>,
    pub input: Vec<f64>,
    pub units: Units,
}

impl Span {
    fn is_loaded(&self, number: usize, pair: &Pair) -> bool {
        self.units.is_loaded(number, pair, &self.element)
    }

    /// The faces that are active within the element.
    fn active_faces(&self, number: usize, pair: &Pair) -> Vec<bool> {
        pair.active_faces(&self.element.contact_at(0.5, number))
    }
}

/// The solution of the paper's MPCC, as [`Method::Paper`](crate::Method::Paper) found it: of one for
/// each step of a simulation, or of the one for the whole horizon of a plan.
#[derive(Clone)]
pub struct Mpcc {
    pub(super) system: Arc<Lagrangian>,
    pub(super) status: Status,
    pub(super) variables: usize,
    pub(super) pairs: usize,
    pub(super) iterations: usize,
    /// The elements of the attempts that were not kept.
    pub(super) rejected: usize,
    pub(super) bridged: usize,
    switches: usize,
    pub(super) objective: f64,
    pub(super) complementarity: f64,
    penetration: f64,
    spans: Vec<Span>,
    events: Vec<Event>,
    end: State,
}

fn state_of(q: &[f64], v: &[f64]) -> State {
    let triple = |all: &[f64], slot: usize| from_fn(|k| all[3 * slot + k]);
    State::new((0..q.len() / 3).map(|slot| (triple(q, slot), triple(v, slot))))
}

/// The unit normal into the first body, and the size of a force or an impulse along it.
fn resultant(pair: &Pair, q: &[f64], contact: &Contact<f64>) -> ([f64; 2], f64) {
    let [x, y, ..] = pair.normal(q, contact);
    let size = x.hypot(y);
    ([x / size, y / size], contact.load.max(0.0) * size)
}

impl Mpcc {
    pub(super) fn new(system: Arc<Lagrangian>, start: State) -> Self {
        Self {
            system,
            status: Status::Solved,
            variables: 0,
            pairs: 0,
            iterations: 0,
            rejected: 0,
            bridged: 0,
            switches: 0,
            objective: 0.0,
            complementarity: 0.0,
            penetration: 0.0,
            spans: Vec::new(),
            events: Vec::new(),
            end: start,
        }
    }

    /// Appends the elements of an interval.
    pub(super) fn extend(
        &mut self,
        elements: &[Element<f64>],
        [mut start, end]: [f64; 2],
        input: &[f64],
        units: Units,
    ) {
        let even = (end - start) / elements.iter().map(|element| element.share).sum::<f64>();
        for element in elements {
            let length = element.share * even;
            let span =
                Span { start, length, element: element.clone(), input: input.to_vec(), units };
            let earlier = self.events.len();
            self.note_switches(&span);
            self.switches += usize::from(self.events.len() > earlier && !self.spans.is_empty());
            let Point { q, v, .. } = element.end();
            for pair in &self.system.pairs {
                self.penetration = self.penetration.max(-pair.gap(q));
            }
            self.end = state_of(q, v);
            self.spans.push(span);
            start += length;
        }
    }

    /// Adds the events at the start of the next element.
    fn note_switches(&mut self, next: &Span) {
        for (number, pair) in self.system.pairs.iter().enumerate() {
            let impact = &next.element.impact;
            let event = |kind| Event::new(next.start, kind, pair.bodies);
            let contact = &impact.contacts[number];
            if next.units.has_impulse(pair, contact) {
                self.events.push(Event {
                    point: Some(contact.point()),
                    impulse: Some(resultant(pair, &impact.q, contact).1),
                    friction_impulse: Some(0.0),
                    ..event(EventKind::Impact)
                });
            } else if let Some(last) = self.spans.last() {
                let turned = || last.active_faces(number, pair) != next.active_faces(number, pair);
                match (last.is_loaded(number, pair), next.is_loaded(number, pair)) {
                    (false, true) => self.events.push(event(EventKind::Contact)),
                    (true, false) => self.events.push(event(EventKind::Release)),
                    (true, true) if turned() => self.events.push(event(EventKind::Feature)),
                    _ => {}
                }
            }
        }
    }

    /// How the solver ended: on the last step, for a simulation.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The number of variables: of the largest step, for a simulation.
    pub fn variables(&self) -> usize {
        self.variables
    }

    /// The number of complementarity pairs: of the largest step, for a simulation.
    pub fn pairs(&self) -> usize {
        self.pairs
    }

    /// The iterations of the interior-point method, those of failed attempts included.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// The cost of a plan, without the step equilibration. For a simulation, which has no other
    /// cost, it is the step equilibration `C_h` of all steps, in s².
    pub fn objective(&self) -> f64 {
        self.objective
    }

    /// The largest `|min(G, H)|` over the pairs, in the scaled variables of the MPCC.
    pub fn complementarity(&self) -> f64 {
        self.complementarity
    }

    /// The state at the end of the last element.
    pub fn final_state(&self) -> &State {
        &self.end
    }

    /// The switches, in order of time.
    pub fn events(&self) -> &[Event] {
        &self.events
    }

    /// The start and the length of each element.
    pub fn elements(&self) -> impl ExactSizeIterator<Item = (f64, f64)> + '_ {
        self.spans.iter().map(|span| (span.start, span.length))
    }

    /// One entry for each stage and each pair of bodies, in order of time.
    pub fn stages(&self) -> impl Iterator<Item = MpccStage<'_>> {
        let stages = self.spans.iter().flat_map(|span| {
            let times = span.element.radau().nodes.map(|node| span.start + node * span.length);
            times.into_iter().zip(&span.element.stages)
        });
        stages.flat_map(|(time, stage)| self.entries(time, stage))
    }

    /// The entries of [`stages`](Self::stages) at the stage nearest to a time, in its element.
    pub fn stage_near(&self, time: f64) -> Vec<MpccStage<'_>> {
        let Some((span, tau)) = self.span_at(time) else { return Vec::new() };
        let stages = span.element.radau().nodes.into_iter().zip(&span.element.stages);
        let nearest = stages.min_by(|a, b| (a.0 - tau).abs().total_cmp(&(b.0 - tau).abs()));
        let entries = |(node, stage)| self.entries(span.start + span.length * node, stage);
        nearest.into_iter().flat_map(entries).collect()
    }

    fn entries<'a>(
        &'a self,
        time: f64,
        stage: &'a Point<f64>,
    ) -> impl Iterator<Item = MpccStage<'a>> {
        self.system.pairs.iter().zip(&stage.contacts).map(move |(pair, contact)| MpccStage {
            time,
            bodies: pair.bodies,
            alpha: contact.alpha(),
            point: contact.point(),
            force: resultant(pair, &stage.q, contact).1,
            multipliers: &contact.multipliers,
        })
    }

    /// The element that holds a time, and the share of it that has passed.
    fn span_at(&self, time: f64) -> Option<(&Span, f64)> {
        let later = self.spans.partition_point(|span| span.start <= time);
        let span = self.spans.get(later.saturating_sub(1))?;
        let tau = if span.length > 0.0 { (time - span.start) / span.length } else { 1.0 };
        Some((span, tau.clamp(0.0, 1.0)))
    }

    /// The state at a time, after any impact there, from the collocation polynomial of its element.
    /// Times outside the motion give its ends.
    pub fn state_at(&self, time: f64) -> State {
        let Some((Span { element, .. }, tau)) = self.span_at(time) else { return self.end.clone() };
        state_of(&element.state_at(tau, |point| &point.q), &element.state_at(tau, |point| &point.v))
    }

    /// The contact forces at a time, from the polynomials through the stages of its element.
    pub(crate) fn contacts_at(&self, time: f64) -> Vec<ContactForce> {
        let Some((span, tau)) = self.span_at(time) else { return Vec::new() };
        let q = span.element.state_at(tau, |point| &point.q);
        let loaded =
            self.system.pairs.iter().enumerate().filter(|(k, pair)| span.is_loaded(*k, pair));
        let force = |(number, pair): (usize, &Pair)| {
            let contact = span.element.contact_at(tau, number);
            let (normal, force) = resultant(pair, &q, &contact);
            let point = contact.point();
            ContactForce { bodies: pair.bodies, point, normal, force, friction: 0.0, patch: None }
        };
        loaded.map(force).collect()
    }

    /// The input at a time, for every coordinate.
    pub fn controls_at(&self, time: f64) -> Vec<f64> {
        let zero = || vec![0.0; self.end.q().len()];
        self.span_at(time).map_or_else(zero, |(span, _)| span.input.clone())
    }

    /// The deepest overlap at the end of an element, in metres.
    pub(crate) fn penetration(&self) -> f64 {
        self.penetration
    }

    /// The work of a simulation. Each element has its active set from the interior-point method.
    pub(crate) fn counts(&self) -> Counts {
        Counts {
            elements: self.spans.len(),
            switches: self.switches,
            rejected: self.rejected,
            bridged: self.bridged,
            interior_point: self.spans.len(),
            interior_point_iterations: self.iterations,
            ..Counts::default()
        }
    }
}

impl fmt::Debug for Mpcc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Mpcc")
            .field("status", &self.status)
            .field("variables", &self.variables)
            .field("pairs", &self.pairs)
            .field("iterations", &self.iterations)
            .field("objective", &self.objective)
            .finish_non_exhaustive()
    }
}
