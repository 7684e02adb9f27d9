//! The search from a guess, or from an earlier plan.

use tangere_model::kernel::tree::Observable;

use super::{Search, WARM_LEVEL};
use crate::control::continuation::{AS_GOOD, Continuation, FINEST, SCREENED, resolution};
use crate::control::cost::Cost;
use crate::control::descent::{Candidate, Descent, GAIN, TRUE_ITERATIONS};
use crate::control::models::{Models, ROUGH, Resolution, Variant};
use crate::control::motion::Motion;
use crate::control::receding::RecedingHorizon;
use crate::control::rehearsal::TOLERANCE;

/// A replan first takes only so many iterations, as it has to be quick.
const FIRST_ITERATIONS: usize = 2;
/// Its first damping is low, as the earlier plan is near an optimum.
const FIRST_DAMPING: f64 = 0.1;
/// It is spoilt if it costs twice what was expected, and this share of a typical effort on top.
const SPOILT_EFFORT: f64 = 0.5;

impl<M: Observable> Search<'_, M> {
    /// Makes a plan of some controls as they stand, and then tries to improve them.
    pub(super) fn take_guess(&mut self, controls: &[Vec<f64>]) {
        let (task, inputs) = (self.task, self.task.gather(controls));
        let mut motion = Motion { inputs, ..Motion::resting(task) };
        let stage =
            &mut *self.plant.stage(task, Variant::NOMINAL, TOLERANCE, &self.watch.winding_up());
        if motion.roll_out(task, stage, |_, _, _, _| ()) {
            self.take(motion);
        } else if self.watch.check().is_err() {
            motion.states = Motion::resting(task).states;
            self.unchecked =
                Some(Candidate { cost: f64::INFINITY, ..Candidate::new(task, motion) });
        }
    }

    /// Does the same for a rough motion on the true dynamics.
    pub(super) fn take(&mut self, motion: Motion) {
        let (candidate, certifier) = (Candidate::new(self.task, motion.clone()), self.certifier());
        self.unchecked = Some(candidate.clone());
        self.report("replaying");
        let plan = match self.task.is_servoed() {
            true => Some(certifier.as_it_is(candidate)),
            false => certifier.as_given(&motion.inputs).map(|plan| certifier.with_gains(plan)),
        };
        if let Some(plan) = plan.filter(|plan| !plan.is_cut) {
            self.unchecked = None;
            self.keep(plan, 0.0);
        }
        if self.needs_descent() {
            self.improve_guess(motion, SCREENED);
        }
    }

    /// Improves a motion from two levels: a good guess only loses on a coarse model, and a poor one
    /// needs it.
    pub(super) fn improve_guess(&mut self, motion: Motion, coarsest: usize) {
        let (guess, watch) = (Candidate::new(self.task, motion), self.watch.clone());
        let mut pool =
            Vec::from([FINEST, coarsest].map(|level| Candidate { level, ..guess.clone() }));
        let mut continuation = Continuation::new(self.plant, self.task, &watch);
        // Where the motion is a plan already, neither promises more until it has descended.
        if self.bound().is_finite() {
            continuation.advance(&mut pool);
        }
        self.complete(continuation, pool);
    }

    /// Improves the true motion that follows another method's. That may miss a contact which the true
    /// dynamics have, and feedback alone then loses it.
    pub(super) fn improve_tracked(&mut self, motion: &Motion) {
        let (models, task, watch) = (self.plant, self.task, &self.watch.clone());
        let tracker = RecedingHorizon { models, task, watch, level: FINEST };
        let mut continuation = Continuation::new(models, task, watch);
        let mut pool = Vec::from_iter(tracker.track(motion, |_, _, own| Some(own)));
        continuation.advance(&mut pool);
        self.complete(continuation, pool);
    }

    /// Fits the motion of an earlier plan to a new start, on the true dynamics. If that spoils it, as
    /// when a body was knocked out of reach, a round of fresh starts competes with it.
    pub(super) fn replan(&mut self, motion: Motion) {
        let (task, watch) = (self.task, self.watch.clone());
        let mut candidate = Candidate { damping: FIRST_DAMPING, ..Candidate::new(task, motion) };
        let before = candidate.cost;
        let resolution =
            Resolution { corner_cost: 0.0, ..resolution(task, WARM_LEVEL, &candidate.motion) };
        let mut descent = Descent::new(self.plant, task, resolution, &watch);
        let mut exact = self.plant.exact(task, ROUGH, &watch);
        descent.transfer(&mut candidate, Some(&mut *exact));
        descent.improve(&mut candidate, FIRST_ITERATIONS, GAIN, Some(&mut *exact));
        // It goes on only while it is much worse than the earlier plan, and still gains much.
        let (good_enough, mut ceiling) = (before + AS_GOOD * before.abs(), f64::INFINITY);
        while (good_enough..ceiling).contains(&candidate.cost) {
            ceiling = candidate.cost - AS_GOOD * candidate.cost.abs();
            descent.improve(&mut candidate, TRUE_ITERATIONS, GAIN, Some(&mut *exact));
        }
        // A plan that mostly pays for missing its goal may be stuck, however little has changed.
        let running = candidate.cost - Cost::new(task).terminal(task, &candidate.motion);
        let expected = before.min(running);
        self.offer(candidate, 0.0);
        if self.bound() > expected + expected.abs() + SPOILT_EFFORT * task.effort() {
            self.explore(1);
        }
    }
}
