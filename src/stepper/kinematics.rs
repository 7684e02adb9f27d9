//! What a controller reads at one state.

use tangere_model::kernel::tree::{Components, Frames, Pose, Posture};

use super::checks::refusal;
use crate::file::{FileError, choices};
use crate::generic::{Dimension, Numbers, System};

/// Whether a name is that of a body or of a site.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Body,
    Site,
}

/// A frame that is fixed in a body, or else in the world.
#[derive(Clone, Copy)]
pub(super) struct Attachment<D: Dimension> {
    pub body: Option<usize>,
    /// From the body's centre of mass, and in its frame.
    local: Pose<D>,
}

/// The place of a name in a list, or a refusal with the name that may have been meant.
pub(super) fn find<'a>(
    what: &str,
    name: &str,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize, FileError> {
    names
        .clone()
        .position(|own| own == name)
        .ok_or_else(|| refusal(format!("there is no {what} {name:?}: {}", choices(name, names))))
}

impl<D: Dimension> Attachment<D> {
    pub fn new(
        system: &System<D>,
        posture: &Posture<D>,
        kind: Kind,
        name: &str,
    ) -> Result<Self, FileError> {
        let own = match kind {
            Kind::Body => {
                // An import renames a link that has the name of a joint.
                let (names, renamed) =
                    (system.bodies().iter().map(|own| own.name()), format!("{name}_body"));
                let is_joint = system.joints().iter().any(|joint| joint.name() == name);
                let is_renamed = is_joint && names.clone().any(|own| own == renamed);
                let body = find("body", if is_renamed { &renamed } else { name }, names)?;
                let local = Pose { position: posture.origin(body), ..Pose::identity() };
                Self { body: Some(body), local }
            }
            Kind::Site => {
                let sites = system.sites();
                let site = &sites[find("site", name, sites.iter().map(|site| site.name()))?];
                Self { body: site.body(), local: Pose::read(site.pose().as_ref()) }
            }
        };
        // A state does not place the fixed bodies, so what is on one is of the world.
        let fixed = own.body.map(|body| &system.bodies()[body]).filter(|body| body.is_fixed());
        Ok(fixed.map_or(own, |body| Self {
            body: None,
            local: own.pose(|_| Pose::read(body.initial_pose().as_ref())),
        }))
    }

    /// That of a body's centre of mass.
    pub fn centre_of(body: usize) -> Self {
        Self { body: Some(body), local: Pose::identity() }
    }

    /// Its pose in the world, given that of each body.
    pub fn pose(&self, of_body: impl FnOnce(usize) -> Pose<D>) -> Pose<D> {
        self.body.map(of_body).map_or(self.local, |body| Pose {
            position: body.point_in_world(self.local.position),
            rotation: D::compose(&body.rotation, &self.local.rotation),
        })
    }
}

/// Where a body or a site is, and how it moves. All is in the world's axes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// Its origin.
    pub position: Vec<f64>,
    /// A quaternion with `w` first, or in the plane an angle.
    pub orientation: Vec<f64>,
    /// The velocity of its origin.
    pub velocity: Vec<f64>,
    /// Three numbers, or in the plane one.
    pub angular_velocity: Vec<f64>,
    /// A row for each entry of the velocity and then of the angular velocity, with its slope in each
    /// entry of `qvel`.
    pub jacobian: Vec<Vec<f64>>,
}

/// The frames and the dynamics of a [`Stepper`](super::Stepper) at one state.
///
/// Apart from contacts, stops, loops, couplings and friction, `mass_matrix * qacc + bias_forces` is
/// the force of the actuators, the springs and the dampers.
#[derive(Debug)]
pub struct Kinematics<'a>(pub(super) Box<dyn Reading + 'a>);

/// A [`Placed`] of either dimension.
pub(super) trait Reading: std::fmt::Debug + Send + Sync {
    fn frame(&self, kind: Kind, name: &str) -> Result<Frame, FileError>;
    fn mass_matrix(&self) -> Vec<Vec<f64>>;
    fn bias(&self, is_moving: bool) -> Vec<f64>;
}

#[derive(Debug)]
pub(super) struct Placed<'a, D: Dimension> {
    pub system: &'a System<D>,
    pub posture: &'a Posture<D>,
    pub frames: Frames<D>,
}

impl<D: Dimension> Reading for Placed<'_, D> {
    fn frame(&self, kind: Kind, name: &str) -> Result<Frame, FileError> {
        let attachment = Attachment::new(self.system, self.posture, kind, name)?;
        let pose = attachment.pose(|body| self.frames.pose(body));
        let (mut position, mut velocity) = (vec![0.0; D::Pose::COUNT], vec![0.0; D::Twist::COUNT]);
        pose.write(&mut position);
        if let Some(body) = attachment.body {
            self.frames.twist(body, pose.position).write(&mut velocity);
        }
        Ok(Frame {
            orientation: position.split_off(D::LINEAR),
            angular_velocity: velocity.split_off(D::LINEAR),
            position,
            velocity,
            jacobian: self.frames.jacobian(attachment.body, pose.position),
        })
    }

    fn mass_matrix(&self) -> Vec<Vec<f64>> {
        self.frames.mass_matrix()
    }

    fn bias(&self, is_moving: bool) -> Vec<f64> {
        self.frames.bias(is_moving)
    }
}

impl Kinematics<'_> {
    /// The frame of a body. That of a robot's link is the one that its file gives it.
    ///
    /// # Errors
    /// If there is no such body.
    pub fn body(&self, name: &str) -> Result<Frame, FileError> {
        self.0.frame(Kind::Body, name)
    }

    /// The frame of a site.
    ///
    /// # Errors
    /// If there is no such site.
    pub fn site(&self, name: &str) -> Result<Frame, FileError> {
        self.0.frame(Kind::Site, name)
    }

    /// A row and a column for each entry of `qvel`. It includes the armatures.
    pub fn mass_matrix(&self) -> Vec<Vec<f64>> {
        self.0.mass_matrix()
    }

    /// For each entry of `qvel`, the force that balances gravity and the bodies' constant forces.
    pub fn gravity_forces(&self) -> Vec<f64> {
        self.0.bias(false)
    }

    /// The same, with the Coriolis and the centrifugal forces.
    pub fn bias_forces(&self) -> Vec<f64> {
        self.0.bias(true)
    }
}
