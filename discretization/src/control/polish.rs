//! Solves FESD-J about a candidate, by the interior-point method.
//!
//! This is a trust-region method over contact sequences. Each round solves the smooth program of the
//! present sequence, and rolls the solution out. That roll-out has its own sequence, in which phases
//! that shrank away are gone. Once a round gains nothing more, the contacts that are about to open
//! become complementarity pairs, and the solver itself looks for a better branch.

use std::ops::ControlFlow;

use tangere_model::kernel::tree::Observable;
use tangere_solver::{Iteration, Settings, Solver, Status};

use super::continuation::{FINEST, resolution};
use super::descent::{
    Candidate, Descent, FIRST_DAMPING, GAIN, LITTLE_GAIN, POOR_RATIO, TRUE_ITERATIONS,
};
use super::exact::Exact;
use super::models::{Accuracy, ROUGH};
use super::motion::{Dynamics, Motion};
use super::plan::Stationarity;
use super::plant::Plant;
use super::sequence::{Safeguards, Sequence};
use super::task::Task;
use crate::job::{ControlSettings, Watch};

/// The share of the cost within which the solver's solution and its roll-out agree.
pub(super) const AGREEMENT: f64 = 2e-3;
/// A stationary plan is preferred to one that is cheaper by less than this share.
const PREMIUM: f64 = 0.01;
/// The polish ends after so many rounds in a row that gain nothing.
const SETBACKS: usize = 5;
/// The polish ends when its iterations, times the terms of the program's derivatives, reach this.
/// Unlike a time, that is the same on every machine.
const MOST_WORK: f64 = 2e7;
/// It also ends when this much has gone into solves that did not converge. Their iterations take the longest.
const MOST_WASTE: f64 = 7e6;
/// The tolerance of the solver, and of the roll-outs that check its solutions.
const TOLERANCE: f64 = 1e-6;
/// The tolerance that lays the elements at first. It tightens to [`TOLERANCE`] while roll-outs disagree.
const FIRST_TOLERANCE: f64 = 1e-3;
/// The iterations of one solve. A longer one gains more from a fresh sequence than from going on.
const ITERATIONS: usize = 50;
/// One that after so many has neither gained nor halved its violation has no room in its sequence.
const STALLED: usize = 12;
/// The region of trust shrinks by this factor after a poor roll-out, and grows back after a good one.
/// What is of second order in a step, as an error or a penalty is, changes by its square.
const TRUST_FACTOR: f64 = 0.4;
/// A roll-out that leaves this share of the violation is taken whatever it costs.
const MENDED: f64 = 0.1;
/// One stage is of first order, which no roll-out would agree with.
const LEAST_STAGES: usize = 2;

/// A solution of the FESD-J problem, or the solver's last iterate.
struct Answer {
    motion: Motion,
    /// What the solver proved, if it converged.
    proof: Option<StationaryPoint>,
    /// Whether it ended on the edge of the region that the sequence is trusted in.
    confined: bool,
}

/// A stationary point.
#[derive(Clone, Copy, Debug)]
pub(super) struct StationaryPoint {
    pub cost: f64,
    pub kind: Stationarity,
}

impl StationaryPoint {
    /// Whether a roll-out has its cost, which is of the size `unit`.
    fn agrees_with(&self, candidate: &Candidate, unit: f64) -> bool {
        (candidate.cost - self.cost).abs() <= AGREEMENT * unit
    }
}

pub(super) struct Polish<'a, M: Observable> {
    plant: &'a Plant<M>,
    task: &'a Task,
    settings: &'a ControlSettings,
    watch: &'a Watch,
    tolerance: f64,
    safeguards: Safeguards,
    work: f64,
    waste: f64,
    /// The rounds in a row that have gained nothing.
    setbacks: usize,
    /// The last stationary point, and its roll-out.
    proved: Option<(StationaryPoint, Candidate)>,
    /// The candidates on the way. The last may turn out to be on a knife edge.
    pub trail: Vec<Candidate>,
}

impl<'a, M: Observable> Polish<'a, M> {
    pub fn new(
        plant: &'a Plant<M>,
        task: &'a Task,
        settings: &'a ControlSettings,
        watch: &'a Watch,
    ) -> Self {
        Self {
            plant,
            task,
            settings,
            watch,
            tolerance: FIRST_TOLERANCE,
            safeguards: Safeguards::default(),
            work: 0.0,
            waste: 0.0,
            setbacks: 0,
            proved: None,
            trail: Vec::new(),
        }
    }

