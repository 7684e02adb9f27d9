//! One run of the primal-dual interior-point method, on the standard form with given bounds.
//!
//! Sections, equations and symbols are those of A. Wächter and L. T. Biegler, "On the
//! implementation of an interior-point filter line-search algorithm for large-scale nonlinear
//! programming", Mathematical Programming 106 (2006).

mod filter;
mod layout;
mod line_search;
mod newton;
mod restoration;
mod schedule;
mod springs;
mod state;

use std::ops::Range;

use filter::Filter;
use layout::Layout;
use newton::Step;
use schedule::Stage;
pub(crate) use schedule::{Coupling, Plan};
use state::{Errors, Primal};
pub(crate) use state::{dual_unit, objective_unit};

use crate::form::{Bounds, Form, Point};
use crate::linear::Kkt;
use crate::monitor::{Interrupt, Monitor};
use crate::vector::max_abs;
use crate::{Iteration, Phase};

/// A run ends after this many acceptable iterations in a row that do not reach the tolerance.
const ACCEPTABLE_ITERATIONS: usize = 10;
/// This many steps in a row, each shorter than this, call for restoration like a failed one.
const JAMMED_STEPS: usize = 20;
const SHORT_STEP: f64 = 0.01;
/// A run gives up on a barrier problem after this many restorations.
const STAGE_RESTORATIONS: usize = 25;
/// A point or an objective beyond the first, or both beyond the second, are taken for infinite.
const DIVERGED: f64 = 1e20;
const BOTH_DIVERGED: f64 = 1e13;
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
    phase: Phase,
    layout: Layout,
    objective_factor: f64,
    /// The origin and the weight of each variable in a proximal term, or nothing.
    anchor: Vec<(f64, f64)>,
    /// The locals that are springs, and the rows that are products.
    springs: Range<usize>,
    products: Range<usize>,
    barrier: f64,
    coupling: Coupling,
    softness: f64,
    /// The springs' stretch when they were last stiffened, and how often that has been futile.
    stiffening: (f64, usize),

    now: Primal,
    y: Vec<f64>,
    /// The multiplier of each bound, positive.
    z: Vec<f64>,
    errors: Errors,

    gradient: Vec<f64>,
    jacobian: Vec<f64>,
    hessian: Vec<f64>,
    /// `Jᵀ y`, and the sum of the magnitudes of its terms.
    row_forces: Vec<f64>,
    terms: Vec<f64>,
    barrier_gradient: Vec<f64>,
    /// The diagonal that the barrier and the proximal term add to the Hessian.
    curvature: Vec<f64>,
    correction: Vec<f64>,
    /// A vector over the variables and the rows, as the KKT system takes it.
    system: Vec<f64>,
    step: Step,
    bent: Step,
    trial: Primal,
    shift: f64,
    last_shift: f64,
    /// Whether the last step needed more than the first shift that was tried.
    shift_rose: bool,

    filter: Filter,
    /// `theta_min` and `theta_max`.
    small_violation: f64,
    largest_violation: f64,
    stage: Stage,
    acceptable_steps: usize,
    iterations_left: usize,
    patience: usize,
    /// The run pauses once it has solved a relaxed problem with sigma at most this.
    pause_at: f64,
}

