//! The plane as a [`Space`]: its algebra, and the distance problem at `alpha = 1`, condensed.
//!
//! Two padded polygons touch when an inner vertex of one is `r1 + r2` from the inner polygon of
//! the other. The nearest feature there, an edge or a vertex, is the active set of the paper's
//! problem, and fixes its point and multipliers in closed form. A patch is two such contacts, one
//! at each end, and the equivalent contact point is the mean of the two, weighted by force.

use std::f64::consts::TAU;

use super::frame::Turn;
use super::ring::{Edge, Ring};
use crate::mechanics::{Contact, Corner, Feature, Proximity, Row};
use crate::system::Plane;
use crate::tree::{Closest, Nearest, Placed, Space};
use crate::vector::{Vec1, Vec2};
use crate::{Dual, Parameter, Scalar};

/// A corner from its own body's centre of mass, and from the start of an edge of the other core,
/// in the world's axes.
#[inline(always)]
fn arms<P: Parameter, S: Scalar>(
    pair: Placed<Plane, P, S>,
    corner: usize,
    edge: usize,
) -> [Vec2<S>; 2] {
    let ([first, second], [a, b]) = (pair.cores, pair.poses);
    let arm = a.rotation.rotate(first.edges[corner].start);
    [arm, a.position - b.position + arm - b.rotation.rotate(second.edges[edge].start)]
}

impl Space for Plane {
    type Vector<S: Scalar> = Vec2<S>;
    type Spin<S: Scalar> = Vec1<S>;
    type Rotation<S: Scalar> = Turn<S>;
    type Core<P: Parameter> = Ring<P>;

    const ORIENTATION: usize = 1;
    const PATCH_SLIPS_AS_ONE: bool = true;

    #[inline(always)]
    fn cross<S: Scalar>(a: Vec2<S>, b: Vec2<S>) -> Vec1<S> {
        Vec1 { z: a.cross(b) }
    }

    #[inline(always)]
    fn spin_cross<S: Scalar>(spin: Vec1<S>, vector: Vec2<S>) -> Vec2<S> {
        vector.left() * spin.z
    }

    #[inline(always)]
    fn bracket<S: Scalar>(_: Vec1<S>, _: Vec1<S>) -> Vec1<S> {
        Vec1 { z: S::from(0.0) }
    }

    #[inline(always)]
    fn rotation<S: Scalar>(orientation: &[S]) -> Turn<S> {
        Turn::new(orientation[0])
    }

    fn write_orientation<S: Scalar>(rotation: &Turn<S>, out: &mut [S]) {
        out[0] = rotation.angle;
    }

    #[inline(always)]
    fn exp<S: Scalar>(turn: Vec1<S>) -> Turn<S> {
        Turn::new(turn.z)
    }

    #[inline(always)]
    fn between<S: Scalar>(from: &Turn<S>, to: &Turn<S>) -> Vec1<S> {
        Vec1 { z: to.angle - from.angle }
    }

    #[inline(always)]
    fn compose<S: Scalar>(outer: &Turn<S>, inner: &Turn<S>) -> Turn<S> {
        Turn { angle: outer.angle + inner.angle, axis: Self::rotate(outer, inner.axis) }
    }

    #[inline(always)]
    fn invert<S: Scalar>(Turn { angle, axis }: &Turn<S>) -> Turn<S> {
        Turn { angle: -*angle, axis: Vec2::new(axis.x, -axis.y) }
    }

    fn retract<S: Scalar>(orientation: &[S], turn: Vec1<S>, out: &mut [S]) {
        out[0] = orientation[0] + turn.z;
    }

    fn chart_rate<S: Scalar>(_: Vec1<S>, spin: Vec1<S>) -> Vec1<S> {
        spin
    }

    #[inline(always)]
    fn rotate<S: Scalar>(rotation: &Turn<S>, vector: Vec2<S>) -> Vec2<S> {
        rotation.axis * vector.x + rotation.axis.left() * vector.y
    }