    /// Improves a candidate. Returns a proof if it ends as the roll-out of a stationary point.
    pub fn run(&mut self, candidate: &mut Candidate) -> Option<StationaryPoint> {
        let (task, watch) = (self.task, self.watch);
        Sequence::can_state(&self.plant.whole, self.task).then_some(())?;
        let mut descent =
            Descent::new(self.plant, task, resolution(task, FINEST, &candidate.motion), watch);
        let mut exact =
            Exact::new(self.plant, task, Accuracy { tolerance: TOLERANCE, ..ROUGH }, watch);
        while self.setbacks < SETBACKS
            && let Some(answer) = self.solve(&mut descent, candidate)
        {
            let flow = match std::mem::take(&mut self.safeguards.has_pairs) {
                false => self.step_on_sequence(&answer, candidate, &mut descent, &mut exact),
                true => self.step_among_branches(&answer, candidate, &mut descent, &mut exact),
            };
            if flow.is_break() {
                break;
            }
        }
        let ceiling = candidate.cost + PREMIUM * candidate.cost.abs();
        let (proof, plan) = self.proved.take().filter(|(_, plan)| plan.cost <= ceiling)?;
        *candidate = Candidate { iterations: candidate.iterations, ..plan };
        Some(proof)
    }

    /// Takes in the answer of a fixed contact sequence, and adapts the region of trust. Once that
    /// has settled, the next solve has pairs, if the contacts' laws allow.
    fn step_on_sequence(
        &mut self,
        answer: &Answer,
        candidate: &mut Candidate,
        descent: &mut Descent,
        exact: &mut dyn Dynamics,
    ) -> ControlFlow<()> {
        let unit = candidate.unit();
        let next = self.follow(answer, candidate, descent, exact);
        let promised = answer.proof.map(|proof| (candidate.cost - proof.cost) / unit);
        let agrees = |proof: &StationaryPoint| {
            next.as_ref().is_some_and(|next| proof.agrees_with(next, unit))
        };
        let confirmed = answer.proof.filter(agrees);
        let gain = gain(candidate, next.as_ref());
        self.accept(candidate, next, gain);
        match confirmed {
            None => self.tighten(gain, promised),
            Some(_) if answer.confined => self.safeguards.widen(TRUST_FACTOR.recip()),
            Some(proof) => {
                self.proved = Some((proof, candidate.clone()));
                if gain < LITTLE_GAIN {
                    if !Sequence::has_pairs(&self.plant.whole) {
                        return ControlFlow::Break(());
                    }
                    self.safeguards.has_pairs = true;
                    self.setbacks = 0;
                }
            }
        }
        ControlFlow::Continue(())
    }

    /// Takes in the answer of a solve with pairs. Either it leads to a better contact sequence, or
    /// the polish ends, perhaps with a stronger kind of stationarity.
    fn step_among_branches(
        &mut self,
        answer: &Answer,
        candidate: &mut Candidate,
        descent: &mut Descent,
        exact: &mut dyn Dynamics,
    ) -> ControlFlow<()> {
        let unit = candidate.unit();
        if answer.proof.is_none_or(|proof| proof.cost > candidate.cost - AGREEMENT * unit) {
            let same =
                answer.proof.filter(|own| own.agrees_with(candidate, unit) && !answer.confined);
            if let Some(((proof, _), same)) = self.proved.as_mut().zip(same) {
                proof.kind = same.kind;
            }
            return ControlFlow::Break(());
        }
        let next = self.follow(answer, candidate, descent, exact);
        let gain = gain(candidate, next.as_ref());
        if gain <= AGREEMENT {
            return ControlFlow::Break(());
        }
        self.accept(candidate, next, gain);
        ControlFlow::Continue(())
    }

    /// Moves on to the next candidate, if there is one.
    fn accept(&mut self, candidate: &mut Candidate, next: Option<Candidate>, gain: f64) {
        self.trail.extend(next.map(|next| std::mem::replace(candidate, next)));
        self.setbacks = if gain > AGREEMENT { 0 } else { self.setbacks + 1 };
    }

    /// Answers a roll-out that disagrees with its solution. The gains are shares of the cost.
    fn tighten(&mut self, gain: f64, promised: Option<f64>) {
        match promised {
            // The switches move too freely for the solver to follow, or the margins leave no room.
            None => {
                self.safeguards.equilibration /= TRUST_FACTOR.powi(2);
                self.safeguards.kept *= TRUST_FACTOR;
            }
            Some(promised) if gain < POOR_RATIO * promised => {
                self.safeguards.widen(TRUST_FACTOR);
                self.safeguards.equilibration /= TRUST_FACTOR;
            }
            Some(_) => {}
        }
        if gain < LITTLE_GAIN {
            self.tolerance = (TRUST_FACTOR.powi(2) * self.tolerance).max(TOLERANCE);
        }
    }

