//! Newton's method for a stiff element: when it is worth its cost, and its matrix.
//!
//! With the mode's acceleration `F(q, v)`, the matrix is `I - h A ⊗ ∂F/∂v - h² A² ⊗ ∂F/∂q`. It only
//! steers the iteration and does not affect its limit, so the slopes come from differences, which
//! also serve a force that is a plain closure.

use tangere_model::kernel::Mechanics;
use tangere_model::kernel::linear::{Lu, zero};

use crate::collocation::stage::Collocation;
use crate::group::scales::Scales;
use crate::group::{Group, Point};
use crate::mode::{Breakdown, Manifold};

/// The most unknowns of the dense matrix. Its factorisation then takes some tenths of a second.
const MOST_UNKNOWNS: usize = 1200;
/// Substitution gains about a digit an iteration where damping takes this share of a velocity away
/// in one element.
const DAMPED: f64 = 0.4;
/// Beyond this many unknowns that share grows with their number, up to `MOST_DAMPED` times.
const FEW_UNKNOWNS: f64 = 60.0;
const MOST_DAMPED: f64 = 5.0;
/// An element of this share of the length that needed slopes needs them too.
const STILL_STIFF: f64 = 0.3;
/// An iteration that leaves less than the first share of its error needs no help. One that leaves
/// more than the second will fail.
const FAST_RATE: f64 = 0.02;
const SLOW_RATE: f64 = 0.6;
/// What halving the element costs, and what Newton's method still takes, in iterations.
const HALVING: f64 = 60.0;
const NEWTON_ITERATIONS: f64 = 3.0;
/// The factors serve for lengths within this share of their own.
const SIMILAR: f64 = 0.05;
/// The step of a difference, as a share of the scales.
const STEP: f64 = 1e-7;
/// An evaluation costs about this many operations for each coordinate.
const EVALUATION: f64 = 200.0;

/// The slopes of the mode's acceleration: of one stage that stands for all, or of each.
#[derive(Debug, Default)]
pub(super) struct Slopes {
    /// For each set and each coordinate, the slope in its position, and then in its velocity.
    columns: Vec<f64>,
    sets: usize,
    /// The length of the element that needed them, and how often they have been taken.
    length: f64,
    version: usize,
    /// The evaluations that they and the matrices have cost, since this was last taken.
    pub cost: f64,
    probe: Point,
    base: Vec<f64>,
    step: Vec<f64>,
}

/// What the next iteration solves with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Plan {
    Substitute,
    /// The slopes that there are.
    Reuse,
    /// Fresh ones, as substitution has failed or would.
    Start,
    /// Fresh ones of one stage.
    Renew,
    /// Fresh ones of every stage.
    RenewEach,
}

impl Plan {
    pub fn renews(self) -> bool {
        !matches!(self, Self::Substitute | Self::Reuse)
    }

    pub fn starts(self) -> bool {
        self == Self::Start
    }
}

#[derive(Debug, Default)]
pub(super) struct Newton {
    matrix: Lu,
    /// The stages of the matrix, or none if the iteration substitutes.
    stages: Option<usize>,
    /// The length and the version of the slopes that it was factorised for.
    length: f64,
    version: usize,
    /// Whether this solve has taken slopes.
    has_renewed: bool,
    scratch: Vec<f64>,
}

impl Slopes {
    pub fn forget(&mut self) {
        self.sets = 0;
    }

    fn take<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        manifold: &mut Manifold,
        points: &[Point],
    ) -> Result<(), Breakdown> {
        let n = group.size();
        self.columns.clear();
        self.version += 1;
        self.sets = 0;
        self.cost += ((2 * n + 1) * points.len()) as f64;
        for point in points {
            self.probe.set(point);
            manifold.accelerate(group, &mut self.probe)?;
            Breakdown::Alarm.unless(!group.alarm.has_rung())?;
            self.base.clone_from(&self.probe.a);
            let is_static = group.layout().is_linear
                && group.forcing.field.is_none()
                && manifold.mode().rows.is_empty();
            for k in 0..n {
                for moves in [true, false] {
                    if moves && is_static {
                        self.columns.resize(self.columns.len() + n, 0.0);
                        continue;
                    }
                    let scale = if moves { group.scales.length } else { group.scales.speed };
                    let size = STEP * scale / group.layout().levers[k];
                    if moves {
                        zero(&mut self.step, n);
                        self.step[k] = size;
                        group.mechanics.retract(&point.q, &self.step, &mut self.probe.q);
                    } else {
                        self.probe.q.clone_from(&point.q);
                        self.probe.v[k] += size;
                    }
                    manifold.accelerate(group, &mut self.probe)?;
                    self.probe.v[k] = point.v[k];
                    self.columns.extend(
                        self.probe.a.iter().zip(&self.base).map(|(a, base)| (a - base) / size),
                    );
                }
            }
        }
        self.sets = points.len();
        Ok(())
    }
}

