//! The outer loop: when and how the barrier parameter, the relaxation and the springs tighten.

use super::{Context, Outcome, Run};
use crate::Phase;
use crate::vector::max_abs;

/// `kappa_epsilon`: a barrier problem is solved to this multiple of mu.
const BARRIER_ACCURACY: f64 = 30.0;
/// A relaxed problem needs no more accuracy than this multiple of sigma.
const RELAXATION_ACCURACY: f64 = 0.1;
/// `kappa_mu` and `theta_mu`: the linear and the superlinear rate at which mu falls.
const BARRIER_FACTOR: f64 = 0.2;
const BARRIER_POWER: f64 = 1.5;
/// The superlinear rate at which sigma falls.
const RELAXATION_POWER: f64 = 1.2;
/// The springs are stiffened while they give more than this multiple of mu and of sigma.
const LARGEST_STRETCH: f64 = 10.0;

/// A cut raises mu if it leaves this many products above their bound, and costs this multiple of mu
/// for each bound. Mu then rises to at most this share of sigma.
const MANY_PRODUCTS: usize = 20;
const COSTLY_CUT: f64 = 10.0;
const LARGEST_ROOM: f64 = 0.1;
/// The most iterations for one barrier problem, unless the plan says otherwise.
const PATIENCE: usize = 3000;
const LARGEST_PENALTY: f64 = 1e9;

/// How the pairs enter a run.
#[derive(Clone, Copy, Default)]
pub(crate) struct Coupling {
    /// Sigma, the bound on each pair's product.
    pub relaxation: f64,
    /// Mu falls to `sigma / ratio` before sigma falls again. The larger it is, the more the
    /// objective, and not the barrier, decides which side of a pair opens.
    pub ratio: f64,
    /// The factor by which sigma falls.
    pub cut: f64,
    /// If positive, the products are not rows but cost this much, which rises until they meet sigma.
    pub penalty: f64,
}

/// How a run starts.
#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub phase: Phase,
    pub barrier: f64,
    pub coupling: Option<Coupling>,
    /// A row gives by `softness * mu` for each unit of its multiplier. Zero makes rows rigid.
    pub softness: f64,
    /// Whether the start's multipliers are to be used.
    pub warm: bool,
    /// The most iterations, in all and for one barrier problem.
    pub iterations: usize,
    pub patience: usize,
}

impl Plan {
    /// A cold start with rigid rows and no pairs.
    pub fn new(phase: Phase, barrier: f64) -> Self {
        Self {
            phase,
            barrier,
            coupling: None,
            softness: 0.0,
            warm: false,
            iterations: usize::MAX,
            patience: PATIENCE,
        }
    }
}

/// What is counted for each barrier problem.
#[derive(Clone, Copy, Default)]
pub(super) struct Stage {
    pub iterations: usize,
    pub restorations: usize,
    /// Iterations in a row whose step was very short.
    pub short_steps: usize,
    /// Iterations in a row whose step was lost in round-off.
    pub tiny_steps: usize,
    /// Iterations in a row that only the filter cut short.
    pub filtered_steps: usize,
    pub filter_resets: usize,
    /// Steps that only the Lagrangian accepted.
    pub lagrangian_steps: usize,
}

impl Run {
    /// Moves on to the next barrier problem, for as long as the present one is solved (equation 7).
    pub(super) fn tighten(&mut self, context: &mut Context) -> Result<(), Outcome> {
        loop {
            let sigma = self.coupling.relaxation;
            let mut floor = 0.1 * context.tolerance * self.errors.unit;
            if sigma > 0.0 {
                floor = floor.min(0.01 * sigma);
            }
            let accuracy =
                (BARRIER_ACCURACY * self.barrier.max(floor)).max(RELAXATION_ACCURACY * sigma);
            let solved = self.stage.tiny_steps >= 2 || self.barrier_error() <= accuracy;
            // Products this small leave no side above the acceptable level.
            let last = self.barrier <= 1.5 * floor
                && sigma <= (0.01 * context.acceptable.powi(2)).max(1e-16);
            if !solved || last && self.springs.is_empty() {
                return Ok(());
            }
            let stretch =
                max_abs(&self.now.unknowns[self.layout.variables..][self.springs.clone()]);
            if last || stretch > LARGEST_STRETCH * self.barrier.max(sigma) {
                self.stiffen(stretch, context.tolerance)?;
            } else {
                self.lower_parameters(floor, context)?;
            }
            self.stage = Stage::default();
            self.filter.clear();
            if sigma > 0.0 || !self.springs.is_empty() {
                self.load_springs(last);
                self.errors = self.measure(context);
                return Ok(());
            }
        }
    }

    /// Raises mu after a cut that costs the objective much, to that cost for each bound.
    ///
    /// The way back to feasibility is then long, and near the boundary each product would cut a
    /// step short in turn. Where the barrier rather than the objective holds the products up, their
    /// multipliers are of the order of mu, and nothing changes.
    fn make_room(&mut self, sigma: f64, previous_barrier: f64) {
        let excess = |row: usize| (self.now.rows[row] - sigma).max(0.0);
        let violated = self.products.clone().filter(|&row| excess(row) > 0.0).count();
        let cost = self.products.clone().map(|row| self.y[row].abs() * excess(row)).sum::<f64>()
            / self.z.len() as f64;
        if violated >= MANY_PRODUCTS && cost > COSTLY_CUT * previous_barrier {
            self.barrier = self.barrier.max(cost.min(LARGEST_ROOM * sigma));
        }
    }

    fn lower_parameters(&mut self, floor: f64, context: &mut Context) -> Result<(), Outcome> {
        let Coupling { relaxation: sigma, ratio, cut, penalty } = self.coupling;

        let matched = if sigma > 0.0 { (sigma / ratio).max(floor) } else { floor };
        if self.barrier > 1.5 * matched {
            self.barrier =
                (BARRIER_FACTOR * self.barrier).min(self.barrier.powf(BARRIER_POWER)).max(matched);
        } else if penalty > 0.0 && max_abs(&self.now.rows[self.products.clone()]) > sigma {
            if penalty >= LARGEST_PENALTY {
                return Err(Outcome::Infeasible);
            }
            self.coupling.penalty *= 10.0;
            self.differentiate(&mut context.form);
        } else if sigma <= 1.01 * self.pause_at {
            return Err(Outcome::Paused);
        } else {
            let sigma = (cut * sigma).min(sigma.powf(RELAXATION_POWER));
            let previous_barrier = self.barrier;
            self.coupling.relaxation = sigma;
            self.barrier = self.barrier.min(sigma / ratio).max(floor);
            self.layout.targets[self.products.clone()].fill(sigma);
            self.make_room(sigma, previous_barrier);
        }
        self.stiffening = (f64::INFINITY, 0);
        Ok(())
    }
}
