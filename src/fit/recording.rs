//! One recorded motion: its scene, its times, what was measured and what drove it.

use std::f64::consts::TAU;
use std::ops::Range;

use tangere_model::kernel::linear::{dot, length};
use tangere_model::kernel::{Mechanics, as_given};

use super::refusal;
use crate::FileError;
use crate::file::choices;
use crate::generic::{Dimension, Numbers, Scene, System};
use crate::scene::input_entries;

/// As for the numbers of a scene.
const LARGEST: f64 = 1e30;
/// A measured quaternion's length is within this of 1, or else it is zero, as a tracker writes when it is lost.
const UNIT: f64 = 0.1;
/// Angles may be wrapped if they span no more than a turn, but for this share at each end.
const STRAYS: f64 = 0.05;

/// How a measured number is compared with the model's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Length,
    /// It may have lost its whole turns.
    Angle,
    Quaternion,
    Speed,
    Spin,
    /// It is not compared, but drives the motion.
    Input,
}

impl Kind {
    pub fn unit(self) -> &'static str {
        match self {
            Self::Length => "m",
            Self::Angle | Self::Quaternion => "rad",
            Self::Speed => "m/s",
            Self::Spin => "rad/s",
            Self::Input => "",
        }
    }
}

/// The rows of one key.
#[derive(Clone, Debug)]
pub(super) struct Series {
    pub key: String,
    pub kind: Kind,
    /// Its places among the outputs of a sample, or among the entries of the input.
    pub places: Range<usize>,
    /// Row by row. A gap is NaN.
    pub values: Vec<f64>,
    /// For each column, whether it was given.
    is_given: Vec<bool>,
}

/// A recorded motion of a scene: one trial of a [`Fit`](super::Fit).
///
/// ```
/// use tangere::{Scene, Recording};
///
/// let scene = Scene::parse("time.horizon = 1\nbody = [{ name = 'puck', disc = 0.1 }]")?;
/// let trial = Recording::new(&scene, [0.0, 0.5, 1.0])?.with("puck.position.0", [0.0, f64::NAN, 0.98])?;
/// assert!(trial.with("puck.velocity", [1.0, 0.0]).is_err());
/// # Ok::<(), tangere::FileError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Recording<D: Dimension> {
    pub(super) scene: Scene<D>,
    pub(super) times: Vec<f64>,
    pub(super) series: Vec<Series>,
    /// The file that it came from, and what was left out of that.
    pub(super) name: Option<String>,
    pub(super) notes: Vec<String>,
}

/// Every key that a system can be measured or driven by.
pub(super) fn keys<D: Dimension>(system: &System<D>) -> Vec<(String, Kind, Range<usize>)> {
    let ([poses, twists], mut all) = (system.mechanics().observed_sizes(), Vec::new());
    let turn = if D::ORIENTATION > D::ANGULAR { Kind::Quaternion } else { Kind::Angle };
    let mut add = |name: &str, word: &str, kind, first: usize, count: usize| {
        all.push((format!("{name}.{word}"), kind, first..first + count));
    };
    for (slot, body) in system.free_bodies().enumerate() {
        let (name, pose, twist) =
            (body.name(), slot * D::Pose::COUNT, poses + slot * D::Twist::COUNT);
        add(name, "position", Kind::Length, pose, D::LINEAR);
        add(name, D::TURN, turn, pose + D::LINEAR, D::ORIENTATION);
        add(name, "velocity", Kind::Speed, twist, D::LINEAR);
        add(name, "angular_velocity", Kind::Spin, twist + D::LINEAR, D::ANGULAR);
        add(name, "controls", Kind::Input, slot * D::Twist::COUNT, D::Twist::COUNT);
    }
    for (number, joint) in system.joints().iter().enumerate() {
        let Some(input) = input_entries(system, joint.name()) else { continue };
        let turns = joint.kind().has_angle();
        let [position, velocity] =
            if turns { [Kind::Angle, Kind::Spin] } else { [Kind::Length, Kind::Speed] };
        add(joint.name(), "position", position, poses + twists + 2 * number, 1);
        add(joint.name(), "velocity", velocity, poses + twists + 2 * number + 1, 1);
        add(joint.name(), "controls", Kind::Input, input.start, 1);
    }
    for (actuator, entry) in system.actuators().iter().zip(system.ctrl_entries()) {
        add(actuator.name(), "ctrl", Kind::Input, entry, 1);
    }
    all
}

