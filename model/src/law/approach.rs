//! The laws of a time step: to a tolerance, from a guess, and always with an answer.
//!
//! Coulomb's problem is not convex, and no method converges on all of its kind. The exact law goes
//! first: by [sweeps](super::sweeps), and by Newton's method once those have cost as much as it would.
//! The floor is the problem in which each friction's bound is held at its last value, as in Castro,
//! Han and Masterjohn's lagged model. That is convex, so Newton's method with its line search
//! converges, and its answer lets nothing overlap and adds no energy. A fixed point of it obeys
//! Coulomb's law.

use super::ContactLaw;
use super::problem::{LEFT_OUT, Problem};
use super::sweeps::Sweep;
use crate::linear::zero;
use crate::mechanics::{Layout, Mass, Row};

/// Newton's method costs about so many sweeps, and one more for each velocity.
const SWEEPS: usize = 24;
/// Newton's method on the exact law mostly takes a tenth of these steps, or does not converge at all.
const EXACT_STEPS: usize = 60;
const CONVEX_STEPS: usize = 200;
/// The most convex problems, each with the bounds of the last.
const LAGS: usize = 4;

impl ContactLaw {
    /// Takes note that the rows or the mass have changed since the last [`approach`](Self::approach).
    pub fn renew(&mut self) {
        self.mobility.reset(&self.jacobian);
        self.sweeps.reset(&self.rows);
        zero(&mut self.headings, self.rows.len());
    }

    /// The rate that a unit force along a row gives it.
    #[inline]
    pub fn mobility(&mut self, row: usize, layout: &Layout, mass: &mut impl Mass) -> f64 {
        self.mobility.of(row, &self.jacobian, layout, mass)
    }

    /// Whether a row has not been left out.
    #[inline]
    pub fn takes_part(&self, row: usize) -> bool {
        self.free[row] < LEFT_OUT
    }

    /// Lets a row take no part, with any friction of its own.
    #[inline]
    pub fn leave_out(&mut self, row: usize) {
        self.free[row] = LEFT_OUT;
        // Newton's method has every row, and this one must then yield to anything.
        if self.compliances.len() > row && matches!(self.rows.keys[row], Row::Spring(..)) {
            self.compliances[row] = f64::INFINITY;
        }
    }

    /// Improves the forces of the reaction until they obey the laws to `tolerance`, or as far as it
    /// can. Returns the largest rate by which a law is still broken.
    pub fn approach(&mut self, layout: &Layout, mass: &mut impl Mass, tolerance: f64) -> f64 {
        self.tolerance = tolerance;
        let mut miss = self.relax(layout, mass, SWEEPS + layout.size());
        if miss > tolerance {
            self.mobility.complete(&self.jacobian, layout, mass);
            miss = self.refine(layout, mass, false, miss);
            for _ in 0..LAGS {
                if miss <= tolerance || self.alarm.has_rung() {
                    break;
                }
                miss = self.refine(layout, mass, true, miss);
            }
        }
        miss
    }

    /// Works out the rates of the last [`approach`](Self::approach), which [`grip`](Self::grip) needs.
    pub fn find_rates(&mut self) {
        let (rates, motion) = (self.free.iter().enumerate(), &self.reaction.motion);
        self.reaction.rates.clear();
        self.reaction.rates.extend(rates.map(|(row, free)| free + self.jacobian.dot(row, motion)));
    }

    /// Takes at most so many sweeps, and returns the miss of the last. With none it only measures.
    fn relax(&mut self, layout: &Layout, mass: &mut impl Mass, most: usize) -> f64 {
        let Self { rows, jacobian, free, compliances, mobility, sweeps, reaction, .. } = self;
        let mut problem = Sweep { layout, mass, rows, jacobian, free, compliances, mobility };
        sweeps.start(&mut problem, reaction);
        match most {
            0 => sweeps.sweep(&mut problem, reaction, false).worst,
            _ => sweeps.converge(&mut problem, reaction, self.tolerance, most),
        }
    }

    /// Newton's method from the reaction, which misses by `miss`. Its answer replaces that if it
    /// misses by less, or if it solves the convex problem.
    fn refine(&mut self, layout: &Layout, mass: &mut impl Mass, is_lagged: bool, miss: f64) -> f64 {
        if is_lagged {
            self.lagged.clone_from(&self.rows);
            for friction in self.lagged.frictions_mut() {
                friction.constant = friction.bound(&self.reaction.forces);
                friction.coefficient = 0.0;
            }
        }
        let problem = Problem {
            layout,
            rows: if is_lagged { &self.lagged } else { &self.rows },
            jacobian: &self.jacobian,
            free: &self.free,
            headings: &self.headings,
            compliances: &self.compliances,
            responses: &self.mobility.responses,
            mobilities: &self.mobility.diagonal,
            // Its own measure is not quite that of a sweep.
            tolerance: 0.1 * self.tolerance,
            alarm: &self.alarm,
        };
        self.trial.forces.clone_from(&self.reaction.forces);
        self.trial.motion.clone_from(&self.reaction.motion);
        let steps = if is_lagged { CONVEX_STEPS } else { EXACT_STEPS };
        let converged = self.proximal.improve(&problem, mass, steps, &mut self.trial);
        std::mem::swap(&mut self.reaction, &mut self.trial);
        let found = self.relax(layout, mass, 0);
        let is_finite = self.reaction.motion.iter().all(|x| x.is_finite());
        if is_finite && (found < miss || (is_lagged && converged)) {
            return found;
        }
        std::mem::swap(&mut self.reaction, &mut self.trial);
        miss
    }
}
