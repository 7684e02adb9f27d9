//! A plan, and the verdict on it.

use std::fmt;

use tangere_model::kernel::Mechanics;

use super::aim::Miss;
use super::descent::Candidate;
use crate::job::{Status, Watch};
use crate::run;

/// The largest violation of a constraint in a solved plan, in the constraint's own units.
pub(super) const VIOLATION: f64 = 1e-6;

/// What to try for a goal that is missed.
pub(crate) const REMEDY: &str = "check that the goals are in reach, or try higher weights on them, higher limits, a \
                                 longer horizon, more steps, more starts or a guess";

/// What was proved of a plan's optimality.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stationarity {
    /// It is a KKT point of the FESD-J problem on its own contact sequence.
    Sequence,
    /// Besides, no way of opening the contacts that carry next to no force descends.
    Bouligand,
    /// The signs of the multipliers alone show that.
    Strong,
}

impl fmt::Display for Stationarity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Sequence => "sequence",
            Self::Bouligand => "B",
            Self::Strong => "S",
        })
    }
}

/// How a plan fares, without feedback, on a plant at one corner of the [uncertainty](crate::generic::ControlProblem::uncertainty).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trial {
    /// The factor on all friction of contacts, and on the dry friction of the objects.
    pub friction: f64,
    /// The factor on the masses of the objects, which are all that no input drives.
    pub mass: f64,
    /// The terminal cost there.
    pub terminal_cost: f64,
    /// The worst error of a goal, in its tolerances. Every goal is met if it is at most 1. It is
    /// infinite if the motion could not be computed.
    pub miss: f64,
}

/// The objective of the motion without any input, and its terminal part.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Idle {
    pub total: f64,
    pub terminal: f64,
}

/// Inputs for each interval, and the motion that they give.
#[derive(Clone)]
pub(crate) struct Plan<M: Mechanics> {
    pub status: Status,
    pub message: String,
    pub objective: f64,
    pub terminal_cost: f64,
    pub idle: Option<Idle>,
    /// The whole input of each interval, and its [gains](super::feedback::on_readings).
    pub controls: Vec<Vec<f64>>,
    pub gains: Vec<Vec<Vec<f64>>>,
    pub replay: run::Motion<M>,
    /// The readings at the end of the replay, less their targets.
    pub errors: Vec<f64>,
    /// How far it ends from each goal, and the worst miss in words: of all goals, and of those that bind.
    pub misses: Vec<Miss>,
    pub shortfall: Option<String>,
    pub failure: Option<String>,
    pub trials: Vec<Trial>,
    pub drift: f64,
    pub growth: f64,
    pub violation: f64,
    pub stationarity: Option<Stationarity>,
    pub iterations: usize,
    /// Whether the replay ended where the plan says, and the probe found no knife edge.
    pub holds: bool,
    /// Whether a halt came before that was known.
    pub is_cut: bool,
    pub candidate: Candidate,
}

impl<M: Mechanics> Plan<M> {
    /// Whether the plan holds when replayed and meets its constraints.
    pub fn is_certified(&self) -> bool {
        self.holds && self.violation <= VIOLATION
    }

    /// Whether it meets the goals that bind.
    pub fn is_done(&self) -> bool {
        self.failure.is_none()
    }

    /// Whether it holds where another does not, or else is more feasible, or else meets its goals on
    /// more plants, or else is cheaper when the other costs the share `slack` more. The cost is the
    /// mean over the model and the trials.
    pub(super) fn beats(&self, other: &Self, slack: f64) -> bool {
        let rank = |plan: &Self, slack: f64| {
            let worse = plan.trials.iter().map(|trial| trial.terminal_cost - plan.terminal_cost);
            let cost = plan.objective + worse.sum::<f64>() / (plan.trials.len() + 1) as f64;
            let failures = plan.trials.iter().filter(|trial| trial.miss > 1.0).count();
            (
                !plan.holds,
                plan.violation.max(VIOLATION),
                (!plan.is_done(), if plan.is_done() { failures } else { 0 }),
                cost + slack * cost.abs(),
            )
        };
        rank(self, 0.0) < rank(other, slack)
    }

    /// The plan with the verdict of the search that ends in it.
    pub(super) fn judged(self, watch: &Watch, iterations: usize, idle: Option<Idle>) -> Self {
        let (status, message) = match (watch.check(), self.fault()) {
            (Ok(()), fault) => fault.unwrap_or((Status::Solved, String::new())),
            (Err(halt), fault) => {
                let best = || "this is the best plan so far, and it holds when replayed".to_owned();
                (
                    halt.status(),
                    format!("{}; {}", halt.reason(), fault.map_or_else(best, |own| own.1)),
                )
            }
        };
        Self { status, message, iterations, idle, ..self }
    }

    fn fault(&self) -> Option<(Status, String)> {
        let message = if self.is_cut {
            "this is the best plan so far, but its replay was cut short, so it is not known to hold"
                .into()
        } else if self.replay.status() != Status::Solved {
            format!("the replay of the best plan {}", self.replay.message())
        } else if !self.objective.is_finite() {
            "the cost is not finite on any motion that was tried; check its functions".into()
        } else if !self.holds {
            format!(
                "the best plan does not hold when replayed: it drifts by {:.1e}, and a change of its controls \
                 grows {:.1e}-fold; try a shorter horizon, some damping or friction, or another seed",
                self.drift, self.growth
            )
        } else if !self.is_certified() {
            let message = format!(
                "the best plan misses a constraint by {:.1e}; check that the goals can be reached within the \
                 bounds and limits, or try more intervals or more starts",
                self.violation
            );
            return Some((Status::Infeasible, message));
        } else if let Some(miss) = &self.failure {
            return Some((
                Status::Infeasible,
                format!("the best plan misses a goal: {miss}; {REMEDY}"),
            ));
        } else {
            return None;
        };
        Some((Status::Failed, message))
    }
}
