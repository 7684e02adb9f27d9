//! Turns the best point and the way the search ended into a status and a message.

use crate::assess::{Candidate, Place};
use crate::interior::Outcome;
use crate::monitor::Interrupt;
use crate::{Settings, Solution, Status};

pub(crate) fn report(
    best: Candidate,
    outcome: Outcome,
    settings: &Settings,
    maximize: bool,
) -> Solution {
    let (status, message) = verdict(&best, outcome, settings);
    let mut solution = Solution { status, message, ..best.solution };
    if status != Status::Solved {
        (solution.stationarity, solution.b_stationary) = (None, false);
    }
    if maximize {
        solution.objective = -solution.objective;
        for multiplier in solution.row_multipliers.iter_mut().chain(&mut solution.bound_multipliers)
        {
            *multiplier = -*multiplier;
        }
    }
    solution
}

fn describe_solved(best: &Candidate) -> String {
    let solution = &best.solution;
    let kind = match solution.stationarity {
        Some(kind) if !solution.pair_multipliers.is_empty() => {
            let proof = if solution.b_stationary {
                "and B-stationary"
            } else {
                "(B-stationarity is not proved)"
            };
            format!("the point is {kind}-stationary {proof}")
        }
        _ => "the point meets the first-order conditions".into(),
    };
    let remark = match () {
        () if best.flat => ", but the objective is flat there, so another start may do better",
        () if best.at_round_off => ", as closely as round-off in the functions allows",
        () => "",
    };
    kind + remark
}

fn verdict(best: &Candidate, outcome: Outcome, settings: &Settings) -> (Status, String) {
    let solution = &best.solution;
    if best.is_solved(settings.acceptable()) {
        return (Status::Solved, describe_solved(best));
    }
    let feasible = best.violation <= settings.acceptable();
    let place = match best.worst {
        Some((Place::Row(row), _)) => format!("row {row}"),
        Some((Place::Variable(variable), _)) => format!("the bounds of variable {variable}"),
        Some((Place::Pair(pair), _)) => format!("pair {pair}"),
        None => "the objective".into(),
    };
    let state = if feasible {
        format!(
            "the best point is feasible, with a stationarity error of {:.1e}",
            solution.dual_infeasibility
        )
    } else {
        format!(
            "the best point violates {place} (counted from 0) by {:.1e}",
            best.worst.map_or(0.0, |(_, size)| size)
        )
    };
    match outcome {
        Outcome::Interrupted(Interrupt::Cancelled) => {
            (Status::Cancelled, format!("cancelled; {state}"))
        }
        Outcome::Interrupted(Interrupt::Time) => (
            Status::Limit,
            format!(
                "the time limit was reached; {state}. Raise the limit, or start from this point"
            ),
        ),
        Outcome::Interrupted(Interrupt::Iterations) => (
            Status::Limit,
            format!(
                "the limit of {} iterations was reached; {state}. Raise the limit, or start from this point",
                settings.max_iterations
            ),
        ),
        Outcome::Infeasible if !feasible => (
            Status::Infeasible,
            format!(
                "no nearby point is feasible; {state}. Check that constraint, or start elsewhere"
            ),
        ),
        Outcome::Diverged => (
            Status::Unbounded,
            format!(
                "the iterates diverge while the objective improves, to a size of {:.1e}. Look for a missing bound or constraint",
                solution.objective.abs()
            ),
        ),
        Outcome::Undefined => (
            Status::Failed,
            format!(
                "{place} or a derivative is not finite at the point. Start inside the functions' domain, or add bounds that keep the variables there"
            ),
        ),
        _ => (
            Status::Failed,
            format!(
                "no step makes progress; {state}. Check the derivatives and the scaling, start elsewhere, or loosen the tolerance"
            ),
        ),
    }
}
