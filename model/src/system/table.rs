//! A table under a body of the plane.

/// The default of the gravity that presses a body on its table, in m/s².
const GRAVITY: f64 = 9.81;

/// A table under a body, which presses on it with its weight.
///
/// This is the ellipsoidal limit surface. With `F = friction * mass * gravity` and the radius `c`,
/// a moving body feels the force `-F v / N` and the torque `-F c² ω / N`, where
/// `N = sqrt(|v|² + c² ω²)`. It rests while the other forces keep `|f|² + (torque / c)² <= F²`.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Table {
    pub(super) friction: f64,
    pub(super) gravity: f64,
    pub(super) radius: Option<f64>,
}

impl Table {
    /// A table with Coulomb's coefficient.
    pub fn new(friction: f64) -> Self {
        Self { friction, gravity: GRAVITY, radius: None }
    }

    /// The gravity that presses the body on the table, 9.81 m/s² by default.
    pub fn gravity(mut self, gravity: f64) -> Self {
        self.gravity = gravity;
        self
    }

    /// The radius `c`. The default is the mean distance of the body's area from its centre of mass.
    pub fn radius(mut self, radius: f64) -> Self {
        self.radius = Some(radius);
        self
    }
}
