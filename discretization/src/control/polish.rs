//! Solves FESD-J about a candidate, by the interior-point method.
//!
//! This is a trust-region method over contact sequences. Each round solves the smooth program of the
//! present sequence, and rolls the solution out. That roll-out has its own sequence, in which phases
//! that shrank away are gone. Once a round gains nothing more, the contacts that are about to open
//! become complementarity pairs, and the solver itself looks for a better branch.

use tangere_model::kernel::tree::Observable;
use tangere_solver::{Settings, Solver, Status};

use super::descent::{Candidate, Descent};
use super::exact::Exact;
use super::ladder::{GAIN, TOP, level};
use super::models::{Accuracy, ROUGH};
use super::motion::{Dynamics, Motion};
use super::plan::Stationarity;
use super::plant::Plant;
use super::sequence::{Restraint, Sequence};
use super::task::Task;
use crate::monitor::Watch;
use crate::settings::ControlSettings;

/// The share of the cost within which the solver's solution and its roll-out agree.
pub(super) const AGREEMENT: f64 = 2e-3;
/// A solution that gains less than this share, and is inside the region of trust, is the last of its sequence.
const SETTLED: f64 = 0.05;
/// A stationary plan is preferred to one that is cheaper by less than this share.
const PREMIUM: f64 = 0.01;
/// The polish ends after so many rounds in a row that gain nothing.
const SETBACKS: usize = 5;
/// The polish ends when its iterations, times the stages, times the square of the coordinates, reach
/// this. With joints they count [`JOINTED`] times, as the dynamics then have second derivatives.
const MOST_WORK: f64 = 3e6;
const JOINTED: f64 = 30.0;
/// The tolerance that lays the elements: at first, and at the least. It tightens while the roll-out disagrees.
const TOLERANCES: [f64; 2] = [1e-3, 1e-6];
/// The solver's tolerance.
const SOLVED: f64 = 1e-6;
/// The iterations of one solve. A longer one gains more from a fresh sequence than from going on.
const ITERATIONS: usize = 40;
/// The same with pairs, where the solver goes through several branches.
const PAIRED_ITERATIONS: usize = 60;
/// The steps of the descent that may bring a roll-out back to its solution.
const CORRECTIONS: usize = 3;
/// The region of trust shrinks by this factor after a poor roll-out, and grows back after a good one.
const TRUST_FACTOR: f64 = 0.4;
/// A roll-out that disagrees within a region as small as this does so for another reason.
const LEAST_TRUST: f64 = 0.02;

/// A solution of the FESD-J problem, or the solver's last iterate.
struct Answer {
    motion: Motion,
    /// What the solver proved, if it converged.
    proof: Option<Proof>,
    /// Whether it ended on the edge of the region that the sequence is trusted in.
    confined: bool,
}

/// A stationary point.
#[derive(Clone, Copy, Debug)]
pub(super) struct Proof {
    pub cost: f64,
    pub kind: Stationarity,
}

