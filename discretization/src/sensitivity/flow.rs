//! The variational equation of a mode, by Radau IIA.
//!
//! ```text
//! δv' = A_q δq + A_v δv + A_e δe + A_p,        0 = σ δe + (I - e eᵀ) δslip,
//! ```
//!
//! where `e` is the direction of a friction that [turns](crate::fesd) with its slip `σ`. The rate
//! of `δq` is `δv`, once both are carried back along the turns of the element. It has an error
//! control of its own: a pendulum that hangs still takes one element, and its derivative swings.

use std::ops::Range;

use tangere_model::kernel::linear::{Lu, axpy, dot, largest, zero};
use tangere_model::kernel::{Level, Mechanics};

use super::{Degeneracy, Propagator};
use crate::fesd::Element;
use crate::group::Point;
use crate::log::Piece;
use crate::mode::{Guard, Mode};
use crate::outcome::Halt;
use crate::radau::MAX_STAGES;

/// With fewer stages, the estimate of the error would take a parabola for one.
const LEAST_STAGES: usize = 4;
/// A derivative may have this many times the error of its motion, so that most elements serve both.
const ALLOWANCE: f64 = 100.0;
/// The error is measured against at least this share of a direction's peak.
const FLOOR: f64 = 1e-3;
/// The most steps in one element of the motion.
const MOST_STEPS: usize = 1_000_000;
/// A step below this share of its element is taken whatever its error: the slopes are singular there.
const SHORTEST: f64 = 1e-9;
/// A force within this share of its scale from its bound is at it.
const WEAKLY_ACTIVE: f64 = 1e-7;
/// An element that is shorter than this share of the time scale is only on its way to a switch.
const BRIEF: f64 = 1e-4;
/// The slopes at a kink are taken this share of its element earlier.
const BEFORE_KINK: f64 = 1e-7;
/// The next step aims at this share of the length that would just meet the tolerance, and is within
/// these factors of the last.
const SAFETY: f64 = 0.8;
const LEAST_GROWTH: f64 = 0.2;
const MOST_GROWTH: f64 = 4.0;

/// An entry of a sparse matrix.
#[derive(Clone, Copy, Debug)]
struct Entry {
    row: usize,
    column: usize,
    value: f64,
}

/// The coefficients at one stage.
#[derive(Clone, Debug, Default)]
struct Slopes {
    /// The change of the acceleration, and then of each turning slip: for the parameters of each
    /// direction that has any, for a unit of each `δq`, of each `δv`, and of each `δe`.
    columns: Vec<f64>,
    /// The turning slips themselves, by row of the mode.
    slips: Vec<f64>,
}

pub(super) struct Flow {
    element: Element,
    tolerance: f64,
    slopes: Vec<Slopes>,
    /// The rows of the frictions that turn.
    turning: Vec<usize>,
    matrix: Lu,
    /// Stage by stage: `δa` and `δe`; the residuals of their equations; `δq` and `δv`; and `δv`
    /// carried back.
    unknowns: Vec<f64>,
    residuals: Vec<f64>,
    states: Vec<f64>,
    carried: Vec<f64>,
    /// For each stage, the orthogonal matrix that carries a vector back from it to the start.
    transports: Vec<Vec<Entry>>,
    /// Each direction's `δq` and `δv` at the end of the step.
    ends: Vec<f64>,
    force_scales: Vec<f64>,
}

impl Flow {
    pub fn new(stages: usize, tolerance: f64) -> Self {
        let stages = stages.max(LEAST_STAGES);
        Self {
            element: Element::new(stages),
            tolerance: ALLOWANCE * tolerance,
            slopes: vec![Slopes::default(); stages],
            turning: Vec::new(),
            matrix: Lu::default(),
            unknowns: Vec::new(),
            residuals: Vec::new(),
            states: Vec::new(),
            carried: Vec::new(),
            transports: vec![Vec::new(); stages],
            ends: Vec::new(),
            force_scales: Vec::new(),
        }
    }

