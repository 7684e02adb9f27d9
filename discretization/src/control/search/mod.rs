//! The search, from its starts or a guess to the plan that it returns.
//!
//! [`Search::plan`] is the whole algorithm. Its steps offer candidates, and the search keeps the
//! best that a replay certifies. The offers come in an order that depends on the seed alone, so a
//! longer time limit never gives a worse plan.

mod rehearsed;
mod rounds;
mod warm_start;

use tangere_model::kernel::tree::Observable;

use super::certify::Certifier;
use super::continuation::{Continuation, FINEST};
use super::cost::Cost;
use super::descent::Candidate;
use super::models::{Accuracy, FINE, Models, ROUGH};
use super::motion::Motion;
use super::plan::{Idle, Plan};
use super::plant::Plant;
use super::polish::{AGREEMENT, Polish};
use super::task::Task;
use crate::job::{ControlSettings, Progress, Watch};
use crate::run;

/// The rounds of a search without a guess. Few tasks still gain by then.
const MOST_ROUNDS: usize = 12;
/// Candidates are offered until so many have given no better plan, as each costs two replays.
const FAILURES: usize = 4;
/// A polished plan may cost this share more than one whose constraints were met less exactly.
const TIE: f64 = 1e-5;
/// Two costs that are nearer than this agree, however small they are.
const NEGLIGIBLE_COST: f64 = 1e-9;
/// A motion that was optimal a moment ago, or by another method, needs no coarser level than this.
const WARM_LEVEL: usize = FINEST - 2;

