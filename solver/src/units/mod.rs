//! Finds units in which a problem's variables, rows and objective are all of moderate size.
//!
//! The stated units say something about a problem, so they are kept unless they are far off. If many
//! are, none is kept, and the scaled problem is the same whatever units it was stated in.

mod fit;
mod sample;

use fit::Fitted;
use sample::{LARGE_START, MODERATE, Sample, entries, irregular, row_curvature};

use crate::problem::{Problem, Structure};
use crate::vector::larger;

/// The stated units are arbitrary if more than this share of the variables or the rows is far off.
const ARBITRARY: f64 = 0.25;
/// A function in stated units is scaled down until no entry of its gradient exceeds this (`g_max`
/// in Wächter and Biegler, section 3.8), but by no more than the second.
const LARGEST_GRADIENT: f64 = 100.0;
const LARGEST_UNIT: f64 = 1e14;
/// The largest entry of each gradient where no stated unit is kept.
const NATURAL_GRADIENT: f64 = 8.0;
/// A row keeps its stated unit as a side of a pair, unless its gradient exceeds this.
const LARGEST_SIDE: f64 = 1e4;
/// A probe moves each variable by up to this share of its size.
const PROBE: f64 = 0.1;
/// No unit is more than this many doublings from 1, so that products of units stay in range.
const MOST_DOUBLINGS: f64 = 200.0;

/// All are in the caller's units, for each unit of the form.
pub(crate) struct Units {
    /// These are powers of two, so that scaling a bound loses no digit.
    pub variables: Vec<f64>,
    pub rows: Vec<f64>,
    /// For each row, the unit of its value as a side of a pair.
    pub sides: Vec<f64>,
    pub objective: f64,
    /// Whether the objective varies near the start.
    pub has_objective: bool,
}

/// The power of two nearest to a size.
fn power_of_two(size: f64) -> f64 {
    size.log2().round().clamp(-MOST_DOUBLINGS, MOST_DOUBLINGS).exp2()
}

/// The derivatives at the start, and the units fitted to them.
struct Survey<'a> {
    user: &'a Structure,
    x: &'a [f64],
    start: Sample,
    fitted: Fitted,
}

