//! Levenberg-Marquardt damping, for the last iterations at a solution that is not isolated.
//!
//! Many MPCCs have a whole manifold of solutions, as where a step size does not matter. Only the
//! barrier acts along it, and both its force and its curvature are of the order of mu. Newton steps
//! then stay long however small mu is, and the rows' curvature keeps spoiling the residuals. A
//! multiple of the identity ends that drift, and leaves the force along the manifold as an error. So
//! it rises while that error is negligible and Newton's method stalls, and falls once it is not.

use crate::accuracy::size;
use crate::vector::{max_by, sum_by};

/// The factors by which the weight rises and falls.
const RISE: f64 = 3.0;
const FALL: f64 = 10.0;
/// The weight is at most this multiple of the square root of mu.
const LARGEST_WEIGHT: f64 = 1e3;
/// A full step stalls if it leaves more than this share of the error in stationarity.
pub(super) const STALLED: f64 = 0.5;

/// The last step, as far as the damping depends on it.
pub(super) struct Trial<'a> {
    pub x: &'a [f64],
    pub step: &'a [f64],
    /// What the step promised to gain, if it was taken in full and stalled.
    pub stalled_gain: Option<f64>,
    pub barrier: f64,
    /// The error in stationarity that is negligible now.
    pub accuracy: f64,
}

/// The curvature that is added for a move of each variable by its own size.
#[derive(Clone, Copy, Default)]
pub(super) struct Marquardt {
    weight: f64,
}

impl Marquardt {
    /// Sets each variable's added curvature.
    pub fn fill(self, curvature: &mut [f64], x: &[f64]) {
        if self.weight > 0.0 {
            for (curvature, &x) in curvature.iter_mut().zip(x) {
                *curvature = self.weight / size(x).powi(2);
            }
        }
    }

    pub fn update(&mut self, trial: Trial) {
        let relative = |step: f64, x: f64| step.abs() / size(x);
        if self.weight * max_by(trial.step, trial.x, relative) > trial.accuracy {
            self.weight /= FALL;
        } else if let Some(gain) = trial.stalled_gain {
            // As much again as the curvature along the step would halve it.
            let curvature = gain / sum_by(trial.step, trial.x, |step, x| relative(step, x).powi(2));
            let largest = LARGEST_WEIGHT * trial.barrier.sqrt();
            self.weight = (RISE * self.weight).max(curvature).min(largest);
        }
    }
}
