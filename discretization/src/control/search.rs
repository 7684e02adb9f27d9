//! The search, from its starts or a guess to the plan that it returns.
//!
//! It goes in rounds. Each draws fresh starts, takes the best up the ladder, and certifies them.
//! Only a certified plan is ever returned, and the plans come in an order that depends on the seed
//! alone. So a longer time limit never gives a worse plan.

use rayon::prelude::*;
use tangere_model::kernel::tree::Observable;

use super::cost::Cost;
use super::descent::{Candidate, Descent};
use super::ladder::{AS_GOOD, CONCURRENT, GAIN, Ladder, TOP, alike, level};
use super::models::{Accuracy, FINE, Models, ROUGH, Resolution};
use super::motion::Motion;
use super::plan::{Finish, Idle, Plan, Stationarity};
use super::plant::Plant;
use super::polish::{AGREEMENT, Polish};
use super::random::Random;
use super::starts::Starts;
use super::task::Task;
use crate::monitor::{Progress, Watch};
use crate::settings::ControlSettings;

/// A round that lowers the cost by less than this share has found nothing new.
const NEWS: f64 = 0.05;
/// The search ends after so many such rounds in a row: if the goals are reached, and if they are not.
const PATIENCE: [usize; 2] = [1, 5];
const MOST_ROUNDS: usize = 12;
/// It also ends after the first round, if the goals are reached and this share of the starts agree.
const CONSENSUS: f64 = 0.25;
/// No round starts after this many iterations, times intervals, times the square of the coordinates.
const MOST_WORK: f64 = 4e7;
/// The goals are reached if they cost less than the effort, or than this share of doing nothing.
const REACHED: f64 = 1e-4;
/// Of this many starts, one is a chain of the beam.
const STARTS_PER_CHAIN: usize = 4;
/// The finalists of a round that may turn out to be no true plan.
const FAILURES: usize = 4;
/// A task with more than the first of these intervals is explored on the second.
const COARSENING: [usize; 2] = [60, 36];
/// A replan takes so many iterations, and then so many more at a time while they are needed.
const REPLANNING: [usize; 2] = [2, 4];
/// A polished plan may cost this share more than one whose constraints were met less exactly.
const TIE: f64 = 1e-5;

/// Where a search starts, in place of its own starts.
#[derive(Clone)]
pub(crate) enum Guess<'a> {
    Controls(&'a [Vec<f64>]),
    /// That of an earlier plan, from another start.
    Motion(Motion),
}

impl Guess<'_> {
    /// The motion of the guess, if it has one.
    pub fn motion<M: Observable>(self, search: &Search<M>) -> Option<Motion> {
        match self {
            Self::Motion(motion) => Some(motion),
            Self::Controls(controls) => search.roll_out(controls, FINE, &search.watch),
        }
    }
}

pub(crate) struct Search<'a, M: Observable> {
    pub plant: &'a Plant<M>,
    pub task: &'a Task,
    pub settings: &'a ControlSettings,
    pub watch: Watch,
    pub iterations: usize,
    best: Option<Plan<M>>,
    /// The motion without input.
    idle: Candidate,
    fraction: f64,
}

impl<'a, M: Observable> Search<'a, M> {
    pub fn new(plant: &'a Plant<M>, task: &'a Task, settings: &'a ControlSettings) -> Self {
        let watch = Watch::start(&settings.monitor, settings.time_limit);
        let idle = Candidate { cost: f64::INFINITY, ..Candidate::new(task, Motion::resting(task)) };
        let mut search =
            Self { plant, task, settings, watch, iterations: 0, best: None, idle, fraction: 0.0 };
        let motion = search.roll_out(&[], ROUGH, &search.watch.winding_up());
        motion.into_iter().for_each(|motion| search.idle = Candidate::new(task, motion));
        search
    }

