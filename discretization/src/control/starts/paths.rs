//! Collision-free paths for some of the coordinates. They know no mass and no time.
//!
//! A step goes toward its target as far as the linearised gaps allow, and so slides along what it
//! meets. That finds a slot or a channel that random samples would never hit.

use std::f64::consts::{PI, SQRT_2};

use tangere_model::kernel::linear::{axpy, largest, zero};
use tangere_model::kernel::{Interface, Row};

use crate::control::models::{Geometry, Models, NearbyRows};
use crate::control::random::Random;
use crate::control::task::Task;

/// The longest step, as a share of a typical body.
const STRIDE: f64 = 0.75;
/// The largest turn of a step, in radians, over which its linearised gaps still hold.
const TURN: f64 = 0.3;
/// Gaps are kept, and closed, to this share of a stride.
const PRECISION: f64 = 1e-3;
/// Within this share of a stride, a walk has arrived and a part touches. The descent does the rest.
pub(super) const NEAR: f64 = 0.1;
/// A walk is stuck when a step gains less than this share of what it could.
const STUCK: f64 = 0.1;
/// The most steps of a walk. One that needs more is taken to be unobstructed, and jumps to its end.
const MOST_STEPS: usize = 400;
/// The passes of projected Gauss-Seidel over the rows of some contacts.
const SWEEPS: usize = 20;
/// The passes that pull a path taut, and push it clear of obstacles.
const RELAXATIONS: usize = 6;

/// Configurations, each a step from the last.
pub(super) type Path = Vec<Vec<f64>>;

pub(super) struct PathPlanner<'a> {
    task: &'a Task,
    geometry: Box<dyn Geometry + 'a>,
    nearby: NearbyRows,
    among: Vec<Interface>,
    /// For each coordinate, one over the square of its lever if it may move, and else zero.
    mobility: Vec<f64>,
    pub stride: f64,
}

impl<'a> PathPlanner<'a> {
    /// One that moves some coordinates past all that is fixed, and past other trees if `avoids_trees`.
    pub fn new(models: &'a dyn Models, task: &'a Task, moves: &[bool], avoids_trees: bool) -> Self {
        let (layout, mut moves) = (task.layout(), moves.to_vec());
        let (mut geometry, mut nearby) = (models.geometry(), NearbyRows::default());
        // What a loop ties to a coordinate moves with it.
        geometry.list_rows(&task.start[..task.positions()], &[], 0.0, &mut nearby);
        for pattern in &nearby.jacobian.patterns {
            if pattern.coordinates().any(|k| moves[k]) {
                pattern.coordinates().for_each(|k| moves[k] = true);
            }
        }
        let is_moved =
            |tree: &usize| moves[layout.blocks[*tree].velocities.clone()].contains(&true);
        let among = models.interfaces().into_iter().filter(|(_, trees)| {
            let mut trees = trees.iter().flatten();
            if avoids_trees { trees.any(is_moved) } else { trees.all(is_moved) }
        });
        let mobility = moves.iter().zip(&layout.levers).map(|(&own, l)| f64::from(own) / (l * l));
        Self {
            task,
            geometry,
            nearby,
            among: among.map(|(interface, _)| interface).collect(),
            mobility: mobility.collect(),
            stride: STRIDE * task.length,
        }
    }

    /// The part of the way between two configurations that it can go.
    fn way(&self, from: &[f64], to: &[f64]) -> Vec<f64> {
        let mut step = self.task.step(from, to);
        step.iter_mut().zip(&self.mobility).for_each(|(x, &own)| *x *= f64::from(own > 0.0));
        step
    }

    /// The size of a step, in metres.
    fn size(&self, step: &[f64]) -> f64 {
        let moved = step.iter().zip(&self.mobility).filter(|(_, own)| **own > 0.0);
        moved.map(|(x, mobility)| x * x / mobility).sum::<f64>().sqrt()
    }

    fn distance(&self, from: &[f64], to: &[f64]) -> f64 {
        self.size(&self.task.step(from, to))
    }

    pub fn length(&self, path: &[Vec<f64>]) -> f64 {
        path.windows(2).map(|ends| self.distance(&ends[0], &ends[1])).sum()
    }

    /// A random configuration within `radius` of another on each axis. Most turn little.
    pub fn sample(&self, centre: &[f64], radius: f64, random: &mut Random) -> Vec<f64> {
        let turning = random.between(0.0, 1.0).powi(2);
        let layout = self.task.layout();
        let draw = |k: usize| {
            let is_spin = layout.blocks.iter().any(|block| {
                (block.velocities.start + block.travelling..block.velocities.end).contains(&k)
            });
            let most = if layout.turns[k] { (radius / layout.levers[k]).min(PI) } else { radius };
            let step = f64::from(self.mobility[k] > 0.0) * most * random.between(-1.0, 1.0);
            if is_spin { step * turning } else { step }
        };
        self.task.moved(centre, &Vec::from_iter((0..layout.size()).map(draw)))
    }

