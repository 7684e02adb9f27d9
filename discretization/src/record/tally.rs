//! What a motion cost, and how much of it is of low order.

/// How much work a simulation took, and by which routes. Separate groups of bodies each count,
/// and so does work that was done again or in vain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Finite elements, or the steps of time-stepping.
    pub elements: usize,
    /// Elements that ended at a switch.
    pub switches: usize,
    /// Elements and steps that were solved again shorter, as their error was too large or their iteration failed.
    pub rejected: usize,
    /// Iterations on the stage equations, by substitution or by Newton's method.
    pub newton_iterations: usize,
    /// Active sets that came from the geometry.
    pub geometric: usize,
    /// Active sets that came from the interior-point method.
    pub interior_point: usize,
    /// Iterations of the interior-point method.
    pub interior_point_iterations: usize,
    /// Steps that crossed switches without finding them, where those crowd or where no finite
    /// contact force exists. Under time-stepping, the steps that splitting added.
    pub bridged: usize,
}

impl Counts {
    /// The elements that were tried, and the steps.
    pub(crate) fn attempts(&self) -> usize {
        self.elements + self.rejected + self.bridged
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.elements += other.elements;
        self.switches += other.switches;
        self.rejected += other.rejected;
        self.newton_iterations += other.newton_iterations;
        self.geometric += other.geometric;
        self.interior_point += other.interior_point;
        self.interior_point_iterations += other.interior_point_iterations;
        self.bridged += other.bridged;
    }
}

/// How much of a motion was crossed by steps of low order, in place of finite elements. Each figure
/// is that of the body, or the mechanism, for which it is largest.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct LowOrder {
    /// The time that those steps cover, in s.
    pub time: f64,
    /// The sum of their estimated errors, as a share of the size of the bodies. It leaves out how
    /// the motion then magnifies them.
    pub error: f64,
    /// The largest error of a step that could not be held to the tolerance, or zero.
    pub excess: f64,
}

impl LowOrder {
    /// Goes on by the steps of another.
    pub(crate) fn add(&mut self, later: &Self) {
        self.time += later.time;
        self.error += later.error;
        self.excess = self.excess.max(later.excess);
    }

    /// The larger of each figure.
    pub(crate) fn max(self, other: &Self) -> Self {
        let Self { time, error, excess } = *other;
        Self {
            time: self.time.max(time),
            error: self.error.max(error),
            excess: self.excess.max(excess),
        }
    }
}
