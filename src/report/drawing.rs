//! The shapes that stand for bodies, joints, springs and tables, as SVG path data.
//!
//! Points come in metres with `y` up, and paths are in pixels with `y` down.

use serde::Serialize;

use crate::planar::{Body, PaddedPolygon};

pub(super) type Point = [f64; 2];

/// Sizes in pixels.
const HUB_RADIUS: f64 = 7.0;
const PIN_RADIUS: f64 = 4.0;
const LINK_WIDTH: f64 = 6.0;
const STRUT_WIDTH: f64 = 3.0;
const CARRIAGE: Point = [10.0, 6.0];
/// How far a rail with no stop runs on past the travel.
const OVERRUN: f64 = 24.0;
const COIL_WIDTH: f64 = 8.0;
const COIL_CORNERS: usize = 12;

/// A line or a patch that moves with a body, or stands in the world. It takes no part in contact.
#[derive(Serialize)]
pub(super) struct Mark {
    pub path: String,
    /// A colour, or `none`.
    pub fill: &'static str,
    /// A colour. None is the ink of the page.
    pub stroke: Option<&'static str>,
    pub width: f64,
    pub layer: Layer,
}

/// Fixed bodies lie between `Ground` and `Under`, and free bodies and springs between that and `Over`.
#[derive(Clone, Copy, PartialEq, Serialize)]
pub(super) enum Layer {
    Ground,
    Under,
    Over,
}

impl Mark {
    fn line(path: String, stroke: Option<&'static str>, width: f64, layer: Layer) -> Self {
        Self { path, fill: "none", stroke, width, layer }
    }

    fn patch(path: String, fill: &'static str, layer: Layer) -> Self {
        Self { path, fill, stroke: None, width: 1.2, layer }
    }
}

/// Marks on bodies and marks in the world must both show against every fill.
const DARK: &str = "#27313b";
const METAL: &str = "#b9c0c8";
const WOOD: &str = "#c8a06433";

/// From the frame of a pose to the world.
pub(super) fn to_world([x, y, angle]: [f64; 3], [a, b]: Point) -> Point {
    let (sin, cos) = angle.sin_cos();
    [x + cos * a - sin * b, y + sin * a + cos * b]
}

/// From the world to the frame of a pose.
pub(super) fn to_local([x, y, angle]: [f64; 3], [a, b]: Point) -> Point {
    to_world([0.0, 0.0, -angle], [a - x, b - y])
}

pub(super) fn along([x, y]: Point, [dx, dy]: Point, distance: f64) -> Point {
    [x + distance * dx, y + distance * dy]
}

