//! Simulation: one MPCC a step.

use std::ops::ControlFlow;
use std::sync::Arc;

use tangere_model::planar::{State, System};
use tangere_solver::{Iteration, Model, Phase, Solver};

use super::element::{Element, Point};
use super::forecast::{Forecast, Start};
use super::lagrangian::{FAINT, Lagrangian, Units};
use super::program::Unknown;
use super::record::Mpcc;
use super::scope::{Request, check_scope};
use super::transcription::{Draft, Pin, Scheme, Transcription};
use crate::job::{Error, Relaxation, SimulationSettings, Watch};

/// The most elements that a step adds to those that were asked for.
const EXTRA_ELEMENTS: usize = 2;
/// The forecast cuts a part to no less than this share, so that a wrong one cannot stall the step.
const SHORTEST_CUT: f64 = 1.0 / 64.0;
/// The unit of speed moves the smallest body by at least this share of its size in a step.
const LEAST_TRAVEL: f64 = 1e-2;
/// The Euler check of an element looks ahead in full if the element has this share of the step.
const FULL_FORESIGHT: f64 = 0.04;
/// That of a shorter one looks ahead in proportion, down to this share.
const LEAST_FORESIGHT: f64 = 1e-3;
/// The solver's target; the residual of the rows at which it is stopped on a branch; and the largest
/// residual of a row or a pair that is accepted.
const TOLERANCE: f64 = 1e-9;
const EXACT: f64 = 0.1 * TOLERANCE;
const ACCEPTED: f64 = 1e-7;
/// The first barrier parameter, as a share of sigma.
const BARRIER: f64 = 1e-3;
/// Between the stages, bodies may overlap by this share of the travel of a step.
const DEEPEST: f64 = 1e-3;
/// At a stage, a pair that carries force may move apart or together at this share of the unit speed.
const FASTEST_DRIFT: f64 = 0.02;
/// On a lasting contact, an impulse below this share of its unit only takes out that drift.
const DRIFT_IMPULSE: f64 = 1e-4;

/// One try at a step: its relaxation, and the elements that the step gains for it.
#[derive(Clone, Copy)]
pub(super) struct Try {
    pub relaxation: Relaxation,
    pub extra: usize,
}

impl Try {
    pub const fn new(sigma: f64, iterations: usize, extra: usize) -> Self {
        let barrier = BARRIER * sigma;
        Self { relaxation: Relaxation { sigma, barrier, tolerance: TOLERANCE, iterations }, extra }
    }
}

/// For a start that has the right active set; for one that is near it; and for one that misled.
pub(super) const TIGHT: Try = Try::new(1e-6, 25, 0);
pub(super) const MODERATE: Try = Try::new(1e-3, 100, 0);
pub(super) const LOOSE: Try = Try::new(1e-1, 100, 1);

/// One MPCC of a simulation.
pub(super) struct Step<'a> {
    pub start: &'a Point<f64>,
    pub input: &'a [f64],
    pub units: Units,
    pub drafts: Vec<Draft>,
    pub scheme: Scheme,
}

/// An MPCC in the solver's terms.
struct Stated {
    model: Model,
    elements: Vec<Element<Unknown>>,
    variables: usize,
    pairs: usize,
}

/// A solved step.
pub(super) struct Answer {
    pub elements: Vec<Element<f64>>,
    /// Whether it is a bridge that holds an impact.
    pub has_jolt: bool,
    scheme: Scheme,
    complementarity: f64,
    units: Units,
}

/// Takes the steps of a simulation.
pub(crate) struct Stepper {
    pub(super) system: Arc<Lagrangian>,
    /// The length of the present step, or zero before the first.
    pub(super) length: f64,
    elements: usize,
    pub(super) stages: usize,
    solver: Solver,
    /// The last stage so far, whose forces start the next step.
    last: Option<Start>,
}

impl Stepper {
    pub fn new(system: &System, settings: &SimulationSettings) -> Result<Self, Error> {
        let (elements, stages) = (settings.elements, settings.stages);
        let error_control = settings.error_control().is_some();
        check_scope(system, Request { elements, stages, error_control, function: None })?;
        let system = Arc::new(Lagrangian::new(system));
        Ok(Self { system, length: 0.0, elements, stages, solver: Solver::default(), last: None })
    }

    /// A record with no step yet.
    pub fn record(&self, start: &State) -> Mpcc {
        Mpcc::new(self.system.clone(), start.clone())
    }

    pub(super) fn start(&self, state: &State) -> Start {
        let continues = |last: &&Start| last.point.q == state.q() && last.point.v == state.v();
        self.last
            .as_ref()
            .filter(continues)
            .cloned()
            .unwrap_or_else(|| Start::new(&self.system, state))
    }

