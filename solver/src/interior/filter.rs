//! The filter: pairs of violation and barrier objective that a new point must improve on.

/// `gamma_theta` and `gamma_phi`: the margins by which a point must be better.
pub(super) const VIOLATION_MARGIN: f64 = 1e-5;
pub(super) const OBJECTIVE_MARGIN: f64 = 1e-8;

/// The two measures of progress, theta and phi.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Merit {
    pub violation: f64,
    pub objective: f64,
}

impl Merit {
    /// The corner that a better point must get past.
    pub fn with_margin(self) -> Self {
        Self {
            violation: (1.0 - VIOLATION_MARGIN) * self.violation,
            objective: self.objective - OBJECTIVE_MARGIN * self.violation,
        }
    }

    pub fn less(self, margin: f64) -> Self {
        Self { violation: self.violation - margin, objective: self.objective - margin }
    }

    /// The noise in the objective.
    pub fn round_off(self) -> f64 {
        10.0 * f64::EPSILON * self.objective.abs()
    }

    pub fn passes(self, corner: Self) -> bool {
        self.violation <= corner.violation
            || self.objective <= corner.objective + corner.round_off()
    }
}

#[derive(Default)]
pub(super) struct Filter {
    corners: Vec<Merit>,
}

impl Filter {
    pub fn accepts(&self, merit: Merit) -> bool {
        self.corners.iter().all(|&corner| merit.passes(corner))
    }

    pub fn add(&mut self, merit: Merit) {
        let new = merit.with_margin();
        self.corners.retain(|old| old.violation < new.violation || old.objective < new.objective);
        self.corners.push(new);
    }

    pub fn clear(&mut self) {
        self.corners.clear();
    }
}