pub(super) fn apart(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// Circles whose hull holds a part: their centres and radii.
pub(super) fn hull(part: &PaddedPolygon) -> Vec<(Point, f64)> {
    if part.is_round() {
        part.inner_vertices().map(|centre| (centre, part.padding())).collect()
    } else {
        part.vertices().iter().map(|&corner| (corner, 0.0)).collect()
    }
}

fn holds(part: &PaddedPolygon, [x, y]: Point) -> bool {
    let corners = part.vertices();
    let mut sides = corners.iter().zip(corners.iter().cycle().skip(1));
    sides.all(|(a, b)| (b[0] - a[0]) * (y - a[1]) >= (b[1] - a[1]) * (x - a[0]))
}

/// The centres of the parts that are clear of every other.
fn islands(parts: &[PaddedPolygon]) -> impl Iterator<Item = Point> {
    let circle = |part: &PaddedPolygon| {
        let reaches = hull(part).into_iter().map(|(at, radius)| apart(at, part.centre()) + radius);
        (part.centre(), reaches.fold(0.0, f64::max))
    };
    let circles: Vec<(Point, f64)> = parts.iter().map(circle).collect();
    let met =
        |&(a, r): &(Point, f64)| circles.iter().filter(|(b, s)| apart(a, *b) <= r + s).count();
    let alone = circles.iter().filter(|circle| parts.len() > 1 && met(circle) == 1);
    Vec::from_iter(alone.map(|&(centre, _)| centre)).into_iter()
}

/// The zigzag of a spring between two points, all in pixels. `page/view.js` draws the same.
pub(super) fn coil([from, to]: [Point; 2]) -> String {
    let line = [to[0] - from[0], to[1] - from[1]];
    let length = apart(from, to).max(1e-9);
    let across = [-line[1] / length, line[0] / length];
    let corners = (0..COIL_CORNERS).map(|k| {
        let share = 0.15 + 0.7 * (k as f64 + 0.5) / COIL_CORNERS as f64;
        along(along(from, line, share), across, if k % 2 == 0 { COIL_WIDTH } else { -COIL_WIDTH })
    });
    let lead = [from, along(from, line, 0.15)];
    let points = lead.into_iter().chain(corners).chain([along(from, line, 0.85), to]);
    Vec::from_iter(points.map(|[x, y]| format!("{x:.1},{y:.1}"))).join(" ")
}

/// Draws at a number of pixels to the metre.
#[derive(Clone, Copy)]
pub(super) struct Pen(pub f64);

impl Pen {
    fn polyline(self, points: &[Point]) -> String {
        let pixels = points.iter().map(|[x, y]| format!("{:.2} {:.2}", x * self.0, -y * self.0));
        format!("M{}", Vec::from_iter(pixels).join("L"))
    }

    /// The radius is in pixels.
    fn circle(self, centre: Point, radius: f64) -> String {
        let half = |dx: f64| format!("a{radius:.3} {radius:.3} 0 0 0 {dx:.3} 0");
        let start = self.polyline(&[along(centre, [1.0, 0.0], radius / self.0)]);
        format!("{start}{}{}Z", half(-2.0 * radius), half(2.0 * radius))
    }

    /// Points in pixels along a unit `axis` and to its left, about `origin`.
    fn glyph(self, origin: Point, axis: Point, pixels: &[Point]) -> String {
        let frame = [origin[0], origin[1], axis[1].atan2(axis[0])];
        let points = pixels.iter().map(|point| to_world(frame, point.map(|x| x / self.0)));
        self.polyline(&Vec::from_iter(points))
    }

    fn block(self, centre: Point, axis: Point, [a, b]: Point) -> String {
        self.glyph(centre, axis, &[[-a, -b], [a, -b], [a, b], [-a, b]]) + "Z"
    }

    /// A body's outline about its origin. A free body with no shape is a small hub.
    pub fn outline(self, body: &Body) -> String {
        match body.parts() {
            [] if !body.is_fixed() => self.circle([0.0; 2], HUB_RADIUS),
            parts => parts.iter().map(|part| self.part(part)).collect(),
        }
    }

    /// The faces of the inner polygon, moved out by the padding and joined by arcs.
    fn part(self, part: &PaddedPolygon) -> String {
        let radius = part.padding() * self.0;
        if part.inner_vertices().len() == 1 {
            return self.circle(part.centre(), radius);
        }
        let inner = Vec::from_iter(part.inner_vertices().map(|[x, y]| [x * self.0, -y * self.0]));
        let mut path = String::new();
        for k in 0..=inner.len() {
            let [from, to] = [k, k + 1].map(|k| inner[k % inner.len()]);
            let (sin, cos) = (to[1] - from[1]).atan2(to[0] - from[0]).sin_cos();
            let out = |[x, y]: Point| format!("{:.3} {:.3}", x - radius * sin, y + radius * cos);
            let lead = if k == 0 { "M".into() } else { format!("A{radius:.3} {radius:.3} 0 0 0 ") };
            let tail = if k < inner.len() { format!("L{}", out(to)) } else { "Z".into() };
            path.extend([lead, out(from), tail]);
        }
        path
    }

    /// What shows that a round body turns: a spoke in each disc and at one end of each capsule, and
    /// two dark quarters of a hub.
    pub fn spokes(self, body: &Body) -> Option<Mark> {
        if body.is_fixed() {
            return None;
        }
        if body.parts().is_empty() {
            let quarter = |r: f64| format!("M0 0L{r} 0A{HUB_RADIUS} {HUB_RADIUS} 0 0 0 0 {}Z", -r);
            let path = quarter(HUB_RADIUS) + &quarter(-HUB_RADIUS);
            return Some(Mark { width: 0.0, ..Mark::patch(path, DARK, Layer::Over) });
        }
        let spoke = |part: &PaddedPolygon| {
            let ([x, y], end) = (part.centre(), part.inner_vertices().last().unwrap_or_default());
            let is_disc = part.inner_vertices().len() == 1;
            let frame =
                [end[0], end[1], if is_disc { 0.0 } else { (end[1] - y).atan2(end[0] - x) }];
            self.polyline(&[0.45, 1.0].map(|share| to_world(frame, [share * part.padding(), 0.0])))
        };
        let path: String = body.parts().iter().filter(|part| part.is_round()).map(spoke).collect();
        (!path.is_empty()).then(|| Mark::line(path, Some(DARK), 1.5, Layer::Over))
    }

    /// Bars from a body's origin to the points of it that its shape does not reach.
    pub fn struts(self, body: &Body, points: &[Point], colour: &'static str) -> Vec<Mark> {
        let outside = |point: &Point| !body.parts().iter().any(|part| holds(part, *point));
        let ends = points.iter().copied().filter(outside).chain(islands(body.parts()));
        let path: String = ends.map(|end| self.polyline(&[[0.0; 2], end])).collect();
        if body.is_fixed() || path.is_empty() {
            return Vec::new();
        }
        let width = if body.parts().is_empty() { LINK_WIDTH } else { STRUT_WIDTH };
        let edge = Mark::line(path.clone(), None, width + 2.0, Layer::Under);
        vec![edge, Mark::line(path, Some(colour), width, Layer::Under)]
    }

    /// The head of a hinge, or the end of a spring.
    pub fn pin(self, at: Point) -> Mark {
        Mark { stroke: Some(DARK), ..Mark::patch(self.circle(at, PIN_RADIUS), "#fff", Layer::Over) }
    }

    pub fn weld(self, at: Point) -> Mark {
        Mark::patch(self.block(at, [1.0, 0.0], [PIN_RADIUS; 2]), DARK, Layer::Over)
    }

    /// A trestle on hatched ground, for a point that stands still. It lies in the direction `away`.
    pub fn trestle(self, at: Point, away: Point) -> Mark {
        let hatch = |k: i32| [[16.0, 6.0 * f64::from(k)], [22.0, 6.0 * f64::from(k) - 5.0]];
        let mut path = self.glyph(at, away, &[[0.0, 0.0], [16.0, -9.0], [16.0, 9.0]]) + "Z";
        path += &self.glyph(at, away, &[[16.0, -15.0], [16.0, 15.0]]);
        path.extend((-2..=2).map(|k| self.glyph(at, away, &hatch(k))));
        Mark::patch(path, METAL, Layer::Under)
    }

    /// A slider's rail from end to end, with a bar across each end that is a stop.
    pub fn rail(self, ends: [Point; 2], axis: Point, stops: [bool; 2]) -> Mark {
        let beyond = |k: usize| [-1.0, 1.0][k] * if stops[k] { CARRIAGE[0] } else { OVERRUN };
        let ends = [0, 1].map(|k| along(ends[k], axis, beyond(k) / self.0));
        let bar = |k: usize| self.glyph(ends[k], axis, &[[0.0, -9.0], [0.0, 9.0]]);
        let bars: String = (0..2).filter(|&k| stops[k]).map(bar).collect();
        Mark::line(self.polyline(&ends) + &bars, None, 2.0, Layer::Under)
    }

    /// The block that runs on a rail, at a body's origin.
    pub fn carriage(self, axis: Point) -> Mark {
        Mark::patch(self.block([0.0; 2], axis, CARRIAGE), METAL, Layer::Under)
    }

    /// A table between two corners.
    pub fn table(self, [[left, right], [bottom, top]]: [[f64; 2]; 2]) -> Mark {
        let centre = [left.midpoint(right), bottom.midpoint(top)];
        let half = [right - left, top - bottom].map(|side| 0.5 * side * self.0 + 2.0 * HUB_RADIUS);
        let path = self.block(centre, [1.0, 0.0], half);
        Mark { stroke: Some("#c8a064"), ..Mark::patch(path, WOOD, Layer::Ground) }
    }
}
