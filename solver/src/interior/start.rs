//! The first iterate of a run.

use std::ops::Range;

use super::subproblem::{Iterate, Primal, Subproblem};
use crate::form::{Form, Point};
use crate::vector::max_abs;

/// `kappa_1` and `kappa_2`: the furthest that a start is pushed off a bound, relative to its size.
pub(super) const LARGEST_PUSH: f64 = 1e-2;
/// A bound's first multiplier is 1, unless its product with the gap would then exceed this.
const LARGEST_PRODUCT: f64 = 1e2;
/// Where mu is adaptive, it is at least this share of the objective's slope, up to that product.
const SLOPE_SHARE: f64 = 0.3;

impl Iterate {
    /// Raises the bounds' first multipliers towards the size of the gradient that they may have to carry.
    /// Much smaller ones let the first steps run far past the bounds, and so cut them short.
    pub fn match_slope(&mut self, gradient: &[f64]) {
        let size = SLOPE_SHARE * max_abs(gradient);
        for (z, gap) in self.z.iter_mut().zip(&self.primal.gaps) {
            *z = z.max(size.min(LARGEST_PRODUCT / gap));
        }
    }
}

impl Subproblem {
    /// Moves a start into the interior, and gives it slacks and multipliers.
    pub fn place(&mut self, form: &mut Form, start: &Point, warm: bool) -> Iterate {
        let (layout, n) = (&self.layout, self.layout.variables);
        let y = start.y.iter().zip(layout.imposed());
        let mut now = Iterate {
            primal: Primal {
                unknowns: start.x.clone(),
                gaps: vec![0.0; layout.bounds.len()],
                perturbation: self.regularization.estimates.clone(),
                rows: vec![0.0; layout.rows()],
                residuals: vec![0.0; layout.rows()],
                ..Primal::default()
            },
            y: y.map(|(&y, &imposed)| if warm && imposed { y } else { 0.0 }).collect(),
            z: vec![0.0; layout.bounds.len()],
        };
        let split = layout.bounds.partition_point(|bound| bound.unknown < n);
        self.push_inside(&mut now, 0..split, warm.then_some(start));
        let Primal { unknowns, rows, objective, .. } = &mut now.primal;
        *objective = form.values(unknowns, rows);
        let slacks = layout.locals.iter().map(|slack| rows[slack.row] - layout.targets[slack.row]);
        unknowns.extend(slacks);
        self.push_inside(&mut now, split..layout.bounds.len(), warm.then_some(start));
        self.regularize(&mut now, true);
        self.update(&mut now.primal);
        now
    }

    fn push_inside(&self, now: &mut Iterate, bounds: Range<usize>, warm: Option<&Point>) {
        let (layout, Iterate { primal, z, .. }) = (&self.layout, now);
        for k in bounds.clone() {
            let bound = layout.bounds[k];
            let signed = |start: &Point| match bound.unknown.checked_sub(layout.variables) {
                None => start.z[bound.unknown],
                Some(slack) => start.y[layout.locals[slack].row],
            };
            z[k] = warm.map_or(0.0, |start| (-bound.sign * signed(start)).max(0.0));
            let size = bound.value.abs().max(1.0).min(bound.width);
            let push = size * LARGEST_PUSH.min(self.barrier / z[k].max(1.0));
            let value = &mut primal.unknowns[bound.unknown];
            // A slack whose row is violated has far to go, and would cut every step short.
            let is_cold_slack = bound.unknown >= layout.variables
                && warm.is_none()
                && self.homotopy.relaxation == 0.0;
            let violation = if is_cold_slack { -bound.sign * (*value - bound.value) } else { 0.0 };
            let push = push.max(violation.min(0.5 * bound.width));
            if bound.sign * (*value - bound.value) < push {
                *value = bound.value + bound.sign * push;
            }
            primal.gaps[k] = push;
        }
        for k in bounds {
            let bound = layout.bounds[k];
            let gap =
                primal.gaps[k].max(bound.sign * (primal.unknowns[bound.unknown] - bound.value));
            primal.gaps[k] = gap;
            z[k] = if warm.is_some() || self.barrier < LARGEST_PUSH {
                z[k].max((self.barrier / gap).min(1.0))
            } else {
                (LARGEST_PRODUCT / gap).min(1.0)
            };
        }
    }
}