    /// The best plan from a guess, or else from the starts.
    pub fn plan(mut self, guess: Option<Guess>) -> Plan<M> {
        match guess {
            Some(Guess::Motion(motion)) => {
                self.adapt(motion);
                return self.deliver();
            }
            Some(guess) => {
                guess.motion(&self).into_iter().for_each(|motion| self.refine(motion, 1))
            }
            None => {}
        }
        if self.bound().is_infinite() {
            self.explore(MOST_ROUNDS);
        }
        self.polish();
        self.deliver()
    }

    /// The plan that is made of the solution of another method, and of nothing else.
    pub fn plan_of(mut self, solution: Motion) -> Plan<M> {
        self.refine(solution.clone(), TOP - 2);
        self.polish();
        let solution = Candidate::new(self.task, solution);
        let plan = self.best.take().unwrap_or_else(|| self.finish().certify(solution));
        plan.judged(&self.watch, self.iterations, self.idle_cost())
    }

    /// Runs rounds until they find nothing new.
    fn explore(&mut self, rounds: usize) {
        let (work, mut stale) =
            ((self.task.intervals.min(COARSENING[0]) * self.task.size().pow(2)) as f64, 0);
        for round in 0..rounds {
            let before = self.bound();
            self.fraction = 1.0 - 0.6_f64.powi(round as i32 + 1);
            let agreement = self.round(round);
            let is_new = self.bound() + NEWS * self.bound().abs() < before;
            stale = if is_new { 0 } else { stale + 1 };
            let is_reached = self.is_reached();
            let is_settled =
                stale >= PATIENCE[usize::from(!is_reached)] || is_reached && agreement >= CONSENSUS;
            if is_settled
                || self.watch.check().is_err()
                || self.iterations as f64 * work > MOST_WORK
            {
                break;
            }
        }
    }

    /// One round. Returns the share of its starts that came as far as its best.
    fn round(&mut self, round: usize) -> f64 {
        let (watch, count) = (self.watch.clone(), self.settings.starts);
        let intervals =
            if self.task.intervals > COARSENING[0] { COARSENING[1] } else { self.task.intervals };
        let (task, mut random) =
            (&Task { intervals, ..self.task.clone() }, Random::new(self.settings.seed, round));
        let mut ladder = Ladder { models: self.plant, task, watch: &watch, iterations: 0 };
        let starts = Starts::new(self.plant, task, &watch, &mut random);

        let (seed, chains) = (random.seed(), count.div_ceil(STARTS_PER_CHAIN));
        let shot =
            |k: usize| watch.check().ok().and_then(|()| starts.shot(k, &mut Random::new(seed, k)));
        let mut field: Vec<Candidate> =
            (round * count..(round + 1) * count).into_par_iter().filter_map(shot).collect();
        // Where there is only one way to go, many shots are the same.
        field.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        field.dedup_by(|a, b| a.motion.inputs == b.motion.inputs);
        ladder.advance(&mut field);
        field.truncate(chains);
        ladder.advance(&mut field);
        // The best shot gives a first plan, while the beam looks for a better one.
        let first = Vec::from_iter(field.first().filter(|_| self.best.is_none()).cloned());
        let (early, taken) = (Ladder { iterations: 0, ..ladder }, first.len());
        let ((), (mut chains, iterations)) = rayon::join(
            || self.climb(early, first),
            || {
                let (mut chains, iterations) = starts.beam(chains, &mut random);
                ladder.advance(&mut chains);
                (chains, iterations)
            },
        );
        chains.extend_from_slice(&field[taken..]);
        chains.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let mut field = [&field[..taken], &chains].concat();
        let least = field.iter().map(|own| own.cost).fold(f64::INFINITY, f64::min);
        let near_best = field.iter().filter(|own| own.cost <= least + AS_GOOD * least.abs());
        let agreement = near_best.count() as f64 / count as f64;
        field.dedup_by(|later, earlier| alike(task, later, earlier));
        self.iterations += iterations;
        self.climb(ladder, field.split_off(taken));
        agreement
    }

