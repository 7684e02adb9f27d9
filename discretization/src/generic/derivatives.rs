//! Derivatives of a motion's final state, in any numbers that its system depends on.

use tangere_model::kernel::tree::Forest;
use tangere_model::kernel::{Differential, Equations, LANES, Mechanics};

use super::{Dimension, State, System, Trajectory};
use crate::group::Point;
use crate::outcome::{Error, require_vector};
use crate::run::Motion;
use crate::sensitivity::{Direction, Experiment};
use crate::settings::SimulationSettings;

/// A motion, with the derivative of its final state in each parameter.
#[derive(Clone, Debug)]
pub struct Derivatives<D: Dimension> {
    trajectory: Trajectory<D>,
    outcomes: Vec<Result<Derivative<D>, String>>,
}

/// How a final state changes with one parameter.
#[derive(Clone, Debug)]
pub struct Derivative<D: tangere_model::generic::Dimension> {
    state: State<D>,
    joints: Vec<[f64; 2]>,
}

/// Simulates the system that `build` makes of `parameters`, and differentiates its final state.
///
/// A parameter may stand for anything in the system: a first velocity, a mass, a size, a coefficient.
/// `build` is also called at nearby values, and may fail at those. The derivatives hold through
/// impacts, sticking and slipping. There are none where a change would alter the sequence of
/// switches and so bend the motion, as when bodies graze: [`Derivatives::get`] then says why.
///
/// ```
/// use tangere_discretization::SimulationSettings;
/// use tangere_discretization::planar::{Body, PaddedPolygon, System, differentiate};
///
/// // A block slides to rest after v² / (2 μ g).
/// let build = |p: &[f64]| -> Result<System, Box<dyn std::error::Error>> {
///     let block = Body::convex("block", PaddedPolygon::rectangle(1.0, 0.2, 0.05)?);
///     let floor = Body::convex("floor", PaddedPolygon::rectangle(20.0, 1.0, 0.05)?).fixed();
///     let world = System::builder().gravity([0.0, -10.0]).friction(p[0]);
///     Ok(world.body(block.position([0.0, 0.6]).velocity([p[1], 0.0])).body(floor).build()?)
/// };
/// let found = differentiate(&[0.5, 2.0], build, 1.0, &SimulationSettings::default())?;
/// assert!((found.get(0)?.state().pose(0)[0] + 0.8).abs() < 1e-9);
/// assert!((found.get(1)?.state().pose(0)[0] - 0.4).abs() < 1e-9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If `build` fails at `parameters`, if the method is not FESD, and as [`simulate`](super::simulate).
pub fn differentiate<D: Dimension, E: From<Error>>(
    parameters: &[f64],
    build: impl Fn(&[f64]) -> Result<System<D>, E>,
    horizon: f64,
    settings: &SimulationSettings,
) -> Result<Derivatives<D>, E> {
    let undriven = |system: System<D>| {
        let controls = vec![vec![0.0; system.inputs()]];
        (system, controls)
    };
    differentiate_replay(parameters, |values| build(values).map(undriven), horizon, settings)
}

/// The same under controls, which may depend on the parameters too. They are those of
/// [`replay`](super::replay).
///
/// # Errors
/// As [`differentiate`] and [`replay`](super::replay).
pub fn differentiate_replay<D: Dimension, E: From<Error>>(
    parameters: &[f64],
    build: impl Fn(&[f64]) -> Result<(System<D>, Vec<Vec<f64>>), E>,
    horizon: f64,
    settings: &SimulationSettings,
) -> Result<Derivatives<D>, E> {
    require_vector("parameters", parameters, parameters.len())?;
    let (system, controls) = build(parameters)?;
    // Which actuators stand back does not change with the parameters.
    let switches = system.switched(&controls, &[]).first().cloned().unwrap_or_default();
    let of = |system: &System<D>, controls: Vec<Vec<f64>>| Experiment {
        system: system.mechanics().clone(),
        controls: system.switched(&controls, &switches).into_owned(),
    };
    let nearby =
        |values: &[f64]| build(values).ok().map(|(system, controls)| of(&system, controls));
    let (motion, outcomes) = (D::engine().differentiate)(
        &of(&system, controls),
        parameters,
        &nearby,
        horizon,
        settings,
    )?;
    Ok(Derivatives { trajectory: Trajectory::new(&system, motion), outcomes })
}

impl<D: Dimension> Derivatives<D> {
    /// The motion itself.
    pub fn trajectory(&self) -> &Trajectory<D> {
        &self.trajectory
    }

    /// The motion itself, without a copy.
    pub fn into_trajectory(self) -> Trajectory<D> {
        self.trajectory
    }

    /// The derivative in the parameter of this index.
    ///
    /// # Errors
    /// If the motion has none, or it could not be computed. The text says why.
    pub fn get(&self, parameter: usize) -> Result<&Derivative<D>, &str> {
        let outcome = self.outcomes.get(parameter).ok_or("there is no such parameter")?;
        outcome.as_ref().map_err(String::as_str)
    }
}

impl<D: tangere_model::generic::Dimension> Derivative<D> {
    /// The derivative of each number of the final state. That of a quaternion is no unit quaternion.
    pub fn state(&self) -> &State<D> {
        &self.state
    }

    /// For each joint, the derivatives of its coordinate and of its rate. A weld and a ball have zeros.
    pub fn joints(&self) -> &[[f64; 2]] {
        &self.joints
    }

    /// Takes the outcomes from joint coordinates to the bodies.
    pub(super) fn observe(
        motion: &Motion<Forest<D>>,
        outcomes: &[Result<Direction, String>],
    ) -> Vec<Result<Self, String>> {
        let (system, mut end, mut all) = (&motion.system, Point::default(), Vec::new());
        motion.state.in_world(system, &mut end);
        for outcomes in outcomes.chunks(LANES) {
            let slopes = |of: &dyn Fn(&Direction) -> f64| {
                std::array::from_fn(|k| {
                    outcomes.get(k).and_then(|o| o.as_ref().ok()).map_or(0.0, of)
                })
            };
            let varied = system.vary(|j| slopes(&|own| own.parameters[j]));
            let from = Vec::from_iter(end.q.iter().map(|&q| Differential::from(q)));
            let step = (0..end.v.len()).map(|k| Differential::new(0.0, slopes(&|own| own.q[k])));
            let v = (0..end.v.len()).map(|k| Differential::new(end.v[k], slopes(&|own| own.v[k])));
            let (mut q, mut placement) = (from.clone(), varied.placement());
            varied.retract(&from, &Vec::from_iter(step), &mut q);
            varied.place(&q, &Vec::from_iter(v), &mut placement);
            let [mut poses, mut twists] =
                system.observed_sizes().map(|size| vec![0.0.into(); size]);
            varied.observe_bodies(&placement, &mut poses, &mut twists);
            let joints = Vec::from_iter(varied.joint_states(&placement));
            all.extend(outcomes.iter().enumerate().map(|(lane, outcome)| {
                let slope = |x: &Differential| x.derivatives()[lane];
                let [poses, twists] = [&poses, &twists].map(|all| all.iter().map(slope).collect());
                outcome.as_ref().map_err(String::clone).map(|_| Self {
                    state: State::observed(poses, twists, Vec::new()),
                    joints: joints.iter().map(|joint| joint.each_ref().map(slope)).collect(),
                })
            }));
        }
        all
    }
}