impl Newton {
    /// How the solve of an element starts.
    pub fn plan(&mut self, slopes: &Slopes, scales: &Scales, length: f64, unknowns: usize) -> Plan {
        self.has_renewed = false;
        // A large group bears a few more iterations better than the matrix.
        let damped = DAMPED * (unknowns as f64 / FEW_UNKNOWNS).clamp(1.0, MOST_DAMPED);
        let is_damped = length * scales.relaxation > damped;
        match slopes.sets {
            _ if unknowns > MOST_UNKNOWNS => Plan::Substitute,
            0 if is_damped => Plan::Start,
            1.. if is_damped || length > STILL_STIFF * slopes.length => Plan::Reuse,
            _ => Plan::Substitute,
        }
    }

    /// How it goes on, after an iteration that gained `rate`, with the factor `needed` to go.
    pub fn replan(
        &self,
        plan: Plan,
        slopes: &Slopes,
        rate: f64,
        needed: f64,
        n: usize,
        stages: usize,
    ) -> Plan {
        let stay = if plan == Plan::Substitute { plan } else { Plan::Reuse };
        if rate < FAST_RATE || n * stages > MOST_UNKNOWNS {
            return stay;
        }
        // Both in iterations. Where this one diverges, halving the element is the alternative.
        let remaining = if rate < SLOW_RATE { needed.ln() / rate.ln() } else { HALVING };
        let sets = if self.has_renewed { stages } else { 1 };
        let factorising = ((n * stages) as f64).powi(2) / (3.0 * EVALUATION);
        let renewal = NEWTON_ITERATIONS + (2 * n * sets) as f64 / stages as f64 + factorising;
        match plan {
            _ if remaining <= renewal => stay,
            Plan::Substitute if slopes.sets > 0 => Plan::Renew,
            Plan::Substitute => Plan::Start,
            _ if self.has_renewed => Plan::RenewEach,
            _ => Plan::Renew,
        }
    }

    /// Takes the slopes and factorises, as far as the plan asks.
    pub fn prepare<M: Mechanics>(
        &mut self,
        plan: Plan,
        slopes: &mut Slopes,
        group: &mut Group<M>,
        manifold: &mut Manifold,
        (collocation, stages, length): (&Collocation, &[Point], f64),
    ) -> Result<(), Breakdown> {
        self.stages = (plan != Plan::Substitute).then_some(stages.len());
        if plan.renews() {
            let points =
                if plan == Plan::RenewEach { stages } else { &stages[stages.len() / 2..][..1] };
            (self.has_renewed, slopes.length) = (true, length);
            slopes.take(group, manifold, points)?;
        }
        let is_current =
            self.version == slopes.version && (length - self.length).abs() <= SIMILAR * length;
        if plan == Plan::Substitute || is_current {
            return Ok(());
        }
        let (n, s) = (group.size(), stages.len());
        slopes.cost += (n * n * s.pow(3)) as f64 / (3.0 * EVALUATION);
        self.matrix.reset(n * s);
        for i in 0..s {
            let set = if slopes.sets == s { i } else { slopes.sets / 2 };
            let columns = slopes.columns[set * 2 * n * n..].chunks_exact(2 * n);
            for (l, (in_q, in_v)) in columns.take(n).map(|both| both.split_at(n)).enumerate() {
                self.matrix.add(l * s + i, l * s + i, 1.0);
                for k in (0..n).filter(|&k| in_q[k] != 0.0 || in_v[k] != 0.0) {
                    for j in 0..s {
                        let slope = length * collocation.squared[i][j] * in_q[k]
                            + collocation.radau.matrix[i][j] * in_v[k];
                        self.matrix.add(k * s + i, l * s + j, -length * slope);
                    }
                }
            }
        }
        let factorised = self.matrix.factor();
        (self.version, self.length) = (slopes.version, if factorised { length } else { 0.0 });
        Breakdown::Singular.unless(factorised)
    }

    /// Replaces a residual, stage by stage, by the change of the accelerations.
    pub fn solve(&mut self, residual: &mut [f64]) {
        let Some(stages) = self.stages else { return };
        let n = residual.len() / stages;
        // The matrix has the stages of a coordinate side by side, which keeps it narrow.
        self.scratch.clear();
        self.scratch.extend(
            (0..n).flat_map(|k| (0..stages).map(move |i| i * n + k)).map(|at| residual[at]),
        );
        self.matrix.solve(&mut self.scratch);
        for (k, own) in self.scratch.chunks_exact(stages).enumerate() {
            own.iter().enumerate().for_each(|(i, &change)| residual[i * n + k] = change);
        }
    }

    /// The same for `width` residuals side by side, whose rows are in the order of the matrix.
    pub fn solve_rows(&self, residuals: &mut [f64], width: usize) {
        if self.stages.is_some() {
            self.matrix.solve_rows(residuals, width);
        }
    }
}
