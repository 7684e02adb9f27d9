//! The primal-dual Newton step (section 2.2), from a KKT system without the slacks.

use super::Context;
use super::derivatives::Derivatives;
use super::inertia::{Hessian, LARGEST_SHIFT, Shift, cap_pairs};
use super::marquardt::Marquardt;
use super::secant::Secant;
use super::subproblem::{Iterate, Proximal, Subproblem};
use crate::form::Form;
use crate::linear::{Accuracy, Inertia, Kkt};
use crate::vector::{all_finite, dot, max_abs, max_by, step_from};

/// The pairs' whole cross terms are tried again after this many steps with capped ones.
const CAPPED_STEPS: usize = 2;
/// `lambda_max`: larger least-squares multipliers are not worth starting from.
const LARGEST_ESTIMATE: f64 = 1e3;

/// A direction in all parts of an iterate.
#[derive(Clone, Default)]
pub(super) struct Step {
    pub unknowns: Vec<f64>,
    pub gaps: Vec<f64>,
    pub perturbation: Vec<f64>,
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
            perturbation: now.primal.perturbation.clone(),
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
    pub derivatives: &'a Derivatives,
}

impl Base<'_> {
    /// The derivative of the barrier objective along a step.
    pub fn slope(self, step: &Step) -> f64 {
        let (problem, primal) = (self.problem, &self.now.primal);
        let bounds = problem.layout.bounds.iter().zip(&primal.gaps).zip(&step.gaps);
        let barrier: f64 = bounds.map(|((bound, gap), d)| (bound.pull(*gap) - 1.0 / gap) * d).sum();
        let offsets = problem.proximal.iter().zip(&primal.unknowns).zip(&step.unknowns);
        let proximal: f64 =
            offsets.map(|((&Proximal { origin, weight }, x), d)| weight * (x - origin) * d).sum();
        let perturbed = problem.regularization.slopes(&primal.perturbation).zip(&step.perturbation);
        dot(&self.derivatives.gradient, &step.unknowns)
            + problem.barrier * barrier
            + problem.barrier.sqrt() * proximal
            + perturbed.map(|(slope, d)| slope * d).sum::<f64>()
    }
}

/// The Newton system, and its right-hand side.
pub(super) struct Newton {
    /// What the step aims at: this product of each gap and its multiplier, and to cancel these
    /// residuals of the rows.
    pub centres: Vec<f64>,
    pub residuals: Vec<f64>,
    pub shift: Shift,
    pub marquardt: Marquardt,
    pub secant: Option<Secant>,
    /// Whether there has been a step, and the last needed no shift.
    pub is_convex: bool,
    /// The steps for which the cross terms are still capped without first trying them whole.
    capped_steps: usize,
    /// The diagonal that the barrier, the damping and the proximal term add to the Hessian.
    pub curvature: Vec<f64>,
    /// The inverse of each gap, and of each local's curvature with the shift.
    inverse_gaps: Vec<f64>,
    inverse_locals: Vec<f64>,
    /// A vector over the variables and the rows, as the KKT system takes it.
    system: Vec<f64>,
}

