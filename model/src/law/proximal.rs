//! The laws by the proximal method of multipliers, for any size and for round cones.
//!
//! Each law says that `λ = P(λ - ρ rate)`, where `P` projects onto the forces that it allows (Alart
//! and Curnier, 1991). With the inner `λ` held at an anchor, that makes the forces a function of
//! the motion, and `M x = Jᵀ λ` a system with the sparsity of the contacts' graph. Newton's method
//! solves it, and the anchor then moves to its answer. Redundant rows need no care: they end up
//! sharing their load by least squares, as far as their laws and a warm start allow.

use super::problem::{ACCEPTED, FEW_ROWS, NoSolution, Problem, Reaction};
use super::projection::{Branch, Response};
use crate::linear::{Matrix, Ordering, axpy, dot, largest, zero};
use crate::mechanics::{Friction, Jacobian, Law, Mass, Pattern, Row};
use crate::root::{Sample, crossing};

/// The penalty `ρ` of a row is a stiffness times the mass that the row moves. A high one needs few
/// moves of the anchor, and a low one few Newton steps for each. The first grows with the root of the
/// number of bodies, as the softest way in which they can yield gets softer.
const FIRST_STIFFNESS: f64 = 1e3;
const LEAST_STIFFNESS: f64 = 0.3;
/// The highest is this many times the ratio of all the mass to the least.
const MOST_STIFFNESS: f64 = 1e6;
/// Above this, the matrix would have no digits left.
const STIFFNESS_LIMIT: f64 = 1e14;
/// The stiffness changes by this factor.
const STIFFENING: f64 = 10.0;
/// It rises when a move of the anchor is still this share of the last.
const SLOW: f64 = 0.02;
/// The anchor moves once the residual is this share of that move (Rockafellar, 1976).
const INEXACT: f64 = 0.1;
/// So many Newton steps with no such move call for a lower stiffness.
const PATIENCE: usize = 12;
/// A line search ends where the slope is down to this share of its first value.
const LINE_SEARCH: f64 = 0.05;
/// The round-off in a residual, as a share of the sizes of its terms.
const ROUND_OFF: f64 = 4.0 * f64::EPSILON;
/// A step that leaves this share of the error has stalled.
const STALLED: f64 = 0.5;
/// Newton's method may stall within this many tolerances, where round-off blurs the kinks.
const NEAR: f64 = 100.0;
/// A move of the anchor that is still this share of the last is a drift. It then leaps by up to so
/// many moves.
const DRIFT: f64 = 0.9;
const LONGEST_LEAP: f64 = 1e6;
const MOST_STEPS: usize = 400;
/// A warm start keeps this share of its forces, so that those that are not needed fade.
const KEPT: f64 = 0.9;

/// The last answer to a problem like the next one.
#[derive(Debug, Default)]
pub struct WarmStart {
    /// The forces, sorted by their rows.
    forces: Vec<(Row, f64)>,
    motion: Vec<f64>,
}

impl WarmStart {
    /// Forgets it.
    pub fn clear(&mut self) {
        self.forces.clear();
        self.motion.clear();
    }
}

/// How far an iterate is from an answer.
struct Errors {
    /// The largest motion that the residual would give, and the largest rate that moves the anchor.
    balance: f64,
    law: f64,
    /// Whether the residual is small beside the move of the anchor.
    is_balanced: bool,
}

#[derive(Debug, Default)]
pub(super) struct Proximal {
    /// The Newton steps that have been taken.
    pub steps: usize,
    anchor: Vec<f64>,
    penalties: Vec<f64>,
    now: Response,
    ahead: Response,
    momentum: Vec<f64>,
    residual: Vec<f64>,
    gross: Vec<f64>,
    /// A Newton step, its momentum, and its effect on the rates.
    step: Vec<f64>,
    step_momentum: Vec<f64>,
    step_rates: Vec<f64>,
    /// The blocks of `M`, one after another, and its diagonal.
    masses: Vec<f64>,
    diagonal: Vec<f64>,
    ordering: Ordering,
    /// The place of each coordinate in the matrix.
    places: Vec<usize>,
    matrix: Matrix,
    /// The branches that the matrix was factorised on. There are none if it is out of date.
    factored: Vec<Branch>,
    scratch: Vec<f64>,
}

