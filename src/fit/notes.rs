//! What to know before the values of a fit are trusted.

use super::Estimate;
use super::problem::{Point, Problem};
use super::recording::Measured;
use super::search::Descent;
use super::trial::Prepared;
use crate::generic::Dimension;

/// Data that are this many times as large as their motion may be in another unit.
const OTHER_UNIT: f64 = 20.0;

pub(super) fn find<D: Dimension>(
    problem: &Problem<D>,
    Descent { point, noise, .. }: &Descent<D>,
    estimates: &[Estimate],
) -> Vec<String> {
    let keys = |test: fn(&Estimate) -> bool| {
        listed(estimates.iter().filter(|own| test(own)).map(|own| &*own.key))
    };
    let systematic = noise.systematic(problem, point);
    let start = if problem.fit.estimates_starts {
        ""
    } else {
        "the trials start otherwise than the scene, "
    };
    let notes = [
            keys(|own| own.uncertainty.is_infinite())
                .map(|keys| format!("the data do not determine {keys}: fit fewer numbers, or add another kind of trial")),
            keys(|own| own.is_at_bound && own.uncertainty.is_finite()).map(|keys| format!("on a bound: {keys}")),
            listed(systematic.iter().map(|&group| &*problem.groups[group].key)).map(|keys| {
                format!("the misfit of {keys} is more than noise: the scene lacks something, {start}or better values lie elsewhere")
            }),
        ];
    let mut notes = Vec::from_iter(notes.into_iter().flatten());
    notes.extend(systematic.iter().filter_map(|&group| in_other_units(problem, point, group)));
    notes.extend(problem.trials.iter().filter(|_| !systematic.is_empty()).find_map(lasts_too_long));
    for note in problem.trials.iter().flat_map(|own| &own.trial.notes) {
        notes.extend((!notes.contains(note)).then(|| note.clone()));
    }
    notes
}

fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> Option<String> {
    /// A note names at most so many.
    const MOST: usize = 5;
    let names = Vec::from_iter(names);
    let more = if names.len() > MOST {
        format!(" and {} more", names.len() - MOST)
    } else {
        String::new()
    };
    (!names.is_empty()).then(|| names[..names.len().min(MOST)].join(", ") + &more)
}

/// Compares the size of a group's measurements with that of the fitted motion's.
fn in_other_units<D: Dimension>(
    problem: &Problem<D>,
    point: &Point<D>,
    group: usize,
) -> Option<String> {
    let all = problem
        .trials
        .iter()
        .zip(&point.runs)
        .flat_map(|(own, run)| own.data.iter().zip(&run.residuals));
    let pairs = all.filter_map(|(datum, residual)| match datum.measured {
        Measured::Number { value, .. } if datum.group == group => {
            Some((value.abs(), (value + residual).abs()))
        }
        _ => None,
    });
    let (measured, fitted): (Vec<_>, Vec<_>) = pairs.unzip();
    let [measured, fitted] = [measured, fitted].map(upper_quartile);
    let (ratio, own) = (measured? / fitted?, &problem.groups[group]);
    (ratio > OTHER_UNIT && ratio.is_finite()).then(|| {
        format!(
            "{} is {ratio:.0} times as large as in the fitted motion: if it is not in {}, convert it, or put its unit in brackets after its heading",
            own.key,
            own.kind.unit()
        )
    })
}

fn upper_quartile(mut sizes: Vec<f64>) -> Option<f64> {
    sizes.sort_by(f64::total_cmp);
    sizes.get(3 * sizes.len() / 4).copied()
}

fn lasts_too_long<D: Dimension>(trial: &Prepared<D>) -> Option<String> {
    let (duration, horizon) = (*trial.times.last()?, trial.trial.scene.horizon());
    (duration > OTHER_UNIT * horizon).then(|| {
        format!(
            "{} lasts {duration} s, and its scene {horizon} s: if the times are not in seconds, convert them, or write a heading such as `time (ms)`",
            trial.name
        )
    })
}
