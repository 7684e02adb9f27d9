//! Tests B-stationarity: whether some branch through a point has a direction of descent.
//!
//! The problem is linearised at the point, with steps of at most 1. Leaving both sides of the
//! biactive pairs free to grow gives a linear program that bounds every branch from below. Where
//! that has descent, branch and bound decides one pair after another.

use std::ops::ControlFlow;

use sprs::{CsMat, TriMat};

use super::branch;
use crate::accuracy::ObjectiveUnit;
use crate::form::{Bounds, Form, Point, Side};
use crate::interior::{Context, Outcome, Plan, Run};
use crate::linear::Kkt;
use crate::monitor::Monitor;
use crate::vector::{dot, max_abs};
use crate::{Iteration, Phase, Problem, Structure};

/// The plan of each linear program. Its gradient and its steps are of order 1, whatever the problem.
const PROGRAM_BARRIER: f64 = 1e-2;
const PROGRAM_REGULARIZATION: f64 = 1e-3;
const PROGRAM_ITERATIONS: usize = 60;
/// A program whose descent is this multiple of the threshold need not be solved exactly.
const CLEAR_DESCENT: f64 = 10.0;
/// The programs' tolerance, and what counts as zero in their steps, as shares of the threshold.
const PROGRAM_TOLERANCE: f64 = 1e-3;
const PROGRAM_ZERO: f64 = 1e-2;

pub(super) enum Finding {
    /// No descent even with all biactive pairs free, as these multipliers of the rows show.
    Strong(Vec<f64>),
    /// No branch has descent.
    NoDescent,
    /// This branch has descent.
    Descent(Bounds),
    Unknown,
}

/// The linearised problem, in the step.
struct Linearised {
    /// In units of `unit` of the form's objective.
    gradient: Vec<f64>,
    unit: f64,
    jacobian: CsMat<f64>,
}

impl Problem for Linearised {
    fn structure(&self) -> Structure {
        let n = self.gradient.len();
        Structure::new(vec![0.0; n], self.jacobian.clone(), CsMat::zero((n, n)))
    }

    fn values(&mut self, x: &[f64], rows: &mut [f64]) -> f64 {
        for (value, row) in rows.iter_mut().zip(self.jacobian.outer_iterator()) {
            *value = row.iter().map(|(column, entry)| entry * x[column]).sum();
        }
        dot(&self.gradient, x)
    }

    fn derivatives(&mut self, _: &[f64], gradient: &mut [f64], jacobian: &mut [f64]) {
        gradient.copy_from_slice(&self.gradient);
        jacobian.copy_from_slice(self.jacobian.data());
    }

    fn hessian(&mut self, _: &[f64], _: f64, _: &[f64], _: &mut [f64]) {}
}

/// The linearised problem, and the bounds on the step. `None` if a derivative is not finite.
fn linearise(
    form: &mut Form,
    held: &Bounds,
    point: &Point,
    activity: f64,
) -> Option<(Linearised, Bounds)> {
    let (x, m) = (&point.x, form.user_rows());
    let (mut rows, mut gradient, mut entries) =
        (vec![0.0; form.rows()], vec![0.0; x.len()], vec![0.0; form.jacobian.len()]);
    form.values(x, &mut rows);
    form.derivatives(x, &mut gradient, &mut entries);
    if !(max_abs(&gradient) + max_abs(&entries)).is_finite() {
        return None;
    }
    let unit = ObjectiveUnit::with_curvature(form, 0.0, &gradient, point).0.of_slopes();
    gradient.iter_mut().for_each(|entry| *entry /= unit);
    let mut jacobian = TriMat::new((m, x.len()));
    for (&(row, column), &entry) in form
        .jacobian
        .iter()
        .zip(&entries)
        .filter(|((row, _), entry)| (*row as usize) < m && **entry != 0.0)
    {
        jacobian.add_triplet(row as usize, column as usize, entry);
    }
    // The room between each value and its bounds. An active bound leaves none.
    let room = |values: &[f64], lower: &[f64], upper: &[f64], most: f64| -> (Vec<f64>, Vec<f64>) {
        let step = |distance: f64| {
            if distance <= activity { 0.0 } else { distance.min(most) }
        };
        values
            .iter()
            .zip(lower.iter().zip(upper))
            .map(|(value, (lower, upper))| (-step(value - lower), step(upper - value)))
            .unzip()
    };
    let (lower, upper) = room(x, &held.lower, &held.upper, 1.0);
    let (row_lower, row_upper) = room(&rows[..m], &held.row_lower, &held.row_upper, f64::INFINITY);
    Some((
        Linearised { gradient, unit, jacobian: jacobian.to_csr() },
        Bounds { lower, upper, row_lower, row_upper },
    ))
}

