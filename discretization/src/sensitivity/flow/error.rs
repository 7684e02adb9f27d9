//! The error of a stretch, for a direction and for a gradient.

use tangere_model::kernel::linear::largest;
use tangere_model::kernel::{Mechanics, Taped};

use super::Flow;
use super::stages::Stages;
use crate::collocation::radau::Radau;
use crate::group::Group;
use crate::sensitivity::chain::Found;

/// The error is measured against at least this share of a direction's peak.
const FLOOR: f64 = 1e-3;

impl Flow {
    /// The error of a direction. With `z` the step in units of the equation's own time, the stages'
    /// rates have a leading coefficient of `z^s / (s - 1)!`.
    pub(super) fn error<M: Mechanics>(
        &self,
        group: &Group<M>,
        start: &[Taped],
        found: Found,
        peak: f64,
    ) -> f64 {
        let (Stages { size: n, width, length, radau, .. }, own) = (&self.stages, &self.taped);
        let (layout, scales) = (group.layout(), &group.scales);
        let highest = |rates: &[Taped], width: usize| {
            layout.norm((0..*n).map(|k| leading(radau, |j| found(rates[j * width + k]))))
        };
        let rate = (highest(&own.values, *width) / scales.speed)
            .max(highest(&own.carried, *n) / scales.length);
        let size = |state: &[Taped]| {
            let [q, v] = [&state[..*n], &state[*n..]]
                .map(|part| layout.norm(part.iter().map(|&x| found(x))));
            (q / scales.length).max(v / scales.speed)
        };
        let end = &own.states[2 * n * (radau.stages - 1)..];
        error_of(radau, length * rate, largest([size(start), size(end), FLOOR * peak]), 2.0)
    }

    /// The error of a gradient. Those in `δv` at the stages have a leading coefficient of `z^(s-1) / (s - 1)!`.
    pub(super) fn error_of_gradient<M: Mechanics>(
        &self,
        group: &Group<M>,
        start: &[Taped],
        found: Found,
        peak: f64,
    ) -> f64 {
        let (Stages { size: n, length, radau, .. }, scales) = (&self.stages, &group.scales);
        let (s, levers) = (radau.stages, &group.layout().levers);
        let in_v = |j: usize, k: usize| {
            found(self.kicks[j * n + k]) * scales.speed / (length * radau.weights()[j] * levers[k])
        };
        let in_q = (0..*n).map(|k| found(start[k]) * scales.length / levers[k]);
        let size =
            largest((0..s * n).map(|k| in_v(k / n, k % n)).chain(in_q).chain([FLOOR * peak]));
        let highest = largest((0..*n).map(|k| leading(radau, |j| in_v(j, k))));
        error_of(radau, highest, size, 2.0 * s as f64 / (s - 1) as f64)
    }
}

/// The leading coefficient of the polynomial through a value at each stage.
fn leading(radau: &Radau, value: impl Fn(usize) -> f64) -> f64 {
    (0..radau.stages).map(|j| radau.powers[j][radau.stages - 1] * value(j)).sum()
}

/// A step errs by `z^2s s! (s - 1)! / ((2s)! (2s - 1)!)`, and this `power` takes a leading coefficient to `z^2s`.
fn error_of(radau: &Radau, leading: f64, size: f64, power: f64) -> f64 {
    let (s, factorial) = (radau.stages, |k: usize| (1..=k).product::<usize>() as f64);
    let constant = factorial(s) * factorial(s - 1) / (factorial(2 * s) * factorial(2 * s - 1));
    if size == 0.0 { 0.0 } else { constant * (factorial(s - 1) * leading / size).powf(power) }
}
