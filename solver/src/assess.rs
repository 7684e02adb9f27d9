//! Judges a point from scratch, on the user's own problem and in the user's units.

use crate::form::{Form, Point, Side};
use crate::interior::{dual_unit, objective_unit};
use crate::problem::{PairKind, Structure};
use crate::vector::worse;
use crate::{Settings, Solution, Stationarity, Status};

/// A row or a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    Row(usize),
    Variable(usize),
    Pair(usize),
}

/// A point, and what is known of it.
pub(crate) struct Candidate {
    pub point: Point,
    /// In the sense of minimisation, and with no status yet.
    pub solution: Solution,
    /// Where the violation is largest.
    pub worst: Option<Place>,
    /// The largest violation of a row, relative to the size of its terms where that exceeds 1.
    pub relative_infeasibility: f64,
}

impl Candidate {
    pub fn violation(&self) -> f64 {
        worse(self.solution.infeasibility, self.solution.complementarity)
    }

    pub fn is_solved(&self, tolerance: f64) -> bool {
        self.solution.objective.is_finite()
            && worse(self.violation(), self.solution.dual_infeasibility) <= tolerance
    }

    /// Solved points come first, then feasible ones by objective, then the rest by violation.
    pub fn is_better_than(&self, other: &Self, tolerance: f64) -> bool {
        let rank = |candidate: &Self| {
            let (objective, violation) = (candidate.solution.objective, candidate.violation());
            match () {
                () if candidate.is_solved(tolerance) => (0, objective),
                () if (objective + violation).is_nan() => (3, 0.0),
                () if violation <= tolerance => (1, objective),
                () => (2, violation),
            }
        };
        rank(self) < rank(other)
    }
}

/// The two sides of a pair at a point, and the sign with which each grows with its row or variable.
fn sides(user: &Structure, pair: PairKind, x: &[f64], rows: &[f64]) -> ([f64; 2], f64) {
    match pair {
        PairKind::Variables(i, j) => ([x[i] - user.lower[i], x[j] - user.lower[j]], 1.0),
        PairKind::Row { row, variable } => {
            let (above, below) =
                (x[variable] - user.lower[variable], user.upper[variable] - x[variable]);
            if above <= below { ([rows[row], above], 1.0) } else { ([-rows[row], below], -1.0) }
        }
    }
}

/// The violation of a pair's sign, and its `|min(G, H)|`.
fn pair_errors(user: &Structure, pair: PairKind, x: &[f64], rows: &[f64]) -> (f64, f64) {
    let PairKind::Row { row, variable } = pair else {
        let ([first, second], _) = sides(user, pair, x, rows);
        return (0.0, first.min(second).abs());
    };
    let (above, below) = (x[variable] - user.lower[variable], user.upper[variable] - x[variable]);
    let (excess, gap) = if rows[row] >= 0.0 { (rows[row], above) } else { (-rows[row], below) };
    if gap.is_finite() && !excess.is_nan() { (0.0, excess.min(gap)) } else { (excess, excess) }
}

/// How much of a multiplier is not explained by a bound nearby.
fn unexplained(multiplier: f64, value: f64, lower: f64, upper: f64) -> f64 {
    let bound = if multiplier < 0.0 { lower } else { upper };
    let distance = (value - bound).abs() - 4.0 * f64::EPSILON * value.abs();
    multiplier.abs() * distance.clamp(0.0, 1.0)
}

fn classify(multipliers: [f64; 2], noise: f64) -> Stationarity {
    let (least, most) = (multipliers[0].min(multipliers[1]), multipliers[0].max(multipliers[1]));
    match () {
        () if least >= -noise => Stationarity::Strong,
        () if most.abs() <= noise => Stationarity::Mordukhovich,
        () if most < 0.0 => Stationarity::Clarke,
        () => Stationarity::Weak,
    }
}

/// The weakest kind over the biactive pairs of the form, given the user's multipliers.
fn stationarity(
    form: &Form,
    x: &[f64],
    y: &[f64],
    z: &[f64],
    activity: f64,
    unit: f64,
) -> Stationarity {
    let (biactive, decided): (Vec<[Side; 2]>, Vec<_>) =
        form.pairs.iter().partition(|[a, b]| a.at(x).max(b.at(x)) <= activity);
    // A variable that a decided pair holds cannot move, so its multiplier may have any sign.
    let mut pinned = vec![false; x.len()];
    for [a, b] in decided {
        pinned[if a.at(x) <= b.at(x) { a } else { b }.variable] = true;
    }
    let multiplier = |side: Side| match side.variable.checked_sub(z.len()) {
        _ if pinned[side.variable] => 0.0,
        None => -side.sign * z[side.variable],
        Some(slack) => -form.slacks[slack].sign * y[form.slacks[slack].row],
    };
    biactive
        .iter()
        .map(|pair| classify(pair.map(multiplier), activity * unit))
        .min()
        .unwrap_or(Stationarity::Strong)
}

