//! What differs between the plane and space: the algebra of rigid motions, and the geometry of
//! convex cores. Everything else of a [`Model`](super::Model) is stated once, on top of this.

use std::fmt::Debug;
use std::ops::{Add, Mul, Neg, Sub};

use crate::mechanics::{Feature, Proximity};
use crate::vector::Components;
use crate::{Dual, Parameter, Scalar};

/// The plane, or space.
#[doc(hidden)]
pub trait Space: Copy + Debug + Default + Send + Sync + 'static {
    /// A point, a velocity or a force.
    type Vector<S: Scalar>: Components<S>;
    /// An angular velocity, a torque or a rotation vector.
    type Spin<S: Scalar>: Components<S>;
    /// A rotation, worked out for turning vectors.
    type Rotation<S: Scalar>: Copy + Debug + Send + Sync;
    /// A convex part without its padding, in its body's frame.
    type Core<P: Parameter>: Clone + Debug + Send + Sync;

    /// The length of a vector.
    const LINEAR: usize = <Self::Vector<f64> as Components<f64>>::LEN;
    /// The length of a spin.
    const ANGULAR: usize = <Self::Spin<f64> as Components<f64>>::LEN;
    /// The numbers that an orientation takes in `q`.
    const ORIENTATION: usize;
    /// Whether the corners of a patch all slip alike, and so can share one friction.
    const PATCH_SLIPS_AS_ONE: bool;

    /// `a × b`, as for a torque.
    fn cross<S: Scalar>(a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Spin<S>;
    /// `spin × vector`, as for the velocity of a point.
    fn spin_cross<S: Scalar>(spin: Self::Spin<S>, vector: Self::Vector<S>) -> Self::Vector<S>;
    /// `a × b` for two spins, which is zero in the plane.
    fn bracket<S: Scalar>(a: Self::Spin<S>, b: Self::Spin<S>) -> Self::Spin<S>;

    /// The rotation of the orientation that a slice starts with.
    fn rotation<S: Scalar>(orientation: &[S]) -> Self::Rotation<S>;
    /// Writes the orientation of a rotation.
    fn write_orientation<S: Scalar>(rotation: &Self::Rotation<S>, out: &mut [S]);
    /// The rotation by a rotation vector.
    fn exp<S: Scalar>(turn: Self::Spin<S>) -> Self::Rotation<S>;
    /// The rotation vector that leads from one rotation to another, in the world.
    fn between<S: Scalar>(from: &Self::Rotation<S>, to: &Self::Rotation<S>) -> Self::Spin<S>;
    /// `inner`, and then `outer`.
    fn compose<S: Scalar>(
        outer: &Self::Rotation<S>,
        inner: &Self::Rotation<S>,
    ) -> Self::Rotation<S>;
    /// The opposite rotation.
    fn invert<S: Scalar>(rotation: &Self::Rotation<S>) -> Self::Rotation<S>;
    /// Writes an orientation, turned by a rotation vector.
    fn retract<S: Scalar>(orientation: &[S], turn: Self::Spin<S>, out: &mut [S]);
    /// The rate of that rotation vector at an angular velocity.
    fn chart_rate<S: Scalar>(turn: Self::Spin<S>, spin: Self::Spin<S>) -> Self::Spin<S>;
    /// A turned vector.
    fn rotate<S: Scalar>(rotation: &Self::Rotation<S>, vector: Self::Vector<S>) -> Self::Vector<S>;
    /// A turned spin.
    fn rotate_spin<S: Scalar>(rotation: &Self::Rotation<S>, spin: Self::Spin<S>) -> Self::Spin<S>;
    /// The same rotation in another scalar.
    fn map_rotation<S: Scalar, T: Scalar>(
        rotation: &Self::Rotation<S>,
        map: impl FnMut(S) -> T,
    ) -> Self::Rotation<T>;
    /// A rotation with its time derivative at an angular velocity.
    fn turning<S: Scalar>(
        rotation: &Self::Rotation<S>,
        spin: Self::Spin<S>,
    ) -> Self::Rotation<Dual<S, 1>>;

    /// The same core with other parameters.
    fn map_core<P: Parameter>(core: &Self::Core<f64>, map: impl FnMut(f64) -> P) -> Self::Core<P>;
    /// Points whose hull holds a core.
    fn vertices(core: &Self::Core<f64>) -> impl Iterator<Item = Self::Vector<f64>>;
    /// Whether a core stands for its shape in a test of distance, and is no mere piece of its surface.
    fn is_bulk(_: &Self::Core<f64>) -> bool {
        true
    }
    /// How many corners of the first core are tried against the second. `leads` is true for one of
    /// the two orders of a pair, which takes the corners that both would have.
    fn corners(cores: [&Self::Core<f64>; 2], leads: bool) -> usize;
    /// Visits at least those corners whose cores are less than `within` apart there. It gives the
    /// core that each belongs to, and its number. The first core leads. Each lies in its ball, which
    /// is a centre in its body's frame and a radius.
    fn near_corners(
        pair: Placed<Self, f64, f64>,
        balls: [(Self::Vector<f64>, f64); 2],
        within_and_for_later: (f64, bool),
        visit: impl FnMut(usize, usize),
    );
    /// The signed distance of a point of the body's frame from a core. For a curved one it may be less.
    #[inline]
    fn distance(core: &Self::Core<f64>, point: Self::Vector<f64>) -> f64 {
        Self::nearest_to(core, point).distance
    }
    /// What is nearest to such a point, of a core that is not curved.
    fn nearest_to(core: &Self::Core<f64>, point: Self::Vector<f64>) -> Nearest<Self::Vector<f64>>;
    /// A lower bound on the distance of two cores. It need be no closer once it is above `enough`.
    fn apart(_: Placed<Self, f64, f64>, _enough: f64) -> f64 {
        f64::NEG_INFINITY
    }
    /// The feature of the second core that is nearest to a corner of the first, and how they lie.
    fn nearest(pair: Placed<Self, f64, f64>, corner: usize) -> (Feature, Closest<Self, f64>);
    /// How deep two cores reach into each other, if they do, and the unit vector along which the
    /// first would leave the second soonest. No corner need be inside the other.
    fn overlap(pair: Placed<Self, f64, f64>) -> Option<(f64, Self::Vector<f64>)>;
    /// Removes those of one interface's closed gaps, from `first` on, that repeat another.
    /// `leader` is the part of the first core.
    fn drop_duplicates(
        cores: [&Self::Core<f64>; 2],
        leader: usize,
        closed: &mut Vec<Proximity>,
        first: usize,
    );
    /// How a corner lies to a given feature, as a smooth function of the poses.
    fn closest<P: Parameter, S: Scalar>(
        pair: Placed<Self, P, S>,
        corner: usize,
        feature: Feature,
    ) -> Closest<Self, S>;
    /// One of the unit tangents there, which turn smoothly with the normal.
    fn tangent<P: Parameter, S: Scalar>(
        pair: Placed<Self, P, S>,
        corner: usize,
        feature: Feature,
        normal: Self::Vector<S>,
        axis: usize,
    ) -> Self::Vector<S>;
    /// How far the padded surfaces have slid on each other since this was `since`. In space that
    /// depends on the path, and is left at zero.
    fn creep(
        _: Placed<Self, f64, f64>,
        _corner: usize,
        _: Feature,
        _paddings: [f64; 2],
        _since: f64,
    ) -> f64 {
        0.0
    }
    /// How many boundaries the region has in which that feature is the nearest.
    fn sides<P: Parameter>(cores: [&Self::Core<P>; 2], corner: usize, feature: Feature) -> usize;
    /// The distance to one of them.
    fn margin<P: Parameter, S: Scalar>(
        pair: Placed<Self, P, S>,
        corner: usize,
        feature: Feature,
        side: usize,
    ) -> S;
}

