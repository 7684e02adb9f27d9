//! The poses that mocap bodies are pulled to.

use tangere_model::kernel::tree::{Components, Pose, Screw};

use super::Stepper;
use super::checks::{check, unit_orientation};
use super::core::{AnyCore, Core, with};
use super::kinematics::find;
use crate::file::FileError;
use crate::generic::{Dimension, Numbers};

/// A mocap body.
struct Handle<'a, D: Dimension> {
    name: &'a str,
    /// The first of its entries of the input.
    entry: usize,
    home: Pose<D>,
    origin: D::Vector<f64>,
}

impl<D: Dimension> Core<D> {
    fn handles(&self) -> impl Iterator<Item = Handle<'_, D>> + Clone {
        let system = self.scene.system();
        system.bodies().iter().enumerate().filter_map(|(number, body)| {
            let (name, home) = (body.name(), Pose::read(body.mocap_home()?.as_ref()));
            Some(Handle {
                name,
                entry: system.mocap_input(name)?,
                home,
                origin: self.posture.origin(number),
            })
        })
    }

    fn mocap_poses(&self, input: &[f64]) -> Vec<Vec<f64>> {
        Vec::from_iter(self.handles().map(|Handle { entry, home, origin, .. }| {
            let (shift, mut pose) = (Screw::<D>::read(&input[entry..]), vec![0.0; D::Pose::COUNT]);
            let rotation = D::compose(&D::exp(shift.angular), &home.rotation);
            let position = home.position + shift.linear + D::rotate(&rotation, origin);
            Pose::<D> { position, rotation }.write(&mut pose);
            pose
        }))
    }

    fn write_mocap(&self, body: &str, pose: &[f64], input: &mut [f64]) -> Result<(), FileError> {
        find("mocap body", body, self.handles().map(|own| own.name))?;
        check("pose", pose, D::Pose::COUNT)?;
        let rotation = D::rotation(&unit_orientation::<D>("orientation", &pose[D::LINEAR..])?);
        for Handle { entry, home, origin, .. } in self.handles().filter(|own| own.name == body) {
            let position = D::Vector::<f64>::read(pose) - D::rotate(&rotation, origin);
            home.displacement_to(&Pose { position, rotation }).write(&mut input[entry..]);
        }
        Ok(())
    }
}

impl Stepper {
    /// The names of the bodies that are pulled to a pose.
    pub fn mocap_bodies(&self) -> Vec<&str> {
        with!(&self.core, core => core.handles().map(|own| own.name).collect())
    }

    /// For each of those, that pose: the position of its origin, and then its orientation.
    pub fn mocap_poses(&self) -> Vec<Vec<f64>> {
        with!(&self.core, core => core.mocap_poses(&self.input))
    }

    /// Sets the pose that one is pulled to from now on.
    ///
    /// # Errors
    /// If there is no such body, or the pose has another length or a number that is not finite.
    pub fn set_mocap_pose(&mut self, body: &str, pose: &[f64]) -> Result<(), FileError> {
        with!(&self.core, core => core.write_mocap(body, pose, &mut self.input))?;
        self.send_input()
    }
}
