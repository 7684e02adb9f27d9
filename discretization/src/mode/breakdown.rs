//! Why the equations of a mode have no answer at a point, or over an element.

/// A shorter element, another mode or a step may still get through.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Breakdown {
    /// The mass, the held rows or the matrix of an iteration cannot be factorised.
    Singular,
    /// An acceleration is not finite.
    NotFinite,
    /// An iteration, a projection or the search for a switch does not converge.
    Stalled,
    /// The alarm has rung.
    Alarm,
}

impl Breakdown {
    /// Fails with this cause, unless something holds.
    #[inline(always)]
    pub fn unless(self, holds: bool) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(self) }
    }
}
