//! Rotations of space.

use std::ops::Mul;

use crate::linear::length;
use crate::vector::{Components, Vec3};
use crate::{Parameter, Scalar};

/// Below this square of an angle, a function that divides by the angle is taken from its series.
/// That is exact to round-off, and has derivatives at zero.
const SMALL: f64 = 1e-2;
/// A quaternion that is typed to one decimal, such as `[0.7, 0.7, 0, 0]`, is this near unit length.
const TYPED_LENGTH: f64 = 0.1;

/// The unit quaternion that was meant by `[w, x, y, z]`, if that is within a tenth of unit length.
pub fn unit_quaternion(typed: [f64; 4]) -> Option<[f64; 4]> {
    let mut unit = [0.0; 4];
    Quaternion::read(&typed).normalised().write(&mut unit);
    ((length(&typed) - 1.0).abs() <= TYPED_LENGTH).then_some(unit)
}

/// A quaternion.
#[derive(Clone, Copy, Debug)]
pub struct Quaternion<S = f64> {
    pub(super) real: S,
    pub(super) vector: Vec3<S>,
}

impl<S: Scalar> Quaternion<S> {
    /// The `[w, x, y, z]` that a slice starts with.
    #[inline]
    pub fn read(from: &[S]) -> Self {
        Self { real: from[0], vector: Vec3::read(&from[1..]) }
    }

    /// Writes `[w, x, y, z]` to the start of a slice.
    #[inline]
    pub fn write(&self, to: &mut [S]) {
        to[0] = self.real;
        self.vector.write(&mut to[1..]);
    }

    /// The unit quaternion of a rotation vector.
    #[inline]
    pub fn exp(turn: Vec3<S>) -> Self {
        const COSINE: [f64; 6] = [1.0, -0.5, 1. / 24., -1. / 720., 1. / 40320., -1. / 3628800.];
        const SINC: [f64; 6] =
            [1.0, -1. / 6., 1. / 120., -1. / 5040., 1. / 362880., -1. / 39916800.];
        let half = turn.map(|x| x * 0.5);
        let square = half.dot(half);
        let (real, sinc) = if square.value() < SMALL {
            (series(square, &COSINE), series(square, &SINC))
        } else {
            let angle = square.sqrt();
            let (sin, cos) = angle.sin_cos();
            (cos, sin / angle)
        };
        Self { real, vector: half * sinc }
    }

    /// The rotation vector of the shorter turn.
    #[inline]
    pub fn log(self) -> Vec3<S> {
        const ARCTANGENT: [f64; 9] =
            [1.0, -1. / 3., 0.2, -1. / 7., 1. / 9., -1. / 11., 1. / 13., -1. / 15., 1. / 17.];
        let (square, real) = (self.vector.dot(self.vector), self.real);
        let factor = if square.value() < SMALL * real.value() * real.value() {
            series(square / (real * real), &ARCTANGENT) / real
        } else {
            let sine = square.sqrt();
            sine.atan2(real.abs()) / sine * real.value().signum()
        };
        self.vector * (factor * 2.0)
    }

    #[inline]
    pub(super) fn conjugate(self) -> Self {
        Self { vector: -self.vector, ..self }
    }

    #[inline]
    fn square(self) -> S {
        self.real * self.real + self.vector.dot(self.vector)
    }

    /// The quaternion of unit length along this one.
    #[inline]
    pub fn normalised(self) -> Self {
        let scale = self.square().sqrt().recip();
        Self { real: self.real * scale, vector: self.vector * scale }
    }
}

impl<S: Scalar> Mul for Quaternion<S> {
    type Output = Self;
    #[inline]
    fn mul(self, Self { real, vector }: Self) -> Self {
        Self {
            real: self.real * real - self.vector.dot(vector),
            vector: vector * self.real + self.vector * real + self.vector.cross(vector),
        }
    }
}

/// The rate of a rotation vector, whose rotation turns at `spin` in the world.
#[inline]
pub(super) fn chart_rate<S: Scalar>(turn: Vec3<S>, spin: Vec3<S>) -> Vec3<S> {
    /// Of `(1 - (θ / 2) cot(θ / 2)) / θ²`.
    const BEND: [f64; 5] = [1. / 12., 1. / 720., 1. / 30240., 1. / 1209600., 1. / 47900160.];
    let (square, swing) = (turn.dot(turn), turn.cross(spin));
    let bend = if square.value() < 4.0 * SMALL {
        series(square, &BEND)
    } else {
        let half = square.sqrt() * 0.5;
        let (sin, cos) = half.sin_cos();
        (-half * cos / sin + 1.0) / square
    };
    spin - swing.map(|x| x * 0.5) + turn.cross(swing) * bend
}

#[inline]
fn series<S: Scalar>(x: S, coefficients: &[f64]) -> S {
    coefficients.iter().rev().fold(S::from(0.0), |sum, &coefficient| sum * x + coefficient)
}

/// A rotation, with its matrix worked out.
#[derive(Clone, Copy, Debug)]
pub struct Attitude<S = f64> {
    pub(super) quaternion: Quaternion<S>,
    /// The body's axes in the world.
    pub(super) axes: [Vec3<S>; 3],
}

impl<S: Scalar> Attitude<S> {
    /// The rotation of a quaternion of any length.
    #[inline]
    pub fn new(quaternion: Quaternion<S>) -> Self {
        let Quaternion { real: w, vector: v } = quaternion;
        let Vec3 { x, y, z } = v * (quaternion.square().recip() * 2.0);
        let axes = [
            Vec3::new(-(y * v.y + z * v.z) + 1.0, x * v.y + z * w, x * v.z - y * w),
            Vec3::new(x * v.y - z * w, -(x * v.x + z * v.z) + 1.0, y * v.z + x * w),
            Vec3::new(x * v.z + y * w, y * v.z - x * w, -(x * v.x + y * v.y) + 1.0),
        ];
        Self { quaternion, axes }
    }

    /// A vector of the body's shape, in the world.
    #[inline]
    pub fn rotate<P: Parameter>(&self, Vec3 { x, y, z }: Vec3<P>) -> Vec3<S> {
        let [a, b, c] = &self.axes;
        Vec3::from_fn(|k| x.times(a.at(k)) + y.times(b.at(k)) + z.times(c.at(k)))
    }

    /// A vector of the world, in the body.
    #[inline]
    pub fn unrotate(&self, vector: Vec3<S>) -> Vec3<S> {
        Vec3::from_fn(|k| self.axes[k].dot(vector))
    }
}
