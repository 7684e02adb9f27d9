//! The part of a change that only makes the motion earlier or later.
//!
//! A motion that is later by `δt` differs by `-δt` times its own rate, at every time. So that part can be
//! taken out before a link and put back after it, and then has none of the link's error. Steps need this. A
//! landing on a stiff skin makes it a thousand times the rest, and it all but cancels when the skin has settled.
//! And a step that crosses a landing knows nothing of its time, which is such a delay.

use tangere_model::kernel::{Candidate, Law, Level, Mechanics, Row, Taped};

use super::Walker;
use crate::mode::{Guard, Mode, Role};
use crate::record::{Impact, Piece};

/// An acceleration above this many times its scale is abrupt.
const ABRUPT: f64 = 4.0;
/// Among steps, a speed counts above this share of its scale, and above the root of the tolerance. A
/// lower one may be their error.
const SLOWEST: f64 = 1e-3;

/// How much later a changed motion is.
#[derive(Clone, Copy)]
pub(super) struct Delay {
    time: Taped,
    is_of_impact: bool,
}

/// Whether a guard is that of a skin that lands.
pub(super) fn is_skins(guard: Guard) -> bool {
    matches!(guard, Guard::Gap(Candidate::Corner(corner)) if corner.is_skin)
}

/// Whether a step has loaded a rigid gap that the next piece does not.
fn lets_go(step: &Piece, next: &Piece) -> bool {
    step.crossed().is_some_and(|Impact { mode, .. }| {
        let mut gaps = mode.rows.unilateral().map(|row| &mode.rows.keys[row]);
        gaps.any(|gap| !gap.is_skin() && !next.loads(gap))
    })
}

