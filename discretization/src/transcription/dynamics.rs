//! The mass and the forces in a node's balance of momentum.
//!
//! Both come from [`Equations::forces`](tangere_model::kernel::Equations::forces): as monomials if
//! the group is linear, which keeps the program sparse, and else as blocks of dual numbers.

use std::sync::Arc;

use tangere_model::kernel::{Differentiable, Mechanics};

use super::program::BlockId;
use super::{FREE, Node, Source, Sum, Transcription, Value, ZERO};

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

impl<M: Mechanics> Transcription<M> {
    /// A user's function at a node, whose positions plus `offsets` are the world's.
    pub fn function(
        &mut self,
        function: &Arc<dyn Differentiable>,
        node: &Node,
        offsets: &[f64],
        input: &[Value],
    ) -> BlockId {
        let q = node.q.iter().zip(offsets).map(|(q, &offset)| q.plus(offset));
        let argument = q.chain(node.v.iter().chain(input).copied()).collect();
        self.program.block(Source::Function(function.clone()), argument)
    }

    /// An empty balance for each coordinate.
    pub(super) fn balance(&mut self) -> Vec<Sum> {
        let layout = self.mechanics.layout();
        let mut sums = Vec::with_capacity(layout.size());
        for block in &layout.blocks {
            for k in block.velocities.clone() {
                let lever = layout.levers[k];
                let mass = self.linear.as_ref().map_or(block.mass * lever * lever, |l| l.mass[k]);
                sums.push(self.program.constraint(ZERO, mass * self.units.speed / lever));
            }
        }
        sums
    }

    /// Adds the momentum of a weighted sum of velocities, which is about `guess`.
    pub(super) fn add_momentum(&mut self, node: &Node, terms: &[(&[Value], f64)], guess: &[f64]) {
        let Some(linear) = &self.linear else {
            let sum = self.combine(terms, guess, self.units.speed);
            let momentum = self.program.block(Source::Momentum, [&node.q[..], &sum].concat());
            return self.add_outputs(node, Value::ONE, momentum);
        };
        for (k, (&balance, mass)) in node.balance.iter().zip(&linear.mass).enumerate() {
            terms.iter().for_each(|&(v, weight)| self.program.add(balance, weight * mass, [v[k]]));
        }
    }

    /// Takes off the impulse that the forces at a node give in the time `length`.
    pub(super) fn add_forces(&mut self, node: &Node, length: Value, drive: &Drive) {
        for (&balance, force) in node.balance.iter().zip(drive.constant) {
            self.program.add(balance, -force, [length]);
        }
        let user = drive.function.map(|UserForce { function, offsets }| {
            self.function(function, node, offsets, drive.input)
        });
        let Some(linear) = &self.linear else {
            let input = match user {
                Some(block) => self.name_outputs(block, drive.input.len()),
                None => drive.input.to_vec(),
            };
            let force = self.program.block(Source::Force, [&node.q[..], &node.v, &input].concat());
            return self.add_outputs(node, length.times(-1.0), force);
        };
        for (k, &balance) in node.balance.iter().enumerate() {
            self.program.add(balance, linear.damping[k], [length, node.v[k]]);
            self.program.add(balance, -linear.constant[k], [length]);
        }
        for term in &linear.actuation {
            let (balance, factor) = (node.balance[term.coordinate], length.times(-term.gain));
            match user {
                Some(block) => self.program.add_output(balance, factor, block, term.input),
                None => self.program.add(balance, 1.0, [factor, drive.input[term.input]]),
            }
        }
    }

    /// Adds `factor` times each output of a block to the balance of its coordinate.
    fn add_outputs(&mut self, node: &Node, factor: Value, block: BlockId) {
        for (k, &balance) in node.balance.iter().enumerate() {
            self.program.add_output(balance, factor, block, k);
        }
    }

    /// Variables that equal the outputs of a block, which are forces.
    fn name_outputs(&mut self, block: BlockId, count: usize) -> Vec<Value> {
        let unit = self.mechanics.layout().lightest * self.units.speed.powi(2) / self.units.length;
        let name = |output: usize| {
            let value = self.program.variable(0.0, FREE, unit);
            let sum = self.program.constraint(ZERO, unit);
            self.program.add(sum, -1.0, [value]);
            self.program.add_output(sum, Value::ONE, block, output);
            value
        };
        (0..count).map(name).collect()
    }
}
