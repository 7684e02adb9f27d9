//! Integrals over the union of a body's parts, in which an overlap counts once.
//!
//! A polytope counts without its padding, and a sphere or a capsule as the solid that it is. All is
//! in closed form, but for what a round part shares with another part. What a cylinder or an ellipsoid
//! shares is that of its outline.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::PaddedPolytope;
use super::bounds::HalfSpace;
use super::mesh::Mesh;
use crate::vector::{Components, Vec3};

/// What a round part shares is summed over this many rings of columns along its axis, each of twice
/// as many. The error is about 1e-5 of that part.
const RINGS: usize = 192;
/// Each ring starts this share of a turn after the last. It is the golden angle, so that a flat side
/// meets no whole row of columns.
const STAGGER: f64 = 0.381_966;
/// Every column is tried against every part that is near. One such overlap takes some milliseconds,
/// and a thousand spheres in a heap have half a million. This is the most that are integrated.
const MOST_OVERLAPS: usize = 5000;
/// So many faces of a polytope cost as much as one overlap.
const FACES_PER_OVERLAP: usize = 16;
/// The square of a sine that stands for zero, where a column runs along a capsule's axis.
const LEAST_SQUARE: f64 = 1e-60;

/// Each round part, with the parts that count before it and may overlap it.
fn overlaps(parts: &[PaddedPolytope]) -> Vec<(&PaddedPolytope, Vec<&PaddedPolytope>)> {
    let with_reach = parts.iter().map(|part| {
        let reaches = part.vertices().map(|vertex| (Vec3::from(vertex) - part.centre).length());
        (part, reaches.fold(0.0, f64::max))
    });
    let (round, flat): (Vec<_>, Vec<_>) = with_reach.partition(|(part, _)| part.is_round());
    Vec::from_iter(round.iter().enumerate().map(|(k, &(part, reach))| {
        let near = flat.iter().chain(&round[..k]).filter_map(|&(other, other_reach)| {
            ((other.centre - part.centre).length() < other_reach + reach).then_some(other)
        });
        (part, near.collect())
    }))
}

/// Whether the round parts overlap few enough others for [`Moments::of`].
pub(super) fn is_integrable(parts: &[PaddedPolytope]) -> bool {
    let others = overlaps(parts).into_iter().flat_map(|(_, others)| others);
    let costs = others.map(|other| other.faces().len().div_ceil(FACES_PER_OVERLAP));
    costs.sum::<usize>() <= MOST_OVERLAPS
}

/// The integrals of 1, `x` and `x xᵀ`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Moments {
    volume: f64,
    first: Vec3,
    second: [Vec3; 3],
}

impl Moments {
    /// Those of the union, about the origin.
    pub fn of(parts: &[PaddedPolytope]) -> Self {
        let mut moments = Self::default();
        let flat = Vec::from_iter(parts.iter().filter(|part| !part.is_round()));
        for (k, part) in flat.iter().enumerate() {
            let mut pieces = vec![part.outer.clone()];
            for earlier in &flat[..k] {
                pieces =
                    pieces.into_iter().flat_map(|piece| subtract(piece, &earlier.outer)).collect();
            }
            pieces.iter().for_each(|piece| moments.add_mesh(piece, 1.0));
            if let Some(curved) = &part.curved {
                let (volume, axes) = curved.spread(part.padding());
                moments.add_mesh(&part.outer, -1.0);
                moments.add_point(volume, curved.centre);
                axes.iter().for_each(|&axis| moments.spread(volume, axis));
            }
        }
        for (part, others) in overlaps(parts) {
            moments.add_round(part);
            if !others.is_empty() {
                moments.remove_shared(part, &others);
            }
        }
        moments
    }

    pub fn centroid(&self) -> Vec3 {
        self.first * self.volume.recip()
    }

    /// The inertia of a unit mass, about the origin.
    pub fn gyration(&self) -> [Vec3; 3] {
        let trace: f64 = (0..3).map(|k| self.second[k].at(k)).sum();
        [0, 1, 2].map(|k| (Vec3::unit(k) * trace - self.second[k]) * self.volume.recip())
    }

    /// Adds `weight x xᵀ` to the second moment.
    fn spread(&mut self, weight: f64, x: Vec3) {
        (0..3).for_each(|k| self.second[k] = self.second[k] + x * (weight * x.at(k)));
    }

    fn add_point(&mut self, volume: f64, point: Vec3) {
        self.volume += volume;
        self.first = self.first + point * volume;
        self.spread(volume, point);
    }

    fn add_mesh(&mut self, Mesh { vertices, facets }: &Mesh, density: f64) {
        let apex = vertices[0];
        for facet in facets {
            for side in facet.ring[1..].windows(2) {
                let [a, b, c] = [facet.ring[0], side[0], side[1]].map(|k| vertices[k]);
                let volume = density * (a - apex).cross(b - apex).dot(c - apex) / 6.0;
                let middle = (apex + a + b + c) * 0.25;
                self.add_point(volume, middle);
                [apex, a, b, c]
                    .iter()
                    .for_each(|&corner| self.spread(volume / 20.0, corner - middle));
            }
        }
    }

