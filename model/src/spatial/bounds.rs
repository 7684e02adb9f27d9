//! Half-spaces, balls and triples: the simple things that hulls and meshes are found with.

use crate::vector::{Components, Vec3};

/// The points `x` with `normal · x <= offset`. The normal has unit length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct HalfSpace {
    pub normal: Vec3,
    pub offset: f64,
}

impl HalfSpace {
    pub fn height(&self, point: Vec3) -> f64 {
        self.normal.dot(point) - self.offset
    }

    pub fn flipped(self) -> Self {
        Self { normal: -self.normal, offset: -self.offset }
    }
}

/// Three of some vectors that span a large volume, picked greedily, and that volume.
pub(super) fn widest_triple(vectors: &[Vec3]) -> Option<([usize; 3], f64)> {
    let best = |size: &dyn Fn(Vec3) -> f64| {
        (0..vectors.len()).max_by(|&a, &b| size(vectors[a]).total_cmp(&size(vectors[b])))
    };
    let first = best(&|v| v.length())?;
    let second = best(&|v| vectors[first].cross(v).length())?;
    let area = vectors[first].cross(vectors[second]);
    let third = best(&|v| area.dot(v).abs())?;
    Some(([first, second, third], area.dot(vectors[third])))
}

/// The mean of some points, and the distance of the farthest from it.
pub(super) fn ball(points: impl Iterator<Item = Vec3> + Clone) -> (Vec3, f64) {
    let centre = Vec3::mean(points.clone());
    (centre, points.map(|point| (point - centre).length()).fold(0.0, f64::max))
}
