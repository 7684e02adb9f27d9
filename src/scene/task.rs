//! The tables that describe a control problem: a body's or a joint's control and goal, and bounds.

use std::collections::BTreeMap;

use super::Named;
use super::schema::{BOUNDS, CONTROL, GOAL, JOINT_CONTROL, JOINT_GOAL};
use super::table::Table;
use super::value::{Extended, Switches, Weight};
use crate::file::FileError;

/// What a control problem asks of one body.
#[derive(Clone, Debug)]
pub(crate) struct Task {
    pub name: String,
    pub control: Option<Control>,
    pub target: Option<Target>,
    /// The least and the greatest pose, and then velocity.
    pub bounds: Option<[[[f64; 3]; 2]; 2]>,
    /// The line of its first table, and of each key.
    pub line: usize,
    pub lines: BTreeMap<&'static str, usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Control {
    pub limit: [f64; 3],
    pub weight: [f64; 3],
    pub guess: Vec<[f64; 3]>,
}

#[derive(Clone, Debug)]
pub(crate) struct Target {
    pub pose: [f64; 3],
    pub weight: [f64; 3],
    pub velocity_weight: [f64; 3],
    pub running_weight: [f64; 3],
    pub hard: [bool; 3],
    pub hard_rest: [bool; 3],
}

impl Target {
    /// Whether the goal says anything about each coordinate of the pose.
    pub fn counts(&self) -> [bool; 3] {
        [0, 1, 2].map(|k| self.weight[k] + self.running_weight[k] > 0.0 || self.hard[k])
    }
}

impl Task {
    pub(super) fn read(Named { name, table }: &Named) -> Result<Option<Self>, FileError> {
        let control = table.table("control", &CONTROL)?;
        let goal = table.table("goal", &GOAL)?;
        let bounds = table.table("bounds", &BOUNDS)?;
        let given = || [control, goal, bounds].into_iter().flatten();
        let Some(line) = given().map(|table| table.line).min() else { return Ok(None) };
        Ok(Some(Self {
            name: name.clone(),
            control: control.as_ref().map(read_control).transpose()?,
            target: goal.as_ref().map(read_goal).transpose()?,
            bounds: bounds.as_ref().map(read_bounds).transpose()?,
            line,
            lines: given().flat_map(Table::lines).collect(),
        }))
    }
}

/// What a control problem asks of one joint.
#[derive(Clone, Debug)]
pub(crate) struct JointTask {
    pub is_actuated: bool,
    /// The coordinate that it should end at.
    pub goal: Option<f64>,
}

impl JointTask {
    pub(super) fn read(Named { table, .. }: &Named) -> Result<Self, FileError> {
        let control = table.table("control", &JOINT_CONTROL)?;
        if let Some(control) = &control {
            control.get::<Weight>("weight")?;
            if control.get("limit")?.is_some_and(|Extended(limit)| limit < 0.0) {
                let message = "`limit` is negative: give the largest size of the input";
                return Err(control.invalid("limit", message));
            }
        }
        let goal = table.table("goal", &JOINT_GOAL)?;
        let goal = goal.as_ref().map(read_joint_goal).transpose()?.flatten();
        Ok(Self { is_actuated: control.is_some(), goal })
    }
}

fn read_joint_goal(table: &Table) -> Result<Option<f64>, FileError> {
    let weight = table.get::<Weight>("weight")?;
    if weight.or(table.get("velocity_weight")?).is_none() {
        return Err(table.missing("`weight`", "add a line like `weight = 100.0`"));
    }
    table.get::<f64>("position")?;
    weight.filter(|weight| weight.0 > 0.0).map(|_| table.require("position", "1.0")).transpose()
}

fn weights(table: &Table, key: &str) -> Result<[f64; 3], FileError> {
    Ok(table.get::<[Weight; 3]>(key)?.map_or([0.0; 3], |weights| weights.map(|weight| weight.0)))
}

fn limits(table: &Table, key: &str, default: f64) -> Result<[f64; 3], FileError> {
    Ok(table.get::<[Extended; 3]>(key)?.map_or([default; 3], |limits| limits.map(|limit| limit.0)))
}

fn switches(table: &Table, key: &str) -> Result<[bool; 3], FileError> {
    Ok(table.get::<Switches>(key)?.map_or([false; 3], |switches| switches.0))
}

fn read_control(table: &Table) -> Result<Control, FileError> {
    let limit = limits(table, "limit", f64::INFINITY)?;
    if limit.iter().any(|&limit| limit < 0.0) {
        let message =
            "a `limit` is negative: give the largest size of each component, or 0 for none";
        return Err(table.invalid("limit", message));
    }
    let guess = table.get("guess")?.unwrap_or_default();
    Ok(Control { limit, weight: weights(table, "weight")?, guess })
}

fn read_goal(table: &Table) -> Result<Target, FileError> {
    let mut target = Target {
        pose: [0.0, 0.0, table.get("angle")?.unwrap_or_default()],
        weight: weights(table, "weight")?,
        velocity_weight: weights(table, "velocity_weight")?,
        running_weight: weights(table, "running_weight")?,
        hard: switches(table, "hard")?,
        hard_rest: switches(table, "hard_rest")?,
    };
    if table.lines().all(|(key, _)| key == "position" || key == "angle") {
        let remedy = "add a line like `weight = [100, 100, 100]`, or `hard = true`";
        return Err(table.missing("`weight`", remedy));
    }
    if table.has("position") || target.counts()[..2].contains(&true) {
        let position: [f64; 2] = table.require("position", "[1.0, 0.0]")?;
        target.pose[..2].copy_from_slice(&position);
    }
    Ok(target)
}

fn read_bounds(table: &Table) -> Result<[[[f64; 3]; 2]; 2], FileError> {
    let range = |least: &str, greatest: &str| {
        let min = limits(table, least, f64::NEG_INFINITY)?;
        let max = limits(table, greatest, f64::INFINITY)?;
        if (0..3).any(|k| min[k] > max[k] || min[k] == f64::INFINITY || max[k] == f64::NEG_INFINITY)
        {
            let message = format!(
                "`{least}` and `{greatest}` leave no room: put each minimum at or below its maximum"
            );
            return Err(table.invalid(if table.has(least) { least } else { greatest }, message));
        }
        Ok([min, max])
    };
    Ok([range("pose_min", "pose_max")?, range("velocity_min", "velocity_max")?])
}
