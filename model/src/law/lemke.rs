//! The law with friction, as a linear complementarity problem solved by Lemke's method.
//!
//! Each contact has a normal amount `N`. An interface whose slip direction is open has a friction
//! `β⁺ - β⁻` and a slip size `γ`, as in Stewart and Trinkle (1996):
//!
//! ```text
//! 0 <= N  ⟂ opening >= 0,        0 <= γ  ⟂ μ ΣN - β⁺ - β⁻ >= 0,
//! 0 <= β⁺ ⟂ γ + slipping >= 0,   0 <= β⁻ ⟂ γ - slipping >= 0.
//! ```

use std::ops::Range;

use super::{Grip, NoSolution, Reaction, Row, Touch};

/// Smaller entries of the scaled tableau are round-off of redundant rows, and no pivots.
const LEAST_PIVOT: f64 = 1e-10;
/// The path has arrived when the covering variable is down to this share of its first value.
const ARRIVED: f64 = 1e-14;
/// A wedged body can carry any amount, so there the path ends on a ray. It has still arrived if
/// the covering variable is below this share, which is the round-off of many pivots.
const WEDGED: f64 = 1e-10;

/// An unknown amount: what it must keep from going negative, and how it pushes.
#[derive(Debug)]
struct Amount {
    measures: Row,
    pushes: Row,
    free: f64,
    /// The amount in one scaled unit, chosen to make the matrix's diagonal near 1.
    unit: f64,
}

/// An interface that may stick. `β⁺` is amount `forward`, and `β⁻` is the next.
#[derive(Debug)]
struct Cone {
    contacts: Range<usize>,
    forward: usize,
}

#[derive(Debug, Default)]
pub(super) struct Lemke {
    amounts: Vec<Amount>,
    cones: Vec<Cone>,
    /// Each basic variable as a row over the others, then the covering one, then its value.
    tableau: Vec<f64>,
    pivot_row: Vec<f64>,
    /// Of `n` pairs, `k` is an unknown, `n + k` its complement, and `2 n` the covering variable.
    basic: Vec<usize>,
    others: Vec<usize>,
    solution: Vec<f64>,
}

impl Lemke {
    pub fn solve(
        &mut self,
        touches: &[Touch],
        mobility: &[f64],
        tolerance: f64,
        reactions: &mut [Reaction],
    ) -> Result<(), NoSolution> {
        self.list_unknowns(touches, mobility, tolerance);
        self.fill_tableau(touches, mobility);
        self.pivot_to_solution()?;
        let amount = |k: usize| self.solution[k] * self.amounts[k].unit;
        for (k, (touch, reaction)) in touches.iter().zip(reactions.iter_mut()).enumerate() {
            reaction.normal = amount(k);
            if let Some(sign) = touch.sliding.filter(|_| touch.friction > 0.0) {
                reaction.tangent = -sign * touch.friction * reaction.normal;
                reaction.grip = Grip::Slide(sign);
            }
        }
        for (c, cone) in self.cones.iter().enumerate() {
            let friction = amount(cone.forward) - amount(cone.forward + 1);
            // Friction both ways is inside its bound, whatever round-off makes of the slip.
            let one_way = amount(cone.forward).min(amount(cone.forward + 1)) == 0.0;
            let slips = one_way && self.solution[self.amounts.len() + c] > 0.0;
            let grip = if slips { Grip::Slide(-friction.signum()) } else { Grip::Stick };
            let reactions = &mut reactions[cone.contacts.clone()];
            let total: f64 = reactions.iter().map(|reaction| reaction.normal).sum();
            for reaction in reactions.iter_mut().filter(|reaction| reaction.normal > 0.0) {
                (reaction.tangent, reaction.grip) = (friction * reaction.normal / total, grip);
            }
        }
        Ok(())
    }

    fn list_unknowns(&mut self, touches: &[Touch], mobility: &[f64], tolerance: f64) {
        self.amounts.clear();
        self.cones.clear();
        let add = |amounts: &mut Vec<Amount>, measures: Row, pushes: Row, free: f64| {
            // A different small slack in each row breaks the ties that redundant contacts make.
            let slack = tolerance * (0.5 + 0.5 * (amounts.len() as f64 * 0.618_033_988_75).fract());
            let unit = measures.coupling(&measures, mobility).sqrt().recip();
            amounts.push(Amount { measures, pushes, free: free + slack, unit });
        };
        for touch in touches {
            let drag = touch.sliding.map_or(0.0, |sign| -sign * touch.friction);
            let pushes = touch.normal.plus(drag, &touch.tangent);
            add(&mut self.amounts, touch.normal, pushes, touch.opening);
        }
        let mut first = 0;
        for patch in touches.chunk_by(|a, b| a.interface == b.interface) {
            let touch = &patch[0];
            if touch.friction > 0.0 && touch.sliding.is_none() {
                let backward = touch.tangent.plus(-2.0, &touch.tangent);
                let contacts = first..first + patch.len();
                self.cones.push(Cone { contacts, forward: self.amounts.len() });
                add(&mut self.amounts, touch.tangent, touch.tangent, touch.slipping);
                add(&mut self.amounts, backward, backward, -touch.slipping);
            }
            first += patch.len();
        }
    }

