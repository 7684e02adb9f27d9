//! Convex parts as the picture sees them, and the order to paint them in.
//!
//! Every ray through two convex solids that do not overlap meets the same one first, so one ray
//! decides each pair. `page/solids.js` does the same for the page.

use std::f64::consts::TAU;

use tangere_model::kernel::Vec3;

/// More parts are painted by the depth of their middles, after the fixed ones.
const MOST_COMPARED: usize = 300;

/// A part in pixels: right, down, and toward the eye.
pub(super) struct Solid {
    /// Its body.
    pub actor: usize,
    pub is_fixed: bool,
    pub core: Vec<Vec3>,
    pub padding: f64,
    /// The faces that look toward the eye: each one's normal, and the corners of its flat part.
    pub faces: Vec<(Vec3, Vec<Vec3>)>,
}

/// Twice the signed area of a triangle in the picture.
fn area(a: Vec3, b: Vec3, c: Vec3) -> f64 {
    (b - a).cross(c - a).z
}

/// The convex hull of points in the picture, with a positive area.
pub(super) fn hull(mut points: Vec<Vec3>) -> Vec<Vec3> {
    points.sort_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
    let mut ring = Vec::new();
    for _ in 0..2 {
        let first = ring.len();
        for &point in &points {
            while matches!(ring[first..], [.., a, b] if area(a, b, point) <= 0.0) {
                ring.pop();
            }
            ring.push(point);
        }
        ring.pop();
        points.reverse();
    }
    if ring.is_empty() { points } else { ring }
}

/// What of a polygon lies in a hull.
pub(super) fn clipped(mut polygon: Vec<Vec3>, hull: &[Vec3]) -> Vec<Vec3> {
    for (&a, &b) in hull.iter().zip(hull.iter().cycle().skip(1)) {
        let mut kept = Vec::new();
        for (&from, &to) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
            let [near, far] = [from, to].map(|point| area(a, b, point));
            kept.extend((near >= 0.0).then_some(from));
            kept.extend((near * far < 0.0).then(|| from + (to - from) * (near / (near - far))));
        }
        polygon = kept;
    }
    polygon
}

/// A polygon around the circles of a radius about the corners of a hull.
pub(super) fn padded(hull_of_core: &[Vec3], radius: f64) -> Vec<Vec3> {
    let spokes = if radius > 3.0 { 16 } else { 4 };
    let spoke = |k: u8| {
        let (sin, cos) = (TAU * f64::from(k) / f64::from(spokes)).sin_cos();
        Vec3::new(cos, sin, 0.0) * radius
    };
    hull(hull_of_core.iter().flat_map(|&at| (0..spokes).map(move |k| at + spoke(k))).collect())
}

fn mean(points: &[Vec3]) -> Vec3 {
    points.iter().fold(Vec3::default(), |sum, &point| sum + point) * (points.len() as f64).recip()
}

impl Solid {
    /// How near the eye its surface is at a point of the picture.
    fn front(&self, at: Vec3) -> f64 {
        let flat = |vector: Vec3| Vec3 { z: 0.0, ..vector };
        if self.faces.is_empty() {
            let (from, along) = (self.core[0], self.core[self.core.len() - 1] - self.core[0]);
            let share = flat(at - from).dot(along) / flat(along).dot(along).max(1e-9);
            let foot = from + along * share.clamp(0.0, 1.0);
            return foot.z
                + (self.padding.powi(2) - flat(at - foot).dot(at - foot)).max(0.0).sqrt();
        }
        let depth = |(normal, corners): &(Vec3, Vec<Vec3>)| {
            corners[0].z - flat(at - corners[0]).dot(*normal) / normal.z
        };
        self.faces.iter().map(depth).fold(f64::INFINITY, f64::min)
    }
}

/// The solids from back to front, each with whether it hides part of a free body.
pub(super) fn back_to_front(solids: &[Solid]) -> Vec<(usize, bool)> {
    let mut behind = vec![Vec::new(); solids.len()];
    if solids.len() <= MOST_COMPARED {
        let outline = |solid: &Solid| padded(&hull(solid.core.clone()), solid.padding);
        let outlines = Vec::from_iter(solids.iter().map(outline));
        for (a, b) in (0..solids.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let shared = clipped(outlines[a].clone(), &outlines[b]);
            if shared.len() > 2 {
                let is_nearer = solids[a].front(mean(&shared)) > solids[b].front(mean(&shared));
                if is_nearer { behind[a].push(b) } else { behind[b].push(a) }
            }
        }
    }
    let mut rough = Vec::from_iter(0..solids.len());
    let depth = |k: usize| if solids[k].is_fixed { f64::MIN } else { mean(&solids[k].core).z };
    rough.sort_by(|&a, &b| depth(a).total_cmp(&depth(b)));
    let (mut order, mut seen) = (Vec::new(), vec![false; solids.len()]);
    rough.into_iter().for_each(|solid| visit(solid, &behind, &mut seen, &mut order));
    let hides = |solid: usize| behind[solid].iter().any(|&other| !solids[other].is_fixed);
    order.into_iter().map(|solid| (solid, hides(solid))).collect()
}

fn visit(solid: usize, behind: &[Vec<usize>], seen: &mut [bool], order: &mut Vec<usize>) {
    if !std::mem::replace(&mut seen[solid], true) {
        behind[solid].iter().for_each(|&other| visit(other, behind, seen, order));
        order.push(solid);
    }
}
