//! The nonlinear pieces of a program, and their derivatives by dual numbers.

use std::sync::Arc;

use tangere_model::kernel::linear::zero;
use tangere_model::kernel::{Candidate, Differentiable, Local, Mechanics, Row, Support};
use tangere_model::{Dual, Scalar};

/// The directions of one pass of dual numbers. More inputs take more passes.
const DIRECTIONS: usize = 6;
type First = Dual<f64, DIRECTIONS>;
type Second = Dual<First, DIRECTIONS>;

/// The direction of an input in the pass that starts with those of `varying`, or one beyond them.
fn direction(varying: &[usize], input: usize) -> usize {
    varying.iter().take(DIRECTIONS).position(|&k| k == input).unwrap_or(DIRECTIONS)
}

/// A function of a few values.
#[derive(Clone)]
pub(crate) enum Source {
    /// A function of the positions of the blocks that move a row.
    Row(Support, Row, Reading),
    /// `f(q, v, u)`. The input may be cut short, and is zero from there on.
    Force,
    /// `M(q) v`, of `(q, v)`.
    Momentum,
    /// A user's function of `(q, v, u)`.
    Function(Arc<dyn Differentiable>),
}

/// What is read of a row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reading {
    /// Its value, and then the entries of its Jacobian.
    Held,
    /// The same, against whichever feature is nearest. The gap is then C¹ and no smoother.
    Nearest,
    /// Its distance from one side of its feature's region.
    Margin(usize),
}

/// Evaluates the mechanics in one scalar.
struct Pass<M: Mechanics, S: Scalar> {
    local: Local<M, S>,
    inputs: Vec<S>,
    outputs: Vec<S>,
    /// The input of the whole system, a velocity of zero, and the force at that.
    input: Vec<S>,
    rest: Vec<S>,
    force: Vec<S>,
}

impl<M: Mechanics, S: Scalar> Pass<M, S> {
    fn new(mechanics: &M) -> Self {
        let rest = vec![S::from(0.0); mechanics.layout().size()];
        let (local, force) = (Local::new(mechanics), rest.clone());
        Self { local, inputs: Vec::new(), outputs: Vec::new(), input: Vec::new(), rest, force }
    }

    /// The outputs of a source of the mechanics. A row is taken with the feature that it has.
    fn run(&mut self, mechanics: &M, source: &Source, inputs: impl Iterator<Item = S>) -> &[S] {
        self.inputs.clear();
        self.inputs.extend(inputs);
        self.outputs.clear();
        let Source::Row(support, row, reading) = *source else {
            self.dynamics(mechanics, matches!(source, Source::Momentum));
            return &self.outputs;
        };
        self.local.place(mechanics, support, &self.inputs);
        if let Reading::Margin(side) = reading {
            self.outputs.push(mechanics.margin(&self.local.placement, &row, side));
        } else {
            self.local.evaluate(mechanics, &[row]);
            self.outputs.extend_from_slice(&self.local.jacobian.values);
            self.outputs.extend_from_slice(&self.local.jacobian.weights);
        }
        &self.outputs
    }

    fn dynamics(&mut self, mechanics: &M, is_momentum: bool) {
        let (layout, placement) = (mechanics.layout(), &mut self.local.placement);
        let (q, others) = self.inputs.split_at(layout.positions);
        let (v, u) = others.split_at(layout.size());
        zero(&mut self.input, layout.inputs);
        self.input[..u.len()].copy_from_slice(u);
        zero(&mut self.outputs, v.len());
        let moving = if is_momentum { &self.rest } else { v };
        mechanics.place(q, moving, placement);
        mechanics.forces(placement, moving, &self.input, None, &mut self.outputs);
        if is_momentum {
            mechanics.forces(placement, moving, &self.input, Some(v), &mut self.force);
            self.outputs.iter_mut().zip(&self.force).for_each(|(out, &left)| *out -= left);
        }
    }
}

/// The inputs of a source and what it computed from them.
pub(super) struct Evaluator<M: Mechanics> {
    mechanics: M,
    plain: Pass<M, f64>,
    first: Pass<M, First>,
    second: Pass<M, Second>,
    inputs: Vec<f64>,
    /// The inputs that vary. The derivatives in the others may be left at zero.
    varying: Vec<usize>,
    pub values: Vec<f64>,
    jacobian: Vec<f64>,
    weights: Vec<f64>,
    pub hessian: Vec<f64>,
}

impl<M: Mechanics> Evaluator<M> {
    pub fn new(mechanics: &M) -> Self {
        Self {
            mechanics: mechanics.clone(),
            plain: Pass::new(mechanics),
            first: Pass::new(mechanics),
            second: Pass::new(mechanics),
            inputs: Vec::new(),
            varying: Vec::new(),
            values: Vec::new(),
            jacobian: Vec::new(),
            weights: Vec::new(),
            hessian: Vec::new(),
        }
    }

