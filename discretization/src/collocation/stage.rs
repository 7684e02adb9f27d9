//! The equations of a stage of an element, stated once for every method.
//!
//! The unknowns of stage `i` are its acceleration `a_i` and the forces `λ_i` of the rows:
//!
//! ```text
//! v_i = v_0 + h Σ A_ij a_j,                     0 = f(q_i, v_i, u) - M(q_i) a_i + J(q_i)ᵀ λ_i,
//! d_i = h Σ A_ij chart_rate(d_j, v_j),          q_i = retract(q_0, d_i).
//! ```
//!
//! These are the paper's Runge-Kutta equations (14), with the positions in a chart about the
//! element's start. What fixes `λ_i` is the matter of the method: a [mode](crate::mode) holds some
//! rows, and an MPCC states complementarity pairs.

use tangere_model::Scalar;
use tangere_model::kernel::Equations;
use tangere_model::kernel::linear::{largest, zero};

use crate::collocation::radau::{MAX_STAGES, Radau};
use crate::group::Point;

/// The linear part of those equations.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Collocation {
    pub radau: &'static Radau,
    /// `A²`, which takes accelerations to positions: `d_i = c_i h v_0 + h² Σ A²_ij a_j` in a flat
    /// chart. With one stage it is 1/2 and not 1, so that a free fall is exact there too.
    pub squared: &'static [[f64; MAX_STAGES]; MAX_STAGES],
}

/// The stages of an element in its chart.
#[derive(Clone, Debug, Default)]
pub(crate) struct Chart<S = f64> {
    /// Stage by stage: `d_i` as a flat chart would have it, and `chart_rate(d_i, v_i) - v_i`.
    flat: Vec<S>,
    pub excess: Vec<S>,
    /// The share of the speed that the excess may be off by, beyond round-off.
    pub slack: f64,
    /// Whether its iteration starts from the last one, which was of nearly the same stages.
    pub resumes: bool,
    /// Room for a rate, and then each `d_i`.
    steps: Vec<S>,
}

impl Collocation {
    pub fn of(stages: usize) -> Self {
        let radau = Radau::of(stages);
        Self {
            radau,
            squared: if stages == 1 { &[[0.5; MAX_STAGES]; MAX_STAGES] } else { &radau.squared },
        }
    }

    /// The same equations without the accelerations, in a flat chart. With these weights of the
    /// start and then of each stage, the velocities sum to `h a_i`, and the positions to `h` times
    /// the velocity of [`Self::drift_weights`].
    pub fn increment_weights(&self, stage: usize) -> impl Iterator<Item = f64> + Clone + use<> {
        let inverse = &self.radau.inverse[stage][..self.radau.stages];
        std::iter::once(-inverse.iter().sum::<f64>()).chain(inverse.iter().copied())
    }

    /// The weights of the start's velocity and of a stage's own in the rate of that stage's position.
    pub fn drift_weights(&self) -> [f64; 2] {
        let own = self.squared[0][0] / self.radau.squared[0][0];
        [1.0 - own, own]
    }

    /// Sets the stages' times, velocities and positions from their accelerations.
    #[inline]
    pub fn integrate<S: Scalar>(
        &self,
        equations: &impl Equations,
        start: &Point<S>,
        h: S,
        stages: &mut [Point<S>],
        chart: &mut Chart<S>,
    ) {
        let (radau, n, is_flat) = (self.radau, start.v.len(), equations.layout().is_flat);
        if !is_flat {
            zero(&mut chart.flat, n * stages.len());
        }
        for (stage, node) in stages.iter_mut().zip(radau.nodes) {
            stage.time = start.time + node * h.value();
        }
        for k in 0..n {
            let mut a = [S::from(0.0); MAX_STAGES];
            a.iter_mut().zip(&*stages).for_each(|(a, stage)| *a = stage.a[k]);
            for (i, stage) in stages.iter_mut().enumerate().take(MAX_STAGES) {
                let (mut once, mut twice) = (S::from(0.0), S::from(0.0));
                for (j, &a) in a.iter().enumerate() {
                    once += a * radau.matrix[i][j];
                    twice += a * self.squared[i][j];
                }
                stage.v[k] = start.v[k] + h * once;
                let step = h * (start.v[k] * radau.nodes[i] + h * twice);
                if is_flat {
                    stage.q[k] = start.q[k] + step;
                } else {
                    chart.flat[i * n + k] = step;
                }
            }
        }
        if !is_flat {
            self.follow_chart(equations, start, h, stages, chart);
        }
    }

    /// Finds the steps in a curved chart, by substitution. Each round gains about the angle turned.
    fn follow_chart<S: Scalar>(
        &self,
        equations: &impl Equations,
        start: &Point<S>,
        h: S,
        stages: &mut [Point<S>],
        chart: &mut Chart<S>,
    ) {
        /// It only ends the iteration of an element that turns too far to be kept.
        const ROUNDS: usize = 40;
        let (n, layout) = (start.v.len(), equations.layout());
        if !chart.resumes {
            zero(&mut chart.excess, n * stages.len());
        }
        zero(&mut chart.steps, n * (stages.len() + 1));
        let (rate, steps) = chart.steps.split_at_mut(n);
        let speed =
            largest(stages.iter().map(|stage| layout.norm(stage.v.iter().map(|v| v.value()))));
        for _ in 0..ROUNDS {
            let mut change: f64 = 0.0;
            for (i, stage) in stages.iter().enumerate() {
                let step = &mut steps[i * n..][..n];
                step.copy_from_slice(&chart.flat[i * n..][..n]);
                for (excess, &weight) in
                    chart.excess.chunks_exact(n.max(1)).zip(&self.radau.matrix[i])
                {
                    step.iter_mut().zip(excess).for_each(|(step, &x)| *step += h * x * weight);
                }
                equations.chart_rate(step, &stage.v, rate);
                for (k, excess) in chart.excess[i * n..][..n].iter_mut().enumerate() {
                    let before = std::mem::replace(excess, rate[k] - stage.v[k]);
                    change = change.max((*excess - before).value().abs() * layout.levers[k]);
                }
            }
            if change <= chart.slack.max(2.0 * f64::EPSILON) * speed {
                break;
            }
        }
        for (i, stage) in stages.iter_mut().enumerate() {
            equations.retract(&start.q, &steps[i * n..][..n], &mut stage.q);
        }
    }
}
