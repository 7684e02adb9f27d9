//! Springs: a way for rows to give a little, which keeps the multipliers bounded.
//!
//! A relaxed MPCC or one of its branches often has no interior, or dependent rows. A barrier method
//! then drives multipliers to infinity. A spring lets its row be violated by `r` at the cost
//! `preload * r + r^2 / (2 softness mu)`, so the violation vanishes with mu. With the multiplier as
//! the preload, this is the method of multipliers.

use super::layout::Local;
use super::{Outcome, Run};

/// The rows are infeasible once this many stiffenings in a row have not halved their violation.
const FUTILE_STIFFENINGS: usize = 3;
/// Springs this stiff are rigid in floating point, and a run that asks for more has stalled.
const RIGID: f64 = 1e-30;

impl Run {
    /// Gives every imposed row a spring.
    pub(super) fn add_springs(&mut self) {
        let first = self.layout.locals.len();
        for row in 0..self.y.len() {
            if self.layout.imposes(row) {
                self.layout.locals.push(Local {
                    row,
                    coefficient: -1.0,
                    price: 0.0,
                    stiffness: 0.0,
                });
                self.now.unknowns.push(0.0);
            }
        }
        self.springs = first..self.layout.locals.len();
    }

    /// Matches the springs' stiffness to mu, and their stretch to the multipliers.
    pub(super) fn load_springs(&mut self, preload: bool) {
        for k in self.springs.clone() {
            let local = &mut self.layout.locals[k];
            local.stiffness = 1.0 / (self.softness * self.barrier);
            local.price = if preload { self.y[local.row] } else { 0.0 };
            self.now.unknowns[self.layout.variables + k] =
                (self.y[local.row] - local.price) / local.stiffness;
        }
        self.update_residuals();
    }

    /// Makes the springs stiffer at the same mu. `stretch` is the most that one gives now.
    pub(super) fn stiffen(&mut self, stretch: f64, tolerance: f64) -> Result<(), Outcome> {
        let (previous, futile) = self.stiffening;
        let futile = if stretch >= 0.5 * previous { futile + 1 } else { 0 };
        self.stiffening = (stretch, futile);
        self.softness *= 0.1;
        match futile {
            FUTILE_STIFFENINGS.. if stretch > tolerance => Err(Outcome::Infeasible),
            _ if self.softness < RIGID => Err(Outcome::Stalled),
            _ => Ok(()),
        }
    }
}
