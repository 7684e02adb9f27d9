//! Space as a [`Space`]: its algebra, and the distance problem at `alpha = 1`, condensed.
//!
//! Two padded polytopes touch when their cores are `r1 + r2` apart. That happens at a vertex of one
//! against a face, an edge or a vertex of the other, or where an edge of each cross. Those are the
//! corners of a patch: the vertices of the first core by their numbers, and then the pairs of edges.

use super::crossing::{Edges, SIDES, edges_of};
use super::frame::{Attitude, Quaternion, chart_rate};
use super::hull::{Form, Hull, Pair};
use super::{curved, oval, pairing, separation};
use crate::mechanics::{Feature, Proximity};
use crate::system::Spatial;
use crate::tree::{Closest, Nearest, Space};
use crate::vector::{Components, Vec3};
use crate::{Dual, Parameter, Scalar};

/// Two spheres keep their pole until the cosine of the normal to it is down to minus this. So they
/// stay clear of the opposite pole, and do not change poles back and forth at the equator.
const POLE_OVERLAP: f64 = 0.5;

/// A vertex from its own body's centre of mass, and from the other's, in the world's axes.
#[inline]
fn arms<P: Parameter, S: Scalar>(pair: Pair<P, S>, corner: usize) -> [Vec3<S>; 2] {
    let [a, b] = pair.poses;
    let arm = a.rotation.rotate(pair.cores[0].vertices[corner]);
    [arm, a.position - b.position + arm]
}

/// A point from the nearest point of a vertex or of an edge's line. `point` is measured from the
/// second body's centre of mass.
#[inline]
fn from_feature<P: Parameter, S: Scalar>(
    pair: Pair<P, S>,
    point: Vec3<S>,
    feature: Feature,
) -> Vec3<S> {
    let (core, rotation) = (pair.cores[1], &pair.poses[1].rotation);
    let Feature::Edge(k) = feature else {
        return point - rotation.rotate(core.vertices[feature.index()]);
    };
    let along = rotation.rotate(core.edges[k].along);
    let offset = point - rotation.rotate(core.vertices[core.edges[k].ends[0]]);
    offset - along * along.dot(offset)
}

/// The feature of the second core that is nearest to a corner of the first, as if a side had round ends.
#[inline]
fn nearest_feature(pair: Pair<f64, f64>, corner: usize) -> (Feature, Closest<Spatial, f64>) {
    let ([first, second], rotation) = (pair.cores, &pair.poses[1].rotation);
    if first.is_oval() {
        return oval::nearest(pair);
    } else if corner >= first.vertices.len() {
        return Edges::new(pair, corner).nearest(first.tie().max(second.tie()));
    }
    let [arm, point] = arms(pair, corner);
    let nearest = second.nearest(rotation.unrotate(point));
    let normal = rotation.rotate(nearest.direction);
    let feature = if second.is_point() { Feature::Point(normal.z >= 0.0) } else { nearest.feature };
    (feature, Closest { distance: nearest.distance, normal, arm })
}

/// The pole of the world about which the tangents between two spheres are laid out.
fn world_pole<S: Scalar>(is_up: bool) -> Vec3<S> {
    Vec3::unit(2) * S::from(if is_up { 1.0 } else { -1.0 })
}

/// A tangent at a pole, carried along the great circle to a normal. Only the opposite pole has none.
#[inline]
fn carried<S: Scalar>([pole, tangent]: [Vec3<S>; 2], normal: Vec3<S>) -> Vec3<S> {
    tangent - (normal + pole) * (normal.dot(tangent) / (normal.dot(pole) + 1.0))
}

impl Space for Spatial {
    type Vector<S: Scalar> = Vec3<S>;
    type Spin<S: Scalar> = Vec3<S>;
    type Rotation<S: Scalar> = Attitude<S>;
    type Core<P: Parameter> = Hull<P>;

    const ORIENTATION: usize = 4;
    const PATCH_SLIPS_AS_ONE: bool = false;

    #[inline]
    fn cross<S: Scalar>(a: Vec3<S>, b: Vec3<S>) -> Vec3<S> {
        a.cross(b)
    }

    #[inline]
    fn spin_cross<S: Scalar>(spin: Vec3<S>, vector: Vec3<S>) -> Vec3<S> {
        spin.cross(vector)
    }

    #[inline]
    fn bracket<S: Scalar>(a: Vec3<S>, b: Vec3<S>) -> Vec3<S> {
        a.cross(b)
    }

    #[inline]
    fn rotation<S: Scalar>(orientation: &[S]) -> Attitude<S> {
        Attitude::new(Quaternion::read(orientation))
    }

    #[inline]
    fn write_orientation<S: Scalar>(rotation: &Attitude<S>, out: &mut [S]) {
        rotation.quaternion.write(out);
    }

    #[inline]
    fn exp<S: Scalar>(turn: Vec3<S>) -> Attitude<S> {
        Attitude::new(Quaternion::exp(turn))
    }