impl<D: Dimension> Recording<D> {
    /// A trial with samples at these times, in seconds, and nothing measured yet.
    ///
    /// # Errors
    /// If there are none, one is not finite, or one is before the last.
    pub fn new(scene: &Scene<D>, times: impl Into<Vec<f64>>) -> Result<Self, FileError> {
        let times: Vec<f64> = times.into();
        if times.is_empty() {
            return Err(refusal("there are no times: give one for each row of the measurements"));
        } else if let Some(k) = times.iter().position(|time| !time.is_finite()) {
            return Err(refusal(format!(
                "time {k} is {}: give a number of seconds, or leave out its row",
                times[k]
            )));
        } else if let Some(k) = times.windows(2).position(|two| two[1] < two[0]) {
            return Err(refusal(format!(
                "the times go back from {} to {}: sort the rows, or make a trial of each recording",
                times[k],
                times[k + 1]
            )));
        }
        Ok(Self { scene: scene.clone(), times, series: Vec::new(), name: None, notes: Vec::new() })
    }

    /// Adds what was measured, or what drove the motion, with one row for each time. NaN is a gap.
    ///
    /// A key is a name, a dot and a word: a body's `position`, `angle` or `orientation`, `velocity`,
    /// `angular_velocity` or `controls`; a joint's `position`, `velocity` or `controls`; an actuator's
    /// `ctrl`. A further dot and an index name one column. An input is held until its next row.
    ///
    /// # Errors
    /// If the key names nothing or was given before, or the values have another count or are infinite.
    pub fn with(mut self, key: &str, values: impl AsRef<[f64]>) -> Result<Self, FileError> {
        let (values, known) = (values.as_ref(), keys(self.scene.system()));
        let plain = key.strip_suffix(".orientation").map(|name| format!("{name}.{}", D::TURN));
        let find = |key: &str| known.iter().find(|(own, ..)| own == key);
        let of_column = || {
            let (whole, index) = key.rsplit_once('.')?;
            let (found, index) = (find(whole)?, index.parse::<usize>().ok()?);
            (index < found.2.len()).then_some((found, index..index + 1))
        };
        let whole = find(plain.as_deref().unwrap_or(key)).map(|found| (found, 0..found.2.len()));
        let Some(((name, kind, places), columns)) = whole.or_else(of_column) else {
            let remedy = choices(key, known.iter().map(|(own, ..)| own.as_str()));
            return Err(refusal(format!(
                "nothing that moves or drives is called {key:?}: {remedy}"
            )));
        };
        let (rows, width) = (self.times.len(), places.len());
        if values.len() != rows * columns.len() {
            return Err(refusal(format!(
                "{key:?} has {} numbers, and needs {} for each of {rows} times",
                values.len(),
                columns.len()
            )));
        } else if let Some(k) = values.iter().position(|value| value.abs() > LARGEST) {
            let (value, time) = (as_given(values[k]), self.times[k / columns.len()]);
            return Err(refusal(format!(
                "{key:?} is {value} at t = {time}: give a finite number, or NaN for a gap"
            )));
        }
        // They are kept in one order, so that of the columns changes no digit of the result.
        let at =
            self.series.partition_point(|own| (own.places.start, &own.key) < (places.start, name));
        if self.series.get(at).is_none_or(|own| own.key != *name) {
            let (values, is_given) = (vec![f64::NAN; rows * width], vec![false; width]);
            let series =
                Series { key: name.clone(), kind: *kind, places: places.clone(), values, is_given };
            self.series.insert(at, series);
        }
        let series = &mut self.series[at];
        if series.is_given[columns.clone()].contains(&true) {
            return Err(refusal(format!("{key:?} is given twice: keep one")));
        }
        series.is_given[columns.clone()].fill(true);
        for (row, given) in
            series.values.chunks_exact_mut(width).zip(values.chunks_exact(columns.len()))
        {
            row[columns.clone()].copy_from_slice(given);
        }
        Ok(self)
    }

    /// Its measured numbers, in the order of their times. `group` numbers a key.
    pub(super) fn data(
        &self,
        mut group: impl FnMut(&Series) -> usize,
    ) -> Result<Vec<Datum>, String> {
        let mut data = Vec::new();
        for series in self.series.iter().filter(|series| series.kind != Kind::Input) {
            let (group, rows) = (group(series), series.values.chunks_exact(series.places.len()));
            let (first, key) = (series.places.start, &series.key);
            if series.kind != Kind::Quaternion {
                let is_wrapped =
                    series.kind == Kind::Angle && series.spread(STRAYS) <= TAU * (1.0 + 1e-2);
                for (sample, row) in rows.enumerate() {
                    let given = (first..).zip(row).filter(|(_, value)| !value.is_nan());
                    data.extend(given.map(|(column, &value)| Datum {
                        sample,
                        group,
                        column,
                        measured: Measured::Number { value, is_wrapped },
                    }));
                }
                continue;
            } else if series.is_given.contains(&false) {
                return Err(format!("{key:?} needs all four entries of its quaternion"));
            }
            for (sample, row) in rows.enumerate().filter(|(_, row)| length(row) > 0.0) {
                let size = length(row);
                if (size - 1.0).abs() > UNIT {
                    return Err(format!(
                        "{key:?} has the length {size:.3} at t = {}: give a unit quaternion [w, x, y, z], or leave a gap",
                        self.times[sample]
                    ));
                }
                let quaternion = std::array::from_fn(|k| row[k] / size);
                let of_axis = |axis| Datum {
                    sample,
                    group,
                    column: first + 1 + axis,
                    measured: Measured::Turn { quaternion, axis },
                };
                data.extend((0..3).map(of_axis));
            }
        }
        data.sort_by_key(|datum| datum.sample);
        Ok(data)
    }