    /// Takes candidates to the top and certifies them, while any may beat the best plan.
    fn climb(&mut self, mut ladder: Ladder, mut field: Vec<Candidate>) {
        let mut failures = 0;
        while failures < FAILURES
            && let Some(finalist) = ladder.next(&mut field, self.bound())
        {
            self.iterations += std::mem::take(&mut ladder.iterations);
            let mut finalist = vec![self.subdivided(ladder.task, finalist)];
            if ladder.task.intervals < self.task.intervals {
                let mut fine = Ladder { task: self.task, iterations: 0, ..ladder };
                fine.advance(&mut finalist);
                self.iterations += fine.iterations;
            }
            let before = self.bound();
            finalist.into_iter().for_each(|own| self.offer(|finish| finish.conclude(own)));
            failures += usize::from(self.bound() == before);
        }
        self.iterations += ladder.iterations;
    }

    /// A candidate of a coarser task, on the intervals of this one.
    fn subdivided(&self, coarse: &Task, candidate: Candidate) -> Candidate {
        if coarse.intervals == self.task.intervals {
            return candidate;
        }
        let exact = &mut *self.plant.exact(coarse, ROUGH, &self.watch);
        Candidate {
            rung: TOP,
            ..Candidate::new(self.task, candidate.motion.subdivided(self.task, exact))
        }
    }

    /// Improves a motion from two rungs: a good guess only loses on a coarse model, and a poor one needs it.
    fn refine(&mut self, motion: Motion, lowest: usize) {
        let (guess, watch) = (Candidate::new(self.task, motion), self.watch.clone());
        let rungs: [usize; CONCURRENT] = [TOP, lowest];
        let field = rungs.map(|rung| Candidate { rung, ..guess.clone() });
        self.climb(
            Ladder { models: self.plant, task: self.task, watch: &watch, iterations: 0 },
            field.into(),
        );
    }

    /// Fits the motion of an earlier plan to a new start, on the true dynamics. If that spoils it, as
    /// when a body was knocked out of reach, a round of fresh starts competes with it.
    fn adapt(&mut self, motion: Motion) {
        let (task, watch) = (self.task, self.watch.clone());
        let mut candidate = Candidate { damping: 0.1, ..Candidate::new(task, motion) };
        let level = Resolution { caution: 0.0, ..level(task, TOP - 2, &candidate.motion) };
        let (mut descent, before) = (Descent::new(self.plant, task, level, &watch), candidate.cost);
        let mut exact = self.plant.exact(task, ROUGH, &watch);
        descent.carry(&mut candidate, Some(&mut *exact));
        descent.improve(&mut candidate, REPLANNING[0], GAIN, Some(&mut *exact));
        // It goes on only while it is much worse than the earlier plan, and still gains.
        let mut last = f64::INFINITY;
        while (before + AS_GOOD * before.abs()..(1.0 - AS_GOOD) * last).contains(&candidate.cost) {
            last = candidate.cost.abs();
            descent.improve(&mut candidate, REPLANNING[1], GAIN, Some(&mut *exact));
        }
        // A plan that mostly pays for missing its goal may be stuck, however little has changed.
        let promised =
            before.min(candidate.cost - Cost::new(task).terminal(task, &candidate.motion));
        self.offer(|finish| finish.conclude(candidate));
        if self.bound() > promised + promised.abs() + 0.5 * task.effort() {
            self.explore(1);
        }
    }

    /// Solves FESD-J about the best plan, and takes the solution if it is no worse.
    fn polish(&mut self) {
        let Some(best) = self.best.as_ref().filter(|_| self.watch.check().is_ok()) else { return };
        self.fraction = 0.9_f64.max(self.fraction);
        self.report("polishing");
        let mut candidate = best.candidate.clone();
        let polish = Polish {
            plant: self.plant,
            task: self.task,
            settings: self.settings,
            watch: &self.watch,
        };
        let solved = polish.run(&mut candidate);
        self.iterations += std::mem::take(&mut candidate.iterations);
        if candidate.cost != best.candidate.cost {
            let slack = if solved.is_some() { TIE } else { 0.0 };
            self.offer_with(slack, |finish| finish.conclude(candidate));
        }
        if let Some((best, solved)) = self.best.as_mut().zip(solved) {
            let least = best.candidate.prices.least_cost().min(1e-9);
            let agrees = (solved - best.objective).abs() <= AGREEMENT * solved.abs() + least;
            best.stationarity = agrees.then_some(Stationarity::Sequence);
        }
    }