    /// Takes the propagator, whose manifold is at the start of a piece, to its end.
    pub fn integrate<M: Mechanics>(
        &mut self,
        propagator: &mut Propagator<M>,
        piece: &Piece,
    ) -> Result<(), Halt> {
        let starts_weakly_active = piece.length > BRIEF * propagator.group.scales.time()
            && self.is_weakly_active(propagator);
        self.turning.clear();
        self.turning
            .extend(piece.mode.turning_frictions().flat_map(|friction| friction.rows.clone()));
        let (mut left, mut proposal) = (piece.length, piece.length);
        for _ in 0..MOST_STEPS {
            Halt::of_alarm(&propagator.group.alarm)?;
            let length = left / (left / proposal - 1e-9).ceil().max(1.0);
            let error = self.step(propagator, length, piece).unwrap_or(f64::INFINITY);
            let order = 2.0 * self.slopes.len() as f64;
            proposal =
                length * (SAFETY * error.powf(-order.recip())).clamp(LEAST_GROWTH, MOST_GROWTH);
            if error > 1.0 && length > SHORTEST * piece.length {
                continue;
            } else if !error.is_finite() {
                return Err(Halt::Divergence);
            }
            let n = propagator.group.size();
            for (direction, end) in self.ends.chunks_exact(2 * n.max(1)).enumerate() {
                let (q, v) = propagator.tangents.of_mut(direction);
                q.copy_from_slice(&end[..n]);
                v.copy_from_slice(&end[n..]);
            }
            propagator.tangents.measure(propagator.group.layout(), &propagator.group.scales);
            propagator.point.set(&self.element.end);
            propagator.dynamics.manifold.observe(
                &mut propagator.group,
                &propagator.point,
                Level::Velocity,
            );
            left -= length;
            if left <= 0.0 {
                if starts_weakly_active && self.is_weakly_active(propagator) {
                    propagator.tangents.flag_all(Degeneracy::WeaklyActive, piece.start);
                }
                return Ok(());
            }
            proposal = proposal.max(SHORTEST * piece.length);
        }
        Err(Halt::Budget)
    }

    /// Whether some force of the propagator's point is at its bound.
    fn is_weakly_active<M: Mechanics>(&mut self, propagator: &mut Propagator<M>) -> bool {
        let (manifold, point) = (&mut propagator.dynamics.manifold, &propagator.point);
        manifold.force_scales(&propagator.group, &point.forces, &mut self.force_scales);
        manifold.mode().guards.iter().any(|&guard| {
            let room = |row: usize| {
                manifold.value(guard, &mut propagator.group, point) / self.force_scales[row]
            };
            manifold.loaded_row(guard).map(room).is_some_and(|room| room < WEAKLY_ACTIVE)
        })
    }

    /// Tries a step, and returns its error as a share of the tolerance.
    fn step<M: Mechanics>(
        &mut self,
        propagator: &mut Propagator<M>,
        length: f64,
        piece: &Piece,
    ) -> Option<f64> {
        let Propagator { group, dynamics, point, .. } = propagator;
        if piece.rests {
            self.element.rest(point, length);
        } else if !(length == piece.length && self.element.recall(&piece.stages, length)) {
            self.element.solve(group, dynamics, point, length).then_some(())?;
        }
        self.find_transports(propagator);
        if let (Some(Guard::Kink { .. }), Some(last)) =
            (piece.ended_by, self.element.stages.last_mut())
        {
            // The end lies just past the kink, and needs the slopes of the forces before it.
            let back = -BEFORE_KINK * piece.length.max(BRIEF * propagator.group.scales.time());
            propagator.group.displace(&mut last.q, back, &last.v);
            axpy(back, &last.a, &mut last.v);
            last.time += back;
        }
        for stage in 0..self.slopes.len() {
            self.linearise(propagator, stage)?;
        }
        let (n, stages) = (propagator.group.size(), self.slopes.len());
        let width = n + self.turning.len();
        let size = stages * width;
        self.matrix.reset(size);
        zero(&mut self.states, 2 * n * stages);
        for column in (0..size).filter(|column| column % width >= n) {
            // A turn moves nothing but the equations of its own stage.
            self.add_column(propagator, column, column / width..column / width + 1);
        }
        for column in (0..size).filter(|column| column % width < n) {
            self.add_column(propagator, column, 0..stages);
        }
        self.matrix.factor().then_some(())?;
        self.ends.clear();
        let mut error: f64 = 0.0;
        for direction in 0..propagator.tangents.count() {
            zero(&mut self.unknowns, size);
            self.advance(propagator, Some(direction));
            self.evaluate(propagator, Some(direction), 0..stages);
            axpy(-1.0, &self.residuals, &mut self.unknowns);
            self.matrix.solve(&mut self.unknowns);
            self.advance(propagator, Some(direction));
            self.ends.extend(&self.states[2 * n * (stages - 1)..]);
            error = largest([error, self.error(propagator, direction)]);
        }
        Some(error).filter(|error| !error.is_nan())
    }

