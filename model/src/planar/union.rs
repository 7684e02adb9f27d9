//! Integrals over the union of a body's parts, in which an overlap counts once.
//!
//! A polygon counts without its padding, and a disc or a capsule as the solid that it is.

use std::f64::consts::PI;

use super::PaddedPolygon;
use super::clip::{Corner, Face, Moments, around, clip};
use crate::vector::Vec2;

/// The integrals of 1, `x`, `y`, `|x|²` and `|x|`.
type Integrals = [f64; 5];

/// Gauss's rule with five points on `[-1, 1]`: each node, and its weight.
const GAUSS: [[f64; 2]; 5] = [
    [-0.906_179_845_938_664, 0.236_926_885_056_189_1],
    [-0.538_469_310_105_683_1, 0.478_628_670_499_366_5],
    [0.0, 128.0 / 225.0],
    [0.538_469_310_105_683_1, 0.478_628_670_499_366_5],
    [0.906_179_845_938_664, 0.236_926_885_056_189_1],
];
/// An interval is halved at least and at most this often.
const DEPTHS: std::ops::Range<u32> = 3..30;
/// The error that an interval may add to an integral, as a share of that power of the union's reach.
const TOLERANCE: f64 = 1e-16;
/// About an origin that is this many times a shape's radius away, its centroid would keep ten
/// digits, and it loses three for each further factor of ten. So it is integrated about its centre.
const REMOTE: f64 = 100.0;

/// The moments of the union about the origin.
pub(super) fn moments(parts: &[PaddedPolygon]) -> Moments {
    let mut moments = Moments::default();
    if parts.iter().any(PaddedPolygon::is_round) {
        add_precisely(&mut moments, parts, parts, |moments, parts| {
            let [area, x, y, second, _] = integrate(parts);
            *moments = Moments { area, first: Vec2::new(x, y), second };
        });
    } else {
        for k in 0..parts.len() {
            add_precisely(&mut moments, &parts[k..=k], &parts[..=k], add_last);
        }
    }
    moments
}

/// Calls `add` on `parts`. If the `region` that it integrates is remote, it shifts them there first.
fn add_precisely(
    moments: &mut Moments,
    region: &[PaddedPolygon],
    parts: &[PaddedPolygon],
    add: impl Fn(&mut Moments, &[PaddedPolygon]),
) {
    let centre = region[0].centre;
    let radius = region.iter().map(|part| part.reach_from(centre)).fold(0.0, f64::max);
    if centre.norm() <= REMOTE * radius {
        return add(moments, parts);
    }
    let mut local = Moments::default();
    add(&mut local, &Vec::from_iter(parts.iter().map(|part| part.clone().seen_from(centre))));
    moments.add_shifted(local, centre);
}

/// Adds what the last of some polygons covers and the others do not.
fn add_last(moments: &mut Moments, parts: &[PaddedPolygon]) {
    let Some((last, earlier)) = parts.split_last() else { return };
    let mut pieces = vec![last.outline_ring()];
    for hole in earlier {
        pieces = pieces.into_iter().flat_map(|piece| subtract(piece, hole)).collect();
    }
    pieces.iter().for_each(|piece| moments.add(piece));
}

/// The mean distance of the union's points from the origin.
pub(super) fn mean_distance(parts: &[PaddedPolygon]) -> f64 {
    let [area, .., distance] = integrate(parts);
    distance / area
}

/// Convex pieces that make up what lies in `ring` and outside `hole`.
fn subtract(mut ring: Vec<Corner>, hole: &PaddedPolygon) -> Vec<Vec<Corner>> {
    let beyond = |face: &Face| ring.iter().all(|c| face.normal.dot(c.point) >= face.offset);
    if hole.faces.iter().any(beyond) {
        return vec![ring];
    }
    let (mut pieces, mut cut) = (Vec::new(), Vec::new());
    for &face in &hole.faces {
        if ring.iter().all(|corner| face.normal.dot(corner.point) <= face.offset) {
            continue;
        }
        clip(&ring, Face { normal: -face.normal, offset: -face.offset }, 0, &mut cut);
        pieces.push(cut.clone());
        clip(&ring, face, 0, &mut cut);
        std::mem::swap(&mut ring, &mut cut);
    }
    pieces
}

/// What a solid is between two neighbouring cuts across the x axis.
enum Slice {
    /// Its lower and its upper side, each through two points.
    Between([[Vec2; 2]; 2]),
    /// A disc, by its centre and its radius.
    Round(Vec2, f64),
}

impl Slice {
    fn at(&self, x: f64) -> [f64; 2] {
        match *self {
            Self::Between(sides) => sides.map(|[a, b]| a.y + (b.y - a.y) * (x - a.x) / (b.x - a.x)),
            Self::Round(centre, radius) => {
                let half = ((radius - x + centre.x) * (radius + x - centre.x)).max(0.0).sqrt();
                [centre.y - half, centre.y + half]
            }
        }
    }
}

