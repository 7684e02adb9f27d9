//! What the cost asks of each tree, and which trees the inputs move.

use tangere_model::kernel::linear::{Lu, largest, zero};

use super::cost::{Augmentation, Cost, CostFactors};
use super::descent::{DAMPING_FACTOR, ITERATIONS};
use super::motion::Motion;
use super::quadratic::Model;
use super::task::Task;

pub(super) struct Targets {
    /// The configuration that costs least if nothing is in the way.
    pub goal: Vec<f64>,
    /// For each coordinate, the cost of a squared difference from it.
    pub weights: Vec<f64>,
    /// For each coordinate, whether an input acts on it.
    pub driven: Vec<bool>,
    /// The trees that have such a coordinate; the others that the cost is about, which are the
    /// objects; and the rest, which may serve as tools.
    pub actuated: Vec<usize>,
    pub objects: Vec<usize>,
    pub tools: Vec<usize>,
}

impl Targets {
    pub fn new(task: &Task) -> Self {
        let start = &task.start[..task.positions()];
        let (layout, (goal, weights)) =
            (task.layout(), cheapest(task, start, &vec![true; task.size()]));
        let driven = task.driven();
        let (mut actuated, mut objects, mut tools) = (Vec::new(), Vec::new(), Vec::new());
        for block in layout.blocks.iter().filter(|block| !block.velocities.is_empty()) {
            let is_object = weights[block.velocities.clone()].iter().any(|&weight| weight > 0.0);
            match driven[block.velocities.clone()].contains(&true) {
                true => actuated.push(block.tree),
                false if is_object => objects.push(block.tree),
                false => tools.push(block.tree),
            }
        }
        Self { goal, weights, driven, actuated, objects, tools }
    }

    /// The goal in the coordinates that the cost is about, and `q` in the others.
    pub fn goal_from(&self, task: &Task, q: &[f64]) -> Vec<f64> {
        let mut step = task.step(q, &self.goal);
        step.iter_mut().zip(&self.weights).for_each(|(x, &weight)| *x *= f64::from(weight > 0.0));
        task.moved(q, &step)
    }

    /// The length of one tree's path, such that a straight one to the goal has the root of its cost.
    pub fn remaining(&self, task: &Task, tree: usize, path: &[Vec<f64>]) -> f64 {
        let own = task.layout().blocks[tree].velocities.clone();
        let segment = |ends: &[Vec<f64>]| {
            let step = task.step(&ends[0], &ends[1]);
            own.clone().map(|k| self.weights[k] * step[k] * step[k]).sum::<f64>().sqrt()
        };
        path.windows(2).map(segment).sum()
    }
}

/// The configuration at which the cost of resting is least, and the curvature there, by Levenberg and
/// Marquardt's method. Only the coordinates that `move` differ from those of `start`.
pub(super) fn cheapest(task: &Task, start: &[f64], moves: &[bool]) -> (Vec<f64>, Vec<f64>) {
    let augmentation = &Augmentation::first(task);
    let (task, n) = (&Task { intervals: 1, ..task.clone() }, task.size());
    let (mut cost, mut motion, size) =
        (Cost::new(task), Motion::resting(task), task.width() + task.inputs.len());
    let mut evaluate = |q: &[f64]| {
        let mut model = Model::default();
        zero(&mut model.gradient, size);
        zero(&mut model.hessian, size * size);
        motion.states[1][..q.len()].copy_from_slice(q);
        motion.states[1][q.len()..][..n].fill(0.0);
        // An error that falls evenly through the horizon has a third of its first square as the mean.
        let running = CostFactors { state: task.horizon / 3.0, ..CostFactors::default() };
        let total = cost.evaluate(task, (0, &motion), augmentation, Some(&mut model))
            + cost.weighted(task, motion.end_of(0), running, Some(&mut model.end()));
        for k in (0..n).filter(|&k| !moves[k]) {
            model.gradient[k] = 0.0;
            model.hessian[k * size..][..n].fill(0.0);
        }
        (total, model)
    };
    let mut q = start.to_vec();
    let (mut least, mut model) = evaluate(&q);
    let mut damping = largest((0..n).map(|k| model.gradient[k] * task.units[k]));
    let mut matrix = Lu::default();
    for _ in 0..ITERATIONS {
        matrix.reset(n);
        for k in 0..n {
            matrix.row_mut(k).copy_from_slice(&model.hessian[k * size..][..n]);
            matrix.add(k, k, damping / task.units[k].powi(2));
        }
        if !matrix.factor() {
            break;
        }
        let mut step = Vec::from_iter(model.gradient[..n].iter().map(|slope| -slope));
        matrix.solve(&mut step);
        let next = task.moved(&q, &step);
        let (total, own) = evaluate(&next);
        if total < least {
            (q, least, model, damping) = (next, total, own, damping / DAMPING_FACTOR);
        } else {
            damping *= DAMPING_FACTOR.powi(2);
        }
    }
    let curvatures = Vec::from_iter((0..n).map(|k| 0.5 * model.hessian[k * (size + 1)]));
    let faint =
        f64::EPSILON.sqrt() * largest((0..n).map(|k| curvatures[k] * task.units[k].powi(2)));
    let weights = (0..n)
        .map(|k| if curvatures[k] * task.units[k].powi(2) > faint { curvatures[k] } else { 0.0 });
    (q, weights.collect())
}
