//! From joint coordinates to the poses, the twists and the bias accelerations of the links.

use super::joint::Freedom;
use super::space::{Pose, Screw, Space, lift};
use super::{Forest, InboardJoint, Link, Mount, Tree};
use crate::vector::Components;
use crate::{Parameter, Scalar};

/// A link at one state.
#[derive(Clone, Copy, Debug)]
pub(super) struct LinkState<D: Space, S: Scalar> {
    pub pose: Pose<D, S>,
    pub twist: Screw<D, S>,
    /// The rate of the twist when no coordinate accelerates.
    pub bias: Screw<D, S>,
    /// The coordinate of the hinge or the slider that carries it, and the rate of that.
    pub coordinate: S,
    pub rate: S,
}

/// Every link of a system at one state. Only those of a group are kept up to date.
#[derive(Clone, Debug)]
pub struct Placement<D: Space, S: Scalar = f64> {
    pub(super) links: Vec<LinkState<D, S>>,
    /// For each velocity of the system, the twist that a unit of it gives its own link.
    pub(super) axes: Vec<Screw<D, S>>,
    /// Room for the wrench on each link, and for its acceleration.
    pub(super) wrenches: Vec<Screw<D, S>>,
    pub(super) accelerations: Vec<Screw<D, S>>,
}

impl<D: Space, S: Scalar> Placement<D, S> {
    /// The pose of a body, from the group's origin.
    pub fn pose(&self, body: usize) -> &Pose<D, S> {
        &self.links[body].pose
    }

    /// The twists that a link's own velocities give it.
    #[inline(always)]
    pub(super) fn axes_of<P: Parameter>(&self, tree: &Tree, link: &Link<D, P>) -> &[Screw<D, S>] {
        &self.axes[tree.velocities.start..][link.topology.velocities.clone()]
    }
}

impl<D: Space, P: Parameter> Forest<D, P> {
    pub(super) fn new_placement<S: Scalar>(&self) -> Placement<D, S> {
        let (count, zero, nought) = (self.model.links.len(), Screw::zero(), S::from(0.0));
        let still = LinkState {
            pose: Pose::identity(),
            twist: zero,
            bias: zero,
            coordinate: nought,
            rate: nought,
        };
        let mut placement = Placement {
            links: vec![still; count],
            axes: vec![zero; self.model.topology.v.len()],
            wrenches: vec![zero; count],
            accelerations: vec![zero; count],
        };
        // The axes of a free root are the world's. Those of a joint are set as it is placed.
        for tree in &self.model.topology.trees {
            let axes = placement.axes[tree.velocities.clone()].iter_mut();
            axes.enumerate().for_each(|(k, axis)| *axis = Screw::unit(k));
        }
        self.place_fixed(&mut placement);
        placement
    }

    pub(super) fn place_fixed<S: Scalar>(&self, placement: &mut Placement<D, S>) {
        for &link in &self.fixed {
            if let Mount::Fixed(pose) = &self.model.links[link].mount {
                let shifted = |k: usize| pose.position.at(k).lift::<S>() - self.origin[k];
                placement.links[link].pose = Pose {
                    position: Components::from_fn(shifted),
                    rotation: D::map_rotation(&pose.rotation, P::lift),
                };
            }
        }
    }

    #[inline(always)]
    pub(super) fn place_tree<S: Scalar>(
        &self,
        tree: &Tree,
        q: &[S],
        v: &[S],
        placement: &mut Placement<D, S>,
    ) {
        if tree.is_free_body {
            let state = &mut placement.links[tree.links[0]];
            state.pose = Pose::read(q);
            state.twist = Screw::read(v);
        } else {
            self.place_links(tree, q, v, placement);
        }
    }

    fn place_links<S: Scalar>(
        &self,
        tree: &Tree,
        q: &[S],
        v: &[S],
        placement: &mut Placement<D, S>,
    ) {
        for &number in &tree.links {
            let Link { mount, topology, .. } = &self.model.links[number];
            let (q, v) = (&q[topology.positions.clone()], &v[topology.velocities.clone()]);
            let Mount::Jointed(inboard) = mount else {
                placement.links[number].pose = Pose::read(q);
                placement.links[number].twist = Screw::read(v);
                continue;
            };
            let axes = &mut placement.axes[tree.velocities.start..][topology.velocities.clone()];
            let mut state = inboard.carry(&placement.links[inboard.parent], q, v, axes);
            if inboard.motion.freedom().is_coordinate() {
                state.coordinate = q[0] + self.model.joints[inboard.joint].drive.start.lift::<S>();
                state.rate = v[0];
            }
            placement.links[number] = state;
        }
    }

    /// Calls `visit` with the offsets in `q` and in `v` of each run of coordinates, and its kind.
    #[inline]
    fn for_each_chart(&self, mut visit: impl FnMut(usize, usize, Chart)) {
        for block in &self.layout.blocks {
            for &link in &self.model.topology.trees[block.tree].links {
                let Link { mount, topology, .. } = &self.model.links[link];
                let q = block.positions.start + topology.positions.start;
                let v = block.velocities.start + topology.velocities.start;
                match mount {
                    Mount::Jointed(own) if own.motion.freedom() == Freedom::Orientation => {
                        visit(q, v, Chart::Turn)
                    }
                    Mount::Free => {
                        (0..D::LINEAR).for_each(|k| visit(q + k, v + k, Chart::Number));
                        visit(q + D::LINEAR, v + D::LINEAR, Chart::Turn);
                    }
                    _ => (0..topology.velocities.len())
                        .for_each(|k| visit(q + k, v + k, Chart::Number)),
                }
            }
        }
    }

