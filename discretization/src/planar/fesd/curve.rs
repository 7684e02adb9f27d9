//! A polynomial through a solved element, on which switches are looked for.

use super::element::Element;
use crate::planar::group::Point;
use crate::radau::MAX_STAGES;

/// The stage accelerations, interpolated and integrated twice. It starts with the element's
/// position and velocity, and ends at its position.
#[derive(Debug, Default)]
pub(super) struct Curve {
    /// For each coordinate, its coefficients in `τ = (t - start) / length`.
    coefficients: Vec<[f64; MAX_STAGES + 2]>,
    degree: usize,
    start: f64,
    length: f64,
}

impl Curve {
    pub fn fit(&mut self, start: &Point, element: &Element) {
        let (radau, h) = (element.radau, element.length);
        (self.degree, self.start, self.length) = (radau.stages + 1, start.time, h);
        self.coefficients.clear();
        self.coefficients.extend((0..start.q.len()).map(|k| {
            let mut own = [0.0; MAX_STAGES + 2];
            (own[1], own[2]) = (h * start.v[k], 0.5 * h * h * start.a[k]);
            for (stage, powers) in element.stages.iter().zip(&radau.powers) {
                let change = h * h * (stage.a[k] - start.a[k]);
                for (p, power) in powers[..radau.stages].iter().enumerate() {
                    own[p + 2] += change * power / ((p + 1) * (p + 2)) as f64;
                }
            }
            // What is left at the end is discretization error, or round-off that is best ignored.
            let left = element.end.q[k] - start.q[k] - own.iter().sum::<f64>();
            if left.abs() > 4.0 * f64::EPSILON * start.q[k].abs() {
                own[2] += left;
            }
            own[0] = start.q[k];
            own
        }));
    }

    /// A coordinate and its rate.
    #[inline]
    pub fn at(&self, coordinate: usize, tau: f64) -> (f64, f64) {
        let (mut value, mut slope) = (0.0, 0.0);
        for coefficient in self.coefficients[coordinate][..=self.degree].iter().rev() {
            (value, slope) = (value * tau + coefficient, slope * tau + value);
        }
        (value, slope / self.length)
    }

    /// Sets the time, the position and the velocity of a point.
    pub fn sample(&self, tau: f64, point: &mut Point) {
        point.time = self.start + tau * self.length;
        point.q.clear();
        point.v.clear();
        for (q, v) in (0..self.coefficients.len()).map(|k| self.at(k, tau)) {
            point.q.push(q);
            point.v.push(v);
        }
    }
}

/// Where `value` falls through zero, between a `low` end above zero and a `high` end below.
/// Each end is a place and its value. It stops at a value within `tolerance`.
///
/// Muller's method takes parabolas, so it finds the landing of a tiny bounce at once.
pub(super) fn crossing(
    mut value: impl FnMut(f64) -> f64,
    mut low: (f64, f64),
    mut high: (f64, f64),
    tolerance: f64,
) -> f64 {
    let mut at = 0.5 * (low.0 + high.0);
    if low.1 <= 0.0 {
        return at;
    }
    for round in 0..60 {
        let found = value(at);
        if found.abs() <= tolerance || high.0 - low.0 <= 1e-14 * high.0 || found.is_nan() {
            break;
        }
        let (left, right) = ((found - low.1) / (at - low.0), (high.1 - found) / (high.0 - at));
        let bend = (right - left) / (high.0 - low.0);
        // Expand about the nearer end of the new bracket, so that a root close to it keeps its digits.
        let (base, other) = if found > 0.0 { ((at, found), high) } else { (low, (at, found)) };
        let slope = if found > 0.0 { right } else { left } - bend * (other.0 - base.0);
        (low, high) = (base, other);
        let root = (slope * slope - 4.0 * bend * base.1).max(0.0).sqrt();
        let step =
            if slope < 0.0 { 2.0 * base.1 / (root - slope) } else { -0.5 * (slope + root) / bend };
        let inside = low.0 < base.0 + step && base.0 + step < high.0;
        at = if inside && round % 5 != 4 { base.0 + step } else { 0.5 * (low.0 + high.0) };
    }
    at
}
