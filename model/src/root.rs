//! The root finder, and the bracket of searches that have more than values to go by, or less.

/// An interval in which something is sought.
#[derive(Clone, Copy, Debug)]
pub struct Bracket {
    /// It is not yet here.
    pub low: f64,
    /// It has been passed here.
    pub high: f64,
}

impl Bracket {
    /// Moves an end to a place that has been tried.
    #[inline]
    pub fn narrow(&mut self, at: f64, is_past: bool) {
        *if is_past { &mut self.high } else { &mut self.low } = at;
    }

    /// Whether a place is strictly inside.
    #[inline]
    pub fn holds(&self, at: f64) -> bool {
        self.low < at && at < self.high
    }

    /// Its length.
    #[inline]
    pub fn width(&self) -> f64 {
        self.high - self.low
    }

    /// Its middle.
    #[inline]
    pub fn middle(&self) -> f64 {
        0.5 * (self.low + self.high)
    }

    /// Halves it so many times, about where `is_past` starts to hold.
    pub fn bisect(mut self, halvings: usize, mut is_past: impl FnMut(f64) -> bool) -> Self {
        for _ in 0..halvings {
            self.narrow(self.middle(), is_past(self.middle()));
        }
        self
    }
}

/// A place, and the value of a function there.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    /// The argument, which is not negative.
    pub at: f64,
    /// The value.
    pub value: f64,
}

/// Where `function` falls through zero, between a `low` end above zero and a `high` end below.
/// It stops at a value within `tolerance`. If `low` is not above zero, it gives the middle.
///
/// This is Muller's method inside a bracket. It takes parabolas, so it finds the landing of a tiny
/// bounce at once.
pub fn crossing(
    mut function: impl FnMut(f64) -> f64,
    mut low: Sample,
    mut high: Sample,
    tolerance: f64,
) -> f64 {
    /// Every so many rounds take the middle, which bounds the work on a function with kinks.
    const BISECT_EVERY: usize = 3;
    /// A smooth function takes a few rounds, and a jump ends with a bracket of a millionth or less.
    const MOST_ROUNDS: usize = 120;
    /// A bracket of this share of its upper end is a few steps of floating point wide.
    const CLOSED: f64 = 1e-15;
    let mut at = 0.5 * (low.at + high.at);
    if low.value <= 0.0 {
        return at;
    }
    let mut width = high.at - low.at;
    for round in 1..=MOST_ROUNDS {
        let value = function(at);
        if value.abs() <= tolerance || high.at - low.at <= CLOSED * high.at || value.is_nan() {
            break;
        }
        let left = (value - low.value) / (at - low.at);
        let right = (high.value - value) / (high.at - at);
        let bend = (right - left) / (high.at - low.at);
        *if value > 0.0 { &mut low } else { &mut high } = Sample { at, value };
        // Expanded about the low end, a root close to it keeps its digits.
        let slope = if value > 0.0 { right } else { left } - bend * (high.at - low.at);
        let root = (slope * slope - 4.0 * bend * low.value).max(0.0).sqrt();
        let step = if slope < 0.0 {
            2.0 * low.value / (root - slope)
        } else {
            -0.5 * (slope + root) / bend
        };
        let mut trusted = low.at < low.at + step && low.at + step < high.at;
        if round % BISECT_EVERY == 0 {
            trusted &= round == BISECT_EVERY || high.at - low.at < 0.5 * width;
            width = high.at - low.at;
        }
        at = if trusted { low.at + step } else { 0.5 * (low.at + high.at) };
    }
    at
}
