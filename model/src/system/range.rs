//! The ranges that the numbers of a system must lie in.

/// What a setting of a coordinate must be on a joint that has none.
pub(super) const NO_COORDINATE: &str = "left out, as a weld or a ball has no coordinate";

/// A range with no ends.
pub(super) const OPEN: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// Whether two ends are in order, and each is in range or infinite on its own side.
pub(super) fn are_ends([low, high]: [f64; 2]) -> bool {
    low <= high && (low == OPEN[0] || low.abs() <= 1e30) && (high == OPEN[1] || high.abs() <= 1e30)
}

/// What such ends must be.
pub(super) const ENDS: &str = "the lower end and then the upper, each at most 1e30 in size or inf";

/// The range that a number must lie in. The bounds keep every product of the model finite.
#[derive(Clone, Copy)]
pub(crate) enum Range {
    Finite,
    NotNegative,
    Positive,
    Unit,
    PositiveOrZero,
    Stiffness,
    /// The length of a vector that has been normalised.
    Direction,
    /// This and the next three admit only zero, each for its own reason.
    OfFixedBody,
    OfWorld,
    OfNoCoordinate,
    OfCoincidentAnchors,
}

impl Range {
    /// Fails with the first value that is outside the range, and the range in words.
    pub(crate) fn admit(self, values: &[f64]) -> Result<(), (f64, &'static str)> {
        let (range, requirement) = match self {
            Self::Finite => (-1e30..=1e30, "a finite number, at most 1e30 in size"),
            Self::NotNegative => (0.0..=1e30, "zero or positive, and at most 1e30"),
            Self::Positive => (1e-40..=1e40, "positive, between 1e-40 and 1e40"),
            Self::PositiveOrZero if values == [0.0] => return Ok(()),
            Self::PositiveOrZero => (1e-40..=1e40, "zero, or between 1e-40 and 1e40"),
            Self::Stiffness => {
                (1e-20..=1e20, "between 1e-20 and 1e20 N/m: 1e6 yields a micron to a newton")
            }
            Self::Direction => (0.5..=2.0, "a direction, such as [1, 0], or [1, 0, 0] in space"),
            Self::Unit => (0.0..=1.0, "between 0 and 1"),
            Self::OfFixedBody => (0.0..=0.0, "zero on a fixed body"),
            Self::OfWorld => (0.0..=0.0, "given to a body, a part or a pair, and not to the world"),
            Self::OfNoCoordinate => (0.0..=0.0, NO_COORDINATE),
            Self::OfCoincidentAnchors => (0.0..=0.0, "zero while the two anchors are one point"),
        };
        values
            .iter()
            .find(|value| !range.contains(*value))
            .map_or(Ok(()), |&v| Err((v, requirement)))
    }
}
