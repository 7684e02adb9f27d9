//! Which entries of a quantity's Jacobian are constant, and which inputs the others tie together.
//!
//! A constant entry is a monomial of the program. Only the rest need dual numbers, and then in small
//! blocks: a free body in space is curved in its turn and its spin alone, and a gantry not at all.

use tangere_model::kernel::Mechanics;
use tangere_model::kernel::linear::largest;

use super::source::{Evaluator, Source};

/// The Jacobian is compared at so many points. The quantities are analytic, so what is constant at
/// scattered points is so everywhere.
const PROBES: usize = 3;
/// An entry, or its change, below this share of the largest in its row is round-off.
const ROUND_OFF: f64 = 1e-12;

/// A constant entry.
pub(super) struct Slope {
    pub output: usize,
    pub input: usize,
    pub value: f64,
}

/// Some outputs, and all the inputs in which they are not linear.
#[derive(Default)]
pub(super) struct Curved {
    pub outputs: Vec<usize>,
    pub inputs: Vec<usize>,
}

pub(super) struct Structure {
    /// No two of these share an output or an input.
    pub curved: Vec<Curved>,
    /// The entries that those leave out, and that are not zero.
    pub slopes: Vec<Slope>,
}

impl Structure {
    /// That of a source, from points about a centre. Each input is given with its size.
    pub fn probe(
        evaluator: &mut Evaluator<impl Mechanics>,
        source: &Source,
        inputs: &[(f64, f64)],
    ) -> Self {
        let jacobians: [Vec<Vec<f64>>; PROBES] = std::array::from_fn(|probe| {
            let scatter = |k: usize| (((probe + 1) * (k + 2)) as f64).powi(2).sin();
            let point = inputs.iter().enumerate().map(|(k, (x, size))| x + size * scatter(k));
            evaluator.load(point.map(|x| (x, true)));
            evaluator.first(source);
            (0..evaluator.values.len()).map(|output| evaluator.slopes(output).to_vec()).collect()
        });
        let (mut curved, mut slopes) = (Vec::<Curved>::new(), Vec::new());
        for (output, row) in jacobians[0].iter().enumerate() {
            let sized = |input: usize, entry: f64| entry.abs() * inputs[input].1;
            let noise = ROUND_OFF * largest(row.iter().enumerate().map(|(k, &x)| sized(k, x)));
            let mut own = Curved { outputs: vec![output], inputs: Vec::new() };
            for (input, &value) in row.iter().enumerate() {
                if !jacobians.iter().all(|all| sized(input, all[output][input] - value) <= noise) {
                    own.inputs.push(input);
                } else if sized(input, value) > noise {
                    slopes.push(Slope { output, input, value });
                }
            }
            if !own.inputs.is_empty() {
                own.join(&mut curved);
            }
        }
        slopes.retain(|Slope { output, input, .. }| {
            !curved.iter().any(|own| own.outputs.contains(output) && own.inputs.contains(input))
        });
        Self { curved, slopes }
    }

    pub fn is_curved(&self, output: usize) -> bool {
        self.curved.iter().any(|own| own.outputs.contains(&output))
    }
}

impl Curved {
    /// Joins a list, as one with all those there that share an input with it.
    fn join(mut self, others: &mut Vec<Self>) {
        let inputs = self.inputs.clone();
        for other in others.extract_if(.., |own| own.inputs.iter().any(|k| inputs.contains(k))) {
            self.outputs.extend(other.outputs);
            self.inputs.extend(other.inputs.into_iter().filter(|k| !inputs.contains(k)));
        }
        others.push(self);
    }
}
