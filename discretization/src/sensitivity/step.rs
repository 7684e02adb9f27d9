//! The variational equation across a step that crosses switches.
//!
//! The rows that bore the step's impulse are linearised at its middle, and give one matrix for the
//! two [halves](crate::stepping) of the scheme:
//!
//! ```text
//! (M + D) (δw - δv₀)  = h δf / 2 + W δP₁,                   the loaded gaps stay closed at δq₁ = δq₀ + h δw,
//! (M + D) (δv₁ - δv₀) = h δf - D (δw - δv₀) + W δP,         the held rows keep their rates at δv₁.
//! ```
//!
//! `D` is the drag of the stiff springs, servos and skins. The first half moves a change of a gap
//! that closes into the direction of its impulse, as a change of its time would. Two more jumps of
//! a force have such a share: that of a skin's damper as it lands, and that of a friction as it reverses. What is [only a delay](super::timing)
//! goes round the step.

use std::ops::Range;

use tangere_model::kernel::linear::{axpy, dot, length, zero};
use tangere_model::kernel::{Elastic, Jacobian, Level, MAX_DIRECTIONS, Mechanics, Row, Taped};

use super::instant::Instant;
use super::transport::Transport;
use super::{Degeneracy, Walker};
use crate::group::{Group, Point};
use crate::job::Halt;
use crate::mode::Role;
use crate::record::{Impact, Piece};
use crate::stepping::drag;

/// A step's rows are closed only to its tolerance, so some that are redundant seem just independent.
/// They yield by this share of their mobility.
const SOFTNESS: f64 = 1e-6;

#[derive(Default)]
pub(super) struct Crossing {
    middle: Point,
    end: Point,
    transports: [Transport; 2],
    /// The drag that acts on `δv₀` too, which is that of the springs and of the reversals, and `D`, by rows.
    elastic: Vec<f64>,
    drags: Vec<f64>,
    /// The spring on each coordinate, and those that tie several, with their rows.
    springs: Vec<Elastic>,
    of_rows: Vec<Elastic>,
    keys: Vec<Row>,
    jacobian: Jacobian,
    push: Vec<f64>,
    response: Vec<f64>,
    /// The changes at the start, `δq` carried to the middle, the changes there, a right-hand side, and the
    /// changes at the end.
    starts: Vec<Taped>,
    carried: Vec<Taped>,
    moved: Vec<Taped>,
    left: Vec<Taped>,
    ends: Vec<Taped>,
    /// For each row, what the first half must cancel.
    given: Vec<Taped>,
}

/// Adds a multiple of a matrix times a vector.
fn add_product(factor: f64, matrix: &[f64], vector: &[Taped], out: &mut [Taped]) {
    for (sum, row) in out.iter_mut().zip(matrix.chunks_exact(vector.len().max(1))) {
        let terms = row.iter().zip(vector).filter(|&(&weight, _)| weight != 0.0);
        terms.for_each(|(weight, &own)| *sum += own * (factor * weight));
    }
}

impl Crossing {
    /// The link of a piece that is a step, lies between two others and ends in `end`, with the samples inside it.
    pub fn cross<M: Mechanics>(
        &mut self,
        walker: &mut Walker<M>,
        (last, piece, next): (Option<&Piece>, &Piece, Option<&Piece>),
        end: &[f64],
        samples: Range<usize>,
    ) -> Result<(), Halt> {
        let crossed = piece.crossed().ok_or(Halt::Method("the steps have kept no details"))?;
        walker.chain.flag_all(Degeneracy::Jam, piece.start);
        walker.arrive(piece.start, &piece.state);
        let (h, n) = (piece.length, walker.group.size());
        self.find_middle(walker, crossed, end, h);
        walker.begin();
        self.starts.clone_from(&walker.changes);
        let delay = walker.take_out_delay(last, piece);
        walker.group.place(&self.middle.q, &self.middle.v);
        walker.instant.assemble(&mut walker.group, crossed, SOFTNESS, 0).ok_or(Halt::Divergence)?;
        self.find_drags(walker, crossed, h);
        self.reverse_slips(&mut walker.instant, crossed);
        walker.instant.matrix.factor().then_some(()).ok_or(Halt::Divergence)?;

        let (of_q, of_v) = walker.changes.split_at(n);
        zero(&mut self.carried, n);
        self.transports[0].carry(of_q, &mut self.carried);
        self.moved.clear();
        self.moved.extend(self.carried.iter().zip(of_v).map(|(&q, &v)| q + v * (0.5 * h)));
        self.moved.extend(of_v);
        walker.probe.place(&self.middle.q, &self.middle.v, &self.moved);
        walker.probe.balance(&crossed.mode, &self.middle);
        self.left.clear();
        self.left.extend(walker.probe.left.iter().map(|&force| force * (0.5 * h)));
        add_product(-0.5, &self.elastic, of_v, &mut self.left);
        self.land_skins(walker, crossed, last, h);
        self.close_gaps(walker, crossed, h);
        let Walker { probe, instant, changes, .. } = walker;
        instant.solve(&self.left, |row| self.given[row], &[]);

        let (first, of_v) = (&instant.unknowns[..n], &changes[n..]);
        (0..n).for_each(|k| self.carried[k] += (of_v[k] + first[k]) * h);
        zero(&mut self.ends, n);
        self.transports[1].carry(&self.carried, &mut self.ends);
        self.left.iter_mut().for_each(|left| *left = *left * 2.0);
        add_product(-1.0, &self.drags, first, &mut self.left);
        let bend = |row: usize| probe.jacobian.biases[row] * (0.5 * h);
        self.given.clear();
        self.given.extend(
            (0..crossed.impulses.len())
                .map(|row| probe.rate_at(row, &crossed.velocity) + bend(row)),
        );
        for (row, _) in crossed.mode.rows.restitutions().filter(|&(_, own)| own > 0.0) {
            let restitution = probe.restitution(&crossed.mode.rows.keys[row]) * crossed.elasticity;
            self.given[row] += restitution * (probe.rate_at(row, &crossed.before) - bend(row));
        }
        instant.solve(&self.left, |row| self.given[row], &[]);
        self.ends.extend(of_v.iter().zip(&instant.unknowns).map(|(&v, &jump)| v + jump));

        walker.changes.clone_from(&self.ends);
        if let Some(delay) = delay {
            walker.point.set(&self.end);
            walker.point.v.clone_from(&crossed.velocity);
            walker.put_back(delay, piece, next);
        }

        for sample in samples {
            let share = ((walker.times[sample] - piece.start) / h).clamp(0.0, 1.0);
            for (k, (&start, &end)) in self.starts.iter().zip(&walker.changes).enumerate() {
                let between = start * (1.0 - share) + end * share;
                walker.chain.set(walker.place_in(sample, k), between);
            }
        }
        walker.pass();
        Ok(())
    }

