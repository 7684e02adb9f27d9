//! Scaled variables, rows and pairs, in the solver's model.

use tangere_model::kernel::{Formula, Operation};
use tangere_solver::{Expr, Model};

use crate::transcription::{POSITIVE, Value};

/// A constant, or a variable of the solver in its own unit. [`Program::value`] is its expression.
pub(super) type Unknown = Value;

pub(super) struct Program<'m> {
    pub model: &'m Model,
    /// Each variable of the solver, and the unknown that it stands for.
    variables: Vec<Expr<'m>>,
    unknowns: Vec<Expr<'m>>,
    start: Vec<f64>,
    pairs: usize,
}

impl<'m> Program<'m> {
    pub fn new(model: &'m Model) -> Self {
        Self { model, variables: Vec::new(), unknowns: Vec::new(), start: Vec::new(), pairs: 0 }
    }

    pub fn variables(&self) -> usize {
        self.variables.len()
    }

    pub fn pairs(&self) -> usize {
        self.pairs
    }

    /// An unknown within bounds, whose changes are of the size `unit`. It is measured from its lower
    /// bound, or else from its guess.
    pub fn unknown(&mut self, guess: f64, [lower, upper]: [f64; 2], unit: f64) -> Unknown {
        if lower == upper {
            return Unknown::constant(lower);
        }
        let offset =
            if lower.is_finite() && (upper.is_infinite() || lower == 0.0) { lower } else { guess };
        let scaled = |value: f64| (value - offset) / unit;
        let start = scaled(guess.max(lower).min(upper));
        let variable = self.model.variable(scaled(lower)..=scaled(upper), start);
        self.start.push(start);
        self.variables.push(variable);
        self.unknowns.push(variable * unit + offset);
        Unknown { variable: Some(self.variables.len() - 1), offset, unit }
    }

    pub fn value(&self, unknown: Unknown) -> Expr<'m> {
        unknown.variable.map_or(self.model.constant(unknown.offset), |k| self.unknowns[k])
    }

    pub fn values(&self, unknowns: &[Unknown]) -> Vec<Expr<'m>> {
        unknowns.iter().map(|&unknown| self.value(unknown)).collect()
    }

    /// Holds at zero a row whose terms are of the size `unit`.
    pub fn equate(&self, row: Expr<'m>, unit: f64) {
        self.model.equate(row / unit, 0.0);
    }

    /// One variable that is zero only where each of `terms` is at its lower bound.
    fn total(&mut self, terms: impl IntoIterator<Item = Unknown>) -> Unknown {
        let terms: Vec<Unknown> =
            terms.into_iter().filter(|term| term.variable.is_some()).collect();
        match terms[..] {
            [] => Unknown::constant(0.0),
            [only] => only,
            _ => {
                let indices = || terms.iter().filter_map(|term| term.variable);
                let total = self.unknown(indices().map(|k| self.start[k]).sum(), POSITIVE, 1.0);
                let sum = self.model.sum(indices().map(|k| self.variables[k]));
                self.model.equate(sum - self.value(total), 0.0);
                total
            }
        }
    }

    /// At least one of two unknowns is at its lower bound. A constant is at its bound. Only `first`
    /// may be in other pairs too.
    pub fn complement(&mut self, first: Unknown, second: Unknown) {
        if let (Some(first), Some(second)) = (first.variable, second.variable) {
            self.model.complement(self.variables[first], self.variables[second]);
            self.pairs += 1;
        }
    }

    /// Each of `firsts` is complementary to each of `seconds`.
    pub fn complement_all(&mut self, firsts: &[Unknown], seconds: &[Unknown]) {
        let total = self.total(firsts.iter().copied());
        seconds.iter().for_each(|&second| self.complement(total, second));
    }

    /// The outputs of a formula of the model crate.
    pub fn apply(&self, formula: &Formula, inputs: &[Expr<'m>]) -> Vec<Expr<'m>> {
        formula.evaluate(|operation: Operation<Expr<'m>>| match operation {
            Operation::Input(k) => inputs[k],
            Operation::Constant(bits) => self.model.constant(f64::from_bits(bits)),
            Operation::Add(a, b) => a + b,
            Operation::Multiply(a, b) => a * b,
            Operation::Power(a, bits) => a.powf(f64::from_bits(bits)),
            Operation::Sin(a) => a.sin(),
            Operation::Cos(a) => a.cos(),
            Operation::Exp(a) => a.exp(),
            Operation::Ln(a) => a.ln(),
            Operation::Tanh(a) => a.tanh(),
            Operation::Atan2(y, x) => y.atan2(x),
        })
    }
}
