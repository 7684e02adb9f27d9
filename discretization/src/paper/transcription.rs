//! The paper's equations, for a run of intervals.

use std::array::from_fn;

use tangere_solver::{Expr, Model};

use super::element::{Contact, Element, Point};
use super::knob;
use super::lagrangian::{Lagrangian, Pair, Units};
use super::program::{FREE, POSITIVE, Program, Unknown};

/// `h_E`, over the length of a step.
pub(super) fn euler_step() -> f64 {
    knob("HE", 1e-3)
}
/// A pair that starts with a gap below this, in `alpha`, is closed.
const CLOSED: f64 = 1e-8;

/// How a pair of bodies enters the MPCC.
#[derive(Clone, Copy, Debug)]
struct Treatment {
    /// The `alpha` at which it touches. It is 1, but for the round-off of a start in contact.
    touching: f64,
    /// Whether its faces are held to one active set in each element.
    crossed: bool,
}

/// What is zero at the end of an element, so that the switch there is held from both sides.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Pin {
    Force { pair: usize },
    Slack { pair: usize, face: usize },
}

/// The MPCC, as it is written down interval by interval.
pub(super) struct Transcription<'a> {
    pub program: Program<'a>,
    pub elements: Vec<Element<Unknown>>,
    system: &'a Lagrangian,
    units: Units,
    treatments: Vec<Treatment>,
    start: Point<Unknown>,
    /// The least share of an element.
    pub shortest: f64,
    /// The pins, each with the index of its element.
    pub pins: Vec<(usize, Pin)>,
    pub by_stage: bool,
    rates: Vec<Expr<'a>>,
}

/// A distance problem in the MPCC, and its normal (5).
struct Embedded<'a> {
    contact: Contact<Unknown>,
    normal: Vec<Expr<'a>>,
}

impl<'a> Transcription<'a> {
    /// An MPCC with no interval yet. `start` holds the solutions of the distance problems there.
    pub fn new(model: &'a Model, system: &'a Lagrangian, units: Units, start: &Point<f64>) -> Self {
        let treatment = |contact: &Contact<f64>| Treatment {
            touching: if contact.alpha() < 1.0 + CLOSED { contact.alpha() } else { 1.0 },
            crossed: true,
        };
        let constants = |values: &[f64]| values.iter().copied().map(Unknown::constant).collect();
        Self {
            program: Program::new(model),
            elements: Vec::new(),
            system,
            units,
            treatments: start.contacts.iter().map(treatment).collect(),
            start: Point { q: constants(&start.q), v: constants(&start.v), contacts: Vec::new() },
            shortest: 0.0,
            pins: Vec::new(),
            rates: Vec::new(),
            by_stage: knob("BYSTAGE", 1.0) > 0.0,
        }
    }

    /// Lets the nearest faces of a pair change within an element.
    pub fn uncross(&mut self, pair: usize) {
        self.treatments[pair].crossed = false;
    }

    /// The state at the end of the last element.
    pub fn end(&self) -> &Point<Unknown> {
        self.elements.last().map_or(&self.start, Element::end)
    }

    /// Adds an interval of this `duration`, with an element for each guess, under the force `input`.
    /// Returns the step equilibration `C_h` of (19), over the square of the even length.
    pub fn add_interval(
        &mut self,
        guesses: &[Element<f64>],
        duration: Expr<'a>,
        input: &[Expr<'a>],
    ) -> Expr<'a> {
        let (model, count) = (self.program.model, guesses.len() as f64);
        let bounds = if guesses.len() == 1 { [1.0; 2] } else { [self.shortest, f64::INFINITY] };
        let mut shares = Vec::new();
        for guess in guesses {
            let share = self.program.unknown(guess.share, bounds, 1.0);
            shares.push(self.program.value(share));
            self.add_element(guess, share, duration / count, input);
        }
        if guesses.len() > 1 {
            self.program.equate(model.sum(shares.iter().copied()) - count, 1.0);
        }
        model.sum(shares.iter().map(|&share| (share - 1.0).powi(2)))
    }