impl Newton {
    pub fn new(problem: &Subproblem, form: &Form) -> Self {
        let layout = &problem.layout;
        Self {
            centres: vec![0.0; layout.bounds.len()],
            residuals: vec![0.0; layout.rows()],
            shift: Shift::new(layout.variables, problem.is_regularized()),
            marquardt: Marquardt::default(),
            secant: Secant::new(form),
            is_convex: false,
            capped_steps: 0,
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

    pub fn factorize(&mut self, problem: &Subproblem, kkt: &mut Kkt, shift: f64) -> Inertia {
        self.secant.iter_mut().for_each(|secant| secant.is_ready = false);
        let n = problem.layout.variables;
        let (variables, rows) = self.system.split_at_mut(n);
        step_from(variables, &self.curvature, shift, &self.shift.weights);
        for (inverse, curvature) in self.inverse_locals.iter_mut().zip(&self.curvature[n..]) {
            *inverse = 1.0 / (curvature + shift);
        }
        rows.fill(-problem.regularization.delta);
        for (local, inverse) in problem.layout.locals.iter().zip(&self.inverse_locals) {
            rows[local.row] -= inverse;
        }
        kkt.factorize(&self.system)
    }

    /// Solves with the last factorisation, for the present aim.
    pub fn solve(&mut self, base: Base, kkt: &mut Kkt, step: &mut Step) -> Accuracy {
        let Base { problem, now, derivatives } = base;
        let (bounds, mu) = (&problem.layout.bounds, problem.barrier);
        let forces = derivatives.gradient.iter().zip(&derivatives.row_forces);
        step.unknowns.iter_mut().zip(forces).for_each(|(entry, (a, b))| *entry = -(a + b));
        for ((entry, &Proximal { origin, weight }), x) in
            step.unknowns.iter_mut().zip(&problem.proximal).zip(&now.primal.unknowns)
        {
            *entry -= mu.sqrt() * weight * (x - origin);
        }
        let barriers = self.centres.iter().zip(&self.inverse_gaps).zip(&now.primal.gaps);
        for (bound, ((centre, inverse), &gap)) in bounds.iter().zip(barriers) {
            step.unknowns[bound.unknown] += bound.sign * (centre * inverse - mu * bound.pull(gap));
        }
        let regularization = &problem.regularization;
        for ((r, slope), y) in step
            .perturbation
            .iter_mut()
            .zip(regularization.slopes(&now.primal.perturbation))
            .zip(&now.y)
        {
            *r = regularization.delta * (y - slope);
        }
        let accuracy = self.substitute(problem, kkt, step);
        self.complete(base, step);
        accuracy
    }

    /// Works out a step's gaps, their multipliers and its reach from its unknowns.
    pub fn complete(&self, Base { problem, now, .. }: Base, step: &mut Step) {
        for (gap, bound) in step.gaps.iter_mut().zip(&problem.layout.bounds) {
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
    }

    /// Replaces the right-hand sides in `step.unknowns` and `step.perturbation` by the solution.
    pub fn substitute(&mut self, problem: &Subproblem, kkt: &mut Kkt, step: &mut Step) -> Accuracy {
        let (n, locals) = (problem.layout.variables, &problem.layout.locals);
        let (variables, rows) = self.system.split_at_mut(n);
        variables.copy_from_slice(&step.unknowns[..n]);
        rows.iter_mut().zip(&self.residuals).for_each(|(entry, residual)| *entry = -residual);
        rows.iter_mut().zip(&step.perturbation).for_each(|(entry, r)| *entry += r);
        for ((local, entry), inverse) in
            locals.iter().zip(&step.unknowns[n..]).zip(&self.inverse_locals)
        {
            rows[local.row] -= local.coefficient * entry * inverse;
        }
        let accuracy = kkt.solve(&mut self.system);
        if let Some(secant) = self.secant.as_mut().filter(|secant| secant.is_ready) {
            secant.correct(&mut self.system);
        }
        step.unknowns[..n].copy_from_slice(&self.system[..n]);
        step.y.copy_from_slice(&self.system[n..]);
        for ((local, entry), inverse) in
            locals.iter().zip(&mut step.unknowns[n..]).zip(&self.inverse_locals)
        {
            *entry = (*entry - local.coefficient * step.y[local.row]) * inverse;
        }
        for (r, y) in step.perturbation.iter_mut().zip(&step.y) {
            *r += problem.regularization.delta * y;
        }
        accuracy
    }

    pub fn update_curvature(&mut self, problem: &Subproblem, now: &Iterate) {
        self.curvature.fill(0.0);
        self.marquardt.fill(&mut self.curvature, &now.primal.unknowns[..problem.layout.variables]);
        for (curvature, Proximal { weight, .. }) in self.curvature.iter_mut().zip(&problem.proximal)
        {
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
        derivatives: &mut Derivatives,
        context: &mut Context,
        step: &mut Step,
    ) -> bool {
        let (kkt, pairs) = (&mut context.kkt, &context.form.pairs);
        if !all_finite(&derivatives.hessian) {
            // Infinite curvature, as of x^1.5 at zero: the shift stands in for it.
            derivatives
                .hessian
                .iter_mut()
                .filter(|entry| !entry.is_finite())
                .for_each(|entry| *entry = 0.0);
        }
        self.update_curvature(problem, now);

        self.shift.begin();
        let mut may_cap = problem.homotopy.relaxation > 0.0;
        if (self.shift.value > 0.0 || self.capped_steps > 0) && std::mem::take(&mut may_cap) {
            self.capped_steps = self.capped_steps.saturating_sub(1);
            cap_pairs(pairs, &mut derivatives.hessian, &self.curvature, &mut self.system);
        }
        kkt.load(&derivatives.hessian, &derivatives.jacobian, &now.primal.unknowns);
        let mut weighed = false;
        while self.shift.value <= LARGEST_SHIFT {
            if self.shift.value > 0.0 && !std::mem::replace(&mut weighed, true) {
                let hessian = Hessian {
                    pattern: &context.form.hessian,
                    values: &derivatives.hessian,
                    diagonal: &self.curvature[..problem.layout.variables],
                    active: &problem.layout.active,
                };
                self.shift.weigh(hessian, &mut self.system);
            }
            if self.factorize(problem, kkt, self.shift.value) == Inertia::Right
                && self.secant.as_mut().is_none_or(|secant| secant.prepare(kkt))
            {
                let accuracy = self.solve(Base { problem, now, derivatives }, kkt, step);
                if accuracy != Accuracy::Good && kkt.stabilize() {
                    continue;
                }
                if accuracy != Accuracy::Flat && all_finite(&step.unknowns) && all_finite(&step.y) {
                    self.shift.settle();
                    self.is_convex = self.shift.value == 0.0;
                    return true;
                }
            }
            if std::mem::take(&mut may_cap)
                && cap_pairs(pairs, &mut derivatives.hessian, &self.curvature, &mut self.system)
            {
                self.capped_steps = CAPPED_STEPS;
                kkt.load(&derivatives.hessian, &derivatives.jacobian, &now.primal.unknowns);
            } else {
                self.shift.raise();
            }
        }
        false
    }

    /// Sets `y` to the least-squares solution of the stationarity condition (equation 36).
    pub fn estimate_multipliers(
        &mut self,
        problem: &Subproblem,
        now: &mut Iterate,
        derivatives: &Derivatives,
        kkt: &mut Kkt,
        step: &mut Step,
    ) {
        step.unknowns
            .iter_mut()
            .zip(&derivatives.gradient)
            .for_each(|(entry, slope)| *entry = -slope);
        for (bound, z) in problem.layout.bounds.iter().zip(&now.z) {
            step.unknowns[bound.unknown] += bound.sign * z;
        }
        if now.y.is_empty() || max_abs(&step.unknowns) == 0.0 {
            return;
        }
        for values in [&mut step.perturbation, &mut self.residuals, &mut self.curvature] {
            values.fill(0.0);
        }
        kkt.load(&[], &derivatives.jacobian, &now.primal.unknowns);
        if self.factorize(problem, kkt, 1.0) == Inertia::Right
            && self.substitute(problem, kkt, step) == Accuracy::Good
            && max_abs(&step.y) <= LARGEST_ESTIMATE
        {
            now.y.copy_from_slice(&step.y);
        }
    }
}
