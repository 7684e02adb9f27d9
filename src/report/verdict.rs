//! What the page judges a plan by: what the scene asks for, and what the motion leaves undone.

use glam::DQuat;
use serde::Serialize;
use tangere_discretization::generic::Plan;

use super::Report;
use crate::scene::{Dimension, Task};

/// How a run ended.
#[derive(Serialize)]
pub(super) struct Verdict<'a> {
    status: String,
    message: &'a str,
    objective: Option<f64>,
    idle_objective: Option<f64>,
    shortfall: Option<String>,
    constraint_violation: Option<f64>,
    misses: Vec<Miss<'a>>,
}

/// How far a body or a joint ends from its goal, by component. One that is left open is zero.
#[derive(Serialize)]
struct Miss<'a> {
    name: &'a str,
    error: Vec<f64>,
    velocity: Vec<f64>,
}

/// What a scene asks of a body, by component. A list is empty where it asks nothing.
#[derive(Default, Serialize)]
pub(super) struct Aim {
    /// The largest size of the input. An infinite one is null.
    limits: Vec<f64>,
    /// Whether the goal says anything about the pose, and whether it asks for rest.
    counts: Vec<bool>,
    rests: Vec<bool>,
}

impl Aim {
    pub fn new<D: Dimension>(task: Option<&Task<D>>) -> Self {
        let Some(Task { control, target, .. }) = task else { return Self::default() };
        Self {
            limits: control.iter().flat_map(|control| control.limit.as_ref()).copied().collect(),
            counts: target.iter().flat_map(|target| target.counts()).collect(),
            rests: target.iter().flat_map(|target| target.rests()).collect(),
        }
    }
}

impl<'a> Verdict<'a> {
    pub fn new<D: Dimension>(report: &Report<'a, D>) -> Self {
        let plan = report.plan();
        let of_plan = |plan: &'a Plan<D>| {
            Vec::from_iter(plan.goal_errors().iter().map(|goal| Miss {
                name: &goal.name,
                error: goal.error.clone(),
                velocity: goal.velocity.clone(),
            }))
        };
        Self {
            status: report.status().to_string(),
            message: report.message(),
            objective: report.objective(),
            idle_objective: plan.and_then(Plan::idle_objective),
            shortfall: plan.and_then(Plan::shortfall),
            constraint_violation: plan.map(Plan::constraint_violation),
            misses: plan.map_or_else(|| misses(report), of_plan),
        }
    }
}

/// What a plan knows of itself, for a motion that was replayed or stepped.
fn misses<'a, D: Dimension>(report: &Report<'a, D>) -> Vec<Miss<'a>> {
    let end = report.motion.final_state();
    let asked = |values: &[f64], counts: Vec<bool>| {
        Vec::from_iter(values.iter().zip(counts).map(|(&x, counts)| if counts { x } else { 0.0 }))
    };
    let bodies = report.tasks().enumerate().filter_map(|(slot, task)| {
        let (name, target) = (&task?.name, task?.target.as_ref()?);
        let goal = target.pose_in(report.motion.system(), end, slot);
        let error = difference(end.pose(slot).as_ref(), goal.as_ref());
        let velocity = asked(end.velocity(slot).as_ref(), target.rests());
        Some(Miss { name, error: asked(&error, target.counts()), velocity })
    });
    let states = report.motion.system().joint_states(end);
    let joints = report.coordinates().into_iter().filter_map(|own| {
        let (task, state) = (own.task.filter(|task| task.goal.is_some())?, &states[own.number]);
        let error = vec![task.position.map_or(0.0, |goal| state.position - goal)];
        let velocity = asked(&[state.velocity], vec![task.rests]);
        Some(Miss { name: own.joint.name(), error, velocity })
    });
    bodies.chain(joints).collect()
}

/// A pose less its goal. In space the turn is the rotation vector of the shorter way from the goal.
fn difference(pose: &[f64], goal: &[f64]) -> Vec<f64> {
    let mut all = Vec::from_iter(pose.iter().zip(goal).map(|(own, goal)| own - goal));
    if let (&[_, _, _, w, x, y, z], &[_, _, _, gw, gx, gy, gz]) = (pose, goal) {
        let turn = DQuat::from_xyzw(x, y, z, w) * DQuat::from_xyzw(gx, gy, gz, gw).conjugate();
        let angle = 2.0 * turn.xyz().length().atan2(turn.w.abs());
        let vector = turn.xyz().normalize_or_zero() * angle.copysign(turn.w);
        all.splice(3.., vector.to_array());
    }
    all
}
