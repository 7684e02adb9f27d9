//! What the page and the picture both draw: the part of the plane in view, and the bodies in it.

use serde::Serialize;

use super::Report;
use crate::planar::{Body, PaddedPolygon, State};

/// The width of the picture, and the range of its height, in pixels.
const WIDTH: f64 = 800.0;
const HEIGHTS: [f64; 2] = [260.0, 520.0];
/// Fixed bodies widen the view of the motion by at most this share of it on each side.
const SURROUNDINGS: f64 = 0.35;
const MARGIN: f64 = 0.05;
/// Motions that last this long, in seconds, play in real time. Others are fitted to it.
const PLAY_TIMES: [f64; 2] = [2.0, 20.0];

/// Fills for free bodies, which stay apart under the common kinds of colour blindness.
const COLOURS: [&str; 6] = ["#56a3dc", "#eba13c", "#4cb896", "#d287b4", "#d9c84a", "#9b8fe0"];
const FIXED_COLOUR: &str = "#b9c0c8";

/// Pixels run right and down from the corner `(left, top)` of the world.
#[derive(Serialize)]
pub(super) struct Stage<'a> {
    pub width: f64,
    pub height: f64,
    left: f64,
    top: f64,
    /// Pixels in a metre.
    scale: f64,
    /// How long one showing takes, in seconds.
    pub play_time: f64,
    pub actors: Vec<Actor<'a>>,
}

#[derive(Serialize)]
pub(super) struct Actor<'a> {
    pub name: &'a str,
    pub slot: Option<usize>,
    pub colour: &'static str,
    /// SVG path data, in pixels about the body's origin.
    pub outline: String,
    /// The radius of a circle about the origin that holds the body, in pixels.
    pub reach: f64,
    pub pose: [f64; 3],
    pub goal: Option<[f64; 3]>,
}

/// The least and the greatest `x`, and then `y`.
#[derive(Clone, Copy)]
struct Extent([[f64; 2]; 2]);

impl Extent {
    const EMPTY: Self = Self([[f64::INFINITY, f64::NEG_INFINITY]; 2]);

    fn cover(&mut self, body: &Body, [x, y, angle]: [f64; 3]) {
        let (sin, cos) = angle.sin_cos();
        for &[a, b] in body.parts().iter().flat_map(PaddedPolygon::vertices) {
            let point = [x + cos * a - sin * b, y + sin * a + cos * b];
            for (range, value) in self.0.iter_mut().zip(point) {
                *range = [range[0].min(value), range[1].max(value)];
            }
        }
    }

    fn sides(&self) -> [f64; 2] {
        self.0.map(|[least, greatest]| greatest - least)
    }
}

impl<'a> Stage<'a> {
    /// A view that holds the free bodies in all of `states`, and their goals.
    pub fn new(report: &Report<'a>, states: &[State]) -> Self {
        let (system, goals) = (report.motion.system(), report.goals());
        let mut moving = Extent::EMPTY;
        for (slot, body) in system.free_bodies().enumerate() {
            let poses = states.iter().map(|state| state.pose(slot)).chain(goals[slot]);
            poses.for_each(|pose| moving.cover(body, pose));
        }
        let mut all = moving;
        for body in system.bodies().iter().filter(|body| body.is_fixed()) {
            all.cover(body, body.initial_pose());
        }
        let room = SURROUNDINGS * moving.sides()[0].max(moving.sides()[1]);
        let view = Extent([0, 1].map(|k| {
            [all.0[k][0].max(moving.0[k][0] - room), all.0[k][1].min(moving.0[k][1] + room)]
        }));
        let [across, up] = view.sides().map(|side| side * (1.0 + 2.0 * MARGIN));
        let height = (WIDTH * up / across).clamp(HEIGHTS[0], HEIGHTS[1]).round();
        let scale = (WIDTH / across).min(height / up);
        let [x, y] = view.0.map(|[least, greatest]| least.midpoint(greatest));

        let mut slots = 0..;
        let actor = |body: &'a Body| {
            let slot = if body.is_fixed() { None } else { slots.next() };
            let corners = body.parts().iter().flat_map(PaddedPolygon::vertices);
            Actor {
                name: body.name(),
                slot,
                colour: slot.map_or(FIXED_COLOUR, |slot| COLOURS[slot % COLOURS.len()]),
                outline: body.parts().iter().map(|part| outline(part, scale)).collect(),
                reach: scale * corners.map(|[x, y]| x.hypot(*y)).fold(0.0, f64::max),
                pose: body.initial_pose(),
                goal: slot.and_then(|slot| goals[slot]),
            }
        };
        Self {
            width: WIDTH,
            height,
            left: x - 0.5 * WIDTH / scale,
            top: y + 0.5 * height / scale,
            scale,
            play_time: report.motion.end_time().clamp(PLAY_TIMES[0], PLAY_TIMES[1]),
            actors: system.bodies().iter().map(actor).collect(),
        }
    }

    /// A pose in pixels and in degrees, clockwise.
    pub fn place(&self, [x, y, angle]: [f64; 3]) -> [f64; 3] {
        [(x - self.left) * self.scale, (self.top - y) * self.scale, -angle.to_degrees()]
    }
}

/// The faces of the inner polygon, moved out by the padding and joined by arcs.
fn outline(part: &PaddedPolygon, scale: f64) -> String {
    let inner: Vec<[f64; 2]> =
        part.inner_vertices().map(|[x, y]| [x * scale, -y * scale]).collect();
    let radius = part.padding() * scale;
    let mut path = String::new();
    for k in 0..=inner.len() {
        let [from, to] = [k, k + 1].map(|k| inner[k % inner.len()]);
        let (sin, cos) = (to[1] - from[1]).atan2(to[0] - from[0]).sin_cos();
        let out = |[x, y]: [f64; 2]| format!("{:.3} {:.3}", x - radius * sin, y + radius * cos);
        let lead = if k == 0 { "M".into() } else { format!("A{radius:.3} {radius:.3} 0 0 0 ") };
        let tail = if k < inner.len() { format!("L{}", out(to)) } else { "Z".into() };
        path.extend([lead, out(from), tail]);
    }
    path
}
