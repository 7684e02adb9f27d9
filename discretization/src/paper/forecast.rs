//! The motion that a step is expected to have, as the solver's start.
//!
//! It is a parabola under the last forces, and after a first touch another one, under a rough
//! estimate of the impulse and the forces. It lays out the elements, and nothing of it is kept.

use tangere_model::planar::State;

use super::element::{Contact, Element, Point};
use super::guess::element;
use super::lagrangian::{ACTIVE, Lagrangian, Units};
use super::record::FAINT;

/// The samples of a path that are searched for a switch, and the halvings that then place it.
const SAMPLES: usize = 8;
const HALVINGS: usize = 18;
/// Switches that are closer than this share of a step count as one.
const MARGIN: f64 = 1e-3;
/// A pair can come to touch if it is within this many times the travel of a step.
const NEAR: f64 = 3.0;
/// A touch within this share of a step is at its start: if some pair lies closed, and if none does.
const AT_ONCE: [f64; 2] = [1e-2, 1e-6];
/// Bodies touch within this share of the travel, and stay so below this share of their speed.
const TOUCHING: f64 = 1e-4;
const RESTING: f64 = 1e-3;
/// A change of `alpha` that is round-off.
const ROUND_OFF: f64 = 1e-9;
/// The first share of the multipliers of a face that becomes active.
const NASCENT: f64 = 1e-4;
const SWEEPS: usize = 200;

/// The start of a step.
#[derive(Clone)]
pub(super) struct Start {
    /// The state, and the forces that the last step ended with.
    pub point: Point<f64>,
    /// For each pair that presses on a patch, where the poses do not fix the point: the rate of `z`.
    drifts: Vec<Option<[f64; 7]>>,
}

impl Start {
    /// A start with no forces.
    pub fn new(system: &Lagrangian, state: &State) -> Self {
        let point = system.point(state.q().to_vec(), state.v().to_vec());
        Self { point, drifts: vec![None; system.pairs.len()] }
    }

    /// The end of an element whose even length is `even`.
    pub fn after(system: &Lagrangian, element: &Element<f64>, even: f64, units: Units) -> Self {
        let end = element.end();
        let mut point = system.point(end.q.clone(), end.v.clone());
        let mut drifts = vec![None; system.pairs.len()];
        for (k, pair) in system.pairs.iter().enumerate() {
            let (contact, last) = (&mut point.contacts[k], &end.contacts[k]);
            if last.load <= FAINT * units.force(pair) {
                continue;
            }
            contact.load = last.load;
            let middle = element.contact_at(0.5, k);
            if pair.active_faces(&middle).iter().filter(|&&active| active).count() == 2 {
                let time = (0.5 * element.share * even).max(0.1 * units.time);
                drifts[k] = Some(std::array::from_fn(|i| (last.z[i] - middle.z[i]) / time));
                *contact = Contact { z: last.z, ..last.clone() };
                contact.z[2] = pair.solve(&end.q).alpha();
            }
        }
        Self { point, drifts }
    }
}

/// One end of the set of points at which two bodies touch.
struct Support {
    pair: usize,
    contact: Contact<f64>,
    normal: [f64; 6],
}

impl Start {
    /// The ends of the patch, or twice the point, of each pair that touches. A slight turn of one body
    /// either way makes the distance problem pick them.
    fn supports(&self, system: &Lagrangian, reach: f64) -> Vec<Support> {
        let (q, mut supports) = (&self.point.q, Vec::new());
        for (number, (pair, here)) in system.pairs.iter().zip(&self.point.contacts).enumerate() {
            let angle = pair.coordinates().nth(2).map_or(0, |(_, coordinate)| coordinate);
            if here.load > 0.0 || pair.gap(q) < reach {
                supports.extend([-1.0, 1.0].map(|sign| {
                    let mut turned = q.clone();
                    turned[angle] += sign * reach / system.length;
                    let contact = pair.solve(&turned);
                    Support { pair: number, normal: pair.normal(&turned, &contact), contact }
                }));
            }
        }
        supports
    }

