//! The smooth equations at a node: its mass, its forces and its chart.
//!
//! All come from [`Equations`](tangere_model::kernel::Equations), and are split by their
//! [structure](super::structure) into monomials and blocks of dual numbers.

use std::sync::Arc;

use tangere_model::kernel::{Differentiable, Mechanics};

use super::pass::{Anchor, Quantity};
use super::source::Evaluator;
use super::structure::{Slope, Structure};
use super::{Node, Source, Sum, Transcription, Units, Value, ZERO};

/// The structure is probed within this turn, in radians, which is well inside a chart.
const PROBED_TURN: f64 = 0.5;

/// The forces that act beside the group's own and those of its rows.
#[derive(Clone, Copy, Default)]
pub(crate) struct Drive<'a> {
    /// A constant force on each coordinate, or none at all.
    pub constant: &'a [f64],
    /// The entries of the input that may vary. The rest are zero.
    pub input: &'a [Value],
    pub function: Option<UserForce<'a>>,
}

/// A user's force, which stands in place of the input.
#[derive(Clone, Copy)]
pub(crate) struct UserForce<'a> {
    pub function: &'a Arc<dyn Differentiable>,
    /// What takes each position to the world's coordinates.
    pub offsets: &'a [f64],
}

/// A quantity, and its structure.
struct Smooth {
    quantity: Quantity,
    structure: Structure,
    /// The size of a change of each input.
    sizes: Vec<f64>,
}

/// The quantities of a group.
pub(super) struct Dynamics {
    force: Smooth,
    momentum: Smooth,
    rate: Smooth,
    step: Smooth,
    /// The diagonal of the mass matrix at the start.
    masses: Vec<f64>,
    /// The size of a force.
    load: f64,
}

impl Dynamics {
    /// Those of a group about a state, for the first `inputs` entries of the input.
    pub fn new<M: Mechanics>(evaluator: &mut Evaluator<M>, units: Units, inputs: usize) -> Self {
        let (layout, q) = (evaluator.mechanics.layout().clone(), evaluator.origin());
        let (n, start) = (layout.size(), Node::constant(&q, &vec![0.0; layout.size()]));
        let load = layout.lightest * units.speed.powi(2) / units.length;
        let most = |k: usize| if layout.turns[k] { PROBED_TURN } else { f64::INFINITY };
        let reach = |k: usize| (units.length / layout.levers[k]).min(most(k));
        let positions = Vec::from_iter((0..n).map(|k| (start.q[k].offset, reach(k))));
        let velocities = Vec::from_iter(layout.levers.iter().map(|l| (0.0, units.speed / l)));
        let mut probe = |quantity: Quantity, inputs: &[&[(f64, f64)]]| {
            let (source, inputs) =
                (Source::Quantity(start.anchor.clone(), quantity), inputs.concat());
            let structure = Structure::probe(evaluator, &source, &inputs);
            Smooth { quantity, structure, sizes: inputs.iter().map(|own| own.1).collect() }
        };
        let force = probe(Quantity::Force, &[&positions, &velocities, &vec![(0.0, load); inputs]]);
        let rate = probe(Quantity::Rate, &[&positions, &velocities]);
        let step = probe(Quantity::Step, &[&positions, &positions]);
        let momentum = probe(Quantity::Momentum, &[&positions, &velocities]);
        let masses = (0..n).map(|k| evaluator.slopes(k)[n + k]).collect();
        Self { force, momentum, rate, step, masses, load }
    }
}

/// The values, each as a sum of itself alone.
fn alone<'v>(values: impl IntoIterator<Item = &'v Value>) -> Vec<Vec<Value>> {
    values.into_iter().map(|&value| vec![value]).collect()
}

