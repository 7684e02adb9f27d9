//! Padded convex polygons.

use std::f64::consts::PI;

use super::PolygonError;
use super::clip::{Corner, Face, around, intersect, middle, ring_of};
use super::frame::Frame;
use super::ring::{Edge, Ring};
use crate::shape::{MAX_VERTICES, NEGLIGIBLE, SIZES, are_in_range, unit_half_space};
use crate::vector::Vec2;

/// A region that reaches this many times its offsets has an open side.
const FAR: f64 = 1e4;
/// A side of an inner polygon below this share of its size is round-off of the cuts. It is far below
/// [`NEGLIGIBLE`], as the distance problem has to see a side shrink to nothing.
const SHORTEST_SIDE: f64 = 1e-3 * NEGLIGIBLE;

/// A convex polygon whose corners are rounded with the radius `padding`.
///
/// The outline stays where it is: the shape is an inner polygon, with every face moved in by the
/// padding, swept by a disc. A short face may vanish from the inner polygon. A disc is a square
/// whose inner polygon has shrunk to a point, and a capsule a rectangle where it is a segment.
#[derive(Clone, Debug, PartialEq)]
pub struct PaddedPolygon {
    outline: Vec<[f64; 2]>,
    pub(super) faces: Vec<Face>,
    padding: f64,
    /// The point that the distance problem scales the polygon about.
    pub(super) centre: Vec2,
    pub(super) core: Ring,
}

impl PaddedPolygon {
    /// A rectangle about the origin, of the full `width` and `height`.
    ///
    /// # Errors
    /// If a size is not positive, or the padding does not fit.
    pub fn rectangle(width: f64, height: f64, padding: f64) -> Result<Self, PolygonError> {
        if width <= 0.0 || height <= 0.0 {
            return Err(PolygonError::Degenerate);
        }
        let (x, y) = (width / 2.0, height / 2.0);
        Self::from_vertices(&[[-x, -y], [x, -y], [x, y], [-x, y]], padding)
    }

    /// A disc about the origin.
    ///
    /// # Errors
    /// If the radius is not positive.
    pub fn disc(radius: f64) -> Result<Self, PolygonError> {
        Self::capsule(0.0, radius)
    }

    /// A segment of `length` along x about the origin, swept by a disc. With no length it is that disc.
    ///
    /// # Errors
    /// If the radius is not positive, or the length is negative.
    pub fn capsule(length: f64, radius: f64) -> Result<Self, PolygonError> {
        if radius <= 0.0 || length < 0.0 {
            return Err(PolygonError::NotRound);
        }
        let square = Self::rectangle(length + 2.0 * radius, 2.0 * radius, 0.5 * radius)?;
        let side = |sign: f64| Edge {
            start: Vec2::new(0.5 * sign * length, 0.0),
            normal: Vec2::new(0.0, sign),
            length,
        };
        let edges = if length > NEGLIGIBLE * radius {
            vec![side(-1.0), side(1.0)]
        } else {
            vec![Edge { start: Vec2::default(), length: 0.0, ..side(-1.0) }]
        };
        Ok(Self { padding: radius, core: Ring { edges }, ..square })
    }

    /// The same shape, turned about the origin by `angle` and then shifted, as a part of a body.
    ///
    /// # Errors
    /// If a number is not finite, or is out of range.
    pub fn placed(mut self, offset: [f64; 2], angle: f64) -> Result<Self, PolygonError> {
        if !(are_in_range(&offset) && angle.is_finite()) {
            return Err(PolygonError::OutOfRange);
        }
        let frame = Frame::new(&[0.0, 0.0, angle]);
        for vertex in &mut self.outline {
            *vertex = frame.rotate((*vertex).into()).into();
        }
        self.faces.iter_mut().for_each(|face| face.normal = frame.rotate(face.normal));
        for edge in &mut self.core.edges {
            *edge = Edge {
                start: frame.rotate(edge.start),
                normal: frame.rotate(edge.normal),
                ..*edge
            };
        }
        let mut placed = self.seen_from(-Vec2::from(offset));
        if placed.depth_of(Vec2::default()) > placed.padding {
            placed.centre = Vec2::default();
        }
        Ok(placed)
    }

    /// Whether it is a disc or a capsule.
    pub fn is_round(&self) -> bool {
        self.core.edges.len() < 3
    }

