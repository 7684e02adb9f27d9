//! The sequence of runs that makes a solve: relaxation, crossover, better branches and restarts.

mod branch;
mod certificate;
mod restart;
mod start;
mod unbounded;

use certificate::Finding;
pub(crate) use start::Start;

use crate::assess::{Candidate, Place, assess, conflict};
use crate::form::{Bounds, Point, Side};
use crate::interior::{Context, Escape, Outcome, Plan, Run};
use crate::linear::Kkt;
use crate::{Phase, Settings, Stationarity};

/// The first crossover is tried once the products are this small, and the next once they have
/// fallen by the second factor.
const FIRST_CROSSOVER: f64 = 1e-5;
const NEXT_CROSSOVER: f64 = 0.1;
/// It waits while this many pairs have both sides below this multiple of the root of sigma.
const MANY_UNCLEAR: usize = 20;
const UNCLEAR: f64 = 3.0;
/// It does so down to this sigma, or to this multiple of the tolerance if that is more.
const LATEST_CROSSOVER: f64 = 1e-7;
const LATEST_PER_TOLERANCE: f64 = 10.0;
/// With a first sigma this small, the start's own branch is tried before any relaxation.
const TRUSTED_RELAXATION: f64 = 1e-4;
/// A run that fails with products up to this size still gets a crossover.
const WIDEST_CROSSOVER: f64 = 1e-2;
/// The dual regularisation of a branch, whose rows are nearly always dependent.
const BRANCH_REGULARIZATION: f64 = 1e-2;
/// A branch's first barrier parameter: for each unit of the widest pair that it closes, for each
/// unit of the objective if it is known to descend, and at most.
const BARRIER_PER_GAP: f64 = 1e-3;
const DESCENT_BARRIER: f64 = 1e-5;
const LARGEST_BRANCH_BARRIER: f64 = 1e-4;
/// For that barrier, an objective near zero counts as this much, so that the run can leave its bounds.
const LEAST_OBJECTIVE: f64 = 1e-3;
/// A crossover that needs more iterations is on the wrong branch, or too far from the solution.
const CROSSOVER_ITERATIONS: usize = 60;
/// The iterations allowed on a branch that is known to be feasible and better.
const DESCENT_ITERATIONS: usize = 150;
/// The search for better branches may take as many iterations as the solve before it, or this many.
const LEAST_REFINEMENT: usize = 200;
/// A solve leaves at most this many saddle points.
const MOST_ESCAPES: usize = 20;
/// The first barrier parameter beside one, as a share of what the way there gained for each variable.
/// A larger one could lead back.
const BARRIER_PER_GAIN: f64 = 1e-2;

pub(crate) struct Search<'a> {
    pub context: Context<'a>,
    /// The branches' KKT system. It is swapped in while one is solved, so the main one is kept.
    pub spare: Kkt,
    settings: Settings,
    best: Option<Candidate>,
    /// The conflict at the least violation that a run has ended at.
    conflict: Vec<Place>,
    escapes: usize,
}

impl<'a> Search<'a> {
    pub fn new(context: Context<'a>, spare: Kkt, settings: Settings) -> Self {
        Self { context, spare, settings, best: None, conflict: Vec::new(), escapes: 0 }
    }

    /// Returns the best point, and why the search ended.
    pub fn run(&mut self, start: &Start) -> (Candidate, Outcome) {
        let outcome = if self.context.form.is_contradictory() {
            Outcome::Infeasible
        } else {
            self.attempts(start)
        };
        let mut best = self.best.take().unwrap_or_else(|| self.assess(start.point.clone()));
        if self.settings.thorough && best.is_solved(self.context.acceptable) {
            best = self.refine(best);
        }
        best.conflict = std::mem::take(&mut self.conflict);
        (best, outcome)
    }

    fn attempts(&mut self, start: &Start) -> Outcome {
        let relaxed = !self.context.form.pairs.is_empty();
        // A start that is trusted this much has probably kept its branch.
        let trusted = relaxed && start.relaxation <= TRUSTED_RELAXATION;
        if trusted && self.cross_over(&start.point, &start.point.x, start.barrier) {
            return Outcome::Converged;
        }
        let plan = restart::first_plan(start, &self.context, self.settings.thorough);
        let mut outcome = self.attempt(&start.point, plan);
        let mut verdicts = usize::from(outcome == Outcome::Infeasible);
        // The first recipe trusts the start, which is no way to leave a minimum of the violation.
        for number in usize::from(!relaxed && verdicts > 0).. {
            let settled =
                matches!(outcome, Outcome::Converged | Outcome::Diverged | Outcome::Interrupted(_));
            if settled
                || !self.settings.thorough
                || !restart::is_worthwhile(number, verdicts, &self.context)
            {
                break;
            }
            let (start, plan) = restart::restart(number, &start.point, &self.context);
            let later = self.attempt(&start, plan);
            verdicts += usize::from(later == Outcome::Infeasible);
            outcome = match later {
                // These say less about the problem than what an earlier attempt found, if it found any.
                Outcome::Undefined => outcome,
                Outcome::Stalled | Outcome::Exhausted if outcome != Outcome::Undefined => outcome,
                later => later,
            };
        }
        outcome
    }

