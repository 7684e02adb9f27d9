//! A system as it stands at the start, in the world's coordinates. Its numbers are already checked.

use super::joint::JointMotion;
use super::mocap::Mocap;
use super::space::{Pose, Screw, Space};
use super::surface::Surfaces;
use super::tendon::{Coupling, Tendon};
use crate::Parameter;
use crate::vector::Components;

/// Everything that a [`Model`](super::Model) is built from.
#[derive(Clone, Debug)]
pub struct Description<D: Space> {
    /// The bodies.
    pub bodies: Vec<BodyDescription<D>>,
    /// Their convex parts, body by body.
    pub parts: Vec<Part<D>>,
    /// The joints.
    pub joints: Vec<JointDescription<D>>,
    /// The springs.
    pub springs: Vec<SpringDescription<D>>,
    /// The acceleration of gravity.
    pub gravity: D::Vector<f64>,
    /// The coefficients of the contacts.
    pub surfaces: Surfaces<D>,
    /// The tendons, whose links are bodies. The world's number is the count of those.
    pub tendons: Vec<Tendon<D>>,
    /// The couplings.
    pub couplings: Vec<Coupling>,
    /// What pulls the mocap bodies.
    pub mocaps: Vec<Mocap<D>>,
    /// The joints that close a loop, even where they are all that holds a body.
    pub closures: Vec<usize>,
}

impl<D: Space> Description<D> {
    /// Bodies and joints alone.
    pub fn bare(bodies: Vec<BodyDescription<D>>, joints: Vec<JointDescription<D>>) -> Self {
        Self {
            bodies,
            parts: Vec::new(),
            joints,
            springs: Vec::new(),
            gravity: Components::zero(),
            surfaces: Surfaces::default(),
            tendons: Vec::new(),
            couplings: Vec::new(),
            mocaps: Vec::new(),
            closures: Vec::new(),
        }
    }
}

/// A body.
#[derive(Clone, Debug)]
pub struct BodyDescription<D: Space> {
    /// Whether it never moves.
    pub fixed: bool,
    /// Its pose.
    pub pose: Pose<D>,
    /// Its velocity.
    pub twist: Screw<D>,
    /// Its mass, which may be zero on a link between two joints.
    pub mass: f64,
    /// The columns of its inertia in its own frame. The plane uses the first.
    pub inertia: [D::Spin<f64>; 3],
    /// A constant wrench, beside gravity.
    pub force: Screw<D>,
    /// The wrench is minus this times the twist, by component.
    pub damping: Screw<D>,
    /// Its table.
    pub table: Option<Table>,
}

/// The ellipsoidal limit surface `|f|² + (torque / radius)² <= force²`.
#[derive(Clone, Copy, Debug)]
pub struct Table<P = f64> {
    /// `μ m g`, in N.
    pub force: P,
    /// In m.
    pub radius: P,
}

/// A convex part of a body: a core, swept by a ball.
#[derive(Clone, Debug)]
pub struct Part<D: Space, P: Parameter = f64> {
    /// The body that it belongs to.
    pub body: usize,
    /// The user's shape that it is, or is a piece of, as the whole system numbers them.
    pub shape: usize,
    /// The parts of the same body in which some of its surface may lie.
    pub covers: Vec<usize>,
    /// How much of the padding is the core of its shape, as on a cylinder's side, and cannot be sunk into.
    pub solid: f64,
    /// The core, in the body's frame.
    pub core: D::Core<P>,
    /// The radius of the ball.
    pub padding: P,
    /// The centre of a ball that holds the part, in the body's frame.
    pub centre: D::Vector<f64>,
    /// The radius of that ball.
    pub radius: f64,
    /// The radius of a ball inside the part.
    pub thickness: f64,
}

/// A joint.
#[derive(Clone, Debug)]
pub struct JointDescription<D: Space> {
    /// What it lets move.
    pub motion: JointMotion<D>,
    /// The body whose motion its coordinate measures.
    pub body: usize,
    /// The body that it is measured from. None is the world.
    pub parent: Option<usize>,
    /// The point that a hinge or a ball turns about. For the others it is any near the body.
    pub anchor: D::Vector<f64>,
    /// What acts on its coordinate.
    pub drive: Drive,
}

/// What acts on the coordinate `c` of a hinge or a slider.
#[derive(Clone, Copy, Debug)]
pub struct Drive<P = f64> {
    /// `c` at the start.
    pub start: P,
    /// The stops. Either may be infinite.
    pub range: [P; 2],
    /// Newton's `e` of the stops.
    pub restitution: P,
    /// The force is `force + u - stiffness (c - rest) - damping c'`.
    pub force: P,
    /// See `force`.
    pub stiffness: P,
    /// See `force`.
    pub rest: P,
    /// See `force`.
    pub damping: P,
    /// The bound of the dry friction.
    pub friction: P,
    /// Adds `armature c'² / 2` to the kinetic energy.
    pub armature: P,
}

/// A spring and a damper along the line between two points.
#[derive(Clone, Debug)]
pub struct SpringDescription<D: Space> {
    /// The bodies. None is the world.
    pub bodies: [Option<usize>; 2],
    /// The points.
    pub anchors: [D::Vector<f64>; 2],
    /// In N/m.
    pub stiffness: f64,
    /// The length at rest.
    pub length: f64,
    /// In N s/m.
    pub damping: f64,
}

impl Default for Drive {
    fn default() -> Self {
        Self {
            start: 0.0,
            range: [f64::NEG_INFINITY, f64::INFINITY],
            restitution: 0.0,
            force: 0.0,
            stiffness: 0.0,
            rest: 0.0,
            damping: 0.0,
            friction: 0.0,
            armature: 0.0,
        }
    }
}

impl Drive {
    pub(super) fn map<P>(&self, f: &mut impl FnMut(f64) -> P) -> Drive<P> {
        Drive {
            start: f(self.start),
            range: self.range.map(&mut *f),
            restitution: f(self.restitution),
            force: f(self.force),
            stiffness: f(self.stiffness),
            rest: f(self.rest),
            damping: f(self.damping),
            friction: f(self.friction),
            armature: f(self.armature),
        }
    }
}

impl<D: Space> Part<D> {
    /// A part that belongs to nothing yet. It lies in the ball about `centre`.
    pub(crate) fn new(
        core: D::Core<f64>,
        padding: f64,
        (centre, radius): (D::Vector<f64>, f64),
        thickness: f64,
    ) -> Self {
        Self {
            body: 0,
            shape: 0,
            covers: Vec::new(),
            solid: 0.0,
            core,
            padding,
            centre,
            radius,
            thickness,
        }
    }

    pub(super) fn map<P: Parameter>(&self, f: &mut impl FnMut(f64) -> P) -> Part<D, P> {
        let Self { body, shape, centre, radius, thickness, .. } = *self;
        let (core, covers) = (D::map_core(&self.core, &mut *f), self.covers.clone());
        Part {
            body,
            shape,
            covers,
            solid: self.solid,
            core,
            padding: f(self.padding),
            centre,
            radius,
            thickness,
        }
    }
}
