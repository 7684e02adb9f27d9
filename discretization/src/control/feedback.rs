//! A plan's feedback, on the [readings](super::view) that users have of a state.

use tangere_model::kernel::linear::{Lu, axpy, dot};

use super::motion::Motion;
use super::task::Task;

/// Keeps the least squares regular: the copy that closes a loop has coordinates that no reading sees.
const REGULARISATION: f64 = 1e-12;

/// For each interval and each entry of the system's input, its slope in each reading at the start of
/// the interval. `gains` are those in the tangent of the state.
///
/// Joints tie the readings of their bodies together. Of the gains that agree on every state that the
/// joints allow, these are the least, with each reading in its own unit.
pub(super) fn on_readings(task: &Task, motion: &Motion, gains: &[Vec<f64>]) -> Vec<Vec<Vec<f64>>> {
    let (mut observer, mut matrix) = (task.coordinates.observer(), Lu::default());
    let (width, count) = (2 * task.size(), task.requirements.len());
    let of_interval = |(x, gains): (&Vec<f64>, &Vec<f64>)| {
        let view = observer.observe(x, true);
        // A deviation turns from the plan's orientation, so it moves as the velocities would move it.
        let mut slopes = view.slopes[..count * width].to_vec();
        let (positions, rates) = slopes.split_at_mut(count / 2 * width);
        for (own, rate) in positions.chunks_exact_mut(width).zip(rates.chunks_exact(width)) {
            own[..width / 2].copy_from_slice(&rate[width / 2..]);
        }
        let readings = || slopes.chunks_exact(width).zip(&task.requirements);
        matrix.reset(width);
        for (slopes, requirement) in readings() {
            for (k, slope) in slopes.iter().enumerate().filter(|(_, slope)| **slope != 0.0) {
                axpy(slope / requirement.unit.powi(2), slopes, matrix.row_mut(k));
            }
        }
        (0..width).for_each(|k| matrix.add(k, k, REGULARISATION / task.units[k].powi(2)));
        let mut rows = vec![vec![0.0; count]; task.base.len()];
        let inputs = task.inputs.iter().zip(gains.chunks_exact(task.width()));
        for (input, gains) in inputs.take(if matrix.factor() { usize::MAX } else { 0 }) {
            let mut amounts = gains[..width].to_vec();
            matrix.solve(&mut amounts);
            let gain = readings()
                .map(|(slopes, requirement)| dot(slopes, &amounts) / requirement.unit.powi(2));
            rows[input.entry] = gain.collect();
        }
        rows
    };
    motion.states.iter().zip(gains).map(of_interval).collect()
}
