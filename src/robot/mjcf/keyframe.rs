//! The elements of `<keyframe>`.

use glam::DVec3;

use super::Reader;
use crate::file::FileError;
use crate::robot::drive::MAX_DRIVES;
use crate::robot::frame::{Frame, quaternion};
use crate::robot::model::Keyframe;
use crate::robot::pose::turn_of;
use crate::robot::xml::{Element, too_many};

/// The most numbers in all keyframes.
const MAX_NUMBERS: usize = 200_000;

impl<'a> Reader<'a> {
    pub(super) fn keyframes(&mut self, root: &'a Element) -> Result<(), FileError> {
        let ([qpos, qvel], links) = (self.robot.state(), &self.robot.links);
        let mocaps = Vec::from_iter((0..links.len()).filter(|&k| links[k].mocap.is_some()));
        let homes = || mocaps.iter().map(|&k| links[k].frame);
        let defaults = [
            ("qpos", qpos),
            ("qvel", qvel),
            ("ctrl", vec![0.0; self.robot.drives.actuators.len()]),
            ("mpos", homes().flat_map(|own| own.position.to_array()).collect()),
            ("mquat", homes().flat_map(|own| quaternion(own.turn)).collect()),
        ];
        let most = MAX_DRIVES
            .min(MAX_NUMBERS / (1 + defaults.iter().map(|own| own.1.len()).sum::<usize>()));
        for (number, element) in root.all("keyframe").flat_map(|list| list.all("key")).enumerate() {
            if number == most {
                return Err(too_many(element.origin(), "keyframes", most));
            }
            let given = element.text("name").filter(|name| !name.is_empty());
            let name = given.map_or_else(|| format!("key{number}"), Into::into);
            let (mut lists, mut fits) = (defaults.clone(), true);
            for (key, list) in &mut lists {
                let given = element.list(key, [0, usize::MAX])?.unwrap_or_default();
                fits &= given.len() <= list.len();
                list.iter_mut().zip(given).for_each(|(entry, own)| *entry = own);
            }
            if !fits {
                self.notes
                    .add("left out are keyframes that have more numbers than the robot", name);
                continue;
            }
            let [qpos, qvel, ctrl, positions, turns] = lists.map(|(_, list)| list);
            let frames = positions.chunks(3).zip(turns.as_chunks().0).map(|(position, &turn)| {
                Frame { position: DVec3::from_slice(position), turn: turn_of(turn) }
            });
            let is_moved = positions != defaults[3].1 || turns != defaults[4].1;
            let targets = Vec::from_iter(mocaps.iter().copied().zip(frames).filter(|_| is_moved));
            if is_moved {
                let kind = "left out of the scene's keyframes are the poses of mocap bodies, which \
                            count only for --keyframe";
                self.notes.add(kind, &name);
            }
            let origin = element.origin().clone();
            self.robot.keyframes.push(Keyframe { name, origin, qpos, qvel, ctrl, targets });
        }
        Ok(())
    }
}
