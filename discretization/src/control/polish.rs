//! Solves FESD-J about a candidate, by the interior-point method.

use tangere_model::kernel::tree::Observable;
use tangere_solver::{Settings, Solver, Status};

use super::descent::{Candidate, Descent};
use super::exact::Exact;
use super::ladder::{TOP, level};
use super::models::{Accuracy, ROUGH};
use super::motion::Motion;
use super::plant::Plant;
use super::sequence::{Restraint, Sequence};
use super::task::Task;
use crate::monitor::Watch;
use crate::settings::ControlSettings;

/// The most contact sequences that a polish goes through.
const ROUNDS: usize = 6;
/// The share of the cost within which the solver's solution and its roll-out agree.
pub(super) const AGREEMENT: f64 = 2e-3;

/// The tolerance that lays the elements of the first round. It tightens while the roll-out disagrees.
const FIRST_TOLERANCE: f64 = 1e-3;
/// The iterations of one solve. A longer one gains more from a fresh sequence than from going on.
const ITERATIONS: usize = 30;

/// No program is solved whose stages, times the square of the coordinates, are more than this. With
/// joints they count [`JOINTED`] times, as the dynamics then have second derivatives.
const MOST_WORK: f64 = 1e5;
const JOINTED: f64 = 10.0;

/// A solution of the FESD-J problem on one sequence, or the solver's last iterate.
struct Answer {
    motion: Motion,
    /// Its cost, if the solver converged.
    cost: Option<f64>,
    /// Whether it ended on the edge of the region that the sequence is trusted in.
    confined: bool,
}

pub(super) struct Polish<'a, M: Observable> {
    pub plant: &'a Plant<M>,
    pub task: &'a Task,
    pub settings: &'a ControlSettings,
    pub watch: &'a Watch,
}

impl<M: Observable> Polish<'_, M> {
    /// Solves FESD-J on a candidate's contact sequence, and rolls the solution out. That roll-out has
    /// its own sequence, which differs where an inequality was binding, so the rounds change the
    /// branch. Returns the solver's cost if the candidate ends as a solution's roll-out.
    pub fn run(&self, candidate: &mut Candidate) -> Option<f64> {
        let (task, watch) = (self.task, self.watch);
        Sequence::can_state(&self.plant.whole).then_some(())?;
        let mut descent =
            Descent::new(self.plant, task, level(task, TOP, &candidate.motion), watch);
        let (mut exact, mut stationary) = (Exact::new(self.plant, task, ROUGH, watch), None);
        let (mut tolerance, mut setbacks) = (FIRST_TOLERANCE, 0);
        let mut restraint = Restraint::default();
        for _ in 0..ROUNDS {
            let unit = candidate.cost.abs().max(candidate.prices.least_cost());
            let Some(answer) =
                self.solve_sequence(&mut descent, candidate, unit, (tolerance, restraint))
            else {
                break;
            };
            let before = descent.violation(&candidate.motion);
            // A solution that leaves its sequence between the stages is taken only part of the way.
            let taken = [1.0, 0.4].into_iter().find_map(|share| {
                let mut next = Candidate {
                    motion: candidate.motion.towards(task, &answer.motion, share),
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

    /// About the work of an iteration on so many stages.
    fn work(&self, stages: usize) -> f64 {
        let weight = if self.task.layout().is_linear { 1.0 } else { JOINTED };
        weight * (stages * self.task.size().pow(2)) as f64
    }

    fn solve_sequence(
        &self,
        descent: &mut Descent,
        candidate: &mut Candidate,
        unit: f64,
        (tolerance, restraint): (f64, Restraint),
    ) -> Option<Answer> {
        let (task, stages) = (self.task, self.settings.stages.max(2));
        let mut exact = Exact::new(self.plant, task, Accuracy { stages, tolerance }, self.watch)
            .recording(self.settings.elements);
        let mut base = candidate.clone();
        descent.follow(&mut base, &mut exact);
        let intervals = exact.intervals.filter(|_| base.cost.is_finite())?;
        let elements: usize = intervals.iter().map(Vec::len).sum();
        (self.work(elements * stages) <= MOST_WORK).then_some(())?;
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
            .solve_with(&mut problem, None, &mut |_i| self.watch.flow())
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
}
