//! The core of a spatial part: a convex polyhedron, a segment, a point or an ellipsoid, with the
//! region in which each of its features is the nearest.

use std::collections::HashMap;

use super::bounds::{HalfSpace, ball};
use super::mesh::Mesh;
use super::oval;
use crate::Parameter;
use crate::mechanics::Feature;
use crate::system::Spatial;
use crate::tree::{Nearest, Placed};
use crate::vector::{Components, Vec3};

/// A point within this share of a core's size of a wall is on it, and the flatter feature takes it.
const TIE: f64 = 2.0 * f64::EPSILON;

/// Two cores, and the poses of their bodies.
pub(super) type Pair<'a, P, S> = Placed<'a, Spatial, P, S>;

/// The features of a core.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Hull<P = f64> {
    pub(super) vertices: Vec<Vec3<P>>,
    pub(super) edges: Vec<Edge<P>>,
    pub(super) faces: Vec<Face<P>>,
    /// The walls of each vertex, then of each edge, then of each face.
    walls: Vec<Vec<Wall<P>>>,
    /// For each vertex, a unit vector that none of its normals opposes, and one across that.
    pub(super) poles: Vec<[Vec3; 2]>,
    /// A ball that holds the core.
    pub(super) centre: Vec3,
    pub(super) radius: f64,
    pub(super) form: Form<P>,
}

/// What the features of a core stand for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Form<P = f64> {
    /// Themselves.
    #[default]
    Faceted,
    /// The one vertex is the centre of an ellipsoid with these half axes.
    Oval([Vec3<P>; 3]),
    /// The same, and so thin along the first that it is a cylinder's rim. Its middle touches nothing.
    Rim([Vec3<P>; 3]),
    /// The one edge is the axis of a cylinder of this radius, which is part of the padding. Its ends
    /// touch nothing.
    Side(f64),
    /// Themselves, but only as the two ends of a cylinder along this unit vector.
    Ends(Vec3),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Edge<P = f64> {
    pub ends: [usize; 2],
    /// The unit vector from the first end to the second.
    pub along: Vec3<P>,
    pub length: P,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Face<P = f64> {
    pub normal: Vec3<P>,
    pub offset: P,
    /// One of its edges.
    pub edge: usize,
}

/// A plane that bounds the Voronoi region of a feature.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Wall<P = f64> {
    /// It points into the region.
    pub normal: Vec3<P>,
    /// A vertex that it passes through.
    pub vertex: usize,
    pub beyond: Feature,
}

impl<P: Parameter> Hull<P> {
    #[inline(always)]
    pub(super) fn is_point(&self) -> bool {
        self.edges.is_empty()
    }

    #[inline(always)]
    pub(super) fn is_oval(&self) -> bool {
        self.half_axes().is_some()
    }

    /// Those of an ellipsoid.
    #[inline(always)]
    pub(super) fn half_axes(&self) -> Option<&[Vec3<P>; 3]> {
        if let Form::Oval(axes) | Form::Rim(axes) = &self.form { Some(axes) } else { None }
    }

    #[inline(always)]
    fn place_of(&self, feature: Feature) -> usize {
        let firsts = [0, self.vertices.len(), self.vertices.len() + self.edges.len()];
        firsts[feature.flatness()] + feature.index()
    }

    /// The walls of a feature. Those of an edge are its two ends, and then its faces.
    #[inline(always)]
    pub(super) fn walls(&self, feature: Feature) -> &[Wall<P>] {
        &self.walls[self.place_of(feature)]
    }
}

impl Hull {
    /// A segment, or with one end a point.
    pub(super) fn round(ends: Vec<Vec3>) -> Self {
        let mut hull = Self::of_vertices(ends);
        if let [from, to] = hull.vertices[..] {
            hull.add_edge([0, 1], (to - from).normalised());
        }
        hull.find_poles();
        hull
    }

    pub(super) fn oval(centre: Vec3, axes: [Vec3; 3]) -> Self {
        let radius = axes.iter().map(Vec3::length).fold(0.0, f64::max);
        Self { radius, form: Form::Oval(axes), ..Self::round(vec![centre]) }
    }

    pub(super) fn with_form(self, form: Form) -> Self {
        Self { form, ..self }
    }

