//! The hands of a robot, read from its model.
//!
//! A *palm* is a link from which driven fingers branch off. They are jaws if moving their inputs
//! brings two of their parts together, which is found by trying it, so parallel, linked and hinged
//! fingers are all the same here. Any other end of a driven chain is a bare tip.

use glam::DVec3;
use tangere_model::kernel::linear::{dot, largest};

use super::workspace::{Links, Workspace};
use crate::control::frame::Frame;
use crate::control::motion::{Dynamics, Interior};

/// A finger has at most so many inputs. A limb with more is an arm or a leg.
const FINGER_INPUTS: usize = 4;
/// A finger moves by about this share of its size between two postures, of which there are at most so many.
const STRIDE: f64 = 0.04;
const MOST_POSTURES: usize = 120;
/// Two parts are jaws if the gap between them closes by this share, and by this share of a finger's size.
const CLOSES: f64 = 0.4;
/// The pads are the first parts to meet, among those that travel at least this share of the farthest.
const PAD_TRAVEL: f64 = 0.7;
/// What is within this share of a finger's size of the nearest point belongs to its pad.
const PAD_DEPTH: f64 = 0.02;
/// A hand points along an axis of its palm if its shape says so to within this cosine.
const SNAP: f64 = 0.9;

/// Links that an arm places together.
pub(super) struct Hand {
    pub palm: usize,
    pub links: Links,
    /// The coordinates that place the palm, and whether a loop or a coupling ties any of them.
    pub arm: Vec<usize>,
    pub is_tied: bool,
    /// Whether they are enough for any pose.
    pub is_dexterous: bool,
    /// The reach of a fingertip, in m, unless that is long and thin.
    pub size: f64,
    /// The way that it points, and a direction across that along which any jaws close, in the palm's frame.
    pub axes: [DVec3; 2],
    /// From the most open to the most closed. A bare tip has one.
    pub postures: Vec<Posture>,
    pub jaws: Option<Jaws>,
}

pub(super) struct Jaws {
    /// The links of the two fingers that meet, and all whose coordinates a posture sets.
    pub fingers: [Links; 2],
    pub moving: Links,
    /// For each input, the sign that closes them, or zero.
    pub closing: Vec<f64>,
}

pub(super) struct Posture {
    /// A configuration that has it, and the inputs that give no force there.
    pub q: Vec<f64>,
    pub still: Vec<f64>,
    /// Each link of the hand, in the palm's frame.
    pub frames: Vec<(usize, Frame)>,
    /// The point between the pads, or the tip, in the palm's frame, and how far apart the pads are.
    pub centre: DVec3,
    pub aperture: f64,
}

impl Workspace<'_> {
    /// Puts a hand somewhere, with no regard for its arm.
    pub(super) fn float(&mut self, hand: &Hand, posture: usize, palm: Frame) {
        for &(link, frame) in &hand.postures[posture].frames {
            self.geometry.set_frame(link, palm * frame);
        }
    }

    /// Gives the fingers of a configuration a posture.
    pub(super) fn shape(&self, hand: &Hand, posture: usize, q: &mut [f64]) {
        if let Some(jaws) = &hand.jaws {
            self.copy(&jaws.moving, &hand.postures[posture].q, q);
        }
    }

    /// A link, and all that hangs from it.
    fn subtree(&self, root: usize) -> Links {
        self.links(|link, _| self.chain(link).any(|own| own == root))
    }

    /// The inputs that act on some links' joints.
    fn inputs_of(&self, links: &Links) -> Vec<usize> {
        let acts = |force: &[f64]| {
            let own = links.iter().flat_map(|link| self.link(link).velocities.clone());
            largest(own.map(|k| force[k])) > 0.5 * largest(force.iter().copied())
        };
        (0..self.task.inputs.len()).filter(|&k| acts(&self.task.inputs[k].force)).collect()
    }

    /// The moving limbs with shapes that branch off a link, or off one that is welded to it.
    fn branches(&self, link: usize) -> Vec<Links> {
        let (own, below) = (self.link(link).rigid, self.subtree(link));
        let is_root = |&child: &usize| {
            let child = self.link(child);
            !child.velocities.is_empty() && child.parent.is_some_and(|k| self.link(k).rigid == own)
        };
        let limbs = below.iter().filter(is_root).map(|child| self.subtree(child));
        limbs.filter(|limb| !self.parts(limb).is_empty()).collect()
    }
}

