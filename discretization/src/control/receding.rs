//! Rolls out a reference that the model has no inputs for, a few intervals at a time.
//!
//! Feedback mends small errors. A missed contact is no small error, and it spoils all that follows.
//! So each window is improved until every body is back on the reference, before the next begins.

use tangere_model::kernel::linear::largest;

use super::continuation::{FINEST, resolution};
use super::descent::{Candidate, Descent, LITTLE_GAIN, TRIAL_ITERATIONS};
use super::models::{Models, ROUGH, Resolution};
use super::motion::Motion;
use super::task::{Task, Tracking};
use crate::job::Watch;

/// The intervals of a short task that is improved on its own: enough to reach a body, move it and stop.
pub(super) const WINDOW: usize = 6;
/// A body that is a unit off costs this many times what a typical input does.
const TRACKING_WEIGHT: f64 = 300.0;
/// A coordinate that is only a means, such as a driven one or a tool's, counts this share as much as
/// one that is to be moved.
pub(super) const MEANS_WEIGHT: f64 = 0.1;

pub(super) struct RecedingHorizon<'a> {
    pub models: &'a dyn Models,
    pub task: &'a Task,
    pub watch: &'a Watch,
    /// The level of the continuation whose model is rolled out.
    pub level: usize,
}

impl RecedingHorizon<'_> {
    /// The candidate that follows a reference. `begin` gives a first motion for a window of it.
    pub fn track(
        &self,
        reference: &Motion,
        begin: impl Fn(&Task, Resolution, Motion) -> Option<Motion>,
    ) -> Option<Candidate> {
        let (resolution, driven) =
            (resolution(self.task, self.level, reference), self.task.driven());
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
            let own = begin(&window, resolution, own)?;
            let mut candidate = Candidate::new(&window, own);
            let mut descent = Descent::new(self.models, &window, resolution, self.watch);
            let mut exact =
                (self.level == FINEST).then(|| self.models.exact(&window, ROUGH, self.watch));
            if exact.is_some() {
                descent.transfer(&mut candidate, exact.as_deref_mut());
            }
            descent.improve(&mut candidate, TRIAL_ITERATIONS, LITTLE_GAIN, exact.as_deref_mut());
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
            level: self.level,
            ..Candidate::new(task, motion)
        })
    }
}
