//! The slopes of the residuals, in the parameters and in the starts.

use rayon::prelude::*;
use tangere_discretization::generic::sensitivity::{Direction, Outputs, Sensitivity};
use tangere_model::kernel::{Equations, Mechanics};

use super::problem::{Fault, Point, Problem};
use crate::generic::{Dimension, Scene};

/// The slopes of a trial's residuals.
pub(super) struct Slopes {
    /// Residual by residual: in each parameter's share, and then in any entries of the start, in their units.
    pub rows: Vec<f64>,
    pub width: usize,
    /// Why they are all zero, if they could not be computed.
    pub fault: Option<&'static str>,
}

impl<D: Dimension> Problem<'_, D> {
    /// The rates of a model's first places in the share of each parameter. One that cannot move has none.
    fn directions(&self, point: &Point<D>, model: usize) -> Vec<Vec<f64>> {
        let like = point.scenes[model].system();
        let numbers = |scene: &Scene<D>| {
            let (start, from) = (scene.system().mechanics().start(), like.mechanics().start().0);
            Sensitivity::numbers(scene.system(), start.into(), like, from)
        };
        let base = numbers(&point.scenes[model]).unwrap_or_default();
        // The start's places are the last.
        let kept = base.len()
            - if self.fit.estimates_starts { 2 * like.mechanics().layout().size() } else { 0 };
        let rates = self.models[model].rates(&self.values(&point.shares), &base, &numbers);
        let all = rates.into_iter().zip(&self.fit.parameters).zip(&point.shares);
        all.map(|((rates, own), &share)| {
            rates.into_iter().flatten().take(kept).map(|rate| rate * own.rate(share)).collect()
        })
        .collect()
    }

    pub fn linearise(&self, point: &Point<D>) -> Result<Vec<Slopes>, Fault> {
        self.count_iteration();
        let of_models = Vec::from_par_iter(
            (0..self.models.len()).into_par_iter().map(|model| self.directions(point, model)),
        );
        let slopes = self.trials.par_iter().zip(&point.runs).with_max_len(1).map(|(trial, run)| {
            let (system, places) =
                (point.scenes[trial.model].system(), run.sensitivity.places(Outputs::Bodies));
            let mut directions =
                Vec::from_iter(of_models[trial.model].iter().cloned().map(Direction::new));
            for (k, unit) in trial.units(system).enumerate().filter(|_| self.fit.estimates_starts) {
                directions
                    .push(Direction::new([vec![0.0; places.q.start + k], vec![unit]].concat()));
            }
            let fault = run.sensitivity.forwards(Outputs::Bodies, &mut directions).err();
            let (count, mut rows) = (Outputs::Bodies.count(system), Vec::new());
            for datum in &trial.data[..run.residuals.len()] {
                let at = datum.sample * count;
                rows.extend(directions.iter().map(|own| match fault {
                    None => {
                        datum.change(&run.outputs[at..], &own.numbers[places.outputs.start + at..])
                    }
                    Some(_) => 0.0,
                }));
            }
            Slopes { rows, width: directions.len(), fault }
        });
        let slopes = Vec::from_par_iter(slopes);
        self.check().map(|()| slopes)
    }
}
