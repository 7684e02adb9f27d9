//! The search for the values: descents by Levenberg and Marquardt, from one start or from several.
//!
//! A motion through contact is only piecewise smooth in its parameters, and its later part forgets
//! them. So a descent ends by trying points a few uncertainties away, and a further search fits the
//! early part of each trial first.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};
use rayon::prelude::*;

use super::linear::{INSIDE, Linear, Spread, Step};
use super::noise::Noise;
use super::problem::{Coordinates, Fault, Point, Problem, moved};
use super::start;
use crate::Status;
use crate::generic::Dimension;

/// The shares of the samples that a search fits in turn, if it starts with the early ones.
const HORIZONS: [f64; 10] = [0.06, 0.12, 0.2, 0.3, 0.4, 0.5, 0.6, 0.72, 0.85, 1.0];
/// The most iterations on all samples, and on some.
const MOST_ITERATIONS: usize = 100;
const EARLY_ITERATIONS: usize = 8;
/// A step that would gain less than this, in units of the loss, is about a seventh of the uncertainty.
const SLIGHT: f64 = 0.01;
/// A loss that is higher by less than this is as good: that is one uncertainty.
const AS_GOOD: f64 = 0.5;
const FIRST_DAMPING: f64 = 1e-3;
/// The damping changes by this factor after a step, and by its square after a failure.
const FACTOR: f64 = 3.0;
/// A step that gains this many times what it should is tried at twice the length, up to so many times.
const PROMISING: f64 = 1.3;
const DOUBLINGS: usize = 3;
/// The last tries are so many uncertainties away, and at most this share of a range.
const AWAY: f64 = 2.0;
const FARTHEST: f64 = 0.2;
/// The outliers are found anew at most so many times.
const SIFTINGS: usize = 3;
/// Each further search starts from the best of so many values.
const CANDIDATES: usize = 24;
/// Unless the searches are set, they are this many over the count of the trials, and at most half of it.
const SEARCHED_TRIALS: usize = 16;

