//! Changes of `qpos` and `qvel`, as the engine's coordinates see them.

use tangere_discretization::generic::sensitivity::Sensitivity;
use tangere_model::kernel::linear::{axpy, dot};

use super::Record;
use crate::generic::Dimension;

/// The step of the differences that take `qpos` and `qvel` to the engine's coordinates. They involve no motion.
const STEP: f64 = 1e-5;

/// The rate of some entries of `qpos`, from the first one on, at a unit of an entry of `qvel`.
pub(super) struct Rate {
    pub first: usize,
    pub entries: Vec<f64>,
}

impl Rate {
    /// The amount of this rate in a change of `qpos`. The rates are orthogonal.
    pub fn amount_in(&self, change: &[f64]) -> f64 {
        dot(&self.entries, &change[self.first..]) / dot(&self.entries, &self.entries)
    }
}

impl<D: Dimension> Record<D> {
    /// One for each entry of `qvel`.
    pub fn rates(&self, qpos: &[f64]) -> Vec<Rate> {
        let mut rates = Vec::new();
        for (.., [positions, velocities]) in self.posture.entries() {
            let has_quaternion = positions.len() > velocities.len();
            let plain = positions.start..positions.end - if has_quaternion { 4 } else { 0 };
            rates.extend(plain.clone().map(|first| Rate { first, entries: vec![1.0] }));
            if let [w, x, y, z] = qpos[plain.end..positions.end] {
                let turns = [[-x, w, z, -y], [-y, -z, w, x], [-z, y, -x, w]];
                rates.extend(
                    turns
                        .map(|own| Rate { first: plain.end, entries: own.map(|x| 0.5 * x).into() }),
                );
            }
        }
        rates
    }

    /// For each entry of a change of `qpos` and `qvel`, that of the engine's `q` and `v`.
    pub fn start_columns(&self) -> Vec<Vec<f64>> {
        let (mechanics, from) = (self.scene.system().mechanics(), &self.coordinates[0]);
        let of_qvel = (0..self.start[1].len()).map(|first| (1, Rate { first, entries: vec![1.0] }));
        let column = |(list, rate): (usize, Rate)| {
            let [above, below] = [STEP, -STEP].map(|step| {
                let mut moved = self.start.clone();
                axpy(step, &rate.entries, &mut moved[list][rate.first..]);
                let written = self.posture.write(mechanics, [&moved[0], &moved[1]], from);
                written.unwrap_or_else(|| self.coordinates.clone())
            });
            let mut change = Sensitivity::apart(self.scene.system(), &below, &above);
            change.iter_mut().for_each(|entry| *entry /= 2.0 * STEP);
            change
        };
        self.rates(&self.start[0])
            .into_iter()
            .map(|rate| (0, rate))
            .chain(of_qvel)
            .map(column)
            .collect()
    }
}
