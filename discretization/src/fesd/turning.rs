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
use crate::mode::{Breakdown, Manifold, Mode};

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

/// Vectors of one length, one after another.
#[derive(Debug, Default)]
struct Vectors {
    entries: Vec<f64>,
    length: usize,
}

impl Vectors {
    /// Appends a vector of zeros.
    #[inline]
    fn push(&mut self, length: usize) -> &mut [f64] {
        let start = self.entries.len();
        self.length = length;
        self.entries.resize(start + length, 0.0);
        &mut self.entries[start..]
    }

    #[inline]
    fn get(&self, number: usize) -> &[f64] {
        &self.entries[number * self.length..][..self.length]
    }
}

/// For each coordinate and each stage, what a unit of each turn does there. That is the order of
/// Newton's matrix.
#[derive(Debug, Default)]
struct Effects {
    entries: Vec<f64>,
    stages: usize,
    turns: usize,
}

impl Effects {
    fn reset(&mut self, coordinates: usize, stages: usize, turns: usize) {
        (self.stages, self.turns) = (stages, turns);
        zero(&mut self.entries, coordinates * stages * turns);
    }

    #[inline]
    fn at(&self, coordinate: usize, stage: usize) -> &[f64] {
        &self.entries[(coordinate * self.stages + stage) * self.turns..][..self.turns]
    }

    #[inline]
    fn at_mut(&mut self, coordinate: usize, stage: usize) -> &mut [f64] {
        &mut self.entries[(coordinate * self.stages + stage) * self.turns..][..self.turns]
    }
}

/// All turning frictions at all stages of an element, stage by stage.
#[derive(Debug, Default)]
pub(super) struct Turning {
    turns: Vec<Turn>,
    /// For each turn, the gradient of its slip, and the acceleration of its stage for a unit of it.
    gradients: Vectors,
    responses: Vectors,
    /// For each row of a friction, its slip and its Jacobian.
    slips: Vec<f64>,
    jacobians: Vectors,
    accelerations: Effects,
    velocities: Effects,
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
        self.slips.clear();
        for list in [&mut self.gradients, &mut self.responses, &mut self.jacobians] {
            list.entries.clear();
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
            for row in rows {
                self.slips.push(manifold.jacobian.dot(row, &stage.v));
                manifold.jacobian.push(row, 1.0, self.jacobians.push(n));
            }
            for toward in across(shares) {
                let slips = &self.slips[first..];
                self.turns.push(Turn {
                    stage: number,
                    toward,
                    across: dot(slips, &toward),
                    along: -dot(slips, shares),
                    strength: bound.abs() * mobility,
                });
                let (gradient, response) = (self.gradients.push(n), self.responses.push(n));
                for (own, &share) in (first..self.slips.len()).zip(&toward) {
                    axpy(share, self.jacobians.get(own), gradient);
                }
                response.iter_mut().zip(gradient).for_each(|(out, entry)| *out = bound * *entry);
                manifold.respond_to(group, response);
            }
        }
    }

    /// Turns the shares by a Newton step, and adds its effect to the `change` of the accelerations.
    pub fn correct(
        &mut self,
        mode: &Mode,
        newton: &Newton,
        collocation: &Collocation,
        h: f64,
        (stages, change): (&mut [Point], &mut [f64]),
    ) -> Result<(), Breakdown> {
        if self.is_empty() || change.is_empty() {
            return Ok(());
        }
        let (n, weights) = (change.len() / stages.len(), &collocation.radau.matrix);
        self.find_effects(newton, collocation, h, n);
        self.matrix.reset(self.turns.len());
        self.angles.clear();
        for (own, turn) in self.turns.iter().enumerate() {
            let (gradient, reach) = (self.gradients.get(own), h * turn.strength);
            let slip = turn.along + (LEAST_SLIP * reach + f64::MIN_POSITIVE).copysign(turn.along);
            let (scale, row) = ((slip.abs() + reach).recip(), self.matrix.row_mut(own));
            row[own] = scale * slip;
            for (k, &entry) in gradient.iter().enumerate().filter(|&(_, &entry)| entry != 0.0) {
                axpy(scale * entry, self.velocities.at(k, turn.stage), row);
            }
            let ahead = turn.across + moved(gradient, &weights[turn.stage], h, change);
            self.angles.push(-scale * ahead);
        }
        Breakdown::Singular.unless(self.matrix.factor())?;
        self.matrix.solve(&mut self.angles);
        for (stage, change) in change.chunks_exact_mut(n).enumerate() {
            for (k, change) in change.iter_mut().enumerate() {
                *change += dot(self.accelerations.at(k, stage), &self.angles);
            }
        }
        let (mut turn, mut row) = (0, 0);
        for (stage, weights) in stages.iter_mut().zip(weights) {
            for friction in mode.turning_frictions() {
                let ahead = |own: usize| {
                    let gradient = self.jacobians.get(row + own);
                    self.slips[row + own] + moved(gradient, weights, h, change)
                };
                self.turn(turn, ahead, &mut stage.shares[friction.rows.clone()]);
                (turn, row) = (turn + friction.rows.len() - 1, row + friction.rows.len());
            }
            normalise_shares(mode, &mut stage.shares);
        }
        Ok(())
    }

    /// Finds what each turn does to every stage.
    fn find_effects(&mut self, newton: &Newton, collocation: &Collocation, h: f64, n: usize) {
        let (count, stages) = (self.turns.len(), collocation.radau.stages);
        self.accelerations.reset(n, stages, count);
        self.velocities.reset(n, stages, count);
        for (own, turn) in self.turns.iter().enumerate() {
            for (k, &entry) in self.responses.get(own).iter().enumerate() {
                self.accelerations.at_mut(k, turn.stage)[own] = entry;
            }
        }
        newton.solve_rows(&mut self.accelerations.entries, count);
        for k in 0..n {
            for (stage, weights) in collocation.radau.matrix[..stages].iter().enumerate() {
                let velocity = self.velocities.at_mut(k, stage);
                for (other, weight) in weights[..stages].iter().enumerate() {
                    axpy(h * weight, self.accelerations.at(k, other), velocity);
                }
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