impl Run {
    fn blank(layout: Layout, jacobian: usize, hessian: usize, barrier: f64) -> Self {
        let (rows, bounds) = (layout.targets.len(), layout.bounds.len());
        Self {
            phase: Phase::Main,
            objective_factor: 1.0,
            anchor: Vec::new(),
            springs: 0..0,
            products: 0..0,
            barrier,
            coupling: Coupling::default(),
            softness: 0.0,
            stiffening: (f64::INFINITY, 0),
            now: Primal {
                unknowns: vec![0.0; layout.unknowns()],
                gaps: vec![0.0; bounds],
                objective: 0.0,
                rows: vec![0.0; rows],
                residuals: vec![0.0; rows],
            },
            y: vec![0.0; rows],
            z: vec![0.0; bounds],
            errors: Errors::default(),
            gradient: Vec::new(),
            jacobian: vec![0.0; jacobian],
            hessian: vec![0.0; hessian],
            row_forces: Vec::new(),
            terms: Vec::new(),
            barrier_gradient: Vec::new(),
            curvature: Vec::new(),
            correction: vec![0.0; rows],
            system: vec![0.0; layout.active.len()],
            step: Step::default(),
            bent: Step::default(),
            trial: Primal::default(),
            shift: 0.0,
            last_shift: 0.0,
            shift_rose: false,
            filter: Filter::default(),
            small_violation: 0.0,
            largest_violation: 0.0,
            stage: Stage::default(),
            acceptable_steps: 0,
            iterations_left: 0,
            patience: 0,
            pause_at: 0.0,
            layout,
        }
    }

    /// Sets a run up at `start`. `None` if the functions or their derivatives are not finite there.
    pub fn new(
        context: &mut Context,
        mut bounds: Bounds,
        start: &Point,
        plan: Plan,
    ) -> Option<Self> {
        let form = &mut context.form;
        if let Some(coupling) = plan.coupling.filter(|coupling| coupling.penalty == 0.0) {
            bounds.row_upper[form.product_rows()].fill(coupling.relaxation);
        }
        let mut start = start.clone();
        for ((x, &lower), &upper) in start.x.iter_mut().zip(&bounds.lower).zip(&bounds.upper) {
            *x = x.max(lower).min(upper);
        }
        let mut run = Self::blank(
            Layout::new(&bounds),
            form.jacobian.len(),
            form.hessian.len(),
            plan.barrier,
        );
        run.phase = plan.phase;
        run.iterations_left = plan.iterations;
        run.patience = plan.patience;
        run.products = form.product_rows();
        run.coupling = plan.coupling.unwrap_or_default();
        run.softness = plan.softness;
        run.place(form, &start, plan.warm);
        if plan.softness > 0.0 {
            run.add_springs();
            run.load_springs(true);
        }
        run.begin(context).ok()?;
        if !plan.warm {
            run.estimate_multipliers(context);
            run.load_springs(false);
            run.errors = run.measure(context);
        }
        Some(run)
    }

    /// Sizes the buffers, and evaluates the derivatives at the first point.
    fn begin(&mut self, context: &mut Context) -> Result<(), Outcome> {
        let unknowns = self.layout.unknowns();
        for buffer in [
            &mut self.gradient,
            &mut self.row_forces,
            &mut self.terms,
            &mut self.barrier_gradient,
            &mut self.curvature,
        ] {
            buffer.resize(unknowns, 0.0);
        }
        self.step = Step { unknowns: vec![0.0; unknowns], y: self.y.clone() };
        self.bent = self.step.clone();
        self.trial = self.now.clone();
        let merit = self.merit(&self.now);
        self.small_violation = 1e-4 * merit.violation.max(1.0);
        self.largest_violation = 1e4 * merit.violation.max(1.0);
        if !((merit.objective + merit.violation).is_finite()
            && self.differentiate(&mut context.form))
        {
            return Err(Outcome::Undefined);
        }
        self.claim_system(context);
        self.errors = self.measure(context);
        Ok(())
    }

    fn claim_system(&self, context: &mut Context) {
        context.kkt.prepare(
            self.layout.variables,
            &context.form.hessian,
            &context.form.jacobian,
            &self.layout.active,
        );
    }

    /// Iterates until the run ends, or has solved a relaxed problem with sigma at most `pause_at`.
    pub fn advance(&mut self, context: &mut Context, pause_at: f64) -> Outcome {
        self.claim_system(context);
        self.pause_at = pause_at;
        loop {
            if let Err(outcome) = self.iterate(context) {
                return outcome;
            }
        }
    }

