//! Robot files, in URDF and MJCF, as scenes.
//!
//! | Module | Job |
//! | --- | --- |
//! | `xml`, `formats`, `mesh` | The files, within their limits |
//! | `urdf`, `mjcf` | Each format, as the tree of links in `model` and the actuators in `drive` |
//! | `frame`, `mass`, `shape` | Rigid transforms; mass properties; the padded convex part that stands for a shape |
//! | `look` | The visual shapes and the colours |
//! | `pose`, `dense` | The links in the world; their mass matrix |
//! | `contact`, `softness` | Which shapes collide, and with what friction; their paddings and skins |
//! | `loops`, `start` | Closing the loops; a start that fits |
//! | `write`, `notes` | The scene's text; what was approximated or left out |

mod contact;
mod dense;
mod drive;
mod formats;
mod frame;
mod look;
mod loops;
mod mass;
mod mesh;
mod mjcf;
mod model;
mod notes;
mod pose;
mod shape;
mod softness;
mod start;
mod urdf;
mod write;
mod xml;

use std::collections::BTreeMap;
use std::path::PathBuf;

use self::contact::Contacts;
use self::look::Looks;
use self::notes::Notes;
use self::write::Extras;
use crate::file::{FileError, FileErrorKind};
use crate::spatial::Scene;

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
    path: PathBuf,
    positions: BTreeMap<String, f64>,
    velocities: BTreeMap<String, f64>,
    keyframe: Option<String>,
    qpos: Option<Vec<f64>>,
    qvel: Option<Vec<f64>>,
    packages: BTreeMap<String, PathBuf>,
    has_free_base: bool,
    has_visuals: bool,
    is_rigid: bool,
}

/// The scene of a [`RobotFile`].
#[derive(Clone, Debug)]
pub struct ImportedRobot {
    text: String,
    notes: Vec<String>,
    scene: Scene,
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

    /// Reads the file, with its includes and meshes.
    ///
    /// # Errors
    /// If a file is missing, malformed or over a limit, if the start does not fit its joints,
    /// or if the robot makes no valid scene.
    pub fn import(&self) -> Result<ImportedRobot, FileError> {
        let (root, mut notes) = (xml::read(&self.path)?, Notes::default());
        let mut looks = Looks::new(self.has_visuals);
        let mut robot = match root.tag() {
            "robot" => urdf::read(&root, self, &mut looks, &mut notes)?,
            "mujoco" if self.has_free_base => {
                let message = "only the base of a URDF can be freed: add <freejoint/> to the body";
                return Err(root.invalid(message));
            }
            "mujoco" => mjcf::read(&root, &mut looks, &mut notes)?,
            other => {
                let message = format!(
                    "the file starts with <{other}>: give a URDF, which starts with <robot>, or an \
                     MJCF, which starts with <mujoco>"
                );
                return Err(root.origin().error(FileErrorKind::Syntax, message));
            }
        };
        robot.check(&root)?;
        robot.make_names_unique(&mut notes);
        robot.mend_inertia(&mut notes);
        let held = start::request(&mut robot, self, &mut notes)?;
        let mut contacts = Contacts::of(&robot, &mut notes);
        start::fit(&mut robot, &held, &mut contacts, root.origin(), &mut notes)?;
        looks.thin();

        let notes = notes.finish();
        let file = &self.path.file_name().unwrap_or_default().to_string_lossy();
        let extras = Extras { file, notes: &notes, looks: Some(&looks), has_skin: !self.is_rigid };
        let draft = write::scene(&robot, &contacts, &extras);
        let scene =
            Scene::parse(&draft.text).map_err(|error| draft.blame(&error, root.origin()))?;
        Ok(ImportedRobot { text: draft.text, notes, scene })
    }
}

impl ImportedRobot {
    /// The scene file. Its first comments repeat the notes.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// What was approximated or left out, a line for each kind.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The scene that the text states.
    pub fn scene(&self) -> &Scene {
        &self.scene
    }
}
