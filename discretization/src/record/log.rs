//! What a group records as it moves: switches, elements and the figures that certify them.

use std::sync::Arc;

use tangere_model::kernel::{ContactLaw, Extent, Feature, Grip, Mechanics, Owner, Row, Triple};

use crate::group::{Group, Point};
use crate::mode::{Adoption, Guard, Mode, Role};
use crate::record::{Counts, EventKind, LowOrder};

/// An impulse below this share of the lightest body's momentum at the speed scale is no event.
const FAINT: f64 = 1e-8;

/// An event, as the engine knows it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Switch {
    pub time: f64,
    pub kind: EventKind,
    pub owner: Owner,
    pub impulse: Option<Impulse>,
}

/// The impulses of one owner at one instant.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Impulse {
    pub normal: f64,
    /// The sum along the first tangent of each contact.
    pub tangent: f64,
    /// The friction on the earlier body.
    pub friction: Triple,
    /// The mean of the contact points, weighted by their normal impulses. A stop has none.
    pub point: Option<Triple>,
}

/// What an owner's rows do in a mode.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Loading {
    pub owner: Owner,
    /// A hash of the faces, corners or stops that carry force, if any do.
    features: Option<usize>,
    /// The sign of the slip, 0 when stuck, and none without friction.
    slip: Option<i8>,
}

/// One application of the impact law, as a transcription or a derivative needs it.
#[derive(Clone, Debug)]
pub(crate) struct Impact {
    /// The rows that took an impulse.
    pub mode: Mode,
    /// Their impulses.
    pub impulses: Vec<f64>,
    /// The velocity before, and afterwards.
    pub before: Vec<f64>,
    pub velocity: Vec<f64>,
    /// The share of each coefficient of restitution that acted.
    pub elasticity: f64,
}

impl Impact {
    /// That of the law's last answer, between two velocities.
    pub fn of(
        mechanics: &impl Mechanics,
        (law, adoption): (&ContactLaw, &mut Adoption),
        [before, velocity]: [Vec<f64>; 2],
        elasticity: f64,
    ) -> Self {
        let mut mode = Mode::default();
        adoption.adopt(mechanics, law, 1.0, &mut mode);
        Self { mode, impulses: adoption.forces.clone(), before, velocity, elasticity }
    }
}

/// An element as it is stored: enough to solve it again up to any time inside it.
#[derive(Clone, Debug)]
pub(crate) struct Piece {
    pub start: f64,
    pub length: f64,
    /// The [packed](Point::pack) state at the start, after any impact.
    pub state: Vec<f64>,
    pub mode: Arc<Mode>,
    /// The impacts at its start, if [`Log::detailed`] is set.
    pub impacts: Vec<Impact>,
    /// Its stages and then its end, if that or [`Log::for_derivatives`] is set.
    pub stages: Vec<Point>,
    /// The guard whose switch ended it.
    pub ended_by: Option<Guard>,
    /// Whether nothing moves in it.
    pub rests: bool,
    /// If it is no element: the steps that crossed its switches.
    pub steps: Option<Steps>,
    /// Whether a gap just touches zero in it.
    pub grazes: bool,
}

impl Piece {
    /// See [`Steps::crossed`].
    pub fn crossed(&self) -> Option<&Impact> {
        self.steps.as_ref()?.crossed.as_deref()
    }

    /// Whether a gap bore a force at its end.
    pub fn loads(&self, gap: &Row) -> bool {
        let mode = self.crossed().map_or(&*self.mode, |crossed| &crossed.mode);
        let mut rows = mode.rows.keys.iter().zip(&mode.roles);
        rows.any(|(key, role)| key.candidate() == gap.candidate() && *role != Role::Redundant(0.0))
    }
}

/// One step under error control, or some of one length.
#[derive(Clone, Debug)]
pub(crate) struct Steps {
    /// The length that was aimed at, and the [fineness](crate::stepping::Aim::fineness).
    pub length: f64,
    pub fineness: f64,
    /// Under error control, the velocity at the end, before any impact there.
    pub velocity: Vec<f64>,
    /// If [`Log::for_derivatives`] is set, the whole step as one impulse. Only the gaps that rebound in
    /// it have a restitution.
    pub crossed: Option<Box<Impact>>,
}

#[derive(Debug, Default)]
pub(crate) struct Log {
    /// Whether to keep switches and pieces. A roll-out that only needs its end does not.
    pub recording: bool,
    /// Whether pieces keep their impacts.
    pub detailed: bool,
    /// Whether they keep all that a derivative needs: their stages, and among their impacts the
    /// closing of a slow rebound.
    pub for_derivatives: bool,
    pub switches: Vec<Switch>,
    pub pieces: Vec<Piece>,
    /// A mode from before these pieces. If theirs is the same, they share it.
    pub earlier_mode: Option<Arc<Mode>>,
    /// The loadings now, sorted. There are none before the first mode, whose contacts are no events.
    pub loadings: Option<Vec<Loading>>,
    pub counts: Counts,
    pub low_order: LowOrder,
    pub penetration: f64,
    pub complementarity: f64,
    /// For each block, a box that has held it so far. They are not kept if there are none.
    pub boxes: Vec<Extent>,
    /// The impacts since the last piece.
    pub impacts: Vec<Impact>,
    impulses: Vec<(Owner, Impulse)>,
    spare: Vec<Loading>,
}

