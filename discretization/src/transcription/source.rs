//! The nonlinear pieces of a program, and their derivatives by dual numbers.

use std::sync::Arc;

use tangere_model::kernel::linear::zero;
use tangere_model::kernel::{Candidate, Differentiable, Feature, Mechanics, Row, Support};
use tangere_model::{Dual, Scalar};

use super::pass::{Anchor, Entry, Pass, Quantity, Reading};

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
    /// Rows, of the positions of the blocks that move them all. They share their placement.
    Rows(Anchor, Support, Vec<Entry>),
    Quantity(Anchor, Quantity),
    /// A user's function of `(q, v, u)`.
    Function(Arc<dyn Differentiable>),
}

impl Source {
    /// The outputs of a source of the mechanics. Of any rows, only some `entries` are read.
    fn run<'p, M: Mechanics, S: Scalar>(
        &self,
        (mechanics, entries): (&M, &[Entry]),
        pass: &'p mut Pass<M, S>,
        inputs: impl Iterator<Item = S>,
    ) -> &'p [S] {
        match self {
            Self::Rows(anchor, support, _) => {
                pass.load(anchor, inputs);
                pass.read(mechanics, *support, entries);
            }
            Self::Quantity(anchor, quantity) => {
                pass.load(anchor, inputs);
                pass.compute(mechanics, *quantity);
            }
            Self::Function(_) => pass.outputs.clear(),
        }
        &pass.outputs
    }
}

/// The inputs of a source and what it computed from them.
pub(super) struct Evaluator<M: Mechanics> {
    pub mechanics: M,
    plain: Pass<M, f64>,
    first: Pass<M, First>,
    second: Pass<M, Second>,
    inputs: Vec<f64>,
    /// The inputs that vary. The derivatives in the others may be left at zero.
    varying: Vec<usize>,
    /// The rows that are read, with the features that they have at the inputs.
    entries: Vec<Entry>,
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
            entries: Vec::new(),
            values: Vec::new(),
            jacobian: Vec::new(),
            weights: Vec::new(),
            hessian: Vec::new(),
        }
    }

    /// Some configuration of the group. In a flat chart it is zero.
    pub fn origin(&self) -> Vec<f64> {
        match self.mechanics.layout() {
            layout if layout.is_flat => vec![0.0; layout.positions],
            _ => self.mechanics.start().0.to_vec(),
        }
    }

    /// The blocks that move a row.
    pub fn support(&mut self, row: &Row) -> Support {
        if let Some(interface) = row.interface() {
            return Support::of(&self.mechanics, interface);
        }
        self.plain.local.evaluate(&self.mechanics, &[*row]);
        Support::of_pattern(&self.plain.local.jacobian.patterns[0])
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

    /// Lists the rows of a source. Each that asks for it is given its nearest feature.
    fn resolve(&mut self, source: &Source) {
        let Source::Rows(anchor, support, entries) = source else { return self.entries.clear() };
        self.entries.clone_from(entries);
        if entries.iter().any(|own| own.reading == Reading::Nearest) {
            self.plain.load(anchor, self.inputs.iter().copied());
            self.plain.place(&self.mechanics, *support);
        }
        for entry in self.entries.iter_mut().filter(|own| own.reading == Reading::Nearest) {
            let (Row::Gap(own) | Row::Slip(own, _)) = &mut entry.row else { continue };
            match self
                .mechanics
                .read(&self.plain.local.placement, Candidate::Corner(own.corner))
                .row
            {
                // Edges that no longer cross go on as lines.
                Row::Gap(nearest) if nearest.feature != Feature::Ends => *own = nearest,
                _ => {}
            }
        }
    }

    /// The values.
    pub fn evaluate(&mut self, source: &Source) {
        if let Source::Function(function) = source {
            zero(&mut self.values, function.size());
            return function.values(&self.inputs, &mut self.values);
        }
        self.resolve(source);
        let (model, inputs) = ((&self.mechanics, &self.entries[..]), self.inputs.iter().copied());
        source.run(model, &mut self.plain, inputs).clone_into(&mut self.values);
    }

    /// The values and the Jacobian.
    pub fn first(&mut self, source: &Source) {
        let width = self.inputs.len();
        if let Source::Function(function) = source {
            self.evaluate(source);
            zero(&mut self.jacobian, function.size() * width);
            return function.jacobian(&self.inputs, &mut self.jacobian);
        }
        self.resolve(source);
        for start in (0..self.varying.len().max(1)).step_by(DIRECTIONS) {
            let (own, inputs) = (&self.varying[start..], self.inputs.iter().enumerate());
            let seeded = inputs.map(|(k, &x)| First::variable(x, direction(own, k)));
            let outputs = source.run((&self.mechanics, &self.entries), &mut self.first, seeded);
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
        self.first(source);
        zero(&mut self.weights, self.values.len());
        terms.for_each(|(output, weight)| self.weights[output] += weight);
        zero(&mut self.hessian, self.inputs.len().pow(2));
        let counts = |weights: &[f64]| weights.iter().any(|&weight| weight != 0.0);
        if !counts(&self.weights) {
            return;
        }
        if let Source::Function(function) = source {
            return function.hessian(&self.inputs, &self.weights, &mut self.hessian);
        }
        self.entries.retain(|own| counts(&self.weights[own.first..own.end]));
        for row in (0..self.varying.len()).step_by(DIRECTIONS) {
            (0..=row).step_by(DIRECTIONS).for_each(|column| self.tile(source, row, column));
        }
    }

    /// The square of the Hessian that starts at a row and a column.
    fn tile(&mut self, source: &Source, row: usize, column: usize) {
        let (rows, columns) = (&self.varying[row..], &self.varying[column..]);
        let seeded = self.inputs.iter().enumerate().map(|(k, &x)| {
            Second::variable(First::variable(x, direction(columns, k)), direction(rows, k))
        });
        let outputs = source.run((&self.mechanics, &self.entries), &mut self.second, seeded);
        let terms = outputs.iter().zip(&self.weights).filter(|&(_, &weight)| weight != 0.0);
        let sum = terms.fold(Second::from(0.0), |sum, (&output, &weight)| sum + output * weight);
        for (&i, slope) in rows.iter().zip(sum.derivatives()) {
            let entries = &mut self.hessian[i * self.inputs.len()..];
            columns.iter().zip(slope.derivatives()).for_each(|(&j, x)| entries[j] = x);
        }
    }
}
