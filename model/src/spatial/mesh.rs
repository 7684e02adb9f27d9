//! Convex polyhedra from half-spaces and from points.
//!
//! A [`Cone`] finds them with exact signs, so one always closes up. What round-off has split is
//! then joined: a vertex where four faces meet, or the triangles of one face.

use super::PolytopeError;
use super::bounds::{HalfSpace, ball};
use super::cone::{Cone, plane_row};
use super::wrapping::{FLAT, ON_PLANE, Wrapping};
use crate::linear::Partition;
use crate::shape::SIZES;
use crate::vector::{Components, Vec3};

/// Points within this share of their coordinates of one plane make one face, as they may have had
/// single precision. A face is flat to these shares of the size and of the thickness all the same.
const SINGLE: f64 = 1e-6;
const MOST_WARP: [f64; 2] = [2e-5, 1e-3];
/// A region that reaches this many times its offsets has an open side.
const FAR: f64 = 1e5;
const CUBE_FACES: usize = 6;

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

/// A cube about a point, as a cone of planes.
pub(super) fn cube<T: Default>(centre: Vec3, half: f64) -> Cone<T> {
    let face = |k: usize| {
        let normal = Vec3::unit(k / 2) * [-1.0, 1.0][k % 2];
        plane_row(HalfSpace { normal, offset: normal.dot(centre) + half })
    };
    let corner = |bits: usize| {
        let [x, y, z] = [0, 1, 2].map(|k| 2 * k + (bits >> k & 1));
        if bits.count_ones().is_multiple_of(2) { [x, y, z] } else { [y, x, z] }
    };
    Cone::new((0..CUBE_FACES).map(face).collect(), (0..8).map(corner))
}

/// What the planes leave of a cube, if it is thicker than `merge`. A plane that cuts less is left out.
fn cut(planes: &[HalfSpace], centre: Vec3, half: f64, merge: f64) -> Option<Cone<Option<Vec3>>> {
    let mut cone = cube::<Option<Vec3>>(centre, half);
    for &plane in planes {
        let (mut lowest, mut highest) = (f64::MAX, f64::MIN);
        for ray in &mut cone.rays {
            let point = ray.data.unwrap_or_else(|| ray.point());
            let height = plane.height(*ray.data.insert(point));
            (lowest, highest) = (lowest.min(height), highest.max(height));
        }
        if highest > merge {
            (lowest < -merge).then_some(())?;
            cone.cut(plane_row(plane));
        }
    }
    Some(cone)
}

fn touches_cube<T>(cone: &Cone<T>) -> bool {
    cone.rays.iter().flat_map(|ray| ray.rows).any(|row| row < CUBE_FACES)
}

/// The vectors whose inner products with three others make the identity.
pub(super) fn dual_basis([a, b, c]: [Vec3; 3]) -> [Vec3; 3] {
    let scale = a.cross(b).dot(c).recip();
    [b.cross(c) * scale, c.cross(a) * scale, a.cross(b) * scale]
}

impl Mesh {
    /// The intersection of half-spaces that is known to lie in a ball, if it has a volume.
    pub fn within(planes: &[HalfSpace], centre: Vec3, radius: f64) -> Option<Self> {
        let merge = ON_PLANE * (radius + centre.length());
        let cone = cut(planes, centre, 2.0 * radius, merge).filter(|cone| !touches_cube(cone))?;
        let points = Vec::from_iter(cone.rays.iter().map(|ray| ray.point()));
        let mut sets = Partition::new(points.len());
        for (ray, others) in cone.neighbours().into_iter().enumerate() {
            for other in others {
                if (points[ray] - points[other]).length() <= merge {
                    sets.join(ray, other);
                }
            }
        }
        let [rings, _] = cone
            .merged(&Vec::from_iter((0..points.len()).map(|ray| sets.find(ray))))
            .or_else(|| cone.merged(&Vec::from_iter(0..points.len())))?;
        let facets = rings.into_iter().zip(&cone.rows).map(|(mut ring, row)| {
            ring.reverse();
            Facet { plane: HalfSpace { normal: Vec3::read(row), offset: -row[3] }, ring }
        });
        Some(Self::of(&points, facets))
    }

    /// The intersection of any half-spaces.
    pub fn from_half_spaces(planes: &[HalfSpace]) -> Result<Self, PolytopeError> {
        let size =
            planes.iter().fold(*SIZES.start(), |size: f64, plane| size.max(plane.offset.abs()));
        let rough =
            cut(planes, Vec3::zero(), FAR * size, FLAT * size).ok_or(PolytopeError::Degenerate)?;
        if touches_cube(&rough) {
            return Err(PolytopeError::Unbounded);
        }
        let (centre, radius) = ball(rough.rays.iter().map(|ray| ray.point()));
        Self::within(planes, centre, radius).ok_or(PolytopeError::Degenerate)
    }

    /// The convex hull of points, if it has a volume.
    pub fn from_points(points: &[Vec3]) -> Option<Self> {
        let hull = Wrapping::new(points, 0.0, points.len())?;
        let warp = (MOST_WARP[0] * hull.radius).min(MOST_WARP[1] * hull.thickness);
        let vertices = Vec::from_iter((0..hull.cone.rows.len()).map(|k| hull.point(k)));
        // Faces that are nearly flat may join into no polygon. The bare triangles always close up.
        [(SINGLE * hull.reach).min(warp), ON_PLANE * hull.reach, 0.0].into_iter().find_map(
            |flatness| {
                let (flats, mut labels) = (hull.flats(flatness), vec![0; hull.cone.rays.len()]);
                for (label, flat) in flats.iter().enumerate() {
                    flat.triangles.iter().for_each(|&triangle| labels[triangle] = label);
                }
                let [_, rings] = hull.cone.merged(&labels)?;
                let facets =
                    flats.iter().zip(rings).map(|(flat, ring)| Facet { plane: flat.plane, ring });
                Some(Self::of(&vertices, facets))
            },
        )
    }

    /// The faces that have a ring, and the points that are on one.
    fn of(points: &[Vec3], facets: impl Iterator<Item = Facet>) -> Self {
        let mut facets = Vec::from_iter(facets.filter(|facet| !facet.ring.is_empty()));
        let mut used = Vec::from_iter(facets.iter().flat_map(|facet| facet.ring.iter().copied()));
        used.sort_unstable();
        used.dedup();
        for Facet { plane, ring } in &mut facets {
            // A ring starts where its shape says, whatever the order of the cuts.
            let (middle, first) =
                (Vec3::mean(ring.iter().map(|&k| points[k])), plane.normal.across());
            let angle = |place: usize| {
                let arm = points[ring[place]] - middle;
                plane.normal.cross(first).dot(arm).atan2(first.dot(arm))
            };
            let start = (0..ring.len()).min_by(|&a, &b| angle(a).total_cmp(&angle(b)));
            ring.rotate_left(start.unwrap_or_default());
            ring.iter_mut().for_each(|k| *k = used.partition_point(|other| other < k));
        }
        Self { vertices: used.into_iter().map(|k| points[k]).collect(), facets }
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
