//! Where an object should go next, and its way there along the ground.

use glam::{DQuat, DVec3};

use super::clear::Path;
use super::placement::arc;
use super::workspace::{Links, Workspace};
use crate::control::frame::{Frame, turn};
use crate::control::random::Random;
use crate::control::targets::cheapest;

/// A step of a route moves an object by this share of its reach. There are at most so many.
const STRIDE: f64 = 0.12;
const MOST_STEPS: f64 = 200.0;
/// An overlap of this share of its reach is none.
const SLACK: f64 = 0.01;
/// A goal that is within this share of its reach of a resting height is put there.
const SEATING: f64 = 0.15;
/// An object is parked within so many of its reaches, at the first of so many spots that serves.
const PARKING: [f64; 2] = [2.0, 7.0];
const SPOTS: usize = 20;
/// The blame of a tree that is in the way for certain, beside 1 for each hold that it spoils.
const CERTAIN: usize = 1000;

/// A tree, and the configuration in which it alone has moved.
#[derive(Clone)]
pub(in crate::control) struct Subgoal {
    pub tree: usize,
    pub target: Vec<f64>,
}

impl Workspace<'_> {
    /// All links but a tree's and the robot's.
    pub(super) fn around(&self, tree: usize) -> Links {
        self.robot().with(&self.links_of(tree)).others()
    }

    /// The configuration in which only some coordinates have moved, to where the goals cost least.
    pub fn best_for(&self, q: &[f64], moves: &[bool]) -> Vec<f64> {
        let mut best = cheapest(self.task, q, moves).0;
        for (own, _) in self.anatomy.coordinates.iter().zip(moves).filter(|(_, moves)| **moves) {
            own.position
                .into_iter()
                .for_each(|k| best[k] = best[k].max(own.range[0]).min(own.range[1]));
        }
        best
    }

    /// The subgoal of an object's own goal. With `random`, what the goal leaves open is drawn. There is
    /// none if another object is there.
    pub fn goal(&mut self, q: &[f64], tree: usize, random: Option<&mut Random>) -> Option<Subgoal> {
        let own = self.task.layout().blocks[tree].velocities.clone();
        let moves = Vec::from_iter((0..self.task.size()).map(|k| own.contains(&k)));
        let from = match random.zip(self.free_root(tree)) {
            Some((random, root)) => {
                let frame = self.frame_at(q, root);
                self.put(
                    q,
                    root,
                    frame.turned(self.vertical() * random.between(-1.6, 1.6), frame.position),
                )
            }
            None => q.to_vec(),
        };
        let target = self.best_for(&from, &moves);
        let target = self.seated(&target, tree, SEATING * self.reach(tree)).unwrap_or(target);
        self.geometry.place(&target);
        let others = self
            .links(|_, link| link.tree.is_some_and(|own| own != tree && self.anatomy.loose[own]));
        let pairs = self.pairs(&self.links_of(tree), &others);
        self.accuse(|space| space.clears(&pairs, -SEATING * space.reach(tree)))
            .then_some(Subgoal { tree, target })
    }

    /// Asks a question, and whatever takes the blame for it takes much.
    fn accuse(&mut self, question: impl FnOnce(&mut Self) -> bool) -> bool {
        let (before, answer) = (self.blame.clone(), question(self));
        self.blame
            .iter_mut()
            .zip(before)
            .for_each(|(own, before)| *own += CERTAIN * (*own - before));
        answer
    }

    /// The axis that an object turns about as it slides.
    pub(super) fn vertical(&self) -> DVec3 {
        if self.anatomy.is_planar {
            DVec3::Z * f64::from(self.anatomy.gravity == 0.0)
        } else {
            self.anatomy.up
        }
    }

    /// The configuration in which a free object has moved up or down, by at most `most`, to where it
    /// just touches what is under it.
    fn seated(&mut self, q: &[f64], tree: usize, most: f64) -> Option<Vec<f64>> {
        let root = self.free_root(tree).filter(|_| self.anatomy.gravity > 0.0)?;
        let (pairs, slack) =
            (self.pairs(&self.links_of(tree), &self.around(tree)), SLACK * self.reach(tree));
        let (frame, up) = (self.frame_at(q, root), self.anatomy.up);
        let stride = (STRIDE * self.reach(tree)).min(most);
        let mut is_free = |height: f64| {
            let q = self.put(q, root, frame.shifted(up * height));
            self.geometry.place(&q);
            self.least_gap(&pairs, 0.0) > -slack
        };
        let starts_free = is_free(0.0);
        let step = if starts_free { -stride } else { stride };
        let heights =
            (1..=(most / stride).round().min(MOST_STEPS) as usize).map(|k| k as f64 * step);
        let other = heights.into_iter().find(|&height| is_free(height) != starts_free)?;
        let [mut low, mut high] = [other.min(other - step), other.max(other - step)];
        while high - low > 0.1 * slack {
            let middle = low.midpoint(high);
            *(if is_free(middle) { &mut high } else { &mut low }) = middle;
        }
        Some(self.put(q, root, frame.shifted(up * (high + slack))))
    }

    /// Whether an object would stay where it is, with no hand on it.
    pub fn rests(&mut self, q: &[f64], tree: usize) -> bool {
        let link = self.links_of(tree).iter().next().unwrap_or(0);
        self.balance(q, link, &vec![0.0; self.task.size()], true).forces(&[]).is_balanced()
    }

    /// A subgoal on the way to another: the object lies on another face, or slides to where one straight
    /// push would finish, or a joint goes part of the way.
    pub fn waypoint(
        &mut self,
        q: &[f64],
        Subgoal { tree, target }: Subgoal,
        random: &mut Random,
    ) -> Option<Subgoal> {
        let Some(root) = self.free_root(tree) else {
            return Some(Subgoal {
                tree,
                target: self.task.between(q, &target, random.between(0.3, 0.8)),
            });
        };
        let (goal, now, up) =
            (self.frame_at(&target, root), self.frame_at(q, root), self.anatomy.up);
        let parts = self.parts(&self.links_of(tree));
        let part = *parts.get(random.one_of(parts.len()).start)?;
        let sides = (0..8)
            .map(|_| self.surface_point(part, random)[1])
            .filter(|own| own.dot(up).abs() < 0.8);
        let sides = Vec::from_iter(sides);
        let tilt = |rotation: DQuat| (rotation * goal.rotation.inverse() * up).distance(up);
        let frame = if tilt(now.rotation) > 0.3 || (up != DVec3::ZERO && random.chance(0.1)) {
            let left = |side: &DVec3| tilt(arc(*side, -up) * now.rotation);
            let best = sides
                .iter()
                .take(1 + random.one_of(8).start)
                .min_by(|a, b| left(a).total_cmp(&left(b)))?;
            let ahead = best.reject_from_normalized(up).normalize();
            let way = |vertex: &DVec3| vertex.dot(ahead - up);
            let vertices = parts.iter().flat_map(|&part| self.vertices(part));
            let pivot = vertices.max_by(|a, b| way(a).total_cmp(&way(b)))?;
            now.turned(turn(DQuat::IDENTITY, arc(*best, -up)), pivot)
        } else {
            let (side, way) =
                (*sides.first()?, (goal.position - now.position).reject_from_normalized(up));
            let yaw = self.vertical() * self.vertical().dot(turn(now.rotation, goal.rotation));
            let far = random.between(0.0, 1.0) * (way.length() + self.reach(tree));
            match random.one_of(3).start {
                0 => now.shifted(side * side.dot(way)),
                1 => now
                    .turned(yaw, now.position)
                    .shifted(way + DQuat::from_scaled_axis(yaw) * side * far),
                _ => {
                    let aside = self.random_vector(random).reject_from_normalized(up) * far;
                    now.turned(yaw * random.between(0.0, 1.0), now.position)
                        .shifted(0.5 * way + aside)
                }
            }
        };
        self.resting(q, (tree, root), frame, 0.5 * self.reach(tree))
    }

    /// The subgoal of an object at a frame, or up to `most` above or below it, if it can rest there.
    fn resting(
        &mut self,
        q: &[f64],
        (tree, root): (usize, usize),
        frame: Frame,
        most: f64,
    ) -> Option<Subgoal> {
        let mut target = self.put(q, root, frame);
        if self.anatomy.gravity > 0.0 {
            target = self.seated(&target, tree, most)?;
        }
        self.geometry.place(&target);
        let pairs = self.pairs(&self.links_of(tree), &self.around(tree));
        (self.least_gap(&pairs, 0.0) > -SLACK * self.reach(tree) && self.rests(&target, tree))
            .then_some(Subgoal { tree, target })
    }

    /// A subgoal that takes an object out of the way: a free one to a spot that is clear of the other
    /// objects, now and at their goals, and a jointed one to the far end of its range.
    pub fn parking(&mut self, q: &[f64], tree: usize, random: &mut Random) -> Option<Subgoal> {
        let Some(root) = self.free_root(tree) else {
            let mut step = vec![0.0; self.task.size()];
            for k in self.task.layout().blocks[tree].velocities.clone() {
                let (own, most) = (
                    &self.anatomy.coordinates[k],
                    2.0 * self.reach(tree) / self.task.layout().levers[k],
                );
                let [back, forth] = own
                    .range
                    .map(|end| (end - own.position.map_or(0.0, |k| q[k])).clamp(-most, most));
                step[k] = random.between(0.7, 1.0)
                    * if random.between(back, forth) < 0.0 { back } else { forth };
            }
            return Some(Subgoal { tree, target: self.task.moved(q, &step) });
        };
        let others = self
            .links(|_, link| link.tree.is_some_and(|own| own != tree && self.anatomy.loose[own]));
        let mut moves = vec![false; self.task.size()];
        others.iter().for_each(|link| moves[self.link(link).velocities.clone()].fill(true));
        let (ends, reach) = ([q.to_vec(), self.best_for(q, &moves)], self.reach(tree));
        let (pairs, now) = (self.pairs(&self.links_of(tree), &others), self.frame_at(q, root));
        (1..=SPOTS).find_map(|spot| {
            let farthest = PARKING[0] + (PARKING[1] - PARKING[0]) * spot as f64 / SPOTS as f64;
            let way = self
                .random_vector(random)
                .reject_from_normalized(self.anatomy.up)
                .try_normalize()?;
            let frame = now.shifted(way * reach * random.between(PARKING[0], farthest + 1.0));
            let subgoal = self.resting(q, (tree, root), frame, 2.0 * PARKING[1] * reach)?;
            let is_clear = |end: &Vec<f64>| {
                let mut end = end.clone();
                self.copy(&self.links_of(tree), &subgoal.target, &mut end);
                self.geometry.place(&end);
                self.least_gap(&pairs, 1.5 * reach) >= 1.5 * reach
            };
            ends.iter().all(is_clear).then_some(subgoal)
        })
    }

    /// A subgoal that aims beyond another by what a motion, which has ended in `q`, fell short of `wanted`.
    pub fn corrected(&mut self, aimed: &Subgoal, wanted: &Subgoal, q: &[f64]) -> Subgoal {
        let (tree, mut step) = (aimed.tree, self.task.step(q, &wanted.target));
        let own = self.task.layout().blocks[tree].velocities.clone();
        step.iter_mut().enumerate().for_each(|(k, x)| *x *= f64::from(own.contains(&k)));
        let target = self.task.moved(&aimed.target, &step);
        Subgoal {
            tree,
            target: self.seated(&target, tree, SEATING * self.reach(tree)).unwrap_or(target),
        }
    }

    /// A configuration in which a free object has slid by a `length` and turned by as much, at random,
    /// unless that takes it into something.
    pub fn jittered(
        &mut self,
        q: Vec<f64>,
        tree: usize,
        length: f64,
        random: &mut Random,
    ) -> Vec<f64> {
        let Some(root) = self.free_root(tree) else { return q };
        let (now, links) = (self.frame_at(&q, root), self.links_of(tree));
        let pairs = self.pairs(&links, &links.others());
        let before = self.least_gap(&pairs, 0.0);
        let shift =
            self.random_vector(random).reject_from_normalized(self.anatomy.up).normalize_or_zero();
        let yaw = self.vertical() * random.between(-1.0, 1.0) / self.reach(tree);
        let moved =
            self.put(&q, root, now.turned(length * yaw, now.position).shifted(length * shift));
        self.geometry.place(&moved);
        if self.least_gap(&pairs, 0.0) >= before - 0.1 * SLACK * self.reach(tree) {
            moved
        } else {
            q
        }
    }

    /// An object's way towards a subgoal without leaving the ground, and the share of the way that it
    /// covers. A free one follows the screw between the two poses, and slides along what it meets.
    pub(super) fn route(
        &mut self,
        q: &[f64],
        &Subgoal { tree, ref target }: &Subgoal,
    ) -> (Path, f64) {
        let (task, stride) = (self.task, STRIDE * self.reach(tree));
        let (links, around, mut end) = (self.links_of(tree), self.around(tree), q.to_vec());
        self.copy(&links, target, &mut end);
        let target = &end[..];
        let whole = self.anatomy.size(&task.step(q, target));
        let (steps, mut route) = ((whole / stride).ceil().clamp(2.0, MOST_STEPS), vec![q.to_vec()]);
        let pairs = self.pairs(&links, &around);
        let root = self
            .free_root(tree)
            .map(|root| (root, [q, target].map(|end| self.frame_at(end, root))));
        for share in (1..=steps as usize).map(|k| k as f64 / steps) {
            let mut next = task.between(q, target, share);
            if let Some((root, [from, to])) = root {
                let now = self.frame_at(&route[route.len() - 1], root);
                let frame =
                    self.slide((&links, &around), [now, from.screwed(to, share)], whole / steps);
                next = self.put(&next, root, frame);
            }
            self.geometry.place(&next);
            if !self.accuse(|space| space.clears(&pairs, -stride)) {
                break;
            }
            route.push(next);
        }
        let left = self.anatomy.size(&task.step(&route[route.len() - 1], target));
        (route, 1.0 - left / whole)
    }

    /// The frame that some links, placed at the first of two, reach on their way to the second. They
    /// have its orientation, sink under gravity, and go through nothing.
    fn slide(
        &mut self,
        (links, around): (&Links, &Links),
        [now, next]: [Frame; 2],
        stride: f64,
    ) -> Frame {
        const SWEEPS: usize = 30;
        let turned = Frame { position: now.position, ..next };
        let mut shift = (next.position - now.position).clamp_length_max(2.0 * stride)
            - self.anatomy.up * 2.0 * stride;
        let (touches, moved) = (self.touches(links, around, 4.0 * stride), turned * now.inverse());
        let mut forces = vec![0.0; touches.len()];
        for k in (0..SWEEPS).flat_map(|_| 0..touches.len()) {
            let touch = &touches[k];
            let gap = touch.gap + touch.normal.dot(moved.point(touch.point) - touch.point + shift);
            let change = f64::max(-gap, -forces[k]);
            (forces[k], shift) = (forces[k] + change, shift + change * touch.normal);
        }
        turned.shifted(shift)
    }
}
