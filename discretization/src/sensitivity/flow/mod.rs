//! The variational equation of a mode, by Radau IIA.
//!
//! ```text
//! δv' = A_q δq + A_v δv + A_e δe + A_p,        0 = σ δe + (I - e eᵀ) δslip,
//! ```
//!
//! where `e` is the direction of a friction that [turns](crate::fesd) with its slip `σ`. The rate
//! of `δq` is `δv`, once both are carried back along the turns of the element. It has an error
//! control of its own: a pendulum that hangs still takes one element, and its derivative swings.

mod error;
mod stages;

use std::borrow::Cow;
use std::ops::Range;

use stages::{Slopes, Stages, Unknowns};
use tangere_model::kernel::linear::{Lu, axpy, zero};
use tangere_model::kernel::{Mechanics, Taped};

use super::jump::SINGULAR;
use super::{Degeneracy, Walker};
use crate::collocation::radau::Radau;
use crate::fesd::Element;
use crate::group::Point;
use crate::job::Halt;
use crate::mode::{Guard, Role};
use crate::record::Piece;

/// With fewer stages, the estimate of the error would take a parabola for one.
const LEAST_STAGES: usize = 4;
/// A derivative may have this many times the error of its motion, so that most elements serve both.
const ALLOWANCE: f64 = 100.0;
/// It has at most this error, however loose that is.
const LOOSEST: f64 = 1e-4;
/// The most stretches that are tried in one element of the motion, beside those of its samples.
const MOST_STRETCHES: usize = 1_000_000;
/// A stretch below this share of its element is taken whatever its error: the slopes are singular there.
const SHORTEST: f64 = 1e-9;
/// A split is futile if the stretch lasts less than this share of the time scale, and has kept more than
/// this share of the error. More than so many in an element are a sign of round-off, which no split mends.
const MOST_FUTILE: usize = 200;
const FUTILE: f64 = 1e-2;
/// A force within this share of its scale from its bound is at it.
const WEAKLY_ACTIVE: f64 = 1e-7;
/// An element that is shorter than this share of the time scale is only on its way to a switch.
const BRIEF: f64 = 1e-4;
/// The slopes at a kink are taken this share of its element earlier.
const BEFORE_KINK: f64 = 1e-7;
/// A stretch is split into parts of this share of the length that would just meet the tolerance, but
/// into so many at most.
const SAFETY: f64 = 0.8;
const MOST_PARTS: f64 = 6.0;

/// What is left to do in an element.
enum Task<'a> {
    /// A part of it: its start, its length, its stages and then its end, and the error of what it was split from.
    Stretch(Point, f64, Cow<'a, [Point]>, f64),
    Sample(usize),
}

pub(super) struct Flow {
    element: Element,
    tolerance: f64,
    stages: Stages,
    /// The rows that are held, and those of the frictions that turn.
    held: Vec<usize>,
    turning: Vec<usize>,
    matrix: Lu,
    plain: Unknowns<f64>,
    taped: Unknowns<Taped>,
    /// Leaves that are added to the accelerations. A gradient in them is that in `δv` at their time.
    kicks: Vec<Taped>,
    /// The acceleration that a unit of each force gives, and then of each held row's.
    responses: Vec<f64>,
    force_scales: Vec<f64>,
}

impl Flow {
    pub fn new(stages: usize, tolerance: f64) -> Self {
        let stages = stages.max(LEAST_STAGES);
        let (radau, slopes) = (Radau::of(stages), vec![Slopes::default(); stages]);
        Self {
            element: Element::new(stages),
            tolerance: (ALLOWANCE * tolerance).min(LOOSEST),
            stages: Stages { radau, length: 0.0, slopes, size: 0, width: 0, given: 0 },
            held: Vec::new(),
            turning: Vec::new(),
            matrix: Lu::default(),
            plain: Unknowns::new(),
            taped: Unknowns::new(),
            kicks: Vec::new(),
            responses: Vec::new(),
            force_scales: Vec::new(),
        }
    }

