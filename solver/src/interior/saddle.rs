//! The second-order test at the end of a run, and the way off a saddle point or a maximum.

use super::newton::Base;
use super::subproblem::Primal;
use super::{Context, Run};
use crate::accuracy::size;
use crate::form::Point;
use crate::linear::Inertia;
use crate::vector::{dot, max_by, sum_by};

/// The factor by which the shift rises until it outweighs the negative curvature, and its most rises.
const RISE: f64 = 4.0;
const MOST_RISES: usize = 40;
const INVERSE_ITERATIONS: usize = 30;
/// The first move, as a share of a variable's size, and the number of times that it is halved.
const FIRST_MOVE: f64 = 0.5;
const HALVINGS: i32 = 12;
/// The share of the gain that the curvature promises which a move must have.
const REAL_GAIN: f64 = 0.25;

/// A point near a saddle, and how much lower the Lagrangian is there.
pub(crate) struct Escape {
    pub point: Point,
    pub gain: f64,
}

impl Run {
    /// A better start, if the Lagrangian curves downward along the active rows and bounds. The run
    /// cannot go on afterwards.
    pub fn leave_saddle(&mut self, context: &mut Context) -> Option<Escape> {
        if self.newton.is_convex || context.form.user.memory > 0 {
            return None;
        }
        let curvature = self.negative_curvature(context)?;
        let lagrangian = |run: &Self, point: &Primal| {
            run.problem.merit(point).objective + dot(&point.residuals, &run.now.y)
        };
        let here = lagrangian(self, &self.now.primal);
        let noise = context.tolerance * self.errors.unit.max(self.now.primal.objective.abs());
        // Every unknown stops short of its bounds.
        self.step.primal_reach = f64::NEG_INFINITY;
        for length in (0..HALVINGS).map(|k| FIRST_MOVE * 0.5_f64.powi(k)) {
            let wanted = noise.max(-0.5 * REAL_GAIN * curvature * length * length);
            for sign in [1.0, -1.0] {
                self.try_step(&mut context.form, sign * length);
                let gain = here - lagrangian(self, &self.search.trial);
                if gain > wanted && gain.is_finite() {
                    std::mem::swap(&mut self.now.primal, &mut self.search.trial);
                    return Some(Escape { point: self.point(), gain });
                }
            }
        }
        None
    }

    /// Makes the step a direction of negative curvature, by inverse iteration with the least shift that
    /// gives the right inertia. No variable moves by more than its size. Returns the curvature.
    fn negative_curvature(&mut self, context: &mut Context) -> Option<f64> {
        let Self { problem, now, derivatives, newton, step, .. } = self;
        derivatives.evaluate_hessian(problem, now, &mut context.form);
        let (n, kkt) = (problem.layout.variables, &mut context.kkt);
        let x = &now.primal.unknowns[..n];
        newton.marquardt = Default::default();
        newton.update_curvature(problem, now);
        newton.shift.weights.iter_mut().zip(x).for_each(|(weight, &x)| *weight = size(x).powi(-2));
        kkt.load(&derivatives.hessian, &derivatives.jacobian, x);
        let least = context.tolerance.sqrt() * self.errors.unit;
        let mut shifts =
            std::iter::successors(Some(least), |shift| Some(RISE * shift)).take(MOST_RISES);
        let shift = shifts.find(|&shift| newton.factorize(problem, kkt, shift) == Inertia::Right);
        let shift = shift.filter(|&shift| shift > least)?;

        // The shift's weight on a slack is 1.
        let mut weights = newton.shift.weights.clone();
        weights.resize(step.unknowns.len(), 1.0);
        let mut direction = Vec::from_iter((1..=weights.len()).map(|k| ((k * k) as f64).sin()));
        let mut curvature = 0.0;
        newton.residuals.fill(0.0);
        for _ in 0..INVERSE_ITERATIONS {
            direction.iter_mut().zip(&weights).for_each(|(entry, weight)| *entry *= weight);
            step.unknowns.copy_from_slice(&direction);
            step.perturbation.fill(0.0);
            newton.substitute(problem, kkt, step);
            let square = sum_by(&step.unknowns, &weights, |d, weight| d * d * weight);
            let largest = max_by(&step.unknowns[..n], x, |d, x| d.abs() / size(x));
            curvature = (dot(&step.unknowns, &direction) - shift * square) / (largest * largest);
            step.unknowns.iter_mut().chain(&mut step.perturbation).for_each(|d| *d /= largest);
            direction.copy_from_slice(&step.unknowns);
        }
        newton.complete(Base { problem, now, derivatives }, step);
        (curvature < -least).then_some(curvature)
    }
}
