//! The fit, linearised at a point: its next step, and how well the data determine the parameters.
//!
//! A trial's start meets no other trial, so it is eliminated from that trial's normal equations. What is
//! left is a small quadratic program in the parameters, which the interior-point solver takes.

use rayon::prelude::*;
use tangere_model::kernel::linear::{Lu, axpy, dot};
use tangere_solver::sprs::CsMat;
use tangere_solver::{Problem as Program, Settings, Solver, Structure};

use super::noise::{Counted, Noise};
use super::problem::{Point, Problem};
use super::slopes::Slopes;
use crate::generic::Dimension;

/// A parameter stays this share of its range inside its bounds, as a friction of zero has no derivative.
pub(super) const INSIDE: f64 = 1e-6;
/// A step moves a parameter by at most this share of its range.
const FARTHEST: f64 = 0.25;
/// The curvature that every unknown has at least, in its range or its unit: for a step, and for the
/// covariance, which it only keeps finite.
const STEADYING: f64 = 1.0;
const REGULARISING: f64 = 1e-6;
/// The data are cut into at least so many blocks, whose errors are taken to be independent.
const BLOCKS: usize = 12;
/// The factor between the covariance and the inverse curvature on normal noise. Residuals that are below
/// their known noise do not make it less.
const NORMAL: f64 = 0.85;

/// A symmetric matrix by rows, and a gradient.
struct Normal {
    matrix: Vec<f64>,
    gradient: Vec<f64>,
}

impl Normal {
    fn zero(size: usize) -> Self {
        Self { matrix: vec![0.0; size * size], gradient: vec![0.0; size] }
    }

    fn of<'a>(
        slopes: &Slopes,
        rows: impl Iterator<Item = Counted<'a>>,
        weight: fn(&Counted<'a>) -> f64,
    ) -> Self {
        let mut sum = Self::zero(slopes.width);
        for own in rows {
            let row = &slopes.rows[own.row * slopes.width..][..slopes.width];
            axpy(own.pull() / own.level, row, &mut sum.gradient);
            sum.add_square(weight(&own) / (own.level * own.level), row);
        }
        sum
    }

    fn add_square(&mut self, weight: f64, row: &[f64]) {
        let lines = self.matrix.chunks_exact_mut(row.len().max(1));
        lines.zip(row).for_each(|(line, entry)| axpy(weight * entry, row, line));
    }

    /// Eliminates all but the first `count` unknowns, whose diagonal is raised by a share of itself and
    /// by a constant. Returns what is left, and for each eliminated unknown how it follows the others
    /// and then what it does alone.
    fn reduce(&self, count: usize, [share, constant]: [f64; 2]) -> (Self, Vec<f64>) {
        let (size, mut lu) = (self.gradient.len(), Lu::default());
        let (mut left, mut follows) = (Self::zero(count), Vec::new());
        lu.reset(size - count);
        for (k, line) in self.matrix.chunks_exact(size.max(1)).enumerate().skip(count) {
            lu.row_mut(k - count).copy_from_slice(&line[count..]);
            lu.add(k - count, k - count, share * line[k] + constant);
            follows.extend(line[..count].iter().chain([&self.gradient[k]]).map(|entry| -entry));
        }
        if lu.factor() {
            lu.solve_rows(&mut follows, count + 1)
        } else {
            follows.fill(0.0)
        }
        for (k, line) in self.matrix.chunks_exact(size.max(1)).enumerate().take(count) {
            let mut sum = [&line[..count], &[self.gradient[k]]].concat();
            follows
                .chunks_exact(count + 1)
                .zip(&line[count..])
                .for_each(|(own, &entry)| axpy(entry, own, &mut sum));
            left.matrix[k * count..][..count].copy_from_slice(&sum[..count]);
            left.gradient[k] = sum[count];
        }
        (left, follows)
    }

    fn add(&mut self, other: &Self) {
        axpy(1.0, &other.matrix, &mut self.matrix);
        axpy(1.0, &other.gradient, &mut self.gradient);
    }

    /// The change of its quadratic over a step.
    fn change(&self, step: &[f64]) -> f64 {
        let lines = self.matrix.chunks_exact(step.len().max(1)).zip(step);
        dot(&self.gradient, step)
            + 0.5 * lines.map(|(line, own)| own * dot(line, step)).sum::<f64>()
    }