    fn assess(&mut self, point: Point) -> Candidate {
        assess(&mut self.context.form, point, &self.settings)
    }

    /// Keeps a point if it is the best so far. Returns whether it is solved, and no flat spot.
    fn offer(&mut self, candidate: Candidate) -> bool {
        let tolerance = self.context.acceptable;
        let solved = candidate.is_solved(tolerance) && !candidate.flat;
        if self.best.as_ref().is_none_or(|best| candidate.is_better_than(best, tolerance)) {
            self.best = Some(candidate);
        }
        solved
    }

    /// One run, with a crossover at each of its last values of sigma. `Converged` means solved.
    fn attempt(&mut self, start: &Point, plan: Plan) -> Outcome {
        self.context.kkt.restart();
        let bounds = self.context.form.bounds.clone();
        let Some(mut run) = Run::new(&mut self.context, bounds, start, plan) else {
            return Outcome::Undefined;
        };
        let mut pause_at = FIRST_CROSSOVER;
        loop {
            let outcome = run.advance(&mut self.context, pause_at);
            let point = run.point();
            if outcome == Outcome::Paused && self.is_premature(&point, run.relaxation()) {
                pause_at = NEXT_CROSSOVER * run.relaxation();
                continue;
            }
            let near = run.relaxation() > 0.0 && run.relaxation() <= WIDEST_CROSSOVER;
            if near
                && !matches!(outcome, Outcome::Interrupted(_) | Outcome::Diverged)
                && self.cross_over(&point, run.earlier(), run.barrier())
            {
                return Outcome::Converged;
            }
            if outcome == Outcome::Diverged
                && let Some(witness) = self.witness(&mut run, start, plan)
            {
                self.best = Some(witness);
                return outcome;
            }
            let candidate = self.assess(point);
            let is_least =
                self.best.as_ref().is_none_or(|best| candidate.violation < best.violation);
            if outcome == Outcome::Infeasible && (is_least || self.conflict.is_empty()) {
                self.conflict = conflict(&self.context.form, &candidate.point);
            }
            // A relaxation can be unbounded where no branch is.
            if outcome == Outcome::Diverged
                && plan.homotopy.is_some()
                && self.cross_over(start, &start.x, plan.barrier)
            {
                return Outcome::Converged;
            }
            match outcome {
                // A relaxed point is solved too, once each pair has a side at the acceptable level.
                _ if self.offer(candidate) => return self.conclude(run, plan),
                Outcome::Paused => pause_at = NEXT_CROSSOVER * run.relaxation(),
                Outcome::Converged | Outcome::Diverged => return Outcome::Stalled,
                _ => return outcome,
            }
        }
    }

    /// Whether so many pairs have both sides near zero that the branch would be a guess. A wrong one
    /// costs several times the iterations of another cut.
    fn is_premature(&self, point: &Point, sigma: f64) -> bool {
        let unclear =
            |[a, b]: &&[Side; 2]| a.at(&point.x).max(b.at(&point.x)) < UNCLEAR * sigma.sqrt();
        sigma > LATEST_CROSSOVER.max(LATEST_PER_TOLERANCE * self.context.tolerance)
            && self.context.form.pairs.iter().filter(unclear).count() >= MANY_UNCLEAR
    }

    /// Where and with which barrier parameter to go on, if a run has ended on a saddle point.
    fn escape(&mut self, run: &mut Run) -> Option<(Point, f64)> {
        if !self.settings.thorough || run.relaxation() > 0.0 || self.escapes == MOST_ESCAPES {
            return None;
        }
        let Escape { point, gain } = run.leave_saddle(&mut self.context)?;
        self.escapes += 1;
        let barrier = (BARRIER_PER_GAIN * gain / point.x.len() as f64).min(LARGEST_BRANCH_BARRIER);
        Some((point, barrier.max(self.context.tolerance)))
    }

    /// Follows a run that is solved by another, if it has ended on a saddle point.
    fn conclude(&mut self, mut run: Run, plan: Plan) -> Outcome {
        let Some((start, barrier)) = self.escape(&mut run) else { return Outcome::Converged };
        drop(run);
        self.best.iter_mut().for_each(|best| best.is_saddle = true);
        match self.attempt(&start, Plan { barrier, warm: true, ..plan }) {
            Outcome::Diverged => Outcome::Diverged,
            _ => Outcome::Converged,
        }
    }

