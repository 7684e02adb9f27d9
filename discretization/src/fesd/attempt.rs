//! One try at an element: solved, scanned, and cut at its first switch.

use tangere_model::kernel::{Bracket, Level, Mechanics};

use super::element::ROUND_OFF;
use super::scan::{Solved, Suspicion};
use super::{Ending, Stepper};
use crate::group::{Group, Point};
use crate::mode::{Breakdown, Guard};

/// An element that no switch ends is solved to this share of the tolerance.
const ITERATION_ERROR: f64 = 1e-3;
/// The most guards that one element is cut for, each earlier than the last.
const MOST_CUTS: usize = 12;

impl<M: Mechanics> Stepper<M> {
    /// Solves an element of at most `length`, up to its first switch. Returns how it ended, and the
    /// largest gap of a loaded row there.
    pub(super) fn attempt(
        &mut self,
        group: &mut Group<M>,
        start: &Point,
        length: f64,
    ) -> Result<(Ending, f64), Breakdown> {
        let mut ending = Ending::Smooth;
        self.element.accuracy =
            ROUND_OFF.max(ITERATION_ERROR * self.scheme.tolerance.unwrap_or(0.0));
        self.element.solve(group, &mut self.dynamics, start, length)?;
        for _ in 0..MOST_CUTS {
            let (manifold, element) = (&mut self.dynamics.manifold, &self.element);
            let gap = manifold.worst_gap();
            match self.scan.first_failure(&mut Solved { group, manifold, start, element }) {
                None => return Ok((ending, gap)),
                Some(suspicion) => ending = self.pin(group, start, suspicion)?,
            }
        }
        Err(Breakdown::Stalled)
    }

    /// A guard's value at the end of the element, which the manifold has just settled.
    fn value_at_end(&mut self, group: &mut Group<M>, guard: Guard) -> f64 {
        let end = &self.element.end;
        if self.dynamics.manifold.mode().rows.is_empty() {
            group.place(&end.q, &end.v);
        }
        self.dynamics.manifold.value(guard, group, end)
    }

    /// The switch equation: finds the length at which a guard is at its level at the element's end.
    /// This is Newton's method inside a bracket, from the time that the scan suspects. Each value
    /// costs a whole element, and there may be no zero at all, so the common root finder would not do.
    fn pin(
        &mut self,
        group: &mut Group<M>,
        start: &Point,
        suspicion: Suspicion,
    ) -> Result<Ending, Breakdown> {
        /// Newton's method takes a few. A bisection comes at least every `BISECT_EVERY` rounds.
        const ROUNDS: usize = 80;
        const BISECT_EVERY: usize = 8;
        /// A bracket of this share of the length has closed.
        const CLOSED: f64 = 1e-14;
        /// Two lengths within this share of each other give a better slope than the curve does.
        const SECANT: f64 = 0.01;
        let Suspicion { guard, level, tolerance, tau } = suspicion;
        self.element.accuracy = ROUND_OFF;
        self.dynamics.manifold.observe(group, &self.element.end, Level::Velocity);
        let mut bracket = Bracket { low: 0.0, high: self.element.length };
        let mut bracketed = self.dynamics.manifold.value(guard, group, &self.element.end) < level;
        let (mut length, mut last) = (tau * bracket.high, None::<(f64, f64)>);
        for round in 1..=ROUNDS {
            self.element.resize(group, &mut self.dynamics, start, length)?;
            let value = self.value_at_end(group, guard) - level;
            if value.abs() <= 0.5 * tolerance
                || (value < 0.0 && length - bracket.low <= CLOSED * length)
            {
                return Ok(Ending::Switch(guard));
            }
            bracketed |= value < 0.0;
            bracket.narrow(length, value < 0.0);
            let (solved, (manifold, element)) =
                (length, (&mut self.dynamics.manifold, &self.element));
            length -= value
                / match last.replace((length, value)) {
                    Some((before, was)) if (length - before).abs() < SECANT * length => {
                        (value - was) / (length - before)
                    }
                    _ => self.scan.slope(&mut Solved { group, manifold, start, element }, guard),
                };
            if !bracket.holds(length) || round % BISECT_EVERY == 0 {
                if !bracketed {
                    return self
                        .element
                        .resize(group, &mut self.dynamics, start, solved)
                        .map(|()| Ending::Cleared);
                }
                let is_closed = bracket.width() <= CLOSED * bracket.high;
                length = if is_closed { bracket.high } else { bracket.middle() };
            }
        }
        Err(Breakdown::Stalled)
    }
}
