//! From a candidate on the true dynamics to a certified plan.

use tangere_model::kernel::Mechanics;
use tangere_solver::{Settings, Solver, Status};

use super::descent::{Candidate, Descent};
use super::exact::{Accuracy, Exact, FINE, ROUGH};
use super::motion::Motion;
use super::plan::{Plan, VIOLATION};
use super::random::Random;
use super::search::{Search, TOP};
use super::sequence::{Restraint, Sequence};

/// The share of the cost within which the solver's solution and its roll-out agree.
pub(super) const AGREEMENT: f64 = 2e-3;

/// The tolerance that lays the elements of the first round. It tightens while the roll-out disagrees.
const FIRST_TOLERANCE: f64 = 1e-3;
/// The iterations of one solve. A longer one gains more from a fresh sequence than from going on.
const ITERATIONS: usize = 30;

/// A solution of the FESD-J problem on one sequence, or the solver's last iterate.
struct Answer {
    motion: Motion,
    /// Its cost, if the solver converged.
    cost: Option<f64>,
    /// Whether it ended on the edge of the region that the sequence is trusted in.
    confined: bool,
}

impl<M: Mechanics> Search<'_, M> {
    /// Solves FESD-J on a candidate's contact sequence, and rolls the solution out. That roll-out has
    /// its own sequence, which differs where an inequality was binding, so the rounds change the
    /// branch. Returns the solver's cost if the candidate ends as a solution's roll-out.
    pub fn polish(&self, candidate: &mut Candidate, rounds: usize) -> Option<f64> {
        let (task, watch) = (self.task, self.watch.clone());
        let mut descent =
            Descent::new(self.plant, task, self.level(TOP, &candidate.motion), &watch);
        let (mut exact, mut stationary) = (Exact::new(self.plant, task, ROUGH, &watch), None);
        let (mut tolerance, mut setbacks) = (FIRST_TOLERANCE, 0);
        let mut restraint = Restraint::default();
        for _ in 0..rounds {
            let unit = candidate.cost.abs().max(1e-9 * candidate.prices.penalty);
            let Some(answer) =
                self.solve_sequence(&mut descent, candidate, unit, (tolerance, restraint))
            else {
                break;
            };
            let before = descent.violation(&candidate.motion);
            // A solution that leaves its sequence between the stages is taken only part of the way.
            let taken = [1.0, 0.4].into_iter().find_map(|share| {
                let mut next = Candidate {
                    motion: candidate.motion.towards(&answer.motion, share),
                    ..candidate.clone()
                };
                descent.carry(&mut next, Some(&mut exact));
                let claimed = answer.cost.filter(|_| share == 1.0 && next.cost.is_finite());
                let mends = claimed.is_some() && descent.violation(&next.motion) < 0.1 * before;
                let slack = if claimed.is_some() { AGREEMENT * unit } else { 0.0 };
                (mends || next.cost < candidate.cost + slack).then_some((next, claimed))
            });
            let (mut gain, mut agrees) = (0.0, false);
            let followed = taken.as_ref().is_some_and(|(_, claimed)| claimed.is_some());
            if let Some((next, claimed)) = taken {
                gain = (candidate.cost - next.cost) / unit;
                agrees =
                    claimed.is_some_and(|claimed| (next.cost - claimed).abs() <= AGREEMENT * unit);
                (*candidate, stationary) = (next, claimed.filter(|_| !answer.confined));
                self.report("polishing", 0.85, Some(candidate.cost));
            }
            setbacks = if gain > AGREEMENT { 0 } else { setbacks + 1 };
            if (agrees && !answer.confined && gain < 0.05) || setbacks == 2 {
                break;
            } else if answer.cost.is_none() {
                // The switches move too freely for the solver to follow.
                restraint.equilibration *= 10.0;
            } else if !followed {
                restraint.trust *= 0.4;
            }
            if !agrees && gain < 0.05 {
                tolerance = (0.05 * tolerance).max(1e-6);
            }
        }
        stationary
    }

    fn solve_sequence(
        &self,
        descent: &mut Descent<M>,
        candidate: &mut Candidate,
        unit: f64,
        (tolerance, restraint): (f64, Restraint),
    ) -> Option<Answer> {
        let (task, stages) = (self.task, self.settings.stages.max(2));
        let mut exact = Exact::new(self.plant, task, Accuracy { stages, tolerance }, &self.watch)
            .recording(self.settings.elements);
        let mut base = candidate.clone();
        descent.follow(&mut base, &mut exact);
        let intervals = exact.intervals.filter(|_| base.cost.is_finite())?;
        let mut sequence =
            Sequence::new(self.plant, task, &base.motion, &intervals, stages, (unit, restraint))?;
        // The start is all but feasible and near its optimum, so the barrier starts small.
        let settings = Settings::default()
            .tolerance(1e-6)
            .initial_barrier(1e-6)
            .max_iterations(ITERATIONS)
            .thorough(false);
        let mut problem = sequence.transcription.finish();
        let solution = Solver::new(settings)
            .solve_with(&mut problem, None, &mut |_| self.watch.flow())
            .ok()?;
        candidate.iterations += solution.iterations();
        let converged = solution.status() == Status::Solved;
        let cost = converged.then(|| sequence.cost(solution.objective(), solution.x()));
        Some(Answer {
            motion: sequence.motion(solution.x()),
            cost,
            confined: sequence.is_confined(solution.x()),
        })
    }

    /// Rolls a candidate out finely under feedback, which makes it a plan, and certifies that.
    ///
    /// What is left of a constraint's violation is driven out on the true dynamics. A plan on a
    /// knife edge is moved off it by a small random change of its inputs.
    pub fn conclude(&mut self, mut candidate: Candidate) -> Plan<M> {
        let (task, watch) = (self.task, self.watch.winding_up());
        let mut descent =
            Descent::new(self.plant, task, self.level(TOP, &candidate.motion), &watch);
        let mut exact = Exact::new(self.plant, task, FINE, &watch);
        let (mut random, mut nudges) =
            (Random::new(self.settings.seed, 0), [1e-5, 1e-3].into_iter());
        loop {
            descent.carry(&mut candidate, Some(&mut exact));
            let mut violation = descent.violation(&candidate.motion);
            for round in 0..12 {
                if violation <= 0.3 * VIOLATION || self.watch.check().is_err() {
                    break;
                }
                descent.reprice(&mut candidate, 8.0);
                descent.improve(&mut candidate, 6, 1e-9, Some(&mut exact));
                let before =
                    std::mem::replace(&mut violation, descent.violation(&candidate.motion));
                if round >= 3 && violation > 0.9 * before {
                    break;
                }
            }
            self.iterations += std::mem::take(&mut candidate.iterations);
            let plan = Plan::certify(self.plant, task, candidate.clone(), &watch);
            let Some(nudge) = nudges.next().filter(|_| !plan.holds && self.watch.check().is_ok())
            else {
                return plan;
            };
            for (u, input) in
                candidate.motion.inputs.iter_mut().flat_map(|u| u.iter_mut().zip(&task.inputs))
            {
                *u += nudge * input.unit * random.between(-1.0, 1.0);
            }
        }
    }
}