    fn fill_tableau(&mut self, touches: &[Touch], mobility: &[f64]) {
        let n = self.amounts.len() + self.cones.len();
        let width = n + 2;
        self.tableau.clear();
        self.tableau.resize(n * width, 0.0);
        for (row, own) in self.tableau.chunks_exact_mut(width).zip(&self.amounts) {
            for (entry, other) in row.iter_mut().zip(&self.amounts) {
                *entry = own.measures.coupling(&other.pushes, mobility) * own.unit * other.unit;
            }
            row[n + 1] = own.free * own.unit;
        }
        for (c, cone) in self.cones.iter().enumerate() {
            let slip = self.amounts.len() + c;
            let friction = touches[cone.contacts.start].friction / self.amounts[cone.forward].unit;
            for k in cone.contacts.clone() {
                self.tableau[slip * width + k] = friction * self.amounts[k].unit;
            }
            for k in [cone.forward, cone.forward + 1] {
                self.tableau[slip * width + k] = -1.0;
                self.tableau[k * width + slip] = 1.0;
            }
        }
        for (k, row) in self.tableau.chunks_exact_mut(width).enumerate() {
            row[n] = 1.0 + (k as f64 * 0.414_213_562_37).fract();
        }
        self.basic.clear();
        self.basic.extend(n..2 * n);
        self.others.clear();
        self.others.extend((0..n).chain([2 * n]));
    }

    fn pivot_to_solution(&mut self) -> Result<(), NoSolution> {
        let n = self.basic.len();
        let (width, cover) = (n + 2, 2 * n);
        let ratio = |row: &[f64], column: usize| row[n + 1] / row[column].abs();
        let least = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0);
        let rows = self.tableau.chunks_exact(width).enumerate();
        let (depth, first) =
            rows.map(|(i, row)| (ratio(row, n), i)).min_by(least).ok_or(NoSolution)?;
        let (mut row, mut column) = (first, n);
        let mut solved = depth >= 0.0;
        for _ in 0..100 + 30 * n {
            if solved {
                break;
            }
            self.exchange(row, column);
            let left = self.others[column];
            // The covering variable stays in the row where it entered, until it leaves.
            let remaining = self.tableau[first * width + n + 1] / -depth;
            solved = left == cover || remaining <= ARRIVED;
            if !solved {
                let entering = (left + n) % cover;
                column = self.others.iter().position(|&k| k == entering).ok_or(NoSolution)?;
                match self.blocking_row(column, first, -ARRIVED * depth) {
                    Some(blocking) => row = blocking,
                    None if remaining <= WEDGED => solved = true,
                    None => return Err(NoSolution),
                }
            }
        }
        self.solution.clear();
        self.solution.resize(n, 0.0);
        for (&variable, row) in self.basic.iter().zip(self.tableau.chunks_exact(width)) {
            if variable < n {
                self.solution[variable] = row[n + 1].max(0.0);
            }
        }
        if solved && self.solution.iter().all(|x| x.is_finite()) { Ok(()) } else { Err(NoSolution) }
    }

    /// The row that first reaches zero as the variable of `column` grows. Of those that tie within
    /// `noise`, it is the covering one if possible, and else the largest pivot (Harris, 1973).
    fn blocking_row(&self, column: usize, covering: usize, noise: f64) -> Option<usize> {
        let width = self.basic.len() + 2;
        let falling = || {
            let rows = self.tableau.chunks_exact(width).enumerate();
            let rows = rows.map(|(i, row)| (i, -row[column], row[width - 1].max(0.0)));
            rows.filter(|&(_, rate, _)| rate > LEAST_PIVOT)
        };
        let reach = falling().map(|(_, rate, value)| (value + noise) / rate).reduce(f64::min)?;
        let merit = |i: usize, rate: f64| if i == covering { f64::INFINITY } else { rate };
        let tied = falling().filter(|&(_, rate, value)| value / rate <= reach);
        tied.max_by(|a, b| merit(a.0, a.1).total_cmp(&merit(b.0, b.1))).map(|(i, ..)| i)
    }

    /// Makes the variable of `column` basic in place of that of `row`.
    fn exchange(&mut self, row: usize, column: usize) {
        let width = self.basic.len() + 2;
        let pivot = self.tableau[row * width + column];
        self.pivot_row.clear();
        self.pivot_row.extend(self.tableau[row * width..][..width].iter().map(|x| -x / pivot));
        self.pivot_row[column] = pivot.recip();
        for (i, entries) in self.tableau.chunks_exact_mut(width).enumerate() {
            let factor = std::mem::take(&mut entries[column]);
            if i == row {
                entries.copy_from_slice(&self.pivot_row);
            } else if factor != 0.0 {
                entries.iter_mut().zip(&self.pivot_row).for_each(|(x, p)| *x += factor * p);
            }
        }
        std::mem::swap(&mut self.basic[row], &mut self.others[column]);
    }
}
