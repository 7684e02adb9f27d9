//! One finite element in a known mode: its [stage equations](crate::collocation::stage), solved by iteration.
//!
//! The mode gives each stage's acceleration as a function of its state. Plain substitution then
//! converges fast, and costs in proportion to the size of the group. Where the dynamics are stiff
//! it would not, and the iteration becomes Newton's method ([`newton`](super::newton)). A friction
//! that turns with its slip adds that direction as an unknown ([`turning`](super::turning)).

use tangere_model::kernel::Mechanics;
use tangere_model::kernel::linear::{axpy, largest, zero};

use super::newton::{Newton, Slopes};
use super::turning::{Turning, normalise_shares};
use crate::collocation::stage::{Chart, Collocation};
use crate::group::{Group, Point};
use crate::mode::{Breakdown, Manifold, Mode};

/// The error, as a share of the scales, that an exact solve leaves.
pub(crate) const ROUND_OFF: f64 = 2.0 * f64::EPSILON;
/// An iteration that gains less than this factor has stalled, or diverges.
const STALLED: f64 = 0.5;
/// A curved chart is followed to this share of the last change of the stages, and from a cold start
/// to this share of the speed.
const SLACK: f64 = 1e-2;
const FIRST_SLACK: f64 = 1e-4;
const MOST_ITERATIONS: usize = 40;
/// Newton's method gives up after so many renewals of its matrix that did not help.
const SETBACKS: usize = 3;

/// The dynamics that elements are solved on: a mode, and what is known of its stiffness.
#[derive(Debug, Default)]
pub(crate) struct Dynamics {
    pub manifold: Manifold,
    slopes: Slopes,
}

impl Dynamics {
    /// What Newton's method has cost since the last call, in evaluations and apart from its iterations.
    pub fn effort(&mut self) -> f64 {
        std::mem::take(&mut self.slopes.cost)
    }

    /// The mode, to be replaced.
    pub fn mode_mut(&mut self) -> &mut Mode {
        self.slopes.forget();
        self.manifold.mode_mut()
    }
}

pub(crate) struct Element {
    pub collocation: Collocation,
    /// The length `h` of the last solve.
    pub length: f64,
    /// Its projected end.
    pub end: Point,
    /// Its stages.
    pub stages: Vec<Point>,
    pub chart: Chart,
    /// The error, as a share of the scales, at which the iteration stops.
    pub accuracy: f64,
    /// Iterations so far.
    pub iterations: usize,
    /// What the mode would add to each stage's acceleration, and the change that is made of it.
    residual: Vec<f64>,
    change: Vec<f64>,
    newton: Newton,
    turning: Turning,
    guesses: Vec<Point>,
}

impl Element {
    pub fn new(stages: usize) -> Self {
        Self {
            collocation: Collocation::of(stages),
            length: 0.0,
            end: Point::default(),
            stages: vec![Point::default(); stages],
            chart: Chart::default(),
            accuracy: ROUND_OFF,
            iterations: 0,
            residual: Vec::new(),
            change: Vec::new(),
            newton: Newton::default(),
            turning: Turning::default(),
            guesses: Vec::new(),
        }
    }

