//! A nonlinear program, written as sums of monomials and of outputs of the model.
//!
//! One walk over the terms gives the sparsity patterns, and the same walk fills them.

use std::sync::Arc;

use sprs::{CsMat, TriMat};
use tangere_model::kernel::{Differentiable, Mechanics, Row, Support};
use tangere_solver::{Pair, Problem, Structure};

use super::pass::{Anchor, Entry, Reading};
use super::source::{Evaluator, Source};
use super::value::{FREE, Value, ZERO};

/// An inequality whose multiplier is below this is inactive, and its curvature is left out.
const INACTIVE: f64 = 1e-4;

/// A sum that terms are added to: a constraint, or the objective.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sum {
    row: Option<usize>,
    scale: f64,
}

impl Sum {
    /// The objective, in units of `unit`.
    pub fn objective(unit: f64) -> Self {
        Self { row: None, scale: unit.recip() }
    }
}

/// A source at some inputs, whose outputs can be added to sums.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BlockId(usize);

struct Monomial {
    row: Option<usize>,
    weight: f64,
    factors: [Value; 3],
}

/// The term `factor * output` in a row.
struct Use {
    row: Option<usize>,
    output: usize,
    factor: Value,
}

struct Block {
    source: Source,
    inputs: Vec<Value>,
    uses: Vec<Use>,
}

#[derive(Default)]
struct Bounds {
    lower: Vec<f64>,
    upper: Vec<f64>,
}

#[derive(Default)]
pub(crate) struct Program {
    start: Vec<f64>,
    bounds: Bounds,
    row_bounds: Bounds,
    pairs: Vec<Pair>,
    monomials: Vec<Monomial>,
    blocks: Vec<Block>,
}

impl Program {
    /// A variable within bounds, whose changes are of the size `unit`.
    pub fn variable(&mut self, guess: f64, [lower, upper]: [f64; 2], unit: f64) -> Value {
        if lower == upper {
            return Value::constant(lower);
        }
        let offset = if lower == f64::NEG_INFINITY { guess } else { 0.0 };
        self.start.push((guess - offset) / unit);
        self.bounds.lower.push((lower - offset) / unit);
        self.bounds.upper.push((upper - offset) / unit);
        Value { variable: Some(self.start.len() - 1), offset, unit }
    }

    /// A value where the solver starts.
    pub fn guess(&self, value: Value) -> f64 {
        value.at(&self.start)
    }

    /// The same of a sum of values.
    pub fn guess_sum(&self, terms: &[Value]) -> f64 {
        terms.iter().map(|&term| self.guess(term)).sum()
    }

    /// A free variable, and a sum that it equals once terms are added to that.
    pub fn unknown(&mut self, guess: f64, unit: f64) -> (Value, Sum) {
        let (value, sum) = (self.variable(guess, FREE, unit), self.constraint(ZERO, unit));
        self.add(sum, -1.0, [value]);
        (value, sum)
    }

    /// A sum of values, as one. It takes a variable only if several of them vary.
    pub fn name(&mut self, terms: &[Value], unit: f64) -> Value {
        let (guess, mut varying) =
            (self.guess_sum(terms), terms.iter().filter(|term| term.variable.is_some()));
        match (varying.next(), varying.next()) {
            (None, _) => Value::constant(guess),
            (Some(&only), None) => only.plus(guess - self.guess(only)),
            _ => {
                let (value, sum) = self.unknown(guess, unit);
                terms.iter().for_each(|&term| self.add(sum, 1.0, [term]));
                value
            }
        }
    }

    /// The product of two values, as one.
    pub fn product(&mut self, a: Value, b: Value, unit: f64) -> Value {
        match (a.variable, b.variable) {
            (None, _) => b.times(a.offset),
            (_, None) => a.times(b.offset),
            _ => {
                let (value, sum) = self.unknown(self.guess(a) * self.guess(b), unit);
                self.add(sum, 1.0, [a, b]);
                value
            }
        }
    }

