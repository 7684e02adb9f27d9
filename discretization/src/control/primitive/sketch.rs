//! Primitives that are only starts for a descent, which mends their faults.
//!
//! They are drawn as any other, but a hold need not bear its load, nor an arm quite reach it. Any limb
//! may serve as a hand, and so may a loose tree, which is then a tool.

use glam::DVec3;
use tangere_model::kernel::linear::dot;

use super::clear::Path;
use super::hand::Hand;
use super::legs::target;
use super::workspace::Workspace;
use super::{Job, Primitive, TURNING};
use crate::control::frame::turn;
use crate::control::random::Random;

/// What a hold loses in rank for leaving all of the load over, at the start of the route. Each later
/// point counts this share of the one before.
const UNBORNE: f64 = 4.0;
const LATER: f64 = 0.6;
/// What it loses for each unit of its [cost](super::statics::Forces::cost), and at most for being far off.
const STRAINED: f64 = 0.1;
const FAR: f64 = 0.4;

/// A primitive as its key poses, with no way to the first.
pub(in crate::control) struct Sketch {
    /// For each coordinate, whether it moves the hands.
    pub moves: Vec<bool>,
    /// The hands at the object, with any jaws still open.
    pub arrival: Vec<f64>,
    /// Their way with it, and the inputs that grip it.
    pub transfer: Path,
    pub inputs: Vec<f64>,
}

impl<'a> Workspace<'a> {
    /// The ways in which the robot, or else a `tool`, could take a tree along a route. They are the
    /// best first, of about `among` holds. If `presses`, a lone touch [presses on](Self::press).
    pub fn sketches<'s>(
        &'s mut self,
        q: &'s [f64],
        (tree, route, presses): (usize, &'s [Vec<f64>], bool),
        (tool, among): (Option<usize>, usize),
        random: &mut Random,
    ) -> impl Iterator<Item = Sketch> + use<'a, 's> {
        let (anatomy, mut moved) = (self.anatomy, Path::new());
        let is_used = |limb: &&Hand| {
            self.link(limb.palm).tree.is_some_and(|own| match tool {
                Some(tool) => own == tool,
                None => !anatomy.loose[own],
            })
        };
        // The ends of the limbs are drawn twice as often as the rest.
        let all = anatomy.hands.iter().chain(&anatomy.limbs).chain(&anatomy.hands);
        let hands = Vec::from_iter(all.filter(is_used));
        for point in route {
            let mut own = q.to_vec();
            self.copy(&self.links_of(tree), point, &mut own);
            moved.push(own);
        }
        let link = moved.last().and_then(|end| self.moving_link(q, tree, end, random));
        let ranked = link.and_then(|link| {
            let job = Job::along(self, q, link, &moved, hands);
            self.ranked(&job, among, random)
        });
        ranked
            .into_iter()
            .flatten()
            .filter_map(move |primitive| self.sketch(q, &primitive, &moved, presses))
    }

    /// The cost of a placement as a start.
    pub(super) fn rank_roughly(&mut self, job: &Job, primitive: &Primitive) -> f64 {
        let (touches, mut cost) = (primitive.touches(), 0.0);
        for (balance, later) in job.on_route.iter().zip(0..) {
            let forces = balance.forces(&touches);
            cost += LATER.powi(later) * (UNBORNE * forces.left + STRAINED * forces.cost());
        }
        let (frame, reach) = (self.frame_at(job.q, job.link), self.link(job.link).reach);
        for hold in &primitive.holds {
            let (now, palm) = (self.geometry.frame(hold.hand.palm), frame * hold.palm);
            let way = now.position.distance(palm.position);
            cost += TURNING * turn(now.rotation, palm.rotation).length()
                + FAR * way / (way + 2.0 * (reach + hold.hand.size));
        }
        cost
    }

    fn sketch(
        &mut self,
        q: &[f64],
        primitive: &Primitive,
        route: &[Vec<f64>],
        presses: bool,
    ) -> Option<Sketch> {
        let (task, holds, mut first) = (self.task, &primitive.holds, q.to_vec());
        let (frame, mut moves) = (self.frame_at(q, primitive.link), vec![false; task.size()]);
        for hold in holds {
            let fingers = hold.hand.jaws.iter().flat_map(|jaws| jaws.moving.iter());
            let fingers = fingers.flat_map(|link| self.link(link).velocities.clone());
            hold.hand.arm.iter().copied().chain(fingers).for_each(|k| moves[k] = true);
            self.shape(hold.hand, hold.posture, &mut first);
        }
        let targets = Vec::from_iter(holds.iter().map(|hold| target(hold, frame * hold.palm)));
        let is_reached = self.reach_for(&mut first, &targets);
        (is_reached || holds.iter().all(|hold| !hold.hand.is_dexterous)).then_some(())?;
        let mut arrival = first.clone();
        holds.iter().for_each(|hold| self.shape(hold.hand, hold.open, &mut arrival));
        let turning = f64::from(Random::new(primitive.seed, 0).coin());
        let mut transfer = self.accompany(&first, primitive, route, turning, None);
        let effort = self.effort(&transfer, 0, primitive);
        if presses && !primitive.grips() && holds[0].touches.iter().any(|own| own.friction > 0.0) {
            self.press(&mut transfer, primitive);
        }
        let inputs = task.inputs.iter().zip(&effort.grip).map(|(input, grip)| {
            let amount = dot(&input.force, &effort.force) / dot(&input.force, &input.force);
            grip + if amount.is_finite() && primitive.grips() { amount } else { 0.0 }
        });
        Some(Sketch { moves, arrival, transfer, inputs: inputs.collect() })
    }

    /// Has a lone touch advance into its object at least as far as it moves sideways, so that friction
    /// has a load to work with. Where nothing backs the object, that launches it.
    fn press(&mut self, transfer: &mut Path, primitive: &Primitive) {
        let hold = &primitive.holds[0];
        let ([point, normal], mut lead) = (hold.middle(), DVec3::ZERO);
        let mut before = self.frame_at(&transfer[0], primitive.link).point(point);
        for q in &mut transfer[1..] {
            let frame = self.frame_at(q, primitive.link);
            let (now, inwards) = (frame.point(point), frame.rotation * normal);
            let step = now - std::mem::replace(&mut before, now);
            let sideways = step.reject_from_normalized(inwards).length();
            lead += inwards * (sideways - step.dot(inwards)).max(0.0);
            let palm = self.frame_at(q, hold.hand.palm).shifted(lead);
            self.reach_for(q, &[target(hold, palm)]);
        }
    }
}
