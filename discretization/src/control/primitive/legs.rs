//! From a primitive to the paths of the arms.

use glam::{DQuat, DVec3};
use tangere_model::kernel::linear::largest;

use super::Primitive;
use super::clear::{Obstacles, Path, SLACK, TIGHT};
use super::effort::Effort;
use super::hand::Hand;
use super::pace::{BRISK, GENTLE, Leg};
use super::placement::{Hold, arc};
use super::reach::Target;
use super::subgoal::Subgoal;
use super::workspace::{Links, Workspace};
use crate::control::frame::Frame;
use crate::control::random::Random;

/// The starts of the inverse kinematics for a key pose. The first is where the arm is.
const STARTS: usize = 5;
/// No more paths are looked for after so many were not found, as each failure is dear.
const LOST_WAYS: usize = 2;
/// A joint that moves by more than this in a step of a route, in radians, has changed its branch.
const JUMP: f64 = 0.6;

fn last(path: &Path) -> &[f64] {
    &path[path.len() - 1]
}

fn reversed(mut path: Path) -> Path {
    path.reverse();
    path
}

fn arms(hands: &[&Hand]) -> Vec<usize> {
    let mut all = Vec::from_iter(hands.iter().flat_map(|hand| hand.arm.iter().copied()));
    all.sort_unstable();
    all.dedup();
    all
}

impl<'a> Workspace<'a> {
    /// The legs of a primitive, from `q` on. `lost_ways` counts the paths that were not found.
    pub fn legs(
        &mut self,
        q: &[f64],
        primitive: &Primitive<'a>,
        subgoal: &Subgoal,
        lost_ways: &mut usize,
    ) -> Option<Vec<Leg>> {
        (*lost_ways < LOST_WAYS && self.watch.check().is_ok()).then_some(())?;
        let (random, holds) = (&mut Random::new(primitive.seed, 0), &primitive.holds);
        let hands = Vec::from_iter(holds.iter().map(|hold| hold.hand));
        let object = self.links_of(subgoal.tree);
        let mut obstacles = self.obstacles(&hands, Some(&object), false);
        self.geometry.place(q);
        self.allow(&mut obstacles);
        let first = match primitive.is_engaged {
            true => q.to_vec(),
            false => self.key_pose(q, primitive, &obstacles, random)?,
        };
        let transfer = match primitive.carries {
            true => self.carry(&first, primitive, (subgoal, &obstacles), lost_ways, random)?,
            false => vec![(self.guide(&first, primitive, (subgoal, &obstacles), random)?, GENTLE)],
        };
        let end = last(&transfer[transfer.len() - 1].0).to_vec();
        let (mut legs, none) = (Vec::new(), Effort::default());
        let mut effort = self.effort(&transfer[0].0, 0, primitive);
        if !primitive.is_engaged {
            let mut open = first.clone();
            holds.iter().for_each(|hold| self.shape(hold.hand, hold.open, &mut open));
            let exits = self.exits(&open, primitive);
            let approach = reversed(self.escape(&open, &exits, None, random));
            let transit = self.transit(q, &approach[0], &hands, random);
            *lost_ways += usize::from(transit.is_none());
            legs = transit?;
            legs.push(self.leg(approach, GENTLE, [&none; 2]));
            if primitive.grips() {
                legs.push(self.leg(vec![open, first.clone()], GENTLE, [&none; 2]));
                legs.push(self.pause(&first, 1.5, [&none, &effort]));
            }
        }
        for (path, pace) in transfer {
            let next = self.effort(&path, path.len() - 1, primitive);
            legs.push(self.leg(path, pace, [&std::mem::replace(&mut effort, next), &effort]));
        }
        legs.push(self.pause(&end, 1.0, [&effort; 2]));
        // What would not stay is held on to, but the statics know no stop and no toppling.
        if self.rests(&end, subgoal.tree) || (!primitive.carries && random.chance(0.7)) {
            legs.extend(primitive.grips().then(|| self.pause(&end, 1.0, [&effort, &none])));
            let (open, exits) = (self.opened(&end, &hands), self.exits(&end, primitive));
            let retreat = self.escape(&open, &exits, None, random);
            legs.extend([vec![end, open], retreat].map(|path| self.leg(path, GENTLE, [&none; 2])));
        }
        Some(legs)
    }

