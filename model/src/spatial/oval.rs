//! An ellipsoid against another core. It is a vertex that moves: its point that is nearest.
//!
//! With `A` its half axes and `P = A Aᵀ`, its farthest point along `m` is `p(m) = P m / √(mᵀ P m)` from
//! its centre. Against a face that is all. Against an edge, a point or another ellipsoid, the shortest
//! way `m` between the two solves `m + p(m) = c`, where `c` is the way between their centres. That is
//! found in plain numbers, and Newton's method then gives it its derivatives.

use super::hull::{Hull, Pair};
use super::mesh::dual_basis;
use crate::mechanics::Feature;
use crate::root::{Sample, crossing};
use crate::system::Spatial;
use crate::tree::Closest;
use crate::vector::{Components, Vec3};
use crate::{Parameter, Scalar};

/// A symmetric matrix, by its columns.
#[derive(Clone, Copy)]
struct Symmetric([Vec3; 3]);

impl Symmetric {
    fn identity() -> Self {
        Self([0, 1, 2].map(Vec3::unit))
    }

    /// The sum of the outer products of some vectors with themselves.
    fn of(vectors: &[Vec3]) -> Self {
        Self(
            [0, 1, 2].map(|k| vectors.iter().fold(Vec3::zero(), |sum, &own| sum + own * own.at(k))),
        )
    }

    fn plus(self, factor: f64, other: Self) -> Self {
        Self([0, 1, 2].map(|k| self.0[k] + other.0[k] * factor))
    }

    fn inverse(self) -> Self {
        Self(dual_basis(self.0))
    }

    fn trace(&self) -> f64 {
        self.0[0].x + self.0[1].y + self.0[2].z
    }

    #[inline]
    fn times<S: Scalar>(&self, vector: Vec3<S>) -> Vec3<S> {
        Vec3::from_fn(|k| vector.x * self.0[k].x + vector.y * self.0[k].y + vector.z * self.0[k].z)
    }

    /// The way to a point from the ellipsoid of this `P`, and whether the point is outside. For one
    /// inside, it is only a way out. This is Moré and Sorensen's iteration on the multiplier.
    fn way_to(&self, point: Vec3) -> (Vec3, bool) {
        /// It takes five to ten.
        const ROUNDS: usize = 60;
        /// A multiplier falls by at most this factor, and is zero below this share of the trace.
        const FALL: f64 = 0.02;
        const LEAST: f64 = 1e-13;
        /// Newton's method has doubled these digits in its last step.
        const CONVERGED: f64 = 1e-6;
        let least = LEAST * self.trace();
        let mut multiplier = point.dot(self.times(point)).sqrt().max(least);
        let mut is_last = false;
        for round in 1.. {
            let inverse = self.plus(multiplier, Self::identity()).inverse();
            let way = inverse.times(point);
            let surface = self.times(way);
            let square = way.dot(surface);
            if is_last || round == ROUNDS || (multiplier <= least && square <= 1.0) {
                return (way * multiplier, multiplier > least);
            }
            let step = square * (square.sqrt() - 1.0) / surface.dot(inverse.times(way));
            is_last = step.abs() <= CONVERGED * multiplier;
            multiplier = (multiplier + step).max(FALL * multiplier).max(least);
        }
        (point, false)
    }

    /// The same from the sum of two. It is the farthest from those ellipsoids that touch it from outside.
    fn way_from_both([first, second]: [Self; 2], point: Vec3) -> (Vec3, bool) {
        /// The logarithm of the ratio of the two widths lies within this.
        const SPAN: f64 = 24.0;
        let way = |at: f64| {
            let ratio = (at - SPAN).exp();
            first.plus(ratio.recip(), first).plus(1.0 + ratio, second).way_to(point)
        };
        let excess = |at: f64| {
            let (m, _) = way(at);
            0.5 * (m.dot(first.times(m)) / m.dot(second.times(m))).ln() + SPAN - at
        };
        let (low, high) =
            (Sample { at: 0.0, value: SPAN }, Sample { at: 2.0 * SPAN, value: -SPAN });
        way(crossing(excess, low, high, 1e-9))
    }
}

/// The farthest point of an ellipsoid along a direction, from its centre.
#[inline]
pub(super) fn farthest<S: Scalar>(axes: &[Vec3<S>; 3], direction: Vec3<S>) -> Vec3<S> {
    let shares = Vec3::from_fn(|k| axes[k].dot(direction)).normalised();
    axes[0] * shares.x + axes[1] * shares.y + axes[2] * shares.z
}

/// The half axes of one of the cores in the world, if it is an ellipsoid.
#[inline]
fn axes_of<P: Parameter, S: Scalar>(pair: Pair<P, S>, side: usize) -> Option<[Vec3<S>; 3]> {
    Some(pair.cores[side].half_axes()?.map(|axis| pair.poses[side].rotation.rotate(axis)))
}