pub(super) fn find_hands(space: &mut Workspace) -> Vec<Hand> {
    let is_driven =
        |link: usize| space.link(link).velocities.clone().any(|k| space.anatomy.driven[k]);
    let moves =
        |&link: &usize| !space.link(link).velocities.is_empty() && space.chain(link).any(is_driven);
    let mut palms = Vec::from_iter(space.robot().iter().filter(moves));
    // A palm takes the links that hang from it, so the jaws are found from the outside in.
    palms.sort_by_key(|&link| std::cmp::Reverse(space.chain(link).count()));
    let (mut hands, mut tips) = (Vec::<Hand>::new(), Vec::new());
    for palm in palms {
        let (links, branches) = (space.subtree(palm), space.branches(palm));
        if branches.is_empty() && !space.parts(&links).is_empty() {
            tips.push(palm);
        } else if !hands.iter().any(|hand| links.0[hand.palm]) {
            hands.extend(gripper(space, palm, branches));
        }
    }
    tips.retain(|&tip| !hands.iter().any(|hand| hand.links.0[tip]));
    hands.extend(
        tips.into_iter().map(|tip| bare(space, tip, space.subtree(tip), &space.anatomy.driven)),
    );
    hands
}

/// Each other rigid piece with a shape, as a hand. That of a loose tree moves as it likes.
pub(super) fn find_limbs(space: &mut Workspace, hands: &[Hand]) -> Vec<Hand> {
    let (task, mut moves) = (space.task, space.anatomy.driven.clone());
    // What a loop ties to a driven coordinate moves with it.
    space.geometry.list_rows(&task.start[..task.positions()], &[], 0.0, &mut space.nearby);
    for pattern in &space.nearby.jacobian.patterns {
        if pattern.coordinates().any(|k| moves[k]) {
            pattern.coordinates().for_each(|k| moves[k] = true);
        }
    }
    for block in task.layout().blocks.iter().filter(|block| space.anatomy.loose[block.tree]) {
        moves[block.velocities.clone()].fill(true);
    }
    let palms = space.links(|link, own| {
        !own.velocities.is_empty() && !hands.iter().any(|hand| hand.links.0[link])
    });
    let limb = |palm: usize| {
        let links = space.links(|_, own| own.rigid == space.link(palm).rigid);
        (!space.parts(&links).is_empty()).then(|| bare(space, palm, links, &moves))
    };
    palms.iter().filter_map(limb).filter(|limb| !limb.arm.is_empty()).collect()
}

/// The hand of some links that have no fingers, which some coordinates move.
fn bare(space: &mut Workspace, palm: usize, links: Links, driven: &[bool]) -> Hand {
    let q = &space.task.start[..space.task.positions()];
    let (frame, parts) = (space.frame_at(q, palm), space.parts(&links));
    // It points away from the link that carries it, and ends in the part that is farthest that way.
    let carrier = space.chain(palm).skip(1).map(|link| space.geometry.frame(link).position);
    let from = carrier.take(1).next().unwrap_or(frame.position);
    let far = |&part: &usize| space.centre(part).distance(from);
    let tip = parts.iter().max_by(|a, b| far(a).total_cmp(&far(b))).copied().unwrap_or(0);
    let way = (space.centre(tip) - frame.position)
        .normalize_or((frame.position - from).normalize_or(DVec3::X));
    let pointing = snapped(frame.rotation.inverse() * way);
    let way = frame.rotation * pointing;
    let end = space.centre(tip) + way * (space.extent(tip, way)[1] - space.centre(tip).dot(way));
    let across = DVec3::Z.cross(pointing).normalize_or(DVec3::Y);
    let [low, high] = space.extent(tip, frame.rotation * across);
    let size = space.radius(tip).min(1.5 * (high - low));
    let posture = posture(space, (palm, &links), q, frame.inverse().point(end), 0.0);
    assemble(space, (palm, links), driven, (size, [pointing, across]), vec![posture], None)
}

