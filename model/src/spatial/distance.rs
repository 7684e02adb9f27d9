//! The [distance problem](crate::distance) of two padded polytopes, and its solution.

use super::bounds::HalfSpace;
use super::{PaddedPolytope, scaling};
use crate::Scalar;
use crate::distance::{Face, Primal};
use crate::shape::PARALLEL;
use crate::system::Spatial;
use crate::tree::Pose;
use crate::vector::{Components, Vec3};

/// The residuals of the paper's distance problem (1), for any scalar.
///
/// `q` is the two poses and `z` is `(p, alpha, y1, y2)`. Constraints and multipliers come in the
/// paper's order: the faces of the first polytope, those of the second, and the two balls.
#[derive(Clone, Copy, Debug)]
pub struct DistanceProblem<'a> {
    shapes: [&'a PaddedPolytope; 2],
}

impl<'a> DistanceProblem<'a> {
    /// The problem of two polytopes.
    pub fn new(first: &'a PaddedPolytope, second: &'a PaddedPolytope) -> Self {
        Self { shapes: [first, second] }
    }

    /// The number of constraints, and of multipliers.
    pub fn constraint_count(&self) -> usize {
        self.shapes[0].faces().len() + self.shapes[1].faces().len() + 2
    }

    fn faces<S: Scalar>(&self, q: &[S; 14]) -> impl Iterator<Item = Face<Spatial, S>> {
        self.shapes.into_iter().enumerate().flat_map(move |(side, shape)| {
            let pose = Pose::<Spatial, S>::read(&q[7 * side..]);
            let centre = pose.position + pose.rotation.rotate(shape.centre);
            shape.outer.planes().map(move |plane| Face {
                side,
                normal: pose.rotation.rotate(plane.normal),
                centre,
                offset: -plane.height(shape.centre),
                padding: shape.padding(),
            })
        })
    }

    /// The constraints `g(z, q) <= 0`.
    pub fn constraints<S: Scalar>(&self, q: &[S; 14], z: &[S; 10]) -> impl Iterator<Item = S> {
        Primal::read(z).constraints(self.faces(q), self.shapes.map(PaddedPolytope::padding))
    }

    /// The gradient of the Lagrangian in `z`, which is zero at a solution.
    ///
    /// # Panics
    /// If there are fewer multipliers than constraints.
    pub fn stationarity<S: Scalar>(&self, q: &[S; 14], z: &[S; 10], multipliers: &[S]) -> [S; 10] {
        let (faces, balls) = multipliers.split_at(self.constraint_count() - 2);
        Primal::read(z).stationarity(self.faces(q), faces, balls).entries()
    }

    /// The contact normal `n(z, μ, q)`: a force and a torque on each body, in the world frame. At a
    /// solution, its product with the two velocities is the rate of `Φ` where that has one.
    pub fn normal<S: Scalar>(&self, q: &[S; 14], z: &[S; 10], multipliers: &[S]) -> [S; 12] {
        Primal::read(z).normal(self.faces(q), multipliers, [Vec3::read(q), Vec3::read(&q[7..])])
    }
}

/// The solution of a [`DistanceProblem`].
#[derive(Clone, Debug)]
pub struct Distance {
    primal: [f64; 10],
    multipliers: Vec<f64>,
    normal: [f64; 12],
    patch: Vec<[f64; 3]>,
}

impl Distance {
    /// The scale at which the polytopes meet: 1 when they touch, and less when they overlap. A
    /// sphere or a capsule has no core below 1, so with one of them an overlap gives 1 too.
    pub fn alpha(&self) -> f64 {
        self.primal[3]
    }

    /// Where the scaled polytopes meet. On a patch, this is the mean of its corners.
    pub fn point(&self) -> [f64; 3] {
        Vec3::read(&self.primal).into()
    }

    /// All of `z = (p, alpha, y1, y2)`.
    pub fn primal(&self) -> [f64; 10] {
        self.primal
    }

    /// The multipliers, in the order of [`DistanceProblem::constraints`]. Where they are not
    /// unique, they load faces whose constraints are independent.
    pub fn multipliers(&self) -> &[f64] {
        &self.multipliers
    }

    /// The [contact normal](DistanceProblem::normal) at [`point`](Self::point).
    ///
    /// It is zero in deep overlap, where `alpha` is the scale at which a core vanishes.
    pub fn normal(&self) -> [f64; 12] {
        self.normal
    }

    /// The corners of the patch in order round it, if the scaled polytopes meet in more than a
    /// point. A line has two.
    pub fn patch(&self) -> Option<&[[f64; 3]]> {
        (self.patch.len() > 1).then_some(&self.patch)
    }
}