    /// Fills a column of the matrix, in the rows of some stages.
    fn add_column<M: Mechanics>(
        &mut self,
        propagator: &Propagator<M>,
        column: usize,
        stages: Range<usize>,
    ) {
        let width = propagator.group.size() + self.turning.len();
        zero(&mut self.unknowns, width * self.slopes.len());
        self.unknowns[column] = 1.0;
        if stages.len() > 1 {
            self.advance(propagator, None);
        }
        self.evaluate(propagator, None, stages.clone());
        for row in width * stages.start..width * stages.end {
            self.matrix.add(row, column, self.residuals[row]);
        }
    }

    /// Finds the slopes at a stage. It fails if the mode is singular there.
    fn linearise<M: Mechanics>(
        &mut self,
        propagator: &mut Propagator<M>,
        stage: usize,
    ) -> Option<()> {
        let Propagator { group, dynamics, probe, .. } = propagator;
        let (manifold, point) = (&mut dynamics.manifold, &mut self.element.stages[stage]);
        manifold.accelerate(group, point).then_some(())?;
        let (n, count, rows) = (group.size(), probe.varied, point.forces.len());
        let unit =
            |lane: usize, k: usize| [lane == count + k, lane == count + n + k].map(f64::from);
        probe.run([&point.q, &point.v], count + 2 * n, unit, |dual, out| {
            dual.balance(manifold.mode(), point, out);
        });
        let Slopes { columns, slips } = &mut self.slopes[stage];
        columns.clear();
        for lane in 0..count + 2 * n {
            let (force, own) = probe.lane(lane).split_at(n);
            let at = columns.len();
            columns.extend(force);
            group.mobilise(&mut columns[at..]);
            manifold.hold(&mut columns[at..], |row| -own[row]);
            columns.extend(self.turning.iter().map(|row| own[rows + row]));
        }
        for number in 0..manifold.mode().turning.len() {
            let friction = manifold.mode().friction(manifold.mode().turning[number])?;
            let bound = friction.bound(&point.forces);
            for row in friction.rows.clone() {
                let at = columns.len();
                columns.resize(at + n + self.turning.len(), 0.0);
                manifold.respond(group, row, &mut columns[at..][..n]);
                columns[at..].iter_mut().for_each(|response| *response *= bound);
            }
        }
        slips.clear();
        slips.extend((0..rows).map(|row| manifold.jacobian.dot(row, &point.v)));
        Some(())
    }

    fn find_transports<M: Mechanics>(&mut self, propagator: &Propagator<M>) {
        let (n, column) = (propagator.group.size(), &mut self.carried);
        for (entries, stage) in self.transports.iter_mut().zip(&self.element.stages) {
            entries.clear();
            for k in 0..n {
                zero(column, n);
                column[k] = 1.0;
                propagator.group.mechanics.carry(&stage.q, &propagator.point.q, column);
                let entry = |row: usize| Entry { row, column: k, value: column[row] };
                entries.extend((0..n).map(entry).filter(|entry| entry.value != 0.0));
            }
        }
    }

    /// Sets the stages' `δq` and `δv` from the unknowns, and from a direction's start if there is one.
    fn advance<M: Mechanics>(&mut self, propagator: &Propagator<M>, direction: Option<usize>) {
        let (n, h, matrix) =
            (propagator.group.size(), self.element.length, &self.element.collocation.radau.matrix);
        let (s, width) = (self.slopes.len(), n + self.turning.len());
        let start = direction.map(|direction| propagator.tangents.of(direction));
        zero(&mut self.states, 2 * n * s);
        zero(&mut self.carried, n * (s + 1));
        let (carried, sum) = self.carried.split_at_mut(n * s);
        for (i, transport) in self.transports.iter().enumerate() {
            let v = &mut self.states[2 * n * i + n..][..n];
            if let Some((_, first)) = start {
                v.copy_from_slice(first);
            }
            for (j, weight) in matrix[i][..s].iter().enumerate() {
                axpy(h * weight, &self.unknowns[j * width..][..n], v);
            }
            for &Entry { row, column, value } in transport {
                carried[n * i + row] += value * v[column];
            }
        }
        for (i, transport) in self.transports.iter().enumerate() {
            sum.fill(0.0);
            if let Some((first, _)) = start {
                sum.copy_from_slice(first);
            }
            for (j, weight) in matrix[i][..s].iter().enumerate() {
                axpy(h * weight, &carried[j * n..][..n], sum);
            }
            let q = &mut self.states[2 * n * i..][..n];
            for &Entry { row, column, value } in transport {
                q[column] += value * sum[row];
            }
        }
    }

