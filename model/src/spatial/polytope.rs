//! Padded convex polytopes.

use super::PolytopeError;
use super::bounds::{HalfSpace, ball};
use super::curved::Curved;
use super::frame::{Attitude, Quaternion, unit_quaternion};
use super::hull::Hull;
use super::mesh::Mesh;
use crate::shape::{MAX_VERTICES, NEGLIGIBLE, SIZES, are_in_range, unit_half_space};
use crate::vector::{Components, Vec3};

/// A convex polytope whose edges and corners are rounded with the radius `padding`.
///
/// The faces stay where they are: the shape is a core, with every face moved in by the padding,
/// swept by a ball. In the core a corner may split and a small face may vanish. A sphere is a cube
/// whose core has shrunk to a point, and a capsule a box whose core is a segment.
///
/// A cylinder and an ellipsoid are round in a motion. Their vertices and faces, and their
/// [`distance`](super::distance), are those of a polytope with its vertices on them.
#[derive(Clone, Debug, PartialEq)]
pub struct PaddedPolytope {
    pub(super) outer: Mesh,
    /// The core, if it has faces, and else only its vertices.
    inner: Mesh,
    padding: f64,
    /// The point that the distance problem scales the polytope about.
    pub(super) centre: Vec3,
    /// The true core, if the meshes only stand for it.
    pub(super) curved: Option<Curved>,
}

impl PaddedPolytope {
    /// A box about the origin, of the full sizes along x, y and z.
    ///
    /// # Errors
    /// If a size is not positive, or the padding does not fit.
    pub fn cuboid(sizes: [f64; 3], padding: f64) -> Result<Self, PolytopeError> {
        if sizes.iter().any(|&size| size <= 0.0) {
            return Err(PolytopeError::Degenerate);
        }
        let side = |k: usize| (Vec3::unit(k / 2) * [1.0, -1.0][k % 2]).triple();
        let faces: [_; 6] = std::array::from_fn(|k| (side(k), 0.5 * sizes[k / 2]));
        Self::from_half_spaces(&faces, padding)
    }

    /// A sphere about the origin.
    ///
    /// # Errors
    /// If the radius is not positive.
    pub fn sphere(radius: f64) -> Result<Self, PolytopeError> {
        Self::capsule(0.0, radius)
    }

    /// A segment of `length` along x about the origin, swept by a ball.
    ///
    /// # Errors
    /// If the radius is not positive, or the length is negative.
    pub fn capsule(length: f64, radius: f64) -> Result<Self, PolytopeError> {
        if radius <= 0.0 || length < 0.0 {
            return Err(PolytopeError::NotRound);
        }
        let around =
            Self::cuboid([length + 2.0 * radius, 2.0 * radius, 2.0 * radius], 0.5 * radius)?;
        let end = Vec3::new(0.5 * length, 0.0, 0.0);
        let vertices =
            if length > NEGLIGIBLE * radius { vec![-end, end] } else { vec![Vec3::zero()] };
        Ok(Self { padding: radius, inner: Mesh { vertices, facets: Vec::new() }, ..around })
    }

    /// A cylinder of `length` along x about the origin, whose rims are rounded by the padding.
    ///
    /// # Errors
    /// If a size is not positive, or the padding does not fit.
    pub fn cylinder(length: f64, radius: f64, padding: f64) -> Result<Self, PolytopeError> {
        Self::of_curved(Curved::new(true, [0.5 * length, radius, radius], padding)?, padding)
    }

    /// An ellipsoid about the origin, of three radii. It is one whose radii are less by the padding,
    /// swept by a ball, so a small padding is the truer.
    ///
    /// # Errors
    /// If a radius is not positive, or the padding does not fit.
    pub fn ellipsoid(radii: [f64; 3], padding: f64) -> Result<Self, PolytopeError> {
        Self::of_curved(Curved::new(false, radii, padding)?, padding)
    }

    fn of_curved(core: Curved, padding: f64) -> Result<Self, PolytopeError> {
        let (outer, inner) =
            core.outline(padding).zip(core.outline(0.0)).ok_or(PolytopeError::Degenerate)?;
        Ok(Self { outer, inner, padding, centre: Vec3::zero(), curved: Some(core) })
    }

    /// The convex hull of some points, in any order. Those inside it are dropped.
    ///
    /// # Errors
    /// If they lie in one plane, there are more than 1000, or the padding does not fit.
    pub fn from_vertices(vertices: &[[f64; 3]], padding: f64) -> Result<Self, PolytopeError> {
        within_limit(vertices.len())?;
        if !are_in_range(vertices.as_flattened()) {
            return Err(PolytopeError::OutOfRange);
        }
        let points = Vec::from_iter(vertices.iter().map(|&vertex| Vec3::from(vertex)));
        Self::padded(Mesh::from_points(&points).ok_or(PolytopeError::Degenerate)?, padding)
    }