/// Solves the distance problem of two polytopes at two poses, to round-off and in finitely many
/// steps. A pose that is not finite, or whose quaternion is zero, gives NaN.
///
/// ```
/// use tangere_model::spatial::{PaddedPolytope, distance};
///
/// // Two cubes that meet on a rectangle when both grow by 1.5.
/// let cube = PaddedPolytope::cuboid([2.0; 3], 0.1)?;
/// let [below, above] = [[0.0; 3], [0.5, 0.2, 3.0]].map(|[x, y, z]| [x, y, z, 1.0, 0.0, 0.0, 0.0]);
/// let found = distance(&cube, below, &cube, above);
/// assert!((found.alpha() - 1.5).abs() < 1e-12);
/// assert_eq!(found.patch().map(<[_]>::len), Some(4));
/// # Ok::<(), tangere_model::spatial::PolytopeError>(())
/// ```
pub fn distance(
    first: &PaddedPolytope,
    first_pose: [f64; 7],
    second: &PaddedPolytope,
    second_pose: [f64; 7],
) -> Distance {
    let problem = DistanceProblem::new(first, second);
    // From the first body, far coordinates cost no digits.
    let origin = Vec3::read(&first_pose);
    let mut q = std::array::from_fn(|k| [first_pose, second_pose][k / 7][k % 7]);
    [0, 7].into_iter().for_each(|at| (Vec3::read(&q[at..]) - origin).write(&mut q[at..]));
    let (faces, reach) = (Vec::from_iter(problem.faces(&q)), first.padding() + second.padding());
    let Some(found) = scaling::solve(&faces, reach) else {
        let multipliers = vec![0.0; problem.constraint_count()];
        let (primal, normal) = ([f64::NAN; 10], [0.0; 12]);
        return Distance { primal, multipliers, normal, patch: Vec::new() };
    };
    let corners = if found.push > 0.0 { patch(&faces, &found) } else { vec![found.point] };
    let middle = Vec3::mean(corners.iter().copied());
    let rise = found.apart * (first.padding() / reach);
    let primal = |y: Vec3| {
        Primal::<Spatial> { p: y + rise, alpha: found.alpha, y: [y, y + found.apart] }.entries()
    };
    let mut multipliers = found.multipliers.clone();
    multipliers.extend([first, second].map(|shape| 0.5 * found.push / shape.padding()));
    let normal = problem.normal(&q, &primal(middle), &multipliers);
    Distance {
        primal: primal(middle + origin),
        multipliers,
        normal: if found.push > 0.0 { normal } else { [0.0; 12] },
        patch: corners.into_iter().map(|corner| (corner + rise + origin).into()).collect(),
    }
}

/// The corners of the set of optimal `y1`. Each loaded face that is not flat against the other
/// polytope takes a dimension from the plane of contact, and the others cut what is left.
fn patch(faces: &[Face<Spatial>], found: &scaling::Solution) -> Vec<Vec3> {
    let normal = found.apart.normalised();
    let bounds = Vec::from_iter(faces.iter().map(|face| HalfSpace {
        normal: face.normal - normal * normal.dot(face.normal),
        offset: -face.height(found.point + found.apart * face.side as f64, found.alpha).min(0.0),
    }));
    let is_slanted = |bound: &&HalfSpace| bound.normal.length() > PARALLEL;
    let loaded = bounds.iter().zip(&found.multipliers).filter(|(_, m)| **m > PARALLEL * found.push);
    let loaded = loaded.map(|(bound, _)| bound).filter(is_slanted);
    let steepest = loaded.clone().max_by(|a, b| a.normal.length().total_cmp(&b.normal.length()));
    let size = found.alpha * faces.iter().fold(0.0, |size: f64, face| size.max(face.offset));
    let mut corners = match steepest.map(|bound| normal.cross(bound.normal).normalised()) {
        None => polygon(bounds.iter().filter(is_slanted), normal),
        Some(along) if loaded.clone().all(|bound| bound.normal.dot(along).abs() <= PARALLEL) => {
            vec![farthest(bounds.iter(), along), farthest(bounds.iter(), -along)]
        }
        Some(_) => vec![Vec3::zero()],
    };
    corners.dedup_by(|a, b| (*a - *b).length() <= PARALLEL * size);
    if corners.len() > 1 && (corners[0] - corners[corners.len() - 1]).length() <= PARALLEL * size {
        corners.pop();
    }
    corners.into_iter().map(|corner| found.point + corner).collect()
}

/// Where a ray from the origin leaves some half-spaces.
fn farthest<'a>(bounds: impl Iterator<Item = &'a HalfSpace>, along: Vec3) -> Vec3 {
    let ahead = bounds.filter(|bound| bound.normal.dot(along) > PARALLEL);
    along * ahead.map(|bound| bound.offset / bound.normal.dot(along)).fold(f64::MAX, f64::min)
}

/// What half-spaces leave of the plane through the origin across `normal`. Each gives the end of
/// the stretch of its own line that the others leave.
fn polygon<'a>(bounds: impl Iterator<Item = &'a HalfSpace>, normal: Vec3) -> Vec<Vec3> {
    let mut sides = Vec::from_iter(bounds.map(|bound| {
        let scale = bound.normal.length().recip();
        HalfSpace { normal: bound.normal * scale, offset: bound.offset * scale }
    }));
    let [first, second] = [normal.across(), normal.cross(normal.across())];
    let angle = |side: &HalfSpace| side.normal.dot(second).atan2(side.normal.dot(first));
    sides.sort_by(|a, b| angle(a).total_cmp(&angle(b)));
    let corner = |side: &HalfSpace| {
        let (foot, along) = (side.normal * side.offset, normal.cross(side.normal));
        let [mut low, mut high] = [f64::MIN, f64::MAX];
        for other in &sides {
            let (room, slope) = (-other.height(foot), other.normal.dot(along));
            match slope {
                _ if slope > PARALLEL => high = high.min(room / slope),
                _ if slope < -PARALLEL => low = low.max(room / slope),
                _ if other.normal.dot(side.normal) > 0.0 && other.offset < side.offset => {
                    return None;
                }
                _ => {}
            }
        }
        (low <= high).then(|| foot + along * high)
    };
    let corners = Vec::from_iter(sides.iter().filter_map(corner));
    if corners.is_empty() { vec![Vec3::zero()] } else { corners }
}
