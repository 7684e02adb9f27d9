//! The equations of an element and of an impact, as rows of a program for the interior-point method.
//!
//! The step of `fesd-homotopy` and the optimal control problem are both built from these. They are
//! the [stage equations](crate::collocation::stage) in a flat chart, multiplied by `A⁻¹` and with the impulse
//! `P_i = h λ_i` as the unknown, so that a stage and an impact take their rows alike:
//!
//! ```text
//! Σ A⁻¹_ij (q_j - q_0) = h v_i,    M(q_i) Σ A⁻¹_ij (v_j - v_0) = h f(q_i, v_i, u) + J(q_i)ᵀ P_i,
//!                                  M(q) (v⁺ - v⁻) = J(q)ᵀ Λ.
//! ```
//!
//! In the paper, those of a stage are (14) and that of an impact is (17a).

mod dynamics;
mod program;
mod source;
#[cfg(test)]
mod tests;
mod value;

pub(crate) use dynamics::{Drive, UserForce};
pub(crate) use program::Sum;
use program::{BlockId, Compiled, Program};
pub(crate) use source::{Reading, Source};
use tangere_model::kernel::{LinearForces, Mechanics, Pairs, Row, Rows, Support};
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
    pub q: Vec<Value>,
    pub v: Vec<Value>,
    /// The balance of momentum that fixes `v`. The impulses of the rows are added to it.
    balance: Vec<Sum>,
}

impl Node {
    pub fn constant(q: &[f64], v: &[f64]) -> Self {
        let constants = |values: &[f64]| values.iter().copied().map(Value::constant).collect();
        Self { q: constants(q), v: constants(v), balance: Vec::new() }
    }
}

/// A row at one configuration.
#[derive(Clone, Copy)]
pub(crate) struct Site {
    block: BlockId,
    support: Support,
}

impl Site {
    /// The output that is the row's value, and the first of those that are its Jacobian.
    const VALUE: usize = 0;
    const JACOBIAN: usize = 1;
}

pub(crate) struct Transcription<M: Mechanics> {
    pub program: Program,
    pub collocation: Collocation,
    pub units: Units,
    mechanics: M,
    /// With these, the dynamics are a few monomials and need no dual numbers.
    linear: Option<LinearForces>,
}

impl<M: Mechanics> Transcription<M> {
    /// Whether a group can be transcribed with some rows: its chart is flat, each row is of a
    /// contact or a stop, and each friction has one direction.
    pub fn can_state(mechanics: &M, rows: &Rows) -> bool {
        mechanics.layout().is_flat
            && rows.keys.iter().all(|row| row.interface().is_some())
            && Pairs::can_state(rows)
    }

    /// An empty program, in which the first `inputs` entries of the input may vary.
    pub fn new(mechanics: &M, stages: usize, units: Units, inputs: usize) -> Self {
        Self {
            program: Program::default(),
            collocation: Collocation::of(stages),
            units,
            mechanics: mechanics.clone(),
            linear: LinearForces::read(mechanics, inputs),
        }
    }

    /// Hands the program over, in the form that the solver takes.
    pub fn finish(&mut self) -> Compiled<M> {
        std::mem::take(&mut self.program).compile(&self.mechanics)
    }

    /// A variable for each coordinate, which moves a point by about `unit`.
    fn variables(&mut self, guess: &[f64], unit: f64) -> Vec<Value> {
        let coordinates = guess.iter().zip(&self.mechanics.layout().levers);
        coordinates.map(|(&x, lever)| self.program.variable(x, FREE, unit / lever)).collect()
    }

    /// Variables that equal a weighted sum of vectors.
    fn combine(&mut self, terms: &[(&[Value], f64)], guess: &[f64], unit: f64) -> Vec<Value> {
        let values = self.variables(guess, unit);
        for (k, (&value, lever)) in values.iter().zip(&self.mechanics.layout().levers).enumerate() {
            let sum = self.program.constraint(ZERO, unit / lever);
            self.program.add(sum, -1.0, [value]);
            terms.iter().for_each(|&(vector, weight)| self.program.add(sum, weight, [vector[k]]));
        }
        values
    }

