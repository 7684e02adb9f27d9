//! The [distance problem](crate::distance) of two padded polygons, and its solution.

use super::PaddedPolygon;
use super::clip::{Corner, around};
use super::frame::Frame;
use crate::Scalar;
use crate::distance::{Face, Primal};
use crate::root::Bracket;
use crate::shape::PARALLEL;
use crate::system::Plane;
use crate::vector::Vec2;

/// Newton's method takes a few steps. This many also let it double `alpha` to any that is met, and
/// then bisect to round-off.
const MOST_STEPS: usize = 200;
/// A step below this share of `alpha` is round-off, and so is a bracket of half that.
const CONVERGED: f64 = 8.0 * f64::EPSILON;
/// Where the bracket closes first, a step below this share of `alpha` still marks a root. A longer
/// one marks the scale at which an inner polygon vanishes.
const NEAR_ROOT: f64 = 1e-9;

/// The residuals of the paper's distance problem (1), for any scalar.
///
/// `q` is the two poses and `z` is `(p, alpha, y1, y2)`. Constraints and multipliers come in the
/// paper's order: the faces of the first polygon, those of the second, and the two circles.
#[derive(Clone, Copy, Debug)]
pub struct DistanceProblem<'a> {
    shapes: [&'a PaddedPolygon; 2],
}

impl<'a> DistanceProblem<'a> {
    /// The problem of two polygons.
    pub fn new(first: &'a PaddedPolygon, second: &'a PaddedPolygon) -> Self {
        Self { shapes: [first, second] }
    }

    /// The number of constraints, and of multipliers.
    pub fn constraint_count(&self) -> usize {
        self.shapes[0].faces.len() + self.shapes[1].faces.len() + 2
    }

    /// The offset `b` of each face from its polygon's centre: those of the first polygon, and those
    /// of the second.
    #[doc(hidden)]
    pub fn offsets(&self) -> [Vec<f64>; 2] {
        self.shapes.map(|shape| (0..shape.faces.len()).map(|k| shape.height(k)).collect())
    }

    fn faces<S: Scalar>(&self, q: &[S; 6]) -> impl Iterator<Item = Face<Plane, S>> {
        let placed = [0, 1].map(|side| {
            let (shape, frame) = (self.shapes[side], Frame::new(&q[3 * side..]));
            (side, shape, frame, frame.point_in_world(shape.centre))
        });
        placed.into_iter().flat_map(|(side, shape, frame, centre)| {
            shape.faces.iter().enumerate().map(move |(k, face)| Face {
                side,
                normal: frame.rotate(face.normal),
                centre,
                offset: shape.height(k),
                padding: shape.padding(),
            })
        })
    }

    /// The constraints `g(z, q) <= 0`.
    pub fn constraints<S: Scalar>(&self, q: &[S; 6], z: &[S; 7]) -> impl Iterator<Item = S> {
        Primal::read(z).constraints(self.faces(q), self.shapes.map(PaddedPolygon::padding))
    }

    /// The gradient of the Lagrangian in `z`, which is zero at a solution.
    ///
    /// # Panics
    /// If there are fewer multipliers than constraints.
    pub fn stationarity<S: Scalar>(&self, q: &[S; 6], z: &[S; 7], multipliers: &[S]) -> [S; 7] {
        let (faces, circles) = multipliers.split_at(self.constraint_count() - 2);
        Primal::read(z).stationarity(self.faces(q), faces, circles).entries()
    }

    /// The contact normal `n(z, μ, q)`. At a solution it is the gradient of `Φ` where that exists.
    pub fn normal<S: Scalar>(&self, q: &[S; 6], z: &[S; 7], multipliers: &[S]) -> [S; 6] {
        let centres_of_mass = [Vec2::new(q[0], q[1]), Vec2::new(q[3], q[4])];
        Primal::read(z).normal(self.faces(q), multipliers, centres_of_mass)
    }
}

/// The solution of a [`DistanceProblem`].
#[derive(Clone, Debug)]
pub struct Distance {
    primal: [f64; 7],
    multipliers: Vec<f64>,
    normal: [f64; 6],
    patch: Option<[[f64; 2]; 2]>,
}

impl Distance {
    /// The scale at which the polygons meet: 1 when they touch, and less when they overlap. A disc
    /// or a capsule has no inner polygon below 1, so with one of them an overlap gives 1 too.
    pub fn alpha(&self) -> f64 {
        self.primal[2]
    }

    /// Where the scaled polygons meet. On a patch, this is its middle.
    pub fn point(&self) -> [f64; 2] {
        [self.primal[0], self.primal[1]]
    }