impl Proximal {
    /// Finds a motion and forces that balance.
    pub fn solve(
        &mut self,
        problem: &Problem,
        mass: &mut impl Mass,
        warm: &mut WarmStart,
        out: &mut Reaction,
    ) -> Result<(), NoSolution> {
        self.lay_out(problem, mass);
        self.recall(problem, warm, &mut out.motion);
        let balances =
            self.iterate(problem, mass, MOST_STEPS, out).balance <= ACCEPTED * problem.tolerance;
        warm.clear();
        if balances {
            warm.motion.clone_from(&out.motion);
            warm.forces.extend(problem.rows.keys.iter().copied().zip(out.forces.iter().copied()));
            warm.forces.sort_unstable_by_key(|&(key, _)| key);
        }
        balances.then_some(()).ok_or(NoSolution)
    }

    /// The same from the reaction that `out` holds, in at most so many steps. Returns whether it converged.
    pub fn improve(
        &mut self,
        problem: &Problem,
        mass: &mut impl Mass,
        steps: usize,
        out: &mut Reaction,
    ) -> bool {
        self.lay_out(problem, mass);
        self.anchor.clone_from(&out.forces);
        let Errors { balance, law, .. } = self.iterate(problem, mass, steps, out);
        largest([balance, law]) <= NEAR * problem.tolerance
    }

    /// Starts from the anchor, and from the motion of `out`.
    fn iterate(
        &mut self,
        problem: &Problem,
        mass: &mut impl Mass,
        steps: usize,
        out: &mut Reaction,
    ) -> Errors {
        self.momentum.clone_from(&out.motion);
        mass.multiply_all(problem.layout, &mut self.momentum);
        let rates = problem.free.iter().enumerate();
        self.now.rates.clear();
        self.now
            .rates
            .extend(rates.map(|(row, free)| free + problem.jacobian.dot(row, &out.motion)));
        let ratio = problem.layout.total_mass / problem.layout.lightest;
        let mut most = (MOST_STIFFNESS * ratio).min(STIFFNESS_LIMIT);
        let mut stiffness =
            self.stiffen(problem, FIRST_STIFFNESS * (problem.layout.blocks.len() as f64).sqrt());
        let (mut waited, mut last_move, mut before) = (0, f64::INFINITY, f64::INFINITY);
        for _ in 0..steps {
            let errors = self.evaluate(problem);
            let best = largest([errors.balance, errors.law]);
            if best <= problem.tolerance || !best.is_finite() || problem.alarm.has_rung() {
                break;
            }
            let is_stalled =
                waited > 1 && best > STALLED * before && best <= NEAR * problem.tolerance;
            before = best;
            if is_stalled {
                break;
            } else if errors.is_balanced && waited > 0 {
                let drifts = waited == 1 && errors.law > DRIFT * last_move;
                let leap = if drifts { self.room_to_drift(problem) } else { 0.0 };
                if leap.is_infinite() && stiffness >= most {
                    break;
                }
                let leap = if leap.is_finite() { leap.min(LONGEST_LEAP) } else { 0.0 };
                for (anchor, force) in self.anchor.iter_mut().zip(&self.now.forces) {
                    *anchor = force + leap * (force - *anchor);
                }
                if leap == 0.0
                    && errors.law > SLOW * last_move
                    && waited <= PATIENCE / 3
                    && stiffness < most
                {
                    stiffness = self.stiffen(problem, STIFFENING * stiffness);
                }
                (waited, last_move) = (0, errors.law);
            } else if waited < PATIENCE && self.advance(problem, mass, &mut out.motion).is_ok() {
                waited += 1;
            } else if stiffness > LEAST_STIFFNESS {
                most = most.min(stiffness.max(most / STIFFENING));
                stiffness = self.stiffen(problem, stiffness / STIFFENING);
                waited = 0;
            } else {
                break;
            }
        }
        // The last iterate may be one whose anchor has just moved.
        let errors = self.evaluate(problem);
        self.finish(problem, out);
        errors
    }

