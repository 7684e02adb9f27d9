//! The primal-dual Newton step, with inertia correction (section 3.1).

use super::{Context, Run};
use crate::linear::{Accuracy, Inertia, Kkt};
use crate::vector::max_abs;

/// `delta_w`: the first, the smallest and the largest multiple of the identity.
const FIRST_SHIFT: f64 = 1e-4;
const SMALLEST_SHIFT: f64 = 1e-20;
const LARGEST_SHIFT: f64 = 1e20;
/// The share of the barrier's curvature that the pairs' cross terms may cancel, once capped.
const CROSS_TERM_CAP: f64 = 0.5;
/// `lambda_max`: larger least-squares multipliers are not worth starting from.
const LARGEST_ESTIMATE: f64 = 1e3;

/// A direction in the unknowns and the rows' multipliers.
#[derive(Clone, Default)]
pub(super) struct Step {
    pub unknowns: Vec<f64>,
    pub y: Vec<f64>,
}

impl Run {
    /// Factorises with `shift` added to the curvature of every unknown.
    fn factorize(&mut self, kkt: &mut Kkt, shift: f64) -> Inertia {
        let n = self.layout.variables;
        self.shift = shift;
        for (entry, curvature) in self.system.iter_mut().zip(&self.curvature[..n]) {
            *entry = curvature + shift;
        }
        self.system[n..].fill(0.0);
        for (local, curvature) in self.layout.locals.iter().zip(&self.curvature[n..]) {
            self.system[n + local.row] -= 1.0 / (curvature + shift);
        }
        kkt.factorize(&self.system)
    }

    /// Solves for the step that cancels `self.correction`, the rows' residuals, to first order.
    pub(super) fn solve_step(&mut self, kkt: &mut Kkt, step: &mut Step) -> Accuracy {
        let n = self.layout.variables;
        for (k, entry) in step.unknowns.iter_mut().enumerate() {
            *entry = -(self.barrier_gradient[k] + self.row_forces[k]);
        }

        self.system[..n].copy_from_slice(&step.unknowns[..n]);
        for (entry, residual) in self.system[n..].iter_mut().zip(&self.correction) {
            *entry = -residual;
        }
        for (k, local) in (n..).zip(&self.layout.locals) {
            self.system[n + local.row] -=
                local.coefficient * step.unknowns[k] / (self.curvature[k] + self.shift);
        }
        let accuracy = kkt.solve(&mut self.system);
        step.unknowns[..n].copy_from_slice(&self.system[..n]);
        step.y.copy_from_slice(&self.system[n..]);
        for (k, local) in (n..).zip(&self.layout.locals) {
            step.unknowns[k] = (step.unknowns[k] - local.coefficient * step.y[local.row])
                / (self.curvature[k] + self.shift);
        }
        accuracy
    }

    /// Shrinks the pairs' cross terms until the barrier's curvature outweighs them. That mends the
    /// inertia where the pairs spoil it, without shortening the step elsewhere as a shift does.
    /// Returns whether any term changed.
    fn cap_pairs(&mut self, context: &mut Context) -> bool {
        let pairs = &context.form.pairs;
        let first = self.hessian.len() - pairs.len();
        let demand = &mut self.terms;
        demand.fill(0.0);
        let scaled = |cross: f64, a: usize, b: usize, curvature: &[f64]| {
            cross.abs() / (curvature[a] * curvature[b]).sqrt()
        };
        for (&cross, [a, b]) in self.hessian[first..].iter().zip(pairs) {
            let size = scaled(cross, a.variable, b.variable, &self.curvature);
            demand[a.variable] += size;
            demand[b.variable] += size;
        }
        let mut changed = false;
        for (cross, [a, b]) in self.hessian[first..].iter_mut().zip(pairs) {
            let excess = (demand[a.variable] * demand[b.variable]).sqrt() / CROSS_TERM_CAP;
            if excess > 1.0 {
                *cross /= excess;
                changed = true;
            }
        }
        context.kkt.load(&self.hessian, &self.jacobian);
        changed
    }

