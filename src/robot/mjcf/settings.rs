//! `<compiler>` and `<option>`, and the frames whose angles they define.

use std::path::PathBuf;

use glam::{DMat3, DQuat, DVec3};

use super::classes::Layers;
use crate::file::FileError;
use crate::robot::frame::Frame;
use crate::robot::model::{GRAVITY, Link, Mixing};
use crate::robot::xml::Element;

/// The coefficients of a `<pair>`: two against sliding, one against spinning, and two against rolling.
pub(super) const PAIR_FRICTIONS: [f64; 5] = [1.0, 1.0, 0.005, 0.0001, 0.0001];

pub(super) struct Settings<'a> {
    /// One unit of angle, in radians.
    pub angle: f64,
    euler: Vec<char>,
    pub mesh_folder: PathBuf,
    pub strips_paths: bool,
    /// Whether geoms give the inertia. None leaves that to each body.
    pub weighs_geoms: Option<bool>,
    pub weighed_groups: [f64; 2],
    least_mass: f64,
    least_moment: f64,
    balances_inertia: bool,
    total_mass: f64,
    pub fits_bounds: bool,
    pub aligns_free_bodies: bool,
    pub gravity: DVec3,
    /// 1 if springs act and 0 if not, and the same for dampers.
    pub passive: [f64; 2],
    pub has_contacts: bool,
    pub mixing: Mixing,
    /// The coefficients of every contact, if they override those of the geoms and the pairs.
    pub frictions: Option<[f64; 5]>,
    /// The groups of actuators that are switched off.
    pub idle_groups: Vec<f64>,
    flags: Layers<'a>,
}

impl<'a> Settings<'a> {
    pub fn read(root: &'a Element) -> Result<Self, FileError> {
        let compiler = Layers { own: root, all: root.all("compiler").collect() };
        let option = Layers { own: root, all: root.all("option").collect() };
        let flags = option.all.iter().flat_map(|option| option.all("flag")).collect();
        compiler.word("coordinate", "local")?;
        compiler.flag("autolimits")?;
        let euler = compiler.last(|element| {
            let Some(order) = element.text("eulerseq") else { return Ok(None) };
            let is_valid = order.len() == 3 && order.chars().all(|c| "xyzXYZ".contains(c));
            let refuse = || element.refuse("eulerseq", "three of the letters x, y, z, X, Y and Z");
            is_valid.then_some(Some(order)).ok_or_else(refuse)
        })?;
        let folders = ["meshdir", "assetdir"].map(|key| compiler.text(key));
        let weighs_geoms = compiler.word("inertiafromgeom", "true false auto")?;
        let mut settings = Self {
            angle: match compiler.word("angle", "degree radian")? {
                Some("radian") => 1.0,
                _ => 1_f64.to_radians(),
            },
            euler: euler.unwrap_or("xyz").chars().collect(),
            mesh_folder: folders[0].or(folders[1]).unwrap_or_default().into(),
            strips_paths: compiler.flag("strippath")?.unwrap_or_default(),
            weighs_geoms: weighs_geoms.and_then(|word| word.parse().ok()),
            weighed_groups: compiler.array("inertiagrouprange")?.unwrap_or([0.0, 5.0]),
            least_mass: compiler.amount("boundmass")?.unwrap_or_default(),
            least_moment: compiler.amount("boundinertia")?.unwrap_or_default(),
            balances_inertia: compiler.flag("balanceinertia")?.unwrap_or_default(),
            total_mass: compiler.number("settotalmass")?.unwrap_or_default(),
            gravity: option.array("gravity")?.map_or(GRAVITY, DVec3::from),
            fits_bounds: compiler.flag("fitaabb")?.unwrap_or_default(),
            aligns_free_bodies: compiler.flag("alignfree")?.unwrap_or_default(),
            passive: [1.0; 2],
            has_contacts: true,
            mixing: match option.word("fricmix", "max min geometric")? {
                Some("min") => Mixing::Smaller,
                Some("geometric") => Mixing::Geometric,
                _ => Mixing::Larger,
            },
            frictions: Some(option.leading("o_friction", PAIR_FRICTIONS)?),
            idle_groups: option
                .last(|own| own.list("actuatorgroupdisable", [0, 31]))?
                .unwrap_or_default(),
            flags: Layers { own: root, all: flags },
        };
        if settings.disables("gravity")? {
            settings.gravity = DVec3::ZERO;
        }
        for (share, flags) in [0, 1].into_iter().zip(["passive spring", "passive damper"]) {
            settings.passive[share] = f64::from(!settings.disables(flags)?);
        }
        settings.has_contacts = !settings.disables("constraint contact")?;
        let overrides = settings.flags.word("override", "enable disable")? == Some("enable");
        settings.frictions = settings.frictions.filter(|_| overrides);
        Ok(settings)
    }