    /// The links of a piece that is an element, with the samples inside it.
    pub fn integrate<M: Mechanics>(
        &mut self,
        walker: &mut Walker<M>,
        piece: &Piece,
        samples: Range<usize>,
    ) -> Result<(), Halt> {
        let mode = &*piece.mode;
        if walker.dynamics.manifold.mode() != mode {
            walker.dynamics.mode_mut().clone_from(mode);
        }
        walker.arrive(piece.start, &piece.state);
        walker
            .dynamics
            .manifold
            .accelerate(&mut walker.group, &mut walker.point)
            .map_err(|_| SINGULAR)?;
        self.held.clear();
        self.held.extend((0..mode.rows.len()).filter(|&row| mode.roles[row] == Role::Held));
        self.turning.clear();
        self.turning.extend(mode.turning_frictions().flat_map(|friction| friction.rows.clone()));
        if !walker.chain.is_backwards && self.stays_weakly_active(walker, piece) {
            walker.chain.flag_all(Degeneracy::WeaklyActive, piece.start);
        }

        let (mut tasks, mut start, mut done) = (Vec::new(), walker.point.clone(), 0.0);
        for sample in samples.clone() {
            let time = (walker.times[sample] - piece.start).clamp(done, piece.length);
            self.lay(walker, piece, &mut start, time - done, &mut tasks)?;
            tasks.push(Task::Sample(sample));
            done = time;
        }
        if done == 0.0 && piece.stages.len() == self.stages.radau.stages + 1 {
            tasks.push(Task::Stretch(
                start,
                piece.length,
                Cow::Borrowed(&piece.stages),
                f64::INFINITY,
            ));
        } else {
            self.lay(walker, piece, &mut start, piece.length - done, &mut tasks)?;
        }
        let (mut first_new, mut futile) = (0, 0);
        for _ in 0..MOST_STRETCHES + 2 * samples.len() {
            Halt::of_alarm(&walker.group.alarm)?;
            if !walker.chain.is_backwards {
                tasks[first_new..].reverse();
            }
            match tasks.pop() {
                None if piece.grazes => {
                    walker.chain.flag_all(Degeneracy::Grazing, piece.start + piece.length);
                    return Ok(());
                }
                None => return Ok(()),
                Some(Task::Sample(sample)) => {
                    walker.sample(sample);
                    first_new = tasks.len();
                }
                Some(Task::Stretch(mut start, length, stages, before)) => {
                    first_new = tasks.len();
                    self.element.recall(&stages, length);
                    let error = self.step(walker, &start, piece).unwrap_or(f64::INFINITY);
                    let is_futile = error > 1.0_f64.max(FUTILE * before)
                        && length < FUTILE * walker.group.scales.time();
                    futile += usize::from(is_futile);
                    if is_futile && futile > MOST_FUTILE && error.is_finite() {
                        walker.chain.flag_all(Degeneracy::Jam, start.time);
                        walker.commit();
                    } else if error > 1.0 && length > SHORTEST * piece.length {
                        let order = 2.0 * self.stages.radau.stages as f64;
                        let parts = (error.powf(order.recip()) / SAFETY).ceil().min(MOST_PARTS);
                        for _ in 0..parts as usize {
                            self.lay(walker, piece, &mut start, length / parts, &mut tasks)?;
                        }
                        for task in &mut tasks[first_new..] {
                            if let Task::Stretch(.., before) = task {
                                *before = error;
                            }
                        }
                    } else if error.is_finite() {
                        walker.commit();
                    } else {
                        return Err(Halt::Divergence);
                    }
                }
            }
        }
        Err(Halt::Budget)
    }

    /// Solves the motion from a point, which it moves on by `length`, in as few stretches as converge.
    fn lay<M: Mechanics>(
        &mut self,
        walker: &mut Walker<M>,
        piece: &Piece,
        start: &mut Point,
        length: f64,
        tasks: &mut Vec<Task>,
    ) -> Result<(), Halt> {
        if length <= 0.0 {
            return Ok(());
        } else if piece.rests {
            self.element.rest(start, length);
        } else if self
            .element
            .solve(&mut walker.group, &mut walker.dynamics, start, length)
            .is_err()
        {
            Halt::of_alarm(&walker.group.alarm)?;
            (length > SHORTEST * piece.length).then_some(()).ok_or(Halt::Divergence)?;
            return (0..2).try_for_each(|_| self.lay(walker, piece, start, 0.5 * length, tasks));
        }
        let stages = self.element.stages.iter().chain([&self.element.end]).cloned().collect();
        tasks.push(Task::Stretch(
            std::mem::replace(start, self.element.end.clone()),
            length,
            stages,
            f64::INFINITY,
        ));
        Ok(())
    }

    /// Whether some force is at its bound at both ends of a piece. The manifold is at its start.
    fn stays_weakly_active<M: Mechanics>(&mut self, walker: &mut Walker<M>, piece: &Piece) -> bool {
        let Walker { group, dynamics, point, .. } = walker;
        let manifold = &mut dynamics.manifold;
        piece.length > BRIEF * group.scales.time()
            && [&*point, piece.stages.last().unwrap_or(point)].into_iter().all(|point| {
                manifold.force_scales(group, &point.forces, &mut self.force_scales);
                manifold.mode().guards.iter().any(|&guard| {
                    let room =
                        |row: usize| manifold.value(guard, group, point) / self.force_scales[row];
                    manifold.loaded_row(guard).map(room).is_some_and(|room| room < WEAKLY_ACTIVE)
                })
            })
    }

