//! From the checked statement of a problem to a task, whose scales come from the physics.

use std::sync::Arc;

use tangere_model::kernel::linear::{axpy, dot, largest};
use tangere_model::kernel::tree::{LinkOutline, Observable};
use tangere_model::kernel::{Interface, Jacobian, Level, Mass, Row, Rows};

use super::aim::Aim;
use super::cost::Cost;
use super::plant::Plant;
use super::task::{Function, Input, Requirement, Role, Task, Tracking};
use super::view::{Gauge, Viewed};
use crate::group::Group;

/// A motion from rest to rest peaks at this many times its mean speed.
pub(super) const PEAK_SPEED: f64 = 2.0;
/// Under gravity, the typical speed is at least this share of `√(g length)`.
const FALL_SPEED: f64 = 0.5;
/// The typical acceleration reaches the typical speed this many times in the horizon.
const ACCELERATIONS: f64 = 4.0;
/// The change of an actuator's input that shows its force.
const GENTLY: f64 = 1e-5;
/// Unless the user says otherwise, a plan for servos allows for friction and masses that are this share off.
const UNCERTAINTY: f64 = 0.2;

/// A problem whose numbers are in range. Its positions are in the world's coordinates.
pub(crate) struct Statement {
    pub intervals: usize,
    pub horizon: f64,
    pub horizons: [f64; 2],
    pub time_weight: f64,
    pub inputs: Vec<Input>,
    pub base: Vec<f64>,
    pub requirements: Vec<Requirement>,
    pub aims: Vec<Aim>,
    pub uncertainty: Option<[f64; 2]>,
    /// That of each body.
    pub gauges: Vec<Gauge>,
    pub functions: Vec<(Role, Function)>,
    pub force: Option<Function>,
}

impl Statement {
    /// The task of moving a plant from its start.
    pub fn task<M: Observable>(self, plant: &mut Plant<M>) -> Task {
        let Self { intervals, horizon, horizons, time_weight, inputs, mut requirements, .. } = self;
        let layout = plant.whole.layout().clone();
        let mut offsets = vec![0.0; layout.forces];
        let bodies = offsets.chunks_exact_mut(M::POSITION + M::SPIN);
        for (own, _) in bodies.zip(&self.gauges).filter(|(_, gauge)| gauge.carrier.is_none()) {
            own[..M::POSITION].copy_from_slice(&plant.origin[..M::POSITION]);
        }
        for (requirement, offset) in requirements.iter_mut().zip(&offsets) {
            requirement.target -= offset;
            requirement.bounds = requirement.bounds.map(|bound| bound - offset);
        }
        plant.gauges = self.gauges;
        let logarithms = layout.blocks.iter().map(|block| block.reach.ln());
        let mut task = Task {
            coordinates: Arc::new(Viewed::from(&*plant)),
            outline: Arc::new(plant.whole.outline()),
            aims: self.aims,
            uncertainty: [0.0; 2],
            start: plant.locate(&plant.start),
            offsets,
            intervals,
            horizon,
            horizons,
            time_weight,
            inputs,
            base: self.base,
            requirements,
            tracking: Tracking::default(),
            functions: self.functions,
            force: self.force,
            broken_at_start: Vec::new(),
            length: (logarithms.sum::<f64>() / layout.blocks.len() as f64).exp(),
            speed: 0.0,
            couplings: Vec::new(),
            forces: Vec::new(),
            masses: vec![0.0; layout.size()],
            units: Vec::new(),
        };
        measure(&mut task, &plant.whole);
        find_links(&mut task, &plant.whole);
        task.uncertainty =
            self.uncertainty.unwrap_or([f64::from(task.is_servoed()) * UNCERTAINTY; 2]);
        task.starting_at(task.start.clone())
    }
}

impl Task {
    /// The same task from another start.
    pub fn starting_at(&self, start: Vec<f64>) -> Self {
        let (mut task, mut cost) = (Self { start, ..self.clone() }, Cost::new(self));
        let x = [&task.start[..], &[task.horizon]].concat();
        let constraints = cost.path(self, (&x, &vec![0.0; task.inputs.len()]), false);
        task.broken_at_start =
            constraints.iter().map(|constraint| constraint.value > 0.0).collect();
        task
    }
}

/// Works out the scales of a task at its start.
fn measure<M: Observable>(task: &mut Task, mechanics: &M) {
    let (layout, n) = (mechanics.layout(), task.size());
    let (q, v) = task.start.split_at(layout.positions);
    let (mut group, rest, mut weight) = (Group::new(mechanics), vec![0.0; n], Vec::new());
    group.place(q, &rest);
    group.forcing.input.clone_from(&task.base);
    group.applied(0.0, &rest, &mut weight);
    for k in 0..n {
        let axis = Vec::from_iter((0..n).map(|j| f64::from(j == k)));
        task.masses[k] = group.kinetic(&axis, &axis);
    }
    let mut falling = weight.clone();
    group.mobilise(&mut falling);
    let pull = layout.norm(falling);

    // How much a reading changes when a point moves by a metre.
    let mut observer = task.coordinates.observer();
    let view = observer.observe(&task.start, true);
    let ratios = Vec::from_iter(view.slopes.chunks_exact(2 * n).take(layout.forces).map(|row| {
        let ratio = largest(row.iter().zip(&layout.levers).map(|(slope, lever)| slope / lever));
        if ratio > f64::EPSILON.sqrt() { ratio } else { 1.0 }
    }));
    let goals =
        task.requirements.iter().zip(&view.values).zip(&ratios).filter(|((d, _), _)| d.has_goal());
    let travel =
        largest(goals.map(|((requirement, value), ratio)| (requirement.target - value) / ratio));
    let cruise = PEAK_SPEED * travel.max(task.length) / task.horizon;
    task.speed =
        largest([cruise, layout.norm(v.iter().copied()), FALL_SPEED * (pull * task.length).sqrt()]);
    let acceleration = pull.max(ACCELERATIONS * task.speed / task.horizon);

    let span = task.horizon / task.intervals as f64;
    // A change of speed matters between the typical speed and that which passes a body in an interval.
    let rate = task.speed.max((task.speed * task.length / span).sqrt());
    let sizes = [task.length, rate];
    task.units = (0..2 * n).map(|k| sizes[k / n] / layout.levers[k % n]).collect();
    task.units.push(task.length / task.speed);
    for (k, requirement) in task.requirements.iter_mut().enumerate() {
        requirement.unit = sizes[k / ratios.len()] * ratios[k % ratios.len()];
    }

    task.tolerate(&view.values);

    task.couplings = couplings(mechanics, &group.placement);
    let braking = braking(mechanics, &group.placement);
    let force = |k: usize| {
        let lever = layout.levers[k];
        let moving = task.masses[k] * acceleration + layout.damping[k] * task.speed;
        (moving / (lever * lever)).max(weight[k].abs() / lever) + braking[k]
    };
    task.forces =
        layout.blocks.iter().map(|block| largest(block.velocities.clone().map(force))).collect();

    measure_inputs(task, &mut group, &weight, &braking, acceleration);
}

