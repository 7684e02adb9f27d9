//! The laws of an impulse, linearised about the rows that took it.
//!
//! ```text
//! M Δ - W δP - B δe = left,        J Δ = -given on the held rows,        0 = σ δe + (I - e eᵀ) (J Δ + given)
//! ```
//!
//! `Δ` is the change of the jump in the velocity. `W` has the direction of each held row with any
//! friction that goes with it. The last equation is that of a friction that [turns](crate::fesd):
//! its direction `e` stays against its slip `σ`, and `B` has its rows times its bound.

use tangere_model::Scalar;
use tangere_model::kernel::linear::{Lu, axpy, dot, zero};
use tangere_model::kernel::{Jacobian, Level, Mass, Mechanics, Taped};

use crate::group::Group;
use crate::mode::{Mode, Role};
use crate::record::Impact;

#[derive(Default)]
pub(super) struct Instant {
    /// The unknowns are `Δ`, then `δP` of the held rows, `δe`, and any that the caller adds.
    pub matrix: Lu,
    pub jacobian: Jacobian,
    /// For each row, the force on the coordinates that a unit of its own force brings with it.
    pushes: Vec<f64>,
    pub held: Vec<usize>,
    turning: Vec<usize>,
    turns: Turns,
    room: Vec<f64>,
    /// The last solution, and room for it.
    pub unknowns: Vec<Taped>,
    none: Vec<Taped>,
}

/// The equations of the frictions that turn in a mode, at one point.
#[derive(Clone, Debug, Default)]
pub(super) struct Turns {
    /// For each of those frictions, its count of rows and its slip.
    slips: Vec<(usize, f64)>,
    /// Their directions, one after another.
    shares: Vec<f64>,
    speed: f64,
}

impl Turns {
    /// `share` and `slip` are by row of the mode.
    pub fn set(
        &mut self,
        mode: &Mode,
        speed: f64,
        share: impl Fn(usize) -> f64,
        slip: impl Fn(usize) -> f64,
    ) {
        /// A slip counts as at least this share of the speed scale, which fixes a turn that moves nothing.
        const LEAST_SLIP: f64 = 1e-12;
        self.slips.clear();
        self.shares.clear();
        self.speed = speed;
        for rows in mode.turning_frictions().map(|friction| friction.rows.clone()) {
            let against = rows.clone().map(|row| -share(row) * slip(row)).sum::<f64>();
            self.slips.push((rows.len(), against.max(LEAST_SLIP * speed)));
            self.shares.extend(rows.map(&share));
        }
    }

    /// Replaces the `changes` of the slips by the residuals of their `turns`.
    pub fn residuals<S: Scalar>(&self, turns: &[S], changes: &mut [S]) {
        let mut first = 0;
        for &(count, slip) in &self.slips {
            let rows = first..first + count;
            let along = rows.clone().fold(S::from(0.0), |sum, k| {
                sum + (turns[k] * self.speed - changes[k]) * self.shares[k]
            });
            rows.for_each(|k| changes[k] += turns[k] * slip + along * self.shares[k]);
            first += count;
        }
    }
}

