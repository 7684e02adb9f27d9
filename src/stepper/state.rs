//! The state of a stepper, and what is read from it.

use std::ops::Range;

use super::Stepper;
use super::checks::refusal;
use super::core::{AnyCore, with};
use super::inverse::{Reach, Reached};
use super::kinematics::{Frame, Kinematics, find};
use crate::file::FileError;
use crate::generic::{ContactForce, Dimension};

impl Stepper {
    /// The positions.
    pub fn qpos(&self) -> Vec<f64> {
        with!(&self.core, core => core.state()[0].clone())
    }

    /// The velocities.
    pub fn qvel(&self) -> Vec<f64> {
        with!(&self.core, core => core.state()[1].clone())
    }

    /// Replaces the state. One that overlaps, is past a stop or opens a loop is moved to the nearest
    /// that does not, and gains no speed from that.
    ///
    /// # Errors
    /// If a list has another length or a number that is not finite, or the bodies fit nowhere near.
    /// The state then stays as it was.
    pub fn set_state(&mut self, qpos: &[f64], qvel: &[f64]) -> Result<(), FileError> {
        with!(&mut self.core, core => core.set_state(qpos, qvel))
    }

    /// The names of the scene's keyframes.
    pub fn keyframes(&self) -> Vec<&str> {
        with!(&self.core, core => core.scene.keyframes().iter().map(|own| own.name()).collect())
    }

    /// [Resets](Self::reset), and takes the state and the `ctrl` of a keyframe. Each mocap body is
    /// pulled to where it then is.
    ///
    /// # Errors
    /// If there is no such keyframe, or the bodies fit nowhere near it. Nothing has changed then.
    pub fn reset_to(&mut self, keyframe: &str) -> Result<(), FileError> {
        let number = find("keyframe", keyframe, self.keyframes().into_iter())?;
        let keyframe = with!(&self.core, core => &core.scene.keyframes()[number]);
        let (mut new, mut ctrl) = (self.clone(), keyframe.ctrl().to_vec());
        ctrl.resize(self.ctrl.len(), 0.0);
        new.reset();
        new.set_state(keyframe.qpos(), keyframe.qvel())?;
        new.set_ctrl(&ctrl)?;
        for body in self.mocap_bodies() {
            let Frame { position, orientation, .. } = new.kinematics().body(body)?;
            new.set_mocap_pose(body, &[position, orientation].concat())?;
        }
        *self = new;
        Ok(())
    }

    /// The names of the bodies.
    pub fn bodies(&self) -> Vec<&str> {
        with!(&self.core, core => core.scene.system().bodies().iter().map(|own| own.name()).collect())
    }

    /// The names of the sites.
    pub fn sites(&self) -> Vec<&str> {
        with!(&self.core, core => core.scene.system().sites().iter().map(|own| own.name()).collect())
    }

    /// Each joint that has entries in `qpos` and in `qvel`, with those. A floating body goes by its own name.
    pub fn joints(&self) -> Vec<(&str, [Range<usize>; 2])> {
        with!(&self.core, core => {
            let system = core.scene.system();
            let named = core.posture.entries().map(|(body, joint, entries)| {
                (joint.map_or(system.bodies()[body].name(), |joint| system.joints()[joint].name()), entries)
            });
            named.collect()
        })
    }

    /// The frames, the Jacobians, the mass matrix and the bias forces now.
    pub fn kinematics(&self) -> Kinematics<'_> {
        with!(&self.core, core => core.kinematics(core.simulator.coordinates()))
    }

    /// The same at another state, whether or not bodies overlap there. Nothing moves.
    ///
    /// # Errors
    /// If a list has another length or a number that is not finite.
    pub fn kinematics_at(&self, qpos: &[f64], qvel: &[f64]) -> Result<Kinematics<'_>, FileError> {
        with!(&self.core, core => Ok(core.kinematics(core.coordinates_at(Some(qpos), Some(qvel))?)))
    }

    /// Finds positions near the start at which frames meet their targets, within the joints' ranges
    /// and with the loops and the couplings kept. Floating bodies stay where they are, collisions do
    /// not count, and nothing moves. A miss is no error: see [`Reached::is_reached`].
    ///
    /// # Errors
    /// If a name is unknown, or a number is out of range.
    pub fn inverse_kinematics(&self, reach: &Reach) -> Result<Reached, FileError> {
        with!(&self.core, core => core.inverse_kinematics(reach))
    }

    /// The contacts that carry force now, as [`Simulator::contacts`](crate::generic::Simulator::contacts) gives them. Their bodies are places in
    /// [`bodies`](Self::bodies).
    ///
    /// # Errors
    /// If the scene has the other dimension, or the motion cannot go on from here.
    pub fn contacts<D: Dimension>(&self) -> Result<Vec<ContactForce<D>>, FileError> {
        let other = || refusal("the scene has the other dimension".into());
        let found = self.core::<D>().ok_or_else(other)?.simulator.contacts();
        let loaded =
            |all: Vec<ContactForce<D>>| all.into_iter().filter(|own| own.force > 0.0).collect();
        found.map(loaded).map_err(|cause| {
            refusal(format!("there are no contact forces, as a step from here {cause}"))
        })
    }
}
