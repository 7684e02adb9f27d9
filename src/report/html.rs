//! The interactive page: sampled data, and the style and the scripts of `page/` that show it.

use std::collections::HashMap;
use std::io::{self, Write};

use serde::Serialize;
use tangere_discretization::generic::{ContactForce, Event, Numbers, SpringState, State, System};
use tangere_model::kernel::tree::{Components, Pose};

use super::layout::Layout;
use super::overlay::thinned;
use super::verdict::{Aim, Verdict};
use super::viewport::springs;
use super::{Coordinate, Overlay, Report};
use crate::scene::Drive;

const FRAMES: usize = 600;
/// The most instants that get a frame on each side, so that plots show a jump as a jump.
const JUMPS: usize = 400;
/// Longer lists of events and elements are thinned, and later bodies get no plot of elements.
const MAX_EVENTS: usize = 20_000;
const MAX_ELEMENTS: usize = 4000;
const MAX_ELEMENT_PLOTS: usize = 100;
/// Later paths of tendons are not drawn.
const MAX_PATHS: usize = 500;

#[derive(Serialize)]
#[serde(bound = "V: Serialize")]
struct Data<'a, D: Layout, V> {
    title: String,
    verdict: Verdict<'a>,
    notes: &'a [String],
    fit: Option<&'a Overlay<'a>>,
    /// The names of a body's entries in `q`, `v` and `u`.
    columns: [&'static [&'static str]; 3],
    viewport: V,
    /// For each slot.
    actuated: Vec<bool>,
    aims: Vec<Aim>,
    elements: Vec<Vec<(f64, f32)>>,
    joints: Vec<Joint<'a>>,
    /// The name of each actuator that was driven, and its entry in `u`.
    actuators: Vec<(&'a str, usize)>,
    /// The paths of the tendons. A point has the slot of its body and is in that frame, or is in the world.
    tendons: Vec<Vec<(Option<usize>, Vec<f64>)>>,
    frames: Vec<Frame<'a, D>>,
    events: Vec<Switch<D>>,
    event_count: usize,
}

/// What is only plotted is kept in single precision, which halves the page.
#[derive(Serialize)]
#[serde(bound = "")]
struct Frame<'a, D: Layout> {
    time: f64,
    q: &'a [f64],
    v: Vec<f32>,
    u: Vec<f32>,
    contacts: Vec<Contact<D>>,
    /// The coordinate, its rate and its force, for each hinge and slider.
    joints: Vec<[f32; 3]>,
    springs: Vec<Spring<D>>,
    /// For each pair of bodies, the point `p` of the paper's MPCC at the nearest stage.
    points: Vec<[f64; 2]>,
}

/// A hinge or a slider.
#[derive(Serialize)]
struct Joint<'a> {
    name: &'a str,
    /// Its place among all joints, which events refer to.
    number: usize,
    turns: bool,
    body: usize,
    /// An infinite end is null.
    range: [f64; 2],
    /// Its entry in `u`, if it is driven.
    input: Option<usize>,
    /// The largest size of that input. An infinite one is null.
    limit: Option<f64>,
    goal: Option<f64>,
    /// Whether it should end at rest.
    rests: bool,
}

#[derive(Serialize)]
#[serde(bound = "")]
struct Spring<D: Layout> {
    ends: [D::Point; 2],
    tension: f32,
}

#[derive(Serialize)]
#[serde(bound = "")]
struct Contact<D: Layout> {
    bodies: [usize; 2],
    point: D::Point,
    normal: Vec<f32>,
    force: f32,
    friction: D::Friction,
    patch: D::Patch,
}

#[derive(Serialize)]
#[serde(bound = "")]
struct Switch<D: Layout> {
    time: f64,
    kind: String,
    bodies: [usize; 2],
    joint: Option<usize>,
    point: Option<D::Point>,
    impulse: Option<f64>,
}

