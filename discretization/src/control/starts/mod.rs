//! First motions, from the scene and the cost alone.
//!
//! From zero input no gradient leads a pusher round a body. So a start is made of *strokes*: the
//! driven trees go to a sampled [`placement`] against a tree, and then move with it along its route.
//! The routes and the ways between placements come from a [`walker`].
//!
//! A [`shot`] chains strokes as they are drawn, and leaves the rest to the descent. The [`beam`]
//! simulates and improves each stroke before it draws the next.

mod aim;
mod beam;
mod placement;
mod shot;
mod tracking;
mod walker;

use tangere_model::kernel::linear::largest;

use super::cost::Prices;
use super::models::Models;
use super::random::Random;
use super::task::Task;
use crate::monitor::Watch;
use aim::Aim;
use placement::Placer;
use walker::{Path, Walker};

/// The samples that look for a way round obstacles.
const ROUTE_SAMPLES: usize = 200;
/// A coordinate that the cost leaves free counts this share as much as the dearest, in a stroke.
const STEADINESS: f64 = 0.05;
/// How much the pose of a tool counts, beside that of the tree that it moves.
const TOOL_WEIGHT: f64 = 0.3;
/// A way home is walked at a random share of the usual stride, down to this. Its clearance follows.
const FINEST_STRIDE: f64 = 0.2;

pub(super) struct Starts<'a> {
    models: &'a dyn Models,
    task: &'a Task,
    watch: &'a Watch,
    prices: Prices,
    aim: Aim,
    /// For each wanted tree, its way to the goal past all that is fixed.
    routes: Vec<Path>,
}

/// A tree that a stroke is to move.
struct Errand {
    tree: usize,
    route: Path,
    /// For each coordinate of the system, the cost of a squared difference from the route.
    weights: Vec<f64>,
}

impl<'a> Starts<'a> {
    pub fn new(
        models: &'a dyn Models,
        task: &'a Task,
        watch: &'a Watch,
        random: &mut Random,
    ) -> Self {
        let prices = Prices::first(task);
        let aim = Aim::new(task, &prices);
        let mut starts = Self { models, task, watch, prices, aim, routes: Vec::new() };
        let q = &task.start[..task.positions()];
        let goal = starts.aim.goal_from(task, q);
        let route =
            |&tree: &usize| starts.walker_of(tree, false).route(q, &goal, ROUTE_SAMPLES, random);
        starts.routes =
            starts.aim.wanted.iter().take_while(|_| watch.check().is_ok()).map(route).collect();
        starts.aim.wanted.truncate(starts.routes.len());
        starts
    }

    /// Moves one tree as if it were driven.
    fn walker_of(&self, tree: usize, mindful: bool) -> Walker<'a> {
        let own = &self.task.layout().blocks[tree].velocities;
        let moves = Vec::from_iter((0..self.task.size()).map(|k| own.contains(&k)));
        Walker::new(self.models, self.task, &moves, mindful)
    }

    /// Moves the driven coordinates of some trees.
    fn driver(&self, trees: &[usize]) -> Walker<'a> {
        let mut moves = vec![false; self.task.size()];
        for own in trees.iter().map(|&tree| self.task.layout().blocks[tree].velocities.clone()) {
            moves[own.clone()].copy_from_slice(&self.aim.driven[own]);
        }
        Walker::new(self.models, self.task, &moves, true)
    }

    /// Places all driven trees against a tree, or one of them.
    fn placer(&self, tree: usize, random: &mut Random) -> Option<Placer<'a>> {
        let movers = &self.aim.movers[..];
        let chosen = if random.chance(0.5) { movers } else { &movers[random.one_of(movers.len())] };
        Placer::new(self.models, self.driver(chosen), tree)
    }

    /// The driven trees' way to their own goals.
    fn way_home(&self, q: &[f64], samples: usize, random: &mut Random) -> Path {
        let mut walker = self.driver(&self.aim.movers);
        walker.stride *= random.between(FINEST_STRIDE, 1.0);
        let route = walker.route(q, &self.aim.goal_from(self.task, q), samples, random);
        walker.finish(&route)
    }

    /// The errand of taking a wanted tree along its route: itself, or with a tool that is placed
    /// against it as a driven tree would be.
    fn errand(
        &self,
        q: &[f64],
        tree: usize,
        route: Path,
        tool: Option<usize>,
        random: &mut Random,
    ) -> Option<Errand> {
        let layout = self.task.layout();
        let (own, mut weights) = (layout.blocks[tree].velocities.clone(), self.aim.weights.clone());
        let dearest = largest(own.clone().map(|k| weights[k] / layout.levers[k].powi(2)));
        let floor = |k: usize, share: f64| share * dearest * layout.levers[k].powi(2);
        own.for_each(|k| weights[k] = weights[k].max(floor(k, STEADINESS)));
        let errand = Errand { tree, route, weights };
        let Some(tool) = tool else { return Some(errand) };

        let mut placer = Placer::new(self.models, self.walker_of(tool, true), tree)?;
        let wish = errand.wish(self.task);
        let mut route =
            placer.placements(q, (&wish, &errand.weights), [shot::SAMPLES, 1], random).pop()?;
        let placed = route.pop()?;
        route.extend(placer.carry(&placed, &errand.route, true, random).path);
        let mut weights = errand.weights;
        layout.blocks[tool].velocities.clone().for_each(|k| weights[k] = floor(k, TOOL_WEIGHT));
        Some(Errand { tree: tool, route, weights })
    }

    /// A tool for every other stroke, if there is any.
    fn draw_tool(&self, random: &mut Random) -> Option<usize> {
        let tools = &self.aim.tools;
        (!tools.is_empty() && random.chance(0.5)).then(|| tools[random.one_of(tools.len()).start])
    }
}

impl Errand {
    /// The way to the middle of the route, which a placement should serve.
    fn wish(&self, task: &Task) -> Vec<f64> {
        task.step(&self.route[0], &self.route[self.route.len() / 2])
    }
}

/// The first share of a route.
fn shortened(walker: &Walker, route: &[Vec<f64>], share: f64) -> Path {
    let (end, before) = walker.along(route, share);
    route[..before.max(1)].iter().cloned().chain([end]).collect()
}