impl<M: Mechanics> Transcription<M> {
    /// Adds `factor` times each output of a quantity to its sum, if it has one. Each input is a sum of values.
    fn apply(
        &mut self,
        which: fn(&Dynamics) -> &Smooth,
        (anchor, inputs): (&Anchor, &[Vec<Value>]),
        factor: Value,
        sum: impl Fn(usize) -> Option<Sum>,
    ) {
        let (Smooth { quantity, structure, sizes }, program) =
            (which(&self.dynamics), &mut self.program);
        let guesses = Vec::from_iter(inputs.iter().map(|terms| program.guess_sum(terms)));
        let source = Source::Quantity(anchor.clone(), *quantity);
        self.evaluator.load(guesses.iter().map(|&x| (x, false)));
        self.evaluator.evaluate(&source);
        for (output, &value) in self.evaluator.values.iter().enumerate() {
            let Some(sum) = sum(output).filter(|_| !structure.is_curved(output)) else { continue };
            program.add(sum, value, [factor]);
        }
        for &Slope { output, input, value } in &structure.slopes {
            let Some(sum) = sum(output) else { continue };
            for term in inputs[input].iter().filter(|term| term.variable.is_some()) {
                program.add(sum, value, [factor, term.minus(program.guess(*term))]);
            }
        }
        for curved in &structure.curved {
            let mut own = Vec::from_iter(guesses.iter().copied().map(Value::constant));
            curved.inputs.iter().for_each(|&k| own[k] = program.name(&inputs[k], sizes[k]));
            let block = program.block(source.clone(), own);
            for (output, sum) in curved.outputs.iter().filter_map(|&k| Some((k, sum(k)?))) {
                program.add_output(sum, factor, block, output);
            }
        }
    }

    /// An empty balance for each coordinate.
    pub(super) fn balance(&mut self) -> Vec<Sum> {
        let sizes = self.dynamics.masses.iter().zip(&self.evaluator.mechanics.layout().levers);
        let speed = self.units.speed;
        sizes.map(|(mass, lever)| self.program.constraint(ZERO, mass * speed / lever)).collect()
    }

    /// Adds the momentum of a weighted sum of velocities.
    pub(super) fn add_momentum(&mut self, node: &Node, terms: &[(&[Value], f64)]) {
        let mut inputs = alone(&node.q);
        let sum = |k: usize| terms.iter().map(|(v, weight)| v[k].times(*weight)).collect();
        inputs.extend((0..node.v.len()).map(sum));
        let balance = |k: usize| Some(node.balance[k]);
        self.apply(|own| &own.momentum, (&node.anchor, &inputs), Value::ONE, balance);
    }

    /// Takes off the impulse that the forces at a node give in the time `length`.
    pub(super) fn add_forces(&mut self, node: &Node, length: Value, drive: &Drive) {
        for (&balance, force) in node.balance.iter().zip(drive.constant) {
            self.program.add(balance, -force, [length]);
        }
        let input = match drive.function {
            None => drive.input.to_vec(),
            Some(UserForce { function, offsets }) => {
                let q = node.q.iter().zip(offsets).map(|(q, &offset)| q.plus(offset));
                let argument = q.chain(node.v.iter().chain(drive.input).copied()).collect();
                let load = self.dynamics.load;
                self.program.name_outputs(function, argument, |_| Some(load))
            }
        };
        let inputs = alone(node.q.iter().chain(&node.v).chain(&input));
        let balance = |k: usize| Some(node.balance[k]);
        self.apply(|own| &own.force, (&node.anchor, &inputs), length.times(-1.0), balance);
    }

    /// Adds `factor` times the rate of each position of a node to its sum.
    pub(super) fn add_drift(&mut self, node: &Node, factor: Value, sums: &[Sum]) {
        let inputs = alone(node.q.iter().chain(&node.v));
        self.apply(|own| &own.rate, (&node.anchor, &inputs), factor, |k| Some(sums[k]));
    }

    /// The same state, in the chart about its own guess.
    pub fn centred(&mut self, node: &Node) -> Node {
        if node.anchor.is_none() || node.q.iter().all(|q| q.variable.is_none()) {
            return node.clone();
        }
        let centre = Vec::from_iter(node.q.iter().map(|&q| Value::constant(self.program.guess(q))));
        let mut q = Vec::from_iter(node.q.iter().zip(&centre).map(|(q, at)| q.minus(at.offset)));
        let (mut sums, step) = (vec![None; q.len()], &self.dynamics.step);
        for &k in step.structure.curved.iter().flat_map(|curved| &curved.outputs) {
            let (value, sum) = self.program.unknown(0.0, step.sizes[k]);
            (q[k], sums[k]) = (value, Some(sum));
        }
        let inputs = alone(centre.iter().chain(&node.q));
        self.apply(|own| &own.step, (&node.anchor, &inputs), Value::ONE, |k| sums[k]);
        let anchor = self.configuration(node, |value| self.program.guess(value));
        Node { q, anchor: Some(anchor.into()), ..node.clone() }
    }
}
