//! A number that is fitted, between its bounds.

/// Bounds that are positive and this many times apart are spanned by the logarithm.
const WIDE: f64 = 100.0;

/// The search knows it as a share of the way from one bound to the other.
#[derive(Clone, Debug)]
pub(super) struct Parameter {
    pub key: String,
    pub bounds: [f64; 2],
}

impl Parameter {
    fn is_logarithmic(&self) -> bool {
        self.bounds[0] > 0.0 && self.bounds[1] >= WIDE * self.bounds[0]
    }

    pub fn value(&self, share: f64) -> f64 {
        let [low, high] = self.bounds;
        match share {
            1.0.. => high,
            _ if self.is_logarithmic() => low * (high / low).powf(share),
            _ => low + share * (high - low),
        }
    }

    /// The rate of the value in the share.
    pub fn rate(&self, share: f64) -> f64 {
        let [low, high] = self.bounds;
        if self.is_logarithmic() { self.value(share) * (high / low).ln() } else { high - low }
    }

    pub fn share(&self, value: f64) -> f64 {
        let ([low, high], value) = (self.bounds, value.clamp(self.bounds[0], self.bounds[1]));
        if self.is_logarithmic() {
            (value / low).ln() / (high / low).ln()
        } else {
            (value - low) / (high - low)
        }
    }
}
