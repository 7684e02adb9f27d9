//! The primal-dual Newton step, with inertia correction (section 3.1).

use super::Context;
use super::slopes::Slopes;
use super::subproblem::{Iterate, Subproblem};
use crate::form::Side;
use crate::linear::{Accuracy, Inertia, Kkt};
use crate::vector::{all_finite, dot, max_abs, max_by};

/// `delta_w`: the first, the smallest and the largest multiple of the identity.
const FIRST_SHIFT: f64 = 1e-4;
const SMALLEST_SHIFT: f64 = 1e-20;
const LARGEST_SHIFT: f64 = 1e20;
/// No shift at all is tried again after this many steps with a falling one, and the pairs' whole
/// cross terms after this many with capped ones.
const FALLS_BEFORE_ZERO: usize = 3;
const CAPPED_STEPS: usize = 2;
/// The share of the barrier's curvature that the pairs' cross terms may cancel, once capped.
const CROSS_TERM_CAP: f64 = 0.5;
/// `lambda_max`: larger least-squares multipliers are not worth starting from.
const LARGEST_ESTIMATE: f64 = 1e3;

/// A direction in all parts of an iterate.
#[derive(Clone, Default)]
pub(super) struct Step {
    pub unknowns: Vec<f64>,
    pub gaps: Vec<f64>,
    pub give: Vec<f64>,
    pub y: Vec<f64>,
    pub z: Vec<f64>,
    /// The lengths at which the first gap and the first multiplier reach zero.
    pub primal_reach: f64,
    pub dual_reach: f64,
}

impl Step {
    pub fn new(now: &Iterate) -> Self {
        Self {
            unknowns: now.primal.unknowns.clone(),
            gaps: now.z.clone(),
            give: now.primal.give.clone(),
            y: now.y.clone(),
            z: now.z.clone(),
            ..Self::default()
        }
    }
}

/// What a step is computed at.
#[derive(Clone, Copy)]
pub(super) struct Base<'a> {
    pub problem: &'a Subproblem,
    pub now: &'a Iterate,
    pub slopes: &'a Slopes,
}

impl Base<'_> {
    /// The derivative of the barrier objective along a step.
    pub fn slope(self, step: &Step) -> f64 {
        let (problem, primal) = (self.problem, &self.now.primal);
        let bounds = problem.layout.bounds.iter().zip(&primal.gaps).zip(&step.gaps);
        let barrier: f64 = bounds.map(|((bound, gap), d)| (bound.pull(*gap) - 1.0 / gap) * d).sum();
        let offsets = problem.anchor.iter().zip(&primal.unknowns).zip(&step.unknowns);
        let proximal: f64 =
            offsets.map(|((&(origin, weight), x), d)| weight * (x - origin) * d).sum();
        let give = problem.regularization.slopes(&primal.give).zip(&step.give);
        dot(&self.slopes.gradient, &step.unknowns)
            + problem.barrier * barrier
            + problem.barrier.sqrt() * proximal
            + give.map(|(slope, d)| slope * d).sum::<f64>()
    }
}

/// The multiple of the identity that is added to the Hessian.
#[derive(Clone, Copy, Default)]
pub(super) struct Shift {
    pub value: f64,
    /// The last that was not zero.
    last: f64,
    /// The steps in a row for which a smaller shift than the last was enough.
    falls: usize,
    /// The steps for which the cross terms are still capped without first trying them whole.
    capped: usize,
}

impl Shift {
    fn raised(self) -> f64 {
        match (self.value == 0.0, self.last == 0.0) {
            (true, true) => FIRST_SHIFT,
            (true, false) => (self.last / 3.0).max(SMALLEST_SHIFT),
            (false, true) => 100.0 * self.value,
            (false, false) => self.value * if self.value > 1e5 * self.last { 100.0 } else { 8.0 },
        }
    }

    fn settle(&mut self) {
        let rose = self.value > (self.last / 3.0).max(SMALLEST_SHIFT);
        self.falls = if rose || self.falls >= FALLS_BEFORE_ZERO { 0 } else { self.falls + 1 };
        if self.value > 0.0 {
            self.last = self.value;
        }
    }
}

/// The Newton system, and its right-hand side.
pub(super) struct Newton {
    /// What the step aims at: this product of each gap and its multiplier, and to cancel these
    /// residuals of the rows.
    pub centres: Vec<f64>,
    pub residuals: Vec<f64>,
    pub shift: Shift,
    /// The diagonal that the barrier and the proximal term add to the Hessian.
    curvature: Vec<f64>,
    /// The inverse of each gap, and of each local's curvature with the shift.
    inverse_gaps: Vec<f64>,
    inverse_locals: Vec<f64>,
    /// A vector over the variables and the rows, as the KKT system takes it.
    system: Vec<f64>,
}

