//! Judges a point from scratch, on the user's own problem.
//!
//! Each condition must hold both in the user's units and in those of the form, so that no choice of
//! units hides an error. What round-off in the point itself explains is no error.

mod feasibility;
mod optimality;

use crate::accuracy;
use crate::form::{Form, Point, Side};
use crate::problem::{PairKind, Structure};
use crate::vector::worse;
use crate::{Settings, Solution, Stationarity, Status};

/// The objective is flat where it varies by less than this share of its value.
const FLAT: f64 = 1e-10;
/// A flat spot yields to a feasible point that is better by this share of the objective.
const FAR_BETTER: f64 = 1e-4;
/// A multiplier below this share of the largest takes no part in a conflict.
const CONFLICT_SHARE: f64 = 1e-4;

/// A row, a variable or a pair, by its number in the user's problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    Row(usize),
    Variable(usize),
    Pair(usize),
}

impl Place {
    /// Whether this is one of the first `variables` or `rows`.
    pub fn is_within(self, variables: usize, rows: usize) -> bool {
        matches!(self, Self::Variable(j) if j < variables)
            || matches!(self, Self::Row(i) if i < rows)
    }
}

/// The rows and the bounds that hold each other back at a minimum of the violation: those with large
/// multipliers, the largest first.
pub(crate) fn conflict(form: &Form, point: &Point) -> Vec<Place> {
    let rows =
        point.y[..form.user_rows()].iter().enumerate().map(|(i, y)| (y.abs(), Place::Row(i)));
    let bounds = point.z[..form.user_variables()]
        .iter()
        .enumerate()
        .map(|(j, z)| (z.abs(), Place::Variable(j)));
    let mut ranked = Vec::from_iter(rows.chain(bounds));
    let largest = ranked.iter().fold(0.0, |largest, &(size, _)| size.max(largest));
    ranked.retain(|&(size, _)| size > CONFLICT_SHARE * largest);
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    ranked.into_iter().map(|(_, place)| place).collect()
}

/// A point, and what is known of it.
pub(crate) struct Candidate {
    pub point: Point,
    /// In the sense of minimisation, and with no status yet.
    pub solution: Solution,
    /// The error in the rows, the bounds and the pairs that the tolerance applies to.
    pub violation: f64,
    /// Where that is largest, and its size there in the user's units.
    pub worst: Option<(Place, f64)>,
    /// The largest violation of a row, in the user's units, beyond the round-off of its terms.
    pub excess_infeasibility: f64,
    /// What [`conflict`] found, if a run ended at a minimum of the violation.
    pub conflict: Vec<Place>,
    /// Whether the Lagrangian was found to curve downward, and no better solution.
    pub is_saddle: bool,
    /// Whether stationarity was judged with pairs in place of the model's kinks.
    pub has_kinks: bool,
    /// Whether round-off in the functions or their derivatives exceeds the tolerance.
    pub at_round_off: bool,
    /// Whether the objective has all but no slope or curvature, as where an exponential underflows.
    pub flat: bool,
}

impl Candidate {
    /// Positive if opening the side makes the objective worse.
    pub fn multiplier(&self, form: &Form, side: Side) -> f64 {
        let Solution { row_multipliers: y, bound_multipliers: z, .. } = &self.solution;
        optimality::multiplier(form, y, z, side) * form.objective_scale
    }

    pub fn is_solved(&self, tolerance: f64) -> bool {
        self.solution.objective.is_finite()
            && worse(self.violation, self.solution.dual_infeasibility) <= tolerance
    }

    /// Solved points come first, then feasible ones by objective, then the rest by violation. But a
    /// flat spot comes after a far better feasible point.
    pub fn is_better_than(&self, other: &Self, tolerance: f64) -> bool {
        let rank = |one: &Self, rival: &Self| {
            let (objective, violation) = (one.solution.objective, one.violation);
            let outdone = one.flat
                && rival.violation <= tolerance
                && rival.solution.objective < objective - FAR_BETTER * objective.abs();
            match () {
                () if one.is_solved(tolerance) && !outdone => (0, objective),
                () if (objective + violation).is_nan() => (3, 0.0),
                () if violation <= tolerance => (1, objective),
                () => (2, violation),
            }
        };
        rank(self, other) < rank(other, self)
    }
}