/// Two cores, and the poses of their bodies.
pub struct Placed<'a, D: Space, P: Parameter, S: Scalar> {
    /// The cores.
    pub cores: [&'a D::Core<P>; 2],
    /// The poses.
    pub poses: [&'a Pose<D, S>; 2],
}

impl<D: Space, P: Parameter, S: Scalar> Clone for Placed<'_, D, P, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<D: Space, P: Parameter, S: Scalar> Copy for Placed<'_, D, P, S> {}

/// What of a core is nearest to a point.
pub struct Nearest<V> {
    /// The feature.
    pub feature: Feature,
    /// Negative inside.
    pub distance: f64,
    /// The gradient of the distance, in the core's frame.
    pub direction: V,
}

/// The nearest points of two cores.
#[derive(Clone, Copy, Debug)]
pub struct Closest<D: Space, S: Scalar> {
    /// Their distance.
    pub distance: S,
    /// The unit normal in the world, from the second core to the first.
    pub normal: D::Vector<S>,
    /// The point of the first, from its body's centre of mass, in the world's axes.
    pub arm: D::Vector<S>,
}

/// Where a body is.
#[derive(Clone, Copy, Debug)]
pub struct Pose<D: Space, S: Scalar = f64> {
    /// Its centre of mass.
    pub position: D::Vector<S>,
    /// From its frame to the world.
    pub rotation: D::Rotation<S>,
}

impl<D: Space, S: Scalar> Pose<D, S> {
    /// The numbers that it takes in a list.
    pub const LEN: usize = D::LINEAR + D::ORIENTATION;

    /// The pose of the world itself.
    pub fn identity() -> Self {
        Self { position: Components::zero(), rotation: D::exp(Components::zero()) }
    }

    /// The pose that a slice starts with.
    #[inline(always)]
    pub fn read(q: &[S]) -> Self {
        Self { position: Components::read(q), rotation: D::rotation(&q[D::LINEAR..]) }
    }

    /// Writes the pose to the start of a slice.
    pub fn write(&self, q: &mut [S]) {
        self.position.write(q);
        D::write_orientation(&self.rotation, &mut q[D::LINEAR..]);
    }

    /// A point of the body, in the world.
    #[inline(always)]
    pub fn point_in_world(&self, point: D::Vector<S>) -> D::Vector<S> {
        self.position + D::rotate(&self.rotation, point)
    }

    /// A point of the world, in the body.
    #[inline(always)]
    pub fn point_in_body(&self, point: D::Vector<S>) -> D::Vector<S> {
        D::rotate(&D::invert(&self.rotation), point - self.position)
    }

    /// The shift and the rotation vector that lead to another pose, in the world's axes.
    #[inline(always)]
    pub fn displacement_to(&self, other: &Self) -> Screw<D, S> {
        let linear = other.position - self.position;
        Screw { linear, angular: D::between(&self.rotation, &other.rotation) }
    }

    /// The pose with its time derivative.
    #[inline(always)]
    pub(super) fn moving(&self, twist: &Screw<D, S>) -> Pose<D, Dual<S, 1>> {
        let position =
            Components::from_fn(|k| Dual::new(self.position.at(k), [twist.linear.at(k)]));
        Pose { position, rotation: D::turning(&self.rotation, twist.angular) }
    }
}

/// A twist or a wrench, at a body's centre of mass and in the world's axes.
#[derive(Clone, Copy, Debug)]
pub struct Screw<D: Space, S: Scalar = f64> {
    /// The velocity, or the force.
    pub linear: D::Vector<S>,
    /// The angular velocity, or the torque.
    pub angular: D::Spin<S>,
}

impl<D: Space, S: Scalar> Screw<D, S> {
    /// This twist, at a point `offset` away.
    #[inline(always)]
    pub(super) fn carried_by(self, offset: D::Vector<S>) -> Self {
        Self { linear: self.linear + D::spin_cross(self.angular, offset), ..self }
    }

    /// This wrench, about a point from which it acts `offset` away.
    #[inline(always)]
    pub(super) fn acting_at(self, offset: D::Vector<S>) -> Self {
        Self { angular: self.angular + D::cross(offset, self.linear), ..self }
    }

    /// The wrench of a force that acts at `arm` from the centre of mass.
    #[inline(always)]
    pub(super) fn of_force(force: D::Vector<S>, arm: D::Vector<S>) -> Self {
        Self { linear: force, angular: D::cross(arm, force) }
    }
}

impl<D: Space, S: Scalar> Components<S> for Screw<D, S> {
    const LEN: usize = D::LINEAR + D::ANGULAR;

    #[inline(always)]
    fn from_fn(mut entry: impl FnMut(usize) -> S) -> Self {
        let linear = Components::from_fn(&mut entry);
        Self { linear, angular: Components::from_fn(|k| entry(D::LINEAR + k)) }
    }

    #[inline(always)]
    fn at(&self, k: usize) -> S {
        if k < D::LINEAR { self.linear.at(k) } else { self.angular.at(k - D::LINEAR) }
    }
}

impl<D: Space, S: Scalar> Add for Screw<D, S> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { linear: self.linear + other.linear, angular: self.angular + other.angular }
    }
}

impl<D: Space, S: Scalar> Sub for Screw<D, S> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { linear: self.linear - other.linear, angular: self.angular - other.angular }
    }
}

impl<D: Space, S: Scalar> Neg for Screw<D, S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self { linear: -self.linear, angular: -self.angular }
    }
}

impl<D: Space, S: Scalar> Mul<S> for Screw<D, S> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: S) -> Self {
        Self { linear: self.linear * factor, angular: self.angular * factor }
    }
}

/// A vector of parameters, in the scalar of a computation.
#[inline(always)]
pub(super) fn lift<P: Parameter, S: Scalar, V: Components<S>>(vector: &impl Components<P>) -> V {
    V::from_fn(|k| vector.at(k).lift())
}

/// A vector of parameters, each mapped in its order.
pub(super) fn mapped<P: Parameter, V: Components<P>>(
    vector: &impl Components<f64>,
    map: &mut impl FnMut(f64) -> P,
) -> V {
    V::from_fn(|k| map(vector.at(k)))
}
