//! Friction that turns with its slip, as on a table or in a round cone.
//!
//! The direction of a slip has no derivative where the slip starts or stops, and near there it
//! settles far faster than anything else moves. So it is an unknown `e` of each stage, with the
//! equation that the slip has no part across it. That stays regular as the slip `σ` goes to zero,
//! and goes on through it, so a stop is a switch like any other. Its Newton step is
//!
//! ```text
//! σ θ + t · (slip + δslip) = 0,      for the turn θ toward each unit vector t across e,
//! ```
//!
//! where the force is `e` times the bound.

use tangere_model::kernel::linear::{Lu, axpy, dot, length, zero};
use tangere_model::kernel::{MAX_DIRECTIONS, Mechanics};

use super::newton::Newton;
use crate::collocation::stage::Collocation;
use crate::group::{Group, Point};
use crate::mode::{Manifold, Mode};

/// A slip counts as at least this share of what its own friction could change it by in the element.
/// That fixes a direction that moves nothing, as that of a hinged body across its path.
const LEAST_SLIP: f64 = 1e-9;
/// A larger turn, in radians, is beyond the linear model. The slip's own direction is then taken.
const LARGEST_TURN: f64 = 0.5;

/// A way in which one friction of one stage can turn.
#[derive(Clone, Copy, Debug)]
struct Turn {
    stage: usize,
    /// The unit vector `t`, and the slip along it.
    toward: [f64; MAX_DIRECTIONS],
    across: f64,
    /// The slip `σ` against the force.
    along: f64,
    /// The acceleration that the whole friction could give, in m/s².
    strength: f64,
}

/// All turning frictions at all stages of an element, stage by stage.
#[derive(Debug, Default)]
pub(super) struct Turning {
    turns: Vec<Turn>,
    /// For each turn, the gradient of its slip, and the acceleration of its stage for a unit of it.
    gradients: Vec<f64>,
    responses: Vec<f64>,
    /// For each row of a friction, its slip and its Jacobian.
    slips: Vec<f64>,
    jacobians: Vec<f64>,
    /// For each coordinate and each stage: how each turn changes its acceleration, and its velocity.
    accelerations: Vec<f64>,
    velocities: Vec<f64>,
    angles: Vec<f64>,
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

/// Unit vectors across a unit vector and across each other, by Householder's reflection.
fn across(unit: &[f64]) -> impl Iterator<Item = [f64; MAX_DIRECTIONS]> {
    (1..unit.len()).map(|axis| {
        let (mut toward, share) = ([0.0; MAX_DIRECTIONS], unit[axis] / (1.0 + unit[0].abs()));
        axpy(-share, unit, &mut toward);
        toward[0] -= share * unit[0].signum();
        toward[axis] += 1.0;
        toward
    })
}

/// What a change of the stages' accelerations adds to a slip of one stage.
fn moved(gradient: &[f64], weights: &[f64], h: f64, change: &[f64]) -> f64 {
    let rates = change.chunks_exact(gradient.len()).map(|a| dot(gradient, a));
    h * weights.iter().zip(rates).map(|(weight, rate)| weight * rate).sum::<f64>()
}

impl Turning {
    pub fn clear(&mut self) {
        self.turns.clear();
        for list in [&mut self.gradients, &mut self.responses, &mut self.slips, &mut self.jacobians]
        {
            list.clear();
        }
    }

    pub fn is_empty(&self) -> bool {
        self.turns.is_empty()
    }

    /// Takes in the next stage, which the manifold has just accelerated.
    #[inline]
    pub fn record<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        manifold: &mut Manifold,
        stage: &Point,
    ) {
        let (n, number) = (stage.v.len(), self.turns.last().map_or(0, |last| last.stage + 1));
        for k in 0..manifold.mode().turning.len() {
            let Some(friction) = manifold.mode().friction(manifold.mode().turning[k]) else {
                continue;
            };
            let (bound, rows) = (friction.bound(&stage.forces), friction.rows.clone());
            let (first, shares) = (self.slips.len(), &stage.shares[rows.clone()]);
            let blocks = manifold.jacobian.patterns[rows.start].spans().map(|span| span.block);
            let mobility: f64 = blocks.map(|block| group.layout().blocks[block].mass.recip()).sum();
            self.jacobians.resize((first + rows.len()) * n, 0.0);
            for (own, row) in (first..).zip(rows) {
                self.slips.push(manifold.jacobian.dot(row, &stage.v));
                manifold.jacobian.push(row, 1.0, &mut self.jacobians[own * n..]);
            }
            for toward in across(shares) {
                let (at, slips) = (self.gradients.len(), &self.slips[first..]);
                self.turns.push(Turn {
                    stage: number,
                    toward,
                    across: dot(slips, &toward),
                    along: -dot(slips, shares),
                    strength: bound.abs() * mobility,
                });
                self.gradients.resize(at + n, 0.0);
                for (own, &share) in (first..self.slips.len()).zip(&toward) {
                    axpy(share, &self.jacobians[own * n..][..n], &mut self.gradients[at..]);
                }
                self.responses.extend(self.gradients[at..].iter().map(|entry| bound * entry));
                manifold.respond_to(group, &mut self.responses[at..]);
            }
        }
    }