    /// The roll-out of an answer, if that is no worse than the candidate. One that leaves its
    /// sequence between the stages is taken only part of the way.
    fn follow(
        &self,
        answer: &Answer,
        candidate: &Candidate,
        descent: &mut Descent,
        exact: &mut dyn Dynamics,
    ) -> Option<Candidate> {
        let slack = AGREEMENT * candidate.unit();
        let before = descent.violation(&candidate.motion);
        [1.0, TRUST_FACTOR].into_iter().find_map(|share| {
            let motion = candidate.motion.towards(self.task, &answer.motion, share);
            let mut next = Candidate { motion, damping: FIRST_DAMPING, ..candidate.clone() };
            descent.transfer(&mut next, Some(&mut *exact));
            let Some(proof) = answer.proof.filter(|_| share == 1.0 && next.cost.is_finite()) else {
                return (next.cost < candidate.cost).then_some(next);
            };
            let mends = descent.violation(&next.motion) < MENDED * before;
            if !mends && next.cost > proof.cost + slack {
                descent.improve(&mut next, TRUE_ITERATIONS, GAIN, Some(&mut *exact));
            }
            (mends || next.cost < candidate.cost + slack).then_some(next)
        })
    }

    /// Solves the program about a candidate's roll-out, unless the work is spent.
    fn solve(&mut self, descent: &mut Descent, candidate: &mut Candidate) -> Option<Answer> {
        let (task, stages, safeguards) =
            (self.task, self.settings.stages.max(LEAST_STAGES), self.safeguards);
        let accuracy = Accuracy { stages, tolerance: self.tolerance, ..ROUGH };
        let mut exact =
            Exact::new(self.plant, task, accuracy, self.watch).recording(self.settings.elements);
        let (mut base, unit) = (candidate.clone(), candidate.unit());
        descent.transfer(&mut base, Some(&mut exact));
        let intervals = exact.intervals.filter(|_| base.cost < candidate.cost + unit)?;
        let left = f64::min(MOST_WORK - self.work, MOST_WASTE - self.waste);
        // A solve is not begun unless the work that is left pays for half of it.
        let affordable =
            |terms: usize| Some(left as usize / terms).filter(|own| 2 * own >= ITERATIONS);
        // The dynamics alone have this many terms, so most that is too large is never stated.
        affordable(intervals.iter().map(Vec::len).sum::<usize>() * stages.pow(2) * task.width())?;

        let mut sequence =
            Sequence::new(self.plant, task, &base.motion, &intervals, stages, unit, safeguards)?;
        if safeguards.has_pairs && sequence.pairs == 0 {
            let proof = Some(StationaryPoint { cost: candidate.cost, kind: Stationarity::Strong });
            return Some(Answer { motion: base.motion, proof, confined: false });
        }
        let mut problem = sequence.transcription.finish();
        // The start is all but feasible and near its optimum, so the barrier starts small.
        let settings = Settings::default()
            .tolerance(TOLERANCE)
            .initial_barrier(TOLERANCE)
            .max_iterations(affordable(problem.terms())?.min(ITERATIONS))
            .thorough(safeguards.has_pairs);
        let mut first = None;
        let mut monitor = |now: &Iteration| {
            let (cost, violation) = *first.get_or_insert((now.objective, now.infeasibility));
            let is_stalled = now.number == STALLED
                && now.objective >= cost
                && now.infeasibility > (0.5 * violation).max(TOLERANCE);
            if is_stalled { ControlFlow::Break(()) } else { self.watch.flow() }
        };
        let solution = Solver::new(settings).solve_with(&mut problem, None, &mut monitor).ok()?;
        candidate.iterations += solution.iterations();
        let work = (problem.terms() * solution.iterations().max(1)) as f64;
        self.work += work;
        self.waste += if solution.status() == Status::Solved { 0.0 } else { work };
        let kind = match solution.stationarity().filter(|_| safeguards.has_pairs) {
            Some(tangere_solver::Stationarity::Strong) => Stationarity::Strong,
            Some(_) if solution.is_b_stationary() => Stationarity::Bouligand,
            _ => Stationarity::Sequence,
        };
        let proof =
            StationaryPoint { cost: sequence.cost(solution.objective(), solution.x()), kind };
        Some(Answer {
            motion: sequence.motion(solution.x()),
            proof: (solution.status() == Status::Solved).then_some(proof),
            confined: sequence.is_confined(solution.x()),
        })
    }
}

/// What the next candidate saves, as a share of the cost.
fn gain(candidate: &Candidate, next: Option<&Candidate>) -> f64 {
    next.map_or(0.0, |next| (candidate.cost - next.cost) / candidate.unit())
}
