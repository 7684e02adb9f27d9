//! The entry points of optimal control.

use std::fmt;

use rayon::prelude::*;
use tangere_model::planar::State;
use tangere_solver::Model;

use super::descent::{Candidate, Motion};
use super::exact::{Exact, FINE};
use super::paper;
use super::plan::{Plan, VIOLATION};
use super::polish::AGREEMENT;
use super::problem::ControlProblem;
use super::search::{Search, TOP, alike};
use super::task::Task;
use crate::monitor::Watch;
use crate::outcome::{Error, Status, require_vector};
use crate::settings::{ControlSettings, Method};

/// Fresh sets of starts that are tried while none gives a true plan.
const SETS: usize = 3;
/// The most contact sequences that a polish goes through.
const ROUNDS: usize = 6;
/// A finalist that costs less than this share more may overtake the best when it is polished.
const RIVALRY: f64 = 0.3;
/// Finalists of a set that are tried while none gives a true plan.
const FINALISTS: usize = 4;

/// Finds plans for one problem. The result depends on the seed, and not on the number of threads.
///
/// ```
/// use tangere_discretization::planar::{Body, ControlProblem, Goal, PaddedPolygon, Planner, System};
/// use tangere_discretization::{ControlSettings, Status};
///
/// let square = PaddedPolygon::rectangle(1.0, 1.0, 0.1)?;
/// let system = System::builder()
///     .body(Body::convex("pusher", square.clone()).position([-1.5, 0.0]))
///     .body(Body::convex("crate", square).damping([1.0; 3]))
///     .build()?;
/// let problem = ControlProblem::new(&system, 6.0, 10)
///     .actuate("pusher", [5.0; 3], [0.02; 3])
///     .goal("crate", Goal::new([2.0, 0.5, 0.0], [10.0; 3]));
/// let plan = Planner::new(&problem, &ControlSettings::default())?.plan();
/// assert_eq!(plan.status(), Status::Solved);
/// assert!((plan.trajectory().final_state().pose(1)[0] - 2.0).abs() < 0.05);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Planner {
    task: Task,
    settings: ControlSettings,
}

impl Planner {
    /// Checks a problem and its settings.
    ///
    /// # Errors
    /// If a number is out of range, a name is no free body, or nothing is actuated. Under
    /// [`Method::Paper`], also if the problem is outside the paper.
    pub fn new(problem: &ControlProblem, settings: &ControlSettings) -> Result<Self, Error> {
        settings.check()?;
        let task = Task::new(problem)?;
        if settings.method == Method::Paper {
            paper::check(&task, settings)?;
        }
        Ok(Self { task, settings: settings.clone() })
    }

    /// The paper's MPCC of the whole horizon, unsolved and started from zero input.
    /// [`Model::write_nl`] saves it for another solver.
    ///
    /// # Errors
    /// If the problem is outside the paper.
    pub fn mpcc_model(&self) -> Result<Model, Error> {
        paper::check(&self.task, &self.settings)?;
        Ok(paper::horizon(&self.task, &self.settings, &Motion::resting(&self.task)).model())
    }

    /// Searches from starts of its own. A time limit or a cancel returns the best plan so far.
    pub fn plan(&self) -> Plan {
        self.search(&self.task, None)
    }

    /// Searches from a guess alone: one row for each interval, with `[fx, fy, torque]` for each
    /// free body. Its own starts are used only if the guess leads to no true plan.
    ///
    /// # Errors
    /// If the guess has another size, or a number that is not finite.
    pub fn plan_from(&self, controls: &[Vec<f64>]) -> Result<Plan, Error> {
        let task = &self.task;
        if controls.len() != task.intervals {
            return Err(Error::Length {
                field: "guess",
                found: controls.len(),
                expected: task.intervals,
            });
        }
        controls.iter().try_for_each(|row| require_vector("guess", row, task.size()))?;
        Ok(self.search(task, Some(Guess::Controls(controls))))
    }

