//! The outer loop: when and how the barrier parameter, the relaxation and the rows tighten.

use super::filter::Filter;
use super::subproblem::{Iterate, Subproblem};
use super::{Context, Homotopy, Outcome, Plan, Run};
use crate::Phase;
use crate::form::Point;
use crate::vector::max_abs;

/// `kappa_epsilon`: a barrier problem is solved to this multiple of mu.
const BARRIER_ACCURACY: f64 = 30.0;
/// A relaxed problem is solved to sigma, or to this if that is less.
const LOOSEST_ACCURACY: f64 = 0.03;
/// It is also solved once a full step gains less than this multiple of mu for each bound.
const SMALL_GAIN: f64 = 0.1;
/// `kappa_mu` and `theta_mu`: the linear and the superlinear rate at which mu falls.
const BARRIER_FACTOR: f64 = 0.2;
const BARRIER_POWER: f64 = 1.5;
/// The superlinear rate at which sigma falls.
const RELAXATION_POWER: f64 = 1.2;
/// An adaptive mu may rise to this multiple of the first mean product, but not beyond the second
/// value. A higher one inflates the multipliers, and with them the rows' curvature.
const ADAPTIVE_CEILING: f64 = 1e3;
const HIGH_BARRIER: f64 = 0.1;
/// Iterations stay adaptive at the last mu while a product exceeds this multiple of it.
const LAG: f64 = 10.0;
/// A mu that is held starts at this share of the present mean product.
const HELD_SHARE: f64 = 0.8;
/// An adaptive iteration must gain this share of the error.
const PROGRESS_MARGIN: f64 = 1e-5;
/// In a relaxed problem, mu may rise to this share of sigma, and to this share of the last mu whose
/// barrier problem was solved. The second keeps it from cycling.
const RELAXED_CEILING: f64 = 0.1;
const SOLVED_CEILING: f64 = 0.5;
/// A cut raises mu at once if it leaves this many products above their bound, and costs this
/// multiple of mu for each bound.
const MANY_PRODUCTS: usize = 20;
const COSTLY_CUT: f64 = 10.0;
/// The factor by which the penalty on the products rises, and its largest value.
const PENALTY_RISE: f64 = 10.0;
const LARGEST_PENALTY: f64 = 1e9;
/// The dual regularisation falls by the first factor while a row is perturbed by more than sigma,
/// and than the second multiple of mu.
const REDUCTION: f64 = 0.1;
const LARGEST_PERTURBATION: f64 = 10.0;
/// The rows are infeasible once this many reductions in a row have not halved their violation.
const FUTILE_REDUCTIONS: usize = 3;
/// A regularisation this small is none in floating point, and a run that asks for less has stalled.
const LEAST_REGULARIZATION: f64 = 1e-30;
/// A product below this is lost in the round-off of sides near 1.
const LEAST_RELAXATION: f64 = 1e-16;
/// The last mu is this share of the tolerance, and at most the second share of sigma.
const FLOOR_PER_TOLERANCE: f64 = 0.1;
const FLOOR_PER_RELAXATION: f64 = 0.01;
/// A barrier problem is as solved as it can be after this many steps that are lost in round-off.
const TINY_STEPS: usize = 2;
/// A fall of mu by less than this factor gains no digit, and still costs iterations.
const WORTHWHILE_FALL: f64 = 1.5;
/// The last sigma leaves a side of each pair at this share of the acceptable level, or less.
const SIDE_PER_ACCEPTABLE: f64 = 0.1;
/// A sigma within this factor of where the run should pause is there but for round-off.
const PAUSE_MARGIN: f64 = 1.01;

/// Whether mu is so far above a target that another barrier problem is worth its iterations.
fn is_above(barrier: f64, target: f64) -> bool {
    barrier > WORTHWHILE_FALL * target
}

/// The last reduction of the dual regularisation at the present mu.
#[derive(Clone, Copy)]
struct Reduction {
    /// The rows' largest perturbation before it.
    perturbation: f64,
    /// The reductions in a row that have not halved that.
    futile: usize,
}

/// What is counted for each barrier problem.
#[derive(Clone, Copy, Default)]
pub(super) struct Stage {
    pub iterations: usize,
    pub restorations: usize,
    /// What the last step promised to gain, if nearly all of it was taken.
    pub full_gain: Option<f64>,
    /// Iterations in a row whose step was very short.
    pub short_steps: usize,
    /// Iterations in a row whose step was lost in round-off.
    pub tiny_steps: usize,
    /// Iterations in a row that only the filter cut short.
    pub filtered_steps: usize,
    pub filter_resets: usize,
    /// Steps that only the Lagrangian accepted.
    pub lagrangian_steps: usize,
}