    /// Where redundant rows contradict each other, the anchor drifts along forces that cancel, until
    /// one of them reaches its bound. This is how many more moves that would take.
    fn room_to_drift(&self, problem: &Problem) -> f64 {
        let (forces, anchor) = (&self.now.forces, &self.anchor);
        let moves =
            |room: f64, before: f64| (0.0 < room && room < before).then(|| room / (before - room));
        let of_law = |law: &Law| match law {
            Law::Bilateral { .. } => None,
            &Law::Unilateral { row, .. } => moves(forces[row], anchor[row]),
            Law::Friction(friction) if self.now.branches[friction.rows.start] == Branch::Held => {
                moves(friction.room(forces), friction.room(anchor))
            }
            Law::Friction(_) => None,
        };
        problem.rows.laws.iter().filter_map(of_law).fold(f64::INFINITY, f64::min)
    }

    /// Orders the coordinates, and finds the envelope and the mass matrix.
    fn lay_out(&mut self, problem: &Problem, mass: &mut impl Mass) {
        let (blocks, n) = (&problem.layout.blocks, problem.layout.size());
        self.ordering.arrange(blocks.len(), problem.jacobian.couplings());
        self.places.resize(n, 0);
        let ordered = self.ordering.order().iter().flat_map(|&b| blocks[b].velocities.clone());
        ordered.enumerate().for_each(|(place, k)| self.places[k] = place);
        self.matrix.start_pattern(n);
        for Pattern([a, b]) in &problem.jacobian.patterns {
            for (own, other) in [(a, b), (b, a)].into_iter().filter(|_| b.len > 0) {
                own.coordinates()
                    .for_each(|k| self.matrix.couple(self.places[k], self.places[other.start]));
            }
        }
        self.masses.clear();
        self.diagonal.clear();
        for block in blocks {
            for k in block.velocities.clone() {
                self.matrix.couple(self.places[k], self.places[block.velocities.start]);
                let at = self.masses.len();
                self.masses.extend(block.velocities.clone().map(|j| f64::from(j == k)));
                mass.multiply(block, &mut self.masses[at..]);
                self.diagonal.push(self.masses[at + k - block.velocities.start]);
            }
        }
    }

    /// Sets the anchor and the motion from the last answer.
    fn recall(&mut self, problem: &Problem, warm: &WarmStart, motion: &mut Vec<f64>) {
        motion.clone_from(&warm.motion);
        motion.resize(problem.layout.size(), 0.0);
        // A small problem gains little from old forces, and they would bias how it shares a load.
        let kept = if problem.rows.len() > FEW_ROWS { KEPT } else { 0.0 };
        self.anchor.clear();
        for key in &problem.rows.keys {
            let known = warm.forces.binary_search_by(|(other, _)| other.cmp(key));
            self.anchor.push(known.map_or(0.0, |at| kept * warm.forces[at].1));
        }
    }

    fn finish(&self, problem: &Problem, out: &mut Reaction) {
        out.forces.clone_from(&self.now.forces);
        // The noise of a row that is closed but needs no force is no load.
        for row in problem.rows.unilateral() {
            if out.forces[row] * problem.mobilities[row] <= problem.tolerance {
                out.forces[row] = 0.0;
            }
        }
        for friction in problem.rows.frictions() {
            let (before, now) = (friction.bound(&self.now.forces), friction.bound(&out.forces));
            if now < before {
                out.forces[friction.rows.clone()].iter_mut().for_each(|f| *f *= now / before);
            }
        }
    }

