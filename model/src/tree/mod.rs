//! Bodies in joint coordinates on a spanning tree, in the plane or in space.
//!
//! A free body is a tree of one. A joint that would close a loop carries a *copy* of one of its
//! bodies instead, which shares that body's mass and is welded to it by bilateral rows. So every
//! joint has its coordinate, and a massless link is never a leaf.
//!
//! A vector is in the world's axes, unless its name or its comment gives another frame. An *arm* leads
//! from a body's centre of mass to a point, and a *lever* is the metres that a radian stands for.
//!
//! | Module | Job |
//! | --- | --- |
//! | `space` | What the plane and space each supply |
//! | `joint` | The kinds of joint, and how each moves |
//! | `description`, `build` | Bodies and joints as users state them, and the trees that they make |
//! | `forest`, `selection` | Some trees as a [`Mechanics`](crate::mechanics::Mechanics); making such a group |
//! | `kinematics`, `dynamics`, `inertia` | Poses and twists; forces; the factorised mass |
//! | `surface`, `tendon`, `mocap` | The coefficients of contacts; tendons, couplings and actuators; bodies that follow a pose |
//! | `rows`, `contact`, `proximity`, `sweep` | Rows; those of contacts; the gaps near a state; what can meet during a motion |
//! | `coordinates`, `posture` | From bodies' states to joint coordinates; those as the user has laid them out |
//! | `start`, `mending`, `settling`, `survey` | A start that fits; the nearest state that does; one from far away; where two shapes overlap |
//! | `view`, `outline`, `frames` | What a planner reads of a state, and of the shapes; what a controller does |

mod build;
mod contact;
mod coordinates;
mod description;
mod dynamics;
mod forest;
mod frames;
mod inertia;
mod joint;
mod kinematics;
mod mending;
mod mocap;
mod outline;
mod posture;
mod proximity;
mod rows;
mod selection;
mod settling;
mod space;
mod start;
mod surface;
mod survey;
mod sweep;
mod tendon;
mod view;

use std::ops::Range;

pub use coordinates::{Coordinates, Misfit};
pub use description::{
    BodyDescription, Description, Drive, JointDescription, Part, SpringDescription, Table,
};
pub use forest::Forest;
pub use frames::Frames;
pub use joint::{Facts, Freedom, JointKind, JointMotion};
pub use kinematics::Placement;
pub use mocap::Mocap;
pub use outline::{LinkOutline, Outline, Outlined, PartOutline};
pub use posture::Posture;
pub(crate) use proximity::FLUSH;
use space::mapped;
pub use space::{Closest, Nearest, Placed, Pose, Screw, Space};
pub use start::{Adjustment, Fault};
pub use surface::{Grain, Material, Skin, Surface, Surfaces};
pub use tendon::{Actuator, Coupling, Segment, Tendon};
pub use view::Observable;

use crate::Parameter;
pub use crate::vector::Components;
use crate::vector::Triple;

/// A system, laid out for the inner loops. Its parameters have the type `P`.
#[derive(Clone, Debug)]
pub struct Model<D: Space, P: Parameter = f64> {
    /// The bodies, then the world, and then the copies that close loops.
    links: Vec<Link<D, P>>,
    /// The convex parts, body by body.
    parts: Vec<Part<D, P>>,
    joints: Vec<Joint<P>>,
    springs: Vec<Spring<D, P>>,
    surfaces: Surfaces<D, P>,
    tendons: Vec<Tendon<D, P>>,
    couplings: Vec<Coupling<P>>,
    mocaps: Vec<Mocap<D, P>>,
    topology: Topology,
}