    /// The legs that take some hands from wherever they are to a configuration in the open.
    fn transit(
        &mut self,
        q: &[f64],
        to: &[f64],
        hands: &[&Hand],
        random: &mut Random,
    ) -> Option<Vec<Leg>> {
        let (none, obstacles) = (Effort::default(), self.obstacles(hands, None, true));
        let others = self.robot().others();
        let mut near = hands.to_vec();
        self.geometry.place(q);
        near.retain(|hand| {
            self.least_gap(&self.pairs(&hand.links, &others), hand.margin()) < hand.margin()
        });
        let open = self.opened(q, &near);
        let exits = Vec::from_iter(near.iter().map(|&hand| (hand, DVec3::ZERO)));
        let leave = self.escape(&open, &exits, None, random);
        let path = self.connect([last(&leave), to], (&arms(hands), hands), obstacles, random)?;
        let legs = [(vec![q.to_vec(), open], GENTLE), (leave, GENTLE), (path, BRISK)];
        Some(legs.map(|(path, pace)| self.leg(path, pace, [&none; 2])).into())
    }

    /// The legs that take the robot to where its own goals want it, if it is not there.
    pub fn homing(&mut self, q: &[f64], random: &mut Random) -> Option<Vec<Leg>> {
        let home = self.best_for(q, &self.anatomy.driven);
        let hands = Vec::from_iter(&self.anatomy.hands);
        if hands.is_empty() {
            return Some(vec![self.leg(vec![q.to_vec(), home], BRISK, [&Effort::default(); 2])]);
        }
        self.transit(q, &home, &hands, random)
    }

    /// What the robot must keep clear of, in the open or in a tight spot. Some hands may touch an `object`.
    fn obstacles(&self, hands: &[&Hand], object: Option<&Links>, is_open: bool) -> Obstacles {
        let (robot, parts) = (self.robot(), &self.task.outline.parts);
        let least =
            |of: &dyn Fn(&Hand) -> f64| hands.iter().map(|&hand| of(hand)).fold(f64::MAX, f64::min);
        let (margin, room) = (least(&Hand::margin), least(&|hand| self.room(hand)));
        let pairs = self.pairs(&robot, &self.links(|_, _| true));
        let mut obstacles = Obstacles::new(pairs, if is_open { room } else { margin });
        obstacles.pairs.retain_mut(|(pair, own)| {
            let [a, b] = pair.map(|part| parts[part].link);
            *own = if is_open && !robot.0[b] { room } else { TIGHT * margin };
            let is_held =
                object.is_some_and(|object| object.0[b]) && hands.iter().any(|own| own.links.0[a]);
            !is_held && !self.anatomy.hands.iter().any(|hand| hand.links.0[a] && hand.links.0[b])
        });
        obstacles
    }

    /// The configuration in which the hands have their holds on the object where `q` has it.
    fn key_pose(
        &mut self,
        q: &[f64],
        primitive: &Primitive,
        obstacles: &Obstacles,
        random: &mut Random,
    ) -> Option<Vec<f64>> {
        let (mut start, frame) = (q.to_vec(), self.frame_at(q, primitive.link));
        let targets =
            Vec::from_iter(primitive.holds.iter().map(|hold| target(hold, frame * hold.palm)));
        let arms = arms(&Vec::from_iter(targets.iter().map(|own| own.hand)));
        if !primitive.is_engaged {
            primitive.holds.iter().for_each(|hold| self.shape(hold.hand, hold.posture, &mut start));
        }
        (0..STARTS).find_map(|attempt| {
            let share = 0.6 * attempt as f64 / STARTS as f64;
            let mut q = self.scattered(&start, &arms, (share, share * self.task.length), random);
            (self.reach_for(&mut q, &targets) && self.is_clear(&q, obstacles)).then_some(q)
        })
    }

