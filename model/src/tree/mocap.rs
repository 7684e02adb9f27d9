//! Bodies that a spring and a damper pull to a pose, which is part of the input.

use super::Forest;
use super::kinematics::Placement;
use super::space::{Pose, Screw, Space, mapped};
use crate::mechanics::Elastic;
use crate::vector::Components;
use crate::{Parameter, Scalar};

/// What pulls a body.
#[derive(Clone, Debug)]
pub struct Mocap<D: Space, P: Parameter = f64> {
    /// The body.
    pub body: usize,
    /// The pose that it is pulled to with no input.
    pub home: Pose<D, P>,
    /// The spring on its position, and that on its orientation.
    pub elastic: [Elastic<P>; 2],
}

impl<D: Space> Mocap<D> {
    pub(super) fn map<P: Parameter>(&self, f: &mut impl FnMut(f64) -> P) -> Mocap<D, P> {
        let position = mapped(&self.home.position, f);
        Mocap {
            body: self.body,
            home: Pose { position, rotation: D::map_rotation(&self.home.rotation, &mut *f) },
            elastic: self
                .elastic
                .map(|own| Elastic { stiffness: f(own.stiffness), damping: f(own.damping) }),
        }
    }
}

impl<D: Space, P: Parameter> Forest<D, P> {
    /// Adds those pulls to the wrenches on the links.
    pub(super) fn pull_mocaps<S: Scalar>(&self, placement: &mut Placement<D, S>, input: &[S]) {
        for &number in &self.mocaps {
            let Mocap { body, home, elastic } = &self.model.mocaps[number];
            let offset = Screw::<D, S>::read(&input[self.model.mocap_entry(number)..]);
            let shifted = |k: usize| home.position.at(k).lift::<S>() - self.origin[k];
            let target = Pose {
                position: D::Vector::<S>::from_fn(shifted) + offset.linear,
                rotation: D::compose(
                    &D::exp(offset.angular),
                    &D::map_rotation(&home.rotation, P::lift),
                ),
            };
            let state = &placement.links[*body];
            let way = state.pose.displacement_to(&target);
            let pull = Screw::from_fn(|k| {
                let own = &elastic[usize::from(k >= D::LINEAR)];
                own.stiffness.times(way.at(k)) - own.damping.times(state.twist.at(k))
            });
            placement.wrenches[*body] = placement.wrenches[*body] + pull;
        }
    }
}
