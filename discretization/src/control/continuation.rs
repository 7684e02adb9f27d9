//! Continuation over a series of models, from a coarse and smooth one to the true dynamics.
//!
//! A coarse model flatters a motion, so its cost there is an optimistic estimate, as in a best-first
//! search: the candidates that look best go on first, until none on a coarser level promises more
//! than the best that has passed them all.

use rayon::prelude::*;
use tangere_model::kernel::linear::largest;

use super::descent::{
    Candidate, Descent, GAIN, ITERATIONS, LITTLE_GAIN, TRIAL_ITERATIONS, TRUE_ITERATIONS,
};
use super::models::{Models, ROUGH, Resolution};
use super::motion::Motion;

use super::task::Task;
use crate::job::Watch;

/// The levels count from 0, which screens the shots. A start that is known to be worth a full descent
/// joins on the next.
pub(super) const SCREENED: usize = 1;
/// On the last level the roll-outs are true ones, and the smoothed model gives only the derivatives.
pub(super) const FINEST: usize = 4;
/// The range of the contact forces on level 0, as a share of a typical body.
const FIRST_RANGE: f64 = 0.14;
/// Each level divides the range by this, which feedback can still follow.
const SHARPENING: f64 = 2.8;
/// A coarse model has a substep for each body's length of travel, and one more, but at most so many.
const MOST_SUBSTEPS: usize = 12;
/// A cost that is higher by less than this share is as good.
pub(super) const AS_GOOD: f64 = 0.15;
/// Poses that are within this share of a typical body lead to the same plan, so one of them is kept.
pub(super) const SAME_POSE: f64 = 0.25;
/// The cost of corners that touch throughout, as a multiple of a typical running cost.
const CORNER_COST: f64 = 5.0;
/// Candidates advance this many at a time. It is fixed, so that the threads do not change the result.
const CONCURRENT: usize = 2;

/// The smoothed model of a level, for a motion.
pub(super) fn resolution(task: &Task, level: usize, motion: &Motion) -> Resolution {
    let speeds =
        motion.states.iter().map(|x| task.layout().norm(x[task.positions()..].iter().copied()));
    let travel = largest(speeds).max(task.speed) * task.span(&motion.states[0]) / task.length;
    let coarsest = (travel + 1.0).ceil().min(MOST_SUBSTEPS as f64) as usize;
    Resolution {
        substeps: coarsest * level.max(1),
        range: FIRST_RANGE * task.length / SHARPENING.powi(level as i32),
        corner_cost: if level < FINEST { CORNER_COST * task.effort() } else { 0.0 },
        creep_time: task.horizon,
    }
}

pub(super) struct Continuation<'a> {
    pub models: &'a dyn Models,
    pub task: &'a Task,
    pub watch: &'a Watch,
    /// The iterations of all its descents so far.
    pub iterations: usize,
}

impl<'a> Continuation<'a> {
    pub fn new(models: &'a dyn Models, task: &'a Task, watch: &'a Watch) -> Self {
        Self { models, task, watch, iterations: 0 }
    }

    /// Advances the most promising candidates, until one has passed every level and promises most.
    /// There is none if no candidate may cost less than `bound`.
    pub fn next(&mut self, pool: &mut Vec<Candidate>, bound: f64) -> Option<Candidate> {
        // Each level to come is expected to cost a little. Else all would advance in step.
        let estimate =
            |c: &Candidate| c.cost + LITTLE_GAIN * c.cost.abs() * (FINEST + 1 - c.level) as f64;
        loop {
            self.watch.check().ok()?;
            pool.retain(|candidate| estimate(candidate) < bound);
            pool.sort_by(|a, b| estimate(a).total_cmp(&estimate(b)));
            if pool.first()?.level > FINEST {
                return Some(pool.remove(0));
            }
            let count = pool.iter().take(CONCURRENT).take_while(|own| own.level <= FINEST).count();
            let mut leaders = Vec::from_iter(pool.drain(..count));
            self.advance(&mut leaders);
            pool.append(&mut leaders);
        }
    }

    /// Takes each candidate through its next level, in parallel, and ranks them.
    pub fn advance(&mut self, pool: &mut Vec<Candidate>) {
        pool.par_iter_mut().with_max_len(1).for_each(|candidate| self.descend(candidate));
        self.iterations +=
            pool.iter_mut().map(|c| std::mem::take(&mut c.iterations)).sum::<usize>();
        pool.retain(|candidate| candidate.cost.is_finite());
        pool.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    }

    /// Moves a candidate to the model of its next level, and improves it there.
    fn descend(&self, candidate: &mut Candidate) {
        let (task, level, before) = (self.task, candidate.level, candidate.cost);
        let resolution = resolution(task, level, &candidate.motion);
        let mut descent = Descent::new(self.models, task, resolution, self.watch);
        let mut exact = (level == FINEST).then(|| self.models.exact(task, ROUGH, self.watch));
        descent.transfer(candidate, exact.as_deref_mut());
        let iterations = match level {
            0 => TRIAL_ITERATIONS,
            FINEST => TRUE_ITERATIONS,
            _ => ITERATIONS,
        };
        descent.improve(candidate, iterations, GAIN, exact.as_deref_mut());
        // It goes on to win back what the change of model has cost.
        if level > 0 && candidate.cost > before + AS_GOOD * before.abs() {
            descent.improve(candidate, ITERATIONS, GAIN, exact.as_deref_mut());
        }
        if level > 0
            && (descent.violation(&candidate.motion) > 0.0
                || descent.has_stale_multipliers(candidate))
        {
            descent.update_multipliers(candidate);
            descent.improve(candidate, iterations, GAIN, exact.as_deref_mut());
        }
        candidate.level += 1;
    }
}

/// Whether two candidates have nearly the same cost and the same motion.
pub(super) fn alike(task: &Task, a: &Candidate, b: &Candidate) -> bool {
    let close = |(a, b): (&Vec<f64>, &Vec<f64>)| {
        task.layout().norm(task.step(a, b)) < SAME_POSE * task.length
    };
    (a.cost - b.cost).abs() < LITTLE_GAIN * b.cost.abs()
        && a.motion.states.iter().zip(&b.motion.states).all(close)
}
