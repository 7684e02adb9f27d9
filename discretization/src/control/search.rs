//! From many starts to a few candidates on the true dynamics.
//!
//! The starts descend on a coarse smoothed model, and the poorer half is dropped. The rest climb a
//! ladder of finer models whose top is the true dynamics. A coarse model flatters a motion, so its
//! cost there is a hopeful estimate: the candidates that look best climb first, until none on a lower
//! rung promises more than the best at the top.

use rayon::prelude::*;
use tangere_model::kernel::Mechanics;
use tangere_model::kernel::linear::largest;

use super::cost::{Cost, Prices, Shares};
use super::descent::{Candidate, Descent};
use super::exact::{Exact, ROUGH};
use super::motion::{Dynamics, Motion};
use super::plant::Plant;
use super::smooth::{Resolution, Smooth};
use super::task::Task;
use crate::monitor::{Progress, Watch};
use crate::settings::ControlSettings;

/// A model on the way from a start to the true dynamics.
struct Rung {
    /// The substeps, as a multiple of the coarsest.
    refinement: usize,
    /// The range of the contact forces, as a share of the smallest body.
    range: f64,
    iterations: usize,
}

/// On the top rung, the smoothed model gives only the derivatives.
const RUNGS: [Rung; 5] = [
    Rung { refinement: 1, range: 0.1, iterations: 12 },
    Rung { refinement: 1, range: 0.05, iterations: 25 },
    Rung { refinement: 2, range: 0.016, iterations: 30 },
    Rung { refinement: 4, range: 0.005, iterations: 25 },
    Rung { refinement: 6, range: 0.0016, iterations: 12 },
];
pub(super) const TOP: usize = RUNGS.len() - 1;
/// A descent ends when a few iterations gain less than this share of the cost.
const GAIN: f64 = 3e-3;
/// A cost that is higher by less than this share is as good.
const AS_GOOD: f64 = 0.15;
/// The price of corners that touch throughout, as a multiple of a typical running cost.
const CAUTION: f64 = 5.0;
/// A task with more than twice this many intervals is first solved on this many.
const COARSE_INTERVALS: usize = 24;
/// Candidates climb this many at a time. It is fixed, so that the threads do not change the result.
const CONCURRENT: usize = 2;

/// Gives the first motion of an index, rolled out in a model.
pub(crate) type Starts<'a> = dyn Fn(&Task, usize, &mut dyn Dynamics) -> Option<Motion> + Sync + 'a;

pub(crate) struct Search<'a, M: Mechanics> {
    pub plant: &'a Plant<M>,
    pub starts: &'a Starts<'a>,
    pub task: &'a Task,
    pub settings: &'a ControlSettings,
    pub watch: Watch,
    pub iterations: usize,
}

