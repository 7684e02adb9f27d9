//! The paper's equations, for a run of intervals.

use tangere_solver::{Expr, Model};

use super::element::{Contact, Element, Point};
use super::embedding::{Embedded, Embedding};
use super::lagrangian::{Lagrangian, Units};
use super::program::{Program, Unknown};
use crate::transcription::{FREE, POSITIVE, ZERO};

/// `h_E`, over the length of a step.
const EULER_STEP: f64 = 1e-3;
/// Bodies may approach at the start of an element, but not so fast as to meet within this share of a
/// step. It is the Euler check to first order, which the relaxation cannot blur.
const APPROACH_TIME: f64 = 1e-2;
/// Gaps beyond about this many of their units count no more in that bound, which keeps it moderate.
const WIDE_GAP: f64 = 4.0;
/// Bodies that touch may approach at this share of the unit speed with no impulse. An element in
/// contact ends with such an error, since its stages hold the gap and not its rate.
const CREEP: f64 = 1e-4;
/// No load starts at more than this many of its units.
const HEAVY_LOAD: f64 = 10.0;
/// A pair that starts with a gap below this, in `alpha`, is closed.
const CLOSED: f64 = 1e-8;

/// What is zero at the end of an element, so that the switch there is held from both sides.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Pin {
    Force { pair: usize },
    Slack { pair: usize, face: usize },
}

/// An element that is to be stated.
#[derive(Clone, Debug)]
pub(super) struct Draft {
    pub guess: Element<f64>,
    /// For each pair, whether its faces are held to one active set.
    pub crossed: Vec<bool>,
    pub pin: Option<Pin>,
    /// The share of [`EULER_STEP`] and [`APPROACH_TIME`] that its start looks ahead by.
    pub foresight: f64,
}

/// The equations of an element.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Scheme {
    /// FESD-J. An element has at least this share of the even length.
    Switches { shortest: f64 },
    /// (14) and (15) alone, on even elements.
    Stages,
}

/// The MPCC, as it is written down interval by interval.
pub(super) struct Transcription<'a> {
    pub program: Program<'a>,
    pub elements: Vec<Element<Unknown>>,
    system: &'a Lagrangian,
    units: Units,
    scheme: Scheme,
    /// The `alpha` at which each pair touches. It is 1, but for the round-off of a start in contact.
    touching: Vec<f64>,
    start: Point<Unknown>,
}

impl<'a> Transcription<'a> {
    /// An MPCC with no interval yet. `start` holds the solutions of the distance problems there.
    pub fn new(
        model: &'a Model,
        system: &'a Lagrangian,
        units: Units,
        scheme: Scheme,
        start: &Point<f64>,
    ) -> Self {
        let alphas = start.contacts.iter().map(Contact::alpha);
        let constants = |values: &[f64]| values.iter().copied().map(Unknown::constant).collect();
        Self {
            program: Program::new(model),
            elements: Vec::new(),
            system,
            units,
            scheme,
            touching: alphas.map(|alpha| if alpha < 1.0 + CLOSED { alpha } else { 1.0 }).collect(),
            start: Point { q: constants(&start.q), v: constants(&start.v), contacts: Vec::new() },
        }
    }

    /// The state at the end of the last element.
    pub fn end(&self) -> &Point<Unknown> {
        self.elements.last().map_or(&self.start, Element::end)
    }

    /// Adds an interval of this `duration`, with an element for each draft, under the force `input`.
    /// Returns the step equilibration `C_h` of (19), over the square of the even length.
    pub fn add_interval(
        &mut self,
        drafts: &[Draft],
        duration: Expr<'a>,
        input: &[Expr<'a>],
    ) -> Expr<'a> {
        let (model, count) = (self.program.model, drafts.len() as f64);
        let bounds = match self.scheme {
            Scheme::Switches { shortest } if drafts.len() > 1 => [shortest, f64::INFINITY],
            _ => [1.0; 2],
        };
        let mut shares = Vec::new();
        for draft in drafts {
            let share = self.program.unknown(draft.guess.share, bounds, 1.0);
            shares.push(self.program.value(share));
            self.add_element(draft, share, duration / count, input);
        }
        if bounds[0] < bounds[1] {
            self.program.equate(model.sum(shares.iter().copied()) - count, 1.0);
        }
        model.sum(shares.iter().map(|&share| (share - 1.0).powi(2)))
    }

