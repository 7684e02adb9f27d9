//! The cost that the descent lowers: the objective, and an augmented Lagrangian of the constraints.

use tangere_model::kernel::linear::{axpy, largest, zero};

use super::aim::LET_GO;
use super::motion::Motion;
use super::quadratic::{Model, Quadratic};
use super::task::{Function, Role, Task};
use super::view::{Observer, View};

/// A peak counts in this many times its constraint's unit. Along a bound the peak jumps from one end
/// of an interval to the other, so the ends, which are smooth, should carry most of the multiplier.
const PEAK_SOFTNESS: f64 = 4.0;
/// A unit of violation first costs this many typical efforts, so that it is no cheap way out.
const EFFORT_PENALTY: f64 = 3.0;
/// A cost below this share of the penalty is round-off.
const LEAST_COST: f64 = 1e-9;
/// A robot that is to let go pays within so many times the gap that counts as that. Each point that
/// still touches costs this share of the penalty.
const ROOM: f64 = 5.0;
const HOLDING: f64 = 0.02;

/// The multipliers and the penalty of the augmented Lagrangian.
#[derive(Clone, Debug, Default)]
pub(crate) struct Augmentation {
    /// For each interval, one for each of its constraints. Missing ones are zero.
    pub multipliers: Vec<Vec<f64>>,
    pub penalty: f64,
}

impl Augmentation {
    /// No multipliers, and a penalty at which a unit of violation costs about what the task does.
    pub fn first(task: &Task) -> Self {
        let goals = task.requirements.iter().map(|own| own.terminal_weight * own.unit * own.unit);
        let scale = EFFORT_PENALTY * task.effort() + goals.sum::<f64>();
        Self { multipliers: Vec::new(), penalty: if scale > 0.0 { scale } else { 1.0 } }
    }

    /// A cost that is as good as none.
    pub fn least_cost(&self) -> f64 {
        LEAST_COST * self.penalty
    }
}

/// A constraint `value <= 0`, or `value = 0`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Constraint {
    pub value: f64,
    equality: bool,
    /// The size of a value that matters.
    unit: f64,
}

/// How much of each kind of cost is counted.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct CostFactors {
    /// Seconds of the running cost of the inputs and of the time.
    pub effort: f64,
    /// Seconds of the running costs that depend on the state.
    pub state: f64,
    pub terminal: f64,
}

impl CostFactors {
    pub const TERMINAL: Self = Self { effort: 0.0, state: 0.0, terminal: 1.0 };
}

/// A state and an input.
pub(super) type At<'a> = (&'a [f64], &'a [f64]);

pub(super) struct Cost {
    observer: Box<dyn Observer>,
    call: Call,
    constraints: Vec<Constraint>,
    /// Their gradients in `z = (x, u)`, one after another.
    pub gradients: Vec<f64>,
    difference: Vec<f64>,
}

/// A user's function at one point.
#[derive(Default)]
pub(super) struct Call {
    argument: Vec<f64>,
    pub outputs: Vec<f64>,
    jacobian: Vec<f64>,
    hessian: Vec<f64>,
    weights: Vec<f64>,
    links: Vec<Link>,
}

/// A slope of the argument in `z` that is not zero.
#[derive(Clone, Copy)]
struct Link {
    /// Its place in the argument, and in `z`.
    from: usize,
    to: usize,
    slope: f64,
}

impl Call {
    pub fn evaluate(
        &mut self,
        task: &Task,
        function: &Function,
        view: &View,
        u: &[f64],
        slopes: bool,
    ) {
        let (part_length, first) = (task.coordinates.part_length(), task.requirements.len());
        view.values[first..].clone_into(&mut self.argument);
        self.argument.resize(3 * part_length, 0.0);
        task.spread(u, &mut self.argument[2 * part_length..]);
        zero(&mut self.outputs, function.size());
        function.values(&self.argument, &mut self.outputs);
        if !slopes {
            return;
        }
        zero(&mut self.jacobian, function.size() * 3 * part_length);
        function.jacobian(&self.argument, &mut self.jacobian);
        self.links.clear();
        for (from, row) in view.slopes.chunks_exact(2 * task.size()).skip(first).enumerate() {
            let entries = row.iter().enumerate().filter(|(_, slope)| **slope != 0.0);
            self.links.extend(entries.map(|(to, &slope)| Link { from, to, slope }));
        }
        let inputs = task.inputs.iter().enumerate();
        self.links.extend(inputs.map(|(k, input)| Link {
            from: 2 * part_length + input.entry,
            to: task.width() + k,
            slope: 1.0,
        }));
    }

