//! An interval under the true dynamics.

use tangere_model::kernel::linear::{axpy, zero};
use tangere_model::kernel::{Mechanics, Proximity};

use super::cost::{Cost, CostFactors};
use super::models::Accuracy;
use super::motion::{Dynamics, Interior};
use super::plant::Plant;
use super::task::Task;
use crate::collocation::radau::Radau;
use crate::fesd::{self, Element, Pace, Scheme, Stepper};
use crate::group::{Group, Point};
use crate::job::Watch;
use crate::record::{Log, Piece};

/// An interval starts in contact if a gap is below this share of a typical body.
const TOUCHING: f64 = 1e-6;

/// A descent ends once its roll-outs have taken this many elements for each interval.
const MOST_ELEMENTS: usize = 600;
/// An element is searched for the peaks of the constraints at so many equal steps.
const SAMPLES: usize = 8;
/// A peak is then placed by so many parabolas, each through points close to the last one's top.
const PARABOLAS: usize = 2;

pub(super) struct Exact<'a, M: Mechanics> {
    task: &'a Task,
    group: Group<M>,
    stepper: Stepper<M>,
    closed: Vec<Proximity>,
    point: Point,
    log: Log,
    /// An interval that starts in contact starts with one of so many equal elements.
    elements: usize,
    /// The elements of each interval so far, if they are kept.
    pub intervals: Option<Vec<Vec<Piece>>>,
    element: Element,
    dynamics: fesd::Dynamics,
    cost: Cost,
    /// The start of an element, and then its stages.
    states: Vec<Vec<f64>>,
}

impl<'a, M: Mechanics> Exact<'a, M> {
    pub fn new(
        plant: &Plant<M>,
        task: &'a Task,
        Accuracy { stages, tolerance, budget }: Accuracy,
        watch: &Watch,
    ) -> Self {
        let mut group = Group::new(&plant.whole);
        group.alarm = watch.alarm();
        group.forcing.field = task.field();
        let tolerance = Some(tolerance);
        let mut log = Log::default();
        log.recording = task.has_path_terms();
        let stepper = Stepper::new(Scheme {
            stages,
            elements: 1,
            tolerance,
            homotopy: false,
            needs_switches: true,
            budget,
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
            cost: Cost::new(task),
            states: vec![Vec::new(); stages + 1],
        }
    }

    /// The running cost of the state over the recorded elements, by their own quadrature, and the
    /// peaks of the constraints.
    fn retrace(&mut self, u: &[f64], interior: &mut Interior) -> bool {
        let (task, radau) = (self.task, self.element.collocation.radau);
        let keep = |point: &Point, x: &mut Vec<f64>| {
            x.clear();
            x.extend(point.q.iter().chain(&point.v));
        };
        for piece in &self.log.pieces {
            self.point.unpack(0.0, &piece.state, self.group.layout());
            self.states.iter_mut().for_each(|x| keep(&self.point, x));
            self.dynamics.mode_mut().clone_from(&piece.mode);
            // A step among the elements is so short that its start stands for all of it.
            if !piece.rests && piece.steps.is_none() {
                let (group, dynamics) = (&mut self.group, &mut self.dynamics);
                if self.element.replay(group, dynamics, &mut self.point, piece.length).is_err() {
                    return false;
                }
                self.element
                    .stages
                    .iter()
                    .zip(&mut self.states[1..])
                    .for_each(|(stage, x)| keep(stage, x));
            }
            for (x, weight) in
                self.states[1..].iter().zip(radau.weights()).filter(|_| task.has_state_cost())
            {
                let shares = CostFactors { state: weight * piece.length, ..CostFactors::default() };
                interior.cost += self.cost.weighted(task, (x, u), shares, None);
            }
            raise_peaks(task, &mut self.cost, (radau, &self.states), u, &mut interior.peaks);
        }
        true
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

    /// Keeps the elements and the impacts. An interval that starts in contact starts with one of
    /// `elements` equal ones, and error control lays the rest.
    pub fn recording(mut self, elements: usize) -> Self {
        (self.log.recording, self.log.detailed, self.intervals) = (true, true, Some(Vec::new()));
        self.elements = elements;
        self
    }
}

impl<M: Mechanics> Dynamics for Exact<'_, M> {
    fn advance(&mut self, x: &[f64], u: &[f64], end: &mut [f64], interior: &mut Interior) -> bool {
        let (task, span) = (self.task, self.task.span(x));
        task.spread(u, &mut self.group.forcing.input);
        self.point.unpack(0.0, &x[..task.start.len()], self.group.layout());
        let split = self.elements > 1 && self.is_touching();
        self.stepper.pace.set(&Pace::default(), false);
        self.stepper.pace.element = if split { span / self.elements as f64 } else { span };
        let outcome = self.stepper.advance(&mut self.group, &mut self.point, span, &mut self.log);
        let state = self.point.q.iter().chain(&self.point.v).chain(x.last());
        end.iter_mut().zip(state).for_each(|(to, from)| *to = *from);
        interior.reset(task);
        let is_watched = task.has_path_terms();
        let solved = outcome.is_ok() && (!is_watched || self.retrace(u, interior));
        match &mut self.intervals {
            Some(intervals) => intervals.push(std::mem::take(&mut self.log.pieces)),
            None => self.log.pieces.clear(),
        }
        self.log.switches.clear();
        solved
    }

    fn is_spent(&self) -> bool {
        self.log.counts.attempts() > MOST_ELEMENTS * self.task.intervals
    }
}

/// Raises the peaks of the path constraints to their largest values on an element, whose state is
/// the polynomial through its start and its stages.
pub(super) fn raise_peaks(
    task: &Task,
    cost: &mut Cost,
    (radau, states): (&Radau, &[Vec<f64>]),
    u: &[f64],
    peaks: &mut [f64],
) {
    if peaks.is_empty() {
        return;
    }
    let (count, mut x, mut values) = (peaks.len(), Vec::new(), Vec::new());
    let mut sample = |tau: f64, values: &mut Vec<f64>| {
        zero(&mut x, states[0].len());
        states
            .iter()
            .zip(radau.interpolation(tau))
            .for_each(|(own, weight)| axpy(weight, own, &mut x));
        values.extend(cost.path(task, (&x, u), false).iter().map(|own| own.value));
    };
    (0..=SAMPLES).for_each(|k| sample(k as f64 / SAMPLES as f64, &mut values));
    for (number, peak) in peaks.iter_mut().enumerate() {
        let value = |k: usize| values[k * count + number];
        let best = (0..=SAMPLES).max_by(|&a, &b| value(a).total_cmp(&value(b))).unwrap_or(0);
        let middle = best.clamp(1, SAMPLES - 1);
        let (mut tau, mut width) = (middle as f64 / SAMPLES as f64, (SAMPLES as f64).recip());
        let mut three = [middle - 1, middle, middle + 1].map(value);
        *peak = if value(best) <= *peak { *peak } else { value(best) };
        for _ in 0..PARABOLAS {
            let bend = three[0] - 2.0 * three[1] + three[2];
            tau += 0.5 * width * (three[0] - three[2]) / bend;
            if !(bend < 0.0 && 0.0 < tau && tau < 1.0) {
                break;
            }
            width = (width / SAMPLES as f64).min(tau).min(1.0 - tau);
            let first = values.len() + number;
            [tau - width, tau, tau + width].into_iter().for_each(|tau| sample(tau, &mut values));
            three = [0, 1, 2].map(|k| values[first + k * count]);
            *peak = three.into_iter().fold(*peak, f64::max);
        }
    }
}