    fn stiffen(&mut self, problem: &Problem, stiffness: f64) -> f64 {
        let penalty = |mobility: f64| if mobility > 0.0 { stiffness / mobility } else { 0.0 };
        self.penalties.clear();
        self.penalties.extend(problem.mobilities.iter().copied().map(penalty));
        // A ball is projected onto alike in all directions.
        for Friction { rows, .. } in problem.rows.frictions() {
            let mobility = largest(problem.mobilities[rows.clone()].iter().copied());
            self.penalties[rows.clone()].fill(penalty(mobility));
        }
        // So are the corners of a patch, as their penalties weigh the squares.
        let (keys, mut first) = (&problem.rows.keys, 0);
        for patch in keys.chunk_by(|a, b| a.interface().is_some() && a.interface() == b.interface())
        {
            let corners =
                (first..first + patch.len()).filter(|&row| matches!(keys[row], Row::Gap(_)));
            let mobility = largest(corners.clone().map(|row| problem.mobilities[row]));
            for row in corners.filter(|&row| problem.mobilities[row] > 0.0) {
                self.penalties[row] = penalty(mobility);
            }
            first += patch.len();
        }
        for (row, compliance) in problem.yielding() {
            self.penalties[row] = compliance
                .recip()
                .min(penalty(problem.mobilities[row] * stiffness / STIFFNESS_LIMIT));
        }
        self.factored.clear();
        stiffness
    }

    /// Sets the forces and the residual of the iterate.
    fn evaluate(&mut self, problem: &Problem) -> Errors {
        // A row that yields is a penalty already, and needs no anchor.
        problem.yielding().for_each(|(row, _)| self.anchor[row] = 0.0);
        self.now.project(problem, &self.anchor, &self.penalties);
        self.residual.clone_from(&self.momentum);
        self.gross.clear();
        self.gross.extend(self.momentum.iter().map(|p| p.abs()));
        let (mut law, mut moved) = (0.0, 0.0);
        for (row, &force) in self.now.forces.iter().enumerate() {
            if force != 0.0 {
                for (k, weight) in problem.jacobian.entries(row) {
                    self.residual[k] -= weight * force;
                    self.gross[k] += force.abs() * problem.layout.levers[k];
                }
            }
            if self.penalties[row] > 0.0 && problem.compliances.get(row).is_none_or(|&c| c == 0.0) {
                let change = force - self.anchor[row];
                law = largest([law, change / self.penalties[row]]);
                moved += change * change / self.penalties[row];
            }
        }
        let (mut balance, mut energy) = (0.0, 0.0);
        for (k, mass) in self.diagonal.iter().enumerate() {
            let excess = self.residual[k].abs() - ROUND_OFF * self.gross[k];
            if excess > 0.0 || excess.is_nan() {
                balance = largest([balance, excess * problem.layout.levers[k] / mass]);
                energy += excess * excess / mass;
            }
        }
        let is_balanced = energy <= INEXACT * INEXACT * moved || balance <= problem.tolerance;
        Errors { balance, law, is_balanced }
    }