    /// All of `z = (p, alpha, y1, y2)`.
    pub fn primal(&self) -> [f64; 7] {
        self.primal
    }

    /// The multipliers, in the order of [`DistanceProblem::constraints`].
    pub fn multipliers(&self) -> &[f64] {
        &self.multipliers
    }

    /// The contact normal at [`point`](Self::point), in the two poses.
    ///
    /// It is zero in deep overlap, where `alpha` is the scale at which an inner polygon vanishes.
    /// The multipliers are not unique there, and are returned as zero.
    pub fn normal(&self) -> [f64; 6] {
        self.normal
    }

    /// The two ends of the patch, if the scaled polygons meet on parallel faces.
    pub fn patch(&self) -> Option<[[f64; 2]; 2]> {
        self.patch
    }
}

/// The nearest points of two inner polygons at one scale.
struct Witness {
    rings: [Vec<Corner>; 2],
    points: [Vec2; 2],
    /// From the first polygon to the second. It is zero if they overlap.
    direction: Vec2,
    distance: f64,
    /// For each polygon, up to two faces and the weights with which their normals make up the
    /// direction to the other.
    weights: [[(usize, f64); 2]; 2],
}

impl Witness {
    /// How fast the distance falls as `alpha` grows.
    fn slope(&self, shapes: [&PaddedPolygon; 2]) -> f64 {
        let of = |i: usize| self.weights[i].map(|(face, weight)| weight * shapes[i].height(face));
        of(0).iter().chain(&of(1)).sum()
    }
}

/// The least scale at which two polygons meet.
struct Scale {
    alpha: f64,
    witness: Witness,
    /// Whether the inner polygons are the two paddings apart there. In deep overlap they are not.
    is_root: bool,
}

/// Newton's method in a bracket. It has the slope and no upper end, and below some scale it has
/// no function, so it is no case for [`crossing`](crate::root::crossing).
fn least_scale(shapes: [&PaddedPolygon; 2], frames: &[Frame; 2]) -> Option<Scale> {
    let reach = shapes[0].padding() + shapes[1].padding();
    let mut bracket = Bracket { low: 0.0, high: f64::INFINITY };
    let mut alpha = 1.0;
    let mut last = None;
    for _ in 0..MOST_STEPS {
        let mut next = f64::NAN;
        match witness(shapes, frames, alpha) {
            None => bracket.low = alpha,
            Some(witness) => {
                let is_apart = witness.distance > reach;
                bracket.narrow(alpha, !is_apart);
                if witness.distance > 0.0 {
                    next = alpha + (witness.distance - reach) / witness.slope(shapes);
                }
                last = Some(Scale { alpha, witness, is_root: false });
            }
        }
        let step = (next - alpha).abs();
        if step <= CONVERGED * alpha || bracket.width() <= 0.5 * CONVERGED * alpha {
            return last.map(|last| Scale { is_root: step <= NEAR_ROOT * alpha, ..last });
        }
        alpha = if bracket.holds(next) { next } else { bracket.middle().min(2.0 * alpha) };
    }
    last
}

/// Solves the distance problem of two polygons at two poses, without an optimiser.
///
/// The distance between the inner polygons is convex and falling in `alpha`, so Newton's method
/// finds where it equals the sum of the paddings. A pose that is not finite gives NaN.
pub fn distance(
    first: &PaddedPolygon,
    first_pose: [f64; 3],
    second: &PaddedPolygon,
    second_pose: [f64; 3],
) -> Distance {
    let (shapes, frames) = ([first, second], [Frame::new(&first_pose), Frame::new(&second_pose)]);
    let reach = first.padding() + second.padding();
    let problem = DistanceProblem::new(first, second);
    let mut multipliers = vec![0.0; problem.constraint_count()];
    let finite = first_pose.iter().chain(&second_pose).all(|x| x.is_finite());
    let scale = finite.then(|| least_scale(shapes, &frames)).flatten();
    let Some(Scale { alpha, witness: mut found, is_root }) = scale else {
        return Distance { primal: [f64::NAN; 7], multipliers, normal: [0.0; 6], patch: None };
    };
    let mut patch = None;
    if is_root {
        let (scale, circles) = (found.slope(shapes).recip(), multipliers.len() - 2);
        for (i, start) in [0, first.faces.len()].into_iter().enumerate() {
            found.weights[i].iter().for_each(|(face, w)| multipliers[start + face] += w * scale);
            multipliers[circles + i] = scale / (2.0 * shapes[i].padding());
        }
        if let Some([from, to]) = shared_stretch(&found) {
            let middle = (from + to) * 0.5;
            found.points = [middle, middle + found.direction * found.distance];
            patch = Some([from, to].map(|end| (end + found.direction * first.padding()).into()));
        }
    }
    let [y1, y2] = found.points;
    let p = y1 + (y2 - y1) * (first.padding() / reach);
    let primal = Primal::<Plane> { p, alpha, y: [y1, y2] }.entries();
    let ([x1, y1, angle1], [x2, y2, angle2]) = (first_pose, second_pose);
    let normal = problem.normal(&[x1, y1, angle1, x2, y2, angle2], &primal, &multipliers);
    Distance { primal, multipliers, normal, patch }
}

