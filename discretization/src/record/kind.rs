//! The kinds of switch.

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