    fn add_element(
        &mut self,
        guess: &Element<f64>,
        share: Unknown,
        even: Expr<'a>,
        input: &[Expr<'a>],
    ) {
        let (impact, ahead) = self.add_impact(guess);
        let (mut stages, mut forces) = (Vec::new(), Vec::new());
        for (number, guess_here) in guess.stages.iter().enumerate() {
            let (stage, force) =
                self.add_stage(guess_here, input, number + 1 == guess.stages.len());
            stages.push(stage);
            forces.push(force);
        }
        let element = Element { share, impact, ahead, stages };
        self.add_collocation(&element, self.program.value(share) * even, &forces);
        self.add_cross_complementarity(&element);
        self.elements.push(element);
    }

    fn coordinates(&mut self, guess: &[f64], unit: f64) -> Vec<Unknown> {
        let own = self.system.coordinates.iter().zip(guess);
        own.map(|(own, &guess)| self.program.unknown(guess, FREE, unit / own.lever)).collect()
    }

    /// The KKT system of a distance problem at `q`, (3) and (1b) to (1e), less its complementarity.
    /// `alpha` is at least `least`, and the slacks of the faces in `held` are zero.
    fn embed(
        &mut self,
        pair: &Pair,
        q: &[Expr<'a>],
        guess: &Contact<f64>,
        least: f64,
        held: &dyn Fn(usize) -> bool,
    ) -> Embedded<'a> {
        let (program, gap) = (&mut self.program, self.units.gap(pair));
        let (faces, travel) = (pair.offsets.len(), gap * pair.size);
        let paddings = pair.shapes.each_ref().map(|shape| shape.padding());
        let z: [Unknown; 7] = from_fn(|k| match k {
            2 => program.unknown(guess.z[k], [least, f64::INFINITY], gap / knob("KG", 10.0)),
            _ => program.unknown(guess.z[k], FREE, travel),
        });
        // With these units, the multipliers of the faces sum to 1.
        let units = pair.offsets.iter().copied().chain(paddings.map(|r| 2.0 * r * pair.size));
        let multipliers = guess.multipliers.iter().zip(units);
        let multipliers: Vec<Unknown> = multipliers
            .map(|(&mu, unit)| program.unknown(mu, POSITIVE, unit.recip() / knob("KM", 10.0)))
            .collect();
        let slack = |face: usize| {
            let bounds = if held(face) { [0.0; 2] } else { POSITIVE };
            program.unknown(guess.slacks[face], bounds, gap * pair.offsets[face] / knob("KS", 10.0))
        };
        let slacks: Vec<Unknown> = (0..faces).map(slack).collect();

        let poses = pair.poses(q, |value| program.model.constant(value));
        let inputs = [&poses[..], &program.values(&z), &program.values(&multipliers)].concat();
        let mut outputs = program.apply(&pair.residuals, &inputs);
        let normal = outputs.split_off(faces + 9);
        for (&constraint, &slack) in outputs.iter().zip(&slacks) {
            program.equate(constraint + program.value(slack), travel);
        }
        // Short of deep overlap, both circles are active.
        for (&constraint, padding) in outputs[faces..].iter().zip(paddings) {
            program.equate(constraint, 2.0 * padding * travel);
        }
        for (k, &slope) in outputs[faces + 2..].iter().enumerate() {
            program.equate(slope, if k == 2 { 1.0 } else { pair.size.recip() });
        }
        let load = Unknown::constant(0.0);
        Embedded { contact: Contact { z, multipliers, slacks, load }, normal }
    }

    /// `Φ(q) + 1 >= least`, by the dual of the distance problem: some multipliers make its Lagrangian
    /// stationary, with at least that value. The Lagrangian then depends on neither `p` nor `alpha`.
    fn bound_distance(
        &mut self,
        pair: &Pair,
        q: &[Expr<'a>],
        guess: &Contact<f64>,
        least: f64,
    ) -> Contact<Unknown> {
        let (program, gap) = (&mut self.program, self.units.gap(pair));
        let (faces, travel) = (pair.offsets.len(), gap * pair.size);
        let paddings = pair.shapes.each_ref().map(|shape| shape.padding());
        let z: [Unknown; 7] = from_fn(|k| match k {
            0 | 1 => Unknown::constant(guess.z[k]),
            2 => Unknown::constant(least),
            _ => program.unknown(guess.z[k], FREE, travel),
        });
        let units = pair.offsets.iter().copied().chain(paddings.map(|r| 2.0 * r * pair.size));
        let multipliers = guess.multipliers.iter().zip(units);
        let multipliers: Vec<Unknown> = multipliers
            .map(|(&mu, unit)| program.unknown(mu, POSITIVE, unit.recip() / knob("KM", 10.0)))
            .collect();
        let poses = pair.poses(q, |value| program.model.constant(value));
        let inputs = [&poses[..], &program.values(&z), &program.values(&multipliers)].concat();
        let outputs = program.apply(&pair.residuals, &inputs);
        let terms = outputs[..faces].iter().zip(&inputs[13..]).map(|(&g, &mu)| g * mu);
        program.model.constrain(program.model.sum(terms) / (gap * knob("EUNIT", 1.0)), 0.0..);
        for (&constraint, padding) in outputs[faces..].iter().zip(paddings) {
            program.equate(constraint, 2.0 * padding * travel);
        }
        for (k, &slope) in outputs[faces + 2..faces + 9].iter().enumerate() {
            program.equate(slope, if k == 2 { 1.0 } else { pair.size.recip() });
        }
        Contact { z, multipliers, slacks: Vec::new(), load: Unknown::constant(0.0) }
    }

    /// The squares of how far each point has moved from its guess.
    pub fn wander(&self, stages: bool) -> Expr<'a> {
        let mut terms = Vec::new();
        for element in &self.elements {
            let inside = element.stages.iter().filter(|_| stages).map(|stage| &stage.contacts);
            for contacts in [&element.impact.contacts, &element.ahead].into_iter().chain(inside) {
                for (contact, pair) in contacts.iter().zip(&self.system.pairs) {
                    terms.extend(
                        contact.point().map(|p| (self.program.change(p) / pair.size).powi(2)),
                    );
                }
            }
        }
        self.program.model.sum(terms)
    }

    /// The sum of the impulses, each in its unit.
    pub fn impulses(&self) -> Expr<'a> {
        let contacts =
            self.elements.iter().flat_map(|e| e.impact.contacts.iter().zip(&self.system.pairs));
        self.program
            .model
            .sum(contacts.map(|(c, pair)| self.program.value(c.load) / self.units.impulse(pair)))
    }

