//! The laws of a time step, smoothed as on the central path of an interior-point method.
//!
//! Signorini's `0 <= λ ⟂ s >= 0` becomes `λ s = κ`, for the gap `s` a step ahead. Coulomb's law
//! says that the friction's share of its bound is `share + slip / unit`, projected on the unit ball,
//! and the edge of that projection is rounded. With no barrier `κ` and no rounding, these are the
//! exact [laws](crate::mechanics::Law).

use std::array::from_fn;
use std::iter::once;
use std::ops::Range;

use crate::linear::{Lu, axpy, largest, zero};
use crate::mechanics::{Jacobian, MAX_DIRECTIONS, Pattern};

/// A force whose slope in the gap is below this share of the stiffness counts as constant.
const FAINT: f64 = 1e-6;
/// A friction beyond this share of its bound is sliding.
const SLIDING: f64 = 0.5;

/// A gap yields to its force as a spring that is this many times its stiffness. So a wedge that
/// the rows cannot open still has a solution.
const HARDNESS: f64 = 1e4;
/// The iterations of Newton's method. Full steps act like an active-set method, which can cycle, so
/// the later half fall short by the share [`DAMPING`].
const ITERATIONS: usize = 12;
const DAMPING: f64 = 0.5;
/// The error of a force, as a share of its scale, that ends the iteration, and that which is enough
/// on the way from softer laws.
const TOLERANCE: f64 = 1e-4;
const ROUGH_TOLERANCE: f64 = 1e-2;
/// If Newton's method fails, it follows a path from laws that are softer by each of these in turn.
const SOFTNESS: [f64; 7] = [16.0, 2.0, 0.3, 4e-2, 5e-3, 5e-4, 0.0];
/// A unit of softness adds one to a friction's rounding, and this many times its own to a barrier.
const SOFT_BARRIER: f64 = 10.0;

/// A number for each direction of a friction. Those that it does not have are zero.
pub type Directions = [f64; MAX_DIRECTIONS];

fn inner(a: &Directions, b: &Directions) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// A gap, and a point on the graph of its smoothed law.
#[derive(Clone, Copy, Debug, Default)]
pub struct SmoothedGap {
    /// Its row.
    pub row: usize,
    /// The gap ahead is `offset + lookahead * rate`, in the row's rate after the step.
    pub offset: f64,
    /// In s.
    pub lookahead: f64,
    /// `κ`, in N m.
    pub barrier: f64,
    /// The force that goes with a unit of gap, in N/m.
    pub stiffness: f64,
    /// `λ`, in N: a guess before the solve.
    pub force: f64,
    /// How fast the force falls as the gap ahead grows, in N/m. The solve sets it.
    pub slope: f64,
    /// The gap ahead that goes with the force. The solve sets it.
    pub gap: f64,
}

impl SmoothedGap {
    /// Whether the force changes so little with the gap that it need not be differentiated.
    #[inline]
    pub fn is_faint(&self) -> bool {
        self.slope < FAINT * self.stiffness
    }

    #[inline(always)]
    fn ahead(&self, rows: &Jacobian, v: &[f64]) -> f64 {
        self.offset + self.lookahead * rows.dot(self.row, v)
    }

    /// Moves an estimate onto the law, along the line that keeps `λ - stiffness s`. Newton's method
    /// then needs no step-size rule to stay on it.
    #[inline(always)]
    fn retract(&mut self, force: f64, ahead: f64, softness: f64) {
        let (barrier, stiffness) = (self.barrier * (1.0 + SOFT_BARRIER * softness), self.stiffness);
        let lead = (force - stiffness * ahead) / (1.0 + HARDNESS.recip());
        let product = stiffness * barrier / (1.0 + HARDNESS.recip());
        let larger = 0.5 * (lead.abs() + (lead * lead + 4.0 * product).sqrt());
        self.force = if lead > 0.0 { larger } else { product / larger };
        let (open, give) = (barrier / self.force, (HARDNESS * stiffness).recip());
        self.gap = open - give * self.force;
        self.slope = self.force / (open + give * self.force);
    }

