//! Where the links stand and how they move: the robot's kinematics, and its state as lists.

use std::ops::Range;

use glam::{DQuat, DVec3, DVec4};

use super::frame::{Frame, quaternion};
use super::model::{Joint, Place, Robot};
use crate::spatial::JointKind;

/// A velocity: that of the point which is at the world's origin, and the angular one.
#[derive(Clone, Copy, Default)]
pub(super) struct Twist {
    linear: DVec3,
    pub angular: DVec3,
}

impl Twist {
    fn along(axis: DVec3) -> Self {
        Self { linear: axis, angular: DVec3::ZERO }
    }

    fn about(axis: DVec3, point: DVec3) -> Self {
        Self { linear: point.cross(axis), angular: axis }
    }

    pub fn at(&self, point: DVec3) -> DVec3 {
        self.linear + self.angular.cross(point)
    }
}

/// A frame of the world, and how it moves.
#[derive(Clone, Copy, Default)]
pub(super) struct Motion {
    pub frame: Frame,
    pub twist: Twist,
}

/// A link in the world.
struct Placed {
    motion: Motion,
    /// After each of its joints: its motion, the joint's coordinate, and the joint's first velocity.
    stages: Vec<(Motion, f64, usize)>,
    /// Its own velocities, and the link whose velocities move it too.
    entries: Range<usize>,
    carrier: Option<usize>,
}

/// All links in the world. The velocities are those of `qvel`.
#[derive(Default)]
pub(super) struct Layout {
    links: Vec<Placed>,
    /// The twist of a unit of each velocity.
    axes: Vec<Twist>,
}

impl Layout {
    /// At the start.
    pub fn new(robot: &Robot) -> Self {
        Self::with(robot, |joint| joint.start)
    }

    /// With these coordinates of the hinges and the sliders.
    pub fn with(robot: &Robot, coordinate: impl Fn(&Joint) -> f64) -> Self {
        let mut layout = Self::default();
        for link in &robot.links {
            let (mut motion, first) = (layout.of(link.parent), layout.axes.len());
            motion.frame = motion.frame * link.frame;
            let mut stages = Vec::new();
            for joint in &link.joints {
                let entry = layout.axes.len();
                layout.pass(joint, coordinate(joint) - joint.reference, &mut motion);
                stages.push((motion, coordinate(joint), entry));
            }
            if link.floats {
                let (Frame { position, turn }, [linear, spin]) = (motion.frame, link.velocity);
                motion.twist = Twist::default();
                layout.add(DVec3::AXES.map(Twist::along), linear.into(), &mut motion);
                let axes = DVec3::AXES.map(|axis| Twist::about(turn * axis, position));
                layout.add(axes, spin.into(), &mut motion);
            }
            let (entries, carrier) =
                (first..layout.axes.len(), link.parent.filter(|_| !link.floats));
            layout.links.push(Placed { motion, stages, entries, carrier });
        }
        layout
    }

    /// Lets one more joint move a link.
    fn pass(&mut self, joint: &Joint, shift: f64, motion: &mut Motion) {
        let (anchor, axis) = (motion.frame.place(joint.anchor), motion.frame.turn * joint.axis);
        let pivot = |turn: DQuat| Frame { position: joint.anchor - turn * joint.anchor, turn };
        match joint.kind {
            JointKind::Hinge => {
                motion.frame = motion.frame * pivot(DQuat::from_axis_angle(joint.axis, shift));
                self.add([Twist::about(axis, anchor)], [joint.velocity], motion);
            }
            JointKind::Slider => {
                motion.frame.position += axis * shift;
                self.add([Twist::along(axis)], [joint.velocity], motion);
            }
            JointKind::Ball => {
                motion.frame = motion.frame * pivot(joint.turn);
                let axes = DVec3::AXES.map(|axis| Twist::about(motion.frame.turn * axis, anchor));
                self.add(axes, joint.spin.into(), motion);
            }
            _ => {}
        }
    }

    fn add<const N: usize>(&mut self, axes: [Twist; N], rates: [f64; N], motion: &mut Motion) {
        for (axis, rate) in axes.into_iter().zip(rates) {
            motion.twist.linear += axis.linear * rate;
            motion.twist.angular += axis.angular * rate;
            self.axes.push(axis);
        }
    }

    /// How many velocities there are.
    pub fn size(&self) -> usize {
        self.axes.len()
    }

    /// None is the world.
    pub fn of(&self, link: impl Into<Option<usize>>) -> Motion {
        link.into().map(|link| self.links[link].motion).unwrap_or_default()
    }

    pub fn after_joint(&self, [link, place]: Place) -> Motion {
        self.links[link].stages[place].0
    }

