//! How a step of a simulation is divided into MPCCs.
//!
//! The rest of the step is tried whole. If that fails, parts without a switch close in on the trouble.
//! Its first switch is then tried alone, and if that fails too, it is crossed by bridges.

use tangere_model::planar::State;

use super::forecast::{Forecast, Start};
use super::record::Mpcc;
use super::step::{Answer, LOOSE, MODERATE, Stepper, TIGHT};
use crate::job::{Halt, Status, Watch};

/// The length of a bridge, as a share of the step: across an impact, and at most across other switches.
const SHORT_BRIDGE: f64 = 1.0 / 2048.0;
const LONG_BRIDGE: f64 = 1.0 / 32.0;
/// A switch within this many short bridges is reached by them.
const WITHIN_REACH: f64 = 3.0;
/// Short bridges go on until one holds no impact, and so gives the forces. These are the most in a row.
const MOST_BRIDGES: usize = 8;
/// The forces of a short bridge may be too faint for the solver. One that fails grows by this factor.
const GROWTH: f64 = 4.0;
/// A switch is tried alone from within the first share of a step, up to the second share beyond it.
const BEFORE: f64 = 1.0 / 8.0;
const BEYOND: f64 = 1.0 / 128.0;
/// A forecast switch is approached to within this share of the square of its distance, in steps.
const SHORTFALL: f64 = 0.03;

const NO_SOLUTION: &str = "the interior-point method found no solution of this step's MPCC, even on a \
                           short part of it without switch detection; try other steps or stages, or the method fesd";

/// What is tried next.
#[derive(Clone, Copy)]
enum Plan {
    /// The rest of the step.
    Whole,
    /// An MPCC that ended at `limit` has failed. `alone` says whether its first switch was tried alone.
    Approach {
        limit: f64,
        alone: bool,
    },
    /// A bridge of this share of the step, after `count` in a row.
    Bridge {
        share: f64,
        count: usize,
    },
    GiveUp,
}

const FIRST_BRIDGE: Plan = Plan::Bridge { share: SHORT_BRIDGE, count: 0 };

/// The part of a step that is left, and what acts on it.
struct Rest<'a> {
    start: Start,
    time: f64,
    to: f64,
    input: &'a [f64],
    watch: &'a Watch,
}

/// The solution of a part with the time at which it ends, if there is one, and what follows.
type Attempt = (Option<(Answer, f64)>, Plan);

impl Stepper {
    /// Takes a step from `state` at the time `from`, and adds it to `record`. Returns the time that it
    /// reached, and why if that is not `to`.
    pub fn advance(
        &mut self,
        record: &mut Mpcc,
        state: &State,
        input: &[f64],
        [from, to]: [f64; 2],
        watch: &Watch,
    ) -> (f64, Result<(), Halt>) {
        let mut rest = Rest { start: self.start(state), time: from, to, input, watch };
        let (mut plan, bridged) = (Plan::Whole, record.bridged);
        (record.status, self.length) = (Status::Solved, to - from);
        while rest.time < to {
            let part;
            (part, plan) = match plan {
                Plan::Whole => self.whole(record, &rest, record.bridged > bridged),
                Plan::Approach { limit, alone } => self.approach(record, &rest, limit, alone),
                Plan::Bridge { share, count } => self.cross(record, &rest, share, count),
                Plan::GiveUp => {
                    record.status = Status::Failed;
                    return (rest.time, Err(Halt::Method(NO_SOLUTION)));
                }
            };
            if let Some((answer, end)) = part {
                self.accept(record, &answer, [rest.time, end], input);
                (rest.start, rest.time) = (self.start(record.final_state()), end);
            } else if let Err(halt) = watch.check() {
                record.status = halt.status();
                return (rest.time, Err(halt));
            }
        }
        (to, Ok(()))
    }

    /// Once a motion has needed a bridge, the loosest relaxation seldom pays, and once this step
    /// `has_bridged`, nor does the next.
    fn whole(&mut self, record: &mut Mpcc, rest: &Rest, has_bridged: bool) -> Attempt {
        let Rest { ref start, time, to, input, watch } = *rest;
        let count = 1 + usize::from(!has_bridged) + usize::from(record.bridged == 0);
        let end = self.reachable(start, input, [time, to]);
        match self.solve_step(
            record,
            start,
            input,
            end - time,
            &[TIGHT, MODERATE, LOOSE][..count],
            watch,
        ) {
            Some(answer) => (Some((answer, end)), Plan::Whole),
            None => (None, Plan::Approach { limit: end, alone: false }),
        }
    }

    /// Goes most of the way to the first switch that is forecast, or else half of the way to `limit`.
    fn approach(&mut self, record: &mut Mpcc, rest: &Rest, limit: f64, alone: bool) -> Attempt {
        let Rest { ref start, time, input, watch, .. } = *rest;
        let step = self.length;
        let Forecast { first_switch, switches, second_impact, .. } =
            self.forecast(start, input, limit - time).0;
        let short = SHORT_BRIDGE * step;
        if let Some(switch) = first_switch.filter(|&own| !alone && own <= BEFORE * step) {
            let next = switches.into_iter().chain(second_impact).find(|&own| own > switch);
            let beyond =
                next.map_or(f64::INFINITY, |next| 0.5 * (next - switch)).min(BEYOND * step);
            let end = limit.min(time + switch + beyond);
            let answer = (beyond > short && end > time)
                .then(|| self.solve_step(record, start, input, end - time, &[TIGHT], watch));
            return match answer.flatten() {
                Some(answer) => (Some((answer, end)), Plan::Whole),
                None => (None, Plan::Approach { limit, alone: true }),
            };
        }
        let least = if alone { 0.5 * short } else { BEYOND * step };
        let before = |own: f64| own - least.max(SHORTFALL * own * own / step);
        let end = time + first_switch.map_or(0.5 * (limit - time), before);
        let answer = if end - time <= WITHIN_REACH * short {
            return (None, FIRST_BRIDGE);
        } else if first_switch.is_none() && limit - time <= LONG_BRIDGE * step {
            let answer =
                self.bridge(record, start, input, (limit - time, self.stages.max(2)), watch);
            if let Some(answer) = answer.filter(|own| !own.has_jolt) {
                return (Some((answer, limit)), Plan::Whole);
            }
            None
        } else {
            self.solve_step(record, start, input, end - time, &[TIGHT], watch)
        };
        // Half of a span with no digits left may be all of it.
        let limit = if answer.is_some() {
            limit
        } else if end < limit {
            end
        } else {
            time
        };
        (answer.map(|answer| (answer, end)), Plan::Approach { limit, alone })
    }

    fn cross(&mut self, record: &mut Mpcc, rest: &Rest, share: f64, count: usize) -> Attempt {
        let Rest { ref start, time, to, input, watch } = *rest;
        let length = share * self.length;
        let end = if time + 1.5 * length < to && time + length > time { time + length } else { to };
        let answer = self.bridge(record, start, input, (end - time, 1), watch);
        let plan = match &answer {
            Some(own) if own.has_jolt && count + 1 < MOST_BRIDGES => {
                Plan::Bridge { share, count: count + 1 }
            }
            Some(_) => Plan::Whole,
            None if share < LONG_BRIDGE && end < to => {
                Plan::Bridge { share: GROWTH * share, count }
            }
            None => Plan::GiveUp,
        };
        (answer.map(|answer| (answer, end)), plan)
    }
}
