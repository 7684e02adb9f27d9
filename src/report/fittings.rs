//! Where the joints and the springs of a system are drawn, and on which bodies.

use tangere_discretization::generic::Plane;

use super::drawing::{Mark, Pen, Point, along, apart, to_local};
use super::{MAX_SPRINGS, Report};
use crate::planar::{Joint, State, System};

/// The marks of each body, and then those of the world.
pub(super) struct Fittings<'a> {
    system: &'a System,
    pen: Pen,
    /// The world's marks are drawn in the frame of this pose.
    corner: [f64; 3],
    pub marks: Vec<Vec<Mark>>,
    /// For each body, the points of it that something is fastened to.
    pub fastenings: Vec<Vec<Point>>,
}

impl<'a> Fittings<'a> {
    /// `sight` is the size of the view, in metres.
    pub fn new(
        report: &Report<'a, Plane>,
        states: &[State],
        pen: Pen,
        corner: Point,
        sight: f64,
    ) -> Self {
        let system = report.motion.system();
        let count = system.bodies().len();
        let mut fittings = Self {
            system,
            pen,
            corner: [corner[0], corner[1], 0.0],
            marks: (0..=count).map(|_| Vec::new()).collect(),
            fastenings: vec![Vec::new(); count],
        };
        for (joint, travel) in system.joints().iter().zip(travels(system, states)) {
            match joint.axis() {
                Some(axis) => fittings.slider(joint, axis, travel, sight),
                None if joint.kind().has_angle() => fittings.hinge(joint),
                None => fittings.weld(joint),
            }
        }
        let springs = system.spring_states(&system.initial_state());
        let owners = report.scene.map_or(&[][..], |scene| scene.spring_bodies());
        for (spring, bodies) in springs.iter().zip(owners).take(MAX_SPRINGS) {
            // A caller may have given the scene of another system.
            let bodies = bodies.map(|body| body.filter(|&body| body < count));
            let [near, far] = spring.ends;
            fittings.fasten(bodies[0], near, direction(far, near));
            fittings.fasten(bodies[1], far, direction(near, far));
        }
        fittings
    }

    fn pose(&self, body: Option<usize>) -> [f64; 3] {
        body.map_or(self.corner, |body| self.system.bodies()[body].initial_pose())
    }

    /// A point of the world at the start, in the frame of a body.
    fn point(&self, body: Option<usize>, point: Point) -> Point {
        to_local(self.pose(body), point)
    }

    fn vector(&self, body: Option<usize>, vector: Point) -> Point {
        to_local([0.0, 0.0, self.pose(body)[2]], vector)
    }

    fn add(&mut self, body: Option<usize>, mark: Mark) {
        self.marks[body.unwrap_or(self.system.bodies().len())].push(mark);
    }

    /// Ties a point to a body, or stands it on a trestle that lies in the direction `away`.
    fn fasten(&mut self, body: Option<usize>, point: Point, away: Point) {
        let local = self.point(body, point);
        match body.filter(|&body| !self.system.bodies()[body].is_fixed()) {
            Some(body) => self.fastenings[body].push(local),
            None => self.add(body, self.pen.trestle(local, self.vector(body, away))),
        }
    }

    fn hinge(&mut self, joint: &Joint) {
        let (body, anchor) = (Some(joint.body()), joint.anchor());
        self.fasten(body, anchor, DOWN);
        self.fasten(joint.parent(), anchor, DOWN);
        self.add(body, self.pen.pin(self.point(body, anchor)));
    }

    fn weld(&mut self, joint: &Joint) {
        let (body, own) = (Some(joint.body()), joint.anchor());
        let parent = joint.parent().filter(|&parent| !self.system.bodies()[parent].is_fixed());
        let other = parent.map_or([own[0], own[1], 0.0], |_| self.pose(parent));
        let seam = [0, 1].map(|k| own[k].midpoint(other[k]));
        self.fasten(body, seam, DOWN);
        self.fasten(parent, seam, DOWN);
        self.add(body, self.pen.weld(self.point(body, seam)));
    }

    /// The rail spans the travel, and goes on to each stop that is within sight.
    fn slider(&mut self, joint: &Joint, axis: Point, travel: Travel, sight: f64) {
        let (body, parent, range) = (Some(joint.body()), joint.parent(), joint.range());
        let stops = [0, 1].map(|k| (range[k] - travel.ends[k]).abs() <= sight);
        let ends = [0, 1].map(|k| {
            let coordinate = if stops[k] { range[k] } else { travel.ends[k] };
            self.point(parent, along(joint.anchor(), axis, coordinate - travel.start))
        });
        let axis_in_parent = self.vector(parent, axis);
        self.add(parent, self.pen.rail(ends, axis_in_parent, stops));
        self.add(body, self.pen.carriage(self.vector(body, axis)));
        if let Some(parent) = parent {
            let foot = -(ends[0][0] * axis_in_parent[0] + ends[0][1] * axis_in_parent[1]);
            let nearest =
                along(ends[0], axis_in_parent, foot.max(0.0).min(apart(ends[0], ends[1])));
            self.fastenings[parent].push(nearest);
        }
    }
}

const DOWN: Point = [0.0, -1.0];

fn direction(from: Point, to: Point) -> Point {
    if from == to { DOWN } else { [0, 1].map(|k| (to[k] - from[k]) / apart(from, to)) }
}

/// The first, the least and the greatest value of a joint's coordinate.
#[derive(Clone, Copy)]
struct Travel {
    start: f64,
    ends: [f64; 2],
}

fn travels(system: &System, states: &[State]) -> Vec<Travel> {
    let first = system.joint_states(&system.initial_state()).into_iter().map(|at| at.position);
    let mut travels = Vec::from_iter(first.map(|start| Travel { start, ends: [start; 2] }));
    for state in states {
        for (Travel { ends, .. }, at) in travels.iter_mut().zip(system.joint_states(state)) {
            *ends = [ends[0].min(at.position), ends[1].max(at.position)];
        }
    }
    travels
}
