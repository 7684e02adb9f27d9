//! A ladder of models, from a coarse and smooth one up to the true dynamics.
//!
//! A coarse model flatters a motion, so its cost there is a hopeful estimate: the candidates that
//! look best climb first, until none on a lower rung promises more than the best at the top.

use rayon::prelude::*;
use tangere_model::kernel::linear::largest;

use super::descent::{Candidate, Descent};
use super::models::{Models, ROUGH, Resolution};
use super::motion::Motion;
use super::shadow::Shadow;
use super::task::Task;
use crate::monitor::Watch;

struct Rung {
    /// The substeps, as a multiple of the coarsest.
    refinement: usize,
    /// The range of the contact forces, as a share of a typical body.
    range: f64,
    iterations: usize,
}

/// On the top rung, the smoothed model gives only the derivatives.
const RUNGS: [Rung; 5] = [
    Rung { refinement: 1, range: 0.12, iterations: 12 },
    Rung { refinement: 1, range: 0.06, iterations: 25 },
    Rung { refinement: 2, range: 0.02, iterations: 30 },
    Rung { refinement: 4, range: 0.006, iterations: 25 },
    Rung { refinement: 6, range: 0.002, iterations: 12 },
];
pub(super) const TOP: usize = RUNGS.len() - 1;
/// True roll-outs are dear, so the top rung takes its full iterations only to win back a loss.
const TRUE_ITERATIONS: usize = 4;
/// The substeps of the lowest rung: so many for each body's length of travel, within these bounds.
const SUBSTEPS: f64 = 1.5;
const SUBSTEP_BOUNDS: [usize; 2] = [2, 12];
/// A descent ends when a few iterations gain less than this share of the cost.
pub(super) const GAIN: f64 = 3e-3;
/// A cost that is higher by less than this share is as good.
pub(super) const AS_GOOD: f64 = 0.15;
/// The price of corners that touch throughout, as a multiple of a typical running cost.
const CAUTION: f64 = 5.0;
/// Candidates climb this many at a time. It is fixed, so that the threads do not change the result.
pub(super) const CONCURRENT: usize = 2;
/// A motion whose cost a change of model raises by this many times is [shadowed](Shadow) instead.
const SPOILT: f64 = 3.0;
/// How much stiffer a violated constraint gets on each rung.
const STIFFENING: f64 = 4.0;

/// The smoothed model of a rung, for a motion.
pub(super) fn level(task: &Task, rung: usize, motion: &Motion) -> Resolution {
    let speeds =
        motion.states.iter().map(|x| task.layout().norm(x[task.positions()..].iter().copied()));
    let travel = largest(speeds).max(task.speed) * task.span(&motion.states[0]) / task.length;
    let coarsest =
        ((SUBSTEPS * travel).ceil() as usize).clamp(SUBSTEP_BOUNDS[0], SUBSTEP_BOUNDS[1]);
    Resolution {
        substeps: coarsest * RUNGS[rung].refinement,
        range: RUNGS[rung].range * task.length,
        caution: if rung < TOP { CAUTION * task.effort() } else { 0.0 },
        patience: task.horizon,
    }
}

pub(super) struct Ladder<'a> {
    pub models: &'a dyn Models,
    pub task: &'a Task,
    pub watch: &'a Watch,
    pub iterations: usize,
}

impl Ladder<'_> {
    /// Lets the most promising candidates climb, until one is at the top and promises most. There is
    /// none if no candidate may cost less than `bound`.
    pub fn next(&mut self, field: &mut Vec<Candidate>, bound: f64) -> Option<Candidate> {
        // Each rung is given the benefit of the doubt over those below, or all would climb in step.
        let hope =
            |c: &Candidate| c.cost + AS_GOOD * c.cost.abs() * (TOP + 1 - c.rung) as f64 / 3.0;
        loop {
            self.watch.check().ok()?;
            field.retain(|candidate| hope(candidate) < bound);
            field.sort_by(|a, b| hope(a).total_cmp(&hope(b)));
            if field.first()?.rung > TOP {
                return Some(field.remove(0));
            }
            let count = field.iter().take(CONCURRENT).take_while(|own| own.rung <= TOP).count();
            let mut climbers = Vec::from_iter(field.drain(..count));
            self.advance(&mut climbers);
            field.append(&mut climbers);
        }
    }

    /// Takes each candidate through its next rung, in parallel, and ranks them.
    pub fn advance(&mut self, field: &mut Vec<Candidate>) {
        field.par_iter_mut().with_max_len(1).for_each(|candidate| self.descend(candidate));
        self.iterations +=
            field.iter_mut().map(|c| std::mem::take(&mut c.iterations)).sum::<usize>();
        field.retain(|candidate| candidate.cost.is_finite());
        field.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    }

    fn descend(&self, candidate: &mut Candidate) {
        let (task, rung, before) = (self.task, candidate.rung, candidate.cost);
        let mut descent =
            Descent::new(self.models, task, level(task, rung, &candidate.motion), self.watch);
        let mut exact = (rung == TOP).then(|| self.models.exact(task, ROUGH, self.watch));
        let iterations = if rung == TOP { TRUE_ITERATIONS } else { RUNGS[rung].iterations };
        let reference = candidate.motion.clone();
        descent.carry(candidate, exact.as_deref_mut());
        if rung > 0 && candidate.cost > before + SPOILT * before.abs() {
            let (level, exact_rung) = (level(task, rung, &reference), rung == TOP);
            let shadow =
                Shadow { models: self.models, task, watch: self.watch, level, exact: exact_rung };
            if let Some(own) = shadow.follow(&reference, |_, own| Some(own)) {
                let iterations = candidate.iterations + own.iterations;
                let mut own = Candidate { motion: own.motion, iterations, ..candidate.clone() };
                descent.carry(&mut own, exact.as_deref_mut());
                *candidate = if own.cost < candidate.cost {
                    own
                } else {
                    Candidate { iterations, ..candidate.clone() }
                };
            }
        }
        descent.improve(candidate, iterations, GAIN, exact.as_deref_mut());
        // What a change of model cost can often be won back.
        if rung > 0 && candidate.cost > before + AS_GOOD * before.abs() {
            descent.improve(
                candidate,
                2 * RUNGS[rung].iterations,
                3.0 * GAIN,
                exact.as_deref_mut(),
            );
        }
        if rung > 0
            && (descent.violation(&candidate.motion) > 0.0 || descent.is_mispriced(candidate, GAIN))
        {
            descent.reprice(candidate, STIFFENING);
            descent.improve(candidate, RUNGS[rung].iterations, GAIN, exact.as_deref_mut());
        }
        candidate.rung += 1;
    }
}

/// Whether two candidates have nearly the same cost and the same motion.
pub(super) fn alike(task: &Task, a: &Candidate, b: &Candidate) -> bool {
    let close = |(a, b): (&Vec<f64>, &Vec<f64>)| {
        task.layout().norm(task.step(a, b)) < AS_GOOD * task.length
    };
    (a.cost - b.cost).abs() < AS_GOOD / 3.0 * b.cost.abs()
        && a.motion.states.iter().zip(&b.motion.states).all(close)
}
