//! From a description to trees of links.

use super::description::{BodyDescription, Description};
use super::joint::Freedom;
use super::space::{Pose, Screw, Space};
use super::{InboardJoint, Joint, Link, LinkTopology, Model, Mount, Spring, Topology, Tree};
use crate::linear::Partition;
use crate::vector::Components;

/// A later body must be this many times heavier to become the root. No ratio that people type is a
/// boundary of this choice, so a small change of a mass leaves the coordinates as they are.
const HEAVIER: f64 = std::f64::consts::E;
/// A body with no shape that reaches less than this share of the largest is a point.
const POINTLIKE: f64 = 1e-3;

/// A model under construction, with the pose of each link at the start.
struct Builder<'a, D: Space> {
    description: &'a Description<D>,
    model: Model<D>,
    poses: Vec<Pose<D>>,
    /// For each joint, the link of its body and that of its parent.
    ends: Vec<[usize; 2]>,
}

impl<D: Space> Model<D> {
    /// The trees of a description, at rest in its poses. Unless they are to be `as_given`, their
    /// roots and their cuts suit the masses.
    pub(super) fn lay_out(description: &Description<D>, as_given: bool) -> Self {
        let mut builder = Builder::new(description);
        builder.cut_loops(as_given);
        builder.grow_trees(as_given);
        builder.attach_springs();
        builder.measure_reaches();
        builder.measure_levers();
        builder.attach_tendons();
        builder.model
    }

    /// The links that a tendon's length depends on.
    pub(super) fn links_of(&self, tendon: usize) -> impl Iterator<Item = usize> {
        let tendon = &self.tendons[tendon];
        let jointed = tendon.joints.iter().map(|&(joint, _)| self.joints[joint].link);
        jointed.chain(tendon.segments.iter().flat_map(|segment| segment.links))
    }

    /// Those of both lengths of a coupling.
    pub(super) fn coupled_links(&self, coupling: usize) -> impl Iterator<Item = usize> {
        let own = &self.couplings[coupling];
        own.leader.into_iter().chain([own.follower]).flat_map(|tendon| self.links_of(tendon))
    }

    /// Whether a row can move all of some links, as they are in no trees but those of its ends.
    pub(super) fn spans(&self, ends: [usize; 2], links: impl Iterator<Item = usize>) -> bool {
        let trees = ends.map(|link| self.tree_of(link));
        links.map(|link| self.tree_of(link)).all(|tree| tree.is_none() || trees.contains(&tree))
    }
}

impl<'a, D: Space> Builder<'a, D> {
    fn new(description: &'a Description<D>) -> Self {
        let world = BodyDescription {
            fixed: true,
            pose: Pose::identity(),
            twist: Screw::zero(),
            mass: 0.0,
            inertia: [Components::zero(); 3],
            force: Screw::zero(),
            damping: Screw::zero(),
            table: None,
        };
        let (bodies, parts) = (description.bodies.iter().chain([&world]), &description.parts);
        let (mut links, mut movable) = (Vec::new(), Vec::new());
        for (number, body) in bodies.clone().enumerate() {
            let [first, last] = [0, 1].map(|k| parts.partition_point(|p| p.body < number + k));
            let slot = (!body.fixed).then_some(movable.len());
            movable.extend(slot.map(|_| number));
            links.push(Link {
                mount: if body.fixed { Mount::Fixed(body.pose) } else { Mount::Free },
                mass: body.mass,
                inertia: body.inertia,
                force: body.force,
                damping: body.damping,
                table: body.table.filter(|table| table.force > 0.0 && !body.fixed),
                topology: LinkTopology { slot, parts: first..last, ..LinkTopology::default() },
            });
        }
        let mut inputs = Screw::<D>::LEN * movable.len();
        let joints = Vec::from_iter(description.joints.iter().map(|joint| {
            let input = joint.motion.freedom().is_coordinate().then_some(inputs);
            inputs += usize::from(input.is_some());
            Joint { link: joint.body, drive: joint.drive, input, lever: 1.0 }
        }));
        let actuators: usize = description.tendons.iter().map(|own| own.actuators.len()).sum();
        let ctrl = inputs..inputs + actuators;
        inputs += 2 * actuators + Screw::<D>::LEN * description.mocaps.len();
        let surfaces = description.surfaces.clone();
        let has_skins = surfaces.all().any(|own| own.skin.flatten().is_some());
        let has_grain = surfaces.all().any(|own| own.grain.is_some());
        let ends = description.joints.iter().map(|j| [j.body, j.parent.unwrap_or(links.len() - 1)]);
        Self {
            description,
            poses: bodies.map(|body| body.pose).collect(),
            ends: ends.collect(),
            model: Model {
                links,
                parts: parts.clone(),
                joints,
                springs: Vec::new(),
                surfaces,
                tendons: description.tendons.clone(),
                couplings: description.couplings.clone(),
                mocaps: description.mocaps.clone(),
                topology: Topology {
                    movable,
                    inputs,
                    ctrl,
                    has_skins,
                    has_grain,
                    ..Topology::default()
                },
            },
        }
    }

