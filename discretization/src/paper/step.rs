//! Simulation: one MPCC a step.

use std::ops::ControlFlow;
use std::sync::Arc;

use tangere_model::planar::{State, System};
use tangere_solver::{Iteration, Model, Phase, Settings, Solver};

use super::element::{Element, Point};
use super::forecast::{Forecast, Start};
use super::lagrangian::{FAINT, Lagrangian, Units};
use super::program::Unknown;
use super::record::Mpcc;
use super::scope::{Request, check_scope};
use super::transcription::{Draft, Pin, Scheme, Transcription};
use crate::monitor::Watch;
use crate::outcome::{Error, Halt, Status};
use crate::settings::SimulationSettings;

/// The most elements that a step adds to those that were asked for.
const EXTRA_ELEMENTS: usize = 2;
/// A step is halved at most this many times.
const MOST_HALVINGS: i32 = 12;
/// A part of a step grows by up to this factor to reach the step's end, so that no sliver is left.
const OVERREACH: f64 = 1.25;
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

/// The first sigma of a solve, and its most iterations.
#[derive(Clone, Copy)]
struct Relaxation {
    sigma: f64,
    iterations: usize,
}

/// For a start that has the right active set; for one with a switch; and for one that misled.
const TIGHT: Relaxation = Relaxation { sigma: 1e-6, iterations: 25 };
const MODERATE: Relaxation = Relaxation { sigma: 1e-3, iterations: 100 };
const LOOSE: Relaxation = Relaxation { sigma: 1e-1, iterations: 100 };

/// One MPCC of a simulation.
#[derive(Clone)]
struct Step<'a> {
    start: &'a Point<f64>,
    input: &'a [f64],
    units: Units,
    drafts: Vec<Draft>,
    /// Whether the forecast has no switch in it.
    is_quiet: bool,
}

/// An MPCC in the solver's terms.
struct Stated {
    model: Model,
    elements: Vec<Element<Unknown>>,
    variables: usize,
    pairs: usize,
}

/// A solved step.
struct Answer {
    elements: Vec<Element<f64>>,
    complementarity: f64,
    units: Units,
}

