//! Improves a motion by iterated linear-quadratic steps (iLQR), each tried as a roll-out under its
//! own feedback.
//!
//! The derivatives always come from the smoothed model, and the roll-outs from either model. On the
//! true dynamics, every iterate is therefore a true plan.

use tangere_model::kernel::linear::{dot, zero};

use super::cost::{Augmentation, Cost};
use super::models::{Models, Resolution, Smoothed};
use super::motion::{Dynamics, Motion};
use super::quadratic::Model;
use super::riccati::{Policy, Riccati};
use super::task::Task;
use crate::monitor::Watch;

/// The damping at which a policy holds a motion closely, the least, and that at which a descent
/// gives up.
const TRACKING: f64 = 3.0;
const SOFTEST: f64 = 1e-4;
const STIFFEST: f64 = 1e4;
/// A descent ends when this many iterations together gain less than the share that is asked.
const PATIENCE: usize = 4;
/// The share of a step that is tried when the whole of it fails.
const SHORT_STEP: f64 = 0.35;
/// A motion has been transferred well if it costs at most this share more.
const TRANSFER_LOSS: f64 = 0.02;
/// The dampings that a transfer tries in turn: the usual one, a stiffer and a softer.
const TRANSFER_DAMPINGS: [f64; 3] = [TRACKING, 10.0 * TRACKING, 0.1 * TRACKING];
/// The first damping, at which a change of one unit throughout costs about what the motion does.
pub(super) const FIRST_DAMPING: f64 = 1.0;
/// The damping grows by this factor until the model is convex.
const CONVEXIFYING: f64 = 10.0;
/// A step that promises less than this share of the gain that is asked is not worth a roll-out.
const LEAST_PROMISE: f64 = 0.01;
/// Levenberg and Marquardt's rule. A step is poor, fair or good by the share of its promise that it
/// keeps, and the damping then changes by a factor.
const POOR_RATIO: f64 = 0.25;
const GOOD_RATIO: f64 = 0.6;
const AFTER_FAILURE: f64 = 8.0;
const AFTER_POOR: f64 = 2.0;
const AFTER_FAIR: f64 = 0.8;
const AFTER_GOOD: f64 = 0.3;

/// The true dynamics, if roll-outs are to use them.
pub(super) type TrueDynamics<'a, 'b> = Option<&'a mut (dyn Dynamics + 'b)>;

/// A motion under improvement.
#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    pub motion: Motion,
    pub augmentation: Augmentation,
    /// The augmented cost. It is infinite if the motion has no roll-out.
    pub cost: f64,
    /// The Levenberg-Marquardt weight on changes of the motion, relative to the cost.
    pub damping: f64,
    pub iterations: usize,
    /// The next model that it has to descend on.
    pub level: usize,
}

impl Candidate {
    /// A motion, with its cost as it stands.
    pub fn new(task: &Task, motion: Motion) -> Self {
        Self::augmented(task, motion, Augmentation::first(task))
    }

    pub fn augmented(task: &Task, motion: Motion, augmentation: Augmentation) -> Self {
        let cost = Cost::new(task).total(task, &motion, &augmentation);
        Self { motion, augmentation, cost, damping: FIRST_DAMPING, iterations: 0, level: 0 }
    }

    /// The size of its cost, which is never zero.
    pub fn unit(&self) -> f64 {
        self.cost.abs().max(self.augmentation.least_cost())
    }
}

pub(super) struct Descent<'a> {
    task: &'a Task,
    watch: &'a Watch,
    smooth: Box<dyn Smoothed + 'a>,
    cost: Cost,
    riccati: Riccati,
    policy: Policy,
    difference: Vec<f64>,
    trial: Motion,
    models: Vec<Model>,
}

