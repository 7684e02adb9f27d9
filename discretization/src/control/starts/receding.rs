//! Rolls out a reference that no inputs are known for, a few intervals at a time.
//!
//! Feedback mends small errors. A missed contact is no small error, and it spoils all that follows.
//! So each window is improved until every body is back on the reference, before the next begins.

use tangere_model::kernel::linear::largest;

use super::tracking::follow;
use super::{MEANS_WEIGHT, Starts};
use crate::control::continuation::{SCREENED, resolution};
use crate::control::descent::{Candidate, Descent, LITTLE_GAIN, TRIAL_ITERATIONS};
use crate::control::motion::Motion;
use crate::control::task::Tracking;

/// The intervals of a short task that is improved on its own: enough to reach a body, move it and stop.
pub(super) const WINDOW: usize = 6;
/// A body that is a unit off costs this many times what a typical input does.
const TRACKING_WEIGHT: f64 = 300.0;

impl Starts<'_> {
    /// The start that follows a reference, window by window.
    pub(super) fn track(&self, reference: &Motion) -> Option<Candidate> {
        let (resolution, driven) =
            (resolution(self.task, SCREENED, reference), &self.targets.driven);
        let (task, mut motion, mut iterations) = (self.task, reference.clone(), 0);
        let (n, span) = (task.size(), task.span(&reference.states[0]));
        let rate = largest(task.inputs.iter().map(|own| own.weight * own.unit * own.unit));
        let weight = if rate > 0.0 { TRACKING_WEIGHT * rate * span } else { 1.0 };
        let share = |k: usize| if driven[k] { MEANS_WEIGHT } else { 1.0 };
        let weights = Vec::from_iter((0..n).map(|k| weight * share(k) / task.units[k].powi(2)));
        // The second half of a window only looks ahead.
        for first in (0..task.intervals).step_by(WINDOW / 2) {
            let end = task.intervals.min(first + WINDOW);
            let mut window = task.window(&motion.states[first], end - first, span);
            let mut states = reference.states[first..=end].to_vec();
            states.iter_mut().for_each(|x| x[task.start.len()] = window.horizon);
            window.tracking = Tracking { states: states[1..].to_vec(), weights: weights.clone() };
            let own = Motion::new(states, reference.inputs[first..end].to_vec());
            let own = follow(self.models, &window, resolution, &own, driven)?;
            let mut candidate = Candidate::new(&window, own);
            let mut descent = Descent::new(self.models, &window, resolution, self.watch);
            descent.improve(&mut candidate, TRIAL_ITERATIONS, LITTLE_GAIN, None);
            (candidate.cost.is_finite() && self.watch.check().is_ok()).then_some(())?;
            for (k, own) in (first..end).zip(0..) {
                motion.states[k + 1][..task.start.len()]
                    .copy_from_slice(&candidate.motion.states[own + 1][..task.start.len()]);
                motion.inputs[k].clone_from(&candidate.motion.inputs[own]);
            }
            iterations += candidate.iterations;
            if end == task.intervals {
                break;
            }
        }
        // An iteration on a window counts as its share of one on the whole horizon.
        Some(Candidate {
            iterations: iterations * WINDOW / task.intervals.max(WINDOW),
            level: SCREENED,
            ..Candidate::new(task, motion)
        })
    }
}
