//! The sequence of runs that makes a solve: relaxation, crossover and restarts.

use crate::assess::{Candidate, assess};
use crate::form::{Bounds, Point};
use crate::interior::{Context, Outcome, Plan, Run};
use crate::linear::Kkt;
use crate::{Phase, Settings};

pub(crate) struct Search<'a> {
    pub context: Context<'a>,
    pub spare: Kkt,
    settings: &'a Settings,
    best: Option<Candidate>,
}

impl<'a> Search<'a> {
    pub fn new(context: Context<'a>, spare: Kkt, settings: &'a Settings) -> Self {
        Self {
            context,
            spare,
            settings,
            best: None,
        }
    }

    pub fn run(&mut self, start: &Point, warm: bool) -> (Candidate, Outcome) {
        let bounds = &self.context.form.bounds;
        let crossed = |lower: &[f64], upper: &[f64]| {
            lower.iter().zip(upper).any(|(lower, upper)| lower > upper)
        };
        let outcome = if crossed(&bounds.lower, &bounds.upper)
            || crossed(&bounds.row_lower, &bounds.row_upper)
        {
            Outcome::Infeasible
        } else {
            let plan = Plan {
                phase: Phase::Main,
                barrier: self.settings.initial_barrier,
                relaxation: (!self.context.form.pairs.is_empty())
                    .then_some(self.settings.initial_relaxation),
                elastic: None,
                warm,
                iterations: 3000,
            };
            self.attempt(start, plan)
        };
        let best = self.best.take().unwrap_or_else(|| {
            assess(
                &mut self.context.form,
                start.clone(),
                self.context.acceptable,
            )
        });
        (best, outcome)
    }

    /// Judges a point, and keeps it if it is the best. Returns whether it is solved.
    fn offer(&mut self, point: Point) -> bool {
        let tolerance = self.context.acceptable;
        let candidate = assess(&mut self.context.form, point, tolerance);
        let solved = candidate.is_solved(tolerance);
        if self
            .best
            .as_ref()
            .is_none_or(|best| candidate.is_better_than(best, tolerance))
        {
            self.best = Some(candidate);
        }
        solved
    }

    fn attempt(&mut self, start: &Point, plan: Plan) -> Outcome {
        let bounds = self.context.form.bounds.clone();
        let Some(mut run) = Run::new(&mut self.context, bounds, start, plan) else {
            return Outcome::Undefined;
        };
        let mut pause_at = if plan.relaxation.is_some() { 1e-5 } else { 0.0 };
        loop {
            let outcome = run.advance(&mut self.context, pause_at);
            let point = run.point();
            if plan.relaxation.is_some()
                && !matches!(outcome, Outcome::Interrupted(_) | Outcome::Diverged)
                && self.cross_over(&point, run.barrier())
            {
                return Outcome::Converged;
            }
            if outcome != Outcome::Paused {
                self.offer(point);
                return outcome;
            }
            pause_at = 0.1 * run.barrier();
        }
    }

    /// Holds the smaller side of each pair at zero.
    fn nearest_branch(&self, x: &[f64]) -> Bounds {
        let form = &self.context.form;
        let mut bounds = form.bounds.clone();
        for &[a, b] in &form.pairs {
            let (near, far) = if a.at(x) <= b.at(x) { (a, b) } else { (b, a) };
            bounds.close(if bounds.can_close(near) { near } else { far });
        }
        bounds
    }

    fn cross_over(&mut self, point: &Point, barrier: f64) -> bool {
        let bounds = self.nearest_branch(&point.x);
        let plan = Plan {
            phase: Phase::Crossover,
            barrier: barrier.min(1e-6),
            relaxation: None,
            elastic: None,
            warm: true,
            iterations: 50,
        };
        std::mem::swap(&mut self.context.kkt, &mut self.spare);
        let end = Run::new(&mut self.context, bounds, point, plan).map(|mut run| {
            run.advance(&mut self.context, 0.0);
            run.point()
        });
        std::mem::swap(&mut self.context.kkt, &mut self.spare);
        end.is_some_and(|point| self.offer(point))
    }
}