    /// The force that the law, linearised at the point, gives at a gap ahead.
    #[inline(always)]
    fn linearised(&self, ahead: f64) -> f64 {
        self.force - self.slope * (ahead - self.gap)
    }
}

/// A friction, and a point on the graph of its smoothed law.
#[derive(Clone, Debug, Default)]
pub struct SmoothedFriction {
    /// Its one, two or three rows.
    pub rows: Range<usize>,
    /// The gap whose force, times `coefficient`, is the bound. With none, `coefficient` is the bound.
    pub gap: Option<usize>,
    /// Coulomb's `μ`, or a force in N.
    pub coefficient: f64,
    /// The slip that goes with full friction, in m/s.
    pub unit: f64,
    /// The square of the width over which the edge of the ball is rounded.
    pub rounding: f64,
    /// Minus the force over its bound: a guess before the solve.
    pub share: Directions,
    /// The slope of the share in the slip. The solve sets it.
    pub viscosity: [Directions; MAX_DIRECTIONS],
    /// The slip that goes with the share. The solve sets it.
    pub slip: Directions,
}

impl SmoothedFriction {
    /// Its bound in N, or none if its gap is faint.
    #[inline(always)]
    pub fn bound(&self, gaps: &[SmoothedGap]) -> Option<f64> {
        match self.gap.map(|gap| &gaps[gap]) {
            Some(gap) => (!gap.is_faint()).then_some(self.coefficient * gap.force),
            None => Some(self.coefficient),
        }
    }

    #[inline(always)]
    fn rates(&self, rows: &Jacobian, v: &[f64]) -> Directions {
        from_fn(|k| if k < self.rows.len() { rows.dot(self.rows.start + k, v) } else { 0.0 })
    }

    /// Moves an estimate onto the law, along the line that keeps `share + slip / unit`.
    #[inline(always)]
    fn retract(&mut self, share: Directions, rates: Directions, softness: f64) {
        let mut lead: Directions = from_fn(|k| share[k] + rates[k] / self.unit);
        // From sliding one way, the iterate passes through sticking, or it would swing for ever.
        if inner(&lead, &self.share) < -1.0 && inner(&self.share, &self.share) > SLIDING * SLIDING {
            lead = Directions::default();
        }
        let radius = inner(&lead, &lead).sqrt();
        let [above, below] =
            [radius + 1.0, radius - 1.0].map(|z| (z * z + self.rounding + softness).sqrt());
        let (across, along) =
            (2.0 / (above + below), 0.5 * ((radius + 1.0) / above - (radius - 1.0) / below));
        self.share = lead.map(|z| across * z);
        self.slip = lead.map(|z| self.unit * (1.0 - across) * z);
        let [across, along] = [across, along].map(|slope| slope / (self.unit * (1.0 - slope)));
        if self.rows.len() == 1 {
            self.viscosity[0][0] = along;
            return;
        }
        let excess = if radius > 0.0 { (along - across) / (radius * radius) } else { 0.0 };
        self.viscosity = from_fn(|i| {
            from_fn(|j| excess * lead[i] * lead[j] + if i == j { across } else { 0.0 })
        });
    }

    /// The share that the law, linearised at the point, gives at some rates.
    #[inline(always)]
    fn linearised(&self, rates: Directions) -> Directions {
        let faster = from_fn(|k| rates[k] - self.slip[k]);
        from_fn(|k| self.share[k] + inner(&self.viscosity[k], &faster))
    }
}

/// A bilateral row, held by a stiff damper: its force is `viscosity * (rate - J v)`.
#[derive(Clone, Copy, Debug)]
pub struct SmoothedWeld {
    /// Its row.
    pub row: usize,
    /// The rate that it should have, in m/s.
    pub rate: f64,
    /// In N s/m.
    pub viscosity: f64,
}