    /// The complementarity (15c) of one distance problem by itself.
    fn complement_faces(&mut self, contact: &Contact<Unknown>) {
        for (&multiplier, &slack) in contact.multipliers.iter().zip(&contact.slacks) {
            self.program.complement(multiplier, slack);
        }
    }

    /// The distance problems (16) and the impact equations (17), at the start of an element.
    fn add_impact(&mut self, guess: &Element<f64>) -> (Point<Unknown>, Vec<Contact<Unknown>>) {
        let (system, units, model) = (self.system, self.units, self.program.model);
        let (q, before) = (self.end().q.clone(), self.program.values(&self.end().v));
        let v = self.coordinates(&guess.impact.v, units.speed);
        let (here, after) = (self.program.values(&q), self.program.values(&v));
        let soon = here.iter().zip(&after).map(|(&q, &v)| q + v * (euler_step() * units.time));
        let soon: Vec<Expr> = soon.collect();

        let mut jumps: Vec<Expr> =
            (0..q.len()).map(|k| (after[k] - before[k]) * system.coordinates[k].mass).collect();
        let (mut contacts, mut ahead) = (Vec::new(), Vec::new());
        for (k, pair) in system.pairs.iter().enumerate() {
            let (touching, guess_here) = (self.treatments[k].touching, &guess.impact.contacts[k]);
            let least = if knob("IFREE", 0.0) > 0.0 { touching - 1e-9 } else { touching };
            let Embedded { mut contact, normal } =
                self.embed(pair, &here, guess_here, least, &|_| false);
            self.complement_faces(&contact);
            contact.load = self.program.unknown(
                guess_here.load,
                POSITIVE,
                units.impulse(pair) / knob("KI", 10.0),
            );
            let impulse = self.program.value(contact.load);
            pair.coordinates().for_each(|(i, j)| jumps[j] = jumps[j] - normal[i] * impulse);

            // (17b), from above only, and (17d).
            let rate_unit = units.speed / pair.size;
            let rate = model.sum(pair.coordinates().map(|(i, j)| normal[i] * after[j]));
            let guessed = pair.rate(&pair.normal(&guess.impact.q, guess_here), &guess.impact.v);
            let wmode = knob("WMODE", 100.0);
            if wmode == 0.0 {
                let opening = self.program.unknown(
                    guessed.max(0.0) + knob("OPEN", 0.0) * rate_unit,
                    [0.0, knob("WMAX", 10.0) * rate_unit],
                    rate_unit / knob("KG", 10.0),
                );
                model.constrain(
                    (self.program.value(opening) - rate) / rate_unit,
                    -knob("OVER", 1e-5)..,
                );
                let open = self.program.total([opening, contact.alpha()]);
                self.program.complement(open, contact.load);
            } else {
                let over = knob("OVER", 1e-5) * rate_unit;
                let factor = wmode / units.time;
                let opening = self.program.unknown(
                    guessed + factor * (guess_here.alpha() - touching) + over,
                    POSITIVE,
                    rate_unit / knob("KW", 10.0),
                );
                self.program.equate(
                    self.program.value(opening)
                        - rate
                        - over
                        - (self.program.value(contact.alpha()) - touching) * factor,
                    rate_unit,
                );
                let open = self.program.total([opening, contact.alpha()]);
                self.program.complement(open, contact.load);
            }
            let stiff = knob("STIFF", 0.0);
            if stiff > 0.0 {
                let gap = (self.program.value(contact.alpha()) - touching) / units.gap(pair);
                model.constrain(rate / rate_unit + gap * stiff, -knob("DELTA", 1e-4)..);
            }

            // (17c). A straight line leaves a curved contact by the square of its length.
            let slack = knob("ESLACK", 1.0) * (euler_step() * units.travel()).powi(2)
                / (system.length * pair.size);
            if knob("WOLFE", 0.0) > 0.0 {
                ahead.push(self.bound_distance(pair, &soon, &guess.ahead[k], touching - slack));
                contacts.push(contact);
                continue;
            }
            let checked = self.embed(pair, &soon, &guess.ahead[k], touching - slack, &|_| false);
            self.complement_faces(&checked.contact);
            contacts.push(contact);
            ahead.push(checked.contact);
        }
        // (17a)
        for (jump, own) in jumps.into_iter().zip(&system.coordinates) {
            self.program.equate(jump, own.mass * units.speed / own.lever);
        }
        (Point { q, v, contacts }, ahead)
    }

