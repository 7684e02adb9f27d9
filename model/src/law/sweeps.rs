//! The laws by block Gauss-Seidel: each law in turn is met, with the forces of the others held.
//!
//! A sweep costs a few operations for each entry of `J`, and keeps the forces in their sets and in
//! balance with the motion. From the last time step's forces, a few sweeps are mostly enough.
//! Where they are not, their changes are taken for the gradients of a conjugate-gradient method
//! (Silcowitz-Hansen, Niebe and Erleben).

use super::problem::{LEFT_OUT, Mobility, Reaction};
use crate::linear::{dot, length, zero};
use crate::mechanics::{Friction, Jacobian, Law, Layout, MAX_DIRECTIONS, Mass, Rows};

/// Added to the diagonal of a friction's block, as a share of its trace. A direction in which the
/// bodies cannot move would otherwise make it singular.
const REGULAR: f64 = 1e-9;

/// The progress of the sweeps is reviewed after every so many.
const REVIEW: usize = 12;
/// They are given up if they gain digits at less than this share of the pace that they need.
const PACE: f64 = 0.7;

/// The block of `J M⁻¹ Jᵀ` of one friction.
#[derive(Clone, Copy, Debug)]
struct Block {
    /// One over a bound on its eigenvalues.
    step: f64,
    /// The inverse of two directions' block. Any other is taken to be diagonal, and this is unused.
    inverse: [f64; 3],
}

/// The problem of one call.
pub(super) struct Sweep<'a, M: Mass> {
    pub layout: &'a Layout,
    pub mass: &'a mut M,
    pub rows: &'a Rows,
    pub jacobian: &'a Jacobian,
    pub free: &'a [f64],
    pub compliances: &'a [f64],
    pub mobility: &'a mut Mobility,
}

#[derive(Debug, Default)]
pub(super) struct Sweeps {
    /// The laws that take part.
    laws: Vec<usize>,
    /// For each law, its block, once that is known.
    blocks: Vec<Option<Block>>,
    /// The reaction before the last sweep, and the direction in which the sweeps have been going.
    before: Reaction,
    direction: Reaction,
    /// The sweeps that have been taken.
    pub taken: usize,
}

/// By how much a sweep found the laws broken.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Miss {
    /// The largest rate.
    pub worst: f64,
    /// Twice the energy of all its changes, each taken alone.
    energy: f64,
}

impl Miss {
    #[inline(always)]
    fn note(&mut self, change: f64, mobility: f64) {
        let rate = change.abs() * mobility;
        self.worst = if rate > self.worst { rate } else { self.worst };
        self.energy += rate * change.abs();
    }
}

/// Adds `share` of a direction to a vector, and then the last sweep's change to that direction.
fn extrapolate(vector: &mut [f64], before: &[f64], direction: &mut Vec<f64>, share: f64) {
    direction.resize(vector.len(), 0.0);
    for ((x, before), direction) in vector.iter_mut().zip(before).zip(direction) {
        let ahead = if share > 0.0 { share * *direction } else { 0.0 };
        *direction = ahead + *x - before;
        *x += ahead;
    }
}

impl<M: Mass> Sweep<'_, M> {
    #[inline(always)]
    fn mobility(&mut self, row: usize) -> f64 {
        self.mobility.of(row, self.jacobian, self.layout, self.mass)
    }

    #[inline(always)]
    fn rate(&self, row: usize, reaction: &Reaction) -> f64 {
        self.free[row] + self.jacobian.dot(row, &reaction.motion)
    }

    /// Sets the force of a row whose response is known.
    #[inline(always)]
    fn set(&self, row: usize, force: f64, reaction: &mut Reaction) {
        let change = force - std::mem::replace(&mut reaction.forces[row], force);
        self.jacobian.patterns[row].push(&self.mobility.responses, change, &mut reaction.motion);
    }

    fn block(&mut self, friction: &Friction) -> Block {
        let (first, trace) =
            (friction.rows.start, friction.rows.clone().map(|k| self.mobility(k)).sum::<f64>());
        if trace == 0.0 || friction.rows.len() != 2 {
            return Block {
                step: if trace > 0.0 { trace.recip() } else { 0.0 },
                inverse: [0.0; 3],
            };
        }
        let [own, other] = [first, first + 1].map(|row| self.jacobian.patterns[row].entries());
        let across = dot(&self.jacobian.weights[own], &self.mobility.responses[other]);
        let [a, b] = [first, first + 1].map(|row| self.mobility.diagonal[row] + REGULAR * trace);
        let scale = (a * b - across * across).recip();
        Block {
            step: (a.max(b) + across.abs()).recip(),
            inverse: [b * scale, -across * scale, a * scale],
        }
    }

    /// The force that stops the slip if that is within the bound, and else a projected step toward it.
    #[inline(always)]
    fn rub(
        &self,
        friction: &Friction,
        block: &Block,
        bound: f64,
        reaction: &Reaction,
    ) -> [f64; MAX_DIRECTIONS] {
        let (mut slips, mut forces) = ([0.0; MAX_DIRECTIONS], [0.0; MAX_DIRECTIONS]);
        for (k, row) in friction.rows.clone().enumerate().take(MAX_DIRECTIONS) {
            (slips[k], forces[k]) = (self.rate(row, reaction), reaction.forces[row]);
        }
        if friction.rows.len() == 2 {
            let [a, across, b] = block.inverse;
            let stuck = [
                forces[0] - a * slips[0] - across * slips[1],
                forces[1] - across * slips[0] - b * slips[1],
                0.0,
            ];
            if dot(&stuck, &stuck) <= bound * bound {
                return stuck;
            }
        }
        let trial: [f64; MAX_DIRECTIONS] =
            std::array::from_fn(|k| forces[k] - block.step * slips[k]);
        let size = length(&trial);
        if size <= bound { trial } else { trial.map(|force| force * (bound / size)) }
    }
}