    /// Turns the shares by a Newton step, and adds its effect to the `change` of the accelerations.
    /// Returns false if there is no step.
    pub fn correct(
        &mut self,
        mode: &Mode,
        newton: &Newton,
        collocation: &Collocation,
        h: f64,
        (stages, change): (&mut [Point], &mut [f64]),
    ) -> bool {
        if self.is_empty() || change.is_empty() {
            return true;
        }
        let (count, s, weights) = (self.turns.len(), stages.len(), &collocation.radau.matrix);
        let n = change.len() / s;
        self.find_effects(newton, collocation, h, n);
        self.matrix.reset(count);
        self.angles.clear();
        for (own, (turn, gradient)) in
            self.turns.iter().zip(self.gradients.chunks_exact(n)).enumerate()
        {
            let reach = h * turn.strength;
            let slip = turn.along + (LEAST_SLIP * reach + f64::MIN_POSITIVE).copysign(turn.along);
            let (scale, row) = ((slip.abs() + reach).recip(), self.matrix.row_mut(own));
            row[own] = scale * slip;
            for (k, &entry) in gradient.iter().enumerate().filter(|&(_, &entry)| entry != 0.0) {
                axpy(scale * entry, &self.velocities[(k * s + turn.stage) * count..][..count], row);
            }
            let ahead = turn.across + moved(gradient, &weights[turn.stage], h, change);
            self.angles.push(-scale * ahead);
        }
        if !self.matrix.factor() {
            return false;
        }
        self.matrix.solve(&mut self.angles);
        for (k, own) in self.accelerations.chunks_exact(s * count).enumerate() {
            for (i, effects) in own.chunks_exact(count).enumerate() {
                change[i * n + k] += dot(effects, &self.angles);
            }
        }
        let (mut turn, mut row) = (0, 0);
        for (stage, weights) in stages.iter_mut().zip(weights) {
            for friction in mode.turning_frictions() {
                let ahead = |own: usize| {
                    let gradient = &self.jacobians[(row + own) * n..][..n];
                    self.slips[row + own] + moved(gradient, weights, h, change)
                };
                self.turn(turn, ahead, &mut stage.shares[friction.rows.clone()]);
                (turn, row) = (turn + friction.rows.len() - 1, row + friction.rows.len());
            }
            normalise_shares(mode, &mut stage.shares);
        }
        true
    }

    /// Finds what each turn does to every stage.
    fn find_effects(&mut self, newton: &Newton, collocation: &Collocation, h: f64, n: usize) {
        let (count, s) = (self.turns.len(), collocation.radau.stages);
        zero(&mut self.accelerations, n * s * count);
        zero(&mut self.velocities, n * s * count);
        for (own, (turn, response)) in
            self.turns.iter().zip(self.responses.chunks_exact(n)).enumerate()
        {
            for (k, &entry) in response.iter().enumerate() {
                self.accelerations[(k * s + turn.stage) * count + own] = entry;
            }
        }
        newton.solve_rows(&mut self.accelerations, count);
        let coordinates = self.accelerations.chunks_exact(s * count);
        for (a, v) in coordinates.zip(self.velocities.chunks_exact_mut(s * count)) {
            for (v, weights) in v.chunks_exact_mut(count).zip(&collocation.radau.matrix) {
                a.chunks_exact(count).zip(weights).for_each(|(a, weight)| axpy(h * weight, a, v));
            }
        }
    }

    /// Turns one friction, whose turns start at `first`. `ahead` is where each slip is heading.
    fn turn(&self, first: usize, ahead: impl Fn(usize) -> f64, shares: &mut [f64]) {
        let angles = &self.angles[first..][..shares.len() - 1];
        if length(angles) > LARGEST_TURN {
            let mut slip = [0.0; MAX_DIRECTIONS];
            (0..shares.len()).for_each(|own| slip[own] = ahead(own));
            if length(&slip) > 0.0 {
                let sign = if dot(shares, &slip) > 0.0 { 1.0 } else { -1.0 };
                return shares.iter_mut().zip(slip).for_each(|(share, slip)| *share = sign * slip);
            }
        }
        for (turn, &angle) in self.turns[first..].iter().zip(angles) {
            axpy(angle, &turn.toward[..shares.len()], shares);
        }
    }
}