    /// Solves from `start`, whose acceleration is that of the mode.
    pub fn solve<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        dynamics: &mut Dynamics,
        start: &Point,
        length: f64,
    ) -> Result<(), Breakdown> {
        self.stages.iter_mut().for_each(|stage| stage.set(start));
        self.converge(group, dynamics, start, length)?;
        self.settle(group, dynamics)
    }

    /// Becomes an element in which nothing moves.
    pub fn rest(&mut self, start: &Point, length: f64) {
        self.stages.iter_mut().chain([&mut self.end]).for_each(|stage| stage.set(start));
        self.length = length;
        self.end.time += length;
    }

    /// Becomes an element that was solved before. Returns false if that had other stages.
    pub fn recall(&mut self, stages_and_end: &[Point], length: f64) -> bool {
        let fits = stages_and_end.len() == self.stages.len() + 1;
        if fits {
            let own = self.stages.iter_mut().chain([&mut self.end]);
            own.zip(stages_and_end).for_each(|(own, known)| own.set(known));
            self.length = length;
        }
        fits
    }

    /// Solves a solved element of another order again, up to its last stage.
    pub fn solve_like<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        dynamics: &mut Dynamics,
        start: &Point,
        other: &Self,
    ) -> Result<(), Breakdown> {
        for (stage, node) in self.stages.iter_mut().zip(self.collocation.radau.nodes) {
            other.interpolate(dynamics.manifold.mode(), start, node, stage);
        }
        self.converge(group, dynamics, start, other.length)
    }

    /// Solves again from the same start with another length, from the last solution.
    pub fn resize<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        dynamics: &mut Dynamics,
        start: &Point,
        length: f64,
    ) -> Result<(), Breakdown> {
        /// Beyond these ratios of the lengths, the last solution is a worse guess than the start.
        const USEFUL: std::ops::RangeInclusive<f64> = 0.02..=1.2;
        let ratio = length / self.length;
        if USEFUL.contains(&ratio) {
            let mut guesses = std::mem::take(&mut self.guesses);
            guesses.resize(self.stages.len(), Point::default());
            for (guess, node) in guesses.iter_mut().zip(self.collocation.radau.nodes) {
                self.interpolate(dynamics.manifold.mode(), start, node * ratio, guess);
            }
            self.guesses = std::mem::replace(&mut self.stages, guesses);
            if self.converge(group, dynamics, start, length).is_ok()
                && self.settle(group, dynamics).is_ok()
            {
                return Ok(());
            }
        }
        self.solve(group, dynamics, start, length)
    }

    /// Moves a stored point along its mode.
    pub fn replay<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        dynamics: &mut Dynamics,
        point: &mut Point,
        length: f64,
    ) -> Result<(), Breakdown> {
        group.measure(point);
        dynamics.manifold.accelerate(group, point)?;
        self.solve(group, dynamics, point, length)?;
        point.set(&self.end);
        Ok(())
    }

    /// Sets a point's unknowns to the polynomials through those of the start and the stages. As
    /// their weights sum to 1, a constant stays exact.
    pub fn interpolate(&self, mode: &Mode, start: &Point, tau: f64, point: &mut Point) {
        point.set(start);
        let weights = self.collocation.radau.interpolation(tau);
        for (stage, weight) in self.stages.iter().zip(&weights[1..]) {
            for (own, (known, first)) in [
                (&mut point.a, (&stage.a, &start.a)),
                (&mut point.shares, (&stage.shares, &start.shares)),
            ] {
                own.iter_mut()
                    .zip(known)
                    .zip(first)
                    .for_each(|((x, known), first)| *x += weight * (known - first));
            }
        }
        normalise_shares(mode, &mut point.shares);
    }

    /// Projects the last stage to the end.
    pub fn settle<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        dynamics: &mut Dynamics,
    ) -> Result<(), Breakdown> {
        self.end.set(&self.stages[self.stages.len() - 1]);
        dynamics.manifold.settle(group, &mut self.end)
    }

    /// Sets the stages' states, forces and residuals.
    fn evaluate<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        manifold: &mut Manifold,
    ) -> Result<(), Breakdown> {
        let n = group.size();
        self.turning.clear();
        for (i, stage) in self.stages.iter_mut().enumerate() {
            let residual = &mut self.residual[i * n..][..n];
            residual.copy_from_slice(&stage.a);
            manifold.accelerate(group, stage)?;
            for (residual, a) in residual.iter_mut().zip(&mut stage.a) {
                (*residual, *a) = (*a - *residual, *residual);
            }
            self.turning.record(group, manifold, stage);
        }
        Ok(())
    }

    /// Sets the stages' states. A curved chart is followed to this share of the speed.
    #[inline]
    fn integrate<M: Mechanics>(&mut self, group: &Group<M>, start: &Point, slack: f64) {
        let Self { collocation, length, stages, chart, .. } = self;
        chart.slack = slack;
        collocation.integrate(&group.mechanics, start, *length, stages, chart);
        chart.resumes = true;
    }

    fn converge<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        dynamics: &mut Dynamics,
        start: &Point,
        length: f64,
    ) -> Result<(), Breakdown> {
        let (scales, n) = (group.scales, group.size());
        let Dynamics { manifold, slopes } = dynamics;
        // What an error in an acceleration does to the end, as a share of the scales.
        let effect = length / scales.speed * (0.5 * length / scales.time()).max(1.0);
        let mut plan = self.newton.plan(slopes, &scales, length, n * self.stages.len());
        let (mut before, mut setbacks) = (f64::INFINITY, 0);
        self.length = length;
        zero(&mut self.residual, n * self.stages.len());
        self.chart.resumes = false;
        let is_cold = self.stages.iter().all(|stage| stage.a == start.a);
        self.integrate(group, start, if is_cold { FIRST_SLACK } else { self.accuracy });
        for _ in 0..MOST_ITERATIONS {
            self.evaluate(group, manifold)?;
            if group.is_large() && group.alarm.has_rung() {
                return Err(Breakdown::Alarm);
            }
            if self.turning.is_empty() && self.residual.iter().all(|&r| r == 0.0) {
                if !group.layout().is_flat {
                    self.integrate(group, start, 0.0);
                }
                return Ok(());
            }
            let element = (&self.collocation, self.stages.as_slice(), length);
            self.newton.prepare(plan, slopes, group, manifold, element)?;
            self.change.clone_from(&self.residual);
            self.newton.solve(&mut self.change);
            let unknowns = (self.stages.as_mut_slice(), self.change.as_mut_slice());
            self.turning.correct(
                manifold.mode(),
                &self.newton,
                &self.collocation,
                length,
                unknowns,
            )?;
            let mut size: f64 = 0.0;
            for (stage, change) in self.stages.iter_mut().zip(self.change.chunks_exact(n.max(1))) {
                axpy(1.0, change, &mut stage.a);
                size = largest([size, effect * group.layout().norm(change.iter().copied())]);
            }
            self.iterations += 1;

            let rate = size / before;
            let left = if rate > 0.0 && rate < STALLED { size * rate / (1.0 - rate) } else { size };
            let is_noise = rate > STALLED && size <= self.noise(group, effect);
            let converged = left <= self.accuracy || is_noise;
            let was_fresh = plan.renews();
            plan =
                self.newton.replan(plan, slopes, rate, self.accuracy / size, n, self.stages.len());
            setbacks += usize::from(rate > STALLED && (was_fresh || !plan.renews()));
            if !converged && (!size.is_finite() || setbacks >= SETBACKS) {
                return Err(Breakdown::Stalled);
            } else if !converged && rate > 1.0 && plan.starts() {
                self.stages.iter_mut().for_each(|stage| stage.set(start));
                size = f64::INFINITY;
            }
            before = size;
            let slack = if converged { self.accuracy } else { size.min(1.0) };
            self.integrate(group, start, SLACK * slack);
            if converged {
                return Ok(());
            }
        }
        Err(Breakdown::Stalled)
    }

    /// The size of a change that round-off may explain, as a share of the scales.
    fn noise<M: Mechanics>(&self, group: &Group<M>, effect: f64) -> f64 {
        /// A contact with a small radius of curvature magnifies the round-off in the positions.
        const MAGNIFIED: f64 = 1e3;
        let last = &self.stages[self.stages.len() - 1];
        MAGNIFIED * group.scales.resolution / group.scales.length + effect * group.noise(last)
    }
}