    #[inline(always)]
    fn rotate_spin<S: Scalar>(_: &Turn<S>, spin: Vec1<S>) -> Vec1<S> {
        spin
    }

    #[inline(always)]
    fn map_rotation<S: Scalar, T: Scalar>(
        rotation: &Turn<S>,
        mut map: impl FnMut(S) -> T,
    ) -> Turn<T> {
        Turn {
            angle: map(rotation.angle),
            axis: Vec2::new(map(rotation.axis.x), map(rotation.axis.y)),
        }
    }

    #[inline(always)]
    fn turning<S: Scalar>(&Turn { angle, axis }: &Turn<S>, spin: Vec1<S>) -> Turn<Dual<S, 1>> {
        let rate = Self::spin_cross(spin, axis);
        Turn {
            angle: Dual::new(angle, [spin.z]),
            axis: Vec2::new(Dual::new(axis.x, [rate.x]), Dual::new(axis.y, [rate.y])),
        }
    }

    fn map_core<P: Parameter>(core: &Ring, mut map: impl FnMut(f64) -> P) -> Ring<P> {
        let edges = core.edges.iter().map(|Edge { start, normal, length }| Edge {
            start: Vec2::new(map(start.x), map(start.y)),
            normal: Vec2::new(map(normal.x), map(normal.y)),
            length: map(*length),
        });
        Ring { edges: edges.collect() }
    }

    fn vertices(core: &Ring) -> impl Iterator<Item = Vec2> {
        core.edges.iter().map(|edge| edge.start)
    }

    /// The centre of a disc says all there is about its distance from a core.
    #[inline]
    fn corners([first, second]: [&Ring; 2], leads: bool) -> usize {
        if second.is_point() && !(first.is_point() && leads) { 0 } else { first.edges.len() }
    }

    #[inline]
    fn near_corners(
        Placed { cores, poses }: Placed<Self, f64, f64>,
        balls: [(Vec2, f64); 2],
        (within, _): (f64, bool),
        mut visit: impl FnMut(usize, usize),
    ) {
        for (own, other) in [(0, 1), (1, 0)] {
            let centre = poses[own].point_in_body(poses[other].point_in_world(balls[other].0));
            let count = Self::corners([cores[own], cores[other]], own == 0);
            for (corner, edge) in cores[own].edges[..count].iter().enumerate() {
                let offset = edge.start - centre;
                if offset.dot(offset) <= (balls[other].1 + within).powi(2) {
                    visit(own, corner);
                }
            }
        }
    }

    #[inline]
    fn nearest_to(core: &Ring, point: Vec2) -> Nearest<Vec2> {
        core.nearest(point)
    }

    #[inline(always)]
    fn nearest(pair: Placed<Self, f64, f64>, corner: usize) -> (Feature, Closest<Self, f64>) {
        let ([first, second], [a, b]) = (pair.cores, pair.poses);
        let arm = a.rotation.rotate(first.edges[corner].start);
        let nearest = second.nearest(b.rotation.unrotate(a.position - b.position + arm));
        let normal = b.rotation.rotate(nearest.direction);
        (nearest.feature, Closest { distance: nearest.distance, normal, arm })
    }

    fn overlap(Placed { cores, poses }: Placed<Self, f64, f64>) -> Option<(f64, Vec2)> {
        if cores.iter().any(|core| core.is_point()) {
            return None;
        }
        let beyond = |own: usize, other: usize| {
            let vertices = || {
                Self::vertices(cores[other])
                    .map(|v| poses[own].point_in_body(poses[other].point_in_world(v)))
            };
            let walls = cores[own].walls().map(|Edge { start, normal, .. }| {
                let height = vertices()
                    .map(|vertex| normal.dot(vertex - start))
                    .fold(f64::INFINITY, f64::min);
                let outward = poses[own].rotation.rotate(normal);
                (-height, if own == 0 { -outward } else { outward })
            });
            walls.min_by(|a, b| a.0.total_cmp(&b.0))
        };
        let least = beyond(0, 1).into_iter().chain(beyond(1, 0)).min_by(|a, b| a.0.total_cmp(&b.0));
        least.filter(|&(depth, _)| depth >= 0.0)
    }

