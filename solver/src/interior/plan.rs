//! How a run starts.

use crate::Phase;

/// The most iterations for one barrier problem, unless the plan says otherwise.
const PATIENCE: usize = 3000;

/// How the pairs are relaxed in a run, and how that relaxation tightens.
#[derive(Clone, Copy, Default)]
pub(crate) struct Homotopy {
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
    /// Whether each iteration may choose mu. Not for a run with pairs.
    pub adaptive: bool,
    pub homotopy: Option<Homotopy>,
    /// The dual regularisation for each unit of mu.
    pub regularization: f64,
    /// Whether the start's multipliers are to be used.
    pub warm: bool,
    /// The most iterations, in all and for one barrier problem.
    pub iterations: usize,
    pub patience: usize,
    /// The run may end at a feasible point with an objective below this that is roughly optimal.
    pub enough: f64,
}

impl Plan {
    /// A cold start with no regularisation and no pairs.
    pub fn new(phase: Phase, barrier: f64) -> Self {
        Self {
            phase,
            barrier,
            adaptive: false,
            homotopy: None,
            regularization: 0.0,
            warm: false,
            iterations: usize::MAX,
            patience: PATIENCE,
            enough: f64::NEG_INFINITY,
        }
    }
}