    /// The polygon with these vertices, in either direction. Repeated and collinear ones are
    /// dropped.
    ///
    /// # Errors
    /// If the polygon is degenerate or not convex, has more than 1000 vertices, or the padding
    /// does not fit.
    pub fn from_vertices(vertices: &[[f64; 2]], padding: f64) -> Result<Self, PolygonError> {
        let points = convex_outline(vertices)?;
        let faces: Vec<Face> = around(&points)
            .map(|(from, to)| {
                let (side, length) = (to - from, (to - from).norm());
                let normal = Vec2::new(side.y / length, -side.x / length);
                Face { normal, offset: normal.dot(from) }
            })
            .collect();
        let outline = points.iter().map(|&point| point.into()).collect();
        let centre = middle(&ring_of(points.into_iter()));
        let mut polygon = Self { outline, faces, padding, centre, core: Ring::default() };

        let largest = polygon.depth_of(centre).max(polygon.depth_of(Vec2::default()));
        let inner = if padding > 0.0 { polygon.inner_ring(1.0) } else { Vec::new() };
        if inner.len() < 3 {
            return Err(PolygonError::Padding { padding, largest });
        }
        let edge = |(from, to): (Corner, Corner)| {
            let normal = polygon.faces[from.face].normal;
            Edge { start: from.point, normal, length: normal.cross(to.point - from.point) }
        };
        polygon.core.edges = around(&inner).map(edge).collect();
        let holds_origin = polygon.depth_of(Vec2::default()) > padding;
        polygon.centre = if holds_origin { Vec2::default() } else { middle(&inner) };
        Ok(polygon)
    }

    /// The polygon of the points `x` with `normal · x <= offset` for each `(normal, offset)`.
    /// Normals need not have unit length, and redundant half-spaces are dropped.
    ///
    /// # Errors
    /// If the region is empty or unbounded, or the padding does not fit.
    pub fn from_half_spaces(
        half_spaces: &[([f64; 2], f64)],
        padding: f64,
    ) -> Result<Self, PolygonError> {
        let count = within_limit(half_spaces.len())?;
        let mut faces = Vec::with_capacity(count);
        for &(normal, offset) in half_spaces {
            let (normal, offset) =
                unit_half_space(Vec2::from(normal), offset).ok_or(PolygonError::OutOfRange)?;
            faces.push(Face { normal, offset });
        }
        // Cut a square that is far larger than the offsets; what remains of it marks an open side.
        let size = faces.iter().fold(0.0, |size: f64, face| size.max(face.offset.abs()));
        let far = FAR * size.max(*SIZES.start());
        let square = [[-far, -far], [far, -far], [far, far], [-far, far]]
            .map(|point| Corner { point: point.into(), face: count });
        let ring = intersect(square.to_vec(), |k| faces[k], count, NEGLIGIBLE * size);
        if ring.iter().any(|corner| corner.face == count) {
            return Err(PolygonError::Unbounded);
        }
        let vertices: Vec<[f64; 2]> = ring.iter().map(|corner| corner.point.into()).collect();
        Self::from_vertices(&vertices, padding)
    }

    /// The vertices before rounding, counter-clockwise. Face `k` runs from vertex `k` to the next.
    pub fn vertices(&self) -> &[[f64; 2]] {
        &self.outline
    }

