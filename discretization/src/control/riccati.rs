//! The backward sweep of the descent: a step and a feedback gain for each interval, within the
//! limits of the inputs.

use tangere_model::kernel::linear::{axpy, dot, zero};

use super::motion::Motion;
use super::quadratic::{ChainRule, Model};
use super::task::Task;

/// The damping charges as much for this many typical inputs as for one unit of the state.
const INPUT_REACH: f64 = 4.0;

/// The change `u += share * step + gain * (change of x)`, for each interval.
#[derive(Clone, Debug)]
pub(super) struct Policy {
    pub steps: Vec<Vec<f64>>,
    pub gains: Vec<Vec<f64>>,
    pub horizon_step: f64,
    /// The fall of the cost that the model expects of the whole step.
    pub promised: f64,
}

impl Policy {
    /// No step and no feedback.
    pub fn new(task: &Task) -> Self {
        let zeros = |size: usize| vec![vec![0.0; size]; task.intervals];
        let (steps, gains) = (zeros(task.inputs.len()), zeros(task.inputs.len() * task.width()));
        Self { steps, gains, horizon_step: 0.0, promised: 0.0 }
    }
}

#[derive(Default)]
pub(super) struct Riccati {
    /// The cost from an interval's end on, in `z = (x, u)`, and then from its start on.
    gradient: Vec<f64>,
    hessian: Vec<f64>,
    chain: ChainRule,
    /// The Cholesky factor of the inputs' block, with those at a limit taken out.
    factor: Vec<f64>,
    pinned: Vec<bool>,
    column: Vec<f64>,
}

impl Riccati {
    /// Returns false if the model is not convex at this `damping`.
    pub fn sweep(
        &mut self,
        task: &Task,
        motion: &Motion,
        models: &[Model],
        damping: f64,
        policy: &mut Policy,
    ) -> bool {
        let (nx, size) = (task.width(), task.width() + task.inputs.len());
        zero(&mut self.gradient, size);
        zero(&mut self.hessian, size * size);
        policy.promised = 0.0;
        for (k, Model { jacobian, gradient, hessian, accrued, .. }) in
            models.iter().enumerate().rev()
        {
            axpy(1.0, gradient, &mut self.gradient);
            axpy(1.0, hessian, &mut self.hessian);
            let inputs = task.inputs.iter().map(|input| INPUT_REACH * input.unit);
            for (i, unit) in task.units.iter().copied().chain(inputs).enumerate() {
                self.hessian[i * size + i] += damping / (unit * unit);
            }

            self.chain.pull_back(jacobian, &mut self.gradient, &mut self.hessian);
            axpy(1.0, accrued, &mut self.gradient);
            axpy(1.0, accrued.get(size..).unwrap_or(&[]), &mut self.hessian);
            if !self.find_step(task, &motion.inputs[k], &mut policy.steps[k]) {
                return false;
            }
            policy.promised += self.close_loop(nx, &policy.steps[k], &mut policy.gains[k]);
        }
        let (slope, bend) = (self.gradient[nx - 1], self.hessian[(nx - 1) * (size + 1)]);
        let [least, most] = task.horizons.map(|bound| bound - motion.horizon());
        policy.horizon_step = if bend > 0.0 { (-slope / bend).clamp(least, most) } else { 0.0 };
        policy.promised -= policy.horizon_step * (slope + 0.5 * bend * policy.horizon_step);
        policy.promised.is_finite()
    }

    /// The step of the inputs. Each that would pass its limit is held there, the worst first.
    fn find_step(&mut self, task: &Task, u: &[f64], step: &mut [f64]) -> bool {
        let (nx, nu, size) = (task.width(), u.len(), self.gradient.len());
        self.pinned.clear();
        self.pinned.resize(nu, false);
        loop {
            if !self.factorise(nx) {
                return false;
            }
            self.column.clear();
            for i in 0..nu {
                let row = &self.hessian[(nx + i) * size + nx..];
                let held: f64 = (0..nu).filter(|&j| self.pinned[j]).map(|j| row[j] * step[j]).sum();
                self.column.push(if self.pinned[i] {
                    step[i]
                } else {
                    -self.gradient[nx + i] - held
                });
            }
            self.solve();
            step.copy_from_slice(&self.column);
            let excess = (0..nu)
                .filter(|&i| !self.pinned[i])
                .map(|i| (u[i] + step[i], i))
                .map(|(new, i)| (new.abs() / task.inputs[i].limit_towards(new).abs(), i));
            let Some((_, i)) =
                excess.filter(|&(excess, _)| excess > 1.0).max_by(|a, b| a.0.total_cmp(&b.0))
            else {
                return true;
            };
            (self.pinned[i], step[i]) = (true, task.inputs[i].limit_towards(u[i] + step[i]) - u[i]);
        }
    }

    fn factorise(&mut self, nx: usize) -> bool {
        let (nu, size) = (self.pinned.len(), self.gradient.len());
        zero(&mut self.factor, nu * nu);
        for i in 0..nu {
            for j in 0..=i {
                let free = !self.pinned[i] && !self.pinned[j];
                let entry =
                    if free { self.hessian[(nx + i) * size + nx + j] } else { f64::from(i == j) };
                let left = entry - dot(&self.factor[i * nu..][..j], &self.factor[j * nu..][..j]);
                self.factor[i * nu + j] =
                    if i == j { left.sqrt() } else { left / self.factor[j * nu + j] };
            }
        }
        (0..nu).all(|i| self.factor[i * nu + i] > 0.0)
    }

    fn solve(&mut self) {
        let (nu, x) = (self.pinned.len(), &mut self.column);
        for i in 0..nu {
            x[i] = (x[i] - dot(&self.factor[i * nu..][..i], x)) / self.factor[i * nu + i];
        }
        for i in (0..nu).rev() {
            x[i] /= self.factor[i * nu + i];
            axpy(-x[i], &self.factor[i * nu..][..i], x);
        }
    }

    /// Finds the gain, eliminates the inputs from the model, and returns what the step gains.
    fn close_loop(&mut self, nx: usize, step: &[f64], gains: &mut [f64]) -> f64 {
        let (nu, size) = (step.len(), self.gradient.len());
        for j in 0..nx {
            for i in 0..nu {
                self.column[i] =
                    if self.pinned[i] { 0.0 } else { -self.hessian[(nx + i) * size + j] };
            }
            self.solve();
            (0..nu).for_each(|i| gains[i * nx + j] = self.column[i]);
        }
        let (states, inputs) = self.hessian.split_at_mut(nx * size);
        let mut promised = 0.0;
        for (i, coupling) in inputs.chunks_exact(size).enumerate() {
            promised -= step[i] * (self.gradient[nx + i] + 0.5 * dot(&coupling[nx..], step));
            axpy(step[i], &coupling[..nx], &mut self.gradient);
            for (row, &entry) in states.chunks_exact_mut(size).zip(coupling) {
                axpy(entry, &gains[i * nx..][..nx], row);
            }
        }
        // Round-off leaves the matrix a little asymmetric, and unstable motions would amplify that.
        for i in 0..nx {
            for j in 0..i {
                let mean = 0.5 * (states[i * size + j] + states[j * size + i]);
                (states[i * size + j], states[j * size + i]) = (mean, mean);
            }
            states[i * size..][nx..size].fill(0.0);
        }
        inputs.fill(0.0);
        self.gradient[nx..].fill(0.0);
        promised
    }
}
