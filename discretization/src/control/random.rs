//! The random numbers of a search.

use std::ops::Range;

use rand_xoshiro::SplitMix64;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

pub(crate) struct Random(SplitMix64);

impl Random {
    pub fn new(seed: u64, stream: usize) -> Self {
        // A large odd factor keeps the streams of neighbouring seeds apart.
        Self(SplitMix64::seed_from_u64(seed ^ (stream as u64).wrapping_mul(0xD1B5_4A32_D192_ED03)))
    }

    /// A seed for the streams of work that runs in parallel.
    pub fn seed(&mut self) -> u64 {
        self.0.next_u64()
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * (self.seed() >> 11) as f64 / (1_u64 << 53) as f64
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.between(0.0, 1.0) < probability
    }

    /// The toss of a fair coin.
    pub fn coin(&mut self) -> bool {
        self.seed() & 1 == 1
    }

    /// The range of one of `count` things. It is empty if there are none.
    pub fn one_of(&mut self, count: usize) -> Range<usize> {
        let first = self.between(0.0, count as f64) as usize;
        first..count.min(first + 1)
    }
}
