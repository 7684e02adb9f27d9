//! How far a point is from its bounds, its rows and its pairs.

use super::{Evaluation, Place};
use crate::accuracy::beyond_round_off;
use crate::form::Form;
use crate::problem::PairKind;
use crate::vector::worse;

#[derive(Default)]
pub(super) struct Feasibility {
    /// In the user's units.
    pub infeasibility: f64,
    pub complementarity: f64,
    /// As in [`Candidate`](super::Candidate).
    pub violation: f64,
    pub worst: Option<(Place, f64)>,
    pub excess: f64,
}

impl Feasibility {
    fn note(&mut self, place: Place, stated: f64, error: f64) {
        if error > self.violation || error.is_nan() {
            (self.violation, self.worst) = (error, Some((place, stated)));
        }
    }
}

pub(super) fn measure(form: &Form, at: &Evaluation) -> Feasibility {
    let (user, mut found) = (&form.user, Feasibility::default());
    for (j, x) in at.x.iter().enumerate().filter(|&(j, &x)| x < user.lower[j]) {
        let excess = user.lower[j] - x;
        found.infeasibility = worse(found.infeasibility, excess);
        found.note(Place::Variable(j), excess, at.variable_error(form, j, excess));
    }
    for (i, row) in at.rows.iter().enumerate() {
        let excess = worse(0.0, worse(user.row_lower[i] - row, row - user.row_upper[i]));
        found.infeasibility = worse(found.infeasibility, excess);
        if excess != 0.0 {
            let entries = user.jacobian.indptr().outer_inds_sz(i);
            let terms = entries.map(|k| (at.jacobian[k] * at.x[form.jacobian[k].1 as usize]).abs());
            let terms = terms.filter(|term| term.is_finite()).sum();
            found.excess = worse(found.excess, beyond_round_off(excess, terms));
        }
        found.note(Place::Row(i), excess, at.row_error(form, i, excess));
    }
    for (k, pair) in user.pairs.iter().enumerate() {
        let (stated, error) = match pair.0 {
            PairKind::Variables(i, j) => {
                let ([first, second], _) = at.sides(user, pair.0);
                let error =
                    at.variable_error(form, i, first).min(at.variable_error(form, j, second));
                (first.min(second).abs(), error)
            }
            PairKind::Row { row, variable: j } => {
                // The row's sign says which of its bounds the variable should be at.
                let (value, x) = (at.rows[row], at.x[j]);
                let gap = if value >= 0.0 { x - user.lower[j] } else { user.upper[j] - x };
                let error = at.row_error(form, row, value);
                if gap.is_finite() && !value.is_nan() {
                    (value.abs().min(gap), error.min(at.variable_error(form, j, gap)))
                } else {
                    found.infeasibility = worse(found.infeasibility, value.abs());
                    (value.abs(), error)
                }
            }
        };
        found.complementarity = worse(found.complementarity, stated);
        found.note(Place::Pair(k), stated, error);
    }
    found
}