    /// Writes the slopes of each output in the tangent of `(q, v)`, and then in `u`.
    pub fn slopes(&self, task: &Task, out: &mut Vec<f64>) {
        let stride = 2 * task.size() + task.inputs.len();
        zero(out, self.outputs.len() * stride);
        let rows = self.jacobian.chunks_exact(self.argument.len());
        for (out, row) in out.chunks_exact_mut(stride).zip(rows) {
            for &Link { from, to, slope } in &self.links {
                out[to - usize::from(to >= task.width())] += slope * row[from];
            }
        }
    }

    /// Adds the model of `factor` times the sum of the outputs.
    fn add_sum(&mut self, function: &Function, factor: f64, model: &mut Quadratic) {
        let (width, size) = (self.argument.len(), model.gradient.len());
        zero(&mut self.hessian, width * width);
        self.weights.clear();
        self.weights.resize(function.size(), factor);
        function.hessian(&self.argument, &self.weights, &mut self.hessian);
        for &Link { from, to, slope } in &self.links {
            let column = self.jacobian.iter().skip(from).step_by(width);
            model.gradient[to] += factor * slope * column.sum::<f64>();
            for &Link { from: j, to: k, slope: other } in &self.links {
                model.hessian[to * size + k] += slope * other * self.hessian[from * width + j];
            }
        }
    }
}

impl Cost {
    pub fn new(task: &Task) -> Self {
        Self {
            observer: task.coordinates.observer(),
            call: Call::default(),
            constraints: Vec::new(),
            gradients: Vec::new(),
            difference: vec![0.0; task.width()],
        }
    }

    /// The cost of an interval. Its Gauss-Newton model is added to `model`, which the dynamics have
    /// linearised before.
    pub fn evaluate(
        &mut self,
        task: &Task,
        (interval, motion): (usize, &Motion),
        augmentation: &Augmentation,
        mut model: Option<&mut Model>,
    ) -> f64 {
        let at = motion.end_of(interval);
        let mut total = motion.interiors[interval].cost
            + self.interval_objective(task, interval, at, model.as_mut().map(|model| model.end()));
        if interval + 1 == task.intervals {
            total += self.holding(task, at.0, augmentation.penalty, model.as_deref_mut());
        }
        let ends = self.list_constraints(task, (interval, motion), model.is_some());
        let (size, multipliers) =
            (task.width() + at.1.len(), augmentation.multipliers.get(interval));
        for (k, constraint) in self.constraints.iter().enumerate() {
            let multiplier = multipliers.and_then(|list| list.get(k)).copied().unwrap_or(0.0);
            let (estimate, stiffness) = constraint.estimate(multiplier, augmentation.penalty);
            total += 0.5 * (estimate * estimate - multiplier * multiplier) / stiffness;
            let Some(model) = model.as_mut().filter(|_| constraint.equality || estimate > 0.0)
            else {
                continue;
            };
            if k < ends {
                model.end().add_term(&self.gradients[k * size..][..size], estimate, stiffness);
            } else {
                let (gradient, hessian) = model.accrued.split_at_mut(size);
                let slopes = &model.peaks[(k - ends) * size..][..size];
                Quadratic { gradient, hessian }.add_term(slopes, estimate, stiffness);
            }
        }
        total
    }

    /// The penalty on a robot that ends near what it should have let go. Its model is added.
    fn holding(
        &mut self,
        task: &Task,
        x: &[f64],
        penalty: f64,
        mut model: Option<&mut Model>,
    ) -> f64 {
        let (room, weight, mut total) = (ROOM * LET_GO * task.length, HOLDING * penalty, 0.0);
        for aim in task.aims.iter().filter(|aim| aim.lets_go) {
            self.observer.observe(x, false);
            let gaps = self.observer.gaps(&aim.grips, room);
            for (row, depth) in gaps.values.iter().map(|gap| 1.0 - gap / room).enumerate() {
                total += weight * depth * depth;
                zero(&mut self.gradients, task.size());
                gaps.push(row, -room.recip(), &mut self.gradients);
                model.iter_mut().for_each(|own| {
                    own.end().add_term(&self.gradients, 2.0 * weight * depth, 2.0 * weight)
                });
            }
        }
        total
    }

