//! The plan of the first run, and of those that follow a failure.
//!
//! A run fails when it is drawn to a local minimum of the violation. Which one it meets depends on
//! the path, and a path that succeeds is usually short. So restarts are many and brief, and each
//! takes another path: a different treatment of the pairs, then other starts.

use rand_xoshiro::SplitMix64;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use super::Start;
use crate::Phase;
use crate::accuracy::size;
use crate::form::Point;
use crate::interior::{Context, Homotopy, Plan};

/// The dual regularisation of a relaxed problem. Degenerate multipliers settle near its inverse
/// square root. With thirty times as much, runs get trapped far from feasibility.
const REGULARIZATION: f64 = 3e-3;
/// Sigma over mu, and the factor by which sigma falls, in the first run.
const RATIO: f64 = 1e3;
const CUT: f64 = 0.3;
/// Restarts that every problem gets.
const LEAST_RESTARTS: usize = 5;
/// An NLP is infeasible once this many runs have found it so, unless they took fewer iterations times
/// nonzeros than the second, which is some hundredths of a second.
const CONFIRMED: usize = 2;
const TRIFLING_WORK: usize = 300_000;
const NLP_BUDGET: Budget = Budget { restarts: 40, work: 5_000_000, unperturbed: 2 };
/// A failure says far less about an MPCC than about an NLP.
const MPCC_BUDGET: Budget = Budget { restarts: 80, work: 200_000_000, unperturbed: 4 };
/// The iterations for one relaxed problem after which a restart is the better bet. Pairs switch a
/// few at a time, so the first run gets one more for each variable, up to the second.
const PATIENCE: usize = 200;
const MOST_PATIENCE: usize = 1500;
/// A restart gets this many for each run so far.
const PATIENCE_PER_RUN: usize = 40;
/// The shares of their size by which the variables of a start are perturbed, in turn.
const PERTURBATIONS: [f64; 3] = [0.1, 1.0, 3.0];

struct Budget {
    /// Beyond the least, restarts end at this number, or at this many iterations times nonzeros.
    restarts: usize,
    work: usize,
    /// The recipes that are tried from the start as it was given.
    unperturbed: usize,
}

fn budget(context: &Context) -> Budget {
    if context.form.pairs.is_empty() { NLP_BUDGET } else { MPCC_BUDGET }
}

/// A way to treat the bounds, the rows and the pairs.
#[derive(Clone, Copy)]
struct Recipe {
    barrier: f64,
    regularization: f64,
    homotopy: Homotopy,
}

const fn relax(relaxation: f64, ratio: f64, cut: f64) -> Homotopy {
    Homotopy { relaxation, ratio, cut, penalty: 0.0 }
}

const RECIPES: [Recipe; 5] = [
    // Trust the start: stay near it, with the pairs tight.
    Recipe { barrier: 1e-4, regularization: REGULARIZATION, homotopy: relax(1e-4, RATIO, 0.1) },
    // Keep well inside, where the barrier smooths the problem.
    Recipe { barrier: 1.0, regularization: 1e-4, homotopy: relax(10.0, 10.0, 0.2) },
    // Price the products instead of bounding them, so that the pairs never make a run infeasible.
    Recipe {
        barrier: 0.1,
        regularization: 1e-2,
        homotopy: Homotopy { penalty: 1.0, ..relax(1.0, 10.0, 0.2) },
    },
    // Hold the pairs fairly tight, and let the rows be violated instead.
    Recipe { barrier: 1e-2, regularization: 1.0, homotopy: relax(1e-2, 10.0, 0.2) },
    // Go the first run's way, with larger cuts.
    Recipe { barrier: 0.1, regularization: REGULARIZATION, homotopy: relax(1.0, RATIO, 0.1) },
];

/// A recipe that stays near the central path, where the barrier smooths the pairs. That finds feasible
/// points most often, though seldom the best. Its parameters are drawn from ranges.
fn smoothed(random: &mut SplitMix64) -> Recipe {
    let mut around = |middle: f64, spread: f64| middle * spread.powf(uniform(random));
    let (barrier, ratio, cut) = (around(1.0, 3.0), around(6.0, 3.0), around(0.4, 1.5));
    Recipe { barrier, regularization: 1e-4, homotopy: relax(10.0 * barrier, ratio, cut) }
}

fn patience(context: &Context) -> usize {
    (PATIENCE + context.form.variables()).min(MOST_PATIENCE)
}

/// If `thorough`, restarts will follow a failure, so the run need not try for long.
pub(super) fn first_plan(start: &Start, context: &Context, thorough: bool) -> Plan {
    let plan = Plan { warm: start.warm, ..Plan::new(Phase::Main, start.barrier) };
    if context.form.pairs.is_empty() {
        return Plan { adaptive: true, ..plan };
    }
    Plan {
        homotopy: Some(relax(start.relaxation, RATIO, CUT)),
        regularization: REGULARIZATION,
        patience: if thorough { patience(context) } else { plan.patience },
        ..plan
    }
}

/// Whether to make this restart, after `verdicts` runs have ended at a minimum of the violation.
pub(super) fn is_worthwhile(number: usize, verdicts: usize, context: &Context) -> bool {
    let form = &context.form;
    let size = form.jacobian.len() + form.hessian.len() + form.variables();
    let (budget, monitor) = (budget(context), &context.monitor);
    let work = monitor.iterations.saturating_mul(size);
    if form.pairs.is_empty() && verdicts >= CONFIRMED && work >= TRIFLING_WORK {
        return false;
    }
    // Half of the iterations are kept back, so that the limit does not hide what the runs found.
    number < LEAST_RESTARTS
        || number < budget.restarts
            && work < budget.work
            && monitor.iterations < monitor.max_iterations / 2
}

/// The start and the plan of a restart, counted from 0. For an MPCC, every other one is smoothed.
pub(super) fn restart(number: usize, start: &Point, context: &Context) -> (Point, Plan) {
    let (mut start, relaxed) = (start.clone(), !context.form.pairs.is_empty());
    let Recipe { barrier, regularization, homotopy } = if relaxed && number.is_multiple_of(2) {
        smoothed(&mut SplitMix64::seed_from_u64(number as u64))
    } else {
        let turn = if relaxed { number / 2 } else { number };
        if turn >= budget(context).unperturbed {
            let reach = PERTURBATIONS[turn % PERTURBATIONS.len()];
            let mut random = SplitMix64::seed_from_u64(turn as u64);
            start.x.iter_mut().for_each(|x| *x += reach * size(*x) * uniform(&mut random));
        }
        RECIPES[turn % RECIPES.len()]
    };
    let mut plan = Plan { regularization, ..Plan::new(Phase::Main, barrier) };
    if relaxed {
        plan.homotopy = Some(homotopy);
        plan.patience = patience(context).min(PATIENCE_PER_RUN * (number + 2));
    }
    (start, plan)
}

/// The next number in [-1, 1).
fn uniform(random: &mut SplitMix64) -> f64 {
    (random.next_u64() >> 11) as f64 / (1_u64 << 52) as f64 - 1.0
}
