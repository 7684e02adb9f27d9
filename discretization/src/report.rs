//! The plain records of a motion that are the same in every dimension.

use std::fmt;

/// What kind of switch an event is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EventKind {
    /// The velocity jumps.
    Impact,
    /// A force starts with no impulse.
    Contact,
    /// A force ends.
    Release,
    /// The faces or corners that carry the force change.
    Feature,
    /// Sliding stops.
    Stick,
    /// Sliding starts, or reverses.
    Slip,
}

impl fmt::Display for EventKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Impact => "impact",
            Self::Contact => "contact",
            Self::Release => "release",
            Self::Feature => "feature",
            Self::Stick => "stick",
            Self::Slip => "slip",
        })
    }
}

/// How much work a simulation took, and by which routes. Separate groups of bodies each count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Finite elements, or the steps of time-stepping.
    pub elements: usize,
    /// Elements that ended at a switch.
    pub switches: usize,
    /// Elements that were solved again shorter, as their error was too large or their iteration failed.
    pub rejected: usize,
    /// Iterations on the stage equations, by substitution or by Newton's method.
    pub newton_iterations: usize,
    /// Active sets that came from the geometry.
    pub geometric: usize,
    /// Active sets that came from the interior-point method.
    pub interior_point: usize,
    /// Iterations of the interior-point method.
    pub interior_point_iterations: usize,
    /// Very short time-stepping steps, across instants that no active set describes: where no
    /// finite contact force exists, or where contacts chatter at the level of round-off.
    pub bridged: usize,
}

impl Counts {
    /// The elements that were tried, and the bridges.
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
