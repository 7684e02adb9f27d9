//! The distance problem at `alpha = 1`, condensed: one smooth gap for each of its active sets.
//!
//! Two padded polygons touch when an inner vertex of one is `r1 + r2` from the inner polygon of
//! the other. The nearest feature there, an edge or a vertex, is the active set of the paper's
//! problem, and fixes its point and multipliers in closed form. A patch is two such contacts, one
//! at each end, and the equivalent contact point is the mean of the two, weighted by force.

use super::frame::{Frame, Vec2};
use super::system::{Part, Tables};
use crate::Scalar;

/// An inner vertex of one part, against another part.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Couple {
    /// The part with the vertex, and then the other.
    pub parts: [usize; 2],
    /// The vertex.
    pub vertex: usize,
}

impl Couple {
    /// The two parts in ascending order: the same for all couples of one patch.
    #[inline]
    pub fn interface(&self) -> [usize; 2] {
        let [a, b] = self.parts;
        [a.min(b), a.max(b)]
    }
}

/// A feature of an inner polygon.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Feature {
    /// The edge that starts at this vertex.
    Edge(usize),
    /// A vertex.
    Vertex(usize),
}

/// A couple with its nearest feature.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Contact {
    /// The vertex and the part.
    pub couple: Couple,
    /// The feature of the second part.
    pub feature: Feature,
    /// The bodies of the two parts.
    pub bodies: [usize; 2],
}

/// One of the two coordinates of a contact.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Axis {
    /// The distance between the surfaces.
    Gap,
    /// How far the surfaces have slid on each other. Rolling leaves it unchanged, so in the plane
    /// sticking is a constraint on positions.
    Slip,
}

/// A coordinate of a contact, in metres, and its gradient in the poses of the two bodies.
///
/// The gradient of the gap is the paper's contact normal `n(z, μ, q)`, scaled to a unit force.
#[derive(Clone, Copy, Debug)]
pub struct Kinematics<S = f64> {
    /// The coordinate.
    pub value: S,
    /// Its gradient, which is also the direction of its force.
    pub gradient: [S; 6],
}

/// How near a couple is to touching.
#[derive(Clone, Copy, Debug)]
pub struct Proximity {
    /// The couple and its nearest feature.
    pub contact: Contact,
    /// The distance between the surfaces, negative in overlap.
    pub gap: f64,
    /// The unit normal, from the second part to the first.
    pub normal: Vec2,
    /// The inner vertex, from the first body's centre of mass.
    pub arm: Vec2,
}

impl Proximity {
    /// The time derivative of the gap, at the velocities of the contact's two bodies.
    #[inline]
    pub fn rate(&self, frames: &[Frame], [a, b]: [[f64; 3]; 2]) -> f64 {
        let [first, second] = self.contact.bodies.map(|body| frames[body].origin);
        let (n, far_arm) = (self.normal, first - second + self.arm);
        n.x * (a[0] - b[0]) + n.y * (a[1] - b[1]) + a[2] * self.arm.cross(n)
            - b[2] * far_arm.cross(n)
    }
}

/// The vertex of a contact from the first body, from the second, and from the feature's start.
#[inline(always)]
fn arms<S: Scalar>(vertex: Vec2, anchor: Vec2, [a, b]: [&Frame<S>; 2]) -> [Vec2<S>; 3] {
    let near = a.rotate(vertex);
    let far = a.origin - b.origin + near;
    [near, far, far - b.rotate(anchor)]
}

impl Tables {
    #[inline(always)]
    fn parts_in(&self, couple: Couple) -> [&Part; 2] {
        [&self.parts[couple.parts[0]], &self.parts[couple.parts[1]]]
    }

    /// Every couple of two parts.
    #[inline]
    pub fn couples(&self, [a, b]: [usize; 2]) -> impl Iterator<Item = Couple> + use<> {
        let of = |parts: [usize; 2]| {
            (0..self.parts[parts[0]].shape.edges.len()).map(move |vertex| Couple { parts, vertex })
        };
        of([a, b]).chain(of([b, a]))
    }

