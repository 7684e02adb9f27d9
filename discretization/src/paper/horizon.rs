//! Optimal control: the problem (19), as one MPCC over the whole horizon.

use std::sync::Arc;

use tangere_model::planar::{State, System};
use tangere_solver::{Expr, Model, Settings, Solution, Solver};

use super::element::{Element, Point};
use super::lagrangian::{Lagrangian, Units};
use super::program::Unknown;
use super::record::Mpcc;
use super::transcription::Transcription;
use super::{guess, knob};
use crate::monitor::{Progress, Watch};
use crate::outcome::Status;

/// A coordinate that takes an input.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Input {
    pub coordinate: usize,
    pub limit: f64,
    pub weight: f64,
}

/// What is asked of one entry of `(q, v)`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Target {
    pub value: f64,
    pub terminal_weight: f64,
    pub running_weight: f64,
    /// Whether the value must be met at the end.
    pub hard: bool,
    /// The least and the most at the end of every interval.
    pub bounds: [f64; 2],
}

/// An optimal control problem, and the motion that the solver starts from.
pub(crate) struct Horizon<'a> {
    /// It must be within the [scope](super::check_scope).
    pub system: &'a System,
    pub start: &'a State,
    pub inputs: Vec<Input>,
    /// One for each entry of `q`, and then of `v`.
    pub targets: Vec<Target>,
    /// The shortest and the longest horizon, and the cost of a second.
    pub durations: [f64; 2],
    pub time_weight: f64,
    /// A speed that the task needs.
    pub speed: f64,
    pub elements: usize,
    pub stages: usize,
    pub guess: Path,
}

/// The states at the ends of the intervals, from the start on, and the inputs between them.
#[derive(Clone, Debug)]
pub(crate) struct Path {
    pub duration: f64,
    /// Each is `q` and then `v`.
    pub states: Vec<Vec<f64>>,
    /// Each has one entry for each [`Input`].
    pub inputs: Vec<Vec<f64>>,
}

/// The unknowns of the whole horizon.
#[derive(Clone)]
struct Unknowns<T> {
    duration: T,
    inputs: Vec<Vec<T>>,
    elements: Vec<Element<T>>,
}

/// The MPCC in the solver's terms.
struct Stated {
    model: Model,
    unknowns: Unknowns<Unknown>,
    variables: usize,
    pairs: usize,
}

impl Stated {
    fn read(&self, x: &[f64]) -> Unknowns<f64> {
        let (Unknowns { duration, inputs, elements }, read) =
            (&self.unknowns, |u: Unknown| u.at(x));
        Unknowns {
            duration: read(*duration),
            inputs: inputs.iter().map(|row| row.iter().copied().map(read).collect()).collect(),
            elements: elements.iter().map(|element| element.map(&read)).collect(),
        }
    }
}

pub(super) fn show(i: &tangere_solver::Iteration) {
    eprintln!(
        "      {:4} {:11} f {:.5e} inf {:.1e} du {:.1e} co {:.1e} mu {:.1e} sg {:.1e} reg {:.1e} a {:.1e}",
        i.number,
        i.phase,
        i.objective,
        i.infeasibility,
        i.dual_infeasibility,
        i.complementarity,
        i.barrier,
        i.relaxation,
        i.regularization,
        i.step_length
    );
}

pub(super) fn dump(system: &Lagrangian, units: Units, elements: &[Element<f64>]) {
    let list =
        |v: &mut dyn Iterator<Item = f64>| v.map(|x| format!("{x:8.1e}")).collect::<String>();
    for e in elements {
        eprintln!("    share {}", e.share);
        for (k, pair) in system.pairs.iter().enumerate() {
            for (j, point) in [&e.impact, &e.impact].into_iter().chain(&e.stages).enumerate() {
                let c = if j == 1 { &e.ahead[k] } else { &point.contacts[k] };
                let rate = pair.rate(&pair.normal(&point.q, c), &point.v) * pair.size / units.speed;
                eprintln!(
                    "     {k} {} gap {:8.1e} load {:8.1e} rate {rate:8.1e} mu {} | s {}",
                    ["I", "E", "s"][j.min(2)],
                    (c.alpha() - 1.0) / units.gap(pair),
                    c.load / if j < 2 { units.impulse(pair) } else { units.force(pair) },
                    list(&mut c.multipliers.iter().zip(&pair.offsets).map(|(m, b)| m * b)),
                    list(
                        &mut c
                            .slacks
                            .iter()
                            .zip(&pair.offsets)
                            .map(|(s, b)| s / b / units.gap(pair))
                    )
                );
            }
        }
    }
}

