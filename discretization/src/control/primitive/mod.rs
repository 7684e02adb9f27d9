//! Motion primitives: a hand goes to an object, moves it, and leaves. They know no dynamics.
//!
//! The object comes first. A [`subgoal`] says where it should go next, and by which route if it stays
//! on the ground. [`placement`] draws holds in its frame, for the [`hand`]s that the model has, and
//! [`statics`] ranks them by the forces that they need. Only the best get an arm: [`legs`] finds its
//! key poses by [`reach`], and joins them by [`clear`] paths, each with its [`pace`] and its [`effort`].
//!
//! A carry, a push, a tip and a pull on a handle are all this one thing. They differ in the route, and
//! in the holds that can serve it. A descent needs less of its starts, and takes a [`sketch`] for the legs.

mod clear;
mod effort;
mod hand;
mod legs;
mod pace;
mod placement;
mod reach;
mod sketch;
mod statics;
mod subgoal;
mod workspace;

use glam::DVec3;

use super::frame::{Frame, turn};
use super::models::Touch;
use super::random::Random;
use clear::TIGHT;
pub(super) use effort::Effort;
use hand::Hand;
pub(super) use pace::Leg;
use placement::{Hold, Sampler};
pub(super) use sketch::Sketch;
use statics::{Balance, SURE, TRUSTED};
pub(super) use subgoal::Subgoal;
pub(super) use workspace::{Anatomy, Workspace};

/// Holds are drawn in at most so many rounds, until so many can serve, and each round draws this many
/// times as many. The best of them are tried with an arm.
const ROUNDS: usize = 8;
const ENOUGH: usize = 20;
const DRAWN: f64 = 2.4;
const TRIES: usize = 16;
/// The points of a route at which a hold is ranked, as shares of it.
const PROBES: [f64; 3] = [0.0, 0.35, 0.7];
/// What a hold loses in rank: for being no grasp, for each unit that it then costs with little friction, for a radian that the hand turns, for having no
/// room, and at random. All are in the units of [`statics::Forces::cost`].
const LOOSE: f64 = 1.0;
const UNSURE: f64 = 0.6;
const TURNING: f64 = 0.35;
const CRAMPED: f64 = 0.5;
const NOISE: f64 = 0.4;
/// One that ranks this far below the best is not tried.
const INFERIOR: f64 = 2.0;

/// How an object is to be moved.
pub(super) struct Primitive<'a> {
    /// The link that is held.
    link: usize,
    holds: Vec<Hold<'a>>,
    /// Whether the object leaves the ground, and whether the hand has it already.
    carries: bool,
    is_engaged: bool,
    /// How much it hangs on details of the plant. It is 0 for a grip, or a push that holds its course with
    /// little friction, a half for one that would veer, and 1 for one that needs more friction.
    pub risk: f64,
    seed: u64,
}

impl Primitive<'_> {
    fn touches(&self) -> Vec<Touch> {
        self.holds.iter().flat_map(|hold| hold.touches.iter().copied()).collect()
    }

    /// Whether its holds oppose each other.
    fn grips(&self) -> bool {
        self.holds.len() > 1 || self.holds[0].is_grasp
    }
}

/// What the holds on one link are ranked by.
struct Job<'a, 's> {
    q: &'s [f64],
    target: &'s [f64],
    link: usize,
    /// Where the link goes first, and the hands that may take it there.
    next: Frame,
    hands: Vec<&'a Hand>,
    /// The balances along its route, and the share of the way that this covers.
    on_route: Vec<Balance>,
    progress: f64,
    /// Those in the air, at both ends, if it is free.
    in_air: Vec<Balance>,
}

impl<'a, 's> Job<'a, 's> {
    /// That of taking a link along the whole of a route.
    fn along(
        space: &mut Workspace,
        q: &'s [f64],
        link: usize,
        route: &'s [Vec<f64>],
        hands: Vec<&'a Hand>,
    ) -> Self {
        let probe = |share: f64| {
            let k = (share * (route.len() - 1) as f64) as usize;
            let step = space.task.step(&route[k], route.get(k + 1)?);
            Some(space.balance(&route[k], link, &step, true))
        };
        let on_route = Vec::from_iter(PROBES.into_iter().filter_map(probe));
        let next = space.frame_at(route.get(1).unwrap_or(&route[0]), link);
        let target = &route[route.len() - 1];
        Self { q, target, link, next, hands, on_route, progress: 1.0, in_air: Vec::new() }
    }
}