/// Evaluates the problem at a point of the form.
pub(crate) fn assess(form: &mut Form, point: Point, settings: &Settings) -> Candidate {
    let tolerance = settings.acceptable();
    let (n, m, user) = (form.user_variables(), form.user_rows(), &form.user);
    let x: Vec<f64> = (0..n).map(|j| point.x[j].max(user.lower[j]).min(user.upper[j])).collect();
    let (mut rows, mut gradient, mut jacobian) =
        (vec![0.0; m], vec![0.0; n], vec![0.0; user.jacobian.nnz()]);
    let objective = form.problem.values(&x, &mut rows);
    form.problem.derivatives(&x, &mut gradient, &mut jacobian);

    let (mut infeasibility, mut complementarity, mut worst) = (0.0, 0.0, (0.0, None));
    let mut note = |total: &mut f64, violation: f64, place: Place| {
        *total = worse(*total, violation);
        if violation > worst.0 || violation.is_nan() {
            worst = (violation, Some(place));
        }
    };
    for (j, x) in x.iter().enumerate() {
        note(&mut infeasibility, user.lower[j] - x, Place::Variable(j));
    }
    for (i, row) in rows.iter().enumerate() {
        note(
            &mut infeasibility,
            worse(user.row_lower[i] - row, row - user.row_upper[i]),
            Place::Row(i),
        );
    }
    let mut relative_infeasibility = 0.0;
    for (i, row) in rows.iter().enumerate() {
        let entries = user.jacobian.indptr().outer_inds_sz(i);
        let size: f64 = entries.map(|k| (jacobian[k] * x[user.jacobian.indices()[k]]).abs()).sum();
        relative_infeasibility = worse(
            relative_infeasibility,
            (user.row_lower[i] - row).max(row - user.row_upper[i]) / size.max(1.0),
        );
    }
    // How far each variable and each row is from where a pair holds it.
    let (mut held, mut row_held) = (vec![1.0_f64; n], vec![1.0_f64; m]);
    for (k, pair) in user.pairs.iter().enumerate() {
        let (sign, gap) = pair_errors(user, pair.0, &x, &rows);
        note(&mut infeasibility, sign, Place::Pair(k));
        note(&mut complementarity, gap, Place::Pair(k));
        let [first, second] = sides(user, pair.0, &x, &rows)
            .0
            .map(|side| if side.abs() <= tolerance { 0.0 } else { side.abs() });
        let (one, other) = match pair.0 {
            PairKind::Variables(i, j) => (&mut held[i], j),
            PairKind::Row { row, variable } => (&mut row_held[row], variable),
        };
        *one = one.min(first);
        held[other] = held[other].min(second);
    }

    // The bounds' multipliers are whatever balances the gradient. The error is the part of them, and
    // of the rows' multipliers, that no active bound can carry.
    let mut y: Vec<f64> =
        (0..m).map(|i| point.y[i] * form.row_scale[i] / form.objective_scale).collect();
    let finite: Vec<f64> = gradient.iter().copied().filter(|entry| entry.is_finite()).collect();
    let unit = objective_unit(1.0, objective, &finite);
    let mut z: Vec<f64> = gradient.iter().map(|entry| -entry).collect();
    let mut terms = vec![0.0; n];
    for (entry, &(i, j)) in
        jacobian.iter().zip(&form.jacobian).filter(|(_, (i, _))| y[*i as usize] != 0.0)
    {
        z[j as usize] -= entry * y[i as usize];
        terms[j as usize] += (entry * y[i as usize]).abs();
    }
    let stationarity = stationarity(
        form,
        &point.x,
        &y,
        &z,
        settings.activity(),
        objective_unit(1.0, f64::INFINITY, &finite),
    );
    let variable_error = |j: usize, z: f64| {
        unexplained(z, x[j], user.lower[j], user.upper[j]).min(z.abs() * held[j])
    };
    for singleton in &form.absorbed {
        let (i, j) = (singleton.row, singleton.variable);
        if row_held[i] == 0.0 && (x[j] - user.lower[j]).min(user.upper[j] - x[j]) > tolerance
            || row_held[i] * z[j].abs() < variable_error(j, z[j])
        {
            y[i] = std::mem::take(&mut z[j]) / singleton.slope;
        }
    }
    let mut dual_infeasibility = 0.0;
    for j in (0..n).filter(|&j| user.lower[j] < user.upper[j]) {
        let error = if z[j].is_finite() { variable_error(j, z[j]) } else { held[j] * f64::MAX };
        dual_infeasibility = worse(dual_infeasibility, error / dual_unit(unit, terms[j]));
    }
    for i in (0..m).filter(|&i| user.row_lower[i] < user.row_upper[i]) {
        let error = unexplained(y[i], rows[i], user.row_lower[i], user.row_upper[i])
            .min(y[i].abs() * row_held[i]);
        dual_infeasibility = worse(dual_infeasibility, error / dual_unit(unit, y[i].abs()));
    }

    let pair_multipliers =
        user.pairs.iter().map(|pair| match (pair.0, sides(user, pair.0, &x, &rows).1) {
            (PairKind::Variables(i, j), _) => [-z[i], -z[j]],
            (PairKind::Row { row, variable }, sign) => [-sign * y[row], -sign * z[variable]],
        });
    let solution = Solution {
        status: Status::Failed,
        message: String::new(),
        pair_multipliers: pair_multipliers.collect(),
        x,
        objective,
        iterations: 0,
        infeasibility,
        complementarity,
        dual_infeasibility,
        row_multipliers: y,
        bound_multipliers: z,
        stationarity: Some(stationarity),
        b_stationary: stationarity == Stationarity::Strong,
    };
    Candidate { point, solution, worst: worst.1, relative_infeasibility }
}
