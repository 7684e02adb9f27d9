//! An interval under the true dynamics.

use super::descent::Dynamics;
use super::task::Task;
use crate::monitor::Watch;
use crate::planar::fesd::{Scheme, Stepper};
use crate::planar::group::{Group, Point};
use crate::planar::log::{Log, Piece};

/// An interval with more elements than this chatters too much to plan with.
const ELEMENT_BUDGET: usize = 5000;

pub(super) struct Exact<'a> {
    task: &'a Task,
    watch: Watch,
    group: Group,
    stepper: Stepper,
    point: Point,
    log: Log,
    /// The elements of each interval so far, if they are kept.
    pub intervals: Option<Vec<Vec<Piece>>>,
}

impl<'a> Exact<'a> {
    pub fn new(task: &'a Task, stages: usize, tolerance: f64, watch: &Watch) -> Self {
        let mut group = Group::whole(&task.system);
        group.forcing.field = task.field();
        let tolerance = Some(tolerance);
        let stepper = Stepper::new(Scheme {
            stages,
            elements: 1,
            tolerance,
            homotopy: false,
            budget: ELEMENT_BUDGET,
        });
        Self {
            task,
            watch: watch.clone(),
            group,
            stepper,
            point: Point::default(),
            log: Log::default(),
            intervals: None,
        }
    }

    /// Keeps the elements and the impacts, with at least `elements` in each interval.
    pub fn recording(mut self, elements: usize) -> Self {
        (self.log.recording, self.log.detailed, self.intervals) = (true, true, Some(Vec::new()));
        self.stepper.scheme.elements = elements;
        self
    }
}

impl Dynamics for Exact<'_> {
    fn advance(&mut self, x: &[f64], u: &[f64], end: &mut [f64]) -> bool {
        let (n, span) = (self.task.size(), self.task.span(x));
        self.task.spread(u, &mut self.group.forcing.input);
        self.point.unpack(0.0, &x[..2 * n]);
        self.stepper.proposal = span / self.stepper.scheme.elements as f64;
        let outcome = self.stepper.advance(
            &mut self.group,
            &mut self.point,
            span,
            &self.watch,
            &mut self.log,
        );
        end[..n].copy_from_slice(&self.point.q);
        end[n..2 * n].copy_from_slice(&self.point.v);
        end[2 * n] = x[2 * n];
        if let Some(intervals) = &mut self.intervals {
            intervals.push(std::mem::take(&mut self.log.pieces));
        }
        outcome.is_ok()
    }
}
