//! How much each residual counts: the noise of its key, a loss that resists outliers, and the outliers.
//!
//! A residual of `z` noises costs `c² (√(1 + z²/c²) - 1)`. That is least squares for small ones and least
//! absolute values for large ones, so no measurement pulls harder than one at `c` would.

use std::collections::BTreeMap;

use super::problem::{Point, Problem};
use super::recording::Datum;
use crate::generic::Dimension;

/// The `c` of the loss. On normal noise it keeps 98 % of the efficiency of least squares.
const BEND: f64 = 2.0;
/// The median of the size of normal noise, in standard deviations.
const MEDIAN: f64 = 0.6745;
/// Normal noise that is cut off at so many standard deviations keeps this share of one.
const NEAR: f64 = 3.0;
const NEAR_DEVIATION: f64 = 0.9866;
/// The noise is at least this share of the mean residual, however many residuals are zero.
const OF_MEAN: f64 = 0.25;
/// A residual of more noises is far off. It is an outlier if it is one of a short run: of at most so many
/// samples, or this share of its trial's. A long run is a motion that the model misses.
const FAR: f64 = 6.0;
const SHORT_RUN: usize = 3;
const SHORT_SHARE: f64 = 0.05;
/// Residuals that follow their predecessors by less than this, beyond chance, are noise.
const WHITE: f64 = 0.2;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Noise {
    /// For each group.
    pub levels: Vec<f64>,
    /// For each datum of each trial.
    pub is_outlier: Vec<Vec<bool>>,
}

/// A residual that counts.
#[derive(Clone, Copy)]
pub(super) struct Counted<'a> {
    /// Its place in its trial.
    pub row: usize,
    pub datum: &'a Datum,
    /// The noise, and the residual in that unit.
    pub level: f64,
    pub size: f64,
}

impl Counted<'_> {
    /// The slope of its loss, over its size.
    pub fn weight(&self) -> f64 {
        (1.0 + (self.size / BEND).powi(2)).sqrt().recip()
    }

    /// The slope of its loss.
    pub fn pull(&self) -> f64 {
        self.weight() * self.size
    }

    /// The curvature of its loss.
    pub fn curvature(&self) -> f64 {
        self.weight().powi(3)
    }

    fn loss(&self) -> f64 {
        self.size * self.size / (1.0 + self.weight().recip())
    }
}

impl Noise {
    /// That of a point, with no outliers.
    pub fn new<D: Dimension>(problem: &Problem<D>, point: &Point<D>) -> Self {
        let is_outlier = problem.trials.iter().map(|trial| vec![false; trial.data.len()]).collect();
        let mut noise = Self { levels: vec![1.0; problem.groups.len()], is_outlier };
        noise.measure(problem, point);
        noise
    }

