//! Which goes on: elements that find each switch, or steps that cross them.
//!
//! The choice is by cost, which is counted in evaluations of the dynamics and never by a clock.
//! While elements cost more than steps would for the same time, they run up a debt, and steps take
//! over when that is too high. They hand back once the contacts have been calm for a while, or when
//! they have had their turn. If the elements then relapse, both waits are longer the next time, so
//! failed tries take an ever smaller share of the work.

use crate::stepping::{Loads, Step};

/// Until steps have been tried, they are taken to cost this power of the tolerance for the time
/// scale. That would be a third in smooth motion, and a half if the forces jumped in every step.
const STEP_POWER: f64 = -0.4;
/// The steps that would replace one smooth element cost about this many times that power of the
/// tolerance: the difference of an eighth and a third.
const SMOOTH_COST: f64 = 3.0;
const SMOOTH_POWER: f64 = -0.2;
/// Elements may cost this many times as much as steps, as their errors add up to less.
const PREFERENCE: f64 = 2.0;
/// The debt that is borne, for the square of the digits that are asked for.
const PATIENCE: f64 = 40.0;
/// A derivative or a plan needs its switches. Elements then run up a debt only if they cost this
/// much for the time scale, as when they are no longer than the slowest rebound that is followed.
const CHATTER: f64 = 1e7;
/// After a first debt, so many calm steps in a row hand back, and so does this share of the patience.
const CALM: usize = 12;
const TURN: f64 = 0.25;
/// Both double at each relapse, so many times at most.
const MOST_RELAPSES: u32 = 7;
/// What steps have cost is forgotten over this many times the patience.
const MEMORY: f64 = 8.0;
/// So many steps that cover less than the time scale are a stall. The tolerance then gives way.
const STALL: usize = 50_000;
const GIVES_WAY: f64 = 100.0;

/// Evaluations, and the multiples of the time scale that they have covered.
#[derive(Clone, Copy, Debug, Default)]
struct Work {
    cost: f64,
    time: f64,
}

impl Work {
    /// Adds to it, and lets it fade over a cost of `memory`.
    fn add(&mut self, cost: f64, time: f64, memory: f64) {
        let kept = memory / (memory + cost);
        *self = Self { cost: kept * self.cost + cost, time: kept * self.time + time };
    }

    fn rate(self) -> f64 {
        self.cost / self.time
    }
}

/// What a group has learnt of its own motion. Each of its trees keeps that for the next window.
#[derive(Clone, Debug)]
pub(crate) struct Pace {
    /// The lengths that error control proposes. Infinity asks for a fresh estimate.
    pub element: f64,
    pub step: f64,
    /// Whether steps have taken over.
    pub is_stepping: bool,
    /// What the rows bore in the last step.
    pub loads: Loads,
    /// The factor by which the tolerance has given way.
    pub looseness: f64,
    debt: f64,
    /// The recent work of whichever is going on, and the rate that the other last had, if any.
    recent: Work,
    other_rate: Option<f64>,
    /// How often steps have taken over since the elements were last free of debt.
    relapses: u32,
    /// The calm steps in a row, and the cost of all since they took over.
    calm: usize,
    spent: f64,
    /// The steps since the last look for a stall, and the multiples of the time scale that they covered.
    steps: usize,
    covered: f64,
}

impl Default for Pace {
    fn default() -> Self {
        Self {
            element: f64::INFINITY,
            step: f64::INFINITY,
            is_stepping: false,
            loads: Loads::new(),
            looseness: 1.0,
            debt: 0.0,
            recent: Work::default(),
            other_rate: None,
            relapses: 0,
            calm: 0,
            spent: 0.0,
            steps: 0,
            covered: 0.0,
        }
    }
}

/// The terms on which elements and steps compete at one tolerance.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Terms {
    /// What steps are taken to cost for the time scale, at least.
    step_rate: f64,
    /// What an element may cost that error control alone has sized, as steps would be shorter still.
    pub smooth: f64,
    patience: f64,
}

impl Terms {
    pub fn new(tolerance: f64, needs_switches: bool) -> Self {
        let step_rate = if needs_switches { CHATTER } else { tolerance.powf(STEP_POWER) };
        Self {
            step_rate,
            smooth: PREFERENCE * SMOOTH_COST * tolerance.powf(SMOOTH_POWER),
            patience: PATIENCE * tolerance.log10().powi(2).max(1.0),
        }
    }
}

impl Pace {
    /// Takes in the pace of another tree of the same group. The one in more trouble leads.
    pub fn join(&mut self, other: &Self) {
        let (element, step) = (self.element.min(other.element), self.step.min(other.step));
        let mut loads = std::mem::take(&mut self.loads);
        loads.extend(&other.loads);
        let leads = (other.is_stepping, other.debt) > (self.is_stepping, self.debt);
        *self = Self { element, step, loads, ..*if leads { other } else { &*self } };
    }

