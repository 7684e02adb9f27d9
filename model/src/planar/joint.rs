//! Joints between bodies.

use std::fmt;

use super::Body;
use super::SystemError;
use super::error::Range;
use super::frame::{Vec1, Vec2};
use super::plane::Plane;
use crate::tree::{Drive, JointDescription, JointShape};

/// What a [`Joint`] lets move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum JointKind {
    /// A turn about a point. Its coordinate is an angle, counter-clockwise.
    Hinge,
    /// A shift along an axis, with no turn. Its coordinate is a length.
    Slider,
    /// Nothing. It has no coordinate.
    Weld,
}

impl fmt::Display for JointKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Hinge => "hinge",
            Self::Slider => "slider",
            Self::Weld => "weld",
        })
    }
}

/// A joint of a [`System`](super::System). It holds two bodies as they stand at the start.
///
/// Joints may form closed loops, and may be redundant. Two bodies that share one do not collide,
/// unless [`pair_collide`](super::SystemBuilder::pair_collide) says so.
///
/// ```
/// use tangere_model::planar::{Body, Joint, PaddedPolygon, System};
///
/// let arm = Body::convex("arm", PaddedPolygon::capsule(1.0, 0.05)?).position([0.5, 0.0]);
/// let pivot = Joint::hinge("pivot", "arm", [0.0, 0.0]).start(0.3).range([-1.0, 1.0]);
/// let system = System::builder().body(arm).joint(pivot).build()?;
/// assert_eq!(system.joint_states(&system.initial_state())[0].position, 0.3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Joint {
    name: String,
    kind: JointKind,
    body: usize,
    parent: Option<usize>,
    anchor: [f64; 2],
    axis: [f64; 2],
    drive: Drive,
}

/// The description of a [`Joint`]. It is checked when the system is built.
///
/// The force or torque on the coordinate `c` is `force + u - stiffness (c - rest) - damping c'`,
/// where `u` is its input. A weld has no coordinate, and takes none of these settings.
#[derive(Clone, Debug)]
#[must_use]
pub struct JointBuilder {
    joint: Joint,
    body: String,
    parent: Option<String>,
}

/// The coordinate of a joint at one instant. A weld's is zero.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct JointState {
    /// In radians, not wrapped, or in metres.
    pub position: f64,
    /// Its rate.
    pub velocity: f64,
}

impl Joint {
    fn start(name: String, kind: JointKind, body: String) -> JointBuilder {
        let drive = Drive::default();
        let joint =
            Self { name, kind, body: 0, parent: None, anchor: [0.0; 2], axis: [1.0, 0.0], drive };
        JointBuilder { joint, body, parent: None }
    }

    /// Starts a hinge between a body and the world, at a point of the world.
    pub fn hinge(
        name: impl Into<String>,
        body: impl Into<String>,
        anchor: [f64; 2],
    ) -> JointBuilder {
        let mut builder = Self::start(name.into(), JointKind::Hinge, body.into());
        builder.joint.anchor = anchor;
        builder
    }

    /// Starts a slider between a body and the world. The axis is a direction of the world at the
    /// start, of any length, and is fixed in the parent.
    pub fn slider(
        name: impl Into<String>,
        body: impl Into<String>,
        axis: [f64; 2],
    ) -> JointBuilder {
        let mut builder = Self::start(name.into(), JointKind::Slider, body.into());
        builder.joint.axis = axis;
        builder
    }

    /// Starts a weld between a body and the world.
    pub fn weld(name: impl Into<String>, body: impl Into<String>) -> JointBuilder {
        Self::start(name.into(), JointKind::Weld, body.into())
    }

    /// The name, which no other joint and no body has.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What it lets move.
    pub fn kind(&self) -> JointKind {
        self.kind
    }

    /// The body, as an index into [`System::bodies`](super::System::bodies).
    pub fn body(&self) -> usize {
        self.body
    }

    /// The other body. None is the world.
    pub fn parent(&self) -> Option<usize> {
        self.parent
    }

    /// Where it is in the world at the start: a hinge's anchor, and else the body's centre of mass.
    pub fn anchor(&self) -> [f64; 2] {
        self.anchor
    }

    /// A slider's unit axis, in the world at the start.
    pub fn axis(&self) -> Option<[f64; 2]> {
        (self.kind == JointKind::Slider).then_some(self.axis)
    }

    /// The stops of the coordinate. Either may be infinite.
    pub fn range(&self) -> [f64; 2] {
        self.drive.range
    }

    pub(super) fn describe(&self) -> JointDescription<Plane> {
        let shape = match self.kind {
            JointKind::Hinge => JointShape::Hinge(Vec1 { z: 1.0 }),
            JointKind::Slider => JointShape::Slider(self.axis.into()),
            JointKind::Weld => JointShape::Weld,
        };
        let Self { body, parent, anchor, drive, .. } = *self;
        JointDescription { shape, body, parent, anchor: anchor.into(), drive }
    }
}

impl JointBuilder {
    /// Joins the body to another, in place of the world.
    pub fn parent(mut self, name: impl Into<String>) -> Self {
        self.parent = Some(name.into());
        self
    }