/// Tells each goal its link, and the parts at which a robot can touch that.
fn find_links<M: Observable>(task: &mut Task, mechanics: &M) {
    let (outline, loose) = (task.outline.clone(), task.loose());
    let link = |part: usize| &outline.links[outline.parts[part].link];
    for aim in &mut task.aims {
        let first = aim.readings[0].start;
        let is_own = |link: &LinkOutline| {
            [link.joint_entry, link.slot.map(|slot| slot * (M::POSITION + M::SPIN))]
                .contains(&Some(first))
        };
        aim.link = outline.links.iter().position(is_own).unwrap_or(0);
        let grips = |[own, other]: [usize; 2]| {
            link(own).rigid == outline.links[aim.link].rigid
                && link(other).tree.is_some_and(|tree| !loose[tree])
                && outline.parts[own].is_bulk
                && outline.parts[other].is_bulk
        };
        aim.grips.extend(mechanics.interfaces().iter().filter_map(|interface| match *interface {
            Interface::Parts([a, b]) if grips([a, b]) || grips([b, a]) => Some([a, b]),
            _ => None,
        }));
    }
}

/// An input is typical if it gives `acceleration` against the damping, and overcomes dry friction.
/// The group is placed at rest at the start, where its force without input is `weight`.
fn measure_inputs<M: Observable>(
    task: &mut Task,
    group: &mut Group<M>,
    weight: &[f64],
    braking: &[f64],
    acceleration: f64,
) {
    let (layout, rest) = (&group.layout().clone(), vec![0.0; task.size()]);
    let mut damped = M::Inertia::default();
    let drags = Vec::from_iter(layout.damping.iter().map(|own| task.speed / acceleration * own));
    group.mechanics.inertia(&group.placement, &drags, &mut damped);
    for input in &mut task.inputs {
        // An actuator saturates, so it is tried gently and on the side that has more room.
        let room = input.limit_towards(input.range[0].max(-1.0) + input.range[1].min(1.0));
        let trial = if input.is_force { 1.0 } else { GENTLY * room.clamp(-1.0, 1.0) };
        group.forcing.input[input.entry] += trial;
        group.applied(0.0, &rest, &mut input.force);
        group.forcing.input[input.entry] = task.base[input.entry];
        axpy(-1.0, weight, &mut input.force);
        input.force.iter_mut().for_each(|force| *force /= trial);
        let mut response = input.force.clone();
        damped.solve_all(layout, &mut response);
        let push = largest(input.force.iter().zip(&layout.levers).map(|(f, lever)| f / lever));
        let needed = acceleration / layout.norm(response) + largest(braking.iter().copied()) / push;
        let needed = needed + push * dot(&input.following, &[task.length, task.speed]);
        input.unit = largest(input.range).min(if needed.is_finite() { needed } else { 1.0 });
    }
}

/// The coordinates that each coupling ties together.
fn couplings<M: Observable>(mechanics: &M, placement: &M::Placement<f64>) -> Vec<Vec<usize>> {
    let (mut rows, mut jacobian) = (Rows::default(), Jacobian::default());
    mechanics.list_rows(std::iter::empty::<Row>(), 0.0, &mut rows);
    rows.keys.retain(|row| matches!(row, Row::Coupling(_)));
    mechanics.rows(placement, &rows.keys, Level::Velocity, &mut jacobian);
    let tied =
        |row| jacobian.entries(row).filter(|&(_, entry)| entry != 0.0).map(|(k, _)| k).collect();
    (0..rows.keys.len()).map(tied).collect()
}

/// For each velocity, the dry friction that acts on it, as a force in N.
fn braking<M: Observable>(mechanics: &M, placement: &M::Placement<f64>) -> Vec<f64> {
    let (mut rows, mut jacobian) = (Rows::default(), Default::default());
    mechanics.list_rows(std::iter::empty::<Row>(), 1.0, &mut rows);
    mechanics.rows(placement, &rows.keys, Level::Velocity, &mut jacobian);
    let (levers, mut braking) = (&mechanics.layout().levers, vec![0.0; mechanics.layout().size()]);
    for friction in rows.frictions() {
        for (k, entry) in friction.rows.clone().flat_map(|row| jacobian.entries(row)) {
            braking[k] = f64::max(braking[k], friction.constant * entry.abs() / levers[k]);
        }
    }
    braking
}
