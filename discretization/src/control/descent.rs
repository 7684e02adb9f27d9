//! Improves a motion by iterated linear-quadratic steps (iLQR), each tried as a roll-out under its
//! own feedback.
//!
//! The derivatives always come from the smoothed model, and the roll-outs from either model. On the
//! true dynamics, every iterate is therefore a true plan.

use tangere_model::kernel::linear::{axpy, dot, largest, zero};
use tangere_model::kernel::{Jacobian, Level, Mechanics, Proximity};

use super::cost::{Cost, Prices};
use super::motion::{Dynamics, Motion};
use super::plant::Plant;
use super::quadratic::Quadratic;
use super::riccati::{Model, Policy, Riccati};
use super::smooth::{Resolution, Smooth};
use super::task::Task;
use crate::group::Group;
use crate::monitor::Watch;

/// The damping at which a policy holds a motion closely, and that at which a descent gives up.
const TRACKING: f64 = 3.0;
const STIFFEST: f64 = 1e4;
/// A descent ends when this many iterations together gain less than the share that is asked.
const PATIENCE: usize = 4;

/// A motion under improvement.
#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    pub motion: Motion,
    pub prices: Prices,
    /// The augmented cost. It is infinite if the motion has no roll-out.
    pub cost: f64,
    /// The Levenberg-Marquardt weight on changes of the motion, relative to the cost.
    pub damping: f64,
    pub iterations: usize,
    /// The next model that it has to descend on.
    pub rung: usize,
}

/// The difference from a reference state, as feedback should see it.
struct Deviation<M: Mechanics> {
    group: Group<M>,
    near: Vec<Proximity>,
    row: Jacobian,
    response: Vec<f64>,
    difference: Vec<f64>,
}

impl<M: Mechanics> Deviation<M> {
    fn new(mechanics: &M) -> Self {
        let (group, row) = (Group::new(mechanics), Jacobian::default());
        Self { group, near: Vec::new(), row, response: Vec::new(), difference: Vec::new() }
    }

    /// An impact that the reference has just had, and the state is about to have `soon`, makes the
    /// velocities differ widely for a moment. That part of the difference is left out.
    fn between(&mut self, x: &[f64], reference: &[f64], soon: f64) -> &[f64] {
        self.difference.clear();
        self.difference.extend(x.iter().zip(reference).map(|(x, reference)| x - reference));
        let group = &mut self.group;
        let (q, v) = x[..x.len() - 1].split_at(group.layout().positions);
        let faster = &mut self.difference[q.len()..][..v.len()];
        let reach = 2.0 * soon * group.layout().norm(faster.iter().copied());
        group.place(q, v);
        self.near.clear();
        for &interface in group.mechanics.interfaces() {
            group.mechanics.touching(&group.placement, interface, reach, &mut self.near);
        }
        for found in self.near.iter().filter(|at| at.rate < 0.0 && at.gap + soon * at.rate < 0.0) {
            group.mechanics.rows(&group.placement, &[found.row], Level::Velocity, &mut self.row);
            let extra = self.row.dot(0, faster);
            if extra < 0.5 * found.rate {
                zero(&mut self.response, v.len());
                self.row.push(0, 1.0, &mut self.response);
                group.mobilise(&mut self.response);
                axpy(-extra / self.row.dot(0, &self.response), &self.response, faster);
            }
        }
        &self.difference
    }
}

pub(super) struct Descent<'a, M: Mechanics> {
    task: &'a Task,
    watch: &'a Watch,
    pub smooth: Smooth<'a, M>,
    cost: Cost,
    riccati: Riccati,
    policy: Policy,
    deviation: Deviation<M>,
    trial: Motion,
    models: Vec<Model>,
}

impl<'a, M: Mechanics> Descent<'a, M> {
    pub fn new(plant: &'a Plant<M>, task: &'a Task, level: Resolution, watch: &'a Watch) -> Self {
        Self {
            task,
            watch,
            smooth: Smooth::new(plant, task, level),
            cost: Cost::default(),
            riccati: Riccati::default(),
            policy: Policy::new(task),
            deviation: Deviation::new(&plant.whole),
            trial: Motion::resting(task),
            models: vec![Default::default(); task.intervals],
        }
    }

    pub fn total(&mut self, motion: &Motion, prices: &Prices) -> f64 {
        self.cost.total(self.task, motion, prices)
    }

    pub fn violation(&mut self, motion: &Motion) -> f64 {
        largest(
            (0..self.task.intervals).map(|k| self.cost.violation(self.task, k, motion.end_of(k))),
        )
    }

    fn linearise(&mut self, candidate: &Candidate) -> bool {
        let (task, motion) = (self.task, &candidate.motion);
        let size = task.width() + task.inputs.len();
        self.models.iter_mut().enumerate().all(
            |(k, Model { jacobian, gradient, hessian, accrued })| {
                jacobian.resize(task.width() * size, 0.0);
                zero(gradient, size);
                zero(hessian, size * size);
                let model = Some(Quadratic { gradient, hessian });
                self.cost.evaluate(task, k, motion.end_of(k), &candidate.prices, model);
                self.watch.check().is_ok()
                    && self.smooth.linearise(
                        &motion.states[k],
                        &motion.inputs[k],
                        jacobian,
                        accrued,
                    )
            },
        )
    }