    pub(super) fn new(mesh: &Mesh) -> Self {
        let mut hull = Self::of_vertices(mesh.vertices.clone());
        let facets = || mesh.facets.iter().enumerate();
        let sides =
            || facets().flat_map(|(face, facet)| facet.sides().map(move |ends| (ends, face)));
        let face_of: HashMap<[usize; 2], usize> = sides().collect();
        let mut borders = Vec::new();
        for ([a, b], left) in sides().filter(|([a, b], _)| a < b) {
            let faces = [left, face_of[&[b, a]]];
            // A short edge has its direction from its faces, and one between flat faces from its ends.
            let crease =
                mesh.facets[faces[0]].plane.normal.cross(mesh.facets[faces[1]].plane.normal);
            let chord = (mesh.vertices[b] - mesh.vertices[a]) * (0.5 / hull.radius);
            let along = if crease.length() > chord.length() { crease } else { chord };
            hull.add_edge([a, b], along.normalised());
            borders.push(faces);
        }
        let face = |plane: HalfSpace| Face { normal: plane.normal, offset: plane.offset, edge: 0 };
        hull.faces.extend(mesh.planes().map(face));
        hull.walls.resize(hull.walls.len() + hull.faces.len(), Vec::new());
        for (edge, faces) in borders.into_iter().enumerate() {
            let Edge { ends, along, .. } = hull.edges[edge];
            for (face, sign) in faces.into_iter().zip([1.0, -1.0]) {
                let inward = hull.faces[face].normal.cross(along) * sign;
                hull.divide([Feature::Face(face), Feature::Edge(edge)], inward, ends[0]);
                hull.faces[face].edge = edge;
            }
        }
        hull.find_poles();
        hull
    }

    fn of_vertices(vertices: Vec<Vec3>) -> Self {
        let (centre, radius) = ball(vertices.iter().copied());
        Self {
            walls: vec![Vec::new(); vertices.len()],
            vertices,
            centre,
            radius,
            ..Self::default()
        }
    }

    fn add_edge(&mut self, ends: [usize; 2], along: Vec3) {
        let edge = Feature::Edge(self.edges.len());
        let length = along.dot(self.vertices[ends[1]] - self.vertices[ends[0]]);
        self.edges.push(Edge { ends, along, length });
        self.walls.push(Vec::new());
        self.divide([edge, Feature::Vertex(ends[0])], along, ends[0]);
        self.divide([edge, Feature::Vertex(ends[1])], -along, ends[1]);
    }

    /// Puts a wall between two features, whose normal points to the first.
    fn divide(&mut self, [first, second]: [Feature; 2], normal: Vec3, vertex: usize) {
        for (own, beyond, normal) in [(first, second, normal), (second, first, -normal)] {
            let place = self.place_of(own);
            self.walls[place].push(Wall { normal, vertex, beyond });
        }
    }

    fn find_poles(&mut self) {
        let outward = |vertex: &Vec3| (*vertex - self.centre).normalised();
        let poles = self.vertices.iter().filter(|_| !self.is_point()).map(outward);
        self.poles = Vec::from_iter(poles.map(|pole| [pole, pole.across()]));
    }

    /// The same core with other parameters.
    pub(super) fn map<P>(&self, mut f: impl FnMut(f64) -> P) -> Hull<P> {
        let mut walls = Vec::new();
        for own in &self.walls {
            walls.push(Vec::from_iter(own.iter().map(|&Wall { normal, vertex, beyond }| Wall {
                normal: normal.map(&mut f),
                vertex,
                beyond,
            })));
        }
        Hull {
            vertices: self.vertices.iter().map(|vertex| vertex.map(&mut f)).collect(),
            edges: Vec::from_iter(self.edges.iter().map(|&Edge { ends, along, length }| Edge {
                ends,
                along: along.map(&mut f),
                length: f(length),
            })),
            faces: Vec::from_iter(self.faces.iter().map(|&Face { normal, offset, edge }| Face {
                normal: normal.map(&mut f),
                offset: f(offset),
                edge,
            })),
            walls,
            poles: self.poles.clone(),
            centre: self.centre,
            radius: self.radius,
            form: match self.form {
                Form::Faceted => Form::Faceted,
                Form::Oval(axes) => Form::Oval(axes.map(|axis| axis.map(&mut f))),
                Form::Rim(axes) => Form::Rim(axes.map(|axis| axis.map(&mut f))),
                Form::Side(radius) => Form::Side(radius),
                Form::Ends(axis) => Form::Ends(axis),
            },
        }
    }

