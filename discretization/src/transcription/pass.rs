//! The mechanics in one scalar, at positions that are a step from an anchor.

use std::sync::Arc;

use tangere_model::Scalar;
use tangere_model::kernel::linear::zero;
use tangere_model::kernel::{Local, Mechanics, Row, Support};

/// The configuration that some positions are a step from. A flat chart needs none.
pub(crate) type Anchor = Option<Arc<[f64]>>;

/// A vector with an entry for each coordinate.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Quantity {
    /// `f(q, v, u)`. The input may be cut short, and is zero from there on.
    Force,
    /// `M(q) v`, of `(q, v)`.
    Momentum,
    /// The rate of the positions, of `(q, v)`.
    Rate,
    /// The step from one configuration to another, of the positions of both.
    Step,
}

/// What is read of a row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reading {
    /// Its value, and then the entries of its Jacobian.
    Held,
    /// The same, against whichever feature is nearest. The gap is then C¹ and no smoother.
    Nearest,
    /// Its distance from one side of its feature's region.
    Margin(usize),
}

/// A reading of a row, and the outputs that it takes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub row: Row,
    pub reading: Reading,
    pub first: usize,
    pub end: usize,
}

pub(super) struct Pass<M: Mechanics, S: Scalar> {
    pub local: Local<M, S>,
    inputs: Vec<S>,
    pub outputs: Vec<S>,
    /// The input of the whole system, a velocity of zero, and the force at that.
    input: Vec<S>,
    rest: Vec<S>,
    force: Vec<S>,
    /// An anchor, a step of all blocks from it, and the configurations that two such steps lead to.
    anchor: Vec<S>,
    step: Vec<S>,
    ends: [Vec<S>; 2],
    keys: Vec<Row>,
}

impl<M: Mechanics, S: Scalar> Pass<M, S> {
    pub fn new(mechanics: &M) -> Self {
        let rest = vec![S::from(0.0); mechanics.layout().size()];
        Self {
            local: Local::new(mechanics),
            inputs: Vec::new(),
            outputs: Vec::new(),
            input: Vec::new(),
            force: rest.clone(),
            rest,
            anchor: Vec::new(),
            step: Vec::new(),
            ends: [Vec::new(), Vec::new()],
            keys: Vec::new(),
        }
    }

    pub fn load(&mut self, anchor: &Anchor, inputs: impl Iterator<Item = S>) {
        self.inputs.clear();
        self.inputs.extend(inputs);
        self.anchor.clear();
        self.anchor.extend(anchor.iter().flat_map(|q| q.iter()).map(|&q| S::from(q)));
    }

    /// Places the blocks of a support, whose positions are the inputs.
    pub fn place(&mut self, mechanics: &M, support: Support) {
        let (layout, [whole, own]) = (mechanics.layout(), &mut self.ends);
        if layout.is_flat {
            return self.local.place(mechanics, support, &self.inputs);
        }
        self.step.clone_from(&self.rest);
        support.velocities(layout).zip(&self.inputs).for_each(|(k, &x)| self.step[k] = x);
        configure(mechanics, &self.anchor, &self.step, whole);
        own.clear();
        own.extend(support.positions(layout).map(|k| whole[k]));
        self.local.place(mechanics, support, own);
    }

    /// Writes the outputs of some entries, each with the feature that it has. Any between them are zero.
    pub fn read(&mut self, mechanics: &M, support: Support, entries: &[Entry]) {
        self.place(mechanics, support);
        zero(&mut self.outputs, entries.last().map_or(0, |last| last.end));
        let held = entries.iter().filter(|own| !matches!(own.reading, Reading::Margin(_)));
        self.keys.clear();
        self.keys.extend(held.clone().map(|own| own.row));
        self.local.evaluate(mechanics, &self.keys);
        let Local { placement, jacobian, .. } = &self.local;
        for ((own, &value), pattern) in held.zip(&jacobian.values).zip(&jacobian.patterns) {
            self.outputs[own.first] = value;
            self.outputs[own.first + 1..own.end]
                .copy_from_slice(&jacobian.weights[pattern.entries()]);
        }
        for own in entries {
            if let Reading::Margin(side) = own.reading {
                self.outputs[own.first] = mechanics.margin(placement, &own.row, side);
            }
        }
    }

    /// Writes the outputs of a quantity.
    pub fn compute(&mut self, mechanics: &M, quantity: Quantity) {
        let n = mechanics.layout().size();
        zero(&mut self.outputs, n);
        match quantity {
            Quantity::Force => self.dynamics(mechanics, false),
            Quantity::Momentum => self.dynamics(mechanics, true),
            Quantity::Rate => {
                mechanics.chart_rate(&self.inputs[..n], &self.inputs[n..], &mut self.outputs);
            }
            Quantity::Step => {
                for (step, end) in self.inputs.chunks_exact(n).zip(&mut self.ends) {
                    configure(mechanics, &self.anchor, step, end);
                }
                mechanics.difference(&self.ends[0], &self.ends[1], &mut self.outputs);
            }
        }
    }

    fn dynamics(&mut self, mechanics: &M, is_momentum: bool) {
        let (layout, placement) = (mechanics.layout(), &mut self.local.placement);
        let (step, others) = self.inputs.split_at(layout.size());
        let (v, u) = others.split_at(layout.size());
        configure(mechanics, &self.anchor, step, &mut self.ends[0]);
        zero(&mut self.input, layout.inputs);
        self.input[..u.len()].copy_from_slice(u);
        let moving = if is_momentum { &self.rest } else { v };
        mechanics.place(&self.ends[0], moving, placement);
        mechanics.forces(placement, moving, &self.input, None, &mut self.outputs);
        if is_momentum {
            mechanics.forces(placement, moving, &self.input, Some(v), &mut self.force);
            self.outputs.iter_mut().zip(&self.force).for_each(|(out, &left)| *out -= left);
        }
    }
}

/// Writes the configuration that is a step from an anchor. With an empty one, it is the step itself.
pub(crate) fn configure<S: Scalar>(
    mechanics: &impl Mechanics,
    anchor: &[S],
    step: &[S],
    out: &mut Vec<S>,
) {
    if anchor.is_empty() {
        return step.clone_into(out);
    }
    zero(out, anchor.len());
    mechanics.retract(anchor, step, out);
}
