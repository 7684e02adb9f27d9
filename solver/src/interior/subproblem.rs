//! The barrier problem that a run works on, and the value of a point in it.

use std::ops::Range;

use super::Homotopy;
use super::filter::Merit;
use super::layout::{DAMPING_WEIGHT, Layout};
use crate::vector::sum_by;

/// The dual regularisation, which keeps the multipliers bounded.
///
/// A relaxed MPCC or one of its branches often has no interior, or dependent rows. A barrier method
/// then drives multipliers to infinity. So each row may be perturbed by `r` at the cost
/// `estimate * r + r^2 / (2 delta)`, where delta vanishes with mu. With the multiplier as the
/// estimate, this is the method of multipliers.
#[derive(Clone, Default)]
pub(super) struct Regularization {
    /// Delta for each unit of mu. Zero means no regularisation.
    pub factor: f64,
    /// `delta_c`.
    pub delta: f64,
    /// One for each row, or none without regularisation.
    pub estimates: Vec<f64>,
}

impl Regularization {
    /// The derivative of each row's cost, given its perturbation.
    pub fn slopes<'a>(&'a self, perturbation: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let penalty = 1.0 / self.delta;
        self.estimates.iter().zip(perturbation).map(move |(estimate, r)| estimate + penalty * r)
    }
}

/// A variable's cost `sqrt(mu) * weight * (x - origin)^2 / 2`, which keeps it near its origin.
#[derive(Clone, Copy)]
pub(super) struct Proximal {
    pub origin: f64,
    pub weight: f64,
}

pub(super) struct Subproblem {
    pub layout: Layout,
    /// Mu.
    pub barrier: f64,
    pub objective_factor: f64,
    /// One for each variable in a restoration, and otherwise none.
    pub proximal: Vec<Proximal>,
    pub homotopy: Homotopy,
    /// The rows that are the pairs' products.
    pub products: Range<usize>,
    pub regularization: Regularization,
}

/// The unknowns, and all that follows from them without derivatives.
#[derive(Clone, Default)]
pub(super) struct Primal {
    pub unknowns: Vec<f64>,
    /// The distance to each bound. Kept apart, since it may be below the unknown's round-off.
    pub gaps: Vec<f64>,
    /// How far each row is perturbed, if the rows are regularised.
    pub perturbation: Vec<f64>,
    pub objective: f64,
    pub rows: Vec<f64>,
    pub residuals: Vec<f64>,
    pub sums: Sums,
}

/// The parts of a point's merit, which hold for any mu.
#[derive(Clone, Copy, Default)]
pub(super) struct Sums {
    violation: f64,
    cost: f64,
    barrier: f64,
    proximal: f64,
}

/// A sum of logarithms. One serves many terms, for as long as their product stays in range.
struct Logarithms {
    sum: f64,
    product: f64,
}

impl Logarithms {
    const EMPTY: Self = Self { sum: 0.0, product: 1.0 };

    fn add(&mut self, argument: f64) {
        self.product *= argument;
        if !(1e-150..1e150).contains(&self.product) {
            self.sum += std::mem::replace(&mut self.product, 1.0).ln();
        }
    }

    fn total(self) -> f64 {
        self.sum + self.product.ln()
    }
}

/// A primal-dual point.
pub(super) struct Iterate {
    pub primal: Primal,
    pub y: Vec<f64>,
    /// The multiplier of each bound, positive.
    pub z: Vec<f64>,
}

impl Iterate {
    /// The mean product of a gap and its multiplier.
    pub fn mean_complementarity(&self) -> f64 {
        crate::vector::dot(&self.z, &self.primal.gaps) / self.z.len().max(1) as f64
    }
}

impl Subproblem {
    pub fn is_regularized(&self) -> bool {
        self.regularization.factor > 0.0
    }

    /// Matches delta to mu, and the perturbations to the multipliers. If `exact`, the multipliers
    /// become the estimates, so that no row is perturbed at first.
    pub fn regularize(&mut self, now: &mut Iterate, exact: bool) {
        let Regularization { factor, delta, estimates } = &mut self.regularization;
        *delta = *factor * self.barrier;
        for ((estimate, r), y) in estimates.iter_mut().zip(&mut now.primal.perturbation).zip(&now.y)
        {
            *estimate = if exact { *y } else { 0.0 };
            *r = *delta * (y - *estimate);
        }
        self.update_residuals(&mut now.primal);
    }

    /// Brings all that depends on a point's unknowns, gaps and rows up to date.
    pub fn update(&self, point: &mut Primal) {
        let (mut gaps, mut damping) = (Logarithms::EMPTY, Logarithms::EMPTY);
        for (bound, &gap) in self.layout.bounds.iter().zip(&point.gaps) {
            gaps.add(gap);
            damping.add(1.0 + bound.damping * gap);
        }
        point.sums.barrier = DAMPING_WEIGHT * damping.total() - gaps.total();
        let offsets = self.proximal.iter().zip(&point.unknowns);
        point.sums.proximal = offsets
            .map(|(&Proximal { origin, weight }, value)| 0.5 * weight * (value - origin).powi(2))
            .sum();
        self.update_residuals(point);
    }

    /// The part of [`update`](Self::update) that depends on the targets and the costs.
    pub fn update_residuals(&self, point: &mut Primal) {
        let layout = &self.layout;
        let rows = point.rows.iter().zip(&layout.targets).zip(layout.imposed());
        for (residual, ((row, target), &imposed)) in point.residuals.iter_mut().zip(rows) {
            *residual = if imposed { row - target } else { 0.0 };
        }
        let mut cost = 0.0;
        for (local, value) in layout.locals.iter().zip(&point.unknowns[layout.variables..]) {
            point.residuals[local.row] += local.coefficient * value;
            cost += local.price * value;
        }
        point
            .residuals
            .iter_mut()
            .zip(&point.perturbation)
            .for_each(|(residual, r)| *residual -= r);
        let Regularization { delta, estimates, .. } = &self.regularization;
        let half = 0.5 / delta;
        cost += sum_by(estimates, &point.perturbation, |estimate, r| (estimate + half * r) * r);
        if self.homotopy.penalty > 0.0 {
            cost += self.homotopy.penalty * point.rows[self.products.clone()].iter().sum::<f64>();
        }
        point.sums.cost = cost + self.objective_factor * point.objective;
        point.sums.violation = sum_by(&point.residuals, &point.residuals, |value, _| value.abs());
    }

    /// The violation and the barrier objective of a point. NaN if it is outside the domain.
    pub fn merit(&self, point: &Primal) -> Merit {
        let Sums { violation, cost, barrier, proximal } = point.sums;
        let objective = cost + self.barrier * barrier + self.barrier.sqrt() * proximal;
        Merit { violation, objective }
    }

    /// The same without the barrier, for comparisons across values of mu.
    pub fn plain_merit(&self, point: &Primal) -> Merit {
        Merit { violation: point.sums.violation, objective: point.sums.cost }
    }
}
