//! A few half-spaces that stand for the convex hull of a mesh.
//!
//! Half-spaces suit contact better than vertices do. A flat face of the mesh stays exactly where it
//! is, and three faces meet at each corner, so that padding does not split it into a cluster.

use super::bounds::{HalfSpace, ball};
use super::cone::plane_row;
use super::mesh::cube;
use super::wrapping::{Flat, Wrapping};
use crate::vector::{Components, Triple, Vec3};

/// The hull that is taken for the truth has so many vertices at most, which bring a sphere within
/// 0.2 % of its radius. It leaves out points within a share of its thickness: the first if it is
/// to be weighed, and the second if it is to be thinned.
const FINE_VERTICES: usize = 2000;
const FINE: [f64; 2] = [1e-6, 2e-4];
/// Triangles within this share of the diameter of one plane are a face, as files round their numbers.
const FLATNESS: f64 = 5e-5;
/// A hull with no more faces keeps them all.
const FEW_FACES: usize = 40;
/// Any other keeps those that have this share of its area.
const LARGE_FACE: f64 = 0.02;
/// A corner may stand out of the hull by this share of the error that is allowed.
const EXCESS: f64 = 0.05;
/// A thin hull loses no more than this share of its thickness.
const THINNING: f64 = 0.1;
/// A sphere takes half of these at an error of 1 %.
const MOST_CUTS: usize = 600;

/// The convex hull of a mesh, and a polytope of few faces within it.
#[derive(Clone, Debug)]
pub struct Envelope {
    /// The unit normal and the offset of each face.
    pub half_spaces: Vec<(Triple, f64)>,
    /// Where they meet.
    pub vertices: Vec<Triple>,
    /// The radius of a ball inside it.
    pub depth: f64,
    /// The farthest that the mesh reaches out of it.
    pub error: f64,
}

/// The triangles of the convex hull of any number of points, if it has a volume.
pub fn hull_triangles(points: &[Triple]) -> Option<Vec<[Triple; 3]>> {
    let hull = fine_hull(points, FINE[0])?;
    Some((0..hull.cone.rays.len()).map(|k| hull.corners(k).map(Triple::from)).collect())
}

fn fine_hull(points: &[Triple], share: f64) -> Option<Wrapping> {
    let points = Vec::from_iter(points.iter().map(|&point| Vec3::from(point)));
    Wrapping::new(&points, share, FINE_VERTICES)
}

impl Envelope {
    /// A polytope that the points reach out of by about `share` of their diameter at most, if they
    /// have a volume.
    ///
    /// It starts from the large faces of their hull. The corner that stands farthest out of that
    /// hull is then cut off, as deep as the error allows, until none does.
    pub fn new(points: &[Triple], share: f64) -> Option<Self> {
        let hull = fine_hull(points, FINE[1])?;
        let surface = Surface::of(&hull);
        let vertices = Vec::from_iter(surface.vertex_normals(&hull).map(|(vertex, _)| vertex));
        let (centre, radius) = ball(vertices.iter().copied());
        let far = vertices.iter().find(|&&vertex| (vertex - centre).length() >= radius)?;
        let diameter = vertices.iter().map(|&vertex| (vertex - *far).length()).fold(0.0, f64::max);
        let allowed = (share * diameter).min(THINNING * hull.thickness);

        let mut flats = hull.flats((FLATNESS * diameter).min(0.1 * EXCESS * allowed));
        if flats.len() > FEW_FACES {
            let total: f64 = flats.iter().map(|flat| flat.area).sum();
            flats.retain(|flat| flat.area >= LARGE_FACE * total);
        }
        // No cut takes these points off: each vertex moved in, and those of a face along that.
        let sunk = surface.vertex_normals(&hull).map(|(vertex, normal)| vertex - normal * allowed);
        let kept =
            Vec::from_iter(sunk.chain(flats.iter().flat_map(|own| rim(&hull, own, allowed))));

        let mut cone = cube::<Option<Vec3>>(centre, 2.0 * radius);
        flats.iter().for_each(|flat| drop(cone.cut(plane_row(flat.plane))));
        for _ in 0..MOST_CUTS {
            let ways = cone.rays.iter_mut().map(|ray| {
                let corner = ray.point();
                *ray.data.get_or_insert_with(|| surface.way_out(corner))
            });
            let way = ways.max_by(|a, b| a.dot(*a).total_cmp(&b.dot(*b)))?;
            if way.length() <= EXCESS * allowed {
                break;
            }
            let normal = way.normalised();
            let reach =
                |all: &[Vec3]| all.iter().map(|&at| normal.dot(at)).fold(f64::MIN, f64::max);
            cone.cut(plane_row(HalfSpace { normal, offset: reach(&kept).min(reach(&vertices)) }));
        }

        let mut used = Vec::from_iter(cone.rays.iter().flat_map(|ray| ray.rows));
        used.sort_unstable();
        used.dedup();
        let half_spaces = Vec::from_iter(used.into_iter().map(|k| {
            let [x, y, z, height] = cone.rows[k];
            ([x, y, z], -height)
        }));
        let corners = Vec::from_iter(cone.rays.iter().map(|ray| ray.point()));
        let middle = Vec3::mean(corners.iter().copied());
        let depths = half_spaces.iter().map(|&(normal, offset)| offset - middle.dot(normal.into()));
        let depth = depths.fold(f64::MAX, f64::min);
        let own = Surface::of(&Wrapping::new(&corners, FINE[0], FINE_VERTICES)?);
        let error = vertices.iter().map(|&at| own.way_out(at).length()).fold(0.0, f64::max);
        let vertices = corners.into_iter().map(Triple::from).collect();
        Some(Self { half_spaces, vertices, depth, error })
    }
}