/// Examines a solved point. Sides within `activity` of zero are active, and a slope above
/// `-activity` is no descent. The work ends at iteration `last_iteration`.
pub(super) fn examine(
    context: &mut Context,
    point: &Point,
    activity: f64,
    last_iteration: usize,
) -> Finding {
    let x = &point.x;
    let (biactive, decided) = context.form.split_biactive(x, activity);
    let held = branch::nearest(&decided, context.form.bounds.clone(), |side| side.at(x));
    let Some((mut problem, root)) = linearise(&mut context.form, &held, point, activity) else {
        return Finding::Unknown;
    };
    let steps: Vec<[Side; 2]> =
        biactive.iter().map(|pair| pair.map(|side| Side { origin: 0.0, ..side })).collect();

    // The linear programs' iterations count as the solve's own, and show the point's objective.
    let objective = context.form.values(x, &mut vec![0.0; context.form.rows()]);
    let (objective, outer) = (context.form.user_objective(objective), &mut context.monitor);
    let mut relay = |iteration: &Iteration| {
        outer.report(Iteration { objective, phase: Phase::Certificate, ..*iteration });
        if outer.interrupt().is_some() || outer.iterations >= last_iteration {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    };
    let (gradient, unit) = (problem.gradient.clone(), problem.unit);
    let structure = problem.structure();
    let mut tree = Tree {
        context: Context {
            form: Form::new(&mut problem, structure),
            kkt: Kkt::default(),
            monitor: Monitor::unlimited(&mut relay),
            tolerance: PROGRAM_TOLERANCE * activity,
            acceptable: PROGRAM_ZERO * activity,
        },
        gradient,
        pairs: &steps,
        threshold: activity,
    };
    match tree.search(root) {
        Finding::Strong(y) => Finding::Strong(
            (0..point.y.len()).map(|row| y.get(row).map_or(0.0, |y| y * unit)).collect(),
        ),
        Finding::Descent(leaf) => {
            let mut bounds = held;
            for (pair, step) in biactive.iter().zip(&steps) {
                if !pair.iter().any(|&side| bounds.is_closed(side)) {
                    bounds.close(pair[usize::from(!leaf.is_closed(step[0]))]);
                }
            }
            Finding::Descent(bounds)
        }
        finding => finding,
    }
}

/// Branch and bound over the biactive pairs. Its findings are in terms of the linearised problem.
struct Tree<'a> {
    context: Context<'a>,
    gradient: Vec<f64>,
    pairs: &'a [[Side; 2]],
    threshold: f64,
}

impl Tree<'_> {
    /// The best step within these bounds. `None` if it was not found.
    fn solve(&mut self, bounds: &Bounds) -> Option<Point> {
        let (n, m) = (self.gradient.len(), bounds.row_lower.len());
        let start = Point { x: vec![0.0; n], y: vec![0.0; m], z: vec![0.0; n] };
        let plan = Plan {
            regularization: PROGRAM_REGULARIZATION,
            iterations: PROGRAM_ITERATIONS,
            warm: true,
            adaptive: true,
            enough: -CLEAR_DESCENT * self.threshold,
            ..Plan::new(Phase::Certificate, PROGRAM_BARRIER)
        };
        let mut run = Run::new(&mut self.context, bounds.clone(), &start, plan)?;
        (run.advance(&mut self.context, 0.0) == Outcome::Converged).then(|| run.point())
    }

    fn descends(&self, step: &Point) -> bool {
        dot(&self.gradient, &step.x) < -self.threshold
    }

    fn search(&mut self, root: Bounds) -> Finding {
        let mut open = vec![root];
        let mut first = true;
        while let Some(node) = open.pop() {
            let Some(step) = self.solve(&node) else {
                return Finding::Unknown;
            };
            let is_root = std::mem::take(&mut first);
            if !self.descends(&step) {
                if is_root {
                    return Finding::Strong(step.y);
                }
                continue;
            }
            let overlap = |[a, b]: &[Side; 2]| a.at(&step.x).min(b.at(&step.x));
            let worst = self
                .pairs
                .iter()
                .max_by(|p, q| overlap(p).total_cmp(&overlap(q)))
                .filter(|pair| overlap(pair) > PROGRAM_ZERO * self.threshold);
            let leaf = branch::nearest(self.pairs, node.clone(), |side| side.at(&step.x));
            let Some(&[a, b]) = worst else {
                return Finding::Descent(leaf);
            };
            // With many pairs, the nearest leaf finds descent long before the tree gets that deep.
            if is_root
                && self.pairs.len() > 2
                && self.solve(&leaf).is_some_and(|step| self.descends(&step))
            {
                return Finding::Descent(leaf);
            }
            for side in if a.at(&step.x) > b.at(&step.x) { [a, b] } else { [b, a] } {
                let mut child = node.clone();
                child.close(side);
                open.push(child);
            }
        }
        Finding::NoDescent
    }
}
