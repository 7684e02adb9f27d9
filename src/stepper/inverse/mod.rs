//! Inverse kinematics: what is asked, and the search that answers it.
//!
//! An attempt is a few proximal steps, each an NLP: the least squares of the misses, plus a weight on
//! the move from the last step's end. So it ends near its start, and a target out of reach is no
//! special case.

mod program;

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};
use tangere_model::kernel::tree::{Components, Pose};

use self::program::{Aim, Chain};
use super::checks::{check, refusal};
use super::core::Core;
use super::kinematics::{Attachment, Kind, find};
use crate::file::FileError;
use crate::generic::Dimension;

/// The weight on a move in each step, against a miss of the same size.
const WEIGHTS: [f64; 7] = [1e-2, 1e-4, 1e-6, 1e-8, 1e-8, 1e-8, 1e-8];
/// An attempt ends once a step leaves more than this share of the squared miss.
const STALLED: f64 = 0.999;
/// A restart that misses too is preferred if it leaves less than this share of the squared miss.
const BETTER: f64 = 0.8;
const MOST_RESTARTS: usize = 1000;

/// Where a body or a site should be, in the world.
#[derive(Clone, Debug)]
#[must_use]
pub struct Target {
    kind: Kind,
    name: String,
    position: Option<Vec<f64>>,
    orientation: Option<Vec<f64>>,
}

impl Target {
    /// A target for a body's frame, which asks nothing yet.
    pub fn body(name: impl Into<String>) -> Self {
        Self { kind: Kind::Body, name: name.into(), position: None, orientation: None }
    }

    /// The same for a site.
    pub fn site(name: impl Into<String>) -> Self {
        Self { kind: Kind::Site, ..Self::body(name) }
    }

    /// Where its origin should be.
    pub fn position(self, position: &[f64]) -> Self {
        Self { position: Some(position.to_vec()), ..self }
    }

    /// How it should be turned: a quaternion with `w` first, or in the plane an angle.
    pub fn orientation(self, orientation: &[f64]) -> Self {
        Self { orientation: Some(orientation.to_vec()), ..self }
    }

    fn aim<D: Dimension>(&self, core: &Core<D>) -> Result<Aim<D>, FileError> {
        let Self { kind, name, position, orientation } = self;
        let attachment = Attachment::new(core.scene.system(), &core.posture, *kind, name)?;
        let mut pose = Pose::<D>::identity();
        if let Some(position) = position {
            check("position", position, D::LINEAR)?;
            pose.position = Components::read(position);
        }
        if let Some(orientation) = orientation {
            pose.rotation =
                D::rotation(&super::checks::unit_orientation::<D>("orientation", orientation)?);
        } else if position.is_none() {
            let message = "asks nothing: give it a position, an orientation or both";
            return Err(refusal(format!("the target of {name:?} {message}")));
        }
        Ok(Aim { attachment, pose, counts: [position.is_some(), orientation.is_some()] })
    }
}

/// A request to [`Stepper::inverse_kinematics`](super::Stepper::inverse_kinematics).
#[derive(Clone, Debug)]
#[must_use]
pub struct Reach {
    targets: Vec<Target>,
    start: Option<Vec<f64>>,
    joints: Option<Vec<String>>,
    tolerance: f64,
    restarts: usize,
}

impl Reach {
    /// Asks for all these targets at once.
    pub fn new(targets: impl IntoIterator<Item = Target>) -> Self {
        let targets = targets.into_iter().collect();
        Self { targets, start: None, joints: None, tolerance: 1e-6, restarts: 10 }
    }

    /// The `qpos` to start from and to stay near. The default is the stepper's own.
    pub fn start(self, qpos: &[f64]) -> Self {
        Self { start: Some(qpos.to_vec()), ..self }
    }

    /// The hinges and the sliders that may move, beside those that loops and couplings tie to them.
    /// By default every joint may.
    pub fn joints(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { joints: Some(names.into_iter().map(Into::into).collect()), ..self }
    }

    /// The miss that counts as none, in metres and in radians. The default is 1e-6.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// How many other starts within the joints' ranges are tried after a miss: 10 by default, and
    /// the same in every call. With 0, the answer never jumps to another branch.
    pub fn restarts(self, restarts: usize) -> Self {
        Self { restarts, ..self }
    }