    fn is_fixed(&self, link: usize) -> bool {
        matches!(self.model.links[link].mount, Mount::Fixed(_))
    }

    /// A partition of the links in which all that are fixed are one.
    fn grounded(&self) -> Partition {
        let mut sets = Partition::new(self.model.links.len());
        for link in (0..self.model.links.len()).filter(|&link| self.is_fixed(link)) {
            sets.join(link, self.description.bodies.len());
        }
        sets
    }

    /// Gives each joint that closes a loop a copy of one of its bodies.
    fn cut_loops(&mut self, as_given: bool) {
        // A copy needs both mass and inertia, so the joints whose bodies lack them go first.
        let worth = |link: usize| {
            let own = &self.model.links[link];
            let moments = own.moments().filter(|&moment| moment > 0.0).count();
            let mass = if own.mass > 0.0 { D::ANGULAR } else { 0 };
            if self.is_fixed(link) { 0 } else { 1 + mass + moments }
        };
        let worths = Vec::from_iter(self.ends.iter().map(|ends| ends.map(worth)));
        let mut order = Vec::from_iter(0..self.ends.len());
        order.sort_by_key(|&joint| {
            let [a, b] = worths[joint];
            (!as_given)
                .then(|| (a.max(b), self.description.joints[joint].motion.freedom().sizes::<D>()))
        });
        let mut sets = self.grounded();
        let mut shares = vec![1.0; self.model.links.len()];
        for joint in order {
            let is_closure = self.description.closures.contains(&joint);
            if is_closure || !sets.join(self.ends[joint][0], self.ends[joint][1]) {
                let side = usize::from(worths[joint][1] > worths[joint][0]);
                let body = std::mem::replace(&mut self.ends[joint][side], self.model.links.len());
                self.model.topology.loops.push([self.model.links.len(), body]);
                self.poses.push(self.poses[body]);
                self.model.links.push(Link {
                    force: Screw::zero(),
                    damping: Screw::zero(),
                    table: None,
                    topology: LinkTopology::default(),
                    ..self.model.links[body].clone()
                });
                shares[body] += 1.0;
            }
        }
        let copied =
            Vec::from_iter(self.model.topology.loops.iter().map(|&[_, body]| shares[body]));
        for (link, share) in self.model.links.iter_mut().zip(shares.iter().chain(&copied)) {
            link.mass /= share;
            link.inertia = link.inertia.map(|column| column * share.recip());
            link.force.linear = link.force.linear + self.description.gravity * link.mass;
        }
        self.model.topology.gravity = self.description.gravity.triple();
    }

    fn grow_trees(&mut self, as_given: bool) {
        let count = self.model.links.len();
        let (mut sets, mut rigid) = (Partition::new(count), self.grounded());
        let mut incident = vec![Vec::new(); count];
        for (joint, &[a, b]) in self.ends.iter().enumerate() {
            incident[a].push(joint);
            incident[b].push(joint);
            if !self.is_fixed(a) && !self.is_fixed(b) {
                sets.join(a, b);
            }
            if self.description.joints[joint].motion.freedom() == Freedom::None {
                rigid.join(a, b);
            }
        }
        for &[copy, body] in &self.model.topology.loops {
            rigid.join(copy, body);
        }
        // A tree grows from its joint to the ground, or else from one of its heaviest bodies.
        let merit = |link: usize, factor: f64| {
            let grounded = incident[link].iter().any(|&j| self.is_fixed(self.other(j, link)));
            let is_copy = |link: usize| link > self.description.bodies.len();
            let holds =
                |&joint: &usize| self.ends[joint][0] == link && !is_copy(self.ends[joint][1]);
            let hangs = is_copy(link) || incident[link].iter().any(holds);
            (
                grounded,
                if as_given { f64::from(!hangs) } else { factor * self.model.links[link].mass },
            )
        };
        let mut roots: Vec<Option<usize>> = vec![None; count];
        for link in (0..count).filter(|&link| !self.is_fixed(link)) {
            let root = &mut roots[sets.find(link)];
            let stays = |&root: &usize| merit(root, HEAVIER) >= merit(link, 1.0);
            *root = Some(root.filter(stays).unwrap_or(link));
        }
        for root in roots.into_iter().flatten() {
            self.grow_tree(root, &incident);
        }
        for (number, link) in self.model.links.iter_mut().enumerate() {
            link.topology.rigid = rigid.find(number);
        }
        for (number, [copy, _]) in self.model.topology.loops.clone().into_iter().enumerate() {
            self.tree_with([copy]).into_iter().for_each(|tree| tree.loops.push(number));
        }
    }