    /// The lift, the way through the air and the lowering, each with its pace.
    fn carry(
        &mut self,
        first: &[f64],
        primitive: &Primitive,
        (subgoal, obstacles): (&Subgoal, &Obstacles),
        lost_ways: &mut usize,
        random: &mut Random,
    ) -> Option<Vec<(Path, f64)>> {
        let (link, object, mut moved) =
            (primitive.link, self.links_of(subgoal.tree), first.to_vec());
        self.copy(&object, &subgoal.target, &mut moved);
        // Forces cannot feel their way down as servos do, and a rigid thing that is held on the ground
        // has no one motion. So they let go just above it.
        let hover = f64::from(!self.task.is_servoed()) * SLACK * obstacles.margin;
        let above = self.frame_at(&moved, link).shifted(self.anatomy.up * hover);
        let moved = self.put(&moved, link, above);
        let end = self.key_pose(&moved, primitive, obstacles, random)?;
        let hands = Vec::from_iter(primitive.holds.iter().map(|hold| hold.hand));
        // An arm with few joints cannot turn the object at will.
        let palm = self.frame_at(&end, hands[0].palm);
        let end = if hands.len() == 1 {
            self.put(&end, link, palm * primitive.holds[0].palm.inverse())
        } else {
            end
        };
        let exits = Vec::from_iter(hands.iter().map(|&hand| (hand, DVec3::ZERO)));
        let [lift, lower] = [first, &end].map(|own| self.escape(own, &exits, Some(link), random));
        let (ends, mut free) =
            ([last(&lift), last(&lower)], self.obstacles(&hands, Some(&object), true));
        let of_object = self.pairs(&object, &self.around(subgoal.tree));
        free.pairs.extend(of_object.iter().map(|&parts| (parts, free.margin)));
        self.geometry.place(first);
        let path = if hands.len() == 1 {
            self.mount(&mut free, &object, hands[0].palm);
            self.connect(ends, (&hands[0].arm, &hands), free, random)
        } else {
            // Several arms must move as one, so the path is the object's.
            let held = hands.iter().fold(object.clone(), |all, hand| all.with(&hand.links));
            let mut free =
                Obstacles::new(self.pairs(&held, &self.around(subgoal.tree)), free.margin);
            self.mount(&mut free, &held, link);
            let own = Vec::from_iter(self.task.layout().blocks[subgoal.tree].velocities.clone());
            self.connect(ends, (&own, &[]), free, random).and_then(|rough| {
                let steps = (self.length(&rough) / obstacles.margin).ceil().clamp(1.0, 100.0);
                let route = (0..=steps as usize).map(|k| self.along(&rough, k as f64 / steps).0);
                let route = Vec::from_iter(route);
                Some(self.accompany(ends[0], primitive, &route, 1.0, Some(obstacles)))
                    .filter(|own| own.len() == route.len())
            })
        };
        *lost_ways += usize::from(path.is_none());
        Some(vec![(lift, GENTLE), (path?, BRISK), (reversed(lower), GENTLE)])
    }

    /// The path on which the hands take the object along its route, or along as much of it as they can.
    fn guide(
        &mut self,
        first: &[f64],
        primitive: &Primitive,
        (subgoal, obstacles): (&Subgoal, &Obstacles),
        random: &mut Random,
    ) -> Option<Path> {
        let (mut route, touches) = (self.route(first, subgoal).0, primitive.touches());
        // Where the contacts would have to pull, the object goes on by itself. Most hands stop soon after.
        let is_led = |ends: &[Vec<f64>]| {
            let step = self.task.step(&ends[0], &ends[1]);
            self.balance(&ends[0], primitive.link, &step, true).forces(&touches).is_balanced()
        };
        let led = route.windows(2).map(is_led).take_while(|&is_led| is_led).count();
        let beyond = if random.chance(0.3) { 1.0 } else { random.between(0.05, 0.5) };
        route.truncate(led + 2 + (beyond * route.len() as f64) as usize);
        // A hand need not turn with the object about an axis on which all its touches lie.
        let turning = if random.coin() { [1.0, 0.0] } else { [0.0, 1.0] };
        let [one, other] =
            turning.map(|share| self.accompany(first, primitive, &route, share, Some(obstacles)));
        let path = if other.len() > one.len() { other } else { one };
        (4 * path.len() > route.len() && path.len() > 1).then_some(path)
    }

