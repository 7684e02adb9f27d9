//! A nonlinear program, written as sums of monomials and of outputs of the model.
//!
//! One walk over the terms gives the sparsity patterns, and the same walk fills them.

use sprs::{CsMat, TriMat};
use tangere_model::kernel::Mechanics;
use tangere_solver::{Pair, Problem, Structure};

use super::source::{Evaluator, Source};
use super::value::{FREE, Value};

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
            let weights =
                uses.iter().map(|used| (used.output, multiplier(used.row) * used.factor.at(x)));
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
