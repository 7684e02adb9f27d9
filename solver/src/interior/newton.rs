//! The primal-dual Newton step, with inertia correction (section 3.1).

use super::{Context, Run};
use crate::linear::{Inertia, Kkt};
use crate::vector::max_abs;

/// `delta_w`: the first, the smallest and the largest multiple of the identity.
const FIRST_SHIFT: f64 = 1e-4;
const SMALLEST_SHIFT: f64 = 1e-20;
const LARGEST_SHIFT: f64 = 1e20;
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
    pub(super) fn solve_step(&mut self, kkt: &mut Kkt, step: &mut Step) -> bool {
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
        let trusted = kkt.solve(&mut self.system);
        step.unknowns[..n].copy_from_slice(&self.system[..n]);
        step.y.copy_from_slice(&self.system[n..]);
        for (k, local) in (n..).zip(&self.layout.locals) {
            step.unknowns[k] = (step.unknowns[k] - local.coefficient * step.y[local.row])
                / (self.curvature[k] + self.shift);
        }
        trusted
    }

    /// Finds the Newton step with the least shift that gives the right inertia (Algorithm IC).
    pub(super) fn newton_step(&mut self, context: &mut Context, step: &mut Step) -> bool {
        let n = self.layout.variables;
        context.form.hessian(
            &self.now.unknowns[..n],
            self.objective_factor,
            &self.y,
            &mut self.hessian,
        );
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
        for ((bound, z), gap) in self.layout.bounds.iter().zip(&self.z).zip(&self.now.gaps) {
            self.curvature[bound.unknown] += z / gap;
        }
        self.update_barrier_gradient();
        self.correction.copy_from_slice(&self.now.residuals);

        let mut shift = 0.0;
        while shift <= LARGEST_SHIFT {
            if self.factorize(&mut context.kkt, shift) == Inertia::Right {
                let trusted = self.solve_step(&mut context.kkt, step);
                if !trusted && context.kkt.reorder() {
                    continue;
                }
                if max_abs(&step.unknowns).is_finite() && max_abs(&step.y).is_finite() {
                    if shift > 0.0 {
                        self.last_shift = shift;
                    }
                    return true;
                }
            }
            shift = match (shift == 0.0, self.last_shift == 0.0) {
                (true, true) => FIRST_SHIFT,
                (true, false) => (self.last_shift / 3.0).max(SMALLEST_SHIFT),
                (false, true) => 100.0 * shift,
                (false, false) => {
                    shift
                        * if shift > 1e5 * self.last_shift {
                            100.0
                        } else {
                            8.0
                        }
                }
            };
        }
        false
    }

    /// Sets `y` to the least-squares solution of the stationarity condition (equation 36).
    pub(super) fn estimate_multipliers(&mut self, context: &mut Context) {
        self.y.fill(0.0);
        self.barrier_gradient.copy_from_slice(&self.gradient);
        for (bound, z) in self.layout.bounds.iter().zip(&self.z) {
            self.barrier_gradient[bound.unknown] -= bound.sign * z;
        }
        if self.y.is_empty() || max_abs(&self.barrier_gradient) == 0.0 {
            return;
        }
        for values in [
            &mut self.hessian,
            &mut self.row_forces,
            &mut self.correction,
            &mut self.curvature,
        ] {
            values.fill(0.0);
        }
        context.kkt.load(&self.hessian, &self.jacobian);
        let mut step = std::mem::take(&mut self.step);
        if self.factorize(&mut context.kkt, 1.0) == Inertia::Right
            && self.solve_step(&mut context.kkt, &mut step)
            && max_abs(&step.y) <= LARGEST_ESTIMATE
        {
            self.y.copy_from_slice(&step.y);
        }
        self.step = step;
    }
}