impl SmoothedWeld {
    /// Its force at a velocity.
    pub fn force(&self, rows: &Jacobian, v: &[f64]) -> f64 {
        self.viscosity * (self.rate - rows.dot(self.row, v))
    }
}

/// Solves `A (v - before) = force + Jᵀ λ` under the smoothed laws, by Newton's method.
#[derive(Debug, Default)]
pub struct SmoothedLaw {
    /// The rows of all laws.
    pub jacobian: Jacobian,
    /// The unilateral laws.
    pub gaps: Vec<SmoothedGap>,
    /// The frictions.
    pub frictions: Vec<SmoothedFriction>,
    /// The bilateral laws.
    pub welds: Vec<SmoothedWeld>,
    /// The entries of `A` that are not zero: the row, the column and the value, in kg/s.
    pub impedance: Vec<(usize, usize, f64)>,
    matrix: Lu,
    change: Vec<f64>,
    sum: Vec<f64>,
    /// The last solution on the way from softer laws.
    saved: (Vec<f64>, Vec<SmoothedGap>, Vec<SmoothedFriction>),
}

/// Adds the outer product of a row with a weighted sum of rows that have its pattern.
#[inline(always)]
fn add_outer(
    matrix: &mut Lu,
    rows: &Jacobian,
    left: usize,
    terms: impl Iterator<Item = (usize, f64)>,
    sum: &mut Vec<f64>,
) {
    let Pattern([first, second]) = rows.patterns[left];
    zero(sum, first.len + second.len);
    terms.for_each(|(row, weight)| axpy(weight, &rows.weights[rows.patterns[row].entries()], sum));
    let (head, tail) = sum.split_at(first.len);
    for span in [first, second] {
        for (k, &entry) in span.coordinates().zip(&rows.weights[span.entries()]) {
            let own = matrix.row_mut(k);
            axpy(entry, head, &mut own[first.start..]);
            axpy(entry, tail, &mut own[second.start..]);
        }
    }
}

impl SmoothedLaw {
    /// Writes the velocity after the step, and returns whether there is one. `length` is the range
    /// of the forces. Where Newton's method reaches no answer to these laws, it is that of softer ones.
    pub fn solve(&mut self, before: &[f64], force: &[f64], length: f64, v: &mut [f64]) -> bool {
        v.copy_from_slice(before);
        if self.converge((before, force), length, 0.0, v) {
            return true;
        }
        v.copy_from_slice(before);
        self.gaps.iter_mut().for_each(|gap| gap.force = 0.0);
        self.frictions.iter_mut().for_each(|friction| friction.share = Directions::default());
        for (stage, softness) in SOFTNESS.into_iter().enumerate() {
            let solved = self.converge((before, force), length, softness, v);
            let (velocity, gaps, frictions) = &mut self.saved;
            if solved {
                (*v).clone_into(velocity);
                gaps.clone_from(&self.gaps);
                frictions.clone_from(&self.frictions);
                continue;
            } else if stage > 0 {
                // Coulomb's law may have no solution near that one. The softer laws then serve.
                v.copy_from_slice(velocity);
                self.gaps.clone_from(gaps);
                self.frictions.clone_from(frictions);
                self.assemble(before, force, v);
            }
            return stage > 0 && self.matrix.factor();
        }
        true
    }

    /// Newton's method, from the present velocity and forces.
    fn converge(
        &mut self,
        (before, force): (&[f64], &[f64]),
        length: f64,
        softness: f64,
        v: &mut [f64],
    ) -> bool {
        let rows = &self.jacobian;
        self.gaps.iter_mut().for_each(|gap| gap.retract(gap.force, gap.ahead(rows, v), softness));
        for friction in &mut self.frictions {
            let guess = std::mem::take(&mut friction.share);
            friction.retract(guess, friction.rates(rows, v), softness);
        }
        for iteration in 0..2 * ITERATIONS {
            self.assemble(before, force, v);
            if !self.matrix.factor() {
                return false;
            }
            self.matrix.solve(&mut self.change);
            axpy(1.0, &self.change, v);
            let error = self.follow(
                if iteration < ITERATIONS { 0.0 } else { DAMPING },
                softness,
                length,
                v,
            );
            if error < if softness > 0.0 { ROUGH_TOLERANCE } else { TOLERANCE } {
                return v.iter().all(|v| v.is_finite());
            }
        }
        false
    }

