//! The derivatives at the iterate, and how far it is from optimal.

use super::subproblem::{Iterate, Proximal, Subproblem};
use crate::accuracy::{self, ObjectiveUnit, dual_unit};
use crate::form::Form;
use crate::vector::{add_scaled, all_finite, larger, max_abs, max_by, sum_by, worse};

/// `s_max`: multipliers and gradients up to this size count as well scaled.
const WELL_SCALED: f64 = 100.0;
/// Round-off is looked into once the errors of the barrier problem are this small, or stop falling.
const NEAR: f64 = 1e-4;
/// The duality gap may be this multiple of the tolerance, however many bounds share it.
const CROWD: f64 = 100.0;
/// The product of a pair's sides may be this multiple of the tolerance, however large one side is.
const PRODUCT: f64 = 5.0;

pub(super) struct Derivatives {
    /// Of all costs but the barrier and the proximal term.
    pub gradient: Vec<f64>,
    pub jacobian: Vec<f64>,
    /// Of the Lagrangian, at the point where the last step began.
    pub hessian: Vec<f64>,
    /// `Jᵀ y`, and the sum of the magnitudes of its terms.
    pub row_forces: Vec<f64>,
    terms: Vec<f64>,
    /// The Lagrangian's gradient, and the rows' violation. Both exclude what round-off explains.
    dual_errors: Vec<f64>,
    row_errors: Vec<f64>,
    noise: Vec<f64>,
}

/// The residuals of the KKT conditions.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Errors {
    /// The rows, in the units that the tolerance applies to.
    pub primal: f64,
    pub dual: f64,
    /// The part of `overall` that is due to the rows.
    pub of_rows: f64,
    /// The largest of all three conditions, for the problem itself.
    pub overall: f64,
    /// The rows and the gradient, scaled, for the barrier problem.
    pub smooth: f64,
    /// What a unit of the objective is worth once scaled, given its derivatives here.
    pub unit: f64,
    /// The least and the largest product of a gap and its multiplier.
    least_product: f64,
    pub largest_product: f64,
    /// `s_c`.
    multiplier_scale: f64,
}

impl Errors {
    /// The error of the barrier problem (`E_mu`, equation 5).
    pub fn at_barrier(&self, barrier: f64) -> f64 {
        let off_centre = (barrier - self.least_product).max(self.largest_product - barrier);
        worse(self.smooth, off_centre / self.multiplier_scale)
    }
}

impl Derivatives {
    pub fn new(problem: &Subproblem, form: &Form) -> Self {
        let layout = &problem.layout;
        let mut gradient = vec![0.0; layout.variables];
        gradient.extend(layout.locals.iter().map(|local| local.price));
        Self {
            gradient,
            jacobian: vec![0.0; form.jacobian.len()],
            hessian: vec![0.0; form.hessian.len()],
            row_forces: vec![0.0; layout.unknowns()],
            terms: vec![0.0; layout.unknowns()],
            dual_errors: vec![0.0; layout.unknowns()],
            row_errors: vec![0.0; layout.rows()],
            noise: vec![0.0; layout.variables.max(layout.rows())],
        }
    }

    /// Evaluates first derivatives. Returns whether those that take part are finite.
    pub fn differentiate(&mut self, problem: &Subproblem, now: &Iterate, form: &mut Form) -> bool {
        let (layout, n) = (&problem.layout, problem.layout.variables);
        form.derivatives(&now.primal.unknowns[..n], &mut self.gradient[..n], &mut self.jacobian);
        if problem.homotopy.penalty > 0.0 {
            let first = self.jacobian.len() - 2 * problem.products.len();
            for (entry, &(_, j)) in self.jacobian[first..].iter().zip(&form.jacobian[first..]) {
                self.gradient[j as usize] += problem.homotopy.penalty * entry;
            }
        }
        for (entry, &active) in self.gradient[..n].iter_mut().zip(&layout.active) {
            *entry = if active { *entry * problem.objective_factor } else { 0.0 };
        }
        let mut finite = all_finite(&self.gradient);
        if !all_finite(&self.jacobian) {
            for (entry, &(row, column)) in self.jacobian.iter_mut().zip(&form.jacobian) {
                if !entry.is_finite() {
                    finite &= !(layout.active[column as usize] && layout.imposed()[row as usize]);
                    *entry = 0.0;
                }
            }
        }
        finite
    }

    /// Evaluates the Lagrangian's Hessian.
    pub fn evaluate_hessian(&mut self, problem: &Subproblem, now: &mut Iterate, form: &mut Form) {
        let (x, penalty) =
            (&now.primal.unknowns[..problem.layout.variables], problem.homotopy.penalty);
        let priced = if penalty > 0.0 { problem.products.clone() } else { 0..0 };
        now.y[priced.clone()].fill(penalty);
        form.hessian(x, problem.objective_factor, &now.y, &mut self.hessian);
        now.y[priced].fill(0.0);
    }

