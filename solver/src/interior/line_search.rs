//! The filter line search, with second-order corrections (sections 2.3 and 2.4).

use super::filter::{Filter, Merit, OBJECTIVE_MARGIN, VIOLATION_MARGIN};
use super::layout::Layout;
use super::newton::{Base, Step};
use super::subproblem::{Iterate, Primal, Subproblem};
use super::{Context, Run};
use crate::form::Form;
use crate::linear::Accuracy;
use crate::vector::{add_scaled, dot, max_abs, step_from};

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
/// A projected step is at most this multiple of the longest plain one, and worth a try from the
/// second multiple and the third length on. A gap or a multiplier that it would overrun keeps a share.
const LONGEST_PROJECTION: f64 = 4.0;
const SHORTEST_PROJECTION: f64 = 1.5;
const LEAST_PROJECTED_LENGTH: f64 = 1e-2;
const KEPT: f64 = 0.1;
/// The factor by which a projected step of a relaxed problem may raise the violation.
const PROJECTED_VIOLATION: f64 = 3.0;
/// A full step is extended by this factor, up to the second, while it gains the third share of what
/// its slope promises.
const EXTENSION: f64 = 4.0;
const LONGEST_EXTENSION: f64 = 1024.0;
const STRAIGHT: f64 = 0.9;
/// It goes at most this share of the way to a bound, where the barrier begins to bend the line.
const EXTENDED_REACH: f64 = 0.5;
/// A slack takes its row's value if that leaves it this share of its gap.
const RESET_ROOM: f64 = 0.5;
/// The violation may always be this share of the point's size.
const FAR_VIOLATION: f64 = 1.0;
/// A step of this length counts as full.
const FULL: f64 = 0.9;
/// After this many iterations in a row that only the filter cut short, it is emptied.
const FILTER_PATIENCE: usize = 5;
const MAX_FILTER_RESETS: usize = 5;
/// `theta_min` and `theta_max`, for each unit of the first violation.
const SMALL_VIOLATION: f64 = 1e-4;
const LARGEST_VIOLATION: f64 = 1e4;
/// `gamma_alpha`: the safety factor on the shortest step.
const SHORTEST_SHARE: f64 = 0.05;
/// No gain in feasibility pays for a rise of the objective by this multiple of its size, which counts
/// as at least the second.
const LEAP: f64 = 1e5;
const LEAST_LEAP_BASE: f64 = 10.0;
/// No step leaves a gap less than this share of itself.
const LEAST_KEPT: f64 = 1e-12;
/// A gap below this share of its bound has too few digits to be read from its unknown.
const UNREADABLE_GAP: f64 = 1e4 * f64::EPSILON;
/// A step below this share of each unknown is lost in round-off.
const TINY_STEP: f64 = 10.0 * f64::EPSILON;
/// So is a violation below this share of the tolerance, with a change of the objective below the
/// second share of its size, which counts as at least the third.
const VIOLATION_NOISE: f64 = 1e-2;
const OBJECTIVE_NOISE: f64 = 1e-11;
const LEAST_NOISE_BASE: f64 = 1e-2;

/// What the line search keeps from one iteration to the next.
pub(super) struct LineSearch {
    pub filter: Filter,
    pub trial: Primal,
    /// `theta_min` and `theta_max`.
    small_violation: f64,
    largest_violation: f64,
}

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

/// The share of a gap or a multiplier that one step may take (`tau`, equation 8).
fn boundary_share(problem: &Subproblem) -> f64 {
    TO_BOUNDARY.max(1.0 - problem.barrier).min(1.0 - LEAST_KEPT)
}

/// The longest step that keeps a share of every gap (equation 15).
fn longest_step(problem: &Subproblem, step: &Step) -> f64 {
    (boundary_share(problem) * step.primal_reach).min(1.0)
}

