//! The plain records that a trajectory hands out.

use tangere_model::kernel::{Owner, Vec2};
use tangere_model::planar::System;

use crate::log::Switch;
use crate::report::EventKind;
use crate::run::Resultant;

/// A switch between two bodies, in a joint or on a table. An impact stands for every change to its
/// pair or its joint at that instant.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Event {
    /// When, in s.
    pub time: f64,
    /// What.
    pub kind: EventKind,
    /// The two bodies, as ascending indices into [`System::bodies`](super::System::bodies). A body
    /// on its table, or on a joint to the world, is there twice.
    pub bodies: [usize; 2],
    /// For a switch at a stop or in a joint's friction, that joint, as an index into
    /// [`System::joints`](super::System::joints).
    pub joint: Option<usize>,
    /// For an impact between bodies, the equivalent contact point: where the whole impulse acts.
    pub point: Option<[f64; 2]>,
    /// For an impact, the pair's total normal impulse, in N s. At a hinge's stop it is in N m s.
    pub impulse: Option<f64>,
    /// For an impact between bodies, the total friction impulse, signed like [`ContactForce::friction`].
    pub friction_impulse: Option<f64>,
}

impl Event {
    pub(crate) fn new(time: f64, kind: EventKind, bodies: [usize; 2]) -> Self {
        Self { time, kind, bodies, joint: None, point: None, impulse: None, friction_impulse: None }
    }

    pub(super) fn of(system: &System, &Switch { time, kind, owner, impulse }: &Switch) -> Self {
        let (bodies, joint) = match owner {
            Owner::Bodies(bodies) => (bodies, None),
            Owner::Table(body) => ([body; 2], None),
            Owner::Joint(number) => {
                let joint = &system.joints()[number];
                let other = joint.parent().unwrap_or(joint.body());
                ([joint.body().min(other), joint.body().max(other)], Some(number))
            }
        };
        Self {
            joint,
            point: impulse.and_then(|total| total.point).map(flat),
            impulse: impulse.map(|total| total.normal),
            friction_impulse: impulse.filter(|_| joint.is_none()).map(|total| total.tangent),
            ..Self::new(time, kind, bodies)
        }
    }
}

/// The force between two convex parts at one instant.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ContactForce {
    /// The two bodies, as ascending indices into [`System::bodies`](super::System::bodies).
    pub bodies: [usize; 2],
    /// The equivalent contact point.
    pub point: [f64; 2],
    /// The unit normal, pointing into the first body.
    pub normal: [f64; 2],
    /// The normal force, in N.
    pub force: f64,
    /// The friction on the first body, in N, along the normal turned a quarter to the left.
    pub friction: f64,
    /// The ends of the patch, if the parts meet on one.
    pub patch: Option<[[f64; 2]; 2]>,
}

impl ContactForce {
    pub(super) fn of(resultant: &Resultant) -> Self {
        let Resultant { bodies, point, normal, force, friction, ref corners } = *resultant;
        let (normal, friction) = (Vec2::from(flat(normal)), Vec2::from(flat(friction)));
        Self {
            bodies,
            point: flat(point),
            normal: normal.into(),
            force,
            friction: normal.cross(friction),
            patch: corners.get(1).map(|&other| [flat(corners[0]), flat(other)]),
        }
    }
}

fn flat([x, y, _]: [f64; 3]) -> [f64; 2] {
    [x, y]
}