    /// Finds the policy at this damping or the least above it that is convex, and returns that.
    fn sweep(&mut self, candidate: &Candidate, mut damping: f64) -> Option<f64> {
        let scale = self
            .total(&candidate.motion, &candidate.prices)
            .abs()
            .max(1e-9 * candidate.prices.penalty)
            / self.task.intervals as f64;
        while !self.riccati.sweep(
            self.task,
            &candidate.motion,
            &self.models,
            damping * scale,
            &mut self.policy,
        ) {
            damping = Some(10.0 * damping).filter(|&damping| damping < STIFFEST)?;
        }
        Some(damping)
    }

    /// Rolls the policy out about a candidate with a share of its step, and returns the cost.
    fn try_step(
        &mut self,
        candidate: &Candidate,
        share: f64,
        exact: Option<&mut (dyn Dynamics + '_)>,
    ) -> f64 {
        let (task, policy, base) = (self.task, &self.policy, &candidate.motion);
        let mut trial = std::mem::take(&mut self.trial);
        let horizon = (base.horizon() + share * policy.horizon_step)
            .clamp(task.horizons[0], task.horizons[1]);
        trial.states[0][task.width() - 1] = horizon;
        let (deviation, substep) =
            (&mut self.deviation, task.span(&base.states[0]) / self.smooth.level.substeps as f64);
        let rule = |k: usize, x: &[f64], u: &mut [f64]| {
            let deviation = deviation.between(x, &base.states[k], 2.0 * substep);
            for (i, (u, gains)) in
                u.iter_mut().zip(policy.gains[k].chunks_exact(x.len())).enumerate()
            {
                *u = base.inputs[k][i] + share * policy.steps[k][i] + dot(gains, deviation);
            }
        };
        let rolled = match exact {
            Some(exact) => trial.roll_out(task, exact, rule),
            None => trial.roll_out(task, &mut self.smooth, rule),
        };
        let cost = if rolled { self.total(&trial, &candidate.prices) } else { f64::INFINITY };
        self.trial = trial;
        cost
    }

    /// Rolls a candidate out once more on the true dynamics, under feedback that holds it.
    pub fn follow(&mut self, candidate: &mut Candidate, exact: &mut dyn Dynamics) {
        if !self.linearise(candidate) || self.sweep(candidate, TRACKING).is_none() {
            self.policy = Policy::new(self.task);
        }
        candidate.cost = self.try_step(candidate, 0.0, Some(exact));
        candidate.motion.clone_from(&self.trial);
    }

    /// Carries a candidate over from another model, under the best of a few feedbacks.
    pub fn carry(
        &mut self,
        candidate: &mut Candidate,
        mut exact: Option<&mut (dyn Dynamics + '_)>,
    ) {
        let mut best = Candidate { cost: f64::INFINITY, ..candidate.clone() };
        let (expected, linear) =
            (self.total(&candidate.motion, &candidate.prices), self.linearise(candidate));
        for damping in [TRACKING, 10.0 * TRACKING, 0.1 * TRACKING] {
            if !linear || self.sweep(candidate, damping).is_none() {
                self.policy = Policy::new(self.task);
            }
            let cost = self.try_step(candidate, 0.0, exact.as_deref_mut());
            if cost < best.cost {
                best.cost = cost;
                best.motion.clone_from(&self.trial);
            }
            if !linear || best.cost < expected + 0.02 * expected.abs() {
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
        mut exact: Option<&mut (dyn Dynamics + '_)>,
    ) {
        let (mut history, mut linearised) = ([f64::INFINITY; PATIENCE], false);
        candidate.damping = candidate.damping.min(TRACKING);
        for iteration in 0..iterations {
            let before = std::mem::replace(&mut history[iteration % PATIENCE], candidate.cost);
            let stalled = !linearised && before - candidate.cost < gain * candidate.cost.abs();
            if stalled || !candidate.cost.is_finite() || !(linearised || self.linearise(candidate))
            {
                return;
            }
            let Some(damping) = self.sweep(candidate, candidate.damping) else { return };
            let promised = self.policy.promised;
            if promised < 0.01 * gain * candidate.cost.abs() {
                return;
            }
            candidate.iterations += 1;
            let taken = [1.0, 0.35].into_iter().find_map(|share| {
                let cost = self.try_step(candidate, share, exact.as_deref_mut());
                (cost < candidate.cost).then_some((share, cost))
            });
            linearised = taken.is_none();
            let factor = match taken {
                Some((share, cost)) => {
                    let met = (candidate.cost - cost) / promised;
                    std::mem::swap(&mut candidate.motion, &mut self.trial);
                    candidate.cost = cost;
                    if share < 1.0 || met < 0.25 {
                        2.0
                    } else if met > 0.6 {
                        0.3
                    } else {
                        0.8
                    }
                }
                None => 8.0,
            };
            candidate.damping = (damping * factor).max(1e-4);
        }
    }

    /// One round of the augmented Lagrangian: new multipliers, and a penalty `growth` times higher.
    pub fn reprice(&mut self, candidate: &mut Candidate, growth: f64) {
        for k in 0..self.task.intervals {
            self.cost.reprice(self.task, k, candidate.motion.end_of(k), &mut candidate.prices);
        }
        candidate.prices.penalty *= growth;
        if candidate.cost.is_finite() {
            candidate.cost = self.total(&candidate.motion, &candidate.prices);
        }
    }
}
