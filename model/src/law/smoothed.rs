//! The laws of a time step, smoothed as on the central path of an interior-point method.
//!
//! Signorini's `0 <= λ ⟂ s >= 0` becomes `λ s = κ`, for the gap `s` a step ahead. Coulomb's law
//! in one direction says that the friction's share of its bound is `share + slip / unit`, clamped
//! to `[-1, 1]`, and the corners of that clamp are rounded. With no barrier `κ` and no rounding,
//! these are the laws of [`Pairs`](super::Pairs).

use crate::linear::{Lu, axpy, largest};
use crate::mechanics::Jacobian;

/// A force whose slope in the gap is below this share of the stiffness counts as constant.
const FAINT: f64 = 1e-6;
/// A friction beyond this share of its bound is sliding.
const SLIDING: f64 = 0.5;

const MOST_ITERATIONS: usize = 60;
/// Full steps act like an active-set method, which can cycle. So from this iteration on, a step
/// falls short by the share [`DAMPING`].
const FULL_STEPS: usize = 10;
const DAMPING: f64 = 0.6;
/// A slide that has no force, as in Painlevé's paradox, is solved by sticking. That is tried in
/// the middle of each run of this many iterations.
const STICKING_PERIOD: usize = 16;
/// The error of a force, as a share of its scale, that ends the iteration.
const TOLERANCE: f64 = 1e-6;
/// From this iteration on, the error [`ACCEPTABLE`] ends it too.
const STRICT_ITERATIONS: usize = 40;
const ACCEPTABLE: f64 = 1e-3;

/// The constants of one contact's smoothed laws.
#[derive(Clone, Copy, Debug)]
pub struct Smoothing {
    /// The gap ahead is `offset + lookahead * rate`, in the normal rate after the step.
    pub offset: f64,
    /// In s.
    pub lookahead: f64,
    /// `κ`, in N m.
    pub barrier: f64,
    /// The force that goes with a unit of gap, in N/m.
    pub stiffness: f64,
    /// Coulomb's `μ`.
    pub friction: f64,
    /// The slip that goes with full friction, in m/s.
    pub slip_unit: f64,
    /// The square of the width over which the clamp is rounded.
    pub rounding: f64,
}

/// A normal force, and its friction's share of the bound, which has the sign of the slip.
#[derive(Clone, Copy, Debug, Default)]
pub struct Load {
    /// `λ`, in N.
    pub force: f64,
    /// From -1 to 1.
    pub share: f64,
}

/// The rates of a contact's two rows.
#[derive(Clone, Copy, Debug)]
struct Rates {
    normal: f64,
    slip: f64,
}

/// A contact, and a point on the graph of its smoothed laws.
#[derive(Clone, Copy, Debug)]
pub struct SmoothedContact {
    /// The row of its gap. If it has friction, that of its slip is the next.
    pub row: usize,
    /// Its laws.
    pub smoothing: Smoothing,
    /// Its forces.
    pub load: Load,
    /// The gap ahead and the slip that go with them.
    gap: f64,
    slip: f64,
    /// The slope of the share in the slip.
    pub viscosity: f64,
    /// Its rates at the velocity that it last saw.
    rates: Rates,
}

impl SmoothedContact {
    /// A contact at the point of its laws that is nearest to a guess and to the velocity `v`.
    #[inline]
    pub fn new(row: usize, smoothing: Smoothing, guess: Load, rows: &Jacobian, v: &[f64]) -> Self {
        let (load, rates) = (Load::default(), Rates { normal: 0.0, slip: 0.0 });
        let mut contact = Self { row, smoothing, load, gap: 0.0, slip: 0.0, viscosity: 0.0, rates };
        contact.observe(rows, v);
        contact.retract(guess);
        contact
    }

    /// Whether it has friction.
    #[inline]
    pub fn is_rough(&self) -> bool {
        self.smoothing.friction > 0.0
    }

    /// How fast the force falls as the gap ahead grows, in N/m.
    #[inline]
    pub fn slope(&self) -> f64 {
        self.load.force / self.gap
    }

    /// Whether the force changes so little with the gap that it need not be differentiated.
    #[inline]
    pub fn is_faint(&self) -> bool {
        self.load.force < FAINT * self.smoothing.stiffness * self.gap
    }

    #[inline(always)]
    fn observe(&mut self, rows: &Jacobian, v: &[f64]) {
        let slip = if self.is_rough() { rows.dot(self.row + 1, v) } else { 0.0 };
        self.rates = Rates { normal: rows.dot(self.row, v), slip };
    }

    #[inline(always)]
    fn gap_ahead(&self) -> f64 {
        self.smoothing.offset + self.smoothing.lookahead * self.rates.normal
    }

    /// Moves an estimate onto the two laws, along the lines that keep `λ - stiffness s` and
    /// `share + slip / slip_unit`. Newton's method then needs no step-size rule to stay on them.
    #[inline(always)]
    fn retract(&mut self, estimate: Load) {
        let Smoothing { barrier, stiffness, slip_unit, rounding, .. } = self.smoothing;
        let lead = estimate.force - stiffness * self.gap_ahead();
        let larger = 0.5 * (lead.abs() + (lead * lead + 4.0 * stiffness * barrier).sqrt());
        self.load.force = if lead > 0.0 { larger } else { stiffness * barrier / larger };
        self.gap = barrier / self.load.force;
        if self.is_rough() {
            let lead = estimate.share + self.rates.slip / slip_unit;
            // From sliding one way, the iterate passes through sticking, or it would swing for ever.
            let reverses = lead * self.load.share < -1.0 && self.load.share.abs() > SLIDING;
            let lead = if reverses { 0.0 } else { lead };
            let [above, below] = [lead + 1.0, lead - 1.0].map(|z| (z * z + rounding).sqrt());
            let slope = 0.5 * ((lead + 1.0) / above - (lead - 1.0) / below);
            self.load.share = 2.0 * lead / (above + below);
            self.slip = slip_unit * (lead - self.load.share);
            self.viscosity = slope / (slip_unit * (1.0 - slope));
        }
    }

