//! Joints between bodies.

use super::range::{ENDS, NO_COORDINATE, OPEN, are_ends};
use super::{Body, Dimension, Numbers, Plane, Range, Spatial, SystemError};
use crate::shape::SIZES;
use crate::tree::{Drive, JointDescription, JointKind, JointMotion, Pose};
use crate::vector::Components;

/// An axis shorter than this has no direction: its square would be near to underflow in products.
const SHORTEST_AXIS: f64 = 1e-30;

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
pub struct Joint<D: Dimension> {
    name: String,
    kind: JointKind,
    body: usize,
    parent: Option<usize>,
    anchor: D::Point,
    axis: D::Point,
    pitch: f64,
    drive: Drive,
    pub(super) actuator_range: [f64; 2],
}

/// The description of a [`Joint`]. It is checked when the system is built.
///
/// The force or torque on the coordinate `c` is `force + u - stiffness (c - rest) - damping c'`,
/// where `u` is its input. A weld and a ball have no coordinate, and take none of these settings.
#[derive(Clone, Debug)]
#[must_use]
pub struct JointBuilder<D: Dimension> {
    joint: Joint<D>,
    body: String,
    parent: Option<String>,
}

/// The coordinate of a joint at one instant. It is zero for a weld and a ball.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct JointState {
    /// In radians, not wrapped, or in metres.
    pub position: f64,
    /// Its rate.
    pub velocity: f64,
}

impl<D: Dimension> Joint<D> {
    /// What is not given is the origin, and the axis x.
    #[doc(hidden)]
    pub fn builder(
        name: String,
        kind: JointKind,
        body: String,
        anchor: Option<D::Point>,
        axis: Option<D::Point>,
    ) -> JointBuilder<D> {
        let anchor = anchor.unwrap_or_default();
        let axis = axis.unwrap_or(Numbers::from_slice(&[1.0, 0.0, 0.0]));
        let drive = Drive::default();
        let joint = Self {
            name,
            kind,
            body: 0,
            parent: None,
            anchor,
            axis,
            pitch: 0.0,
            drive,
            actuator_range: OPEN,
        };
        JointBuilder { joint, body, parent: None }
    }

    /// Starts a slider between a body and the world. The axis is a direction of the world at the
    /// start, of any length, and is fixed in the parent.
    pub fn slider(
        name: impl Into<String>,
        body: impl Into<String>,
        axis: D::Point,
    ) -> JointBuilder<D> {
        Self::builder(name.into(), JointKind::Slider, body.into(), None, Some(axis))
    }

    /// Starts a weld between a body and the world.
    pub fn weld(name: impl Into<String>, body: impl Into<String>) -> JointBuilder<D> {
        Self::builder(name.into(), JointKind::Weld, body.into(), None, None)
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

    /// Where it is in the world at the start: the anchor of a joint that turns, and else the body's
    /// centre of mass.
    pub fn anchor(&self) -> D::Point {
        self.anchor
    }

    /// The unit axis of its coordinate, in the world at the start. A hinge in the plane has none.
    pub fn axis(&self) -> Option<D::Point> {
        self.kind.facts().freedom.has_axis::<D>().then_some(self.axis)
    }

    /// The stops of the coordinate. Either may be infinite.
    pub fn range(&self) -> [f64; 2] {
        self.drive.range
    }

    /// Moves the anchor and the axis with the bodies, from their poses `before` to those they have.
    pub(super) fn follow(&mut self, before: &[Body<D>], after: &[Body<D>]) {
        let poses =
            |body: usize| [before, after].map(|all| Pose::<D>::read(all[body].pose.as_ref()));
        if let Some([from, to]) = self.parent.map(poses) {
            let anchor = from.point_in_body(Components::read(self.anchor.as_ref()));
            to.point_in_world(anchor).write(self.anchor.as_mut());
            let axis = D::rotate(&D::invert(&from.rotation), Components::read(self.axis.as_ref()));
            D::rotate(&to.rotation, axis).write(self.axis.as_mut());
        }
        self.anchor_at_centre(after);
    }

    /// A slider and a weld turn about no point, and take the body's centre of mass as theirs.
    fn anchor_at_centre(&mut self, bodies: &[Body<D>]) {
        if !self.kind.facts().freedom.turns() {
            self.anchor = Numbers::from_slice(bodies[self.body].pose.as_ref());
        }
    }

    pub(super) fn describe(&self) -> JointDescription<D> {
        let motion = JointMotion::new(self.kind, self.axis.as_ref(), self.pitch);
        let Self { body, parent, anchor, drive, .. } = *self;
        JointDescription { motion, body, parent, anchor: Components::read(anchor.as_ref()), drive }
    }
}

impl Joint<Plane> {
    /// Starts a hinge between a body and the world, at a point of the world.
    pub fn hinge(
        name: impl Into<String>,
        body: impl Into<String>,
        anchor: [f64; 2],
    ) -> JointBuilder<Plane> {
        Self::builder(name.into(), JointKind::Hinge, body.into(), Some(anchor), None)
    }
}

impl Joint<Spatial> {
    /// Starts a hinge between a body and the world, about the line through `anchor` along `axis`.
    /// Both are in the world at the start, and the axis may have any length.
    pub fn hinge(
        name: impl Into<String>,
        body: impl Into<String>,
        anchor: [f64; 3],
        axis: [f64; 3],
    ) -> JointBuilder<Spatial> {
        Self::builder(name.into(), JointKind::Hinge, body.into(), Some(anchor), Some(axis))
    }

