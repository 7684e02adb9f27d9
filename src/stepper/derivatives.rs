//! Derivatives of steps: the Jacobians of one, and the gradient of a loss over many.

use std::sync::Arc;

use tangere_discretization::generic::sensitivity::{
    Direction, Outputs, Places, Sensitivity, direction_of,
};
use tangere_model::kernel::linear::{axpy, dot};
use tangere_model::kernel::tree::Posture;

use super::Stepper;
use super::checks::{check, of_request, refusal};
use super::core::{AnyCore, Core, with};
use crate::generic::{Dimension, Plane, Scene, Spatial};
use crate::scene::Drive;
use crate::{FileError, Monitor, Status};

/// The step of the differences that take `qpos` and `qvel` to the engine's coordinates. They involve no motion.
const STEP: f64 = 1e-5;
/// A key moves the frames of `qpos` if it changes that by more than this.
const SAME_FRAMES: f64 = 1e-11;

/// Steps that were taken ahead of a [`Stepper`], and that a loss can be differentiated through.
///
/// ```
/// use tangere::Stepper;
///
/// let arm = Stepper::open("examples/robot/arm.urdf", 1e-6)?;
/// let rollout = arm.rollout(&vec![vec![0.5; arm.ctrl().len()]; 10], 0.02)?;
/// // The loss is half the sum of the squares of all velocities.
/// let gradient = rollout.gradient(&[], rollout.qvel(), &["elbow.damping"])?;
/// assert_eq!((gradient.ctrl.len(), gradient.keys.len()), (10, 1));
/// # Ok::<(), tangere::FileError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Rollout {
    record: AnyRecord,
    drive: Arc<Drive>,
    ctrl: Vec<Vec<f64>>,
    qpos: Vec<Vec<f64>>,
    qvel: Vec<Vec<f64>>,
    status: Status,
    message: String,
}

/// The gradient of a loss.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gradient {
    /// In the `qpos` that the rollout started from. A quaternion's length counts for nothing.
    pub qpos: Vec<f64>,
    /// In the `qvel` that it started from.
    pub qvel: Vec<f64>,
    /// In the `act` that it started from.
    pub act: Vec<f64>,
    /// In the `ctrl` of each step. It is zero in an entry that is beyond its range.
    pub ctrl: Vec<Vec<f64>>,
    /// In the number that each key names.
    pub keys: Vec<f64>,
}

/// One step, linearised: `δx' = state δx + ctrl δu`, with both matrices by rows.
///
/// `δx` is a change of `qpos`, then of `qvel`, and then of `act`. That of `qpos` has the entries of
/// `qvel`, so a quaternion changes by a turn in its body's frame, as in MuJoCo's `mjd_transitionFD`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Jacobians {
    /// In the state.
    pub state: Vec<Vec<f64>>,
    /// In `ctrl`. The column of an entry that is beyond its range is zero.
    pub ctrl: Vec<Vec<f64>>,
}

#[derive(Clone, Debug)]
enum AnyRecord {
    Planar(Box<Record<Plane>>),
    Spatial(Box<Record<Spatial>>),
}

#[derive(Clone, Debug)]
struct Record<D: Dimension> {
    scene: Arc<Scene<D>>,
    posture: Arc<Posture<D>>,
    /// `qpos` and `qvel` at the start, and the engine's coordinates there.
    start: [Vec<f64>; 2],
    coordinates: [Vec<f64>; 2],
    sensitivity: Sensitivity<D>,
}

/// Whether a motion that is differentiated finds its switches. Steps that resolve a stiff landing would
/// multiply their error of first order by its accelerations, and coarser ones pass over it.
pub(crate) fn finds_switches(tolerance: f64) -> bool {
    /// The tightest tolerance at which it takes the steps of a simulation.
    const COARSE: f64 = 1e-3;
    tolerance < COARSE
}

fn no_derivatives(cause: &str) -> FileError {
    refusal(format!("there are no derivatives: {cause}"))
}

impl Stepper {
    /// Holds each row of `ctrl` for `seconds`, on a copy, and keeps what a gradient needs. At a
    /// tolerance of 1e-3 or more the copy moves just as this stepper would, and below that to within the
    /// tolerance. If a step fails, the rollout ends before it.
    ///
    /// # Errors
    /// If there is no row, a row or the time is refused, or the stepper has a `timestep`.
    pub fn rollout(&self, ctrl: &[Vec<f64>], seconds: f64) -> Result<Rollout, FileError> {
        if self.timestep.is_some() {
            return Err(no_derivatives("steps of one length have none, so give a tolerance"));
        } else if ctrl.is_empty() {
            return Err(refusal("`ctrl` has no rows: give one for each step".into()));
        }
        ctrl.iter().try_for_each(|row| check("ctrl", row, self.ctrl.len()))?;
        match &self.core {
            AnyCore::Planar(core) => self.roll(core, ctrl, seconds, AnyRecord::Planar),
            AnyCore::Spatial(core) => self.roll(core, ctrl, seconds, AnyRecord::Spatial),
        }
    }