    fn find_middle<M: Mechanics>(
        &mut self,
        walker: &mut Walker<M>,
        crossed: &Impact,
        end: &[f64],
        h: f64,
    ) {
        let (middle, step) = (&mut self.middle, &mut self.response);
        let (group, start) = (&mut walker.group, &walker.point);
        self.end.unpack(start.time + h, end, group.layout());
        zero(step, group.size());
        group.mechanics.difference(&start.q, &self.end.q, step);
        middle.set(start);
        middle.time += 0.5 * h;
        group.displace(&mut middle.q, 0.5, step);
        middle.a.clear();
        middle.a.extend(
            crossed.velocity.iter().zip(&crossed.before).map(|(v, before)| (v - before) / h),
        );
        middle.v.clone_from(&crossed.before);
        axpy(0.5 * h, &middle.a, &mut middle.v);
        middle.forces.clear();
        middle.forces.extend(crossed.impulses.iter().map(|impulse| impulse / h));
        self.transports[0].set(&group.mechanics, &start.q, &middle.q);
        self.transports[1].set(&group.mechanics, &middle.q, &self.end.q);
    }

    /// Adds `D` to the matrix. The group is placed at the middle.
    fn find_drags<M: Mechanics>(&mut self, walker: &mut Walker<M>, crossed: &Impact, h: f64) {
        let (Walker { group, instant, .. }, n) = (walker, self.middle.v.len());
        zero(&mut self.elastic, n * n);
        zero(&mut self.drags, n * n);
        let mut springs = std::mem::take(&mut self.springs);
        springs.clear();
        springs.resize(n, Elastic::default());
        self.keys.clear();
        let mut of_rows = std::mem::take(&mut self.of_rows);
        of_rows.clear();
        group.springs(self.middle.time, &mut springs, |key, own| {
            self.keys.push(key);
            of_rows.push(own);
        });
        group.mechanics.rows(&group.placement, &self.keys, Level::Velocity, &mut self.jacobian);
        for (number, &spring) in springs.iter().chain(&of_rows).enumerate() {
            zero(&mut self.push, n);
            match number.checked_sub(n) {
                Some(row) => self.jacobian.push(row, 1.0, &mut self.push),
                None => self.push[number] = 1.0,
            }
            self.add_drag(group, spring, None, h);
        }
        (self.springs, self.of_rows) = (springs, of_rows);
        for (row, role) in crossed.mode.roles.iter().enumerate() {
            if let &Role::Sprung(skin) = role {
                zero(&mut self.push, n);
                instant.jacobian.push(row, 1.0, &mut self.push);
                self.add_drag(group, skin, Some(instant.push(row, n)), h);
            }
        }
        for (k, row) in self.drags.chunks_exact(n.max(1)).enumerate() {
            axpy(1.0, row, instant.matrix.row_mut(k));
        }
    }