/// Where a search starts, in place of its own starts.
#[derive(Clone)]
pub(crate) enum Guess<'a> {
    Controls(&'a [Vec<f64>]),
    /// That of an earlier plan, from another start.
    Motion(Motion),
    /// The controls of a plan that was saved, which are not to change.
    Final(&'a [Vec<f64>]),
}

impl Guess<'_> {
    /// The motion of the guess, if it has one.
    pub fn motion<M: Observable>(self, search: &Search<M>) -> Option<Motion> {
        match self {
            Self::Motion(motion) => Some(motion),
            Self::Controls(controls) | Self::Final(controls) => {
                search.roll_out(controls, FINE, &search.watch)
            }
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
    /// A guess or a rehearsed motion, until a replay has judged it. A halt must not lose it.
    unchecked: Option<Candidate>,
    /// The motion without input.
    idle: Candidate,
    /// The progress to report.
    fraction: f64,
}

impl<'a, M: Observable> Search<'a, M> {
    pub fn new(plant: &'a Plant<M>, task: &'a Task, settings: &'a ControlSettings) -> Self {
        let watch = Watch::start(&settings.monitor, settings.time_limit);
        let idle = Candidate { cost: f64::INFINITY, ..Candidate::new(task, Motion::resting(task)) };
        let mut search = Self {
            plant,
            task,
            settings,
            watch,
            iterations: 0,
            best: None,
            unchecked: None,
            idle,
            fraction: 0.0,
        };
        if let Some(motion) = search.roll_out(&[], ROUGH, &search.watch.winding_up()) {
            search.idle = Candidate::new(task, motion);
        }
        search
    }

    /// The best plan from a guess, or else from the starts.
    pub fn plan(mut self, guess: Option<Guess>) -> Plan<M> {
        if let Some(Guess::Final(controls)) = guess {
            return self.plan_with(controls);
        }
        // A replan is for closed loop, and has no time for the polish.
        if let Some(Guess::Motion(motion)) = guess {
            if self.task.is_servoed() {
                self.redo(motion)
            } else {
                self.replan(motion)
            }
            return self.deliver();
        }
        // A guess is a plan as it stands, whatever becomes of the search.
        if let Some(Guess::Controls(controls)) = guess {
            self.take_guess(controls);
        }
        if !self.is_done() && !self.rehearse() && self.needs_descent() {
            self.explore(MOST_ROUNDS);
        }
        self.polish();
        self.deliver()
    }

    /// The plan that is made of the solution of another method, and of nothing else.
    pub fn plan_of(mut self, solution: Motion) -> Plan<M> {
        self.improve_guess(solution.clone(), WARM_LEVEL);
        self.improve_tracked(&solution);
        self.polish();
        let solution = Candidate::new(self.task, solution);
        let plan = self.best.take().unwrap_or_else(|| self.certifier().as_it_is(solution));
        plan.judged(&self.watch, self.iterations, self.idle_cost())
    }

    /// The plan that has these controls, with no search.
    fn plan_with(self, controls: &[Vec<f64>]) -> Plan<M> {
        self.as_given(controls).judged(&self.watch, 0, self.idle_cost())
    }

    /// The objective of some controls, given their motion.
    pub fn objective_of(
        plant: &Plant<M>,
        task: &Task,
        controls: &[Vec<f64>],
        motion: &run::Motion<M>,
    ) -> f64 {
        let certifier = Certifier { plant, task, seed: 0, watch: Watch::default() };
        let own = Motion { inputs: task.gather(controls), ..Motion::resting(task) };
        Cost::new(task).objective(task, &certifier.retrace(&own, motion))
    }

    /// The plan of some controls, or else what is known of doing nothing.
    fn as_given(&self, controls: &[Vec<f64>]) -> Plan<M> {
        let certifier = self.certifier();
        certifier
            .as_given(&self.task.gather(controls))
            .unwrap_or_else(|| certifier.as_it_is(self.idle.clone()))
    }

    /// Takes candidates to the true dynamics and offers them, while any may beat the best plan.
    fn complete(&mut self, mut continuation: Continuation, mut pool: Vec<Candidate>) {
        let mut failures = 0;
        while failures < FAILURES
            && let Some(finalist) = continuation.next(&mut pool, self.bound())
        {
            self.iterations += std::mem::take(&mut continuation.iterations);
            let before = self.bound();
            if let Some(finalist) = self.on_own_intervals(&continuation, finalist) {
                self.offer(finalist, 0.0);
            }
            failures += usize::from(self.bound() == before);
        }
        self.iterations += continuation.iterations;
    }

    /// A candidate on the task's own intervals. One of a coarser task is subdivided and improved.
    fn on_own_intervals(
        &mut self,
        coarse: &Continuation,
        candidate: Candidate,
    ) -> Option<Candidate> {
        if coarse.task.intervals == self.task.intervals {
            return Some(candidate);
        }
        let exact = &mut *self.plant.exact(coarse.task, ROUGH, &self.watch);
        let motion = candidate.motion.subdivided(self.task, exact);
        let mut pool = vec![Candidate { level: FINEST, ..Candidate::new(self.task, motion) }];
        let mut fine = Continuation::new(self.plant, self.task, coarse.watch);
        fine.advance(&mut pool);
        self.iterations += fine.iterations;
        pool.pop()
    }

    /// Solves FESD-J about the best plan, and takes the solution if it is no worse.
    fn polish(&mut self) {
        let Some(best) = self.best.as_ref().filter(|_| self.watch.check().is_ok()) else { return };
        self.fraction = self.fraction.midpoint(1.0);
        self.report("polishing");
        let mut candidate = best.candidate.clone();
        let watch = self.watch.clone();
        let mut polish = Polish::new(self.plant, self.task, self.settings, &watch);
        let solved = polish.run(&mut candidate);
        self.iterations += candidate.iterations;
        let (before, slack) = (best.candidate.cost, if solved.is_some() { TIE } else { 0.0 });
        // If the last candidate does not hold, an earlier one may. Neighbours are much alike, so
        // every other one is tried.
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
            let least = best.candidate.augmentation.least_cost().min(NEGLIGIBLE_COST);
            let agrees =
                (solved.cost - best.objective).abs() <= AGREEMENT * solved.cost.abs() + least;
            best.stationarity = agrees.then_some(solved.kind);
        }
    }

    fn certifier(&self) -> Certifier<'a, M> {
        Certifier {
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
        let certifier = self.certifier();
        self.report("replaying");
        let plan = certifier.make_plan(candidate);
        if certifier.watch.check().is_ok() {
            self.keep(plan, slack);
        }
    }

    fn keep(&mut self, mut plan: Plan<M>, slack: f64) {
        self.iterations += std::mem::take(&mut plan.candidate.iterations);
        if !plan.is_cut && self.best.as_ref().is_none_or(|best| plan.beats(best, slack)) {
            self.best = Some(plan);
            self.report("exploring");
        }
    }

    /// The best plan, or doing nothing if that is better, with the verdict on it.
    fn deliver(mut self) -> Plan<M> {
        let best = self.best.take();
        let bound = best
            .as_ref()
            .filter(|best| best.is_certified())
            .map_or(self.idle.cost, |best| best.objective);
        if let Some(unchecked) =
            self.unchecked.take().filter(|own| own.cost < bound || !own.cost.is_finite())
        {
            let plan = self.certifier().as_it_is(unchecked);
            if plan.is_cut || plan.is_certified() {
                return plan.judged(&self.watch, self.iterations, self.idle_cost());
            }
        }
        let is_needed = best
            .as_ref()
            .is_none_or(|best| !best.is_certified() || self.idle.cost < best.objective);
        let idle = is_needed.then(|| self.as_given(&[]));
        let better = |best: Plan<M>, idle: Plan<M>| {
            if idle.is_certified() && idle.beats(&best, 0.0) { idle } else { best }
        };
        let plan = best.into_iter().chain(idle).reduce(better);
        let plan = plan.unwrap_or_else(|| self.certifier().as_it_is(self.idle.clone()));
        plan.judged(&self.watch, self.iterations, self.idle_cost())
    }

    /// The motion of some controls.
    fn roll_out(&self, controls: &[Vec<f64>], accuracy: Accuracy, watch: &Watch) -> Option<Motion> {
        let mut motion =
            Motion { inputs: self.task.gather(controls), ..Motion::resting(self.task) };
        let exact = &mut *self.plant.exact(self.task, accuracy, watch);
        motion.roll_out(self.task, exact, |_, _, _, _| ()).then_some(motion)
    }

    /// The objective of the best true plan so far.
    fn bound(&self) -> f64 {
        self.best
            .as_ref()
            .filter(|best| best.is_certified())
            .map_or(f64::INFINITY, |best| best.objective)
    }

    /// The objective of doing nothing, if that has a motion.
    fn idle_cost(&self) -> Option<Idle> {
        let (mut cost, task, motion) = (Cost::new(self.task), self.task, &self.idle.motion);
        let idle =
            || Idle { total: cost.objective(task, motion), terminal: cost.terminal(task, motion) };
        self.idle.cost.is_finite().then(idle)
    }

    /// For forces the first report comes with the first plan, so a monitor may cancel at once and have one.
    fn report(&self, phase: &'static str) {
        if self.watch.check().is_ok() && (self.best.is_some() || self.task.is_servoed()) {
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