    #[inline]
    fn between<S: Scalar>(from: &Attitude<S>, to: &Attitude<S>) -> Vec3<S> {
        (to.quaternion * from.quaternion.conjugate()).log()
    }

    #[inline]
    fn compose<S: Scalar>(outer: &Attitude<S>, inner: &Attitude<S>) -> Attitude<S> {
        Attitude::new(outer.quaternion * inner.quaternion)
    }

    #[inline]
    fn invert<S: Scalar>(Attitude { quaternion, axes }: &Attitude<S>) -> Attitude<S> {
        let row = |k: usize| Vec3::new(axes[0].at(k), axes[1].at(k), axes[2].at(k));
        Attitude { quaternion: quaternion.conjugate(), axes: [row(0), row(1), row(2)] }
    }

    #[inline]
    fn retract<S: Scalar>(orientation: &[S], turn: Vec3<S>, out: &mut [S]) {
        (Quaternion::exp(turn) * Quaternion::read(orientation)).normalised().write(out);
    }

    #[inline]
    fn chart_rate<S: Scalar>(turn: Vec3<S>, spin: Vec3<S>) -> Vec3<S> {
        chart_rate(turn, spin)
    }

    #[inline]
    fn rotate<S: Scalar>(Attitude { axes, .. }: &Attitude<S>, vector: Vec3<S>) -> Vec3<S> {
        axes[0] * vector.x + axes[1] * vector.y + axes[2] * vector.z
    }

    #[inline]
    fn rotate_spin<S: Scalar>(rotation: &Attitude<S>, spin: Vec3<S>) -> Vec3<S> {
        Self::rotate(rotation, spin)
    }

    #[inline]
    fn map_rotation<S: Scalar, T: Scalar>(
        Attitude { quaternion, axes: [a, b, c] }: &Attitude<S>,
        mut map: impl FnMut(S) -> T,
    ) -> Attitude<T> {
        Attitude {
            quaternion: Quaternion {
                real: map(quaternion.real),
                vector: quaternion.vector.map(&mut map),
            },
            axes: [a.map(&mut map), b.map(&mut map), c.map(&mut map)],
        }
    }

    #[inline]
    fn turning<S: Scalar>(rotation: &Attitude<S>, spin: Vec3<S>) -> Attitude<Dual<S, 1>> {
        let Attitude { quaternion, axes: [a, b, c] } = *rotation;
        let moving =
            |at: Vec3<S>, rate: Vec3<S>| Vec3::from_fn(|k| Dual::new(at.at(k), [rate.at(k)]));
        let rate = Quaternion { real: S::from(0.0), vector: spin.map(|x| x * 0.5) } * quaternion;
        Attitude {
            quaternion: Quaternion {
                real: Dual::new(quaternion.real, [rate.real]),
                vector: moving(quaternion.vector, rate.vector),
            },
            axes: [moving(a, spin.cross(a)), moving(b, spin.cross(b)), moving(c, spin.cross(c))],
        }
    }

    fn map_core<P: Parameter>(core: &Hull, map: impl FnMut(f64) -> P) -> Hull<P> {
        core.map(map)
    }

    fn vertices(core: &Hull) -> impl Iterator<Item = Vec3> {
        let axes = core.half_axes().map_or(&[][..], |axes| axes);
        let corner = move |bits: usize| {
            let signed =
                axes.iter().enumerate().map(|(k, &axis)| axis * [1.0, -1.0][bits >> k & 1]);
            signed.fold(Vec3::zero(), |sum, axis| sum + axis)
        };
        core.vertices
            .iter()
            .flat_map(move |&vertex| (0..1 << axes.len()).map(move |bits| vertex + corner(bits)))
    }

    fn is_bulk(core: &Hull) -> bool {
        !matches!(core.form, Form::Side(_) | Form::Rim(_))
    }

    /// The centre of a sphere says all there is about its distance from a core, and so does the
    /// nearest point of an ellipsoid.
    #[inline]
    fn corners([first, second]: [&Hull; 2], leads: bool) -> usize {
        if first.is_oval() || second.is_oval() {
            usize::from(first.is_oval() && (leads || !second.is_oval()))
        } else if second.is_point() {
            usize::from(first.is_point() && leads)
        } else {
            first.vertices.len() + usize::from(leads) * first.edges.len() * second.edges.len()
        }
    }

    #[inline]
    fn near_corners(
        pair: Pair<f64, f64>,
        _: [(Vec3, f64); 2],
        (within, for_later): (f64, bool),
        visit: impl FnMut(usize, usize),
    ) {
        pairing::near_corners(pair, within, for_later, visit);
    }

    #[inline]
    fn distance(core: &Hull, point: Vec3) -> f64 {
        let Some(axes) = core.half_axes() else { return core.nearest(point).distance };
        // It lies in its ball, and in the slab about its first axis.
        let (offset, half) = (point - core.centre, axes[0].length());
        let along = offset.dot(axes[0]).abs() / half;
        let across = (offset.dot(offset) - along * along).max(0.0).sqrt();
        let [along, across] = [along - half, across - core.radius].map(|own| own.max(0.0));
        (along * along + across * across).sqrt().max(offset.length() - core.radius)
    }

