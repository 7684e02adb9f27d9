//! From a description to trees of links.

use super::description::{BodyDescription, Description, JointShape};
use super::space::{Components, Pose, Screw, Space};
use super::{Hanger, Joint, Link, Model, Mount, Seat, Spring, Topology, Tree};
use crate::linear::Partition;

/// A model under construction, with the pose of each link at the start.
struct Builder<'a, D: Space> {
    description: &'a Description<D>,
    model: Model<D>,
    poses: Vec<Pose<D>>,
    /// For each joint, the link of its body and that of its parent.
    ends: Vec<[usize; 2]>,
}

impl<D: Space> Model<D> {
    /// The trees of a description, at rest in its poses.
    pub(super) fn lay_out(description: &Description<D>) -> Self {
        let mut builder = Builder::new(description);
        builder.cut_loops();
        builder.grow_trees();
        builder.attach_springs();
        builder.measure_reaches();
        builder.measure_levers();
        builder.model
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
                seat: Seat { slot, parts: first..last, ..Seat::default() },
            });
        }
        let mut inputs = Screw::<D>::LEN * movable.len();
        let joints = Vec::from_iter(description.joints.iter().map(|joint| {
            let input = joint.shape.is_driven().then_some(inputs);
            inputs += usize::from(input.is_some());
            Joint { link: joint.body, drive: joint.drive, input, lever: 1.0 }
        }));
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
                material: description.material,
                pairs: description.pairs.clone(),
                shape: Topology { movable, inputs, ..Topology::default() },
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
    fn cut_loops(&mut self) {
        // A copy needs both mass and inertia, so the joints whose bodies lack them go first.
        let worth = |link: usize| {
            let own = &self.model.links[link];
            let kinds = usize::from(own.mass > 0.0) + usize::from(own.inertia[0].at(0) > 0.0);
            if self.is_fixed(link) { 0 } else { 1 + kinds }
        };
        let worths = Vec::from_iter(self.ends.iter().map(|ends| ends.map(worth)));
        let mut order = Vec::from_iter(0..self.ends.len());
        order.sort_by_key(|&joint| {
            let [a, b] = worths[joint];
            (a.max(b), self.description.joints[joint].shape.sizes())
        });
        let mut sets = self.grounded();
        let mut shares = vec![1.0; self.model.links.len()];
        for joint in order {
            if !sets.join(self.ends[joint][0], self.ends[joint][1]) {
                let side = usize::from(worths[joint][1] > worths[joint][0]);
                let body = std::mem::replace(&mut self.ends[joint][side], self.model.links.len());
                self.model.shape.loops.push([self.model.links.len(), body]);
                self.poses.push(self.poses[body]);
                self.model.links.push(Link {
                    force: Screw::zero(),
                    damping: Screw::zero(),
                    table: None,
                    seat: Seat::default(),
                    ..self.model.links[body].clone()
                });
                shares[body] += 1.0;
            }
        }
        let copied = Vec::from_iter(self.model.shape.loops.iter().map(|&[_, body]| shares[body]));
        for (link, share) in self.model.links.iter_mut().zip(shares.iter().chain(&copied)) {
            link.mass /= share;
            link.inertia = link.inertia.map(|column| column * share.recip());
            link.force.linear = link.force.linear + self.description.gravity * link.mass;
        }
    }

    fn grow_trees(&mut self) {
        let count = self.model.links.len();
        let (mut sets, mut rigid) = (Partition::new(count), self.grounded());
        let mut incident = vec![Vec::new(); count];
        for (joint, &[a, b]) in self.ends.iter().enumerate() {
            incident[a].push(joint);
            incident[b].push(joint);
            if !self.is_fixed(a) && !self.is_fixed(b) {
                sets.join(a, b);
            }
            if matches!(self.description.joints[joint].shape, JointShape::Weld) {
                rigid.join(a, b);
            }
        }
        for &[copy, body] in &self.model.shape.loops {
            rigid.join(copy, body);
        }
        // A tree grows from its joint to the ground, or else from one of its heaviest bodies. A tie
        // is no boundary of this choice, so a small change of a mass leaves the coordinates as they are.
        let merit = |link: usize, factor: f64| {
            let grounded = incident[link].iter().any(|&j| self.is_fixed(self.other(j, link)));
            (grounded, factor * self.model.links[link].mass)
        };
        let mut roots: Vec<Option<usize>> = vec![None; count];
        for link in (0..count).filter(|&link| !self.is_fixed(link)) {
            let root = &mut roots[sets.find(link)];
            let stays = |&root: &usize| merit(root, std::f64::consts::E) >= merit(link, 1.0);
            *root = Some(root.filter(stays).unwrap_or(link));
        }
        for root in roots.into_iter().flatten() {
            self.grow_tree(root, &incident);
        }
        for (number, link) in self.model.links.iter_mut().enumerate() {
            link.seat.rigid = rigid.find(number);
        }
        for (number, [copy, _]) in self.model.shape.loops.clone().into_iter().enumerate() {
            self.tree_with([copy]).into_iter().for_each(|tree| tree.loops.push(number));
        }
    }

    fn other(&self, joint: usize, link: usize) -> usize {
        self.ends[joint][usize::from(self.ends[joint][0] == link)]
    }

    fn tree_with<const N: usize>(&mut self, links: [usize; N]) -> Option<&mut Tree> {
        let tree = links.into_iter().find_map(|link| self.model.tree_of(link))?;
        Some(&mut self.model.shape.trees[tree])
    }

    fn grow_tree(&mut self, root: usize, incident: &[Vec<usize>]) {
        let (first_q, first_v) = (self.model.shape.q.len(), self.model.shape.v.len());
        let ground = incident[root].iter().copied().find(|&j| self.is_fixed(self.other(j, root)));
        let (mut links, mut pending) = (Vec::new(), vec![(root, ground)]);
        while let Some((link, joint)) = pending.pop() {
            let onward = incident[link].iter().rev().filter(|&&next| Some(next) != joint);
            pending.extend(onward.map(|&next| (self.other(next, link), Some(next))));
            let hanger = joint.map(|joint| self.hanger(joint, link));
            let free = [D::LINEAR + D::ORIENTATION, Screw::<D>::LEN];
            let [positions, velocities] = hanger.as_ref().map_or(free, |own| own.shape.sizes());
            let parent = hanger.as_ref().map(|own| &self.model.links[own.parent].seat);
            let parent_rank = parent.filter(|seat| seat.tree.is_some()).map(|seat| seat.rank);

            let Model { links: all, shape, joints, .. } = &mut self.model;
            let (at_q, at_v) = (shape.q.len(), shape.v.len());
            shape.q.resize(at_q + positions, 0.0);
            shape.v.resize(at_v + velocities, 0.0);
            all[link].seat = Seat {
                tree: Some(shape.trees.len()),
                rank: links.len(),
                parent_rank,
                positions: at_q - first_q..shape.q.len() - first_q,
                velocities: at_v - first_v..shape.v.len() - first_v,
                ..all[link].seat.clone()
            };
            let q = &mut shape.q[at_q..];
            match hanger {
                None => self.poses[link].write(q),
                Some(hanger) => {
                    if matches!(hanger.shape, JointShape::Ball) {
                        D::write_orientation(&Pose::<D>::identity().rotation, q);
                    }
                    joints[hanger.joint].link = link;
                    all[link].mount = Mount::Jointed(hanger);
                }
            }
            links.push(link);
        }
        let shape = &mut self.model.shape;
        shape.trees.push(Tree {
            is_lone: links.len() == 1 && ground.is_none(),
            links,
            positions: first_q..shape.q.len(),
            velocities: first_v..shape.v.len(),
            ..Tree::default()
        });
    }

    /// A joint, seen from the link that is not `child`.
    fn hanger(&self, joint: usize, child: usize) -> Hanger<D, f64> {
        let (given, parent) = (&self.description.joints[joint], self.other(joint, child));
        let sign = if self.ends[joint][0] == child { 1.0 } else { -1.0 };
        let into_parent = D::invert(&self.poses[parent].rotation);
        Hanger {
            joint,
            parent,
            shape: match given.shape {
                JointShape::Hinge(axis) => {
                    JointShape::Hinge(D::rotate_spin(&into_parent, axis) * sign)
                }
                JointShape::Slider(axis) => {
                    JointShape::Slider(D::rotate(&into_parent, axis) * sign)
                }
                other => other,
            },
            anchors: [parent, child].map(|link| self.poses[link].locate(given.anchor)),
            rest: D::compose(&into_parent, &self.poses[child].rotation),
        }
    }

    fn attach_springs(&mut self) {
        for given in &self.description.springs {
            let links = given.bodies.map(|body| body.unwrap_or(self.description.bodies.len()));
            let number = self.model.springs.len();
            self.tree_with(links).into_iter().for_each(|tree| tree.springs.push(number));
            self.model.springs.push(Spring {
                links,
                anchors: [0, 1].map(|end| self.poses[links[end]].locate(given.anchors[end])),
                stiffness: given.stiffness,
                length: given.length,
                damping: given.damping,
            });
        }
    }

    /// A body with no shape reaches as far as its mass is spread, or its hinges are.
    fn measure_reaches(&mut self) {
        let Model { links, parts, shape, .. } = &mut self.model;
        for link in links.iter_mut() {
            let reaches = parts[link.seat.parts.clone()].iter().flat_map(|part| {
                D::vertices(&part.core).map(|vertex| vertex.length() + part.padding)
            });
            link.seat.reach = reaches.fold(0.0, f64::max);
            if link.seat.parts.is_empty() && link.mass > 0.0 && link.seat.slot.is_some() {
                link.seat.reach = (link.inertia[0].at(0) / link.mass).sqrt();
            }
        }
        for joint in &self.description.joints {
            let turns = matches!(joint.shape, JointShape::Hinge(_) | JointShape::Ball);
            for body in [Some(joint.body), joint.parent].into_iter().flatten() {
                let seat = &mut links[body].seat;
                if turns && seat.parts.is_empty() && seat.slot.is_some() {
                    seat.reach =
                        seat.reach.max((joint.anchor - self.poses[body].position).length());
                }
            }
        }
        // A point, or a link that is next to one, sets no scale.
        let largest = shape.movable.iter().map(|&body| links[body].seat.reach).fold(0.0, f64::max);
        for &body in &shape.movable {
            let seat = &mut links[body].seat;
            if seat.parts.is_empty() && seat.reach <= 1e-3 * largest {
                seat.reach = if largest > 0.0 { largest } else { 1.0 };
            }
        }
        for &[copy, body] in &shape.loops {
            links[copy].seat.reach = links[body].seat.reach;
        }
    }

    /// The lever of a turn is the distance to the farthest point that it carries.
    fn measure_levers(&mut self) {
        let Model { links, shape, joints, .. } = &mut self.model;
        shape.levers.resize(shape.v.len(), 1.0);
        for tree in &shape.trees {
            let mut spreads = Vec::from_iter(tree.links.iter().map(|&link| links[link].seat.reach));
            for (rank, &number) in tree.links.iter().enumerate().rev() {
                let (link, spread) = (&links[number], spreads[rank]);
                let own = &mut shape.levers[tree.velocities.clone()][link.seat.velocities.clone()];
                let Mount::Jointed(hanger) = &link.mount else {
                    own[D::LINEAR..].fill(spread);
                    continue;
                };
                if matches!(hanger.shape, JointShape::Hinge(_) | JointShape::Ball) {
                    joints[hanger.joint].lever = spread + hanger.anchors[1].length();
                    own.fill(joints[hanger.joint].lever);
                }
                if let Some(parent) = link.seat.parent_rank {
                    let offset = self.poses[number].position - self.poses[hanger.parent].position;
                    spreads[parent] = spreads[parent].max(spread + offset.length());
                }
            }
        }
    }
}
