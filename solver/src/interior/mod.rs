//! One run of the primal-dual interior-point method, on the standard form with given bounds.
//!
//! Sections, equations and symbols are those of A. Wächter and L. T. Biegler, "On the
//! implementation of an interior-point filter line-search algorithm for large-scale nonlinear
//! programming", Mathematical Programming 106 (2006).

mod corrector;
mod derivatives;
mod filter;
mod inertia;
mod layout;
mod line_search;
mod marquardt;
mod newton;
mod plan;
mod projection;
mod restoration;
mod saddle;
mod schedule;
mod secant;
mod start;
mod subproblem;

use derivatives::{Derivatives, Errors};
use layout::Layout;
use line_search::LineSearch;
use newton::{Newton, Step};
pub(crate) use plan::{Homotopy, Plan};
pub(crate) use saddle::Escape;
use schedule::{Schedule, Stage};
use subproblem::{Iterate, Regularization, Subproblem};

use crate::form::{Bounds, Form, Point};
use crate::linear::Kkt;
use crate::monitor::{Interrupt, Monitor};
use crate::vector::max_abs;
use crate::{Iteration, Phase};

/// A run ends after this many acceptable iterations in a row that do not reach the tolerance.
const ACCEPTABLE_ITERATIONS: usize = 10;
/// This many steps in a row, each shorter than this, call for restoration like a failed one. With
/// pairs, short steps are common while those change sides.
const JAMMED_STEPS: usize = 20;
const PLAIN_JAMMED_STEPS: usize = 8;
const SHORT_STEP: f64 = 0.01;
/// A run gives up on a barrier problem after this many restorations.
const STAGE_RESTORATIONS: usize = 25;
/// A point or an objective beyond this is taken for infinite.
const DIVERGED: f64 = 1e20;
/// So is a feasible point beyond the first, where rows have few digits left, if its objective has
/// fallen by the second.
pub(crate) const FAR_POINT: f64 = 1e12;
pub(crate) const FAR_FALL: f64 = 1e7;
/// A run that has fallen that far gets this many more iterations to converge or to diverge.
const FAR_PATIENCE: usize = 300;
/// A point is roughly optimal once its duality gap is this share of its objective.
const ROUGH_GAP: f64 = 0.1;
/// The last step gained nothing if the objective changed by less than this share.
const STUCK: f64 = 1e-10;
/// A far-off point is feasible if its violation is this share of its size.
const FAR_FEASIBLE: f64 = 1e-8;

/// What all runs of one solve share.
pub(crate) struct Context<'a> {
    pub form: Form<'a>,
    pub kkt: Kkt,
    pub monitor: Monitor<'a>,
    pub tolerance: f64,
    pub acceptable: f64,
}

/// Why a run stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Converged,
    /// The barrier problem that the caller asked for is solved, and the run can go on.
    Paused,
    /// The violation is at a local minimum.
    Infeasible,
    Diverged,
    /// Neither the line search nor restoration finds a better point.
    Stalled,
    /// The run used up its own share of iterations.
    Exhausted,
    /// A function or a derivative is not finite.
    Undefined,
    Interrupted(Interrupt),
}

pub(crate) struct Run {
    /// Its `iterations` count down.
    plan: Plan,
    problem: Subproblem,
    now: Iterate,
    derivatives: Derivatives,
    errors: Errors,
    newton: Newton,
    /// The step, and room for one that may replace it.
    step: Step,
    spare: Step,
    search: LineSearch,
    schedule: Schedule,
    stage: Stage,
    acceptable_steps: usize,
    /// The iterations so far whose objective has fallen far, and the restorations.
    far_steps: usize,
    restorations: i32,
}

impl Run {
    /// Sets a run up at `start`. `None` if the functions or their derivatives are not finite there.
    pub fn new(
        context: &mut Context,
        mut bounds: Bounds,
        start: &Point,
        plan: Plan,
    ) -> Option<Self> {
        let form = &mut context.form;
        if let Some(homotopy) = plan.homotopy.filter(|homotopy| homotopy.penalty == 0.0) {
            bounds.row_upper[form.product_rows()].fill(homotopy.relaxation);
        }
        let mut start = start.clone();
        for ((x, &lower), &upper) in start.x.iter_mut().zip(&bounds.lower).zip(&bounds.upper) {
            *x = x.max(lower).min(upper);
        }
        let estimates = vec![0.0; if plan.regularization > 0.0 { form.rows() } else { 0 }];
        let mut problem = Subproblem {
            layout: Layout::new(&bounds),
            barrier: plan.barrier,
            objective_factor: 1.0,
            proximal: Vec::new(),
            homotopy: plan.homotopy.unwrap_or_default(),
            products: form.product_rows(),
            regularization: Regularization { factor: plan.regularization, delta: 0.0, estimates },
        };
        let now = problem.place(form, &start, plan.warm);
        Self::begin(context, problem, now, plan)
    }

