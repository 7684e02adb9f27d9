//! The paper's distance problem (1), for the plane and for space: the least `alpha` at which two
//! padded shapes meet, when each is scaled about its centre. With `z = (p, alpha, y1, y2)`:
//!
//! ```text
//! Φ(q) = min alpha - 1   subject to   A_i R_i' (y_i - c_i) <= alpha b_i - r_i,     (1b), (1c)
//!                                     |p - y_i|² <= r_i²,          i = 1, 2.       (1d), (1e)
//! ```
//!
//! Every point and vector here is in the world. Each dimension places the faces, and has its own
//! method for the solution.

use crate::Scalar;
use crate::tree::{Screw, Space};
use crate::vector::Components;

/// A face of one of the two shapes.
#[derive(Clone, Copy)]
pub struct Face<D: Space, S: Scalar = f64> {
    /// 0 for the first shape, and 1 for the second.
    pub side: usize,
    /// Its row of `A R'`.
    pub normal: D::Vector<S>,
    /// The point `c` that its shape is scaled about.
    pub centre: D::Vector<S>,
    /// Its distance `b` from that centre.
    pub offset: f64,
    /// The `r` of its shape.
    pub padding: f64,
}

impl<D: Space, S: Scalar> Face<D, S> {
    /// (1b) or (1c): how far a point is outside this face of the scaled core.
    pub fn height(&self, point: D::Vector<S>, alpha: S) -> S {
        self.normal.inner(&(point - self.centre)) - alpha * self.offset + self.padding
    }
}

/// The unknowns `z`, or a gradient in them.
#[derive(Clone, Copy)]
pub struct Primal<D: Space, S: Scalar = f64> {
    /// The point that both scaled shapes hold.
    pub p: D::Vector<S>,
    pub alpha: S,
    /// The point of each scaled core that is within its padding of `p`.
    pub y: [D::Vector<S>; 2],
}

impl<D: Space, S: Scalar> Primal<D, S> {
    /// From `p`, `alpha`, `y1` and `y2`, one after another.
    pub fn read(z: &[S]) -> Self {
        let y = [1, 2].map(|k| Components::read(&z[k * D::LINEAR + 1..]));
        Self { p: Components::read(z), alpha: z[D::LINEAR], y }
    }

    /// The same list.
    pub fn entries<const N: usize>(&self) -> [S; N] {
        let mut z = [self.alpha; N];
        self.p.write(&mut z);
        self.y[0].write(&mut z[D::LINEAR + 1..]);
        self.y[1].write(&mut z[2 * D::LINEAR + 1..]);
        z
    }

    /// The constraints `g(z, q) <= 0` of (2): the faces, and then the two balls.
    pub fn constraints(
        self,
        faces: impl Iterator<Item = Face<D, S>>,
        paddings: [f64; 2],
    ) -> impl Iterator<Item = S> {
        let Self { p, alpha, y } = self;
        let balls = [0, 1].map(|i| (p - y[i]).inner(&(p - y[i])) - paddings[i] * paddings[i]);
        faces.map(move |face| face.height(y[face.side], alpha)).chain(balls)
    }

    /// The gradient of the Lagrangian, which (3) sets to zero.
    pub fn stationarity(
        self,
        faces: impl Iterator<Item = Face<D, S>>,
        face_multipliers: &[S],
        ball_multipliers: &[S],
    ) -> Self {
        let pulls = [0, 1].map(|i| (self.p - self.y[i]) * (ball_multipliers[i] * 2.0));
        let mut gradient =
            Self { p: pulls[0] + pulls[1], alpha: S::from(1.0), y: pulls.map(|pull| -pull) };
        for (face, &multiplier) in faces.zip(face_multipliers) {
            gradient.alpha -= multiplier * face.offset;
            gradient.y[face.side] = gradient.y[face.side] + face.normal * multiplier;
        }
        gradient
    }

    /// The contact normal (5): a wrench on each body, about its centre of mass.
    pub fn normal<const N: usize>(
        self,
        faces: impl Iterator<Item = Face<D, S>>,
        multipliers: &[S],
        centres_of_mass: [D::Vector<S>; 2],
    ) -> [S; N] {
        let first = faces.zip(multipliers).filter(|(face, _)| face.side == 0);
        let zero = D::Vector::<S>::zero();
        let push = first.fold(zero, |push, (face, &multiplier)| push - face.normal * multiplier);
        let torque = |side: usize| D::cross(self.p - centres_of_mass[side], push);
        let wrenches: [Screw<D, S>; 2] = [
            Screw { linear: push, angular: torque(0) },
            Screw { linear: -push, angular: -torque(1) },
        ];
        std::array::from_fn(|k| wrenches[k / Screw::<D>::LEN].at(k % Screw::<D>::LEN))
    }
}
