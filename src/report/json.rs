//! The result file.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Map, Value, json};
use tangere_discretization::generic::{Derivatives, Event, Numbers, Plan, State, System, Trial};

use super::layout::Layout;
use super::{Origin, Report};
use crate::file::VERSION;
use crate::planar::{Mpcc, MpccStage};
use crate::scene::{Drive, Scene};

/// The events come last, and are not copied into a tree: there can be millions.
#[derive(Serialize)]
#[serde(bound = "")]
struct Document<'a, D: Layout> {
    #[serde(flatten)]
    head: Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    mpcc: Option<Solution<'a>>,
    events: Vec<Switch<'a, D>>,
}

/// The solution of the paper's MPCC.
#[derive(Serialize)]
struct Solution<'a> {
    status: String,
    variables: usize,
    pairs: usize,
    iterations: usize,
    objective: f64,
    complementarity: f64,
    r#final: Map<String, Value>,
    stages: Vec<Stage<'a>>,
}

#[derive(Serialize)]
struct Stage<'a> {
    time: f64,
    bodies: [&'a str; 2],
    alpha: f64,
    point: [f64; 2],
    force: f64,
    multipliers: &'a [f64],
}

impl<'a> Solution<'a> {
    fn new<D: Layout>(system: &'a System<D>, mpcc: &'a Mpcc) -> Self {
        let stage = |MpccStage { time, bodies, alpha, point, force, multipliers, .. }| {
            let bodies = bodies.map(|body| system.bodies()[body].name());
            Stage { time, bodies, alpha, point, force, multipliers }
        };
        Self {
            status: mpcc.status().to_string(),
            variables: mpcc.variables(),
            pairs: mpcc.pairs(),
            iterations: mpcc.iterations(),
            objective: mpcc.objective(),
            complementarity: mpcc.complementarity(),
            r#final: by_body(system, mpcc.final_state()),
            stages: mpcc.stages().map(stage).collect(),
        }
    }
}

#[derive(Serialize)]
#[serde(bound = "")]
struct Switch<'a, D: Layout> {
    time: f64,
    kind: String,
    #[serde(flatten)]
    owner: Owner<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    point: Option<D::Point>,
    #[serde(skip_serializing_if = "Option::is_none")]
    impulse: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    friction_impulse: Option<D::Friction>,
}