    /// The vertices of the inner polygon, counter-clockwise: the centres of the rounded corners.
    pub fn inner_vertices(&self) -> impl ExactSizeIterator<Item = [f64; 2]> + '_ {
        self.core.edges.iter().map(|edge| edge.start.into())
    }

    /// The corner radius `r`.
    pub fn padding(&self) -> f64 {
        self.padding
    }

    /// The point that the distance problem scales the polygon about: the origin if the inner
    /// polygon holds it, and else the mean of the inner vertices.
    pub fn centre(&self) -> [f64; 2] {
        self.centre.into()
    }

    /// How far inside the outline a point lies.
    pub(super) fn depth_of(&self, point: Vec2) -> f64 {
        let depths = self.faces.iter().map(|face| face.offset - face.normal.dot(point));
        depths.fold(f64::INFINITY, f64::min)
    }

    /// The distance from `point` to the farthest point of the shape.
    pub(super) fn reach_from(&self, point: Vec2) -> f64 {
        let reaches = self.core.edges.iter().map(|edge| (edge.start - point).norm());
        reaches.fold(0.0, f64::max) + self.padding
    }

    /// The offset of face `k` from the centre: `b` in the paper.
    pub(super) fn height(&self, k: usize) -> f64 {
        self.faces[k].offset - self.faces[k].normal.dot(self.centre)
    }

    pub(super) fn outline_ring(&self) -> Vec<Corner> {
        ring_of(self.outline.iter().map(|&point| point.into()))
    }

    /// The inner polygon at the scale `alpha`: `A (y - centre) <= alpha b - r`. It may be empty.
    pub(super) fn inner_ring(&self, alpha: f64) -> Vec<Corner> {
        let scaled = |&point: &[f64; 2]| self.centre + (Vec2::from(point) - self.centre) * alpha;
        let ring = ring_of(self.outline.iter().map(scaled));
        let size =
            ring.iter().map(|corner| (corner.point - self.centre).norm()).fold(0.0, f64::max);
        let moved = |k: usize| Face {
            normal: self.faces[k].normal,
            offset: self.faces[k].offset + (alpha - 1.0) * self.height(k) - self.padding,
        };
        intersect(ring, moved, self.faces.len(), SHORTEST_SIDE * size)
    }

    /// The same shape in a frame whose origin is at `origin`, scaled about its own middle.
    pub(super) fn seen_from(mut self, origin: Vec2) -> Self {
        for vertex in &mut self.outline {
            *vertex = (Vec2::from(*vertex) - origin).into();
        }
        for face in &mut self.faces {
            face.offset -= face.normal.dot(origin);
        }
        for edge in &mut self.core.edges {
            edge.start = edge.start - origin;
        }
        self.centre = middle(&ring_of(self.core.edges.iter().map(|edge| edge.start)));
        self
    }
}

fn within_limit(count: usize) -> Result<usize, PolygonError> {
    if count > MAX_VERTICES {
        return Err(PolygonError::TooManyVertices { count, limit: MAX_VERTICES });
    }
    Ok(count)
}

/// The true corners of a convex outline, counter-clockwise.
fn convex_outline(vertices: &[[f64; 2]]) -> Result<Vec<Vec2>, PolygonError> {
    within_limit(vertices.len())?;
    if !are_in_range(vertices.as_flattened()) {
        return Err(PolygonError::OutOfRange);
    }
    let numbered = ring_of(vertices.iter().map(|&point| point.into()));
    let origin = middle(&numbered);
    let size = numbered.iter().map(|corner| (corner.point - origin).norm()).fold(0.0, f64::max);
    let distinct =
        |(from, to): &(Corner, Corner)| (to.point - from.point).norm() > NEGLIGIBLE * size;
    let mut ring: Vec<Corner> = around(&numbered).filter(distinct).map(|(from, _)| from).collect();
    if ring.len() < 3 {
        return Err(PolygonError::Degenerate);
    }
    if !SIZES.contains(&size) {
        return Err(PolygonError::OutOfRange);
    }
    let turn = |ring: &[Corner], k: usize| {
        let [a, b, c] = [ring.len() - 1, 0, 1].map(|shift| ring[(k + shift) % ring.len()].point);
        (b - a).cross(c - b).atan2((b - a).dot(c - b))
    };
    if (0..ring.len()).all(|k| turn(&ring, k).sin().abs() <= NEGLIGIBLE) {
        return Err(PolygonError::Degenerate);
    }
    if around(&ring).map(|(a, b)| (a.point - origin).cross(b.point - origin)).sum::<f64>() < 0.0 {
        ring.reverse();
    }
    let (mut corners, mut turned) = (Vec::new(), 0.0);
    for (k, corner) in ring.iter().enumerate() {
        let angle = turn(&ring, k);
        turned += angle;
        if !(-NEGLIGIBLE..PI - NEGLIGIBLE).contains(&angle) || turned > 3.0 * PI {
            return Err(PolygonError::NotConvex { number: corner.face + 1 });
        }
        if angle > NEGLIGIBLE {
            corners.push(corner.point);
        }
    }
    if corners.len() < 3 { Err(PolygonError::Degenerate) } else { Ok(corners) }
}