/// The vertices of a face, each moved towards its middle by up to `inset`.
fn rim(hull: &Wrapping, flat: &Flat, inset: f64) -> Vec<Vec3> {
    let mut numbers = Vec::from_iter(flat.triangles.iter().flat_map(|&k| hull.cone.rays[k].rows));
    numbers.sort_unstable();
    numbers.dedup();
    let middle = Vec3::mean(numbers.iter().map(|&k| hull.point(k)));
    let inward = |at: Vec3| at + (middle - at) * (inset / (middle - at).length()).min(0.5);
    numbers.into_iter().map(|k| inward(hull.point(k))).collect()
}

/// The triangles of a hull, with their planes.
struct Surface {
    planes: Vec<HalfSpace>,
    triangles: Vec<[Vec3; 3]>,
}

impl Surface {
    fn of(hull: &Wrapping) -> Self {
        let all = 0..hull.cone.rays.len();
        let (planes, triangles) = all.map(|k| (hull.plane(k), hull.corners(k))).unzip();
        Self { planes, triangles }
    }

    /// Each vertex, with the mean of the normals about it, weighted by their angles there.
    fn vertex_normals(&self, hull: &Wrapping) -> impl Iterator<Item = (Vec3, Vec3)> {
        let mut sums = vec![Vec3::zero(); hull.cone.rows.len()];
        for ((ray, plane), corners) in hull.cone.rays.iter().zip(&self.planes).zip(&self.triangles)
        {
            for (k, vertex) in ray.rows.into_iter().enumerate() {
                let [a, b] = [1, 2].map(|step| corners[(k + step) % 3] - corners[k]);
                sums[vertex] = sums[vertex] + plane.normal * a.cross(b).length().atan2(a.dot(b));
            }
        }
        let used = sums.into_iter().enumerate().filter(|(_, sum)| sum.length() > 0.0);
        used.map(|(vertex, sum)| (hull.point(vertex), sum.normalised()))
    }

    /// The shortest way from the solid to a point.
    fn way_out(&self, point: Vec3) -> Vec3 {
        let mut best: Option<Vec3> = None;
        for (plane, &[a, b, c]) in self.planes.iter().zip(&self.triangles) {
            let height = plane.height(point);
            if height <= 0.0 {
                continue;
            }
            let mut is_over = true;
            for (from, to) in [(a, b), (b, c), (c, a)] {
                let (side, arm) = (to - from, point - from);
                if side.cross(arm).dot(plane.normal) < 0.0 {
                    is_over = false;
                    let way = arm - side * (arm.dot(side) / side.dot(side)).clamp(0.0, 1.0);
                    best = best.filter(|best| best.dot(*best) <= way.dot(way)).or(Some(way));
                }
            }
            if is_over {
                return plane.normal * height;
            }
        }
        best.unwrap_or(Vec3::zero())
    }
}
