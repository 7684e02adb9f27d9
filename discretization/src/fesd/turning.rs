//! Friction that turns with its slip, as on a table or in a round cone.
//!
//! The direction of a slip has no derivative where the slip starts or stops, and near there it
//! settles far faster than anything else moves. So it is an unknown `e` of each stage, with the
//! equation that the slip has no part across it. That stays regular as the slip `σ` goes to zero,
//! and goes on through it, so a stop is a switch like any other. Its Newton step is
//!
//! ```text
//! σ δe + (I - e eᵀ)(slip + δslip) = 0,      where the force is e times the bound.
//! ```

use tangere_model::kernel::linear::{Lu, axpy, dot, largest, length};
use tangere_model::kernel::{MAX_DIRECTIONS, Mechanics};

use super::newton::Newton;
use crate::group::{Group, Point};
use crate::mode::{Manifold, Mode};
use crate::stage::Collocation;

/// A slip counts as at least this share of what its own friction could change it by in the element.
/// That fixes a direction that moves nothing, as that of a hinged body across its path.
const LEAST_SLIP: f64 = 1e-9;
/// A larger turn, in radians, is beyond the linear model. The slip's own direction is then taken.
const LARGEST_TURN: f64 = 0.5;

/// The rows of all turning frictions at all stages of an element, stage by stage.
#[derive(Debug, Default)]
pub(super) struct Turning {
    slips: Vec<f64>,
    /// For each, its Jacobian, and the acceleration of its stage for a unit of its share.
    gradients: Vec<f64>,
    responses: Vec<f64>,
    /// For each, the change of all accelerations for a unit of its share.
    effects: Vec<f64>,
    /// How each share moves each slip, and where the slips are heading.
    couplings: Vec<f64>,
    ahead: Vec<f64>,
    turns: Vec<f64>,
    matrix: Lu,
}

/// Makes the shares of each turning friction a unit vector.
pub(super) fn normalise_shares(mode: &Mode, shares: &mut [f64]) {
    for friction in mode.turning_frictions() {
        let own = &mut shares[friction.rows.clone()];
        let size = length(own);
        own.iter_mut().for_each(|share| *share /= size);
    }
}

impl Turning {
    pub fn clear(&mut self) {
        self.slips.clear();
        self.gradients.clear();
        self.responses.clear();
    }

    pub fn is_empty(&self) -> bool {
        self.slips.is_empty()
    }

    /// Takes in the next stage, which the manifold has just accelerated.
    #[inline]
    pub fn record<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        manifold: &mut Manifold,
        stage: &Point,
    ) {
        for k in 0..manifold.mode().turning.len() {
            let Some(friction) = manifold.mode().friction(manifold.mode().turning[k]) else {
                continue;
            };
            let bound = friction.bound(&stage.forces);
            for row in friction.rows.clone() {
                let at = self.gradients.len();
                self.slips.push(manifold.jacobian.dot(row, &stage.v));
                self.gradients.resize(at + stage.v.len(), 0.0);
                self.responses.resize(at + stage.v.len(), 0.0);
                manifold.jacobian.push(row, 1.0, &mut self.gradients[at..]);
                manifold.respond(group, row, &mut self.responses[at..]);
                self.responses[at..].iter_mut().for_each(|response| *response *= bound);
            }
        }
    }

    /// Turns the shares by a Newton step, and adds its effect to the `change` of the accelerations.
    /// Returns false if there is no step.
    pub fn correct(
        &mut self,
        mode: &Mode,
        newton: &mut Newton,
        collocation: &Collocation,
        h: f64,
        (stages, change): (&mut [Point], &mut [f64]),
    ) -> bool {
        if self.is_empty() || change.is_empty() {
            return true;
        }
        let (count, all) = (self.slips.len(), change.len());
        let (each, n) = (count / stages.len(), all / stages.len());
        self.effects.clear();
        for (own, response) in self.responses.chunks_exact(n).enumerate() {
            self.effects.resize((own + 1) * all, 0.0);
            self.effects[own * all + own / each * n..][..n].copy_from_slice(response);
            newton.solve(&mut self.effects[own * all..]);
        }
        let moved = |own: usize, accelerations: &[f64]| {
            let weights = collocation.radau.matrix[own / each].iter();
            let rates =
                accelerations.chunks_exact(n).map(|a| dot(&self.gradients[own * n..][..n], a));
            h * weights.zip(rates).map(|(weight, rate)| weight * rate).sum::<f64>()
        };
        self.ahead.clear();
        self.ahead.extend((0..count).map(|own| self.slips[own] + moved(own, change)));
        self.couplings.clear();
        for own in 0..count {
            self.couplings.extend(self.effects.chunks_exact(all).map(|effect| moved(own, effect)));
        }

        self.matrix.reset(count);
        self.turns.clear();
        for (stage, friction) in
            stages.iter().flat_map(|stage| mode.turning_frictions().map(move |f| (stage, f)))
        {
            self.add_equations(&stage.shares[friction.rows.clone()]);
        }
        if !self.matrix.factor() {
            return false;
        }
        self.matrix.solve(&mut self.turns);
        for (effect, &turn) in self.effects.chunks_exact(all).zip(&self.turns) {
            axpy(turn, effect, change);
        }
        let mut first = 0;
        for stage in stages {
            for friction in mode.turning_frictions() {
                self.turn(first, &mut stage.shares[friction.rows.clone()]);
                first += friction.rows.len();
            }
            normalise_shares(mode, &mut stage.shares);
        }
        true
    }

    /// Appends the rows of the Newton step for the next friction.
    fn add_equations(&mut self, shares: &[f64]) {
        let (first, count) = (self.turns.len(), self.slips.len());
        let own = first..first + shares.len();
        let reach = largest(own.clone().map(|k| self.couplings[k * count + k]));
        let slip = -dot(shares, &self.slips[own.clone()]);
        let slip = slip + (LEAST_SLIP * reach + f64::MIN_POSITIVE).copysign(slip);
        let scale = (slip.abs() + reach).recip();
        for (i, share) in shares.iter().enumerate() {
            let mut across = [0.0; MAX_DIRECTIONS];
            for (j, other) in shares.iter().enumerate() {
                across[j] = scale * (f64::from(i == j) - share * other);
                self.matrix.add(first + i, first + j, slip * across[j] + share * other);
                let couplings = self.couplings[(first + j) * count..][..count].iter().enumerate();
                couplings
                    .for_each(|(k, coupling)| self.matrix.add(first + i, k, across[j] * coupling));
            }
            self.turns.push(-dot(&across[..shares.len()], &self.ahead[own.clone()]));
        }
    }

    fn turn(&self, first: usize, shares: &mut [f64]) {
        let (turn, count) = (&self.turns[first..][..shares.len()], self.slips.len());
        let mut slip = [0.0; MAX_DIRECTIONS];
        for (k, slip) in (first..).zip(&mut slip[..shares.len()]) {
            *slip = self.ahead[k] + dot(&self.couplings[k * count..][..count], &self.turns);
        }
        if length(turn) > LARGEST_TURN && length(&slip) > 0.0 {
            let sign = if dot(shares, &slip) > 0.0 { 1.0 } else { -1.0 };
            shares.iter_mut().zip(slip).for_each(|(share, slip)| *share = sign * slip);
        } else {
            axpy(1.0, turn, shares);
        }
    }
}