impl Newton {
    pub fn new(problem: &Subproblem) -> Self {
        let layout = &problem.layout;
        Self {
            centres: vec![0.0; layout.bounds.len()],
            residuals: vec![0.0; layout.rows()],
            shift: Shift::default(),
            curvature: vec![0.0; layout.unknowns()],
            inverse_gaps: vec![0.0; layout.bounds.len()],
            inverse_locals: vec![0.0; layout.locals.len()],
            system: vec![0.0; layout.active.len()],
        }
    }

    /// Aims at the point of the central path with this mu.
    pub fn aim(&mut self, now: &Iterate, barrier: f64) {
        self.centres.fill(barrier);
        self.residuals.copy_from_slice(&now.primal.residuals);
    }

    fn factorize(&mut self, problem: &Subproblem, kkt: &mut Kkt, shift: f64) -> Inertia {
        let n = problem.layout.variables;
        let (variables, rows) = self.system.split_at_mut(n);
        for (entry, curvature) in variables.iter_mut().zip(&self.curvature) {
            *entry = curvature + shift;
        }
        for (inverse, curvature) in self.inverse_locals.iter_mut().zip(&self.curvature[n..]) {
            *inverse = 1.0 / (curvature + shift);
        }
        rows.fill(-problem.regularization.compliance);
        for (local, inverse) in problem.layout.locals.iter().zip(&self.inverse_locals) {
            rows[local.row] -= inverse;
        }
        kkt.factorize(&self.system)
    }

    /// Solves with the last factorisation, for the present aim.
    pub fn solve(&mut self, base: Base, kkt: &mut Kkt, step: &mut Step) -> Accuracy {
        let Base { problem, now, slopes } = base;
        let (bounds, mu) = (&problem.layout.bounds, problem.barrier);
        let forces = slopes.gradient.iter().zip(&slopes.row_forces);
        step.unknowns.iter_mut().zip(forces).for_each(|(entry, (a, b))| *entry = -(a + b));
        for ((entry, &(origin, weight)), x) in
            step.unknowns.iter_mut().zip(&problem.anchor).zip(&now.primal.unknowns)
        {
            *entry -= mu.sqrt() * weight * (x - origin);
        }
        let barriers = self.centres.iter().zip(&self.inverse_gaps).zip(&now.primal.gaps);
        for (bound, ((centre, inverse), &gap)) in bounds.iter().zip(barriers) {
            step.unknowns[bound.unknown] += bound.sign * (centre * inverse - mu * bound.pull(gap));
        }
        let regularization = &problem.regularization;
        for ((give, slope), y) in
            step.give.iter_mut().zip(regularization.slopes(&now.primal.give)).zip(&now.y)
        {
            *give = regularization.compliance * (y - slope);
        }
        let accuracy = self.substitute(problem, kkt, step);

        for (gap, bound) in step.gaps.iter_mut().zip(bounds) {
            *gap = bound.sign * step.unknowns[bound.unknown];
        }
        let aims = self.centres.iter().zip(&self.inverse_gaps);
        for (((d, z), gap), (centre, inverse)) in
            step.z.iter_mut().zip(&now.z).zip(&step.gaps).zip(aims)
        {
            *d = (centre - z * gap) * inverse - z;
        }
        step.primal_reach = 1.0 / max_by(&step.gaps, &self.inverse_gaps, |d, inverse| -d * inverse);
        step.dual_reach = 1.0 / max_by(&step.z, &now.z, |d, z| -d / z);
        accuracy
    }

    /// Replaces the right-hand sides in `step.unknowns` and `step.give` by the solution.
    fn substitute(&mut self, problem: &Subproblem, kkt: &mut Kkt, step: &mut Step) -> Accuracy {
        let (n, locals) = (problem.layout.variables, &problem.layout.locals);
        let (variables, rows) = self.system.split_at_mut(n);
        variables.copy_from_slice(&step.unknowns[..n]);
        rows.iter_mut().zip(&self.residuals).for_each(|(entry, residual)| *entry = -residual);
        rows.iter_mut().zip(&step.give).for_each(|(entry, give)| *entry += give);
        for ((local, entry), inverse) in
            locals.iter().zip(&step.unknowns[n..]).zip(&self.inverse_locals)
        {
            rows[local.row] -= local.coefficient * entry * inverse;
        }
        let accuracy = kkt.solve(&mut self.system);
        step.unknowns[..n].copy_from_slice(&self.system[..n]);
        step.y.copy_from_slice(&self.system[n..]);
        for ((local, entry), inverse) in
            locals.iter().zip(&mut step.unknowns[n..]).zip(&self.inverse_locals)
        {
            *entry = (*entry - local.coefficient * step.y[local.row]) * inverse;
        }
        for (give, y) in step.give.iter_mut().zip(&step.y) {
            *give += problem.regularization.compliance * y;
        }
        accuracy
    }

