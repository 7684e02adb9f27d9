//! How elements are laid.

/// The tolerance of the steps among elements that have no error control, or that need their switches.
const STEP_TOLERANCE: f64 = 1e-10;

/// How a group's elements are laid.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scheme {
    pub stages: usize,
    /// The elements of a step, where there is no error control.
    pub elements: usize,
    pub tolerance: Option<f64>,
    /// Whether the interior-point method is asked for every mode first.
    pub homotopy: bool,
    /// Whether switches are found whatever that costs, as derivatives and plans need them.
    pub needs_switches: bool,
    /// The most elements that one step may take.
    pub budget: usize,
}

impl Scheme {
    /// The tolerance of the steps that cross switches.
    pub(super) fn step_tolerance(&self) -> f64 {
        let asked = self.tolerance.unwrap_or(STEP_TOLERANCE);
        if self.needs_switches { asked.min(STEP_TOLERANCE) } else { asked }
    }
}
