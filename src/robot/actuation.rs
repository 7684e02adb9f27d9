//! What a stepper needs of a robot beyond its scene: the meaning of `ctrl` and of `qpos`.

#[expect(dead_code)]
pub(super) struct Motor {
    pub name: String,
    pub input: Option<usize>,
    pub range: [f64; 2],
    pub gain: f64,
    pub forces: [f64; 2],
    pub gear: f64,
}

/// A joint, by its link and its place on that.
pub(super) type JointPlace = [usize; 2];

/// The actuators of an MJCF, before its joints have their last names.
#[derive(Default)]
pub(super) struct Actuators {
    /// Each motor, with the joint that it drives unless it is left out.
    pub motors: Vec<(Motor, Option<JointPlace>)>,
    /// The joints that bound the sum of their actuators.
    pub totals: Vec<(JointPlace, [f64; 2])>,
}