    /// Updates `Jᵀ y` and the Lagrangian's gradient.
    fn balance(&mut self, problem: &Subproblem, now: &Iterate, form: &Form) {
        let (layout, n) = (&problem.layout, problem.layout.variables);
        self.row_forces[..n].fill(0.0);
        self.terms[..n].fill(0.0);
        for (entry, &(row, column)) in self.jacobian.iter().zip(&form.jacobian) {
            let force = entry * now.y[row as usize];
            self.row_forces[column as usize] += force;
            self.terms[column as usize] += force.abs();
        }
        let locals = self.row_forces[n..].iter_mut().zip(&mut self.terms[n..]);
        for ((force, term), local) in locals.zip(&layout.locals) {
            *force = local.coefficient * now.y[local.row];
            *term = force.abs();
        }
        let errors = &mut self.dual_errors;
        for ((error, slope), force) in errors.iter_mut().zip(&self.gradient).zip(&self.row_forces) {
            *error = slope + force;
        }
        for ((error, &Proximal { origin, weight }), value) in
            errors.iter_mut().zip(&problem.proximal).zip(&now.primal.unknowns)
        {
            *error += problem.barrier.sqrt() * weight * (value - origin);
        }
        for (bound, z) in layout.bounds.iter().zip(&now.z) {
            errors[bound.unknown] -= bound.sign * z;
        }
        for (error, &active) in errors[..n].iter_mut().zip(&layout.active) {
            *error = if active { error.abs() } else { 0.0 };
        }
        errors[n..].iter_mut().for_each(|error| *error = error.abs());
    }

    /// Takes what round-off explains out of the errors, and the curvature into the objective's unit.
    fn allow_for_round_off(&mut self, now: &Iterate, form: &Form, unit: &mut ObjectiveUnit) {
        let x = &now.primal.unknowns[..form.variables()];
        let noise = &mut self.noise[..x.len()];
        unit.add_curvature(&form.hessian, &self.hessian[..form.user.hessian.nnz()], x, noise);
        accuracy::discount(&mut self.dual_errors, noise);
        let noise = &mut self.noise[..now.y.len()];
        accuracy::row_terms(&form.jacobian, &self.jacobian, x, |_, _| (1.0, 1.0), noise);
        accuracy::discount(&mut self.row_errors, noise);
    }

    /// The largest error in stationarity, as the tolerance applies to it.
    fn dual_error(&self, x: &[f64], unit: f64) -> f64 {
        let (errors, terms) = (self.dual_errors.split_at(x.len()), self.terms.split_at(x.len()));
        let variables = errors.0.iter().zip(terms.0).zip(x).map(|((error, terms), &x)| {
            error * accuracy::size(x) / dual_unit(unit, terms * accuracy::size(x))
        });
        variables
            .fold(max_by(errors.1, terms.1, |error, terms| error / dual_unit(unit, terms)), larger)
    }

    /// The largest error in stationarity, as the accuracy of a barrier problem applies to it.
    fn scaled_dual_error(&self) -> f64 {
        let scaled = |error: f64, terms: f64| error / larger(1.0, terms * (1.0 / WELL_SCALED));
        max_by(&self.dual_errors, &self.terms, scaled)
    }

    /// Measures the KKT residuals. If `stuck`, the last step gained nothing that can be measured.
    pub fn measure(
        &mut self,
        problem: &Subproblem,
        now: &Iterate,
        form: &Form,
        stuck: bool,
    ) -> Errors {
        self.balance(problem, now, form);
        let (primal, sigma) = (&now.primal, problem.homotopy.relaxation);
        let x = &primal.unknowns[..problem.layout.variables];
        self.row_errors.copy_from_slice(&primal.residuals);
        add_scaled(&mut self.row_errors, 1.0, &primal.perturbation);
        let mut unit = ObjectiveUnit::new(form, primal.objective, &self.gradient[..x.len()], x);
        let mut residual = max_abs(&primal.residuals);
        let near = NEAR.max(WELL_SCALED * problem.barrier);
        if stuck || sigma == 0.0 && residual <= near && self.scaled_dual_error() <= near {
            self.allow_for_round_off(now, form, &mut unit);
            residual = max_by(&primal.residuals, &self.noise, accuracy::beyond_round_off);
        }
        let unit = if problem.objective_factor == 0.0 { 1.0 } else { unit.value().min(1.0) };
        let dual = if all_finite(&self.dual_errors) { self.dual_error(x, unit) } else { f64::NAN };
        if sigma > 0.0 {
            // The barrier of a pair is flat along its hyperbola. There the force on a tiny side is
            // slow to settle, and moves nothing.
            for (bound, gap) in problem.layout.bounds.iter().zip(&primal.gaps) {
                self.dual_errors[bound.unknown] *= gap.min(1.0);
            }
        }

        let rows =
            max_by(&self.row_errors, &form.row_weights, |error, weight| error.abs() * weight);
        let rows = if sigma > 0.0 {
            rows
        } else {
            larger(rows, form.product_error(x, &self.row_errors) / PRODUCT)
        };
        let largest = max_by(&now.z, &primal.gaps, |z, gap| z * gap);
        let least = largest - max_by(&now.z, &primal.gaps, |z, gap| largest - z * gap);
        // Near a cusp a tiny violation buys much objective, and the multiplier says how much.
        let bought = max_by(&self.row_errors, &now.y, |error, y| (error * y).abs())
            / (WELL_SCALED * primal.objective.abs().max(1.0));
        // Each bound adds its product to the duality gap, which is what the objective may still gain.
        let crowding =
            (now.z.len() as f64 / CROWD * unit / unit.max(primal.objective.abs())).max(1.0);
        let mean = sum_by(&now.z, &now.z, |z, _| z) / now.z.len().max(1) as f64;
        Errors {
            primal: rows,
            of_rows: rows.max(bought) / unit,
            dual,
            overall: worse(rows.max((crowding * largest).max(bought) / unit), dual),
            smooth: worse(self.scaled_dual_error(), residual),
            unit: unit / crowding,
            least_product: if now.z.is_empty() { f64::INFINITY } else { least },
            largest_product: largest,
            multiplier_scale: (mean / WELL_SCALED).max(1.0),
        }
    }
}
