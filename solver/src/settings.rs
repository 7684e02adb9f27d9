//! The choices a caller has.

use std::time::Duration;

use crate::Error;

/// A point within this multiple of the tolerance counts as solved, as with IPOPT's `acceptable_tol`.
const ACCEPTABLE: f64 = 100.0;

/// Tolerances, limits and starting parameters. The defaults suit a cold start on any problem.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub(crate) tolerance: f64,
    pub(crate) max_iterations: usize,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) initial_barrier: Option<f64>,
    pub(crate) initial_relaxation: Option<f64>,
    pub(crate) thorough: bool,
    pub(crate) memory: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            tolerance: 1e-8,
            max_iterations: 20_000,
            time_limit: None,
            initial_barrier: None,
            initial_relaxation: None,
            thorough: true,
            memory: 0,
        }
    }
}

impl Settings {
    /// The target for infeasibility, complementarity and stationarity: 1e-14 to 0.1, default 1e-8.
    ///
    /// Every internal floor follows from it. Where progress stops short of it, a point within 100
    /// times the tolerance still counts as solved, and no other does.
    #[must_use]
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }

    /// The most iterations, over all phases and restarts. Default 20,000.
    #[must_use]
    pub fn max_iterations(mut self, iterations: usize) -> Self {
        self.max_iterations = iterations;
        self
    }

    /// The most wall time, checked once an iteration. Default: none.
    #[must_use]
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.time_limit = Some(limit);
        self
    }

    /// The first barrier parameter, mu: 1e-16 to 1e6. The default is 0.1, or less for a
    /// [`WarmStart`](crate::WarmStart) whose multipliers show that it is near a solution.
    ///
    /// The start is pushed off its bounds by at most this much, relative to their size, so a small
    /// value keeps a good start.
    #[must_use]
    pub fn initial_barrier(mut self, barrier: f64) -> Self {
        self.initial_barrier = Some(barrier);
        self
    }

    /// The first bound, sigma, on the product of each pair: 1e-16 to 1e6. The default is ten times
    /// that of the barrier parameter.
    #[must_use]
    pub fn initial_relaxation(mut self, relaxation: f64) -> Self {
        self.initial_relaxation = Some(relaxation);
        self
    }

    /// Whether to restart with other methods after a failure, and to search for a better point from
    /// a saddle or where pairs are biactive. Default true. Turn it off if the caller has its own
    /// fallback.
    #[must_use]
    pub fn thorough(mut self, thorough: bool) -> Self {
        self.thorough = thorough;
        self
    }

    /// Estimates second derivatives from the last `memory` steps (limited-memory BFGS), and never asks
    /// the problem for them: 0 to 100, of which 10 suits most. The default of 0 uses the problem's own.
    ///
    /// It takes more iterations, and cannot tell a saddle point from a minimum.
    #[must_use]
    pub fn quasi_newton(mut self, memory: usize) -> Self {
        self.memory = memory;
        self
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        for (name, value, least, most) in [
            ("tolerance", Some(self.tolerance), 1e-14, 0.1),
            ("initial_barrier", self.initial_barrier, 1e-16, 1e6),
            ("initial_relaxation", self.initial_relaxation, 1e-16, 1e6),
            ("quasi_newton", Some(self.memory as f64), 0.0, 100.0),
        ] {
            if let Some(value) = value.filter(|value| !(least..=most).contains(value)) {
                return Err(Error::InvalidSetting { name, value, least, most });
            }
        }
        Ok(())
    }

    /// The distance within which a side of a pair counts as active, and a multiplier as zero. At a
    /// degenerate solution, both fall only as the square root of the tolerance.
    pub(crate) fn activity(&self) -> f64 {
        self.tolerance.sqrt().max(self.acceptable())
    }

    /// The largest residual of a point that counts as solved.
    pub(crate) fn acceptable(&self) -> f64 {
        ACCEPTABLE * self.tolerance
    }
}
