//! Watches whether the elements make progress, and sizes the bridges where they do not.

use crate::scales::Scales;

/// An element shorter than this share of the time scale makes no progress.
const INSTANT: f64 = 1e-11;
/// The longest bridge, as a share of the time scale. The first is as long as the slowest bounce.
/// A bridge moves the state by about the square of its share.
const LONGEST: f64 = 1e-4;
/// Each bridge of a series is this many times as long as the last.
const GROWTH: f64 = 4.0;
/// The most bridges of a series.
const SERIES: usize = 400;
/// This many elements of chatter in a row are a stall.
const STALL: usize = 40;

/// Why no element can be taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Obstacle {
    /// The impact law has no answer.
    NoImpulse,
    /// The law on accelerations has no answer, as in Painlevé's paradox.
    NoForce,
    /// The mode of its answer is singular, or does not survive its own projection.
    Singular,
    /// Switches follow each other at the level of round-off.
    Chatter,
    /// The stage equations fail however short the element is.
    Divergence,
}

#[derive(Debug, Default)]
pub(super) struct Watchdog {
    /// Switches in a row that came as soon as chatter does.
    idle: usize,
    diverges: bool,
    /// Bridges since the last element of a good length.
    bridges: usize,
    /// The length of the last bridge, as a share of the time scale.
    span: f64,
    /// The length of the last element.
    last: f64,
}

impl Watchdog {
    pub fn stall(&self) -> Option<Obstacle> {
        let chatter = (self.idle >= STALL).then_some(Obstacle::Chatter);
        self.diverges.then_some(Obstacle::Divergence).or(chatter)
    }

    pub fn has_bridged_once(&self) -> bool {
        self.bridges == 1 && self.last == 0.0
    }

    /// Whether a bridge has come since the last element of a good length.
    pub fn is_bridging(&self) -> bool {
        self.bridges > 0
    }

    /// If contacts chatter, the speed of that, or the speed that the last bridge left open.
    pub fn chatter(&self, scales: &Scales) -> Option<f64> {
        if self.bridges > 1 {
            Some(scales.chatter().max(self.span * scales.speed))
        } else {
            (self.idle >= STALL / 4).then(|| scales.chatter())
        }
    }

    /// An impact is progress if it is faster than chatter, and comes from a gap that was open.
    pub fn note_impact(&mut self, approach: f64, scales: &Scales) {
        if approach > scales.chatter() && approach * self.last > 4.0 * scales.closed() {
            self.idle = 0;
        }
    }

    /// An element that ran its full length is as short as its error asks, which is no chatter.
    pub fn note_element(&mut self, length: f64, was_cut: bool, scales: &Scales) {
        self.last = length;
        let is_brief = length < scales.chatter() / scales.acceleration();
        let is_idle = was_cut || length < INSTANT * scales.time();
        self.idle = if is_brief { self.idle + usize::from(is_idle) } else { 0 };
        if length > LONGEST * scales.time() {
            self.bridges = 0;
        }
    }

    /// An element of no length that fails cannot be mended by a shorter one.
    pub fn note_rejection(&mut self, length: f64, scales: &Scales) {
        self.diverges |= length < INSTANT * scales.time();
    }

    /// The length of the next bridge, unless the series has gone on for too long.
    pub fn next_bridge(&mut self, scales: &Scales) -> Option<f64> {
        let first = scales.rebound() / scales.speed;
        let share = match self.bridges {
            // A jam takes no time, so the first try at one may be as short as round-off allows.
            0 if self.stall().is_none() => 1e-3 * first,
            count => (first * GROWTH.powi(count.max(1) as i32 - 1)).min(LONGEST.max(first)),
        };
        *self = Self { bridges: self.bridges + 1, span: share, ..Self::default() };
        (self.bridges <= SERIES).then(|| share * scales.time())
    }
}
