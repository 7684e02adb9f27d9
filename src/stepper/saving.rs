//! A stepper as text, which holds its scene too.

use serde::{Deserialize, Serialize};

use super::core::{AnyCore, with};
use super::{Leg, Stepper};
use crate::AnyScene;
use crate::file::{FileError, VERSION};
use crate::scene::{self, SavedState};

#[derive(Deserialize, Serialize)]
struct Saved {
    version: usize,
    scene: String,
    notes: Vec<String>,
    timestep: Option<f64>,
    time: f64,
    record: Option<Vec<Leg>>,
    now: Leg,
}

impl Stepper {
    pub(super) fn leg(&self) -> Leg {
        let state = with!(&self.core, core => {
            SavedState::of_coordinates(core.scene.system(), core.simulator.coordinates())
        });
        let (act, mocap) = (self.act(), self.mocap_poses());
        Leg { state, ctrl: self.ctrl.clone(), act, mocap, tolerance: self.tolerance, seconds: 0.0 }
    }

    fn take_up(&mut self, leg: &Leg) -> Result<(), FileError> {
        with!(&mut self.core, core => {
            let [q, v] = leg.state.coordinates(core.scene.system())?;
            core.simulator().set_coordinates(q, v);
        });
        if leg.tolerance != self.tolerance {
            self.set_tolerance(leg.tolerance)?;
        }
        let names = Vec::from_iter(self.mocap_bodies().into_iter().map(str::to_owned));
        names
            .iter()
            .zip(&leg.mocap)
            .try_for_each(|(name, pose)| self.set_mocap_pose(name, pose))?;
        self.set_act(&leg.act)?;
        self.set_ctrl(&leg.ctrl)
    }

    /// Its scene, its state, its inputs and the steps of its record, as JSON with a format version.
    /// The text needs no other file.
    pub fn save(&self) -> String {
        let saved = Saved {
            version: VERSION,
            scene: with!(&self.core, core => core.scene.whole_text().to_owned()),
            notes: self.notes.to_vec(),
            timestep: self.timestep,
            time: self.time(),
            record: self.legs.clone(),
            now: self.leg(),
        };
        serde_json::to_string(&saved).unwrap_or_default()
    }

    /// The stepper that was [saved](Self::save). It chooses its elements afresh, so it follows the
    /// original to the tolerance. A record is stepped again, each step from its saved state.
    ///
    /// # Errors
    /// If the text is damaged, or was written by a later release.
    pub fn restore(text: &str) -> Result<Self, FileError> {
        let Saved { scene, notes, timestep, time, record, now, .. } = scene::restore(text)?;
        let stepper = Self::of_scene(&AnyScene::parse(scene)?, now.tolerance)?;
        let mut stepper = timestep.into_iter().try_fold(stepper, Self::with_timestep)?;
        stepper.notes = notes.into();
        if let Some(legs) = record {
            stepper.record();
            for leg in legs.iter().filter(|leg| leg.seconds > 0.0) {
                stepper.take_up(leg)?;
                stepper.step(leg.seconds)?;
            }
        }
        stepper.take_up(&now)?;
        stepper.earlier = time - stepper.time();
        Ok(stepper)
    }
}
