//! A rough estimate of an impact, and of the contact forces after it, for the solver to start from.

use super::element::{ALPHA, Contact, Point};
use super::lagrangian::Lagrangian;

/// Bodies stay in contact if they part at less than this share of their speed before the impact.
const RESTING: f64 = 1e-3;
/// The sweeps of Gauss and Seidel's method. The result is only a guess, so they have no test.
const SWEEPS: usize = 200;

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
}

impl Estimate {
    /// Moreau's law (7) at a point, among the pairs that are within `reach`.
    pub fn new(system: &Lagrangian, before: &Point<f64>, input: &[f64], reach: f64) -> Self {
        let mut supports = supports(system, before, reach);
        let mut impact = before.clone();
        let impulses = project(system, &supports, &mut impact.v);
        distribute(system, &supports, &impulses, &mut impact);

        let speed = system.norm(before.v.iter().copied());
        supports.retain(|support| {
            let pair = &system.pairs[support.pair];
            pair.rate(&support.normal, &impact.v) * pair.size <= RESTING * speed
        });
        let mut after = system.point(impact.q.clone(), impact.v.clone());
        let forces = project(system, &supports, &mut system.acceleration(&after, input));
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
                Support { pair: number, normal: pair.normal(&turned, &contact), contact }
            }));
        }
    }
    supports
}

/// The least change of `rates` after which no support closes, by Gauss-Seidel sweeps. Returns the
/// load of each.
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