    /// Becomes another, in its own memory. Only one tree of a group keeps the loads.
    pub fn set(&mut self, other: &Self, keeps_loads: bool) {
        let mut loads = std::mem::take(&mut self.loads);
        loads.clear();
        loads.extend(other.loads.iter().filter(|_| keeps_loads));
        *self = Self { loads, ..*other };
    }

    /// Notes work of the elements, and the share of the time scale that it covered.
    pub(super) fn note_elements(&mut self, cost: f64, time: f64, terms: &Terms) {
        let kept = 1.0 / (1.0 + cost / (MEMORY * terms.patience));
        self.other_rate =
            self.other_rate.map(|rate| terms.step_rate + kept * (rate - terms.step_rate));
        let rate = PREFERENCE * self.other_rate.unwrap_or(terms.step_rate);
        self.recent.add(cost, time, terms.patience);
        self.debt = (self.debt + cost - rate * time).max(0.0);
        if self.debt == 0.0 && time > 0.0 {
            (self.relapses, self.step, self.looseness) = (0, f64::INFINITY, 1.0);
        }
    }

    pub(super) fn is_in_debt(&self, terms: &Terms) -> bool {
        self.debt > terms.patience
    }

    /// Lets steps take over. With no debt, that is at an instant that no mode describes.
    pub(super) fn take_over(&mut self, terms: &Terms) {
        let is_lone = self.relapses == 0 && !self.is_in_debt(terms);
        self.relapses = if is_lone { 1 } else { (self.relapses + 1).clamp(2, 2 + MOST_RELAPSES) };
        // Where the elements have no answer, no steps are too dear.
        let rate = if self.is_in_debt(terms) { self.recent.rate() } else { f64::INFINITY };
        (self.other_rate, self.recent) = (Some(rate), Work::default());
        (self.is_stepping, self.calm, self.spent, self.debt) = (true, 0, 0.0, 0.0);
        self.loads.clear();
    }

    /// Notes a step that covered a share of the time scale. The elements may then take over again.
    pub(super) fn note_step(&mut self, step: &Step, time: f64, terms: &Terms) {
        self.recent.add(step.cost, time, TURN * terms.patience);
        self.spent += step.cost;
        self.calm = if step.is_calm { self.calm + 1 } else { 0 };
        self.debt =
            (self.debt + step.cost - time * self.other_rate.unwrap_or(f64::INFINITY)).max(0.0);
        // A lone instant takes one step, which says nothing of what steps cost.
        let wait = self.relapses.checked_sub(2).map(|doublings| 1_usize << doublings);
        let has_had_turn = |wait: usize| {
            self.calm >= CALM * wait || self.spent >= TURN * terms.patience * wait as f64
        };
        if wait.is_none_or(has_had_turn) || self.is_in_debt(terms) {
            self.other_rate = wait.map(|_| {
                self.recent.rate().max(if terms.step_rate < CHATTER { 0.0 } else { CHATTER })
            });
            (self.is_stepping, self.recent, self.debt) =
                (false, Work::default(), 0.5 * terms.patience);
        }
        self.steps += usize::from(!step.follows_impact);
        self.covered += time;
        if self.steps == STALL {
            let factor = if self.covered < 1.0 {
                GIVES_WAY
            } else if self.covered > GIVES_WAY {
                GIVES_WAY.recip()
            } else {
                1.0
            };
            (self.looseness, self.steps, self.covered) =
                ((factor * self.looseness).max(1.0), 0, 0.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STEP: Step = Step {
        length: 0.0,
        error: 0.0,
        is_coarse: false,
        follows_impact: false,
        is_calm: false,
        cost: 5.0,
    };

    #[test]
    fn tries_that_fail_take_an_ever_smaller_share() {
        let (terms, mut pace, mut tries) = (Terms::new(1e-3, false), Pace::default(), 0.0);
        for _ in 0..100_000 {
            while !pace.is_stepping {
                pace.note_elements(100.0, 1e-6, &terms);
                tries += 100.0;
                if pace.is_in_debt(&terms) {
                    pace.take_over(&terms);
                }
            }
            pace.note_step(&STEP, 0.1, &terms);
        }
        assert!(tries < 0.03 * 100_000.0 * STEP.cost, "{tries}");
    }

    #[test]
    fn the_tolerance_gives_way_in_a_stall_and_comes_back_after_it() {
        let (terms, mut pace) = (Terms::new(1e-10, false), Pace::default());
        (0..STALL).for_each(|_| pace.note_step(&STEP, 1e-9, &terms));
        assert_eq!(pace.looseness, GIVES_WAY);
        (0..STALL).for_each(|_| pace.note_step(&STEP, 0.1, &terms));
        assert_eq!(pace.looseness, 1.0);
    }
}
