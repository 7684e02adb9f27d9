//! The tables that describe a control problem: a body's or a joint's control and goal, and bounds.

use std::collections::BTreeMap;

use super::schema::{BOUNDS, CONTROL, GOAL, JOINT_CONTROL, JOINT_GOAL};
use super::table::Table;
use super::value::{Each, Extended, Weight};
use super::{Keys, Named};
use crate::file::FileError;
use crate::generic::Numbers;

/// What a control problem asks of one body.
#[derive(Clone, Debug)]
pub(crate) struct Task<D: Keys> {
    pub name: String,
    pub control: Option<Control<D>>,
    pub target: Option<Target<D>>,
    /// The least and the greatest pose, and then velocity.
    pub bounds: Option<[[D::Twist; 2]; 2]>,
    /// The line of its first table, and of each key.
    pub line: usize,
    pub lines: BTreeMap<&'static str, usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Control<D: Keys> {
    pub limit: D::Twist,
    pub weight: D::Twist,
    pub guess: Vec<D::Twist>,
}

#[derive(Clone, Debug)]
pub(crate) struct Target<D: Keys> {
    pub pose: D::Pose,
    pub weight: D::Twist,
    pub velocity_weight: D::Twist,
    pub running_weight: D::Twist,
    pub hard: D::Switches,
    pub hard_rest: D::Switches,
}

impl<D: Keys> Target<D> {
    /// Whether the goal says anything about each coordinate of the pose.
    pub fn counts(&self) -> Vec<bool> {
        let weights = self.weight.as_ref().iter().zip(self.running_weight.as_ref());
        weights
            .zip(self.hard.as_ref())
            .map(|((end, running), &hard)| end + running > 0.0 || hard)
            .collect()
    }
}

impl<D: Keys> Task<D> {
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
            bounds: bounds.as_ref().map(read_bounds::<D>).transpose()?,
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

fn weights<A: Numbers>(table: &Table, key: &str) -> Result<A, FileError> {
    Ok(table.get::<Each<Weight, A>>(key)?.map_or_else(A::default, |weights| weights.0))
}

fn limits<A: Numbers>(table: &Table, key: &str, default: f64) -> Result<A, FileError> {
    let mut all = A::default();
    all.as_mut().fill(default);
    Ok(table.get::<Each<Extended, A>>(key)?.map_or(all, |limits| limits.0))
}

fn read_control<D: Keys>(table: &Table) -> Result<Control<D>, FileError> {
    let limit: D::Twist = limits(table, "limit", f64::INFINITY)?;
    if limit.as_ref().iter().any(|&limit| limit < 0.0) {
        let message =
            "a `limit` is negative: give the largest size of each component, or 0 for none";
        return Err(table.invalid("limit", message));
    }
    let guess = table.get("guess")?.unwrap_or_default();
    Ok(Control { limit, weight: weights(table, "weight")?, guess })
}

fn read_goal<D: Keys>(table: &Table) -> Result<Target<D>, FileError> {
    let mut target = Target::<D> {
        pose: D::read_turn(table)?,
        weight: weights(table, "weight")?,
        velocity_weight: weights(table, "velocity_weight")?,
        running_weight: weights(table, "running_weight")?,
        hard: D::read_switches(table, "hard")?,
        hard_rest: D::read_switches(table, "hard_rest")?,
    };
    if table.lines().all(|(key, _)| ["position", "angle", "orientation"].contains(&key)) {
        let weights = vec![100; D::Twist::COUNT];
        let remedy = format!("add a line like `weight = {weights:?}`, or `hard = true`");
        return Err(table.missing("`weight`", &remedy));
    }
    if table.has("position") || target.counts()[..D::LINEAR].contains(&true) {
        let position: D::Point = table.require("position", &D::example([1.0, 0.0]))?;
        target.pose.as_mut()[..D::LINEAR].copy_from_slice(position.as_ref());
    }
    Ok(target)
}

fn read_bounds<D: Keys>(table: &Table) -> Result<[[D::Twist; 2]; 2], FileError> {
    let range = |least: &str, greatest: &str| {
        let min: D::Twist = limits(table, least, f64::NEG_INFINITY)?;
        let max: D::Twist = limits(table, greatest, f64::INFINITY)?;
        let mut ranges = min.as_ref().iter().zip(max.as_ref());
        if ranges.any(|(&min, &max)| min > max || min == f64::INFINITY || max == f64::NEG_INFINITY)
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