    /// Sets the residuals of some stages. Without a direction, they are linear in the unknowns.
    fn evaluate<M: Mechanics>(
        &mut self,
        propagator: &Propagator<M>,
        direction: Option<usize>,
        stages: Range<usize>,
    ) {
        let (n, count) = (propagator.group.size(), propagator.probe.varied);
        let (width, direction) = (n + self.turning.len(), direction.filter(|&own| own < count));
        self.residuals.resize(self.unknowns.len(), 0.0);
        for i in stages {
            let (slopes, stage) = (&self.slopes[i], &self.element.stages[i]);
            self.residuals[i * width..][..width].fill(0.0);
            let (out, own) =
                (&mut self.residuals[i * width..][..width], &self.unknowns[i * width..][..width]);
            let amounts = self.states[2 * n * i..][..2 * n].iter().chain(&own[n..]).copied();
            for (column, amount) in (count..).zip(amounts).chain(direction.map(|own| (own, 1.0))) {
                if amount != 0.0 {
                    axpy(amount, &slopes.columns[column * width..][..width], out);
                }
            }
            axpy(-1.0, &own[..n], &mut out[..n]);
            let (mode, speed) =
                (propagator.dynamics.manifold.mode(), propagator.group.scales.speed);
            turning_residuals(mode, stage, &slopes.slips, speed, &own[n..], &mut out[n..]);
        }
    }

    /// The error of the last solution. With `z` the step in units of the equation's own time, the
    /// stages' rates have a leading coefficient of `z^s / (s - 1)!`, and the step an error of
    /// `z^2s s! (s - 1)! / ((2s)! (2s - 1)!)`.
    fn error<M: Mechanics>(&self, propagator: &Propagator<M>, direction: usize) -> f64 {
        let (layout, scales, radau) =
            (propagator.group.layout(), &propagator.group.scales, self.element.collocation.radau);
        let (n, s) = (layout.size(), radau.stages);
        let leading: [f64; MAX_STAGES] = std::array::from_fn(|j| radau.powers[j][s - 1]);
        let highest = |rates: &[f64], width: usize| {
            layout.norm((0..n).map(|k| (0..s).map(|j| leading[j] * rates[j * width + k]).sum()))
        };
        let in_v = highest(&self.unknowns, n + self.turning.len()) / scales.speed;
        let change = self.element.length * in_v.max(highest(&self.carried, n) / scales.length);
        let (q, v) = self.states[2 * n * (s - 1)..].split_at(n);
        let size = largest([
            propagator.tangents.size_of(direction, layout, scales),
            layout.norm(q.iter().copied()) / scales.length,
            layout.norm(v.iter().copied()) / scales.speed,
            FLOOR * propagator.tangents.records[direction].peak,
        ]);
        let factorial = |k: usize| (1..=k).product::<usize>() as f64;
        let constant = factorial(s) * factorial(s - 1) / (factorial(2 * s) * factorial(2 * s - 1));
        constant * (factorial(s - 1) * change / size).powi(2) / self.tolerance
    }
}

/// Replaces the changes of the slips of the turning frictions, which follow each other in `changes`,
/// by the residuals of their `turns`. `slips` is by row of the mode.
pub(super) fn turning_residuals(
    mode: &Mode,
    point: &Point,
    slips: &[f64],
    speed: f64,
    turns: &[f64],
    changes: &mut [f64],
) {
    /// A slip counts as at least this share of the speed scale, which fixes a turn that moves nothing.
    const LEAST_SLIP: f64 = 1e-12;
    let mut first = 0;
    for friction in mode.turning_frictions() {
        let shares = &point.shares[friction.rows.clone()];
        let (turn, change) =
            (&turns[first..][..shares.len()], &mut changes[first..][..shares.len()]);
        let slip = (-dot(shares, &slips[friction.rows.clone()])).max(LEAST_SLIP * speed);
        axpy(slip, turn, change);
        axpy(speed * dot(shares, turn) - dot(shares, change), shares, change);
        first += shares.len();
    }
}