impl Survey<'_> {
    /// For each variable, the least move that changes a row or the objective by its fitted unit.
    /// That is no more than the range of the variable, and no less than its start.
    fn sizes(&self, sample: &Sample) -> Vec<f64> {
        let (user, Fitted { variables, rows, objective }) = (self.user, &self.fitted);
        let slopes = sample.gradient.iter().zip(&sample.curvature);
        let mut rates: Vec<f64> =
            slopes.map(|(g, h)| larger(g / objective, (h / objective).sqrt())).collect();
        for ((i, j), entry) in entries(user).zip(&sample.jacobian) {
            rates[j] = larger(rates[j], entry / rows[i]);
        }
        let size = |j: usize| {
            let size = 1.0 / larger(rates[j], sample.row_curvature[j].sqrt());
            let size = if size.is_finite() { size } else { variables[j] };
            let range = user.upper[j] - user.lower[j];
            (if range > 0.0 { size.min(range) } else { size }).max(self.x[j].abs())
        };
        (0..rates.len()).map(size).collect()
    }

    /// The larger of each derivative at the start and a little way off, since one may be small only
    /// at the start.
    fn probe(&self, problem: &mut dyn Problem, size: impl Fn(usize) -> f64) -> Sample {
        let user = self.user;
        let moved = self.x.iter().enumerate().map(|(j, &x)| {
            let reach = irregular(j) * PROBE * size(j);
            let moved = if x + reach <= user.upper[j] { x + reach } else { x - reach };
            moved.max(user.lower[j]).min(user.upper[j])
        });
        let mut sample = Sample::new(problem, user, &moved.collect::<Vec<_>>(), &self.fitted.rows);
        sample.include(&self.start);
        sample
    }

    /// Changes only the units that are far off. `None` if too many are.
    fn partly_stated(&self, problem: &mut dyn Problem, sizes: &[f64]) -> Option<Units> {
        let (user, x, start) = (self.user, self.x, &self.start);
        let probed = self.probe(problem, |j| sizes[j].min(x[j].abs().max(1.0)));
        let variables = self.sizes(&probed).into_iter().enumerate().map(|(j, probed)| match () {
            () if sizes[j] < 1.0 / MODERATE => power_of_two(sizes[j]),
            () if probed > MODERATE.max(x[j].abs()) || x[j].abs() > LARGE_START => {
                power_of_two(probed)
            }
            () => 1.0,
        });
        let variables: Vec<f64> = variables.collect();
        let mut rows = probed.row_sizes(user, &variables);
        for ((row, at_start), constant) in
            rows.iter_mut().zip(start.row_sizes(user, &variables)).zip(&start.constants)
        {
            *row = at_start.max(row.max(*constant).min(1.0));
        }
        let objective = start.slope(&variables).max(probed.variation(&variables).min(1.0));
        let units = Units::stated(variables, &rows, objective);
        let is_common = |units: &[f64]| {
            units.iter().filter(|&&unit| unit != 1.0).count() as f64
                > ARBITRARY * units.len() as f64
        };
        (!is_common(&units.variables) && !is_common(&units.sides)).then_some(units)
    }

    /// Units that owe nothing to the stated ones.
    fn natural(&self, problem: &mut dyn Problem, sizes: &[f64]) -> Units {
        let probed = self.probe(problem, |j| sizes[j]);
        let variables: Vec<f64> = self.sizes(&probed).into_iter().map(power_of_two).collect();
        let rows = probed.row_sizes(self.user, &variables).into_iter().zip(&self.start.constants);
        let sides = rows.map(|(size, &constant)| match size {
            0.0 if constant == 0.0 => 1.0,
            0.0 => power_of_two(constant),
            _ => power_of_two(size.max(constant.min(MODERATE * size))),
        });
        let (sides, variation): (Vec<f64>, _) = (sides.collect(), probed.variation(&variables));
        Units {
            variables,
            rows: sides.iter().map(|side| side / NATURAL_GRADIENT).collect(),
            sides,
            objective: if variation > 0.0 {
                power_of_two(variation / NATURAL_GRADIENT)
            } else {
                1.0
            },
            has_objective: variation > 0.0,
        }
    }
}

impl Units {
    /// `x` is the start, within the bounds.
    pub fn new(problem: &mut dyn Problem, user: &Structure, x: &[f64]) -> Self {
        // A value below the smallest unit is no evidence of a size, and stands for zero.
        let smallest = power_of_two(0.0);
        let flush = |(j, &x): (usize, &f64)| {
            if x.abs() < smallest { 0_f64.max(user.lower[j]).min(user.upper[j]) } else { x }
        };
        let x = &x.iter().enumerate().map(flush).collect::<Vec<_>>();
        let mut start = Sample::new(problem, user, x, &vec![1.0; user.row_lower.len()]);
        if start.is_moderate(user, x) {
            let ones = vec![1.0; x.len()];
            let objective = start.slope(&ones).max(start.variation(&ones).min(1.0));
            let rows = start.row_sizes(user, &ones);
            return Self::stated(ones, &rows, objective);
        }
        let fitted = fit::fit(&start, user, x);
        start.row_curvature = row_curvature(problem, user, x, &fitted.rows);
        let survey = Survey { user, x, start, fitted };
        let sizes = survey.sizes(&survey.start);
        survey.partly_stated(problem, &sizes).unwrap_or_else(|| survey.natural(problem, &sizes))
    }

    /// Keeps the stated units of functions whose gradients have these sizes, unless they are far off.
    fn stated(variables: Vec<f64>, rows: &[f64], objective: f64) -> Self {
        let unit = |size: f64| match () {
            () if size > 0.0 && size < 1.0 / MODERATE => power_of_two(size),
            () => (size / LARGEST_GRADIENT).clamp(1.0, LARGEST_UNIT),
        };
        let side = |&size: &f64| {
            if size > LARGEST_SIDE || unit(size) < 1.0 { power_of_two(unit(size)) } else { 1.0 }
        };
        Self {
            variables,
            rows: rows.iter().map(|&size| unit(size)).collect(),
            sides: rows.iter().map(side).collect(),
            objective: unit(objective),
            has_objective: objective > 0.0,
        }
    }
}