/// A patch is known by its two parts, whichever corners bound it.
fn feature_hash(row: &Row, is_patch: bool) -> usize {
    let words = match *row {
        Row::Gap(contact) if is_patch => {
            let [a, b] = contact.corner.parts;
            [a.min(b), a.max(b), 0, 0]
        }
        Row::Gap(contact) => {
            let feature = match contact.feature {
                Feature::Edge(k) => 3 * k,
                Feature::Face(k) => 3 * k + 2,
                other => 3 * other.index() + 1,
            };
            [contact.corner.parts[0], contact.corner.parts[1], contact.corner.index + 1, feature]
        }
        Row::Stop(stop) => [usize::from(stop.upper), 0, 0, 0],
        _ => [0; 4],
    };
    words.iter().fold(1, |hash: usize, word| hash.wrapping_mul(1_000_003) ^ word)
}

impl Log {
    /// Widens the boxes to hold a point.
    #[inline]
    pub fn enclose<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        point: &Point,
        sweep: &mut M::Sweep,
    ) {
        if !self.boxes.is_empty() {
            group.mechanics.clear_sweep(sweep);
            group.mechanics.sweep(&point.q, &point.v, &mut group.placement, sweep);
            group.mechanics.enclose(sweep, 0.0, &mut self.boxes);
        }
    }

    /// Notes a step, with its error as a share of the size of the bodies.
    pub fn note_step(&mut self, length: f64, error: f64, is_coarse: bool) {
        let excess = if is_coarse { error } else { 0.0 };
        self.low_order.add(&LowOrder { time: length, error, excess });
    }

    /// Notes the impulse of one row.
    pub fn note_impulse<M: Mechanics>(&mut self, group: &Group<M>, row: &Row, amount: f64) {
        let Some(owner) = group.mechanics.owner(row).filter(|_| amount != 0.0) else { return };
        let impulse = match row {
            Row::Slip(_, axis) => {
                let site = group.mechanics.site(&group.placement, row);
                let tangent = if *axis == 0 { amount } else { 0.0 };
                let friction = site.direction.map(|x| amount * x);
                Impulse { tangent, friction, ..Impulse::default() }
            }
            Row::Gap(_) | Row::Stop(_) => {
                let site = group.mechanics.site(&group.placement, row);
                Impulse { normal: amount * site.lever, point: site.point, ..Impulse::default() }
            }
            _ => return,
        };
        self.impulses.push((owner, impulse));
    }

    /// Notes the impulses of the law's last answer.
    pub fn note_impulses<M: Mechanics>(
        &mut self,
        group: &Group<M>,
        law: &ContactLaw,
        point: &Point,
    ) {
        if !self.recording {
            return;
        }
        for (row, &amount) in law.rows.keys.iter().zip(&law.reaction.forces) {
            self.note_impulse(group, row, amount);
        }
        if self.detailed {
            let before = point.v.iter().zip(&law.reaction.motion).map(|(v, jump)| v - jump);
            let (answer, ends) =
                ((law, &mut Adoption::default()), [before.collect(), point.v.clone()]);
            self.impacts.push(Impact::of(&group.mechanics, answer, ends, 0.0));
        }
    }

    /// Turns the impulses since the last call, and the changes in what the law loads, into switches.
    pub fn publish<M: Mechanics>(&mut self, group: &Group<M>, law: &ContactLaw, time: f64) {
        let is_idle = law.rows.is_empty() && self.loadings.as_ref().is_some_and(Vec::is_empty);
        if !self.recording || (is_idle && self.impulses.is_empty()) {
            return;
        }
        self.publish_impacts(group, time);
        let mut now = std::mem::take(&mut self.spare);
        list_loadings(&group.mechanics, law, &mut now);
        if let Some(before) = self.loadings.as_ref().filter(|before| **before != now) {
            let find = |list: &[Loading], owner: Owner| {
                let found = list.binary_search_by_key(&owner, |loading| loading.owner);
                found.map_or(Loading { owner, features: None, slip: None }, |at| list[at])
            };
            let gone = before
                .iter()
                .filter(|old| now.binary_search_by_key(&old.owner, |l| l.owner).is_err());
            for owner in now.iter().chain(gone).map(|loading| loading.owner) {
                if self.impulses.binary_search_by_key(&owner, |&(owner, _)| owner).is_err() {
                    let kinds = find(before, owner).changes_to(&find(&now, owner));
                    self.switches.extend(kinds.map(|kind| Switch {
                        time,
                        kind,
                        owner,
                        impulse: None,
                    }));
                }
            }
        }
        self.spare = self.loadings.replace(now).unwrap_or_default();
        self.impulses.clear();
    }

    /// Turns the impulses since the last call into switches, where no law tells what follows them.
    pub fn publish_impulses<M: Mechanics>(&mut self, group: &Group<M>, time: f64) {
        self.publish_impacts(group, time);
        self.impulses.clear();
    }

    /// Sums the impulses of each owner, and makes an impact of each sum that is not faint.
    fn publish_impacts<M: Mechanics>(&mut self, group: &Group<M>, time: f64) {
        let faint = FAINT * group.layout().lightest * group.scales.speed;
        self.impulses.sort_by_key(|&(owner, _)| owner);
        self.impulses.dedup_by(|(owner, later), (same, total)| {
            if owner == same {
                total.normal += later.normal;
                total.tangent += later.tangent;
                (0..3).for_each(|k| total.friction[k] += later.friction[k]);
                if let Some(point) = later.point {
                    let (mean, share) =
                        (total.point.get_or_insert(point), later.normal / total.normal);
                    (0..3).for_each(|k| mean[k] += share * (point[k] - mean[k]));
                }
            }
            owner == same
        });
        self.impulses.retain(|(_, impulse)| impulse.normal > faint);
        for &(owner, impulse) in &self.impulses {
            self.switches.push(Switch {
                time,
                kind: EventKind::Impact,
                owner,
                impulse: Some(impulse),
            });
        }
    }

    /// Stores an element that starts at `start`, and returns it if pieces are kept.
    pub fn keep(&mut self, start: &Point, length: f64, mode: &Mode) -> Option<&mut Piece> {
        self.recording.then(|| self.push(start, length, mode))?
    }

    /// Stores an element in which nothing moves. It is always kept, as the next window may repeat it.
    pub fn keep_rest(&mut self, start: &Point, length: f64, mode: &Mode) {
        self.push(start, length, mode).into_iter().for_each(|piece| piece.rests = true);
    }

    fn push(&mut self, start: &Point, length: f64, mode: &Mode) -> Option<&mut Piece> {
        let last = self.pieces.last().map(|piece| &piece.mode).or(self.earlier_mode.as_ref());
        let shared = last.filter(|last| ***last == *mode);
        let mode = shared.map_or_else(|| Arc::new(mode.clone()), Arc::clone);
        self.pieces.reserve_exact(usize::from(self.pieces.is_empty()));
        let (state, impacts) = (start.pack(), std::mem::take(&mut self.impacts));
        self.pieces.push(Piece {
            start: start.time,
            length,
            state,
            mode,
            impacts,
            stages: Vec::new(),
            ended_by: None,
            rests: false,
            steps: None,
            grazes: false,
        });
        self.pieces.last_mut()
    }
}