    fn begin(
        context: &mut Context,
        problem: Subproblem,
        mut now: Iterate,
        plan: Plan,
    ) -> Option<Self> {
        let (merit, mut derivatives) =
            (problem.merit(&now.primal), Derivatives::new(&problem, &context.form));
        if !((merit.objective + merit.violation).is_finite()
            && derivatives.differentiate(&problem, &now, &mut context.form))
        {
            return None;
        }
        if plan.adaptive && !plan.warm && plan.barrier >= start::LARGEST_PUSH {
            now.match_slope(&derivatives.gradient);
        }
        let mut run = Self {
            plan,
            derivatives,
            errors: Errors::default(),
            newton: Newton::new(&problem, &context.form),
            step: Step::new(&now),
            spare: Step::new(&now),
            search: LineSearch::new(&problem, &now.primal),
            schedule: Schedule::new(&plan, &problem, &now),
            stage: Stage::default(),
            acceptable_steps: 0,
            far_steps: 0,
            restorations: 0,
            problem,
            now,
        };
        run.claim_system(context);
        if !plan.warm && plan.homotopy.is_some() {
            let Self { problem, now, derivatives, newton, step, .. } = &mut run;
            newton.estimate_multipliers(problem, now, derivatives, &mut context.kkt, step);
            problem.regularize(now, false);
        }
        run.errors = run.derivatives.measure(&run.problem, &run.now, &context.form, false);
        Some(run)
    }

    fn claim_system(&self, context: &mut Context) {
        let (layout, form) = (&self.problem.layout, &context.form);
        context.kkt.prepare(layout.variables, &form.hessian, &form.jacobian, &layout.active);
    }

    /// Iterates until the run ends, or has solved a relaxed problem with sigma at most `pause_at`.
    pub fn advance(&mut self, context: &mut Context, pause_at: f64) -> Outcome {
        self.claim_system(context);
        self.schedule.pause_at = pause_at;
        loop {
            if let Err(outcome) = self.iterate(context) {
                return outcome;
            }
        }
    }

    pub fn barrier(&self) -> f64 {
        self.problem.barrier
    }

    pub fn relaxation(&self) -> f64 {
        self.problem.homotopy.relaxation
    }

    /// The present point, with signed bound multipliers. Those of fixed variables are left zero.
    pub fn point(&self) -> Point {
        let (layout, now) = (&self.problem.layout, &self.now);
        let mut z = vec![0.0; layout.variables];
        for (bound, multiplier) in layout.bounds.iter().zip(&now.z) {
            if let Some(z) = z.get_mut(bound.unknown) {
                *z -= bound.sign * multiplier;
            }
        }
        Point { x: now.primal.unknowns[..layout.variables].to_vec(), y: now.y.clone(), z }
    }

    /// An earlier point that may be solved if the present one is not.
    pub fn into_fallback(self) -> Option<Point> {
        self.schedule.fallback
    }

    /// One iteration of Algorithm A.
    fn iterate(&mut self, context: &mut Context) -> Result<(), Outcome> {
        self.check_progress(context)?;
        self.tighten(context)?;
        if let Some(interrupt) = context.monitor.interrupt() {
            return Err(Outcome::Interrupted(interrupt));
        }
        self.plan.iterations = self.plan.iterations.checked_sub(1).ok_or(Outcome::Exhausted)?;
        self.stage.iterations += 1;

        // An order of elimination without a matching may be what spoils a step.
        let before = self.now.primal.objective;
        let length = self
            .take_step(context)
            .or_else(|| context.kkt.match_rows().then(|| self.take_step(context))?);
        let short = length.is_some_and(|length| length < SHORT_STEP);
        self.stage.short_steps = if short { self.stage.short_steps + 1 } else { 0 };
        if length.is_none() || self.is_jammed(context) {
            self.recover(context)?;
        }
        if !self.derivatives.differentiate(&self.problem, &self.now, &mut context.form) {
            return Err(Outcome::Undefined);
        }

        let stuck = (self.now.primal.objective - before).abs() <= STUCK * before.abs();
        let errors = self.derivatives.measure(&self.problem, &self.now, &context.form, stuck);
        let before = std::mem::replace(&mut self.errors, errors);
        // In a relaxed problem, long steps along flat directions are what finds better points.
        if length.is_some() && self.plan.phase == Phase::Crossover {
            self.update_damping(before, context);
        }
        context.monitor.report(Iteration {
            number: 0,
            phase: self.plan.phase,
            objective: context.form.user_objective(self.now.primal.objective),
            infeasibility: self.errors.primal,
            dual_infeasibility: self.errors.dual,
            complementarity: context.form.complementarity(&self.now.primal.unknowns),
            barrier: self.barrier(),
            relaxation: self.relaxation(),
            regularization: self.newton.shift.value,
            step_length: length.unwrap_or(0.0),
        });
        Ok(())
    }