    fn roll<D: Dimension>(
        &self,
        core: &Core<D>,
        ctrl: &[Vec<f64>],
        seconds: f64,
        any: fn(Box<Record<D>>) -> AnyRecord,
    ) -> Result<Rollout, FileError> {
        let (mut simulator, mut input) =
            (core.simulator.differentiable(finds_switches(self.tolerance)), self.input.clone());
        let (mut ends, mut states) = (Vec::new(), Vec::new());
        for row in ctrl {
            self.drive.apply(row, &mut input);
            simulator.set_controls(&input).map_err(of_request)?;
            if !matches!(
                simulator.step(seconds).map_err(of_request)?,
                Status::Solved | Status::Inaccurate
            ) {
                break;
            }
            ends.push(simulator.time());
            states.push(simulator.coordinates());
        }
        let read =
            |[q, v]: &[Vec<f64>; 2]| core.posture.read(core.scene.system().mechanics(), q, v);
        let (qpos, qvel) = states.iter().map(read).map(|[qpos, qvel]| (qpos, qvel)).unzip();
        let (status, message) =
            (simulator.trajectory().status(), simulator.trajectory().message().into());
        let record = Record {
            scene: core.scene.clone(),
            posture: core.posture.clone(),
            start: core.state().clone(),
            coordinates: core.simulator.coordinates(),
            sensitivity: Sensitivity::at_ends(simulator, ends, states),
        };
        let (record, drive) = (any(Box::new(record)), self.drive.clone());
        Ok(Rollout { record, drive, ctrl: ctrl.to_vec(), qpos, qvel, status, message })
    }

    /// The Jacobians of a step of `seconds` from the present state, under the present `ctrl`. Nothing moves.
    ///
    /// ```
    /// let arm = tangere::Stepper::open("examples/robot/arm.urdf", 1e-6)?;
    /// let found = arm.jacobians(0.01)?;
    /// assert_eq!((found.state.len(), found.ctrl[0].len()), (2 * arm.qvel().len(), arm.ctrl().len()));
    /// # Ok::<(), tangere::FileError>(())
    /// ```
    ///
    /// # Errors
    /// As [`rollout`](Self::rollout), and if the step or its derivatives fail.
    pub fn jacobians(&self, seconds: f64) -> Result<Jacobians, FileError> {
        let rollout = self.rollout(std::slice::from_ref(&self.ctrl), seconds)?;
        rollout.check_whole()?;
        with!(AnyRecord: &rollout.record, record => record.jacobians(&rollout))
    }
}

impl Rollout {
    /// `qpos` at the end of each step.
    pub fn qpos(&self) -> &[Vec<f64>] {
        &self.qpos
    }

    /// `qvel` at the end of each step.
    pub fn qvel(&self) -> &[Vec<f64>] {
        &self.qvel
    }

    /// Whether every step was solved.
    pub fn status(&self) -> Status {
        self.status
    }

    /// If not: what happened, and what to try.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The gradient of a loss whose slopes in [`qpos`](Self::qpos) and [`qvel`](Self::qvel) are given,
    /// row by row. No rows stand for zeros. `keys` are those of [`Scene::differentiate`], and the start
    /// stays at its `qpos` and `qvel` as they change.
    ///
    /// # Errors
    /// If the slopes have another shape, a key names no number, or a step or its derivatives fail.
    pub fn gradient(
        &self,
        in_qpos: &[Vec<f64>],
        in_qvel: &[Vec<f64>],
        keys: &[&str],
    ) -> Result<Gradient, FileError> {
        self.watched_gradient([in_qpos, in_qvel], keys, None)
    }

    /// The same, under another monitor than the stepper's.
    #[doc(hidden)]
    pub fn watched_gradient(
        &self,
        [in_qpos, in_qvel]: [&[Vec<f64>]; 2],
        keys: &[&str],
        monitor: Option<&Monitor>,
    ) -> Result<Gradient, FileError> {
        self.check_whole()?;
        let (mut slopes, steps) = (Vec::new(), self.ctrl.len());
        let given = [("qpos", in_qpos, self.qpos[0].len()), ("qvel", in_qvel, self.qvel[0].len())];
        if let Some((name, rows, _)) =
            given.iter().find(|(_, rows, _)| ![0, steps].contains(&rows.len()))
        {
            return Err(refusal(format!(
                "the slopes in `{name}` have {} rows, and need {steps}",
                rows.len()
            )));
        }
        for step in 0..steps {
            for (name, rows, width) in given {
                match rows.get(step) {
                    Some(row) => check(name, row, width).map(|()| slopes.extend(row))?,
                    None => slopes.resize(slopes.len() + width, 0.0),
                }
            }
        }
        with!(AnyRecord: &self.record, record => record.gradient(self, &slopes, keys, monitor))
    }