/// The axis of a frame that a direction is nearly along, or else that direction.
fn snapped(direction: DVec3) -> DVec3 {
    let axis = DVec3::AXES.into_iter().find(|axis| axis.dot(direction).abs() > SNAP);
    axis.map_or(direction, |axis| axis * axis.dot(direction).signum())
}

fn posture(
    space: &mut Workspace,
    (palm, links): (usize, &Links),
    q: &[f64],
    centre: DVec3,
    aperture: f64,
) -> Posture {
    let (task, mut still) = (space.task, vec![0.0; space.task.inputs.len()]);
    space.geometry.still(task, q, &vec![0.0; task.size()], &mut still);
    let into_palm = space.geometry.frame(palm).inverse();
    let frames = links.iter().map(|link| (link, into_palm * space.geometry.frame(link)));
    Posture { q: q.to_vec(), still, frames: frames.collect(), centre, aperture }
}

fn assemble(
    space: &mut Workspace,
    (palm, links): (usize, Links),
    driven: &[bool],
    (size, axes): (f64, [DVec3; 2]),
    postures: Vec<Posture>,
    jaws: Option<Jaws>,
) -> Hand {
    let all = space.chain(palm).flat_map(|link| space.link(link).velocities.clone());
    let mut arm = Vec::from_iter(all.filter(|&k| driven[k]));
    let is_dexterous = arm.len() >= if space.anatomy.is_planar { 3 } else { 6 };
    space.geometry.list_rows(&postures[0].q, &[], 0.0, &mut space.nearby);
    let (rows, mut is_tied) = (&space.nearby.jacobian, false);
    for row in 0..rows.values.len() {
        let own =
            || rows.entries(row).filter(|(_, x)| x.abs() > f64::EPSILON.sqrt()).map(|(k, _)| k);
        if own().any(|k| arm.contains(&k)) {
            arm.extend(own());
            is_tied = true;
        }
    }
    arm.sort_unstable();
    arm.dedup();
    Hand { palm, links, arm, is_tied, is_dexterous, size, axes, postures, jaws }
}

/// The hand of a palm whose branches close, on each other or on the palm.
fn gripper(space: &mut Workspace, palm: usize, mut branches: Vec<Links>) -> Option<Hand> {
    let moving = branches.iter().cloned().reduce(|all, own| all.with(&own))?;
    let (links, inputs) = (space.subtree(palm), space.inputs_of(&moving));
    let most = if branches.len() > 1 { FINGER_INPUTS } else { 1 };
    if inputs.is_empty() || branches.iter().any(|own| space.inputs_of(own).len() > most) {
        return None;
    }
    let shaped = space.parts(&moving).into_iter().map(|part| space.task.outline.parts[part].link);
    let size = largest(shaped.map(|link| space.link(link).reach));
    let fixed = space.links(|link, own| links.0[link] && own.rigid == space.link(palm).rigid);
    let moving = space.links(|link, _| links.0[link] && !fixed.0[link]);
    branches.extend((branches.len() == 1).then_some(fixed));
    let mut pairs = Vec::new();
    for (k, first) in branches.iter().enumerate() {
        for b in branches[..k].iter().flat_map(|second| space.parts(second)) {
            pairs.extend(space.parts(first).into_iter().map(|a| [a, b]));
        }
    }
    let dynamics = space.models.untouched(space.task, space.watch);
    let mut exercise = Exercise { space, dynamics, moving: &moving, stride: STRIDE * size };
    let closing = exercise.closing_signs(&inputs, &pairs);
    let mut table = exercise.table(&closing);
    let (pads, closed) = find_pads(space, &table, &pairs, size)?;
    table.truncate(closed + 1);
    let fingers = pads.map(|part| {
        let link = space.task.outline.parts[part].link;
        branches.iter().find(|own| own.0[link]).unwrap_or(&moving).clone()
    });
    let (postures, axes) = measure(space, (palm, &links), &table, pads, size)?;
    let size = size.min(0.5 * postures[0].aperture);
    let jaws = Some(Jaws { fingers, moving, closing });
    Some(assemble(space, (palm, links), &space.anatomy.driven, (size, axes), postures, jaws))
}

