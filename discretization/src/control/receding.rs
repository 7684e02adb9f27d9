//! Rolls a motion out in a model that it was not made in, a few intervals at a time.
//!
//! Feedback mends small errors. A missed contact is no small error, and it spoils all that follows.
//! So each window is improved until every body is back on the reference, before the next begins.

use tangere_model::kernel::linear::largest;

use super::descent::{Candidate, Descent};
use super::models::{Models, ROUGH, Resolution};
use super::motion::Motion;
use super::task::{Task, Tracking};
use crate::monitor::Watch;

/// The intervals of a window, and those of them that are kept. The rest only look ahead.
const WINDOW: usize = 6;
const KEPT: usize = 3;
/// The iterations on a window, and the share of its cost that a few of them have to gain.
const ITERATIONS: usize = 8;
const GAIN: f64 = 0.05;
/// A body that is a unit off costs this many times what a typical input does. A driven one is only a
/// means, and costs a share of that.
const TRACKING_WEIGHT: f64 = 300.0;
const DRIVEN_SHARE: f64 = 0.1;

pub(super) struct RecedingHorizon<'a> {
    pub models: &'a dyn Models,
    pub task: &'a Task,
    pub watch: &'a Watch,
    pub resolution: Resolution,
    /// Whether the roll-out is on the true dynamics.
    pub exact: bool,
}

impl RecedingHorizon<'_> {
    /// The motion that follows a reference. `begin` gives a first motion for a window of it.
    pub fn follow(
        &self,
        reference: &Motion,
        begin: impl Fn(&Task, Motion) -> Option<Motion>,
    ) -> Option<Candidate> {
        let (task, mut motion, mut iterations) = (self.task, reference.clone(), 0);
        let (n, span) = (task.size(), task.span(&reference.states[0]));
        let rate = largest(task.inputs.iter().map(|own| own.weight * own.unit * own.unit));
        let weight = if rate > 0.0 { TRACKING_WEIGHT * rate * span } else { 1.0 };
        let is_driven = |k: usize| task.inputs.iter().any(|input| input.force[k] != 0.0);
        let share = |k: usize| if is_driven(k) { DRIVEN_SHARE } else { 1.0 };
        let weights = Vec::from_iter((0..n).map(|k| weight * share(k) / task.units[k].powi(2)));
        for first in (0..task.intervals).step_by(KEPT) {
            let end = task.intervals.min(first + WINDOW);
            let mut window = task.window(&motion.states[first], end - first, span);
            let mut states = reference.states[first..=end].to_vec();
            states.iter_mut().for_each(|x| x[task.start.len()] = window.horizon);
            window.tracking = Tracking { states: states[1..].to_vec(), weights: weights.clone() };
            let own = begin(&window, Motion::new(states, reference.inputs[first..end].to_vec()))?;
            let mut candidate = Candidate::new(&window, own);
            let mut descent = Descent::new(self.models, &window, self.resolution, self.watch);
            let mut exact = self.exact.then(|| self.models.exact(&window, ROUGH, self.watch));
            descent.transfer(&mut candidate, exact.as_deref_mut());
            descent.improve(&mut candidate, ITERATIONS, GAIN, exact.as_deref_mut());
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
            ..Candidate::new(task, motion)
        })
    }
}