    /// The link at the other end of a joint.
    fn other(&self, joint: usize, link: usize) -> usize {
        self.ends[joint][usize::from(self.ends[joint][0] == link)]
    }

    /// The tree of the first of some links that moves.
    fn tree_with<const N: usize>(&mut self, links: [usize; N]) -> Option<&mut Tree> {
        let tree = links.into_iter().find_map(|link| self.model.tree_of(link))?;
        Some(&mut self.model.topology.trees[tree])
    }

    fn grow_tree(&mut self, root: usize, incident: &[Vec<usize>]) {
        let (first_q, first_v) = (self.model.topology.q.len(), self.model.topology.v.len());
        let ground = incident[root].iter().copied().find(|&j| self.is_fixed(self.other(j, root)));
        let (mut links, mut pending) = (Vec::new(), vec![(root, ground)]);
        while let Some((link, joint)) = pending.pop() {
            let onward = incident[link].iter().rev().filter(|&&next| Some(next) != joint);
            pending.extend(onward.map(|&next| (self.other(next, link), Some(next))));
            let inboard = joint.map(|joint| self.inboard_joint(joint, link));
            let free = [Pose::<D>::LEN, Screw::<D>::LEN];
            let [positions, velocities] =
                inboard.as_ref().map_or(free, |own| own.motion.freedom().sizes::<D>());
            let parent = inboard.as_ref().map(|own| &self.model.links[own.parent].topology);
            let parent_rank = parent.filter(|own| own.tree.is_some()).map(|own| own.rank);

            let Model { links: all, topology, joints, .. } = &mut self.model;
            let (at_q, at_v) = (topology.q.len(), topology.v.len());
            topology.q.resize(at_q + positions, 0.0);
            topology.v.resize(at_v + velocities, 0.0);
            all[link].topology = LinkTopology {
                tree: Some(topology.trees.len()),
                rank: links.len(),
                parent_rank,
                positions: at_q - first_q..topology.q.len() - first_q,
                velocities: at_v - first_v..topology.v.len() - first_v,
                ..all[link].topology.clone()
            };
            let q = &mut topology.q[at_q..];
            match inboard {
                None => self.poses[link].write(q),
                Some(inboard) => {
                    if inboard.motion.freedom() == Freedom::Orientation {
                        D::write_orientation(&Pose::<D>::identity().rotation, q);
                    }
                    joints[inboard.joint].link = link;
                    all[link].mount = Mount::Jointed(inboard);
                }
            }
            links.push(link);
        }
        let topology = &mut self.model.topology;
        topology.trees.push(Tree {
            is_free_body: links.len() == 1 && ground.is_none(),
            links,
            positions: first_q..topology.q.len(),
            velocities: first_v..topology.v.len(),
            ..Tree::default()
        });
    }

    /// A joint, seen from the link that is not `child`.
    fn inboard_joint(&self, joint: usize, child: usize) -> InboardJoint<D, f64> {
        let (given, parent) = (&self.description.joints[joint], self.other(joint, child));
        let sign = if self.ends[joint][0] == child { 1.0 } else { -1.0 };
        let into_parent = D::invert(&self.poses[parent].rotation);
        InboardJoint {
            joint,
            parent,
            motion: given.motion.rotated(&into_parent, sign),
            anchor_in_parent: self.poses[parent].point_in_body(given.anchor),
            anchor_in_child: self.poses[child].point_in_body(given.anchor),
            child_to_parent: D::compose(&into_parent, &self.poses[child].rotation),
        }
    }

    fn attach_springs(&mut self) {
        for given in &self.description.springs {
            let links = given.bodies.map(|body| body.unwrap_or(self.description.bodies.len()));
            let number = self.model.springs.len();
            self.tree_with(links).into_iter().for_each(|tree| tree.springs.push(number));
            self.model.springs.push(Spring {
                links,
                anchors_in_links: [0, 1]
                    .map(|end| self.poses[links[end]].point_in_body(given.anchors[end])),
                stiffness: given.stiffness,
                length: given.length,
                damping: given.damping,
            });
        }
    }

