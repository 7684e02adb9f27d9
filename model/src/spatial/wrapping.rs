//! The convex hull of points, by Quickhull, and the flat faces that its triangles make.

use super::bounds::{HalfSpace, ball, widest_triple};
use super::cone::{Cone, point_row};
use crate::vector::{Components, Vec3};

/// A solid that is thinner than this share of its size is flat.
pub(super) const FLAT: f64 = 1e-9;
/// The round-off of a point's height, as a share of the coordinates.
pub(super) const ON_PLANE: f64 = 1e-13;

/// The points above a triangle that no other has claimed, and the highest of them.
#[derive(Default)]
pub(super) struct Above {
    points: Vec<Vec3>,
    peak: Vec3,
    height: f64,
}

/// A hull of triangles.
pub(super) struct Wrapping {
    pub cone: Cone<Above>,
    /// How far the points reach from their mean, and from the origin.
    pub radius: f64,
    pub reach: f64,
    /// The height of a large tetrahedron of them.
    pub thickness: f64,
}

/// Triangles that lie in one plane.
pub(super) struct Flat {
    pub plane: HalfSpace,
    pub area: f64,
    pub triangles: Vec<usize>,
}

impl Wrapping {
    /// The hull, if it has a volume. The highest point joins it next, until none is above a triangle
    /// by more than `share` of the thickness, or it has taken `most`.
    pub fn new(points: &[Vec3], share: f64, most: usize) -> Option<Self> {
        let (middle, radius) = ball(points.iter().copied());
        let apex = *points.iter().find(|&&point| (point - middle).length() >= radius)?;
        let arms = Vec::from_iter(points.iter().map(|&point| point - apex));
        let ([a, b, c], volume) = widest_triple(&arms)?;
        let (thickness, reach) =
            (volume.abs() / arms[a].cross(arms[b]).length(), radius + middle.length());
        (thickness > (FLAT * radius).max(ON_PLANE * reach)).then_some(())?;
        let [a, b] = if volume > 0.0 { [a, b] } else { [b, a] };
        let rows = [apex, points[a], points[b], points[c]].map(point_row);
        let cone = Cone::new(rows.into(), [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]);

        let mut hull = Self { cone, radius, reach, thickness };
        let tolerance = (share * thickness).max(ON_PLANE * reach);
        hull.deal(points.iter().copied(), 0, tolerance);
        for _ in rows.len()..most {
            let claims = hull.cone.rays.iter().map(|ray| &ray.data);
            let highest = claims.max_by(|a, b| a.height.total_cmp(&b.height));
            let Some(peak) = highest.filter(|own| own.height > 0.0).map(|own| own.peak) else {
                break;
            };
            let (gone, kept) = hull.cone.cut(point_row(peak));
            hull.deal(gone.into_iter().flat_map(|ray| ray.data.points), kept, tolerance);
        }
        Some(hull)
    }

    /// Gives each point to the triangle, from `first` on, that it is highest above.
    fn deal(&mut self, points: impl Iterator<Item = Vec3>, first: usize, tolerance: f64) {
        let planes = Vec::from_iter((first..self.cone.rays.len()).map(|k| self.plane(k)));
        for point in points {
            let heights = planes.iter().map(|plane| plane.height(point)).zip(first..);
            let highest = heights.fold((tolerance, None), |best, (height, k)| {
                if height > best.0 { (height, Some(k)) } else { best }
            });
            if let (height, Some(triangle)) = highest {
                let above = &mut self.cone.rays[triangle].data;
                above.points.push(point);
                if height > above.height {
                    (above.height, above.peak) = (height, point);
                }
            }
        }
    }

    /// One of the points that it has taken. A later one may have buried it.
    pub fn point(&self, number: usize) -> Vec3 {
        Vec3::read(&self.cone.rows[number])
    }

    pub fn corners(&self, triangle: usize) -> [Vec3; 3] {
        self.cone.rays[triangle].rows.map(|k| self.point(k))
    }

    pub fn plane(&self, triangle: usize) -> HalfSpace {
        let normal = self.cone.rays[triangle].area().normalised();
        HalfSpace { normal, offset: normal.dot(self.corners(triangle)[0]) }
    }

    /// Its faces, the largest triangle's first. Each grows from its largest triangle over those that
    /// are nearer than `tolerance` to the plane of that.
    pub fn flats(&self, tolerance: f64) -> Vec<Flat> {
        let (rays, neighbours) = (&self.cone.rays, self.cone.neighbours());
        let areas = Vec::from_iter(rays.iter().map(|ray| ray.area().length()));
        let mut order = Vec::from_iter(0..rays.len());
        order.sort_by(|&a, &b| areas[b].total_cmp(&areas[a]));
        let (mut flats, mut is_taken) = (Vec::new(), vec![false; rays.len()]);
        for seed in order {
            if std::mem::replace(&mut is_taken[seed], true) {
                continue;
            }
            let (plane, mut triangles, mut next) = (self.plane(seed), vec![seed], 0);
            while let Some(&triangle) = triangles.get(next) {
                for other in neighbours[triangle] {
                    let is_near = |corner: &Vec3| plane.height(*corner).abs() < tolerance;
                    if !is_taken[other] && self.corners(other).iter().all(is_near) {
                        is_taken[other] = true;
                        triangles.push(other);
                    }
                }
                next += 1;
            }
            let area = triangles.iter().fold(Vec3::zero(), |sum, &k| sum + rays[k].area());
            let normal =
                if area.dot(plane.normal) > 0.0 { area.normalised() } else { plane.normal };
            let heights = triangles.iter().flat_map(|&k| self.corners(k)).map(|at| normal.dot(at));
            let plane = HalfSpace { normal, offset: heights.fold(f64::MIN, f64::max) };
            flats.push(Flat { plane, area: 0.5 * area.length(), triangles });
        }
        flats
    }
}
