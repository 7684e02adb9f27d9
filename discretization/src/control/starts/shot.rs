//! Starts that are drawn for the whole horizon at once.

use std::ops::Range;

use rayon::prelude::*;

use super::paths::{NEAR, Path};
use super::tracking::{Segment, follow, reference};
use super::{INTERVALS_PER_PRIMITIVE, ROUTE_SAMPLES, Starts};
use crate::control::continuation::resolution;
use crate::control::descent::Candidate;
use crate::control::motion::Motion;
use crate::control::primitive::Sketch;
use crate::control::random::Random;
use crate::control::statement::PEAK_SPEED;

/// The share of the shots of the kind that suits a task less. That is random waypoints if there are
/// objects to move, and the way straight to the goal if there are none, as for a swing-up or a gait.
const LONG_SHOTS: f64 = 0.25;
/// The holds that a primitive is chosen from, and the samples of the last transit. They are few, as shots are many.
const HOLDS: usize = 6;
const SAMPLES: usize = 12;
/// The share of the primitives that take an object only part of its way.
const PARTIAL: f64 = 1.0 / 3.0;
/// The time of a path is changed at random by up to this share, so that shots differ in their timing.
const TIME_NOISE: f64 = 0.5;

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
        let (planner, q) = (self.actuated_planner(), &task.start[..task.positions()]);
        let paths = if number > 1 && random.chance(LONG_SHOTS) != self.routes.is_empty() {
            self.waypoints(q, random)
        } else {
            self.chain(q, if number == 1 { 0 } else { self.routes.len() }, random)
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
    fn chain(&self, q: &[f64], count: usize, random: &mut Random) -> Vec<TimedPath> {
        let (actuated_planner, mut q) = (self.actuated_planner(), q.to_vec());
        let (mut paths, mut left, mut spare) = (Vec::new(), Vec::from_iter(0..count), 0.0);
        let mut add = |path: Path, grip: Vec<f64>, random: &mut Random| {
            let time = actuated_planner.length(&path) * time_factor(random);
            paths.push(TimedPath { path, grip, time });
            time
        };
        while !left.is_empty() && self.watch.check().is_ok() {
            let object = left.swap_remove(random.one_of(left.len()).start);
            let (tree, route, tool) =
                (self.targets.objects[object], &self.routes[object], self.draw_tool(random));
            // A throw or a strike goes part of the way, and most go little of it.
            let share = if random.chance(PARTIAL) { random.between(0.0, 1.0).powi(2) } else { 1.0 };
            let Some(subgoal) = self.subgoal(&q, tree, (route, share), tool, random) else {
                continue;
            };
            let mut drawn = self.primitives(&q, &subgoal, None, (1, HOLDS), random);
            let Some((transit, Sketch { transfer, inputs, .. })) = drawn.pop() else { continue };
            q.clone_from(&transfer[transfer.len() - 1]);
            add(transit, Vec::new(), random);
            spare += add(transfer, inputs, random) * (share.recip() - 1.0);
        }
        let samples = if count == 0 { ROUTE_SAMPLES } else { SAMPLES };
        let home = self.final_transit(&q, samples, random);
        let end = home[home.len() - 1].clone();
        add(home, Vec::new(), random);
        let grip = paths.iter().rev().nth(1).map_or_else(Vec::new, |own| own.grip.clone());
        paths.push(TimedPath {
            path: vec![end],
            grip,
            time: spare + NEAR * actuated_planner.stride,
        });
        paths
    }

    /// Straight lines between random points near the driven trees' way to their goals.
    fn waypoints(&self, q: &[f64], random: &mut Random) -> Vec<TimedPath> {
        let (task, planner) = (self.task, self.actuated_planner());
        // There is one at least, and the goal comes last.
        let count = 2 + random.one_of(task.intervals / INTERVALS_PER_PRIMITIVE).start;
        // They scatter by up to the task's travel, and most by much less.
        let size = task.speed * task.horizon / PEAK_SPEED * random.between(0.0, 1.0).powi(2);
        let (goal, mut from) = (self.targets.goal_from(task, q), q.to_vec());
        let timed = |k: usize| {
            let centre = task.between(q, &goal, k as f64 / count as f64);
            let to = if k == count { centre } else { planner.sample(&centre, size, random) };
            let path = vec![std::mem::replace(&mut from, to.clone()), to];
            TimedPath { path, grip: Vec::new(), time: time_factor(random) }
        };
        (1..=count).map(timed).collect()
    }
}

fn time_factor(random: &mut Random) -> f64 {
    1.0 + random.between(-TIME_NOISE, TIME_NOISE)
}
