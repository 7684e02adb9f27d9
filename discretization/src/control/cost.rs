//! The cost that the descent lowers: the objective, and an augmented Lagrangian of the constraints.

use tangere_model::kernel::linear::{axpy, largest, zero};

use super::motion::Motion;
use super::quadratic::Quadratic;
use super::task::{Role, Task};

/// The multipliers and the penalty of the augmented Lagrangian.
#[derive(Clone, Debug, Default)]
pub(crate) struct Prices {
    /// For each interval, one for each of its constraints. Missing ones are zero.
    pub multipliers: Vec<Vec<f64>>,
    pub penalty: f64,
}

/// A constraint `value <= 0`, or `value = 0`.
#[derive(Clone, Copy, Debug)]
struct Constraint {
    value: f64,
    equality: bool,
    /// The size of a value that matters.
    unit: f64,
}

/// How much of each kind of cost is counted.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Shares {
    /// Seconds of the running cost of the inputs and of the time.
    pub effort: f64,
    /// Seconds of the running costs that depend on the state.
    pub state: f64,
    pub terminal: f64,
}

#[derive(Default)]
pub(super) struct Cost {
    argument: Vec<f64>,
    outputs: Vec<f64>,
    jacobian: Vec<f64>,
    hessian: Vec<f64>,
    constraints: Vec<Constraint>,
    /// Their gradients in `z`, one after another.
    gradients: Vec<f64>,
    running: Vec<f64>,
}

/// For each entry of a user's argument that is in `z`: its place in the argument, and in `z`.
fn shared(task: &Task) -> impl Iterator<Item = (usize, usize)> + '_ {
    let inputs = task.inputs.iter().enumerate();
    let inputs = inputs.map(|(k, input)| (2 * task.size() + input.entry, task.width() + k));
    (0..2 * task.size()).map(|k| (k, k)).chain(inputs)
}

impl Cost {
    /// The cost of an interval, from its input and its end. What accrues inside it is the matter of the
    /// dynamics. The Gauss-Newton model is added to `model`.
    pub fn evaluate(
        &mut self,
        task: &Task,
        interval: usize,
        (x, u): (&[f64], &[f64]),
        prices: &Prices,
        mut model: Option<Quadratic>,
    ) -> f64 {
        let mut total = self.objective(task, interval, (x, u), model.as_mut());
        self.list_constraints(task, interval, (x, u), model.is_some());
        let (size, multipliers) = (x.len() + u.len(), prices.multipliers.get(interval));
        for (k, constraint) in self.constraints.iter().enumerate() {
            let multiplier = multipliers.and_then(|list| list.get(k)).copied().unwrap_or(0.0);
            let (price, stiffness) = constraint.price(multiplier, prices.penalty);
            total += 0.5 * (price * price - multiplier * multiplier) / stiffness;
            if let Some(model) = model.as_mut().filter(|_| constraint.equality || price > 0.0) {
                let gradient = &self.gradients[k * size..][..size];
                axpy(price, gradient, model.gradient);
                for (row, slope) in model.hessian.chunks_exact_mut(size).zip(gradient) {
                    axpy(stiffness * slope, gradient, row);
                }
            }
        }
        total
    }

    /// The cost of a whole motion. It is infinite if it is not a number.
    pub fn total(&mut self, task: &Task, motion: &Motion, prices: &Prices) -> f64 {
        let costs =
            (0..task.intervals).map(|k| self.evaluate(task, k, motion.end_of(k), prices, None));
        Some(costs.sum::<f64>() + motion.accrued)
            .filter(|total| total.is_finite())
            .unwrap_or(f64::INFINITY)
    }

    /// The worst violation of the interval's constraints, in their own units.
    pub fn violation(&mut self, task: &Task, interval: usize, at: (&[f64], &[f64])) -> f64 {
        self.list_constraints(task, interval, at, false);
        let excess = |c: &Constraint| {
            if c.equality || c.value.is_nan() { c.value } else { c.value.max(0.0) }
        };
        largest(self.constraints.iter().map(excess))
    }

    /// Moves the interval's multipliers to their first-order estimates.
    pub fn reprice(
        &mut self,
        task: &Task,
        interval: usize,
        at: (&[f64], &[f64]),
        prices: &mut Prices,
    ) {
        self.list_constraints(task, interval, at, false);
        prices.multipliers.resize(task.intervals, Vec::new());
        prices.multipliers[interval].resize(self.constraints.len(), 0.0);
        for (multiplier, constraint) in
            prices.multipliers[interval].iter_mut().zip(&self.constraints)
        {
            *multiplier = constraint.price(*multiplier, prices.penalty).0;
        }
    }