    /// The unknowns of a stage, with (15b). Also returns the right-hand side of (6b) there.
    fn add_stage(
        &mut self,
        guess: &Point<f64>,
        input: &[Expr<'a>],
        last: bool,
    ) -> (Point<Unknown>, Vec<Expr<'a>>) {
        let (system, units) = (self.system, self.units);
        let q = self.coordinates(&guess.q, units.travel());
        let v = self.coordinates(&guess.v, units.speed);
        let poses = self.program.values(&q);
        let applied = system.coordinates.iter().zip(&v).zip(input);
        let mut forces: Vec<Expr> = applied
            .map(|((own, &v), &input)| input + own.force - self.program.value(v) * own.damping)
            .collect();
        let own_pins =
            self.pins.iter().filter(|(element, _)| last && *element == self.elements.len());
        let pins: Vec<Pin> = own_pins.map(|&(_, pin)| pin).collect();
        let mut contacts = Vec::new();
        for (k, (pair, guess)) in system.pairs.iter().zip(&guess.contacts).enumerate() {
            let held = |face: usize| pins.contains(&Pin::Slack { pair: k, face });
            let Embedded { mut contact, normal } =
                self.embed(pair, &poses, guess, self.treatments[k].touching, &held);
            let bounds = if pins.contains(&Pin::Force { pair: k }) { [0.0; 2] } else { POSITIVE };
            contact.load =
                self.program.unknown(guess.load, bounds, units.force(pair) / knob("KL", 10.0));
            let force = self.program.value(contact.load);
            pair.coordinates().for_each(|(i, j)| forces[j] = forces[j] + normal[i] * force);
            self.rates.push(
                self.program
                    .model
                    .sum(pair.coordinates().map(|(i, j)| normal[i] * self.program.value(v[j]))),
            );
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
    fn add_cross_complementarity(&mut self, element: &Element<Unknown>) {
        for k in 0..self.system.pairs.len() {
            let inside: Vec<&Contact<Unknown>> =
                element.stages.iter().map(|stage| &stage.contacts[k]).collect();
            let before = self
                .elements
                .last()
                .filter(|_| knob("LEFT", 1.0) > 0.0)
                .map_or(&element.impact, Element::end);
            let start = before.contacts[k].clone();
            let all = || inside.iter().copied().chain([&start]);
            let gaps = self.program.total(all().map(Contact::alpha));
            self.complement_each(gaps, inside.iter().map(|stage| stage.load));
            let cut = knob("RCUT", 0.0);
            if cut > 0.0 {
                let pair = &self.system.pairs[k];
                let unit = self.units.speed / pair.size;
                let approach = self.program.unknown(0.0, POSITIVE, unit / knob("KG", 10.0));
                let rate =
                    self.rates[self.rates.len() - inside.len() * self.system.pairs.len() + k];
                self.program.model.constrain((self.program.value(approach) + rate) / unit, -cut..);
                self.program.complement(inside[0].load, approach);
            }
            if !self.treatments[k].crossed {
                inside.iter().for_each(|stage| self.complement_faces(stage));
                continue;
            }
            for face in 0..start.slacks.len() {
                let multipliers = self.program.total(all().map(|point| point.multipliers[face]));
                self.complement_each(multipliers, inside.iter().map(|stage| stage.slacks[face]));
            }
        }
    }

    fn complement_each(&mut self, total: Unknown, others: impl Iterator<Item = Unknown>) {
        if self.by_stage {
            others.for_each(|other| self.program.complement(total, other));
        } else {
            let others = self.program.total(others);
            self.program.complement(total, others);
        }
    }
}
