//! Steps of one length: the method time-stepping, and the forces at an instant among steps.

use tangere_model::kernel::{Mechanics, Row};

use super::{Aim, Loads, Stepping};
use crate::group::{Group, Point};
use crate::job::Halt;
use crate::mode::Mode;
use crate::record::{Log, Steps};

/// A step that errs by more than this share of a body's size means nothing, and is split.
const MEANINGLESS: f64 = 0.1;
/// However long the step, a gap above this share of a body's size is open.
const COARSEST: f64 = 1e-3;
/// Otherwise that share is this one of the square of the step's share of the time scale.
const FINENESS: f64 = 0.1;

impl<M: Mechanics> Stepping<M> {
    /// Takes `steps` equal steps, and records them as one piece, unless a derivative needs each. Their splits
    /// may take `budget` more.
    pub fn advance(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        (duration, steps): (f64, usize),
        (loads, budget): (&mut Loads, usize),
        log: &mut Log,
    ) -> Result<(), Halt> {
        /// A small group looks at the clock once in so many steps.
        const BETWEEN_CHECKS: usize = 64;
        let (length, mut first) = (duration / steps as f64, point.clone());
        let mut sweep = M::Sweep::default();
        group.measure(point);
        log.enclose(group, point, &mut sweep);
        let fineness = (FINENESS * (length / group.scales.time()).powi(2)).min(COARSEST);
        self.aim = Aim { tolerance: MEANINGLESS, fineness, meets_impacts: false };
        self.proposal = length;
        let mut outcome = self.begin(group, point, loads);
        let mut take = |number: usize| {
            let mut left = length;
            while left > 0.0 {
                if (number + log.counts.bridged).is_multiple_of(BETWEEN_CHECKS) {
                    Halt::of_alarm(&group.alarm)?;
                }
                if !group.scales.is_in_range() {
                    return Err(Halt::OutOfRange);
                } else if log.counts.bridged + log.counts.rejected > budget {
                    return Err(Halt::Budget);
                }
                self.proposal = self.proposal.min(length);
                let step = self.step(group, point, left, log)?;
                left -= step.length;
                log.counts.bridged += usize::from(left > 0.0);
                log.note_step(step.length, step.error, false);
                log.enclose(group, point, &mut sweep);
                if let Some(crossed) = self.crossed.take()
                    && let Some(piece) = log.keep(&self.start, step.length, &Mode::default())
                {
                    let (velocity, crossed) = (Vec::new(), Some(crossed));
                    piece.steps = Some(Steps { length, fineness, velocity, crossed });
                }
                // Only a step that was rejected is split.
                self.proposal = self.proposal.max(2.0 * step.length);
            }
            Ok(())
        };
        outcome = outcome.and_then(|()| (0..steps).try_for_each(&mut take));
        self.end(group, loads);
        if outcome.is_err() {
            std::mem::swap(point, &mut first);
            return outcome;
        }
        log.counts.elements += steps;
        log.complementarity = log.complementarity.max(self.worst_product());
        if !log.for_derivatives
            && let Some(piece) = log.keep(&first, duration, &Mode::default())
        {
            piece.steps = Some(Steps { length, fineness, velocity: Vec::new(), crossed: None });
        }
        Ok(())
    }

    /// The largest `|min(gap, force)|` at the end of the last step.
    pub fn worst_product(&self) -> f64 {
        let products =
            self.gaps.iter().filter(|gap| gap.skin.is_none()).map(|gap| {
                self.contacts.law.jacobian.values[gap.row].min(self.carried[gap.row].load)
            });
        products.fold(0.0, |worst, own| worst.max(own.abs()))
    }

    /// The rows that bear a force at a point among steps, and those forces. They are the mean of
    /// one more step, after any impact that it would cross. The group is left placed at its end.
    pub fn forces_at(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        steps: &Steps,
    ) -> Option<(Vec<Row>, Vec<f64>)> {
        /// The second step starts with every closed gap at rest, and with a guess.
        const STEPS: usize = 2;
        group.measure(point);
        self.aim = Aim { tolerance: MEANINGLESS, fineness: steps.fineness, meets_impacts: false };
        self.proposal = steps.length;
        self.begin(group, point, &Loads::new()).ok()?;
        for _ in 0..STEPS {
            self.proposal = steps.length;
            self.step(group, point, steps.length, &mut Log::default()).ok()?;
        }
        let mut loads = Loads::new();
        self.end(group, &mut loads);
        loads.retain(|(key, _)| !matches!(key, Row::Spring(..)));
        Some(loads.iter().map(|(key, own)| (*key, own.load)).unzip())
    }
}
