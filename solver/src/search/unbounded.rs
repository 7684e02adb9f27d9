//! What it takes to call a problem unbounded: a far-off point that is feasible.

use super::Search;
use crate::assess::Candidate;
use crate::form::Point;
use crate::interior::{FAR_FALL, Plan, Run};

/// A far-off point is drawn towards the start by this factor at a time, at most this often.
const RETREAT: f64 = 0.1;
const MOST_RETREATS: usize = 20;
/// Its objective must still have fallen by this.
const LEAST_FALL: f64 = 1e-3 * FAR_FALL;

impl Search<'_> {
    fn has_fallen(&self, candidate: &Candidate, fall: f64) -> bool {
        candidate.solution.objective * self.context.form.objective_scale < -fall
    }

    /// The point that shows it, if a run from `start` has diverged through feasible points.
    ///
    /// The run's last point must be feasible as far as its digits allow. Where those are too few for
    /// the tolerance, a nearer point takes its place, if one is found that is feasible outright.
    pub(super) fn witness(
        &mut self,
        run: &mut Run,
        start: &Point,
        plan: Plan,
    ) -> Option<Candidate> {
        let tolerance = self.context.acceptable;
        let holds = |own: &Candidate, excess: f64| {
            excess <= tolerance && own.solution.complementarity <= tolerance
        };
        run.project_on_rows(&mut self.context);
        let far = self.assess(run.point());
        if !(self.has_fallen(&far, FAR_FALL) && holds(&far, far.excess_infeasibility)) {
            return None;
        }
        let mut point = far.point.clone();
        for _ in 0..if holds(&far, far.solution.infeasibility) { 0 } else { MOST_RETREATS } {
            point
                .x
                .iter_mut()
                .zip(&start.x)
                .for_each(|(x, start)| *x = start + RETREAT * (*x - start));
            let (bounds, plan) = (self.context.form.bounds.clone(), Plan { warm: true, ..plan });
            let Some(mut run) = Run::new(&mut self.context, bounds, &point, plan) else { break };
            run.project_on_rows(&mut self.context);
            let nearer = self.assess(run.point());
            if !self.has_fallen(&nearer, LEAST_FALL) {
                break;
            } else if holds(&nearer, nearer.solution.infeasibility) {
                return Some(nearer);
            }
        }
        Some(far)
    }
}