    /// The MPCC of the next step, with its start.
    pub fn model(&self, state: &State, input: &[f64], duration: f64) -> Model {
        self.state(&self.lay_out(&self.start(state), input, duration, 0)).model
    }

    /// Adds a solved step between two times to the record, and keeps its last forces.
    pub(super) fn accept(
        &mut self,
        record: &mut Mpcc,
        answer: &Answer,
        times: [f64; 2],
        input: &[f64],
    ) {
        let Answer { elements, complementarity, units, scheme, .. } = answer;
        record.bridged += usize::from(*scheme == Scheme::Stages);
        record.extend(elements, times, input, *units);
        record.complementarity = record.complementarity.max(*complementarity);
        let even = (times[1] - times[0]) / elements.len() as f64;
        let squares = elements.iter().map(|element| (even * (element.share - 1.0)).powi(2));
        record.objective += squares.sum::<f64>();
        self.last = elements.last().map(|last| Start::after(&self.system, last, even, *units));
    }

    /// The acceleration that the applied forces give.
    pub(super) fn pull(&self, input: &[f64]) -> f64 {
        let coordinates = self.system.coordinates.iter().zip(input);
        self.system.norm(coordinates.map(|(own, u)| (own.force + u) / own.mass))
    }

    pub(super) fn units(&self, start: &Point<f64>, input: &[f64], duration: f64) -> Units {
        let system = &self.system;
        let speed = system.norm(start.v.iter().copied()) + self.pull(input) * duration;
        let least = LEAST_TRAVEL * system.length / duration.max(self.length);
        Units { time: duration, speed: speed.max(least) }
    }

    pub(super) fn forecast(
        &self,
        start: &Start,
        input: &[f64],
        duration: f64,
    ) -> (Forecast<'_>, Units) {
        let units = self.units(&start.point, input, duration);
        (Forecast::new(&self.system, start, input, units, self.elements + EXTRA_ELEMENTS), units)
    }

    /// The end of a step from `from` towards `to` that is expected to hold at most one impact, and no
    /// more switches than it can have elements for.
    pub(super) fn reachable(&self, start: &Start, input: &[f64], [from, to]: [f64; 2]) -> f64 {
        let Forecast { mut switches, second_impact, .. } = self.forecast(start, input, to - from).0;
        let fit = switches.len().min(self.elements + EXTRA_ELEMENTS - 1);
        switches.extend(second_impact);
        let Some(&beyond) = switches.get(fit) else { return to };
        let last = fit.checked_sub(1).map_or(0.0, |k| switches[k]);
        from + (0.5 * (last + beyond)).max((to - from) * SHORTEST_CUT)
    }

