//! Progress reports, and the limits that end a solve from outside.

use std::fmt;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use crate::Settings;

/// What the solver is working on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// The problem itself, with its pairs relaxed.
    Main,
    /// The violation alone, after the line search failed.
    Restoration,
    /// The problem with one side of each pair held at zero.
    Crossover,
    /// The linearised problem that tests B-stationarity.
    Certificate,
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Main => "main",
            Self::Restoration => "restoration",
            Self::Crossover => "crossover",
            Self::Certificate => "certificate",
        })
    }
}

/// The state after one iteration, as the callback sees it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Iteration {
    /// The count so far, over all phases, from 1.
    pub number: usize,
    /// What the iteration worked on.
    pub phase: Phase,
    /// The objective, in the problem's own sense.
    pub objective: f64,
    /// The largest residual of a row of the phase's problem.
    pub infeasibility: f64,
    /// The largest entry of the Lagrangian's gradient, relative to the size of its terms.
    pub dual_infeasibility: f64,
    /// The largest `min(G, H)` over the pairs.
    pub complementarity: f64,
    /// The barrier parameter, mu.
    pub barrier: f64,
    /// The bound on the pairs' products, sigma; zero where there is none.
    pub relaxation: f64,
    /// The shift of the Hessian's diagonal that corrected the inertia.
    pub regularization: f64,
    /// The share of the Newton step that was taken.
    pub step_length: f64,
}

/// Why a solve must end now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Interrupt {
    Iterations,
    Time,
    Cancelled,
}

pub(crate) type Callback<'a> = &'a mut dyn FnMut(&Iteration) -> ControlFlow<()>;

pub(crate) struct Monitor<'a> {
    callback: Callback<'a>,
    started: Instant,
    time_limit: Option<Duration>,
    pub max_iterations: usize,
    cancelled: bool,
    pub iterations: usize,
}

impl<'a> Monitor<'a> {
    pub fn new(settings: &Settings, callback: Callback<'a>) -> Self {
        Self {
            callback,
            started: Instant::now(),
            time_limit: settings.time_limit,
            max_iterations: settings.max_iterations,
            cancelled: false,
            iterations: 0,
        }
    }

    /// The same, for a solve that began earlier and has taken some iterations.
    pub fn since(self, started: Instant, iterations: usize) -> Self {
        Self { started, iterations, ..self }
    }

    /// A monitor that only its callback can stop.
    pub fn unlimited(callback: Callback<'a>) -> Self {
        Self::new(&Settings::default().max_iterations(usize::MAX), callback)
    }

    /// Counts an iteration, and shows it to the callback. One that ends after the last, as when it
    /// called for a restoration that met the limit, is left out.
    pub fn report(&mut self, mut iteration: Iteration) {
        if self.cancelled || self.iterations >= self.max_iterations {
            return;
        }
        self.iterations += 1;
        iteration.number = self.iterations;
        self.cancelled |= (self.callback)(&iteration).is_break();
    }

    /// What forbids another iteration, if anything.
    pub fn interrupt(&self) -> Option<Interrupt> {
        if self.cancelled {
            Some(Interrupt::Cancelled)
        } else if self.iterations >= self.max_iterations {
            Some(Interrupt::Iterations)
        } else {
            self.time_limit
                .filter(|&limit| self.started.elapsed() >= limit)
                .map(|_| Interrupt::Time)
        }
    }
}
