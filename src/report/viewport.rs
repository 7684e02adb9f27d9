//! What the page and the picture both draw: the part of the plane in view, and the bodies in it.

use serde::Serialize;
use tangere_discretization::generic::{self, Plane, SpringState};

use super::drawing::{Mark, Pen, Point, hull, to_local, to_world};
use super::fittings::Fittings;
use super::{MAX_SPRINGS, Report};
use crate::planar::{Body, State, System};
use crate::scene::Dimension;

/// The width of the picture, and the range of its height, in pixels.
pub(super) const WIDTH: f64 = 800.0;
const HEIGHTS: [f64; 2] = [260.0, 520.0];
/// Fixed bodies widen the view of the motion by at most this share of it on each side.
const SURROUNDINGS: f64 = 0.35;
const MARGIN: f64 = 0.05;
/// The margin where there are joints or springs, whose symbols need room.
const WIDE_MARGIN: f64 = 0.09;
/// The view of a single point, in metres.
pub(super) const POINT_VIEW: f64 = 1.0;
/// Bodies smaller than this, in pixels, have no room for their names.
pub(super) const LABELLED_REACH: f64 = 20.0;
/// Motions that last this long, in seconds, play in real time. Others are fitted to it.
pub(super) const PLAY_TIMES: [f64; 2] = [2.0, 20.0];

/// Fills for free bodies, which stay apart under the common kinds of colour blindness.
pub(super) const COLOURS: [&str; 6] =
    ["#56a3dc", "#eba13c", "#4cb896", "#d287b4", "#d9c84a", "#9b8fe0"];
pub(super) const FIXED_COLOUR: &str = "#b9c0c8";

/// Pixels run right and down from the corner `(left, top)` of the world.
#[derive(Serialize)]
pub(super) struct Viewport<'a> {
    pub width: f64,
    pub height: f64,
    left: f64,
    top: f64,
    /// Pixels in a metre.
    scale: f64,
    /// How long one showing takes, in seconds.
    pub play_time: f64,
    pub actors: Vec<Actor<'a>>,
    /// What stands in the world, in the pixels of the picture.
    pub marks: Vec<Mark>,
}

/// A body as it is drawn.
#[derive(Serialize)]
pub(super) struct Actor<'a> {
    pub name: &'a str,
    pub slot: Option<usize>,
    pub colour: &'static str,
    /// SVG path data, in pixels about the body's origin.
    pub outline: String,
    pub marks: Vec<Mark>,
    /// The radius of a circle about the origin that holds the body, in pixels.
    pub reach: f64,
    /// Whether its name goes beside its origin, where it has no shape or a pin in the way.
    pub is_named_aside: bool,
    pub pose: [f64; 3],
    pub goal: Option<[f64; 3]>,
}

impl Actor<'_> {
    pub fn is_labelled(&self) -> bool {
        self.is_named_aside || self.reach >= LABELLED_REACH
    }
}

/// The least and the greatest `x`, and then `y`.
#[derive(Clone, Copy)]
struct Extent([[f64; 2]; 2]);

impl Extent {
    const EMPTY: Self = Self([[f64::INFINITY, f64::NEG_INFINITY]; 2]);

    fn hold(&mut self, centre: Point, radius: f64) {
        for (range, value) in self.0.iter_mut().zip(centre) {
            *range = [range[0].min(value - radius), range[1].max(value + radius)];
        }
    }

    fn cover(&mut self, body: &Body, pose: [f64; 3]) {
        for (centre, radius) in body.parts().iter().flat_map(hull) {
            self.hold(to_world(pose, centre), radius);
        }
        if body.parts().is_empty() && !body.is_fixed() {
            self.hold([pose[0], pose[1]], 0.0);
        }
    }

    fn sides(&self) -> [f64; 2] {
        self.0.map(|[least, greatest]| greatest - least)
    }
}

/// What must be in view: the free bodies, their goals, their joints and the ends of the springs.
fn moving_extent(report: &Report<Plane>, states: &[State]) -> Extent {
    let (system, goals, mut extent) = (report.motion.system(), report.goals(), Extent::EMPTY);
    let mut anchors = vec![Vec::new(); system.bodies().len()];
    for joint in system.joints() {
        let pose = system.bodies()[joint.body()].initial_pose();
        anchors[joint.body()].push(to_local(pose, joint.anchor()));
    }
    let free = system.bodies().iter().zip(&anchors).filter(|(body, _)| !body.is_fixed());
    for (slot, (body, anchors)) in free.enumerate() {
        for pose in states.iter().map(|state| state.pose(slot)).chain(goals[slot]) {
            extent.cover(body, pose);
            anchors.iter().for_each(|&anchor| extent.hold(to_world(pose, anchor), 0.0));
        }
    }
    for spring in states.iter().flat_map(|state| springs(system, state)) {
        spring.ends.into_iter().for_each(|end| extent.hold(end, 0.0));
    }
    extent
}

