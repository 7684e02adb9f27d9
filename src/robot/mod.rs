//! Robot files, in URDF and MJCF, as scenes.
//!
//! | Module | Job |
//! | --- | --- |
//! | `request` | Which file, and how |
//! | `xml`, `formats`, `colour`, `collada`, `mesh` | The files, within their limits |
//! | `urdf`, `mjcf` | Each format, as the tree of links in `model`, whose lengths `drive` measures |
//! | `frame`, `mass`, `shape` | Rigid transforms; mass properties; the padded convex part that stands for a shape |
//! | `look` | The visual shapes and the colours |
//! | `pose`, `dense` | The links in the world; their mass matrix |
//! | `contact`, `softness` | Which shapes collide, and with what friction; their paddings and skins |
//! | `loops`, `start` | Closing the loops; a start that fits |
//! | `write`, `notes` | The scene's text; what was approximated or left out |

mod collada;
mod colour;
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
mod request;
mod shape;
mod softness;
mod start;
mod urdf;
mod write;
mod xml;

use tangere_discretization::generic::Spatial;

use self::contact::Contacts;
use self::look::Looks;
use self::notes::Notes;
pub use self::request::RobotFile;
use self::write::Extras;
use crate::file::{FileError, FileErrorKind};
use crate::scene::Scene;

/// The scene of a [`RobotFile`].
#[derive(Clone, Debug)]
pub struct ImportedRobot {
    text: String,
    notes: Vec<String>,
    scene: Scene<Spatial>,
}

impl RobotFile {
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
            Scene::of_text(&draft.text).map_err(|error| draft.blame(&error, root.origin()))?;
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
    pub fn scene(&self) -> &Scene<Spatial> {
        &self.scene
    }
}
