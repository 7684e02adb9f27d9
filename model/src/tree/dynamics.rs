//! The forces that act without rows, by the recursive Newton-Euler method, and the energy.

use super::kinematics::{LinkState, Placement};
use super::space::{Screw, Space, lift};
use super::{Forest, Link, Mount, Spring, Tree};
use crate::mechanics::{Elastic, Row, Stretched};
use crate::vector::Components;
use crate::{Parameter, Scalar};

impl<D: Space, P: Parameter> Link<D, P> {
    /// The momentum of a twist, or the wrench that an acceleration takes.
    #[inline(always)]
    pub(super) fn momentum<S: Scalar>(
        &self,
        rotation: &D::Rotation<S>,
        twist: Screw<D, S>,
    ) -> Screw<D, S> {
        let own = D::rotate_spin(&D::invert(rotation), twist.angular);
        let column = |k: usize| D::Spin::<S>::from_fn(|i| self.inertia[k].at(i).times(own.at(k)));
        let angular = (1..D::ANGULAR).fold(column(0), |sum, k| sum + column(k));
        let linear = Components::from_fn(|k| self.mass.times(twist.linear.at(k)));
        Screw { linear, angular: D::rotate_spin(rotation, angular) }
    }

    /// The wrench of gravity, the constant force, the damping and the input, less what the turning
    /// of the angular momentum takes.
    #[inline(always)]
    fn applied<S: Scalar>(
        &self,
        rotation: &D::Rotation<S>,
        twist: Screw<D, S>,
        input: &[S],
    ) -> Screw<D, S> {
        let passive =
            |k: usize| self.force.at(k).lift::<S>() - self.damping.at(k).times(twist.at(k));
        let mut wrench = Screw::<D, S>::from_fn(passive);
        if let Some(slot) = self.topology.slot {
            wrench = wrench + Screw::read(&input[slot * Screw::<D>::LEN..]);
        }
        if D::ANGULAR > 1 {
            let gyroscopic = D::bracket(twist.angular, self.momentum(rotation, twist).angular);
            wrench.angular = wrench.angular - gyroscopic;
        }
        wrench
    }
}

/// A spring at one state.
pub(super) struct Stretch<D: Space, S: Scalar> {
    /// Each end, from its body's centre of mass.
    pub arms: [D::Vector<S>; 2],
    pub length: S,
    /// The unit vector from the first end to the second, or zero if they meet.
    pub direction: D::Vector<S>,
    /// The force on the first end.
    pub force: D::Vector<S>,
    pub tension: S,
}

impl<D: Space, P: Parameter> Spring<D, P> {
    pub(super) fn stretch<S: Scalar>(&self, links: &[LinkState<D, S>]) -> Stretch<D, S> {
        let [a, b] = self.links.map(|link| &links[link]);
        let arms = [(a, 0), (b, 1)]
            .map(|(end, k)| D::rotate(&end.pose.rotation, lift(&self.anchors_in_links[k])));
        let line = (b.pose.position - a.pose.position) + (arms[1] - arms[0]);
        if line.inner(&line).value() == 0.0 {
            // With no direction, only a spring of no length has a force, and a slope.
            let (force, nought) = (line * self.stiffness.lift(), S::from(0.0));
            return Stretch { arms, length: nought, direction: line, force, tension: nought };
        }
        let length = line.length();
        let direction = line * length.recip();
        let rate =
            direction.inner(&(b.twist.carried_by(arms[1]) - a.twist.carried_by(arms[0])).linear);
        let tension =
            self.stiffness.times(length - self.length.lift::<S>()) + self.damping.times(rate);
        Stretch { arms, length, direction, force: direction * tension, tension }
    }
}

