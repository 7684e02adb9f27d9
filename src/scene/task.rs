//! The tables that describe a control problem: controls, goals and bounds.

use std::collections::BTreeMap;

use glam::{DQuat, DVec3};
use tangere_discretization::generic::{
    Goal, JointBounds, JointGoal, Numbers, State, System, weights_within,
};
use tangere_model::kernel::tree::{Forest, Observable};

use super::keys::Keys;
use super::schema::{
    ACTUATOR_CONTROL, BOUNDS, CONTROL, GOAL, JOINT_BOUNDS, JOINT_CONTROL, JOINT_GOAL, UNCERTAINTY,
};
use super::table::Table;
use super::tables::Named;
use super::value::{Each, Extended, Weight};
use crate::file::FileError;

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
    /// In m and in rad, if either is stated. The other is then infinite.
    tolerance: Option<[f64; 2]>,
    relative_to: Option<String>,
    free_axis: Option<D::Point>,
    let_go: bool,
}

impl<D: Keys> Target<D> {
    pub fn goal(&self) -> Goal<D> {
        let goal = Goal::new(self.pose, self.weight)
            .velocity_weight(self.velocity_weight)
            .running_weight(self.running_weight)
            .hard(self.hard)
            .hard_rest(self.hard_rest)
            .let_go(self.let_go);
        let goal = self
            .tolerance
            .into_iter()
            .fold(goal, |goal, [far, turned]| goal.tolerance(far, turned));
        let goal = self.relative_to.iter().fold(goal, |goal, body| goal.relative_to(body));
        self.free_axis.into_iter().fold(goal, Goal::free_axis)
    }

    /// The pose in the world that it asks of the body of a slot, in a state. About a free axis it has
    /// the body's own turn.
    pub fn pose_in(&self, system: &System<D>, state: &State<D>, slot: usize) -> D::Pose {
        let mut pose = self.pose;
        if let Some(other) =
            system.bodies().iter().find(|own| Some(own.name()) == self.relative_to.as_deref())
        {
            let frame =
                system.slot(other.name()).map_or(other.initial_pose(), |slot| state.pose(slot));
            Forest::<D>::compose(frame.as_ref(), self.pose.as_ref(), pose.as_mut());
        }
        if let Some(axis) = self.free_axis {
            let (axis, own) =
                (DVec3::from_slice(axis.as_ref()).normalize_or(DVec3::Z), state.pose(slot));
            let [goal, own] = [pose, own].map(|pose| {
                let [w, x, y, z] = std::array::from_fn(|k| pose.as_ref()[D::LINEAR + k]);
                DQuat::from_xyzw(x, y, z, w)
            });
            let [x, y, z, w] = (DQuat::from_rotation_arc(own * axis, goal * axis) * own).to_array();
            pose.as_mut()[D::LINEAR..].copy_from_slice(&[w, x, y, z]);
        }
        pose
    }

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

/// A tolerance of a goal, if it is stated.
fn tolerance(goal: &Table, key: &str) -> Result<Option<f64>, FileError> {
    match goal.get::<f64>(key)? {
        Some(own) if own < 1e-12 => Err(goal.invalid(
            key,
            format!("`{key}` is {own}, and must be at least 1e-12: for none, write `hard = true`"),
        )),
        own => Ok(own),
    }
}

/// A joint's `weight` and `velocity_weight`. One that is left out follows from any tolerance.
fn joint_weights(goal: &Table) -> Result<[f64; 2], FileError> {
    let implied = tolerance(goal, "tolerance")?.map_or([0.0; 2], weights_within);
    let stated =
        |key: &str, implied: f64| if goal.has(key) { weight(goal, key) } else { Ok(implied) };
    Ok([stated("weight", implied[0])?, stated("velocity_weight", implied[1])?])
}

fn asks_for_rest(goal: &Table) -> Result<bool, FileError> {
    Ok(joint_weights(goal)?[1] > 0.0 || goal.get("hard_rest")? == Some(true))
}

/// The shares of friction and of mass in `[uncertainty]`, if it states either.
pub(super) fn read_uncertainty(top: &Table) -> Result<Option<[f64; 2]>, FileError> {
    let table = top.table("uncertainty", &UNCERTAINTY)?.filter(|own| own.lines().next().is_some());
    let Some(table) = table else { return Ok(None) };
    let share = |key: &str| match weight(&table, key)? {
        own @ ..=0.9 => Ok(own),
        own => Err(table.invalid(
            key,
            format!("`{key}` is {own}, and must be a share from 0 to 0.9: write 0.2 for 20 %"),
        )),
    };
    Ok(Some([share("friction")?, share("mass")?]))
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
    let ([terminal, of_rate], running) = (joint_weights(table)?, weight(table, "running_weight")?);
    if table.lines().all(|(key, _)| key == "position" || (key == "let_go" && table.has("position")))
    {
        return Err(
            table.missing("`weight`", "add a line like `weight = 100.0`, or `tolerance = 0.01`")
        );
    }
    let hard = table.get("hard")?.unwrap_or(false);
    table.get::<f64>("position")?;
    let counts = hard || terminal + running > 0.0;
    let position = counts.then(|| table.require("position", "1.0")).transpose()?;
    let goal = JointGoal::new(position.unwrap_or(0.0), terminal)
        .velocity_weight(of_rate)
        .running_weight(running)
        .hard(hard);
    let goal = tolerance(table, "tolerance")?.into_iter().fold(goal, JointGoal::tolerance);
    let goal = table.apply("let_go", goal, JointGoal::let_go)?;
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
    /// That of an orientation which is given beside a `tolerance`, in rad.
    const ANGLE: f64 = 0.1;
    const POSE: [&str; 6] =
        ["position", "angle", "orientation", "euler", "free_axis", "relative_to"];
    let far = tolerance(table, "tolerance")?;
    let is_turned = far.is_some() && POSE[1..5].iter().any(|key| table.has(key));
    let turned = tolerance(table, "angle_tolerance")?.or(is_turned.then_some(ANGLE));
    let mut target = Target::<D> {
        tolerance: far.or(turned).map(|_| [far, turned].map(|own| own.unwrap_or(f64::INFINITY))),
        relative_to: table.get("relative_to")?,
        free_axis: table.get("free_axis")?,
        let_go: table.get("let_go")?.unwrap_or(false),
        pose: D::read_turn(table)?,
        weight: weights(table, "weight")?,
        velocity_weight: weights(table, "velocity_weight")?,
        running_weight: weights(table, "running_weight")?,
        hard: D::read_switches(table, "hard")?,
        hard_rest: D::read_switches(table, "hard_rest")?,
    };
    // A weight that is left out follows from its tolerance.
    for (k, most) in (0..D::Twist::COUNT)
        .filter_map(|k| Some((k, target.tolerance?[usize::from(k >= D::LINEAR)])))
    {
        let weights =
            [("weight", &mut target.weight), ("velocity_weight", &mut target.velocity_weight)];
        for ((_, own), implied) in
            weights.into_iter().zip(weights_within(most)).filter(|((key, _), _)| !table.has(key))
        {
            own.as_mut()[k] = implied;
        }
    }
    let has_pose = POSE.iter().any(|key| table.has(key));
    if table.lines().all(|(key, _)| POSE.contains(&key) || (key == "let_go" && has_pose)) {
        let weights = vec![100; D::Twist::COUNT];
        let remedy = format!(
            "add a line like `weight = {weights:?}`, or `hard = true`, or `tolerance = 0.01`"
        );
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