impl<M: Mechanics> Walker<'_, M> {
    /// The least speed that steps tell from none.
    pub(super) fn slowest(&self) -> f64 {
        self.tolerance.sqrt().max(SLOWEST) * self.group.scales.speed
    }

    fn abrupt(&self) -> f64 {
        ABRUPT * self.group.scales.acceleration()
    }

    /// Whether a piece is a step in which a skin pushes, and the velocity changes abruptly.
    pub(super) fn is_abrupt(&self, piece: &Piece) -> bool {
        piece.crossed().is_some_and(|own| {
            own.mode.roles.iter().any(|role| matches!(role, Role::Sprung(_)))
                && self.group.layout().apart(&own.velocity, &own.before)
                    > self.abrupt() * piece.length
        })
    }

    /// Takes the delay out of the changes at the start of a step: that of a gap that lands in it, or else
    /// that which they show if it is abrupt.
    pub(super) fn take_out_delay(&mut self, last: Option<&Piece>, step: &Piece) -> Option<Delay> {
        let mode = &step.crossed()?.mode;
        let is_new = |row: usize| last.is_none_or(|last| !last.loads(&mode.rows.keys[row]));
        let may_land = mode.rows.restitutions().any(|(row, own)| own > 0.0 || is_new(row));
        let landing = may_land.then(|| self.landing(last, mode)).flatten();
        (landing.is_some() || self.is_abrupt(step)).then_some(())?;
        let goes_on = last.is_some_and(|last| {
            step.impacts.is_empty() && last.ended_by.is_none_or(is_skins) && !lets_go(last, step)
        });
        let is_regular = if goes_on {
            self.accelerate_after(last)
        } else {
            self.accelerate_in(Some(step), last)
        };
        is_regular.then(|| Delay {
            time: match landing {
                Some(gap) => self.delay_of_landing(gap),
                None => self.catch_up(),
            },
            is_of_impact: landing.is_some_and(|gap| !gap.is_skin()),
        })
    }

    /// Puts it back at the step's end, where the point is. The rows that bore an impact need not bear a
    /// force after it, so the `next` piece tells which do.
    pub(super) fn put_back(&mut self, delay: Delay, step: &Piece, next: Option<&Piece>) {
        let tells =
            |next: &&Piece| next.impacts.is_empty() && (delay.is_of_impact || lets_go(step, next));
        self.point.shares.clear();
        if !(next.filter(tells).is_some() && self.accelerate_in(next, Some(step))) {
            self.accelerate_after(Some(step));
        }
        self.shift(-delay.time);
    }

    /// Adds the motion through the point during a time.
    pub(super) fn shift(&mut self, time: Taped) {
        let rates = self.point.v.iter().chain(&self.point.a).filter(|_| !time.is_constant());
        self.changes.iter_mut().zip(rates).for_each(|(change, &rate)| *change += time * rate);
    }

    /// Moves the changes to the time at which that of the velocity is least, as far as the point's
    /// acceleration is abrupt. Returns that delay.
    pub(super) fn catch_up(&mut self) -> Taped {
        let (a, levers) = (&self.point.a, &self.group.layout().levers);
        let (mut along, mut squares) = (Taped::from(0.0), self.abrupt().powi(2));
        for ((&a, lever), &change) in a.iter().zip(levers).zip(&self.changes[a.len()..]) {
            along += change * (a * lever * lever);
            squares += (a * lever).powi(2);
        }
        let delay = along / -squares;
        self.shift(delay);
        delay
    }

    /// Gives the point its acceleration in the mode of a piece, or else in free flight. Returns false
    /// if that mode is singular. At the start of a step, only the skins of the piece `before` push yet.
    pub(super) fn accelerate_in(&mut self, piece: Option<&Piece>, before: Option<&Piece>) -> bool {
        if let Some(piece) = piece {
            self.adopt(piece, before);
            if self.dynamics.manifold.accelerate(&mut self.group, &mut self.point).is_ok() {
                return true;
            }
        }
        self.group.place(&self.point.q, &self.point.v);
        self.group.accelerate_freely(&mut self.point);
        piece.is_none()
    }

    /// The same where a piece ends.
    pub(super) fn accelerate_after(&mut self, piece: Option<&Piece>) -> bool {
        self.point.shares.clear();
        self.accelerate_in(piece, None)
    }

    /// Gives the manifold the mode of a piece, as it is at the point.
    fn adopt(&mut self, piece: &Piece, before: Option<&Piece>) {
        let slowest = self.slowest();
        let Self { group, dynamics, point, instant, .. } = self;
        let (mode, crossed) = (dynamics.mode_mut(), piece.crossed());
        mode.clone_from(crossed.map_or(&piece.mode, |crossed| &crossed.mode));
        if crossed.is_none() && (mode.turning.is_empty() || !point.shares.is_empty()) {
            return;
        }
        group.place(&point.q, &point.v);
        let jacobian = &mut instant.jacobian;
        group.mechanics.rows(&group.placement, &mode.rows.keys, Level::Velocity, jacobian);
        let rate = |row: usize| jacobian.dot(row, &point.v);
        if crossed.is_some() {
            as_forces(mode, piece.length);
            release(mode, |row, key, role| match role {
                Role::Sprung(_) => before.is_some_and(|before| !before.loads(key)),
                _ => rate(row).abs() > slowest,
            });
        }
        oppose_slips(mode, rate, slowest);
        mode.first_shares(&mut point.shares);
    }
}

/// Takes the impulses of a step's mode to forces.
fn as_forces(mode: &mut Mode, duration: f64) {
    for law in &mut mode.rows.laws {
        if let Law::Friction(friction) = law {
            friction.constant /= duration;
        }
    }
    for role in &mut mode.roles {
        if let Role::Redundant(force) = role {
            *force /= duration;
        }
    }
}

/// Takes the force off the gaps that bear none yet, or none any more, and off the frictions of those.
fn release(mode: &mut Mode, is_open: impl Fn(usize, &Row, Role) -> bool) {
    const IDLE: Role = Role::Redundant(0.0);
    for row in mode.rows.unilateral() {
        if is_open(row, &mode.rows.keys[row], mode.roles[row]) {
            mode.roles[row] = IDLE;
        }
    }
    for friction in mode.rows.frictions().filter(|own| !own.normals.is_empty()) {
        if mode.roles[friction.normals.clone()].iter().all(|&role| role == IDLE) {
            mode.roles[friction.rows.clone()].fill(Role::Tied(0.0));
        }
    }
}

/// Turns each friction against its slip, if that is above the `slowest`.
fn oppose_slips(mode: &mut Mode, rate: impl Fn(usize) -> f64, slowest: f64) {
    for rows in mode.rows.frictions().map(|friction| friction.rows.clone()) {
        let size = rows.clone().map(|row| rate(row).powi(2)).sum::<f64>().sqrt();
        for row in rows.filter(|_| size > slowest) {
            mode.roles[row] = Role::Tied(-rate(row) / size);
        }
    }
}
