//! The frictionless law: the nearest feasible point in the kinetic metric.
//!
//! This is a dual active-set method (Goldfarb and Idnani, 1983) on the rows scaled by `M^(-1/2)`.
//! It keeps an orthonormal basis of the loaded rows, so mass ratios enter by their square root.

use super::{NoSolution, Reaction, Row, Touch};

/// A unit row closer than this to the span of the others depends on them.
const DEPENDENT: f64 = 1e-8;
/// A row that is taken as dependent may be off by that share of the whole motion. So one that
/// contradicts the others by less than this many tolerances is met.
const WAIVED: f64 = 1e6;

#[derive(Debug, Default)]
pub(super) struct Projection {
    size: usize,
    /// Orthonormal vectors, one after another.
    basis: Vec<f64>,
    /// The loaded rows in that basis: the columns of an upper triangle, packed.
    triangle: Vec<f64>,
    /// The part of the latest row outside the span, and its coordinates inside.
    outside: Vec<f64>,
    inside: Vec<f64>,
    shares: Vec<f64>,
    loaded: Vec<usize>,
    waived: Vec<usize>,
    change: Vec<f64>,
}

impl Projection {
    pub fn clear(&mut self, size: usize) {
        self.size = size;
        self.basis.clear();
        self.triangle.clear();
    }

    /// The effect of the last answer on the motion.
    pub fn change(&self) -> &[f64] {
        &self.change
    }

    /// Splits a row along the basis, and returns the length of what is left if it is independent.
    fn split(&mut self, row: &Row, mobility: &[f64]) -> Option<f64> {
        self.outside.clear();
        self.outside.resize(self.size, 0.0);
        row.for_each(|at, weight| self.outside[at] += weight * mobility[at].sqrt());
        let norm = |vector: &[f64]| vector.iter().map(|x| x * x).sum::<f64>().sqrt();
        let length = norm(&self.outside);
        self.inside.clear();
        self.inside.resize(self.basis.len() / self.size, 0.0);
        // The second pass removes what round-off left of the first.
        for _ in 0..2 {
            for (unit, total) in self.basis.chunks_exact(self.size).zip(&mut self.inside) {
                let along: f64 = unit.iter().zip(&self.outside).map(|(a, b)| a * b).sum();
                self.outside.iter_mut().zip(unit).for_each(|(x, u)| *x -= along * u);
                *total += along;
            }
        }
        Some(norm(&self.outside)).filter(|&left| left > DEPENDENT * length)
    }

    fn append(&mut self, length: f64) {
        self.basis.extend(self.outside.iter().map(|x| x / length));
        self.triangle.extend(self.inside.iter().copied().chain([length]));
    }

    pub fn extend(&mut self, row: &Row, mobility: &[f64]) -> bool {
        self.split(row, mobility).map(|length| self.append(length)).is_some()
    }

    /// Writes the inside part of the latest row as a sum of the loaded rows.
    fn express(&mut self) {
        self.shares.clone_from(&self.inside);
        for j in (0..self.shares.len()).rev() {
            let column = &self.triangle[j * (j + 1) / 2..][..=j];
            let share = self.shares[j] / column[j];
            self.shares[j] = share;
            self.shares[..j].iter_mut().zip(column).for_each(|(x, c)| *x -= share * c);
        }
    }

    pub fn solve(
        &mut self,
        touches: &[Touch],
        mobility: &[f64],
        tolerance: f64,
        reactions: &mut [Reaction],
    ) -> Result<(), NoSolution> {
        self.clear(mobility.len());
        self.loaded.clear();
        self.waived.clear();
        self.change.clear();
        self.change.resize(mobility.len(), 0.0);
        let opening = |k: usize, change: &[f64]| touches[k].opening + touches[k].normal.dot(change);
        for _ in 0..50 + 20 * touches.len() {
            let open =
                (0..touches.len()).filter(|k| !self.loaded.contains(k) && !self.waived.contains(k));
            let worst =
                open.map(|k| (opening(k, &self.change), k)).min_by(|a, b| a.0.total_cmp(&b.0));
            let Some((_, entering)) = worst.filter(|&(value, _)| value < -tolerance) else {
                return Ok(());
            };
            // Load the worst contact until it is met, and let go of each that this unloads.
            loop {
                let length = self.split(&touches[entering].normal, mobility);
                self.express();
                let needed = -opening(entering, &self.change);
                let full = length.map_or(f64::INFINITY, |length| needed / (length * length));
                let fading = self.shares.iter().enumerate().filter(|&(_, &share)| share > 1e-9);
                let limits = fading.map(|(j, share)| (reactions[self.loaded[j]].normal / share, j));
                let leaving = limits.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|l| l.0 < full);
                let step = leaving.map_or(full, |(step, _)| step);
                if !step.is_finite() {
                    (needed <= WAIVED * tolerance).then_some(()).ok_or(NoSolution)?;
                    self.waived.push(entering);
                    break;
                }
                if length.is_some() {
                    for ((change, x), m) in self.change.iter_mut().zip(&self.outside).zip(mobility)
                    {
                        *change += step * x * m.sqrt();
                    }
                }
                for (&k, share) in self.loaded.iter().zip(&self.shares) {
                    reactions[k].normal = (reactions[k].normal - step * share).max(0.0);
                }
                reactions[entering].normal += step;
                let Some((_, j)) = leaving else {
                    self.append(length.ok_or(NoSolution)?);
                    self.loaded.push(entering);
                    break;
                };
                reactions[self.loaded.remove(j)].normal = 0.0;
                self.basis.truncate(j * self.size);
                self.triangle.truncate(j * (j + 1) / 2);
                for later in j..self.loaded.len() {
                    if !self.extend(&touches[self.loaded[later]].normal, mobility) {
                        return Err(NoSolution);
                    }
                }
            }
        }
        Err(NoSolution)
    }
}
