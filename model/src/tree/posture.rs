//! Joint coordinates as the user has laid them out.
//!
//! The engine roots each tree at a heavy body, and cuts a loop where that suits the masses. A
//! posture has the trees as they were described: each grows from the body that hangs on no other,
//! and the last joint of a loop closes it. Its conventions are MuJoCo's.

use std::sync::Arc;

use super::description::Description;
use super::joint::Freedom;
use super::space::{Pose, Screw, Space, lift};
use super::{Forest, InboardJoint, Model, Mount, Placement};
use crate::linear::length;
use crate::mechanics::{Equations, Mechanics};
use crate::vector::{Components, Triple};
use crate::{Parameter, Scalar};

/// The positions and the velocities of a system in one list each.
///
/// The joints come in their order, and a floating body before those of any later body. A floating
/// body has the position of its origin and its orientation, and then that point's velocity and its
/// angular velocity in its own frame. A ball has its turn and its angular velocity,
/// both in the frame of the body that it carries.
#[derive(Clone, Debug)]
pub struct Posture<D: Space> {
    pub(super) given: Forest<D>,
    /// The bodies that have coordinates, in the order of those.
    pub(super) links: Vec<usize>,
    /// For each body, its origin from its centre of mass, in its frame.
    pub(super) origins: Vec<D::Vector<f64>>,
    /// For each joint that is a ball, its turn as it is drawn.
    turns: Vec<D::Rotation<f64>>,
}

impl<D: Space> Posture<D> {
    /// A floating body that `is_hidden` has no coordinates.
    pub(crate) fn new(description: &Description<D>, is_hidden: impl Fn(usize) -> bool) -> Self {
        let model = Model::lay_out(description, true);
        let count = description.bodies.len();
        let mut floating = (0..count)
            .filter(|&link| matches!(model.links[link].mount, Mount::Free) && !is_hidden(link))
            .peekable();
        let mut links = Vec::new();
        for link in model.joints.iter().map(|joint| joint.link).filter(|&link| link < count) {
            links.extend(std::iter::from_fn(|| floating.next_if(|&root| root < link)));
            links.push(link);
        }
        links.extend(floating);
        Self {
            given: Forest::new(Arc::new(model)),
            links,
            origins: vec![Components::zero(); count],
            turns: vec![Pose::<D>::identity().rotation; description.joints.len()],
        }
    }

    /// Sets where a body's origin is, from its centre of mass and in its frame. It starts at that centre.
    pub fn set_origin(&mut self, body: usize, origin: Triple) {
        self.origins[body] = Components::read(&origin);
    }

    /// Sets the turn that a ball has as it is drawn, which is none at first.
    pub fn set_turn(&mut self, joint: usize, orientation: &[f64]) {
        self.turns[joint] = D::rotation(orientation);
    }

    /// The lengths of the two lists.
    pub fn sizes(&self) -> [usize; 2] {
        let own = || self.links.iter().map(|&link| &self.given.model.links[link].topology);
        [own().map(|own| own.positions.len()).sum(), own().map(|own| own.velocities.len()).sum()]
    }

    /// The two lists at a state of the system's trees.
    pub fn read(&self, system: &Forest<D>, q: &[f64], v: &[f64]) -> [Vec<f64>; 2] {
        let mut placement = system.placement();
        system.place(q, v, &mut placement);
        self.observe(system, &placement)
    }

    /// The same at a placement of all those trees, for any scalar.
    pub fn observe<P: Parameter, S: Scalar>(
        &self,
        system: &Forest<D, P>,
        placement: &Placement<D, S>,
    ) -> [Vec<S>; 2] {
        let constant = |rotation: &D::Rotation<f64>| D::map_rotation(rotation, S::from);
        let [mut positions, mut velocities] = self.sizes().map(|size| vec![S::from(0.0); size]);
        let (mut q, mut v) = (positions.as_mut_slice(), velocities.as_mut_slice());
        for &number in &self.links {
            let (link, state) = (&self.given.model.links[number], &placement.links[number]);
            let into_body = D::invert(&state.pose.rotation);
            match &link.mount {
                Mount::Jointed(own) if own.motion.freedom() == Freedom::None => {}
                Mount::Jointed(InboardJoint { motion, joint, parent, child_to_parent, .. })
                    if motion.freedom() == Freedom::Orientation =>
                {
                    let parent = &placement.links[*parent];
                    let at_start = D::compose(&parent.pose.rotation, &constant(child_to_parent));
                    let since = D::compose(&D::invert(&at_start), &state.pose.rotation);
                    D::write_orientation(&D::compose(&constant(&self.turns[*joint]), &since), q);
                    D::rotate_spin(&into_body, state.twist.angular - parent.twist.angular).write(v);
                }
                Mount::Jointed(inboard) => {
                    [q[0], v[0]] = system.joint_state(placement, inboard.joint)
                }
                _ => {
                    let arm = D::rotate(&state.pose.rotation, lift(&self.origins[number]));
                    Pose { position: state.pose.position + arm, ..state.pose }.write(q);
                    let angular = D::rotate_spin(&into_body, state.twist.angular);
                    Screw::<D, S> { angular, ..state.twist.carried_by(arm) }.write(v);
                }
            }
            (q, v) =
                (&mut q[link.topology.positions.len()..], &mut v[link.topology.velocities.len()..]);
        }
        [positions, velocities]
    }

