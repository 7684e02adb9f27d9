//! A first guess of each trial's start, from its first samples.

use std::collections::BTreeSet;

use rayon::prelude::*;
use tangere_discretization::generic::sensitivity::{Outputs, Sensitivity};
use tangere_model::kernel::Mechanics;
use tangere_model::kernel::linear::{Lu, axpy, dot};

use super::problem::{Coordinates, Fault, Problem, moved};
use super::recording::Datum;
use super::trial::Prepared;
use crate::generic::{Dimension, Scene, System};

/// The velocity is the mean up to this sample.
const LATER: usize = 3;
const ITERATIONS: usize = 30;
/// The step of the differences, in the units of a start. They involve no motion.
const STEP: f64 = 1e-6;
/// The damping that a pose starts with, and the factor by which it changes.
const DAMPING: f64 = 1e-2;
const FACTOR: f64 = 5.0;

/// For each trial, the start that its data suggest, or its scene's if that follows them better.
pub(super) fn guess<D: Dimension>(
    problem: &Problem<D>,
    scenes: &[Scene<D>],
) -> Result<Vec<Coordinates>, Fault> {
    let starts = problem.trials.par_iter().map(|trial| {
        let system = scenes[trial.model].system();
        let drawn = <[&[f64]; 2]>::from(system.mechanics().start()).map(<[f64]>::to_vec);
        let misfit = |start: &Coordinates| {
            let run = problem.run(trial, system, Some(start), 0.0);
            run.map_or(f64::INFINITY, |run| trial.mismatch(&run, &problem.groups))
        };
        let suggested = suggest(trial, system, &drawn);
        if misfit(&suggested) < misfit(&drawn) { suggested } else { drawn }
    });
    let starts = Vec::from_par_iter(starts);
    problem.check().map(|()| starts)
}

/// What nothing measures stays as it is drawn.
fn suggest<D: Dimension>(
    trial: &Prepared<D>,
    system: &System<D>,
    drawn: &Coordinates,
) -> Coordinates {
    let mut first = nearest(trial, system, drawn.clone(), 0);
    let later = LATER.min(trial.times.len() - 1);
    if let time @ f64::MIN_POSITIVE.. = trial.times[later] {
        let coasting =
            Vec::from_iter(first[1].iter().map(|v| v * time).chain(first[1].iter().map(|_| 0.0)));
        let second = nearest(trial, system, moved(system, &first, &coasting), later);
        let apart = Sensitivity::apart(system, &first, &second);
        first[1].iter_mut().zip(apart).for_each(|(v, apart)| *v = apart / time);
    }
    nearest(trial, system, first, 0)
}

/// The state near a given one that best meets the first datum of each column from a sample on.
fn nearest<D: Dimension>(
    trial: &Prepared<D>,
    system: &System<D>,
    mut state: Coordinates,
    sample: usize,
) -> Coordinates {
    let (mut seen, units) = (BTreeSet::new(), Vec::from_iter(trial.units(system)));
    let data: Vec<&Datum> =
        trial.data.iter().filter(|own| own.sample >= sample && seen.insert(own.column)).collect();
    let residuals = |state: &Coordinates| {
        let outputs = Outputs::Bodies.at(system, state);
        Vec::from_iter(data.iter().map(|datum| datum.residual(&outputs)))
    };
    let after = |state: &Coordinates, step: &[f64]| {
        moved(
            system,
            state,
            &Vec::from_iter(step.iter().zip(&units).map(|(step, unit)| step * unit)),
        )
    };
    let (size, mut damping, mut lu) = (units.len(), DAMPING, Lu::default());
    for _ in 0..ITERATIONS {
        let now = residuals(&state);
        let column = |k: usize| {
            let mut column = residuals(&after(
                &state,
                &Vec::from_iter((0..size).map(|j| STEP * f64::from(j == k))),
            ));
            axpy(-1.0, &now, &mut column);
            Vec::from_iter(column.into_iter().map(|change| change / STEP))
        };
        let columns = Vec::from_iter((0..size).map(column));
        lu.reset(size);
        for (k, own) in columns.iter().enumerate() {
            columns.iter().enumerate().for_each(|(j, other)| lu.add(k, j, dot(own, other)));
            lu.add(k, k, damping * (dot(own, own) + STEP));
        }
        let mut step = Vec::from_iter(columns.iter().map(|own| -dot(own, &now)));
        if !lu.factor() {
            break;
        }
        lu.solve(&mut step);
        if dot(&step, &step) < STEP * STEP {
            break;
        }
        let next = after(&state, &step);
        let then = residuals(&next);
        (state, damping) = if dot(&then, &then) < dot(&now, &now) {
            (next, damping / FACTOR)
        } else {
            (state, damping * FACTOR)
        };
    }
    state
}
