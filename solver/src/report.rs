//! Turns the best point and the way the search ended into a status and a message.

use crate::assess::{Candidate, Place};
use crate::interior::Outcome;
use crate::monitor::Interrupt;
use crate::problem::{Names, PairKind};
use crate::solver::Ending;
use crate::{Pair, Settings, Solution, Status, Structure};

/// A message names this many parts of a conflict.
const NAMED: usize = 6;

/// What the report needs of the problem.
pub(crate) struct Wording {
    maximize: bool,
    names: Names,
    /// Only where there are names for their sides.
    pairs: Vec<Pair>,
}

impl Wording {
    pub fn new(structure: &Structure) -> Self {
        let names = structure.names.clone();
        let pairs = if names.rows.is_empty() { Vec::new() } else { structure.pairs.clone() };
        Self { maximize: structure.maximize, names, pairs }
    }

    pub fn report(&self, Ending { best, outcome }: Ending, settings: &Settings) -> Solution {
        let (status, message) = verdict(&best, outcome, settings, self);
        let mut solution = Solution { status, message, ..best.solution };
        if status != Status::Solved {
            (solution.stationarity, solution.b_stationary) = (None, false);
        }
        if self.maximize {
            solution.objective = -solution.objective;
            for multiplier in
                solution.row_multipliers.iter_mut().chain(&mut solution.bound_multipliers)
            {
                *multiplier = -*multiplier;
            }
        }
        solution
    }

    /// What a place is called, and whether that is a number.
    fn name(&self, place: Place) -> (String, bool) {
        let (kind, index, name) = match place {
            Place::Row(i) => ("row", i, self.names.rows.get(i)),
            Place::Variable(j) => ("the bounds of variable", j, self.names.variables.get(j)),
            Place::Pair(k) => match self.pairs.get(k) {
                Some(&Pair(PairKind::Row { row, .. })) => ("pair", k, self.names.rows.get(row)),
                _ => ("pair", k, None),
            },
        };
        name.map_or_else(
            || (format!("{kind} {index}"), true),
            |name| (format!("{kind} {name}"), false),
        )
    }

    /// The sentence that says what to check in an infeasible problem.
    fn conflict(&self, best: &Candidate) -> String {
        let worst = best.worst.map(|(place, _)| place);
        let others = Vec::from_iter(best.conflict.iter().filter(|&&place| Some(place) != worst));
        let names = Vec::from_iter(others.iter().take(NAMED).map(|&&place| self.name(place).0));
        let more = match others.len().saturating_sub(NAMED) {
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        if names.is_empty() {
            "Check that constraint".into()
        } else {
            format!("It conflicts with {}{more}. Check those constraints", names.join(", "))
        }
    }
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
        _ if best.has_kinks && !solution.b_stationary => {
            "the point is stationary on its kinks (that no side of them descends is not proved)"
                .into()
        }
        _ if best.has_kinks => {
            "the point meets the first-order conditions, with its kinks stated as pairs".into()
        }
        _ => "the point meets the first-order conditions".into(),
    };
    let remark = match () {
        () if best.is_saddle => {
            ", but it may be a saddle point or a maximum, so another start may do better"
        }
        () if best.flat => ", but the objective is flat there, so another start may do better",
        () if best.at_round_off => ", as closely as round-off in the functions allows",
        () => "",
    };
    kind + remark
}

fn verdict(
    best: &Candidate,
    outcome: Outcome,
    settings: &Settings,
    wording: &Wording,
) -> (Status, String) {
    let solution = &best.solution;
    if best.is_solved(settings.acceptable()) {
        return (Status::Solved, describe_solved(best));
    }
    let feasible = best.violation <= settings.acceptable();
    let (place, is_number) =
        best.worst.map_or(("the objective".into(), false), |(place, _)| wording.name(place));
    let state = if feasible {
        format!(
            "the best point is feasible, with a stationarity error of {:.1e}",
            solution.dual_infeasibility
        )
    } else {
        format!(
            "the best point violates {place}{} by {:.1e}",
            if is_number { " (counted from 0)" } else { "" },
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
                "no nearby point is feasible; {state}. {}, or start elsewhere",
                wording.conflict(best)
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
