//! A function that Python has traced into a list of operations. It runs with no call back.

use std::any::Any;
use std::cell::RefCell;
use std::sync::Arc;

use pyo3::prelude::*;
use tangere::solver::{Expr, Model};
use tangere::{Scalar, StateFunction};

use crate::error::refusal;

/// An operand is the number of an input, or else of an earlier operation, counted on from there.
#[derive(Clone, Copy)]
enum Operation {
    Constant(f64),
    Add(usize, usize),
    Multiply(usize, usize),
    Power(usize, f64),
    Sin(usize),
    Cos(usize),
    Exp(usize),
    Log(usize),
    Tanh(usize),
    Atan2(usize, usize),
    Abs(usize),
    Max(usize, usize),
}

#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub struct Tape {
    pub inputs: usize,
    operations: Arc<[Operation]>,
    outputs: Arc<[usize]>,
    /// How often each value is an operand or an output.
    uses: Arc<[usize]>,
}

thread_local! {
    /// Room for the values, once for each scalar.
    static BUFFERS: RefCell<Vec<Box<dyn Any>>> = const { RefCell::new(Vec::new()) };
}

#[pymethods]
impl Tape {
    #[new]
    fn new(
        inputs: usize,
        steps: Vec<(String, Vec<usize>, f64)>,
        outputs: Vec<usize>,
    ) -> PyResult<Self> {
        let (mut uses, mut operations) = (vec![0; inputs], Vec::new());
        let count = |uses: &mut [usize], operands: &[usize]| {
            let counted = operands.iter().try_for_each(|&k| uses.get_mut(k).map(|own| *own += 1));
            counted.ok_or_else(|| refusal("the tape uses a value before it has one"))
        };
        for (name, operands, number) in steps {
            count(&mut uses, &operands)?;
            uses.push(0);
            operations.push(match (name.as_str(), operands.as_slice()) {
                ("constant", []) => Operation::Constant(number),
                ("add", &[a, b]) => Operation::Add(a, b),
                ("multiply", &[a, b]) => Operation::Multiply(a, b),
                ("power", &[a]) => Operation::Power(a, number),
                ("sin", &[a]) => Operation::Sin(a),
                ("cos", &[a]) => Operation::Cos(a),
                ("exp", &[a]) => Operation::Exp(a),
                ("log", &[a]) => Operation::Log(a),
                ("tanh", &[a]) => Operation::Tanh(a),
                ("atan2", &[y, x]) => Operation::Atan2(y, x),
                ("abs", &[a]) => Operation::Abs(a),
                ("max", &[a, b]) => Operation::Max(a, b),
                _ => return Err(refusal(format!("the tape has no operation {name:?}"))),
            });
        }
        count(&mut uses, &outputs)?;
        Ok(Self {
            inputs,
            operations: operations.into(),
            outputs: outputs.into(),
            uses: uses.into(),
        })
    }
}

impl Tape {
    /// The outputs in the solver's expression graph. A chain of additions becomes one sum.
    pub fn express<'a>(&self, model: &'a Model, inputs: &[Expr<'a>]) -> Vec<Expr<'a>> {
        let mut terms = Vec::from_iter(inputs.iter().map(|&input| vec![input]));
        let value = |terms: &mut [Vec<Expr<'a>>], k: usize| {
            if terms[k].len() > 1 {
                terms[k] = vec![model.sum(terms[k].iter().copied())];
            }
            terms[k][0]
        };
        for &operation in self.operations.iter() {
            let mut of = |k: usize| value(&mut terms, k);
            let own = match operation {
                Operation::Add(a, b) => {
                    let [mut sum, mut other] = [a, b].map(|k| match self.uses[k] {
                        1 => std::mem::take(&mut terms[k]),
                        _ => vec![value(&mut terms, k)],
                    });
                    if sum.len() < other.len() {
                        std::mem::swap(&mut sum, &mut other);
                    }
                    sum.append(&mut other);
                    terms.push(sum);
                    continue;
                }
                Operation::Constant(number) => model.constant(number),
                Operation::Multiply(a, b) => of(a) * of(b),
                Operation::Power(a, exponent) => of(a).powf(exponent),
                Operation::Sin(a) => of(a).sin(),
                Operation::Cos(a) => of(a).cos(),
                Operation::Exp(a) => of(a).exp(),
                Operation::Log(a) => of(a).ln(),
                Operation::Tanh(a) => of(a).tanh(),
                Operation::Atan2(y, x) => of(y).atan2(of(x)),
                Operation::Abs(a) => of(a).abs(),
                Operation::Max(a, b) => of(a).max(of(b)),
            };
            terms.push(vec![own]);
        }
        self.outputs.iter().map(|&k| value(&mut terms, k)).collect()
    }

    /// Appends the value of each operation to those of the inputs.
    fn run<S: Scalar>(&self, values: &mut Vec<S>) {
        for &operation in self.operations.iter() {
            values.push(match operation {
                Operation::Constant(number) => S::from(number),
                Operation::Add(a, b) => values[a] + values[b],
                Operation::Multiply(a, b) => values[a] * values[b],
                Operation::Power(a, p) if f64::from(p as i32) == p => values[a].powi(p as i32),
                Operation::Power(a, p) => values[a].powf(p),
                Operation::Sin(a) => values[a].sin(),
                Operation::Cos(a) => values[a].cos(),
                Operation::Exp(a) => values[a].exp(),
                Operation::Log(a) => values[a].ln(),
                Operation::Tanh(a) => values[a].tanh(),
                Operation::Atan2(y, x) => values[y].atan2(values[x]),
                Operation::Abs(a) => values[a].abs(),
                Operation::Max(a, b) if values[a].value() < values[b].value() => values[b],
                Operation::Max(a, _) => values[a],
            });
        }
    }
}

/// The inputs are `q`, `v` and `u`, each padded to a third of them.
impl StateFunction for Tape {
    fn outputs(&self) -> usize {
        self.outputs.len()
    }

    fn evaluate<S: Scalar>(&self, q: &[S], v: &[S], u: &[S], out: &mut [S]) {
        BUFFERS.with_borrow_mut(|buffers| {
            if !buffers.iter().any(|buffer| buffer.is::<Vec<S>>()) {
                buffers.push(Box::new(Vec::<S>::new()));
            }
            let Some(values) = buffers.iter_mut().find_map(|own| own.downcast_mut::<Vec<S>>())
            else {
                return;
            };
            values.clear();
            for (part, third) in [q, v, u].into_iter().zip(1..) {
                values.extend(part);
                values.resize(third * self.inputs / 3, S::from(0.0));
            }
            self.run(values);
            out.iter_mut().zip(self.outputs.iter()).for_each(|(out, &k)| *out = values[k]);
        });
    }
}
