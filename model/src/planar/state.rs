//! The state of a system.

/// The pose and the velocity of every free body, in the order that the bodies were added.
///
/// A body's place in that order is its *slot*, [`System::slot`](super::System::slot). The methods
/// that take a slot panic if it is out of range, as indexing does.
#[derive(Clone, Debug, PartialEq)]
pub struct State {
    poses: Vec<[f64; 3]>,
    velocities: Vec<[f64; 3]>,
}

impl State {
    /// A state from one `(pose, velocity)` for each free body.
    pub fn new(bodies: impl IntoIterator<Item = ([f64; 3], [f64; 3])>) -> Self {
        let (poses, velocities) = bodies.into_iter().unzip();
        Self { poses, velocities }
    }

    /// The pose `[x, y, angle]` of a body. The angle is not wrapped.
    pub fn pose(&self, slot: usize) -> [f64; 3] {
        self.poses[slot]
    }

    /// The velocity `[vx, vy, omega]` of a body.
    pub fn velocity(&self, slot: usize) -> [f64; 3] {
        self.velocities[slot]
    }

    /// Moves a body.
    pub fn set_pose(&mut self, slot: usize, pose: [f64; 3]) {
        self.poses[slot] = pose;
    }

    /// Changes the velocity of a body.
    pub fn set_velocity(&mut self, slot: usize, velocity: [f64; 3]) {
        self.velocities[slot] = velocity;
    }

    /// All poses, three numbers a body: `q` in the paper.
    pub fn q(&self) -> &[f64] {
        self.poses.as_flattened()
    }

    /// All velocities, three numbers a body: `ν` in the paper.
    pub fn v(&self) -> &[f64] {
        self.velocities.as_flattened()
    }

    /// The largest difference from another state, over all poses and velocities. It is NaN if any
    /// difference is.
    pub fn distance(&self, other: &Self) -> f64 {
        let pairs = self.q().iter().zip(other.q()).chain(self.v().iter().zip(other.v()));
        pairs.map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap_or(0.0)
    }
}