    /// The outputs of a function, as values. One that is given no size is left at zero.
    pub fn name_outputs(
        &mut self,
        function: &Arc<dyn Differentiable>,
        argument: Vec<Value>,
        size: impl Fn(usize) -> Option<f64>,
    ) -> Vec<Value> {
        let mut guesses = vec![0.0; function.size()];
        function.values(&Vec::from_iter(argument.iter().map(|&x| self.guess(x))), &mut guesses);
        let block = self.block(Source::Function(function.clone()), argument);
        let name = |(output, guess): (usize, f64)| {
            let Some(unit) = size(output) else { return Value::ZERO };
            let (value, sum) = self.unknown(guess, unit);
            self.add_output(sum, Value::ONE, block, output);
            value
        };
        guesses.into_iter().enumerate().map(name).collect()
    }

    /// Keeps a variable within `radius` of its guess.
    pub fn confine(&mut self, value: Value, radius: f64) {
        if let Some(k) = value.variable {
            self.bounds.lower[k] = self.start[k] - radius / value.unit;
            self.bounds.upper[k] = self.start[k] + radius / value.unit;
        }
    }

    /// A sum that must lie within bounds, and whose terms are of the size `unit`.
    pub fn constraint(&mut self, [lower, upper]: [f64; 2], unit: f64) -> Sum {
        self.row_bounds.lower.push(lower / unit);
        self.row_bounds.upper.push(upper / unit);
        Sum { row: Some(self.row_bounds.lower.len() - 1), scale: unit.recip() }
    }

    /// A sum that must not be negative, and must be zero wherever the variable `amount` is not.
    pub fn complement(&mut self, amount: Value, unit: f64) -> Sum {
        let sum = self.constraint(FREE, unit);
        self.pairs
            .extend(sum.row.zip(amount.variable).map(|(row, variable)| Pair::row(row, variable)));
        sum
    }

    /// Adds `weight` times a product of up to three values.
    pub fn add<const N: usize>(&mut self, sum: Sum, weight: f64, values: [Value; N]) {
        let factors = std::array::from_fn(|k| values.get(k).copied().unwrap_or(Value::ONE));
        if weight != 0.0 && !factors.contains(&Value::ZERO) {
            self.monomials.push(Monomial { row: sum.row, weight: weight * sum.scale, factors });
        }
    }

    pub fn block(&mut self, source: Source, inputs: Vec<Value>) -> BlockId {
        self.blocks.push(Block { source, inputs, uses: Vec::new() });
        BlockId(self.blocks.len() - 1)
    }

    /// Reads a row in the block of its support at some positions, which is new if none of the last few
    /// is that. Returns the block, and the row's first output.
    pub(super) fn read(
        &mut self,
        (anchor, support, positions): (&Anchor, Support, Vec<Value>),
        row: Row,
        reading: Reading,
    ) -> (BlockId, usize) {
        /// The rows of one node are stated together, so theirs are among so many blocks.
        const RECENT: usize = 32;
        let count = if let Reading::Margin(_) = reading { 1 } else { 1 + positions.len() };
        let entry = |first: usize| Entry { row, reading, first, end: first + count };
        for (number, block) in self.blocks.iter_mut().enumerate().rev().take(RECENT) {
            if let Source::Rows(own, blocks, entries) = &mut block.source
                && (*blocks, &block.inputs, &*own) == (support, &positions, anchor)
            {
                let known = entries.iter().find(|own| (own.row, own.reading) == (row, reading));
                let (known, end) = (known.map(|own| own.first), entries[entries.len() - 1].end);
                entries.extend(known.is_none().then(|| entry(end)));
                return (BlockId(number), known.unwrap_or(end));
            }
        }
        (self.block(Source::Rows(anchor.clone(), support, vec![entry(0)]), positions), 0)
    }

