//! Continuation over a series of models, from a coarse and smooth one to the true dynamics.
//!
//! A coarse model flatters a motion, so its cost there is an optimistic estimate, as in a best-first
//! search: the candidates that look best go on first, until none on a coarser level promises more
//! than the best that has passed them all.

use rayon::prelude::*;
use tangere_model::kernel::linear::largest;

use super::descent::{Candidate, Descent};
use super::models::{Models, ROUGH, Resolution};
use super::motion::Motion;
use super::receding::RecedingHorizon;
use super::task::Task;
use crate::monitor::Watch;

struct Level {
    /// The substeps, as a multiple of the coarsest.
    refinement: usize,
    /// The range of the contact forces, as a share of a typical body.
    range: f64,
    iterations: usize,
}

/// Each level shortens the range by a factor that feedback can follow. On the finest, the roll-outs
/// are true ones, and the smoothed model gives only the derivatives.
const LEVELS: [Level; 5] = [
    Level { refinement: 1, range: 0.12, iterations: 12 },
    Level { refinement: 1, range: 0.06, iterations: 25 },
    Level { refinement: 2, range: 0.02, iterations: 30 },
    Level { refinement: 4, range: 0.006, iterations: 25 },
    Level { refinement: 6, range: 0.002, iterations: 12 },
];
pub(super) const FINEST: usize = LEVELS.len() - 1;
/// True roll-outs are dear, so the finest level takes its full iterations only to win back a loss.
const TRUE_ITERATIONS: usize = 4;
/// The substeps of the coarsest level: so many for each body's length of travel, within these bounds.
const SUBSTEPS: f64 = 1.5;
const LEAST_SUBSTEPS: usize = 2;
const MOST_SUBSTEPS: usize = 12;
/// A descent ends when a few iterations gain less than this share of the cost.
pub(super) const GAIN: f64 = 3e-3;
/// A cost that is higher by less than this share is as good.
pub(super) const AS_GOOD: f64 = 0.15;
/// The cost of corners that touch throughout, as a multiple of a typical running cost.
const CORNER_COST: f64 = 5.0;
/// Candidates advance this many at a time. It is fixed, so that the threads do not change the result.
pub(super) const CONCURRENT: usize = 2;
/// A motion whose cost a change of model raises by this many times is also
/// [tracked window by window](RecedingHorizon).
const SPOILT: f64 = 3.0;
/// How much stiffer a violated constraint gets on each level.
const STIFFENING: f64 = 4.0;
/// A candidate is expected to lose the share [`AS_GOOD`] over this many levels. Without that handicap
/// on the coarse ones, all would advance in step.
const LEVELS_PER_MARGIN: f64 = 3.0;
/// To win back what a change of model cost, a descent takes this many times its level's iterations,
/// but ends at a higher gain.
const RECOVERY_ITERATIONS: usize = 2;
const RECOVERY_GAIN: f64 = 3.0 * GAIN;
/// Two candidates are one if they are within these shares of the cost and of a typical body.
const SAME_COST: f64 = AS_GOOD / 3.0;
const SAME_POSE: f64 = 0.15;

/// The smoothed model of a level, for a motion.
pub(super) fn resolution(task: &Task, level: usize, motion: &Motion) -> Resolution {
    let speeds =
        motion.states.iter().map(|x| task.layout().norm(x[task.positions()..].iter().copied()));
    let travel = largest(speeds).max(task.speed) * task.span(&motion.states[0]) / task.length;
    let coarsest = ((SUBSTEPS * travel).ceil() as usize).clamp(LEAST_SUBSTEPS, MOST_SUBSTEPS);
    Resolution {
        substeps: coarsest * LEVELS[level].refinement,
        range: LEVELS[level].range * task.length,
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
        let estimate = |c: &Candidate| {
            c.cost + AS_GOOD * c.cost.abs() * (FINEST + 1 - c.level) as f64 / LEVELS_PER_MARGIN
        };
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
        // On the first level, there has been no change of model.
        let has_lost =
            |own: &Candidate, share: f64| level > 0 && own.cost > before + share * before.abs();

        let reference = candidate.motion.clone();
        descent.transfer(candidate, exact.as_deref_mut());
        if has_lost(candidate, SPOILT) {
            let (models, watch) = (self.models, self.watch);
            let tracker =
                RecedingHorizon { models, task, watch, resolution, exact: level == FINEST };
            if let Some(tracked) = tracker.follow(&reference, |_, own| Some(own)) {
                candidate.iterations += tracked.iterations;
                let mut rival = Candidate { motion: tracked.motion, ..candidate.clone() };
                descent.transfer(&mut rival, exact.as_deref_mut());
                if rival.cost < candidate.cost {
                    *candidate = rival;
                }
            }
        }

        let full = LEVELS[level].iterations;
        let first = if level == FINEST { TRUE_ITERATIONS } else { full };
        descent.improve(candidate, first, GAIN, exact.as_deref_mut());
        if has_lost(candidate, AS_GOOD) {
            let iterations = RECOVERY_ITERATIONS * full;
            descent.improve(candidate, iterations, RECOVERY_GAIN, exact.as_deref_mut());
        }
        if level > 0
            && (descent.violation(&candidate.motion) > 0.0
                || descent.has_stale_multipliers(candidate, GAIN))
        {
            descent.update_multipliers(candidate, STIFFENING);
            descent.improve(candidate, full, GAIN, exact.as_deref_mut());
        }
        candidate.level += 1;
    }
}

/// Whether two candidates have nearly the same cost and the same motion.
pub(super) fn alike(task: &Task, a: &Candidate, b: &Candidate) -> bool {
    let close = |(a, b): (&Vec<f64>, &Vec<f64>)| {
        task.layout().norm(task.step(a, b)) < SAME_POSE * task.length
    };
    (a.cost - b.cost).abs() < SAME_COST * b.cost.abs()
        && a.motion.states.iter().zip(&b.motion.states).all(close)
}
