//! What the page and the picture both draw: the bodies, their joints, and the first view of them.

use std::collections::HashSet;

use serde::Serialize;
use tangere_model::kernel::tree::{Components, Freedom, Pose};
use tangere_model::kernel::{Spatial, Vec3};

use crate::report::Report;
use crate::report::viewport::{COLOURS, FIXED_COLOUR, PLAY_TIMES, POINT_VIEW, WIDTH, springs};
use crate::scene::Visual;
use crate::spatial::{Body, Joint, PaddedPolytope, State, System};

const HEIGHT: f64 = 520.0;
/// The share of the picture that the motion fills.
const FILL: f64 = 0.78;
/// A fixed body that carries a joint, which would vanish against a floor of its own colour.
const BASE_COLOUR: &str = "#7f8a96";
/// The largest base that is kept in view, over the largest body that moves.
const BASE_SIZE: f64 = 4.0;
/// The first view is turned this far from the front, and looks down by this much, in radians.
const ANGLES: [f64; 2] = [0.55, 0.42];

pub(super) type Point = [f64; 3];

#[derive(Serialize)]
pub(super) struct Viewport<'a> {
    pub width: f64,
    pub height: f64,
    /// The point of the world in the middle of the picture.
    centre: Point,
    /// The world's axes that run right, back and up before the view is turned.
    pub axes: [Point; 3],
    angles: [f64; 2],
    /// Pixels in a metre.
    pub scale: f64,
    /// How long one showing takes, in seconds.
    pub play_time: f64,
    pub actors: Vec<Actor<'a>>,
    pub pins: Vec<Pin>,
}

/// A body as it is drawn.
#[derive(Serialize)]
pub(super) struct Actor<'a> {
    pub name: &'a str,
    pub slot: Option<usize>,
    pub colour: &'a str,
    pub parts: Vec<Part>,
    #[serde(skip)]
    pub visuals: &'a [Visual],
    /// Whether it is the parent of a joint, and whether it is the body of one.
    pub carries: bool,
    pub is_carried: bool,
    /// The radius of a ball about the origin that holds the body, in pixels.
    pub reach: f64,
    /// The points of its frame that a strut leads to from its origin.
    pub struts: Vec<Point>,
    pub pose: [f64; 7],
    pub goal: Option<[f64; 7]>,
}

/// A core and its padding, in the body's frame.
#[derive(Serialize)]
pub(super) struct Part {
    pub vertices: Vec<Point>,
    pub faces: Vec<Face>,
    pub padding: f64,
}

#[derive(Serialize)]
pub(super) struct Face {
    pub ring: Vec<usize>,
    pub normal: Point,
}

/// A joint, in the frame of its body.
#[derive(Serialize)]
pub(super) struct Pin {
    pub body: usize,
    pub anchor: Point,
    pub axis: Option<Point>,
    pub slides: bool,
}

impl Part {
    fn new(shape: &PaddedPolytope) -> Self {
        let vertices = Vec::from_iter(shape.inner_vertices());
        let face = |ring: &[usize]| {
            let arm = |k: usize| Vec3::from(vertices[k]) - vertices[ring[0]].into();
            let areas = ring.windows(2).map(|side| arm(side[0]).cross(arm(side[1])));
            let normal = areas.fold(Vec3::zero(), |sum, area| sum + area).normalised();
            Face { ring: ring.to_vec(), normal: normal.into() }
        };
        Self { faces: shape.inner_faces().map(face).collect(), vertices, padding: shape.padding() }
    }

    /// Whether a point is in the part, or near enough to seem fastened to it.
    fn reaches(&self, point: Vec3) -> bool {
        let offset = |k: usize| point - self.vertices[k].into();
        if self.faces.is_empty() {
            let (from, along) = (offset(0), offset(0) - offset(self.vertices.len() - 1));
            let share = (from.dot(along) / along.dot(along).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
            return (from - along * share).length() <= 1.5 * self.padding;
        }
        let height = |face: &Face| offset(face.ring[0]).dot(face.normal.into());
        self.faces.iter().all(|face| height(face) <= 1.5 * self.padding)
    }
}

impl Actor<'_> {
    pub fn pose_in(&self, state: &State) -> Pose<Spatial> {
        Pose::read(&self.slot.map_or(self.pose, |slot| state.pose(slot)))
    }
}

fn local(body: &Body, point: Point) -> Vec3 {
    Pose::<Spatial>::read(&body.initial_pose()).point_in_body(point.into())
}

/// Up is the axis that is most against gravity, and z where there is none.
fn upright(system: &System) -> [Point; 3] {
    let gravity = system.gravity();
    let up = (0..3).max_by(|&a, &b| gravity[a].abs().total_cmp(&gravity[b].abs())).unwrap_or(2);
    let right = Vec3::unit(usize::from(up == 0));
    let up = Vec3::unit(up) * if gravity[up] > 0.0 { -1.0 } else { 1.0 };
    [right, up.cross(right), up].map(Point::from)
}

