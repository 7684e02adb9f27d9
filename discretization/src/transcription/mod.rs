//! The equations of an element and of an impact, as rows of a program for the interior-point method.
//!
//! The step of `fesd-homotopy` and the optimal control problem are both built from these. They are
//! the [stage equations](crate::collocation::stage), multiplied by `A⁻¹` and with the impulse
//! `P_i = h λ_i` as the unknown, so that a stage and an impact take their rows alike:
//!
//! ```text
//! Σ A⁻¹_ij (q_j - q_0) = h chart_rate(q_i, v_i),
//! M(q_i) Σ A⁻¹_ij (v_j - v_0) = h f(q_i, v_i, u) + J(q_i)ᵀ P_i,        M(q) (v⁺ - v⁻) = J(q)ᵀ Λ.
//! ```
//!
//! In space the positions of an element are steps from a constant anchor, where its start is guessed.
//!
//! In the paper, those of a stage are (14) and that of an impact is (17a).

mod dynamics;
mod pass;
mod program;
mod source;
mod structure;
#[cfg(test)]
mod tests;
mod value;

use dynamics::Dynamics;
pub(crate) use dynamics::{Drive, UserForce};
pub(crate) use pass::{Anchor, Reading, configure};
pub(crate) use program::Sum;
use program::{BlockId, Compiled, Program};
use source::Evaluator;
pub(crate) use source::Source;
use tangere_model::kernel::{Mechanics, Pairs, Row, Rows, Support};
pub(crate) use value::{FREE, POSITIVE, Value, ZERO};

use crate::collocation::stage::Collocation;
use crate::group::Point;

/// The sizes of a displacement and of a speed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Units {
    pub length: f64,
    pub speed: f64,
}

/// A state in the program.
#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub anchor: Anchor,
    pub q: Vec<Value>,
    pub v: Vec<Value>,
    /// The balance of momentum that fixes `v`. The impulses of the rows are added to it.
    balance: Vec<Sum>,
}

impl Node {
    pub fn constant(q: &[f64], v: &[f64]) -> Self {
        let constants = |values: &[f64]| values.iter().copied().map(Value::constant).collect();
        let anchor = (q.len() > v.len()).then(|| q.into());
        let q = if anchor.is_some() { vec![Value::ZERO; v.len()] } else { constants(q) };
        Self { anchor, q, v: constants(v), balance: Vec::new() }
    }
}

/// A row at one configuration.
#[derive(Clone, Copy)]
pub(crate) struct Site {
    block: BlockId,
    support: Support,
    /// The output that is the row's value. Its Jacobian follows.
    value: usize,
}

pub(crate) struct Transcription<M: Mechanics> {
    pub program: Program,
    pub collocation: Collocation,
    pub units: Units,
    evaluator: Evaluator<M>,
    dynamics: Dynamics,
}

impl<M: Mechanics> Transcription<M> {
    /// Whether some rows can be stated as complementarity pairs: the chart is flat, each row is of a
    /// contact or a stop, and each friction has one direction.
    pub fn can_state(mechanics: &M, rows: &Rows) -> bool {
        mechanics.layout().is_flat
            && rows.keys.iter().all(|row| row.interface().is_some())
            && Pairs::can_state(rows)
    }

    /// An empty program, in which the first `inputs` entries of the input may vary.
    pub fn new(mechanics: &M, stages: usize, units: Units, inputs: usize) -> Self {
        let mut evaluator = Evaluator::new(mechanics);
        let dynamics = Dynamics::new(&mut evaluator, units, inputs);
        let (program, collocation) = (Program::default(), Collocation::of(stages));
        Self { program, collocation, units, evaluator, dynamics }
    }

    /// Hands the program over, in the form that the solver takes.
    pub fn finish(&mut self) -> Compiled<M> {
        std::mem::take(&mut self.program).compile(&self.evaluator.mechanics)
    }

    /// The configuration of a node, given what each value is.
    pub fn configuration(&self, node: &Node, at: impl Fn(Value) -> f64) -> Vec<f64> {
        let (step, mut q) = (Vec::from_iter(node.q.iter().copied().map(at)), Vec::new());
        configure(&self.evaluator.mechanics, node.anchor.as_deref().unwrap_or(&[]), &step, &mut q);
        q
    }

    /// A variable for each coordinate, which moves a point by about `unit`.
    fn variables(&mut self, guess: &[f64], unit: f64) -> Vec<Value> {
        let coordinates = guess.iter().zip(&self.evaluator.mechanics.layout().levers);
        coordinates.map(|(&x, lever)| self.program.variable(x, FREE, unit / lever)).collect()
    }