    /// The path from `first` on which the holds stay on an object that goes along a route, as far as
    /// there is one. The hands take the share `turning` of the object's turn about their touches.
    /// Without `obstacles` they come as near to that as they can, all the way.
    pub(super) fn accompany(
        &mut self,
        first: &[f64],
        primitive: &Primitive,
        route: &[Vec<f64>],
        turning: f64,
        obstacles: Option<&Obstacles>,
    ) -> Path {
        let (link, mut path) = (primitive.link, vec![first.to_vec()]);
        let (object, start) =
            (self.links_of(self.link(link).tree.unwrap_or(0)), self.frame_at(first, link));
        for next in &route[1..] {
            let (mut q, mut targets) = (last(&path).to_vec(), Vec::new());
            self.copy(&object, next, &mut q);
            let frame = self.frame_at(&q, link);
            for hold in &primitive.holds {
                let ([point, normal], turned) =
                    (hold.middle(), frame.rotation * start.rotation.inverse());
                let needed = pivot_axis(hold).map_or(DQuat::IDENTITY, |axis| {
                    arc(start.rotation * axis, frame.rotation * axis)
                });
                let rotation = match hold.hand.is_dexterous {
                    true => needed.slerp(turned, turning) * start.rotation * hold.palm.rotation,
                    false => self.geometry.frame(hold.hand.palm).rotation,
                };
                let own = hold.palm.inverse().point(point);
                let mut palm = Frame { position: frame.point(point) - rotation * own, rotation };
                if !hold.is_grasp {
                    let pairs = self.pairs(&hold.hand.links, &object);
                    let settled = self.settle(
                        (hold.hand, hold.posture),
                        palm,
                        frame.rotation * -normal,
                        &pairs,
                    );
                    palm = settled.unwrap_or(palm);
                }
                targets.push(target(hold, palm));
            }
            let Some(obstacles) = obstacles else {
                self.reach_for(&mut q, &targets);
                path.push(q);
                continue;
            };
            if !self.step_to(&mut path, q, &targets, obstacles) {
                break;
            }
        }
        path
    }

    /// Adds the configuration near `q` that meets some targets to a path, if that is clear and no jump.
    fn step_to(
        &mut self,
        path: &mut Path,
        mut q: Vec<f64>,
        targets: &[Target],
        obstacles: &Obstacles,
    ) -> bool {
        let before = q.clone();
        let fits = self.reach_for(&mut q, targets) && self.is_clear(&q, obstacles) && {
            let (step, turns) = (self.task.step(&before, &q), &self.task.layout().turns);
            largest(step.iter().zip(turns).map(|(x, &turns)| x * f64::from(turns))) < JUMP
        };
        path.extend(fits.then_some(q));
        fits
    }

    /// Each hand of a primitive, with the direction that leads straight off the object, if any does.
    fn exits(&mut self, q: &[f64], primitive: &Primitive<'a>) -> Vec<(&'a Hand, DVec3)> {
        let rotation = self.frame_at(q, primitive.link).rotation;
        primitive.holds.iter().map(|hold| (hold.hand, rotation * -hold.middle()[1])).collect()
    }