    /// The gap of a couple, given the frames of all bodies.
    #[inline]
    pub fn proximity(&self, couple: Couple, frames: &[Frame]) -> Proximity {
        let [first, second] = self.parts_in(couple);
        self.proximity_between(couple, [&frames[first.body], &frames[second.body]])
    }

    /// The gap of a couple, given the frames of its two bodies.
    #[inline]
    pub fn proximity_between(&self, couple: Couple, [a, b]: [&Frame; 2]) -> Proximity {
        let [first, second] = self.parts_in(couple);
        let arm = a.rotate(first.shape.edges[couple.vertex].start);
        let nearest = second.shape.nearest(b.unrotate(a.origin - b.origin + arm));
        let bodies = [first.body, second.body];
        Proximity {
            contact: Contact { couple, feature: nearest.feature, bodies },
            gap: nearest.distance - first.shape.padding() - second.shape.padding(),
            normal: b.rotate(nearest.direction),
            arm,
        }
    }

    /// A cheap lower bound on the distance between two parts.
    #[inline]
    pub fn clearance(&self, pair: [usize; 2], frames: &[Frame]) -> f64 {
        let [a, b] = pair.map(|part| &self.parts[part]);
        let (small, large) = if a.radius <= b.radius { (a, b) } else { (b, a) };
        let (centre, frame) = (frames[small.body].place(small.centre), &frames[large.body]);
        let nearest = large.shape.nearest(frame.unrotate(centre - frame.origin));
        nearest.distance - large.shape.padding() - small.radius
    }

    /// The distance between two parts, or minus the depth of their overlap.
    pub fn separation(&self, pair: [usize; 2], frames: &[Frame]) -> f64 {
        let [a, b] = pair.map(|part| &self.parts[part]);
        let beyond_a_face = |of: &Part, other: &Part| {
            let (frame, placed) = (&frames[of.body], &frames[other.body]);
            let heights = of.shape.edges.iter().map(|edge| {
                let (normal, start) = (frame.rotate(edge.normal), frame.place(edge.start));
                let vertices = other.shape.edges.iter().map(|e| placed.place(e.start));
                vertices.map(|vertex| normal.dot(vertex - start)).fold(f64::INFINITY, f64::min)
            });
            heights.fold(f64::NEG_INFINITY, f64::max)
        };
        let inner = beyond_a_face(a, b).max(beyond_a_face(b, a));
        if inner <= 0.0 {
            return inner - a.shape.padding() - b.shape.padding();
        }
        let gaps = self.couples(pair).map(|couple| self.proximity(couple, frames).gap);
        gaps.fold(f64::INFINITY, f64::min)
    }

    /// Appends the contacts of two parts whose gap is below `within`.
    ///
    /// Two corners that meet give one contact, and none where one of them lies on an edge of the
    /// other part: that edge has the true normal.
    pub fn touching(
        &self,
        pair: [usize; 2],
        frames: &[Frame],
        within: f64,
        out: &mut Vec<Proximity>,
    ) {
        if self.clearance(pair, frames) >= within {
            return;
        }
        let first = out.len();
        let all = self.couples(pair).map(|couple| self.proximity(couple, frames));
        out.extend(all.filter(|proximity| proximity.gap < within));
        for k in (first..out.len()).rev() {
            let Contact { couple: Couple { parts: [a, b], .. }, feature, .. } = out[k].contact;
            if let Feature::Vertex(vertex) = feature {
                let twin = Couple { parts: [b, a], vertex };
                if out[first..].iter().any(|other| other.contact.couple == twin) {
                    out.remove(k);
                }
            }
        }
    }