    fn check_whole(&self) -> Result<(), FileError> {
        let is_whole = self.qpos.len() == self.ctrl.len();
        is_whole
            .then_some(())
            .ok_or_else(|| no_derivatives(&format!("the motion {}", self.message)))
    }

    /// For each step, the place of each entry of its `ctrl`, unless that is beyond its range.
    fn ctrl_places(&self, places: &Places) -> Vec<Vec<Option<usize>>> {
        let inputs = places.controls.len() / self.ctrl.len();
        let of_step = |(step, row): (usize, &Vec<f64>)| {
            let entries = self.drive.entries(row);
            entries.map(|entry| Some(places.controls.start + step * inputs + entry?)).collect()
        };
        self.ctrl.iter().enumerate().map(of_step).collect()
    }
}

/// The rate of some entries of `qpos`, from the first one on, at a unit of an entry of `qvel`.
struct Rate {
    first: usize,
    entries: Vec<f64>,
}

impl Rate {
    /// The amount of this rate in a change of `qpos`. The rates are orthogonal.
    fn amount_in(&self, change: &[f64]) -> f64 {
        dot(&self.entries, &change[self.first..]) / dot(&self.entries, &self.entries)
    }
}

impl<D: Dimension> Record<D> {
    fn outputs(&self) -> Outputs<'_, D> {
        Outputs::Posture(&self.posture)
    }

    /// One for each entry of `qvel`.
    fn rates(&self, qpos: &[f64]) -> Vec<Rate> {
        let mut rates = Vec::new();
        for (.., [positions, velocities]) in self.posture.entries() {
            let has_quaternion = positions.len() > velocities.len();
            let plain = positions.start..positions.end - if has_quaternion { 4 } else { 0 };
            rates.extend(plain.clone().map(|first| Rate { first, entries: vec![1.0] }));
            if let [w, x, y, z] = qpos[plain.end..positions.end] {
                let turns = [[-x, w, z, -y], [-y, -z, w, x], [-z, y, -x, w]];
                rates.extend(
                    turns
                        .map(|own| Rate { first: plain.end, entries: own.map(|x| 0.5 * x).into() }),
                );
            }
        }
        rates
    }

    /// The first places of a scene that starts at a `qpos` and a `qvel`.
    fn numbers(
        &self,
        scene: &Scene<D>,
        posture: &Posture<D>,
        start: [&[f64]; 2],
    ) -> Option<Vec<f64>> {
        let from = &self.coordinates[0];
        (posture.sizes() == start.map(<[f64]>::len)).then_some(())?;
        let [q, v] = posture.write(scene.system().mechanics(), start, from)?;
        Sensitivity::numbers(scene.system(), [&q, &v], self.scene.system(), from)
    }

    /// For each entry of a change of `qpos` and `qvel`, that of the engine's `q` and `v`.
    fn start_columns(&self) -> Vec<Vec<f64>> {
        let (mechanics, from) = (self.scene.system().mechanics(), &self.coordinates[0]);
        let of_qvel = (0..self.start[1].len()).map(|first| (1, Rate { first, entries: vec![1.0] }));
        let column = |(list, rate): (usize, Rate)| {
            let [above, below] = [STEP, -STEP].map(|step| {
                let mut moved = self.start.clone();
                axpy(step, &rate.entries, &mut moved[list][rate.first..]);
                let written = self.posture.write(mechanics, [&moved[0], &moved[1]], from);
                written.unwrap_or_else(|| self.coordinates.clone())
            });
            let mut change = Sensitivity::apart(self.scene.system(), &below, &above);
            change.iter_mut().for_each(|entry| *entry /= 2.0 * STEP);
            change
        };
        self.rates(&self.start[0])
            .into_iter()
            .map(|rate| (0, rate))
            .chain(of_qvel)
            .map(column)
            .collect()
    }

    fn jacobians(&self, rollout: &Rollout) -> Result<Jacobians, FileError> {
        let places = self.sensitivity.places(self.outputs());
        let with_entries = |first: Option<usize>, entries: &[f64]| {
            let mut numbers = vec![0.0; places.size()];
            first.into_iter().for_each(|first| axpy(1.0, entries, &mut numbers[first..]));
            Direction::new(numbers)
        };
        let columns = self.start_columns();
        let mut directions =
            Vec::from_iter(columns.iter().map(|own| with_entries(Some(places.q.start), own)));
        let units = places.levels.clone().map(Some).chain(rollout.ctrl_places(&places).remove(0));
        directions.extend(units.map(|place| with_entries(place, &[1.0])));
        self.sensitivity.forwards(self.outputs(), &mut directions).map_err(no_derivatives)?;

        let (rates, size) = (self.rates(&rollout.qpos[0]), columns.len() + places.levels.len());
        let (mut state, mut ctrl) = (vec![Vec::new(); size], vec![Vec::new(); size]);
        for (column, Direction { numbers, .. }) in directions.iter().enumerate() {
            let (qpos, qvel) = numbers[places.outputs.clone()].split_at(rollout.qpos[0].len());
            let rest = qvel.iter().chain(&numbers[places.levels.clone()]).copied();
            let entries = rates.iter().map(|rate| rate.amount_in(qpos)).chain(rest);
            let rows = if column < size { &mut state } else { &mut ctrl };
            rows.iter_mut().zip(entries).for_each(|(row, entry)| row.push(entry));
        }
        Ok(Jacobians { state, ctrl })
    }

    /// The rates of the first places in each key.
    fn directions(
        &self,
        rollout: &Rollout,
        keys: &[&str],
        places: &Places,
    ) -> Result<Vec<Direction>, FileError> {
        let (keyed, start) = (self.scene.keyed(keys)?, [&*self.start[0], &*self.start[1]]);
        let is_clamped =
            rollout.ctrl.iter().any(|row| rollout.drive.entries(row).any(|own| own.is_none()));
        let numbers_of = |scene: &Scene<D>| {
            let (mechanics, posture) = (scene.system().mechanics(), scene.posture());
            let mut numbers = self.numbers(scene, &posture, start)?;
            let [q, v] = &self.coordinates;
            let [own, other] =
                [&posture, &*self.posture].map(|own| own.read(mechanics, q, v).concat());
            own.iter()
                .zip(other)
                .all(|(a, b)| (a - b).abs() <= SAME_FRAMES * (1.0 + a.abs()))
                .then_some(())?;
            if is_clamped {
                let (drive, first) = (Drive::of_scene(scene), numbers.len());
                numbers.resize(places.controls.end, 0.0);
                let inputs = numbers[first..].chunks_exact_mut(scene.system().inputs());
                inputs.zip(&rollout.ctrl).for_each(|(input, row)| drive.apply(row, input));
            }
            Some(numbers)
        };
        let base = (!keys.is_empty()).then(|| numbers_of(&self.scene)).flatten();
        let direction = |(k, key): (usize, &&str)| {
            let at = |value: f64| {
                let mut values = keyed.values.clone();
                values[k] = value;
                numbers_of(&keyed.scene(&values).ok()?)
            };
            base.as_ref().and_then(|base| direction_of(keyed.values[k], base, &at)).ok_or_else(|| {
                refusal(format!(
                    "no derivative in {key:?}: any nearby value gives another system, or moves the frames that `qpos` is measured in"
                ))
            })
        };
        keys.iter().enumerate().map(direction).collect()
    }

    fn gradient(
        &self,
        rollout: &Rollout,
        slopes: &[f64],
        keys: &[&str],
        monitor: Option<&Monitor>,
    ) -> Result<Gradient, FileError> {
        let places = self.sensitivity.places(self.outputs());
        let (directions, of_ctrl) =
            (self.directions(rollout, keys, &places)?, rollout.ctrl_places(&places));
        let mut is_wanted = vec![false; places.controls.end];
        of_ctrl.iter().flatten().flatten().for_each(|&place| is_wanted[place] = true);
        for own in &directions {
            is_wanted
                .iter_mut()
                .zip(&own.numbers)
                .for_each(|(is_wanted, &rate)| *is_wanted |= rate != 0.0);
        }
        let mut gradient = Direction::new([&vec![0.0; places.outputs.start], slopes].concat());
        self.sensitivity
            .backwards(self.outputs(), &mut gradient, &is_wanted, monitor)
            .map_err(no_derivatives)?;

        let found = &gradient.numbers;
        let mut in_start =
            self.start_columns().into_iter().map(|own| dot(&own, &found[places.q.start..]));
        let mut qpos = vec![0.0; self.start[0].len()];
        for (Rate { first, entries }, slope) in
            self.rates(&self.start[0]).iter().zip(in_start.by_ref())
        {
            axpy(slope / dot(entries, entries), entries, &mut qpos[*first..]);
        }
        let row = |places: &Vec<Option<usize>>| {
            places.iter().map(|own| own.map_or(0.0, |own| found[own])).collect()
        };
        Ok(Gradient {
            qpos,
            qvel: in_start.collect(),
            act: found[places.levels.clone()].to_vec(),
            ctrl: of_ctrl.iter().map(row).collect(),
            keys: directions.iter().map(|own| dot(&own.numbers, found)).collect(),
        })
    }
}