    /// Changes a step as little as it can, so that it closes no listed gap and opens no loop.
    fn project(&self, step: &mut [f64]) {
        let rows = &self.nearby.jacobian;
        let mut forces = vec![0.0; self.nearby.rows.len()];
        for _ in 0..SWEEPS {
            let mut worst: f64 = 0.0;
            for (row, force) in forces.iter_mut().enumerate() {
                let is_loop = matches!(self.nearby.rows[row], Row::Loop(..));
                let least = if is_loop { f64::NEG_INFINITY } else { 0.0 };
                let error = -rows.values[row] - rows.dot(row, step);
                if error <= 0.0 && *force == least {
                    continue;
                }
                let own: f64 = rows.entries(row).map(|(k, x)| x * x * self.mobility[k]).sum();
                if own > f64::EPSILON.sqrt() {
                    let change = (error / own).max(least - *force);
                    rows.entries(row).for_each(|(k, x)| step[k] += change * x * self.mobility[k]);
                    (*force, worst) = (*force + change, worst.max(own * change.abs()));
                }
            }
            if worst < PRECISION * self.stride {
                break;
            }
        }
    }

    /// Shortens a step until it turns no more than it may.
    fn limit_turn(&self, step: &mut [f64]) {
        let turns = &self.task.layout().turns;
        let turn = largest(step.iter().zip(turns).map(|(x, &turns)| f64::from(turns) * x));
        step.iter_mut().for_each(|x| *x /= (turn / TURN).max(1.0));
    }

    /// About the size of a step that turns all that it may.
    fn short_step(&self) -> f64 {
        TURN * self.stride
    }

    /// Whether a step that changed the way that is left from `before` to `after` got nowhere.
    fn is_stuck(&self, before: f64, after: f64) -> bool {
        before - after < STUCK * before.min(self.short_step())
    }

    /// Takes one step along `desired`, and away from what is nearer than `clearance`.
    fn step(&mut self, q: &[f64], mut desired: Vec<f64>, clearance: f64) -> Vec<f64> {
        self.limit_turn(&mut desired);
        let excess = (self.size(&desired) / self.stride).max(1.0);
        desired.iter_mut().for_each(|x| *x /= excess);
        // A shift and a turn together move a point by up to √2 times the size of their step.
        let within = SQRT_2 * (self.size(&desired) + clearance) + PRECISION * self.stride;
        self.geometry.list_rows(q, &self.among, within, &mut self.nearby);
        let (keys, rows) = (&self.nearby.rows, &self.nearby.jacobian);
        let gaps = || (0..keys.len()).filter(|&row| !matches!(keys[row], Row::Loop(..)));
        if clearance > 0.0 {
            let (mut away, mut total) = (Vec::new(), 0.0);
            zero(&mut away, desired.len());
            for row in gaps() {
                let lack = (1.0 - rows.values[row] / clearance).max(0.0);
                rows.entries(row).for_each(|(k, x)| away[k] += lack * lack * x * self.mobility[k]);
                total += lack;
            }
            axpy(clearance / f64::max(total, 1.0), &away, &mut desired);
        }
        self.project(&mut desired);
        // In a wedge the projection converges slowly, and what is left would squeeze through.
        let share = gaps().fold(1.0, |share: f64, row| {
            let room = rows.values[row].max(0.0) + PRECISION * self.stride;
            let closing = -rows.dot(row, &desired);
            if closing > room { share.min(room / closing) } else { share }
        });
        desired.iter_mut().for_each(|x| *x *= share);
        self.task.moved(q, &desired)
    }

    /// Walks from the end of a path toward a configuration. Returns whether it arrived.
    pub fn walk(&mut self, path: &mut Path, to: &[f64]) -> bool {
        for count in 0.. {
            let Some(here) = path.last() else { break };
            let desired = self.way(here, to);
            let left = self.size(&desired);
            if left <= NEAR * self.stride || count == MOST_STEPS {
                path.extend((left > 0.0).then_some(self.task.moved(here, &desired)));
                return true;
            }
            let next = self.step(here, desired, 0.0);
            if self.is_stuck(left, self.distance(&next, to)) {
                break;
            }
            path.push(next);
        }
        false
    }

