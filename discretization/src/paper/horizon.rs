//! Optimal control: the problem (19), as one MPCC over the whole horizon.

use tangere_model::planar::{State, System};
use tangere_solver::{Expr, Model};

use super::element::{Element, Point};
use super::guess;
use super::lagrangian::{Lagrangian, Units};
use super::program::Unknown;
use super::record::Mpcc;
use super::transcription::{Draft, Scheme, Transcription};

/// The least share of the even length that an element has. In one of no length, any force would do.
pub(super) const SHORTEST: f64 = 0.02;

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
pub(super) struct Unknowns<T> {
    duration: T,
    inputs: Vec<Vec<T>>,
    pub elements: Vec<Element<T>>,
}

/// The MPCC in the solver's terms.
pub(super) struct Stated {
    pub model: Model,
    unknowns: Unknowns<Unknown>,
    pub variables: usize,
    pub pairs: usize,
}

impl Stated {
    pub fn read(&self, x: &[f64]) -> Unknowns<f64> {
        let (Unknowns { duration, inputs, elements }, read) =
            (&self.unknowns, |u: Unknown| u.at(x));
        Unknowns {
            duration: read(*duration),
            inputs: inputs.iter().map(|row| row.iter().copied().map(read).collect()).collect(),
            elements: elements.iter().map(|element| element.map(&read)).collect(),
        }
    }
}

impl Horizon<'_> {
    fn intervals(&self) -> usize {
        self.guess.inputs.len()
    }

    fn units(&self) -> Units {
        Units { time: self.guess.duration / self.intervals() as f64, speed: self.speed }
    }

    /// The guess, with straight lines between its states.
    pub(super) fn first_unknowns(&self, system: &Lagrangian, stages: usize) -> Unknowns<f64> {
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

    /// A relaxed solution on another number of stages.
    pub(super) fn refine(&self, system: &Lagrangian, unknowns: &mut Unknowns<f64>, stages: usize) {
        let mut before = system.point(self.start.q().to_vec(), self.start.v().to_vec());
        let stepping = unknowns.elements[0].ahead.is_empty();
        for element in &mut unknowns.elements {
            let end = element.end().clone();
            *element = guess::refined(system, element, &before, stages, self.units());
            before = end;
        }
        if stepping {
            guess::move_impacts(
                system,
                &mut unknowns.elements,
                self.units(),
                self.units().time / self.elements as f64,
            );
        }
    }

    /// The MPCC, with its start.
    pub fn model(&self) -> Model {
        let system = Lagrangian::new(self.system);
        let guess = self.first_unknowns(&system, self.stages);
        self.state(&system, &guess, Scheme::Switches { shortest: SHORTEST }, f64::INFINITY).model
    }

    /// The weight of the step equilibration, which is in squares of shares.
    pub(super) fn equilibration(&self) -> f64 {
        (self.units().time / self.elements as f64).powi(2)
    }

    /// The problem (19). The faces of a pair have cross complementarities in the elements in which the
    /// guess has it within `near` units of a gap.
    pub(super) fn state(
        &self,
        system: &Lagrangian,
        guess: &Unknowns<f64>,
        scheme: Scheme,
        near: f64,
    ) -> Stated {
        let (model, units) = (Model::new(), self.units());
        let start = system.point(self.start.q().to_vec(), self.start.v().to_vec());
        let mut transcription = Transcription::new(&model, system, units, scheme, &start);
        let draft = |element: &Element<f64>| {
            let crossed = system.pairs.iter().enumerate().map(|(k, pair)| {
                let gap = |stage: &Point<f64>| stage.contacts[k].alpha() - 1.0;
                element.stages.iter().all(|stage| gap(stage) <= near * units.gap(pair))
            });
            Draft { guess: element.clone(), crossed: crossed.collect(), pin: None, foresight: 1.0 }
        };
        let drafts: Vec<Draft> = guess.elements.iter().map(draft).collect();
        let duration = transcription.program.unknown(guess.duration, self.durations, units.time);
        let span = transcription.program.value(duration) / self.intervals() as f64;
        let mut costs = vec![transcription.program.value(duration) * self.time_weight];
        let mut inputs = Vec::new();
        for (drafts, guess) in drafts.chunks(self.elements).zip(&guess.inputs) {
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
            costs.push(transcription.add_interval(drafts, span, &force) * self.equilibration());
            self.constrain(&transcription, system, inputs.len() == self.intervals());
        }
        costs.extend(
            transcription.elements.iter().map(|e| self.running_cost(&transcription, e) * span),
        );
        costs.push(
            self.squares(&transcription, transcription.end(), |target| target.terminal_weight),
        );
        if scheme == Scheme::Stages {
            costs.push(self.force_cost(&transcription, system) * span);
        }
        model.minimize(model.sum(costs));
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

    /// The mean squares of the contact forces in each interval, priced like the cheapest input.
    fn force_cost<'m>(&self, transcription: &Transcription<'m>, system: &Lagrangian) -> Expr<'m> {
        let prices = self
            .inputs
            .iter()
            .map(|input| input.weight * system.coordinates[input.coordinate].lever.powi(2));
        let price = prices.reduce(f64::min).unwrap_or(0.0) / self.elements as f64;
        let contacts = transcription
            .elements
            .iter()
            .flat_map(|element| element.end().contacts.iter().zip(&system.pairs));
        let squares = contacts
            .map(|(contact, pair)| (transcription.program.value(contact.load) / pair.size).powi(2));
        transcription.program.model.sum(squares) * price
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

    /// Adds the elements to the record, and returns their path.
    pub(super) fn write_down(&self, record: &mut Mpcc, unknowns: Unknowns<f64>) -> Path {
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