    /// One coordinate of a contact and its gradient, given the frames of its two bodies.
    #[inline(always)]
    pub fn kinematics<S: Scalar>(
        &self,
        contact: &Contact,
        axis: Axis,
        frames: [&Frame<S>; 2],
    ) -> Kinematics<S> {
        let [first, second] = self.parts_in(contact.couple).map(|part| &part.shape);
        let (Feature::Edge(k) | Feature::Vertex(k)) = contact.feature;
        let (edge, reach) = (&second.edges[k], first.padding() + second.padding());
        let [near, far, offset] =
            arms(first.edges[contact.couple.vertex].start, edge.start, frames);
        let (value, direction) = match (contact.feature, axis) {
            (Feature::Edge(_), Axis::Gap) => {
                let normal = frames[1].rotate(edge.normal);
                (normal.dot(offset) - reach, normal)
            }
            (Feature::Edge(_), Axis::Slip) => {
                let tangent = frames[1].rotate(edge.normal.left());
                (tangent.dot(offset), tangent)
            }
            (Feature::Vertex(_), Axis::Gap) => {
                let distance = offset.norm();
                (distance - reach, offset * distance.recip())
            }
            (Feature::Vertex(_), Axis::Slip) => {
                let outward = frames[1].rotate(edge.normal + second.edge_before(k).normal);
                let angle = outward.cross(offset).atan2(outward.dot(offset));
                (angle * reach, offset.left() * (offset.dot(offset).recip() * reach))
            }
        };
        let (x, y) = (direction.x, direction.y);
        let (spin, far_spin) = (near.cross(direction), far.cross(direction));
        match axis {
            Axis::Gap => Kinematics { value, gradient: [x, y, spin, -x, -y, -far_spin] },
            Axis::Slip => {
                let radius = first.padding();
                Kinematics {
                    value: value - (frames[0].angle - frames[1].angle) * radius,
                    gradient: [x, y, spin - radius, -x, -y, -far_spin + radius],
                }
            }
        }
    }

    /// How far a contact is from boundary `side` of its feature's region, in metres: the
    /// inequalities and multiplier signs of the distance problem. See [`Contact::sides`].
    #[inline]
    pub fn margin<S: Scalar>(&self, contact: &Contact, side: usize, frames: [&Frame<S>; 2]) -> S {
        let [first, second] = self.parts_in(contact.couple).map(|part| &part.shape);
        let (Feature::Edge(k) | Feature::Vertex(k)) = contact.feature;
        let (edge, own) = (&second.edges[k], contact.couple.vertex);
        let [_, _, offset] = arms(first.edges[own].start, edge.start, frames);
        let along = |body: usize, normal: Vec2| frames[body].rotate(normal.left()).dot(offset);
        match (contact.feature, side) {
            (Feature::Edge(_), 0) => along(1, edge.normal),
            (Feature::Edge(_), _) => -along(1, edge.normal) + edge.length,
            (Feature::Vertex(_), 0) => -along(1, edge.normal),
            (Feature::Vertex(_), 1) => along(1, second.edge_before(k).normal),
            (Feature::Vertex(_), 2) => along(0, first.edges[own].normal),
            (Feature::Vertex(_), _) => -along(0, first.edge_before(own).normal),
        }
    }

    /// The point of the first part's surface where a contact acts, and the unit normal there.
    pub fn point(&self, contact: &Contact, frames: &[Frame]) -> (Vec2, Vec2) {
        let pair = contact.bodies.map(|body| &frames[body]);
        let [x, y, ..] = self.kinematics(contact, Axis::Gap, pair).gradient;
        let (normal, shape) = (Vec2::new(x, y), &self.parts[contact.couple.parts[0]].shape);
        let vertex = pair[0].place(shape.edges[contact.couple.vertex].start);
        (vertex - normal * shape.padding(), normal)
    }
}

impl Contact {
    /// How many boundaries the region of the contact's feature has.
    pub fn sides(&self) -> usize {
        match self.feature {
            Feature::Edge(_) => 2,
            Feature::Vertex(_) => 4,
        }
    }
}