    /// Starts a ball joint between a body and the world, at a point of the world.
    pub fn ball(
        name: impl Into<String>,
        body: impl Into<String>,
        anchor: [f64; 3],
    ) -> JointBuilder<Spatial> {
        Self::builder(name.into(), JointKind::Ball, body.into(), Some(anchor), None)
    }

    /// Starts a screw joint: a [hinge](Self::hinge) whose body advances along `axis` by `pitch` metres
    /// in each whole turn. A positive pitch is a right-handed thread.
    pub fn screw(
        name: impl Into<String>,
        body: impl Into<String>,
        anchor: [f64; 3],
        axis: [f64; 3],
        pitch: f64,
    ) -> JointBuilder<Spatial> {
        Self::builder(name.into(), JointKind::Screw, body.into(), Some(anchor), Some(axis))
            .pitch(pitch)
    }
}

impl<D: Dimension> JointBuilder<D> {
    #[doc(hidden)]
    pub fn pitch(mut self, pitch: f64) -> Self {
        self.joint.pitch = pitch;
        self
    }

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

    /// The range of the sum of its [actuators](super::Actuator)' forces.
    pub fn actuator_range(mut self, range: [f64; 2]) -> Self {
        self.joint.actuator_range = range;
        self
    }

    /// The names of its bodies.
    pub(super) fn holds(&self) -> impl Iterator<Item = &str> {
        [Some(self.body.as_str()), self.parent.as_deref()].into_iter().flatten()
    }

    pub(super) fn check_names(&self, exists: impl Fn(&str) -> bool) -> Result<(), SystemError> {
        let unknown = self.holds().zip(["body", "parent"]).find(|(name, _)| !exists(name));
        unknown.map_or(Ok(()), |(name, field)| Err(self.joint.unknown(field, name)))
    }

    pub(super) fn build(
        self,
        bodies: &[Body<D>],
        find: impl Fn(&str) -> Option<usize>,
    ) -> Result<Joint<D>, SystemError> {
        let mut joint = self.joint;
        let number = |field, name: &str| find(name).ok_or_else(|| joint.unknown(field, name));
        let body = number("body", &self.body)?;
        joint.parent = self.parent.map(|name| number("parent", &name)).transpose()?;
        joint.body = body;
        let stands = bodies[body].is_fixed() && joint.parent.is_none_or(|k| bodies[k].is_fixed());
        if stands || joint.parent == Some(body) {
            return Err(SystemError::IdleJoint { joint: joint.name });
        }
        joint.check()?;
        let axis = D::Vector::<f64>::read(joint.axis.as_ref());
        (axis * axis.length().recip()).write(joint.axis.as_mut());
        joint.anchor_at_centre(bodies);
        Ok(joint)
    }
}

impl<D: Dimension> Joint<D> {
    fn unknown(&self, field: &'static str, name: &str) -> SystemError {
        SystemError::JointBody { joint: self.name.clone(), field, name: name.to_owned() }
    }

    fn check(&self) -> Result<(), SystemError> {
        let invalid = |field, value, requirement| SystemError::InvalidJoint {
            joint: self.name.clone(),
            field,
            value,
            requirement,
        };
        let Drive { start, range: [low, high], .. } = self.drive;
        let of_coordinate =
            |range: Range| if self.kind.has_coordinate() { range } else { Range::OfNoCoordinate };
        let stops = Vec::from_iter([low, high].into_iter().filter(|end| !end.is_infinite()));
        let fields: [(&'static str, Range, &[f64]); 11] = [
            ("anchor", Range::Finite, self.anchor.as_ref()),
            ("axis", Range::Finite, self.axis.as_ref()),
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
            let admitted = range.admit(values);
            admitted.map_err(|(value, requirement)| invalid(field, value, requirement))?;
        }
        if D::Vector::<f64>::read(self.axis.as_ref()).length() < SHORTEST_AXIS {
            Err(invalid("axis", 0.0, "a direction, such as [1, 0], or [0, 0, 1] in space"))
        } else if self.kind == JointKind::Screw && !SIZES.contains(&self.pitch.abs()) {
            Err(invalid(
                "pitch",
                self.pitch,
                "from 1e-9 to 1e9 m a turn in size: with none, it is a hinge",
            ))
        } else if !self.kind.has_coordinate() && !stops.is_empty() {
            Err(invalid("range", stops[0], NO_COORDINATE))
        } else if !are_ends(self.actuator_range) {
            Err(invalid("actuator_range", self.actuator_range[0], ENDS))
        } else if low == high && low.is_finite() {
            Err(invalid(
                "range",
                low,
                "below the upper end: to hold the body still, make the joint a weld",
            ))
        } else if low >= high {
            Err(invalid("range", low, "below the upper end, which comes second"))
        } else if !(low..=high).contains(&start) {
            Err(invalid("start", start, "inside `range`, which counts in the same coordinate"))
        } else {
            Ok(())
        }
    }
}
