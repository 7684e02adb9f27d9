//! From a user's problem to a statement whose numbers are in range.

use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};

use tangere_model::kernel::Equations;
use tangere_model::kernel::linear::length;
use tangere_model::kernel::tree::{Forest, Observable};

use super::{ControlProblem, Goal, JointBounds, JointGoal};
use crate::api::{Dimension, Numbers};
use crate::control::{Aim, Gauge, Input, Requirement, Statement};
use crate::job::{Error, FINITE, FINITE_IN_WORDS, require, require_duration, require_of};

/// The search works on dense matrices of the whole state, which bounds the sizes that it takes.
const MAX_VELOCITIES: f64 = 150.0;
const MAX_BODIES: f64 = 150.0;
/// The most intervals times velocities squared. Each thread then holds about 400 MB.
const MAX_WORK: f64 = 1.8e6;
/// The most intervals times entries of the input squared. A plan's gains then take 400 MB. Joints
/// can leave few velocities to many bodies, so the bound above does not cover this.
const MAX_GAINS: f64 = 2.5e7;

pub(super) const WEIGHTS: RangeInclusive<f64> = 0.0..=1e30;
const WEIGHT: &str = "zero or positive, and finite";

pub(super) fn statement<D: Dimension>(problem: &ControlProblem<D>) -> Result<Statement, Error> {
    let (system, horizon, steps) = (&problem.system, problem.horizon, problem.intervals as f64);
    let (bodies, velocities) = (system.free_bodies().len(), system.mechanics().layout().size());
    let forces = system.ctrl_entries().start;
    require_duration("horizon", horizon)?;
    require("steps", steps, 1.0..=1e4, "between 1 and 10000")?;
    require("bodies", bodies as f64, 1.0..=MAX_BODIES, "at most 150 free ones")?;
    let freedom = velocities as f64;
    require("degrees of freedom", freedom, 1.0..=MAX_VELOCITIES, "between 1 and 150")?;
    let requirement = "at most 1800000 over the square of the degrees of freedom";
    require("steps", steps, 1.0..=MAX_WORK / freedom.powi(2), requirement)?;
    let requirement = "at most 25000000 over the square of the length of the system's input";
    require("steps", steps, 1.0..=MAX_GAINS / (system.inputs() * forces) as f64, requirement)?;
    let (horizons, time_weight) = problem.free_time.unwrap_or(([horizon; 2], 0.0));
    require_duration("free", horizons[0])?;
    require("free", horizons[1], horizons[0]..=1e12, "a longest time at or above the shortest")?;
    require("time_weight", time_weight, WEIGHTS, WEIGHT)?;
    if let Some(force) = problem.force.as_ref().filter(|force| force.size() != forces) {
        return Err(Error::Length { field: "force", found: force.size(), expected: forces });
    }
    let mut requirements = vec![Requirement::NONE; 2 * forces];
    let mut base = vec![0.0; system.inputs()];
    let inputs = problem.inputs(&mut base)?;
    let (aims, gauges) = problem.state_goals(&mut requirements)?;
    problem.state_bounds(&mut requirements, &gauges)?;
    for (field, share) in
        ["friction", "mass"].into_iter().zip(problem.uncertainty.unwrap_or_default())
    {
        require(field, share, 0.0..=0.9, "a share of uncertainty from 0 to 0.9")?;
    }
    Ok(Statement {
        intervals: problem.intervals,
        horizon: horizon.clamp(horizons[0], horizons[1]),
        horizons,
        time_weight,
        inputs,
        base,
        requirements,
        aims,
        uncertainty: problem.uncertainty,
        gauges,
        functions: problem.functions.clone(),
        force: problem.force.clone(),
    })
}

