//! Convex polygons as rings of corners: cutting them by half-planes, and their moments.

use crate::shape::WELL_CROSSED;
use crate::vector::Vec2;

/// The half-plane `normal · x <= offset`, with a unit normal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Face {
    pub normal: Vec2,
    pub offset: f64,
}

/// A corner of a counter-clockwise ring, and the face along which the ring leaves it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Corner {
    pub point: Vec2,
    pub face: usize,
}

/// Each item of a ring with the one after it.
pub(super) fn around<T: Copy>(ring: &[T]) -> impl Iterator<Item = (T, T)> + '_ {
    ring.iter().copied().zip(ring.iter().copied().cycle().skip(1))
}

/// The ring whose faces are numbered like its points.
pub(super) fn ring_of(points: impl Iterator<Item = Vec2>) -> Vec<Corner> {
    points.enumerate().map(|(face, point)| Corner { point, face }).collect()
}

/// Writes the part of `ring` inside `face` to `kept`. The new side gets the number `label`.
pub(super) fn clip(ring: &[Corner], face: Face, label: usize, kept: &mut Vec<Corner>) {
    kept.clear();
    for (from, to) in around(ring) {
        let [a, b] = [from, to].map(|corner| face.normal.dot(corner.point) - face.offset);
        if a <= 0.0 {
            kept.push(from);
        }
        if (a <= 0.0) != (b <= 0.0) {
            let point = from.point + (to.point - from.point) * (a / (a - b));
            kept.push(Corner { point, face: if a <= 0.0 { label } else { from.face } });
        }
    }
}

/// The part of `ring` inside all `faces`, without the sides shorter than `shortest`.
pub(super) fn intersect(
    mut ring: Vec<Corner>,
    faces: impl Fn(usize) -> Face,
    count: usize,
    shortest: f64,
) -> Vec<Corner> {
    let mut kept = Vec::with_capacity(ring.len() + 1);
    for label in 0..count {
        clip(&ring, faces(label), label, &mut kept);
        std::mem::swap(&mut ring, &mut kept);
    }
    kept.clear();
    let long = |(from, to): &(Corner, Corner)| (to.point - from.point).norm() > shortest;
    kept.extend(around(&ring).filter(long).map(|(from, _)| from));
    if kept.len() < 3 || kept.iter().any(|corner| corner.face >= count) {
        return if kept.is_empty() { ring } else { kept };
    }
    // Where two faces cross at a good angle, their equations place the corner more exactly.
    for k in 0..kept.len() {
        let (a, b) = (faces(kept[(k + kept.len() - 1) % kept.len()].face), faces(kept[k].face));
        let sine = a.normal.cross(b.normal);
        if sine > WELL_CROSSED {
            kept[k].point =
                (a.normal.left() * b.offset - b.normal.left() * a.offset) * sine.recip();
        }
    }
    kept
}

/// The integrals of 1, `x` and `|x|²` over a region.
#[derive(Clone, Copy, Default)]
pub(super) struct Moments {
    pub area: f64,
    pub first: Vec2,
    pub second: f64,
}

impl Moments {
    /// Adds the region inside `ring`.
    pub fn add(&mut self, ring: &[Corner]) {
        for (Corner { point: a, .. }, Corner { point: b, .. }) in around(ring) {
            let twice = a.cross(b);
            self.area += twice / 2.0;
            self.first = self.first + (a + b) * (twice / 6.0);
            self.second += twice * (a.dot(a) + a.dot(b) + b.dot(b)) / 12.0;
        }
    }

    /// Adds a region whose moments were taken about the point `origin`.
    pub fn add_shifted(&mut self, Self { area, first, second }: Self, origin: Vec2) {
        self.area += area;
        self.first = self.first + first + origin * area;
        self.second += second + origin.dot(first * 2.0 + origin * area);
    }

    pub fn centroid(&self) -> Vec2 {
        self.first * self.area.recip()
    }
}

/// The mean of a ring's corners, which lies inside it.
pub(super) fn middle(ring: &[Corner]) -> Vec2 {
    let sum = ring.iter().fold(Vec2::default(), |sum, corner| sum + corner.point);
    sum * (ring.len() as f64).recip()
}
