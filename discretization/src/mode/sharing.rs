//! The load on the redundant corners of a patch that slides.
//!
//! Three corners hold a face. If more slide and turn, their shares of the load decide the friction's
//! torque, and the laws leave those open. The rule is least squares, as if each corner were the same
//! stiff spring: a corner whose row is a sum of held rows follows the same sum of their forces.

use tangere_model::kernel::Jacobian;
use tangere_model::kernel::linear::{Lu, axpy, dot, length};

/// A row is a sum of others if they leave less than this share of it.
const IN_SPAN: f64 = 1e-7;

/// One term of a redundant row's force: `weight` times what a held row has gained since `start`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Share {
    pub row: usize,
    pub held: usize,
    pub weight: f64,
    pub start: f64,
}

/// Room for writing a row as a sum of others.
#[derive(Debug, Default)]
pub(super) struct Decomposition {
    /// The weight of each of the others.
    pub weights: Vec<f64>,
    gram: Lu,
    left: Vec<f64>,
}

impl Decomposition {
    /// Returns whether `row` is a sum of `others`, which are independent and have its blocks.
    pub fn find(
        &mut self,
        jacobian: &Jacobian,
        row: usize,
        others: impl Iterator<Item = usize> + Clone,
    ) -> bool {
        let entries = |row: usize| &jacobian.weights[jacobian.patterns[row].entries()];
        self.weights.clear();
        self.weights.extend(others.clone().map(|other| dot(entries(other), entries(row))));
        self.gram.reset(self.weights.len());
        for (i, a) in others.clone().enumerate() {
            others
                .clone()
                .enumerate()
                .for_each(|(j, b)| self.gram.add(i, j, dot(entries(a), entries(b))));
        }
        if !self.gram.factor() {
            return false;
        }
        self.gram.solve(&mut self.weights);
        entries(row).clone_into(&mut self.left);
        others
            .zip(&self.weights)
            .for_each(|(other, weight)| axpy(-weight, entries(other), &mut self.left));
        length(&self.left) <= IN_SPAN * length(entries(row))
    }
}