    fn add_element(&mut self, draft: &Draft, share: Unknown, even: Expr<'a>, input: &[Expr<'a>]) {
        let (impact, ahead) = match self.scheme {
            Scheme::Switches { .. } => self.add_impact(draft),
            Scheme::Stages => (self.end().clone(), Vec::new()),
        };
        let (mut stages, mut forces) = (Vec::new(), Vec::new());
        for (number, guess) in draft.guess.stages.iter().enumerate() {
            let pin = draft.pin.filter(|_| number + 1 == draft.guess.stages.len());
            let (stage, force) = self.add_stage(guess, input, pin);
            stages.push(stage);
            forces.push(force);
        }
        let element = Element { share, impact, ahead, stages };
        self.add_collocation(&element, self.program.value(share) * even, &forces);
        match self.scheme {
            Scheme::Switches { .. } => self.add_cross_complementarity(&element, &draft.crossed),
            Scheme::Stages => {
                for contact in element.stages.iter().flat_map(|stage| &stage.contacts) {
                    self.program.complement(contact.alpha(), contact.load);
                    self.complement_faces(contact);
                }
            }
        }
        self.elements.push(element);
    }

    /// The unit of a load. Under a heavy body, a light one passes on far more than its own mass says.
    fn unit(own: f64, guess: f64) -> f64 {
        own.max(guess / HEAVY_LOAD)
    }

    fn coordinates(&mut self, guess: &[f64], unit: f64) -> Vec<Unknown> {
        let own = self.system.coordinates.iter().zip(guess);
        own.map(|(own, &guess)| self.program.unknown(guess, FREE, unit / own.lever)).collect()
    }

    /// The complementarity (15c) of one distance problem by itself.
    fn complement_faces(&mut self, contact: &Contact<Unknown>) {
        for (&multiplier, &slack) in contact.multipliers.iter().zip(&contact.slacks) {
            self.program.complement(multiplier, slack);
        }
    }

    /// The distance problems (16) and the impact equations (17), at the start of an element.
    fn add_impact(&mut self, draft: &Draft) -> (Point<Unknown>, Vec<Contact<Unknown>>) {
        let Draft { guess, foresight, .. } = draft;
        let (system, units, model) = (self.system, self.units, self.program.model);
        let (q, before) = (self.end().q.clone(), self.program.values(&self.end().v));
        let v = self.coordinates(&guess.impact.v, units.speed);
        let (here, after) = (self.program.values(&q), self.program.values(&v));
        let soon =
            here.iter().zip(&after).map(|(&q, &v)| q + v * (EULER_STEP * foresight * units.time));
        let soon: Vec<Expr> = soon.collect();

        let mut jumps: Vec<Expr> =
            (0..q.len()).map(|k| (after[k] - before[k]) * system.coordinates[k].mass).collect();
        let (mut contacts, mut ahead) = (Vec::new(), Vec::new());
        for (k, pair) in system.pairs.iter().enumerate() {
            let (least, guess_here) = (self.touching[k], &guess.impact.contacts[k]);
            // Later elements start with the gap of the last stage, which has its bound.
            let bound = if self.elements.is_empty() { least } else { f64::NEG_INFINITY };
            let embedding = Embedding { pair, units, q: &here, guess: guess_here, least: bound };
            let Embedded { mut contact, normal } =
                embedding.optimality(&mut self.program, |_| false);
            self.complement_faces(&contact);
            contact.load = self.program.unknown(
                guess_here.load,
                POSITIVE,
                Self::unit(units.impulse(pair), guess_here.load),
            );
            let impulse = self.program.value(contact.load);
            pair.coordinates().for_each(|(i, j)| jumps[j] = jumps[j] - normal[i] * impulse);
            let rate = model.sum(pair.coordinates().map(|(i, j)| normal[i] * after[j]));
            self.complement_impulse(k, &contact, rate, draft);
            contacts.push(contact);

            // (17c). A straight line leaves a curved contact by the square of its length.
            let slack =
                (EULER_STEP * foresight * units.travel()).powi(2) / (system.length * pair.size);
            let check =
                Embedding { q: &soon, guess: &guess.ahead[k], least: least - slack, ..embedding };
            ahead.push(check.lower_bound(&mut self.program));
        }
        // (17a)
        for (jump, own) in jumps.into_iter().zip(&system.coordinates) {
            self.program.equate(jump, own.mass * units.speed / own.lever);
        }
        (Point { q, v, contacts }, ahead)
    }

    /// (17b) and (17d), as one pair: an impulse acts only where the gap and its `rate` are zero.
    ///
    /// The rate is `opening - creep`, less what the gap allows. So that side of the pair is never
    /// negative, and the relaxed problem leads from solutions with no impulse to those with one.
    fn complement_impulse(
        &mut self,
        number: usize,
        contact: &Contact<Unknown>,
        rate: Expr<'a>,
        draft: &Draft,
    ) {
        let guess = &draft.guess.impact;
        // The last stage has the same poses, and so the same gap.
        let alpha = self.end().contacts.get(number).unwrap_or(contact).alpha();
        let (pair, units, program) = (&self.system.pairs[number], self.units, &mut self.program);
        let (unit, own) = (units.speed / pair.size, &guess.contacts[number]);
        let wide = WIDE_GAP * draft.foresight * units.gap(pair);
        let most = wide / (APPROACH_TIME * draft.foresight * units.time);
        let gap = program.value(alpha) - self.touching[number];
        let guessed_gap = (own.alpha() - self.touching[number]).max(0.0);
        let guessed = pair.rate(&pair.normal(&guess.q, own), &guess.v)
            + most * guessed_gap / (guessed_gap + wide);
        let creep = if own.load > 0.0 { 0.0 } else { 0.5 * CREEP * unit };
        let opening = program.unknown(guessed + creep, POSITIVE, unit);
        let creep = program.unknown(creep, [0.0, CREEP * unit], unit);
        let allowed = gap * most / (gap + wide);
        program.equate(program.value(opening) - program.value(creep) - allowed - rate, unit);
        program.complement_all(&[opening, creep, alpha], &[contact.load]);
    }

    /// The unknowns of a stage, with (15b). Also returns the right-hand side of (6b) there.
    fn add_stage(
        &mut self,
        guess: &Point<f64>,
        input: &[Expr<'a>],
        pin: Option<Pin>,
    ) -> (Point<Unknown>, Vec<Expr<'a>>) {
        let (system, units) = (self.system, self.units);
        let q = self.coordinates(&guess.q, units.travel());
        let v = self.coordinates(&guess.v, units.speed);
        let poses = self.program.values(&q);
        let applied = system.coordinates.iter().zip(&v).zip(input);
        let mut forces: Vec<Expr> = applied
            .map(|((own, &v), &input)| input + own.force - self.program.value(v) * own.damping)
            .collect();
        let mut contacts = Vec::new();
        for (k, (pair, guess)) in system.pairs.iter().zip(&guess.contacts).enumerate() {
            let held = |face: usize| pin == Some(Pin::Slack { pair: k, face });
            let embedding = Embedding { pair, units, q: &poses, guess, least: self.touching[k] };
            let Embedded { mut contact, normal } = embedding.optimality(&mut self.program, held);
            let bounds = if pin == Some(Pin::Force { pair: k }) { ZERO } else { POSITIVE };
            contact.load =
                self.program.unknown(guess.load, bounds, Self::unit(units.force(pair), guess.load));
            let force = self.program.value(contact.load);
            pair.coordinates().for_each(|(i, j)| forces[j] = forces[j] + normal[i] * force);
            contacts.push(contact);
        }
        (Point { q, v, contacts }, forces)
    }

    /// The Runge-Kutta equations (14), solved for the rates: each row then has one stage's force.
    fn add_collocation(
        &self,
        element: &Element<Unknown>,
        length: Expr<'a>,
        forces: &[Vec<Expr<'a>>],
    ) {
        let (program, radau) = (&self.program, element.radau());
        for (k, own) in self.system.coordinates.iter().enumerate() {
            for ((stage, force), row) in element.stages.iter().zip(forces).zip(&radau.inverse) {
                let change = |part: &dyn Fn(&Point<Unknown>) -> Unknown| {
                    let start = program.value(part(&element.impact));
                    let terms = element.stages.iter().zip(row);
                    program
                        .model
                        .sum(terms.map(|(stage, &w)| (program.value(part(stage)) - start) * w))
                };
                let moved = change(&|point| point.q[k]) - length * program.value(stage.v[k]);
                program.equate(moved, self.units.travel() / own.lever);
                let sped = change(&|point| point.v[k]) - length * force[k] / own.mass;
                program.equate(sped, self.units.speed / own.lever);
            }
        }
    }

    /// The cross complementarities (18), which contain (15a) and (15c). The side that counts at the
    /// start of the element too is summed over its points.
    fn add_cross_complementarity(&mut self, element: &Element<Unknown>, crossed: &[bool]) {
        for (k, &crossed) in crossed.iter().enumerate() {
            let inside: Vec<&Contact<Unknown>> =
                element.stages.iter().map(|stage| &stage.contacts[k]).collect();
            let before = self.elements.last().map_or(&element.impact, Element::end);
            let start = before.contacts[k].clone();
            let all = || inside.iter().copied().chain([&start]);
            let gaps: Vec<Unknown> = all().map(Contact::alpha).collect();
            let forces: Vec<Unknown> = inside.iter().map(|stage| stage.load).collect();
            self.program.complement_all(&gaps, &forces);
            if !crossed {
                inside.iter().for_each(|stage| self.complement_faces(stage));
                continue;
            }
            for face in 0..start.slacks.len() {
                let multipliers: Vec<Unknown> =
                    all().map(|point| point.multipliers[face]).collect();
                let slacks: Vec<Unknown> = inside.iter().map(|stage| stage.slacks[face]).collect();
                self.program.complement_all(&multipliers, &slacks);
            }
        }
    }
}