    /// Records and reads the link of the element, and returns its error as a share of the tolerance.
    fn step<M: Mechanics>(
        &mut self,
        walker: &mut Walker<M>,
        start: &Point,
        piece: &Piece,
    ) -> Option<f64> {
        for (own, stage) in self.stages.slopes.iter_mut().zip(&self.element.stages) {
            own.transport.set(&walker.group.mechanics, &stage.q, &start.q);
        }
        if let (Some(Guard::Kink { .. }), Some(last)) =
            (piece.ended_by, self.element.stages.last_mut())
        {
            // The end lies just past the kink, and needs the slopes of the forces before it.
            let back = -BEFORE_KINK * piece.length.max(BRIEF * walker.group.scales.time());
            walker.group.displace(&mut last.q, back, &last.v);
            axpy(back, &last.a, &mut last.v);
            last.time += back;
        }
        walker.begin();
        let (n, s) = (walker.group.size(), self.stages.radau.stages);
        let (width, given) = (n + self.turning.len(), walker.chain.leaves() - 2 * n);
        let Stages { length, size, .. } = &mut self.stages;
        (*length, *size) = (self.element.length, n);
        (self.stages.width, self.stages.given) = (width, given);
        (0..s).try_for_each(|stage| self.linearise(walker, stage))?;
        self.stages.factorise(&mut self.plain, &mut self.matrix)?;

        walker.chain.start();
        let (stages, own) = (&self.stages, &mut self.taped);
        walker.values.clear();
        walker.values.extend((0..given).map(|number| Taped::leaf(0.0, number)));
        zero(&mut own.values, s * width);
        stages.advance(own, Some(&walker.changes));
        stages.evaluate(own, &walker.values, 0..s);
        self.kicks.clear();
        if walker.chain.is_backwards {
            self.kicks.extend((0..s * n).map(|_| Taped::fresh(0.0)));
            (0..s * n).for_each(|k| own.residuals[k / n * width + k % n] += self.kicks[k]);
        }
        own.values.iter_mut().zip(&own.residuals).for_each(|(value, &residual)| *value = -residual);
        self.matrix.solve_scalars(&mut own.values);
        stages.advance(own, Some(&walker.changes));
        let Walker { chain, coordinates, group, changes, .. } = walker;
        let ends = &own.states[2 * n * (s - 1)..];
        coordinates.iter().zip(ends).for_each(|(&place, &end)| chain.set(place, end));
        let error = match chain.is_backwards {
            true => chain.read(|found, peak| self.error_of_gradient(group, changes, found, peak)),
            false => chain.read(|found, peak| self.error(group, changes, found, peak)),
        };
        Some(error / self.tolerance).filter(|error| !error.is_nan())
    }

    /// Finds the slopes at a stage. It fails if the mode is singular there.
    fn linearise<M: Mechanics>(&mut self, walker: &mut Walker<M>, stage: usize) -> Option<()> {
        let Walker { group, dynamics, probe, chain, changes, values, .. } = walker;
        let (manifold, point) = (&mut dynamics.manifold, &mut self.element.stages[stage]);
        manifold.accelerate(group, point).ok()?;
        let (n, width) = (self.stages.size, self.stages.width);
        zero(&mut self.responses, n * (n + self.held.len()));
        for (column, response) in self.responses.chunks_exact_mut(n.max(1)).enumerate() {
            if column < n {
                response[column] = 1.0;
                manifold.respond_to(group, response);
            } else {
                manifold.hold(response, |row| -f64::from(row == self.held[column - n]));
            }
        }
        chain.start();
        probe.place(&point.q, &point.v, changes);
        probe.balance(manifold.mode(), point);
        values.clone_from(&probe.left);
        values.extend(self.held.iter().map(|&row| probe.gain(row, &point.a)));
        let sources = values.len();
        values.extend(self.turning.iter().map(|&row| probe.rate(row)));
        let terms = |sum: usize| {
            let own = if sum < n { 0..sources } else { sources + sum - n..sources + sum - n + 1 };
            let (values, responses) = (&*values, &self.responses);
            own.map(move |k| (values[k], if sum < n { responses[k * n + sum] } else { 1.0 }))
        };
        let Slopes { columns, turns, .. } = &mut self.stages.slopes[stage];
        columns.clear();
        chain.slopes(width, terms, columns);
        for friction in manifold.mode().turning_frictions() {
            let bound = friction.bound(&point.forces);
            for row in friction.rows.clone() {
                let at = columns.len();
                columns.resize(at + width, 0.0);
                for (k, weight) in manifold.jacobian.entries(row) {
                    axpy(bound * weight, &self.responses[k * n..][..n], &mut columns[at..]);
                }
            }
        }
        let slip = |row: usize| manifold.jacobian.dot(row, &point.v);
        turns.set(manifold.mode(), group.scales.speed, |row| point.shares[row], slip);
        Some(())
    }
}
