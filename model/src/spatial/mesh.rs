//! Convex polyhedra from half-spaces and from points, by one routine: cutting with a plane.
//!
//! Each vertex knows the planes that it lies on, and two that share two planes have an edge. This
//! is the double description method. The hull of some points is the polar of such an intersection.

use std::collections::HashSet;

use super::PolytopeError;
use crate::shape::{SIZES, WELL_CROSSED};
use crate::vector::{Components, Vec3};

/// A vertex that is this share of the size from a plane lies on it. Each later share is tried where
/// the one before leaves faces that do not fit together.
const MERGES: [f64; 4] = [1e-13, 1e-11, 1e-9, 1e-7];
/// A solid that is thinner than this share of its size is flat.
const FLAT: f64 = 1e-9;
/// A region that reaches this many times its offsets has an open side.
const FAR: f64 = 1e5;
/// The unit tetrahedron holds a ball of radius 0.14 about its centroid, so the polar of a hull
/// around it lies in a ball of this radius.
const POLAR_RADIUS: f64 = 7.0;

/// The points `x` with `normal · x <= offset`. The normal has unit length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct HalfSpace {
    pub normal: Vec3,
    pub offset: f64,
}

impl HalfSpace {
    pub fn height(&self, point: Vec3) -> f64 {
        self.normal.dot(point) - self.offset
    }

    pub fn flipped(self) -> Self {
        Self { normal: -self.normal, offset: -self.offset }
    }
}

/// A face.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Facet {
    pub plane: HalfSpace,
    /// Its vertices, counter-clockwise from outside.
    pub ring: Vec<usize>,
}

/// A convex polyhedron that has a volume.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Mesh {
    pub vertices: Vec<Vec3>,
    pub facets: Vec<Facet>,
}

#[derive(Clone)]
struct Corner {
    point: Vec3,
    planes: Vec<usize>,
}

/// What the planes leave of a cube. The cube's faces are numbered after them.
fn cut(planes: &[HalfSpace], centre: Vec3, half: f64, merge: f64) -> Vec<Corner> {
    let mut corners = Vec::from_iter((0..8).map(|bits: usize| Corner {
        point: centre + Vec3::from_fn(|k| if bits >> k & 1 == 0 { -half } else { half }),
        planes: Vec::from_iter((0..3).map(|k| planes.len() + 2 * k + (bits >> k & 1))),
    }));
    let mut heights = Vec::new();
    for (number, plane) in planes.iter().enumerate() {
        heights.clear();
        heights.extend(corners.iter().map(|corner| plane.height(corner.point)));
        if !heights.iter().any(|&height| height > merge) {
            continue;
        }
        let (mut new, all) = (Vec::new(), || corners.iter().zip(&heights));
        for (outer, above) in all().filter(|(_, height)| **height > merge) {
            for (inner, below) in all().filter(|(_, height)| **height < -merge) {
                let shared = inner.planes.iter().filter(|k| outer.planes.contains(k));
                if shared.clone().nth(1).is_some() {
                    let point =
                        inner.point + (outer.point - inner.point) * (below / (below - above));
                    new.push(Corner { point, planes: shared.copied().chain([number]).collect() });
                }
            }
        }
        // More corners than Euler's formula allows come from round-off, and would multiply.
        if !heights.iter().any(|&height| height < -merge) || new.len() > 2 * planes.len() + 8 {
            return Vec::new();
        }
        let mut heights = heights.iter();
        corners.retain_mut(|corner| {
            let height = heights.next().copied().unwrap_or_default();
            corner.planes.extend((height.abs() <= merge).then_some(number));
            height <= merge
        });
        corners.append(&mut new);
    }
    corners
}