    fn finish(&self) -> Finish<'a, M> {
        Finish {
            plant: self.plant,
            task: self.task,
            seed: self.settings.seed,
            watch: self.watch.winding_up(),
        }
    }

    fn offer(&mut self, make: impl FnOnce(&Finish<M>) -> Plan<M>) {
        self.offer_with(0.0, make);
    }

    /// Makes a plan, and keeps it if it is the best. Work that a halt cut short is never used.
    fn offer_with(&mut self, slack: f64, make: impl FnOnce(&Finish<M>) -> Plan<M>) {
        if self.watch.check().is_err() {
            return;
        }
        let finish = self.finish();
        let mut plan = make(&finish);
        self.iterations += std::mem::take(&mut plan.candidate.iterations);
        if finish.watch.check().is_ok()
            && self.best.as_ref().is_none_or(|best| plan.beats(best, slack))
        {
            self.best = Some(plan);
            self.report("exploring");
        }
    }

    fn deliver(mut self) -> Plan<M> {
        let best = self.best.take();
        let is_needed =
            best.as_ref().is_none_or(|best| !best.is_true() || self.idle.cost < best.objective);
        let idle = is_needed.then(|| {
            let motion = self.roll_out(&[], FINE, &self.watch.winding_up());
            let own = motion
                .map_or_else(|| self.idle.clone(), |motion| Candidate::new(self.task, motion));
            self.finish().certify(own)
        });
        let better = |best: Plan<M>, idle: Plan<M>| {
            if idle.is_true() && idle.beats(&best, 0.0) { idle } else { best }
        };
        let plan = best.into_iter().chain(idle).reduce(better);
        let plan = plan.unwrap_or_else(|| self.finish().certify(self.idle.clone()));
        plan.judged(&self.watch, self.iterations, self.idle_cost())
    }

    /// The motion of some controls. Where there are no more rows, there is no input.
    fn roll_out(&self, controls: &[Vec<f64>], accuracy: Accuracy, watch: &Watch) -> Option<Motion> {
        let (task, mut motion) = (self.task, Motion::resting(self.task));
        let exact = &mut *self.plant.exact(task, accuracy, watch);
        let rolled = motion.roll_out(task, exact, |_, k, _, u| {
            let inputs = u.iter_mut().zip(&task.inputs);
            inputs.for_each(|(u, input)| *u = controls.get(k).map_or(0.0, |row| row[input.entry]));
        });
        rolled.then_some(motion)
    }

    /// The objective of the best true plan so far.
    fn bound(&self) -> f64 {
        self.best
            .as_ref()
            .filter(|best| best.is_true())
            .map_or(f64::INFINITY, |best| best.objective)
    }

    /// The objective of doing nothing, if that has a motion.
    fn idle_cost(&self) -> Option<Idle> {
        let (mut cost, task, motion) = (Cost::new(self.task), self.task, &self.idle.motion);
        let idle =
            || Idle { total: cost.unpriced(task, motion), terminal: cost.terminal(task, motion) };
        self.idle.cost.is_finite().then(idle)
    }

    fn is_reached(&self) -> bool {
        self.best.as_ref().filter(|best| best.is_true()).is_some_and(|best| {
            let (miss, idle) =
                (best.terminal_cost, self.idle_cost().map_or(0.0, |idle| idle.total));
            miss <= (best.objective - miss).max(REACHED * idle)
        })
    }

    fn report(&self, phase: &'static str) {
        if self.watch.check().is_ok() {
            let objective = Some(self.bound()).filter(|bound| bound.is_finite());
            self.watch.report(Progress {
                phase,
                fraction: self.fraction,
                iterations: self.iterations,
                objective,
            });
        }
    }
}
