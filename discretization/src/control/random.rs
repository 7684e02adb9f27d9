//! The random numbers of a search.

use std::ops::Range;

/// SplitMix64: a few lines, so that no update of a dependency changes the plan of a seed.
pub(crate) struct Random(u64);

impl Random {
    pub fn new(seed: u64, stream: usize) -> Self {
        Self(seed ^ (stream as u64).wrapping_mul(0xD1B5_4A32_D192_ED03))
    }

    /// A seed for the streams of work that runs in parallel.
    pub fn seed(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        z ^ (z >> 31)
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * (self.seed() >> 11) as f64 / (1_u64 << 53) as f64
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.between(0.0, 1.0) < probability
    }

    /// The range of one of `count` things. It is empty if there are none.
    pub fn one_of(&mut self, count: usize) -> Range<usize> {
        let first = self.between(0.0, count as f64) as usize;
        first..count.min(first + 1)
    }
}