impl<'a> Descent<'a> {
    pub fn new(
        models: &'a dyn Models,
        task: &'a Task,
        resolution: Resolution,
        watch: &'a Watch,
    ) -> Self {
        Self {
            task,
            watch,
            smooth: models.smooth(task, resolution),
            cost: Cost::new(task),
            riccati: Riccati::default(),
            policy: Policy::new(task),
            difference: vec![0.0; task.width()],
            trial: Motion::resting(task),
            models: vec![Default::default(); task.intervals],
        }
    }

    fn total(&mut self, motion: &Motion, augmentation: &Augmentation) -> f64 {
        self.cost.total(self.task, motion, augmentation)
    }

    pub fn violation(&mut self, motion: &Motion) -> f64 {
        self.cost.violation(self.task, motion)
    }

    /// Whether the terms of the constraints change a candidate's cost by more than a share. Their
    /// multipliers are then too low, or so high that it keeps needlessly far from its bounds.
    pub fn has_stale_multipliers(&mut self, candidate: &Candidate, share: f64) -> bool {
        let objective = self.cost.objective(self.task, &candidate.motion);
        (candidate.cost - objective).abs()
            > share * objective.abs() + candidate.augmentation.least_cost()
    }

    /// The gains of the last policy: for each interval, a row for each input.
    pub fn into_gains(self) -> Vec<Vec<f64>> {
        self.policy.gains
    }

    fn linearise(&mut self, Candidate { motion, augmentation, .. }: &Candidate) -> bool {
        let (task, size) = (self.task, self.task.width() + self.task.inputs.len());
        self.models.iter_mut().enumerate().all(|(k, model)| {
            let (x, u) = (&motion.states[k], &motion.inputs[k]);
            if self.watch.check().is_err() || self.smooth.linearise(x, u, model).is_none() {
                return false;
            }
            zero(&mut model.gradient, size);
            zero(&mut model.hessian, size * size);
            self.cost.evaluate(task, (k, motion), augmentation, Some(model));
            true
        })
    }

    /// Finds the policy at this damping or the least above it that is convex, and returns that.
    fn sweep(&mut self, candidate: &Candidate, mut damping: f64) -> Option<f64> {
        let Candidate { motion, augmentation, .. } = candidate;
        let scale = self.total(motion, augmentation).abs().max(augmentation.least_cost())
            / self.task.intervals as f64;
        while !self.riccati.sweep(
            self.task,
            motion,
            &self.models,
            damping * scale,
            &mut self.policy,
        ) {
            damping = Some(CONVEXIFYING * damping).filter(|&damping| damping < STIFFEST)?;
        }
        Some(damping)
    }

    /// Rolls the policy out about a candidate with a share of its step, and returns the cost.
    fn try_step(&mut self, candidate: &Candidate, share: f64, exact: TrueDynamics) -> f64 {
        let (task, policy, base) = (self.task, &self.policy, &candidate.motion);
        let mut trial = std::mem::take(&mut self.trial);
        let horizon = base.horizon() + share * policy.horizon_step;
        trial.states[0][task.start.len()] = horizon.clamp(task.horizons[0], task.horizons[1]);
        let difference = &mut self.difference;
        let mut rule = |smooth: &mut (dyn Smoothed + '_), k: usize, x: &[f64], u: &mut [f64]| {
            task.difference(&base.states[k], x, difference);
            smooth.project_out_impacts(x, difference);
            let gains = policy.gains[k].chunks_exact(difference.len());
            for (i, (u, gains)) in u.iter_mut().zip(gains).enumerate() {
                *u = base.inputs[k][i] + share * policy.steps[k][i] + dot(gains, difference);
            }
        };
        let smooth = &mut *self.smooth;
        let rolled = match exact {
            Some(exact) => trial.roll_out(task, exact, |_, k, x, u| rule(smooth, k, x, u)),
            None => trial.roll_out(task, smooth, rule),
        };
        let cost = if rolled { self.total(&trial, &candidate.augmentation) } else { f64::INFINITY };
        self.trial = trial;
        cost
    }