    /// Moves along the Newton step, and returns the share of it that was taken.
    fn take_step(&mut self, context: &mut Context) -> Option<f64> {
        let Self { problem, now, derivatives, newton, step, .. } = self;
        if let Some(secant) = &mut newton.secant {
            secant.update(now, derivatives, &problem.layout.active, &mut context.form);
        }
        derivatives.evaluate_hessian(problem, now, &mut context.form);
        newton.aim(now, if self.schedule.adaptive { 0.0 } else { problem.barrier });
        if !newton.find_step(problem, now, derivatives, context, step) {
            return None;
        }
        let corrected = if self.schedule.adaptive {
            self.predict_and_correct(context)
        } else if self.relaxation() > 0.0 {
            self.recentre(context);
            self.lengthen(context)
        } else {
            false
        };
        if corrected {
            // A corrected step need not descend, so the plain one is the fallback.
            if let Some(length) = self.line_search(context, false) {
                return Some(length);
            }
            self.solve_plainly(context);
        }
        self.line_search(context, true)
    }

    /// Adjusts the damping after a step from a point with these errors.
    fn update_damping(&mut self, before: Errors, context: &Context) {
        let n = self.problem.layout.variables;
        let stalled = self.errors.dual > marquardt::STALLED * before.dual;
        self.newton.marquardt.update(marquardt::Trial {
            x: &self.now.primal.unknowns[..n],
            step: &self.step.unknowns[..n],
            stalled_gain: self.stage.full_gain.filter(|_| stalled),
            barrier: self.barrier(),
            accuracy: self.stage_accuracy(self.floor(context)),
        });
    }

    /// Goes on from a point where no step helps, if that is possible and needed.
    fn recover(&mut self, context: &mut Context) -> Result<(), Outcome> {
        self.stage.short_steps = 0;
        self.errors = self.derivatives.measure(&self.problem, &self.now, &context.form, true);
        if self.is_within(context.acceptable, context) {
            return Err(Outcome::Converged);
        }
        self.stage.restorations += 1;
        if self.plan.phase == Phase::Restoration || self.stage.restorations > STAGE_RESTORATIONS {
            return Err(Outcome::Stalled);
        }
        self.hold_barrier(context);
        self.restore(context)
    }

    /// Whether this is a run on a problem without pairs.
    fn is_plain(&self) -> bool {
        self.plan.phase == Phase::Main && self.plan.homotopy.is_none()
    }

    fn is_jammed(&self, context: &Context) -> bool {
        self.stage.short_steps >= if self.is_plain() { PLAIN_JAMMED_STEPS } else { JAMMED_STEPS }
            && self.plan.phase != Phase::Restoration
            && self.errors.primal > context.acceptable
    }

    fn is_within(&self, tolerance: f64, context: &Context) -> bool {
        self.errors.overall <= tolerance
            && (self.relaxation() == 0.0
                || context.form.complementarity(&self.now.primal.unknowns) <= tolerance)
    }

    fn has_enough(&self, context: &Context) -> bool {
        let objective = self.now.primal.objective;
        objective < self.plan.enough
            && self.errors.primal <= context.acceptable
            && self.now.mean_complementarity() * self.now.z.len() as f64
                <= ROUGH_GAP * objective.abs()
    }

    /// The solution of the last relaxation but one.
    pub fn earlier(&self) -> &[f64] {
        let earlier = &self.schedule.earlier;
        if earlier.is_empty() { &self.now.primal.unknowns } else { earlier }
    }

    fn diverges(&self) -> bool {
        let size = max_abs(&self.now.primal.unknowns[..self.problem.layout.variables]);
        let fall = -self.problem.objective_factor * self.now.primal.objective;
        size.max(fall) > DIVERGED
            || size > FAR_POINT && fall > FAR_FALL && self.errors.primal <= FAR_FEASIBLE * size
    }

    fn check_progress(&mut self, context: &Context) -> Result<(), Outcome> {
        let acceptable = self.is_within(context.acceptable, context);
        self.acceptable_steps = if acceptable { self.acceptable_steps + 1 } else { 0 };
        self.far_steps +=
            usize::from(-self.problem.objective_factor * self.now.primal.objective > FAR_FALL);
        if self.is_within(context.tolerance, context)
            || self.acceptable_steps > ACCEPTABLE_ITERATIONS
            || self.has_enough(context)
        {
            Err(Outcome::Converged)
        } else if self.diverges() {
            Err(Outcome::Diverged)
        } else if self.stage.iterations > self.plan.patience || self.far_steps > FAR_PATIENCE {
            Err(Outcome::Exhausted)
        } else if self.stage.tiny_steps > ACCEPTABLE_ITERATIONS {
            Err(Outcome::Stalled)
        } else {
            Ok(())
        }
    }
}
