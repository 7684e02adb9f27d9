//! The equations of an element and of an impact, as rows of a program for the interior-point method.
//!
//! The step of `fesd-homotopy` and the optimal control problem are both built from these. They are
//! the equations of [`Element`](super::fesd::element::Element), multiplied by `A⁻¹` and with the
//! impulse `P_i = h λ_i` as the unknown, so that a stage and an impact take contacts alike:
//!
//! ```text
//! Σ A⁻¹_ij (q_j - q_0) = h v_i,    M Σ A⁻¹_ij (v_j - v_0) = h f(q_i, v_i, u) + W(q_i) P_i,
//!                                  M (v⁺ - v⁻) = W(q) Λ.
//! ```

mod program;
mod source;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use tangere_model::kernel::{Contact, Differentiable};

use super::group::{Group, Point, Scales, free_entries};
use crate::radau::Radau;
use program::{BlockId, Compiled, Program};
pub(super) use program::{Sum, Value};
pub(super) use source::Source;

pub(super) const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
pub(super) const POSITIVE: [f64; 2] = [0.0, f64::INFINITY];
pub(super) const ZERO: [f64; 2] = [0.0, 0.0];

/// A state in the program.
#[derive(Clone, Debug)]
pub(super) struct Node {
    pub q: Vec<Value>,
    pub v: Vec<Value>,
    /// The balance of momentum that fixes `v`. Contact impulses are added to it.
    balance: Vec<Sum>,
}

impl Node {
    pub fn constant(q: &[f64], v: &[f64]) -> Self {
        let constants = |values: &[f64]| values.iter().copied().map(Value::constant).collect();
        Self { q: constants(q), v: constants(v), balance: Vec::new() }
    }
}

/// A coordinate of a contact at one configuration.
#[derive(Clone, Copy)]
pub(super) struct Site {
    block: BlockId,
    starts: [Option<usize>; 2],
}

impl Site {
    /// Each free coordinate, with the output that is the gradient's entry for it.
    fn entries(self) -> impl Iterator<Item = (usize, usize)> {
        free_entries(self.starts).map(|(own, coordinate)| (coordinate, own + 1))
    }
}

/// The forces that act without contact, beside the group's damping.
pub(super) struct Drive<'a> {
    pub constant: &'a [f64],
    pub input: &'a [Value],
    /// A user's force, which stands in place of the input.
    pub function: Option<&'a Arc<dyn Differentiable>>,
}

pub(super) struct Transcription {
    pub program: Program,
    pub radau: &'static Radau,
    /// The sizes of a displacement and of a speed.
    pub scales: Scales,
}

impl Transcription {
    pub fn new(group: &Group, stages: usize, scales: Scales) -> Self {
        Self { program: Program::new(&group.system), radau: Radau::of(stages), scales }
    }

    /// Hands the program over, in the form that the solver takes.
    pub fn finish(&mut self) -> Compiled {
        let empty = Program::new(&self.program.system);
        std::mem::replace(&mut self.program, empty).compile()
    }

    fn variables(&mut self, group: &Group, guess: &[f64], unit: f64) -> Vec<Value> {
        guess
            .iter()
            .zip(&group.lever)
            .map(|(&x, lever)| self.program.variable(x, FREE, unit / lever))
            .collect()
    }

    fn balance(&mut self, group: &Group) -> Vec<Sum> {
        let units = group
            .mass
            .iter()
            .zip(&group.lever)
            .map(|(mass, lever)| mass * self.scales.speed / lever);
        units.map(|unit| self.program.constraint(ZERO, unit)).collect()
    }

    /// The size of an impulse at a contact.
    pub fn impulse_unit(&self, group: &Group, contact: &Contact) -> f64 {
        group.lighter_mass(contact.bodies) * self.scales.speed
    }

