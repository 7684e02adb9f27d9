//! The units that make all derivatives, starts and constants nearest to 1.
//!
//! This is least squares on logarithms, after Curtis and Reid (1972), reweighted against outliers. A
//! change of the stated units moves the result by just as much.

use super::sample::{Sample, entries, magnitude};
use crate::problem::Structure;
use crate::vector::{add_scaled, dot, larger, max_abs};

/// Evidence that is off by more than this many doublings counts less, and all the less if it is too
/// small: a number may be near zero by chance, but is seldom large by chance.
const TOO_LARGE: f64 = 4.0;
const TOO_SMALL: f64 = 1.0;
/// The weights as evidence of a start or a constant, of a bound, and of the stated unit.
const START_WEIGHT: f64 = 0.5;
const BOUND_WEIGHT: f64 = 0.2;
const STATED_WEIGHT: f64 = 1e-6;
/// An entry is left out below this share of what its variable does elsewhere.
const NEGLIGIBLE: f64 = 1e-8;
const REWEIGHTINGS: usize = 3;
/// Conjugate gradients end after this many steps, or with corrections below this many doublings.
const GRADIENT_STEPS: usize = 100;
const ACCURACY: f64 = 0.05;

pub(super) struct Fitted {
    pub variables: Vec<f64>,
    pub rows: Vec<f64>,
    pub objective: f64,
}

/// Evidence that `logarithm + power * u[variable] - u[function]` is zero, where `u` holds the
/// logarithms of the units: the variables', the rows', the objective's, and a last that stays zero.
struct Evidence {
    variable: u32,
    function: u32,
    power: f32,
    logarithm: f32,
    weight: f32,
}

impl Evidence {
    fn change(&self, u: &[f64]) -> f64 {
        f64::from(self.power) * u[self.variable as usize] - u[self.function as usize]
    }

    fn spread(&self, value: f64, out: &mut [f64]) {
        out[self.variable as usize] += f64::from(self.power) * value;
        out[self.function as usize] -= value;
    }
}

/// The Jacobian without the entries that say nothing of units, like the tail of an exponential: those
/// whose share of their row is far below the share that the same variable has of another.
fn significant(jacobian: &[f64], user: &Structure, x: &[f64]) -> Vec<f64> {
    let terms = || entries(user).zip(jacobian).map(|((i, j), entry)| (i, j, entry * x[j].abs()));
    let (mut largest, mut shares) = (vec![0.0; user.row_lower.len()], vec![0.0; x.len()]);
    terms().for_each(|(i, _, term)| largest[i] = larger(largest[i], term));
    terms().for_each(|(i, j, term)| shares[j] = larger(shares[j], term / largest[i]));
    let kept = terms().map(|(i, j, term)| term >= NEGLIGIBLE * shares[j] * largest[i]);
    kept.zip(jacobian).map(|(kept, &entry)| if kept { entry } else { 0.0 }).collect()
}

fn gather(sample: &Sample, user: &Structure, x: &[f64]) -> Vec<Evidence> {
    let (n, m) = (x.len(), sample.constants.len());
    let (objective, one) = (n + m, n + m + 1);
    let mut evidence = Vec::new();
    let mut note = |value: f64, variable: usize, power: f32, function: usize, weight: f64| {
        if value > 0.0 {
            let (variable, function, weight) = (variable as u32, function as u32, weight as f32);
            let logarithm = value.log2() as f32;
            evidence.push(Evidence { variable, function, power, logarithm, weight });
        }
    };
    for ((i, j), entry) in entries(user).zip(significant(&sample.jacobian, user, x)) {
        note(entry, j, 1.0, n + i, 1.0);
    }
    for (i, &constant) in sample.constants.iter().enumerate() {
        note(constant, one, 0.0, n + i, START_WEIGHT);
    }
    for (j, &start) in x.iter().enumerate() {
        note(sample.gradient[j], j, 1.0, objective, 1.0);
        note(sample.curvature[j], j, 2.0, objective, 1.0);
        note(start.abs(), one, 0.0, j, START_WEIGHT);
        note(magnitude(user.lower[j]).max(magnitude(user.upper[j])), one, 0.0, j, BOUND_WEIGHT);
    }
    evidence
}

/// The logarithms of the units that fit the evidence best, by conjugate gradients.
fn solve(evidence: &[Evidence], count: usize) -> Vec<f64> {
    let mut u = vec![0.0; count + 1];
    let mut weights: Vec<f64> = evidence.iter().map(|item| f64::from(item.weight)).collect();
    for _ in 0..REWEIGHTINGS {
        let mut residual: Vec<f64> = u.iter().map(|u| -STATED_WEIGHT * u).collect();
        let mut diagonal = vec![STATED_WEIGHT; count + 1];
        for (item, weight) in evidence.iter().zip(&weights) {
            item.spread(-weight * (f64::from(item.logarithm) + item.change(&u)), &mut residual);
            diagonal[item.variable as usize] += weight * f64::from(item.power).powi(2);
            diagonal[item.function as usize] += weight;
        }
        diagonal[count] = f64::INFINITY;
        let (mut direction, mut image) = (vec![0.0; count + 1], vec![0.0; count + 1]);
        let mut previous = f64::INFINITY;
        for _ in 0..GRADIENT_STEPS {
            image.iter_mut().zip(&residual).zip(&diagonal).for_each(|((out, r), d)| *out = r / d);
            if max_abs(&image) < ACCURACY {
                break;
            }
            let size = dot(&image, &residual);
            let keep = size / std::mem::replace(&mut previous, size);
            for (direction, image) in direction.iter_mut().zip(&mut image) {
                *direction = *image + keep * *direction;
                *image = STATED_WEIGHT * *direction;
            }
            for (item, weight) in evidence.iter().zip(&weights) {
                item.spread(weight * item.change(&direction), &mut image);
            }
            let length = size / dot(&direction, &image);
            add_scaled(&mut u, length, &direction);
            add_scaled(&mut residual, -length, &image);
        }
        for (item, weight) in evidence.iter().zip(&mut weights) {
            let error = f64::from(item.logarithm) + item.change(&u);
            *weight = f64::from(item.weight)
                / (error / TOO_LARGE).max((-error / TOO_SMALL).max(0.0).powi(2)).max(1.0);
        }
    }
    u
}

pub(super) fn fit(sample: &Sample, user: &Structure, x: &[f64]) -> Fitted {
    let (n, m) = (x.len(), sample.constants.len());
    let units: Vec<f64> =
        solve(&gather(sample, user, x), n + m + 1).iter().map(|u| u.exp2()).collect();
    Fitted {
        variables: units[..n].to_vec(),
        rows: units[n..n + m].to_vec(),
        objective: units[n + m],
    }
}
