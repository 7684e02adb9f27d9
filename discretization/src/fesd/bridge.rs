//! Instants that no mode describes, and the very short time-stepping steps that cross them.
//!
//! With friction, no finite force may exist (Painlevé). With many contacts, switches may follow
//! each other at the level of round-off, for ever. In both cases the motion is taken to be the
//! limit of time-stepping, whose one impulse ends every slip and bounce that is shorter than it.

use tangere_model::kernel::{ContactLaw, Level, Mechanics, NoSolution, Proximity};

use super::Stepper;
use crate::group::{Group, Point};
use crate::log::Log;
use crate::mode::Mode;
use crate::stepping::allowance;

/// Contacts may accelerate this many times as fast as the forces alone would make them.
const LEVERAGE: f64 = 1e3;

impl<M: Mechanics> Stepper<M> {
    /// One inelastic step of Stewart and Trinkle's scheme, of at most `longest`. Returns its
    /// length. If it fails, `point` has not moved.
    pub(super) fn bridge(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        longest: f64,
        log: &mut Log,
    ) -> Result<f64, NoSolution> {
        let scales = group.scales;
        self.close_contacts(group, point, log);
        self.contacts.find(group, point, scales.closed() + 4.0 * longest * scales.speed);
        // A true impact is left to the impact law: the bridge ends there.
        let gentle = LEVERAGE * longest * scales.acceleration() + scales.chatter();
        let arrival = |found: &Proximity| {
            (found.gap > scales.closed() && -found.rate > gentle).then(|| found.gap / -found.rate)
        };
        let length = self.contacts.closed.iter().filter_map(arrival).fold(longest, f64::min);

        point.shares.clear();
        self.saved.set(point);
        self.contacts.assemble(group, length, Level::Acceleration);
        self.kick.apply(group, point, length, 1.0);
        // The curvature of redundant contacts can contradict itself. It is then left out.
        let solved = [0.5 * length, 0.0].into_iter().any(|ahead| {
            let allowance = |law: &ContactLaw, row: usize| {
                ahead * law.jacobian.biases[row] + allowance(law, row, scales.closed(), length)
            };
            self.contacts.collide(group, None, &mut point.v, allowance).is_ok()
        });
        if !(solved && point.v.iter().all(|v| v.is_finite())) {
            point.set(&self.saved);
            return Err(NoSolution);
        }
        // A jam is an impact, and happens at the start.
        if group.layout().apart(&point.v, &self.saved.v) > gentle {
            log.note_impulses(group, &self.contacts.law, point);
            log.publish(group, &self.contacts.law, point.time);
            self.saved.v.clone_from(&point.v);
        }
        if let Some(piece) = log.keep(&self.saved, length, &Mode::default()) {
            piece.bridges = true;
        }
        group.displace(&mut point.q, length, &point.v);
        point.time += length;

        // The loaded contacts have turned a little, and must not take that for a rebound.
        self.adopt(group, point, length);
        self.saved.set(point);
        if !(self.dynamics.manifold.settle(group, point)
            && group.layout().apart(&point.v, &self.saved.v) <= gentle
            && group.distance(&point.q, &self.saved.q) <= gentle * length + scales.closed())
        {
            point.set(&self.saved);
        }
        log.enclose(group, point, &mut self.scan.sweep);
        log.counts.bridged += 1;
        Ok(length)
    }
}