    /// Adds the drag of a spring along `self.push`, whose force may have another direction. That of a
    /// soft damper is `h d / 3`, which makes the two halves of second order.
    fn add_drag<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        spring: Elastic,
        force: Option<&[f64]>,
        h: f64,
    ) {
        if spring == Elastic::default() {
            return;
        }
        self.response.clone_from(&self.push);
        group.mobilise(&mut self.response);
        let (n, implicit) = (self.push.len(), drag(spring, dot(&self.push, &self.response), h));
        let (elastic, total) =
            (implicit.elastic, implicit.elastic + (h * spring.damping + implicit.viscous) / 3.0);
        for (k, &own) in
            force.unwrap_or(&self.push).iter().enumerate().filter(|&(_, &own)| own != 0.0)
        {
            axpy(own * elastic, &self.push, &mut self.elastic[k * n..]);
            axpy(own * total, &self.push, &mut self.drags[k * n..]);
        }
    }

    /// A slip that reverses later keeps its first friction for longer.
    fn reverse_slips(&mut self, instant: &mut Instant, crossed: &Impact) {
        let n = crossed.before.len();
        for friction in crossed.mode.rows.frictions() {
            let (rows, jacobian) = (friction.rows.clone(), &instant.jacobian);
            let [first, last] =
                [&crossed.before, &crossed.velocity].map(|v| -> [f64; MAX_DIRECTIONS] {
                    std::array::from_fn(|k| {
                        rows.clone().nth(k).map_or(0.0, |row| jacobian.dot(row, v))
                    })
                });
            let slides =
                matches!(crossed.mode.roles[rows.start], Role::Turning(_) | Role::Tied(-1.0 | 1.0));
            if !slides || dot(&first, &last) >= 0.0 {
                continue;
            }
            let (bound, change) =
                (friction.bound(&crossed.impulses), [0, 1, 2].map(|k| last[k] - first[k]));
            zero(&mut self.push, n);
            zero(&mut self.response, n);
            for (k, row) in rows.enumerate() {
                jacobian.push(
                    row,
                    -bound * first[k] / length(&first) - crossed.impulses[row],
                    &mut self.push,
                );
                jacobian.push(row, change[k] / dot(&change, &change), &mut self.response);
            }
            for (k, &own) in self.push.iter().enumerate() {
                axpy(own, &self.response, &mut self.elastic[k * n..]);
                axpy(own, &self.response, instant.matrix.row_mut(k));
            }
        }
    }

    /// A skin that lands in the step has been damped from its surface on, and not from its gap at the start.
    fn land_skins<M: Mechanics>(
        &mut self,
        walker: &Walker<M>,
        crossed: &Impact,
        last: Option<&Piece>,
        h: f64,
    ) {
        /// It lies within the depth of so many steps at the middle. With no step before, it is outside at the start.
        const DEPTHS: [f64; 2] = [0.5, 1.5];
        let Walker { probe, instant, .. } = walker;
        for (row, role) in crossed.mode.roles.iter().enumerate() {
            let Role::Sprung(skin) = role else { continue };
            let (approach, depths) =
                (-instant.jacobian.dot(row, &crossed.before), DEPTHS[usize::from(last.is_some())]);
            let is_new = !last.is_some_and(|last| last.loads(&crossed.mode.rows.keys[row]));
            if is_new && approach > 0.0 && instant.jacobian.values[row] > -depths * h * approach {
                let gap = probe.jacobian.values[row] - probe.rate(row) * (0.5 * h);
                let pushes = instant.push(row, self.left.len());
                self.left
                    .iter_mut()
                    .zip(pushes)
                    .for_each(|(left, own)| *left -= gap * (0.5 * skin.damping * own));
            }
        }
    }

    /// Sets what the mean velocity must cancel on each row.
    fn close_gaps<M: Mechanics>(&mut self, walker: &Walker<M>, crossed: &Impact, h: f64) {
        let (probe, rows) = (&walker.probe, &crossed.mode.rows);
        let Jacobian { values, biases, .. } = &probe.jacobian;
        self.given.clear();
        self.given.extend(rows.keys.iter().enumerate().map(|(row, key)| match key.has_value() {
            true => values[row] / h + probe.rate(row) * 0.5 + biases[row] * (h / 8.0),
            false => probe.rate(row),
        }));
        for (row, restitution) in crossed.mode.rows.restitutions() {
            self.given[row] = self.given[row] * (1.0 + crossed.elasticity * restitution);
        }
        // What lands later slips for longer, as far as the landing and not the load is what stops it.
        let before = |row: usize| walker.instant.jacobian.dot(row, &crossed.before);
        for friction in rows.frictions() {
            let Some(gap) =
                friction.normals.clone().min_by(|&a, &b| before(a).total_cmp(&before(b)))
            else {
                continue;
            };
            let approach = if rows.keys[gap].is_skin() { 0.0 } else { (-before(gap)).max(0.0) };
            let stopped = approach + h * walker.group.scales.acceleration();
            let delay = values[gap] * (approach / stopped.powi(2));
            for row in friction.rows.clone().filter(|&row| crossed.mode.roles[row] == Role::Held) {
                self.given[row] -= delay * (before(row) / h);
            }
        }
    }
}