/// Three of some vectors that span a large volume, picked greedily, and that volume.
pub(super) fn widest_triple(vectors: &[Vec3]) -> Option<([usize; 3], f64)> {
    let best = |size: &dyn Fn(Vec3) -> f64| {
        (0..vectors.len()).max_by(|&a, &b| size(vectors[a]).total_cmp(&size(vectors[b])))
    };
    let first = best(&|v| v.length())?;
    let second = best(&|v| vectors[first].cross(v).length())?;
    let area = vectors[first].cross(vectors[second]);
    let third = best(&|v| area.dot(v).abs())?;
    Some(([first, second, third], area.dot(vectors[third])))
}

/// The vectors whose inner products with three others make the identity.
pub(super) fn dual_basis([a, b, c]: [Vec3; 3]) -> [Vec3; 3] {
    let scale = a.cross(b).dot(c).recip();
    [b.cross(c) * scale, c.cross(a) * scale, a.cross(b) * scale]
}

impl Corner {
    /// Takes the round-off of the cuts out, where three of its planes fix it well.
    fn polished(&self, planes: &[HalfSpace]) -> Vec3 {
        let normals = Vec::from_iter(self.planes.iter().map(|&k| planes[k].normal));
        match widest_triple(&normals) {
            Some((triple, volume)) if volume.abs() > WELL_CROSSED => {
                let moves = dual_basis(triple.map(|k| normals[k])).into_iter().zip(triple);
                moves.fold(self.point, |point, (direction, k)| {
                    point - direction * planes[self.planes[k]].height(self.point)
                })
            }
            _ => self.point,
        }
    }
}

impl Mesh {
    /// The intersection of half-spaces that is known to lie in a ball, if it has a volume.
    pub fn within(planes: &[HalfSpace], centre: Vec3, radius: f64) -> Option<Self> {
        Self::at_each_merge(planes, centre, radius).next()
    }

    fn at_each_merge(
        planes: &[HalfSpace],
        centre: Vec3,
        radius: f64,
    ) -> impl Iterator<Item = Self> {
        let size = radius + centre.length();
        let corners =
            MERGES.iter().map(move |merge| cut(planes, centre, 2.0 * radius, merge * size));
        corners.filter_map(|corners| Self::of(planes, &corners))
    }

    /// The intersection of any half-spaces.
    pub fn from_half_spaces(planes: &[HalfSpace]) -> Result<Self, PolytopeError> {
        let size =
            planes.iter().fold(*SIZES.start(), |size: f64, plane| size.max(plane.offset.abs()));
        let rough = cut(planes, Vec3::zero(), FAR * size, FLAT * size);
        if rough.iter().flat_map(|corner| &corner.planes).any(|&plane| plane >= planes.len()) {
            return Err(PolytopeError::Unbounded);
        }
        let (centre, radius) = ball(rough.iter().map(|corner| corner.point));
        Self::within(planes, centre, radius).ok_or(PolytopeError::Degenerate)
    }

    /// The convex hull of points, if it has a volume.
    pub fn from_points(points: &[Vec3]) -> Option<Self> {
        // In the frame of a large tetrahedron of them, a thin hull is as round as any.
        let (middle, radius) = ball(points.iter().copied());
        let apex = points.iter().find(|&&point| (point - middle).length() >= radius)?;
        let arms = Vec::from_iter(points.iter().map(|&point| point - *apex));
        let axes = widest_triple(&arms)?.0.map(|k| arms[k]);
        let inverse = dual_basis(axes);
        (inverse[2].length() * FLAT * radius < 1.0).then_some(())?;
        let centre = *apex + (axes[0] + axes[1] + axes[2]) * 0.25;
        let polar = Vec::from_iter(points.iter().filter_map(|&point| {
            let local = Vec3::from_fn(|k| inverse[k].dot(point - centre));
            let offset = local.length().recip();
            offset.is_finite().then(|| HalfSpace { normal: local * offset, offset })
        }));
        let faces =
            Self::within(&polar, Vec3::zero(), POLAR_RADIUS)?.vertices.into_iter().map(|pole| {
                let normal =
                    (0..3).fold(Vec3::zero(), |sum, k| sum + inverse[k] * pole.at(k)).normalised();
                let offset = points.iter().map(|&point| normal.dot(point)).fold(f64::MIN, f64::max);
                HalfSpace { normal, offset }
            });
        // Round-off splits a vertex where many faces meet.
        let faces = Vec::from_iter(faces);
        Self::at_each_merge(&faces, middle, radius)
            .find(|hull| hull.vertices.len() <= polar.len())
            .or_else(|| Self::within(&faces, middle, radius))
    }

