//! Links and parts as a planner of paths takes them: where they are and how far apart, with no time.

use std::ops::Range;
use std::sync::Arc;

use super::kinematics::Placement;
use super::space::{Pose, Space};
use super::{Forest, Mount};
use crate::mechanics::{Interface, Mechanics};
use crate::vector::{Components, Triple};

/// What stays the same as a whole system moves.
#[derive(Clone, Debug)]
pub struct Outline {
    /// The bodies, then the world, and then the copies that close loops.
    pub links: Vec<LinkOutline>,
    /// The convex parts.
    pub parts: Vec<PartOutline>,
    /// The acceleration of gravity.
    pub gravity: Triple,
}

/// A link of an [`Outline`].
#[derive(Clone, Debug)]
pub struct LinkOutline {
    /// Its tree, unless it is fixed.
    pub tree: Option<usize>,
    /// The link that a joint holds it to.
    pub parent: Option<usize>,
    /// Its own entries of the whole system's `q` and `v`.
    pub positions: Range<usize>,
    /// See `positions`.
    pub velocities: Range<usize>,
    /// The entry of the input of a hinge or a slider that carries it.
    pub joint_entry: Option<usize>,
    /// Its slot, if it is a movable body.
    pub slot: Option<usize>,
    /// The stops of that joint, and its coordinate where its entry of `q` is zero.
    pub range: [f64; 2],
    /// See `range`.
    pub start: f64,
    /// Links with the same number never move against each other.
    pub rigid: usize,
    /// In kg.
    pub mass: f64,
    /// How far it reaches from its centre of mass, in m.
    pub reach: f64,
}

/// A part of an [`Outline`], in its link's frame.
#[derive(Clone, Debug)]
pub struct PartOutline {
    /// Its link.
    pub link: usize,
    /// Whether it stands for its shape in a test of distance. The side and the rims of a cylinder do not.
    pub is_bulk: bool,
    /// Points whose hull holds its core.
    pub vertices: Vec<Triple>,
    /// The radius of the ball that sweeps the core.
    pub padding: f64,
}

/// The geometry of a group of all trees, link by link.
pub trait Outlined: Mechanics {
    /// Its links and parts.
    fn outline(&self) -> Outline;

    /// Writes the pose of a link.
    fn pose(&self, placement: &Self::Placement<f64>, link: usize, out: &mut [f64]);

    /// Puts a link somewhere, whatever its joints say.
    fn set_pose(&self, placement: &mut Self::Placement<f64>, link: usize, pose: &[f64]);

    /// Writes the twist that a unit of a velocity gives its own link.
    fn axis(&self, placement: &Self::Placement<f64>, velocity: usize, out: &mut [f64]);

    /// The distance between two parts, or a little less. It need be no closer once it is above
    /// `enough`, and in an overlap it is only sure to be negative.
    fn apart(&self, placement: &Self::Placement<f64>, parts: [usize; 2], enough: f64) -> f64;

    /// How far a point of its link's frame is from the surface of a part, and the normal there.
    fn surface(&self, part: usize, point: Triple) -> (f64, Triple);

    /// The `ctrl` at which the actuator of an entry of the input gives no force. Zero for any other.
    fn still(&self, placement: &Self::Placement<f64>, entry: usize) -> f64;

    /// The whole system with every contact's friction times a factor. The trees that are `loose`
    /// have their dry friction times that too, and their masses times another.
    fn scaled(&self, friction: f64, mass: f64, loose: &[bool]) -> Self;
}

impl<D: Space> Outlined for Forest<D> {
    fn outline(&self) -> Outline {
        let model = &*self.model;
        let links = model.links.iter().map(|link| {
            let own = &link.topology;
            let (parent, joint) = match &link.mount {
                Mount::Jointed(inboard) => {
                    (Some(inboard.parent), Some(&model.joints[inboard.joint]))
                }
                _ => (None, None),
            };
            let tree = own.tree.map(|tree| &model.topology.trees[tree]);
            let [q, v] = tree.map_or([0; 2], |tree| [tree.positions.start, tree.velocities.start]);
            let drive = joint.map(|joint| joint.drive).unwrap_or_default();
            LinkOutline {
                tree: own.tree,
                parent,
                positions: q + own.positions.start..q + own.positions.end,
                velocities: v + own.velocities.start..v + own.velocities.end,
                joint_entry: joint.and_then(|joint| joint.input),
                slot: own.slot,
                range: drive.range,
                start: drive.start,
                rigid: own.rigid,
                mass: link.mass,
                reach: own.reach,
            }
        });
        let parts = model.parts.iter().map(|part| PartOutline {
            link: part.body,
            is_bulk: D::is_bulk(&part.core),
            vertices: D::vertices(&part.core).map(|vertex| vertex.triple()).collect(),
            padding: part.padding,
        });
        Outline { links: links.collect(), parts: parts.collect(), gravity: model.topology.gravity }
    }

    fn pose(&self, placement: &Placement<D>, link: usize, out: &mut [f64]) {
        placement.pose(link).write(out);
    }

    fn set_pose(&self, placement: &mut Placement<D>, link: usize, pose: &[f64]) {
        placement.links[link].pose = Pose::read(pose);
    }

    fn axis(&self, placement: &Placement<D>, velocity: usize, out: &mut [f64]) {
        placement.axes[velocity].write(out);
    }

    fn apart(&self, placement: &Placement<D>, parts: [usize; 2], enough: f64) -> f64 {
        let interface = Interface::Parts(parts);
        let rough = self.least_gap(placement, interface);
        if rough >= enough {
            return rough;
        }
        // The plane has no closer bound, and few corners.
        let closer = self.distance(placement, interface, enough);
        if closer.is_finite() { closer.max(rough) } else { self.separation(placement, parts) }
    }

    fn surface(&self, part: usize, point: Triple) -> (f64, Triple) {
        let part = &self.model.parts[part];
        let nearest = D::nearest_to(&part.core, Components::read(&point));
        (nearest.distance - part.padding, nearest.direction.triple())
    }

    fn still(&self, placement: &Placement<D>, entry: usize) -> f64 {
        let number = entry.checked_sub(self.model.topology.ctrl.start);
        let found = self.model.tendons.iter().enumerate().find_map(|(tendon, own)| {
            Some((tendon, own.actuators.iter().find(|own| Some(own.number) == number)?))
        });
        let Some((tendon, actuator)) = found else { return 0.0 };
        let [length, rate] = self.tendon_state(placement, tendon).map(|own| actuator.gear * own);
        let [gain, bias] = [actuator.gain, actuator.bias]
            .map(|terms| terms[0] + terms[1] * length + terms[2] * rate);
        if gain == 0.0 { 0.0 } else { -bias / gain }
    }

    fn scaled(&self, friction: f64, mass: f64, loose: &[bool]) -> Self {
        let mut model = (*self.model).clone();
        let gravity = D::Vector::read(&model.topology.gravity);
        for link in &mut model.links {
            if !link.topology.tree.is_some_and(|tree| loose[tree]) {
                continue;
            }
            link.force.linear = link.force.linear + gravity * ((mass - 1.0) * link.mass);
            link.mass *= mass;
            link.inertia = link.inertia.map(|column| column * mass);
            link.table.iter_mut().for_each(|table| table.force *= friction * mass);
            if let Mount::Jointed(inboard) = &link.mount {
                model.joints[inboard.joint].drive.friction *= friction;
            }
        }
        model.surfaces.roughen(friction);
        Self::new(Arc::new(model))
    }
}