impl Sweeps {
    /// Forgets the blocks, as the rows or the mass have changed.
    pub fn reset(&mut self, rows: &Rows) {
        self.blocks.clear();
        self.blocks.resize(rows.laws.len(), None);
    }

    /// Lists the laws that take part, and makes the motion that of the forces.
    pub fn start<M: Mass>(&mut self, problem: &mut Sweep<M>, reaction: &mut Reaction) {
        let takes_part = |row: usize| problem.free[row] < LEFT_OUT;
        self.laws.clear();
        for (number, law) in problem.rows.laws.iter().enumerate() {
            let (rows, is_in) = match law {
                &Law::Bilateral { row } | &Law::Unilateral { row, .. } => {
                    (row..row + 1, takes_part(row))
                }
                Law::Friction(own) => {
                    (own.rows.clone(), own.constant > 0.0 || own.normals.clone().any(takes_part))
                }
            };
            if is_in {
                self.laws.push(number);
            } else {
                reaction.forces[rows].fill(0.0);
            }
        }
        zero(&mut reaction.motion, problem.layout.size());
        for row in 0..reaction.forces.len() {
            let force = std::mem::take(&mut reaction.forces[row]);
            if force != 0.0 && problem.mobility(row) > 0.0 {
                problem.set(row, force, reaction);
            }
        }
    }

    /// Sweeps until one misses by no more than `tolerance`, or until it is plain that `most` of them
    /// will not do. Returns the miss of the last.
    pub fn converge<M: Mass>(
        &mut self,
        problem: &mut Sweep<M>,
        reaction: &mut Reaction,
        tolerance: f64,
        most: usize,
    ) -> f64 {
        let (mut miss, mut earlier) = (self.sweep(problem, reaction, true), 0.0);
        let (first, mut best) = (miss.worst, miss.worst);
        for round in 1..most {
            best = best.min(miss.worst);
            let is_behind = || {
                (first / best).ln() * (most as f64) < (first / tolerance).ln() * round as f64 * PACE
            };
            if round % REVIEW == 0 && is_behind() {
                break;
            }
            if miss.worst <= tolerance {
                break;
            }
            if round > 1 {
                let share = if miss.energy < earlier { miss.energy / earlier } else { 0.0 };
                extrapolate(
                    &mut reaction.forces,
                    &self.before.forces,
                    &mut self.direction.forces,
                    share,
                );
                extrapolate(
                    &mut reaction.motion,
                    &self.before.motion,
                    &mut self.direction.motion,
                    share,
                );
                earlier = miss.energy;
            }
            self.before.forces.clone_from(&reaction.forces);
            self.before.motion.clone_from(&reaction.motion);
            miss = self.sweep(problem, reaction, true);
        }
        miss.worst
    }

    /// One sweep. Unless it `moves`, it only measures.
    pub fn sweep<M: Mass>(
        &mut self,
        problem: &mut Sweep<M>,
        reaction: &mut Reaction,
        moves: bool,
    ) -> Miss {
        let mut miss = Miss::default();
        self.taken += 1;
        for &number in &self.laws {
            match &problem.rows.laws[number] {
                &Law::Unilateral { row, .. } => {
                    let (rate, force) = (problem.rate(row, reaction), reaction.forces[row]);
                    if force == 0.0 && rate >= 0.0 {
                        continue;
                    }
                    let compliance = problem.compliances.get(row).copied().unwrap_or(0.0);
                    let mobility = problem.mobility(row);
                    let change = (rate + compliance * force) / (mobility + compliance);
                    let next = if mobility > 0.0 { (force - change).max(0.0) } else { 0.0 };
                    miss.note(next - force, mobility);
                    if moves {
                        problem.set(row, next, reaction);
                    }
                }
                &Law::Bilateral { row } => {
                    let compliance = problem.compliances.get(row).copied().unwrap_or(0.0);
                    let (force, mobility) = (reaction.forces[row], problem.mobility(row));
                    if mobility > 0.0 {
                        let change = (problem.rate(row, reaction) + compliance * force)
                            / (mobility + compliance);
                        miss.note(change, mobility);
                        if moves {
                            problem.set(row, force - change, reaction);
                        }
                    }
                }
                Law::Friction(friction) => {
                    let bound = friction.bound(&reaction.forces);
                    if bound == 0.0
                        && reaction.forces[friction.rows.clone()].iter().all(|&f| f == 0.0)
                    {
                        continue;
                    }
                    let block = self.blocks[number].get_or_insert_with(|| problem.block(friction));
                    let next = problem.rub(friction, block, bound, reaction);
                    for (row, next) in friction.rows.clone().zip(next) {
                        miss.note(next - reaction.forces[row], problem.mobility.diagonal[row]);
                        if moves {
                            problem.set(row, next, reaction);
                        }
                    }
                }
            }
        }
        miss
    }
}