    /// The round-off in a distance from one of its walls.
    #[inline(always)]
    pub(super) fn tie(&self) -> f64 {
        TIE * self.radius
    }

    /// How far a point is inside the region of a feature, and what lies beyond the nearest wall.
    #[inline(always)]
    pub(super) fn depth_in_region(&self, feature: Feature, point: Vec3) -> (f64, Feature) {
        let mut least = (f64::INFINITY, feature);
        for &Wall { normal, vertex, beyond } in self.walls(feature) {
            let bias =
                if beyond.flatness() < feature.flatness() { self.tie() } else { -self.tie() };
            let depth = normal.dot(point - self.vertices[vertex]) + bias;
            if depth < least.0 {
                least = (depth, beyond);
            }
        }
        least
    }

    /// The feature that is nearest to a point of the core's own frame. Walls decide, as distances
    /// differ only by the square of how far a point is past one.
    #[inline]
    pub(super) fn nearest(&self, point: Vec3) -> Nearest<Vec3> {
        let (mut feature, mut height) = (Feature::Vertex(0), f64::NEG_INFINITY);
        for (k, face) in self.faces.iter().enumerate() {
            let above = face.normal.dot(point) - face.offset;
            if above > height {
                (feature, height) = (Feature::Face(k), above);
            }
        }
        if height > 0.0 || self.faces.is_empty() {
            feature = self.walk(feature, point);
        }
        self.measure(feature, point)
    }

    /// Goes from a feature through the walls that a point is past.
    #[inline(always)]
    fn walk(&self, mut feature: Feature, point: Vec3) -> Feature {
        /// A walk takes two or three. A longer one may be a cycle of round-off, so all are searched.
        const STEPS: usize = 8;
        for _ in 0..STEPS {
            match self.depth_in_region(feature, point) {
                (depth, beyond) if depth < 0.0 => feature = beyond,
                _ if self.is_under(feature, point) => break,
                _ => return feature,
            }
        }
        self.search(point)
    }

    #[inline(always)]
    fn is_under(&self, feature: Feature, point: Vec3) -> bool {
        matches!(feature, Feature::Face(k) if self.faces[k].normal.dot(point) < self.faces[k].offset)
    }

    /// Every feature, the flatter ones later.
    pub(super) fn features(&self) -> impl Iterator<Item = Feature> {
        let vertices = (0..self.vertices.len()).map(Feature::Vertex);
        let edges = (0..self.edges.len()).map(Feature::Edge);
        vertices.chain(edges).chain((0..self.faces.len()).map(Feature::Face))
    }

    /// The feature whose region a point outside is deepest in.
    #[cold]
    fn search(&self, point: Vec3) -> Feature {
        let depths = self
            .features()
            .filter(|&own| !self.is_under(own, point))
            .map(|own| (self.depth_in_region(own, point).0, own));
        depths.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(Feature::Vertex(0), |(_, own)| own)
    }

    #[inline(always)]
    fn measure(&self, feature: Feature, point: Vec3) -> Nearest<Vec3> {
        let offset = match feature {
            Feature::Face(k) => {
                let Face { normal, offset, .. } = self.faces[k];
                return Nearest {
                    feature,
                    distance: normal.dot(point) - offset,
                    direction: normal,
                };
            }
            Feature::Edge(k) => {
                let Edge { ends, along, .. } = self.edges[k];
                let offset = point - self.vertices[ends[0]];
                offset - along * along.dot(offset)
            }
            _ => point - self.vertices[feature.index()],
        };
        let distance = offset.length();
        Nearest { feature, distance, direction: offset * distance.max(f64::MIN_POSITIVE).recip() }
    }

    /// Its point that is farthest along a direction.
    #[inline]
    pub(super) fn farthest(&self, direction: Vec3) -> Vec3 {
        if let Some(axes) = self.half_axes() {
            return self.centre + oval::farthest(axes, direction);
        }
        let mut best = (f64::NEG_INFINITY, 0);
        for (k, vertex) in self.vertices.iter().enumerate() {
            let height = direction.dot(*vertex);
            best = if height > best.0 { (height, k) } else { best };
        }
        self.vertices[best.1]
    }

    /// The farthest that its vertices reach along a direction.
    #[inline]
    pub(super) fn support(&self, direction: Vec3) -> f64 {
        self.vertices.iter().map(|&vertex| direction.dot(vertex)).fold(f64::MIN, f64::max)
    }
}