/// What has no derivative: which things there are, how they hang together, and their rough sizes.
#[derive(Clone, Debug, Default)]
struct Topology {
    trees: Vec<Tree>,
    /// For each loop, the copy and the body that it is welded to.
    loops: Vec<[usize; 2]>,
    /// For each slot, its movable body.
    movable: Vec<usize>,
    /// For each velocity of the whole system, its lever, and whether it is an angular one.
    levers: Vec<f64>,
    turns: Vec<bool>,
    /// The input has a wrench for each movable body, a force for each joint, these entries of the
    /// actuators, a displacement for each mocap body, and then for each actuator how far it is off.
    inputs: usize,
    ctrl: Range<usize>,
    has_skins: bool,
    has_grain: bool,
    gravity: Triple,
    /// The state at the start.
    q: Vec<f64>,
    v: Vec<f64>,
}

#[derive(Clone, Debug, Default)]
struct Tree {
    /// Each after its parent.
    links: Vec<usize>,
    /// Its entries in the whole system's `q` and `v`.
    positions: Range<usize>,
    velocities: Range<usize>,
    is_free_body: bool,
    /// Those that have their first movable end in it.
    springs: Vec<usize>,
    tendons: Vec<usize>,
    couplings: Vec<usize>,
    mocaps: Vec<usize>,
    loops: Vec<usize>,
}

#[derive(Clone, Debug)]
struct Link<D: Space, P: Parameter> {
    mount: Mount<D, P>,
    mass: P,
    /// The columns of the inertia in its own frame.
    inertia: [D::Spin<P>; 3],
    /// The constant wrench, with gravity.
    force: Screw<D, P>,
    damping: Screw<D, P>,
    table: Option<Table<P>>,
    topology: LinkTopology,
}

/// A link's place in the topology.
#[derive(Clone, Debug, Default)]
struct LinkTopology {
    tree: Option<usize>,
    /// Its place among the links of its tree, and that of its parent if that moves too.
    rank: usize,
    parent_rank: Option<usize>,
    /// Its own entries in its tree's `q` and `v`.
    positions: Range<usize>,
    velocities: Range<usize>,
    /// Its slot, if it is a movable body.
    slot: Option<usize>,
    parts: Range<usize>,
    /// How far it reaches from its centre of mass, in m.
    reach: f64,
    /// Links with the same number never move against each other.
    rigid: usize,
}

/// What holds a link.
#[derive(Clone, Debug)]
enum Mount<D: Space, P: Parameter> {
    Fixed(Pose<D, P>),
    Free,
    Jointed(InboardJoint<D, P>),
}

/// The joint between a link and its parent in the tree. It may run against the user's joint.
#[derive(Clone, Debug)]
struct InboardJoint<D: Space, P: Parameter> {
    joint: usize,
    parent: usize,
    /// Its axis is in the parent's frame, and points so that the joint's own coordinate grows.
    motion: JointMotion<D, P>,
    anchor_in_parent: D::Vector<P>,
    anchor_in_child: D::Vector<P>,
    /// The rotation from the child's frame to the parent's, at the start.
    child_to_parent: D::Rotation<P>,
}

#[derive(Clone, Debug)]
struct Joint<P> {
    /// The link that it carries.
    link: usize,
    drive: Drive<P>,
    /// Its entry of the input, if it has one coordinate.
    input: Option<usize>,
    /// The metres that a unit of that coordinate stands for in a row.
    lever: f64,
}

#[derive(Clone, Debug)]
struct Spring<D: Space, P: Parameter> {
    links: [usize; 2],
    anchors_in_links: [D::Vector<P>; 2],
    stiffness: P,
    length: P,
    damping: P,
}

impl<D: Space, P: Parameter> Model<D, P> {
    /// The actuators' entries of the input.
    pub fn ctrl_entries(&self) -> Range<usize> {
        self.topology.ctrl.clone()
    }

    fn mocap_entry(&self, number: usize) -> usize {
        self.topology.ctrl.end + number * Screw::<D>::LEN
    }

    /// The first of a mocap body's entries of the input.
    pub fn mocap_input(&self, body: usize) -> Option<usize> {
        self.mocaps.iter().position(|own| own.body == body).map(|number| self.mocap_entry(number))
    }

    /// The tendons: the user's, and then those that stand for one joint.
    pub fn tendons(&self) -> &[Tendon<D, P>] {
        &self.tendons
    }

