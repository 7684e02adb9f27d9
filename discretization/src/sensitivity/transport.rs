//! A change of the configuration, carried along as the bodies turn.

use tangere_model::Scalar;
use tangere_model::kernel::Equations;
use tangere_model::kernel::linear::zero;

/// The orthogonal matrix that takes a tangent vector from one configuration to another.
#[derive(Clone, Debug, Default)]
pub(super) struct Transport {
    /// Each row, column and value that is not zero.
    entries: Vec<(usize, usize, f64)>,
    column: Vec<f64>,
}

impl Transport {
    pub fn set(&mut self, equations: &impl Equations, from: &[f64], to: &[f64]) {
        let layout = equations.layout();
        self.entries.clear();
        for k in 0..layout.size() {
            zero(&mut self.column, layout.size());
            self.column[k] = 1.0;
            if layout.turns[k] {
                equations.carry(from, to, &mut self.column);
            }
            let filled = self.column.iter().enumerate().filter(|&(_, &value)| value != 0.0);
            self.entries.extend(filled.map(|(row, &value)| (row, k, value)));
        }
    }

    /// Adds the vector, carried.
    #[inline]
    pub fn carry<S: Scalar>(&self, vector: &[S], out: &mut [S]) {
        self.entries.iter().for_each(|&(row, column, value)| out[row] += vector[column] * value);
    }

    /// Adds the vector, carried the other way.
    #[inline]
    pub fn carry_back<S: Scalar>(&self, vector: &[S], out: &mut [S]) {
        self.entries.iter().for_each(|&(row, column, value)| out[column] += vector[row] * value);
    }
}