/// What decides the next barrier problem.
pub(super) struct Schedule {
    /// Whether this iteration chooses its own mu.
    pub adaptive: bool,
    /// The most that mu may rise to.
    pub ceiling: f64,
    /// The points that an adaptive iteration must improve on. `None` if mu is never adaptive.
    progress: Option<Filter>,
    reduction: Option<Reduction>,
    /// The run pauses once it has solved a relaxed problem with sigma at most this.
    pub pause_at: f64,
    /// The unknowns when sigma was last cut.
    pub earlier: Vec<f64>,
    /// The last acceptable point that was left for a smaller regularisation. Where the problem has no
    /// multipliers, the run may not come back to another.
    pub fallback: Option<Point>,
}

impl Schedule {
    pub fn new(plan: &Plan, problem: &Subproblem, now: &Iterate) -> Self {
        let adapts = plan.adaptive && !now.z.is_empty();
        let mean = now.mean_complementarity();
        Self {
            adaptive: false,
            ceiling: if adapts {
                (ADAPTIVE_CEILING * mean).min(mean.max(HIGH_BARRIER))
            } else {
                RELAXED_CEILING * problem.homotopy.relaxation
            },
            progress: adapts.then(Filter::default),
            reduction: None,
            pause_at: 0.0,
            earlier: Vec::new(),
            fallback: None,
        }
    }
}

impl Run {
    /// The last value of mu.
    pub(super) fn floor(&self, context: &Context) -> f64 {
        let floor = FLOOR_PER_TOLERANCE * context.tolerance * self.errors.unit;
        let sigma = self.relaxation();
        if sigma > 0.0 { floor.min(FLOOR_PER_RELAXATION * sigma) } else { floor }
    }

    /// Lets each iteration choose mu for as long as the objective or the violation improves on all
    /// earlier points. Otherwise mu is held (Nocedal, Wächter and Waltz, 2009).
    fn adapt(&mut self, context: &Context) {
        // At a degenerate bound the product lags behind mu, and the corrector closes it faster.
        let lags = self.schedule.adaptive && self.errors.largest_product > LAG * self.barrier();
        let above_floor = lags || is_above(self.barrier(), self.floor(context));
        let Some(progress) = &mut self.schedule.progress else { return };
        let merit = self.problem.plain_merit(&self.now.primal);
        if above_floor && self.stage.tiny_steps == 0 && progress.accepts(merit) {
            progress.add(merit.less(PROGRESS_MARGIN * self.errors.at_barrier(0.0).min(1.0)));
            self.schedule.adaptive = true;
            if self.problem.is_regularized() {
                self.problem.regularize(&mut self.now, false);
            }
        } else if above_floor {
            self.hold_barrier(context);
        } else {
            self.schedule.adaptive = false;
        }
    }

    /// Ends a sequence of adaptive iterations.
    pub(super) fn hold_barrier(&mut self, context: &Context) {
        if std::mem::take(&mut self.schedule.adaptive) {
            let held = HELD_SHARE * self.now.mean_complementarity();
            self.problem.barrier = held.min(self.schedule.ceiling).max(self.floor(context));
            self.search.filter.clear();
        }
    }

    /// The error at which the present barrier problem is solved.
    pub(super) fn stage_accuracy(&self, floor: f64) -> f64 {
        (BARRIER_ACCURACY * self.barrier().max(floor)).max(self.relaxation().min(LOOSEST_ACCURACY))
    }

    fn has_solved_stage(&self, context: &Context) -> bool {
        let (mu, floor) = (self.barrier(), self.floor(context));
        let accuracy = self.stage_accuracy(floor);
        // Only the last barrier problem of an MPCC needs more than that its objective has settled.
        let is_passing = self.relaxation() > 0.0
            || self.plan.phase == Phase::Crossover
                && (is_above(mu, floor) || self.errors.of_rows > context.acceptable);
        let negligible = SMALL_GAIN * mu * self.now.z.len() as f64;
        let drifts = is_passing
            && self.stage.full_gain.is_some_and(|gain| gain <= negligible)
            && max_abs(&self.now.primal.residuals) <= accuracy;
        self.is_at_round_off() || self.errors.at_barrier(mu) <= accuracy || drifts
    }

    fn is_at_round_off(&self) -> bool {
        self.stage.tiny_steps >= TINY_STEPS
    }

