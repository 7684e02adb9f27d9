//! A plane between two cores, by Gilbert, Johnson and Keerthi's method.
//!
//! It only rules features out, so any plane will do, and a better one is only quicker.

use super::hull::Pair;
use crate::vector::{Components, Vec3};

/// Polytopes take a few rounds, and this many give a curved core three digits.
const ROUNDS: usize = 16;
/// It ends when the plane leaves less than this share of the distance unproved.
const CLOSE: f64 = 0.02;

/// A unit normal in the world, from the second core to the first, and how far apart they are along it.
/// The search ends once that is `enough`.
pub(super) fn separate(Pair { cores, poses: [a, b] }: Pair<f64, f64>, enough: f64) -> (Vec3, f64) {
    // The point of the difference of the two that is lowest along a direction.
    let lowest = |direction: Vec3| {
        a.point_in_world(cores[0].farthest(a.rotation.unrotate(-direction)))
            - b.point_in_world(cores[1].farthest(b.rotation.unrotate(direction)))
    };
    let mut nearest = a.point_in_world(cores[0].centre) - b.point_in_world(cores[1].centre);
    let (mut best, mut simplex, mut count) = ((Vec3::unit(2), f64::NEG_INFINITY), [nearest; 4], 0);
    for _ in 0..ROUNDS {
        let length = nearest.length();
        if length == 0.0 {
            break;
        }
        let normal = nearest * length.recip();
        simplex[count] = lowest(normal);
        let apart = normal.dot(simplex[count]);
        best = if apart > best.1 { (normal, apart) } else { best };
        if apart > enough || apart >= (1.0 - CLOSE) * length {
            break;
        }
        let is_first = count == 0;
        (nearest, count) = reduce(&mut simplex, count);
        if !is_first && nearest.length() >= length {
            break;
        }
    }
    best
}

/// The point of a simplex that is nearest to the origin, on a side that holds its `newest` vertex.
/// That side becomes the simplex, and the count of its vertices is returned too.
fn reduce(simplex: &mut [Vec3; 4], newest: usize) -> (Vec3, usize) {
    let apex = simplex[newest];
    let mut best = (apex, [apex; 4], 1);
    let mut offer = |point: Vec3, vertices: [Vec3; 4], count: usize| {
        if point.dot(point) < best.0.dot(best.0) {
            best = (point, vertices, count);
        }
    };
    for (k, &first) in simplex[..newest].iter().enumerate() {
        let u = first - apex;
        let share = -apex.dot(u) / u.dot(u);
        if 0.0 < share && share <= 1.0 {
            offer(apex + u * share, [apex, first, first, first], 2);
        }
        for &second in &simplex[..k] {
            let (v, normal) = (second - apex, u.cross(second - apex));
            let [s, t] =
                [v.cross(apex), apex.cross(u)].map(|own| own.dot(normal) / normal.dot(normal));
            if s > 0.0 && t > 0.0 && s + t <= 1.0 {
                offer(apex + u * s + v * t, [apex, first, second, second], 3);
            }
        }
    }
    *simplex = best.1;
    (best.0, best.2)
}