/// Writes what the law's answer loads, with one entry for each owner, in their order.
fn list_loadings(mechanics: &impl Mechanics, law: &ContactLaw, out: &mut Vec<Loading>) {
    let (keys, forces) = (&law.rows.keys, &law.reaction.forces);
    let mut loaded =
        law.rows.unilateral().filter(|&row| forces[row] > 0.0).map(|row| &keys[row]).peekable();
    out.clear();
    while let Some(row) = loaded.next() {
        let mut is_patch = false;
        while loaded.next_if(|next| next.interface() == row.interface()).is_some() {
            is_patch = true;
        }
        let features = Some(feature_hash(row, is_patch));
        out.extend(mechanics.owner(row).map(|owner| Loading { owner, features, slip: None }));
    }
    for friction in law.rows.frictions() {
        let first = friction.rows.start;
        let slip = match law.grip(friction) {
            Grip::Unloaded => continue,
            Grip::Stick => Some(0),
            Grip::Slide => {
                Some(if friction.rows.len() == 1 && forces[first] > 0.0 { -1 } else { 1 })
            }
        };
        out.extend(mechanics.owner(&keys[first]).map(|owner| Loading {
            owner,
            features: None,
            slip,
        }));
    }
    out.sort_by_key(|loading| loading.owner);
    out.dedup_by(|later, total| {
        if later.owner == total.owner {
            let features = [total.features, later.features].into_iter().flatten();
            total.features = features.reduce(usize::wrapping_add);
            total.slip = total.slip.filter(|&sign| sign != 0).or(later.slip).or(total.slip);
        }
        later.owner == total.owner
    });
}

impl Loading {
    fn changes_to(&self, now: &Self) -> impl Iterator<Item = EventKind> + use<> {
        let contact = match (self.features, now.features) {
            (None, Some(_)) => Some(EventKind::Contact),
            (Some(_), None) => Some(EventKind::Release),
            (old, new) => (old != new).then_some(EventKind::Feature),
        };
        let slips = self.slip.zip(now.slip).filter(|(old, new)| old != new);
        let friction =
            slips.map(|(_, new)| if new == 0 { EventKind::Stick } else { EventKind::Slip });
        contact.into_iter().chain(friction)
    }
}
