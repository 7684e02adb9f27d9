//! What a solve returns, and how to start the next one from it.

use std::fmt;

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The point is feasible, complementary and stationary, by residuals recomputed from it.
    Solved,
    /// The violation has a local minimum above the tolerance. A feasible point may exist elsewhere.
    Infeasible,
    /// The objective falls without bound over feasible points.
    Unbounded,
    /// The limit on iterations or time was reached.
    Limit,
    /// The callback asked to stop.
    Cancelled,
    /// The method could make no more progress.
    Failed,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Solved => "solved",
            Self::Infeasible => "infeasible",
            Self::Unbounded => "unbounded",
            Self::Limit => "limit",
            Self::Cancelled => "cancelled",
            Self::Failed => "failed",
        })
    }
}

/// The strongest sign condition that the multipliers `(u, v)` of all biactive pairs meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Stationarity {
    /// W: no condition.
    Weak,
    /// C: `u v >= 0`.
    Clarke,
    /// M: both are positive, or `u v = 0`.
    Mordukhovich,
    /// S: both are nonnegative. A KKT point of a problem without biactive pairs is of this kind.
    Strong,
}

impl fmt::Display for Stationarity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Weak => "W",
            Self::Clarke => "C",
            Self::Mordukhovich => "M",
            Self::Strong => "S",
        })
    }
}

/// The best point that a solve found, whatever its [`Status`]. All figures are unscaled.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(crate) status: Status,
    pub(crate) message: String,
    pub(crate) x: Vec<f64>,
    pub(crate) objective: f64,
    pub(crate) iterations: usize,
    pub(crate) infeasibility: f64,
    pub(crate) complementarity: f64,
    pub(crate) dual_infeasibility: f64,
    pub(crate) row_multipliers: Vec<f64>,
    pub(crate) bound_multipliers: Vec<f64>,
    pub(crate) pair_multipliers: Vec<[f64; 2]>,
    pub(crate) stationarity: Option<Stationarity>,
    pub(crate) b_stationary: bool,
}

impl Solution {
    /// How the solve ended.
    pub fn status(&self) -> Status {
        self.status
    }

    /// A sentence on how the solve ended and, unless it is solved, what to try.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The point. It is within the variable bounds, unless those contradict each other.
    pub fn x(&self) -> &[f64] {
        &self.x
    }

    /// The objective at the point, in the problem's own sense.
    pub fn objective(&self) -> f64 {
        self.objective
    }

    /// The number of interior-point iterations, over all phases.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// The largest violation of a bound, of a row, or of the sign of a pair's row.
    pub fn infeasibility(&self) -> f64 {
        self.infeasibility
    }

    /// The largest `|min(G, H)|` over the pairs.
    pub fn complementarity(&self) -> f64 {
        self.complementarity
    }

    /// The error in stationarity: the largest part of the Lagrangian's gradient that no active bound
    /// and no round-off accounts for, relative to the size of the objective's variation.
    pub fn dual_infeasibility(&self) -> f64 {
        self.dual_infeasibility
    }

    /// `y` in the Lagrangian `f + y . rows + z . x`. When minimising, it is `<= 0` at a lower bound
    /// and `>= 0` at an upper one. Either way, `-y` is the objective's rate of change with the bound.
    pub fn row_multipliers(&self) -> &[f64] {
        &self.row_multipliers
    }

    /// `z` in the Lagrangian `f + y . rows + z . x`, with the signs of
    /// [`row_multipliers`](Self::row_multipliers). A variable held by a pair may have either sign.
    pub fn bound_multipliers(&self) -> &[f64] {
        &self.bound_multipliers
    }

    /// For each [`Pair`](crate::Pair), the MPCC multipliers of its two sides, in the order of its
    /// arguments. One is positive if moving that side off zero makes the objective worse. A
    /// variable that is in several pairs shows its whole multiplier in each.
    pub fn pair_multipliers(&self) -> &[[f64; 2]] {
        &self.pair_multipliers
    }

    /// The kind of stationarity that the multipliers show, if the problem is solved.
    pub fn stationarity(&self) -> Option<Stationarity> {
        self.stationarity
    }

    /// Whether it was proved that no branch through the point has a direction of first-order
    /// descent. False means "not proved".
    pub fn is_b_stationary(&self) -> bool {
        self.b_stationary
    }

    /// The point and its multipliers, to start a similar problem from.
    pub fn warm_start(&self) -> WarmStart {
        WarmStart::new(self.x.clone())
            .row_multipliers(self.row_multipliers.clone())
            .bound_multipliers(self.bound_multipliers.clone())
    }
}

/// A starting point that replaces the problem's own. With multipliers, the solver stays as near to
/// it as its residuals allow. To stay near one without, also lower
/// [`initial_barrier`](crate::Settings::initial_barrier) and
/// [`initial_relaxation`](crate::Settings::initial_relaxation).
#[derive(Clone, Debug)]
pub struct WarmStart {
    pub(crate) x: Vec<f64>,
    pub(crate) row_multipliers: Option<Vec<f64>>,
    pub(crate) bound_multipliers: Option<Vec<f64>>,
}

impl WarmStart {
    /// Starts at `x`, with estimated multipliers.
    pub fn new(x: Vec<f64>) -> Self {
        Self { x, row_multipliers: None, bound_multipliers: None }
    }

    /// Multipliers as in [`Solution::row_multipliers`].
    #[must_use]
    pub fn row_multipliers(mut self, multipliers: Vec<f64>) -> Self {
        self.row_multipliers = Some(multipliers);
        self
    }

    /// Multipliers as in [`Solution::bound_multipliers`].
    #[must_use]
    pub fn bound_multipliers(mut self, multipliers: Vec<f64>) -> Self {
        self.bound_multipliers = Some(multipliers);
        self
    }
}