    /// The cost of a whole motion. It is infinite if it is not a number.
    pub fn total(&mut self, task: &Task, motion: &Motion, augmentation: &Augmentation) -> f64 {
        let costs =
            (0..task.intervals).map(|k| self.evaluate(task, (k, motion), augmentation, None));
        Some(costs.sum::<f64>()).filter(|total| total.is_finite()).unwrap_or(f64::INFINITY)
    }

    /// The objective of a motion, without its constraints.
    pub fn objective(&mut self, task: &Task, motion: &Motion) -> f64 {
        let own = |k: usize| {
            motion.interiors[k].cost + self.interval_objective(task, k, motion.end_of(k), None)
        };
        (0..task.intervals).map(own).sum()
    }

    /// The terminal cost of a motion.
    pub fn terminal(&mut self, task: &Task, motion: &Motion) -> f64 {
        self.weighted(task, motion.end_of(task.intervals - 1), CostFactors::TERMINAL, None)
    }

    /// The worst violation of a motion's constraints, in their own units.
    pub fn violation(&mut self, task: &Task, motion: &Motion) -> f64 {
        let excess = |c: &Constraint| {
            if c.equality || c.value.is_nan() { c.value } else { c.value.max(0.0) }
        };
        largest((0..task.intervals).map(|k| {
            self.list_constraints(task, (k, motion), false);
            largest(self.constraints.iter().map(excess))
        }))
    }

    /// Moves the multipliers to their first-order estimates.
    pub fn update_multipliers(
        &mut self,
        task: &Task,
        motion: &Motion,
        augmentation: &mut Augmentation,
    ) {
        augmentation.multipliers.resize(task.intervals, Vec::new());
        for (k, multipliers) in augmentation.multipliers.iter_mut().enumerate() {
            self.list_constraints(task, (k, motion), false);
            multipliers.resize(self.constraints.len(), 0.0);
            for (multiplier, constraint) in multipliers.iter_mut().zip(&self.constraints) {
                *multiplier = constraint.estimate(*multiplier, augmentation.penalty).0;
            }
        }
    }

    fn interval_objective(
        &mut self,
        task: &Task,
        interval: usize,
        at: At,
        mut model: Option<Quadratic>,
    ) -> f64 {
        if let Some(model) = model.as_mut().filter(|_| task.has_free_time()) {
            let effort = (task.intervals as f64).recip();
            model.gradient[task.width() - 1] +=
                self.weighted(task, at, CostFactors { effort, ..CostFactors::default() }, None);
        }
        let terminal = f64::from(interval + 1 == task.intervals);
        let shares = CostFactors { effort: task.span(at.0), state: 0.0, terminal };
        let mut total = self.weighted(task, at, shares, model.as_mut());
        if let Some(own) = (interval + task.tracking.states.len()).checked_sub(task.intervals) {
            task.difference(&task.tracking.states[own], at.0, &mut self.difference);
            for (k, (&weight, &error)) in
                task.tracking.weights.iter().zip(&self.difference).enumerate()
            {
                total += weight * error * error;
                model.iter_mut().for_each(|model| model.add_square(k, weight, error));
            }
        }
        total
    }

    /// The costs at one state and input, each times its share.
    pub fn weighted(
        &mut self,
        task: &Task,
        (x, u): At,
        CostFactors { effort, state, terminal }: CostFactors,
        mut model: Option<&mut Quadratic>,
    ) -> f64 {
        let mut total = effort * task.time_weight;
        for (k, (input, &u)) in task.inputs.iter().zip(u).enumerate() {
            total += effort * input.weight * u * u;
            model.iter_mut().for_each(|m| m.add_square(task.width() + k, effort * input.weight, u));
        }
        if state == 0.0 && terminal == 0.0 {
            return total;
        }
        let (view, width) = (self.observer.observe(x, model.is_some()), 2 * task.size());
        for (k, (requirement, value)) in task.requirements.iter().zip(&view.values).enumerate() {
            let weight =
                state * requirement.running_weight + terminal * requirement.terminal_weight;
            let error = value - requirement.target;
            total += weight * error * error;
            if let Some(model) = model.as_mut().filter(|_| weight > 0.0) {
                let slopes = &view.slopes[k * width..][..width];
                model.add_term(slopes, 2.0 * weight * error, 2.0 * weight);
            }
        }
        for (role, function) in &task.functions {
            let factor = match role {
                Role::RunningCost if state > 0.0 => state,
                Role::TerminalCost if terminal > 0.0 => terminal,
                _ => continue,
            };
            self.call.evaluate(task, function, view, u, model.is_some());
            total += factor * self.call.outputs.iter().sum::<f64>();
            model.iter_mut().for_each(|model| self.call.add_sum(function, factor, model));
        }
        total
    }

