//! The tables that describe a control problem: controls, goals and bounds.

use std::collections::BTreeMap;

use super::schema::{
    ACTUATOR_CONTROL, BOUNDS, CONTROL, GOAL, JOINT_BOUNDS, JOINT_CONTROL, JOINT_GOAL,
};
use super::table::Table;
use super::value::{Each, Extended, Weight};
use super::{Keys, Named};
use crate::file::FileError;
use crate::generic::{JointBounds, JointGoal, Numbers};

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

    /// Whether the goal asks each component of the velocity to end at zero.
    pub fn rests(&self) -> Vec<bool> {
        let both = self.velocity_weight.as_ref().iter().zip(self.hard_rest.as_ref());
        both.map(|(&weight, &hard)| weight > 0.0 || hard).collect()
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
    pub name: String,
    pub motor: Option<Motor>,
    pub goal: Option<JointGoal>,
    /// The coordinate that it should end at, if its goal says so.
    pub position: Option<f64>,
    /// Whether its goal asks it to end at rest.
    pub rests: bool,
    pub bounds: Option<JointBounds>,
    /// The line of each key.
    pub lines: BTreeMap<&'static str, usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Motor {
    pub limit: f64,
    pub weight: f64,
    pub guess: Vec<[f64; 1]>,
}

impl JointTask {
    pub(super) fn read(Named { name, table }: &Named) -> Result<Self, FileError> {
        let control = table.table("control", &JOINT_CONTROL)?;
        let goal = table.table("goal", &JOINT_GOAL)?;
        let bounds = table.table("bounds", &JOINT_BOUNDS)?;
        let (own_goal, position) = goal.as_ref().map(read_joint_goal).transpose()?.unzip();
        Ok(Self {
            name: name.clone(),
            motor: control.as_ref().map(read_motor).transpose()?,
            goal: own_goal,
            position: position.flatten(),
            rests: goal.as_ref().map_or(Ok(false), asks_for_rest)?,
            bounds: bounds.as_ref().map(read_joint_bounds).transpose()?,
            lines: [control, goal, bounds].into_iter().flatten().flat_map(Table::lines).collect(),
        })
    }
}

/// What a control problem lets an actuator do.
#[derive(Clone, Debug)]
pub(crate) struct ActuatorTask {
    pub weight: f64,
    pub guess: Vec<[f64; 1]>,
    /// The line of its table.
    pub line: usize,
}

impl ActuatorTask {
    pub(super) fn read(Named { table, .. }: &Named) -> Result<Option<Self>, FileError> {
        let Some(control) = table.table("control", &ACTUATOR_CONTROL)? else { return Ok(None) };
        let guess = control.get("guess")?.unwrap_or_default();
        Ok(Some(Self { weight: weight(&control, "weight")?, guess, line: control.line }))
    }
}

fn weight(table: &Table, key: &str) -> Result<f64, FileError> {
    Ok(table.get(key)?.map_or(0.0, |Weight(weight)| weight))
}

fn asks_for_rest(goal: &Table) -> Result<bool, FileError> {
    Ok(weight(goal, "velocity_weight")? > 0.0 || goal.get("hard_rest")? == Some(true))
}

fn read_motor(table: &Table) -> Result<Motor, FileError> {
    let limit = table.get("limit")?.map_or(f64::INFINITY, |Extended(limit)| limit);
    if limit < 0.0 {
        let message = "`limit` is negative: give the largest size of the input";
        return Err(table.invalid("limit", message));
    }
    let guess = table.get("guess")?.unwrap_or_default();
    Ok(Motor { limit, weight: weight(table, "weight")?, guess })
}

/// The goal, and its position if that counts.
fn read_joint_goal(table: &Table) -> Result<(JointGoal, Option<f64>), FileError> {
    let (terminal, running) = (weight(table, "weight")?, weight(table, "running_weight")?);
    if table.lines().all(|(key, _)| key == "position") {
        return Err(table.missing("`weight`", "add a line like `weight = 100.0`"));
    }
    let hard = table.get("hard")?.unwrap_or(false);
    table.get::<f64>("position")?;
    let counts = hard || terminal + running > 0.0;
    let position = counts.then(|| table.require("position", "1.0")).transpose()?;
    let goal = JointGoal::new(position.unwrap_or(0.0), terminal)
        .velocity_weight(weight(table, "velocity_weight")?)
        .running_weight(running)
        .hard(hard);
    Ok((table.apply("hard_rest", goal, JointGoal::hard_rest)?, position))
}

fn read_joint_bounds(table: &Table) -> Result<JointBounds, FileError> {
    let range = |keys: [&str; 2]| {
        let bound = |key, default| table.get(key).map(|own| own.map_or(default, |Extended(x)| x));
        let (min, max) = (bound(keys[0], f64::NEG_INFINITY)?, bound(keys[1], f64::INFINITY)?);
        check_room(table, keys, [&[min], &[max]]).map(|()| [min, max])
    };
    let position = range(["position_min", "position_max"])?;
    let velocity = range(["velocity_min", "velocity_max"])?;
    Ok(JointBounds::default().position(position[0], position[1]).velocity(velocity[0], velocity[1]))
}

fn check_room(
    table: &Table,
    [least, greatest]: [&str; 2],
    [min, max]: [&[f64]; 2],
) -> Result<(), FileError> {
    let is_empty =
        |(&min, &max): (&f64, &f64)| min > max || min == f64::INFINITY || max == f64::NEG_INFINITY;
    if !min.iter().zip(max).any(is_empty) {
        return Ok(());
    }
    let message = format!(
        "`{least}` and `{greatest}` leave no room: put each minimum at or below its maximum"
    );
    Err(table.invalid(if table.has(least) { least } else { greatest }, message))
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
    if table.lines().all(|(key, _)| ["position", "angle", "orientation", "euler"].contains(&key)) {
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
        check_room(table, [least, greatest], [min.as_ref(), max.as_ref()]).map(|()| [min, max])
    };
    Ok([range("pose_min", "pose_max")?, range("velocity_min", "velocity_max")?])
}
