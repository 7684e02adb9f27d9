//! The state as users state their goals on it: the bodies' poses and twists, and the joints.

use super::kinematics::Placement;
use super::space::{Pose, Screw, Space};
use super::{Forest, Outlined};
use crate::Scalar;
use crate::mechanics::{Feature, Interface, Proximity, Row};
use crate::vector::{Components, Triple};

/// What a planner reads of a system beyond its equations.
pub trait Observable: Outlined {
    /// The numbers of a body's position.
    const POSITION: usize;
    /// Those of its orientation.
    const ORIENTATION: usize;
    /// Those of its angular velocity.
    const SPIN: usize;

    /// Writes the pose of each movable body, from the group's origin, and then the coordinate of
    /// each hinge and slider. `v` gets their rates, in the order of the input.
    fn view<S: Scalar>(&self, placement: &Self::Placement<S>, q: &mut [S], v: &mut [S]);

    /// Writes the rotation vector from one orientation to another. In the plane it is not wrapped.
    fn turn<S: Scalar>(from: &[S], to: &[S], out: &mut [S]);

    /// The same for the least turn that takes a unit axis of the body from where the one orientation
    /// has it to where the other does.
    fn swing<S: Scalar>(from: &[S], to: &[S], axis: Triple, out: &mut [S]);

    /// Writes the pose that is `inner` in the frame of `outer`.
    fn compose<S: Scalar>(outer: &[S], inner: &[S], out: &mut [S]);

    /// Appends the gaps of an interface that are below `within`. Gaps that repeat another stay, so
    /// a sum over all of them does not jump where two corners meet.
    fn near(
        &self,
        placement: &Self::Placement<f64>,
        interface: Interface,
        within: f64,
        out: &mut Vec<Proximity>,
    );
}

impl<D: Space> Observable for Forest<D> {
    const POSITION: usize = D::LINEAR;
    const ORIENTATION: usize = D::ORIENTATION;
    const SPIN: usize = D::ANGULAR;

    fn view<S: Scalar>(&self, placement: &Placement<D, S>, q: &mut [S], v: &mut [S]) {
        let (movable, sizes) = (self.model.movable(), [Pose::<D>::LEN, Screw::<D>::LEN]);
        for (slot, &body) in movable.iter().enumerate() {
            placement.links[body].pose.write(&mut q[slot * sizes[0]..]);
            placement.links[body].twist.write(&mut v[slot * sizes[1]..]);
        }
        for joint in &self.model.joints {
            let Some(entry) = joint.input else { continue };
            q[entry + movable.len() * (sizes[0] - sizes[1])] =
                placement.links[joint.link].coordinate;
            v[entry] = placement.links[joint.link].rate;
        }
    }

    fn turn<S: Scalar>(from: &[S], to: &[S], out: &mut [S]) {
        D::between(&D::rotation(from), &D::rotation(to)).write(out);
    }

    fn swing<S: Scalar>(from: &[S], to: &[S], axis: Triple, out: &mut [S]) {
        /// Keeps the sine above zero, where its ratio to the angle has a limit.
        const TINY: f64 = 1e-20;
        let axis = D::Vector::<S>::from_fn(|k| S::from(axis[k]));
        let [a, b] = [from, to].map(|own| D::rotate(&D::rotation(own), axis));
        let (mut across, cosine) = (D::cross(a, b), a.inner(&b));
        // Upside down, any axis across will do.
        if cosine.value() < 0.0 && across.inner(&across).value() < TINY {
            let other = D::Vector::unit(usize::from(a.at(0).value().abs() > 0.5));
            across = D::cross(a, other) * S::from(f64::EPSILON.sqrt());
        }
        let sine = (across.inner(&across) + TINY).sqrt();
        (across * (sine.atan2(cosine) / sine)).write(out);
    }

    fn compose<S: Scalar>(outer: &[S], inner: &[S], out: &mut [S]) {
        let [outer, inner] = [outer, inner].map(Pose::<D, S>::read);
        let rotation = D::compose(&outer.rotation, &inner.rotation);
        Pose::<D, S> { position: outer.point_in_world(inner.position), rotation }.write(out);
    }

    #[inline]
    fn near(
        &self,
        placement: &Placement<D>,
        interface: Interface,
        within: f64,
        out: &mut Vec<Proximity>,
    ) {
        if self.least_gap(placement, interface) < within {
            self.gaps_within(placement, interface, (within, true), |candidate| {
                let found = self.proximity(placement, candidate);
                let is_row = !matches!(found.row, Row::Gap(own) if own.feature == Feature::Ends);
                out.extend((is_row && found.gap < within).then_some(found));
            });
        }
    }
}
