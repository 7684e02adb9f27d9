//! Solves a model that has kinks: as it stands if that converges soon, and otherwise with pairs.

use crate::assess::{Candidate, assess};
use crate::expression::Lifted;
use crate::form::Form;
use crate::interior::Outcome;
use crate::monitor::Interrupt;
use crate::search::Start;
use crate::solver::{Ending, Job};
use crate::{CompiledModel, Error, Problem, Structure, WarmStart};

/// Most kinks are not at the solution, and then Newton's method needs fewer iterations than this.
const BRIEF: usize = 100;
/// A norm that is held at zero against a descent is released at most this often.
const MOST_RELEASES: usize = 8;
/// The length that it is opened to, and the first sigma and mu from there.
const RELEASE: f64 = 1e-2;
const RELEASE_RELAXATION: f64 = 1e-4;
const RELEASE_BARRIER: f64 = 1e-6;

impl Job<'_> {
    pub(crate) fn solve_kinked(
        &mut self,
        problem: &mut dyn Problem,
        structure: Structure,
        warm_start: Option<&WarmStart>,
        lifted: &Lifted,
    ) -> Result<Ending, Error> {
        let (most, tolerance) = (self.settings.max_iterations, self.settings.acceptable());
        let is_final = |ending: &Ending| {
            ending.best.is_solved(tolerance)
                || matches!(ending.outcome, Outcome::Diverged | Outcome::Interrupted(_))
        };
        self.settings.max_iterations = most.min(BRIEF);
        let mut ending = self.solve(problem, structure.clone(), warm_start)?;
        self.settings.max_iterations = most;
        let was_cut = most > BRIEF && ending.outcome == Outcome::Interrupted(Interrupt::Iterations);
        if was_cut {
            ending.outcome = Outcome::Exhausted;
        }
        if !is_final(&ending) {
            let with_pairs = self.solve_lifted(lifted)?;
            ending = self.judge(problem, structure.clone(), with_pairs)?.or(ending, tolerance);
        }
        if was_cut && !is_final(&ending) && ending.outcome != Outcome::Infeasible {
            ending = self.solve(problem, structure, warm_start)?.or(ending, tolerance);
        }
        Ok(ending)
    }

    fn solve_lifted(&mut self, Lifted { statement, norms }: &Lifted) -> Result<Ending, Error> {
        let mut problem = CompiledModel::new(statement)?;
        let (mut structure, settings) = (self.prepare(problem.structure())?, self.settings.clone());
        let mut ending = self.solve(&mut problem, structure.clone(), None)?;
        for release in 0.. {
            let found = &mut ending.best.solution;
            let (y, z) = (&found.row_multipliers, &found.bound_multipliers);
            let mut worst = 0.0_f64;
            structure.start.clone_from(&found.x);
            for norm in norms {
                let descent = norm.descent(&found.x, y, z);
                if descent > settings.activity() {
                    worst = worst.max(descent);
                    norm.turn(&mut structure.start, y, RELEASE);
                }
            }
            let is_spurious = worst > 0.0 && ending.best.is_solved(settings.acceptable());
            let error = &mut ending.best.solution.dual_infeasibility;
            *error = crate::vector::worse(*error, worst);
            if !is_spurious || release == MOST_RELEASES {
                break;
            }
            self.settings = settings
                .clone()
                .initial_relaxation(RELEASE_RELAXATION)
                .initial_barrier(RELEASE_BARRIER);
            ending = self
                .solve(&mut problem, structure.clone(), None)?
                .or(ending, settings.acceptable());
        }
        self.settings = settings;
        Ok(ending)
    }

    /// Takes the objective and the violation from the model as it was stated. Only the pairs can show
    /// stationarity on a kink, so that and the multipliers are theirs.
    fn judge(
        &self,
        problem: &mut dyn Problem,
        mut structure: Structure,
        lifted: Ending,
    ) -> Result<Ending, Error> {
        let Ending { best: Candidate { mut solution, violation, conflict, .. }, outcome } = lifted;
        let (n, m) = (structure.start.len(), structure.row_lower.len());
        structure.start.copy_from_slice(&solution.x[..n]);
        let mut form = Form::new(problem, structure);
        let start = Start::new(&mut form, None, &self.settings)?;
        let mut best = assess(&mut form, start.point, &self.settings);
        let own = &mut best.solution;
        solution.row_multipliers.truncate(m);
        solution.bound_multipliers.truncate(n);
        solution.pair_multipliers.truncate(own.pair_multipliers.len());
        (solution.x, solution.objective) = (std::mem::take(&mut own.x), own.objective);
        (solution.infeasibility, solution.complementarity) =
            (own.infeasibility, own.complementarity);
        // Where the new rows are violated, the multipliers belong to another point.
        solution.dual_infeasibility = crate::vector::worse(solution.dual_infeasibility, violation);
        best.at_round_off = own.infeasibility.max(own.complementarity) > self.settings.acceptable();
        best.conflict = conflict.into_iter().filter(|place| place.is_within(n, m)).collect();
        Ok(Ending { best: Candidate { solution, flat: false, has_kinks: true, ..best }, outcome })
    }
}
