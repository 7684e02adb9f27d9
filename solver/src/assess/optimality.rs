//! How far a point is from stationary, and of what kind it is.
//!
//! The bounds' multipliers are whatever balances the gradient. The error is the part of them, and of
//! the rows' multipliers, that no active bound can carry.

use super::Evaluation;
use crate::accuracy::{self, ObjectiveUnit, dual_unit};
use crate::form::{Form, Point, Side};
use crate::problem::PairKind;
use crate::vector::worse;
use crate::{Settings, Stationarity};

pub(super) struct Optimality {
    pub row_multipliers: Vec<f64>,
    pub bound_multipliers: Vec<f64>,
    pub error: f64,
    pub error_with_round_off: f64,
    pub stationarity: Stationarity,
    /// How much the objective changes as a variable moves by its own size.
    pub variation: f64,
}

/// The distance to the bound that a multiplier of this sign belongs to.
fn room(multiplier: f64, value: f64, lower: f64, upper: f64) -> f64 {
    value - if multiplier < 0.0 { lower } else { upper }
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

/// A side's multiplier for each of the form's units, given the user's multipliers.
pub(super) fn multiplier(form: &Form, y: &[f64], z: &[f64], side: Side) -> f64 {
    let stated = match side.variable.checked_sub(z.len()) {
        None => -side.sign * z[side.variable],
        Some(slack) => -form.slacks[slack].sign * y[form.slacks[slack].row],
    };
    stated * form.units[side.variable]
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
    let (biactive, decided) = form.split_biactive(x, activity);
    // A variable that a decided pair holds cannot move, so its multiplier may have any sign.
    let mut pinned = vec![false; x.len()];
    for [a, b] in decided {
        pinned[if a.at(x) <= b.at(x) { a } else { b }.variable] = true;
    }
    let scaled =
        |side: Side| if pinned[side.variable] { 0.0 } else { multiplier(form, y, z, side) };
    let kinds = biactive.iter().map(|pair| classify(pair.map(scaled), activity * unit));
    kinds.min().unwrap_or(Stationarity::Strong)
}

/// How far each variable, and each row, is from where a pair holds it.
fn held(form: &Form, at: &Evaluation, tolerance: f64) -> (Vec<f64>, Vec<f64>) {
    let (mut variables, mut rows) = (vec![f64::MAX; at.x.len()], vec![f64::MAX; at.rows.len()]);
    let note = |least: &mut f64, distance: f64, error: f64| {
        *least = least.min(if error <= tolerance { 0.0 } else { distance.abs() });
    };
    for pair in &form.user.pairs {
        let ([first, second], _) = at.sides(&form.user, pair.0);
        let (PairKind::Variables(_, j) | PairKind::Row { variable: j, .. }) = pair.0;
        note(&mut variables[j], second, at.variable_error(form, j, second));
        match pair.0 {
            PairKind::Variables(i, _) => {
                note(&mut variables[i], first, at.variable_error(form, i, first))
            }
            PairKind::Row { row, .. } => {
                note(&mut rows[row], first, at.row_error(form, row, first))
            }
        }
    }
    (variables, rows)
}

/// The objective's unit, and how much each entry of the gradient varies, in the form's units.
fn sensitivity(form: &mut Form, at: &Evaluation, point: &Point) -> (ObjectiveUnit, Vec<f64>) {
    let scale = form.objective_scale;
    let gradient: Vec<f64> =
        at.gradient.iter().zip(&form.units).map(|(g, d)| g * d * scale).collect();
    ObjectiveUnit::with_curvature(form, at.objective * scale, &gradient, point)
}

pub(super) fn measure(
    form: &mut Form,
    at: &Evaluation,
    point: &Point,
    settings: &Settings,
) -> Optimality {
    let (objective_unit, curvatures) = sensitivity(form, at, point);
    let (user, x, scale) = (&form.user, &at.x, form.objective_scale);
    let (unit, tolerance) = (objective_unit.value() / scale, settings.acceptable());
    let mut y: Vec<f64> =
        (0..at.rows.len()).map(|i| point.y[i] * form.row_scale[i] / scale).collect();
    let mut z: Vec<f64> = at.gradient.iter().map(|entry| -entry).collect();
    let mut terms = vec![0.0; x.len()];
    for (entry, &(i, j)) in at.jacobian.iter().zip(&form.jacobian) {
        if y[i as usize] != 0.0 {
            z[j as usize] -= entry * y[i as usize];
            terms[j as usize] += (entry * y[i as usize]).abs();
        }
    }
    let noise = objective_unit.of_slopes() / scale;
    let stationarity = stationarity(form, &point.x, &y, &z, settings.activity(), noise);

    // An error is what the objective would gain by a move to the bound, or by the thing's own size.
    let (held, row_held) = held(form, at, tolerance);
    let size = |j: usize| x[j].abs().max(form.units[j]);
    let reach = |j: usize, z: f64| {
        let room = room(z, x[j], user.lower[j], user.upper[j]);
        accuracy::beyond_round_off(room, x[j].abs()).min(held[j]).min(size(j))
    };
    for singleton in &form.absorbed {
        let (i, j) = (singleton.row, singleton.variable);
        let inside = at.variable_error(form, j, (x[j] - user.lower[j]).min(user.upper[j] - x[j]));
        if row_held[i] == 0.0 && inside > tolerance
            || row_held[i] / singleton.slope.abs() < reach(j, z[j])
        {
            y[i] = std::mem::take(&mut z[j]) / singleton.slope;
        }
    }
    let (mut error, mut error_with_round_off) = (0.0, 0.0);
    for j in (0..x.len()).filter(|&j| user.lower[j] < user.upper[j]) {
        let share = reach(j, z[j]) / dual_unit(unit, terms[j] * size(j));
        if z[j].is_finite() {
            let varies = curvatures[j] / (scale * form.units[j]);
            error = worse(error, accuracy::beyond_round_off(z[j], varies) * share);
            error_with_round_off = worse(error_with_round_off, z[j].abs() * share);
        } else if held[j] > 0.0 {
            error = f64::INFINITY;
        }
    }
    for i in (0..y.len()).filter(|&i| user.row_lower[i] < user.row_upper[i]) {
        let room = room(y[i], at.rows[i], user.row_lower[i], user.row_upper[i]);
        let size = 1.0 / form.row_scale[i];
        let reach = accuracy::beyond_round_off(room, at.rows[i].abs().max(at.row_terms[i]));
        let gain = y[i].abs() * reach.min(row_held[i]).min(size);
        error = worse(error, gain / dual_unit(unit, y[i].abs() * size));
    }
    let variation = objective_unit.variation() / scale;
    Optimality {
        row_multipliers: y,
        bound_multipliers: z,
        error,
        error_with_round_off,
        stationarity,
        variation,
    }
}