/// Gives each one-sided slack the value of its row, unless that is much nearer to the bound. The
/// curvature of a product that moves along its hyperbola then counts as no violation.
fn reset_slacks(layout: &Layout, trial: &mut Primal, old_gaps: &[f64]) {
    let split = layout.bounds.partition_point(|bound| bound.unknown < layout.variables);
    for ((bound, gap), old) in layout.bounds.iter().zip(&mut trial.gaps).zip(old_gaps).skip(split) {
        let row = layout.locals[bound.unknown - layout.variables].row;
        let value =
            trial.rows[row] - layout.targets[row] - trial.perturbation.get(row).unwrap_or(&0.0);
        let room = bound.sign * (value - bound.value);
        if bound.width.is_infinite() && room > RESET_ROOM * gap.min(*old) {
            (*gap, trial.unknowns[bound.unknown]) = (room, value);
        }
    }
}

impl LineSearch {
    pub fn new(problem: &Subproblem, start: &Primal) -> Self {
        let violation = problem.merit(start).violation.max(1.0);
        Self {
            filter: Filter::default(),
            trial: start.clone(),
            small_violation: SMALL_VIOLATION * violation,
            largest_violation: LARGEST_VIOLATION * violation,
        }
    }

    /// Evaluates the trial point. Beyond the longest step, each unknown stops short of its bounds.
    fn try_step(
        &mut self,
        problem: &Subproblem,
        now: &Iterate,
        form: &mut Form,
        step: &Step,
        length: f64,
    ) -> Merit {
        let (trial, now) = (&mut self.trial, &now.primal);
        step_from(&mut trial.unknowns, &now.unknowns, length, &step.unknowns);
        step_from(&mut trial.perturbation, &now.perturbation, length, &step.perturbation);
        let bounds = &problem.layout.bounds;
        let projected = length > boundary_share(problem) * step.primal_reach;
        let kept = if projected { KEPT } else { LEAST_KEPT };
        if projected {
            for ((bound, old), d) in bounds.iter().zip(&now.gaps).zip(&step.gaps) {
                if old + length * d < kept * old {
                    trial.unknowns[bound.unknown] = bound.value + bound.sign * kept * old;
                }
            }
        }
        for (((bound, gap), old), d) in
            bounds.iter().zip(&mut trial.gaps).zip(&now.gaps).zip(&step.gaps)
        {
            *gap = bound.sign * (trial.unknowns[bound.unknown] - bound.value);
            if *gap <= UNREADABLE_GAP * bound.value.abs() {
                *gap = (old + length * d).max(kept * old).min(bound.width.max(*old));
                trial.unknowns[bound.unknown] = bound.value + bound.sign * *gap;
            }
        }
        trial.objective = form.values(&trial.unknowns[..problem.layout.variables], &mut trial.rows);
        if problem.homotopy.relaxation > 0.0 {
            reset_slacks(&problem.layout, trial, &now.gaps);
        }
        problem.update(trial);
        problem.merit(trial)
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
        let leaps =
            trial.objective - merit.objective > LEAP * merit.objective.abs().max(LEAST_LEAP_BASE);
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

    /// Equation 23: below this length, no test can be met to first order.
    fn shortest_step(&self, Reference { merit, slope, .. }: Reference) -> f64 {
        let mut shortest = VIOLATION_MARGIN;
        if slope < 0.0 {
            shortest = shortest.min(OBJECTIVE_MARGIN * merit.violation / -slope);
            if merit.violation <= self.small_violation {
                shortest = shortest
                    .min(merit.violation.powf(VIOLATION_POWER) / (-slope).powf(DESCENT_POWER));
            }
        }
        SHORTEST_SHARE * shortest
    }
}

impl Run {
    pub(super) fn try_step(&mut self, form: &mut Form, length: f64) -> Merit {
        self.search.try_step(&self.problem, &self.now, form, &self.step, length)
    }

    /// The Armijo test on the Lagrangian with the step's multipliers.
    ///
    /// Where multipliers are large, as at degenerate solutions, the rows' curvature makes a good
    /// step raise both of the filter's measures, and the filter alone would creep.
    fn lowers_lagrangian(&self, trial: Merit, reference: Reference, length: f64) -> bool {
        if self.stage.lagrangian_steps >= MAX_LAGRANGIAN_STEPS
            || !(trial.violation <= LAGRANGIAN_VIOLATION && trial.objective.is_finite())
        {
            return false;
        }
        let work = |point: &Primal| {
            dot(&point.residuals, &self.now.y) + dot(&point.residuals, &self.step.y)
        };
        let before = work(&self.now.primal);
        let slope = reference.slope - before;
        slope < 0.0
            && trial.objective + work(&self.search.trial)
                <= reference.merit.objective + before + LAGRANGIAN_ARMIJO * length * slope
    }

