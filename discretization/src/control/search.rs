//! The search, from its starts or a guess to the plan that it returns.
//!
//! It goes in rounds. Each draws fresh starts, takes the best up the ladder, and certifies them.
//! Only a certified plan is ever returned, and the plans come in an order that depends on the seed
//! alone. So a longer time limit never gives a worse plan.

use tangere_model::kernel::tree::Observable;

use super::cost::Cost;
use super::descent::{Candidate, Descent};
use super::ladder::{AS_GOOD, CONCURRENT, GAIN, Ladder, TOP, alike, level};
use super::models::{Accuracy, FINE, Models, ROUGH, Resolution};
use super::motion::Motion;
use super::plan::{Finish, Idle, Plan};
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
/// It also ends if the goals are reached and this share of the starts agree.
const CONSENSUS: f64 = 0.125;
/// No round starts after this many iterations, times intervals, times the square of the coordinates.
const MOST_WORK: f64 = 4e7;
/// The goals are reached if they cost less than the effort, or than this share of doing nothing.
const REACHED: f64 = 1e-4;
/// Of this many shots, one goes on from the lowest rung. As many chains of the beam join those.
const STARTS_PER_FINALIST: usize = 4;
/// The shots that the first plan is chosen from.
const EARLY_SHOTS: usize = 6;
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
        let work = (self.task.intervals.min(COARSENING[0]) * self.task.size().pow(2)) as f64;
        let mut stale = 0;
        for round in 0..rounds {
            let before = self.bound();
            self.fraction = (round + 1) as f64 / (round + 3) as f64;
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
        let is_long = self.task.intervals > COARSENING[0];
        let intervals = if is_long { COARSENING[1] } else { self.task.intervals };
        let task = &Task { intervals, ..self.task.clone() };
        let mut random = Random::new(self.settings.seed, round);
        let mut ladder = Ladder { models: self.plant, task, watch: &watch, iterations: 0 };
        let starts = Starts::new(self.plant, task, &watch, &mut random);
        let mut shots = starts.shots(round * count..(round + 1) * count, &mut random);

        // The best of a few shots gives a first plan early, while the others and the beam go on.
        let few = if self.best.is_none() { shots.len().min(EARLY_SHOTS) } else { 0 };
        let mut field = Vec::from_iter(shots.drain(..few));
        ladder.advance(&mut field);
        let first = Vec::from_iter(field.drain(..field.len().min(1)));
        let (own, finalists) =
            (Ladder { iterations: 0, ..ladder }, count.div_ceil(STARTS_PER_FINALIST));
        let contest = || {
            ladder.advance(&mut shots);
            field.append(&mut shots);
            field.sort_by(|a, b| a.cost.total_cmp(&b.cost));
            field.truncate(finalists);
            let (chains, iterations) = starts.beam(finalists, &mut random);
            field.extend(chains);
            ladder.iterations += iterations;
            ladder.advance(&mut field);
        };
        rayon::join(|| self.climb(own, first), contest);

        let least = field.first().map_or(f64::INFINITY, |best| best.cost).min(self.bound());
        let costs = field.iter().map(|own| own.cost).chain((few > 0).then(|| self.bound()));
        let agreeing = costs.filter(|&cost| cost <= least + AS_GOOD * least.abs()).count();
        field.dedup_by(|later, earlier| alike(task, later, earlier));
        self.climb(ladder, field);
        agreeing as f64 / count as f64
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
            finalist.into_iter().for_each(|own| self.offer(own, 0.0));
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
        self.offer(candidate, 0.0);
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
        let watch = self.watch.clone();
        let mut polish = Polish::new(self.plant, self.task, self.settings, &watch);
        let solved = polish.run(&mut candidate);
        self.iterations += candidate.iterations;
        let (before, slack) = (best.candidate.cost, if solved.is_some() { TIE } else { 0.0 });
        // If the last candidate does not hold, an earlier one may.
        let earlier = polish.trail.into_iter().skip(1).rev().step_by(2);
        for own in [candidate].into_iter().chain(earlier).take(FAILURES) {
            let promised = own.cost + AGREEMENT * own.cost.abs();
            if own.cost != before {
                self.offer(Candidate { iterations: 0, ..own }, slack);
            }
            if self.bound() <= promised {
                break;
            }
        }
        if let Some((best, solved)) = self.best.as_mut().zip(solved) {
            let least = best.candidate.prices.least_cost().min(1e-9);
            let agrees =
                (solved.cost - best.objective).abs() <= AGREEMENT * solved.cost.abs() + least;
            best.stationarity = agrees.then_some(solved.kind);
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

    /// Makes a plan, and keeps it if it is the best, or within the share `slack` of that. Work that a
    /// halt cut short is never used.
    fn offer(&mut self, candidate: Candidate, slack: f64) {
        if self.watch.check().is_err() {
            return;
        }
        let finish = self.finish();
        let mut plan = finish.conclude(candidate);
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
