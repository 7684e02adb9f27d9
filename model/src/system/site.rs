//! Named frames, and bodies that follow a pose.

use super::{Body, Dimension, Range, SystemError};
use crate::mechanics::Elastic;
use crate::tree::{self, Pose};

/// A named frame on a body, or in the world.
#[derive(Clone, Debug)]
#[must_use]
pub struct Site<D: Dimension> {
    name: String,
    on: Option<String>,
    body: Option<usize>,
    pose: D::Pose,
}

impl<D: Dimension> Site<D> {
    /// A site of the world, at a pose of the world at the start.
    pub fn new(name: impl Into<String>, pose: D::Pose) -> Self {
        Self { name: name.into(), on: None, body: None, pose }
    }

    /// Fixes it in a body.
    pub fn on(mut self, body: impl Into<String>) -> Self {
        self.on = Some(body.into());
        self
    }

    /// The name, which no other site has.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// In a system: its body, as an index into [`System::bodies`](super::System::bodies). None is the world.
    pub fn body(&self) -> Option<usize> {
        self.body
    }

    /// In a system: its pose in the frame of that body.
    pub fn pose(&self) -> D::Pose {
        self.pose
    }

    /// `number` counts from 0.
    pub(super) fn build(
        mut self,
        number: usize,
        bodies: &[Body<D>],
        find: impl Fn(&str) -> Option<usize>,
    ) -> Result<Self, SystemError> {
        let member = super::error::Member::new("site", number, Some(&self.name));
        member.check("position", Range::Finite, self.pose.as_ref())?;
        let turn = "is no unit quaternion [w, x, y, z]: no turn is [1, 0, 0, 0]";
        self.pose =
            D::orient(&self.name, self.pose).map_err(|_| member.error("orientation", turn))?;
        if let Some(name) = &self.on {
            let body = find(name).ok_or_else(|| member.unknown("body", name, "a body"))?;
            let (frame, own) =
                (Pose::<D>::read(bodies[body].pose.as_ref()), Pose::<D>::read(self.pose.as_ref()));
            let rotation = D::compose(&D::invert(&frame.rotation), &own.rotation);
            Pose::<D> { position: frame.point_in_body(own.position), rotation }
                .write(self.pose.as_mut());
            self.body = Some(body);
        }
        Ok(self)
    }
}

/// What makes a body follow a pose that the user sets: a spring and a damper on its position, and on
/// its orientation. Such a body has no weight. Weld it to what it is to drag along.
///
/// [Its input](super::System::mocap_input) is the shift and the rotation vector from its home to that pose.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Mocap<D: Dimension> {
    stiffness: [f64; 2],
    damping: [f64; 2],
    pub(super) home: Option<D::Pose>,
}

impl<D: Dimension> Mocap<D> {
    /// The linear and the angular stiffness, and the same two of the damping.
    pub fn new(stiffness: [f64; 2], damping: [f64; 2]) -> Self {
        Self { stiffness, damping, home: None }
    }

    /// The pose that it is pulled to with no input. The default is the one that it is given.
    pub fn home(mut self, pose: D::Pose) -> Self {
        self.home = Some(pose);
        self
    }

    pub(super) fn checked(mut self, body: &Body<D>) -> Result<Self, SystemError> {
        let (name, home) = (Some(body.name()), self.home.unwrap_or(body.pose));
        let range = if body.is_fixed() { Range::OfFixedBody } else { Range::NotNegative };
        range.check(name, "mocap.stiffness", &self.stiffness)?;
        range.check(name, "mocap.damping", &self.damping)?;
        Range::Finite.check(name, "mocap.position", home.as_ref())?;
        self.home = Some(D::orient(body.name(), home)?);
        Ok(self)
    }

    pub(super) fn describe(&self, body: usize) -> tree::Mocap<D> {
        tree::Mocap {
            body,
            home: self.home.map_or(Pose::identity(), |home| Pose::read(home.as_ref())),
            elastic: [0, 1]
                .map(|k| Elastic { stiffness: self.stiffness[k], damping: self.damping[k] }),
        }
    }
}