/// The user's problem at a point, in the user's units.
struct Evaluation {
    x: Vec<f64>,
    objective: f64,
    rows: Vec<f64>,
    gradient: Vec<f64>,
    jacobian: Vec<f64>,
    /// How much each row changes as the variables move by their own size.
    row_terms: Vec<f64>,
}

impl Evaluation {
    fn new(form: &mut Form, point: &Point) -> Self {
        let (n, m, user) = (form.user_variables(), form.user_rows(), &form.user);
        let within = |j: usize| (point.x[j] * form.units[j]).max(user.lower[j]).min(user.upper[j]);
        let x: Vec<f64> = (0..n).map(within).collect();
        let (mut rows, mut row_terms) = (vec![0.0; m], vec![0.0; m]);
        let (mut gradient, mut jacobian) = (vec![0.0; n], vec![0.0; user.jacobian.nnz()]);
        let objective = form.problem.values(&x, &mut rows);
        form.problem.derivatives(&x, &mut gradient, &mut jacobian);
        let units = |i: usize, j: usize| (1.0 / form.row_scale[i], form.units[j]);
        accuracy::row_terms(&form.jacobian, &jacobian, &x, units, &mut row_terms);
        Self { x, objective, rows, gradient, jacobian, row_terms }
    }

    /// The two sides of a pair, and the sign with which each grows with its row or variable.
    fn sides(&self, user: &Structure, pair: PairKind) -> ([f64; 2], f64) {
        let x = &self.x;
        match pair {
            PairKind::Variables(i, j) => ([x[i] - user.lower[i], x[j] - user.lower[j]], 1.0),
            PairKind::Row { row, variable: j } => {
                let (above, below, value) =
                    (x[j] - user.lower[j], user.upper[j] - x[j], self.rows[row]);
                if above <= below { ([value, above], 1.0) } else { ([-value, below], -1.0) }
            }
        }
    }

    /// The part of a distance in a row that the tolerance applies to.
    fn row_error(&self, form: &Form, row: usize, distance: f64) -> f64 {
        accuracy::beyond_round_off(distance, self.row_terms[row]) * form.row_scale[row].max(1.0)
    }

    /// The same for a variable.
    fn variable_error(&self, form: &Form, variable: usize, distance: f64) -> f64 {
        let unit = form.units[variable];
        accuracy::beyond_round_off(distance, self.x[variable].abs().max(unit)) / unit.min(1.0)
    }
}

/// Evaluates the problem at a point of the form.
pub(crate) fn assess(form: &mut Form, point: Point, settings: &Settings) -> Candidate {
    let at = Evaluation::new(form, &point);
    let primal = feasibility::measure(form, &at);
    let dual = optimality::measure(form, &at, &point, settings);
    let (y, z) = (dual.row_multipliers, dual.bound_multipliers);
    let pair_multipliers =
        form.user.pairs.iter().map(|pair| match (pair.0, at.sides(&form.user, pair.0).1) {
            (PairKind::Variables(i, j), _) => [-z[i], -z[j]],
            (PairKind::Row { row, variable }, sign) => [-sign * y[row], -sign * z[variable]],
        });
    let solution = Solution {
        status: Status::Failed,
        message: String::new(),
        pair_multipliers: pair_multipliers.collect(),
        objective: at.objective,
        x: at.x,
        iterations: 0,
        infeasibility: primal.infeasibility,
        complementarity: primal.complementarity,
        dual_infeasibility: dual.error,
        row_multipliers: y,
        bound_multipliers: z,
        stationarity: Some(dual.stationarity),
        b_stationary: dual.stationarity == Stationarity::Strong,
    };
    let stated = primal.infeasibility.max(primal.complementarity).max(dual.error_with_round_off);
    Candidate {
        point,
        violation: primal.violation,
        worst: primal.worst,
        excess_infeasibility: primal.excess,
        conflict: Vec::new(),
        is_saddle: false,
        has_kinks: false,
        at_round_off: stated > settings.acceptable(),
        flat: form.has_objective && dual.variation < FLAT * solution.objective.abs(),
        solution,
    }
}