    /// Whether one of these flags, which are parted by spaces, is switched off.
    pub fn disables(&self, flags: &str) -> Result<bool, FileError> {
        flags.split(' ').try_fold(false, |is_off, flag| {
            Ok(self.flags.word(flag, "enable disable")? == Some("disable") || is_off)
        })
    }

    /// `pos`, and the orientation in any of its five forms.
    pub fn frame(&self, layers: &Layers) -> Result<Frame, FileError> {
        let turn = layers.last(|element| self.turn(element))?.unwrap_or_default();
        Ok(Frame { position: layers.array("pos")?.unwrap_or_default().into(), turn })
    }

    /// The turn of three angles, in the file's unit and order.
    pub fn euler(&self, angles: [f64; 3]) -> DQuat {
        self.euler.iter().zip(angles).fold(DQuat::IDENTITY, |turn, (&letter, angle)| {
            let axis = DVec3::AXES[letter.to_ascii_lowercase() as usize - 'x' as usize];
            let next = DQuat::from_axis_angle(axis, angle * self.angle);
            // A small letter is an axis that turns with the frame.
            if letter.is_lowercase() { turn * next } else { next * turn }
        })
    }

    fn turn(&self, element: &Element) -> Result<Option<DQuat>, FileError> {
        let forms = ["quat", "axisangle", "euler", "xyaxes", "zaxis"];
        if let [first, second, ..] =
            Vec::from_iter(forms.into_iter().filter(|key| element.text(key).is_some()))[..]
        {
            let message = format!("`{first}` and `{second}` both give the orientation: keep one");
            return Err(element.invalid(message));
        }
        let unit = |key: &str, vector: DVec3| {
            vector.try_normalize().ok_or_else(|| element.refuse(key, "axes that have a direction"))
        };
        Ok(if let Some([x, y, z, angle]) = element.array("axisangle")? {
            let axis = unit("axisangle", DVec3::new(x, y, z))?;
            Some(DQuat::from_axis_angle(axis, angle * self.angle))
        } else if let Some(angles) = element.array::<3>("euler")? {
            Some(self.euler(angles))
        } else if let Some(axes) = element.array::<6>("xyaxes")? {
            let x = unit("xyaxes", DVec3::from_slice(&axes))?;
            let z = unit("xyaxes", x.cross(DVec3::from_slice(&axes[3..])))?;
            let y = unit("xyaxes", z.cross(x))?;
            Some(DQuat::from_mat3(&DMat3::from_cols(x, y, x.cross(y))).normalize())
        } else if let Some(axis) = element.array("zaxis")? {
            Some(turn_z_to(unit("zaxis", axis.into())?))
        } else {
            unit_quaternion(element, "quat")?
        })
    }

    /// Applies the bounds on the mass and the inertia of a body.
    pub fn bound(&self, link: &mut Link) {
        link.mass.mass = link.mass.mass.max(self.least_mass);
        link.mass = link.mass.with_moments(|moments| {
            let moments @ [least, middle, most] = moments.map(|own| own.max(self.least_moment));
            let is_balanced = self.balances_inertia && least + middle < most;
            if is_balanced { [(least + middle + most) / 3.0; 3] } else { moments }
        });
    }

    pub fn scale_masses(&self, links: &mut [Link]) {
        let total: f64 = links.iter().map(|link| link.mass.mass).sum();
        if self.total_mass > 0.0 && total > 0.0 {
            links.iter_mut().for_each(|link| link.mass = link.mass.scaled(self.total_mass / total));
        }
    }
}

pub(super) fn unit_quaternion(element: &Element, key: &str) -> Result<Option<DQuat>, FileError> {
    let Some([w, x, y, z]) = element.array(key)? else { return Ok(None) };
    let unit = glam::DVec4::new(x, y, z, w).try_normalize().map(DQuat::from_vec4);
    unit.map(Some).ok_or_else(|| element.refuse(key, "a quaternion, such as \"1 0 0 0\""))
}

/// The least turn from the axis z to a unit vector. Half a turn is about x.
pub(super) fn turn_z_to(direction: DVec3) -> DQuat {
    /// MuJoCo takes a smaller sine for zero.
    const PARALLEL: f64 = 1e-10;
    let across = DVec3::Z.cross(direction);
    let axis = if across.length() < PARALLEL { DVec3::X } else { across.normalize() };
    DQuat::from_axis_angle(axis, across.length().atan2(direction.z))
}