    /// The stages of an element, without their contacts.
    pub fn element(
        &mut self,
        group: &Group,
        start: &Node,
        length: Value,
        drive: &Drive,
        guess: &[Point],
    ) -> Vec<Node> {
        let Scales { length: reach, speed, .. } = self.scales;
        let node = |point: &Point| Node {
            q: self.variables(group, &point.q, reach),
            v: self.variables(group, &point.v, speed),
            balance: self.balance(group),
        };
        let stages: Vec<Node> = guess.iter().map(node).collect();
        let program = &mut self.program;
        for (stage, inverse) in stages.iter().zip(&self.radau.inverse) {
            let force = drive.function.map(|function| {
                program.block(
                    Source::Function(function.clone()),
                    [&stage.q, &stage.v, drive.input].concat(),
                )
            });
            let total: f64 = inverse.iter().sum();
            for (k, &balance) in stage.balance.iter().enumerate() {
                let motion = program.constraint(ZERO, reach / group.lever[k]);
                for (node, weight) in stages.iter().zip(*inverse).chain([(start, -total)]) {
                    program.add(motion, weight, [node.q[k]]);
                    program.add(balance, weight * group.mass[k], [node.v[k]]);
                }
                program.add(motion, -1.0, [length, stage.v[k]]);
                program.add(balance, group.damping[k], [length, stage.v[k]]);
                program.add(balance, -drive.constant[k], [length]);
                match force {
                    Some(force) => program.add_output(balance, length.times(-1.0), force, k),
                    None => program.add(balance, -1.0, [length, drive.input[k]]),
                }
            }
        }
        stages
    }

    /// The state after an impact, without its impulses.
    pub fn jump(&mut self, group: &Group, before: &Node, guess: &[f64]) -> Node {
        let v = self.variables(group, guess, self.scales.speed);
        let after = Node { q: before.q.clone(), v, balance: self.balance(group) };
        for (k, &balance) in after.balance.iter().enumerate() {
            self.program.add(balance, group.mass[k], [after.v[k]]);
            self.program.add(balance, -group.mass[k], [before.v[k]]);
        }
        after
    }

    /// The configuration that is a weighted sum of those of some nodes.
    pub fn blend<'n>(
        &mut self,
        group: &Group,
        nodes: impl Iterator<Item = (&'n Node, f64)> + Clone,
        guess: &[f64],
    ) -> Node {
        let q = self.variables(group, guess, self.scales.length);
        for (k, &value) in q.iter().enumerate() {
            let sum = self.program.constraint(ZERO, self.scales.length / group.lever[k]);
            self.program.add(sum, -1.0, [value]);
            nodes.clone().for_each(|(node, weight)| self.program.add(sum, weight, [node.q[k]]));
        }
        Node { q, v: Vec::new(), balance: Vec::new() }
    }

    /// A source of `contact`, at the configuration of a node.
    pub fn site(&mut self, group: &Group, node: &Node, contact: &Contact, source: Source) -> Site {
        let starts = group.starts(contact.bodies);
        let pose = |own: usize| match starts[own / 3] {
            Some(start) => node.q[start + own % 3],
            None => Value::constant(
                group.tables().bodies[contact.bodies[own / 3]].initial_pose()[own % 3],
            ),
        };
        Site { block: self.program.block(source, (0..6).map(pose).collect()), starts }
    }

    /// Adds `weight` times a site's value to a sum.
    pub fn add_value(&mut self, sum: Sum, weight: f64, site: Site) {
        self.program.add_output(sum, Value::constant(weight), site.block, 0);
    }

    /// Adds `weight` times the rate of a site's coordinate, at a node's velocity, to a sum.
    pub fn add_rate(&mut self, sum: Sum, weight: f64, site: Site, node: &Node) {
        for (k, output) in site.entries() {
            self.program.add_output(sum, node.v[k].times(weight), site.block, output);
        }
    }

    /// Applies an impulse along a site's gradient to a node.
    pub fn push(&mut self, node: &Node, site: Site, impulse: Value) {
        for (k, output) in site.entries() {
            self.program.add_output(node.balance[k], impulse.times(-1.0), site.block, output);
        }
    }
}