    /// Shrinks the pairs' cross terms until the barrier's curvature outweighs them. That mends the
    /// inertia where the pairs spoil it, without shortening the step elsewhere as a shift does.
    /// Returns whether any term changed.
    fn cap_pairs(&mut self, pairs: &[[Side; 2]], hessian: &mut [f64]) -> bool {
        let first = hessian.len() - pairs.len();
        let (demand, curvature) = (&mut self.system, &self.curvature);
        demand.fill(0.0);
        for (&cross, [a, b]) in hessian[first..].iter().zip(pairs) {
            let size = cross.abs() / (curvature[a.variable] * curvature[b.variable]).sqrt();
            demand[a.variable] += size;
            demand[b.variable] += size;
        }
        let mut changed = false;
        for (cross, [a, b]) in hessian[first..].iter_mut().zip(pairs) {
            let excess = (demand[a.variable] * demand[b.variable]).sqrt() / CROSS_TERM_CAP;
            if excess > 1.0 {
                *cross /= excess;
                changed = true;
            }
        }
        changed
    }

    fn update_curvature(&mut self, problem: &Subproblem, now: &Iterate) {
        self.curvature.fill(0.0);
        for (curvature, (_, weight)) in self.curvature.iter_mut().zip(&problem.anchor) {
            *curvature = problem.barrier.sqrt() * weight;
        }
        for (inverse, gap) in self.inverse_gaps.iter_mut().zip(&now.primal.gaps) {
            *inverse = 1.0 / gap;
        }
        for ((bound, z), inverse) in
            problem.layout.bounds.iter().zip(&now.z).zip(&self.inverse_gaps)
        {
            self.curvature[bound.unknown] += z * inverse;
        }
    }

    /// Finds the step for the present aim, with the least shift that gives the right inertia
    /// (Algorithm IC). Returns whether there is one.
    pub fn find_step(
        &mut self,
        problem: &Subproblem,
        now: &Iterate,
        slopes: &mut Slopes,
        context: &mut Context,
        step: &mut Step,
    ) -> bool {
        let (kkt, pairs) = (&mut context.kkt, &context.form.pairs);
        if !all_finite(&slopes.hessian) {
            // Infinite curvature, as of x^1.5 at zero: the shift stands in for it.
            slopes
                .hessian
                .iter_mut()
                .filter(|entry| !entry.is_finite())
                .for_each(|entry| *entry = 0.0);
        }
        self.update_curvature(problem, now);

        // Where a shift has just been needed, a matrix with none has little chance.
        let hopeless = self.shift.value > 0.0 && self.shift.falls < FALLS_BEFORE_ZERO;
        self.shift.value = if hopeless { self.shift.last / 3.0 } else { 0.0 };
        let mut may_cap = problem.coupling.relaxation > 0.0;
        if (hopeless || self.shift.capped > 0) && std::mem::take(&mut may_cap) {
            self.shift.capped = self.shift.capped.saturating_sub(1);
            self.cap_pairs(pairs, &mut slopes.hessian);
        }
        kkt.load(&slopes.hessian, &slopes.jacobian);
        while self.shift.value <= LARGEST_SHIFT {
            if self.factorize(problem, kkt, self.shift.value) == Inertia::Right {
                let accuracy = self.solve(Base { problem, now, slopes }, kkt, step);
                if accuracy != Accuracy::Good && kkt.stabilize() {
                    continue;
                }
                if accuracy != Accuracy::Flat && all_finite(&step.unknowns) && all_finite(&step.y) {
                    self.shift.settle();
                    return true;
                }
            }
            if std::mem::take(&mut may_cap) && self.cap_pairs(pairs, &mut slopes.hessian) {
                self.shift.capped = CAPPED_STEPS;
                kkt.load(&slopes.hessian, &slopes.jacobian);
            } else {
                self.shift.value = self.shift.raised();
            }
        }
        false
    }

    /// Sets `y` to the least-squares solution of the stationarity condition (equation 36).
    pub fn estimate_multipliers(
        &mut self,
        problem: &Subproblem,
        now: &mut Iterate,
        slopes: &Slopes,
        kkt: &mut Kkt,
        step: &mut Step,
    ) {
        step.unknowns.iter_mut().zip(&slopes.gradient).for_each(|(entry, slope)| *entry = -slope);
        for (bound, z) in problem.layout.bounds.iter().zip(&now.z) {
            step.unknowns[bound.unknown] += bound.sign * z;
        }
        if now.y.is_empty() || max_abs(&step.unknowns) == 0.0 {
            return;
        }
        for values in [&mut step.give, &mut self.residuals, &mut self.curvature] {
            values.fill(0.0);
        }
        kkt.load(&[], &slopes.jacobian);
        if self.factorize(problem, kkt, 1.0) == Inertia::Right
            && self.substitute(problem, kkt, step) == Accuracy::Good
            && max_abs(&step.y) <= LARGEST_ESTIMATE
        {
            now.y.copy_from_slice(&step.y);
        }
    }
}