    /// Corrects a rejected step for the rows' curvature (section 2.4). If one passes, it becomes the step.
    fn correct_to_second_order(
        &mut self,
        context: &mut Context,
        reference: Reference,
        length: f64,
        mut violation: f64,
    ) -> Option<(f64, Verdict)> {
        let base = Base { problem: &self.problem, now: &self.now, derivatives: &self.derivatives };
        let mut corrected_length = length;
        for _ in 0..MAX_CORRECTIONS {
            for (sum, residual) in
                self.newton.residuals.iter_mut().zip(&self.search.trial.residuals)
            {
                *sum = corrected_length * *sum + residual;
            }
            if self.newton.solve(base, &mut context.kkt, &mut self.spare) != Accuracy::Good {
                break;
            }
            corrected_length = longest_step(base.problem, &self.spare);
            let form = &mut context.form;
            let trial =
                self.search.try_step(base.problem, base.now, form, &self.spare, corrected_length);
            let verdict = self.search.judge(trial, reference, length);
            if verdict.accepted() {
                std::mem::swap(&mut self.step, &mut self.spare);
                return Some((corrected_length, verdict));
            }
            if trial.violation.is_nan() || trial.violation > CORRECTION_GAIN * violation {
                break;
            }
            violation = trial.violation;
        }
        None
    }

    /// Tries steps beyond the longest, on which the few unknowns that would cross a bound stop
    /// short of it. Otherwise each of them would cost an iteration of its own.
    fn project(&mut self, form: &mut Form, reference: Reference) -> Option<(f64, Verdict)> {
        let longest = longest_step(&self.problem, &self.step);
        let growth = if self.relaxation() > 0.0 { PROJECTED_VIOLATION } else { 1.0 };
        let mut length = (LONGEST_PROJECTION * longest).min(1.0);
        while length > (SHORTEST_PROJECTION * longest).max(LEAST_PROJECTED_LENGTH) {
            let trial = self.try_step(form, length);
            let verdict = self.search.judge(trial, reference, length);
            if verdict.accepted() && trial.violation <= growth * reference.merit.violation {
                return Some((length, verdict));
            }
            length *= 0.5;
        }
        None
    }

    /// Halves the longest step until it is acceptable, at most `attempts` times.
    fn backtrack(
        &mut self,
        context: &mut Context,
        reference: Reference,
        attempts: usize,
    ) -> Option<(f64, Verdict)> {
        let (merit, mut length) = (reference.merit, longest_step(&self.problem, &self.step));
        let mut moves = self.step.unknowns.iter().zip(&self.now.primal.unknowns);
        let tiny = moves.all(|(d, value)| d.abs() <= TINY_STEP * (1.0 + value.abs()));
        self.stage.tiny_steps = if tiny { self.stage.tiny_steps + 1 } else { 0 };
        let mut filtered = false;
        for attempt in 0..attempts {
            let trial = self.try_step(&mut context.form, length);
            let mut verdict = self.search.judge(trial, reference, length);
            // Where both measures are lost in round-off, only the Newton step knows the way.
            let noise = trial.violation.max(merit.violation) <= VIOLATION_NOISE * context.tolerance
                && (trial.objective - merit.objective).abs()
                    <= OBJECTIVE_NOISE * merit.objective.abs().max(LEAST_NOISE_BASE);
            if (tiny || noise && attempt == 0) && (trial.objective + trial.violation).is_finite() {
                verdict = Verdict::Descends;
            }
            if !verdict.accepted() && self.lowers_lagrangian(trial, reference, length) {
                self.stage.lagrangian_steps += 1;
                verdict = Verdict::Descends;
            }
            let curved = trial.violation.is_finite() && trial.violation >= merit.violation;
            if !verdict.accepted()
                && attempt == 0
                && attempts > 1
                && curved
                && trial.violation > 0.0
            {
                (length, verdict) = self
                    .correct_to_second_order(context, reference, length, trial.violation)
                    .unwrap_or((length, verdict));
            }
            if verdict.accepted() {
                self.note_filtering(filtered);
                return Some((length, verdict));
            }
            filtered = verdict == Verdict::Filtered;
            length *= 0.5;
            if length < self.search.shortest_step(reference) {
                break;
            }
        }
        None
    }