impl<D: Space, P: Parameter> Forest<D, P> {
    #[inline]
    pub(super) fn net_forces<S: Scalar>(
        &self,
        placement: &mut Placement<D, S>,
        v: &[S],
        input: &[S],
        a: Option<&[S]>,
        out: &mut [S],
    ) {
        let model = &*self.model;
        for block in &self.layout.blocks {
            let (tree, own) = (&model.topology.trees[block.tree], block.velocities.clone());
            let a = a.map(|a| &a[own.clone()]);
            if !tree.is_free_body {
                self.load_links(tree, placement, input, a);
                continue;
            }
            let link = &model.links[tree.links[0]];
            let rotation = &placement.links[tree.links[0]].pose.rotation;
            let mut wrench = link.applied(rotation, Screw::read(&v[own.clone()]), input);
            if let Some(a) = a {
                wrench = wrench - link.momentum(rotation, Screw::read(a));
            }
            if self.layout.is_linear {
                wrench.write(&mut out[own]);
            } else {
                placement.wrenches[tree.links[0]] = wrench;
            }
        }
        if self.layout.is_linear {
            return;
        }
        for spring in self.springs.iter().map(|&spring| &model.springs[spring]) {
            let Stretch { arms, force, .. } = spring.stretch(&placement.links);
            for (end, force) in [force, -force].into_iter().enumerate() {
                let total = &mut placement.wrenches[spring.links[end]];
                *total = *total + Screw::of_force(force, arms[end]);
            }
        }
        self.pull_mocaps(placement, input);
        out.fill(S::from(0.0));
        self.pull_tendons(placement, input, out);
        for block in &self.layout.blocks {
            let own = block.velocities.clone();
            let (a, out) = (a.map(|a| &a[own.clone()]), &mut out[own.clone()]);
            self.gather_wrenches(&model.topology.trees[block.tree], placement, input, a, out);
        }
    }

    /// From the root outward: the wrench that is left on each link.
    fn load_links<S: Scalar>(
        &self,
        tree: &Tree,
        placement: &mut Placement<D, S>,
        input: &[S],
        a: Option<&[S]>,
    ) {
        for &number in &tree.links {
            let (link, state) = (&self.model.links[number], &placement.links[number]);
            let mut acceleration = state.bias;
            if let Some(a) = a {
                let own =
                    placement.axes_of(tree, link).iter().zip(&a[link.topology.velocities.clone()]);
                let mut driven = own.fold(Screw::zero(), |sum, (&axis, &a)| sum + axis * a);
                if let Some(parent) = link.topology.parent_rank.map(|rank| tree.links[rank]) {
                    let from_parent = state.pose.position - placement.links[parent].pose.position;
                    driven = driven + placement.accelerations[parent].carried_by(from_parent);
                }
                placement.accelerations[number] = driven;
                acceleration = acceleration + driven;
            }
            placement.wrenches[number] = link.applied(&state.pose.rotation, state.twist, input)
                - link.momentum(&state.pose.rotation, acceleration);
        }
    }

    /// From the leaves inward: adds the work of those wrenches, and the joints' own forces.
    fn gather_wrenches<S: Scalar>(
        &self,
        tree: &Tree,
        placement: &mut Placement<D, S>,
        input: &[S],
        a: Option<&[S]>,
        out: &mut [S],
    ) {
        for &number in tree.links.iter().rev() {
            let (link, wrench) = (&self.model.links[number], placement.wrenches[number]);
            let (own, state) = (link.topology.velocities.clone(), &placement.links[number]);
            let Mount::Jointed(inboard) = &link.mount else {
                wrench.write(&mut out[own]);
                continue;
            };
            for (out, axis) in out[own.clone()].iter_mut().zip(placement.axes_of(tree, link)) {
                *out += axis.inner(&wrench);
            }
            if inboard.motion.freedom().is_coordinate() {
                out[own.start] += self.drive_force(inboard.joint, state, input);
                if let Some(a) = a {
                    out[own.start] -=
                        self.model.joints[inboard.joint].drive.armature.times(a[own.start]);
                }
            }
            if link.topology.parent_rank.is_some() {
                let from_parent =
                    state.pose.position - placement.links[inboard.parent].pose.position;
                let total = &mut placement.wrenches[inboard.parent];
                *total = *total + wrench.acting_at(from_parent);
            }
        }
    }

    /// The force of a joint's motor, spring and damper on its coordinate.
    #[inline(always)]
    pub(super) fn drive_force<S: Scalar>(
        &self,
        joint: usize,
        state: &LinkState<D, S>,
        input: &[S],
    ) -> S {
        let joint = &self.model.joints[joint];
        let (drive, motor) = (&joint.drive, joint.input.map_or(S::from(0.0), |at| input[at]));
        motor + drive.force.lift::<S>()
            - drive.stiffness.times(state.coordinate - drive.rest.lift::<S>())
            - drive.damping.times(state.rate)
    }
}

