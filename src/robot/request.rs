//! Which robot file to import, and how.

use std::collections::BTreeMap;
use std::path::PathBuf;

/// A robot in URDF or MJCF, and how it is to start. `docs/robots.md` says what carries over.
///
/// ```
/// use tangere::RobotFile;
///
/// let arm = RobotFile::new("examples/robot/arm.urdf").position("elbow", 0.5).import()?;
/// let system = arm.scene().system();
/// let elbow = system.joints().iter().position(|joint| joint.name() == "elbow").unwrap();
/// assert!((system.joint_states(&system.initial_state())[elbow].position - 0.5).abs() < 1e-12);
/// assert!(arm.text().contains("dimension = 3"));
/// # Ok::<(), tangere::FileError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct RobotFile {
    pub(super) path: PathBuf,
    pub(super) positions: BTreeMap<String, f64>,
    pub(super) velocities: BTreeMap<String, f64>,
    pub(super) keyframe: Option<String>,
    pub(super) qpos: Option<Vec<f64>>,
    pub(super) qvel: Option<Vec<f64>>,
    pub(super) packages: BTreeMap<String, PathBuf>,
    pub(super) has_free_base: bool,
    pub(super) has_visuals: bool,
    pub(super) is_rigid: bool,
}

impl RobotFile {
    /// Names the file. Its first element tells the format.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self {
            path: path.into(),
            positions: BTreeMap::new(),
            velocities: BTreeMap::new(),
            keyframe: None,
            qpos: None,
            qvel: None,
            packages: BTreeMap::new(),
            has_free_base: false,
            has_visuals: true,
            is_rigid: false,
        }
    }

    /// The coordinate at which a hinge or a slider starts, in radians or metres. The default is the
    /// file's own pose, or the stop that is nearest to it.
    pub fn position(mut self, joint: impl Into<String>, position: f64) -> Self {
        self.positions.insert(joint.into(), position);
        self
    }

    /// The rate at which a hinge or a slider starts, 0 by default.
    pub fn velocity(mut self, joint: impl Into<String>, velocity: f64) -> Self {
        self.velocities.insert(joint.into(), velocity);
        self
    }

    /// Starts in a keyframe of an MJCF. The other settings of the start then change that.
    pub fn keyframe(mut self, name: impl Into<String>) -> Self {
        self.keyframe = Some(name.into());
        self
    }

    /// Starts at these positions, which are laid out as [`Stepper::qpos`](crate::Stepper::qpos) is.
    /// [`position`](Self::position) then changes them.
    pub fn qpos(mut self, qpos: impl Into<Vec<f64>>) -> Self {
        self.qpos = Some(qpos.into());
        self
    }

    /// Starts at these velocities, which are laid out as [`Stepper::qvel`](crate::Stepper::qvel) is.
    pub fn qvel(mut self, qvel: impl Into<Vec<f64>>) -> Self {
        self.qvel = Some(qvel.into());
        self
    }

    /// Makes the contacts rigid. By default they have a thin skin, which flat pads need to hold a box.
    pub fn rigid(mut self) -> Self {
        self.is_rigid = true;
        self
    }

    /// The folder that `package://NAME/` stands for.
    pub fn package(mut self, name: impl Into<String>, folder: impl Into<PathBuf>) -> Self {
        self.packages.insert(name.into(), folder.into());
        self
    }

    /// Lets the root of a URDF move freely. By default it is fixed.
    pub fn free_base(mut self) -> Self {
        self.has_free_base = true;
        self
    }

    /// Leaves out the visual shapes and the colours, which makes the import quicker and the scene
    /// shorter. The page then shows the shapes that collide.
    pub fn without_visuals(mut self) -> Self {
        self.has_visuals = false;
        self
    }
}
