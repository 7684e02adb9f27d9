//! Instants that no mode describes, and the very short time-stepping steps that cross them.
//!
//! With friction, no finite force may exist (Painlevé). With many contacts, switches may follow
//! each other at the level of round-off, for ever. In both cases the motion is taken to be the
//! limit of time-stepping, whose one impulse ends every slip and bounce that is shorter than it.

use tangere_model::kernel::{Axis, NoSolution, Proximity};

use super::Stepper;
use crate::dense::axpy;
use crate::planar::contacts::rate;
use crate::planar::group::{Group, Point, Scales};
use crate::planar::log::Log;
use crate::planar::mode::Mode;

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
/// Contacts may accelerate this many times as fast as the forces alone would make them.
const LEVERAGE: f64 = 1e3;

/// Watches whether the elements make progress.
#[derive(Debug, Default)]
pub(super) struct Pace {
    /// Elements in a row that were as short as chatter.
    idle: usize,
    /// Bridges since the last element of a good length.
    bridges: usize,
    /// The length of the last bridge, as a share of the time scale.
    span: f64,
    /// The length of the last element.
    last: f64,
}

impl Pace {
    pub fn has_stalled(&self) -> bool {
        self.idle >= STALL
    }

    pub fn has_bridged_once(&self) -> bool {
        self.bridges == 1 && self.last == 0.0
    }

    /// The speeds that count as rest: those of chatter, or those that the last bridge left open.
    pub fn chatter(&self, scales: &Scales) -> f64 {
        if self.bridges > 1 {
            scales.chatter().max(self.span * scales.speed)
        } else if self.idle >= STALL / 4 {
            scales.chatter()
        } else {
            0.0
        }
    }

    /// An impact is progress if it is faster than chatter, and comes from a gap that was open.
    pub fn note_impact(&mut self, approach: f64, scales: &Scales) {
        if approach > scales.chatter() && approach * self.last > 4.0 * scales.closed() {
            self.idle = 0;
        }
    }

    pub fn note_element(&mut self, length: f64, scales: &Scales) {
        self.last = length;
        let brief = length < scales.chatter() / scales.acceleration();
        self.idle = if brief { self.idle + 1 } else { 0 };
        if length > LONGEST * scales.time() {
            self.bridges = 0;
        }
    }

    /// An element of no length that fails cannot be mended by a shorter one.
    pub fn note_rejection(&mut self, length: f64, scales: &Scales) {
        if length < INSTANT * scales.time() {
            self.idle = STALL;
        }
    }

    /// The length of the next bridge, unless the series has gone on for too long.
    pub fn next_bridge(&mut self, scales: &Scales) -> Option<f64> {
        let first = scales.rebound() / scales.speed;
        let share = match self.bridges {
            // A jam takes no time, so the first try at one may be as short as round-off allows.
            0 if !self.has_stalled() => 1e-3 * first,
            count => (first * GROWTH.powi(count.max(1) as i32 - 1)).min(LONGEST.max(first)),
        };
        *self = Self { bridges: self.bridges + 1, span: share, ..Self::default() };
        (self.bridges <= SERIES).then(|| share * scales.time())
    }
}

impl Stepper {
    /// One inelastic step of Stewart and Trinkle's scheme, of at most `longest`. Returns its
    /// length. If it fails, `point` has not moved.
    pub(super) fn bridge(
        &mut self,
        group: &mut Group,
        point: &mut Point,
        longest: f64,
        log: &mut Log,
    ) -> Result<f64, NoSolution> {
        let scales = group.scales;
        self.close_contacts(group, point, log);
        self.contacts.find(group, &point.q, scales.closed() + 4.0 * longest * scales.speed);
        // A true impact is left to the impact law: the bridge ends there.
        let gentle = LEVERAGE * longest * scales.acceleration() + scales.chatter();
        let arrival = |found: &Proximity| {
            let approach = -rate(group, found, &point.v);
            (found.gap > scales.closed() && approach > gentle).then(|| found.gap / approach)
        };
        let length = self.contacts.closed.iter().filter_map(arrival).fold(longest, f64::min);

        group.accelerate_freely(point);
        self.saved.set(point);
        // The curvature of redundant contacts can contradict itself. It is then left out.
        let solved = [0.5 * length, 0.0].into_iter().any(|ahead| {
            for (k, v) in point.v.iter_mut().enumerate() {
                let damped = 1.0 + length * group.damping[k] * group.mobility[k];
                *v = self.saved.v[k] + length * point.a[k] / damped;
            }
            let allowance = |found: &Proximity, axis: Axis| {
                let open = axis == Axis::Gap && found.gap > scales.closed();
                let curvature = ahead * group.bias(&found.contact, axis, &self.saved.v);
                curvature + if open { found.gap / length } else { 0.0 }
            };
            self.contacts.collide(group, None, &mut point.v, allowance).is_ok()
        });
        if !(solved && point.v.iter().all(|v| v.is_finite())) {
            point.set(&self.saved);
            return Err(NoSolution);
        }
        // A jam is an impact, and happens at the start.
        if group.apart(&point.v, &self.saved.v) > gentle {
            log.strike(group, &mut self.contacts, point);
            log.publish(group, &self.contacts, point);
            self.saved.v.clone_from(&point.v);
        }
        log.keep(&self.saved, length, &Mode::default(), None);
        axpy(length, &point.v, &mut point.q);
        point.time += length;

        // The loaded contacts have turned a little, and must not take that for a rebound.
        self.mode.adopt(&self.contacts.pressed, &mut self.contacts.law, &group.mobility);
        self.saved.set(point);
        if !(self.element.manifold.settle(group, &self.mode, point)
            && group.apart(&point.v, &self.saved.v) <= gentle
            && group.apart(&point.q, &self.saved.q) <= gentle * length + scales.closed())
        {
            point.set(&self.saved);
        }
        log.visit(&point.q, |_| 0.0);
        log.counts.bridged += 1;
        Ok(length)
    }
}