    fn objective(
        &mut self,
        task: &Task,
        interval: usize,
        at: (&[f64], &[f64]),
        mut model: Option<&mut Quadratic>,
    ) -> f64 {
        if let Some(model) = model.as_mut().filter(|_| task.has_free_time()) {
            let effort = (task.intervals as f64).recip();
            model.gradient[task.width() - 1] +=
                self.weighted(task, at, Shares { effort, ..Shares::default() }, None);
        }
        let terminal = f64::from(interval + 1 == task.intervals);
        self.weighted(task, at, Shares { effort: task.span(at.0), state: 0.0, terminal }, model)
    }

    /// The costs at one state and input, each times its share.
    pub fn weighted(
        &mut self,
        task: &Task,
        (x, u): (&[f64], &[f64]),
        Shares { effort, state, terminal }: Shares,
        mut model: Option<&mut Quadratic>,
    ) -> f64 {
        let (size, mut total) = (x.len() + u.len(), effort * task.time_weight);
        let states = task.demands.iter().zip(x).map(|(demand, x)| {
            (state * demand.running_weight + terminal * demand.terminal_weight, x - demand.target)
        });
        let inputs = task.inputs.iter().zip(u).map(|(input, &u)| (effort * input.weight, u));
        for (k, (weight, error)) in states.chain([(0.0, 0.0)]).chain(inputs).enumerate() {
            total += weight * error * error;
            if let Some(model) = &mut model {
                model.gradient[k] += 2.0 * weight * error;
                model.hessian[k * size + k] += 2.0 * weight;
            }
        }
        for (role, function) in &task.functions {
            let factor = match role {
                Role::RunningCost if state > 0.0 => state,
                Role::TerminalCost if terminal > 0.0 => terminal,
                _ => continue,
            };
            task.argument(x, u, &mut self.argument);
            let width = self.argument.len();
            zero(&mut self.outputs, function.size());
            function.values(&self.argument, &mut self.outputs);
            total += factor * self.outputs.iter().sum::<f64>();
            if let Some(model) = &mut model {
                zero(&mut self.jacobian, function.size() * width);
                zero(&mut self.hessian, width * width);
                self.running.clear();
                self.running.resize(function.size(), factor);
                function.jacobian(&self.argument, &mut self.jacobian);
                function.hessian(&self.argument, &self.running, &mut self.hessian);
                for (from, to) in shared(task) {
                    model.gradient[to] +=
                        factor * self.jacobian.iter().skip(from).step_by(width).sum::<f64>();
                    shared(task).for_each(|(j, k)| {
                        model.hessian[to * size + k] += self.hessian[from * width + j]
                    });
                }
            }
        }
        total
    }

    fn list_constraints(
        &mut self,
        task: &Task,
        interval: usize,
        (x, u): (&[f64], &[f64]),
        slopes: bool,
    ) {
        let (size, last) = (x.len() + u.len(), interval + 1 == task.intervals);
        self.constraints.clear();
        self.gradients.clear();
        for (k, demand) in task.demands.iter().enumerate() {
            let hard = (last && demand.hard).then_some((demand.target, 1.0, true));
            let sides = [(demand.bounds[0], -1.0, false), (demand.bounds[1], 1.0, false)];
            for (level, sign, equality) in
                sides.into_iter().chain(hard).filter(|side| side.0.is_finite())
            {
                self.constraints.push(Constraint {
                    value: sign * (x[k] - level),
                    equality,
                    unit: task.units[k],
                });
                if slopes {
                    self.gradients.extend((0..size).map(|j| if j == k { sign } else { 0.0 }));
                }
            }
        }
        for (role, function) in task.functions_at(interval) {
            if matches!(role, Role::RunningCost | Role::TerminalCost) {
                continue;
            }
            task.argument(x, u, &mut self.argument);
            zero(&mut self.outputs, function.size());
            function.values(&self.argument, &mut self.outputs);
            let equality = *role == Role::TerminalEquality;
            self.constraints.extend(self.outputs.iter().map(|&value| Constraint {
                value,
                equality,
                unit: 1.0,
            }));
            if slopes {
                zero(&mut self.jacobian, function.size() * self.argument.len());
                function.jacobian(&self.argument, &mut self.jacobian);
                for row in self.jacobian.chunks_exact(self.argument.len()) {
                    let start = self.gradients.len();
                    self.gradients.resize(start + size, 0.0);
                    shared(task).for_each(|(from, to)| self.gradients[start + to] = row[from]);
                }
            }
        }
    }
}

impl Constraint {
    /// The multiplier's next estimate, and the penalty in the constraint's own units.
    fn price(&self, multiplier: f64, penalty: f64) -> (f64, f64) {
        let stiffness = penalty / (self.unit * self.unit);
        let price = multiplier + stiffness * self.value;
        (if self.equality || price.is_nan() || price > 0.0 { price } else { 0.0 }, stiffness)
    }
}