    /// The stages of an element, without their rows.
    pub fn element(
        &mut self,
        start: &Node,
        length: Value,
        drive: &Drive,
        guess: &[Point],
    ) -> Vec<Node> {
        let Units { length: reach, speed } = self.units;
        let node = |point: &Point| Node {
            q: self.variables(&point.q, reach),
            v: self.variables(&point.v, speed),
            balance: self.balance(),
        };
        let stages: Vec<Node> = guess.iter().map(node).collect();
        let duration = self.program.guess(length);
        for (i, stage) in stages.iter().enumerate() {
            let nodes = [start].into_iter().chain(&stages);
            let terms = nodes.zip(self.collocation.increment_weights(i));
            let drifts = [start, stage].into_iter().zip(self.collocation.drift_weights());
            for (k, lever) in self.mechanics.layout().levers.iter().enumerate() {
                let (motion, program) =
                    (self.program.constraint(ZERO, reach / lever), &mut self.program);
                terms.clone().for_each(|(node, weight)| program.add(motion, weight, [node.q[k]]));
                for (node, weight) in drifts.clone() {
                    program.add(motion, -weight, [length, node.v[k]]);
                }
            }
            let velocities = Vec::from_iter(terms.map(|(node, weight)| (&node.v[..], weight)));
            let increment = Vec::from_iter(guess[i].a.iter().map(|a| a * duration));
            self.add_momentum(stage, &velocities, &increment);
            self.add_forces(stage, length, drive);
        }
        stages
    }

    /// The state after an impact, without its impulses.
    pub fn jump(&mut self, before: &Node, guess: &[f64]) -> Node {
        let v = self.variables(guess, self.units.speed);
        let after = Node { q: before.q.clone(), v, balance: self.balance() };
        let changes = guess.iter().zip(&before.v).map(|(v, &was)| v - self.program.guess(was));
        let change = Vec::from_iter(changes);
        self.add_momentum(&after, &[(&after.v, 1.0), (&before.v, -1.0)], &change);
        after
    }

    /// The configuration that is a weighted sum of those of some nodes.
    pub fn blend<'n>(
        &mut self,
        nodes: impl Iterator<Item = (&'n Node, f64)>,
        guess: &[f64],
    ) -> Node {
        let terms = Vec::from_iter(nodes.map(|(node, weight)| (&node.q[..], weight)));
        let q = self.combine(&terms, guess, self.units.length);
        Node { q, v: Vec::new(), balance: Vec::new() }
    }

    fn support(&self, row: &Row) -> Support {
        row.interface().map_or(Support::NONE, |interface| Support::of(&self.mechanics, interface))
    }

    /// The size of an impulse along a row.
    pub fn impulse_unit(&self, row: &Row) -> f64 {
        self.support(row).mass(self.mechanics.layout()) * self.units.speed
    }

    /// A row, at the configuration of a node.
    pub fn site(&mut self, node: &Node, row: Row, reading: Reading) -> Site {
        let support = self.support(&row);
        let positions = support.positions(self.mechanics.layout()).map(|k| node.q[k]).collect();
        Site { block: self.program.block(Source::Row(support, row, reading), positions), support }
    }

    /// Adds `weight` times a site's value to a sum.
    pub fn add_value(&mut self, sum: Sum, weight: f64, site: Site) {
        self.program.add_output(sum, Value::constant(weight), site.block, Site::VALUE);
    }

    /// Adds `weight` times the rate of a site, at a node's velocity, to a sum.
    pub fn add_rate(&mut self, sum: Sum, weight: f64, site: Site, node: &Node) {
        for (k, output) in site.support.velocities(self.mechanics.layout()).zip(Site::JACOBIAN..) {
            self.program.add_output(sum, node.v[k].times(weight), site.block, output);
        }
    }

    /// Applies an impulse along a site's row to a node.
    pub fn push(&mut self, node: &Node, site: Site, impulse: Value) {
        for (k, output) in site.support.velocities(self.mechanics.layout()).zip(Site::JACOBIAN..) {
            self.program.add_output(node.balance[k], impulse.times(-1.0), site.block, output);
        }
    }
}
