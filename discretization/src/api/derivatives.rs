//! Derivatives of a motion's states, in any numbers that its system depends on.

use tangere_model::kernel::Mechanics;

use super::sensitivity::Outputs;
use super::{Dimension, State, System, Trajectory};
use crate::job::{Error, SimulationSettings, require, require_vector};
use crate::sensitivity::{Experiment, Request};

/// A motion, with the derivatives in each parameter of its final state, and of any others that were asked for.
#[derive(Clone, Debug)]
pub struct Derivatives<D: Dimension> {
    trajectory: Trajectory<D>,
    times: Vec<f64>,
    /// For each parameter, those at the times and then at the end.
    outcomes: Vec<Vec<Result<Derivative<D>, String>>>,
}

/// How a state changes with one parameter.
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
    differentiate_at(parameters, build, horizon, &[], settings)
}

/// The same, with the derivatives of the states at some `times` too, which [`Derivatives::at`] gives.
///
/// # Errors
/// As [`differentiate_replay`], and if a time is outside the horizon.
pub fn differentiate_at<D: Dimension, E: From<Error>>(
    parameters: &[f64],
    build: impl Fn(&[f64]) -> Result<(System<D>, Vec<Vec<f64>>), E>,
    horizon: f64,
    times: &[f64],
    settings: &SimulationSettings,
) -> Result<Derivatives<D>, E> {
    require_vector("parameters", parameters, parameters.len())?;
    times
        .iter()
        .try_for_each(|&time| require("times", time, 0.0..=horizon, "between 0 and the horizon"))?;
    let (system, controls) = build(parameters)?;
    // Which actuators stand back does not change with the parameters.
    let switches = system.switched(&controls, &[]).first().cloned().unwrap_or_default();
    let of = |system: &System<D>, controls: Vec<Vec<f64>>| Experiment {
        system: system.mechanics().clone(),
        controls: system.switched(&controls, &switches).into_owned(),
    };
    let nearby =
        |values: &[f64]| build(values).ok().map(|(system, controls)| of(&system, controls));
    let mut sorted = [times, &[horizon]].concat();
    sorted.sort_by(f64::total_cmp);
    let request = Request {
        base: &of(&system, controls),
        values: parameters,
        build: &nearby,
        horizon,
        times: &sorted,
        observer: &|varied, placement, out| {
            Outputs::Bodies.observe(&system, varied, placement, out)
        },
        outputs: Outputs::Bodies.count(&system),
    };
    let (motion, outcomes) = (D::engine().differentiate)(&request, settings)?;
    let in_order = |all: &Vec<Result<Vec<f64>, String>>| {
        let at = |time: &f64| all[sorted.partition_point(|own| own < time)].as_ref();
        let own = times.iter().chain([&horizon]).map(at);
        own.map(|own| own.map(|slopes| Derivative::of(&system, slopes)).map_err(String::clone))
            .collect()
    };
    let outcomes = outcomes.iter().map(in_order).collect();
    Ok(Derivatives {
        trajectory: Trajectory::new(&system, motion),
        times: times.to_vec(),
        outcomes,
    })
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

    /// The times that were asked for.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The derivative of the final state in the parameter of this index.
    ///
    /// # Errors
    /// If the motion has none, or it could not be computed. The text says why.
    pub fn get(&self, parameter: usize) -> Result<&Derivative<D>, &str> {
        let outcomes = self.outcomes.get(parameter).ok_or("there is no such parameter")?;
        outcomes[self.times.len()].as_ref().map_err(String::as_str)
    }

    /// The same of the state at one of the [times](Self::times), by its index.
    ///
    /// # Errors
    /// As [`get`](Self::get).
    pub fn at(&self, parameter: usize, time: usize) -> Result<&Derivative<D>, &str> {
        let outcomes = self.outcomes.get(parameter).ok_or("there is no such parameter")?;
        let outcome = outcomes[..self.times.len()].get(time).ok_or("there is no such time")?;
        outcome.as_ref().map_err(String::as_str)
    }
}

impl<D: tangere_model::generic::Dimension> Derivative<D> {
    /// The derivative of each number of the state. That of a quaternion is no unit quaternion.
    pub fn state(&self) -> &State<D> {
        &self.state
    }

    /// For each joint, the derivatives of its coordinate and of its rate. A weld and a ball have zeros.
    pub fn joints(&self) -> &[[f64; 2]] {
        &self.joints
    }

    /// From the derivatives of [`Outputs::Bodies`].
    fn of(system: &System<D>, slopes: &[f64]) -> Self {
        let [poses, twists] = system.mechanics().observed_sizes();
        let (poses, rest) = slopes.split_at(poses);
        let (twists, joints) = rest.split_at(twists);
        let state = State::observed(poses.to_vec(), twists.to_vec(), Vec::new());
        Self { state, joints: joints.as_chunks().0.to_vec() }
    }
}