impl<'a> Workspace<'a> {
    /// A primitive for a subgoal, with its legs.
    pub fn primitive(
        &mut self,
        q: &[f64],
        subgoal: &Subgoal,
        random: &mut Random,
    ) -> Option<(Primitive<'a>, Vec<Leg>)> {
        let link = self.moving_link(q, subgoal.tree, &subgoal.target, random)?;
        let (route, progress) = self.route(q, subgoal);
        let job = Job::along(self, q, link, &route, Vec::from_iter(&self.anatomy.hands));
        let (target, rest) = (&subgoal.target[..], vec![0.0; self.task.size()]);
        let ends = if self.free_root(subgoal.tree).is_some() { &[q, target][..] } else { &[] };
        let in_air = ends.iter().map(|end| self.balance(end, link, &rest, false)).collect();
        let ranked = self.ranked(&Job { target, progress, in_air, ..job }, ENOUGH, random)?;
        let mut lost_ways = 0;
        ranked.into_iter().find_map(|primitive| {
            let legs = self.legs(q, &primitive, subgoal, &mut lost_ways)?;
            Some((primitive, legs))
        })
    }

    /// The placements that are worth an arm, the best first. It draws until there are `enough`.
    fn ranked(
        &mut self,
        job: &Job<'a, '_>,
        enough: usize,
        random: &mut Random,
    ) -> Option<Vec<Primitive<'a>>> {
        let (mut ranked, count) = (Vec::new(), (DRAWN * enough as f64).round() as usize);
        for round in 0..ROUNDS {
            for (holds, is_engaged) in self.draw(job, count, round == 0, random)? {
                let (link, seed) = (job.link, random.seed());
                let mut primitive =
                    Primitive { link, holds, carries: false, is_engaged, risk: 0.0, seed };
                let cost = match self.is_rough {
                    true => Some(self.rank_roughly(job, &primitive)),
                    false => self.rank(job, &mut primitive),
                };
                let cost = cost.map(|cost| cost + random.between(0.0, NOISE));
                ranked.extend(cost.map(|cost| (cost * f64::from(!is_engaged), primitive)));
            }
            if ranked.len() >= enough {
                break;
            }
        }
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let best = ranked.iter().map(|own| own.0).find(|&cost| cost > 0.0).unwrap_or(0.0);
        ranked.retain(|own| own.0 <= best + INFERIOR);
        Some(ranked.into_iter().take(TRIES).map(|(_, primitive)| primitive).collect())
    }

    /// The legs of staying as the robot is, which keep hold of what its jaws have.
    pub fn staying(&mut self, q: &[f64]) -> Vec<Leg> {
        let anatomy = self.anatomy;
        let objects = self.links(|_, link| link.tree.is_some_and(|tree| anatomy.loose[tree]));
        let held = objects.iter().find_map(|link| {
            let mut sampler = Sampler::new(self, q, link)?;
            let holds = vec![anatomy.hands.iter().find_map(|hand| sampler.present_grasp(hand))?];
            let carries = !self.rests(q, self.link(link).tree?);
            Some(Primitive { link, holds, carries, is_engaged: true, risk: 0.0, seed: 0 })
        });
        Vec::from_iter(held.map(|primitive| {
            let effort = self.effort(&[q.to_vec()], 0, &primitive);
            self.pause(q, 1.0, [&effort; 2])
        }))
    }

    /// A random one of the links with shapes that move as a tree goes to a target.
    fn moving_link(
        &mut self,
        q: &[f64],
        tree: usize,
        target: &[f64],
        random: &mut Random,
    ) -> Option<usize> {
        let parts = self.parts(&self.links_of(tree));
        let mut links =
            Vec::from_iter(parts.iter().map(|&part| self.task.outline.parts[part].link));
        links.retain(|&link| {
            let [from, to] = [q, target].map(|own| self.frame_at(own, link));
            self.frames_apart(link, from, to) > 0.0
        });
        links.get(random.one_of(links.len()).start).copied()
    }

    /// About how far the points of a link move between two frames.
    fn frames_apart(&self, link: usize, from: Frame, to: Frame) -> f64 {
        let turned = turn(from.rotation, to.rotation).length() * self.link(link).reach;
        from.position.distance(to.position).hypot(turned)
    }

    /// Up to `count` random placements, each with whether the hand has it now, as one of the first may.
    fn draw(
        &mut self,
        job: &Job<'a, '_>,
        count: usize,
        is_first: bool,
        random: &mut Random,
    ) -> Option<Vec<(Vec<Hold<'a>>, bool)>> {
        let (hands, watch, is_rough) = (&job.hands, self.watch, self.is_rough);
        let moved = job.next * self.frame_at(job.q, job.link).inverse();
        let velocity = |point: DVec3| moved.point(point) - point;
        let mut sampler = Sampler::new(self, job.q, job.link)?;
        let present =
            hands.iter().filter(|_| is_first).filter_map(|hand| sampler.present_grasp(hand));
        let mut drawn = Vec::from_iter(present.map(|hold| (vec![hold], true)));
        // A descent also starts well from the nearest touch, which may be one that the hand has.
        for hand in hands.iter().take(hands.len().div_ceil(2)).filter(|_| is_first && is_rough) {
            drawn.extend(sampler.nearest(hand).map(|hold| (vec![hold], false)));
        }
        for _ in 0..count {
            watch.check().ok()?;
            let [first, second] = [(); 2].map(|()| random.one_of(hands.len()).start);
            let hand = *hands.get(first)?;
            let holds = if hand.jaws.is_some() && (job.on_route.is_empty() || random.chance(0.6)) {
                sampler.grasp(hand, random).map(|hold| vec![hold])
            } else if hand.palm != hands[second].palm && hand.jaws.is_none() {
                sampler.squeeze([hand, hands[second]], random).map(Vec::from)
            } else {
                sampler.touch(hand, &velocity, random).map(|hold| vec![hold])
            };
            drawn.extend(holds.map(|holds| (holds, false)));
        }
        Some(drawn)
    }

    /// Whether a hold would lose a touch if the object were a margin to one side.
    fn is_at_brink(&mut self, job: &Job, hold: &Hold) -> bool {
        let (frame, margin) = (self.frame_at(job.q, job.link), hold.hand.margin());
        let parts = self.parts(&self.links(|_, own| own.rigid == self.link(job.link).rigid));
        let is_off = |point: DVec3| {
            parts.iter().all(|&part| {
                let own = self.geometry.frame(self.task.outline.parts[part].link).inverse();
                self.geometry.surface(part, own.point(point)).0 > 0.3 * margin
            })
        };
        hold.touches.iter().any(|touch| {
            let side = self.vertical().cross(frame.rotation * touch.normal) * margin;
            [side, -side].into_iter().any(|side| is_off(frame.point(touch.point) + side))
        })
    }

    /// The cost of a placement, if it can serve. It also chooses whether the object is carried.
    fn rank(&mut self, job: &Job, primitive: &mut Primitive) -> Option<f64> {
        let touches = primitive.touches();
        let mean = |balances: &[Balance]| {
            balances.first().filter(|first| first.forces(&touches).is_balanced())?;
            Some(
                balances.iter().map(|own| own.cost(&touches, TRUSTED).0).sum::<f64>()
                    / balances.len() as f64,
            )
        };
        let carried = primitive.grips().then(|| mean(&job.in_air)).flatten();
        primitive.carries = carried.is_some();
        let mut cost =
            carried.or_else(|| Some(mean(&job.on_route)? + 5.0 * (1.0 - job.progress)))?;
        if !primitive.grips() {
            let (narrow, risk) = job.on_route[0].cost(&touches, SURE);
            let brink = f64::from(self.is_at_brink(job, &primitive.holds[0]));
            (cost, primitive.risk) =
                (cost + LOOSE + UNSURE * narrow + brink, risk.max(0.5 * brink));
        }
        let around = self.around(self.link(job.link).tree?);
        for hold in &primitive.holds {
            let (now, margin) = (self.frame_at(job.q, hold.hand.palm), hold.hand.margin());
            let pairs = self.pairs(&hold.hand.links, &around);
            for end in [job.q, job.target].into_iter().take(1 + usize::from(primitive.carries)) {
                let palm = self.frame_at(end, job.link) * hold.palm;
                self.float(hold.hand, hold.posture, palm);
                (primitive.is_engaged || self.clears(&pairs, TIGHT * margin)).then_some(())?;
                cost += TURNING * turn(now.rotation, palm.rotation).length()
                    + CRAMPED * (1.0 - self.least_gap(&pairs, margin) / margin);
            }
        }
        Some(cost)
    }
}
