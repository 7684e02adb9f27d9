//! Derivatives in the numbers of a scene file, which keys such as `crate.velocity.0` name.

use tangere_discretization::generic::{Derivatives, differentiate_at};

use super::saved::input_entries;
use super::{Dimension, SavedPlan, Scene};
use crate::file::{FileError, FileErrorKind};
use crate::{Error, SimulationSettings};

/// The number that a key names.
enum Place {
    /// One of the file, by its place among those.
    File(usize),
    /// An entry of the input, on one interval of a plan.
    Control { interval: usize, entry: usize },
}

impl<D: Dimension> Scene<D> {
    /// Simulates the scene, or replays a plan in it, with the derivative of the final state in the
    /// number that each key names. `docs/derivatives.md` describes the keys.
    ///
    /// ```
    /// use tangere::Scene;
    ///
    /// let scene = Scene::parse("time.horizon = 2\nbody = [{ name = 'puck', disc = 0.1 }]")?;
    /// let found = scene.differentiate(&["puck.velocity.0"], None, &scene.simulation_settings())?;
    /// assert!((found.get(0)?.state().pose(0)[0] - 2.0).abs() < 1e-9);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a key names no number, the method is not FESD, or a setting is out of range.
    pub fn differentiate(
        &self,
        keys: &[impl AsRef<str>],
        plan: Option<&SavedPlan<D>>,
        settings: &SimulationSettings,
    ) -> Result<Derivatives<D>, FileError> {
        self.differentiate_at(keys, &[], plan, settings)
    }

    /// The same, with the derivatives of the states at some `times` too, which [`Derivatives::at`] gives.
    ///
    /// # Errors
    /// As [`differentiate`](Self::differentiate), and if a time is outside the horizon.
    pub fn differentiate_at(
        &self,
        keys: &[impl AsRef<str>],
        times: &[f64],
        plan: Option<&SavedPlan<D>>,
        settings: &SimulationSettings,
    ) -> Result<Derivatives<D>, FileError> {
        let undriven = [vec![0.0; self.system.inputs()]];
        let controls = plan.map_or(&undriven[..], SavedPlan::controls);
        let (mut places, mut of_file) = (Vec::new(), Vec::new());
        for key in keys.iter().map(AsRef::as_ref) {
            let control = self.resolve_control(controls, key).transpose();
            places.push(control.map_err(|remedy| self.no_number(key, &remedy))?.unwrap_or_else(
                || {
                    of_file.push(key);
                    Place::File(of_file.len() - 1)
                },
            ));
        }
        let keyed = self.keyed(&of_file)?;
        let values = Vec::from_iter(places.iter().map(|place| match *place {
            Place::File(number) => keyed.values[number],
            Place::Control { interval, entry } => controls[interval][entry],
        }));
        let build = |moved: &[f64]| {
            let (mut numbers, mut controls) = (keyed.values.clone(), controls.to_vec());
            for (k, place) in places.iter().enumerate().filter(|&(k, _)| moved[k] != values[k]) {
                match *place {
                    Place::Control { interval, entry } => controls[interval][entry] = moved[k],
                    Place::File(number) => numbers[number] = moved[k],
                }
            }
            if numbers == keyed.values {
                return Ok((self.system.clone(), controls));
            }
            Ok((keyed.scene(&numbers).map_err(|_| None)?.system, controls))
        };
        let horizon = plan.map_or(self.horizon(), SavedPlan::horizon);
        differentiate_at(&values, build, horizon, times, settings).map_err(
            |error: Option<Error>| {
                let unread = || self.error(FileErrorKind::Syntax, "the scene cannot be read again");
                error.map_or_else(unread, |error| self.locate(error))
            },
        )
    }

    /// The place of a key such as `pusher.controls.3.0`, if it has that form.
    fn resolve_control(&self, controls: &[Vec<f64>], key: &str) -> Option<Result<Place, String>> {
        let (name, indices) = key.rsplit_once(".controls.")?;
        let entries = input_entries(&self.system, name)
            .or_else(|| input_entries(&self.system, &format!("{name}.ctrl")))?;
        let (first, count) = (entries.start, entries.len());
        let index =
            |word: &str, count: usize| word.parse().ok().filter(|&index: &usize| index < count);
        let found = indices.split_once('.').and_then(|(interval, own)| {
            let (interval, entry) = (index(interval, controls.len())?, first + index(own, count)?);
            controls[interval].get(entry).map(|_| Place::Control { interval, entry })
        });
        Some(found.ok_or_else(|| {
            format!(
                "end it in an interval below {}, a dot and an entry below {count}",
                controls.len()
            )
        }))
    }
}
