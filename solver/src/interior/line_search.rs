//! The filter line search, with second-order corrections (sections 2.3 and 2.4).

use super::filter::Merit;
use super::newton::Step;
use super::state::Primal;
use super::{Context, Run};
use crate::form::Form;
use crate::linear::Accuracy;
use crate::vector::{add_scaled, dot, max_abs};

/// `tau_min`: the share of the way to a bound that a step may always go.
const TO_BOUNDARY: f64 = 0.99;
/// `eta_phi`: the share of the predicted descent that the Armijo test asks for.
const ARMIJO: f64 = 1e-8;
/// `s_phi` and `s_theta` of the switching condition.
const DESCENT_POWER: f64 = 2.3;
const VIOLATION_POWER: f64 = 1.1;
/// `p_max` and `kappa_soc`.
const MAX_CORRECTIONS: usize = 4;
const CORRECTION_GAIN: f64 = 0.99;
/// `kappa_Sigma`: how far a bound's multiplier may be from `mu / gap`.
const MULTIPLIER_SPREAD: f64 = 1e10;
/// The test on the Lagrangian: its share of the predicted descent, the violation up to which it
/// applies, and its uses in one barrier problem. The last limit keeps the filter's convergence proof.
const LAGRANGIAN_ARMIJO: f64 = 0.1;
const LAGRANGIAN_VIOLATION: f64 = 1.0;
const MAX_LAGRANGIAN_STEPS: usize = 200;
const MAX_BACKTRACKS: usize = 30;
/// After this many iterations in a row that only the filter cut short, it is emptied.
const FILTER_PATIENCE: usize = 5;
const MAX_FILTER_RESETS: usize = 5;

/// What a trial point is compared with.
#[derive(Clone, Copy)]
struct Reference {
    merit: Merit,
    /// The barrier objective's derivative along the Newton step.
    slope: f64,
    /// `theta_max`, raised for a point so far off that its rows are large too.
    ceiling: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    /// It lowers the objective as predicted, so the filter stays as it is.
    Descends,
    Improves,
    /// It improves on the present point, but not on an earlier one.
    Filtered,
    Worse,
}

impl Verdict {
    fn accepted(self) -> bool {
        matches!(self, Self::Descends | Self::Improves)
    }
}

impl Run {
    fn boundary_share(&self) -> f64 {
        TO_BOUNDARY.max(1.0 - self.barrier).min(1.0 - 1e-12)
    }

    /// The longest step that keeps a share of every gap (equation 15).
    fn longest_step(&self, step: &Step) -> f64 {
        let share = self.boundary_share();
        self.layout.bounds.iter().zip(&self.now.gaps).fold(1.0, |length, (bound, gap)| {
            let closing = -bound.sign * step.unknowns[bound.unknown];
            if closing * length > share * gap { share * gap / closing } else { length }
        })
    }

    fn multiplier_step(&self, step: &Step, k: usize) -> f64 {
        let bound = &self.layout.bounds[k];
        (self.barrier - self.z[k] * bound.sign * step.unknowns[bound.unknown]) / self.now.gaps[k]
            - self.z[k]
    }

    fn longest_dual_step(&self, step: &Step) -> f64 {
        let share = self.boundary_share();
        self.z.iter().enumerate().fold(1.0, |length, (k, &z)| {
            let falling = -self.multiplier_step(step, k);
            if falling * length > share * z { share * z / falling } else { length }
        })
    }

    /// Evaluates the trial point.
    fn try_step(&mut self, form: &mut Form, step: &Step, length: f64) -> Merit {
        let trial = &mut self.trial;
        trial.unknowns.copy_from_slice(&self.now.unknowns);
        add_scaled(&mut trial.unknowns, length, &step.unknowns);
        for ((bound, gap), old) in
            self.layout.bounds.iter().zip(&mut trial.gaps).zip(&self.now.gaps)
        {
            *gap = bound.sign * (trial.unknowns[bound.unknown] - bound.value);
            if *gap <= 1e4 * f64::EPSILON * bound.value.abs() {
                *gap = (old + length * bound.sign * step.unknowns[bound.unknown])
                    .clamp(1e-12 * old, bound.width.max(*old));
                trial.unknowns[bound.unknown] = bound.value + bound.sign * *gap;
            }
        }
        trial.objective = form.values(&trial.unknowns[..self.layout.variables], &mut trial.rows);
        trial.update_residuals(&self.layout);
        self.merit(&self.trial)
    }

    fn judge(&self, trial: Merit, reference: Reference, length: f64) -> Verdict {
        let Reference { merit, slope, .. } = reference;
        if !(trial.objective.is_finite() && trial.violation <= reference.ceiling) {
            return Verdict::Worse;
        }
        let switches = slope < 0.0
            && length * (-slope).powf(DESCENT_POWER) > merit.violation.powf(VIOLATION_POWER);
        let descends = switches
            && trial.objective <= merit.objective + ARMIJO * length * slope + merit.round_off();
        // A leap of the objective by five orders of magnitude is not paid for by any feasibility.
        let leaps = trial.objective - merit.objective > 1e5 * merit.objective.abs().max(10.0);
        let improves = if switches && merit.violation <= self.small_violation {
            descends
        } else {
            trial.passes(merit.with_margin()) && !leaps
        };
        match (improves, self.filter.accepts(trial), descends) {
            (false, _, _) => Verdict::Worse,
            (true, false, _) => Verdict::Filtered,
            (true, true, true) => Verdict::Descends,
            (true, true, false) => Verdict::Improves,
        }
    }

