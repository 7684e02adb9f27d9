//! The plan of the first run, and of those that follow a failure.
//!
//! A run fails when it is drawn to a local minimum of the violation. Which one it meets depends on
//! the path, so each restart takes another: a different treatment of the pairs, then other starts.

use super::Start;
use crate::Phase;
use crate::form::Point;
use crate::interior::{Context, Coupling, Plan};

/// The softness of the rows of a relaxed problem. Degenerate multipliers settle near its inverse
/// square root. Thirty times softer, and runs get trapped far from feasibility.
const SOFTNESS: f64 = 3e-3;
/// Sigma over mu, and the factor by which sigma falls, in the first run.
const RATIO: f64 = 1e3;
const CUT: f64 = 0.3;
/// Restarts that every problem gets, and the most that a small one gets.
const LEAST_RESTARTS: usize = 5;
const MOST_RESTARTS: usize = 40;
/// Beyond the least, restarts end at this many iterations times nonzeros.
const WORK: usize = 5_000_000;

pub(super) fn first_plan(start: &Start, relaxed: bool) -> Plan {
    let plan = Plan { warm: start.warm, ..Plan::new(Phase::Main, start.barrier) };
    if !relaxed {
        return Plan { adaptive: true, ..plan };
    }

    let coupling = Coupling { relaxation: start.relaxation, ratio: RATIO, cut: CUT, penalty: 0.0 };
    Plan { coupling: Some(coupling), softness: SOFTNESS, ..plan }
}

/// The iterations for one relaxed problem after which a restart is the better bet. Pairs switch a
/// few at a time, so it grows with the problem.
pub(super) fn patience(context: &Context) -> usize {
    (200 + context.form.variables()).min(1500)
}

pub(super) fn is_worthwhile(number: usize, context: &Context) -> bool {
    let size = context.form.jacobian.len() + context.form.hessian.len() + context.form.variables();
    number < LEAST_RESTARTS
        || number < MOST_RESTARTS && context.monitor.iterations.saturating_mul(size) < WORK
}

/// The start and the plan of a restart, counted from 0.
pub(super) fn restart(number: usize, start: &Point, relaxed: bool) -> (Point, Plan) {
    let relax = |relaxation, ratio, cut| Coupling { relaxation, ratio, cut, penalty: 0.0 };
    let (barrier, softness, coupling) = match number % 5 {
        // Trust the start: stay near it, with the pairs tight.
        0 => (1e-4, SOFTNESS, relax(1e-4, 1e3, 0.1)),
        // Keep well inside, where the barrier smooths the problem.
        1 => (1.0, 1e-4, relax(10.0, 10.0, 0.2)),
        // Price the products instead of bounding them, so that the pairs never make a run infeasible.
        2 => (0.1, 1e-2, Coupling { penalty: 1.0, ..relax(1.0, 10.0, 0.2) }),
        // Hold the pairs fairly tight, and let the rows give instead.
        3 => (1e-2, 1.0, relax(1e-2, 10.0, 0.2)),
        _ => (0.1, SOFTNESS, relax(1.0, 1e3, 0.1)),
    };
    let mut start = start.clone();
    if number >= if relaxed { 4 } else { 2 } {
        let mut state = number as u64;
        let reach = [0.1, 1.0, 3.0][number % 3];
        start.x.iter_mut().for_each(|x| *x += reach * x.abs().max(1.0) * uniform(&mut state));
    }
    (
        start,
        Plan { softness, coupling: relaxed.then_some(coupling), ..Plan::new(Phase::Main, barrier) },
    )
}

/// The next number in [-1, 1) of a fixed sequence (SplitMix64).
fn uniform(state: &mut u64) -> f64 {
    *state = state.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let mixed = (*state ^ (*state >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    (mixed >> 11) as f64 / (1_u64 << 52) as f64 - 1.0
}
