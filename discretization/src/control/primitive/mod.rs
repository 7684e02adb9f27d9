//! Motion primitives: a hand goes to an object, moves it, and leaves. They know no dynamics.
//!
//! The object comes first. A [`subgoal`] says where it should go next, and by which route if it stays
//! on the ground. [`placement`] draws holds in its frame, for the [`hand`]s that the model has, and
//! [`statics`] ranks them by the forces that they need. Only the best get an arm: [`legs`] finds its
//! key poses by [`reach`], and joins them by [`clear`] paths, each with its [`pace`] and its [`effort`].
//!
//! A carry, a push, a tip and a pull on a handle are all this one thing. They differ in the route, and
//! in the holds that can serve it.

mod clear;
mod effort;
mod hand;
mod legs;
mod pace;
mod placement;
mod reach;
mod statics;
mod subgoal;
mod workspace;

use glam::DVec3;

use super::frame::{Frame, turn};
use super::models::Touch;
use super::random::Random;
use clear::TIGHT;
pub(super) use effort::Effort;
pub(super) use pace::Leg;
use placement::{Hold, Sampler};
use statics::{Balance, SURE, TRUSTED};
pub(super) use subgoal::Subgoal;
pub(super) use workspace::{Anatomy, Workspace};

/// Holds are drawn so many at a time, at most so often, until so many can serve. The best of them are
/// tried with an arm.
const DRAWS: usize = 48;
const ROUNDS: usize = 8;
const ENOUGH: usize = 20;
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
struct Job<'s> {
    q: &'s [f64],
    target: &'s [f64],
    link: usize,
    /// The balances along its route, and the share of the way that this covers.
    on_route: Vec<Balance>,
    progress: f64,
    /// Those in the air, at both ends, if it is free.
    in_air: Vec<Balance>,
}

impl<'a> Workspace<'a> {
    /// A primitive for a subgoal, with its legs.
    pub fn primitive(
        &mut self,
        q: &[f64],
        subgoal: &Subgoal,
        random: &mut Random,
    ) -> Option<(Primitive<'a>, Vec<Leg>)> {
        let link = self.moving_link(q, subgoal, random)?;
        let (route, progress) = self.route(q, subgoal);
        let probe = |share: f64| {
            let k = (share * (route.len() - 1) as f64) as usize;
            let step = self.task.step(&route[k], route.get(k + 1)?);
            Some(self.balance(&route[k], link, &step, true))
        };
        let on_route = Vec::from_iter(PROBES.into_iter().filter_map(probe));
        let (target, rest) = (&subgoal.target[..], vec![0.0; self.task.size()]);
        let ends = if self.free_root(subgoal.tree).is_some() { &[q, target][..] } else { &[] };
        let in_air = ends.iter().map(|end| self.balance(end, link, &rest, false)).collect();
        let job = Job { q, target, link, on_route, progress, in_air };

        let mut ranked = Vec::new();
        let next = self.frame_at(route.get(1).unwrap_or(&route[0]), link);
        for round in 0..ROUNDS {
            for (holds, is_engaged) in self.draw(&job, next, round == 0, random)? {
                let mut primitive = Primitive {
                    link,
                    holds,
                    carries: false,
                    is_engaged,
                    risk: 0.0,
                    seed: random.seed(),
                };
                let cost =
                    self.rank(&job, &mut primitive).map(|cost| cost + random.between(0.0, NOISE));
                ranked.extend(cost.map(|cost| (cost * f64::from(!is_engaged), primitive)));
            }
            if ranked.len() >= ENOUGH {
                break;
            }
        }
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let best = ranked.iter().map(|own| own.0).find(|&cost| cost > 0.0).unwrap_or(0.0);
        ranked.retain(|own| own.0 <= best + INFERIOR);
        let mut lost_ways = 0;
        ranked.into_iter().take(TRIES).find_map(|(_, primitive)| {
            let legs = self.legs(q, &primitive, subgoal, &mut lost_ways)?;
            Some((primitive, legs))
        })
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

    /// A random one of the links with shapes that a subgoal moves.
    fn moving_link(&mut self, q: &[f64], subgoal: &Subgoal, random: &mut Random) -> Option<usize> {
        let parts = self.parts(&self.links_of(subgoal.tree));
        let mut links =
            Vec::from_iter(parts.iter().map(|&part| self.task.outline.parts[part].link));
        links.retain(|&link| {
            let [from, to] = [q, &subgoal.target].map(|own| self.frame_at(own, link));
            self.frames_apart(link, from, to) > 0.0
        });
        links.get(random.one_of(links.len()).start).copied()
    }

    /// About how far the points of a link move between two frames.
    fn frames_apart(&self, link: usize, from: Frame, to: Frame) -> f64 {
        let turned = turn(from.rotation, to.rotation).length() * self.link(link).reach;
        from.position.distance(to.position).hypot(turned)
    }

    /// Random placements, each with whether the hand has it now, as one of the first may. The link is
    /// to move towards `next`.
    fn draw(
        &mut self,
        job: &Job,
        next: Frame,
        is_first: bool,
        random: &mut Random,
    ) -> Option<Vec<(Vec<Hold<'a>>, bool)>> {
        let (hands, watch) = (&self.anatomy.hands, self.watch);
        let moved = next * self.frame_at(job.q, job.link).inverse();
        let velocity = |point: DVec3| moved.point(point) - point;
        let mut sampler = Sampler::new(self, job.q, job.link)?;
        let present =
            hands.iter().filter(|_| is_first).filter_map(|hand| sampler.present_grasp(hand));
        let mut drawn = Vec::from_iter(present.map(|hold| (vec![hold], true)));
        for _ in 0..DRAWS {
            watch.check().ok()?;
            let [first, second] = [(); 2].map(|()| random.one_of(hands.len()).start);
            let hand = hands.get(first)?;
            let holds = if hand.jaws.is_some() && (job.on_route.is_empty() || random.chance(0.6)) {
                sampler.grasp(hand, random).map(|hold| vec![hold])
            } else if first != second && hand.jaws.is_none() {
                sampler.squeeze([hand, &hands[second]], random).map(Vec::from)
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
