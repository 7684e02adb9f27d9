//! Bridges: short steps without switch detection, across switches that defeat a step's MPCC.
//!
//! A bridge is the MPCC (14) and (15) on one element. It takes any number of switches at once, and so
//! also the end of an accumulation of impacts. Across impacts it has one stage, which is the implicit
//! Euler method.

use super::element::{Element, Point};
use super::forecast::Start;
use super::lagrangian::Units;
use super::record::Mpcc;
use super::step::{Answer, Step, Stepper, TIGHT, Try};
use super::transcription::{Draft, Scheme};
use crate::job::Watch;

/// A bridge holds an impact if a velocity changes by this multiple of what smooth motion explains.
const JOLT: f64 = 3.0;
/// For a start that misled. The MPCC is small, and has no objective.
const WIDE: Try = Try::new(1e-2, 200, 0);

impl Stepper {
    /// Solves a bridge of this `duration` on so many `stages`. If it holds an impact, its last loads are
    /// moved to its start, as the impulses that give the same motion on one stage.
    pub(super) fn bridge(
        &mut self,
        record: &mut Mpcc,
        start: &Start,
        input: &[f64],
        (duration, stages): (f64, usize),
        watch: &Watch,
    ) -> Option<Answer> {
        let (system, point) = (self.system.clone(), &start.point);
        let change = |end: &Point<f64>| {
            system.norm(end.v.iter().zip(&point.v).map(|(after, before)| after - before))
        };
        let smooth = (self.pull(input)
            + system.norm(point.v.iter().copied()).powi(2) / system.length)
            * duration;
        let guess = self.forecast(start, input, duration).0.without_switches(duration, stages);
        let draft =
            Draft { guess, crossed: vec![false; system.pairs.len()], pin: None, foresight: 1.0 };
        let units = Units { time: duration, ..self.units(point, input, self.length) };
        let step = Step { start: point, input, units, drafts: vec![draft], scheme: Scheme::Stages };
        let mut answer = [TIGHT, WIDE].into_iter().find_map(|relaxation| {
            let answer = self.solve(record, &step, relaxation, watch);
            record.rejected += usize::from(answer.is_none());
            answer
        })?;

        let Element { impact, stages, .. } = answer.elements.first_mut()?;
        let end = stages.last_mut()?;
        answer.has_jolt = change(end) > JOLT * smooth;
        impact.contacts.clone_from(&end.contacts);
        for (impulse, force) in impact.contacts.iter_mut().zip(&mut end.contacts) {
            impulse.load =
                if answer.has_jolt { std::mem::take(&mut force.load) * duration } else { 0.0 };
        }
        if answer.has_jolt {
            impact.v.clone_from(&end.v);
        }
        Some(answer)
    }
}
