//! The laws as a linear complementarity problem, solved by Lemke's method on a dense tableau.

use super::pairs::{Pairs, Term};
use super::problem::{NoSolution, Problem, Reaction};
use crate::linear::{dot, zero};

/// Smaller entries of the scaled tableau are round-off of redundant rows, and no pivots.
const LEAST_PIVOT: f64 = 1e-10;
/// The path has arrived when the covering variable is down to this share of its first value.
const ARRIVED: f64 = 1e-14;
/// A wedged body can carry any amount, so there the path ends on a ray. It has still arrived if
/// the covering variable is below this share, which is the round-off of many pivots.
const WEDGED: f64 = 1e-10;
/// The columns after those of the pairs: the covering variable, the value with a slack that breaks
/// ties, and the true value.
const EXTRA: usize = 3;
const COVER: usize = 0;
const SLACKENED: usize = 1;
const VALUE: usize = 2;
/// The multiples of two irrational numbers give each pair its own covering weight and its own slack.
const COVER_STRIDE: f64 = std::f64::consts::SQRT_2;
const SLACK_STRIDE: f64 = 0.618_033_988_75;
/// A path cycles if it is longer than the first of these, plus the second for each pair.
const MOST_PIVOTS: [usize; 2] = [100, 30];

#[derive(Debug, Default)]
pub(super) struct Lemke {
    pairs: Pairs,
    /// For each pair, the amount in one scaled unit, chosen to make the matrix's diagonal near 1.
    units: Vec<f64>,
    /// For each pair, the tolerance in those units.
    slacks: Vec<f64>,
    /// `J M⁻¹ Jᵀ`.
    delassus: Vec<f64>,
    /// Each basic variable as a row over the others.
    tableau: Vec<f64>,
    pivot_row: Vec<f64>,
    /// Of `n` pairs, `k` is an unknown, `n + k` its complement, and `2 n` the covering variable.
    basic: Vec<usize>,
    others: Vec<usize>,
    solution: Vec<f64>,
}

impl Lemke {
    /// Follows the path to an answer. With `sudden`, a known slip is open, and
    /// stopping it takes that rate.
    pub fn solve(
        &mut self,
        problem: &Problem,
        sudden: Option<f64>,
        out: &mut Reaction,
    ) -> Result<(), NoSolution> {
        self.pairs.state(problem.rows, |row| sudden.map_or(problem.headings[row], |_| 0.0));
        self.fill_tableau(problem, sudden);
        self.pivot_to_solution(problem)?;
        self.read_solution();
        out.forces.clone_from(&self.pairs.known);
        for &Term { pair, with, weight } in &self.pairs.pushes {
            out.forces[with] += weight * self.solution[pair] * self.units[pair];
        }
        zero(&mut out.motion, problem.layout.size());
        for (pattern, &force) in problem.jacobian.patterns.iter().zip(&out.forces) {
            pattern.push(problem.responses, force, &mut out.motion);
        }
        Ok(())
    }

    fn fill_delassus(&mut self, problem: &Problem) {
        let (patterns, weights) = (&problem.jacobian.patterns, &problem.jacobian.weights);
        let m = patterns.len();
        zero(&mut self.delassus, m * m);
        let live = || patterns.iter().enumerate().filter(|&(row, _)| problem.mobilities[row] > 0.0);
        for (i, own) in live() {
            for (j, other) in live().take_while(|&(j, _)| j <= i) {
                let mut sum = 0.0;
                for a in own.spans() {
                    for b in other.spans().filter(|b| b.block == a.block) {
                        sum += dot(&weights[a.entries()], &problem.responses[b.entries()]);
                    }
                }
                self.delassus[i * m + j] = sum;
                self.delassus[j * m + i] = sum;
            }
        }
    }

