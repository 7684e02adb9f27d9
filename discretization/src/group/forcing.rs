//! The forces on a system beyond its own: its input, the filters on that, and a user's function.

use std::sync::Arc;

use tangere_model::Scalar;
use tangere_model::kernel::{Filter, Mechanics};

/// Adds the input at `(t, poses, velocities, u)` to its last argument, which stands in place of
/// `u`. The poses and the velocities are those of the bodies, as users see them, and then those of
/// the hinges and the sliders.
pub(crate) type Field = Arc<dyn Fn(f64, &[f64], &[f64], &[f64], &mut [f64]) + Send + Sync>;

/// A [`Filter`] for any scalar, with what comes out of it now.
#[derive(Clone, Copy)]
pub(crate) struct Lag<S> {
    pub time: S,
    pub range: [S; 2],
    pub level: S,
}

impl<S: Scalar> Lag<S> {
    fn target(&self, input: S) -> S {
        match self.range {
            [low, _] if input.value() < low.value() => low,
            [_, high] if input.value() > high.value() => high,
            _ => input,
        }
    }

    /// What comes out after a time in which the input stays the same.
    pub fn after(&self, input: S, elapsed: f64) -> S {
        let target = self.target(input);
        target + (self.level - target) * (S::from(-elapsed) / self.time).exp()
    }
}

fn lag_of(&(Filter { time, range, .. }, level): &(Filter, f64)) -> Lag<f64> {
    Lag { time, range, level }
}

#[derive(Clone, Default)]
pub(crate) struct Forcing {
    /// The input `u` of the whole system.
    pub input: Vec<f64>,
    /// A field couples all bodies, so a group that has one holds them all.
    pub field: Option<Field>,
    /// Each filter, with what came out of it at the time `since`. While the input stays the same,
    /// that follows in closed form.
    pub filters: Vec<(Filter, f64)>,
    pub since: f64,
}

impl Forcing {
    /// No input, and filters that start at zero.
    pub fn new(system: &impl Mechanics) -> Self {
        let filters = system.filters().into_iter().map(|filter| (filter, 0.0)).collect();
        Self { input: vec![0.0; system.layout().inputs], filters, ..Self::default() }
    }

    fn level(&self, own: &(Filter, f64), time: f64) -> f64 {
        lag_of(own).after(self.input[own.0.entry], time - self.since)
    }

    /// The input as the equations take it at a time, apart from any field.
    #[inline]
    pub fn at<'a>(&'a self, time: f64, room: &'a mut Vec<f64>) -> &'a [f64] {
        if self.filters.is_empty() {
            return &self.input;
        }
        room.clone_from(&self.input);
        self.filters.iter().for_each(|own| room[own.0.entry] = self.level(own, time));
        room
    }

    /// Lets the filters run up to a time.
    pub fn pass_to(&mut self, time: f64) {
        for k in 0..self.filters.len() {
            self.filters[k].1 = self.level(&self.filters[k], time);
        }
        self.since = time;
    }

    /// Whether the forces do not change with time.
    pub fn is_steady(&self) -> bool {
        self.field.is_none()
            && self.filters.iter().all(|own| lag_of(own).target(self.input[own.0.entry]) == own.1)
    }
}