    pub fn coordinate(&self, [link, place]: Place) -> f64 {
        self.links[link].stages[place].1
    }

    /// A joint's first velocity.
    pub fn entry(&self, [link, place]: Place) -> usize {
        self.links[link].stages[place].2
    }

    /// Each velocity that moves a link, the last first, with the velocity that a unit of it gives a
    /// point of the world, and the angular one.
    pub fn jacobian(
        &self,
        link: Option<usize>,
        point: DVec3,
    ) -> impl Iterator<Item = (usize, [DVec3; 2])> {
        let chain = std::iter::successors(link, |&link| self.links[link].carrier);
        let entries = chain.flat_map(|link| self.links[link].entries.clone().rev());
        entries.map(move |k| (k, [self.axes[k].at(point), self.axes[k].angular]))
    }
}

fn take<const N: usize>(list: &mut &[f64]) -> [f64; N] {
    std::array::from_fn(|_| list.split_off_first().copied().unwrap_or_default())
}

/// The turn of a quaternion `[w, x, y, z]` of any length. Zero is no turn, as in MuJoCo.
pub(super) fn turn_of([w, x, y, z]: [f64; 4]) -> DQuat {
    DVec4::new(x, y, z, w).try_normalize().map_or(DQuat::IDENTITY, DQuat::from_vec4)
}

impl Robot {
    /// For each floating link and each joint that moves, its name and how many entries of `qpos` and
    /// of `qvel` it has.
    pub fn state_entries(&self) -> impl Iterator<Item = (&str, [usize; 2])> {
        self.links.iter().flat_map(|link| {
            let moving = link.joints.iter().filter(|joint| !joint.is_weld());
            let sizes = |joint: &Joint| if joint.kind.has_coordinate() { [1, 1] } else { [4, 3] };
            let joints = moving.map(move |joint| (joint.name.as_str(), sizes(joint)));
            joints.chain(link.floats.then_some((link.name.as_str(), [7, 6])))
        })
    }

    /// `qpos` and `qvel` at the start.
    pub fn state(&self) -> [Vec<f64>; 2] {
        let (layout, mut q, mut v) = (Layout::new(self), Vec::new(), Vec::new());
        for (k, link) in self.links.iter().enumerate() {
            for joint in &link.joints {
                if joint.kind.has_coordinate() {
                    q.push(joint.start);
                    v.push(joint.velocity);
                } else if joint.kind == JointKind::Ball {
                    q.extend(quaternion(joint.turn));
                    v.extend(joint.spin.to_array());
                }
            }
            if link.floats {
                let Frame { position, turn } = layout.of(k).frame;
                q.extend(position.to_array().into_iter().chain(quaternion(turn)));
                v.extend(link.velocity.iter().flat_map(DVec3::to_array));
            }
        }
        [q, v]
    }

    /// Starts it at two such lists.
    pub fn set_state(&mut self, mut qpos: &[f64], mut qvel: &[f64]) {
        let mut floating = Vec::new();
        for (k, link) in self.links.iter_mut().enumerate() {
            for joint in &mut link.joints {
                if joint.kind.has_coordinate() {
                    ([joint.start], [joint.velocity]) = (take(&mut qpos), take(&mut qvel));
                } else if joint.kind == JointKind::Ball {
                    (joint.turn, joint.spin) = (turn_of(take(&mut qpos)), take(&mut qvel).into());
                }
            }
            if link.floats {
                let position = take(&mut qpos).into();
                floating.push((k, Frame { position, turn: turn_of(take(&mut qpos)) }));
                link.velocity = [take(&mut qvel).into(), take(&mut qvel).into()];
            }
        }
        for (k, frame) in floating {
            let parent = self.links[k].parent.map(|parent| Layout::new(self).of(parent).frame);
            self.links[k].frame = parent.unwrap_or_default().inverse() * frame;
        }
    }

    /// Moves its start by a unit of time at these velocities, as far as the stops allow.
    pub fn displace(&mut self, mut step: &[f64]) {
        let turned =
            |turn: DQuat, by: [f64; 3]| (turn * DQuat::from_scaled_axis(by.into())).normalize();
        for link in &mut self.links {
            for joint in &mut link.joints {
                if joint.kind.has_coordinate() {
                    let [shift] = take(&mut step);
                    joint.start = (joint.start + shift).max(joint.range[0]).min(joint.range[1]);
                } else if joint.kind == JointKind::Ball {
                    joint.turn = turned(joint.turn, take(&mut step));
                }
            }
            if link.floats {
                link.frame.position += DVec3::from(take(&mut step));
                link.frame.turn = turned(link.frame.turn, take(&mut step));
            }
        }
    }
}
