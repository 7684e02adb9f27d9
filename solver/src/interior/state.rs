//! The iterate of a run, how it starts, and how far it is from optimal.

use super::filter::Merit;
use super::layout::{Layout, Local};
use super::{Context, Run};
use crate::form::{Form, Point};
use crate::vector::{max_abs, worse};

/// `kappa_1` and `kappa_2`: the furthest that a start is pushed off a bound, relative to its size.
const LARGEST_PUSH: f64 = 1e-2;
/// `kappa_d`: a slope that keeps the barrier from driving a one-sided unknown to infinity.
const DAMPING: f64 = 1e-5;
/// `s_max`: multipliers and gradients up to this size count as well scaled.
const WELL_SCALED: f64 = 100.0;

/// Stationarity is measured against this share of the terms that cancel in it, if that is large.
const CANCELLATION: f64 = 1e-4;

/// The unknowns, and all that follows from them without derivatives.
#[derive(Clone, Default)]
pub(super) struct Primal {
    pub unknowns: Vec<f64>,
    /// The distance to each bound. Kept apart, since it may be below the unknown's round-off.
    pub gaps: Vec<f64>,
    pub objective: f64,
    pub rows: Vec<f64>,
    pub residuals: Vec<f64>,
}

/// The residuals of the KKT conditions.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Errors {
    /// The rows, in the user's units.
    pub primal: f64,
    pub dual: f64,
    /// The largest of all three conditions, for the problem itself.
    pub overall: f64,
    /// The rows and the gradient, scaled, for the barrier problem.
    pub smooth: f64,
    /// What a unit of the objective is worth once scaled, given its gradient here.
    pub unit: f64,
}

/// What the errors in stationarity are measured against: 1 in the user's units, or more if both the
/// objective and its gradient are large. Those two include the objective's `scale`.
pub(crate) fn objective_unit(scale: f64, objective: f64, gradient: &[f64]) -> f64 {
    scale.max(objective.abs().min(max_abs(gradient) / WELL_SCALED))
}

/// The size that one entry of the Lagrangian's gradient is measured against.
pub(crate) fn dual_unit(unit: f64, terms: f64) -> f64 {
    unit.max(CANCELLATION * terms)
}

impl Run {
    /// Moves the start into the interior, and gives it slacks and multipliers.
    pub(super) fn place(&mut self, form: &mut Form, start: &Point, warm: bool) {
        let n = self.layout.variables;
        self.now.unknowns[..n].copy_from_slice(&start.x);
        for (row, y) in self.y.iter_mut().enumerate() {
            *y = if warm && self.layout.imposes(row) { start.y[row] } else { 0.0 };
        }
        let split = self.layout.bounds.partition_point(|bound| bound.unknown < n);
        self.push_inside(0..split, warm.then_some(start));
        self.now.objective = form.values(&self.now.unknowns[..n], &mut self.now.rows);
        for (local, value) in self.layout.locals.iter().zip(&mut self.now.unknowns[n..]) {
            *value =
                local.coefficient * (self.layout.targets[local.row] - self.now.rows[local.row]);
        }
        self.push_inside(split..self.layout.bounds.len(), warm.then_some(start));
        self.update_residuals();
    }

    fn push_inside(&mut self, bounds: std::ops::Range<usize>, warm: Option<&Point>) {
        let n = self.layout.variables;
        for k in bounds.clone() {
            let bound = self.layout.bounds[k];
            let signed = |start: &Point| match bound
                .unknown
                .checked_sub(n)
                .map(|local| self.layout.locals[local])
            {
                None => start.z[bound.unknown],
                Some(local) => -local.coefficient * start.y[local.row],
            };
            self.z[k] = warm.map_or(0.0, |start| (-bound.sign * signed(start)).max(0.0));
            let size = bound.value.abs().max(1.0).min(bound.width);
            let push = size * LARGEST_PUSH.min(self.barrier / self.z[k].max(1.0));
            let value = &mut self.now.unknowns[bound.unknown];
            if bound.sign * (*value - bound.value) < push {
                *value = bound.value + bound.sign * push;
            }
            self.now.gaps[k] = push;
        }
        for k in bounds {
            let bound = self.layout.bounds[k];
            let gap =
                self.now.gaps[k].max(bound.sign * (self.now.unknowns[bound.unknown] - bound.value));
            let central = self.barrier / gap;
            self.now.gaps[k] = gap;
            self.z[k] = if warm.is_some() || self.barrier < LARGEST_PUSH {
                self.z[k].max(central.min(1.0))
            } else {
                1.0
            };
        }
    }