impl Horizon<'_> {
    fn intervals(&self) -> usize {
        self.guess.inputs.len()
    }

    fn units(&self) -> Units {
        Units {
            time: self.guess.duration / self.intervals() as f64,
            speed: self.speed * knob("SPEED", 1.0),
        }
    }

    /// The guess, with straight lines between its states.
    fn first_unknowns(&self, system: &Lagrangian, stages: usize) -> Unknowns<f64> {
        let (n, mut elements) = (system.coordinates.len(), Vec::new());
        for ends in self.guess.states.windows(2) {
            let path = |share: f64| {
                let blend = |k: usize| ends[0][k] + share * (ends[1][k] - ends[0][k]);
                system.point((0..n).map(blend).collect(), (n..2 * n).map(blend).collect())
            };
            let even = (self.elements as f64).recip();
            let element =
                |k| guess::element(&path, [k, k + 1].map(|k| k as f64 * even), even, stages);
            elements.extend((0..self.elements).map(element));
        }
        Unknowns { duration: self.guess.duration, inputs: self.guess.inputs.clone(), elements }
    }

    /// The MPCC, with its start.
    pub fn model(&self) -> Model {
        let system = Lagrangian::new(self.system);
        self.state(&system, &self.first_unknowns(&system, self.stages)).model
    }

    /// The weight of the step equilibration, which is in squares of shares.
    fn equilibration(&self) -> f64 {
        (self.units().time / self.elements as f64).powi(2) * knob("CEQW", 1.0)
    }

    /// The problem (19).
    fn state(&self, system: &Lagrangian, guess: &Unknowns<f64>) -> Stated {
        let (model, units) = (Model::new(), self.units());
        let start = system.point(self.start.q().to_vec(), self.start.v().to_vec());
        let mut transcription = Transcription::new(&model, system, units, &start);
        transcription.shortest = knob("CSHORTEST", 0.02);
        let duration = transcription.program.unknown(guess.duration, self.durations, units.time);
        let span = transcription.program.value(duration) / self.intervals() as f64;
        let mut costs = vec![transcription.program.value(duration) * self.time_weight];
        let mut inputs = Vec::new();
        for (elements, guess) in guess.elements.chunks(self.elements).zip(&guess.inputs) {
            let (mut row, mut force) = (Vec::new(), vec![model.constant(0.0); start.q.len()]);
            for (input, &guess) in self.inputs.iter().zip(guess) {
                let own = system.coordinates[input.coordinate];
                let unit = input.limit.min(own.mass * units.speed / (units.time * own.lever));
                let unknown =
                    transcription.program.unknown(guess, [-input.limit, input.limit], unit);
                force[input.coordinate] = transcription.program.value(unknown);
                costs.push(force[input.coordinate].powi(2) * span * input.weight);
                row.push(unknown);
            }
            inputs.push(row);
            costs.push(transcription.add_interval(elements, span, &force) * self.equilibration());
            self.constrain(&transcription, system, inputs.len() == self.intervals());
        }
        costs.extend(
            transcription.elements.iter().map(|e| self.running_cost(&transcription, e) * span),
        );
        costs.push(
            self.squares(&transcription, transcription.end(), |target| target.terminal_weight),
        );
        costs.push(transcription.impulses() * knob("CIMPW", 0.0));
        model.minimize(model.sum(costs) * knob("OBJ", 1.0));
        let (variables, pairs) = (transcription.program.variables(), transcription.program.pairs());
        let unknowns = Unknowns { duration, inputs, elements: transcription.elements };
        Stated { model, unknowns, variables, pairs }
    }

    /// The weighted squares of the misses of a state.
    fn squares<'m>(
        &self,
        transcription: &Transcription<'m>,
        point: &Point<Unknown>,
        weight: impl Fn(&Target) -> f64,
    ) -> Expr<'m> {
        let entries = self.targets.iter().zip(point.q.iter().chain(&point.v));
        let square = |(target, &entry): (&Target, &Unknown)| {
            (transcription.program.value(entry) - target.value).powi(2) * weight(target)
        };
        transcription.program.model.sum(entries.filter(|(t, _)| weight(t) > 0.0).map(square))
    }

    /// The running cost of the state over an element, by its own quadrature, for an interval of 1 s.
    fn running_cost<'m>(
        &self,
        transcription: &Transcription<'m>,
        element: &Element<Unknown>,
    ) -> Expr<'m> {
        let stages = element.stages.iter().zip(element.radau().weights());
        let terms = stages.map(|(stage, &weight)| {
            self.squares(transcription, stage, |target| target.running_weight) * weight
        });
        let share = transcription.program.value(element.share) / self.elements as f64;
        transcription.program.model.sum(terms) * share
    }

    /// The path constraints `G_p` at the end of an interval, and the hard goals if it is the last.
    fn constrain(&self, transcription: &Transcription, system: &Lagrangian, last: bool) {
        let (program, end, units) = (&transcription.program, transcription.end(), self.units());
        for (k, (target, &entry)) in self.targets.iter().zip(end.q.iter().chain(&end.v)).enumerate()
        {
            let (n, [lower, upper]) = (end.q.len(), target.bounds);
            let unit =
                if k < n { units.travel() } else { units.speed } / system.coordinates[k % n].lever;
            if lower.is_finite() || upper.is_finite() {
                program.model.constrain(program.value(entry) / unit, lower / unit..=upper / unit);
            }
            if last && target.hard {
                program.equate(program.value(entry) - target.value, unit);
            }
        }
    }

    fn run(
        &self,
        stated: &Stated,
        relaxation: f64,
        stop: f64,
        spent: usize,
        watch: &Watch,
    ) -> Option<Solution> {
        let settings = Settings::default()
            .tolerance(knob("CTOL", 1e-8))
            .initial_relaxation(relaxation)
            .initial_barrier(knob(if spent == 0 { "CMU" } else { "CMU2" }, 0.1) * relaxation)
            .max_iterations(knob("CITER", 3000.0) as usize)
            .thorough(false);
        let mut problem = stated.model.compile().ok()?;
        let trace = knob("TRACE", 0.0);
        let mut last = (0.0, tangere_solver::Phase::Main);
        let began = std::time::Instant::now();
        let mut monitor = |iteration: &tangere_solver::Iteration| {
            if trace > 1.0 || trace > 0.0 && last != (iteration.relaxation, iteration.phase) {
                show(iteration);
            }
            last = (iteration.relaxation, iteration.phase);
            let iterations = spent + iteration.number;
            let fraction =
                if iteration.relaxation > 0.0 { -iteration.relaxation.log10() / 10.0 } else { 0.7 };
            watch.report(Progress {
                phase: "relaxing",
                fraction: fraction.clamp(0.0, 0.7),
                iterations,
                objective: None,
            });
            if iteration.relaxation > 0.0 && iteration.relaxation < stop {
                return std::ops::ControlFlow::Break(());
            }
            watch.flow()
        };
        let solution = Solver::new(settings).solve_with(&mut problem, None, &mut monitor).ok()?;
        if trace > 0.0 {
            eprintln!(
                "   {} vars {} it {} f {} in {:?}",
                solution.status(),
                stated.variables,
                solution.iterations(),
                solution.objective(),
                began.elapsed()
            );
        }
        Some(solution)
    }

    /// Solves the MPCC. Returns its record and its motion, however the solver ended.
    pub fn solve(&self, watch: &Watch) -> (Mpcc, Path) {
        let system = Arc::new(Lagrangian::new(self.system));
        let mut record = Mpcc::new(system.clone(), self.start.clone());
        let coarse = self.stages.min(knob("COARSE", 2.0) as usize);
        let mut unknowns = self.first_unknowns(&system, coarse);
        let mut relaxation = knob("CS0", 1.0);
        if coarse < self.stages {
            let stated = self.state(&system, &unknowns);
            if let Some(solution) = self.run(&stated, relaxation, knob("STOP", 5e-5), 0, watch) {
                record.iterations += solution.iterations();
                unknowns = stated.read(solution.x());
                relaxation = knob("HAND", 1e-4);
            }
            unknowns
                .elements
                .iter_mut()
                .for_each(|element| *element = element.with_stages(self.stages));
        }
        let stated = self.state(&system, &unknowns);
        (record.variables, record.pairs) = (stated.variables, stated.pairs);
        (record.status, record.objective, record.complementarity) =
            (Status::Failed, f64::NAN, f64::NAN);
        if let Some(solution) = self.run(&stated, relaxation, 0.0, record.iterations, watch) {
            unknowns = stated.read(solution.x());
            let uneven = unknowns.elements.iter().map(|element| (element.share - 1.0).powi(2));
            record.objective = solution.objective() / knob("OBJ", 1.0)
                - self.equilibration() * uneven.sum::<f64>();
            record.iterations += solution.iterations();
            record.complementarity = solution.complementarity();
            record.status = match solution.status() {
                tangere_solver::Status::Solved => Status::Solved,
                tangere_solver::Status::Infeasible => Status::Infeasible,
                _ => watch.check().err().map_or(Status::Failed, |halt| halt.status()),
            };
        }
        if knob("DUMP", 0.0) > 0.0 {
            dump(&system, self.units(), &unknowns.elements);
        }
        let path = self.write_down(&mut record, unknowns);
        (record, path)
    }

    /// Adds the elements to the record, and returns their path.
    fn write_down(&self, record: &mut Mpcc, unknowns: Unknowns<f64>) -> Path {
        let Unknowns { duration, inputs, elements } = unknowns;
        let mut states = vec![[self.start.q(), self.start.v()].concat()];
        for (k, (elements, row)) in elements.chunks(self.elements).zip(&inputs).enumerate() {
            let mut force = vec![0.0; self.start.q().len()];
            self.inputs.iter().zip(row).for_each(|(input, &u)| force[input.coordinate] = u);
            let times = [k, k + 1].map(|k| duration * k as f64 / inputs.len() as f64);
            record.extend(elements, times, &force, self.units());
            states.push([record.final_state().q(), record.final_state().v()].concat());
        }
        Path { duration, states, inputs }
    }
}