    pub fn barrier(&self) -> f64 {
        self.barrier
    }

    pub fn relaxation(&self) -> f64 {
        self.coupling.relaxation
    }

    /// One iteration of Algorithm A.
    fn iterate(&mut self, context: &mut Context) -> Result<(), Outcome> {
        self.check_progress(context)?;
        self.tighten(context)?;
        if let Some(interrupt) = context.monitor.interrupt() {
            return Err(Outcome::Interrupted(interrupt));
        }
        self.iterations_left = self.iterations_left.checked_sub(1).ok_or(Outcome::Exhausted)?;
        self.stage.iterations += 1;

        // An order of elimination without pairs may be what spoils a step.
        let length = self
            .take_step(context)
            .or_else(|| context.kkt.pair_up().then(|| self.take_step(context))?);
        if length.is_none() || self.is_jammed(context) {
            self.stage.short_steps = 0;
            if self.is_within(context.acceptable, context) {
                return Err(Outcome::Converged);
            }
            self.stage.restorations += 1;
            if self.phase == Phase::Restoration || self.stage.restorations > STAGE_RESTORATIONS {
                return Err(Outcome::Stalled);
            }
            self.restore(context)?;
        }
        if !self.differentiate(&mut context.form) {
            return Err(Outcome::Undefined);
        }

        self.errors = self.measure(context);
        context.monitor.report(Iteration {
            number: 0,
            phase: self.phase,
            objective: context.form.user_objective(self.now.objective),
            infeasibility: self.errors.primal,
            dual_infeasibility: self.errors.dual,
            complementarity: context.form.complementarity(&self.now.unknowns),
            barrier: self.barrier,
            relaxation: self.coupling.relaxation,
            regularization: self.shift,
            step_length: length.unwrap_or(0.0),
        });
        Ok(())
    }

    /// Moves along the Newton step, and returns the share of it that was taken.
    fn take_step(&mut self, context: &mut Context) -> Option<f64> {
        let mut step = std::mem::take(&mut self.step);
        let length = if self.newton_step(context, &mut step) {
            self.line_search(context, &mut step)
        } else {
            None
        };
        self.step = step;
        let short = length.is_some_and(|length| length < SHORT_STEP);
        self.stage.short_steps = if short { self.stage.short_steps + 1 } else { 0 };
        length
    }

    fn is_jammed(&self, context: &Context) -> bool {
        self.stage.short_steps >= JAMMED_STEPS
            && self.phase != Phase::Restoration
            && self.errors.primal > context.acceptable
    }

    fn is_within(&self, tolerance: f64, context: &Context) -> bool {
        self.errors.overall <= tolerance
            && (self.coupling.relaxation == 0.0
                || context.form.complementarity(&self.now.unknowns) <= tolerance)
    }

    fn diverges(&self) -> bool {
        let (size, fall) = (
            max_abs(&self.now.unknowns[..self.layout.variables]),
            -self.objective_factor * self.now.objective,
        );
        size.max(fall) > DIVERGED
            || size.min(fall) > BOTH_DIVERGED && self.errors.primal <= FAR_FEASIBLE * size
    }

    fn check_progress(&mut self, context: &Context) -> Result<(), Outcome> {
        let acceptable = self.is_within(context.acceptable, context);
        self.acceptable_steps = if acceptable { self.acceptable_steps + 1 } else { 0 };
        if self.is_within(context.tolerance, context)
            || self.acceptable_steps > ACCEPTABLE_ITERATIONS
        {
            Err(Outcome::Converged)
        } else if self.diverges() {
            Err(Outcome::Diverged)
        } else if self.stage.iterations > self.patience {
            Err(Outcome::Exhausted)
        } else if self.stage.tiny_steps > ACCEPTABLE_ITERATIONS {
            Err(Outcome::Stalled)
        } else {
            Ok(())
        }
    }
}