    /// The step of its least value within bounds.
    fn least(mut self, bounds: [Vec<f64>; 2]) -> Vec<f64> {
        let size = self.gradient.len();
        // In these units the diagonal is 1 and the gradient at most 1, so the solver's tolerance is relative.
        let mut units = Vec::from_iter(
            (0..size).map(|k| self.matrix[k * size + k].max(STEADYING).sqrt().recip()),
        );
        let steepest = (0..size).map(|k| (self.gradient[k] * units[k]).abs()).fold(0.0, f64::max);
        if !steepest.is_normal() {
            return vec![0.0; size];
        }
        (0..size * size).for_each(|k| self.matrix[k] *= units[k / size] * units[k % size]);
        (0..size).for_each(|k| self.gradient[k] *= units[k] / steepest);
        units.iter_mut().for_each(|unit| *unit *= steepest);
        let bounds =
            bounds.map(|own| own.iter().zip(&units).map(|(bound, unit)| bound / unit).collect());
        let solution =
            Solver::new(Settings::default().thorough(false)).solve(&mut Bounded(self, bounds));
        solution.map_or(vec![0.0; size], |found| {
            found.x().iter().zip(units).map(|(x, unit)| x * unit).collect()
        })
    }
}

/// A quadratic between bounds, as the solver takes it.
struct Bounded(Normal, [Vec<f64>; 2]);

impl Bounded {
    fn triangle(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.0.gradient.len()).flat_map(|row| (0..=row).map(move |column| (row, column)))
    }
}

impl Program for Bounded {
    fn structure(&self) -> Structure {
        let (size, columns) =
            (self.0.gradient.len(), Vec::from_iter(self.triangle().map(|(_, column)| column)));
        let (starts, zeros) =
            ((0..=size).map(|row| row * (row + 1) / 2).collect(), vec![0.0; columns.len()]);
        let hessian = CsMat::new((size, size), starts, columns, zeros);
        Structure::new(vec![0.0; size], CsMat::zero((0, size)), hessian)
            .variable_bounds(self.1[0].clone(), self.1[1].clone())
    }

    fn values(&mut self, x: &[f64], _: &mut [f64]) -> f64 {
        self.0.change(x)
    }

    fn derivatives(&mut self, x: &[f64], gradient: &mut [f64], _: &mut [f64]) {
        (0..x.len())
            .for_each(|k| gradient[k] = self.0.gradient[k] + dot(x, &self.0.matrix[k * x.len()..]));
    }

    fn hessian(&mut self, x: &[f64], factor: f64, _: &[f64], hessian: &mut [f64]) {
        let entries =
            self.triangle().map(|(row, column)| factor * self.0.matrix[row * x.len() + column]);
        hessian.iter_mut().zip(entries).for_each(|(to, entry)| *to = entry);
    }
}

/// A change of the parameters' shares, and of each trial's start in its units.
pub(super) struct Step {
    pub shares: Vec<f64>,
    pub starts: Vec<Vec<f64>>,
    /// What it should take off the loss.
    pub gain: f64,
}

/// The normal equations of each trial, by reweighted least squares.
pub(super) struct Linear {
    trials: Vec<Normal>,
    shares: Vec<f64>,
}

impl Linear {
    pub fn new<D: Dimension>(
        problem: &Problem<D>,
        point: &Point<D>,
        slopes: &[Slopes],
        noise: &Noise,
    ) -> Self {
        let of = |(k, own)| Normal::of(own, noise.counted(problem, point, k), Counted::weight);
        Self {
            trials: slopes.par_iter().enumerate().map(of).collect(),
            shares: point.shares.clone(),
        }
    }

    /// The step of Levenberg and Marquardt.
    pub fn step(&self, damping: f64) -> Step {
        let count = self.shares.len();
        let (reduced, follows): (Vec<_>, Vec<_>) =
            self.trials.iter().map(|own| own.reduce(count, [damping, STEADYING])).unzip();
        let mut whole = Normal::zero(count);
        reduced.iter().for_each(|own| whole.add(own));
        (0..count).for_each(|k| {
            whole.matrix[k * count + k] = whole.matrix[k * count + k] * (1.0 + damping) + STEADYING
        });
        let bounds =
            [(INSIDE, -FARTHEST), (1.0 - INSIDE, FARTHEST)].map(|(end, most): (f64, f64)| {
                Vec::from_iter(
                    self.shares
                        .iter()
                        .map(|share| (end - share).clamp(most.min(0.0), most.max(0.0))),
                )
            });
        self.completed(whole.least(bounds), &follows, 1.0)
    }

    /// A change of the parameters, which the starts follow.
    pub fn along(&self, shares: Vec<f64>) -> Step {
        let follows = Vec::from_iter(
            self.trials.iter().map(|own| own.reduce(shares.len(), [0.0, STEADYING]).1),
        );
        self.completed(shares, &follows, 0.0)
    }

