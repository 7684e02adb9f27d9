//! A polynomial through a solved element, on which switches are looked for.

use std::ops::Range;

use tangere_model::kernel::Mechanics;

use super::element::Element;
use crate::collocation::radau::MAX_STAGES;
use crate::group::scales::GAP_ROUND_OFF;
use crate::group::{Group, Point};

type Polynomial = [f64; MAX_STAGES + 2];

/// The stage accelerations, interpolated and integrated twice. It starts with the element's
/// position and velocity, and ends at its position.
#[derive(Debug, Default)]
pub(super) struct Curve {
    /// For each coordinate, its step in the chart, by powers of `τ = (t - start) / length`.
    steps: Vec<Polynomial>,
    /// In a curved chart, the part of that which is not the integral of the velocity.
    bends: Vec<Polynomial>,
    degree: usize,
    length: f64,
    step: Vec<f64>,
}

impl Curve {
    pub fn fit<M: Mechanics>(&mut self, group: &Group<M>, start: &Point, element: &Element) {
        let (radau, h, n) = (element.collocation.radau, element.length, group.size());
        (self.degree, self.length) = (radau.stages + 1, h);
        self.step.resize(n, 0.0);
        group.mechanics.difference(&start.q, &element.end.q, &mut self.step);
        self.steps.clear();
        self.bends.clear();
        for k in 0..n {
            let mut own = [0.0; MAX_STAGES + 2];
            (own[1], own[2]) = (h * start.v[k], 0.5 * h * h * start.a[k]);
            for (stage, powers) in element.stages.iter().zip(&radau.powers) {
                let change = h * h * (stage.a[k] - start.a[k]);
                for (p, power) in
                    powers[..radau.stages].iter().enumerate().filter(|_| change != 0.0)
                {
                    own[p + 2] += change * power / ((p + 1) * (p + 2)) as f64;
                }
            }
            if !group.layout().is_flat {
                // The excess rate is zero at the start, so it is τ times a polynomial of the stages.
                let mut bend = [0.0; MAX_STAGES + 2];
                for (j, excess) in element.chart.excess.iter().skip(k).step_by(n).enumerate() {
                    for (p, power) in radau.powers[j][..radau.stages].iter().enumerate() {
                        bend[p + 2] += h * excess / radau.nodes[j] * power / (p + 2) as f64;
                    }
                }
                own.iter_mut().zip(bend).for_each(|(own, bend)| *own += bend);
                self.bends.push(bend);
            }
            // What is left at the end is discretization error, or round-off that is best ignored.
            let left = self.step[k] - own.iter().sum::<f64>();
            let round_off = if group.layout().is_flat {
                start.q[k].abs()
            } else {
                group.scales.resolution / (GAP_ROUND_OFF * group.layout().levers[k])
            };
            if left.abs() > 4.0 * f64::EPSILON * round_off {
                own[2] += left;
            }
            self.steps.push(own);
        }
    }

    /// A polynomial and its rate.
    #[inline(always)]
    fn at(&self, polynomial: &Polynomial, tau: f64) -> (f64, f64) {
        let (mut value, mut slope) = (0.0, 0.0);
        for coefficient in polynomial[..=self.degree].iter().rev() {
            (value, slope) = (value * tau + coefficient, slope * tau + value);
        }
        (value, slope / self.length)
    }

    /// Sets some velocities of a point that is a copy of the start, and the positions that go with them.
    #[inline]
    pub fn sample<M: Mechanics>(
        &mut self,
        mechanics: &M,
        start: &Point,
        tau: f64,
        own: Range<usize>,
        point: &mut Point,
    ) {
        point.time = start.time + tau * self.length;
        let is_flat = mechanics.layout().is_flat;
        for k in own {
            let (step, rate) = self.at(&self.steps[k], tau);
            if is_flat {
                (point.q[k], point.v[k]) = (start.q[k] + step, rate);
            } else {
                (self.step[k], point.v[k]) = (step, rate - self.at(&self.bends[k], tau).1);
            }
        }
        if !is_flat {
            mechanics.retract(&start.q, &self.step, &mut point.q);
        }
    }
}