    /// The coordinate at the start, 0 by default. It grows as the body turns counter-clockwise, or
    /// moves along the axis, against the parent.
    pub fn start(mut self, coordinate: f64) -> Self {
        self.joint.drive.start = coordinate;
        self
    }

    /// Stops, which are contacts on the coordinate. Either end may be infinite.
    pub fn range(mut self, range: [f64; 2]) -> Self {
        self.joint.drive.range = range;
        self
    }

    /// Newton's coefficient of the stops, from 0 to 1.
    pub fn restitution(mut self, restitution: f64) -> Self {
        self.joint.drive.restitution = restitution;
        self
    }

    /// A constant force or torque.
    pub fn force(mut self, force: f64) -> Self {
        self.joint.drive.force = force;
        self
    }

    /// The stiffness of a spring on the coordinate.
    pub fn stiffness(mut self, stiffness: f64) -> Self {
        self.joint.drive.stiffness = stiffness;
        self
    }

    /// The coordinate at which that spring is slack, 0 by default.
    pub fn rest(mut self, coordinate: f64) -> Self {
        self.joint.drive.rest = coordinate;
        self
    }

    /// Viscous damping.
    pub fn damping(mut self, damping: f64) -> Self {
        self.joint.drive.damping = damping;
        self
    }

    /// Dry friction: a force or torque of at most this size opposes the motion, or prevents it.
    pub fn friction(mut self, friction: f64) -> Self {
        self.joint.drive.friction = friction;
        self
    }

    /// A rotor's inertia, which adds `armature c'² / 2` to the kinetic energy.
    pub fn armature(mut self, armature: f64) -> Self {
        self.joint.drive.armature = armature;
        self
    }

    /// The names of its bodies.
    pub(super) fn holds(&self) -> impl Iterator<Item = &str> {
        [Some(self.body.as_str()), self.parent.as_deref()].into_iter().flatten()
    }

    pub(super) fn build(
        self,
        bodies: &[Body],
        find: impl Fn(&str) -> Option<usize>,
    ) -> Result<Joint, SystemError> {
        let mut joint = self.joint;
        let number = |field: &'static str, name: &str| {
            let joint = joint.name.clone();
            find(name).ok_or_else(|| SystemError::JointBody { joint, field, name: name.to_owned() })
        };
        let (body, parent) =
            (number("body", &self.body)?, self.parent.map(|name| number("parent", &name)));
        (joint.body, joint.parent) = (body, parent.transpose()?);
        let stands = bodies[body].is_fixed() && joint.parent.is_none_or(|k| bodies[k].is_fixed());
        if stands || joint.parent == Some(body) {
            return Err(SystemError::IdleJoint { joint: joint.name });
        }
        joint.check().map_err(|(field, value, requirement)| SystemError::InvalidJoint {
            joint: joint.name.clone(),
            field,
            value,
            requirement,
        })?;
        let [x, y] = joint.axis;
        joint.axis = (Vec2::from(joint.axis) * x.hypot(y).recip()).into();
        if joint.kind != JointKind::Hinge {
            let [x, y, _] = bodies[body].initial_pose();
            joint.anchor = [x, y];
        }
        Ok(joint)
    }
}

impl Joint {
    /// Fails with the field, its value, and what it must be.
    fn check(&self) -> Result<(), (&'static str, f64, &'static str)> {
        let Drive { start, range: [low, high], .. } = self.drive;
        let of_coordinate =
            |range: Range| if self.kind == JointKind::Weld { Range::Unused } else { range };
        let stops = [low, high].map(|end| if end.is_infinite() { 0.0 } else { end });
        let fields: [(&'static str, Range, &[f64]); 11] = [
            ("anchor", Range::Finite, &self.anchor),
            ("axis", Range::Finite, &self.axis),
            ("start", of_coordinate(Range::Finite), &[start]),
            ("range", of_coordinate(Range::Finite), &stops),
            ("restitution", of_coordinate(Range::Unit), &[self.drive.restitution]),
            ("force", of_coordinate(Range::Finite), &[self.drive.force]),
            ("stiffness", of_coordinate(Range::NotNegative), &[self.drive.stiffness]),
            ("rest", of_coordinate(Range::Finite), &[self.drive.rest]),
            ("damping", of_coordinate(Range::NotNegative), &[self.drive.damping]),
            ("friction", of_coordinate(Range::NotNegative), &[self.drive.friction]),
            ("armature", of_coordinate(Range::NotNegative), &[self.drive.armature]),
        ];
        for (field, range, values) in fields {
            range.admit(values).map_err(|(value, requirement)| (field, value, requirement))?;
        }
        if self.axis[0].hypot(self.axis[1]) < 1e-30 {
            Err(("axis", 0.0, "a direction, such as [1, 0]"))
        } else if low >= high {
            Err(("range", low, "below the upper end, which comes second"))
        } else if !(low..=high).contains(&start) {
            Err(("start", start, "inside `range`, which counts in the same coordinate"))
        } else {
            Ok(())
        }
    }
}