    /// The input on each stretch over which it stays the same, with the row at which that begins. A gap
    /// keeps the last value, and the first value holds before it.
    pub(super) fn inputs(&self) -> (Vec<usize>, Vec<Vec<f64>>) {
        let (system, mut firsts, mut inputs) =
            (self.scene.system(), Vec::new(), Vec::<Vec<f64>>::new());
        let mut input = vec![0.0; system.inputs()];
        let take = |input: &mut [f64], row: usize| {
            for series in self.series.iter().filter(|series| series.kind == Kind::Input) {
                let given = series.places.clone().zip(&series.values[row * series.places.len()..]);
                given
                    .filter(|(_, value)| !value.is_nan())
                    .for_each(|(entry, &value)| input[entry] = value);
            }
        };
        (0..self.times.len()).rev().for_each(|row| take(&mut input, row));
        for row in 0..self.times.len() {
            take(&mut input, row);
            if inputs.last() != Some(&input) {
                firsts.push(row);
                inputs.push(input.clone());
            }
        }
        (firsts, system.switched(&inputs, &[]).into_owned())
    }
}

impl Series {
    /// The most that any of its columns ranges over, without a share of its values at each end. Those that are
    /// far from all others never count, such as a tracker's -9999.
    pub fn spread(&self, trimmed: f64) -> f64 {
        /// A value is far beyond so many times the range of the middle half, or of this least one in SI units.
        const FAR: f64 = 100.0;
        const LEAST: f64 = 0.1;
        let of_column = |k: usize| {
            let column = self.values[k..].iter().copied().step_by(self.places.len());
            let mut values = Vec::from_iter(column.filter(|value| !value.is_nan()));
            values.sort_by(f64::total_cmp);
            let range = |values: &[f64], share: f64| {
                let skipped = (share * values.len() as f64) as usize;
                values[values.len() - 1 - skipped] - values[skipped]
            };
            let middle = *values.get(values.len() / 2)?;
            let reach = FAR * range(&values, 0.25).max(LEAST);
            values.retain(|value| (value - middle).abs() <= reach);
            Some(range(&values, trimmed))
        };
        (0..self.places.len()).filter_map(of_column).fold(0.0, f64::max)
    }
}

/// One measured number.
#[derive(Clone, Copy, Debug)]
pub(super) struct Datum {
    pub sample: usize,
    /// The numbers of a group have one noise.
    pub group: usize,
    /// Its place among the outputs of a sample. That of a turn is the quaternion's entry for its axis.
    pub column: usize,
    pub measured: Measured,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Measured {
    Number {
        value: f64,
        is_wrapped: bool,
    },
    /// The turn about one of the world's axes, from this orientation to the model's.
    Turn {
        quaternion: [f64; 4],
        axis: usize,
    },
}

impl Datum {
    /// The model less the measurement, at the outputs of its sample.
    pub fn residual(&self, outputs: &[f64]) -> f64 {
        match self.measured {
            Measured::Number { value, is_wrapped } => {
                let apart = outputs[self.column] - value;
                if is_wrapped { apart - TAU * (apart / TAU).round() } else { apart }
            }
            Measured::Turn { .. } => self.change(outputs, outputs),
        }
    }

    /// How that changes with them. A turn is twice the vector of a product of quaternions, and so is linear.
    pub fn change(&self, outputs: &[f64], changes: &[f64]) -> f64 {
        let Measured::Turn { quaternion, axis } = self.measured else {
            return changes[self.column];
        };
        let ([w, x, y, z], first) = (quaternion, self.column - 1 - axis);
        let weights = [[-x, w, -z, y], [-y, z, w, -x], [-z, -y, x, w]][axis];
        2.0 * dot(&quaternion, &outputs[first..]).signum() * dot(&weights, &changes[first..])
    }
}
