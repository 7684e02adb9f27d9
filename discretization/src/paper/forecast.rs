//! The motion that a step is expected to have, as the solver's start.
//!
//! It is a parabola under the last forces, and after a first touch another one, under a rough
//! estimate of the impulse and the forces. It lays out the elements, and nothing of it is kept.

use tangere_model::kernel::Bracket;
use tangere_model::planar::State;

use super::element::{ALPHA, Contact, Element, POINTS, Point};
use super::guess::element;
use super::impulses::Estimate;
use super::lagrangian::{ACTIVE, Lagrangian, Units};

/// The halvings that place a switch between two samples of a path.
const HALVINGS: usize = 18;
/// Switches that are closer than this share of a step count as one.
const MARGIN: f64 = 1e-3;
/// A pair can come to touch if it is within this many times the travel of a step.
const NEAR: f64 = 3.0;
/// A touch within this share of a step is at its start. The first holds if some pair lies closed
/// without a force, as that is about to be pressed shut.
const AT_ONCE_IF_CLOSED: f64 = 1e-2;
const AT_ONCE: f64 = 1e-6;
/// Bodies touch within this share of the travel.
const TOUCHING: f64 = 1e-4;
/// The rate of a point on a patch is measured over at least this share of a step, as a short element
/// shows only noise.
const SHORTEST_BASE: f64 = 0.1;
/// A change of `alpha` that is round-off.
const ROUND_OFF: f64 = 1e-9;
/// A pair lies closed with a gap below this, in `alpha`.
const CLOSED: f64 = 10.0 * ROUND_OFF;
/// A turn by less than this angle may not show in the active faces.
const BLUR: f64 = 100.0 * ACTIVE;
/// The first share of the multipliers of a face that becomes active.
const NASCENT: f64 = 1e-4;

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
            if !units.has_force(pair, last) {
                continue;
            }
            contact.load = last.load;
            let middle = element.contact_at(0.5, k);
            if pair.active_faces(&middle).iter().filter(|&&active| active).count() == 2 {
                let time = (0.5 * element.share * even).max(SHORTEST_BASE * units.time);
                drifts[k] = Some(std::array::from_fn(|i| (last.z[i] - middle.z[i]) / time));
                contact.clone_from(last);
                contact.z[ALPHA] = pair.solve(&end.q).alpha();
            }
        }
        Self { point, drifts }
    }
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
        Self { system, acceleration: system.acceleration(&start.point, input), start, began }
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
                    for at in POINTS {
                        contact.z[at] -= beyond * normal[0];
                        contact.z[at + 1] -= beyond * normal[1];
                    }
                    contact.multipliers[face] = NASCENT / own.offsets[face];
                }
                contact
            }
        };
        if start.load > 0.0 {
            (contact.z[ALPHA], contact.load) = (start.alpha().min(1.0), start.load);
        }
        contact
    }

    /// Two close times about the first one at which `happened` holds.
    fn first(&self, [from, to]: [f64; 2], happened: impl Fn(f64) -> bool) -> Option<[f64; 2]> {
        let travel = self.system.norm(self.start.point.v.iter().copied()) * (to - from);
        let samples = self.system.samples(travel);
        let time = |k: usize| from + (to - from) * k as f64 / samples as f64;
        let found = (1..=samples).find(|&k| happened(time(k)))?;
        let Bracket { low, high } =
            Bracket { low: time(found - 1), high: time(found) }.bisect(HALVINGS, happened);
        Some([low, high])
    }

    /// The time in which bodies turn so little, around this one, that their active faces are in doubt.
    fn blur(&self, time: f64) -> f64 {
        let rates = self.start.point.v.iter().zip(&self.acceleration);
        let speed = self.system.norm(rates.map(|(v, a)| v + (time - self.began) * a));
        (BLUR * self.system.length / speed).min(time - self.began)
    }

    /// The faces of a pair that are active at a time.
    fn active_faces(&self, pair: usize, time: f64) -> Vec<bool> {
        self.system.pairs[pair].active_faces(&self.contact(pair, &self.poses(time), time))
    }

    /// The first time before `end` at which a pair with no force touches, or one that presses at a point
    /// comes to lie flat.
    fn first_touch(&self, end: f64, margin: f64) -> Option<f64> {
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
    fn face_changes(&self, crossed: &[bool], end: f64, margin: f64, most: usize) -> Vec<f64> {
        let faces = |time: f64| -> Vec<bool> {
            (0..crossed.len())
                .filter(|&k| crossed[k])
                .flat_map(|k| self.active_faces(k, time))
                .collect()
        };
        let (mut times, mut from) = (Vec::new(), self.began + margin);
        while from < end - margin && times.len() < most {
            let now = faces(from);
            let Some([_, after]) = self.first([from, end - margin], |time| faces(time) != now)
            else {
                break;
            };
            times.push(after);
            from = after + margin;
        }
        times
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
    /// The first of them, or a first touch that counts as at the start.
    pub first_switch: Option<f64>,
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
        let touch = first.first_touch(duration, margin);
        // The faces that change as bodies come to lie flat are part of that touch.
        let end = touch.map_or(duration, |touch| touch - first.blur(touch));
        let switches = first.face_changes(&near, end, margin, most);
        let first_switch = switches.first().copied().or(touch);
        let mut forecast = Self {
            parabolas: Vec::new(),
            impact: None,
            near,
            switches,
            first_switch,
            second_impact: None,
        };
        let mut second = None;
        if let Some(touch) = touch {
            let is_closed = |own: &Contact<f64>| own.load == 0.0 && own.alpha() < 1.0 + CLOSED;
            let any_closed = start.point.contacts.iter().any(is_closed);
            let at_once = if any_closed { AT_ONCE_IF_CLOSED } else { AT_ONCE };
            let touch = if touch < at_once * duration { 0.0 } else { touch };
            let reach = TOUCHING * units.travel().min(system.length);
            let Estimate { impact, after, patches } =
                Estimate::new(system, &first.at(touch), input, reach);
            let drifts = (0..system.pairs.len()).map(|k| patches.contains(&k).then_some([0.0; 7]));
            let after = Start { point: after, drifts: drifts.collect() };
            let parabola = second.insert(Parabola::new(system, after, touch, input));

            forecast.impact = Some(impact);
            forecast.second_impact = parabola.first_touch(duration, margin);
            let end = forecast.second_impact.unwrap_or(duration);
            forecast.switches.extend((touch > 0.0).then_some(touch));
            forecast.switches.extend(parabola.face_changes(&forecast.near, end, margin, most));
        }
        forecast.parabolas = [first].into_iter().chain(second).collect();
        forecast
    }

    /// One element over the whole `duration`, whose first forces stand for the impulses too.
    pub fn without_switches(&self, duration: f64, stages: usize) -> Element<f64> {
        let last = &self.parabolas[self.parabolas.len() - 1];
        let mut element = element(&|time| last.at(time), [0.0, duration], duration, stages);
        for (own, impulse) in element.stages[0]
            .contacts
            .iter_mut()
            .zip(self.impact.iter().flat_map(|point| &point.contacts))
        {
            if impulse.load > 0.0 {
                *own = Contact { load: own.load + impulse.load / duration, ..impulse.clone() };
                own.z[ALPHA] = own.alpha().min(1.0);
            }
        }
        element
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
