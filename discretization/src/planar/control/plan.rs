//! A plan, as users see it.

use std::fmt;

use tangere_model::planar::System;

use crate::control;
use crate::outcome::Status;
use crate::planar::{Mpcc, Planar, Trajectory};

/// Inputs for each interval, and the motion that they give.
///
/// Every figure comes from replaying the inputs, without feedback, in the simulator.
#[derive(Clone)]
pub struct Plan {
    pub(super) found: control::Plan<Planar>,
    trajectory: Trajectory,
    mpcc: Option<Mpcc>,
}

impl Plan {
    pub(super) fn new(system: &System, found: control::Plan<Planar>, mpcc: Option<Mpcc>) -> Self {
        Self { trajectory: Trajectory::new(system, found.replay.clone()), found, mpcc }
    }

    /// How the search ended. Solved means that the plan holds when replayed, is on no knife edge
    /// and meets its constraints to 1e-6. It is a local optimum at best.
    pub fn status(&self) -> Status {
        self.found.status
    }

    /// What went wrong and what to try. It is empty when solved.
    pub fn message(&self) -> &str {
        &self.found.message
    }

    /// The running cost and the terminal cost of the replayed motion.
    pub fn objective(&self) -> f64 {
        self.found.objective
    }

    /// One row for each interval, with `[fx, fy, torque]` for each free body.
    pub fn controls(&self) -> &[Vec<f64>] {
        &self.found.controls
    }

    /// The length of the plan, which the search chose if the time was free.
    pub fn horizon(&self) -> f64 {
        self.found.candidate.motion.horizon()
    }

    /// The replayed motion.
    pub fn trajectory(&self) -> &Trajectory {
        &self.trajectory
    }

    /// The largest difference between the final state that was planned and that of the replay.
    pub fn drift(&self) -> f64 {
        self.found.drift
    }

    /// How much a small change of the controls grows by the end: the largest change of the final
    /// state over the largest change of a control, for one fixed random change.
    pub fn growth(&self) -> f64 {
        self.found.growth
    }

    /// The worst violation of a bound, a hard goal or a user's constraint in the replay.
    pub fn constraint_violation(&self) -> f64 {
        self.found.violation
    }

    /// Whether the interior-point method converged on the FESD-J problem of the plan's contact
    /// sequence, to an objective within 0.2% of the replayed one. If not, the plan is just as true,
    /// but a nearby one may be cheaper.
    pub fn is_stationary(&self) -> bool {
        self.found.stationary
    }

    /// The iterations of all starts and of the interior-point method.
    pub fn iterations(&self) -> usize {
        self.found.iterations
    }

    /// Under [`Method::Paper`](crate::Method::Paper), the solution of the MPCC that the plan was
    /// made of.
    pub fn mpcc(&self) -> Option<&Mpcc> {
        self.mpcc.as_ref()
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Plan")
            .field("status", &self.status())
            .field("message", &self.message())
            .field("objective", &self.objective())
            .field("controls", &self.controls())
            .field("trajectory", &self.trajectory)
            .finish_non_exhaustive()
    }
}