/// Cuts the union at every corner and at the sides of every disc. In `y` the integrals are closed
/// forms, and in `x` adaptive quadrature finds where the outlines cross.
fn integrate(parts: &[PaddedPolygon]) -> Integrals {
    let (mut polygons, mut discs) = (Vec::<Vec<Vec2>>::new(), Vec::new());
    for part in parts {
        let (edges, radius) = (&part.core.edges, part.padding());
        if !part.is_round() {
            polygons.push(part.vertices().iter().map(|&vertex| vertex.into()).collect());
            continue;
        }
        discs.extend(edges.iter().map(|edge| (edge.start, radius)));
        let ends =
            edges.iter().flat_map(|e| [-radius, radius].map(|side| e.start + e.normal * side));
        polygons.extend((edges.len() == 2).then(|| ends.collect()));
    }
    let sides = discs.iter().flat_map(|(centre, radius)| [centre.x - radius, centre.x + radius]);
    let mut cuts = Vec::from_iter(polygons.iter().flatten().map(|v| v.x).chain(sides).chain([0.0]));
    cuts.sort_by(f64::total_cmp);
    cuts.dedup();
    let size = parts.iter().map(|part| part.reach_from(Vec2::default())).fold(0.0, f64::max);
    let tolerances = [2, 3, 3, 4, 3].map(|power| TOLERANCE * size.powi(power));

    let mut total = [0.0; 5];
    for (&left, &right) in cuts.iter().zip(&cuts[1..]) {
        let middle = 0.5 * (left + right);
        let round = discs.iter().filter(|(centre, radius)| (middle - centre.x).abs() < *radius);
        let straight = polygons.iter().filter_map(|ring| {
            let lower = around(ring).find(|(a, b)| a.x < middle && middle < b.x)?;
            let upper = around(ring).find(|(a, b)| b.x < middle && middle < a.x)?;
            Some(Slice::Between([lower.into(), upper.into()]))
        });
        let slices = Vec::from_iter(round.map(|&(c, r)| Slice::Round(c, r)).chain(straight));
        let mut spans = Vec::new();
        // With this change of variable, the side of a disc is smooth.
        let mut integrand = |angle: f64| {
            let (half, (sin, cos)) = (0.5 * (right - left), angle.sin_cos());
            column(&slices, middle - half * cos, &mut spans).map(|value| value * half * sin)
        };
        let whole = gauss(&mut integrand, [0.0, PI]);
        refine(&mut integrand, [0.0, PI], whole, (0, &tolerances), &mut total);
    }
    total
}

/// The integrals in `y` at one `x`.
fn column(slices: &[Slice], x: f64, spans: &mut Vec<[f64; 2]>) -> Integrals {
    let primitive = |y: f64| {
        let bend = if x * x > 0.0 { x * x * (y / x.abs()).asinh() } else { 0.0 };
        [y, x * y, 0.5 * y * y, y * (x * x + y * y / 3.0), 0.5 * (y * x.hypot(y) + bend)]
    };
    spans.clear();
    spans.extend(slices.iter().map(|slice| slice.at(x)));
    spans.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let (mut total, mut covered) = ([0.0; 5], f64::NEG_INFINITY);
    for &[low, high] in spans.iter() {
        if high > covered {
            let [from, to] = [low.max(covered), high].map(primitive);
            (0..5).for_each(|k| total[k] += to[k] - from[k]);
            covered = high;
        }
    }
    total
}

fn gauss(integrand: &mut impl FnMut(f64) -> Integrals, [from, to]: [f64; 2]) -> Integrals {
    let (half, mut total) = (0.5 * (to - from), [0.0; 5]);
    for [node, weight] in GAUSS {
        let values = integrand(from + half * (1.0 + node));
        (0..5).for_each(|k| total[k] += half * weight * values[k]);
    }
    total
}

fn refine(
    integrand: &mut impl FnMut(f64) -> Integrals,
    [from, to]: [f64; 2],
    whole: Integrals,
    (depth, tolerances): (u32, &Integrals),
    total: &mut Integrals,
) {
    let halves = [[from, 0.5 * (from + to)], [0.5 * (from + to), to]];
    let [first, second] = halves.map(|half| gauss(integrand, half));
    let differs = (0..5).any(|k| (first[k] + second[k] - whole[k]).abs() > tolerances[k]);
    if depth < DEPTHS.start || (differs && depth < DEPTHS.end) {
        refine(integrand, halves[0], first, (depth + 1, tolerances), total);
        refine(integrand, halves[1], second, (depth + 1, tolerances), total);
    } else {
        (0..5).for_each(|k| total[k] += first[k] + second[k]);
    }
}