pub(super) fn write<D: Layout>(report: &Report<D>, out: &mut dyn Write) -> io::Result<()> {
    let motion = report.motion;
    let times = report.sample_times(FRAMES, JUMPS);
    let states: Vec<State<D>> = times.iter().map(|&time| motion.state_at(time)).collect();
    let mut inputs = Vec::from_iter(times.iter().map(|&time| motion.controls_at(time)));
    Drive::show_on_joints(motion.system(), &mut inputs);
    let is_used = |entry: usize| inputs.iter().any(|row| row.get(entry).is_some_and(|&u| u != 0.0));
    let system = motion.system();
    let report = &Report { is_stepped: (0..system.inputs()).any(is_used), ..*report };
    let (mut actuated, mut coordinates) = (report.actuated(), report.coordinates());
    for (slot, is_actuated) in actuated.iter_mut().enumerate() {
        *is_actuated |= (0..D::Twist::COUNT).any(|k| is_used(D::Twist::COUNT * slot + k));
    }
    for own in coordinates.iter_mut().filter(|own| is_used(own.entry)) {
        own.input = Some(own.entry);
    }
    let actuators = system.actuators().iter().map(|own| own.name()).zip(system.ctrl_entries());
    let actuators = Vec::from_iter(actuators.filter(|&(_, entry)| is_used(entry)));
    let is_driven = actuated.contains(&true)
        || !actuators.is_empty()
        || coordinates.iter().any(|c| c.input.is_some());
    let joints_at = |time: f64, state: &State<D>| {
        if coordinates.is_empty() {
            return Vec::new();
        }
        let (joints, forces) = (system.joint_states(state), motion.joint_forces_at(time));
        let of = |k: usize| [joints[k].position, joints[k].velocity, forces[k]].map(|x| x as f32);
        coordinates.iter().map(|coordinate| of(coordinate.number)).collect()
    };
    let single = |values: &[f64]| values.iter().map(|&value| value as f32).collect();
    let frames = times.iter().zip(&states).zip(&inputs).map(|((&time, state), input)| Frame {
        time,
        q: state.q(),
        v: single(state.v()),
        u: if is_driven { single(input) } else { Vec::new() },
        contacts: motion.contacts_at(time).iter().map(contact).collect(),
        joints: joints_at(time, state),
        springs: springs(system, state).map(spring).collect(),
        points: report
            .mpcc()
            .iter()
            .flat_map(|mpcc| mpcc.stage_near(time))
            .map(|s| s.point)
            .collect(),
    });
    let elements = (0..actuated.len().min(MAX_ELEMENT_PLOTS)).map(|slot| {
        let all: Vec<(f64, f64)> = motion.elements(slot).collect();
        thinned(&all, MAX_ELEMENTS).map(|&(start, length)| (start, length as f32)).collect()
    });
    let data = Data {
        title: report.title(),
        verdict: Verdict::new(report),
        notes: system.notes(),
        fit: report.overlay,
        columns: D::COLUMNS,
        viewport: D::viewport(report, &states),
        elements: elements.collect(),
        joints: coordinates.iter().map(joint).collect(),
        frames: frames.collect(),
        actuators,
        tendons: tendon_paths(system),
        actuated,
        aims: report.tasks().map(Aim::new).collect(),
        events: thinned(motion.events(), MAX_EVENTS).map(switch).collect(),
        event_count: motion.events().len(),
    };
    // With no `<` in it, no name can end the script element or open a comment.
    let data = serde_json::to_string(&data)?.replace('<', "\\u003c");
    write!(
        out,
        include_str!("page/page.html"),
        style = include_str!("page/page.css"),
        data = data,
        script = [
            include_str!("page/motion.js"),
            include_str!("page/pen.js"),
            include_str!("page/measured.js"),
            include_str!("page/camera.js"),
            include_str!("page/labels.js"),
            include_str!("page/view.js"),
            D::VIEW,
            include_str!("page/plots.js"),
            include_str!("page/series.js"),
            include_str!("page/switches.js"),
            include_str!("page/verdict.js"),
            include_str!("page/key.js"),
            include_str!("page/player.js")
        ]
        .concat(),
    )
}

fn tendon_paths<D: Layout>(system: &System<D>) -> Vec<Vec<(Option<usize>, Vec<f64>)>> {
    let sites: HashMap<&str, _> = system.sites().iter().map(|site| (site.name(), site)).collect();
    let point = |name: &String| {
        let site = sites.get(name.as_str())?;
        let (body, mut point) = (
            site.body().map(|body| &system.bodies()[body]),
            D::Vector::<f64>::read(site.pose().as_ref()),
        );
        if let Some(fixed) = body.filter(|body| body.is_fixed()) {
            point = Pose::<D>::read(fixed.initial_pose().as_ref()).point_in_world(point);
        }
        Some((body.and_then(|body| system.slot(body.name())), point.triple()[..D::LINEAR].to_vec()))
    };
    let paths = system.tendons().iter().flat_map(|tendon| tendon.paths()).take(MAX_PATHS);
    paths.map(|names| names.iter().filter_map(point).collect()).collect()
}

fn joint<'a, D: Layout>(
    &Coordinate { number, joint, input, task, .. }: &Coordinate<'a, D>,
) -> Joint<'a> {
    let turns = joint.kind().has_angle();
    Joint {
        name: joint.name(),
        number,
        turns,
        body: joint.body(),
        range: joint.range(),
        input,
        limit: task.and_then(|task| Some(task.motor.as_ref()?.limit)),
        goal: task.and_then(|task| task.position),
        rests: task.is_some_and(|task| task.rests),
    }
}

fn spring<D: Layout>(SpringState { ends, tension, .. }: SpringState<D>) -> Spring<D> {
    Spring { ends, tension: tension as f32 }
}

fn contact<D: Layout>(contact: &ContactForce<D>) -> Contact<D> {
    Contact {
        bodies: contact.bodies,
        point: contact.point,
        normal: contact.normal.as_ref().iter().map(|&component| component as f32).collect(),
        force: contact.force as f32,
        friction: contact.friction,
        patch: contact.patch.clone(),
    }
}

fn switch<D: Layout>(event: &Event<D>) -> Switch<D> {
    let &Event { time, bodies, joint, point, impulse, .. } = event;
    Switch { time, kind: event.kind.to_string(), bodies, joint, point, impulse }
}