    /// One Newton step, as far as the residual along it falls.
    fn advance(
        &mut self,
        problem: &Problem,
        mass: &mut impl Mass,
        motion: &mut [f64],
    ) -> Result<(), NoSolution> {
        self.steps += 1;
        // Without the change of the bounds, the matrix is positive definite and the step descends.
        let descends = [true, false].into_iter().any(|coupled| {
            let current = coupled && self.factored == self.now.branches;
            (current || self.factor(problem, coupled)) && {
                self.scratch.resize(self.places.len(), 0.0);
                self.places.iter().zip(&self.residual).for_each(|(&at, r)| self.scratch[at] = -r);
                self.matrix.solve(&mut self.scratch);
                self.step.clear();
                self.step.extend(self.places.iter().map(|&at| self.scratch[at]));
                dot(&self.step, &self.residual) <= 0.0
            }
        });
        if !descends {
            return Err(NoSolution);
        }
        self.step_momentum.clone_from(&self.step);
        mass.multiply_all(problem.layout, &mut self.step_momentum);
        self.step_rates.clear();
        self.step_rates.extend((0..self.anchor.len()).map(|k| problem.jacobian.dot(k, &self.step)));

        let descent = -dot(&self.step, &self.residual);
        let inertia = dot(&self.step, &self.step_momentum);
        let mut remaining = |share: f64| {
            self.ahead.rates.clone_from(&self.now.rates);
            axpy(share, &self.step_rates, &mut self.ahead.rates);
            self.ahead.project(problem, &self.anchor, &self.penalties);
            let changes = self.ahead.forces.iter().zip(&self.now.forces).zip(&self.step_rates);
            let work: f64 = changes.map(|((new, old), rate)| (new - old) * rate).sum();
            descent - share * inertia + work
        };
        let (tolerance, at_end) = (LINE_SEARCH * descent, remaining(1.0));
        let share = if at_end >= -tolerance {
            1.0
        } else {
            let (low, high) =
                (Sample { at: 0.0, value: descent }, Sample { at: 1.0, value: at_end });
            crossing(remaining, low, high, tolerance)
        };
        axpy(share, &self.step, motion);
        axpy(share, &self.step_momentum, &mut self.momentum);
        axpy(share, &self.step_rates, &mut self.now.rates);
        Ok(())
    }

    /// Factorises the derivative of the residual. With `coupled`, a friction at its bound follows
    /// its normal forces.
    fn factor(&mut self, problem: &Problem, coupled: bool) -> bool {
        self.factored.clear();
        if !self.matrix.reset() {
            return false;
        }
        let (matrix, places, mut masses) = (&mut self.matrix, &self.places, self.masses.iter());
        for block in &problem.layout.blocks {
            for i in block.velocities.clone() {
                let row = block.velocities.clone().zip(&mut masses);
                row.for_each(|(j, &mass)| matrix.add(places[i], places[j], mass));
            }
        }
        let (Jacobian { patterns, weights, .. }, branches) = (problem.jacobian, &self.now.branches);
        let mut add = |row: usize, weight: f64, measures: &[f64]| {
            let first = patterns[row].0[0].at;
            for own in patterns[row].spans() {
                for other in patterns[row].spans() {
                    let (x, y) =
                        (&weights[own.entries()], &measures[other.at - first..][..other.len]);
                    matrix.add_product([places[own.start], places[other.start]], weight, x, y);
                }
            }
        };
        let entries = |row: usize| &weights[patterns[row].entries()];
        for row in (0..branches.len()).filter(|&row| branches[row] == Branch::Held) {
            add(row, self.penalties[row], entries(row));
        }
        // The rows of one contact have one pattern, so what a friction's row measures is one sum.
        let mut is_symmetric = true;
        for friction in problem.rows.frictions() {
            let bounded = friction.rows.clone().filter_map(|row| match branches[row] {
                Branch::Bounded { share, turning } => Some((row, share, turning)),
                _ => None,
            });
            for (row, own, turning) in bounded.clone() {
                zero(&mut self.scratch, entries(row).len());
                for (other, share, _) in bounded.clone() {
                    let across = f64::from(row == other) - own * share;
                    axpy(self.penalties[row] * turning * across, entries(other), &mut self.scratch);
                }
                let follows = coupled && friction.coefficient > 0.0;
                for normal in
                    friction.normals.clone().filter(|&k| follows && branches[k] == Branch::Held)
                {
                    let weight = own * friction.coefficient * self.penalties[normal];
                    axpy(weight, entries(normal), &mut self.scratch);
                    is_symmetric = false;
                }
                add(row, 1.0, &self.scratch);
            }
        }
        let factored = self.matrix.factor(is_symmetric, problem.alarm);
        if factored && coupled {
            self.factored.clone_from(branches);
        }
        factored
    }
}
