//! What is done to the Hessian when the KKT matrix has the wrong inertia (section 3.1).

use crate::form::{Entries, Side};
use crate::vector::larger;

/// `delta_w`: the first, the smallest and the largest shift.
const FIRST_SHIFT: f64 = 1e-4;
const SMALLEST_SHIFT: f64 = 1e-20;
pub(super) const LARGEST_SHIFT: f64 = 1e20;
/// The factor by which a shift rises while no earlier one shows its size, or it is beyond the second
/// multiple of that one.
const LEAP: f64 = 100.0;
const FAR_ABOVE: f64 = 1e5;
/// `1 / kappa_w^-` and `kappa_w^+`.
const UNIFORM: Rates = Rates { fall: 3.0, rise: 8.0 };
/// A weighted shift of 1 is always enough, so its range is short and is searched finely.
const WEIGHTED: Rates = Rates { fall: 2.0, rise: 3.0 };
/// No shift at all is tried again after this many steps with a falling one.
const FALLS_BEFORE_ZERO: usize = 3;
/// The share of the barrier's curvature that the pairs' cross terms may cancel, once capped.
const CROSS_TERM_CAP: f64 = 0.5;

/// The factors by which a shift falls from one step to the next, and rises within a step.
#[derive(Clone, Copy)]
struct Rates {
    fall: f64,
    rise: f64,
}

/// The diagonal that is added to the Hessian.
pub(super) struct Shift {
    pub value: f64,
    /// The last that was not zero.
    last: f64,
    /// The steps in a row for which a smaller shift than the last was enough.
    falls: usize,
    /// Each variable's multiple of the value. They stay 1 unless `weighted`.
    pub weights: Vec<f64>,
    weighted: bool,
}

impl Shift {
    pub fn new(variables: usize, weighted: bool) -> Self {
        Self { value: 0.0, last: 0.0, falls: 0, weights: vec![1.0; variables], weighted }
    }

    fn rates(&self) -> Rates {
        if self.weighted { WEIGHTED } else { UNIFORM }
    }

    fn fallen(&self) -> f64 {
        (self.last / self.rates().fall).max(SMALLEST_SHIFT)
    }

    /// Chooses a step's first shift. Where one has just been needed, zero has little chance.
    pub fn begin(&mut self) {
        let needed = self.value > 0.0 && self.falls < FALLS_BEFORE_ZERO;
        self.value = if needed { self.fallen() } else { 0.0 };
    }

    pub fn raise(&mut self) {
        self.value = match self.value {
            0.0 if self.last == 0.0 => FIRST_SHIFT,
            0.0 => self.fallen(),
            value if value > FAR_ABOVE * self.last => LEAP * value,
            value => self.rates().rise * value,
        };
    }

    /// Notes that the present value gave a step.
    pub fn settle(&mut self) {
        let rose = self.value > self.fallen();
        self.falls = if rose || self.falls >= FALLS_BEFORE_ZERO { 0 } else { self.falls + 1 };
        if self.value > 0.0 {
            self.last = self.value;
        }
    }

    /// Adds to each weight what its variable's diagonal lacks to dominate its row of the Hessian
    /// (Gershgorin), after a scaling by the rows' sizes.
    ///
    /// The multipliers of degenerate rows differ by many orders of magnitude. A uniform shift that
    /// suits the largest all but stops the variables that have nothing to do with it.
    pub fn weigh(&mut self, hessian: Hessian, sizes: &mut [f64]) {
        if !self.weighted {
            return;
        }
        let Hessian { pattern, values, diagonal, active } = hessian;
        let entries = pattern.iter().map(|&(i, j)| (i as usize, j as usize)).zip(values);
        let entries = entries.filter(|&((i, j), &entry)| entry != 0.0 && active[i] && active[j]);
        let (lacks, sizes) = (&mut self.weights, &mut sizes[..diagonal.len()]);
        sizes.copy_from_slice(diagonal);
        for ((i, j), entry) in entries.clone() {
            sizes[i] += entry.abs();
            sizes[j] += entry.abs();
        }
        sizes.iter_mut().for_each(|size| *size = size.sqrt());
        lacks.iter_mut().zip(diagonal).for_each(|(lack, diagonal)| *lack = -diagonal);
        for ((i, j), entry) in entries {
            if i == j {
                lacks[i] -= entry;
            } else {
                lacks[i] += entry.abs() * sizes[i] / sizes[j];
                lacks[j] += entry.abs() * sizes[j] / sizes[i];
            }
        }
        lacks.iter_mut().for_each(|lack| *lack = 1.0 + larger(0.0, *lack));
    }
}

/// The Lagrangian's Hessian, with what the barrier adds to the diagonal of each variable.
#[derive(Clone, Copy)]
pub(super) struct Hessian<'a> {
    pub pattern: &'a Entries,
    pub values: &'a [f64],
    pub diagonal: &'a [f64],
    pub active: &'a [bool],
}

/// Shrinks the pairs' cross terms, which end the Hessian, until the barrier's curvature outweighs
/// them. That mends the inertia where the pairs spoil it, without shortening the step elsewhere as a
/// shift does. Returns whether any term changed.
pub(super) fn cap_pairs(
    pairs: &[[Side; 2]],
    hessian: &mut [f64],
    curvature: &[f64],
    demand: &mut [f64],
) -> bool {
    let first = hessian.len() - pairs.len();
    demand.fill(0.0);
    for (&cross, [a, b]) in hessian[first..].iter().zip(pairs) {
        let size = cross.abs() / (curvature[a.variable] * curvature[b.variable]).sqrt();
        demand[a.variable] += size;
        demand[b.variable] += size;
    }
    let mut changed = false;
    for (cross, [a, b]) in hessian[first..].iter_mut().zip(pairs) {
        let excess = (demand[a.variable] * demand[b.variable]).sqrt() / CROSS_TERM_CAP;
        if excess > 1.0 {
            *cross /= excess;
            changed = true;
        }
    }
    changed
}