impl Instant {
    /// Fills the matrix where the group is placed, with room for `more` unknowns. A held row yields
    /// by this `softness`, as a share of its mobility.
    pub fn assemble<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        impact: &Impact,
        softness: f64,
        more: usize,
    ) -> Option<()> {
        let (mode, n) = (&impact.mode, group.size());
        group.factorise().then_some(())?;
        group.mechanics.rows(
            &group.placement,
            &mode.rows.keys,
            Level::Velocity,
            &mut self.jacobian,
        );
        self.find_pushes(mode, n);
        self.held.clear();
        self.held.extend((0..mode.rows.len()).filter(|&row| mode.roles[row] == Role::Held));
        self.turning.clear();
        self.turning.extend(mode.turning_frictions().flat_map(|friction| friction.rows.clone()));
        let (first_turn, count) = (n + self.held.len(), self.turning.len());
        self.matrix.reset(first_turn + count + more);
        for block in &group.mechanics.layout().blocks {
            for k in block.velocities.clone() {
                let column = &mut self.matrix.row_mut(k)[block.velocities.clone()];
                column[k - block.velocities.start] = 1.0;
                group.inertia.multiply(block, column);
            }
        }
        for (equation, &row) in (n..).zip(&self.held) {
            let mut mobility = 0.0;
            for (k, weight) in self.jacobian.entries(row) {
                mobility += weight * weight / self.matrix.row_mut(k)[k];
                self.matrix.add(equation, k, weight);
            }
            self.matrix.add(equation, equation, softness * mobility);
            (0..n).for_each(|k| self.matrix.add(k, equation, -self.pushes[row * n + k]));
        }
        let bounds = mode.turning_frictions().flat_map(|friction| {
            friction.rows.clone().map(|row| (row, friction.bound(&impact.impulses)))
        });
        for (column, (row, bound)) in (first_turn..).zip(bounds) {
            self.jacobian
                .entries(row)
                .for_each(|(k, own)| self.matrix.add(k, column, -bound * own));
        }
        let share =
            |row: usize| if let Role::Turning(share) = mode.roles[row] { share } else { 0.0 };
        let slip = |row: usize| self.jacobian.dot(row, &impact.velocity);
        self.turns.set(mode, group.scales.speed, share, slip);
        for column in (0..n).chain(first_turn..first_turn + count).filter(|_| count > 0) {
            zero(&mut self.room, 2 * count);
            let (turns, changes) = self.room.split_at_mut(count);
            match column.checked_sub(first_turn) {
                Some(own) => turns[own] = 1.0,
                None => {
                    (0..count).for_each(|k| changes[k] = self.pushes[self.turning[k] * n + column])
                }
            }
            self.turns.residuals(turns, changes);
            (first_turn..).zip(&*changes).for_each(|(row, &own)| self.matrix.add(row, column, own));
        }
        Some(())
    }

    fn find_pushes(&mut self, mode: &Mode, n: usize) {
        zero(&mut self.pushes, n * mode.rows.len());
        for (row, push) in self.pushes.chunks_exact_mut(n.max(1)).enumerate() {
            self.jacobian.push(row, 1.0, push);
        }
        for friction in mode.rows.frictions() {
            for row in friction.rows.clone() {
                let (Role::Tied(share) | Role::Turning(share)) = mode.roles[row] else { continue };
                for normal in friction.normals.clone() {
                    self.jacobian.push(
                        row,
                        share * friction.coefficient,
                        &mut self.pushes[normal * n..],
                    );
                }
            }
        }
        for (row, held, weight) in mode.followers() {
            self.pushes[row * n..][..n].clone_into(&mut self.room);
            axpy(weight, &self.room, &mut self.pushes[held * n..]);
        }
    }

    /// The force on `n` coordinates that a unit of a row's own force brings with it.
    pub fn push(&self, row: usize, n: usize) -> &[f64] {
        &self.pushes[row * n..][..n]
    }

    /// Solves the factorised system. `given` is by row, and `more` has the residuals of the caller's own equations.
    pub fn solve(&mut self, left: &[Taped], given: impl Fn(usize) -> Taped, more: &[Taped]) {
        self.unknowns.clear();
        self.unknowns.extend(left);
        self.unknowns.extend(self.held.iter().chain(&self.turning).map(|&row| -given(row)));
        zero(&mut self.none, self.turning.len());
        self.turns.residuals(&self.none, &mut self.unknowns[left.len() + self.held.len()..]);
        self.unknowns.extend(more.iter().map(|&residual| -residual));
        self.matrix.solve_scalars(&mut self.unknowns);
    }

    /// Adds the last unknown: the share of the restitution that acts, at which no energy is gained.
    pub fn cap_energy(&mut self, impact: &Impact) {
        let (n, last) =
            (impact.before.len(), impact.before.len() + self.held.len() + self.turning.len());
        for k in 0..n {
            let momentum = dot(&impact.velocity, self.matrix.row_mut(k));
            self.matrix.add(last, k, momentum);
        }
        for (row, restitution) in impact.mode.rows.restitutions() {
            if let Some(own) = self.held.iter().position(|&held| held == row) {
                self.matrix.add(
                    n + own,
                    last,
                    restitution * self.jacobian.dot(row, &impact.before),
                );
            }
        }
    }
}
