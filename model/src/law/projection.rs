//! The projection `P` onto the forces that the laws allow, with the branch that each row is on.

use super::problem::Problem;
use crate::linear::length;
use crate::mechanics::{Friction, Law, MAX_DIRECTIONS};

/// A rate within this share of the tolerance from a kink of `P` is on its held side.
const DOUBT: f64 = 0.1;

/// The branch of `P` that a row is on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Branch {
    /// The force is zero, whatever the rate.
    Open,
    /// The force is inside its set.
    Held,
    /// A friction is at its bound.
    Bounded {
        /// This row's entry of the direction of the force.
        share: f64,
        /// The bound over the length that was projected: how easily the direction turns.
        turning: f64,
    },
}

/// The forces at some rates.
#[derive(Debug, Default)]
pub(super) struct Response {
    pub rates: Vec<f64>,
    pub forces: Vec<f64>,
    pub branches: Vec<Branch>,
}

impl Response {
    /// Sets the forces to `P(anchor - ρ rates)`.
    ///
    /// A row within the tolerance of a kink counts as held. From rest, the first step then takes
    /// every contact to stick, which is often the answer.
    pub fn project(&mut self, problem: &Problem, anchor: &[f64], penalties: &[f64]) {
        self.forces.clear();
        let trials = anchor.iter().zip(penalties).zip(&self.rates);
        self.forces.extend(trials.map(|((anchor, penalty), rate)| anchor - penalty * rate));
        self.branches.clear();
        self.branches.resize(anchor.len(), Branch::Held);
        let doubt = |row: usize| DOUBT * penalties[row] * problem.tolerance;
        for law in &problem.rows.laws {
            match law {
                Law::Bilateral { .. } => {}
                &Law::Unilateral { row, .. } => {
                    if self.forces[row] < -doubt(row) {
                        self.branches[row] = Branch::Open;
                    }
                    self.forces[row] = self.forces[row].max(0.0);
                }
                Law::Friction(friction) => {
                    self.limit(problem, friction, doubt(friction.rows.start))
                }
            }
        }
    }

    fn limit(&mut self, problem: &Problem, friction: &Friction, doubt: f64) {
        let (bound, rows) = (friction.bound(&self.forces), friction.rows.clone());
        let pressed = self.branches[friction.normals.clone()].contains(&Branch::Held);
        let (forces, branches) = (&mut self.forces[rows.clone()], &mut self.branches[rows]);
        let (size, heading) = (length(forces), problem.heading(friction));
        if !pressed && bound == 0.0 {
            forces.fill(0.0);
            return branches.fill(Branch::Open);
        }
        if heading.is_none() && size <= bound {
            return;
        }
        let mut shares = [0.0; MAX_DIRECTIONS];
        for (k, (share, force)) in shares.iter_mut().zip(forces.iter_mut()).enumerate() {
            *share = heading.map_or(*force / size, |heading| -heading[k]);
            *force = *share * bound;
        }
        if heading.is_some() || size > bound + doubt {
            let turning = if heading.is_none() && forces.len() > 1 { bound / size } else { 0.0 };
            for (branch, share) in branches.iter_mut().zip(shares) {
                *branch = Branch::Bounded { share, turning };
            }
        }
    }
}