    /// The stages of an element, without their rows. Its start should be [centred](Self::centred).
    pub fn element(
        &mut self,
        start: &Node,
        length: Value,
        drive: &Drive,
        guess: &[Point],
    ) -> Vec<Node> {
        let Units { length: reach, speed } = self.units;
        let node = |point: &Point| {
            let mut q = point.q[..point.v.len()].to_vec();
            if let Some(anchor) = &start.anchor {
                self.evaluator.mechanics.difference(anchor, &point.q, &mut q);
            }
            let (q, v) = (self.variables(&q, reach), self.variables(&point.v, speed));
            Node { anchor: start.anchor.clone(), q, v, balance: self.balance() }
        };
        let stages: Vec<Node> = guess.iter().map(node).collect();
        for (i, stage) in stages.iter().enumerate() {
            let nodes = [start].into_iter().chain(&stages);
            let terms = nodes.zip(self.collocation.increment_weights(i));
            let (levers, program) = (&self.evaluator.mechanics.layout().levers, &mut self.program);
            let motions = Vec::from_iter(levers.iter().enumerate().map(|(k, lever)| {
                let motion = program.constraint(ZERO, reach / lever);
                terms.clone().for_each(|(node, weight)| program.add(motion, weight, [node.q[k]]));
                motion
            }));
            let drifts = [start, stage].into_iter().zip(self.collocation.drift_weights());
            for (node, weight) in drifts.filter(|&(_, weight)| weight != 0.0) {
                self.add_drift(node, length.times(-weight), &motions);
            }
            let velocities = Vec::from_iter(terms.map(|(node, weight)| (&node.v[..], weight)));
            self.add_momentum(stage, &velocities);
            self.add_forces(stage, length, drive);
        }
        stages
    }

    /// The state after an impact, without its impulses.
    pub fn jump(&mut self, before: &Node, guess: &[f64]) -> Node {
        let v = self.variables(guess, self.units.speed);
        let after = Node { v, balance: self.balance(), ..before.clone() };
        self.add_momentum(&after, &[(&after.v, 1.0), (&before.v, -1.0)]);
        after
    }

    /// The configuration that is a weighted sum of those of the nodes of an element.
    pub fn blend(&mut self, nodes: &[(&Node, f64)]) -> Node {
        let levers = self.evaluator.mechanics.layout().levers.iter().enumerate();
        let q = levers.map(|(k, lever)| {
            let terms = Vec::from_iter(nodes.iter().map(|(node, weight)| node.q[k].times(*weight)));
            self.program.name(&terms, self.units.length / lever)
        });
        let anchor = nodes[0].0.anchor.clone();
        Node { anchor, q: q.collect(), v: Vec::new(), balance: Vec::new() }
    }

    /// That configuration where the solver starts.
    pub fn guess_blend(&self, nodes: &[(&Node, f64)]) -> Vec<f64> {
        let sum = |k: usize| nodes.iter().map(|(own, w)| w * self.program.guess(own.q[k])).sum();
        let (first, _) = nodes[0];
        let q = (0..first.q.len()).map(sum).map(Value::constant).collect();
        self.configuration(&Node { q, ..first.clone() }, |value| value.offset)
    }

    /// The size of an impulse along a row.
    pub fn impulse_unit(&mut self, row: &Row) -> f64 {
        self.evaluator.support(row).mass(self.evaluator.mechanics.layout()) * self.units.speed
    }

    /// A row, at the configuration of a node.
    pub fn site(&mut self, node: &Node, row: Row, reading: Reading) -> Site {
        let support = self.evaluator.support(&row);
        let positions = support.velocities(self.evaluator.mechanics.layout()).map(|k| node.q[k]);
        let place = (&node.anchor, support, positions.collect());
        let (block, value) = self.program.read(place, row, reading);
        Site { block, support, value }
    }

    /// The rate of a site at a node's velocity, where the solver starts.
    pub fn guess_rate(&mut self, site: Site, node: &Node) -> f64 {
        let coordinates =
            Vec::from_iter(site.support.velocities(self.evaluator.mechanics.layout()));
        let weights = &self.program.outputs(site.block, &mut self.evaluator)[site.value + 1..];
        coordinates.iter().zip(weights).map(|(&k, w)| w * self.program.guess(node.v[k])).sum()
    }

    /// Adds `weight` times a site's value to a sum.
    pub fn add_value(&mut self, sum: Sum, weight: f64, site: Site) {
        self.program.add_output(sum, Value::constant(weight), site.block, site.value);
    }

    /// Adds `weight` times the rate of a site, at a node's velocity, to a sum.
    pub fn add_rate(&mut self, sum: Sum, weight: f64, site: Site, node: &Node) {
        let coordinates = site.support.velocities(self.evaluator.mechanics.layout());
        for (k, output) in coordinates.zip(site.value + 1..) {
            self.program.add_output(sum, node.v[k].times(weight), site.block, output);
        }
    }

    /// Applies an impulse along a site's row to a node.
    pub fn push(&mut self, node: &Node, site: Site, impulse: Value) {
        let coordinates = site.support.velocities(self.evaluator.mechanics.layout());
        for (k, output) in coordinates.zip(site.value + 1..) {
            self.program.add_output(node.balance[k], impulse.times(-1.0), site.block, output);
        }
    }
}