    /// Plans again from a new state, warm-started from an earlier plan of this problem.
    ///
    /// The first `shift` intervals of that plan are dropped and as many added at its end, so the
    /// horizon recedes. For speed, the plan is improved on the true dynamics and replayed, but not
    /// polished, so it is never [stationary](Plan::is_stationary). If the new state spoils the plan,
    /// or it mostly pays for missing its goal, fresh starts compete with it, which takes about as long as a cold search.
    ///
    /// # Errors
    /// If the state or the plan does not fit the problem, or bodies overlap in the state.
    pub fn replan(&self, previous: &Plan, shift: usize, state: &State) -> Result<Plan, Error> {
        self.task.system.check(state)?;
        let (task, old) =
            (Task { start: state.clone(), ..self.task.clone() }, &previous.candidate.motion);
        let sizes = [
            (old.inputs.len(), task.intervals),
            (old.inputs[0].len(), task.inputs.len()),
            (old.states[0].len(), task.width()),
        ];
        if let Some(&(found, expected)) = sizes.iter().find(|(found, expected)| found != expected) {
            return Err(Error::Length { field: "previous", found, expected });
        }
        let mut motion = old.clone();
        for k in 0..task.intervals {
            let from = k.saturating_add(shift);
            motion.states[k].clone_from(&old.states[from.min(task.intervals)]);
            motion.inputs[k].clone_from(&old.inputs[from.min(task.intervals - 1)]);
        }
        Ok(self.search(&task, Some(Guess::Motion(motion))))
    }

    fn search(&self, task: &Task, guess: Option<Guess>) -> Plan {
        let watch = Watch::start(&self.settings.monitor, self.settings.time_limit);
        let mut search =
            Search { task, settings: &self.settings, watch: watch.clone(), iterations: 0 };
        if self.settings.method == Method::Paper {
            return plan_of_mpcc(search, guess);
        }
        let mut best = None;
        if let Some(guess) = guess {
            let rounds = if matches!(guess, Guess::Motion(_)) { 0 } else { ROUNDS };
            let finalists = guess.finalists(&mut search);
            finish(&mut search, finalists, rounds, &mut best);
        }
        let mut sets = 0..SETS;
        while !best.as_ref().is_some_and(Plan::is_true) && watch.check().is_ok() {
            let Some(set) = sets.next() else { break };
            let (mut finalists, promised) = search.explore(set);
            // If the true dynamics spoilt every good start, other starts may fare better.
            search.widen(&mut finalists, promised, || sets.next());
            finish(&mut search, finalists, ROUNDS, &mut best);
        }
        let mut plan = best.unwrap_or_else(|| {
            Plan::certify(task, search.candidate(Motion::resting(task)), &watch)
        });
        plan.iterations = search.iterations;
        (plan.status, plan.message) = verdict(&plan, &watch);
        plan
    }
}

/// Solves the paper's MPCC, and makes a plan of that solution alone.
fn plan_of_mpcc(mut search: Search, guess: Option<Guess>) -> Plan {
    let (task, watch) = (search.task, search.watch.clone());
    let start =
        guess.and_then(|guess| guess.motion(&search)).unwrap_or_else(|| Motion::resting(task));
    let (mpcc, path) = paper::horizon(task, search.settings, &start).solve(&watch);
    search.iterations = mpcc.iterations();
    let solution = search.candidate(paper::motion(path));
    let field = [TOP, TOP - 2].map(|rung| Candidate { rung, ..solution.clone() });
    let (finalists, mut best) = (search.climb(field.into()), None);
    finish(&mut search, finalists, ROUNDS, &mut best);
    let mut plan = best.unwrap_or_else(|| Plan::certify(task, solution, &watch));
    plan.iterations = search.iterations;
    (plan.status, plan.message) = verdict(&plan, &watch);
    if mpcc.status() != Status::Solved && watch.check().is_ok() {
        plan.status = mpcc.status();
        plan.message = format!(
            "the interior-point method did not solve the paper's MPCC, and the plan is made of its \
             last point, which {}; try other steps, elements or stages, or the method fesd",
            if plan.is_true() { "holds when replayed" } else { "gave no true plan" }
        );
    }
    plan.mpcc = Some(mpcc);
    plan
}

enum Guess<'a> {
    Controls(&'a [Vec<f64>]),
    Motion(Motion),
}

impl Guess<'_> {
    /// The motion of the guess, if it has one.
    fn motion(self, search: &Search) -> Option<Motion> {
        let task = search.task;
        let controls = match self {
            Self::Motion(motion) => return Some(motion),
            Self::Controls(controls) => controls,
        };
        let mut motion = Motion::resting(task);
        let rule = |k: usize, _: &[f64], u: &mut [f64]| {
            u.iter_mut()
                .zip(&task.inputs)
                .for_each(|(u, input)| *u = controls[k][input.coordinate]);
        };
        motion.roll_out(task, &mut Exact::new(task, FINE, &search.watch), rule).then_some(motion)
    }

    /// The guess, improved on the true dynamics.
    fn finalists(self, search: &mut Search) -> Vec<Candidate> {
        if let Self::Motion(motion) = self {
            return search.adapt(motion);
        }
        let Some(motion) = self.motion(search) else { return Vec::new() };
        // A good guess only loses on a coarse model, and a poor one needs it.
        let guess = search.candidate(motion);
        search.climb(vec![Candidate { rung: TOP, ..guess.clone() }, Candidate { rung: 1, ..guess }])
    }
}