    /// Solves the branch nearest to a point of the relaxed problem. Returns whether that is solved.
    fn cross_over(&mut self, point: &Point, earlier: &[f64], barrier: f64) -> bool {
        let form = &self.context.form;
        let bounds = branch::nearest(&form.pairs, form.bounds.clone(), |side| {
            branch::forecast(side, &point.x, earlier)
        });
        // The barrier must leave room for the move that closing the pairs asks for.
        let barrier = barrier.max(BARRIER_PER_GAP * form.complementarity(&point.x));
        self.solve_branch(bounds, point, barrier, CROSSOVER_ITERATIONS)
            .is_some_and(|candidate| self.offer(candidate))
    }

    fn solve_branch(
        &mut self,
        bounds: Bounds,
        start: &Point,
        barrier: f64,
        iterations: usize,
    ) -> Option<Candidate> {
        let plan = Plan {
            regularization: BRANCH_REGULARIZATION,
            warm: true,
            adaptive: true,
            iterations,
            ..Plan::new(Phase::Crossover, barrier.min(LARGEST_BRANCH_BARRIER))
        };
        std::mem::swap(&mut self.context.kkt, &mut self.spare);
        let ending = Run::new(&mut self.context, bounds.clone(), start, plan).map(|mut run| {
            run.advance(&mut self.context, 0.0);
            let end = self.assess(run.point());
            if end.is_solved(self.context.acceptable) {
                return (end, self.escape(&mut run));
            }
            (run.into_fallback().map_or(end, |point| self.assess(point)), None)
        });
        std::mem::swap(&mut self.context.kkt, &mut self.spare);
        let (end, escape) = ending?;
        let beyond = escape
            .and_then(|(start, barrier)| self.solve_branch(bounds, &start, barrier, iterations));
        Some(
            beyond
                .filter(|beyond| beyond.is_better_than(&end, self.context.acceptable))
                .unwrap_or(end),
        )
    }

    /// Solves a branch through a solved point, and returns its solution if that is better.
    fn descend(&mut self, from: &Candidate, bounds: Bounds) -> Option<Candidate> {
        let (objective, unit) =
            (from.solution.objective, 1.0 / self.context.form.objective_scale.max(1.0));
        let goal = objective - self.context.tolerance * objective.abs().max(unit);
        let barrier = DESCENT_BARRIER * (objective.abs() / unit).clamp(LEAST_OBJECTIVE, 1.0);
        let found = self.solve_branch(bounds, &from.point, barrier, DESCENT_ITERATIONS)?;
        (found.is_solved(self.context.acceptable) && found.solution.objective < goal)
            .then_some(found)
    }

    /// Descends on the branch that opens the side with the lower multiplier of each biactive pair.
    fn pivot(&mut self, from: &Candidate) -> Option<Candidate> {
        if from.solution.b_stationary {
            return None;
        }
        let (form, activity) = (&self.context.form, self.settings.activity());
        let size = |side: Side| {
            let (value, multiplier) = (side.at(&from.point.x), from.multiplier(form, side));
            if value > activity { value } else { -activity * multiplier / (1.0 + multiplier.abs()) }
        };
        let bounds = branch::nearest(&form.pairs, form.bounds.clone(), size);
        self.descend(from, bounds)
    }

    /// Moves from a solved point to better branches, until it is proved B-stationary.
    fn refine(&mut self, mut best: Candidate) -> Candidate {
        let (spent, tolerance) = (self.context.monitor.iterations, self.context.acceptable);
        let last_iteration = spent + spent.max(LEAST_REFINEMENT);
        while !best.solution.b_stationary && self.context.monitor.interrupt().is_none() {
            match certificate::examine(
                &mut self.context,
                &best.point,
                self.settings.activity(),
                last_iteration,
            ) {
                Finding::Strong(y) => {
                    let candidate = self.assess(Point { y, ..best.point.clone() });
                    if candidate.is_solved(tolerance)
                        && candidate.solution.stationarity == Some(Stationarity::Strong)
                    {
                        best = candidate;
                    }
                    best.solution.b_stationary = true;
                }
                Finding::NoDescent => best.solution.b_stationary = true,
                Finding::Descent(bounds) => {
                    let Some(better) = self.descend(&best, bounds) else { break };
                    best = better;
                    // Descent is seldom over after one move, and the multipliers point the way for less.
                    while self.context.monitor.iterations < last_iteration
                        && let Some(better) = self.pivot(&best)
                    {
                        best = better;
                    }
                }
                Finding::Unknown => break,
            }
        }
        best
    }
}