    fn add_round(&mut self, part: &PaddedPolytope) {
        let (radius, (axis, length)) = (part.padding(), axis_of(part));
        let (shaft, ball) = (PI * radius * radius * length, 4.0 / 3.0 * PI * radius.powi(3));
        self.add_point(shaft + ball, part.centre);
        let across = radius * radius * (shaft / 4.0 + ball / 5.0);
        let caps = radius * radius / 5.0 + length * (length / 4.0 + 3.0 * radius / 8.0);
        (0..3).for_each(|k| self.spread(across, Vec3::unit(k)));
        self.spread(shaft * length * length / 12.0 + ball * caps - across, axis);
    }

    fn remove_shared(&mut self, part: &PaddedPolytope, others: &[&PaddedPolytope]) {
        let (radius, (axis, length)) = (part.padding(), axis_of(part));
        let across = [axis.across(), axis.cross(axis.across())];
        let (steps, mut spans) = ([FRAC_PI_2 / RINGS as f64, PI / RINGS as f64], Vec::new());
        for ring in 0..RINGS {
            // With this change of variable, the side of the ball is smooth.
            let (sin, cos) = ((ring as f64 + 0.5) * steps[0]).sin_cos();
            let area = radius * radius * sin * cos * steps[0].sin() * steps[1];
            let half = 0.5 * length + radius * cos;
            for column in 0..2 * RINGS {
                let (y, x) = (column as f64 * steps[1] + ring as f64 * TAU * STAGGER).sin_cos();
                let foot = part.centre + (across[0] * x + across[1] * y) * (radius * sin);
                spans.clear();
                spans.extend(others.iter().map(|other| span(other, foot, axis)));
                spans.sort_by(|a, b| a[0].total_cmp(&b[0]));
                let mut covered = -half;
                for &[low, high] in &spans {
                    let [low, high] = [low.max(covered), high.min(half)];
                    if low < high {
                        self.add_point(-area * (high - low), foot + axis * (0.5 * (low + high)));
                        self.spread(-area * (high - low).powi(3) / 12.0, axis);
                        covered = high;
                    }
                }
            }
        }
    }
}

/// The direction and the length of a round part's core.
fn axis_of(part: &PaddedPolytope) -> (Vec3, f64) {
    let [from, to] = part.ends();
    let length = (to - from).length();
    (if length > 0.0 { (to - from).normalised() } else { Vec3::unit(0) }, length)
}

const NO_SPAN: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];

/// The `t` at which `foot + t direction` enters a solid and leaves it.
fn span(part: &PaddedPolytope, foot: Vec3, direction: Vec3) -> [f64; 2] {
    let clip = |[low, high]: [f64; 2], plane: HalfSpace| {
        let (height, slope) = (plane.height(foot), plane.normal.dot(direction));
        match slope {
            0.0 if height > 0.0 => NO_SPAN,
            0.0 => [low, high],
            _ if slope < 0.0 => [low.max(-height / slope), high],
            _ => [low, high.min(-height / slope)],
        }
    };
    if !part.is_round() {
        return part.outer.planes().fold([f64::NEG_INFINITY, f64::INFINITY], clip);
    }
    // Where `offset + t slope` is shorter than the radius.
    let inside = |offset: Vec3, slope: Vec3| {
        let square = slope.dot(slope).max(LEAST_SQUARE);
        let middle = -offset.dot(slope) / square;
        let room = part.padding().powi(2) - (offset + slope * middle).length().powi(2);
        if room > 0.0 {
            [-1.0, 1.0].map(|sign| middle + sign * (room / square).sqrt())
        } else {
            NO_SPAN
        }
    };
    let ([from, to], (axis, _)) = (part.ends(), axis_of(part));
    let caps = [(-axis, from), (axis, to)]
        .map(|(normal, end)| HalfSpace { normal, offset: normal.dot(end) });
    let shaft = caps.into_iter().fold(inside(axis.cross(foot - from), axis.cross(direction)), clip);
    let pieces = [shaft, inside(foot - from, direction), inside(foot - to, direction)];
    let pieces = pieces.into_iter().filter(|[low, high]| low < high);
    pieces.fold(NO_SPAN, |a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

/// Convex pieces that make up what lies in `piece` and outside `hole`.
fn subtract(mut piece: Mesh, hole: &Mesh) -> Vec<Mesh> {
    if hole.planes().any(|plane| piece.vertices.iter().all(|&vertex| plane.height(vertex) >= 0.0)) {
        return vec![piece];
    }
    let mut pieces = Vec::new();
    for plane in hole.planes() {
        if piece.vertices.iter().any(|&vertex| plane.height(vertex) > 0.0) {
            pieces.extend(piece.clipped(plane.flipped()));
            let Some(rest) = piece.clipped(plane) else { break };
            piece = rest;
        }
    }
    pieces
}