/// Makes plans of the finalists, the best first, until one is true.
fn finish(search: &mut Search, mut field: Vec<Candidate>, rounds: usize, best: &mut Option<Plan>) {
    field.dedup_by(|later, earlier| alike(search.task, later, earlier));
    let mut rest = &field[..field.len().min(FINALISTS)];
    while let [first, others @ ..] = rest {
        let close =
            others.first().is_some_and(|next| next.cost < first.cost + RIVALRY * first.cost.abs());
        let pair;
        (pair, rest) = rest.split_at(1 + usize::from(close));
        for (candidate, solved) in polished(search, pair, rounds) {
            let mut plan = search.conclude(candidate);
            plan.stationary = solved.is_some_and(|solved| {
                (solved - plan.objective()).abs() <= AGREEMENT * solved.abs() + 1e-9
            });
            let rank = |plan: &Plan| {
                (!plan.holds, plan.constraint_violation().max(VIOLATION), plan.objective())
            };
            if best.as_ref().is_none_or(|best| rank(&plan) < rank(best)) {
                *best = Some(plan);
            }
            if best.as_ref().is_some_and(Plan::is_true) || search.watch.check().is_err() {
                return;
            }
        }
    }
}

/// One or two finalists, polished side by side, each with the solver's cost if it is stationary.
/// The best comes first, and the first finalist as it was comes last.
fn polished(
    search: &mut Search,
    pair: &[Candidate],
    rounds: usize,
) -> Vec<(Candidate, Option<f64>)> {
    let first = &pair[0];

    let polish = |rough: &Candidate| {
        let mut candidate = rough.clone();
        let solved = search.polish(&mut candidate, rounds);
        (candidate, solved)
    };
    let mut results: Vec<_> = pair.par_iter().map(polish).collect();
    search.iterations +=
        results.iter_mut().map(|(c, _)| std::mem::take(&mut c.iterations)).sum::<usize>();
    let changed = results[0].0.cost != first.cost;
    // A stationary plan is worth a hundredth of the cost.
    let merit = |(c, solved): &(Candidate, Option<f64>)| {
        c.cost - solved.map_or(0.0, |_| 0.01 * c.cost.abs())
    };
    results.sort_by(|a, b| merit(a).total_cmp(&merit(b)));
    results.extend(changed.then(|| (first.clone(), None)));
    results
}

fn verdict(plan: &Plan, watch: &Watch) -> (Status, String) {
    let fault = if plan.trajectory().status() != Status::Solved {
        Some((
            Status::Failed,
            format!("the replay of the best plan {}", plan.trajectory().message()),
        ))
    } else if !plan.objective().is_finite() {
        Some((
            Status::Failed,
            "the cost is not finite on any motion that was tried; check its functions".into(),
        ))
    } else if !plan.holds {
        let message = format!(
            "the best plan does not hold when replayed: it drifts by {:.1e}, and a change of its controls \
             grows {:.1e}-fold; try a shorter horizon, some damping or friction, or another seed",
            plan.drift(),
            plan.growth()
        );
        Some((Status::Failed, message))
    } else if !plan.is_true() {
        let message = format!(
            "the best plan misses a constraint by {:.1e}; check that the goals can be reached within the \
             bounds and limits, or try more intervals or more starts",
            plan.constraint_violation()
        );
        Some((Status::Infeasible, message))
    } else {
        None
    };
    match (watch.check(), fault) {
        (Ok(()), fault) => fault.unwrap_or((Status::Solved, String::new())),
        (Err(halt), None) => (
            halt.status,
            format!("{}; this is the best plan so far, and it holds when replayed", halt.reason),
        ),
        (Err(halt), Some((_, fault))) => (halt.status, format!("{}; {fault}", halt.reason)),
    }
}

impl fmt::Debug for Planner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Planner").field("settings", &self.settings).finish_non_exhaustive()
    }
}