    /// The state of the system's trees at two such lists, of the right lengths. A hinge that closes
    /// a loop keeps the whole turns that it has in `turns`. There is none if a quaternion is zero.
    pub fn write(
        &self,
        system: &Forest<D>,
        [mut positions, mut velocities]: [&[f64]; 2],
        turns: &[f64],
    ) -> Option<[Vec<f64>; 2]> {
        let (model, mut exact) = (&*self.given.model, Vec::new());
        let (mut all_q, mut all_v) = (model.topology.q.clone(), model.topology.v.clone());
        if !system.model.mocaps.is_empty() && turns.len() == system.layout.positions {
            // A floating body that has no coordinates stays where it is.
            let mut now = system.placement();
            system.place(turns, &vec![0.0; system.layout.size()], &mut now);
            for tree in &model.topology.trees {
                if let Mount::Free = model.links[tree.links[0]].mount {
                    now.pose(tree.links[0]).write(&mut all_q[tree.positions.start..]);
                }
            }
        }
        for &number in &self.links {
            let link = &model.links[number];
            let tree = &model.topology.trees[link.topology.tree?];
            let q = &mut all_q[tree.positions.start..][link.topology.positions.clone()];
            let v = &mut all_v[tree.velocities.start..][link.topology.velocities.clone()];
            q.copy_from_slice(positions.split_off(..q.len())?);
            v.copy_from_slice(velocities.split_off(..v.len())?);
            match &link.mount {
                Mount::Jointed(own) if own.motion.freedom() == Freedom::None => {}
                Mount::Jointed(InboardJoint { motion, joint, child_to_parent, .. })
                    if motion.freedom() == Freedom::Orientation =>
                {
                    let since =
                        D::compose(&D::invert(&self.turns[*joint]), &unit_rotation::<D>(q)?);
                    let relative = D::compose(child_to_parent, &since);
                    D::write_orientation(&D::compose(&relative, &D::invert(child_to_parent)), q);
                    D::rotate_spin::<f64>(&relative, Components::read(v)).write(v);
                }
                Mount::Jointed(inboard) => {
                    exact.push((
                        inboard.joint,
                        q[0] - system.model.joints[inboard.joint].drive.start,
                    ));
                    q[0] -= model.joints[inboard.joint].drive.start;
                }
                _ => {
                    let rotation = unit_rotation::<D>(&mut q[D::LINEAR..])?;
                    let (arm, own) =
                        (D::rotate(&rotation, self.origins[number]), Screw::<D>::read(v));
                    (D::Vector::<f64>::read(q) - arm).write(q);
                    Screw { angular: D::rotate_spin(&rotation, own.angular), ..own }
                        .carried_by(-arm)
                        .write(v);
                }
            }
        }
        let mut placement = self.given.placement();
        self.given.place(&all_q, &all_v, &mut placement);
        let [mut poses, mut twists] = system.observed_sizes().map(|size| vec![0.0; size]);
        self.given.observe(&placement, &mut poses, &mut twists);
        let mut found = system.coordinates(&poses, &twists);
        system.count_turns(&mut found.q, turns);
        for (joint, coordinate) in exact {
            let link = &system.model.links[system.model.joints[joint].link].topology;
            found.q
                [system.model.topology.trees[link.tree?].positions.start + link.positions.start] =
                coordinate;
        }
        Some([found.q, found.v])
    }
}

/// The rotation of an orientation, which is scaled to unit length if it is a quaternion.
fn unit_rotation<D: Space>(orientation: &mut [f64]) -> Option<D::Rotation<f64>> {
    if D::ORIENTATION > D::ANGULAR {
        let size = Some(length(orientation)).filter(|&size| size > 0.0)?;
        orientation.iter_mut().for_each(|entry| *entry /= size);
    }
    Some(D::rotation(orientation))
}
