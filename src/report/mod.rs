//! A motion or a plan, written out for programs and for people.

mod json;

use std::io::{self, Write};
use std::time::Duration;

use crate::planar::Trajectory;
use crate::{SavedPlan, Scene};

/// Writes a motion or a plan as JSON or CSV, as an interactive page, or as an animated picture.
/// `docs/formats.md` describes each.
///
/// ```
/// use tangere::{Report, Scene, planar::simulate};
///
/// let scene = Scene::parse("time.horizon = 1\nbody = [{ name = 'a', box = [1, 1], padding = 0.1 }]")?;
/// let motion = simulate(scene.system(), scene.horizon(), &scene.simulation_settings())?;
/// let mut json = Vec::new();
/// Report::of_motion(&motion).scene(&scene).write_json(&mut json)?;
/// assert!(json.starts_with(br#"{"version":1,"status":"solved""#));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Report<'a> {
    motion: &'a Trajectory,
    scene: Option<&'a Scene>,
    saved: Option<&'a SavedPlan>,
    solve_time: Option<Duration>,
}

impl<'a> Report<'a> {
    /// The report of a simulation.
    pub fn of_motion(motion: &'a Trajectory) -> Self {
        Self { motion, scene: None, saved: None, solve_time: None }
    }

    /// The report of a simulation that replayed `saved`. It adds the drift.
    pub fn of_replay(motion: &'a Trajectory, saved: &'a SavedPlan) -> Self {
        Self { saved: Some(saved), ..Self::of_motion(motion) }
    }

    /// Takes the title, the goals and the actuated bodies from the scene that was run.
    pub fn scene(self, scene: &'a Scene) -> Self {
        Self { scene: Some(scene), ..self }
    }

    /// Records the wall time that the result took.
    pub fn solve_time(self, time: Duration) -> Self {
        Self { solve_time: Some(time), ..self }
    }

    /// Writes the result file. For a plan, [`SavedPlan`] reads it back.
    ///
    /// # Errors
    /// If `out` does.
    pub fn write_json(&self, out: impl Write) -> io::Result<()> {
        buffered(out, |out| json::write(self, out))
    }

    /// The largest difference between the end of a complete replay and what its plan claimed.
    pub fn drift(&self) -> Option<f64> {
        let claimed = self.saved?.final_state()?;
        (self.motion.status() == crate::Status::Solved)
            .then(|| claimed.distance(self.motion.final_state()))
    }
}

fn buffered(
    out: impl Write,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = io::BufWriter::new(out);
    write(&mut out)?;
    out.flush()
}