    /// Moves on to the next barrier problem, for as long as the present one is solved (equation 7).
    pub(super) fn tighten(&mut self, context: &mut Context) -> Result<(), Outcome> {
        self.adapt(context);
        while !self.schedule.adaptive && self.has_solved_stage(context) {
            let (sigma, mu, floor) = (self.relaxation(), self.barrier(), self.floor(context));
            let last = !is_above(mu, floor)
                && sigma
                    <= (SIDE_PER_ACCEPTABLE * context.acceptable).powi(2).max(LEAST_RELAXATION);
            // Less regularisation than the rows need would only unsettle the multipliers.
            let rows_hold = self.errors.of_rows <= context.tolerance && !self.is_at_round_off();
            if last && (rows_hold || !self.problem.is_regularized()) {
                break;
            }
            if last && self.errors.primal.max(self.errors.dual) <= context.acceptable {
                self.schedule.fallback = Some(self.point());
            }
            let perturbation = max_abs(&self.now.primal.perturbation);
            if last || perturbation > (LARGEST_PERTURBATION * mu).max(sigma) {
                self.reduce_regularization(perturbation, context.tolerance)?;
            } else {
                self.lower_parameters(floor, context)?;
            }
            self.stage = Stage::default();
            self.search.filter.clear();
            if sigma > 0.0 || self.problem.is_regularized() {
                self.problem.regularize(&mut self.now, last);
                break;
            }
        }
        Ok(())
    }

    /// Lowers the dual regularisation at the same mu. `perturbation` is the rows' largest now.
    fn reduce_regularization(&mut self, perturbation: f64, tolerance: f64) -> Result<(), Outcome> {
        let futile = match self.schedule.reduction {
            Some(last) if perturbation >= 0.5 * last.perturbation => last.futile + 1,
            _ => 0,
        };
        self.schedule.reduction = Some(Reduction { perturbation, futile });
        self.problem.regularization.factor *= REDUCTION;
        if futile >= FUTILE_REDUCTIONS && perturbation > tolerance {
            Err(Outcome::Infeasible)
        } else if self.problem.regularization.factor < LEAST_REGULARIZATION {
            Err(Outcome::Stalled)
        } else {
            Ok(())
        }
    }

    /// The mu after a cut that costs the objective much: that cost for each bound.
    ///
    /// The way back to feasibility is then long, and near the boundary each product would cut a
    /// step short in turn. Where the barrier rather than the objective holds the products up, their
    /// multipliers are of the order of mu, and this is zero.
    fn room_for(&self, sigma: f64) -> f64 {
        let products = self.problem.products.clone();
        let excess = |row: usize| (self.now.primal.rows[row] - sigma).max(0.0);
        let violated = products.clone().filter(|&row| excess(row) > 0.0).count();
        let cost = products.map(|row| self.now.y[row].abs() * excess(row)).sum::<f64>()
            / self.now.z.len() as f64;
        let costly = violated >= MANY_PRODUCTS && cost > COSTLY_CUT * self.barrier();
        if costly { cost.min(RELAXED_CEILING * sigma) } else { 0.0 }
    }

    fn lower_parameters(&mut self, floor: f64, context: &mut Context) -> Result<(), Outcome> {
        let Homotopy { relaxation: sigma, ratio, cut, penalty } = self.problem.homotopy;
        let (mu, products) = (self.barrier(), self.problem.products.clone());
        let matched = if sigma > 0.0 { (sigma / ratio).max(floor) } else { floor };
        if is_above(mu, matched) {
            self.problem.barrier = (BARRIER_FACTOR * mu).min(mu.powf(BARRIER_POWER)).max(matched);
            if sigma > 0.0 {
                self.schedule.ceiling = self.schedule.ceiling.min(SOLVED_CEILING * mu);
            }
        } else if penalty > 0.0 && max_abs(&self.now.primal.rows[products.clone()]) > sigma {
            if penalty >= LARGEST_PENALTY {
                return Err(Outcome::Infeasible);
            }
            self.problem.homotopy.penalty *= PENALTY_RISE;
            self.derivatives.differentiate(&self.problem, &self.now, &mut context.form);
        } else if sigma <= PAUSE_MARGIN * self.schedule.pause_at {
            return Err(Outcome::Paused);
        } else {
            let sigma = (cut * sigma).min(sigma.powf(RELAXATION_POWER));
            self.problem.barrier = mu.min(sigma / ratio).max(floor).max(self.room_for(sigma));
            self.problem.homotopy.relaxation = sigma;
            self.problem.layout.targets[products].fill(sigma);
            self.schedule.ceiling = RELAXED_CEILING * sigma;
            self.schedule.earlier.clone_from(&self.now.primal.unknowns);
        }
        self.schedule.reduction = None;
        Ok(())
    }
}