pub(super) struct Polish<'a, M: Observable> {
    plant: &'a Plant<M>,
    task: &'a Task,
    settings: &'a ControlSettings,
    watch: &'a Watch,
    tolerance: f64,
    restraint: Restraint,
    work: f64,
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
            tolerance: TOLERANCES[0],
            restraint: Restraint::default(),
            work: 0.0,
            trail: Vec::new(),
        }
    }

    /// Improves a candidate. Returns a proof if it ends as the roll-out of a stationary point.
    pub fn run(&mut self, candidate: &mut Candidate) -> Option<Proof> {
        let (task, watch) = (self.task, self.watch);
        Sequence::can_state(&self.plant.whole).then_some(())?;
        let mut descent =
            Descent::new(self.plant, task, level(task, TOP, &candidate.motion), watch);
        let mut exact =
            Exact::new(self.plant, task, Accuracy { tolerance: TOLERANCES[1], ..ROUGH }, watch);
        let (mut proved, mut setbacks) = (None::<(Proof, Candidate)>, 0);
        while setbacks < SETBACKS
            && self.restraint.trust > LEAST_TRUST
            && let Some(answer) = self.solve(&mut descent, candidate)
        {
            let unit = candidate.unit();
            let is_near = |proof: &Proof, cost: f64| (cost - proof.cost).abs() <= AGREEMENT * unit;
            let had_pairs = std::mem::take(&mut self.restraint.has_pairs);
            if had_pairs
                && answer.proof.is_none_or(|proof| proof.cost > candidate.cost - AGREEMENT * unit)
            {
                let better =
                    answer.proof.filter(|proof| is_near(proof, candidate.cost) && !answer.confined);
                proved
                    .iter_mut()
                    .zip(better)
                    .for_each(|((proof, _), better)| proof.kind = better.kind);
                break;
            }
            let next = self.follow(&answer, candidate, &mut descent, &mut exact);
            let gain = next.as_ref().map_or(0.0, |next| (candidate.cost - next.cost) / unit);
            let proof = answer
                .proof
                .filter(|own| next.as_ref().is_some_and(|next| is_near(own, next.cost)));
            if had_pairs && gain <= AGREEMENT {
                break;
            }
            let promised = answer.proof.map(|proof| (candidate.cost - proof.cost) / unit);
            self.trail.extend(next.map(|next| std::mem::replace(candidate, next)));
            setbacks = if gain > AGREEMENT { 0 } else { setbacks + 1 };
            match proof {
                _ if had_pairs => {}
                Some(_) if answer.confined => self.restraint.widen(TRUST_FACTOR.recip()),
                Some(proof) => {
                    proved = Some((proof, candidate.clone()));
                    if gain < SETTLED {
                        self.restraint.has_pairs = Sequence::has_pairs(&self.plant.whole);
                        setbacks = if self.restraint.has_pairs { 0 } else { usize::MAX };
                    }
                }
                None => self.restrain(gain, promised),
            }
        }
        let (proof, plan) = proved
            .filter(|(_, plan)| plan.cost <= candidate.cost + PREMIUM * candidate.cost.abs())?;
        *candidate = Candidate { iterations: candidate.iterations, ..plan };
        Some(proof)
    }

    /// Answers a roll-out that disagrees with its solution. The gains are shares of the cost.
    fn restrain(&mut self, gain: f64, promised: Option<f64>) {
        match promised {
            // The switches move too freely for the solver to follow, or the margins leave no room.
            None => {
                self.restraint.equilibration *= 10.0;
                self.restraint.kept *= TRUST_FACTOR;
            }
            Some(promised) if gain < 0.5 * promised => {
                self.restraint.widen(TRUST_FACTOR);
                self.restraint.equilibration /= TRUST_FACTOR;
            }
            Some(_) => {}
        }
        if gain < SETTLED {
            self.tolerance = (0.1 * self.tolerance).max(TOLERANCES[1]);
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
            let mut next = Candidate { motion, damping: 1.0, ..candidate.clone() };
            descent.carry(&mut next, Some(&mut *exact));
            let Some(proof) = answer.proof.filter(|_| share == 1.0 && next.cost.is_finite()) else {
                return (next.cost < candidate.cost).then_some(next);
            };
            let mends = descent.violation(&next.motion) < 0.1 * before;
            if !mends && next.cost > proof.cost + slack {
                descent.improve(&mut next, CORRECTIONS, GAIN, Some(&mut *exact));
            }
            (mends || next.cost < candidate.cost + slack).then_some(next)
        })
    }

    /// Solves the program about a candidate's roll-out, unless the work is spent.
    fn solve(&mut self, descent: &mut Descent, candidate: &mut Candidate) -> Option<Answer> {
        let (task, stages, restraint) = (self.task, self.settings.stages.max(2), self.restraint);
        let accuracy = Accuracy { stages, tolerance: self.tolerance, ..ROUGH };
        let mut exact =
            Exact::new(self.plant, task, accuracy, self.watch).recording(self.settings.elements);
        let (mut base, unit) = (candidate.clone(), candidate.unit());
        descent.follow(&mut base, &mut exact);
        let intervals = exact.intervals.filter(|_| base.cost < candidate.cost + unit)?;
        let weight = if task.layout().is_linear { 1.0 } else { JOINTED };
        let work = weight
            * (intervals.iter().map(Vec::len).sum::<usize>() * stages * task.size().pow(2)) as f64;
        let affordable = ((MOST_WORK - self.work) / work) as usize;
        (2 * affordable >= ITERATIONS).then_some(())?;

        let mut sequence =
            Sequence::new(self.plant, task, &base.motion, &intervals, stages, (unit, restraint))?;
        if restraint.has_pairs && sequence.pairs == 0 {
            let proof = Some(Proof { cost: candidate.cost, kind: Stationarity::Strong });
            return Some(Answer { motion: base.motion, proof, confined: false });
        }
        let iterations = if restraint.has_pairs { PAIRED_ITERATIONS } else { ITERATIONS };
        // The start is all but feasible and near its optimum, so the barrier starts small.
        let settings = Settings::default()
            .tolerance(SOLVED)
            .initial_barrier(SOLVED)
            .max_iterations(affordable.min(iterations))
            .thorough(restraint.has_pairs);
        let mut problem = sequence.transcription.finish();
        let solution = Solver::new(settings)
            .solve_with(&mut problem, None, &mut |_| self.watch.flow())
            .ok()?;
        candidate.iterations += solution.iterations();
        self.work += work * solution.iterations().max(1) as f64;
        let kind = match solution.stationarity().filter(|_| restraint.has_pairs) {
            Some(tangere_solver::Stationarity::Strong) => Stationarity::Strong,
            Some(_) if solution.is_b_stationary() => Stationarity::Bouligand,
            _ => Stationarity::Sequence,
        };
        let proof = Proof { cost: sequence.cost(solution.objective(), solution.x()), kind };
        Some(Answer {
            motion: sequence.motion(solution.x()),
            proof: (solution.status() == Status::Solved).then_some(proof),
            confined: sequence.is_confined(solution.x()),
        })
    }
}