    /// The start that follows, if impulses stop the bodies that touch from approaching. Also returns the
    /// point of the impact, whose loads are those impulses.
    fn struck(&self, system: &Lagrangian, input: &[f64], reach: f64) -> (Self, Point<f64>) {
        let mut supports = self.supports(system, reach);
        let mut impact = self.point.clone();
        let impulses = project(system, &supports, &mut impact.v);
        let before = system.norm(self.point.v.iter().copied());
        gather(system, &supports, &impulses, &mut impact);
        let mut after = Self {
            point: system.point(impact.q.clone(), impact.v.clone()),
            drifts: vec![None; system.pairs.len()],
        };
        supports.retain(|s| {
            let pair = &system.pairs[s.pair];
            pair.rate(&s.normal, &impact.v) * pair.size <= RESTING * before
        });
        let forces = project(system, &supports, &mut acceleration(system, &after.point, input));
        for pair in gather(system, &supports, &forces, &mut after.point) {
            after.drifts[pair] = Some([0.0; 7]);
        }
        (after, impact)
    }
}

/// The least change of `rates` after which no support closes, by Gauss-Seidel sweeps. Returns the load of each.
fn project(system: &Lagrangian, supports: &[Support], rates: &mut [f64]) -> Vec<f64> {
    let mut loads = vec![0.0; supports.len()];
    for _ in 0..SWEEPS {
        for (Support { pair, normal, .. }, load) in supports.iter().zip(&mut loads) {
            let pair = &system.pairs[*pair];
            let effects =
                || pair.coordinates().map(|(i, j)| (i, j, normal[i] / system.coordinates[j].mass));
            let mobility: f64 = effects().map(|(i, _, effect)| normal[i] * effect).sum();
            let change = (-pair.rate(normal, rates) / mobility).max(-*load);
            effects().for_each(|(_, j, effect)| rates[j] += change * effect);
            *load += change;
        }
    }
    loads
}

/// Gives each contact of `point` the loads of its supports, at their mean. Returns the pairs that press on a patch.
fn gather(
    system: &Lagrangian,
    supports: &[Support],
    loads: &[f64],
    point: &mut Point<f64>,
) -> Vec<usize> {
    let mut patches = Vec::new();
    for (number, (pair, contact)) in system.pairs.iter().zip(&mut point.contacts).enumerate() {
        let own: Vec<_> = supports
            .iter()
            .zip(loads)
            .filter(|(s, load)| s.pair == number && **load > 0.0)
            .collect();
        contact.load = own.iter().map(|(_, load)| **load).sum();
        if own.is_empty() {
            continue;
        }
        let alpha = contact.alpha();
        contact.z = std::array::from_fn(|k| {
            own.iter().map(|(s, load)| s.contact.z[k] * **load).sum::<f64>() / contact.load
        });
        contact.z[2] = alpha;
        contact.slacks = pair.slacks(&point.q, &contact.z);
        if let [(first, _), (second, _)] = own[..]
            && pair.active_faces(&first.contact) != pair.active_faces(&second.contact)
        {
            let both = first.contact.multipliers.iter().zip(&second.contact.multipliers);
            contact.multipliers = both.map(|(a, b)| a.min(*b)).collect();
            patches.push(number);
        }
    }
    patches
}

/// The acceleration at a point, under its contact forces.
fn acceleration(system: &Lagrangian, point: &Point<f64>, input: &[f64]) -> Vec<f64> {
    let applied = system.coordinates.iter().zip(&point.v).zip(input);
    let mut forces: Vec<f64> =
        applied.map(|((own, v), input)| input + own.force - own.damping * v).collect();
    for (pair, contact) in system.pairs.iter().zip(&point.contacts) {
        let normal = pair.normal(&point.q, contact);
        pair.coordinates().for_each(|(i, j)| forces[j] += normal[i] * contact.load);
    }
    forces.iter().zip(&system.coordinates).map(|(force, own)| force / own.mass).collect()
}

