//! Feasibility restoration (section 3.3): the same method, on the rows' violation alone.

use super::layout::Local;
use super::subproblem::{Iterate, Proximal, Subproblem};
use super::{Context, Homotopy, Outcome, Plan, Run};
use crate::Phase;
use crate::accuracy::size;
use crate::vector::{max_abs, max_by};

/// `rho`: the price of a unit of violation.
const PRICE: f64 = 1e3;
/// `kappa_resto`: the share of the violation that may remain on return.
const REQUIRED_REDUCTION: f64 = 0.9;
/// Without pairs, each earlier restoration multiplies that share by this, up to this many times. A
/// run that keeps coming back is best told soon whether a feasible point is near.
const REPEATED_REDUCTION: f64 = 0.1;
const MOST_REPEATS: i32 = 3;
/// A feasible point that the filter rejects is taken all the same, in this many restorations.
const FORGIVEN: usize = 2;

/// Lets every imposed row be violated at a price, and absorbs the present residuals. The new
/// unknowns minimise the barrier problem for the present point (equation 33).
fn add_elastics(problem: &mut Subproblem, now: &mut Iterate) {
    for row in 0..problem.layout.rows() {
        if !problem.layout.imposed()[row] {
            continue;
        }
        let (residual, floor) = (now.primal.residuals[row], problem.barrier / PRICE);
        let small = 0.5 * (floor + floor * floor / (floor.hypot(residual) + residual.abs()));
        for coefficient in [-1.0, 1.0] {
            let value = small + (-coefficient * residual).max(0.0);
            problem.layout.add_local(Local { row, coefficient, price: PRICE }, 0.0, f64::INFINITY);
            now.primal.unknowns.push(value);
            now.primal.gaps.push(value);
            now.z.push(problem.barrier / value);
        }
    }
    problem.update(&mut now.primal);
}

impl Run {
    /// Finds a less infeasible point that the filter accepts, and moves there.
    pub(super) fn restore(&mut self, context: &mut Context) -> Result<(), Outcome> {
        let merit = self.problem.merit(&self.now.primal);
        self.search.filter.add(merit);
        let mut inner = self.restoration_run(context).ok_or(Outcome::Undefined)?;
        let repeats = if self.is_plain() { self.restorations.min(MOST_REPEATS) } else { 0 };
        let share = REQUIRED_REDUCTION * REPEATED_REDUCTION.powi(repeats);
        self.restorations += 1;
        let outcome = loop {
            if let Err(outcome) = inner.iterate(context) {
                break outcome;
            }
            self.copy_to_trial(&inner);
            let trial = self.problem.merit(&self.search.trial);
            if trial.violation <= share * merit.violation
                && trial.objective.is_finite()
                && self.search.filter.accepts(trial)
            {
                self.resume();
                return Ok(());
            }
        };
        self.copy_to_trial(&inner);
        let trial = &mut self.search.trial;
        let weighted = |residual: f64, weight: f64| residual.abs() * weight;
        let feasible =
            max_by(&trial.residuals, &context.form.row_weights, weighted) <= context.acceptable;
        if outcome == Outcome::Converged && feasible && self.stage.restorations <= FORGIVEN {
            // Only the filter's memory stands against this point.
            self.search.filter.clear();
            self.resume();
            return Ok(());
        }
        if self.problem.merit(trial).violation < merit.violation {
            std::mem::swap(&mut self.now.primal, trial);
        }
        if outcome == Outcome::Converged && !feasible {
            // These multipliers show which rows and bounds conflict.
            self.now.y.copy_from_slice(&inner.now.y);
            self.now.z.iter_mut().zip(&inner.now.z).for_each(|(z, inner)| *z = *inner);
        }
        Err(match outcome {
            Outcome::Converged if !feasible => Outcome::Infeasible,
            Outcome::Interrupted(_) => outcome,
            _ => Outcome::Stalled,
        })
    }

    fn restoration_run(&self, context: &mut Context) -> Option<Self> {
        let (outer, primal) = (&self.problem, &self.now.primal);
        let x = &primal.unknowns[..outer.layout.variables];
        let mut problem = Subproblem {
            layout: outer.layout.clone(),
            barrier: outer.barrier.max(max_abs(&primal.residuals)),
            objective_factor: 0.0,
            proximal: x.iter().map(|&x| Proximal { origin: x, weight: size(x).powi(-2) }).collect(),
            homotopy: Homotopy::default(),
            products: 0..0,
            regularization: outer.regularization.clone(),
        };
        problem.regularization.estimates.fill(0.0);
        let mut now = Iterate {
            primal: primal.clone(),
            y: vec![0.0; self.now.y.len()],
            z: self.now.z.iter().map(|z| z.min(PRICE)).collect(),
        };
        add_elastics(&mut problem, &mut now);
        let plan = Plan {
            iterations: self.plan.iterations,
            patience: self.plan.patience,
            warm: true,
            ..Plan::new(Phase::Restoration, problem.barrier)
        };
        Self::begin(context, problem, now, plan)
    }

    /// The inner run's unknowns and bounds start with this run's.
    fn copy_to_trial(&mut self, inner: &Self) {
        let (trial, reached) = (&mut self.search.trial, &inner.now.primal);
        trial.unknowns.copy_from_slice(&reached.unknowns[..self.problem.layout.unknowns()]);
        trial.gaps.copy_from_slice(&reached.gaps[..self.now.z.len()]);
        trial.perturbation.copy_from_slice(&reached.perturbation);
        trial.rows.copy_from_slice(&reached.rows);
        trial.objective = reached.objective;
        self.problem.update(trial);
        self.stage.iterations += self.plan.iterations - inner.plan.iterations;
        self.plan.iterations = inner.plan.iterations;
    }

    fn resume(&mut self) {
        std::mem::swap(&mut self.now.primal, &mut self.search.trial);
        for (z, gap) in self.now.z.iter_mut().zip(&self.now.primal.gaps) {
            *z = (self.problem.barrier / gap).min(PRICE);
        }
        self.now.y.fill(0.0);
    }
}
