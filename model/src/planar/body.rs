//! What bodies and joints have in the plane alone.

use super::union::{mean_distance, moments};
use super::{BodyBuilder, PaddedPolygon, SystemError, Table};
use crate::system::{Dimension, Plane, Range, Solid};
use crate::tree::Part;
use crate::vector::{Triple, Vec1, Vec2};

impl Dimension for Plane {
    type Point = [f64; 2];
    type Pose = [f64; 3];
    type Twist = [f64; 3];
    type Inertia = f64;
    type Shape = PaddedPolygon;
    type Friction = f64;
    type Patch = Option<[[f64; 2]; 2]>;

    #[inline(never)]
    fn build(builder: super::SystemBuilder) -> Result<super::System, SystemError> {
        builder.assemble()
    }

    fn friction(along: f64, _: Triple) -> f64 {
        along
    }

    fn patch(corners: &[Triple], _: Triple) -> Self::Patch {
        corners.first_chunk().map(|ends| ends.map(|[x, y, _]| [x, y]))
    }

    fn orient(body: &str, pose: [f64; 3]) -> Result<[f64; 3], SystemError> {
        Range::Finite.check(Some(body), "angle", &pose[2..]).map(|()| pose)
    }

    fn check_inertia(body: &str, inertia: f64, jointed: bool) -> Result<(), SystemError> {
        let range = if jointed { Range::PositiveOrZero } else { Range::Positive };
        range.check(Some(body), "inertia", &[inertia])
    }

    fn columns(inertia: f64) -> [Vec1; 3] {
        [Vec1 { z: inertia }; 3]
    }
}

impl Solid<Plane> for PaddedPolygon {
    fn depth_in_faces(&self, point: Vec2) -> Option<f64> {
        (!self.is_round()).then(|| self.depth_of(point))
    }

    fn padding(&self) -> f64 {
        Self::padding(self)
    }

    fn drawn_about(self, origin: Vec2) -> Self {
        self.seen_from(origin)
    }

    fn pieces(&self) -> Vec<Part<Plane>> {
        let ball = (self.centre, self.reach_from(self.centre));
        vec![Part::new(self.core.clone(), self.padding(), ball, self.depth_of(self.centre))]
    }

    fn flat_faces(&self) -> Vec<(Vec2, f64)> {
        self.faces
            .iter()
            .filter(|_| !self.is_round())
            .map(|face| (face.normal, face.offset))
            .collect()
    }

    fn within(faces: &[(Vec2, f64)], padding: f64) -> Option<Self> {
        let faces = faces.iter().map(|&(normal, offset)| (normal.into(), offset));
        Self::from_half_spaces(&Vec::from_iter(faces), padding).ok()
    }

    fn centroid(parts: &[Self]) -> Vec2 {
        moments(parts).centroid()
    }

    fn inertia(parts: &[Self], mass: f64) -> f64 {
        let moments = moments(parts);
        mass * moments.second / moments.area
    }

    fn mean_distance(parts: &[Self]) -> Option<f64> {
        Some(mean_distance(parts))
    }
}

impl BodyBuilder {
    /// The angle at the start, counter-clockwise.
    pub fn angle(mut self, angle: f64) -> Self {
        self.body.pose[2] = angle;
        self
    }

    /// The angular velocity at the start.
    pub fn angular_velocity(mut self, rate: f64) -> Self {
        self.body.velocity[2] = rate;
        self
    }

    /// Lays the body on a table.
    pub fn table(mut self, table: Table) -> Self {
        self.table = Some(table);
        self
    }
}