    /// The outputs of a block where the solver starts.
    pub(super) fn outputs<'e>(
        &self,
        block: BlockId,
        evaluator: &'e mut Evaluator<impl Mechanics>,
    ) -> &'e [f64] {
        let Block { source, inputs, .. } = &self.blocks[block.0];
        evaluator.load(inputs.iter().map(|&input| (self.guess(input), false)));
        evaluator.evaluate(source);
        &evaluator.values
    }

    /// Adds `factor` times an output of a block.
    pub fn add_output(&mut self, sum: Sum, factor: Value, block: BlockId, output: usize) {
        if factor != Value::ZERO {
            self.blocks[block.0].uses.push(Use {
                row: sum.row,
                output,
                factor: factor.times(sum.scale),
            });
        }
    }

    /// Calls `emit(row, variable, value)` for every term of every first derivative.
    fn walk_jacobian(
        &self,
        x: &[f64],
        out: &mut Evaluator<impl Mechanics>,
        mut emit: impl FnMut(Option<usize>, usize, f64),
    ) {
        for Monomial { row, weight, factors } in &self.monomials {
            for (k, own) in factors.iter().enumerate() {
                if let Some(variable) = own.variable {
                    let others = factors[(k + 1) % 3].at(x) * factors[(k + 2) % 3].at(x);
                    emit(*row, variable, weight * own.unit * others);
                }
            }
        }
        for block in &self.blocks {
            out.load(block.inputs.iter().map(|input| (input.at(x), input.variable.is_some())));
            out.first(&block.source);
            for &Use { row, output, factor } in &block.uses {
                if let Some(variable) = factor.variable {
                    emit(row, variable, factor.unit * out.values[output]);
                }
                for (input, slope) in block.inputs.iter().zip(out.slopes(output)) {
                    if let Some(variable) = input.variable {
                        emit(row, variable, factor.at(x) * input.unit * slope);
                    }
                }
            }
        }
    }

    /// Calls `emit(i, j, value)`, with `i >= j`, for every term of the Lagrangian's Hessian.
    fn walk_hessian(
        &self,
        x: &[f64],
        multiplier: impl Fn(Option<usize>) -> f64,
        out: &mut Evaluator<impl Mechanics>,
        mut emit: impl FnMut(usize, usize, f64),
    ) {
        // The second derivative of `value * a * b`.
        let mut product = |a: &Value, b: &Value, value: f64| {
            if let (Some(i), Some(j)) = (a.variable, b.variable) {
                emit(i.max(j), i.min(j), value * a.unit * b.unit * if i == j { 2.0 } else { 1.0 });
            }
        };
        for Monomial { row, weight, factors } in
            self.monomials.iter().filter(|m| m.factors[1] != Value::ONE)
        {
            for k in 0..3 {
                let value = multiplier(*row) * weight * factors[k].at(x);
                product(&factors[(k + 1) % 3], &factors[(k + 2) % 3], value);
            }
        }
        for Block { source, inputs, uses } in &self.blocks {
            out.load(inputs.iter().map(|input| (input.at(x), input.variable.is_some())));
            let counts = |used: &&Use| {
                let Bounds { lower, upper } = &self.row_bounds;
                let is_inequality = |row: usize| lower[row].is_finite() != upper[row].is_finite();
                !used.row.is_some_and(is_inequality) || multiplier(used.row).abs() > INACTIVE
            };
            let weight = |used: &Use| (used.output, multiplier(used.row) * used.factor.at(x));
            let weights = uses.iter().filter(counts).map(weight);
            out.second(source, weights);
            for used in uses.iter().filter(|used| used.factor.variable.is_some()) {
                for (input, slope) in inputs.iter().zip(out.slopes(used.output)) {
                    product(&used.factor, input, multiplier(used.row) * slope);
                }
            }
            for (i, (own, row)) in
                inputs.iter().zip(out.hessian.chunks_exact(inputs.len())).enumerate()
            {
                inputs[..i].iter().zip(row).for_each(|(other, &entry)| product(own, other, entry));
                product(own, own, 0.5 * row[i]);
            }
        }
    }

    /// Works out the patterns.
    pub(super) fn compile<M: Mechanics>(mut self, mechanics: &M) -> Compiled<M> {
        self.blocks.retain(|block| !block.uses.is_empty());
        let (n, m) = (self.start.len(), self.row_bounds.lower.len());
        let mut output = Evaluator::new(mechanics);
        let (mut first, mut second) = (TriMat::new((m, n)), TriMat::new((n, n)));
        self.walk_jacobian(&self.start, &mut output, |row, variable, _| {
            row.into_iter().for_each(|row| first.add_triplet(row, variable, 0.0));
        });
        self.walk_hessian(
            &self.start,
            |_| 0.0,
            &mut output,
            |i, j, _| second.add_triplet(i, j, 0.0),
        );
        Compiled {
            jacobian: Pattern::new(&first),
            hessian: Pattern::new(&second),
            program: self,
            output,
        }
    }
}

