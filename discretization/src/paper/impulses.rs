//! A rough estimate of an impact, and of the contact forces after it, for the solver to start from.

use tangere_solver::{Model, Settings, Solver};

use super::element::{ALPHA, Contact, Point};
use super::lagrangian::Lagrangian;

/// Bodies stay in contact if they part at less than this share of their speed before the impact.
const RESTING: f64 = 1e-3;
/// The rate of a normal is measured over this share of the turn that picks a support.
const PROBE: f64 = 0.1;
/// A load below this share of what moves the lightest body is the solver's round-off.
const NEGLIGIBLE: f64 = 1e-6;

/// What stops the bodies that touch from approaching.
pub(super) struct Estimate {
    /// The state after the impact, whose loads are its impulses.
    pub impact: Point<f64>,
    /// The same state, whose loads are the forces that follow.
    pub after: Point<f64>,
    /// The pairs that then press on a patch.
    pub patches: Vec<usize>,
}

/// One end of the set of points at which two bodies touch.
struct Support {
    pair: usize,
    contact: Contact<f64>,
    normal: [f64; 6],
    /// The poses at which the distance problem picks it.
    turned: Vec<f64>,
}

impl Estimate {
    /// Moreau's law (7) at a point, among the pairs that are within `reach`.
    pub fn new(system: &Lagrangian, before: &Point<f64>, input: &[f64], reach: f64) -> Self {
        let mut supports = supports(system, before, reach);
        let mut impact = before.clone();
        let impulses = project(system, &supports, |_| 0.0, &mut impact.v);
        distribute(system, &supports, &impulses, &mut impact);

        let speed = system.norm(before.v.iter().copied());
        supports.retain(|support| {
            let pair = &system.pairs[support.pair];
            pair.rate(&support.normal, &impact.v) * pair.size <= RESTING * speed
        });
        let mut after = system.point(impact.q.clone(), impact.v.clone());
        // What the motion alone adds to the second derivative of a gap.
        let time = PROBE * reach / system.norm(impact.v.iter().copied());
        let bend = |Support { pair, normal, turned, .. }: &Support| {
            let (pair, v) = (&system.pairs[*pair], &impact.v);
            let soon = Vec::from_iter(turned.iter().zip(v).map(|(q, v)| q + time * v));
            let change =
                || pair.rate(&pair.normal(&soon, &pair.solve(&soon)), v) - pair.rate(normal, v);
            if time.is_finite() { change() / time } else { 0.0 }
        };
        let forces = project(system, &supports, bend, &mut system.acceleration(&after, input));
        let patches = distribute(system, &supports, &forces, &mut after);
        Self { impact, after, patches }
    }
}

/// The ends of the patch, or twice the point, of each pair that touches. A slight turn of one body
/// either way makes the distance problem pick them.
fn supports(system: &Lagrangian, point: &Point<f64>, reach: f64) -> Vec<Support> {
    let mut supports = Vec::new();
    for (number, (pair, here)) in system.pairs.iter().zip(&point.contacts).enumerate() {
        let angle = pair.coordinates().nth(2).map_or(0, |(_, coordinate)| coordinate);
        if here.load > 0.0 || pair.gap(&point.q) < reach {
            supports.extend([-1.0, 1.0].map(|sign| {
                let mut turned = point.q.clone();
                turned[angle] += sign * reach / system.length;
                let contact = pair.solve(&turned);
                Support { pair: number, normal: pair.normal(&turned, &contact), contact, turned }
            }));
        }
    }
    supports
}

/// The least change of `rates` after which no support closes, with `offset` added to its rate.
/// Returns the load of each.
fn project(
    system: &Lagrangian,
    supports: &[Support],
    offset: impl Fn(&Support) -> f64,
    rates: &mut [f64],
) -> Vec<f64> {
    let pair = |support: &Support| &system.pairs[support.pair];
    let before = Vec::from_iter(
        supports
            .iter()
            .map(|own| (pair(own).rate(&own.normal, rates) + offset(own)) * pair(own).size),
    );
    let unit = before.iter().fold(0.0, |unit, rate| f64::max(unit, -rate));
    let (model, mut loads) = (Model::new(), vec![0.0; supports.len()]);
    if !unit.is_normal() {
        return loads;
    }
    // The changes are in that unit, and the energy in that of the lightest coordinate.
    let masses = system.coordinates.iter().map(|own| own.mass / own.lever.powi(2));
    let lightest = masses.clone().fold(f64::INFINITY, f64::min);
    let changes = Vec::from_iter(rates.iter().map(|_| model.variable(.., 0.0)));
    model.minimize(
        model.sum(
            changes.iter().zip(masses).map(|(&own, mass)| own * own * (0.5 * mass / lightest)),
        ),
    );
    for (own, before) in supports.iter().zip(&before) {
        let effect = |(i, j): (usize, usize)| {
            changes[j] * (own.normal[i] * pair(own).size / system.coordinates[j].lever)
        };
        model.constrain(model.sum(pair(own).coordinates().map(effect)), -before / unit..);
    }
    let mut solver = Solver::new(
        Settings::default().tolerance(NEGLIGIBLE.powi(2)).max_iterations(100).thorough(false),
    );
    let Ok(found) = model.compile().and_then(|mut problem| solver.solve(&mut problem)) else {
        return loads;
    };
    for ((rate, change), own) in rates.iter_mut().zip(found.x()).zip(&system.coordinates) {
        *rate += change * unit / own.lever;
    }
    for ((load, y), own) in loads.iter_mut().zip(found.row_multipliers()).zip(supports) {
        *load = if -y > NEGLIGIBLE { -y * lightest * unit * pair(own).size } else { 0.0 };
    }
    loads
}

/// Gives each contact of `point` the loads of its supports, at their mean. Returns the pairs that
/// press on a patch.
fn distribute(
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
        contact.z[ALPHA] = alpha;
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