    fn completed(&self, shares: Vec<f64>, follows: &[Vec<f64>], alone: f64) -> Step {
        let amounts = [&shares[..], &[alone]].concat();
        let start = |own: &Vec<f64>| {
            Vec::from_iter(own.chunks_exact(amounts.len()).map(|line| dot(line, &amounts)))
        };
        let starts = Vec::from_iter(follows.iter().map(start));
        let gains = self
            .trials
            .iter()
            .zip(&starts)
            .map(|(own, start)| -own.change(&[&shares[..], start].concat()));
        Step { gain: gains.sum(), shares, starts }
    }
}

/// How far the parameters' shares may be off.
#[derive(Clone, Debug)]
pub(super) struct Spread {
    /// By rows.
    pub covariance: Vec<f64>,
    pub deviations: Vec<f64>,
    /// The most that errors which follow each other raise a variance by.
    pub inflation: f64,
}

impl Spread {
    /// Huber's covariance for independent errors. Where that of the sandwich over blocks of the data is
    /// larger, as it is when errors follow each other, a parameter takes that variance.
    pub fn new<D: Dimension>(
        problem: &Problem<D>,
        point: &Point<D>,
        slopes: &[Slopes],
        noise: &Noise,
    ) -> Self {
        let (count, each) = (point.shares.len(), BLOCKS.div_ceil(slopes.len()));
        let (mut curvature, mut scatter) = (Normal::zero(count), Normal::zero(count));
        let [mut pulls, mut bends, mut rows, mut unknowns] = [0.0, 0.0, 0.0, count as f64];
        for (trial, own) in slopes.iter().enumerate() {
            let counted = || noise.counted(problem, point, trial);
            let (reduced, follows) =
                Normal::of(own, counted(), Counted::curvature).reduce(count, [0.0, REGULARISING]);
            curvature.add(&reduced);
            unknowns += (own.width - count) as f64;
            let mut scores = vec![vec![0.0; own.width]; each];
            for one in counted() {
                let block = one.row * each / point.runs[trial].residuals.len();
                axpy(
                    one.pull() / one.level,
                    &own.rows[one.row * own.width..][..own.width],
                    &mut scores[block],
                );
                (pulls, bends, rows) =
                    (pulls + one.pull().powi(2), bends + one.curvature(), rows + 1.0);
            }
            for mut score in scores {
                let (of_shares, of_start) = score.split_at_mut(count);
                follows
                    .chunks_exact(count + 1)
                    .zip(of_start)
                    .for_each(|(line, own)| axpy(*own, &line[..count], of_shares));
                scatter.add_square(1.0, of_shares);
            }
        }
        let inverse = invert(&curvature.matrix, count);
        // With no data to spare, the residuals say nothing of a noise that is not given.
        let is_known = problem.groups.iter().all(|group| group.given.is_some());
        let spare = if rows > unknowns {
            rows / (rows - unknowns)
        } else if is_known {
            1.0
        } else {
            f64::INFINITY
        };
        let factor = (pulls / bends).max(NORMAL) * spare;
        let blocks = (each * slopes.len()) as f64;
        let deviation = |k: usize| {
            let line = &inverse[k * count..][..count];
            let sandwich = 2.0 * scatter.change(line) * blocks / (blocks - 1.0);
            (factor * line[k]).max(sandwich).sqrt()
        };
        let deviations = Vec::from_iter((0..count).map(deviation));
        let raised = |k: usize| deviations[k] / inverse[k * count + k].sqrt();
        let inflation = (0..count).map(|k| raised(k).powi(2) / factor).fold(1.0, f64::max);
        let covariance = (0..count * count)
            .map(|k| inverse[k] * raised(k / count) * raised(k % count))
            .collect();
        Self { covariance, deviations, inflation }
    }

    /// Whether the data say more of a parameter than its bounds do.
    pub fn determines(&self, k: usize) -> bool {
        /// A number that is anywhere in its range has a standard deviation of 0.29 of that.
        const VAGUE: f64 = 0.25;
        self.deviations[k] < VAGUE
    }
}

/// The inverse of a curvature, with each diagonal entry raised above its round-off.
fn invert(matrix: &[f64], size: usize) -> Vec<f64> {
    const ROUND_OFF: f64 = 1e-14;
    let (mut lu, mut inverse) = (Lu::default(), vec![0.0; size * size]);
    lu.reset(size);
    for k in 0..size {
        lu.row_mut(k).copy_from_slice(&matrix[k * size..][..size]);
        lu.add(k, k, REGULARISING + ROUND_OFF * matrix[k * size + k].abs());
        inverse[k * size + k] = 1.0;
    }
    if lu.factor() {
        lu.solve_rows(&mut inverse, size);
    } else {
        inverse.iter_mut().for_each(|entry| *entry /= REGULARISING);
    }
    (0..size).for_each(|k| inverse[k * size + k] = inverse[k * size + k].abs());
    inverse
}