    #[inline]
    fn nearest_to(core: &Hull, point: Vec3) -> Nearest<Vec3> {
        core.nearest(point)
    }

    #[inline]
    fn apart(pair: Pair<f64, f64>, enough: f64) -> f64 {
        separation::separate(pair, enough).1
    }

    #[inline]
    fn nearest(pair: Pair<f64, f64>, corner: usize) -> (Feature, Closest<Self, f64>) {
        let (feature, found) = nearest_feature(pair, corner);
        match curved::beyond_pieces(pair, feature, &found) {
            Some(distance) => (Feature::Ends, Closest { distance, ..found }),
            None => (feature, found),
        }
    }

    fn overlap(pair: Pair<f64, f64>) -> Option<(f64, Vec3)> {
        pairing::overlap(pair)
    }

    fn drop_duplicates(
        cores: [&Hull; 2],
        leader: usize,
        closed: &mut Vec<Proximity>,
        first: usize,
    ) {
        pairing::drop_duplicates(cores, leader, closed, first);
    }

    #[inline]
    fn closest<P: Parameter, S: Scalar>(
        pair: Pair<P, S>,
        corner: usize,
        feature: Feature,
    ) -> Closest<Self, S> {
        if pair.cores[0].is_oval() {
            return oval::closest(pair, feature);
        } else if corner >= pair.cores[0].vertices.len() {
            return Edges::new(pair, corner).closest();
        }
        let [arm, point] = arms(pair, corner);
        if let Feature::Face(k) = feature {
            let face = &pair.cores[1].faces[k];
            let normal = pair.poses[1].rotation.rotate(face.normal);
            return Closest { distance: normal.dot(point) - face.offset.lift::<S>(), normal, arm };
        }
        let offset = from_feature(pair, point, feature);
        let distance = offset.length();
        Closest { distance, normal: offset * distance.recip(), arm }
    }

    #[inline]
    fn tangent<P: Parameter, S: Scalar>(
        pair: Pair<P, S>,
        corner: usize,
        feature: Feature,
        normal: Vec3<S>,
        axis: usize,
    ) -> Vec3<S> {
        let ([first, second], rotation) = (pair.cores, &pair.poses[1].rotation);
        let along = |edge: usize| rotation.rotate(second.edges[edge].along);
        let tangent = match feature {
            Feature::Face(k) => along(second.faces[k].edge),
            Feature::Edge(k) => along(k),
            Feature::Crossing(_) | Feature::Ends => {
                along(edges_of(first.vertices.len(), second.edges.len(), corner)[1])
            }
            Feature::Vertex(k) => carried(second.poles[k].map(|own| rotation.rotate(own)), normal),
            Feature::Point(is_up) => carried([world_pole(is_up), Vec3::unit(0)], normal),
        };
        if axis == 0 { tangent } else { normal.cross(tangent) }
    }

    /// A vertex must stay in the region of its feature. Off a face, the feature must also stay in
    /// the region of the vertex.
    fn sides<P: Parameter>(
        [first, second]: [&Hull<P>; 2],
        corner: usize,
        feature: Feature,
    ) -> usize {
        match feature {
            Feature::Crossing(_) | Feature::Ends => SIDES,
            Feature::Point(_) => 1,
            Feature::Face(_) => second.walls(feature).len(),
            _ => second.walls(feature).len() + first.walls(Feature::Vertex(corner)).len(),
        }
    }

    #[inline]
    fn margin<P: Parameter, S: Scalar>(
        pair: Pair<P, S>,
        corner: usize,
        feature: Feature,
        side: usize,
    ) -> S {
        let ([first, second], [a, b]) = (pair.cores, pair.poses);
        if corner >= first.vertices.len() {
            return Edges::new(pair, corner).margins(feature == Feature::Crossing(true))[side];
        }
        let moving = first.is_oval().then(|| oval::closest(pair, feature));
        let point =
            moving.map_or_else(|| arms(pair, corner)[1], |own| a.position - b.position + own.arm);
        if let Feature::Point(is_up) = feature {
            let offset = moving.map_or_else(
                || from_feature(pair, point, feature),
                |own| own.normal * own.distance,
            );
            return offset.dot(world_pole(is_up)) + offset.length() * POLE_OVERLAP;
        }
        let walls = second.walls(feature);
        if let Some(wall) = walls.get(side) {
            let local = b.rotation.unrotate(point) - second.vertices[wall.vertex].map(P::lift);
            return local.dot(wall.normal.map(P::lift));
        }
        let wall = &first.walls(Feature::Vertex(corner))[side - walls.len()];
        -a.rotation.rotate(wall.normal).dot(from_feature(pair, point, feature))
    }
}