/// What a switch happens to.
#[derive(Serialize)]
enum Owner<'a> {
    #[serde(rename = "bodies")]
    Pair([&'a str; 2]),
    #[serde(rename = "bodies")]
    Table([&'a str; 1]),
    #[serde(rename = "joint")]
    Joint(&'a str),
    #[serde(rename = "tendon")]
    Tendon(&'a str),
}

impl<'a> Owner<'a> {
    fn of<D: Layout>(system: &'a System<D>, event: &Event<D>) -> Self {
        let [first, second] = event.bodies.map(|body| system.bodies()[body].name());
        match (event.joint, event.tendon) {
            (Some(joint), _) => Self::Joint(system.joints()[joint].name()),
            (_, Some(tendon)) => Self::Tendon(system.tendons()[tendon].name()),
            _ if first == second => Self::Table([first]),
            _ => Self::Pair([first, second]),
        }
    }
}

pub(super) fn write<D: Layout>(report: &Report<D>, out: &mut dyn Write) -> io::Result<()> {
    let (motion, counts) = (report.motion, report.motion.counts());
    let low_order = motion.low_order();
    let mut head = json!({
        "version": VERSION,
        "status": report.status().to_string(),
        "message": report.message(),
        "notes": ([report.scene.map_or(&[][..], Scene::notes), motion.system().notes()].concat()),
        "solve_seconds": report.solve_time.map(|time| time.as_secs_f64()),
        "end_time": motion.end_time(),
        "final": by_body(motion.system(), motion.final_state()),
        "joints": by_joint(motion.system(), motion.final_state()),
        "max_penetration": motion.max_penetration(),
        "complementarity": motion.complementarity(),
        "counts": {
            "elements": counts.elements,
            "switches": counts.switches,
            "rejected": counts.rejected,
            "newton_iterations": counts.newton_iterations,
            "geometric": counts.geometric,
            "interior_point": counts.interior_point,
            "interior_point_iterations": counts.interior_point_iterations,
            "bridged": counts.bridged,
        },
        "low_order": { "time": low_order.time, "error": low_order.error, "excess": low_order.excess },
    });
    match report.origin {
        Origin::Simulation => {}
        Origin::Replay(saved) => {
            head["objective"] = json!(report.objective());
            head["drift"] = json!(saved.drift(motion));
        }
        Origin::Plan(plan) => {
            head["objective"] = json!(plan.objective());
            head["idle_objective"] = json!(plan.idle_objective());
            head["goals"] = goals(plan).into();
            head["shortfall"] = json!(plan.shortfall());
            head["trials"] = plan.trials().iter().map(trial).collect();
            head["horizon"] = json!(plan.horizon());
            head["drift"] = json!(plan.drift());
            head["growth"] = json!(plan.growth());
            head["constraint_violation"] = json!(plan.constraint_violation());
            head["stationary"] = json!(plan.is_stationary());
            head["stationarity"] = json!(plan.stationarity().map(|kind| kind.to_string()));
            head["iterations"] = json!(plan.iterations());
            head["controls"] = by_input(report, plan.controls()).into();
            head["gains"] = by_input(report, plan.gains()).into();
        }
    }
    if let Some(rows) = report.controls() {
        let drive = report.scene.map_or_else(|| Drive::of_system(motion.system()), Drive::of_scene);
        head["ctrl"] = rows.iter().map(|row| json!(drive.ctrl_of(motion.system(), row))).collect();
    }
    if let Some((keys, derivatives)) = report.derivatives {
        add_derivatives(&mut head, keys, derivatives);
    }
    let switch = |event: &Event<D>| Switch::<D> {
        time: event.time,
        kind: event.kind.to_string(),
        owner: Owner::of(motion.system(), event),
        point: event.point,
        impulse: event.impulse,
        friction_impulse: event.friction_impulse,
    };
    let events = motion.events().iter().map(switch).collect();
    let mpcc = report.mpcc().map(|mpcc| Solution::new(motion.system(), mpcc));
    serde_json::to_writer(&mut *out, &Document { head, mpcc, events })?;
    writeln!(out)
}

fn add_derivatives<D: Layout>(head: &mut Value, keys: &[String], derivatives: &Derivatives<D>) {
    let (motion, mut faults) = (derivatives.trajectory(), vec![None; keys.len()]);
    let mut add = |entry: &mut Value, time: Option<usize>| {
        let (mut of_bodies, mut of_joints) = (Map::new(), Map::new());
        for (number, key) in keys.iter().enumerate() {
            let found =
                time.map_or_else(|| derivatives.get(number), |time| derivatives.at(number, time));
            let [bodies, joints] = found.map_or([Value::Null, Value::Null], |found| {
                let joints = joint_entries(motion.system(), found.joints().iter().copied());
                [by_body(motion.system(), found.state()).into(), joints.into()]
            });
            faults[number] = faults[number].or(found.err());
            of_bodies.insert(key.clone(), bodies);
            of_joints.insert(key.clone(), joints);
        }
        entry["derivatives"] = of_bodies.into();
        entry["joint_derivatives"] = of_joints.into();
    };
    add(head, None);
    if !derivatives.times().is_empty() {
        let at = |(number, time)| {
            let mut entry = json!({ "time": time });
            add(&mut entry, Some(number));
            entry
        };
        head["derivatives_at"] = derivatives.times().iter().enumerate().map(at).collect();
    }
    if motion.message().is_empty() {
        let faults = keys
            .iter()
            .zip(faults)
            .filter_map(|(key, own)| Some(format!("no derivative in {key}: {}", own?)));
        head["message"] = Vec::from_iter(faults).join("; ").into();
    }
}

fn by_body<D: Layout>(system: &System<impl Layout>, state: &State<D>) -> Map<String, Value> {
    let angular = |numbers: &[f64]| if let [one] = numbers { json!(one) } else { json!(numbers) };
    let bodies = system.free_bodies().enumerate().map(|(slot, body)| {
        let (pose, twist) = (state.pose(slot), state.velocity(slot));
        let (position, turn) = pose.as_ref().split_at(D::LINEAR);
        let (velocity, spin) = twist.as_ref().split_at(D::LINEAR);
        let entry = json!({
            "position": position,
            (D::TURN): angular(turn),
            "velocity": velocity,
            "angular_velocity": angular(spin),
        });
        (body.name().to_owned(), entry)
    });
    bodies.collect()
}

fn by_joint<D: Layout>(system: &System<D>, state: &State<D>) -> Map<String, Value> {
    joint_entries(
        system,
        system.joint_states(state).into_iter().map(|at| [at.position, at.velocity]),
    )
}

fn joint_entries<D: Layout>(
    system: &System<D>,
    states: impl Iterator<Item = [f64; 2]>,
) -> Map<String, Value> {
    let joints =
        system.joints().iter().zip(states).filter(|(joint, _)| joint.kind().has_coordinate());
    let entries = joints.map(|(joint, [position, velocity])| {
        (joint.name().to_owned(), json!({ "position": position, "velocity": velocity }))
    });
    entries.collect()
}

fn trial(&Trial { friction, mass, terminal_cost, miss, .. }: &Trial) -> Value {
    json!({ "friction": friction, "mass": mass, "terminal_cost": terminal_cost, "miss": miss, "met": miss <= 1.0 })
}

fn goals<D: Layout>(plan: &Plan<D>) -> Map<String, Value> {
    let entries = plan.goal_errors().iter().map(|goal| {
        let entry = json!({ "error": goal.error, "velocity": goal.velocity, "cost": goal.cost, "met": goal.is_met });
        (goal.name.clone(), entry)
    });
    entries.collect()
}

/// For each actuated body and joint, and each driven actuator, its own entries of each row.
fn by_input<D: Layout, T: Serialize>(report: &Report<D>, rows: &[Vec<T>]) -> Map<String, Value> {
    let actuated = report.actuated();
    let bodies = report.motion.system().free_bodies().enumerate();
    let bodies = bodies.filter(|&(slot, _)| actuated[slot]);
    let bodies = bodies.map(|(slot, body)| (body.name(), D::Twist::COUNT * slot, D::Twist::COUNT));
    let joints = report.coordinates().into_iter();
    let joints = joints.filter_map(|own| Some((own.joint.name(), own.input?, 1)));
    let named = bodies.chain(joints).map(|(name, first, count)| (name.to_owned(), first, count));
    let actuators =
        report.actuators().into_iter().map(|(name, entry)| (format!("{name}.ctrl"), entry, 1));
    let entries = named.chain(actuators).map(|(name, first, count)| {
        (name, rows.iter().map(|row| json!(row[first..][..count])).collect())
    });
    entries.collect()
}
