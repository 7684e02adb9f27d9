//! The sizes that every tolerance is measured in, and those tolerances.

/// The round-off in a gap, as a share of the largest coordinate.
pub(crate) const GAP_ROUND_OFF: f64 = 32.0 * f64::EPSILON;

/// The scales of a group at one state.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Scales {
    /// The reach of the smallest movable body, in m.
    pub length: f64,
    /// The speed of the fastest point, or that which the forces give over `length`, in m/s.
    pub speed: f64,
    /// The round-off in a gap, with a margin, in m.
    pub resolution: f64,
    /// How fast damping takes a velocity away, in 1/s.
    pub relaxation: f64,
}

impl Scales {
    pub fn time(&self) -> f64 {
        self.length / self.speed
    }

    pub fn acceleration(&self) -> f64 {
        self.speed * self.speed / self.length
    }

    /// A smaller gap is closed.
    pub fn closed(&self) -> f64 {
        1e-11 * self.length + 10.0 * self.resolution
    }

    /// A smaller speed is round-off.
    pub fn still(&self) -> f64 {
        1e-12 * self.speed
    }

    /// A smaller slip has stopped. A stop is placed one [`still`](Self::still) past zero.
    pub fn stopped(&self) -> f64 {
        10.0 * self.still()
    }

    /// A smaller speed can come of closing a gap that counts as closed, which turns the normals a little.
    pub fn jitter(&self) -> f64 {
        self.closed() / self.time()
    }

    /// A smaller acceleration is round-off.
    pub fn steady(&self) -> f64 {
        1e-12 * self.acceleration()
    }

    /// A loaded contact that rebounds more slowly stays closed. This ends a series of impacts
    /// that accumulates, and moves the state by about the square of the ratio. A bounce that is
    /// lower than the round-off in the gap cannot be followed, however far the origin is.
    pub fn rebound(&self) -> f64 {
        self.speed * (8.0 * self.resolution / self.length).sqrt().max(1e-6)
    }

    /// Whether the state is still one that can be computed with.
    pub fn is_in_range(&self) -> bool {
        self.speed < 1e60 && self.resolution < 1e-3 * self.length
    }
}