/// A sparse pattern, and the place in it of each term of a walk.
pub(super) struct Pattern {
    pub matrix: CsMat<f64>,
    places: Vec<usize>,
}

impl Pattern {
    fn new(terms: &TriMat<f64>) -> Self {
        let matrix: CsMat<f64> = terms.to_csr();
        let places = terms.triplet_iter().filter_map(|(_, (i, j))| Some(matrix.nnz_index(i, j)?.0));
        Self { places: places.collect(), matrix }
    }
}

/// A program in the form that the solver takes.
pub(crate) struct Compiled<M: Mechanics> {
    program: Program,
    pub(super) jacobian: Pattern,
    pub(super) hessian: Pattern,
    output: Evaluator<M>,
}

impl<M: Mechanics> Compiled<M> {
    /// The terms of its derivatives, which the time of an iteration goes with.
    pub fn terms(&self) -> usize {
        self.jacobian.places.len() + self.hessian.places.len()
    }
}

impl<M: Mechanics> Problem for Compiled<M> {
    fn structure(&self) -> Structure {
        let Program { start, bounds, row_bounds, pairs, .. } = &self.program;
        Structure::new(start.clone(), self.jacobian.matrix.clone(), self.hessian.matrix.clone())
            .variable_bounds(bounds.lower.clone(), bounds.upper.clone())
            .row_bounds(row_bounds.lower.clone(), row_bounds.upper.clone())
            .pairs(pairs.clone())
    }

    fn values(&mut self, x: &[f64], rows: &mut [f64]) -> f64 {
        let mut objective = 0.0;
        rows.fill(0.0);
        let mut add = |row: Option<usize>, term: f64| {
            *row.map_or(&mut objective, |row| &mut rows[row]) += term
        };
        for Monomial { row, weight, factors: [a, b, c] } in &self.program.monomials {
            add(*row, weight * a.at(x) * b.at(x) * c.at(x));
        }
        for block in &self.program.blocks {
            self.output
                .load(block.inputs.iter().map(|input| (input.at(x), input.variable.is_some())));
            self.output.evaluate(&block.source);
            for used in &block.uses {
                add(used.row, used.factor.at(x) * self.output.values[used.output]);
            }
        }
        objective
    }

    fn derivatives(&mut self, x: &[f64], gradient: &mut [f64], jacobian: &mut [f64]) {
        gradient.fill(0.0);
        jacobian.fill(0.0);
        let mut places = self.jacobian.places.iter();
        self.program.walk_jacobian(x, &mut self.output, |row, variable, value| {
            match row.and_then(|_| places.next()) {
                Some(&place) => jacobian[place] += value,
                None => gradient[variable] += value,
            }
        });
    }

    fn hessian(
        &mut self,
        x: &[f64],
        objective_factor: f64,
        multipliers: &[f64],
        hessian: &mut [f64],
    ) {
        hessian.fill(0.0);
        let mut places = self.hessian.places.iter();
        let multiplier = |row: Option<usize>| row.map_or(objective_factor, |row| multipliers[row]);
        self.program.walk_hessian(x, multiplier, &mut self.output, |_, _, value| {
            places.next().into_iter().for_each(|&place| hessian[place] += value);
        });
    }
}