impl<M: Mechanics> Search<'_, M> {
    /// The smoothed model of a rung, for a motion.
    pub(super) fn level(&self, rung: usize, motion: &Motion) -> Resolution {
        let (task, n) = (self.task, self.task.size());
        // In a coarsest substep, no point travels more than two thirds of the smallest body.
        let rates = motion.states.iter().flat_map(|x| (0..n).map(|k| x[n + k] / task.units[k]));
        let travel = largest(rates).max(task.speed / task.length) * task.span(&motion.states[0]);
        let coarsest = (1.5 * travel).ceil().clamp(2.0, 12.0) as usize;
        Resolution {
            substeps: coarsest * RUNGS[rung].refinement,
            range: RUNGS[rung].range * task.length,
            caution: if rung < TOP { CAUTION * task.effort() } else { 0.0 },
        }
    }

    /// A motion as a candidate, with its cost as it stands.
    pub fn candidate(&self, motion: Motion) -> Candidate {
        let task = self.task;
        let goals =
            task.demands.iter().zip(&task.units).map(|(d, unit)| d.terminal_weight * unit * unit);
        let scale = 3.0 * task.effort() + goals.sum::<f64>();
        let prices =
            Prices { multipliers: Vec::new(), penalty: if scale > 0.0 { scale } else { 1.0 } };
        let cost = Cost::default().total(task, &motion, &prices);
        Candidate { motion, prices, cost, damping: 1.0, iterations: 0, rung: 0 }
    }

    /// The finalists of one set of starts, the best first, and the lowest cost that any promised.
    ///
    /// If few starts come near the best, the task has many minima, and as many starts again are drawn.
    pub fn explore(&mut self, set: usize) -> (Vec<Candidate>, f64) {
        if self.task.intervals > 2 * COARSE_INTERVALS {
            return self.explore_coarsely(set);
        }
        let mut field = self.batch(2 * set);
        let near_best =
            field.iter().filter(|c| c.cost <= field[0].cost + AS_GOOD * field[0].cost.abs());
        if 3 * near_best.count() < field.len() {
            field.extend(self.batch(2 * set + 1));
            field.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        }
        // Starts that have fallen into one minimum count once.
        field.dedup_by(|later, earlier| alike(self.task, later, earlier));
        let promised = field.first().map_or(f64::INFINITY, |best| best.cost);
        (self.climb(field), promised)
    }

    /// Finds the contact sequence on fewer intervals, which is faster and has fewer poor minima.
    fn explore_coarsely(&mut self, set: usize) -> (Vec<Candidate>, f64) {
        let task = Task { intervals: COARSE_INTERVALS, ..self.task.clone() };
        let mut coarse = Search { task: &task, watch: self.watch.clone(), ..*self };
        let (finalists, promised) = coarse.explore(set);
        self.iterations = coarse.iterations;
        let mut exact = Exact::new(self.plant, &task, ROUGH, &self.watch.winding_up());
        let motions =
            finalists.iter().take(CONCURRENT).map(|c| c.motion.subdivided(self.task, &mut exact));
        let field =
            motions.map(|motion| Candidate { rung: TOP, ..self.candidate(motion) }).collect();
        (self.climb(field), promised)
    }

    /// The better half of a batch of starts, after the two coarsest rungs.
    fn batch(&mut self, batch: usize) -> Vec<Candidate> {
        let (task, count) = (self.task, self.settings.starts);
        let level = self.level(0, &Motion::resting(task));
        let begin = |index: usize| {
            self.watch.check().ok()?;
            let smooth = &mut Smooth::new(self.plant, task, level);
            Some(self.candidate((self.starts)(task, index, smooth)?))
        };
        let mut field =
            (batch * count..(batch + 1) * count).into_par_iter().filter_map(begin).collect();
        self.advance(&mut field, 0.2);
        field.truncate(count.div_ceil(2));
        self.advance(&mut field, 0.4);
        field
    }

    /// Fits the motion of an earlier plan to a new start, on the true dynamics. If that spoils it, as
    /// when a body was knocked out of reach, a set of fresh starts competes with it.
    pub fn adapt(&mut self, motion: Motion) -> Vec<Candidate> {
        let mut candidate = Candidate { rung: TOP + 1, damping: 0.1, ..self.candidate(motion) };
        let mut descent = Descent::new(
            self.plant,
            self.task,
            self.level(TOP - 2, &candidate.motion),
            &self.watch,
        );
        descent.smooth.level.caution = 0.0;
        let mut exact = Exact::new(self.plant, self.task, ROUGH, &self.watch);
        let before = candidate.cost;
        descent.carry(&mut candidate, Some(&mut exact));
        // It goes on only while it is much worse than the earlier plan, and still gains.
        for round in 0..8 {
            let last = candidate.cost;
            descent.improve(&mut candidate, if round == 0 { 2 } else { 4 }, GAIN, Some(&mut exact));
            if candidate.cost <= before + AS_GOOD * before.abs()
                || (round > 0 && candidate.cost > last - AS_GOOD * last.abs())
            {
                break;
            }
        }
        self.iterations += std::mem::take(&mut candidate.iterations);
        // A plan that mostly pays for missing its goal may be stuck, however little has changed.
        let (end, terminal) = (
            candidate.motion.end_of(self.task.intervals - 1),
            Shares { terminal: 1.0, ..Shares::default() },
        );
        let promised =
            before.min(candidate.cost - Cost::default().weighted(self.task, end, terminal, None));
        let mut finalists = Vec::from_iter(candidate.cost.is_finite().then_some(candidate));
        self.widen(&mut finalists, promised, || Some(0));
        finalists
    }

    /// Adds the finalists of one more set of starts, if the best so far costs far more than it promised.
    pub fn widen(
        &mut self,
        finalists: &mut Vec<Candidate>,
        promised: f64,
        set: impl FnOnce() -> Option<usize>,
    ) {
        let bearable = promised + promised.abs() + 0.5 * self.task.effort();
        if let Some(set) =
            finalists.first().is_none_or(|best| best.cost > bearable).then(set).flatten()
        {
            finalists.extend(self.explore(set).0);
            finalists.sort_by(|a, b| {
                (a.rung <= TOP).cmp(&(b.rung <= TOP)).then(a.cost.total_cmp(&b.cost))
            });
        }
    }

    /// Takes the most promising candidates to the top, and returns those that got there.
    pub fn climb(&mut self, mut field: Vec<Candidate>) -> Vec<Candidate> {
        let mut finalists: Vec<Candidate> = Vec::new();
        while !field.is_empty() && self.watch.check().is_ok() {
            // Each rung is given the benefit of the doubt over those below, or all would climb in step.
            let hope =
                |c: &Candidate| c.cost + AS_GOOD * c.cost.abs() * (TOP + 1 - c.rung) as f64 / 3.0;
            field.sort_by(|a, b| hope(a).total_cmp(&hope(b)));
            if finalists.iter().any(|best| best.cost <= hope(&field[0])) {
                break;
            }
            let mut climbers: Vec<Candidate> = field.drain(..CONCURRENT.min(field.len())).collect();
            self.advance(&mut climbers, 0.6);
            for climber in climbers {
                if climber.rung > TOP { &mut finalists } else { &mut field }.push(climber);
            }
        }
        finalists.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        // A search that was halted returns the best that it has, as it is.
        finalists.extend(
            field
                .into_iter()
                .min_by(|a, b| a.cost.total_cmp(&b.cost))
                .filter(|_| self.watch.check().is_err()),
        );
        finalists
    }

    /// Takes each candidate through its next rung, in parallel, and ranks them.
    fn advance(&mut self, field: &mut Vec<Candidate>, fraction: f64) {
        field.par_iter_mut().with_max_len(1).for_each(|candidate| self.descend(candidate));
        self.iterations +=
            field.iter_mut().map(|c| std::mem::take(&mut c.iterations)).sum::<usize>();
        field.retain(|candidate| candidate.cost.is_finite());
        field.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        self.report("exploring", fraction, field.first().map(|best| best.cost));
    }

    fn descend(&self, candidate: &mut Candidate) {
        if self.watch.check().is_err() {
            return;
        }
        let (rung, before, saved) = (candidate.rung, candidate.cost, candidate.clone());
        let mut descent =
            Descent::new(self.plant, self.task, self.level(rung, &candidate.motion), &self.watch);
        let mut exact =
            (rung == TOP).then(|| Exact::new(self.plant, self.task, ROUGH, &self.watch));
        let mut exact = exact.as_mut().map(|exact| exact as &mut dyn Dynamics);
        let iterations = RUNGS[rung].iterations;
        descent.carry(candidate, exact.as_deref_mut());
        descent.improve(candidate, iterations, GAIN, exact.as_deref_mut());
        // What a change of model cost can often be won back.
        if rung > 0 && candidate.cost > before + AS_GOOD * before.abs() {
            descent.improve(candidate, 2 * iterations, 3.0 * GAIN, exact.as_deref_mut());
        }
        if rung > 0 && descent.violation(&candidate.motion) > 0.0 {
            descent.reprice(candidate, 4.0);
            descent.improve(candidate, iterations, GAIN, exact);
        }
        candidate.rung += 1;
        if !candidate.cost.is_finite() && self.watch.check().is_err() {
            *candidate = saved;
        }
    }

    pub fn report(&self, phase: &'static str, fraction: f64, objective: Option<f64>) {
        if self.watch.check().is_ok() {
            self.watch.report(Progress { phase, fraction, iterations: self.iterations, objective });
        }
    }
}

/// Whether two candidates have nearly the same cost and the same motion.
pub(super) fn alike(task: &Task, a: &Candidate, b: &Candidate) -> bool {
    let close = |(a, b): (&Vec<f64>, &Vec<f64>)| {
        (0..task.size()).all(|k| (a[k] - b[k]).abs() < 0.15 * task.units[k])
    };
    (a.cost - b.cost).abs() < 0.05 * b.cost.abs()
        && a.motion.states.iter().zip(&b.motion.states).all(close)
}
