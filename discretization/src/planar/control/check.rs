//! From the statement of a problem to a checked task.

use tangere_model::kernel::Equations;

use super::problem::ControlProblem;
use crate::control::{Demand, Input, Task};
use crate::outcome::{Error, require, require_duration, require_of};

/// The search works on dense matrices of the whole state, which bounds the sizes that it takes.
const MAX_BODIES: f64 = 50.0;
/// The most intervals times bodies squared. Each thread then holds about 400 MB.
const MAX_WORK: f64 = 2e5;

/// The task of a problem, before it is fitted to a plant.
pub(super) fn task(problem: &ControlProblem) -> Result<Task, Error> {
    let (system, horizon) = (&problem.system, problem.horizon);
    require_duration("horizon", horizon)?;
    require("steps", problem.intervals as f64, 1.0..=1e4, "between 1 and 10000")?;
    require("bodies", system.free_bodies().len() as f64, 1.0..=MAX_BODIES, "at most 50 free ones")?;
    let most = MAX_WORK / (system.free_bodies().len() as f64).powi(2);
    require(
        "steps",
        problem.intervals as f64,
        1.0..=most,
        "at most 200000 over the square of the number of free bodies",
    )?;
    let (horizons, time_weight) = problem.free_time.unwrap_or(([horizon; 2], 0.0));
    require_duration("free", horizons[0])?;
    require("free", horizons[1], horizons[0]..=1e12, "a longest time at or above the shortest")?;
    require("time_weight", time_weight, 0.0..=1e30, WEIGHT)?;
    let n = 3 * system.free_bodies().len();
    if let Some(force) = problem.force.as_ref().filter(|force| force.size() != n) {
        return Err(Error::Length { field: "force", found: force.size(), expected: n });
    }
    let is_round =
        |body: &tangere_model::planar::Body| body.parts().iter().any(|part| part.is_round());
    let others = system.bodies().iter().filter(|body| body.has_table() || is_round(body)).count()
        + usize::from(!system.mechanics().layout().is_linear);
    let requirement = "none in a plan: plan with free polygons, or simulate";
    require("joints, springs, tables and round shapes", others as f64, 0.0..=0.0, requirement)?;
    Ok(Task {
        intervals: problem.intervals,
        horizon: horizon.clamp(horizons[0], horizons[1]),
        horizons,
        time_weight,
        inputs: inputs(problem)?,
        demands: demands(problem)?,
        functions: problem.functions.clone(),
        force: problem.force.clone(),
        ..Task::default()
    })
}

const WEIGHT: &str = "zero or positive, and finite";

fn slot(problem: &ControlProblem, name: &str) -> Result<usize, Error> {
    problem.system.slot(name).ok_or_else(|| Error::NotFree { name: name.to_owned() })
}

fn check(
    body: &str,
    field: &'static str,
    value: f64,
    range: std::ops::RangeInclusive<f64>,
    requirement: &'static str,
) -> Result<f64, Error> {
    require_of(Some(body), field, value, range, requirement).map(|()| value)
}

fn inputs(problem: &ControlProblem) -> Result<Vec<Input>, Error> {
    let mut inputs = vec![None; 3 * problem.system.free_bodies().len()];
    for (name, limits, weights) in &problem.actuators {
        for (k, coordinate) in (3 * slot(problem, name)?..).take(3).enumerate() {
            let limit = check(name, "limit", limits[k], 0.0..=f64::INFINITY, "zero or positive")?;
            let weight = check(name, "weight", weights[k], 0.0..=1e30, WEIGHT)?;
            inputs[coordinate] =
                (limit > 0.0).then_some(Input { entry: coordinate, limit, weight, unit: 0.0 });
        }
    }
    let inputs: Vec<Input> = inputs.into_iter().flatten().collect();
    if inputs.is_empty() { Err(Error::NothingActuated) } else { Ok(inputs) }
}

fn demands(problem: &ControlProblem) -> Result<Vec<Demand>, Error> {
    let (n, bounds) = (3 * problem.system.free_bodies().len(), [f64::NEG_INFINITY, f64::INFINITY]);
    let none =
        Demand { target: 0.0, terminal_weight: 0.0, running_weight: 0.0, hard: false, bounds };
    let mut demands = vec![none; 2 * n];
    for (name, goal) in &problem.goals {
        let weight =
            |field: &'static str, value: f64| check(name, field, value, 0.0..=1e30, WEIGHT);
        for (k, coordinate) in (3 * slot(problem, name)?..).take(3).enumerate() {
            let field = if k < 2 { "position" } else { "angle" };
            demands[coordinate] = Demand {
                target: check(name, field, goal.pose[k], -1e30..=1e30, "a finite number")?,
                terminal_weight: weight("weight", goal.weight[k])?,
                running_weight: weight("running_weight", goal.running_weight[k])?,
                hard: goal.hard[k],
                bounds,
            };
            let terminal_weight = weight("velocity_weight", goal.velocity_weight[k])?;
            demands[n + coordinate] = Demand { terminal_weight, hard: goal.hard_rest[k], ..none };
        }
    }
    for (name, bounds) in &problem.bounds {
        let first = 3 * slot(problem, name)?;
        let kinds = [
            (first, bounds.pose, ["pose_min", "pose_max"]),
            (n + first, bounds.velocity, ["velocity_min", "velocity_max"]),
        ];
        for (first, [min, max], fields) in kinds {
            for (k, demand) in demands[first..first + 3].iter_mut().enumerate() {
                let min =
                    check(name, fields[0], min[k], f64::NEG_INFINITY..=1e30, "a number, or -inf")?;
                let max = check(
                    name,
                    fields[1],
                    max[k],
                    min.max(-1e30)..=f64::INFINITY,
                    "at or above its minimum",
                )?;
                demand.bounds = [min, max];
            }
        }
    }
    Ok(demands)
}
