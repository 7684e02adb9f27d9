//! Where the links stand and how they move at the start.

use glam::{DQuat, DVec3};

use super::RobotFile;
use super::frame::Frame;
use super::model::{Joint, Robot};
use super::notes::Notes;
use crate::file::{FileError, FileErrorKind, closest};
use crate::spatial::JointKind;

/// A loop whose ends are this far apart, in m, is not closed.
const OPEN_LOOP: f64 = 1e-7;

/// A frame of the world, and how it moves.
#[derive(Clone, Copy, Default)]
pub(super) struct Motion {
    pub frame: Frame,
    /// That of the frame's point which is at the world's origin.
    linear: DVec3,
    pub angular: DVec3,
}

impl Motion {
    pub fn velocity_at(&self, point: DVec3) -> DVec3 {
        self.linear + self.angular.cross(point)
    }

    /// The same link, after one more of its joints has moved it.
    fn through(mut self, joint: &Joint, shift: f64) -> Self {
        let (anchor, axis) = (self.frame.place(joint.anchor), self.frame.turn * joint.axis);
        match joint.kind {
            JointKind::Hinge => {
                let turn = DQuat::from_axis_angle(joint.axis, shift);
                let position = joint.anchor - turn * joint.anchor;
                self.frame = self.frame * Frame { position, turn };
                self.linear += anchor.cross(axis) * joint.velocity;
                self.angular += axis * joint.velocity;
            }
            JointKind::Slider => {
                self.frame.position += axis * shift;
                self.linear += axis * joint.velocity;
            }
            _ => {}
        }
        self
    }
}

/// For each link, its frame after each of its joints, and at the end after all.
pub(super) struct Layout(Vec<Vec<Motion>>);

impl Layout {
    pub fn new(robot: &Robot) -> Self {
        Self::with(robot, |joint| joint.start - joint.reference)
    }

    fn with(robot: &Robot, shift: impl Fn(&Joint) -> f64) -> Self {
        let mut layout = Self(Vec::new());
        for link in &robot.links {
            let mut motion = layout.of(link.parent);
            motion.frame = motion.frame * link.frame;
            let mut stages = Vec::new();
            for joint in &link.joints {
                motion = motion.through(joint, shift(joint));
                stages.push(motion);
            }
            if link.floats {
                motion = Motion { frame: motion.frame, ..Motion::default() };
            }
            stages.push(motion);
            layout.0.push(stages);
        }
        layout
    }

    /// None is the world.
    pub fn of(&self, link: impl Into<Option<usize>>) -> Motion {
        link.into().and_then(|link| self.0[link].last().copied()).unwrap_or_default()
    }

    pub fn after_joint(&self, link: usize, joint: usize) -> Motion {
        self.0[link][joint]
    }
}

/// Gives each hinge and slider the coordinate and the rate that were asked for.
pub(super) fn set_start(
    robot: &mut Robot,
    request: &RobotFile,
    notes: &mut Notes,
) -> Result<(), FileError> {
    let all = robot.links.iter_mut().flat_map(|link| &mut link.joints);
    let mut joints = Vec::from_iter(all.filter(|joint| joint.kind.has_coordinate()));
    for (name, value) in request.positions.iter().chain(&request.velocities) {
        let names = || joints.iter().map(|joint| joint.name.as_str());
        let message = if !names().any(|known| known == name) {
            let remedy = closest(name, names()).map_or_else(
                || format!("choose among {:?}", Vec::from_iter(names().take(40))),
                |meant| format!("did you mean {meant:?}?"),
            );
            format!("the robot has no hinge or slider {name:?}: {remedy}")
        } else if !value.is_finite() {
            format!("joint {name:?} cannot start with {value}: give a finite number")
        } else {
            continue;
        };
        return Err(FileError::new(FileErrorKind::InvalidValue, message).in_file(&request.path));
    }
    for joint in &mut joints {
        let ([low, high], asked) = (joint.range, request.positions.get(&joint.name));
        joint.velocity = request.velocities.get(&joint.name).copied().unwrap_or_default();
        joint.start = asked.copied().unwrap_or(joint.reference.max(low).min(high));
        if !(low..=high).contains(&joint.start) {
            return Err(joint.origin.invalid(format!(
                "joint {:?} cannot start at {}: give a position from {low} to {high}, in radians \
                 or metres",
                joint.name, joint.start
            )));
        } else if asked.is_none() && joint.start != joint.reference {
            let kind = "moved to the nearest stop, as the file's own pose is out of range";
            notes.add(kind, &joint.name);
        }
    }
    Ok(())
}

/// The links at the start.
pub(super) fn place(robot: &Robot, notes: &mut Notes) -> Layout {
    let (layout, home) = (Layout::new(robot), Layout::with(robot, |_| 0.0));
    for closure in &robot.loops {
        let [first, second] = closure.links;
        let between = |layout: &Layout| layout.of(second).frame.inverse() * layout.of(first).frame;
        let (now, meant, anchor) = (between(&layout), between(&home), closure.joint.anchor);
        let mut gap =
            now.place(anchor).distance(closure.counterpart.unwrap_or(meant.place(anchor)));
        if closure.joint.kind == JointKind::Weld {
            gap += 2.0 * (now.turn * meant.turn.conjugate()).xyz().length();
        }
        if gap > OPEN_LOOP {
            let kind = "approximated, as a loop that is open at the start is held as it stands";
            notes.add(kind, format!("{} (by {gap:.1e})", closure.joint.name));
        }
    }
    layout
}