/// The body or the joint that some numbers belong to.
#[derive(Clone, Copy)]
enum Owner<'a> {
    Body(&'a str),
    Joint(&'a str),
}

impl Owner<'_> {
    fn check(
        self,
        field: &'static str,
        value: f64,
        range: RangeInclusive<f64>,
        requirement: &'static str,
    ) -> Result<f64, Error> {
        match self {
            Self::Body(name) => require_of(Some(name), field, value, range, requirement)?,
            Self::Joint(_) if range.contains(&value) => {}
            Self::Joint(name) => {
                let joint = name.to_owned();
                return Err(Error::InvalidJointValue { joint, field, value, requirement });
            }
        }
        Ok(value)
    }

    /// The input of an entry, unless its limit turns it off.
    fn input(self, entry: usize, [limit, weight]: [f64; 2]) -> Result<Option<Input>, Error> {
        let limit = self.check("limit", limit, 0.0..=f64::INFINITY, "zero or positive")?;
        let weight = self.check("weight", weight, WEIGHTS, WEIGHT)?;
        let input =
            Input { entry, range: [-limit, limit], weight, is_force: true, ..Input::default() };
        Ok((limit > 0.0).then_some(input))
    }

    /// States the goal of one reading, whose target has the name `field`, and that of its rate.
    fn state_goal(
        self,
        (entry, field): (usize, &'static str),
        goal: &JointGoal,
        requirements: &mut [Requirement],
    ) -> Result<(), Error> {
        let weight = |field: &'static str, value: f64| self.check(field, value, WEIGHTS, WEIGHT);
        let tolerance = goal.tolerance.unwrap_or(1.0);
        self.check("tolerance", tolerance, 1e-12..=f64::INFINITY, "at least 1e-12")?;
        requirements[entry] = Requirement {
            target: self.check(field, goal.position, FINITE, FINITE_IN_WORDS)?,
            terminal_weight: weight("weight", goal.weight)?,
            running_weight: weight("running_weight", goal.running_weight)?,
            hard: goal.hard,
            ..Requirement::NONE
        };
        let terminal_weight = weight("velocity_weight", goal.velocity_weight)?;
        requirements[requirements.len() / 2 + entry] =
            Requirement { terminal_weight, hard: goal.hard_rest, ..Requirement::NONE };
        Ok(())
    }

    /// States the bounds of one reading, and those of its rate.
    fn state_bounds(
        self,
        entry: usize,
        bounds: &JointBounds,
        requirements: &mut [Requirement],
    ) -> Result<(), Error> {
        let fields = match self {
            Self::Body(_) => ["pose_min", "pose_max"],
            Self::Joint(_) => ["position_min", "position_max"],
        };
        for (entry, [min, max], fields) in [
            (entry, bounds.position, fields),
            (requirements.len() / 2 + entry, bounds.velocity, ["velocity_min", "velocity_max"]),
        ] {
            self.check(fields[0], min, f64::NEG_INFINITY..=1e30, "a number, or -inf")?;
            self.check(fields[1], max, min.max(-1e30)..=f64::INFINITY, "at or above its minimum")?;
            requirements[entry].bounds = [min, max];
        }
        Ok(())
    }
}

impl<D: Dimension> ControlProblem<D> {
    /// A body's entries of the input, which are also those of its readings.
    fn entries(&self, name: &str) -> Result<Range<usize>, Error> {
        let slot =
            self.system.slot(name).ok_or_else(|| Error::NotFree { name: name.to_owned() })?;
        Ok(D::Twist::COUNT * slot..D::Twist::COUNT * (slot + 1))
    }

    fn joint_entry(&self, name: &str) -> Result<usize, Error> {
        self.system.joint_input(name).ok_or_else(|| Error::NoCoordinate { name: name.to_owned() })
    }

    /// Also writes the input that costs nothing.
    fn inputs(&self, base: &mut [f64]) -> Result<Vec<Input>, Error> {
        let mut inputs = vec![None; self.system.inputs()];
        for (name, numbers) in &self.actuators {
            for (k, entry) in self.entries(name)?.enumerate() {
                inputs[entry] =
                    Owner::Body(name).input(entry, numbers.map(|all| all.as_ref()[k]))?;
            }
        }
        for (name, numbers) in &self.motors {
            let entry = self.joint_entry(name)?;
            inputs[entry] = Owner::Joint(name).input(entry, *numbers)?;
        }
        self.state_drives(&mut inputs, base)?;
        self.system.set_switches(base, !self.drives.is_empty(), |joint| inputs[joint].is_some());
        let inputs = Vec::from_iter(inputs.into_iter().flatten());
        if inputs.is_empty() { Err(Error::NothingActuated) } else { Ok(inputs) }
    }

    /// Returns the goals that count, and what each body's readings are measured from.
    fn state_goals(
        &self,
        requirements: &mut [Requirement],
    ) -> Result<(Vec<Aim>, Vec<Gauge>), Error> {
        let mut upright = Gauge::default();
        upright.pose[D::LINEAR] = f64::from(D::ORIENTATION > D::ANGULAR);
        let (mut gauges, mut aims) =
            (vec![upright; self.system.free_bodies().len()], BTreeMap::new());
        for (name, goal) in &self.goals {
            let (entries, owner) = (self.entries(name)?, Owner::Body(name));
            let (gauge, targets) = self.gauge(name, goal)?;
            gauges[entries.start / D::Twist::COUNT] = gauge;
            for (k, entry) in entries.clone().enumerate() {
                let component = JointGoal::new(targets[k], goal.weight.as_ref()[k])
                    .velocity_weight(goal.velocity_weight.as_ref()[k])
                    .running_weight(goal.running_weight.as_ref()[k])
                    .hard(goal.hard.as_ref()[k])
                    .hard_rest(goal.hard_rest.as_ref()[k]);
                let (tolerance, field) = if k < D::LINEAR {
                    (goal.tolerance[0], "position")
                } else {
                    (goal.tolerance[1], "angle")
                };
                owner.state_goal(
                    (entry, field),
                    &JointGoal { tolerance, ..component },
                    requirements,
                )?;
            }
            let turn = entries.start + D::LINEAR;
            let readings = [entries.start..turn, turn..entries.end];
            aims.insert(entries.start, (name, readings, goal.tolerance, goal.let_go));
        }
        for (name, goal) in &self.joint_goals {
            let entry = self.joint_entry(name)?;
            Owner::Joint(name).state_goal((entry, "position"), goal, requirements)?;
            let readings = [entry..entry + 1, entry + 1..entry + 1];
            aims.insert(entry, (name, readings, [goal.tolerance, None], goal.let_go));
        }
        let aims = aims.into_values().map(|(name, readings, tolerance, lets_go)| Aim {
            name: name.clone(),
            readings,
            tolerance,
            lets_go,
            ..Aim::default()
        });
        let (positions, rates) = requirements.split_at(requirements.len() / 2);
        let counts = |aim: &Aim| {
            let mut own = aim.readings[0].start..aim.readings[1].end;
            aim.lets_go || own.any(|k| positions[k].has_goal() || rates[k].has_goal())
        };
        Ok((aims.filter(counts).collect(), gauges))
    }

    /// What the readings of a body with a goal are measured from, and the targets of those. In space
    /// its turn starts at the goal's orientation.
    fn gauge(&self, name: &str, goal: &Goal<D>) -> Result<(Gauge, [f64; 7]), Error> {
        let (owner, is_spatial) = (Owner::Body(name), D::ORIENTATION > D::ANGULAR);
        let (mut gauge, mut pose) = (Gauge::default(), [0.0; 7]);
        let given = if is_spatial { D::orient(name, goal.pose)? } else { goal.pose };
        pose[..D::Pose::COUNT].copy_from_slice(given.as_ref());
        if let Some(axis) = &goal.free_axis {
            if !is_spatial {
                let reason = "a `free_axis` is for space: in the plane, give the angle no weight";
                return Err(Error::InvalidGoal { name: name.to_owned(), reason });
            }
            let size = length(axis.as_ref());
            owner.check(
                "free_axis",
                size,
                f64::MIN_POSITIVE..=f64::MAX,
                "a direction, which is not zero",
            )?;
            gauge.free_axis = Some(std::array::from_fn(|k| axis.as_ref()[k] / size));
        }
        if let Some(other) = &goal.relative_to {
            pose.iter()
                .try_for_each(|&x| owner.check("position", x, FINITE, FINITE_IN_WORDS).map(drop))?;
            let carrier =
                self.system.bodies().iter().find(|own| own.name() == other && other != name);
            let reason = "its `relative_to` must name another body";
            let carrier =
                carrier.ok_or_else(|| Error::InvalidGoal { name: name.to_owned(), reason })?;
            gauge.carrier = self.system.slot(other);
            if gauge.carrier.is_some() {
                return Ok((Gauge { pose, ..gauge }, [0.0; 7]));
            }
            Forest::<D>::compose(carrier.initial_pose().as_ref(), &pose.clone(), &mut pose);
        }
        if is_spatial {
            gauge.pose[D::LINEAR..].swap_with_slice(&mut pose[D::LINEAR..]);
        }
        Ok((gauge, pose))
    }

    fn state_bounds(
        &self,
        requirements: &mut [Requirement],
        gauges: &[Gauge],
    ) -> Result<(), Error> {
        for (name, bounds) in &self.bounds {
            let gauge = &gauges[self.entries(name)?.start / D::Twist::COUNT];
            let mut ends = bounds.pose.iter().flat_map(|end| end.as_ref());
            if gauge.carrier.is_some() && ends.any(|end| end.is_finite()) {
                let reason = "it is relative to a body that moves, so the pose can have no bounds: \
                              state those as a path constraint";
                return Err(Error::InvalidGoal { name: name.clone(), reason });
            }
            for (k, entry) in self.entries(name)?.enumerate() {
                let [position, velocity] =
                    [bounds.pose, bounds.velocity].map(|ends| ends.map(|end| end.as_ref()[k]));
                Owner::Body(name).state_bounds(
                    entry,
                    &JointBounds { position, velocity },
                    requirements,
                )?;
            }
        }
        self.joint_bounds.iter().try_for_each(|(name, bounds)| {
            Owner::Joint(name).state_bounds(self.joint_entry(name)?, bounds, requirements)
        })
    }
}
