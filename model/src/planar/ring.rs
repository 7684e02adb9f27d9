//! The core of a planar part: a convex polygon, a segment or a point.

use crate::Parameter;
use crate::mechanics::Feature;
use crate::tree::Nearest;
use crate::vector::Vec2;

/// The sides of a core, counter-clockwise. A segment has two, and a point one of no length.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ring<P = f64> {
    pub(super) edges: Vec<Edge<P>>,
}

/// A side. It runs from `start`, along `normal.left()`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Edge<P = f64> {
    pub start: Vec2<P>,
    pub normal: Vec2<P>,
    pub length: P,
}

impl<P: Parameter> Ring<P> {
    #[inline(always)]
    pub(super) fn is_point(&self) -> bool {
        self.edges.len() == 1
    }

    /// The edge that ends at vertex `k`.
    #[inline]
    pub(super) fn edge_before(&self, k: usize) -> &Edge<P> {
        &self.edges[k.checked_sub(1).unwrap_or(self.edges.len() - 1)]
    }
}

impl Ring {
    /// The lines that bound the core: its edges, and the two ends of a segment.
    pub(super) fn walls(&self) -> impl Iterator<Item = Edge> {
        let ends = self.edges.iter().filter(|_| self.edges.len() == 2);
        self.edges
            .iter()
            .copied()
            .chain(ends.map(|edge| Edge { normal: -edge.normal.left(), ..*edge }))
    }

    /// The feature that is nearest to a point of the core's own frame.
    #[inline]
    pub(super) fn nearest(&self, point: Vec2) -> Nearest<Vec2> {
        // The nearest feature is the edge that the point is farthest above, or one of its ends.
        let (mut k, mut height) = (0, f64::NEG_INFINITY);
        for (index, edge) in self.edges.iter().enumerate() {
            let above = edge.normal.dot(point - edge.start);
            if above > height {
                (k, height) = (index, above);
            }
        }
        let edge = &self.edges[k];
        let along = edge.normal.cross(point - edge.start);
        let is_inside = height <= 0.0 && self.edges.len() > 2;
        if is_inside || ((0.0..=edge.length).contains(&along) && !self.is_point()) {
            return Nearest { feature: Feature::Edge(k), distance: height, direction: edge.normal };
        }
        let vertex = if along < 0.0 { k } else { (k + 1) % self.edges.len() };
        let offset = point - self.edges[vertex].start;
        let distance = offset.norm();
        Nearest { feature: Feature::Vertex(vertex), distance, direction: offset * distance.recip() }
    }
}
