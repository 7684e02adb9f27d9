//! A task as the paper's MPCC, and the motion of that MPCC's solution.

use tangere_model::generic::Plane;
use tangere_model::kernel::linear::axpy;
use tangere_model::kernel::tree::Forest;
use tangere_model::planar::{State, System};

use super::Plan;
use crate::control::{Guess, Motion, Role, Search, Task};
use crate::job::{ControlSettings, Error, Status};
use crate::paper::{Horizon, Input, Path, Request, Target, check_scope};

/// Refuses a task that is outside the paper.
pub(super) fn check(system: &System, task: &Task, settings: &ControlSettings) -> Result<(), Error> {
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
        function: function
            .or(task.force.as_ref().map(|_| "force"))
            .or((!task.coordinates.is_plain()).then_some("relative_to")),
    };
    check_scope(system, request)
}

/// The paper's problem for a task, started from a motion.
pub(super) fn horizon<'a>(
    system: &'a System,
    start: &'a State,
    task: &Task,
    settings: &ControlSettings,
    guess: &Motion,
) -> Horizon<'a> {
    let inputs = task.inputs.iter().map(|input| Input {
        coordinate: input.entry,
        limit: input.range[1],
        weight: input.weight,
    });
    let targets = task.requirements.iter().zip(task.offsets.iter().chain(std::iter::repeat(&0.0)));
    let targets = targets.map(|(requirement, offset)| Target {
        value: requirement.target + offset,
        terminal_weight: requirement.terminal_weight,
        running_weight: requirement.running_weight,
        hard: requirement.hard,
        bounds: requirement.bounds.map(|bound| bound + offset),
    });
    let mut states = Vec::from_iter(guess.states.iter().map(|x| x[..2 * task.size()].to_vec()));
    states.iter_mut().for_each(|state| axpy(1.0, &task.offsets, state));
    Horizon {
        system,
        start,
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

/// Solves the paper's MPCC, and makes a plan of that solution alone.
pub(super) fn plan(
    system: &System,
    mut search: Search<Forest<Plane>>,
    guess: Option<Guess>,
) -> Plan<Plane> {
    let (task, watch) = (search.task, search.watch.clone());
    let guess =
        guess.and_then(|guess| guess.motion(&search)).unwrap_or_else(|| Motion::resting(task));
    let [q, v] = search.plant.start.observe(&search.plant.system);
    let start = State::new(q.as_chunks().0.iter().copied().zip(v.as_chunks().0.iter().copied()));
    let (mpcc, Path { duration, mut states, inputs }) =
        horizon(system, &start, task, search.settings, &guess).solve(&watch);
    for state in &mut states {
        axpy(-1.0, &task.offsets, state);
        state.push(duration);
    }
    search.iterations = mpcc.iterations();
    let mut plan = search.plan_of(Motion::new(states, inputs));
    if mpcc.status() != Status::Solved && watch.check().is_ok() {
        plan.status = mpcc.status();
        plan.message = format!(
            "the interior-point method did not solve the paper's MPCC, and the plan is made of its \
             last point, which {}; try other steps, elements or stages, or the method fesd",
            if plan.is_certified() { "holds when replayed" } else { "gave no true plan" }
        );
    }
    Plan::new(system, task, plan, Some(mpcc))
}
