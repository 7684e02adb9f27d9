//! What bodies and joints have in space alone.

use std::f64::consts::TAU;

use super::frame::unit_quaternion;
use super::union::{Moments, is_integrable};
use super::{BodyBuilder, PaddedPolytope, SystemError};
use crate::linear::length;
use crate::system::{Dimension, Range, Solid, Spatial};
use crate::tree::Part;
use crate::vector::{Components, Triple, Vec3};

/// The moments of a thin plate, typed to two digits, break the triangle inequality by up to this
/// share of the largest.
const TYPED_MOMENT: f64 = 0.05;
/// A principal moment below this share of the largest is zero.
const NO_MOMENT: f64 = 1e-14;

/// The eigenvalues of a symmetric matrix in ascending order, by Jacobi's rotations.
fn principal_moments(columns: [Vec3; 3]) -> [f64; 3] {
    /// Each sweep squares the error, so this many reach round-off.
    const SWEEPS: usize = 6;
    let mut matrix = columns.map(|column| column.triple());
    for [i, j] in [[0, 1], [0, 2], [1, 2]].repeat(SWEEPS) {
        let angle = 0.5 * (2.0 * matrix[i][j] / (matrix[i][i] - matrix[j][j])).atan();
        let (sin, cos) = if angle.is_nan() { (0.0, 1.0) } else { angle.sin_cos() };
        for _ in 0..2 {
            for row in &mut matrix {
                (row[i], row[j]) = (cos * row[i] + sin * row[j], cos * row[j] - sin * row[i]);
            }
            matrix = [0, 1, 2].map(|k| matrix.map(|row| row[k]));
        }
    }
    let mut moments = [0, 1, 2].map(|k| matrix[k][k]);
    moments.sort_by(f64::total_cmp);
    moments
}

impl Dimension for Spatial {
    type Point = [f64; 3];
    type Pose = [f64; 7];
    type Twist = [f64; 6];
    type Inertia = [f64; 6];
    type Shape = PaddedPolytope;
    type Friction = [f64; 3];
    type Patch = Vec<[f64; 3]>;

    #[inline(never)]
    fn build(builder: super::SystemBuilder) -> Result<super::System, SystemError> {
        builder.assemble()
    }

    fn friction(_: f64, vector: Triple) -> Triple {
        vector
    }

    fn patch(corners: &[Triple], normal: Triple) -> Vec<Triple> {
        let middle = Vec3::mean(corners.iter().map(|&corner| corner.into()));
        let first = Vec3::from(normal).across();
        let second = Vec3::from(normal).cross(first);
        let angle = |corner: &Triple| {
            let arm = Vec3::from(*corner) - middle;
            second.dot(arm).atan2(first.dot(arm)).rem_euclid(TAU)
        };
        let mut ring = corners.to_vec();
        ring.sort_by(|a, b| angle(a).total_cmp(&angle(b)));
        ring
    }

    fn orient(body: &str, [x, y, z, turn @ ..]: [f64; 7]) -> Result<[f64; 7], SystemError> {
        let error = || SystemError::Orientation { body: body.to_owned(), length: length(&turn) };
        unit_quaternion(turn).map(|[w, i, j, k]| [x, y, z, w, i, j, k]).ok_or_else(error)
    }

    fn check_inertia(body: &str, inertia: [f64; 6], jointed: bool) -> Result<(), SystemError> {
        let range = if jointed { Range::PositiveOrZero } else { Range::Positive };
        inertia[..3].iter().try_for_each(|&x| range.check(Some(body), "inertia", &[x]))?;
        Range::Finite.check(Some(body), "inertia", &inertia[3..])?;
        let moments @ [least, middle, most] = principal_moments(Self::columns(inertia));
        let floor = if jointed { -NO_MOMENT } else { NO_MOMENT };
        let is_possible = least >= floor * most && least + middle >= (1.0 - TYPED_MOMENT) * most;
        is_possible.then_some(()).ok_or_else(|| SystemError::Inertia { body: body.into(), moments })
    }

    fn columns([xx, yy, zz, xy, xz, yz]: [f64; 6]) -> [Vec3; 3] {
        [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]].map(Vec3::from)
    }
}

impl Solid<Spatial> for PaddedPolytope {
    fn depth_in_faces(&self, point: Vec3) -> Option<f64> {
        (!self.is_round()).then(|| self.depth_of(point))
    }

    fn padding(&self) -> f64 {
        Self::padding(self)
    }

    fn drawn_about(self, origin: Vec3) -> Self {
        self.transformed(|vector| vector, -origin)
    }

    fn pieces(&self) -> Vec<Part<Spatial>> {
        if let Some(curved) = &self.curved {
            return curved.pieces(self.padding());
        }
        let (core, padding) = (self.core(), self.padding());
        let ball = (core.centre, core.radius + padding);
        vec![Part::new(core, padding, ball, self.depth_of(ball.0))]
    }

    fn is_curved(&self) -> bool {
        self.curved.is_some()
    }

    fn flat_faces(&self) -> Vec<(Vec3, f64)> {
        let planes = self.outer.planes().filter(|_| !self.is_round() && !self.is_curved());
        planes.map(|plane| (plane.normal, plane.offset)).collect()
    }

    fn within(faces: &[(Vec3, f64)], padding: f64) -> Option<Self> {
        let faces = faces.iter().map(|&(normal, offset)| (normal.into(), offset));
        Self::from_half_spaces(&Vec::from_iter(faces), padding).ok()
    }

    fn is_integrable(parts: &[Self]) -> bool {
        is_integrable(parts)
    }

    fn centroid(parts: &[Self]) -> Vec3 {
        Moments::of(parts).centroid()
    }

    fn inertia(parts: &[Self], mass: f64) -> [f64; 6] {
        let [x, y, z] = Moments::of(parts).gyration();
        [x.x, y.y, z.z, x.y, x.z, y.z].map(|entry| mass * entry)
    }
}

impl BodyBuilder {
    /// The orientation at the start: the unit quaternion `[w, x, y, z]` from the body to the world.
    /// One that is within a tenth of unit length is normalised.
    pub fn orientation(mut self, orientation: [f64; 4]) -> Self {
        self.body.pose[3..].copy_from_slice(&orientation);
        self
    }

    /// The angular velocity at the start, in the world frame.
    pub fn angular_velocity(mut self, velocity: [f64; 3]) -> Self {
        self.body.velocity[3..].copy_from_slice(&velocity);
        self
    }
}