    pub fn counted<'a, D: Dimension>(
        &'a self,
        problem: &'a Problem<D>,
        point: &'a Point<D>,
        trial: usize,
    ) -> impl Iterator<Item = Counted<'a>> {
        let all = problem.trials[trial].data.iter().zip(&point.runs[trial].residuals).enumerate();
        all.filter(move |&(row, _)| !self.is_outlier[trial][row]).map(|(row, (datum, residual))| {
            let level = self.levels[datum.group];
            Counted { row, datum, level, size: residual / level }
        })
    }

    fn all<'a, D: Dimension>(
        &'a self,
        problem: &'a Problem<D>,
        point: &'a Point<D>,
    ) -> impl Iterator<Item = Counted<'a>> {
        (0..point.runs.len()).flat_map(|trial| self.counted(problem, point, trial))
    }

    pub fn loss<D: Dimension>(&self, problem: &Problem<D>, point: &Point<D>) -> f64 {
        self.all(problem, point).map(|own| own.loss()).sum()
    }

    /// Sets each level that is not given to the size of its residuals.
    pub fn measure<D: Dimension>(&mut self, problem: &Problem<D>, point: &Point<D>) {
        let mut sizes = vec![Vec::new(); self.levels.len()];
        self.all(problem, point)
            .for_each(|own| sizes[own.datum.group].push((own.size * own.level).abs()));
        for ((level, group), mut sizes) in self.levels.iter_mut().zip(&problem.groups).zip(sizes) {
            let found = (!sizes.is_empty()).then(|| deviation(&mut sizes));
            *level = group.given.or(found).unwrap_or(0.0).max(group.floor);
        }
    }

    /// Finds the outliers of a point anew, and returns whether they are others.
    pub fn find_outliers<D: Dimension>(&mut self, problem: &Problem<D>, point: &Point<D>) -> bool {
        /// The largest outliers raise the noise, and hide the next until they are left out.
        const ROUNDS: usize = 4;
        let before = self.is_outlier.clone();
        for _ in 0..ROUNDS {
            for trial in 0..point.runs.len() {
                let short = self
                    .far_runs(problem, point, trial)
                    .into_iter()
                    .filter(|(_, is_short)| *is_short);
                self.is_outlier[trial].fill(false);
                short.flat_map(|(rows, _)| rows).for_each(|row| self.is_outlier[trial][row] = true);
            }
            self.measure(problem, point);
        }
        self.is_outlier != before
    }

    /// The rows of each run of a column that is far off, and whether it is short. One that the trial ends
    /// in may have only begun, so its share of the trial does not count.
    fn far_runs<D: Dimension>(
        &self,
        problem: &Problem<D>,
        point: &Point<D>,
        trial: usize,
    ) -> Vec<(Vec<usize>, bool)> {
        let (own, mut open, mut runs) =
            (&problem.trials[trial], BTreeMap::<usize, Vec<usize>>::new(), Vec::new());
        let longest = SHORT_RUN.max((SHORT_SHARE * own.times.len() as f64) as usize);
        for (row, (datum, residual)) in
            own.data.iter().zip(&point.runs[trial].residuals).enumerate()
        {
            if residual.abs() > FAR * self.levels[datum.group] {
                open.entry(datum.column).or_default().push(row);
            } else if let Some(rows) = open.remove(&datum.column) {
                runs.push((rows.len() <= longest, rows));
            }
        }
        runs.extend(open.into_values().map(|rows| (rows.len() < SHORT_RUN, rows)));
        runs.into_iter().map(|(is_short, rows)| (rows, is_short)).collect()
    }

    /// The groups whose residuals follow each other in time and are more than the motion's own error, or
    /// are far off for long.
    pub fn systematic<D: Dimension>(&self, problem: &Problem<D>, point: &Point<D>) -> Vec<usize> {
        /// So many standard deviations of a correlation may be chance.
        const CHANCE: f64 = 2.5;
        let (mut sums, mut strays) =
            (vec![[0.0; 3]; self.levels.len()], vec![false; self.levels.len()]);
        for trial in 0..point.runs.len() {
            for (rows, is_short) in self.far_runs(problem, point, trial) {
                strays[problem.trials[trial].data[rows[0]].group] |= !is_short;
            }
            let mut last = BTreeMap::new();
            for own in self.counted(problem, point, trial) {
                let before = last.insert(own.datum.column, own.pull()).unwrap_or(0.0);
                let [products, squares, count] = &mut sums[own.datum.group];
                (*products, *squares, *count) =
                    (*products + before * own.pull(), *squares + own.pull().powi(2), *count + 1.0);
            }
        }
        let follows = |&group: &usize| {
            let [products, squares, count] = sums[group];
            let size = self.levels[group] * (squares / count).sqrt();
            size > problem.groups[group].floor
                && products > (WHITE + CHANCE / count.sqrt()) * squares
        };
        (0..sums.len()).filter(|group| strays[*group] || follows(group)).collect()
    }
}

/// The standard deviation that the sizes of some residuals show. Their median tells which of them count.
fn deviation(sizes: &mut [f64]) -> f64 {
    let (count, sum) = (sizes.len(), sizes.iter().sum::<f64>());
    let rough = *sizes.select_nth_unstable_by(count / 2, f64::total_cmp).1 / MEDIAN;
    let near = || sizes.iter().filter(|&&size| size <= NEAR * rough);
    let squares = near().map(|size| size * size).sum::<f64>() / near().count() as f64;
    (squares.sqrt() / NEAR_DEVIATION).max(OF_MEAN * sum / count as f64)
}