    /// Goes beyond a full step for as long as the objective falls in a straight line and the rows hold.
    /// The shift, and not the problem, has then set the step's length.
    fn extend(&mut self, context: &mut Context, reference: Reference, size: f64) {
        let Reference { merit, slope, .. } = reference;
        let holds = |trial: Merit, length: f64| {
            trial.objective - merit.objective <= STRAIGHT * length * slope
                && trial.violation <= context.tolerance * size.max(1.0)
        };
        if !(slope < 0.0 && holds(self.problem.merit(&self.search.trial), 1.0)) {
            return;
        }
        let longest = (EXTENDED_REACH * self.step.primal_reach).min(LONGEST_EXTENSION);
        let mut length = 1.0;
        while EXTENSION * length <= longest {
            let trial = self.try_step(&mut context.form, EXTENSION * length);
            if !holds(trial, EXTENSION * length) {
                self.try_step(&mut context.form, length);
                break;
            }
            length *= EXTENSION;
        }
    }

    /// Moves along the step and returns the length taken, or `None` if no length is acceptable.
    /// Unless `persist`, no step is tried that is shorter than the bounds demand.
    pub(super) fn line_search(&mut self, context: &mut Context, persist: bool) -> Option<f64> {
        let base = Base { problem: &self.problem, now: &self.now, derivatives: &self.derivatives };
        let size = max_abs(&self.now.primal.unknowns[..self.problem.layout.variables]);
        let reference = Reference {
            merit: self.problem.merit(&self.now.primal),
            slope: base.slope(&self.step),
            ceiling: self.search.largest_violation.max(FAR_VIOLATION * size),
        };
        let attempts = if persist { MAX_BACKTRACKS } else { 1 };
        let (length, verdict) = self
            .project(&mut context.form, reference)
            .or_else(|| self.backtrack(context, reference, attempts))?;
        if length == 1.0 && self.newton.shift.value > 0.0 {
            self.extend(context, reference, size);
        }
        if verdict == Verdict::Improves {
            self.search.filter.add(reference.merit);
        }
        self.stage.full_gain = (length >= FULL).then_some(reference.slope.abs());
        self.accept(length);
        Some(length)
    }

    /// Empties a filter whose old entries keep blocking good steps (section 3.2).
    fn note_filtering(&mut self, filtered: bool) {
        let stage = &mut self.stage;
        stage.filtered_steps = if filtered { stage.filtered_steps + 1 } else { 0 };
        if stage.filtered_steps >= FILTER_PATIENCE && stage.filter_resets < MAX_FILTER_RESETS {
            self.search.filter.clear();
            stage.filtered_steps = 0;
            stage.filter_resets += 1;
        }
    }

    /// Makes the trial point the present one, and moves the multipliers.
    fn accept(&mut self, length: f64) {
        let (now, step) = (&mut self.now, &self.step);
        std::mem::swap(&mut now.primal, &mut self.search.trial);
        add_scaled(&mut now.y, length, &step.y);
        let longest = (boundary_share(&self.problem) * step.dual_reach).min(1.0);
        let relaxed = self.problem.homotopy.relaxation > 0.0;
        let dual_length = if relaxed { longest.max(length) } else { longest };
        let kept = if dual_length > longest { KEPT } else { 0.0 };
        for ((z, d), gap) in now.z.iter_mut().zip(&step.z).zip(&now.primal.gaps) {
            let central = self.problem.barrier / gap;
            *z = (*z + dual_length * d)
                .max(kept * *z)
                .max(central * (1.0 / MULTIPLIER_SPREAD))
                .min(central * MULTIPLIER_SPREAD);
        }
    }
}