/// Where a search has come to.
pub(super) struct Descent<D: Dimension> {
    pub point: Point<D>,
    pub noise: Noise,
    /// That of the last linearisation on all samples, and the trials that had no slopes in it.
    pub spread: Option<Spread>,
    pub unsloped: Vec<(usize, &'static str)>,
    /// Why it did not come to its end.
    pub fault: Option<Fault>,
    damping: f64,
}

/// The best of the searches. It fails if not even the scenes' own values can be run.
pub(super) fn search<D: Dimension>(problem: &Problem<D>) -> Result<Descent<D>, Fault> {
    let (fit, own) = (problem.fit, Vec::from_iter(problem.own_shares().into_iter().map(inside)));
    let starts =
        fit.estimates_starts.then(|| start::guess(problem, &problem.scenes(&own)?)).transpose()?;
    let horizons = if fit.estimates_starts { &HORIZONS[..] } else { &[1.0] };
    let mut best = Descent::run(problem, own.clone(), starts.as_deref(), horizons)?;
    let searches =
        fit.searches.unwrap_or((SEARCHED_TRIALS / problem.trials.len()).min(SEARCHED_TRIALS / 2));
    if searches > 1 && !own.is_empty() && !best.is_halted() && !best.explains_all(problem) {
        // The first samples tell a start better than its guess does, and hardly depend on the values.
        let early = starts
            .as_deref()
            .map(|guess| Descent::run(problem, own.clone(), Some(guess), &HORIZONS[..2]));
        let starts = early.and_then(|early| early.ok()?.starts(problem)).or(starts);
        let mut firsts = promising(problem, starts.as_deref(), searches - 1);
        if !fit.estimates_starts && searches > 2 {
            firsts[searches - 2] = own;
        }
        // So many are held at once. That does not depend on the threads, so neither does the result.
        for some in firsts.chunks(SEARCHED_TRIALS) {
            let others = some
                .par_iter()
                .map(|shares| Descent::run(problem, shares.clone(), starts.as_deref(), &HORIZONS));
            for other in Vec::from_par_iter(others).into_iter().flatten() {
                best = if other.beats(&best, problem) { other } else { best };
            }
            best.fault = problem.check().err().or(best.fault);
            if best.is_halted() || best.explains_all(problem) {
                break;
            }
        }
    }
    best.tidy(problem);
    Ok(best)
}

fn inside(share: f64) -> f64 {
    share.clamp(INSIDE, 1.0 - INSIDE)
}

/// Those of many values, spread over the bounds, at which the trials are nearest to their data.
fn promising<D: Dimension>(
    problem: &Problem<D>,
    starts: Option<&[Coordinates]>,
    count: usize,
) -> Vec<Vec<f64>> {
    let judged = spread_out(CANDIDATES * count, problem.fit.parameters.len()).into_par_iter().map(
        |shares| {
            let mismatch =
                problem.evaluate(shares.clone(), starts, 1.0).map_or(f64::INFINITY, |point| {
                    problem
                        .trials
                        .iter()
                        .zip(&point.runs)
                        .map(|(trial, run)| trial.mismatch(run, &problem.groups))
                        .sum()
                });
            (mismatch, shares)
        },
    );
    let mut judged = Vec::from_par_iter(judged);
    judged.sort_by(|a, b| a.0.total_cmp(&b.0));
    judged.into_iter().take(count).map(|(_, shares)| shares).collect()
}

/// A Latin hypercube, the same in every run.
fn spread_out(count: usize, size: usize) -> Vec<Vec<f64>> {
    let (mut random, mut points) = (Xoshiro256PlusPlus::seed_from_u64(0), vec![Vec::new(); count]);
    for _ in 0..size {
        let mut cells = Vec::from_iter(0..count);
        cells.sort_by_cached_key(|_| random.next_u64());
        points
            .iter_mut()
            .zip(cells)
            .for_each(|(point, cell)| point.push((cell as f64 + 0.5) / count as f64));
    }
    points
}

impl<D: Dimension> Descent<D> {
    fn run(
        problem: &Problem<D>,
        shares: Vec<f64>,
        starts: Option<&[Coordinates]>,
        horizons: &[f64],
    ) -> Result<Self, Fault> {
        let point = problem.evaluate(shares, starts, horizons[0])?;
        let noise = Noise::new(problem, &point);
        let mut descent = Self {
            point,
            noise,
            spread: None,
            unsloped: Vec::new(),
            fault: None,
            damping: FIRST_DAMPING,
        };
        descent.fault = descent.follow(problem, horizons).err();
        Ok(descent)
    }

    fn follow(&mut self, problem: &Problem<D>, horizons: &[f64]) -> Result<(), Fault> {
        let samples =
            |horizon: f64| problem.trials.iter().map(|own| own.samples(horizon)).sum::<usize>();
        for two in horizons.windows(2) {
            if samples(two[0]) < samples(two[1]) {
                self.descend(problem, EARLY_ITERATIONS)?;
                self.point = problem.evaluate(
                    self.point.shares.clone(),
                    self.starts(problem).as_deref(),
                    two[1],
                )?;
            }
            self.point.horizon = two[1];
        }
        if self.point.horizon < 1.0 {
            return self.descend(problem, EARLY_ITERATIONS).map(drop);
        } else if self.descend(problem, MOST_ITERATIONS)? {
            return Ok(());
        }
        let message = format!(
            "the values still change after {MOST_ITERATIONS} iterations; fit again from them, with fewer parameters or on shorter trials"
        );
        Err(Fault { status: Status::Failed, message })
    }

    fn starts(&self, problem: &Problem<D>) -> Option<Vec<Coordinates>> {
        problem
            .fit
            .estimates_starts
            .then(|| self.point.runs.iter().map(|run| run.start.clone()).collect())
    }

