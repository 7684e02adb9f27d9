//! Derivatives of a computed motion, in some directions of its parameters, start and controls.
//!
//! The stored elements are walked again. In each, the variational equation of its mode is
//! integrated ([`flow`]). At each switch, the derivative of its time follows from its guard, and
//! that of its impact from the rows that took an impulse ([`jump`]). Every slope of the mechanics
//! comes from dual numbers ([`probe`]), and every solve from the factorisation of the mode.
//!
//! That is the derivative wherever the sequence of switches stays the same nearby. Where it may
//! not, the direction is flagged with a [`Degeneracy`]. Two nearby motions then confirm or refute
//! its derivative ([`variation`]).

mod flow;
mod jump;
mod probe;
mod tangents;
mod unloaded;
mod variation;

use std::sync::Arc;

use tangere_model::kernel::{Alarm, Island, Mechanics};

use crate::contacts::Contacts;
use crate::fesd::Dynamics;
use crate::group::{Group, Point};
use crate::log::Piece;
use crate::outcome::Halt;
use crate::run::{Motion, Track};
use flow::Flow;
use probe::Probe;
pub(crate) use tangents::Direction;
use tangents::{Degeneracy, Tangents};
pub(crate) use variation::{Experiment, differentiate};

/// The most velocities of one group. The variational equation is dense.
const MOST_VELOCITIES: usize = 300;

/// Takes the directions along the elements of one group.
struct Propagator<M: Mechanics> {
    group: Group<M>,
    dynamics: Dynamics,
    contacts: Contacts,
    probe: Probe<M>,
    tangents: Tangents,
    /// The state that has been reached, with its acceleration.
    point: Point,
}

/// Takes each direction from the start of a motion to its end. The motion has kept its details,
/// and its controls change at the ends of equal intervals.
fn propagate<M: Mechanics>(
    motion: &Motion<M>,
    directions: &mut [Direction],
    tolerance: f64,
    alarm: Alarm,
) -> Result<(), Halt> {
    if !motion.system.filters().is_empty() {
        return Err(Halt::Method("the filter of an actuator has no derivatives"));
    }
    let mut propagator = Propagator {
        group: Group::new(&motion.system),
        dynamics: Dynamics::default(),
        contacts: Contacts::default(),
        probe: Probe::new(&motion.system, directions),
        tangents: Tangents::default(),
        point: Point::default(),
    };
    propagator.group.alarm = alarm;
    let mut flow = Flow::new(motion.stages.unwrap_or(0), tolerance);
    for (number, window) in motion.windows.iter().enumerate() {
        let end = motion.windows.get(number + 1).map_or(motion.time, |next| next.start);
        let share = 0.5 * (window.start + end) / motion.time;
        propagator.group.forcing.clone_from(&window.forcing);
        propagator.probe.set_input(&window.forcing.input, directions, share);
        for track in &window.tracks {
            let island =
                Island { trees: track.trees.clone(), interfaces: track.interfaces.clone() };
            propagator.group.select(&island, track.origin);
            if propagator.group.size() > MOST_VELOCITIES {
                return Err(Halt::Method(
                    "a group of touching bodies has more than 300 velocities",
                ));
            }
            propagator.probe.select(&propagator.group.mechanics);
            propagator.tangents.gather(motion.system.layout(), &track.trees, directions);
            propagator.follow(track, &mut flow)?;
            propagator.tangents.scatter(motion.system.layout(), &track.trees, directions);
        }
    }
    Ok(())
}

impl<M: Mechanics> Propagator<M> {
    fn follow(&mut self, track: &Track, flow: &mut Flow) -> Result<(), Halt> {
        let mut last: Option<&Piece> = None;
        for piece in &track.pieces {
            Halt::of_alarm(&self.group.alarm)?;
            let guard = last.and_then(|last| last.ended_by);
            let goes_on = last
                .is_some_and(|last| Arc::ptr_eq(&last.mode, &piece.mode) && last.steps.is_none());
            let switches = !goes_on || guard.is_some() || !piece.impacts.is_empty();
            let before = guard.and_then(|guard| self.delay(guard));
            self.arrive(piece.start, &piece.state);
            piece.impacts.iter().for_each(|impact| self.apply_impact(impact));
            last = Some(piece);
            if piece.steps.is_some() {
                self.tangents.flag_all(Degeneracy::Jam, piece.start);
                continue;
            }
            if switches {
                self.dynamics.mode_mut().clone_from(&piece.mode);
            }
            if !self.dynamics.manifold.accelerate(&mut self.group, &mut self.point) {
                return Err(Halt::Method(
                    "the contacts and joints are at a singular pose, such as a dead centre",
                ));
            }
            if switches {
                self.enter_mode(before.as_deref());
            }
            flow.integrate(self, piece)?;
            if piece.grazes {
                self.tangents.flag_all(Degeneracy::Grazing, piece.start + piece.length);
            }
        }
        let time = last.map_or(0.0, |last| last.start + last.length);
        self.arrive(time, &track.end);
        track.impacts.iter().for_each(|impact| self.apply_impact(impact));
        self.dynamics.mode_mut().clone_from(&Default::default());
        self.group.place(&self.point.q, &self.point.v);
        self.group.accelerate_freely(&mut self.point);
        self.enter_mode(None);
        Ok(())
    }

    fn arrive(&mut self, time: f64, state: &[f64]) {
        self.point.unpack(time, state, self.group.layout());
        self.group.measure(&self.point);
    }
}