    /// The straight path on which some hands get into the open: each by itself, or together with the
    /// link that they have `carried`. It is `q` alone if there is none.
    fn escape(
        &mut self,
        q: &[f64],
        exits: &[(&Hand, DVec3)],
        carried: Option<usize>,
        random: &mut Random,
    ) -> Path {
        /// The best ways of a hand alone are tried with its arm, in so many steps.
        const WAYS: usize = 3;
        const STEPS: usize = 6;
        let hands = Vec::from_iter(exits.iter().map(|own| own.0));
        let object = carried.and_then(|link| self.link(link).tree).map(|tree| self.links_of(tree));
        let (mut obstacles, up) = (self.obstacles(&hands, object.as_ref(), false), self.anatomy.up);
        self.geometry.place(q);
        self.allow(&mut obstacles);
        let mut ways: Vec<Vec<DVec3>> = Vec::new();
        for &(hand, off) in exits {
            let back = self.geometry.frame(hand.palm).rotation * -hand.axes[0];
            let (mut links, mut around) = (hand.links.clone(), self.robot().others());
            let mut directions = vec![off, back, up, off + up, back + up, back + off];
            if let Some((link, object)) = carried.zip(object.as_ref()) {
                links = hands.iter().fold(object.clone(), |all, hand| all.with(&hand.links));
                around = self.robot().with(object).others();
                let own = DVec3::AXES.map(|axis| self.geometry.frame(link).rotation * axis);
                let own = own.into_iter().take(3 - usize::from(self.anatomy.is_planar));
                directions = [up, back, back + up]
                    .into_iter()
                    .chain(own.flat_map(|axis| [axis, -axis]))
                    .collect();
            }
            directions.retain(|&direction| direction != DVec3::ZERO);
            directions.extend((0..4).map(|_| self.random_vector(random)));
            let shared = ways.first().filter(|_| carried.is_some()).cloned();
            ways.push(
                shared.unwrap_or_else(|| {
                    self.ways_out((&links, &around), &directions, self.room(hand))
                }),
            );
        }
        let palms = Vec::from_iter(hands.iter().map(|hand| self.geometry.frame(hand.palm)));
        let (held, mut best) =
            (carried.map(|link| (link, self.geometry.frame(link))), vec![q.to_vec()]);
        for way in 0..WAYS.min(ways.iter().map(Vec::len).max().unwrap_or(0)) {
            let mut path = vec![q.to_vec()];
            for share in (1..=STEPS).map(|k| k as f64 / STEPS as f64) {
                let shift = |k: usize| ways[k].get(way).map_or(DVec3::ZERO, |&own| share * own);
                let targets = Vec::from_iter(hands.iter().enumerate().map(|(k, &hand)| Target {
                    hand,
                    palm: palms[k].shifted(shift(k)),
                    point: hand.postures[0].centre,
                }));
                let next = match held {
                    Some((link, frame)) => self.put(last(&path), link, frame.shifted(shift(0))),
                    None => last(&path).to_vec(),
                };
                if !self.step_to(&mut path, next, &targets, &obstacles) {
                    break;
                }
            }
            best = if path.len() > best.len() { path } else { best };
            if 2 * best.len() > STEPS + 1 {
                break;
            }
        }
        best
    }

    /// The configuration in which the jaws of some hands have opened as far as there is room.
    fn opened(&mut self, q: &[f64], hands: &[&Hand]) -> Vec<f64> {
        let (mut open, others) = (q.to_vec(), self.robot().others());
        for hand in hands.iter().filter(|hand| hand.jaws.is_some()) {
            let (palm, from) = (self.frame_at(q, hand.palm), self.posture_in(hand, q));
            // What they touch now is what they hold.
            let mut pairs = self.pairs(&hand.links, &others);
            pairs.retain(|&parts| {
                self.geometry.gap(parts, hand.margin()) > 2.0 * TIGHT * hand.margin()
            });
            let posture = self.opening(hand, palm, from, &pairs);
            self.shape(hand, posture.unwrap_or(from.saturating_sub(2)), &mut open);
        }
        open
    }
}

pub(super) fn target<'a>(hold: &Hold<'a>, palm: Frame) -> Target<'a> {
    Target { hand: hold.hand, palm, point: hold.palm.inverse().point(hold.middle()[0]) }
}

/// The line on which the touches of a hold lie, in the object's frame, unless they are all at one point.
fn pivot_axis(hold: &Hold) -> Option<DVec3> {
    if hold.is_grasp {
        return Some(hold.palm.rotation * hold.hand.axes[1]);
    }
    let (middle, length) = (hold.middle()[0], |offset: &DVec3| offset.length());
    let offsets = hold.touches.iter().map(|touch| touch.point - middle);
    let farthest = offsets.max_by(|a, b| length(a).total_cmp(&length(b)))?;
    (farthest.length() > hold.hand.margin()).then(|| farthest.normalize())
}
