//! The plain records that a trajectory hands out.

use std::fmt;

/// What kind of switch an [`Event`] is.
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

/// A switch between two bodies. An impact stands for every change to its pair at that instant.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Event {
    /// When, in s.
    pub time: f64,
    /// What.
    pub kind: EventKind,
    /// The two bodies, as ascending indices into [`System::bodies`](super::System::bodies).
    pub bodies: [usize; 2],
    /// For an impact, the equivalent contact point: where the whole impulse acts.
    pub point: Option<[f64; 2]>,
    /// For an impact, the pair's total normal impulse, in N s.
    pub impulse: Option<f64>,
    /// For an impact, the total friction impulse, signed like [`ContactForce::friction`].
    pub friction_impulse: Option<f64>,
}

impl Event {
    pub(crate) fn new(time: f64, kind: EventKind, bodies: [usize; 2]) -> Self {
        Self { time, kind, bodies, point: None, impulse: None, friction_impulse: None }
    }
}

/// The force between two convex parts at one instant.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ContactForce {
    /// The two bodies, as ascending indices into [`System::bodies`](super::System::bodies).
    pub bodies: [usize; 2],
    /// The equivalent contact point.
    pub point: [f64; 2],
    /// The unit normal, pointing into the first body.
    pub normal: [f64; 2],
    /// The normal force, in N.
    pub force: f64,
    /// The friction on the first body, in N, along the normal turned a quarter to the left.
    pub friction: f64,
    /// The ends of the patch, if the parts meet on one.
    pub patch: Option<[[f64; 2]; 2]>,
}

/// How much work a simulation took, and by which routes. Separate groups of bodies each count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Finite elements, or the steps of time-stepping.
    pub elements: usize,
    /// Elements that ended at a switch.
    pub switches: usize,
    /// Elements that were cut and solved again, for their error or for Newton's method.
    pub rejected: usize,
    /// Iterations of Newton's method.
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
    pub(super) fn add(&mut self, other: &Self) {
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
