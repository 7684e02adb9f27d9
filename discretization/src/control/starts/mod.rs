//! First motions, from the scene and the cost alone.
//!
//! From zero input no gradient leads a pusher round a body. So a start is made of motion
//! *primitives*, each a transit and a transfer: the actuated trees go to a sampled [`placement`]
//! against an object, and then move with it along its route. The routes and the transits come from
//! a planner of [`paths`].
//!
//! A [`shot`] is random shooting: it chains primitives as they are drawn, and leaves the rest to the
//! descent. The [`beam`] simulates and improves each primitive before it draws the next.

mod beam;
mod paths;
mod placement;
mod shot;
mod tracking;

use tangere_model::kernel::linear::largest;

use super::cost::Augmentation;
use super::models::Models;
use super::random::Random;

use super::receding::MEANS_WEIGHT;
use super::targets::Targets;
use super::task::Task;
use crate::job::Watch;
use paths::{Path, PathPlanner};
use placement::ContactSampler;

/// The samples that look for a way round obstacles.
const ROUTE_SAMPLES: usize = 200;
/// The samples of a shot's transit, and the placements that it is chosen from. They are few, as shots are many.
const SHOT_SAMPLES: usize = 12;
/// A final transit is walked at a random share of the usual stride, down to this. Its clearance follows.
const FINEST_STRIDE: f64 = 0.2;
/// A start has at most one primitive, or random waypoint, for each so many intervals, or its inputs could not follow.
const INTERVALS_PER_PRIMITIVE: usize = 4;

pub(super) struct Starts<'a> {
    models: &'a dyn Models,
    task: &'a Task,
    watch: &'a Watch,
    augmentation: Augmentation,
    targets: Targets,
    /// For each object, its way to the goal past all that is fixed.
    routes: Vec<Path>,
}

/// A tree that a primitive is to move.
struct Subgoal {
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
        let augmentation = Augmentation::first(task);
        let targets = Targets::new(task);
        let mut starts = Self { models, task, watch, augmentation, targets, routes: Vec::new() };
        let q = &task.start[..task.positions()];
        let goal = starts.targets.goal_from(task, q);
        let route =
            |&tree: &usize| starts.planner_of(tree, false).route(q, &goal, ROUTE_SAMPLES, random);
        starts.routes = starts
            .targets
            .objects
            .iter()
            .take_while(|_| watch.check().is_ok())
            .map(route)
            .collect();
        starts.targets.objects.truncate(starts.routes.len());
        starts
    }

    /// Moves one tree as if it were driven. Unless `avoids_trees`, it passes through the other trees.
    fn planner_of(&self, tree: usize, avoids_trees: bool) -> PathPlanner<'a> {
        let own = &self.task.layout().blocks[tree].velocities;
        let moves = Vec::from_iter((0..self.task.size()).map(|k| own.contains(&k)));
        PathPlanner::new(self.models, self.task, &moves, avoids_trees)
    }

    /// Moves the driven coordinates of some trees.
    fn actuated_planner(&self, trees: &[usize]) -> PathPlanner<'a> {
        let mut moves = vec![false; self.task.size()];
        for own in trees.iter().map(|&tree| self.task.layout().blocks[tree].velocities.clone()) {
            moves[own.clone()].copy_from_slice(&self.targets.driven[own]);
        }
        PathPlanner::new(self.models, self.task, &moves, true)
    }

    /// Places all driven trees against a tree, or one of them.
    fn sampler(&self, tree: usize, random: &mut Random) -> Option<ContactSampler<'a>> {
        let actuated = &self.targets.actuated[..];
        let chosen =
            if random.coin() { actuated } else { &actuated[random.one_of(actuated.len())] };
        ContactSampler::new(self.models, self.actuated_planner(chosen), tree)
    }

    /// The driven trees' way to their own goals.
    fn final_transit(&self, q: &[f64], samples: usize, random: &mut Random) -> Path {
        let mut planner = self.actuated_planner(&self.targets.actuated);
        planner.stride *= random.between(FINEST_STRIDE, 1.0);
        let route = planner.route(q, &self.targets.goal_from(self.task, q), samples, random);
        planner.smooth(&route)
    }

    /// The subgoal of taking an object along its route: itself, or with a tool that is placed
    /// against it as a driven tree would be.
    fn subgoal(
        &self,
        q: &[f64],
        tree: usize,
        route: Path,
        tool: Option<usize>,
        random: &mut Random,
    ) -> Option<Subgoal> {
        let layout = self.task.layout();
        let (own, mut weights) =
            (layout.blocks[tree].velocities.clone(), self.targets.weights.clone());
        let dearest = largest(own.clone().map(|k| weights[k] / layout.levers[k].powi(2)));
        let floor = |k: usize| MEANS_WEIGHT * dearest * layout.levers[k].powi(2);
        own.for_each(|k| weights[k] = weights[k].max(floor(k)));
        let subgoal = Subgoal { tree, route, weights };
        let Some(tool) = tool else { return Some(subgoal) };

        let mut sampler = ContactSampler::new(self.models, self.planner_of(tool, true), tree)?;
        let desired = subgoal.desired(self.task);
        let mut route =
            sampler.placements(q, &desired, &subgoal.weights, SHOT_SAMPLES, 1, random).pop()?;
        let placed = route.pop()?;
        route.extend(sampler.transfer(&placed, &subgoal.route, true, random).path);
        let mut weights = subgoal.weights;
        layout.blocks[tool].velocities.clone().for_each(|k| weights[k] = floor(k));
        Some(Subgoal { tree: tool, route, weights })
    }

    /// A tool for half of the primitives, if there is any.
    fn draw_tool(&self, random: &mut Random) -> Option<usize> {
        let tools = &self.targets.tools;
        (!tools.is_empty() && random.coin()).then(|| tools[random.one_of(tools.len()).start])
    }
}

impl Subgoal {
    /// The way to the middle of the route, which a placement should serve.
    fn desired(&self, task: &Task) -> Vec<f64> {
        task.step(&self.route[0], &self.route[self.route.len() / 2])
    }
}

/// The first share of a route.
fn shortened(planner: &PathPlanner, route: &[Vec<f64>], share: f64) -> Path {
    let (end, before) = planner.along(route, share);
    route[..before.max(1)].iter().cloned().chain([end]).collect()
}