    #[inline]
    pub(super) fn retract_charts<S: Scalar>(&self, q: &[S], step: &[S], out: &mut [S]) {
        if D::ORIENTATION == D::ANGULAR {
            return out.iter_mut().zip(q).zip(step).for_each(|((out, &q), &step)| *out = q + step);
        }
        self.for_each_chart(|i, j, chart| match chart {
            Chart::Number => out[i] = q[i] + step[j],
            Chart::Turn => D::retract(&q[i..], Components::read(&step[j..]), &mut out[i..]),
        });
    }

    #[inline]
    pub(super) fn difference_in_charts<S: Scalar>(&self, from: &[S], to: &[S], out: &mut [S]) {
        if D::ORIENTATION == D::ANGULAR {
            return out.iter_mut().zip(from).zip(to).for_each(|((out, &a), &b)| *out = b - a);
        }
        self.for_each_chart(|i, j, chart| match chart {
            Chart::Number => out[j] = to[i] - from[i],
            Chart::Turn => {
                D::between(&D::rotation(&from[i..]), &D::rotation(&to[i..])).write(&mut out[j..]);
            }
        });
    }

    #[inline]
    pub(super) fn carry_in_charts(&self, from: &[f64], to: &[f64], tangent: &mut [f64]) {
        if D::ORIENTATION == D::ANGULAR {
            return;
        }
        self.for_each_chart(|i, j, chart| {
            if let Chart::Turn = chart {
                let own = Components::read(&tangent[j..]);
                let own = D::rotate_spin(&D::invert(&D::rotation(&from[i..])), own);
                D::rotate_spin(&D::rotation(&to[i..]), own).write(&mut tangent[j..]);
            }
        });
    }

    /// What [`observe`](crate::mechanics::Mechanics::observe) writes, for any scalar.
    pub fn observe_bodies<S: Scalar>(
        &self,
        placement: &Placement<D, S>,
        poses: &mut [S],
        twists: &mut [S],
    ) {
        for &link in self.trees().flat_map(|tree| &tree.links) {
            if let Some(slot) = self.model.links[link].topology.slot {
                let state = &placement.links[link];
                let position = Components::from_fn(|k| state.pose.position.at(k) + self.origin[k]);
                Pose { position, ..state.pose }.write(&mut poses[slot * Pose::<D>::LEN..]);
                state.twist.write(&mut twists[slot * Screw::<D>::LEN..]);
            }
        }
    }

    /// The coordinate of a hinge or a slider, and its rate.
    pub fn joint_state<S: Scalar>(&self, placement: &Placement<D, S>, joint: usize) -> [S; 2] {
        let state = &placement.links[self.model.joints[joint].link];
        [state.coordinate, state.rate]
    }

    /// The same for every joint.
    pub fn joint_states<S: Scalar>(
        &self,
        placement: &Placement<D, S>,
    ) -> impl Iterator<Item = [S; 2]> {
        (0..self.model.joints.len()).map(|joint| self.joint_state(placement, joint))
    }

    pub(super) fn rate_in_charts<S: Scalar>(&self, step: &[S], v: &[S], out: &mut [S]) {
        self.for_each_chart(|_, j, chart| match chart {
            Chart::Number => out[j] = v[j],
            Chart::Turn => {
                let [turn, spin] = [step, v].map(|vector| Components::read(&vector[j..]));
                D::chart_rate::<S>(turn, spin).write(&mut out[j..]);
            }
        });
    }
}

#[derive(Clone, Copy)]
enum Chart {
    /// One number, whose rate is a velocity.
    Number,
    /// An orientation, whose chart is the rotation vector.
    Turn,
}

impl<D: Space, P: Parameter> InboardJoint<D, P> {
    /// The child's state, from the parent's and from the joint's coordinates. It writes the axes.
    #[inline(always)]
    pub(super) fn carry<S: Scalar>(
        &self,
        parent: &LinkState<D, S>,
        q: &[S],
        v: &[S],
        axes: &mut [Screw<D, S>],
    ) -> LinkState<D, S> {
        let parent_to_world = &parent.pose.rotation;
        let at_start = D::map_rotation(&self.child_to_parent, P::lift::<S>);
        let rotation = D::compose(parent_to_world, &self.motion.turn(q, at_start));
        let arm = -D::rotate(&rotation, lift(&self.anchor_in_child));
        let mut anchor = parent.pose.point_in_world(lift(&self.anchor_in_parent));
        self.motion.span(q, parent_to_world, arm, &mut anchor, axes);
        let position = anchor + arm;
        let (from_parent, spin) = (position - parent.pose.position, parent.twist.angular);
        let own = axes.iter().zip(v).fold(Screw::zero(), |sum, (&axis, &v)| sum + axis * v);
        let centripetal = D::spin_cross(spin, D::spin_cross(spin, from_parent));
        let coriolis = D::spin_cross(spin + spin + own.angular, own.linear);
        LinkState {
            pose: Pose { position, rotation },
            twist: parent.twist.carried_by(from_parent) + own,
            bias: parent.bias.carried_by(from_parent)
                + Screw { linear: centripetal + coriolis, angular: D::bracket(spin, own.angular) },
            coordinate: S::from(0.0),
            rate: S::from(0.0),
        }
    }
}
