//! Rows whose force is known beforehand, as that of a skin is.
//!
//! The solvers see such a row as one that moves nothing, and its friction as one with a constant bound.

use super::ContactLaw;

/// The rows that are withheld, with their forces and their entries.
#[derive(Debug, Default)]
pub(super) struct Given {
    forces: Vec<(usize, f64)>,
    weights: Vec<f64>,
}

impl ContactLaw {
    /// Gives a unilateral row a force, in the order of the rows. Its effect must be part of the free rates.
    pub fn give(&mut self, row: usize, force: f64) {
        self.given.forces.push((row, force));
    }

    /// Hides those rows from the solvers, until they are [restored](Self::restore).
    pub fn withhold(&mut self) {
        self.given.weights.clear();
        for &(row, _) in &self.given.forces {
            let entries = &mut self.jacobian.weights[self.jacobian.patterns[row].entries()];
            self.given.weights.extend_from_slice(entries);
            entries.fill(0.0);
            self.free[row] = 0.0;
        }
        self.bound_by_given(1.0);
    }

    /// Puts the rows back, with their forces among those of the reaction.
    pub fn restore(&mut self) {
        self.bound_by_given(0.0);
        self.reaction.forces.resize(self.rows.len(), 0.0);
        let mut weights = self.given.weights.iter();
        for (row, force) in self.given.forces.drain(..) {
            let entries = &mut self.jacobian.weights[self.jacobian.patterns[row].entries()];
            entries.iter_mut().zip(&mut weights).for_each(|(entry, weight)| *entry = *weight);
            self.reaction.forces[row] = force;
        }
    }

    fn bound_by_given(&mut self, share: f64) {
        let given = &self.given.forces;
        for friction in self.rows.frictions_mut().filter(|_| !given.is_empty()) {
            if !friction.normals.is_empty() {
                let [first, last] = [friction.normals.start, friction.normals.end]
                    .map(|end| given.partition_point(|&(row, _)| row < end));
                let load: f64 = given[first..last].iter().map(|&(_, force)| force).sum();
                friction.constant = share * friction.coefficient * load;
            }
        }
    }
}
