//! Small dense matrices, and the mass matrix of a robot as one.

use glam::DVec3;

use super::model::Robot;
use super::pose::Layout;

/// A pivot is at least this share of its diagonal entry.
const LEAST_PIVOT: f64 = 1e-14;

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Cholesky's factor of a symmetric matrix, by the rows of its lower triangle.
pub(super) struct Cholesky(Vec<Vec<f64>>);

impl Cholesky {
    pub fn new(lower: Vec<Vec<f64>>) -> Self {
        let mut factor = Self(Vec::new());
        for mut row in lower {
            let diagonal = row.pop().unwrap_or_default();
            factor.forward(&mut row);
            let least = (LEAST_PIVOT * diagonal).max(f64::MIN_POSITIVE);
            row.push((diagonal - dot(&row, &row)).max(least).sqrt());
            factor.0.push(row);
        }
        factor
    }

    fn forward(&self, vector: &mut [f64]) {
        let first = vector.iter().take_while(|entry| **entry == 0.0).count();
        for (k, row) in self.0.iter().enumerate().skip(first) {
            vector[k] = (vector[k] - dot(&row[first..k], &vector[first..k])) / row[k];
        }
    }

    pub fn solve(&self, vector: &mut [f64]) {
        self.forward(vector);
        for (k, row) in self.0.iter().enumerate().rev() {
            vector[k] /= row[k];
            (0..k).for_each(|j| vector[j] -= row[j] * vector[k]);
        }
    }

    /// `xᵀ A⁻¹ x`.
    pub fn inverse_square(&self, mut vector: Vec<f64>) -> f64 {
        self.forward(&mut vector);
        dot(&vector, &vector)
    }
}

/// The mass matrix of a robot, with no regard to its loops and couplings.
pub(super) struct Inertia(Cholesky);

impl Inertia {
    pub fn new(robot: &Robot, layout: &Layout) -> Self {
        let mut lower = Vec::from_iter((0..layout.size()).map(|k| vec![0.0; k + 1]));
        for (k, link) in robot.links.iter().enumerate() {
            let mass = link.mass.placed(layout.of(k).frame);
            let columns = Vec::from_iter(layout.jacobian(Some(k), mass.centre));
            for (place, &(row, [linear, angular])) in columns.iter().enumerate() {
                let [force, torque] = [linear * mass.mass, mass.inertia * angular];
                for &(column, [linear, angular]) in &columns[place..] {
                    lower[row][column] += force.dot(linear) + torque.dot(angular);
                }
            }
        }
        for (place, joint) in robot.coordinates() {
            lower[layout.entry(place)][layout.entry(place)] += joint.armature;
        }
        Self(Cholesky::new(lower))
    }

    /// The mass that a force meets along a length with this gradient.
    pub fn along(&self, gradient: Vec<f64>) -> f64 {
        self.0.inverse_square(gradient).recip()
    }

    /// The mean acceleration of a link's point for a unit force, and the angular one for a unit torque.
    pub fn mobilities(&self, layout: &Layout, link: Option<usize>, point: DVec3) -> [f64; 2] {
        [0, 1].map(|kind| {
            let of_axis = |axis: usize| {
                let mut row = vec![0.0; layout.size()];
                layout.jacobian(link, point).for_each(|(k, column)| row[k] = column[kind][axis]);
                self.0.inverse_square(row)
            };
            (0..3).map(of_axis).sum::<f64>() / 3.0
        })
    }
}