    /// Lets every imposed row be violated at `price` a unit, and absorbs the present residuals.
    /// The new unknowns minimise the barrier problem for the present point (equation 33).
    pub(super) fn add_elastics(&mut self, price: f64) {
        for row in 0..self.y.len() {
            if !self.layout.imposes(row) {
                continue;
            }
            let (residual, floor) = (self.now.residuals[row], self.barrier / price);
            let small = 0.5 * (floor + floor * floor / (floor.hypot(residual) + residual.abs()));
            for coefficient in [-1.0, 1.0] {
                let value = small + (-coefficient * residual).max(0.0);
                self.layout
                    .add_local(Local { row, coefficient, price, stiffness: 0.0 }, f64::INFINITY);
                self.now.unknowns.push(value);
                self.now.gaps.push(value);
                self.z.push(self.barrier / value);
            }
        }
        self.update_residuals();
    }

    pub(super) fn update_residuals(&mut self) {
        self.now.update_residuals(&self.layout);
    }

    /// The violation and the barrier objective of a point. NaN if it is outside the domain.
    pub(super) fn merit(&self, point: &Primal) -> Merit {
        let mut objective = self.objective_factor * point.objective;
        if self.coupling.penalty > 0.0 {
            objective +=
                self.coupling.penalty * point.rows[self.products.clone()].iter().sum::<f64>();
        }
        // One logarithm serves many gaps, for as long as their product stays in range.
        let (mut product, mut logarithms, mut one_sided) = (1.0_f64, 0.0, 0.0);
        for (bound, gap) in self.layout.bounds.iter().zip(&point.gaps) {
            product *= gap;
            if !(1e-150..1e150).contains(&product) {
                logarithms += std::mem::replace(&mut product, 1.0).ln();
            }
            if bound.width.is_infinite() {
                one_sided += gap;
            }
        }
        objective += self.barrier * (DAMPING * one_sided - logarithms - product.ln());
        for (local, value) in
            self.layout.locals.iter().zip(&point.unknowns[self.layout.variables..])
        {
            objective += (local.price + 0.5 * local.stiffness * value) * value;
        }
        for (&(origin, weight), value) in self.anchor.iter().zip(&point.unknowns) {
            objective += 0.5 * self.barrier.sqrt() * weight * (value - origin).powi(2);
        }
        Merit { violation: point.residuals.iter().map(|residual| residual.abs()).sum(), objective }
    }

    /// Evaluates first derivatives at the present point. Returns whether they are finite.
    pub(super) fn differentiate(&mut self, form: &mut Form) -> bool {
        let n = self.layout.variables;
        form.derivatives(&self.now.unknowns[..n], &mut self.gradient[..n], &mut self.jacobian);
        for (entry, &active) in self.gradient[..n].iter_mut().zip(&self.layout.active) {
            *entry = if active { *entry * self.objective_factor } else { 0.0 };
        }

        if self.coupling.penalty > 0.0 {
            let first = self.jacobian.len() - 2 * self.products.len();
            for (entry, &(_, column)) in self.jacobian[first..].iter().zip(&form.jacobian[first..])
            {
                self.gradient[column as usize] += self.coupling.penalty * entry;
            }
        }
        let mut finite = max_abs(&self.gradient[..n]).is_finite();
        for (entry, &(row, column)) in self.jacobian.iter_mut().zip(&form.jacobian) {
            if !entry.is_finite() {
                finite &=
                    !(self.layout.active[column as usize] && self.layout.imposes(row as usize));
                *entry = 0.0;
            }
        }
        finite
    }

    /// The gradient of the barrier objective, phi.
    pub(super) fn update_barrier_gradient(&mut self) {
        self.barrier_gradient.copy_from_slice(&self.gradient);
        for (bound, gap) in self.layout.bounds.iter().zip(&self.now.gaps) {
            let damping = if bound.width.is_infinite() { DAMPING } else { 0.0 };
            self.barrier_gradient[bound.unknown] +=
                bound.sign * self.barrier * (damping - 1.0 / gap);
        }
        for ((entry, &(origin, weight)), value) in
            self.barrier_gradient.iter_mut().zip(&self.anchor).zip(&self.now.unknowns)
        {
            *entry += self.barrier.sqrt() * weight * (value - origin);
        }
    }

