//! What a group records as it moves: events, elements and the figures that certify them.

use std::sync::Arc;

use tangere_model::kernel::{Contact, Feature, Vec2};

use super::contacts::{Contacts, Impact};
use super::group::{Group, Point};
use super::mode::{Guard, Mode};
use super::report::{Counts, Event, EventKind};

/// A pair of bodies that press on each other.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Bond {
    pub bodies: [usize; 2],
    /// A hash of the faces and corners that touch.
    features: usize,
    /// The sign of the slip, 0 when stuck, and none without friction.
    slip: Option<i8>,
}

/// An element as it is stored: enough to solve it again up to any time inside it.
#[derive(Clone, Debug)]
pub(super) struct Piece {
    pub start: f64,
    pub length: f64,
    /// `q` and `v` at the start, after any impact.
    pub state: Vec<f64>,
    pub mode: Arc<Mode>,
    /// The impacts at its start, if [`Log::detailed`] is set.
    pub impacts: Vec<Impact>,
    /// The guard whose switch ended it.
    pub ended_by: Option<Guard>,
}

/// The impulses between two bodies at one instant.
#[derive(Clone, Copy, Debug)]
struct Blow {
    bodies: [usize; 2],
    normal: f64,
    tangent: f64,
    /// The contact points, weighted by their normal impulses.
    moment: Vec2,
}

#[derive(Debug, Default)]
pub(super) struct Log {
    /// Whether to keep events and pieces. A roll-out that only needs its end does not.
    pub recording: bool,
    /// Whether pieces keep their impacts.
    pub detailed: bool,
    pub events: Vec<Event>,
    pub pieces: Vec<Piece>,
    /// The bonds now. It is none before the first mode, whose contacts are no events.
    pub bonds: Option<Vec<Bond>>,
    pub counts: Counts,
    pub penetration: f64,
    pub complementarity: f64,
    /// For each coordinate, the least and the most that it reached.
    pub ranges: Vec<[f64; 2]>,
    /// The impacts since the last piece.
    pub impacts: Vec<Impact>,
    blows: Vec<Blow>,
    spare: Vec<Bond>,
}

fn ordered([a, b]: [usize; 2]) -> [usize; 2] {
    [a.min(b), a.max(b)]
}

fn hash(contact: &Contact, patch: bool) -> usize {
    let feature = match contact.feature {
        Feature::Edge(k) => 2 * k,
        Feature::Vertex(k) => 2 * k + 1,
    };
    let [a, b] = if patch { contact.couple.interface() } else { contact.couple.parts };
    let words = if patch { [a, b, 0, 0] } else { [a, b, contact.couple.vertex + 1, feature] };
    words.iter().fold(1, |hash: usize, word| hash.wrapping_mul(1_000_003) ^ word)
}

impl Log {
    /// Notes the impulses of the law's last answer.
    pub fn strike(&mut self, group: &Group, contacts: &mut Contacts, point: &Point) {
        if !self.recording {
            return;
        }
        for (found, reaction) in contacts.pressed.iter().zip(&contacts.law.reactions) {
            let bodies = ordered(found.contact.bodies);
            let at =
                self.blows.iter().position(|blow| blow.bodies == bodies).unwrap_or_else(|| {
                    self.blows.push(Blow {
                        bodies,
                        normal: 0.0,
                        tangent: 0.0,
                        moment: Vec2::default(),
                    });
                    self.blows.len() - 1
                });
            let (blow, place) =
                (&mut self.blows[at], group.tables().point(&found.contact, &group.frames).0);
            blow.normal += reaction.normal;
            blow.tangent += reaction.tangent;
            blow.moment = blow.moment + place * reaction.normal;
        }
        if self.detailed {
            let mut mode = Mode::default();
            mode.adopt(&contacts.pressed, &mut contacts.law, &group.mobility);
            let impulses = mode.amounts(&contacts.pressed, &contacts.law);
            self.impacts.push(Impact { mode, impulses, velocity: point.v.clone() });
        }
    }

    /// Turns the impulses since the last call, and the changes in what is loaded, into events.
    pub fn publish(&mut self, group: &Group, contacts: &Contacts, point: &Point) {
        if !self.recording {
            return;
        }
        let lightest = group.lightest();
        self.blows.retain(|blow| blow.normal > 1e-8 * lightest * group.scales.speed);
        self.blows.sort_by_key(|blow| blow.bodies);
        for blow in &self.blows {
            self.events.push(Event {
                point: Some((blow.moment * blow.normal.recip()).into()),
                impulse: Some(blow.normal),
                friction_impulse: Some(blow.tangent),
                ..Event::new(point.time, EventKind::Impact, blow.bodies)
            });
        }

        let mut now = std::mem::take(&mut self.spare);
        now.clear();
        let loaded =
            || (0..contacts.pressed.len()).filter(|&k| contacts.law.reactions[k].normal > 0.0);
        for k in loaded() {
            let contact = &contacts.pressed[k].contact;
            let same = |&other: &usize| {
                contacts.pressed[other].contact.couple.interface() == contact.couple.interface()
            };
            let features = hash(contact, loaded().filter(same).count() > 1);
            let (bodies, slip) = (ordered(contact.bodies), contacts.slip(group, k, point));
            match now.iter_mut().find(|bond| bond.bodies == bodies) {
                Some(bond) => {
                    bond.features = bond.features.wrapping_add(features);
                    bond.slip = bond.slip.filter(|&sign| sign != 0).or(slip);
                }
                None => now.push(Bond { bodies, features, slip }),
            }
        }
        if let Some(before) = &self.bonds {
            let struck = |bodies: [usize; 2]| self.blows.iter().any(|blow| blow.bodies == bodies);
            let mut note = |kind: EventKind, bond: &Bond| {
                if !struck(bond.bodies) {
                    self.events.push(Event::new(point.time, kind, bond.bodies));
                }
            };
            for bond in &now {
                let Some(old) = before.iter().find(|old| old.bodies == bond.bodies) else {
                    note(EventKind::Contact, bond);
                    continue;
                };
                if old.features != bond.features {
                    note(EventKind::Feature, bond);
                }
                if old.slip != bond.slip {
                    note(
                        if bond.slip == Some(0) { EventKind::Stick } else { EventKind::Slip },
                        bond,
                    );
                }
            }
            for old in before.iter().filter(|old| now.iter().all(|bond| bond.bodies != old.bodies))
            {
                note(EventKind::Release, old);
            }
        }
        self.spare = self.bonds.replace(now).unwrap_or_default();
        self.blows.clear();
    }

    /// Stores an element that starts at `start`.
    pub fn keep(&mut self, start: &Point, length: f64, mode: &Mode, ended_by: Option<Guard>) {
        if self.recording {
            let shared =
                self.pieces.last().map(|piece| &piece.mode).filter(|last| ***last == *mode);
            let mode = shared.map_or_else(|| Arc::new(mode.clone()), Arc::clone);
            let (state, impacts) = (start.pack(), std::mem::take(&mut self.impacts));
            self.pieces.push(Piece { start: start.time, length, state, mode, impacts, ended_by });
        }
    }

    /// Widens the ranges to hold `q`, with `margin(k)` to spare in coordinate `k`.
    #[inline]
    pub fn visit(&mut self, q: &[f64], margin: impl Fn(usize) -> f64) {
        self.ranges.resize(q.len(), [f64::INFINITY, f64::NEG_INFINITY]);
        for (k, (range, &q)) in self.ranges.iter_mut().zip(q).enumerate() {
            let margin = margin(k);
            *range = [range[0].min(q - margin), range[1].max(q + margin)];
        }
    }
}