    /// Returns whether it came to its end in so many iterations.
    fn descend(&mut self, problem: &Problem<D>, iterations: usize) -> Result<bool, Fault> {
        let (is_whole, mut siftings) = (self.point.horizon == 1.0, 0);
        self.damping = FIRST_DAMPING;
        for iteration in 0..iterations {
            let slopes = problem.linearise(&self.point)?;
            self.noise.measure(problem, &self.point);
            let levels = self.noise.levels.iter().map(|level| level.ln());
            let (done, misfit) = (
                iteration as f64 / iterations as f64,
                (levels.sum::<f64>() / problem.groups.len() as f64).exp(),
            );
            problem.fit.monitor.report("fitting", done, problem.iterations(), misfit);
            loop {
                let linear = Linear::new(problem, &self.point, &slopes, &self.noise);
                let spread = Spread::new(problem, &self.point, &slopes, &self.noise);
                let starts = if problem.fit.estimates_starts { problem.trials.len() } else { 0 };
                let slight = SLIGHT * (spread.inflation + starts as f64);
                if is_whole {
                    self.unsloped = slopes
                        .iter()
                        .enumerate()
                        .filter_map(|(k, own)| Some((k, own.fault?)))
                        .collect();
                    self.spread = Some(spread.clone());
                }
                if self.step(problem, &linear, slight)? {
                    break;
                }
                siftings += 1;
                if siftings <= SIFTINGS && self.noise.find_outliers(problem, &self.point) {
                    self.damping = FIRST_DAMPING;
                } else if is_whole && self.look_around(problem, &linear, &spread, slight)? {
                    break;
                } else {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// The point after a multiple of a step, with its loss. There is none if a trial fails there.
    fn after(
        &self,
        problem: &Problem<D>,
        step: &Step,
        factor: f64,
    ) -> Result<Option<(f64, Point<D>)>, Fault> {
        let shares = self
            .point
            .shares
            .iter()
            .zip(&step.shares)
            .map(|(own, step)| inside(own + factor * step));
        let mut starts = self.starts(problem);
        for ((start, step), trial) in
            starts.iter_mut().flatten().zip(&step.starts).zip(&problem.trials)
        {
            let system = self.point.scenes[trial.model].system();
            let change =
                step.iter().zip(trial.units(system)).map(|(step, unit)| factor * step * unit);
            *start = moved(system, start, &Vec::from_iter(change));
        }
        match problem.evaluate(shares.collect(), starts.as_deref(), self.point.horizon) {
            Ok(point) => Ok(Some((self.noise.loss(problem, &point), point))),
            Err(fault) if fault.halts() => Err(fault),
            Err(_) => Ok(None),
        }
    }

    /// Takes a step that lowers the loss, unless all that would gain more than `slight` fail to.
    fn step(&mut self, problem: &Problem<D>, linear: &Linear, slight: f64) -> Result<bool, Fault> {
        let loss = self.noise.loss(problem, &self.point);
        loop {
            let step = linear.step(self.damping);
            if !(step.gain > slight && self.damping.is_finite()) {
                return Ok(false);
            }
            let Some(mut best) = self.after(problem, &step, 1.0)?.filter(|(own, _)| *own < loss)
            else {
                self.damping = (self.damping * FACTOR * FACTOR).max(FACTOR.recip());
                continue;
            };
            let ratio = (loss - best.0) / step.gain;
            self.damping *= if ratio > 0.5 {
                (FACTOR * FACTOR).recip()
            } else if ratio > 0.25 {
                1.0
            } else {
                FACTOR
            };
            for doubling in (1..=DOUBLINGS).filter(|_| ratio > PROMISING) {
                match self
                    .after(problem, &step, f64::from(1 << doubling))?
                    .filter(|(own, _)| *own < best.0)
                {
                    Some(better) => best = better,
                    None => break,
                }
            }
            self.point = best.1;
            return Ok(true);
        }
    }

    /// Moves to the best of some points nearby, if that gains more than `slight`. Each parameter goes
    /// both ways, and the others follow as the data have them.
    fn look_around(
        &mut self,
        problem: &Problem<D>,
        linear: &Linear,
        spread: &Spread,
        slight: f64,
    ) -> Result<bool, Fault> {
        if self.noise.systematic(problem, &self.point).is_empty() {
            return Ok(false);
        }
        let count = self.point.shares.len();
        let tries = (0..2 * count).into_par_iter().map(|number| {
            let (k, sign) = (number / 2, if number % 2 == 0 { 1.0 } else { -1.0 });
            let follows = |j: usize| match spread.determines(k) && spread.determines(j) {
                true => spread.covariance[k * count + j] / spread.deviations[k].powi(2),
                false => f64::from(j == k),
            };
            let length = sign * (AWAY * spread.deviations[k]).min(FARTHEST);
            if (inside(self.point.shares[k] + length) - self.point.shares[k]).abs()
                < 0.1 * length.abs()
            {
                return Ok(None);
            }
            let step = linear.along((0..count).map(|j| length * follows(j)).collect());
            Ok(self.after(problem, &step, 1.0)?.map(|(loss, _)| (loss, step)))
        });
        let tries = Vec::from_par_iter(tries).into_iter().collect::<Result<Vec<_>, Fault>>()?;
        let enough = self.noise.loss(problem, &self.point) - slight;
        let best = tries
            .into_iter()
            .flatten()
            .filter(|(loss, _)| *loss < enough)
            .min_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, point)) =
            best.map(|(_, step)| self.after(problem, &step, 1.0)).transpose()?.flatten()
        else {
            return Ok(false);
        };
        (self.point, self.damping) = (point, FIRST_DAMPING);
        Ok(true)
    }

    fn is_halted(&self) -> bool {
        self.fault.as_ref().is_some_and(Fault::halts)
    }

    /// Whether it has ended with nothing left but noise.
    fn explains_all(&self, problem: &Problem<D>) -> bool {
        self.fault.is_none() && self.noise.systematic(problem, &self.point).is_empty()
    }

    /// Whether it fits better, with all data counted and each noise the lower of the two.
    fn beats(&self, other: &Self, problem: &Problem<D>) -> bool {
        if self.point.horizon != other.point.horizon {
            return self.point.horizon > other.point.horizon;
        }
        let mut noise = Noise::new(problem, &self.point);
        noise.levels =
            self.noise.levels.iter().zip(&other.noise.levels).map(|(a, b)| a.min(*b)).collect();
        noise.loss(problem, &self.point) + AS_GOOD < noise.loss(problem, &other.point)
    }

    /// Where the fit is as good, gives each parameter that is not determined its own value back, and puts
    /// each that has come to a bound exactly on it.
    fn tidy(&mut self, problem: &Problem<D>) {
        let enough = self.noise.loss(problem, &self.point) + AS_GOOD;
        for (k, own) in problem.own_shares().into_iter().enumerate() {
            let (share, is_free) = (
                self.point.shares[k],
                self.spread.as_ref().is_some_and(|spread| !spread.determines(k)),
            );
            let better = [is_free.then_some(own), is_at_bound(share).then_some(share.round())];
            let found = better.into_iter().flatten().take_while(|&other| other != share).find_map(
                |other| {
                    let mut shares = self.point.shares.clone();
                    shares[k] = other;
                    let point = problem.evaluate(
                        shares,
                        self.starts(problem).as_deref(),
                        self.point.horizon,
                    );
                    point.ok().filter(|point| self.noise.loss(problem, point) < enough)
                },
            );
            if let Some(point) = found {
                self.point = point;
            }
        }
    }
}

pub(super) fn is_at_bound(share: f64) -> bool {
    (share - share.round()).abs() <= 2.0 * INSIDE
}