    /// The residual under the linearised laws, and minus its derivative.
    fn assemble(&mut self, before: &[f64], force: &[f64], v: &[f64]) {
        let (rows, matrix, residual) = (&self.jacobian, &mut self.matrix, &mut self.change);
        let sum = &mut self.sum;
        matrix.reset(v.len());
        force.clone_into(residual);
        for &(i, j, entry) in &self.impedance {
            matrix.add(i, j, entry);
            residual[i] -= entry * (v[j] - before[j]);
        }
        for gap in &self.gaps {
            if gap.is_faint() {
                rows.push(gap.row, gap.force, residual);
            } else {
                rows.push(gap.row, gap.linearised(gap.ahead(rows, v)), residual);
                add_outer(matrix, rows, gap.row, once((gap.row, gap.lookahead * gap.slope)), sum);
            }
        }
        for friction in &self.frictions {
            let Some(bound) = friction.bound(&self.gaps) else { continue };
            let share = friction.linearised(friction.rates(rows, v));
            for (i, row) in friction.rows.clone().enumerate() {
                let (mut drag, mut normal) = (bound * share[i], None);
                if let Some(gap) = friction.gap.map(|gap| &self.gaps[gap]) {
                    let ratio = friction.coefficient * friction.share[i];
                    drag += ratio * (gap.linearised(gap.ahead(rows, v)) - gap.force);
                    normal = Some((gap.row, -ratio * gap.lookahead * gap.slope));
                }
                rows.push(row, -drag, residual);
                let slips = friction.rows.clone().zip(friction.viscosity[i].map(|own| bound * own));
                add_outer(matrix, rows, row, slips.chain(normal), sum);
            }
        }
        for weld in &self.welds {
            rows.push(weld.row, weld.force(rows, v), residual);
            add_outer(matrix, rows, weld.row, once((weld.row, weld.viscosity)), sum);
        }
    }

    /// Moves each law's point to a new velocity. Returns how far the linearised laws were off, as a
    /// share of the force, or of that of a gap of `length`.
    fn follow(&mut self, damping: f64, softness: f64, length: f64, v: &[f64]) -> f64 {
        let rows = &self.jacobian;
        let of_gaps = largest(self.gaps.iter_mut().map(|gap| {
            let ahead = gap.ahead(rows, v);
            let (linear, opening) = (gap.linearised(ahead), ahead - gap.gap);
            gap.retract(
                linear + damping * (gap.force - linear + gap.stiffness * opening),
                ahead,
                softness,
            );
            (gap.force - linear) / (gap.stiffness * length + gap.force)
        }));
        let of_frictions = largest(self.frictions.iter_mut().map(|friction| {
            let Some(bound) = friction.bound(&self.gaps) else { return 0.0 };
            let (rates, unit) = (friction.rates(rows, v), friction.unit);
            let linear = friction.linearised(rates);
            let back = |k: usize| friction.share[k] + (friction.slip[k] - rates[k]) / unit;
            let next = from_fn(|k| linear[k] + damping * (back(k) - linear[k]));
            friction.retract(next, rates, softness);
            let gap = friction.gap.map(|gap| &self.gaps[gap]);
            let scale = gap.map_or(bound, |gap| gap.stiffness * length + gap.force);
            bound * largest((0..MAX_DIRECTIONS).map(|k| friction.share[k] - linear[k])) / scale
        }));
        largest([of_gaps, of_frictions])
    }

    /// Replaces changes of the force by the changes of the last answer that they give. They have a
    /// row for each coordinate, which is `width` wide.
    pub fn respond(&self, changes: &mut [f64], width: usize) {
        self.matrix.solve_rows(changes, width);
    }
}