/// The two parts that meet as the fingers close, and the last posture in which they are apart.
fn find_pads(
    space: &mut Workspace,
    table: &[Vec<f64>],
    pairs: &[[usize; 2]],
    size: f64,
) -> Option<([usize; 2], usize)> {
    let mut gaps = vec![Vec::new(); pairs.len()];
    for q in table {
        space.geometry.place(q);
        for (gaps, &parts) in gaps.iter_mut().zip(pairs) {
            if gaps.last().is_none_or(|&last| last > 0.0) {
                gaps.push(space.geometry.gap(parts, f64::MAX));
            }
        }
    }
    gaps.iter_mut().for_each(|own| own.retain(|&gap| gap > 0.0));
    let travel = |own: &[f64]| own.first().zip(own.last()).map_or(0.0, |(a, b)| a - b);
    let least =
        (PAD_TRAVEL * largest(gaps.iter().map(|own| travel(own).max(0.0)))).max(CLOSES * size);
    let closes = |own: &[f64]| travel(own) >= least && travel(own) > CLOSES * own[0];
    let jaws = gaps.iter().zip(pairs).filter(|(own, _)| closes(own));
    let order = |own: &[f64]| (own.len(), own[own.len() - 1]);
    let (gaps, parts) = jaws.reduce(|a, b| if order(b.0) < order(a.0) { b } else { a })?;
    Some((*parts, gaps.len() - 1))
}

/// The postures of a table, with where the pads are in each, and the axes of the hand.
fn measure(
    space: &mut Workspace,
    (palm, links): (usize, &Links),
    table: &[Vec<f64>],
    pads: [usize; 2],
    size: f64,
) -> Option<(Vec<Posture>, [DVec3; 2])> {
    let into_palm = space.frame_at(table.last()?, palm).inverse();
    let owners = pads.map(|part| space.task.outline.parts[part].link);
    let [first, second] =
        owners.map(|own| space.parts(&space.links(|_, link| link.rigid == space.link(own).rigid)));
    let (gap, mut touches) = (space.geometry.gap(pads, f64::MAX), Vec::new());
    for parts in first.iter().flat_map(|&a| second.iter().map(move |&b| [a, b])) {
        space.geometry.touches(parts, 1.1 * gap + PAD_DEPTH * size, &mut touches);
    }
    // A fixed jaw also touches at its hinge.
    let is_near =
        |point: DVec3| point.distance(space.centre(pads[0])) < 2.0 * space.radius(pads[0]) + gap;
    touches.retain(|touch| is_near(touch.point));
    let normal = touches.iter().map(|touch| touch.normal).sum::<DVec3>().try_normalize()?;
    let middle = touches.iter().map(|touch| touch.point).sum::<DVec3>() / touches.len() as f64;
    let points = [0, 1].map(|k| {
        let point = middle + normal * (space.extent(pads[k], normal)[k] - middle.dot(normal));
        space.geometry.frame(owners[k]).inverse().point(point)
    });
    let parts = space.parts(links);
    let bulk: DVec3 =
        parts.iter().map(|&part| (middle - space.centre(part)) * space.radius(part)).sum();
    let across = snapped(into_palm.rotation * normal);
    let pointing =
        snapped((into_palm.rotation * bulk).reject_from_normalized(across).try_normalize()?);
    let postures = table.iter().map(|q| {
        let into_palm = space.frame_at(q, palm).inverse();
        let [a, b] = [0, 1].map(|k| (into_palm * space.geometry.frame(owners[k])).point(points[k]));
        posture(space, (palm, links), q, a.midpoint(b), (a - b).dot(across))
    });
    let postures = Some(Vec::from_iter(postures)).filter(|all| all[0].aperture > 0.0)?;
    Some((postures, [pointing.reject_from_normalized(across).normalize(), across]))
}

