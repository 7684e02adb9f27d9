//! Where a solve begins, and how far it trusts that point.

use crate::assess::assess;
use crate::form::{Form, Point};
use crate::vector::worse;
use crate::{Error, Settings, WarmStart};

/// The first mu for each unit of the start's error, which counts as 1 without multipliers. The first
/// sigma is that error itself.
const BARRIER_PER_ERROR: f64 = 0.1;

pub(crate) struct Start {
    pub point: Point,
    /// Whether the point has multipliers.
    pub warm: bool,
    /// The first mu and the first sigma.
    pub barrier: f64,
    pub relaxation: f64,
}

impl Start {
    /// Scales the form at the start, and states the start in it.
    pub fn new(
        form: &mut Form,
        warm_start: Option<&WarmStart>,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let user = &form.user;
        let within = |(j, x): (usize, &f64)| x.max(user.lower[j]).min(user.upper[j]);
        let x: Vec<f64> = user.start.iter().enumerate().map(within).collect();
        form.scale_at(&x);
        let mut point =
            Point { x: form.lift(&x), y: vec![0.0; form.rows()], z: vec![0.0; form.variables()] };
        let rows = warm_start.and_then(|start| start.row_multipliers.as_ref());
        let bounds = warm_start.and_then(|start| start.bound_multipliers.as_ref());
        let sense = if form.user.maximize { -1.0 } else { 1.0 };
        if let Some(z) = bounds {
            Error::check_size("the warm start's bound multipliers", z.len(), x.len())?;
            set_bound_multipliers(form, &mut point, z, sense);
        }
        let mut error = 1.0;
        if let Some(y) = rows {
            Error::check_size("the warm start's row multipliers", y.len(), form.user_rows())?;
            set_row_multipliers(form, &mut point, y, sense);
            let judged = assess(form, point.clone(), settings);
            error = worse(judged.violation, judged.solution.dual_infeasibility).min(error);
            if bounds.is_none() {
                set_bound_multipliers(form, &mut point, &judged.solution.bound_multipliers, 1.0);
            }
        }
        let error = error.max(settings.tolerance);
        Ok(Self {
            point,
            warm: rows.is_some(),
            barrier: settings.initial_barrier.unwrap_or(BARRIER_PER_ERROR * error),
            relaxation: settings.initial_relaxation.unwrap_or(error),
        })
    }
}

fn scaled(form: &Form, multiplier: f64) -> f64 {
    if multiplier.is_finite() { form.objective_scale * multiplier } else { 0.0 }
}

fn set_bound_multipliers(form: &Form, point: &mut Point, z: &[f64], sense: f64) {
    for ((own, &z), unit) in point.z.iter_mut().zip(z).zip(&form.units) {
        *own = scaled(form, sense * z) * unit;
    }
}

/// A row that is a side of a pair also gives the multiplier of its slack's bound.
fn set_row_multipliers(form: &Form, point: &mut Point, y: &[f64], sense: f64) {
    for (row, &y) in y.iter().enumerate() {
        point.y[row] = scaled(form, sense * y) / form.row_scale[row];
    }
    for (j, slack) in (form.user_variables()..).zip(&form.slacks) {
        point.z[j] = slack.sign * scaled(form, sense * y[slack.row]) * form.units[j];
    }
}
