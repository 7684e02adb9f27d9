//! The motion of a rollout, read forwards for Jacobians and backwards for a gradient.

use std::sync::Arc;

use tangere_discretization::generic::sensitivity::{Direction, Outputs, Places, Sensitivity};
use tangere_model::kernel::linear::{axpy, dot};
use tangere_model::kernel::tree::Posture;

use super::tangent::Rate;
use super::{Gradient, Jacobians, Rollout, no_derivatives};
use crate::generic::{Dimension, Scene};
use crate::scene::Drive;
use crate::stepper::checks::refusal;
use crate::{FileError, Monitor};

/// A key moves the frames of `qpos` if it changes that by more than this.
const SAME_FRAMES: f64 = 1e-11;

#[derive(Clone, Debug)]
pub(super) struct Record<D: Dimension> {
    pub scene: Arc<Scene<D>>,
    pub posture: Arc<Posture<D>>,
    /// `qpos` and `qvel` at the start, and the engine's coordinates there.
    pub start: [Vec<f64>; 2],
    pub coordinates: [Vec<f64>; 2],
    pub sensitivity: Sensitivity<D>,
}

impl<D: Dimension> Record<D> {
    fn outputs(&self) -> Outputs<'_, D> {
        Outputs::Posture(&self.posture)
    }

    pub fn jacobians(&self, rollout: &Rollout) -> Result<Jacobians, FileError> {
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

    /// The rates of the first places in each key.
    fn directions(
        &self,
        rollout: &Rollout,
        keys: &[&str],
        places: &Places,
    ) -> Result<Vec<Vec<f64>>, FileError> {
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
        let mut rates =
            base.map(|base| keyed.rates(&keyed.values, &base, &numbers_of)).into_iter().flatten();
        let of_key = |key: &&str| {
            rates.next().flatten().ok_or_else(|| {
                refusal(format!(
                    "no derivative in {key:?}: any nearby value gives another system, or moves the frames that `qpos` is measured in"
                ))
            })
        };
        keys.iter().map(of_key).collect()
    }

    pub fn gradient(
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
            is_wanted.iter_mut().zip(own).for_each(|(is_wanted, &rate)| *is_wanted |= rate != 0.0);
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
            keys: directions.iter().map(|own| dot(own, found)).collect(),
        })
    }
}
