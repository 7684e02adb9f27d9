//! Moves a far-off point onto its rows, to see whether the iterates diverge through feasible points.

use super::newton::Base;
use super::{Context, Run};
use crate::accuracy::size;
use crate::linear::Inertia;

const MOST_STEPS: usize = 30;
const HALVINGS: i32 = 10;
/// The share of the way to a bound that a step goes.
const TO_BOUNDARY: f64 = 0.9;

impl Run {
    /// Takes Gauss-Newton steps for as long as the violation falls. Each is the least in shares of the
    /// unknowns' sizes and of their gaps.
    pub fn project_on_rows(&mut self, context: &mut Context) {
        self.problem.regularize(&mut self.now, true);
        for _ in 0..MOST_STEPS {
            let Self { problem, now, derivatives, newton, step, .. } = self;
            let (violation, unknowns) =
                (problem.merit(&now.primal).violation, &now.primal.unknowns);
            newton.update_curvature(problem, now);
            newton.curvature.iter_mut().zip(unknowns).for_each(|(own, &x)| *own = size(x).powi(-2));
            for (bound, gap) in problem.layout.bounds.iter().zip(&now.primal.gaps) {
                newton.curvature[bound.unknown] += gap.powi(-2);
            }
            context.kkt.load(&[], &derivatives.jacobian, unknowns);
            if violation == 0.0
                || newton.factorize(problem, &mut context.kkt, 0.0) != Inertia::Right
            {
                return;
            }
            newton.aim(now, problem.barrier);
            step.unknowns.fill(0.0);
            step.perturbation.fill(0.0);
            newton.substitute(problem, &mut context.kkt, step);
            newton.complete(Base { problem, now, derivatives }, step);
            step.perturbation.fill(0.0);
            let longest = (TO_BOUNDARY * step.primal_reach).min(1.0);
            let mut lengths = (0..HALVINGS).map(|k| longest * 0.5_f64.powi(k));
            if !lengths.any(|length| self.try_step(&mut context.form, length).violation < violation)
            {
                return;
            }
            std::mem::swap(&mut self.now.primal, &mut self.search.trial);
            if !self.derivatives.differentiate(&self.problem, &self.now, &mut context.form) {
                return;
            }
        }
    }
}