fn witness(shapes: [&PaddedPolygon; 2], frames: &[Frame; 2], alpha: f64) -> Option<Witness> {
    let rings = [0, 1].map(|i| {
        let mut ring = shapes[i].inner_ring(alpha);
        ring.iter_mut().for_each(|corner| corner.point = frames[i].point_in_world(corner.point));
        ring
    });
    if rings.iter().any(Vec::is_empty) {
        return None;
    }
    let normal = |i: usize, face: usize| frames[i].rotate(shapes[i].faces[face].normal);
    let (mut squared, mut points, mut face_on) = (f64::INFINITY, [Vec2::default(); 2], None);
    for (i, j) in [(0, 1), (1, 0)] {
        for (from, to) in around(&rings[i]) {
            let side = to.point - from.point;
            for vertex in rings[j].iter().map(|corner| corner.point) {
                let share = side.dot(vertex - from.point) / side.dot(side).max(f64::MIN_POSITIVE);
                let foot = from.point + side * share.clamp(0.0, 1.0);
                if (vertex - foot).dot(vertex - foot) < squared {
                    squared = (vertex - foot).dot(vertex - foot);
                    (points[i], points[j]) = (foot, vertex);
                    face_on = (0.0 < share && share < 1.0).then_some((i, from.face));
                }
            }
        }
    }
    let mut direction = match face_on {
        Some((i, face)) => normal(i, face) * if i == 0 { 1.0 } else { -1.0 },
        None => (points[1] - points[0]) * squared.sqrt().recip(),
    };
    let support = |i: usize, towards: Vec2| {
        rings[i].iter().map(|corner| towards.dot(corner.point)).fold(f64::NEG_INFINITY, f64::max)
    };
    let mut distance = -support(1, -direction) - support(0, direction);
    if !(distance > 0.0 && distance.is_finite()) {
        // They overlap, and the points lie within the paddings of each other or inside both.
        let width = |i: usize| support(i, Vec2::new(1.0, 0.0)) + support(i, Vec2::new(-1.0, 0.0));
        let smaller = usize::from(width(1) < width(0));
        (distance, direction, points) = (0.0, Vec2::default(), [rings[smaller][0].point; 2]);
    }
    let weights = [0, 1].map(|i| {
        let outward = if i == 0 { direction } else { -direction };
        // A ring that has all but vanished has corners that are none.
        let corners = around(&rings[i]).filter_map(|(before, after)| {
            let (a, b) = (normal(i, before.face), normal(i, after.face));
            let sine = Some(a.cross(b)).filter(|&sine| sine > PARALLEL)?;
            Some([(before.face, outward.cross(b) / sine), (after.face, a.cross(outward) / sine)])
        });
        let least = |pair: &[(usize, f64); 2]| pair[0].1.min(pair[1].1);
        let cone = corners.max_by(|a, b| least(a).total_cmp(&least(b))).unwrap_or_default();
        cone.map(|(face, weight)| (face, weight.max(0.0)))
    });
    Some(Witness { rings, points, direction, distance, weights })
}

/// The stretch of the first inner polygon that faces a parallel side of the second.
fn shared_stretch(found: &Witness) -> Option<[Vec2; 2]> {
    let (tangent, mut low, mut high) = (found.direction.left(), f64::MIN, f64::MAX);
    for (ring, sign) in found.rings.iter().zip([1.0, -1.0]) {
        let (from, to) = around(ring).find(|(from, to)| {
            let side = to.point - from.point;
            sign * side.dot(tangent) * PARALLEL > side.cross(tangent).abs()
        })?;
        let [a, b] = [from, to].map(|corner| tangent.dot(corner.point - found.points[0]));
        (low, high) = (low.max(a.min(b)), high.min(a.max(b)));
    }
    (high - low > PARALLEL * found.distance)
        .then(|| [low, high].map(|s| found.points[0] + tangent * s))
}