    /// The polytope of the points `x` with `normal · x <= offset` for each `(normal, offset)`.
    /// Normals need not have unit length, and redundant half-spaces are dropped.
    ///
    /// # Errors
    /// If the region is flat, empty or unbounded, or the padding does not fit.
    pub fn from_half_spaces(
        half_spaces: &[([f64; 3], f64)],
        padding: f64,
    ) -> Result<Self, PolytopeError> {
        within_limit(half_spaces.len())?;
        let planes = half_spaces.iter().map(|&(normal, offset)| {
            let plane = unit_half_space(Vec3::from(normal), offset);
            plane
                .map(|(normal, offset)| HalfSpace { normal, offset })
                .ok_or(PolytopeError::OutOfRange)
        });
        Self::padded(Mesh::from_half_spaces(&planes.collect::<Result<Vec<_>, _>>()?)?, padding)
    }

    fn padded(outer: Mesh, padding: f64) -> Result<Self, PolytopeError> {
        let (centre, size) = ball(outer.vertices.iter().copied());
        if !SIZES.contains(&size) {
            return Err(PolytopeError::OutOfRange);
        }
        let mut shape = Self { outer, inner: Mesh::default(), padding, centre, curved: None };
        let largest = shape.depth_of(centre).max(shape.depth_of(Vec3::zero()));
        let inner = (padding > 0.0).then(|| shape.outer.shrunk(padding)).flatten();
        shape.inner = inner.ok_or(PolytopeError::Padding { padding, largest })?;
        Ok(shape.centred())
    }

    /// The same shape, turned about the origin by the quaternion `[w, x, y, z]` and then shifted, as
    /// a part of a body.
    ///
    /// # Errors
    /// If a number is not finite or is out of range, or the quaternion is far from unit length.
    pub fn placed(self, offset: [f64; 3], orientation: [f64; 4]) -> Result<Self, PolytopeError> {
        if !are_in_range(&offset) {
            return Err(PolytopeError::OutOfRange);
        }
        let turn = unit_quaternion(orientation).ok_or(PolytopeError::Orientation)?;
        let turn = Attitude::new(Quaternion::read(&turn));
        Ok(self.transformed(|vector| turn.rotate(vector), offset.into()))
    }

    pub(super) fn transformed(mut self, turn: impl Fn(Vec3) -> Vec3, shift: Vec3) -> Self {
        self.outer.transform(&turn, shift);
        self.inner.transform(&turn, shift);
        if let Some(Curved { centre, axes, .. }) = &mut self.curved {
            (*centre, *axes) = (turn(*centre) + shift, axes.map(&turn));
        }
        self.centred()
    }

    fn centred(self) -> Self {
        let holds_origin = !self.is_round() && self.depth_of(Vec3::zero()) > self.padding;
        let middle = Vec3::mean(self.inner.vertices.iter().copied());
        Self { centre: if holds_origin { Vec3::zero() } else { middle }, ..self }
    }

    /// Whether it is a sphere or a capsule.
    pub fn is_round(&self) -> bool {
        self.inner.facets.is_empty()
    }

    /// The vertices before rounding.
    pub fn vertices(&self) -> impl ExactSizeIterator<Item = [f64; 3]> + '_ {
        self.outer.vertices.iter().map(Vec3::triple)
    }

    /// The faces before rounding: each one's vertices, counter-clockwise from outside.
    pub fn faces(&self) -> impl ExactSizeIterator<Item = &[usize]> {
        self.outer.facets.iter().map(|facet| facet.ring.as_slice())
    }

    /// The vertices of the core: the centres of the rounded corners.
    pub fn inner_vertices(&self) -> impl ExactSizeIterator<Item = [f64; 3]> + '_ {
        self.inner.vertices.iter().map(Vec3::triple)
    }

    /// The faces of the core, in the same form. A sphere and a capsule have none.
    pub fn inner_faces(&self) -> impl ExactSizeIterator<Item = &[usize]> {
        self.inner.facets.iter().map(|facet| facet.ring.as_slice())
    }

    /// The radius `r` of its edges and corners.
    pub fn padding(&self) -> f64 {
        self.padding
    }

    /// The point that the distance problem scales the polytope about: the origin if the core holds
    /// it, and else the mean of the core's vertices.
    pub fn centre(&self) -> [f64; 3] {
        self.centre.into()
    }

    pub(super) fn core(&self) -> Hull {
        if self.is_round() {
            Hull::round(self.inner.vertices.clone())
        } else {
            Hull::new(&self.inner)
        }
    }

    /// How far inside the faces a point lies.
    pub(super) fn depth_of(&self, point: Vec3) -> f64 {
        self.outer.planes().map(|plane| -plane.height(point)).fold(f64::INFINITY, f64::min)
    }

    /// The two ends of a round shape's core, which are one for a sphere.
    pub(super) fn ends(&self) -> [Vec3; 2] {
        [0, self.inner.vertices.len() - 1].map(|k| self.inner.vertices[k])
    }
}

fn within_limit(count: usize) -> Result<(), PolytopeError> {
    (count <= MAX_VERTICES)
        .then_some(())
        .ok_or(PolytopeError::TooMany { count, limit: MAX_VERTICES })
}