    fn fill_tableau(&mut self, problem: &Problem, sudden: Option<f64>) {
        self.fill_delassus(problem);
        let (n, m) = (self.pairs.rates.len(), problem.rows.len());
        let width = n + EXTRA;
        self.units.clear();
        self.slacks.clear();
        for &Term { with: row, weight, .. } in &self.pairs.rates {
            let mobility = Some(problem.mobilities[row]).filter(|&mobility| mobility > 0.0);
            let root = mobility.unwrap_or(problem.layout.lightest.recip()).sqrt();
            self.units.push(if weight == 0.0 { root } else { root.recip() });
            self.slacks.push(problem.tolerance / root);
        }
        zero(&mut self.tableau, n * width);
        for (entries, rate) in self.tableau.chunks_exact_mut(width).zip(&self.pairs.rates) {
            let &Term { pair: own, with: row, weight: sign } = rate;
            let (couplings, unit) = (&self.delassus[row * m..][..m], self.units[own]);
            entries[n + COVER] = 1.0 + (own as f64 * COVER_STRIDE).fract();
            entries[n + VALUE] = self.pairs.constants[own] * unit;
            entries[n + SLACKENED] = entries[n + VALUE];
            if sign == 0.0 || problem.mobilities[row] == 0.0 {
                continue;
            }
            for &Term { pair, with, weight } in &self.pairs.pushes {
                entries[pair] += sign * unit * couplings[with] * weight * self.units[pair];
            }
            let free = match sudden.filter(|_| problem.headings[row] != 0.0) {
                Some(sudden) => sudden * problem.headings[row],
                None => problem.free[row] + dot(couplings, &self.pairs.known),
            };
            // A different small slack in each row breaks the ties that redundant contacts make.
            let share = 0.5 + 0.5 * (own as f64 * SLACK_STRIDE).fract();
            entries[n + VALUE] += sign * free * unit;
            entries[n + SLACKENED] = entries[n + VALUE] + share * self.slacks[own];
        }
        for &Term { pair, with, weight } in &self.pairs.amounts {
            self.tableau[pair * width + with] += weight * self.units[pair] * self.units[with];
        }
        self.basic.clear();
        self.basic.extend(n..2 * n);
        self.others.clear();
        self.others.extend((0..n).chain([2 * n]));
    }

    fn pivot_to_solution(&mut self, problem: &Problem) -> Result<(), NoSolution> {
        let n = self.basic.len();
        let (width, cover) = (n + EXTRA, 2 * n);
        let ratios = self
            .tableau
            .chunks_exact(width)
            .map(|row| row[n + SLACKENED] / row[n + COVER])
            .enumerate();
        let deepest = ratios.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|&(_, depth)| depth < 0.0);
        let Some((first, depth)) = deepest else { return Ok(()) };
        let (mut row, mut column) = (first, n);
        for pivots in 1..MOST_PIVOTS[0] + MOST_PIVOTS[1] * n {
            self.exchange(row, column);
            let left = self.others[column];
            // The covering variable stays in the row where it entered, until it leaves.
            let remaining = self.tableau[first * width + n + SLACKENED] / -depth;
            if left == cover || remaining <= ARRIVED {
                return Ok(());
            }
            let entering = self.others.iter().position(|&k| k == (left + n) % cover);
            let Some(entering) = entering else { break };
            column = entering;
            let Some(blocking) = self.blocking_row(column, first, -ARRIVED * depth) else {
                return (remaining <= WEDGED).then_some(()).ok_or(NoSolution);
            };
            row = blocking;
            if pivots % 64 == 0 && problem.alarm.has_rung() {
                break;
            }
        }
        Err(NoSolution)
    }

    /// The slack only chooses the basis. Left in the answer, it would set a square impact spinning.
    fn read_solution(&mut self) {
        let n = self.basic.len();
        let rows = || self.basic.iter().zip(self.tableau.chunks_exact(n + EXTRA));
        let holds = rows().all(|(&k, row)| k == 2 * n || row[n + VALUE] >= -self.slacks[k % n]);
        zero(&mut self.solution, n);
        for (&unknown, row) in rows().filter(|&(&k, _)| k < n) {
            self.solution[unknown] = row[n + if holds { VALUE } else { SLACKENED }].max(0.0);
        }
    }

    /// The row that first reaches zero as the variable of `column` grows. Of those that tie within
    /// `noise`, it is the covering one if possible, and else the largest pivot (Harris, 1973).
    fn blocking_row(&self, column: usize, covering: usize, noise: f64) -> Option<usize> {
        let width = self.basic.len() + EXTRA;
        let falling = || {
            let rows = self.tableau.chunks_exact(width).enumerate();
            let rows =
                rows.map(|(i, row)| (i, -row[column], row[width - EXTRA + SLACKENED].max(0.0)));
            rows.filter(|&(_, rate, _)| rate > LEAST_PIVOT)
        };
        let reach = falling().map(|(_, rate, value)| (value + noise) / rate).reduce(f64::min)?;
        let merit = |i: usize, rate: f64| if i == covering { f64::INFINITY } else { rate };
        let tied = falling().filter(|&(_, rate, value)| value / rate <= reach);
        tied.max_by(|a, b| merit(a.0, a.1).total_cmp(&merit(b.0, b.1))).map(|(i, ..)| i)
    }

    /// Makes the variable of `column` basic in place of that of `row`.
    fn exchange(&mut self, row: usize, column: usize) {
        let width = self.basic.len() + EXTRA;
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