    /// The body that a link is, or is a copy of.
    pub fn body_of(&self, link: usize) -> usize {
        let copied = self.topology.loops.iter().find(|&&[copy, _]| copy == link);
        copied.map_or(link, |&[_, body]| body)
    }

    /// For each slot, its movable body.
    pub fn movable(&self) -> &[usize] {
        &self.topology.movable
    }

    /// How far a body reaches from its centre of mass.
    pub fn reach(&self, body: usize) -> f64 {
        self.links[body].topology.reach
    }

    /// The convex parts, body by body.
    pub fn parts(&self) -> &[Part<D, P>] {
        &self.parts
    }

    /// A joint's entry of the input, if it has one coordinate. Those of the bodies come first.
    pub fn input_of(&self, joint: usize) -> Option<usize> {
        self.joints[joint].input
    }

    fn tree_of(&self, link: usize) -> Option<usize> {
        self.links[link].topology.tree
    }
}

impl<D: Space> Model<D> {
    /// The same model with each parameter mapped, always in the same order. That is how parameters
    /// get their derivatives.
    pub fn map_parameters<P: Parameter>(&self, mut map: impl FnMut(f64) -> P) -> Model<D, P> {
        let f = &mut map;
        Model {
            links: self.links.iter().map(|link| link.map(f)).collect(),
            parts: self.parts.iter().map(|part| part.map(f)).collect(),
            joints: Vec::from_iter(self.joints.iter().map(
                |&Joint { link, drive, input, lever }| Joint {
                    link,
                    drive: drive.map(f),
                    input,
                    lever,
                },
            )),
            springs: Vec::from_iter(self.springs.iter().map(|spring| Spring {
                links: spring.links,
                anchors_in_links: spring.anchors_in_links.map(|anchor| mapped(&anchor, f)),
                stiffness: f(spring.stiffness),
                length: f(spring.length),
                damping: f(spring.damping),
            })),
            surfaces: self.surfaces.map(f),
            tendons: self.tendons.iter().map(|own| own.map(f)).collect(),
            couplings: self.couplings.iter().map(|own| own.map(f)).collect(),
            mocaps: self.mocaps.iter().map(|own| own.map(f)).collect(),
            topology: self.topology.clone(),
        }
    }
}

impl<D: Space> Link<D, f64> {
    /// The diagonal of its inertia.
    fn moments(&self) -> impl Iterator<Item = f64> {
        (0..D::ANGULAR).map(|k| self.inertia[k].at(k))
    }

    /// A moment of inertia that sets its scales: the first that is not that of a thin rod about its axis.
    fn typical_moment(&self) -> f64 {
        /// A moment below this share of the largest is such a one.
        const THIN: f64 = 1e-9;
        let largest = self.moments().fold(0.0, f64::max);
        self.moments().find(|&moment| moment > THIN * largest).unwrap_or(0.0)
    }

    fn map<P: Parameter>(&self, f: &mut impl FnMut(f64) -> P) -> Link<D, P> {
        let mount = match &self.mount {
            Mount::Free => Mount::Free,
            Mount::Fixed(pose) => Mount::Fixed(Pose {
                position: mapped(&pose.position, f),
                rotation: D::map_rotation(&pose.rotation, &mut *f),
            }),
            Mount::Jointed(inboard) => Mount::Jointed(InboardJoint {
                joint: inboard.joint,
                parent: inboard.parent,
                motion: inboard.motion.map(f),
                anchor_in_parent: mapped(&inboard.anchor_in_parent, f),
                anchor_in_child: mapped(&inboard.anchor_in_child, f),
                child_to_parent: D::map_rotation(&inboard.child_to_parent, &mut *f),
            }),
        };
        Link {
            mount,
            mass: f(self.mass),
            inertia: self.inertia.map(|column| mapped(&column, f)),
            force: mapped(&self.force, f),
            damping: mapped(&self.damping, f),
            table: self.table.map(|table| Table { force: f(table.force), radius: f(table.radius) }),
            topology: self.topology.clone(),
        }
    }
}
