//! More solves with the same factorisation: the choice of mu, and correctors for a step that the
//! bounds cut short.

use super::newton::{Base, Step};
use super::{Context, Run};
use crate::linear::Accuracy;
use crate::vector::dot;

/// The least share of the mean product that mu may be, and the greatest multiple.
const LEAST_CENTRING: f64 = 1e-4;
const LARGEST_RISE: f64 = 10.0;
/// A smaller rise of mu is not worth another solve.
const LEAST_RISE: f64 = 2.0;
/// The share of the infeasibility's gap that holds mu up even where a full step would close it.
const LEAST_GAP_SHARE: f64 = 0.1;
/// Mehrotra's term is dropped if it leaves less than this share of the step.
const HARMFUL_CORRECTION: f64 = 0.5;
/// Below the first length, a step of a relaxed problem may raise mu. Below the second, it is corrected.
const BLOCKED: f64 = 0.5;
const SHORT: f64 = 0.7;
/// A corrector aims at this multiple of the length, plus the second. It keeps the products within
/// the third factor of mu, and is kept if the product of the two lengths grows by the last.
const LONGER_FACTOR: f64 = 1.5;
const LONGER_OFFSET: f64 = 0.2;
const CENTRAL_SPREAD: f64 = 10.0;
const USEFUL_GAIN: f64 = 1.05;

/// The primal and the dual length at which a step meets a bound, or 1.
fn lengths(step: &Step) -> (f64, f64) {
    (step.primal_reach.min(1.0), step.dual_reach.min(1.0))
}

impl Run {
    /// Solves for the plain Newton step at the present mu.
    pub(super) fn solve_plainly(&mut self, context: &mut Context) {
        let base = Base { problem: &self.problem, now: &self.now, derivatives: &self.derivatives };
        self.newton.aim(&self.now, self.problem.barrier);
        self.newton.solve(base, &mut context.kkt, &mut self.step);
    }

    /// The part of the duality gap that the residuals of the rows and of the gradient stand for, for
    /// each bound. With mu far below it, the iterates meet the bounds before they are feasible.
    fn infeasibility_gap(&self) -> f64 {
        let (now, step, derivatives) = (&self.now, &self.step, &self.derivatives);
        let primal = dot(&now.primal.residuals, &now.y) + dot(&now.primal.residuals, &step.y);
        let dual = dot(&derivatives.gradient, &step.unknowns)
            + dot(&derivatives.row_forces, &step.unknowns)
            - dot(&now.z, &step.gaps);
        (primal.abs() + dual.abs()) / now.z.len() as f64
    }

    /// Chooses mu by how much the step towards mu = 0 would gain, and aims there with that step's
    /// second-order term (Mehrotra, 1992). Returns whether the step has that term.
    pub(super) fn predict_and_correct(&mut self, context: &mut Context) -> bool {
        let (now, step) = (&self.now, &self.step);
        let (primal, dual) = lengths(step);
        let gaps = now.primal.gaps.iter().zip(&step.gaps).map(|(gap, d)| gap + primal * d);
        let z = now.z.iter().zip(&step.z).map(|(z, d)| z + dual * d);
        let reached = gaps.zip(z).map(|(gap, z)| gap * z).sum::<f64>() / now.z.len() as f64;
        let mean = now.mean_complementarity();
        let centring = (reached / mean).powi(3).clamp(LEAST_CENTRING, 1.0);
        let left = 1.0 - (1.0 - LEAST_GAP_SHARE) * primal.min(dual);
        let guard = (left * self.infeasibility_gap()).min(LARGEST_RISE * mean);
        let barrier =
            guard.max(centring * mean).min(self.schedule.ceiling).max(self.floor(context));
        self.problem.barrier = barrier;
        self.search.filter.clear();

        for ((centre, gap), z) in self.newton.centres.iter_mut().zip(&step.gaps).zip(&step.z) {
            *centre = barrier - gap * z;
        }
        let base = Base { problem: &self.problem, now, derivatives: &self.derivatives };
        self.newton.solve(base, &mut context.kkt, &mut self.step);
        let reach = self.step.primal_reach.min(self.step.dual_reach);
        let helps = reach >= HARMFUL_CORRECTION * primal.min(dual);
        if !helps {
            self.solve_plainly(context);
        }
        helps
    }

    /// Raises mu where a cut of sigma has left the iterate far from feasible and near its bounds.
    /// Each pair that has to move would otherwise cut a step short in turn.
    pub(super) fn recentre(&mut self, context: &mut Context) {
        if self.step.primal_reach <= BLOCKED {
            let most = self.schedule.ceiling.min(LARGEST_RISE * self.barrier());
            let wanted = self.infeasibility_gap().min(most);
            if wanted > LEAST_RISE * self.barrier() {
                self.problem.barrier = wanted;
                self.search.filter.clear();
                self.solve_plainly(context);
            }
        }
    }

    /// Moves the aim of the products that would end far from mu on a longer step (Gondzio, 1996).
    /// Returns whether that lengthens the step.
    pub(super) fn lengthen(&mut self, context: &mut Context) -> bool {
        let (now, step, (primal, dual)) = (&self.now, &self.step, lengths(&self.step));
        if primal.min(dual) > SHORT {
            return false;
        }
        let [far, dual_far] =
            [primal, dual].map(|length| (LONGER_FACTOR * length + LONGER_OFFSET).min(1.0));
        let (least, most) = (self.barrier() / CENTRAL_SPREAD, self.barrier() * CENTRAL_SPREAD);
        let gaps = now.primal.gaps.iter().zip(&step.gaps).map(|(gap, d)| gap + far * d);
        let z = now.z.iter().zip(&step.z).map(|(z, d)| z + dual_far * d);
        for (centre, (gap, z)) in self.newton.centres.iter_mut().zip(gaps.zip(z)) {
            *centre += ((gap * z).max(least).min(most) - gap * z).max(-most);
        }
        let base = Base { problem: &self.problem, now, derivatives: &self.derivatives };
        let accuracy = self.newton.solve(base, &mut context.kkt, &mut self.spare);
        let (new_primal, new_dual) = lengths(&self.spare);
        let helps =
            accuracy == Accuracy::Good && new_primal * new_dual >= USEFUL_GAIN * primal * dual;
        if helps {
            std::mem::swap(&mut self.step, &mut self.spare);
        } else {
            self.newton.centres.fill(self.problem.barrier);
        }
        helps
    }
}