impl<D: Space> Forest<D> {
    /// The kinetic energy, plus the potential of gravity, the constant forces and the springs. In
    /// space a constant torque has none.
    pub fn energy(&self, placement: &Placement<D>) -> f64 {
        let (model, mut energy) = (&*self.model, 0.0);
        for &number in self.trees().flat_map(|tree| &tree.links) {
            let (link, state) = (&model.links[number], &placement.links[number]);
            let position = state.pose.position + Components::read(&self.origin);
            energy += 0.5 * state.twist.inner(&link.momentum(&state.pose.rotation, state.twist));
            energy -= link.force.linear.inner(&position);
            if D::ANGULAR == 1 {
                let level = D::exp(Components::zero());
                energy -= link.force.angular.inner(&D::between(&level, &state.pose.rotation));
            }
            if let Mount::Jointed(inboard) = &link.mount
                && inboard.motion.freedom().is_coordinate()
            {
                let drive = &model.joints[inboard.joint].drive;
                energy +=
                    0.5 * drive.armature * state.rate.powi(2) - drive.force * state.coordinate;
                energy += 0.5 * drive.stiffness * (state.coordinate - drive.rest).powi(2);
            }
        }
        let stored = self.springs.iter().map(|&spring| &model.springs[spring]).map(|spring| {
            0.5 * spring.stiffness
                * (spring.stretch(&placement.links).length - spring.length).powi(2)
        });
        energy + stored.sum::<f64>() + self.tendon_energy(placement)
    }

    /// The force of a joint's motor, spring, damper and actuators.
    pub fn joint_force(&self, placement: &Placement<D>, joint: usize, input: &[f64]) -> f64 {
        let is_its =
            |&&tendon: &&usize| self.model.tendons[tendon].lone_joint() == Some((joint, 1.0));
        let pulls =
            self.pulling.iter().filter(is_its).map(|&own| self.tendon_force(placement, own, input));
        self.drive_force(joint, &placement.links[self.model.joints[joint].link], input)
            + pulls.sum::<f64>()
    }

    /// A spring resists along its line by its stiffness, and across it by its tension over its length.
    pub(super) fn spring_slopes(
        &self,
        placement: &Placement<D>,
        input: &[f64],
        own: &mut [Elastic],
        mut visit: impl FnMut(Row, Elastic),
    ) {
        let scaled = |own: Elastic, factor: f64| Elastic {
            stiffness: factor * factor * own.stiffness,
            damping: factor * factor * own.damping,
        };
        own.copy_from_slice(&self.passive);
        for &number in self.pulling.iter().filter(|&&own| self.model.tendons[own].is_elastic()) {
            let (tendon, slopes) =
                (&self.model.tendons[number], self.tendon_slopes(placement, number, input));
            let lone = tendon
                .lone_joint()
                .and_then(|(joint, factor)| Some((self.coordinate_of(joint)?, factor)));
            let Some((k, factor)) = lone else {
                visit(Row::Spring(Stretched::Tendon(number)), scaled(slopes, tendon.lever.recip()));
                continue;
            };
            own[k].stiffness += scaled(slopes, factor).stiffness;
            own[k].damping += scaled(slopes, factor).damping;
        }
        for &number in &self.mocaps {
            let mocap = &self.model.mocaps[number];
            let elastic =
                [mocap.elastic[0], scaled(mocap.elastic[1], self.model.reach(mocap.body).recip())];
            for axis in 0..Screw::<D>::LEN {
                visit(
                    Row::Spring(Stretched::Mocap(number, axis as u8)),
                    elastic[usize::from(axis >= D::LINEAR)],
                );
            }
        }
        for &number in &self.springs {
            let spring = &self.model.springs[number];
            let length = spring.stretch(&placement.links).length;
            let slack = if spring.length > 0.0 { (spring.length / length).min(1.0) } else { 0.0 };
            let key = |axis| Row::Spring(Stretched::Points(number, axis));
            visit(
                key(None),
                Elastic { stiffness: slack * spring.stiffness, damping: spring.damping },
            );
            for axis in 0..D::LINEAR as u8 {
                visit(
                    key(Some(axis)),
                    Elastic { stiffness: (1.0 - slack) * spring.stiffness, damping: 0.0 },
                );
            }
        }
    }

    /// The two ends of a spring, in the world's coordinates, and its tension.
    pub fn spring_state(
        &self,
        placement: &Placement<D>,
        spring: usize,
    ) -> ([D::Vector<f64>; 2], f64) {
        let spring = &self.model.springs[spring];
        let Stretch { arms, tension, .. } = spring.stretch(&placement.links);
        let end = |k: usize| placement.links[spring.links[k]].pose.position + arms[k];
        ([0, 1].map(|k| end(k) + Components::read(&self.origin)), tension)
    }
}