/// How the first core, an ellipsoid, lies to a feature of the second.
#[inline(never)]
pub(super) fn closest<P: Parameter, S: Scalar>(
    pair: Pair<P, S>,
    feature: Feature,
) -> Closest<Spatial, S> {
    let ([first, second], [a, b]) = (pair.cores, pair.poses);
    let (own, other) = (axes_of(pair, 0).unwrap_or([Vec3::zero(); 3]), axes_of(pair, 1));
    let centre = a.rotation.rotate(first.vertices[0]);
    let from_second = a.position - b.position + centre;
    let (vertex, along) = match feature {
        Feature::Face(k) => {
            let normal = b.rotation.rotate(second.faces[k].normal);
            let reach = farthest(&own, normal);
            let distance = normal.dot(from_second - reach) - second.faces[k].offset.lift::<S>();
            return Closest { distance, normal, arm: centre - reach };
        }
        Feature::Edge(k) => (second.edges[k].ends[0], b.rotation.rotate(second.edges[k].along)),
        _ => (feature.index(), Vec3::zero()),
    };
    // An edge is seen along its line, as a point.
    let flatten = |vector: Vec3<S>| vector - along * along.dot(vector);
    let between = flatten(from_second - b.rotation.rotate(second.vertices[vertex]));
    let both = |m: Vec3<S>| {
        let reach = farthest(&own, m);
        (reach, other.as_ref().map_or(reach, |axes| reach + farthest(axes, m)))
    };

    // In a basis that starts with its first axis, the `P` of a rim keeps the digits of its thickness.
    let thin = flatten(own[0]).map(S::value);
    let lead = if thin.length() > 0.0 { thin.normalised() } else { Vec3::unit(0) };
    let basis = [lead, lead.across(), lead.cross(lead.across())];
    let seen = |vector: Vec3<S>| Vec3::from_fn(|k| vector.dot(basis[k].map(S::from)));
    let unseen = |own: Vec3<S>| {
        let [a, b, c] = basis.map(|axis| axis.map(S::from));
        a * own.x + b * own.y + c * own.z
    };
    let plain = |vector: Vec3<S>| seen(vector).map(S::value);
    let line = Symmetric::of(&[plain(along)]);
    let shape = |axes: &[Vec3<S>; 3]| Symmetric::of(&axes.map(|axis| plain(flatten(axis))));
    let (first, second) = (shape(&own), other.as_ref().map(shape));
    let (found, is_outside) = match second {
        None => first.plus(first.trace(), line).way_to(plain(between)),
        Some(second) => Symmetric::way_from_both([first, second], plain(between)),
    };
    // From the very centre, any way leads out.
    let found =
        if found.length() > 0.0 { found } else { (plain(along) + Vec3::unit(0) * 1e-9).across() };
    let mut way = flatten(unseen(found.map(S::from)));
    let mut shift = Vec3::zero();
    if is_outside {
        let slope = |shape: Symmetric| {
            let width = found.dot(shape.times(found)).sqrt();
            let point = shape.times(found) * width.recip();
            (width.recip(), shape.plus(-1.0, Symmetric::of(&[point])))
        };
        let slopes = [first].into_iter().chain(second).map(slope);
        let inverse =
            slopes.fold(Symmetric::identity(), |sum, (by, own)| sum.plus(by, own)).inverse();
        let step = |way: Vec3<S>| inverse.times(seen(way + flatten(both(way).1) - between));
        // With the slope held, each round gains one order of derivatives.
        for _ in 0..S::ORDER.max(1) {
            way = flatten(way - unseen(step(way)));
        }
        // On the flat of a rim, the round-off in the normal moves the farthest point a long way.
        let (by, own) = slope(first);
        shift = unseen(own.times(step(way))) * S::from(by);
    }
    let (normal, (reach, total)) = (way.normalised(), both(way));
    Closest { distance: normal.dot(between - total), normal, arm: centre - reach + shift }
}

/// The feature of the second core that is nearest to the first, an ellipsoid.
pub(super) fn nearest(pair: Pair<f64, f64>) -> (Feature, Closest<Spatial, f64>) {
    /// A walk through the walls takes two or three steps. A longer one may be a cycle.
    const STEPS: usize = 10;
    let (core, [a, b]) = (pair.cores[1], pair.poses);
    if core.is_point() {
        let found = closest(pair, Feature::Point(true));
        return (Feature::Point(found.normal.z >= 0.0), found);
    }
    let local = |arm: Vec3| b.rotation.unrotate(a.position - b.position + arm);
    let axes = axes_of(pair, 0).unwrap_or_default().map(|axis| b.rotation.unrotate(axis));
    let centre = local(a.rotation.rotate(pair.cores[0].vertices[0]));
    let heights = core.faces.iter().map(|face| {
        face.normal.dot(centre) - Vec3::from_fn(|k| axes[k].dot(face.normal)).length() - face.offset
    });
    let highest = heights.enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
    let mut feature = highest.map_or(Feature::Edge(0), |(k, _)| Feature::Face(k));
    for step in 0..STEPS {
        let found = closest(pair, feature);
        match core.depth_in_region(feature, local(found.arm)) {
            (depth, beyond) if depth < 0.0 => feature = beyond,
            _ if found.distance < 0.0 && (step > 0 || highest.is_none()) => break,
            _ => return (feature, found),
        }
    }
    search(pair, core)
}

/// The feature along whose normal the two are farthest apart, or overlap least.
#[cold]
fn search(pair: Pair<f64, f64>, core: &Hull) -> (Feature, Closest<Spatial, f64>) {
    let [a, b] = pair.poses;
    let apart = |feature: Feature| {
        let Closest { normal, arm, .. } = closest(pair, feature);
        normal.dot(a.position - b.position + arm) - core.support(b.rotation.unrotate(normal))
    };
    let best = core.features().map(|own| (apart(own), own)).max_by(|a, b| a.0.total_cmp(&b.0));
    let feature = best.map_or(Feature::Vertex(0), |(_, own)| own);
    (feature, closest(pair, feature))
}
