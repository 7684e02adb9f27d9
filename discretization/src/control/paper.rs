//! A task as the paper's MPCC, and the motion of that MPCC's solution.

use super::descent::Motion;
use super::problem::Role;
use super::task::Task;
use crate::outcome::Error;
use crate::paper::{Horizon, Input, Path, Request, Target, check_scope};
use crate::settings::ControlSettings;

/// Refuses a task that is outside the paper.
pub(super) fn check(task: &Task, settings: &ControlSettings) -> Result<(), Error> {
    let function = task.functions.first().map(|(role, _)| match role {
        Role::RunningCost => "running_cost",
        Role::TerminalCost => "terminal_cost",
        Role::PathConstraint => "path_constraint",
        Role::TerminalConstraint => "terminal_constraint",
        Role::TerminalEquality => "terminal_equality",
    });
    let request = Request {
        elements: task.intervals * settings.elements,
        stages: settings.stages,
        error_control: false,
        function: function.or(task.force.as_ref().map(|_| "force")),
    };
    check_scope(&task.system, request)
}

/// The paper's problem for a task, started from a motion.
pub(super) fn horizon<'a>(
    task: &'a Task,
    settings: &ControlSettings,
    guess: &Motion,
) -> Horizon<'a> {
    let inputs = task.inputs.iter().map(|input| Input {
        coordinate: input.coordinate,
        limit: input.limit,
        weight: input.weight,
    });
    let targets = task.demands.iter().map(|demand| Target {
        value: demand.target,
        terminal_weight: demand.terminal_weight,
        running_weight: demand.running_weight,
        hard: demand.hard,
        bounds: demand.bounds,
    });
    let states = guess.states.iter().map(|x| x[..2 * task.size()].to_vec()).collect();
    Horizon {
        system: &task.system,
        start: &task.start,
        inputs: inputs.collect(),
        targets: targets.collect(),
        durations: task.horizons,
        time_weight: task.time_weight,
        speed: task.speed,
        elements: settings.elements,
        stages: settings.stages,
        guess: Path { duration: guess.horizon(), states, inputs: guess.inputs.clone() },
    }
}

/// The motion of the MPCC's solution.
pub(super) fn motion(Path { duration, mut states, inputs }: Path) -> Motion {
    states.iter_mut().for_each(|state| state.push(duration));
    Motion { states, inputs, accrued: 0.0 }
}