    /// Finds the feedback that holds a candidate, or else takes none.
    pub fn hold(&mut self, candidate: &Candidate) {
        if !self.linearise(candidate) || self.sweep(candidate, TRACKING).is_none() {
            self.policy = Policy::new(self.task);
        }
    }

    /// Rolls a candidate out once more on the true dynamics, under that feedback.
    pub fn follow(&mut self, candidate: &mut Candidate, exact: &mut dyn Dynamics) {
        self.hold(candidate);
        candidate.cost = self.try_step(candidate, 0.0, Some(exact));
        candidate.motion.clone_from(&self.trial);
    }

    /// Transfers a candidate from another model, under the best of a few feedbacks.
    pub fn transfer(&mut self, candidate: &mut Candidate, mut exact: TrueDynamics) {
        let mut best = Candidate { cost: f64::INFINITY, ..candidate.clone() };
        let (expected, linear) =
            (self.total(&candidate.motion, &candidate.augmentation), self.linearise(candidate));
        for damping in TRANSFER_DAMPINGS {
            if !linear || self.sweep(candidate, damping).is_none() {
                self.policy = Policy::new(self.task);
            }
            let cost = self.try_step(candidate, 0.0, exact.as_deref_mut());
            if cost < best.cost {
                best.cost = cost;
                best.motion.clone_from(&self.trial);
            }
            if !linear || best.cost < expected + TRANSFER_LOSS * expected.abs() {
                break;
            }
        }
        *candidate = best;
    }

    /// Takes up to `iterations` steps, while they lower the cost by more than the share `gain`.
    pub fn improve(
        &mut self,
        candidate: &mut Candidate,
        iterations: usize,
        gain: f64,
        mut exact: TrueDynamics,
    ) {
        let (mut history, mut linearised) = ([f64::INFINITY; PATIENCE], false);
        candidate.damping = candidate.damping.min(TRACKING);
        for iteration in 0..iterations {
            let before = std::mem::replace(&mut history[iteration % PATIENCE], candidate.cost);
            let stalled = !linearised && before - candidate.cost < gain * candidate.cost.abs();
            let is_spent = exact.as_ref().is_some_and(|exact| exact.is_spent());
            if stalled
                || is_spent
                || !candidate.cost.is_finite()
                || !(linearised || self.linearise(candidate))
            {
                return;
            }
            let Some(damping) = self.sweep(candidate, candidate.damping) else { return };
            let promised = self.policy.promised;
            if promised < LEAST_PROMISE * gain * candidate.cost.abs() {
                return;
            }
            candidate.iterations += 1;
            let taken = [1.0, SHORT_STEP].into_iter().find_map(|share| {
                let cost = self.try_step(candidate, share, exact.as_deref_mut());
                (cost < candidate.cost).then_some((share, cost))
            });
            linearised = taken.is_none();
            // The share of its promise that the whole step kept. A short step counts as none.
            let kept =
                taken.map(|(share, cost)| share.floor() * (candidate.cost - cost) / promised);
            candidate.damping = SOFTEST.max(damping * growth(kept));
            if let Some((_, cost)) = taken {
                std::mem::swap(&mut candidate.motion, &mut self.trial);
                candidate.cost = cost;
            }
        }
    }

    /// One round of the augmented Lagrangian: new multipliers, and a penalty `growth` times higher.
    pub fn update_multipliers(&mut self, candidate: &mut Candidate, growth: f64) {
        self.cost.update_multipliers(self.task, &candidate.motion, &mut candidate.augmentation);
        candidate.augmentation.penalty *= growth;
        if candidate.cost.is_finite() {
            candidate.cost = self.total(&candidate.motion, &candidate.augmentation);
        }
    }
}

/// Levenberg and Marquardt's rule for the damping, after a step that failed or kept some promise.
fn growth(kept: Option<f64>) -> f64 {
    match kept {
        None => AFTER_FAILURE,
        Some(..POOR_RATIO) => AFTER_POOR,
        Some(..GOOD_RATIO) => AFTER_FAIR,
        Some(_) => AFTER_GOOD,
    }
}