    /// Updates `Jᵀ y`, and measures the KKT residuals.
    pub(super) fn measure(&mut self, context: &Context) -> Errors {
        let (form, n) = (&context.form, self.layout.variables);
        let (terms, lagrangian) = (&mut self.terms, &mut self.barrier_gradient);
        self.row_forces.fill(0.0);
        terms.fill(0.0);
        for (entry, &(row, column)) in self.jacobian.iter().zip(&form.jacobian) {
            let force = entry * self.y[row as usize];
            self.row_forces[column as usize] += force;
            terms[column as usize] += force.abs();
        }
        for (k, local) in self.layout.locals.iter().enumerate() {
            self.gradient[n + k] = local.price + local.stiffness * self.now.unknowns[n + k];
            self.row_forces[n + k] = local.coefficient * self.y[local.row];
            terms[n + k] = self.y[local.row].abs();
        }
        for (k, entry) in lagrangian.iter_mut().enumerate() {
            *entry = self.gradient[k] + self.row_forces[k];
        }
        for ((entry, &(origin, weight)), value) in
            lagrangian.iter_mut().zip(&self.anchor).zip(&self.now.unknowns)
        {
            *entry += self.barrier.sqrt() * weight * (value - origin);
        }
        let mut products = 0.0;
        for ((bound, z), gap) in self.layout.bounds.iter().zip(&self.z).zip(&self.now.gaps) {
            lagrangian[bound.unknown] -= bound.sign * z;
            products = worse(products, z * gap);
        }
        let unit = if self.objective_factor == 0.0 {
            1.0
        } else {
            objective_unit(form.objective_scale, self.now.objective, &self.gradient[..n]).min(1.0)
        };
        let mut errors = Errors { unit, ..Errors::default() };
        for (k, entry) in lagrangian.iter().enumerate() {
            if k >= n || self.layout.active[k] {
                errors.dual = worse(errors.dual, entry.abs() / dual_unit(unit, terms[k]));
                errors.smooth =
                    worse(errors.smooth, entry.abs() / (terms[k] / WELL_SCALED).max(1.0));
            }
        }
        errors.smooth = worse(errors.smooth, max_abs(&self.now.residuals));
        self.correction.copy_from_slice(&self.now.residuals);
        for k in self.springs.clone() {
            self.correction[self.layout.locals[k].row] += self.now.unknowns[n + k];
        }
        for ((residual, scale), y) in self.correction.iter().zip(&form.row_scale).zip(&self.y) {
            errors.primal = worse(errors.primal, residual.abs() / scale);
            // Near a cusp a tiny violation buys much objective, and the multiplier says how much.
            products = worse(
                products,
                (residual * y).abs() / (WELL_SCALED * self.now.objective.abs().max(1.0)),
            );
        }
        errors.overall = worse(worse(errors.primal, errors.dual), products / unit);
        errors
    }

    /// The error of the barrier problem (`E_mu`, equation 5).
    pub(super) fn barrier_error(&self) -> f64 {
        let mean = self.z.iter().sum::<f64>() / self.z.len().max(1) as f64;
        let off_centre = self
            .z
            .iter()
            .zip(&self.now.gaps)
            .fold(0.0, |most, (z, gap)| worse(most, (z * gap - self.barrier).abs()));
        worse(self.errors.smooth, off_centre / (mean / WELL_SCALED).max(1.0))
    }

    /// The present point, with signed bound multipliers. Those of fixed variables are left zero.
    pub fn point(&self) -> Point {
        let n = self.layout.variables;
        let mut z = vec![0.0; n];
        for (bound, multiplier) in
            self.layout.bounds.iter().zip(&self.z).take_while(|(bound, _)| bound.unknown < n)
        {
            z[bound.unknown] -= bound.sign * multiplier;
        }
        Point { x: self.now.unknowns[..n].to_vec(), y: self.y.clone(), z }
    }
}

impl Primal {
    pub fn update_residuals(&mut self, layout: &Layout) {
        for (row, residual) in self.residuals.iter_mut().enumerate() {
            *residual =
                if layout.imposes(row) { self.rows[row] - layout.targets[row] } else { 0.0 };
        }
        for (local, value) in layout.locals.iter().zip(&self.unknowns[layout.variables..]) {
            self.residuals[local.row] += local.coefficient * value;
        }
    }
}