    /// The path constraints at one point.
    pub fn path(&mut self, task: &Task, at: At, slopes: bool) -> &[Constraint] {
        self.constraints.clear();
        self.gradients.clear();
        self.append(task, at, false, slopes);
        &self.constraints
    }

    /// Lists the constraints at the end of an interval, and then the peaks inside it. Returns the
    /// number of the former, which alone get gradients.
    fn list_constraints(
        &mut self,
        task: &Task,
        (k, motion): (usize, &Motion),
        slopes: bool,
    ) -> usize {
        self.constraints.clear();
        self.gradients.clear();
        if task.path_constraints() > 0 {
            self.append(task, motion.end_of(k), false, slopes);
        }
        if k + 1 == task.intervals {
            self.append(task, motion.end_of(k), true, slopes);
        }
        let ends = self.constraints.len();
        for (number, &peak) in motion.interiors[k].peaks.iter().enumerate() {
            let value =
                if k == 0 && task.broken_at_start[number] { f64::NEG_INFINITY } else { peak };
            let unit = PEAK_SOFTNESS * self.constraints[number].unit;
            self.constraints.push(Constraint { value, equality: false, unit });
        }
        ends
    }

    /// Appends the terminal constraints, or else those of the path.
    fn append(&mut self, task: &Task, (x, u): At, terminal: bool, slopes: bool) {
        let (size, width) = (task.width() + u.len(), 2 * task.size());
        let view = self.observer.observe(x, slopes);
        let open = |gradients: &mut Vec<f64>| {
            gradients.resize(gradients.len() + size, 0.0);
            gradients.len() - size
        };
        for (k, requirement) in task.requirements.iter().enumerate() {
            let sides = match terminal {
                true => [requirement.hard.then_some((requirement.target, 1.0)), None],
                false => [Some((requirement.bounds[0], -1.0)), Some((requirement.bounds[1], 1.0))],
            };
            for (limit, sign) in sides.into_iter().flatten().filter(|side| side.0.is_finite()) {
                let value = sign * (view.values[k] - limit);
                self.constraints.push(Constraint {
                    value,
                    equality: terminal,
                    unit: requirement.unit,
                });
                if slopes {
                    let start = open(&mut self.gradients);
                    axpy(sign, &view.slopes[k * width..][..width], &mut self.gradients[start..]);
                }
            }
        }
        for (role, function) in &task.functions {
            match (role, terminal) {
                (Role::PathConstraint, false) => {}
                (Role::TerminalConstraint | Role::TerminalEquality, true) => {}
                _ => continue,
            }
            self.call.evaluate(task, function, view, u, slopes);
            let Call { outputs, jacobian, argument, links, .. } = &self.call;
            let equality = *role == Role::TerminalEquality;
            let constraint = |&value| Constraint { value, equality, unit: 1.0 };
            self.constraints.extend(outputs.iter().map(constraint));
            for row in jacobian.chunks_exact(argument.len()).filter(|_| slopes) {
                let start = open(&mut self.gradients);
                for &Link { from, to, slope } in links {
                    self.gradients[start + to] += slope * row[from];
                }
            }
        }
    }
}

impl Constraint {
    /// The multiplier's next estimate, and the penalty in the constraint's own units.
    fn estimate(&self, multiplier: f64, penalty: f64) -> (f64, f64) {
        let stiffness = penalty / (self.unit * self.unit);
        let estimate = multiplier + stiffness * self.value;
        (
            if self.equality || estimate.is_nan() || estimate > 0.0 { estimate } else { 0.0 },
            stiffness,
        )
    }
}
