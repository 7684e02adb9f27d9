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
use crate::job::Watch;

/// A descent has converged when a few iterations gain less than this share of the cost.
pub(super) const GAIN: f64 = 3e-3;
/// A gain of less than this share of a cost is little. It ends whatever only has to be roughly right.
pub(super) const LITTLE_GAIN: f64 = 0.05;
/// The few iterations that a gain is measured over, as a single step may fail.
const PATIENCE: usize = 4;
/// The iterations of a descent that is meant to converge.
pub(super) const ITERATIONS: usize = 25;
/// Those of one that only has to show what a start, or a piece of one, is worth.
pub(super) const TRIAL_ITERATIONS: usize = 10;
/// Those of one that corrects a motion on the true dynamics, whose roll-outs are dear.
pub(super) const TRUE_ITERATIONS: usize = 4;
/// The factor of Levenberg and Marquardt's rule. A damping that is this many times higher gives a
/// step that is about as many times shorter.
pub(super) const DAMPING_FACTOR: f64 = 3.0;
/// The damping stays within this factor of [`FIRST_DAMPING`]. Above that, a descent gives up.
const DAMPING_RANGE: f64 = 1e4;
/// The first damping, at which a change of one unit throughout costs about what the motion does.
pub(super) const FIRST_DAMPING: f64 = 1.0;
/// The damping at which a policy holds a motion closely, and the most that a descent starts with.
const TRACKING: f64 = 3.0;
/// A step is poor if it gains less than this share of what its model promised.
pub(super) const POOR_RATIO: f64 = 0.3;
/// Each round of the augmented Lagrangian makes a violation this many times as dear.
const STIFFENING: f64 = 6.0;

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

    /// Whether the terms of the constraints change a candidate's cost by more than [`GAIN`]. Their
    /// multipliers are then too low, or so high that it keeps needlessly far from its bounds.
    pub fn has_stale_multipliers(&mut self, candidate: &Candidate) -> bool {
        let objective = self.cost.objective(self.task, &candidate.motion);
        (candidate.cost - objective).abs()
            > GAIN * objective.abs() + candidate.augmentation.least_cost()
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
            damping = Some(DAMPING_FACTOR * damping).filter(|&damping| damping < DAMPING_RANGE)?;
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

    /// Rolls a candidate out on this model under that feedback, whichever model it was made on.
    pub fn transfer(&mut self, candidate: &mut Candidate, exact: TrueDynamics) {
        self.hold(candidate);
        candidate.cost = self.try_step(candidate, 0.0, exact);
        if candidate.cost.is_finite() {
            candidate.motion.clone_from(&self.trial);
        }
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
            // A whole descent of such steps would not gain what is asked.
            if promised * ITERATIONS as f64 <= gain * candidate.cost.abs() {
                return;
            }
            candidate.iterations += 1;
            let taken = [1.0, DAMPING_FACTOR.recip()].into_iter().find_map(|share| {
                let cost = self.try_step(candidate, share, exact.as_deref_mut());
                (cost < candidate.cost).then_some((share, cost))
            });
            linearised = taken.is_none();
            let growth = match taken {
                None => DAMPING_FACTOR.powi(2),
                Some((1.0, cost)) if candidate.cost - cost >= POOR_RATIO * promised => {
                    DAMPING_FACTOR.recip()
                }
                Some(_) => DAMPING_FACTOR,
            };
            candidate.damping = (growth * damping).max(DAMPING_RANGE.recip());
            if let Some((_, cost)) = taken {
                std::mem::swap(&mut candidate.motion, &mut self.trial);
                candidate.cost = cost;
            }
        }
    }

    /// One round of the augmented Lagrangian: new multipliers, and a stiffer penalty.
    pub fn update_multipliers(&mut self, candidate: &mut Candidate) {
        self.cost.update_multipliers(self.task, &candidate.motion, &mut candidate.augmentation);
        candidate.augmentation.penalty *= STIFFENING;
        if candidate.cost.is_finite() {
            candidate.cost = self.total(&candidate.motion, &candidate.augmentation);
        }
    }
}