    /// The Armijo test on the Lagrangian with the step's multipliers.
    ///
    /// Where multipliers are large, as at degenerate solutions, the rows' curvature makes a good
    /// step raise both of the filter's measures, and the filter alone would creep.
    fn lowers_lagrangian(
        &self,
        trial: Merit,
        reference: Reference,
        step: &Step,
        length: f64,
    ) -> bool {
        if self.stage.lagrangian_steps >= MAX_LAGRANGIAN_STEPS
            || !(trial.violation <= LAGRANGIAN_VIOLATION && trial.objective.is_finite())
        {
            return false;
        }
        let work = |point: &Primal| dot(&point.residuals, &self.y) + dot(&point.residuals, &step.y);
        let before = work(&self.now);
        let slope = reference.slope - before;
        slope < 0.0
            && trial.objective + work(&self.trial)
                <= reference.merit.objective + before + LAGRANGIAN_ARMIJO * length * slope
    }

    /// Bends a rejected step along the rows' curvature. Returns the length of one that passes.
    fn correct(
        &mut self,
        context: &mut Context,
        reference: Reference,
        length: f64,
        mut violation: f64,
        bent: &mut Step,
    ) -> Option<(f64, Verdict)> {
        let mut bent_length = length;
        for _ in 0..MAX_CORRECTIONS {
            for (sum, residual) in self.correction.iter_mut().zip(&self.trial.residuals) {
                *sum = bent_length * *sum + residual;
            }
            if self.solve_step(&mut context.kkt, bent) != Accuracy::Good {
                break;
            }
            bent_length = self.longest_step(bent);
            let trial = self.try_step(&mut context.form, bent, bent_length);
            let verdict = self.judge(trial, reference, length);
            if verdict.accepted() {
                return Some((bent_length, verdict));
            }
            if trial.violation.is_nan() || trial.violation > CORRECTION_GAIN * violation {
                break;
            }
            violation = trial.violation;
        }
        None
    }

    /// Moves along `step` and returns the length taken, or `None` if no length is acceptable.
    pub(super) fn line_search(&mut self, context: &mut Context, step: &mut Step) -> Option<f64> {
        let (merit, slope) = (self.merit(&self.now), dot(&self.barrier_gradient, &step.unknowns));
        let reference = Reference {
            merit,
            slope,
            ceiling: self
                .largest_violation
                .max(1e-2 * max_abs(&self.now.unknowns[..self.layout.variables])),
        };
        let mut length = self.longest_step(step);
        // Equation 23: below this length, no test can be met to first order.
        let mut shortest: f64 = 1e-5;
        if slope < 0.0 {
            shortest = shortest.min(1e-8 * merit.violation / -slope);
            if merit.violation <= self.small_violation {
                shortest = shortest
                    .min(merit.violation.powf(VIOLATION_POWER) / (-slope).powf(DESCENT_POWER));
            }
        }
        let tiny = step
            .unknowns
            .iter()
            .zip(&self.now.unknowns)
            .all(|(step, value)| step.abs() <= 10.0 * f64::EPSILON * (1.0 + value.abs()));
        self.stage.tiny_steps = if tiny { self.stage.tiny_steps + 1 } else { 0 };

        let mut filtered = false;
        for backtracks in 0..MAX_BACKTRACKS {
            let trial = self.try_step(&mut context.form, step, length);
            let mut verdict = self.judge(trial, reference, length);
            // Where both measures are lost in round-off, only the Newton step knows the way.
            let noise = trial.violation.max(merit.violation) <= 1e-2 * context.tolerance
                && (trial.objective - merit.objective).abs()
                    <= 1e-11 * merit.objective.abs().max(1e-2);
            if (tiny || noise && backtracks == 0) && (trial.objective + trial.violation).is_finite()
            {
                verdict = Verdict::Descends;
            }
            if !verdict.accepted() && self.lowers_lagrangian(trial, reference, step, length) {
                self.stage.lagrangian_steps += 1;
                verdict = Verdict::Descends;
            }
            if !verdict.accepted()
                && backtracks == 0
                && trial.violation.is_finite()
                && trial.violation >= merit.violation
                && trial.violation > 0.0
            {
                let mut bent = std::mem::take(&mut self.bent);
                if let Some(found) =
                    self.correct(context, reference, length, trial.violation, &mut bent)
                {
                    (length, verdict) = found;
                    std::mem::swap(step, &mut bent);
                }
                self.bent = bent;
            }
            if verdict.accepted() {
                if verdict == Verdict::Improves {
                    self.filter.add(merit);
                }
                self.note_filtering(filtered);
                self.accept(step, length);
                return Some(length);
            }
            filtered = verdict == Verdict::Filtered;
            length *= 0.5;
            if length < 0.05 * shortest {
                break;
            }
        }
        None
    }

    /// Empties a filter whose old entries keep blocking good steps (section 3.2).
    fn note_filtering(&mut self, filtered: bool) {
        self.stage.filtered_steps = if filtered { self.stage.filtered_steps + 1 } else { 0 };
        if self.stage.filtered_steps >= FILTER_PATIENCE
            && self.stage.filter_resets < MAX_FILTER_RESETS
        {
            self.filter.clear();
            self.stage.filtered_steps = 0;
            self.stage.filter_resets += 1;
        }
    }

    /// Makes the trial point the present one, and moves the multipliers.
    fn accept(&mut self, step: &Step, length: f64) {
        let dual_length = self.longest_dual_step(step);
        for k in 0..self.z.len() {
            let central = self.barrier / self.trial.gaps[k];
            self.z[k] = (self.z[k] + dual_length * self.multiplier_step(step, k))
                .max(central / MULTIPLIER_SPREAD)
                .min(central * MULTIPLIER_SPREAD);
        }

        add_scaled(&mut self.y, length, &step.y);
        std::mem::swap(&mut self.now, &mut self.trial);
    }
}
