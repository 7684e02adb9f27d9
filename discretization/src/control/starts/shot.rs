//! Starts that are drawn for the whole horizon at once.

use std::ops::Range;

use rayon::prelude::*;

use super::paths::Path;
use super::tracking::{Segment, follow, reference};
use super::{ROUTE_SAMPLES, Starts, shortened};
use crate::control::continuation::resolution;
use crate::control::descent::Candidate;
use crate::control::motion::Motion;
use crate::control::random::Random;

/// The placements that a primitive of a shot is chosen from.
pub(super) const SAMPLES: usize = 12;
/// The share of the shots that go through random waypoints: if there are objects, and if there are
/// none, as for a swing-up or a gait.
const WAYPOINT_SHOTS: f64 = 0.2;
const WAYPOINT_SHOTS_ALONE: f64 = 0.7;
/// The share of the primitives that are short and quick, as a throw or a strike is.
const QUICK: f64 = 0.3;
/// Such a one takes its object over this share of the route.
const QUICK_SHARE: Range<f64> = 0.05..0.6;
/// The chance that another one pushes, and does not rely on its contacts to stick.
const PUSHING: f64 = 0.5;
/// A transit takes this share of the time of a transfer of its length, as it moves no load.
const TRANSIT_TIME: f64 = 0.7;
/// A path's time gets a random factor, so that shots differ in their timing.
const TIME_NOISE: Range<f64> = 0.6..1.4;
/// A shot rests at its end for at least the time of this many strides.
const LEAST_REST: f64 = 0.1;
/// The samples for the final transit of a shot with primitives. The descent moves it anyway.
const FINAL_SAMPLES: usize = ROUTE_SAMPLES / 8;
/// A shot has so many waypoints, and up to one more for each so many intervals, but at most so many.
const LEAST_WAYPOINTS: usize = 2;
const INTERVALS_PER_WAYPOINT: usize = 4;
const MOST_EXTRA_WAYPOINTS: usize = 8;
/// Their scatter is at most this share of the task's travel, and down to this share of that.
const LARGEST_SCATTER: f64 = 0.5;
const SMALLEST_SCATTER: f64 = 0.05;
/// The relative time from one to the next.
const WAYPOINT_TIME: Range<f64> = 0.5..1.5;

/// A path, the inputs that grip along it, and its time in proportion to the others'.
struct TimedPath {
    path: Path,
    grip: Vec<f64>,
    time: f64,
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
            let smooth = &mut *self.models.smooth(task, resolution(task, 0, &motion));
            return motion
                .roll_out(task, smooth, |_, _, _, _| ())
                .then(|| Candidate::new(task, motion));
        }
        let (planner, q) =
            (self.actuated_planner(&self.targets.actuated), &task.start[..task.positions()]);
        let chance = if self.routes.is_empty() { WAYPOINT_SHOTS_ALONE } else { WAYPOINT_SHOTS };
        let paths = if number > 1 && random.chance(chance) {
            self.waypoints(q, random)
        } else {
            self.primitives(q, if number == 1 { 0 } else { self.routes.len() }, random)
        };
        let total: f64 = paths.iter().map(|own| own.time).sum();
        let (mut done, mut taken) = (0.0, 0);
        let segments = Vec::from_iter(paths.into_iter().map(|TimedPath { path, grip, time }| {
            done += time;
            let until =
                ((done / total * task.intervals as f64).round() as usize).min(task.intervals);
            Segment { path, grip, intervals: until - std::mem::replace(&mut taken, until) }
        }));
        let reference = reference(task, &planner, &segments);
        let motion = follow(
            self.models,
            task,
            resolution(task, 0, &reference),
            &reference,
            &self.targets.driven,
        )?;
        Some(Candidate::new(task, motion))
    }

    /// A primitive for each of `count` objects, in a random order, and then the final transit.
    fn primitives(&self, q: &[f64], count: usize, random: &mut Random) -> Vec<TimedPath> {
        let (actuated_planner, mut q) = (self.actuated_planner(&self.targets.actuated), q.to_vec());
        let (mut paths, mut left, mut spare) = (Vec::new(), Vec::from_iter(0..count), 0.0);
        let mut add = |path: Path, grip: Vec<f64>, factor: f64, random: &mut Random| {
            let time = factor * actuated_planner.length(&path) * random.within(TIME_NOISE);
            paths.push(TimedPath { path, grip, time });
            time
        };
        while !left.is_empty() && self.watch.check().is_ok() {
            let object = left.swap_remove(random.one_of(left.len()).start);
            let (tree, route, tool) =
                (self.targets.objects[object], self.routes[object].clone(), self.draw_tool(random));
            let Some(subgoal) = self.subgoal(&q, tree, route, tool, random) else { continue };
            let Some(mut sampler) = self.sampler(subgoal.tree, random) else { continue };
            let desired = subgoal.desired(self.task);
            let transit =
                sampler.placements(&q, &desired, &subgoal.weights, SAMPLES, 1, random).pop();
            let transit = transit.unwrap_or_else(|| vec![q.clone()]);
            let share = if random.chance(QUICK) { random.within(QUICK_SHARE) } else { 1.0 };
            let route = shortened(&self.planner_of(subgoal.tree, false), &subgoal.route, share);
            let pushing = share < 1.0 || random.chance(PUSHING);
            let transfer = sampler.transfer(&transit[transit.len() - 1], &route, pushing, random);
            q.clone_from(&transfer.path[transfer.path.len() - 1]);
            add(transit, Vec::new(), TRANSIT_TIME, random);
            spare += add(transfer.path, transfer.grip, 1.0, random) * (share.recip() - 1.0);
        }
        let samples = if count == 0 { ROUTE_SAMPLES } else { FINAL_SAMPLES };
        let home = self.final_transit(&q, samples, random);
        let end = home[home.len() - 1].clone();
        add(home, Vec::new(), TRANSIT_TIME, random);
        let grip = paths.iter().rev().nth(1).map_or_else(Vec::new, |own| own.grip.clone());
        paths.push(TimedPath {
            path: vec![end],
            grip,
            time: spare + LEAST_REST * actuated_planner.stride,
        });
        paths
    }

    /// Straight lines between random points near the driven trees' way to their goals.
    fn waypoints(&self, q: &[f64], random: &mut Random) -> Vec<TimedPath> {
        let (task, planner) = (self.task, self.actuated_planner(&self.targets.actuated));
        let extra = (task.intervals / INTERVALS_PER_WAYPOINT).min(MOST_EXTRA_WAYPOINTS);
        let count = LEAST_WAYPOINTS + random.one_of(extra + 1).start;
        let size = LARGEST_SCATTER
            * task.speed
            * task.horizon
            * SMALLEST_SCATTER.powf(random.between(0.0, 1.0));
        let (goal, mut from) = (self.targets.goal_from(task, q), q.to_vec());
        let timed = |k: usize| {
            let centre = task.between(q, &goal, k as f64 / count as f64);
            let to = if k == count { centre } else { planner.sample(&centre, size, random) };
            let path = vec![std::mem::replace(&mut from, to.clone()), to];
            TimedPath { path, grip: Vec::new(), time: random.within(WAYPOINT_TIME) }
        };
        (1..=count).map(timed).collect()
    }
}
