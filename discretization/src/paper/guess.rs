//! Elements for the solver to start from: on a given path, or from a coarser solution.

use super::element::{Contact, Element, Point};
use super::lagrangian::{Lagrangian, Pair, Units};
use crate::collocation::radau::Radau;

/// A pair of a relaxed solution presses if its force is this share of its unit.
const PRESSING: f64 = 1e-2;

/// An element between two times of a path, whose even length is `even`.
pub(super) fn element(
    path: &dyn Fn(f64) -> Point<f64>,
    [from, to]: [f64; 2],
    even: f64,
    stages: usize,
) -> Element<f64> {
    let mut impact = path(from);
    impact.contacts.iter_mut().for_each(|contact| contact.load = 0.0);
    let nodes = &Radau::of(stages).nodes[..stages];
    Element {
        share: (to - from) / even,
        ahead: impact.contacts.clone(),
        impact,
        stages: nodes.iter().map(|node| path(from + node * (to - from))).collect(),
    }
}

/// An element of a relaxed solution on another number of stages. `before` is the end of the last one.
///
/// Where a pair has a force, the poses may not fix its point, so its unknowns are interpolated.
pub(super) fn refined(
    system: &Lagrangian,
    element: &Element<f64>,
    before: &Point<f64>,
    stages: usize,
    units: Units,
) -> Element<f64> {
    let mut refined = element.clone();
    if element.ahead.is_empty() {
        refined.impact.contacts.clone_from(&before.contacts);
        refined.impact.contacts.iter_mut().for_each(|contact| contact.load = 0.0);
        refined.ahead.clone_from(&refined.impact.contacts);
    }
    let stage = |&tau: &f64| {
        let (q, v) =
            (element.state_at(tau, |point| &point.q), element.state_at(tau, |point| &point.v));
        let contact = |(k, pair): (usize, &Pair)| {
            let own = &element.end().contacts[k];
            let mut contact = match element.stages.len() {
                1 => Contact { load: own.load, ..before.contacts[k].towards(own, tau) },
                _ => element.contact_at(tau, k),
            };
            if own.load < PRESSING * units.force(pair) {
                contact = Contact { load: contact.load, ..pair.solve(&q) };
            }
            contact
        };
        Point { contacts: system.pairs.iter().enumerate().map(contact).collect(), q, v }
    };
    refined.stages = Radau::of(stages).nodes[..stages].iter().map(stage).collect();
    refined
}

/// Turns the force of each element in which a gap closes into an impulse at its end.
pub(super) fn move_impacts(
    system: &Lagrangian,
    elements: &mut [Element<f64>],
    units: Units,
    even: f64,
) {
    for index in 0..elements.len() {
        for (k, pair) in system.pairs.iter().enumerate() {
            let (gap, force) = (
                elements[index].impact.contacts[k].alpha() - 1.0,
                elements[index].end().contacts[k].load,
            );
            if gap > PRESSING * units.gap(pair) {
                elements[index].stages.iter_mut().for_each(|stage| stage.contacts[k].load = 0.0);
                if let Some(next) = elements.get_mut(index + 1) {
                    next.impact.contacts[k].load = force * even;
                }
            }
        }
    }
}