impl<'a> Viewport<'a> {
    /// A view that holds the free bodies in all of `states`, and their goals.
    pub fn new(report: &Report<'a, Spatial>, states: &[State]) -> Self {
        let (system, goals, mut slots) = (report.motion.system(), report.goals(), 0..);
        let parents: HashSet<usize> = system.joints().iter().filter_map(Joint::parent).collect();
        let carried: HashSet<usize> = system.joints().iter().map(Joint::body).collect();
        let actors = system.bodies().iter().enumerate().map(|(number, body)| {
            let slot = if body.is_fixed() { None } else { slots.next() };
            let look = report.scene.and_then(|scene| scene.looks().bodies.get(body.name()));
            let fixed = if parents.contains(&number) { BASE_COLOUR } else { FIXED_COLOUR };
            let usual = slot.map_or(fixed, |slot| COLOURS[slot % COLOURS.len()]);
            Actor {
                name: body.name(),
                slot,
                colour: look.and_then(|look| look.colour.as_deref()).unwrap_or(usual),
                visuals: look.map_or(&[], |look| &look.visuals),
                carries: parents.contains(&number),
                is_carried: carried.contains(&number),
                parts: body.parts().iter().map(Part::new).collect(),
                reach: 0.0,
                struts: Vec::new(),
                pose: body.initial_pose(),
                goal: slot.and_then(|slot| goals[slot]),
            }
        });
        let mut viewport = Self {
            width: WIDTH,
            height: HEIGHT,
            centre: [0.0; 3],
            axes: upright(system),
            angles: ANGLES,
            scale: 1.0,
            play_time: report.motion.end_time().clamp(PLAY_TIMES[0], PLAY_TIMES[1]),
            actors: actors.collect(),
            pins: Vec::new(),
        };
        viewport.fasten(system);
        viewport.frame(system, states);
        viewport
    }

    fn fasten(&mut self, system: &System) {
        let freedom = |joint: &Joint| joint.kind().facts().freedom;
        for joint in system.joints().iter().filter(|joint| freedom(joint) != Freedom::None) {
            let (body, slides) = (&system.bodies()[joint.body()], !freedom(joint).turns());
            let turn = Pose::<Spatial>::read(&body.initial_pose()).rotation;
            self.pins.push(Pin {
                body: joint.body(),
                anchor: local(body, joint.anchor()).into(),
                axis: joint.axis().map(|axis| turn.unrotate(axis.into()).into()),
                slides,
            });
            for own in [joint.body()].into_iter().chain(joint.parent()).filter(|_| !slides) {
                let (point, actor) =
                    (local(&system.bodies()[own], joint.anchor()), &mut self.actors[own]);
                if actor.slot.is_some() && !actor.parts.iter().any(|part| part.reaches(point)) {
                    actor.struts.push(point.into());
                }
            }
        }
    }

    /// Chooses the centre and the scale.
    fn frame(&mut self, system: &System, states: &[State]) {
        let (camera, mut ranges) = (self.camera(), [[f64::INFINITY, f64::NEG_INFINITY]; 3]);
        let mut hold = |point: Vec3, radius: f64| {
            for (range, axis) in ranges.iter_mut().zip(camera) {
                let at = axis.dot(point);
                *range = [range[0].min(at - radius), range[1].max(at + radius)];
            }
        };
        for actor in &mut self.actors {
            let corners = actor.parts.iter().flat_map(|part| {
                part.vertices.iter().map(|&vertex| Vec3::from(vertex).length() + part.padding)
            });
            actor.reach =
                corners.chain(actor.visuals.iter().map(|own| own.reach)).fold(0.0, f64::max);
            let poses = states.iter().map(|state| actor.pose_in(state));
            let poses = poses.chain(actor.goal.map(|goal| Pose::read(&goal)));
            for pose in poses.filter(|_| actor.slot.is_some()) {
                hold(pose.position, actor.reach);
                actor.struts.iter().for_each(|&strut| hold(pose.point_in_world(strut.into()), 0.0));
            }
        }
        // A robot's base is in view too, unless it dwarfs all that moves.
        let free = self.actors.iter().filter(|actor| actor.slot.is_some());
        let largest = free.map(|actor| actor.reach).fold(0.0, f64::max);
        for base in self.actors.iter().filter(|actor| actor.slot.is_none() && actor.carries) {
            if base.reach > 0.0 && base.reach <= BASE_SIZE * largest {
                hold(Pose::<Spatial>::read(&base.pose).position, 0.5 * base.reach);
            }
        }
        for spring in states.iter().flat_map(|state| springs(system, state)) {
            spring.ends.into_iter().for_each(|end| hold(end.into(), 0.0));
        }
        let middles =
            ranges.iter().zip(camera).map(|([low, high], axis)| axis * low.midpoint(*high));
        self.centre = middles.fold(Vec3::zero(), |sum, part| sum + part).into();
        let [across, up, _] = ranges.map(|[low, high]| high - low);
        let [across, up] = if across.max(up) < 1e-9 { [POINT_VIEW; 2] } else { [across, up] };
        self.scale = FILL * (self.width / across).min(self.height / up);
        self.actors.iter_mut().for_each(|actor| actor.reach *= self.scale);
    }

    /// The directions of the world that run right, down, and toward the eye.
    fn camera(&self) -> [Vec3; 3] {
        let [right, back, up] = self.axes.map(Vec3::from);
        let [(sin, cos), (rise, run)] = self.angles.map(f64::sin_cos);
        let ahead = back * cos - right * sin;
        [right * cos + back * sin, -(ahead * rise + up * run), up * rise - ahead * run]
    }

    /// Takes a direction of the world to the picture's axes.
    pub fn turn(&self) -> impl Fn(Vec3) -> Vec3 + use<> {
        let camera = self.camera();
        move |vector| Vec3::from_fn(|k| camera[k].dot(vector))
    }

    /// Takes a point of the world to pixels: right, down, and toward the eye.
    pub fn project(&self) -> impl Fn(Vec3) -> Vec3 + use<> {
        let (turn, centre, scale) = (self.turn(), Vec3::from(self.centre), self.scale);
        let middle = Vec3::new(0.5 * self.width, 0.5 * self.height, 0.0);
        move |point| middle + turn(point - centre) * scale
    }
}
