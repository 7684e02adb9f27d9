//! The steps of a search, from its starts or a guess to the plan that it returns.

use rayon::prelude::*;
use tangere_model::kernel::Mechanics;

use super::descent::Candidate;
use super::exact::{Exact, FINE};
use super::motion::Motion;
use super::plan::{Plan, VIOLATION};
use super::polish::AGREEMENT;
use super::search::{Search, TOP, alike};
use crate::monitor::Watch;
use crate::outcome::Status;

/// Fresh sets of starts that are tried while none gives a true plan.
const SETS: usize = 3;
/// The most contact sequences that a polish goes through.
const ROUNDS: usize = 6;
/// A finalist that costs less than this share more may overtake the best when it is polished.
const RIVALRY: f64 = 0.3;
/// Finalists of a set that are tried while none gives a true plan.
const FINALISTS: usize = 4;

impl<M: Mechanics> Search<'_, M> {
    /// The best plan from a guess, or else from the starts.
    pub fn plan(mut self, guess: Option<Guess>) -> Plan<M> {
        let mut best = None;
        if let Some(guess) = guess {
            let rounds = if matches!(guess, Guess::Motion(_)) { 0 } else { ROUNDS };
            let finalists = guess.finalists(&mut self);
            finish(&mut self, finalists, rounds, &mut best);
        }
        let mut sets = 0..SETS;
        while !best.as_ref().is_some_and(Plan::is_true) && self.watch.check().is_ok() {
            let Some(set) = sets.next() else { break };
            let (mut finalists, promised) = self.explore(set);
            // If the true dynamics spoilt every good start, other starts may fare better.
            self.widen(&mut finalists, promised, || sets.next());
            finish(&mut self, finalists, ROUNDS, &mut best);
        }
        let resting = self.candidate(Motion::resting(self.task));
        self.deliver(best, resting)
    }

    /// The plan that is made of the solution of another method, and of nothing else.
    pub fn plan_of(&mut self, solution: Motion) -> Plan<M> {
        let solution = self.candidate(solution);
        let field = [TOP, TOP - 2].map(|rung| Candidate { rung, ..solution.clone() });
        let (finalists, mut best) = (self.climb(field.into()), None);
        finish(self, finalists, ROUNDS, &mut best);
        self.deliver(best, solution)
    }

    fn deliver(&self, best: Option<Plan<M>>, otherwise: Candidate) -> Plan<M> {
        let mut plan =
            best.unwrap_or_else(|| Plan::certify(self.plant, self.task, otherwise, &self.watch));
        plan.iterations = self.iterations;
        (plan.status, plan.message) = verdict(&plan, &self.watch);
        plan
    }
}

/// Where a search starts, in place of its own starts.
pub(crate) enum Guess<'a> {
    Controls(&'a [Vec<f64>]),
    Motion(Motion),
}

impl Guess<'_> {
    /// The motion of the guess, if it has one.
    pub fn motion<M: Mechanics>(self, search: &Search<M>) -> Option<Motion> {
        let task = search.task;
        let controls = match self {
            Self::Motion(motion) => return Some(motion),
            Self::Controls(controls) => controls,
        };
        let mut motion = Motion::resting(task);
        let rule = |k: usize, _: &[f64], u: &mut [f64]| {
            u.iter_mut().zip(&task.inputs).for_each(|(u, input)| *u = controls[k][input.entry]);
        };
        motion
            .roll_out(task, &mut Exact::new(search.plant, task, FINE, &search.watch), rule)
            .then_some(motion)
    }

    /// The guess, improved on the true dynamics.
    fn finalists<M: Mechanics>(self, search: &mut Search<M>) -> Vec<Candidate> {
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
fn finish<M: Mechanics>(
    search: &mut Search<M>,
    mut field: Vec<Candidate>,
    rounds: usize,
    best: &mut Option<Plan<M>>,
) {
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
                (solved - plan.objective).abs() <= AGREEMENT * solved.abs() + 1e-9
            });
            let rank =
                |plan: &Plan<M>| (!plan.holds, plan.violation.max(VIOLATION), plan.objective);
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
fn polished<M: Mechanics>(
    search: &mut Search<M>,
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

fn verdict<M: Mechanics>(plan: &Plan<M>, watch: &Watch) -> (Status, String) {
    let fault = if plan.replay.status() != Status::Solved {
        Some((Status::Failed, format!("the replay of the best plan {}", plan.replay.message())))
    } else if !plan.objective.is_finite() {
        Some((
            Status::Failed,
            "the cost is not finite on any motion that was tried; check its functions".into(),
        ))
    } else if !plan.holds {
        let message = format!(
            "the best plan does not hold when replayed: it drifts by {:.1e}, and a change of its controls \
             grows {:.1e}-fold; try a shorter horizon, some damping or friction, or another seed",
            plan.drift, plan.growth
        );
        Some((Status::Failed, message))
    } else if !plan.is_true() {
        let message = format!(
            "the best plan misses a constraint by {:.1e}; check that the goals can be reached within the \
             bounds and limits, or try more intervals or more starts",
            plan.violation
        );
        Some((Status::Infeasible, message))
    } else {
        None
    };
    match (watch.check(), fault) {
        (Ok(()), fault) => fault.unwrap_or((Status::Solved, String::new())),
        (Err(halt), None) => (
            halt.status(),
            format!("{}; this is the best plan so far, and it holds when replayed", halt.reason()),
        ),
        (Err(halt), Some((_, fault))) => (halt.status(), format!("{}; {fault}", halt.reason())),
    }
}
