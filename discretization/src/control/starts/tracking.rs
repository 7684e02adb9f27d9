//! From paths to inputs.

use tangere_model::kernel::linear::{Lu, axpy, dot, zero};

use super::paths::{Path, PathPlanner};
use crate::control::models::{Models, Resolution, Smoothed};
use crate::control::motion::{Interior, Motion};
use crate::control::quadratic::Model;
use crate::control::task::Task;

/// How many times an interval's input is corrected. Against a load, each adds to the force.
const CORRECTIONS: usize = 3;
/// The error of a coordinate is where it would be this share of an interval later, which settles a
/// free mass in two intervals.
const LOOKAHEAD: f64 = 0.5;
/// The share that is added to the diagonal of the least squares, as inputs may be redundant.
const REGULARISATION: f64 = 1e-3;

/// A path that takes some intervals.
pub(super) struct Segment {
    pub path: Path,
    pub intervals: usize,
    /// What is added to the inputs that follow it. It may be empty.
    pub grip: Vec<f64>,
}

/// The motion that goes through some segments, each at an even speed. Their intervals are those of the task.
pub(super) fn reference(task: &Task, planner: &PathPlanner, segments: &[Segment]) -> Motion {
    let (mut motion, positions) = (Motion::resting(task), task.positions());
    let nodes =
        segments.iter().flat_map(|segment| (1..=segment.intervals).map(move |k| (segment, k)));
    for (node, (segment, k)) in nodes.enumerate() {
        let share = k as f64 / segment.intervals as f64;
        motion.states[node + 1][..positions]
            .copy_from_slice(&planner.along(&segment.path, share).0);
        axpy(1.0, &segment.grip, &mut motion.inputs[node]);
    }
    let span = task.span(&motion.states[0]);
    for node in 1..=task.intervals {
        let later = motion.states.get(node + 1).unwrap_or(&motion.states[node - 1]);
        let step = task.step(&motion.states[node - 1], later);
        motion.states[node][positions..]
            .iter_mut()
            .zip(step)
            .for_each(|(v, x)| *v = 0.5 * x / span);
    }
    motion
}

/// A roll-out in which the `driven` coordinates follow a reference.
///
/// Each input starts as that of the reference, and is corrected as if nothing touched.
pub(super) fn follow(
    models: &dyn Models,
    task: &Task,
    resolution: Resolution,
    reference: &Motion,
    driven: &[bool],
) -> Option<Motion> {
    let (n, count, ahead) =
        (task.size(), task.inputs.len(), LOOKAHEAD * task.span(&reference.states[0]));
    let mut free = models.smooth(task, Resolution { range: 0.0, corner_cost: 0.0, ..resolution });
    let (mut model, mut matrix, mut interior) =
        (Model::default(), Lu::default(), Interior::default());
    let (mut end, mut error) = (reference.states[0].clone(), vec![0.0; task.width()]);
    let (mut responses, mut change) = (Vec::new(), Vec::new());
    let coordinates = Vec::from_iter((0..n).filter(|&k| driven[k]));
    let rule = |smooth: &mut (dyn Smoothed + '_), interval: usize, x: &[f64], u: &mut [f64]| {
        u.copy_from_slice(&reference.inputs[interval]);
        if coordinates.is_empty() || free.linearise(x, u, &mut model).is_none() {
            return;
        }
        let slope =
            |k: usize, j: usize| model.jacobian[k * (task.width() + count) + task.width() + j];
        responses.clear();
        for j in 0..count {
            responses.extend(
                coordinates
                    .iter()
                    .map(|&k| (slope(k, j) + ahead * slope(n + k, j)) / task.units[k]),
            );
        }
        matrix.reset(count);
        for (i, own) in responses.chunks_exact(coordinates.len()).enumerate() {
            let others = responses.chunks_exact(coordinates.len());
            matrix
                .row_mut(i)
                .iter_mut()
                .zip(others)
                .for_each(|(entry, other)| *entry = dot(own, other));
            matrix.add(i, i, REGULARISATION * dot(own, own) + f64::MIN_POSITIVE.sqrt());
        }
        let corrections = if matrix.factor() { CORRECTIONS } else { 0 };
        for _ in 0..corrections {
            if !smooth.advance(x, u, &mut end, &mut interior) {
                break;
            }
            task.difference(&end, &reference.states[interval + 1], &mut error);
            zero(&mut change, count);
            for (change, own) in change.iter_mut().zip(responses.chunks_exact(coordinates.len())) {
                let errors =
                    coordinates.iter().map(|&k| (error[k] + ahead * error[n + k]) / task.units[k]);
                *change = own.iter().zip(errors).map(|(response, error)| response * error).sum();
            }
            matrix.solve(&mut change);
            for ((u, change), input) in u.iter_mut().zip(&change).zip(&task.inputs) {
                *u = input.clamp(*u + change);
            }
        }
    };
    let mut motion = Motion::resting(task);
    motion.roll_out(task, &mut *models.smooth(task, resolution), rule).then_some(motion)
}