    /// Cuts the detours out of a path, and then pulls it taut and clear of obstacles.
    pub fn smooth(&mut self, rough: &[Vec<f64>]) -> Path {
        let (mut path, mut done) = (vec![rough[0].clone()], 0);
        while done + 1 < rough.len() {
            let (mut reach, kept) = (rough.len() - 1 - done, path.len());
            while reach > 1 {
                let ahead = &rough[done..=done + reach];
                if self.walk(&mut path, &ahead[reach])
                    && self.length(&path[kept - 1..]) <= self.length(ahead)
                {
                    break;
                }
                path.truncate(kept);
                reach /= 2;
            }
            done += reach;
            path.extend((reach == 1).then(|| rough[done].clone()));
        }
        for _ in 0..RELAXATIONS {
            path = self.spaced(&path);
            for k in 1..path.len() - 1 {
                let middle = self.task.between(&path[k - 1], &path[k + 1], 0.5);
                path[k] = self.step(&path[k], self.way(&path[k], &middle), self.stride);
            }
        }
        path
    }

    /// A path without the points that crowd the one before.
    fn spaced(&self, path: &[Vec<f64>]) -> Path {
        let mut kept: Path = vec![path[0].clone()];
        for (k, point) in path.iter().enumerate().skip(1) {
            let crowds = self.distance(&kept[kept.len() - 1], point) < self.short_step();
            kept.extend((!crowds || k + 1 == path.len()).then(|| point.clone()));
        }
        kept
    }

    /// The point that lies a share of a path's length along it, and the points that come before.
    pub fn along(&self, path: &[Vec<f64>], share: f64) -> (Vec<f64>, usize) {
        let mut left = share * self.length(path);
        for (k, ends) in path.windows(2).enumerate() {
            let own = self.distance(&ends[0], &ends[1]);
            if left < own {
                return (self.task.between(&ends[0], &ends[1], left / own), k + 1);
            }
            left -= own;
        }
        (path[path.len() - 1].clone(), path.len() - 1)
    }

    /// A way between two configurations, from two trees that grow toward each other (RRT-Connect).
    /// If there is none after so many samples, it goes as far as it can and then straight on. It comes
    /// with whether it is clear.
    pub fn route(
        &mut self,
        from: &[f64],
        to: &[f64],
        samples: usize,
        random: &mut Random,
    ) -> (Path, bool) {
        let to = self.task.moved(from, &self.way(from, to));
        let mut direct = vec![from.to_vec()];
        if self.walk(&mut direct, &to) {
            return (direct, true);
        }
        let (centre, apart) = (self.task.between(from, &to, 0.5), self.distance(from, &to));
        let mut maps = [Roadmap::new(from), Roadmap::new(&to)];
        for sample in 0..samples {
            // A way round may lead far off, so the volume of the samples grows with their number.
            let radius = (0.5 * apart + self.stride) * (sample as f64 + 1.0).cbrt();
            let target = self.sample(&centre, radius, random);
            let (own, other) = (sample % 2, 1 - sample % 2);
            let (tip, _) = maps[own].extend(self, &target);
            let target = maps[own].end(tip).to_vec();
            if let (meeting, true) = maps[other].extend(self, &target) {
                let ends = if own == 0 { [tip, meeting] } else { [meeting, tip] };
                let mut path = maps[0].path(ends[0]);
                path.extend(maps[1].path(ends[1]).into_iter().rev().skip(1));
                return (self.smooth(&path), true);
            }
        }
        direct.push(to);
        (direct, false)
    }
}

/// A tree of walks from one configuration.
struct Roadmap {
    /// Each walk, with the walk whose end it starts at.
    walks: Vec<(Path, usize)>,
}

impl Roadmap {
    fn new(root: &[f64]) -> Self {
        Self { walks: vec![(vec![root.to_vec()], 0)] }
    }

    fn end(&self, walk: usize) -> &[f64] {
        self.walks[walk].0.last().map_or(&[], Vec::as_slice)
    }

    /// Adds a walk that starts where another ends, and returns its number.
    fn add(&mut self, parent: usize, path: Path) -> usize {
        if path.len() == 1 {
            return parent;
        }
        self.walks.push((path, parent));
        self.walks.len() - 1
    }

    /// Walks toward a target from the nearest end. Returns that walk, and whether it arrived.
    fn extend(&mut self, planner: &mut PathPlanner, target: &[f64]) -> (usize, bool) {
        let distances = (0..self.walks.len()).map(|k| (planner.distance(self.end(k), target), k));
        let nearest = distances.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, k)| k);
        let mut path = vec![self.end(nearest).to_vec()];
        let arrived = planner.walk(&mut path, target);
        (self.add(nearest, path), arrived)
    }

    /// The way from the root to the end of a walk.
    fn path(&self, mut walk: usize) -> Path {
        let mut path = Path::new();
        while walk > 0 {
            path.extend(self.walks[walk].0[1..].iter().rev().cloned());
            walk = self.walks[walk].1;
        }
        path.push(self.end(0).to_vec());
        path.reverse();
        path
    }
}