    /// Takes each input, and whether it varies.
    pub fn load(&mut self, inputs: impl Iterator<Item = (f64, bool)>) {
        self.inputs.clear();
        self.varying.clear();
        for (input, varies) in inputs {
            self.varying.extend(varies.then_some(self.inputs.len()));
            self.inputs.push(input);
        }
    }

    /// The gradient of an output.
    pub fn slopes(&self, output: usize) -> &[f64] {
        &self.jacobian[output * self.inputs.len()..][..self.inputs.len()]
    }

    /// The source that is smooth at the inputs: a row is given its nearest feature, if it asks.
    fn resolve(&mut self, source: &Source) -> Source {
        let Source::Row(support, row @ (Row::Gap(own) | Row::Slip(own, _)), Reading::Nearest) =
            *source
        else {
            return source.clone();
        };
        self.plain.local.place(&self.mechanics, support, &self.inputs);
        let found = self.mechanics.read(&self.plain.local.placement, Candidate::Corner(own.corner));
        let row = match (row, found.row) {
            (Row::Slip(_, axis), Row::Gap(nearest)) => Row::Slip(nearest, axis),
            (_, gap) => gap,
        };
        Source::Row(support, row, Reading::Held)
    }

    /// The values.
    pub fn evaluate(&mut self, source: &Source) {
        if let Source::Function(function) = source {
            zero(&mut self.values, function.size());
            return function.values(&self.inputs, &mut self.values);
        }
        let source = self.resolve(source);
        let outputs = self.plain.run(&self.mechanics, &source, self.inputs.iter().copied());
        outputs.clone_into(&mut self.values);
    }

    /// The values and the Jacobian.
    pub fn first(&mut self, source: &Source) {
        let width = self.inputs.len();
        if let Source::Function(function) = source {
            self.evaluate(source);
            zero(&mut self.jacobian, function.size() * width);
            return function.jacobian(&self.inputs, &mut self.jacobian);
        }
        let source = self.resolve(source);
        for start in (0..self.varying.len().max(1)).step_by(DIRECTIONS) {
            let (own, inputs) = (&self.varying[start..], self.inputs.iter().enumerate());
            let seeded = inputs.map(|(k, &x)| First::variable(x, direction(own, k)));
            let outputs = self.first.run(&self.mechanics, &source, seeded);
            self.values.clear();
            self.values.extend(outputs.iter().map(First::real));
            if start == 0 {
                zero(&mut self.jacobian, outputs.len() * width);
            }
            for (row, output) in self.jacobian.chunks_exact_mut(width).zip(outputs) {
                own.iter().zip(output.derivatives()).for_each(|(&k, x)| row[k] = x);
            }
        }
    }

    /// The Jacobian, and the lower triangle of the Hessian of a sum of `(output, weight)`.
    pub fn second(&mut self, source: &Source, terms: impl Iterator<Item = (usize, f64)>) {
        let (source, width) = (self.resolve(source), self.inputs.len());
        self.first(&source);
        zero(&mut self.weights, self.values.len());
        terms.for_each(|(output, weight)| self.weights[output] += weight);
        zero(&mut self.hessian, width * width);
        match &source {
            _ if self.weights.iter().all(|&weight| weight == 0.0) => {}
            Source::Function(function) => {
                function.hessian(&self.inputs, &self.weights, &mut self.hessian);
            }
            // The Hessian of a value alone is the Jacobian of its gradient.
            Source::Row(_, row, Reading::Held)
                if row.has_value() && self.weights[1..].iter().all(|&weight| weight == 0.0) =>
            {
                let entries = self.hessian.iter_mut().zip(&self.jacobian[width..]);
                entries.for_each(|(entry, slope)| *entry = self.weights[0] * slope);
            }
            _ => {
                for row in (0..self.varying.len()).step_by(DIRECTIONS) {
                    (0..=row)
                        .step_by(DIRECTIONS)
                        .for_each(|column| self.tile(&source, row, column));
                }
            }
        }
    }

    /// The square of the Hessian that starts at a row and a column.
    fn tile(&mut self, source: &Source, row: usize, column: usize) {
        let (rows, columns) = (&self.varying[row..], &self.varying[column..]);
        let seeded = self.inputs.iter().enumerate().map(|(k, &x)| {
            Second::variable(First::variable(x, direction(columns, k)), direction(rows, k))
        });
        let outputs = self.second.run(&self.mechanics, source, seeded).iter().zip(&self.weights);
        let sum = outputs.fold(Second::from(0.0), |sum, (&output, &weight)| sum + output * weight);
        for (&i, slope) in rows.iter().zip(sum.derivatives()) {
            let entries = &mut self.hessian[i * self.inputs.len()..];
            columns.iter().zip(slope.derivatives()).for_each(|(&j, x)| entries[j] = x);
        }
    }
}