/// Takes the steps of a simulation.
pub(crate) struct Stepper {
    system: Arc<Lagrangian>,
    elements: usize,
    stages: usize,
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
        Ok(Self { system, elements, stages, solver: Solver::default(), last: None })
    }

    /// A record with no step yet.
    pub fn record(&self, start: &State) -> Mpcc {
        Mpcc::new(self.system.clone(), start.clone())
    }

    fn start(&self, state: &State) -> Start {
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

    /// Takes a step from `state` at the time `from`, and adds it to `record`. Returns the time that it
    /// reached, and why if that is not `to`.
    pub fn advance(
        &mut self,
        record: &mut Mpcc,
        state: &State,
        input: &[f64],
        [from, to]: [f64; 2],
        watch: &Watch,
    ) -> (f64, Result<(), Halt>) {
        let (mut start, mut time, mut halvings) = (self.start(state), from, 0);
        let part = |halvings: i32| (to - from) * 0.5_f64.powi(halvings);
        record.status = Status::Solved;
        while time < to {
            let is_last = time + OVERREACH * part(halvings) >= to;
            let mut end = if is_last { to } else { time + part(halvings) };
            if halvings < MOST_HALVINGS {
                end = self.reachable(&start, input, [time, end]);
            }
            if let Some(answer) = self.solve_step(record, &start, input, end - time, watch) {
                self.accept(record, &answer, [time, end], input);
                start = self.start(record.final_state());
                time = end;
                halvings = (halvings - 1).max(0);
            } else if let Err(halt) = watch.check().and(give_up(halvings)) {
                record.status = halt.status();
                return (time, Err(halt));
            } else {
                // The next try is shorter than this one, which the forecast may have cut.
                halvings += 1;
                while time + OVERREACH * part(halvings) >= end && halvings < MOST_HALVINGS {
                    halvings += 1;
                }
            }
        }
        (to, Ok(()))
    }

    /// Adds a solved step between two times to the record, and keeps its last forces.
    fn accept(&mut self, record: &mut Mpcc, answer: &Answer, times: [f64; 2], input: &[f64]) {
        let Answer { elements, complementarity, units } = answer;
        record.extend(elements, times, input, *units);
        record.complementarity = record.complementarity.max(*complementarity);
        let even = (times[1] - times[0]) / elements.len() as f64;
        let squares = elements.iter().map(|element| (even * (element.share - 1.0)).powi(2));
        record.objective += squares.sum::<f64>();
        self.last = elements.last().map(|last| Start::after(&self.system, last, even, *units));
    }

    fn units(&self, start: &Point<f64>, input: &[f64], duration: f64) -> Units {
        let system = &self.system;
        let pulls = system.coordinates.iter().zip(input).map(|(own, u)| (own.force + u) / own.mass);
        let pull = system.norm(pulls);
        let speed = system.norm(start.v.iter().copied()) + pull * duration;
        Units { time: duration, speed: speed.max(LEAST_TRAVEL * system.length / duration) }
    }

    fn forecast(&self, start: &Start, input: &[f64], duration: f64) -> (Forecast<'_>, Units) {
        let units = self.units(&start.point, input, duration);
        (Forecast::new(&self.system, start, input, units, self.elements + EXTRA_ELEMENTS), units)
    }

    /// The end of a step from `from` towards `to` that is expected to hold at most one impact, and no
    /// more switches than it can have elements for.
    fn reachable(&self, start: &Start, input: &[f64], [from, to]: [f64; 2]) -> f64 {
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
        Step { start: &start.point, input, units, drafts, is_quiet: forecast.is_quiet() }
    }

    fn state(&self, step: &Step) -> Stated {
        let (model, scheme) = (Model::new(), Scheme::Switches { shortest: 0.0 });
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
    fn solve_step(
        &mut self,
        record: &mut Mpcc,
        start: &Start,
        input: &[f64],
        duration: f64,
        watch: &Watch,
    ) -> Option<Answer> {
        let step = self.lay_out(start, input, duration, 0);
        let [first, second] = if step.is_quiet { [TIGHT, MODERATE] } else { [MODERATE, TIGHT] };
        for (extra, relaxation) in [(0, first), (0, second), (1, LOOSE)] {
            let mut step =
                if extra == 0 { step.clone() } else { self.lay_out(start, input, duration, extra) };
            record.rejected += step.drafts.len();
            let Some(mut answer) = self.solve(record, &step, relaxation, watch) else { continue };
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

    fn solve(
        &mut self,
        record: &mut Mpcc,
        step: &Step,
        Relaxation { sigma, iterations }: Relaxation,
        watch: &Watch,
    ) -> Option<Answer> {
        watch.check().ok()?;
        let stated = self.state(step);
        let settings = Settings::default()
            .tolerance(TOLERANCE)
            .initial_relaxation(sigma)
            .initial_barrier(BARRIER * sigma)
            .max_iterations(iterations)
            .thorough(false);
        self.solver.set_settings(settings);
        let mut problem = stated.model.compile().ok()?;
        let mut monitor = |iteration: &Iteration| {
            // The motion is fixed by the rows and the pairs. The objective only spaces the elements.
            let exact = iteration.phase == Phase::Crossover && iteration.infeasibility <= EXACT;
            if exact { ControlFlow::Break(()) } else { watch.flow() }
        };
        let solution = self.solver.solve_with(&mut problem, None, &mut monitor).ok()?;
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
        })
    }

    /// The pin of a switch between two elements that (18) holds from one side only: where a force
    /// fades, or where the multiplier of a face grows from zero under load.
    fn pin(&self, before: &Element<f64>, after: &Element<f64>, units: Units) -> Option<Pin> {
        let mut pin = None;
        for (number, pair) in self.system.pairs.iter().enumerate() {
            let [was_loaded, is_loaded] = [before, after].map(|e| units.is_loaded(number, pair, e));
            let [old, new] = [before, after].map(|e| pair.active_faces(&e.contact_at(0.5, number)));
            let is_held = units.has_impulse(pair, &after.impact.contacts[number])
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

fn give_up(halvings: i32) -> Result<(), Halt> {
    let reason = "the interior-point method found no solution of this step's MPCC, even on a \
                  4096th of the step; try other steps or stages, or the method fesd";
    if halvings < MOST_HALVINGS { Ok(()) } else { Err(Halt::Method(reason)) }
}
