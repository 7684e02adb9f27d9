//! The events and the contact forces that a trajectory hands out.

use tangere_model::generic::{Dimension, Numbers, System};
use tangere_model::kernel::{Owner, Vec2};

use crate::record::{EventKind, Switch};
use crate::run::Resultant;

/// A switch between two bodies, in a joint or a tendon, or on a table. An impact stands for every change to its
/// pair or its joint at that instant.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Event<D: Dimension> {
    /// When, in s.
    pub time: f64,
    /// What.
    pub kind: EventKind,
    /// The two bodies, as ascending indices into [`System::bodies`]. A body
    /// on its table, or on a joint to the world, is there twice.
    pub bodies: [usize; 2],
    /// For a switch at a stop or in a joint's friction, that joint, as an index into
    /// [`System::joints`].
    pub joint: Option<usize>,
    /// The same for a tendon, as an index into [`System::tendons`]. `bodies` are then ones that it moves.
    pub tendon: Option<usize>,
    /// For an impact between bodies, the equivalent contact point: where the whole impulse acts.
    pub point: Option<D::Point>,
    /// For an impact, the pair's total normal impulse, in N s. At a hinge's stop it is in N m s.
    pub impulse: Option<f64>,
    /// For an impact between bodies, the total friction impulse, given like [`ContactForce::friction`].
    pub friction_impulse: Option<D::Friction>,
}

impl<D: Dimension> Event<D> {
    pub(crate) fn new(time: f64, kind: EventKind, bodies: [usize; 2]) -> Self {
        Self {
            time,
            kind,
            bodies,
            joint: None,
            tendon: None,
            point: None,
            impulse: None,
            friction_impulse: None,
        }
    }

    pub(crate) fn of(system: &System<D>, &Switch { time, kind, owner, impulse }: &Switch) -> Self {
        let (bodies, joint) = match owner {
            Owner::Bodies(bodies) => (bodies, None),
            Owner::Tendon(number) => {
                let model = system.mechanics().model();
                let [a, b] = model.tendons()[number].ends.map(|link| model.body_of(link));
                ([a.min(b), a.max(b)], None)
            }
            Owner::Table(body) => ([body; 2], None),
            Owner::Joint(number) => {
                let joint = &system.joints()[number];
                let other = joint.parent().unwrap_or(joint.body());
                ([joint.body().min(other), joint.body().max(other)], Some(number))
            }
        };
        Self {
            joint,
            tendon: if let Owner::Tendon(number) = owner { Some(number) } else { None },
            point: impulse.and_then(|total| total.point).map(|point| Numbers::from_slice(&point)),
            impulse: impulse.map(|total| total.normal),
            friction_impulse: impulse
                .filter(|_| matches!(owner, Owner::Bodies(_) | Owner::Table(_)))
                .map(|total| D::friction(total.tangent, total.friction)),
            ..Self::new(time, kind, bodies)
        }
    }
}

/// The force between two convex parts at one instant.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ContactForce<D: Dimension> {
    /// The two bodies, as ascending indices into [`System::bodies`].
    pub bodies: [usize; 2],
    /// The equivalent contact point.
    pub point: D::Point,
    /// The unit normal, pointing into the first body.
    pub normal: D::Point,
    /// The normal force, in N.
    pub force: f64,
    /// The friction on the first body, in N. In the plane it is counted along the normal turned a
    /// quarter to the left, and in space it is a vector of the world.
    pub friction: D::Friction,
    /// In the plane, the ends of the patch, if the parts meet on one. In space, the corners that are
    /// in contact, counter-clockwise about the normal: one for a point, and two for an edge.
    pub patch: D::Patch,
}

impl<D: Dimension> ContactForce<D> {
    pub(crate) fn of(resultant: &Resultant) -> Self {
        let Resultant { bodies, point, normal, force, friction, ref corners } = *resultant;
        let along = Vec2::new(normal[0], normal[1]).cross(Vec2::new(friction[0], friction[1]));
        Self {
            bodies,
            point: Numbers::from_slice(&point),
            normal: Numbers::from_slice(&normal),
            force,
            friction: D::friction(along, friction),
            patch: D::patch(corners, normal),
        }
    }
}