/// Fingers that creep under gentle inputs, while all else stays as it starts.
struct Exercise<'a, 'b> {
    space: &'a mut Workspace<'b>,
    dynamics: Box<dyn Dynamics + 'b>,
    moving: &'a Links,
    stride: f64,
}

impl Exercise<'_, '_> {
    /// The configuration about a stride on, under inputs of some signs. `level` is their size, which
    /// it adapts. There is none at the end of the fingers' travel.
    fn step(&mut self, q: &[f64], signs: &[f64], level: &mut f64) -> Option<Vec<f64>> {
        /// The level changes by a factor of two, at most so often, and to at most so many typical inputs.
        const TRIES: usize = 16;
        const STRONGEST: f64 = 8.0;
        let (task, rest) = (self.space.task, vec![0.0; self.space.task.size()]);
        let x = [q, &rest, &[task.intervals as f64 * task.length / task.speed]].concat();
        let (mut still, mut end, mut found) = (signs.to_vec(), x.clone(), None);
        self.space.geometry.still(task, q, &rest, &mut still);
        let mut too_strong = f64::INFINITY;
        for _ in 0..TRIES {
            let inputs = task.inputs.iter().zip(signs).zip(&still);
            let u = inputs
                .map(|((input, sign), still)| input.clamp(still + sign * *level * input.unit));
            self.dynamics
                .advance(&x, &Vec::from_iter(u), &mut end, &mut Interior::default())
                .then_some(())?;
            let mut next = q.to_vec();
            self.space.copy(self.moving, &end, &mut next);
            let moved = task.layout().norm(task.step(q, &next));
            if moved > 2.0 * self.stride {
                (too_strong, *level) = (*level, 0.5 * *level);
                continue;
            }
            found = (moved > 0.02 * self.stride).then_some(next);
            if moved > 0.5 * self.stride || 2.0 * *level >= too_strong.min(STRONGEST) {
                break;
            }
            *level *= 2.0;
        }
        found
    }

    /// For each input, the sign that brings some pairs of parts nearer.
    fn closing_signs(&mut self, inputs: &[usize], pairs: &[[usize; 2]]) -> Vec<f64> {
        let task = self.space.task;
        let (start, mut signs) = (&task.start[..task.positions()], vec![0.0; task.inputs.len()]);
        for &input in inputs {
            let [back, forth] = [-1.0, 1.0].map(|sign| {
                let own = Vec::from_iter((0..signs.len()).map(|k| sign * f64::from(k == input)));
                let q = self.step(start, &own, &mut STRIDE.clone());
                self.space.geometry.place(q.as_deref().unwrap_or(start));
                let apart =
                    |&[a, b]: &[usize; 2]| self.space.centre(a).distance(self.space.centre(b));
                pairs.iter().map(apart).sum::<f64>()
            });
            signs[input] = back - forth;
        }
        // An input that hardly matters, such as one that spreads a finger sideways, is left alone.
        let least = 0.2 * largest(signs.iter().copied());
        signs.iter().map(|gain| if gain.abs() > least { gain.signum() } else { 0.0 }).collect()
    }

    /// The configurations from the most open to the most closed.
    fn table(&mut self, closing: &[f64]) -> Vec<Vec<f64>> {
        let task = self.space.task;
        let mut walk = |from: Vec<f64>, sign: f64| {
            let (signs, mut level) = (Vec::from_iter(closing.iter().map(|own| sign * own)), STRIDE);
            let is_moved = dot(&signs, &signs) > 0.0;
            let next = |q: &Vec<f64>| is_moved.then(|| self.step(q, &signs, &mut level)).flatten();
            Vec::from_iter(std::iter::successors(Some(from), next).take(MOST_POSTURES))
        };
        let open = walk(task.start[..task.positions()].to_vec(), -1.0).pop().unwrap_or_default();
        walk(open, 1.0)
    }
}
