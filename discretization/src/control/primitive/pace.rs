//! How long a calm motion takes.

use tangere_model::kernel::linear::largest;

use super::clear::Path;
use super::effort::Effort;
use super::hand::Hand;
use super::workspace::Workspace;

/// The peak acceleration of a calm motion as a share of gravity: in the open, and near or on an object.
pub(super) const BRISK: f64 = 0.5;
pub(super) const GENTLE: f64 = 0.2;
/// A pause lasts so many times the lag of the servos.
const LAGS: f64 = 2.5;

/// A path from rest to rest.
#[derive(Clone, Debug)]
pub(in crate::control) struct Leg {
    pub path: Path,
    /// That at each end. It changes evenly in between.
    pub efforts: [Effort; 2],
    /// The time that it takes when calm, and the least that the bounds on the speeds allow.
    pub time: f64,
    pub least_time: f64,
}

impl Workspace<'_> {
    /// The gap that a hand keeps in the open. Inputs that change only once an interval cut corners.
    pub(super) fn room(&self, hand: &Hand) -> f64 {
        let span = self.task.horizon / self.task.intervals as f64;
        hand.margin().max((BRISK * self.acceleration() * span * span / 6.0).min(self.task.length))
    }

    /// A leg whose peak acceleration is the share `pace` of gravity, or of what stands for that.
    pub(super) fn leg(&self, path: Path, pace: f64, efforts: [&Effort; 2]) -> Leg {
        let (task, length) = (self.task, self.length(&path));
        let mut least_time: f64 = 0.0;
        for step in path.windows(2).map(|ends| task.step(&ends[0], &ends[1])) {
            let times =
                step.iter().zip(&self.anatomy.coordinates).map(|(x, own)| x / own.top_speed);
            // A smooth step peaks at 1.5 times its mean speed, and a servo overshoots that.
            least_time = least_time.max(2.5 * largest(times) * length / self.anatomy.size(&step));
        }
        let time = (6.0 * length / (pace * self.acceleration())).sqrt().max(least_time);
        Leg { path, efforts: efforts.map(Effort::clone), time, least_time }
    }

    fn acceleration(&self) -> f64 {
        self.anatomy.gravity.max(4.0 * self.task.speed / (GENTLE * self.task.horizon))
    }

    /// A leg that stays where it is, for so many times as long as the servos take to settle.
    pub(super) fn pause(&self, q: &[f64], count: f64, efforts: [&Effort; 2]) -> Leg {
        let servos = self.task.inputs.iter().filter(|input| input.is_servo());
        let lag = largest(servos.map(|input| input.following[1] / input.following[0]));
        let beat = (self.task.length / self.acceleration()).sqrt();
        Leg { time: count * LAGS * lag.max(beat), ..self.leg(vec![q.to_vec()], GENTLE, efforts) }
    }
}
