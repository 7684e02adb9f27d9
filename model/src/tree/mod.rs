//! Bodies in joint coordinates on a spanning tree, in the plane or in space.
//!
//! A free body is a tree of one. A joint that would close a loop carries a *copy* of one of its
//! bodies instead, which shares that body's mass and is welded to it by bilateral rows. So every
//! joint has its coordinate, and a massless link is never a leaf.
//!
//! | Module | Job |
//! | --- | --- |
//! | `space` | What the plane and space each supply |
//! | `description`, `build` | Bodies and joints as users state them, and the trees that they make |
//! | `forest` | Some trees as a [`Mechanics`](crate::mechanics::Mechanics) |
//! | `kinematics`, `dynamics`, `inertia` | Poses and twists; forces; the factorised mass |
//! | `rows`, `proximity`, `sweep` | Rows; the gaps near a state; what can meet during a motion |
//! | `coordinates`, `start` | From bodies' states to joint coordinates; a start that fits |

mod build;
mod coordinates;
mod description;
mod dynamics;
mod forest;
mod inertia;
mod kinematics;
mod proximity;
mod rows;
mod space;
mod start;
mod sweep;
mod view;

use std::collections::BTreeMap;
use std::ops::Range;

pub use coordinates::{Coordinates, Misfit};
pub use description::{
    BodyDescription, Description, Drive, JointDescription, JointShape, Material, Part,
    SpringDescription, Table,
};
pub use forest::Forest;
pub use kinematics::Placement;
pub use space::{Closest, Components, Placed, Pose, Screw, Space};
pub use start::{Adjustment, Fault};
pub use view::Observable;

use crate::Parameter;

/// A system, laid out for the inner loops. Its parameters have the type `P`.
#[derive(Clone, Debug)]
pub struct Model<D: Space, P: Parameter = f64> {
    /// The bodies, then the world, and then the copies that close loops.
    links: Vec<Link<D, P>>,
    /// The convex parts, body by body.
    parts: Vec<Part<D, P>>,
    joints: Vec<Joint<P>>,
    springs: Vec<Spring<D, P>>,
    material: Material<P>,
    /// Other coefficients between two bodies, the earlier first.
    pairs: BTreeMap<[usize; 2], Material<P>>,
    shape: Topology,
}

/// What has no derivative: which things there are, how they hang together, and their rough sizes.
#[derive(Clone, Debug, Default)]
struct Topology {
    trees: Vec<Tree>,
    /// For each loop, the copy and the body that it is welded to.
    loops: Vec<[usize; 2]>,
    /// For each slot, its movable body.
    movable: Vec<usize>,
    /// For each velocity of the whole system, its lever.
    levers: Vec<f64>,
    inputs: usize,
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
    /// Whether it is one free body.
    is_lone: bool,
    /// The springs and the loops that have their first movable end in it.
    springs: Vec<usize>,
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
    seat: Seat,
}

/// A link's place in the topology.
#[derive(Clone, Debug, Default)]
struct Seat {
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
    Jointed(Hanger<D, P>),
}

/// A joint as the tree meets it, from the parent link to the child.
#[derive(Clone, Debug)]
struct Hanger<D: Space, P: Parameter> {
    joint: usize,
    parent: usize,
    /// Its axis is in the parent's frame, and points so that the joint's own coordinate grows.
    shape: JointShape<D, P>,
    /// The anchor in the parent's frame, and in the child's.
    anchors: [D::Vector<P>; 2],
    /// From the child's frame to the parent's, at the start.
    rest: D::Rotation<P>,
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
    /// Each in its link's frame.
    anchors: [D::Vector<P>; 2],
    stiffness: P,
    length: P,
    damping: P,
}

impl<D: Space, P: Parameter> Model<D, P> {
    /// The coefficients between two bodies.
    #[inline]
    pub fn material(&self, [a, b]: [usize; 2]) -> Material<P> {
        *self.pairs.get(&[a.min(b), a.max(b)]).unwrap_or(&self.material)
    }

    /// For each slot, its movable body.
    pub fn movable(&self) -> &[usize] {
        &self.shape.movable
    }

    /// How far a body reaches from its centre of mass.
    pub fn reach(&self, body: usize) -> f64 {
        self.links[body].seat.reach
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
        self.links[link].seat.tree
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
                anchors: spring.anchors.map(|anchor| mapped(&anchor, f)),
                stiffness: f(spring.stiffness),
                length: f(spring.length),
                damping: f(spring.damping),
            })),
            material: self.material.map(f),
            pairs: self.pairs.iter().map(|(&bodies, own)| (bodies, own.map(f))).collect(),
            shape: self.shape.clone(),
        }
    }
}

impl<D: Space> Link<D, f64> {
    fn map<P: Parameter>(&self, f: &mut impl FnMut(f64) -> P) -> Link<D, P> {
        let mount = match &self.mount {
            Mount::Free => Mount::Free,
            Mount::Fixed(pose) => Mount::Fixed(Pose {
                position: mapped(&pose.position, f),
                rotation: D::map_rotation(&pose.rotation, &mut *f),
            }),
            Mount::Jointed(hanger) => Mount::Jointed(Hanger {
                joint: hanger.joint,
                parent: hanger.parent,
                shape: match &hanger.shape {
                    JointShape::Hinge(axis) => JointShape::Hinge(mapped(axis, f)),
                    JointShape::Slider(axis) => JointShape::Slider(mapped(axis, f)),
                    JointShape::Ball => JointShape::Ball,
                    JointShape::Weld => JointShape::Weld,
                },
                anchors: hanger.anchors.map(|anchor| mapped(&anchor, f)),
                rest: D::map_rotation(&hanger.rest, &mut *f),
            }),
        };
        Link {
            mount,
            mass: f(self.mass),
            inertia: self.inertia.map(|column| mapped(&column, f)),
            force: mapped(&self.force, f),
            damping: mapped(&self.damping, f),
            table: self.table.map(|table| Table { force: f(table.force), radius: f(table.radius) }),
            seat: self.seat.clone(),
        }
    }
}

fn mapped<P: Parameter, V: Components<P>>(
    vector: &impl Components<f64>,
    map: &mut impl FnMut(f64) -> P,
) -> V {
    V::from_fn(|k| map(vector.at(k)))
}