    /// Two corners that meet give one contact, and none where one of them lies on an edge of the
    /// other part: that edge has the true normal.
    fn drop_duplicates(_: [&Ring; 2], _: usize, closed: &mut Vec<Proximity>, first: usize) {
        for k in (first..closed.len()).rev() {
            if let Row::Gap(Contact { corner, feature: Feature::Vertex(index) }) = closed[k].row {
                let reverse = Corner { parts: [corner.parts[1], corner.parts[0]], index, ..corner };
                if closed[first..]
                    .iter()
                    .any(|other| matches!(other.row, Row::Gap(c) if c.corner == reverse))
                {
                    closed.remove(k);
                }
            }
        }
    }

    #[inline(always)]
    fn closest<P: Parameter, S: Scalar>(
        pair: Placed<Self, P, S>,
        corner: usize,
        feature: Feature,
    ) -> Closest<Self, S> {
        let k = feature.index();
        let [arm, from_edge_start] = arms(pair, corner, k);
        if let Feature::Edge(_) = feature {
            let normal = pair.poses[1].rotation.rotate(pair.cores[1].edges[k].normal);
            Closest { distance: normal.dot(from_edge_start), normal, arm }
        } else {
            let distance = from_edge_start.norm();
            Closest { distance, normal: from_edge_start * distance.recip(), arm }
        }
    }

    #[inline(always)]
    fn tangent<P: Parameter, S: Scalar>(
        _: Placed<Self, P, S>,
        _: usize,
        _: Feature,
        normal: Vec2<S>,
        _: usize,
    ) -> Vec2<S> {
        normal.left()
    }

    /// Rolling leaves it unchanged, so in the plane sticking is a constraint on positions.
    fn creep(
        pair: Placed<Self, f64, f64>,
        corner: usize,
        feature: Feature,
        paddings: [f64; 2],
        since: f64,
    ) -> f64 {
        let k = feature.index();
        let [a, b] = pair.poses.map(|pose| &pose.rotation);
        let offset = b.unrotate(arms(pair, corner, k)[1]);
        let rolled = (a.angle - b.angle) * paddings[0] + since;
        if let Feature::Edge(_) = feature {
            return pair.cores[1].edges[k].normal.cross(offset) - rolled;
        }
        let reach = paddings[0] + paddings[1];
        let angle = offset.y.atan2(offset.x) - rolled / reach;
        reach * (angle - TAU * (angle / TAU).round())
    }

    fn sides<P: Parameter>(cores: [&Ring<P>; 2], _: usize, feature: Feature) -> usize {
        match feature {
            Feature::Edge(_) => 2,
            _ => 2 * cores.iter().filter(|core| !core.is_point()).count(),
        }
    }

    #[inline]
    fn margin<P: Parameter, S: Scalar>(
        pair: Placed<Self, P, S>,
        corner: usize,
        feature: Feature,
        side: usize,
    ) -> S {
        let [first, second] = pair.cores;
        let k = feature.index();
        let [_, offset] = arms(pair, corner, k);
        let along = |body: usize, edge: &Edge<P>| {
            pair.poses[body].rotation.rotate(edge.normal.left()).dot(offset)
        };
        match (feature, side + 2 * usize::from(second.is_point())) {
            (Feature::Edge(_), 0) => along(1, &second.edges[k]),
            (Feature::Edge(_), _) => {
                second.edges[k].length.lift::<S>() - along(1, &second.edges[k])
            }
            (_, 0) => -along(1, &second.edges[k]),
            (_, 1) => along(1, second.edge_before(k)),
            (_, 2) => along(0, &first.edges[corner]),
            (_, _) => -along(0, first.edge_before(corner)),
        }
    }
}