/// A motion on which the accelerations and the contact forces stay as they are at its start.
struct Parabola<'a> {
    system: &'a Lagrangian,
    start: Start,
    began: f64,
    acceleration: Vec<f64>,
}

impl<'a> Parabola<'a> {
    fn new(system: &'a Lagrangian, start: Start, began: f64, input: &[f64]) -> Self {
        Self { system, acceleration: acceleration(system, &start.point, input), start, began }
    }

    fn poses(&self, time: f64) -> Vec<f64> {
        let (Point { q, v, .. }, time) = (&self.start.point, time - self.began);
        q.iter()
            .zip(v)
            .zip(&self.acceleration)
            .map(|((q, v), a)| q + time * (v + 0.5 * time * a))
            .collect()
    }

    fn at(&self, time: f64) -> Point<f64> {
        let v = self
            .start
            .point
            .v
            .iter()
            .zip(&self.acceleration)
            .map(|(v, a)| v + (time - self.began) * a);
        let q = self.poses(time);
        let contacts =
            (0..self.system.pairs.len()).map(|pair| self.contact(pair, &q, time)).collect();
        Point { q, v: v.collect(), contacts }
    }

    fn contact(&self, pair: usize, q: &[f64], time: f64) -> Contact<f64> {
        let (own, start) = (&self.system.pairs[pair], &self.start.point.contacts[pair]);
        let mut contact = match self.start.drifts[pair] {
            None => own.solve(q),
            Some(drift) => {
                let z = std::array::from_fn(|k| start.z[k] + (time - self.began) * drift[k]);
                let mut contact = Contact { z, slacks: own.slacks(q, &z), ..start.clone() };
                // A point that has drifted to the end of its patch stays there, and the bodies tip over it.
                let was_inside = |face: &usize| start.slacks[*face] > ACTIVE * own.size;
                if let Some(face) = (0..own.offsets.len())
                    .filter(was_inside)
                    .find(|&face| contact.slacks[face] == 0.0)
                {
                    let (beyond, normal) = own.face(q, &z, face);
                    for at in [0, 3, 5] {
                        contact.z[at] -= beyond * normal[0];
                        contact.z[at + 1] -= beyond * normal[1];
                    }
                    contact.multipliers[face] = NASCENT / own.offsets[face];
                }
                contact
            }
        };
        if start.load > 0.0 {
            (contact.z[2], contact.load) = (start.alpha().min(1.0), start.load);
        }
        contact
    }

    /// Two close times about the first one at which `happened` holds.
    fn first(&self, [from, to]: [f64; 2], happened: impl Fn(f64) -> bool) -> Option<[f64; 2]> {
        let travel = self.system.norm(self.start.point.v.iter().copied()) * (to - from);
        let samples = SAMPLES * (1 + (4.0 * travel / self.system.length).min(100.0) as usize);
        let time = |k: usize| from + (to - from) * k as f64 / samples as f64;
        let found = (1..=samples).find(|&k| happened(time(k)))?;
        let (mut before, mut after) = (time(found - 1), time(found));
        for _ in 0..HALVINGS {
            let middle = 0.5 * (before + after);
            *if happened(middle) { &mut after } else { &mut before } = middle;
        }
        Some([before, after])
    }

    /// The faces of a pair that are active at a time.
    fn active_faces(&self, pair: usize, time: f64) -> Vec<bool> {
        self.system.pairs[pair].active_faces(&self.contact(pair, &self.poses(time), time))
    }

    /// The first time before `end` at which a pair with no force touches, or one that presses at a point
    /// comes to lie flat.
    fn touch(&self, end: f64, margin: f64) -> Option<f64> {
        let (pairs, starts) = (&self.system.pairs, &self.start.point.contacts);
        let faces: Vec<Vec<bool>> =
            (0..pairs.len()).map(|k| self.active_faces(k, self.began + margin)).collect();
        let touches = |time: f64| {
            let q = self.poses(time);
            (0..pairs.len()).any(|k| match starts[k].load > 0.0 {
                false => pairs[k].solve(&q).alpha() < starts[k].alpha().min(1.0) - ROUND_OFF,
                true => {
                    let now = self.active_faces(k, time);
                    let changed = |sign: bool| {
                        faces[k].iter().zip(&now).any(|(&was, &is)| was == sign && is != sign)
                    };
                    time > self.began + margin && changed(true) && changed(false)
                }
            })
        };
        self.first([self.began, end], touches).map(|[before, _]| before)
    }

