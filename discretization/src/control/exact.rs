//! An interval under the true dynamics.

use tangere_model::kernel::{Mechanics, Proximity};

use super::cost::{Cost, Shares};
use super::motion::Dynamics;
use super::plant::Plant;
use super::task::Task;
use crate::fesd::{self, Element, Scheme, Stepper};
use crate::group::{Group, Point};
use crate::log::{Log, Piece};
use crate::monitor::Watch;

/// An interval starts in contact if a gap is below this share of the smallest body.
const TOUCHING: f64 = 1e-6;
/// An interval with more elements than this chatters too much to plan with.
const ELEMENT_BUDGET: usize = 5000;

#[derive(Clone, Copy, Debug)]
pub(super) struct Accuracy {
    pub stages: usize,
    pub tolerance: f64,
}

/// Enough to compare costs.
pub(super) const ROUGH: Accuracy = Accuracy { stages: 3, tolerance: 1e-5 };
/// Enough for a plan that holds without feedback.
pub(super) const FINE: Accuracy = Accuracy { stages: 4, tolerance: 1e-11 };

pub(super) struct Exact<'a, M: Mechanics> {
    task: &'a Task,
    group: Group<M>,
    stepper: Stepper<M>,
    closed: Vec<Proximity>,
    point: Point,
    log: Log,
    /// The least number of elements of an interval in contact.
    elements: usize,
    /// The elements of each interval so far, if they are kept.
    pub intervals: Option<Vec<Vec<Piece>>>,
    element: Element,
    dynamics: fesd::Dynamics,
    cost: Cost,
    state: Vec<f64>,
}

impl<'a, M: Mechanics> Exact<'a, M> {
    pub fn new(
        plant: &Plant<M>,
        task: &'a Task,
        Accuracy { stages, tolerance }: Accuracy,
        watch: &Watch,
    ) -> Self {
        let mut group = Group::new(&plant.whole);
        group.alarm = watch.alarm();
        group.forcing.field = task.field();
        let tolerance = Some(tolerance);
        let mut log = Log::default();
        log.recording = task.tracks();
        let stepper = Stepper::new(Scheme {
            stages,
            elements: 1,
            tolerance,
            homotopy: false,
            budget: ELEMENT_BUDGET,
        });
        Self {
            task,
            closed: Vec::new(),
            dynamics: fesd::Dynamics::default(),
            group,
            stepper,
            point: Point::default(),
            log,
            elements: 1,
            intervals: None,
            element: Element::new(stages),
            cost: Cost::default(),
            state: Vec::new(),
        }
    }

    /// The running cost of the state over the recorded elements, by their own quadrature.
    fn integrate(&mut self, u: &[f64]) -> Option<f64> {
        let mut total = 0.0;
        for piece in &self.log.pieces {
            self.point.unpack(0.0, &piece.state, self.group.layout());
            self.dynamics.mode_mut().clone_from(&piece.mode);
            self.element
                .replay(&mut self.group, &mut self.dynamics, &mut self.point, piece.length)
                .then_some(())?;
            for (stage, weight) in
                self.element.stages.iter().zip(self.element.collocation.radau.weights())
            {
                self.state.clear();
                self.state.extend(stage.q.iter().chain(&stage.v).chain([&0.0]));
                let shares = Shares { state: weight * piece.length, ..Shares::default() };
                total += self.cost.weighted(self.task, (&self.state, u), shares, None);
            }
        }
        Some(total)
    }

    fn is_touching(&mut self) -> bool {
        self.group.place(&self.point.q, &self.point.v);
        self.closed.clear();
        let (Group { mechanics, placement, .. }, within) =
            (&self.group, TOUCHING * self.task.length);
        for &interface in mechanics.interfaces() {
            mechanics.touching(placement, interface, within, &mut self.closed);
        }
        !self.closed.is_empty()
    }

    /// Keeps the elements and the impacts, with at least `elements` in an interval that starts in contact.
    pub fn recording(mut self, elements: usize) -> Self {
        (self.log.recording, self.log.detailed, self.intervals) = (true, true, Some(Vec::new()));
        self.elements = elements;
        self
    }
}

impl<M: Mechanics> Dynamics for Exact<'_, M> {
    fn advance(&mut self, x: &[f64], u: &[f64], end: &mut [f64]) -> Option<f64> {
        let (n, span) = (self.task.size(), self.task.span(x));
        self.task.spread(u, &mut self.group.forcing.input);
        self.point.unpack(0.0, &x[..2 * n], self.group.layout());
        let split = self.elements > 1 && self.is_touching();
        self.stepper.proposal = if split { span / self.elements as f64 } else { span };
        let outcome = self.stepper.advance(&mut self.group, &mut self.point, span, &mut self.log);
        end[..n].copy_from_slice(&self.point.q);
        end[n..2 * n].copy_from_slice(&self.point.v);
        end[2 * n] = x[2 * n];
        let accrued = if self.task.tracks() { self.integrate(u) } else { Some(0.0) };
        match &mut self.intervals {
            Some(intervals) => intervals.push(std::mem::take(&mut self.log.pieces)),
            None => self.log.pieces.clear(),
        }
        self.log.switches.clear();
        accrued.filter(|_| outcome.is_ok())
    }
}