    /// Gives each tendon, coupling and mocap body to a tree. A tendon's lever is its least over its terms.
    fn attach_tendons(&mut self) {
        for number in 0..self.model.tendons.len() {
            let (model, tendon) = (&self.model, &self.model.tendons[number]);
            let of_joints =
                tendon.joints.iter().map(|&(joint, factor)| model.joints[joint].lever / factor);
            let levers = of_joints.chain(tendon.segments.iter().map(|own| own.factor.recip()));
            let lever = levers.map(f64::abs).filter(|lever| lever.is_finite()).reduce(f64::min);
            let ends = self.ends_of(model.links_of(number));
            (self.model.tendons[number].lever, self.model.tendons[number].ends) =
                (lever.unwrap_or(1.0), ends);
            self.tree_with(ends).into_iter().for_each(|tree| tree.tendons.push(number));
        }
        for number in 0..self.model.couplings.len() {
            let ends = self.ends_of(self.model.coupled_links(number));
            self.model.couplings[number].ends = ends;
            self.tree_with(ends).into_iter().for_each(|tree| tree.couplings.push(number));
        }
        for (number, mocap) in self.description.mocaps.iter().enumerate() {
            self.tree_with([mocap.body]).into_iter().for_each(|tree| tree.mocaps.push(number));
        }
    }

    /// One of some links for each of their first two trees. With none, it is the world.
    fn ends_of(&self, links: impl Iterator<Item = usize>) -> [usize; 2] {
        let mut moving = links.filter(|&link| !self.is_fixed(link));
        let first = moving.next().unwrap_or(self.description.bodies.len());
        let is_apart = |&link: &usize| self.model.tree_of(link) != self.model.tree_of(first);
        [first, moving.find(is_apart).unwrap_or(first)]
    }

    /// A body with no shape reaches as far as its mass is spread, or its hinges are.
    fn measure_reaches(&mut self) {
        let Model { links, parts, topology, .. } = &mut self.model;
        for link in links.iter_mut() {
            let reaches = parts[link.topology.parts.clone()].iter().flat_map(|part| {
                D::vertices(&part.core).map(|vertex| vertex.length() + part.padding)
            });
            link.topology.reach = reaches.fold(0.0, f64::max);
            if link.topology.parts.is_empty() && link.mass > 0.0 && link.topology.slot.is_some() {
                link.topology.reach = (link.typical_moment() / link.mass).sqrt();
            }
        }
        for joint in &self.description.joints {
            let turns = joint.motion.freedom().turns();
            for body in [Some(joint.body), joint.parent].into_iter().flatten() {
                let own = &mut links[body].topology;
                if turns && own.parts.is_empty() && own.slot.is_some() {
                    own.reach = own.reach.max((joint.anchor - self.poses[body].position).length());
                }
            }
        }
        // A point, or a link that is next to one, sets no scale.
        let largest =
            topology.movable.iter().map(|&body| links[body].topology.reach).fold(0.0, f64::max);
        for &body in &topology.movable {
            let own = &mut links[body].topology;
            if own.parts.is_empty() && own.reach <= POINTLIKE * largest {
                own.reach = if largest > 0.0 { largest } else { 1.0 };
            }
        }
        for &[copy, body] in &topology.loops {
            links[copy].topology.reach = links[body].topology.reach;
        }
    }

    /// The lever of a turn is the distance to the farthest point that it carries.
    fn measure_levers(&mut self) {
        let Model { links, topology, joints, .. } = &mut self.model;
        topology.levers.resize(topology.v.len(), 1.0);
        topology.turns.resize(topology.v.len(), false);
        for tree in &topology.trees {
            let mut spreads =
                Vec::from_iter(tree.links.iter().map(|&link| links[link].topology.reach));
            for (rank, &number) in tree.links.iter().enumerate().rev() {
                let (link, spread) = (&links[number], spreads[rank]);
                let own =
                    &mut topology.levers[tree.velocities.clone()][link.topology.velocities.clone()];
                let turns =
                    &mut topology.turns[tree.velocities.clone()][link.topology.velocities.clone()];
                let Mount::Jointed(inboard) = &link.mount else {
                    own[D::LINEAR..].fill(spread);
                    turns[D::LINEAR..].fill(true);
                    continue;
                };
                let lever = inboard.motion.lever(spread + inboard.anchor_in_child.length());
                joints[inboard.joint].lever = lever;
                own.fill(lever);
                turns.fill(inboard.motion.freedom().turns());
                if let Some(parent) = link.topology.parent_rank {
                    let from_parent =
                        self.poses[number].position - self.poses[inboard.parent].position;
                    spreads[parent] = spreads[parent].max(spread + from_parent.length());
                }
            }
        }
    }
}
