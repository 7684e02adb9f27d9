//! Limited-memory BFGS, for problems without second derivatives.
//!
//! The Hessian is a multiple of the identity, plus two terms of rank one for each step that is
//! remembered (Nocedal and Wright, Numerical Optimization, section 7.2). Only the multiple enters the
//! sparse factorisation. The rest follows by the formula of Sherman, Morrison and Woodbury.

use super::derivatives::Derivatives;
use super::subproblem::Iterate;
use crate::form::Form;
use crate::linear::{Dense, Kkt};
use crate::vector::{add_scaled, dot};

/// Powell's damping keeps the curvature along a step above this share of the model's.
const LEAST_CURVATURE: f64 = 0.2;
/// The range of the multiple of the identity.
const LEAST_SCALE: f64 = 1e-8;
const LARGEST_SCALE: f64 = 1e8;

pub(super) struct Secant {
    /// Each step and the change of the Lagrangian's gradient over it, oldest first. `count` are in use.
    history: Vec<[Vec<f64>; 2]>,
    count: usize,
    scale: f64,
    /// The last point and its first derivatives. The point is empty at first.
    x: Vec<f64>,
    gradient: Vec<f64>,
    jacobian: Vec<f64>,
    /// The Hessian subtracts `u uᵀ` for each even column `u`, and adds it for each odd one.
    columns: Vec<Vec<f64>>,
    /// The KKT system's solution for each column.
    solutions: Vec<Vec<f64>>,
    small: Dense,
    weights: Vec<f64>,
    /// Whether `solutions` and `small` belong to the present factorisation.
    pub is_ready: bool,
}

fn sign(column: usize) -> f64 {
    if column.is_multiple_of(2) { -1.0 } else { 1.0 }
}

/// Sets `out` to the product of the Hessian with these columns and a vector.
fn multiply(scale: f64, columns: &[Vec<f64>], vector: &[f64], out: &mut [f64]) {
    out.iter_mut().zip(vector).for_each(|(out, entry)| *out = scale * entry);
    for (k, column) in columns.iter().enumerate() {
        add_scaled(out, sign(k) * dot(column, vector), column);
    }
}

impl Secant {
    /// `None` if the problem has its own Hessian.
    pub fn new(form: &Form) -> Option<Self> {
        let (memory, n) = (form.user.memory, form.user_variables());
        (memory > 0).then_some(())?;
        Some(Self {
            history: vec![[vec![0.0; n], vec![0.0; n]]; memory + 1],
            count: 0,
            scale: 1.0,
            x: Vec::with_capacity(n),
            gradient: vec![0.0; n],
            jacobian: vec![0.0; form.user.jacobian.nnz()],
            columns: vec![vec![0.0; n]; 2 * memory],
            solutions: vec![vec![0.0; form.variables() + form.rows()]; 2 * memory],
            small: Dense::new(2 * memory)?,
            weights: vec![0.0; 2 * memory],
            is_ready: false,
        })
    }

    /// Learns from the step that led to this iterate, and tells the form the multiple of the identity.
    pub fn update(
        &mut self,
        now: &Iterate,
        derivatives: &Derivatives,
        active: &[bool],
        form: &mut Form,
    ) {
        let (n, entries) = (self.gradient.len(), self.jacobian.len());
        let (x, jacobian) = (&now.primal.unknowns[..n], &derivatives.jacobian[..entries]);
        if !self.x.is_empty() {
            let [step, change] = &mut self.history[self.count];
            for j in 0..n {
                (step[j], change[j]) =
                    (x[j] - self.x[j], derivatives.gradient[j] - self.gradient[j]);
            }
            for ((new, old), &(i, j)) in jacobian.iter().zip(&self.jacobian).zip(&form.jacobian) {
                if active[j as usize] {
                    change[j as usize] += (new - old) * now.y[i as usize];
                }
            }
            self.remember();
        }
        self.x.clear();
        self.x.extend(x);
        self.gradient.copy_from_slice(&derivatives.gradient[..n]);
        self.jacobian.copy_from_slice(jacobian);
        form.secant_scale = self.scale;
    }

    /// Takes the pair after the last into the history, and restates the columns.
    fn remember(&mut self) {
        let ([step, change], expected) = (&mut self.history[self.count], &mut self.gradient);
        multiply(self.scale, &self.columns[..2 * self.count], step, expected);
        let (model, found) = (dot(step, expected), dot(step, change));
        if !(model > 0.0 && (model + dot(change, change)).is_finite()) {
            return;
        }
        if found < LEAST_CURVATURE * model {
            let share = (1.0 - LEAST_CURVATURE) * model / (model - found);
            for (change, expected) in change.iter_mut().zip(expected) {
                *change = share * *change + (1.0 - share) * *expected;
            }
        }
        self.scale = (dot(step, change) / dot(step, step)).clamp(LEAST_SCALE, LARGEST_SCALE);
        if self.count + 1 == self.history.len() {
            self.history.rotate_left(1);
        } else {
            self.count += 1;
        }
        for (k, [step, change]) in self.history[..self.count].iter().enumerate() {
            let (earlier, own) = self.columns.split_at_mut(2 * k);
            multiply(self.scale, earlier, step, &mut own[0]);
            own[1].copy_from_slice(change);
            let squares = [dot(step, &own[0]), dot(step, change)];
            let is_sound = squares.iter().all(|&square| square > 0.0 && square.is_normal());
            for (column, square) in own.iter_mut().zip(squares) {
                let factor = if is_sound { square.sqrt().recip() } else { 0.0 };
                column.iter_mut().for_each(|entry| *entry *= factor);
            }
        }
    }

    /// Follows a factorisation with the right inertia. Returns whether the whole system has it too.
    pub fn prepare(&mut self, kkt: &mut Kkt) -> bool {
        for (solution, column) in self.solutions.iter_mut().zip(&self.columns[..2 * self.count]) {
            solution.fill(0.0);
            solution[..column.len()].copy_from_slice(column);
            kkt.solve(solution);
        }
        let entry = |i: usize, j: usize| {
            dot(&self.columns[i], &self.solutions[j]) + if i == j { sign(i) } else { 0.0 }
        };
        self.is_ready = self.small.factorize(entry) == Some(self.columns.len() / 2);
        self.is_ready
    }

    /// Turns a solution of the sparse system into one of the whole.
    pub fn correct(&mut self, solution: &mut [f64]) {
        for (weight, column) in self.weights.iter_mut().zip(&self.columns) {
            *weight = dot(column, solution);
        }
        self.small.solve(&mut self.weights);
        for (weight, own) in self.weights.iter().zip(&self.solutions) {
            add_scaled(solution, -weight, own);
        }
    }
}