    fn check(&self) -> Result<(), FileError> {
        let Self { tolerance, restarts, .. } = self;
        Err(refusal(if self.targets.is_empty() {
            "there is no target: give at least one".into()
        } else if !(1e-9..=1e3).contains(tolerance) {
            format!("`tolerance` is {tolerance}, and must be between 1e-9 and 1000")
        } else if *restarts > MOST_RESTARTS {
            format!("`restarts` is {restarts}, and must be at most {MOST_RESTARTS}")
        } else {
            return Ok(());
        }))
    }
}

/// What inverse kinematics has found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reached {
    /// The positions that meet the targets, or else the nearest that were found.
    pub qpos: Vec<f64>,
    /// Whether they meet them to the tolerance, and keep the loops, the couplings and the ranges.
    pub is_reached: bool,
    /// The largest miss of a position, in metres.
    pub distance: f64,
    /// The largest miss of an orientation, in radians.
    pub angle: f64,
    /// After a miss, how far off it is and what to try. Else it is empty.
    pub message: String,
}

impl<D: Dimension> Core<D> {
    pub(super) fn inverse_kinematics(&self, reach: &Reach) -> Result<Reached, FileError> {
        reach.check()?;
        let (system, tolerance) = (self.scene.system(), reach.tolerance);
        let aims = reach.targets.iter().map(|target| target.aim(self)).collect::<Result<_, _>>()?;
        let names = || {
            system
                .joints()
                .iter()
                .map(|own| if own.kind().has_coordinate() { own.name() } else { "" })
        };
        let number = |name: &String| {
            find("hinge or slider", name, names().filter(|own| !own.is_empty()))?;
            find("joint", name, names())
        };
        let joints: Option<Vec<usize>> =
            reach.joints.as_ref().map(|all| all.iter().map(number).collect()).transpose()?;
        let [start, _] = self.coordinates_at(reach.start.as_deref(), None)?;
        let mut chain = Chain::new(system, &self.posture, start, aims, joints.as_deref());

        let (mut random, mut x) = (Xoshiro256PlusPlus::seed_from_u64(0), chain.inside());
        let mut best = (x.clone(), chain.miss(&x));
        for attempt in 0..=reach.restarts {
            if best.1.is_within(tolerance) || x.is_empty() {
                break;
            } else if attempt > 0 {
                x = chain.draw(|| f64::from(random.next_u32()) / f64::from(u32::MAX));
            }
            let mut last = f64::INFINITY;
            for weight in WEIGHTS {
                chain.step(&mut x, weight);
                let (miss, least) = (chain.miss(&x), &best.1);
                let share = if attempt == 0 { 1.0 } else { BETTER };
                let ranks = [(&miss, 1.0), (least, share)]
                    .map(|(own, share)| (own.broken.max(tolerance), share * own.squared));
                if miss.is_within(tolerance) || ranks[0] < ranks[1] {
                    best = (x.clone(), miss);
                }
                if miss.is_within(tolerance) || miss.squared > STALLED * last {
                    break;
                }
                last = miss.squared;
            }
        }
        let (x, miss) = best;
        let (q, rest) = (chain.configuration(&x), vec![0.0; chain.size()]);
        let [qpos, _] = self.posture.read(system.mechanics(), &q, &rest);
        let (is_reached, distance, angle) = (miss.is_within(tolerance), miss.distance, miss.angle);
        let message = if is_reached {
            String::new()
        } else if miss.broken > tolerance {
            "no pose was found that keeps the loops, the couplings and the tendons' ranges: start \
             from one that does"
                .into()
        } else {
            let stops =
                Vec::from_iter(chain.stopped(&x).map(|joint| system.joints()[joint].name()));
            let stops = if stops.is_empty() {
                String::new()
            } else {
                format!(", with {stops:?} at a stop")
            };
            format!(
                "the nearest pose that was found misses by {distance:.2e} m and {angle:.2e} rad{stops}: \
                 check that the targets are in reach, or try another start or more restarts"
            )
        };
        Ok(Reached { qpos, is_reached, distance, angle, message })
    }
}
