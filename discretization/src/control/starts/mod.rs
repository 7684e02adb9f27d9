//! First motions, from the scene and the cost alone.
//!
//! From zero input no gradient leads a pusher round a body. So a start is made of
//! [primitives](super::primitive), of which it takes only the sketches: hands at an object, and their
//! way with it along its route. The routes, and the transits between them, are [`paths`] that may touch.
//!
//! A [`shot`] is random shooting: it chains primitives as they are drawn, and leaves the rest to the
//! descent. The [`beam`] simulates and improves each primitive before it draws the next.

mod beam;
mod paths;
mod shot;
mod tracking;

use tangere_model::kernel::linear::largest;

use super::continuation::SAME_POSE;
use super::cost::Augmentation;
use super::models::Models;
use super::primitive::{Anatomy, Sketch, Workspace};
use super::random::Random;
use super::receding::MEANS_WEIGHT;
use super::targets::Targets;
use super::task::Task;
use crate::job::Watch;
use paths::{Path, PathPlanner};

/// The samples that look for a way round obstacles.
const ROUTE_SAMPLES: usize = 200;
/// The holds that a tool's placement is chosen from.
const TOOL_HOLDS: usize = 12;
/// A transit gets so many samples for each hold that its end was chosen from.
const SAMPLES_PER_HOLD: usize = 3;
/// So many holds are given up for want of a way to them, before any more are taken without one.
const LOST_WAYS: usize = 2;
/// A final transit is walked at a random share of the usual stride, down to this. Its clearance follows.
const FINEST_STRIDE: f64 = 0.2;
/// A start has at most one primitive, or random waypoint, for each so many intervals, or its inputs could not follow.
const INTERVALS_PER_PRIMITIVE: usize = 4;

pub(super) struct Starts<'a> {
    models: &'a dyn Models,
    task: &'a Task,
    anatomy: &'a Anatomy,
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
    /// Whether a touch is to press on, as for a push or a throw, and not only to go along.
    presses: bool,
    /// For each coordinate of the system, the cost of a squared difference from the route.
    weights: Vec<f64>,
}

impl<'a> Starts<'a> {
    pub fn new(
        models: &'a dyn Models,
        task: &'a Task,
        anatomy: &'a Anatomy,
        watch: &'a Watch,
        random: &mut Random,
    ) -> Self {
        let augmentation = Augmentation::first(task);
        let targets = Targets::new(task);
        let mut starts =
            Self { models, task, anatomy, watch, augmentation, targets, routes: Vec::new() };
        let q = &task.start[..task.positions()];
        let goal = starts.targets.goal_from(task, q);
        let route =
            |&tree: &usize| starts.planner_of(tree, false).route(q, &goal, ROUTE_SAMPLES, random).0;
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

    /// Moves the driven coordinates.
    fn actuated_planner(&self) -> PathPlanner<'a> {
        PathPlanner::new(self.models, self.task, &self.targets.driven, true)
    }

    /// Up to `count` unlike primitives for a subgoal, each with its transit. The best of about `among`
    /// holds come first. They are the robot's, or else a `tool`'s.
    fn primitives(
        &self,
        q: &[f64],
        subgoal: &Subgoal,
        tool: Option<usize>,
        (count, among): (usize, usize),
        random: &mut Random,
    ) -> Vec<(Path, Sketch)> {
        let (task, mut found, mut lost_ways) = (self.task, Vec::<(Path, Sketch)>::new(), 0);
        let mut space = Workspace::new(self.models, task, self.anatomy, self.watch);
        space.is_rough = true;
        for sketch in space.sketches(
            q,
            (subgoal.tree, &subgoal.route, subgoal.presses),
            (tool, among),
            random,
        ) {
            let apart =
                |other: &Sketch| task.layout().norm(task.step(&other.arrival, &sketch.arrival));
            if found.iter().any(|(_, other)| apart(other) < SAME_POSE * task.length) {
                continue;
            }
            let mut planner = PathPlanner::new(self.models, task, &sketch.moves, true);
            let (mut transit, arrives) =
                planner.route(q, &sketch.arrival, SAMPLES_PER_HOLD * among, random);
            lost_ways += usize::from(!arrives);
            if arrives || lost_ways > LOST_WAYS {
                transit = planner.smooth(&transit);
                transit.push(sketch.transfer[0].clone());
                found.push((transit, sketch));
            }
            if found.len() == count {
                break;
            }
        }
        found
    }

    /// The driven trees' way to their own goals.
    fn final_transit(&self, q: &[f64], samples: usize, random: &mut Random) -> Path {
        let mut planner = self.actuated_planner();
        planner.stride *= random.between(FINEST_STRIDE, 1.0);
        let (route, _) = planner.route(q, &self.targets.goal_from(self.task, q), samples, random);
        planner.smooth(&route)
    }

    /// The subgoal of taking an object along the first share of its route: itself, or with a tool that is placed
    /// against it as a driven tree would be.
    fn subgoal(
        &self,
        q: &[f64],
        tree: usize,
        (route, share): (&[Vec<f64>], f64),
        tool: Option<usize>,
        random: &mut Random,
    ) -> Option<Subgoal> {
        let (end, before) = self.planner_of(tree, false).along(route, share);
        let route = route[..before.max(1)].iter().cloned().chain([end]).collect();
        let (layout, presses) = (self.task.layout(), random.coin() || share < 1.0);
        let (own, mut weights) =
            (layout.blocks[tree].velocities.clone(), self.targets.weights.clone());
        let dearest = largest(own.clone().map(|k| weights[k] / layout.levers[k].powi(2)));
        let floor = |k: usize| MEANS_WEIGHT * dearest * layout.levers[k].powi(2);
        own.for_each(|k| weights[k] = weights[k].max(floor(k)));
        let subgoal = Subgoal { tree, route, presses, weights };
        let Some(tool) = tool else { return Some(subgoal) };

        let (mut route, sketch) =
            self.primitives(q, &subgoal, Some(tool), (1, TOOL_HOLDS), random).pop()?;
        route.pop();
        route.extend(sketch.transfer);
        let mut weights = subgoal.weights;
        layout.blocks[tool].velocities.clone().for_each(|k| weights[k] = floor(k));
        Some(Subgoal { tree: tool, route, presses, weights })
    }

    /// A tool for half of the primitives, if there is any.
    fn draw_tool(&self, random: &mut Random) -> Option<usize> {
        let tools = &self.targets.tools;
        (!tools.is_empty() && random.coin()).then(|| tools[random.one_of(tools.len()).start])
    }
}