    /// What the laws, linearised at the point, give at the rates.
    #[inline(always)]
    fn linearised(&self) -> Load {
        Load {
            force: self.load.force * (2.0 - self.gap_ahead() / self.gap),
            share: self.load.share + self.viscosity * (self.rates.slip - self.slip),
        }
    }

    /// Adds the linearised forces to `residual`, and minus their derivative to `matrix`.
    #[inline(always)]
    fn assemble(&self, rows: &Jacobian, matrix: &mut Lu, residual: &mut [f64]) {
        if self.is_faint() {
            return rows.push(self.row, self.load.force, residual);
        }
        let (linear, normal) = (self.linearised(), &rows.patterns[self.row]);
        let slope = self.smoothing.lookahead * self.slope();
        normal.push(&rows.weights, linear.force, residual);
        if !self.is_rough() {
            for span in &normal.0 {
                for (k, weight) in span.coordinates().zip(&rows.weights[span.entries()]) {
                    normal.push(&rows.weights, slope * weight, matrix.row_mut(k));
                }
            }
            return;
        }
        let tangent = &rows.patterns[self.row + 1];
        let drag = self.smoothing.friction * self.load.share;
        let bound = self.smoothing.friction * self.load.force;
        let friction = -drag * linear.force - bound * (linear.share - self.load.share);
        tangent.push(&rows.weights, friction, residual);
        for (span, beside) in normal.0.iter().zip(&tangent.0) {
            let weights = rows.weights[span.entries()].iter().zip(&rows.weights[beside.entries()]);
            for (k, (along, across)) in span.coordinates().zip(weights) {
                let row = matrix.row_mut(k);
                normal.push(&rows.weights, slope * (along - drag * across), row);
                tangent.push(&rows.weights, bound * self.viscosity * across, row);
            }
        }
    }

    /// Takes the step of an iteration. Returns how far the linearised laws were off, as a share of
    /// the force, or of that of a gap of `length`.
    #[inline(always)]
    fn step(&mut self, iteration: usize, length: f64) -> f64 {
        let Smoothing { stiffness, slip_unit, friction, .. } = self.smoothing;
        let linear = self.linearised();
        let mut next = linear;
        if iteration >= FULL_STEPS {
            let opening = self.gap_ahead() - self.gap;
            next.force += DAMPING * (self.load.force - linear.force + stiffness * opening);
            let slowing = (self.slip - self.rates.slip) / slip_unit;
            next.share += DAMPING * (self.load.share - linear.share + slowing);
        }
        if iteration % STICKING_PERIOD == STICKING_PERIOD / 2 {
            next.share = -self.rates.slip / slip_unit;
        }
        self.retract(next);
        let Load { force, share } = self.load;
        let miss = (force - linear.force).abs() + friction * force * (share - linear.share).abs();
        miss / (stiffness * length + force)
    }
}

/// Solves `(v - free) / mobility = Jᵀ λ` under the smoothed laws, by Newton's method.
#[derive(Debug, Default)]
pub struct SmoothedLaw {
    /// The rows of the contacts.
    pub jacobian: Jacobian,
    /// The contacts.
    pub contacts: Vec<SmoothedContact>,
    matrix: Lu,
    change: Vec<f64>,
}

impl SmoothedLaw {
    /// Writes the velocity after the step, and returns whether there is one. `mobility` is the
    /// velocity that a unit force gives each coordinate, and `length` the range of the forces.
    pub fn solve(&mut self, free: &[f64], mobility: &[f64], length: f64, v: &mut [f64]) -> bool {
        v.copy_from_slice(free);
        if self.contacts.is_empty() {
            return v.iter().all(|v| v.is_finite());
        }
        self.change.resize(v.len(), 0.0);
        self.contacts.iter_mut().for_each(|contact| contact.observe(&self.jacobian, v));
        for iteration in 0..MOST_ITERATIONS {
            self.matrix.reset(v.len());
            for (k, change) in self.change.iter_mut().enumerate() {
                let mass = mobility[k].recip();
                self.matrix.add(k, k, mass);
                *change = (free[k] - v[k]) * mass;
            }
            for contact in &self.contacts {
                contact.assemble(&self.jacobian, &mut self.matrix, &mut self.change);
            }
            if !self.matrix.factor() {
                return false;
            }
            self.matrix.solve(&mut self.change);
            axpy(1.0, &self.change, v);
            let error = largest(self.contacts.iter_mut().map(|contact| {
                contact.observe(&self.jacobian, v);
                contact.step(iteration, length)
            }));
            if error < if iteration < STRICT_ITERATIONS { TOLERANCE } else { ACCEPTABLE } {
                return true;
            }
        }
        false
    }

    /// Replaces changes of the force by the changes of the last answer that they give. They have a
    /// row for each coordinate, which is `width` wide.
    pub fn respond(&self, mobility: &[f64], changes: &mut [f64], width: usize) {
        if !self.contacts.is_empty() {
            return self.matrix.solve_rows(changes, width);
        }
        for (row, mobility) in changes.chunks_exact_mut(width).zip(mobility) {
            row.iter_mut().for_each(|entry| *entry *= mobility);
        }
    }
}