    /// The step with an element between every two switches of the forecast, and at least `extra` more
    /// than were asked for.
    fn lay_out<'a>(
        &self,
        start: &'a Start,
        input: &'a [f64],
        duration: f64,
        extra: usize,
    ) -> Step<'a> {
        let (forecast, units) = self.forecast(start, input, duration);
        let mut times = forecast.switches.clone();
        times.truncate(self.elements + EXTRA_ELEMENTS - 1);
        let count = self.elements.max(times.len() + 1) + extra;
        let (last, rest) = (times.last().copied().unwrap_or(0.0), count - times.len());
        times.extend((1..=rest).map(|k| last + (duration - last) * k as f64 / rest as f64));
        times.insert(0, 0.0);
        let even = duration / count as f64;
        let draft = |ends: &[f64]| Draft {
            guess: forecast.element([ends[0], ends[1]], even, self.stages),
            crossed: forecast.near.clone(),
            pin: None,
            foresight: ((ends[1] - ends[0]) / (FULL_FORESIGHT * duration))
                .clamp(LEAST_FORESIGHT, 1.0),
        };
        let drafts = times.windows(2).map(draft).collect();
        Step {
            start: &start.point,
            input,
            units,
            drafts,
            scheme: Scheme::Switches { shortest: 0.0 },
        }
    }

    fn state(&self, step: &Step) -> Stated {
        let (model, scheme) = (Model::new(), step.scheme);
        let mut transcription =
            Transcription::new(&model, &self.system, step.units, scheme, step.start);
        let input: Vec<_> = step.input.iter().map(|&force| model.constant(force)).collect();
        let duration = model.constant(step.units.time);
        let uneven = transcription.add_interval(&step.drafts, duration, &input);
        model.minimize(uneven);
        let (variables, pairs) = (transcription.program.variables(), transcription.program.pairs());
        let elements = transcription.elements;
        Stated { model, elements, variables, pairs }
    }

    /// Solves a step from the forecast, under each relaxation in turn until a solution is sound.
    pub(super) fn solve_step(
        &mut self,
        record: &mut Mpcc,
        start: &Start,
        input: &[f64],
        duration: f64,
        tries: &[Try],
        watch: &Watch,
    ) -> Option<Answer> {
        for &own in tries {
            let mut step = self.lay_out(start, input, duration, own.extra);
            record.rejected += step.drafts.len();
            let Some(mut answer) = self.solve(record, &step, own, watch) else { continue };
            let ends = answer.elements.windows(2);
            let pins = Vec::from_iter(ends.map(|two| self.pin(&two[0], &two[1], step.units)));
            if pins.iter().any(Option::is_some) {
                for (k, draft) in step.drafts.iter_mut().enumerate() {
                    draft.guess.clone_from(&answer.elements[k]);
                    draft.pin = pins.get(k).copied().flatten();
                }
                answer = self.solve(record, &step, TIGHT, watch).unwrap_or(answer);
            }
            if self.is_sound(&answer.elements, &step) {
                record.rejected -= step.drafts.len();
                return Some(answer);
            }
        }
        None
    }

    pub(super) fn solve(
        &mut self,
        record: &mut Mpcc,
        step: &Step,
        Try { relaxation, .. }: Try,
        watch: &Watch,
    ) -> Option<Answer> {
        watch.check().ok()?;
        let stated = self.state(step);
        let mut problem = stated.model.compile().ok()?;
        let monitor = |iteration: &Iteration| {
            // The motion is fixed by the rows and the pairs. The objective only spaces the elements.
            let exact = iteration.phase == Phase::Crossover && iteration.infeasibility <= EXACT;
            if exact { ControlFlow::Break(()) } else { watch.flow() }
        };
        let solution = relaxation.follow(&mut self.solver, &mut problem, monitor)?;
        record.iterations += solution.iterations();
        record.variables = record.variables.max(stated.variables);
        record.pairs = record.pairs.max(stated.pairs);
        let read = |unknown: Unknown| unknown.at(solution.x());
        let elements: Vec<Element<f64>> =
            stated.elements.iter().map(|element| element.map(&read)).collect();
        let solved = solution.infeasibility() <= ACCEPTED && solution.complementarity() <= ACCEPTED;
        solved.then(|| Answer {
            elements,
            complementarity: solution.complementarity(),
            units: step.units,
            scheme: step.scheme,
            has_jolt: false,
        })
    }

    /// The pin of a switch between two elements that (18) holds from one side only: where a force
    /// fades, or where the multiplier of a face grows from zero under load.
    fn pin(&self, before: &Element<f64>, after: &Element<f64>, units: Units) -> Option<Pin> {
        let mut pin = None;
        for (number, pair) in self.system.pairs.iter().enumerate() {
            let [was_loaded, is_loaded] = [before, after].map(|e| units.is_loaded(number, pair, e));
            let [old, new] = [before, after].map(|e| pair.active_faces(&e.contact_at(0.5, number)));
            let least = if was_loaded { DRIFT_IMPULSE } else { FAINT };
            let is_held = after.impact.contacts[number].load > least * units.impulse(pair)
                || (0..old.len()).any(|face| old[face] && !new[face])
                || is_loaded && !was_loaded;
            if is_held {
                return None;
            }
            let end = &before.end().contacts[number];
            pin = pin.or(match (0..old.len()).find(|&face| new[face] && !old[face]) {
                _ if !was_loaded => None,
                Some(face) => (end.slacks[face] > FAINT * units.travel())
                    .then_some(Pin::Slack { pair: number, face }),
                None => (!is_loaded && units.has_force(pair, end))
                    .then_some(Pin::Force { pair: number }),
            });
        }
        pin
    }

    /// Whether no two bodies overlap between the stages, and no contact force does work.
    fn is_sound(&self, elements: &[Element<f64>], step: &Step) -> bool {
        let (units, system) = (step.units, &self.system);
        let depth = DEEPEST * units.travel().min(system.length);
        let samples = system.samples(units.travel());
        for element in elements {
            for (number, pair) in system.pairs.iter().enumerate() {
                for k in 0..samples {
                    let q = element.state_at((k as f64 + 0.5) / samples as f64, |point| &point.q);
                    if pair.gap(&q) < -depth {
                        return false;
                    }
                }
                for stage in &element.stages {
                    let contact = &stage.contacts[number];
                    let normal = pair.normal(&stage.q, contact);
                    let rate = pair.rate(&normal, &stage.v) / normal[0].hypot(normal[1]);
                    if units.has_force(pair, contact)
                        && (rate.abs() > FASTEST_DRIFT * units.speed
                            || !step.drafts[0].crossed[number])
                    {
                        return false;
                    }
                }
            }
        }
        true
    }
}
