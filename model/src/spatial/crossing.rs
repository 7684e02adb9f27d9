//! An edge of one core against an edge of another.

use super::hull::Pair;
use crate::mechanics::Feature;
use crate::system::Spatial;
use crate::tree::Closest;
use crate::vector::{Components, Vec3};
use crate::{Parameter, Scalar};

/// Edges at a smaller angle than this, in radians, are left to their ends. The round-off in their
/// normal grows as one over the angle, and that in its rate as the square.
pub(super) const PARALLEL: f64 = 1e-6;
/// The margins of a crossing: the two ends of each edge, and the angle.
pub(super) const SIDES: usize = 5;

/// Two edges, in the world's axes.
pub(super) struct Edges<S: Scalar> {
    /// The start of the first, from its body's centre of mass.
    arm: Vec3<S>,
    /// The same point, from the start of the second.
    from_second_start: Vec3<S>,
    along: [Vec3<S>; 2],
    lengths: [S; 2],
}

/// The two edges of a corner that is no vertex.
#[inline]
pub(super) fn edges_of(vertices: usize, others: usize, corner: usize) -> [usize; 2] {
    [(corner - vertices) / others, (corner - vertices) % others]
}

impl<S: Scalar> Edges<S> {
    #[inline]
    pub fn new<P: Parameter>(pair: Pair<P, S>, corner: usize) -> Self {
        let ([first, second], [a, b]) = (pair.cores, pair.poses);
        let [own, other] = edges_of(first.vertices.len(), second.edges.len(), corner);
        let (own, other) = (&first.edges[own], &second.edges[other]);
        let arm = a.rotation.rotate(first.vertices[own.ends[0]]);
        Self {
            arm,
            from_second_start: a.position - b.position + arm
                - b.rotation.rotate(second.vertices[other.ends[0]]),
            along: [a.rotation.rotate(own.along), b.rotation.rotate(other.along)],
            lengths: [own.length.lift(), other.length.lift()],
        }
    }

    /// The unit normal toward the first edge, and the sine of the angle about it from the first to
    /// the second.
    #[inline]
    fn normal(&self) -> (Vec3<S>, S) {
        let [a, b] = self.along;
        // Without their common part, the product is across both however small their angle is.
        let product = a.cross(if a.dot(b).value() < 0.0 { b + a } else { b - a });
        let sine = product.length() * product.dot(self.from_second_start).value().signum();
        (product * sine.recip(), sine)
    }

    /// How far along the first edge the lines are nearest.
    #[inline]
    fn along_first(&self, normal: Vec3<S>, sine: S) -> S {
        normal.cross(self.along[1]).dot(self.from_second_start) / sine
    }

    /// How the two lines lie.
    #[inline]
    pub fn closest(&self) -> Closest<Spatial, S> {
        let (normal, sine) = self.normal();
        let arm = self.arm + self.along[0] * self.along_first(normal, sine);
        Closest { distance: normal.dot(self.from_second_start), normal, arm }
    }

    /// How far each end is to the side of the other edge, and the angle from parallel as a length.
    /// Unlike the places along the edges, these keep their digits at a small angle, and they change
    /// sign when the edges turn through parallel.
    #[inline]
    pub fn margins(&self, is_right_handed: bool) -> [S; SIDES] {
        let ((normal, sine), sign) = (self.normal(), if is_right_handed { 1.0 } else { -1.0 });
        let [own, other] =
            [1, 0].map(|k| normal.cross(self.along[k]).dot(self.from_second_start) * sign);
        let [own_span, other_span] = self.lengths.map(|length| length * sine * sign);
        let shorter = self.lengths[usize::from(self.lengths[1].value() < self.lengths[0].value())];
        [own, own_span - own, other, other_span - other, (sine * sign - PARALLEL) * shorter]
    }
}

impl Edges<f64> {
    /// How the two segments lie. Within `tie` of an end they still cross.
    #[inline]
    pub fn nearest(&self, tie: f64) -> (Feature, Closest<Spatial, f64>) {
        let ((normal, sine), [a, b]) = (self.normal(), self.along);
        let mut own = 0.0;
        if sine.abs() >= PARALLEL {
            if self.margins(sine > 0.0).iter().all(|&margin| margin >= -tie) {
                return (Feature::Crossing(sine > 0.0), self.closest());
            }
            own = self.along_first(normal, sine).min(self.lengths[0]).max(0.0);
        }
        let other = b.dot(self.from_second_start + a * own).min(self.lengths[1]).max(0.0);
        let own = a.dot(b * other - self.from_second_start).min(self.lengths[0]).max(0.0);
        let between = self.from_second_start + a * own - b * other;
        let distance = between.length();
        let normal = between * distance.max(f64::MIN_POSITIVE).recip();
        (Feature::Ends, Closest { distance, normal, arm: self.arm + a * own })
    }
}
