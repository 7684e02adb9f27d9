//! The search without a guess: rounds of fresh starts, until they find nothing new.

use tangere_model::kernel::tree::Observable;

use super::Search;
use crate::control::continuation::{AS_GOOD, Continuation, alike};
use crate::control::descent::{Candidate, LITTLE_GAIN};
use crate::control::primitive::Anatomy;
use crate::control::random::Random;
use crate::control::starts::Starts;
use crate::control::task::Task;

/// While the goals are not reached, the search ends after so many rounds in a row that gain little.
const PATIENCE: usize = 5;
/// Once they are, it ends after one such round that has found as good a plan again, or else after this many: the
/// optima are then many, or finalists promise more than they keep. It also ends if this share of the starts come
/// to within a little of the best cost.
const UNCONFIRMED: usize = 3;
const CONSENSUS: f64 = 1.0 / 6.0;
/// No round starts after this many iterations, times intervals, times the square of the coordinates.
/// Unlike a time, that ends the search at the same plan on every machine.
const MOST_WORK: f64 = 4e7;
/// The goals are reached if they cost less than the effort, or than this share of doing nothing.
const REACHED: f64 = 1e-4;
/// Of this many shots, one goes on from the coarsest level. As many starts of the beam join those.
const STARTS_PER_FINALIST: usize = 4;
/// A task with more intervals is explored on longer ones, as the contact sequence needs no more.
const MOST_INTERVALS: usize = 60;

impl<M: Observable> Search<'_, M> {
    /// Runs up to `rounds` rounds, until they find nothing new.
    pub(super) fn explore(&mut self, rounds: usize) {
        let work = (self.task.intervals.min(MOST_INTERVALS) * self.task.size().pow(2)) as f64;
        let (anatomy, mut stale) = (Anatomy::new(self.plant, self.task, &self.watch), 0);
        for round in 0..rounds {
            let before = self.bound();
            // The number of rounds is not known, so the progress only tends to 1.
            self.fraction = (round + 1) as f64 / (round + 3) as f64;
            self.report("exploring");
            let (promise, agreement) = self.round(round, &anatomy);
            let is_new = self.bound() + LITTLE_GAIN * self.bound().abs() < before;
            stale = if is_new { 0 } else { stale + 1 };
            let is_settled = match self.is_reached() {
                true if agreement >= CONSENSUS => true,
                true if (promise - self.bound()).abs() > AS_GOOD * promise.abs() => {
                    stale >= UNCONFIRMED
                }
                true => !is_new,
                false => stale >= PATIENCE,
            };
            let is_spent = self.iterations as f64 * work > MOST_WORK;
            if is_settled || is_spent || self.watch.check().is_err() {
                break;
            }
        }
    }

    /// Draws starts, picks finalists on the coarse models, and completes those. Returns the least cost
    /// of a finalist there, and the share of the starts that came as far as the best.
    fn round(&mut self, round: usize, anatomy: &Anatomy) -> (f64, f64) {
        let (watch, count) = (self.watch.clone(), self.settings.starts);
        let finalists = count.div_ceil(STARTS_PER_FINALIST);
        let intervals = self.task.intervals / self.task.intervals.div_ceil(MOST_INTERVALS);
        let task = &Task { intervals, ..self.task.clone() };
        let mut random = Random::new(self.settings.seed, round);
        let mut continuation = Continuation::new(self.plant, task, &watch);
        let starts = Starts::new(self.plant, task, anatomy, &watch, &mut random);
        let mut shots = starts.shots(round * count..(round + 1) * count, &mut random);

        // The best of a few shots gives a first plan early, while the finalists are picked.
        let early = if self.best.is_none() { shots.len().min(finalists) } else { 0 };
        let mut pool = Vec::from_iter(shots.drain(..early));
        continuation.advance(&mut pool);
        let first = Vec::from_iter(pool.drain(..pool.len().min(1)));
        let aside = Continuation::new(self.plant, task, &watch);
        let pick_finalists = || {
            continuation.advance(&mut shots);
            pool.append(&mut shots);
            pool.sort_by(|a, b| a.cost.total_cmp(&b.cost));
            pool.truncate(finalists);
            let (of_beam, iterations) = starts.beam(finalists, &mut random);
            pool.extend(of_beam);
            continuation.iterations += iterations;
            continuation.advance(&mut pool);
        };
        rayon::join(|| self.complete(aside, first), pick_finalists);

        let agreeing = self.count_agreeing(&pool, early > 0);
        let promise = pool.first().map_or(f64::INFINITY, |best| best.cost);
        pool.dedup_by(|later, earlier| alike(task, later, earlier));
        self.complete(continuation, pool);
        (promise, agreeing as f64 / count as f64)
    }

    /// How many of the ranked finalists are as good as the best so far. The plan counts among them
    /// if it came from this round.
    fn count_agreeing(&self, finalists: &[Candidate], with_plan: bool) -> usize {
        let least = finalists.first().map_or(f64::INFINITY, |best| best.cost).min(self.bound());
        let costs = finalists.iter().map(|own| own.cost).chain(with_plan.then(|| self.bound()));
        costs.filter(|&cost| cost <= least + LITTLE_GAIN * least.abs()).count()
    }

    fn is_reached(&self) -> bool {
        self.best.as_ref().filter(|best| best.is_certified()).is_some_and(|best| {
            let (miss, idle) =
                (best.terminal_cost, self.idle_cost().map_or(0.0, |idle| idle.total));
            miss <= (best.objective - miss).max(REACHED * idle)
        })
    }
}
