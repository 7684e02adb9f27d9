//! Starts that are drawn for the whole horizon at once.

use std::ops::Range;

use rayon::prelude::*;

use super::tracking::{Leg, follow, reference};
use super::walker::Path;
use super::{ROUTE_SAMPLES, Starts, shortened};
use crate::control::descent::Candidate;
use crate::control::ladder::level;
use crate::control::motion::Motion;
use crate::control::random::Random;

/// The placements that a stroke of a shot is chosen from.
pub(super) const SAMPLES: usize = 12;
/// The share of the shots that wander, if the cost is about other trees, and if it is not.
const WANDERING: [f64; 2] = [0.2, 0.7];
/// The share of the strokes that are short and quick, as a throw or a strike is.
const QUICK: f64 = 0.3;
/// The least size of a wander, as a share of the task's travel.
const SMALLEST_WANDER: f64 = 0.05;

/// A path, what presses along it, and its claim on the horizon.
struct Stretch {
    path: Path,
    press: Vec<f64>,
    claim: f64,
}

impl Starts<'_> {
    /// The shots of some numbers, the cheapest first. Where there is only one way to go, many are
    /// the same, and one of those is kept.
    pub fn shots(&self, numbers: Range<usize>, random: &mut Random) -> Vec<Candidate> {
        let seed = random.seed();
        let shot = |k: usize| {
            self.watch.check().ok().and_then(|()| self.shot(k, &mut Random::new(seed, k)))
        };
        let mut shots: Vec<Candidate> = numbers.into_par_iter().filter_map(shot).collect();
        shots.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        shots.dedup_by(|a, b| a.motion.inputs == b.motion.inputs);
        shots
    }

    /// The shot of a number. The first has no input, and in the second the driven trees go straight
    /// to their own goals.
    fn shot(&self, number: usize, random: &mut Random) -> Option<Candidate> {
        let (task, mut motion) = (self.task, Motion::resting(self.task));
        if number == 0 {
            let smooth = &mut *self.models.smooth(task, level(task, 0, &motion));
            return motion
                .roll_out(task, smooth, |_, _, _, _| ())
                .then(|| Candidate::new(task, motion));
        }
        let (walker, q) = (self.driver(&self.aim.movers), &task.start[..task.positions()]);
        let stretches =
            if number > 1 && random.chance(WANDERING[usize::from(self.routes.is_empty())]) {
                self.wander(q, random)
            } else {
                self.strokes(q, if number == 1 { 0 } else { self.routes.len() }, random)
            };
        let (total, mut done, mut taken) =
            (stretches.iter().map(|own| own.claim).sum::<f64>(), 0.0, 0);
        let legs = Vec::from_iter(stretches.into_iter().map(|Stretch { path, press, claim }| {
            done += claim;
            let until =
                ((done / total * task.intervals as f64).round() as usize).min(task.intervals);
            Leg { path, press, intervals: until - std::mem::replace(&mut taken, until) }
        }));
        let reference = reference(task, &walker, &legs);
        let motion =
            follow(self.models, task, level(task, 0, &reference), &reference, &self.aim.driven)?;
        Some(Candidate::new(task, motion))
    }

    /// A stroke for each of `count` wanted trees, in a random order, and then the way home.
    fn strokes(&self, q: &[f64], count: usize, random: &mut Random) -> Vec<Stretch> {
        let (driver, mut q) = (self.driver(&self.aim.movers), q.to_vec());
        let (mut stretches, mut left, mut spare) = (Vec::new(), Vec::from_iter(0..count), 0.0);
        let mut add = |path: Path, press: Vec<f64>, pace: f64, random: &mut Random| {
            let claim = pace * driver.length(&path) * random.between(0.6, 1.4);
            stretches.push(Stretch { path, press, claim });
            claim
        };
        while !left.is_empty() && self.watch.check().is_ok() {
            let wanted = left.swap_remove(random.one_of(left.len()).start);
            let (tree, route, tool) =
                (self.aim.wanted[wanted], self.routes[wanted].clone(), self.draw_tool(random));
            let Some(errand) = self.errand(&q, tree, route, tool, random) else { continue };
            let Some(mut placer) = self.placer(errand.tree, random) else { continue };
            let wish = (&errand.wish(self.task)[..], &errand.weights[..]);
            let transit = placer.placements(&q, wish, [SAMPLES, 1], random).pop();
            let transit = transit.unwrap_or_else(|| vec![q.clone()]);
            let share = if random.chance(QUICK) { random.between(0.05, 0.6) } else { 1.0 };
            let route = shortened(&self.walker_of(errand.tree, false), &errand.route, share);
            let pushing = share < 1.0 || random.chance(0.5);
            let carry = placer.carry(&transit[transit.len() - 1], &route, pushing, random);
            q.clone_from(&carry.path[carry.path.len() - 1]);
            add(transit, Vec::new(), 0.7, random);
            spare += add(carry.path, carry.press, 1.0, random) * (share.recip() - 1.0);
        }
        let samples = if count == 0 { ROUTE_SAMPLES } else { ROUTE_SAMPLES / 8 };
        let home = self.way_home(&q, samples, random);
        let end = home[home.len() - 1].clone();
        add(home, Vec::new(), 0.7, random);
        let press = stretches.iter().rev().nth(1).map_or_else(Vec::new, |own| own.press.clone());
        stretches.push(Stretch { path: vec![end], press, claim: spare + 0.1 * driver.stride });
        stretches
    }

    /// Straight lines between random points near the driven trees' way to their goals.
    fn wander(&self, q: &[f64], random: &mut Random) -> Vec<Stretch> {
        let (task, walker) = (self.task, self.driver(&self.aim.movers));
        let count = 2 + random.one_of((task.intervals / 4).min(8) + 1).start;
        let size = 0.5 * task.speed * task.horizon * SMALLEST_WANDER.powf(random.between(0.0, 1.0));
        let (goal, mut from) = (self.aim.goal_from(task, q), q.to_vec());
        let stretch = |k: usize| {
            let centre = task.between(q, &goal, k as f64 / count as f64);
            let to = if k == count { centre } else { walker.sample(&centre, size, random) };
            let path = vec![std::mem::replace(&mut from, to.clone()), to];
            Stretch { path, press: Vec::new(), claim: random.between(0.5, 1.5) }
        };
        (1..=count).map(stretch).collect()
    }
}