    /// The faces of some corners, if they close up.
    fn of(planes: &[HalfSpace], corners: &[Corner]) -> Option<Self> {
        let mut rings = vec![Vec::new(); planes.len()];
        for (number, corner) in corners.iter().enumerate() {
            for &plane in &corner.planes {
                rings.get_mut(plane)?.push(number);
            }
        }
        let vertices = Vec::from_iter(corners.iter().map(|corner| corner.polished(planes)));
        let faces = rings.into_iter().enumerate().filter(|(_, ring)| ring.len() >= 3);
        let facets = Vec::from_iter(faces.map(|(source, mut ring)| {
            let (plane, middle) = (planes[source], Vec3::mean(ring.iter().map(|&k| vertices[k])));
            let first = plane.normal.across();
            let second = plane.normal.cross(first);
            let angle =
                |k: usize| second.dot(vertices[k] - middle).atan2(first.dot(vertices[k] - middle));
            ring.sort_by(|&a, &b| angle(a).total_cmp(&angle(b)));
            Facet { plane, ring }
        }));
        let sides = Vec::from_iter(facets.iter().flat_map(Facet::sides));
        let distinct: HashSet<[usize; 2]> = sides.iter().copied().collect();
        let closes = distinct.len() == sides.len()
            && sides.iter().all(|&[a, b]| distinct.contains(&[b, a]))
            && vertices.len() + facets.len() == 2 + sides.len() / 2;
        (closes && facets.len() >= 4).then_some(Self { vertices, facets })
    }

    pub fn planes(&self) -> impl Iterator<Item = HalfSpace> + '_ {
        self.facets.iter().map(|facet| facet.plane)
    }

    /// What is left with each face moved in by `depth`.
    pub fn shrunk(&self, depth: f64) -> Option<Self> {
        let moved = self.planes().map(|plane| HalfSpace { offset: plane.offset - depth, ..plane });
        let (centre, radius) = ball(self.vertices.iter().copied());
        Self::within(&Vec::from_iter(moved), centre, radius)
    }

    /// The part of it that lies in a half-space.
    pub fn clipped(&self, plane: HalfSpace) -> Option<Self> {
        let (centre, radius) = ball(self.vertices.iter().copied());
        Self::within(&Vec::from_iter(self.planes().chain([plane])), centre, radius)
    }

    /// Turns it by `turn`, and then shifts it.
    pub fn transform(&mut self, turn: impl Fn(Vec3) -> Vec3, shift: Vec3) {
        self.vertices.iter_mut().for_each(|vertex| *vertex = turn(*vertex) + shift);
        for Facet { plane, .. } in &mut self.facets {
            plane.normal = turn(plane.normal);
            plane.offset += plane.normal.dot(shift);
        }
    }
}

impl Facet {
    /// Each vertex with the next.
    pub fn sides(&self) -> impl Iterator<Item = [usize; 2]> + '_ {
        (0..self.ring.len()).map(|k| [self.ring[k], self.ring[(k + 1) % self.ring.len()]])
    }
}

/// The mean of some points, and the distance of the farthest from it.
pub(super) fn ball(points: impl Iterator<Item = Vec3> + Clone) -> (Vec3, f64) {
    let centre = Vec3::mean(points.clone());
    (centre, points.map(|point| (point - centre).length()).fold(0.0, f64::max))
}
