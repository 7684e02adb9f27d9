//! Feasibility restoration (section 3.3): the same method, on the rows' violation alone.

use super::{Context, Outcome, Run};
use crate::Phase;
use crate::vector::max_abs;

/// `rho`: the price of a unit of violation.
const PRICE: f64 = 1e3;
/// `kappa_resto`: the share of the violation that may remain on return.
const REQUIRED_REDUCTION: f64 = 0.9;

impl Run {
    /// Finds a less infeasible point that the filter accepts, and moves there.
    pub(super) fn restore(&mut self, context: &mut Context) -> Result<(), Outcome> {
        let merit = self.merit(&self.now);
        self.filter.add(merit);
        let mut inner = self.restoration_run();
        inner.begin(context)?;
        let outcome = loop {
            if let Err(outcome) = inner.iterate(context) {
                break outcome;
            }
            self.copy_to_trial(&inner);
            let trial = self.merit(&self.trial);
            if trial.violation <= REQUIRED_REDUCTION * merit.violation
                && trial.objective.is_finite()
                && self.filter.accepts(trial)
            {
                return self.resume();
            }
        };
        self.copy_to_trial(&inner);
        let scaled = self.trial.residuals.iter().zip(&context.form.row_scale);
        let feasible = scaled
            .map(|(residual, scale)| residual.abs() / scale)
            .all(|violation| violation <= context.acceptable);
        if outcome == Outcome::Converged && feasible && self.stage.restorations <= 2 {
            // Only the filter's memory stands against this point.
            self.filter.clear();

            return self.resume();
        }
        if self.merit(&self.trial).violation < merit.violation {
            std::mem::swap(&mut self.now, &mut self.trial);
        }
        Err(match outcome {
            Outcome::Converged if !feasible => Outcome::Infeasible,
            Outcome::Interrupted(_) => outcome,
            _ => Outcome::Stalled,
        })
    }

    fn restoration_run(&self) -> Self {
        let barrier = self.barrier.max(max_abs(&self.now.residuals));
        let mut inner =
            Self::blank(self.layout.clone(), self.jacobian.len(), self.hessian.len(), barrier);
        inner.phase = Phase::Restoration;
        inner.objective_factor = 0.0;
        inner.layout.locals[self.springs.clone()].iter_mut().for_each(|local| local.price = 0.0);
        inner.iterations_left = self.iterations_left;
        inner.patience = self.patience;
        inner.now.clone_from(&self.now);
        inner.z = self.z.iter().map(|z| z.min(PRICE)).collect();
        let x = &self.now.unknowns[..self.layout.variables];
        inner.anchor = x.iter().map(|&x| (x, x.abs().max(1.0).powi(-2))).collect();
        inner.add_elastics(PRICE);
        inner
    }

    /// The inner run's unknowns and bounds start with this run's.
    fn copy_to_trial(&mut self, inner: &Self) {
        let trial = &mut self.trial;
        trial.unknowns.copy_from_slice(&inner.now.unknowns[..self.layout.unknowns()]);
        trial.gaps.copy_from_slice(&inner.now.gaps[..self.z.len()]);
        trial.rows.copy_from_slice(&inner.now.rows);
        trial.objective = inner.now.objective;
        trial.update_residuals(&self.layout);
        self.stage.iterations += self.iterations_left - inner.iterations_left;
        self.iterations_left = inner.iterations_left;
    }

    fn resume(&mut self) -> Result<(), Outcome> {
        std::mem::swap(&mut self.now, &mut self.trial);
        for (z, gap) in self.z.iter_mut().zip(&self.now.gaps) {
            *z = (self.barrier / gap).min(PRICE);
        }
        self.y.fill(0.0);
        Ok(())
    }
}