    /// Finds the Newton step with the least shift that gives the right inertia (Algorithm IC).
    pub(super) fn newton_step(&mut self, context: &mut Context, step: &mut Step) -> bool {
        let n = self.layout.variables;
        if self.coupling.penalty > 0.0 {
            self.y[context.form.product_rows()].fill(self.coupling.penalty);
        }
        context.form.hessian(
            &self.now.unknowns[..n],
            self.objective_factor,
            &self.y,
            &mut self.hessian,
        );
        if self.coupling.penalty > 0.0 {
            self.y[context.form.product_rows()].fill(0.0);
        }
        if !context.kkt.load(&self.hessian, &self.jacobian) {
            // Infinite curvature, as of x^1.5 at zero: the shift stands in for it.
            self.hessian
                .iter_mut()
                .filter(|entry| !entry.is_finite())
                .for_each(|entry| *entry = 0.0);
            context.kkt.load(&self.hessian, &self.jacobian);
        }
        self.curvature.fill(0.0);
        for (curvature, (_, weight)) in self.curvature.iter_mut().zip(&self.anchor) {
            *curvature = self.barrier.sqrt() * weight;
        }
        for (curvature, local) in self.curvature[n..].iter_mut().zip(&self.layout.locals) {
            *curvature = local.stiffness;
        }
        for ((bound, z), gap) in self.layout.bounds.iter().zip(&self.z).zip(&self.now.gaps) {
            self.curvature[bound.unknown] += z / gap;
        }
        self.update_barrier_gradient();
        self.correction.copy_from_slice(&self.now.residuals);

        // Where the shift has just had to rise, a matrix with none has little chance.
        let first = if self.shift_rose { self.last_shift / 3.0 } else { 0.0 };

        let mut may_cap = self.coupling.relaxation > 0.0;
        if self.shift_rose && std::mem::take(&mut may_cap) {
            self.cap_pairs(context);
        }
        let (mut shift, expected) = (first, self.last_shift / 3.0);
        while shift <= LARGEST_SHIFT {
            if self.factorize(&mut context.kkt, shift) == Inertia::Right {
                let accuracy = self.solve_step(&mut context.kkt, step);
                if accuracy != Accuracy::Good && context.kkt.reorder() {
                    continue;
                }
                if accuracy != Accuracy::Flat
                    && max_abs(&step.unknowns).is_finite()
                    && max_abs(&step.y).is_finite()
                {
                    self.shift_rose = shift > expected.max(SMALLEST_SHIFT);
                    if shift > 0.0 {
                        self.last_shift = shift;
                    }
                    return true;
                }
            }
            if std::mem::take(&mut may_cap) && self.cap_pairs(context) {
                continue;
            }
            shift = match (shift == 0.0, self.last_shift == 0.0) {
                (true, true) => FIRST_SHIFT,
                (true, false) => (self.last_shift / 3.0).max(SMALLEST_SHIFT),
                (false, true) => 100.0 * shift,
                (false, false) => shift * if shift > 1e5 * self.last_shift { 100.0 } else { 8.0 },
            };
        }
        false
    }

    /// Sets `y` to the least-squares solution of the stationarity condition (equation 36).
    pub(super) fn estimate_multipliers(&mut self, context: &mut Context) {
        let n = self.layout.variables;
        self.y.fill(0.0);
        self.barrier_gradient.copy_from_slice(&self.gradient);
        for (bound, z) in self.layout.bounds.iter().zip(&self.z) {
            self.barrier_gradient[bound.unknown] -= bound.sign * z;
        }
        if self.y.is_empty() || max_abs(&self.barrier_gradient) == 0.0 {
            return;
        }
        for values in
            [&mut self.hessian, &mut self.row_forces, &mut self.correction, &mut self.curvature]
        {
            values.fill(0.0);
        }
        for k in self.springs.clone() {
            self.curvature[n + k] = self.layout.locals[k].stiffness;
        }
        context.kkt.load(&self.hessian, &self.jacobian);
        let mut step = std::mem::take(&mut self.step);
        if self.factorize(&mut context.kkt, 1.0) == Inertia::Right
            && self.solve_step(&mut context.kkt, &mut step) == Accuracy::Good
            && max_abs(&step.y) <= LARGEST_ESTIMATE
        {
            self.y.copy_from_slice(&step.y);
        }
        self.step = step;
    }
}
