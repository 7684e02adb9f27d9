//! Motors and servos.

use std::borrow::Cow;

use super::error::Member;
use super::range::OPEN;
use super::tendon::Lengths;
use super::{Dimension, Numbers, Range, System, SystemError};
use crate::tree;

/// A force on a joint or a tendon, which follows [an entry of the input](super::System::ctrl_entries).
///
/// With `l` the gear times the coordinate or the length, and `u` that entry within its range, it is
/// `gear * clamp((gain + g1 l + g2 l') u + b0 + b1 l + b2 l')`, as in MuJoCo.
///
/// ```
/// use tangere_model::planar::{Actuator, Body, Joint, PaddedPolygon, System};
///
/// let arm = Body::convex("arm", PaddedPolygon::capsule(1.0, 0.05)?).position([0.5, 0.0]);
/// let system = System::builder()
///     .body(arm)
///     .joint(Joint::hinge("pivot", "arm", [0.0, 0.0]))
///     .actuator(Actuator::new("servo").on("pivot").position(200.0, 20.0).force_range([-30.0, 30.0]))
///     .build()?;
/// assert_eq!(system.ctrl_entries(), 4..5);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Actuator {
    name: String,
    on: Option<String>,
    law: tree::Actuator,
    stands_back: bool,
}

impl Actuator {
    /// A motor with a gear and a gain of 1 and no limits, which moves nothing yet.
    pub fn new(name: impl Into<String>) -> Self {
        let law = tree::Actuator {
            number: 0,
            gear: 1.0,
            gain: [1.0, 0.0, 0.0],
            bias: [0.0; 3],
            ctrl_range: OPEN,
            force_range: OPEN,
            filter: 0.0,
        };
        Self { name: name.into(), on: None, law, stands_back: false }
    }

    /// Lets it act on a hinge, a slider or a tendon.
    pub fn on(mut self, name: impl Into<String>) -> Self {
        self.on = Some(name.into());
        self
    }

    /// Makes it a position servo, with the force `kp (u - l) - kv l'`.
    pub fn position(self, kp: f64, kv: f64) -> Self {
        self.gain(kp).bias([0.0, -kp, -kv])
    }

    /// Makes it a velocity servo, with the force `kv (u - l')`.
    pub fn velocity(self, kv: f64) -> Self {
        self.gain(kv).bias([0.0, 0.0, -kv])
    }

    /// The gear.
    pub fn gear(mut self, gear: f64) -> Self {
        self.law.gear = gear;
        self
    }

    /// The gain.
    pub fn gain(mut self, gain: f64) -> Self {
        self.law.gain[0] = gain;
        self
    }

    /// `[g1, g2]`, by which the gain follows the length and its rate.
    pub fn gain_slopes(mut self, slopes: [f64; 2]) -> Self {
        self.law.gain[1..].copy_from_slice(&slopes);
        self
    }

    /// `[b0, b1, b2]`.
    pub fn bias(mut self, bias: [f64; 3]) -> Self {
        self.law.bias = bias;
        self
    }

    /// The range that its input is clamped to. Either end may be infinite.
    pub fn ctrl_limits(mut self, range: [f64; 2]) -> Self {
        self.law.ctrl_range = range;
        self
    }

    /// The range of its force, before the gear. Either end may be infinite.
    pub fn force_range(mut self, range: [f64; 2]) -> Self {
        self.law.force_range = range;
        self
    }

    /// Lets `u` lag behind its input with this time constant, in s. It starts at zero.
    pub fn filter(mut self, time: f64) -> Self {
        self.law.filter = time;
        self
    }

    /// Whether it is [switched off](System::idle_entries) in a run that gives its joint a force, and
    /// in which every entry of `ctrl` and every such switch is zero. By default it is not.
    pub fn stands_back(mut self, does: bool) -> Self {
        self.stands_back = does;
        self
    }

    /// Whether it [stands back](Self::stands_back).
    pub fn is_standing_back(&self) -> bool {
        self.stands_back
    }

    /// The name, which no other actuator has.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The name of its joint or its tendon.
    pub fn target(&self) -> Option<&str> {
        self.on.as_deref()
    }

    /// The range of its input.
    pub fn ctrl_range(&self) -> [f64; 2] {
        self.law.ctrl_range
    }

    /// Its numbers.
    #[doc(hidden)]
    pub fn law(&self) -> &tree::Actuator {
        &self.law
    }

    /// Puts it on its tendon, as the actuator of this number.
    pub(super) fn attach<D: Dimension>(
        &self,
        number: usize,
        lengths: &mut Lengths<D>,
    ) -> Result<(), SystemError> {
        let (member, law) = (Member::new("actuator", number, Some(&self.name)), self.law);
        member.check("gear", Range::Finite, &[law.gear])?;
        member.check("gain", Range::Finite, &law.gain)?;
        member.check("bias", Range::Finite, &law.bias)?;
        member.check("filter", Range::NotNegative, &[law.filter])?;
        member.check_ends("ctrl_range", law.ctrl_range)?;
        member.check_ends("force_range", law.force_range)?;
        let tendon = if let Some(name) = &self.on {
            lengths.find(name, &member, "on")?
        } else {
            lengths.tendons.push(tree::Tendon::slack());
            lengths.tendons.len() - 1
        };
        lengths.tendons[tendon].actuators.push(tree::Actuator { number, ..law });
        Ok(())
    }
}

impl<D: Dimension> System<D> {
    /// The switch of each actuator that [stands back](Actuator::stands_back), with its joint's entry.
    #[doc(hidden)]
    pub fn standing_back(&self) -> impl Iterator<Item = [usize; 2]> {
        let all = self.actuators().iter().zip(self.idle_entries());
        let own = all.filter(|(actuator, _)| actuator.stands_back);
        own.filter_map(|(actuator, switch)| Some([switch, self.joint_input(actuator.target()?)?]))
    }

    /// Sets those switches in a whole input. In a run that `has_ctrl` they stay on even if that is zero.
    /// In any other, those are off whose joint's entry `is_driven`.
    #[doc(hidden)]
    pub fn set_switches(
        &self,
        input: &mut [f64],
        has_ctrl: bool,
        is_driven: impl Fn(usize) -> bool,
    ) {
        for [switch, joint] in self.standing_back() {
            // One minus the least number is one, and yet it shows that the switch was set.
            input[switch] = if has_ctrl { f64::MIN_POSITIVE } else { f64::from(is_driven(joint)) };
        }
    }

    /// The inputs of a run, with the actuators that stand back in it switched off. Those that are off in
    /// the input `before` stay so. A row of a wrong length stays as it is.
    #[doc(hidden)]
    pub fn switched<'a>(&self, rows: &'a [Vec<f64>], before: &[f64]) -> Cow<'a, [Vec<f64>]> {
        let is_used =
            |entry: usize| rows.iter().any(|row| row.get(entry).is_some_and(|&u| u != 0.0));
        let off = self
            .standing_back()
            .filter(|&[switch, joint]| is_used(joint) || before.get(switch) == Some(&1.0));
        let (off, mut rows_now) = (Vec::from_iter(off), Cow::Borrowed(rows));
        if off.is_empty() || self.ctrl_entries().chain(self.idle_entries()).any(is_used) {
            return rows_now;
        }
        let lengths =
            [D::Twist::COUNT * self.free_bodies().len(), self.ctrl_entries().start, self.inputs()];
        for row in rows_now.to_mut().iter_mut().filter(|row| lengths.contains(&row.len())) {
            row.resize(self.inputs(), 0.0);
            off.iter().for_each(|&[switch, _]| row[switch] = 1.0);
        }
        rows_now
    }
}