/// Where the bodies that lie on a table go, if any does.
fn table_extent(system: &System, states: &[State]) -> Option<Extent> {
    let mut extent = None;
    for (slot, body) in system.free_bodies().enumerate().filter(|(_, body)| body.has_table()) {
        let extent = extent.get_or_insert(Extent::EMPTY);
        states.iter().for_each(|state| extent.cover(body, state.pose(slot)));
    }
    extent
}

/// The springs that are drawn.
pub(super) fn springs<D: Dimension>(
    system: &generic::System<D>,
    state: &generic::State<D>,
) -> impl Iterator<Item = SpringState<D>> + use<D> {
    system.spring_states(state).into_iter().take(MAX_SPRINGS)
}

impl<'a> Viewport<'a> {
    /// A view that holds the free bodies in all of `states`, and their goals.
    pub fn new(report: &Report<'a, Plane>, states: &[State]) -> Self {
        let mut viewport = Self::empty(report, states);
        let (system, goals, pen) = (report.motion.system(), report.goals(), Pen(viewport.scale));
        let corner = [viewport.left, viewport.top];
        let Fittings { mut marks, fastenings, .. } =
            Fittings::new(report, states, pen, corner, WIDTH / viewport.scale);
        viewport.marks = marks.pop().unwrap_or_default();
        viewport.marks.extend(
            table_extent(system, states).map(|Extent(sides)| {
                pen.table([0, 1].map(|k| sides[k].map(|side| side - corner[k])))
            }),
        );

        let mut slots = 0..;
        for ((body, mut marks), points) in system.bodies().iter().zip(marks).zip(fastenings) {
            let slot = if body.is_fixed() { None } else { slots.next() };
            let colour = slot.map_or(FIXED_COLOUR, |slot| COLOURS[slot % COLOURS.len()]);
            marks.splice(..0, pen.spokes(body));
            marks.extend(pen.struts(body, &points, colour));
            let reaches = body.parts().iter().flat_map(hull).map(|([x, y], r)| x.hypot(y) + r);
            let is_pinned =
                points.iter().any(|[x, y]| viewport.scale * x.hypot(*y) < LABELLED_REACH);
            viewport.actors.push(Actor {
                name: body.name(),
                slot,
                colour,
                outline: pen.outline(body),
                marks,
                reach: viewport.scale * reaches.fold(0.0, f64::max),
                is_named_aside: slot.is_some() && (body.parts().is_empty() || is_pinned),
                pose: body.initial_pose(),
                goal: slot.and_then(|slot| goals[slot]),
            });
        }
        viewport
    }

    /// The view, with nothing in it yet.
    fn empty(report: &Report<Plane>, states: &[State]) -> Self {
        let (system, mut moving) = (report.motion.system(), moving_extent(report, states));
        if moving.sides().iter().all(|&side| side < 1e-9) {
            moving.hold(moving.0.map(|[least, _]| least), 0.5 * POINT_VIEW);
        }
        let mut all = moving;
        for body in system.bodies().iter().filter(|body| body.is_fixed()) {
            all.cover(body, body.initial_pose());
        }
        let room = SURROUNDINGS * moving.sides()[0].max(moving.sides()[1]);
        let view = Extent([0, 1].map(|k| {
            [all.0[k][0].max(moving.0[k][0] - room), all.0[k][1].min(moving.0[k][1] + room)]
        }));
        let is_bare = system.joints().is_empty() && springs(system, &states[0]).next().is_none();
        let margin = if is_bare { MARGIN } else { WIDE_MARGIN };
        // Far from the origin, a small body may vanish in round-off.
        let [across, up] = view.sides().map(|side| (side * (1.0 + 2.0 * margin)).max(1e-12));
        let height = (WIDTH * up / across).clamp(HEIGHTS[0], HEIGHTS[1]).round();
        let scale = (WIDTH / across).min(height / up);
        let [x, y] = view.0.map(|[least, greatest]| least.midpoint(greatest));
        Self {
            width: WIDTH,
            height,
            left: x - 0.5 * WIDTH / scale,
            top: y + 0.5 * height / scale,
            scale,
            play_time: report.motion.end_time().clamp(PLAY_TIMES[0], PLAY_TIMES[1]),
            actors: Vec::new(),
            marks: Vec::new(),
        }
    }

    /// A pose in pixels and in degrees, clockwise.
    pub fn place(&self, [x, y, angle]: [f64; 3]) -> [f64; 3] {
        [(x - self.left) * self.scale, (self.top - y) * self.scale, -angle.to_degrees()]
    }
}