    /// The times before `end` at which the active faces of the `crossed` pairs change.
    fn turns(&self, crossed: &[bool], end: f64, margin: f64, most: usize) -> Vec<f64> {
        let faces = |time: f64| -> Vec<bool> {
            (0..crossed.len())
                .filter(|&k| crossed[k])
                .flat_map(|k| self.active_faces(k, time))
                .collect()
        };
        let (mut turns, mut from) = (Vec::new(), self.began + margin);
        while from < end - margin && turns.len() < most {
            let now = faces(from);
            let Some([_, after]) = self.first([from, end - margin], |time| faces(time) != now)
            else {
                break;
            };
            turns.push(after);
            from = after + margin;
        }
        turns
    }
}

/// The motion that a step is expected to have: a parabola, and another after the first impact.
pub(super) struct Forecast<'a> {
    parabolas: Vec<Parabola<'a>>,
    impact: Option<Point<f64>>,
    /// For each pair, whether it carries a force or can come to touch.
    pub near: Vec<bool>,
    /// The times of the switches inside the step, in order.
    pub switches: Vec<f64>,
    /// The time of a second impact, beyond which the forecast is of no use.
    pub second_impact: Option<f64>,
}

impl<'a> Forecast<'a> {
    /// A forecast with at most about `most` switches.
    pub fn new(
        system: &'a Lagrangian,
        start: &Start,
        input: &[f64],
        units: Units,
        most: usize,
    ) -> Self {
        let (duration, margin) = (units.time, MARGIN * units.time);
        let pairs = system.pairs.iter().zip(&start.point.contacts);
        let near: Vec<bool> = pairs
            .map(|(pair, contact)| {
                contact.load > 0.0 || pair.gap(&start.point.q) <= NEAR * units.travel()
            })
            .collect();
        let first = Parabola::new(system, start.clone(), 0.0, input);
        let touch = first.touch(duration, margin);
        let switches = first.turns(&near, touch.unwrap_or(duration), margin, most);
        let mut forecast =
            Self { parabolas: Vec::new(), impact: None, near, switches, second_impact: None };
        let second = touch.map(|touch| {
            let resting = start
                .point
                .contacts
                .iter()
                .any(|contact| contact.load == 0.0 && contact.alpha() < 1.0 + 10.0 * ROUND_OFF);
            let touch = if touch < AT_ONCE[usize::from(!resting)] * duration { 0.0 } else { touch };
            let met = Start { point: first.at(touch), drifts: Vec::new() };
            let (after, impact) =
                met.struck(system, input, TOUCHING * units.travel().min(system.length));
            forecast.impact = Some(impact);
            forecast.switches.extend((touch > 0.0).then_some(touch));
            let second = Parabola::new(system, after, touch, input);
            forecast.second_impact = second.touch(duration, margin);
            forecast.switches.extend(second.turns(
                &forecast.near,
                forecast.second_impact.unwrap_or(duration),
                margin,
                most,
            ));
            second
        });
        forecast.parabolas = [first].into_iter().chain(second).collect();
        forecast
    }

    pub fn is_quiet(&self) -> bool {
        self.switches.is_empty() && self.impact.is_none()
    }

    /// An element between two times with no switch between them.
    pub fn element(&self, ends: [f64; 2], even: f64, stages: usize) -> Element<f64> {
        let later = self.parabolas.len() > 1 && self.parabolas[1].began <= ends[0];
        let parabola = &self.parabolas[usize::from(later)];
        let mut element = element(&|time| parabola.at(time), ends, even, stages);
        if let Some(impact) = self.impact.as_ref().filter(|_| later && parabola.began == ends[0]) {
            element.impact.clone_from(impact);
        }
        element
    }
}
