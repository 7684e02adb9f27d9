//! From many starts to one plan.
//!
//! 1. The starts descend on the smoothed model. After each round the model gets finer and the
//!    poorer candidates are dropped.
//! 2. The finalists are carried over to the true dynamics under feedback, and descend there.
//! 3. The best is polished: the interior-point method solves FESD-J on its contact sequence.
//! 4. The result is replayed without feedback. If it does not hold, the next finalist is tried.

use rayon::prelude::*;
use tangere_solver::{Settings, Solver};

use super::cost::Prices;
use super::descent::{Candidate, Descent, Motion};
use super::exact::Exact;
use super::plan::{Plan, VIOLATION};
use super::sequence::Sequence;
use super::smooth::Level;
use super::starts::{self, Random};
use super::task::Task;
use crate::monitor::{Progress, Watch};
use crate::settings::ControlSettings;

/// A round on the smoothed model.
struct Round {
    /// The substeps, as a multiple of the coarsest.
    refinement: usize,
    /// The range of the contact forces, as a share of the smallest body.
    range: f64,
    iterations: usize,
    /// One in this many of the starts goes on.
    survivors: usize,
}

const ROUNDS: [Round; 4] = [
    Round { refinement: 1, range: 0.12, iterations: 12, survivors: 2 },
    Round { refinement: 1, range: 0.06, iterations: 25, survivors: 4 },
    Round { refinement: 2, range: 0.02, iterations: 30, survivors: 6 },
    Round { refinement: 4, range: 0.006, iterations: 25, survivors: 12 },
];
/// The model that gives the derivatives for the true dynamics.
const FINEST: Round = Round { refinement: 8, range: 0.002, iterations: 16, survivors: 0 };
/// The stages and the tolerance of the roll-outs that descend, and of the one that is the plan.
const ROUGH: (usize, f64) = (3, 1e-5);
const FINE: (usize, f64) = (4, 1e-11);

pub(super) struct Search<'a> {
    pub task: &'a Task,
    pub settings: &'a ControlSettings,
    pub watch: Watch,
    pub iterations: usize,
}

pub fn dbg() -> bool {
    std::env::var("DBG").is_ok()
}
pub fn env(n: &str, d: f64) -> f64 {
    std::env::var(n).map_or(d, |v| v.parse().unwrap())
}

impl<'a> Search<'a> {
    fn level(&self, round: &Round) -> Level {
        let task = self.task;
        // In a coarsest substep, a body travels about half of the smallest one.
        let travel = task.speed * task.horizon / task.intervals as f64;
        let coarsest = (2.0 * travel / task.length).ceil().clamp(2.0, 16.0) as usize;
        Level { substeps: coarsest * round.refinement, range: round.range * task.length }
    }

    fn is_constrained(&self) -> bool {
        let bounded = self
            .task
            .demands
            .iter()
            .any(|d| d.hard || d.bounds.iter().any(|bound| bound.is_finite()));
        bounded || !self.task.functions.is_empty()
    }

    /// A candidate whose cost is still to be found.
    pub fn candidate(&self, motion: Motion) -> Candidate {
        // The first penalty is what it costs to hold every input at its typical size.
        let task = self.task;
        let effort: f64 =
            task.inputs.iter().map(|input| input.weight * input.unit * input.unit).sum();
        let goals =
            task.demands.iter().zip(&task.units).map(|(d, unit)| d.terminal_weight * unit * unit);
        let scale = 3.0 * task.horizon * (effort + task.time_weight) + goals.sum::<f64>();
        let prices =
            Prices { multipliers: Vec::new(), penalty: if scale > 0.0 { scale } else { 1.0 } };
        Candidate { motion, prices, cost: f64::INFINITY, damping: 1.0, iterations: 0 }
    }

    /// The finalists of the starts numbered from `first`, the best first.
    pub fn explore(&mut self, first: usize) -> Vec<Candidate> {
        let (task, count, level) = (self.task, self.settings.starts, self.level(&ROUNDS[0]));
        let begin = |index: usize| {
            self.watch.check().ok()?;
            let mut descent = Descent::new(task, level, &self.watch);
            let mut candidate = self.candidate(starts::start(
                task,
                self.settings.seed,
                index,
                &mut descent.smooth,
            )?);
            candidate.cost = descent.total(&candidate.motion, &candidate.prices);
            Some(candidate)
        };
        let mut field: Vec<Candidate> =
            (first..first + count).into_par_iter().filter_map(begin).collect();
        for (number, round) in ROUNDS.iter().enumerate() {
            let t0 = std::time::Instant::now();
            field
                .par_iter_mut()
                .with_max_len(1)
                .for_each(|candidate| self.descend(candidate, round, number > 0));
            self.rank(&mut field, "exploring", 0.15 * (number + 1) as f64);
            if dbg() {
                eprintln!(
                    "round {number} {:?} it {} {:.4?}",
                    t0.elapsed(),
                    self.iterations,
                    field.iter().map(|c| c.cost).collect::<Vec<_>>()
                );
            }
            let best = field.first().map_or(0.0, |best| best.cost.abs());
            // Starts that have fallen into one minimum count once.
            field.dedup_by(|later, earlier| number > 0 && alike(task, later, earlier, best));
            field.truncate(count.div_ceil(round.survivors).max(2));
        }
        field
    }

    /// One round for one candidate, which may come from a coarser model.
    fn descend(&self, candidate: &mut Candidate, round: &Round, carried: bool) {
        if self.watch.check().is_err() {
            return;
        }
        let mut descent = Descent::new(self.task, self.level(round), &self.watch);
        if carried {
            descent.hold(candidate);
            descent.follow(candidate, None);
        }
        descent.improve(candidate, round.iterations, 3e-3, None);
        if self.is_constrained() && carried {
            descent.reprice(candidate, 4.0);
            descent.improve(candidate, round.iterations, 3e-3, None);
        }
    }

    /// Takes a guess through the finer rounds, without rivals.
    pub fn refine(&mut self, mut candidate: Candidate) -> Candidate {
        let mut descent = Descent::new(self.task, self.level(&ROUNDS[2]), &self.watch);
        candidate.cost = descent.total(&candidate.motion, &candidate.prices);
        ROUNDS[2..].iter().for_each(|round| self.descend(&mut candidate, round, true));
        self.iterations += std::mem::take(&mut candidate.iterations);
        candidate
    }

    fn rank(&mut self, field: &mut Vec<Candidate>, phase: &'static str, fraction: f64) {
        self.iterations += field
            .iter_mut()
            .map(|candidate| std::mem::take(&mut candidate.iterations))
            .sum::<usize>();
        field.retain(|candidate| candidate.cost.is_finite());
        field.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        self.report(phase, fraction, field.first().map(|best| best.cost));
    }

    fn report(&self, phase: &'static str, fraction: f64, objective: Option<f64>) {
        self.watch.report(Progress { phase, fraction, iterations: self.iterations, objective });
    }

    /// Carries candidates over to the true dynamics and improves them there, the best first.
    pub fn realise(&mut self, field: &mut Vec<Candidate>, iterations: Option<usize>) {
        let t0 = std::time::Instant::now();
        let iterations = iterations.unwrap_or(FINEST.iterations);
        field.par_iter_mut().with_max_len(1).filter(|_| self.watch.check().is_ok()).for_each(
            |candidate| {
                let mut descent = Descent::new(self.task, self.level(&FINEST), &self.watch);
                let mut exact = Exact::new(self.task, ROUGH.0, ROUGH.1, &self.watch.winding_up());
                descent.hold(candidate);
                descent.follow(candidate, Some(&mut exact));
                if dbg() {
                    eprintln!("  carried {:.4}", candidate.cost);
                }
                descent.improve(candidate, iterations, 3e-3, Some(&mut exact));
            },
        );
        self.rank(field, "refining", 0.75);
        if dbg() {
            eprintln!(
                "exact {:?} it {} {:.4?}",
                t0.elapsed(),
                self.iterations,
                field.iter().map(|c| c.cost).collect::<Vec<_>>()
            );
        }
    }

    /// Solves FESD-J on a candidate's contact sequence, and again on the sequence of the solution's
    /// roll-out while that pays. Returns the solver's objective if the candidate is its solution.
    pub fn polish(&mut self, candidate: &mut Candidate, rounds: usize) -> Option<f64> {
        let (task, watch) = (self.task, self.watch.clone());
        let mut descent = Descent::new(task, self.level(&FINEST), &watch);
        let (stages, mut stationary) = (self.settings.stages.max(2), None);
        descent.hold(candidate);
        for _ in 0..rounds {
            let t0 = std::time::Instant::now();
            let tolerance = env("PT", 1e-5);
            let mut exact =
                Exact::new(task, stages, tolerance, &watch).recording(self.settings.elements);
            let mut base = candidate.clone();
            descent.follow(&mut base, Some(&mut exact));
            let unit = base.cost.abs().max(1e-9 * base.prices.penalty);
            let Some(intervals) = exact.intervals.filter(|_| base.cost.is_finite()) else { break };
            let Some(mut sequence) = Sequence::new(task, &base.motion, &intervals, stages, unit)
            else {
                break;
            };
            let mut problem = sequence.transcription.finish();
            let settings = Settings::default()
                .tolerance(1e-7)
                .initial_barrier(env("MU", 1e-6))
                .max_iterations(env("MI", 60.) as usize)
                .thorough(false);
            let Ok(solution) = Solver::new(settings).solve_with(&mut problem, None, &mut |it| {
                if env("IT", 0.) > 0. {
                    eprintln!("{it:?}");
                }
                watch.flow()
            }) else {
                break;
            };
            self.iterations += solution.iterations();
            let mut next = Candidate { motion: sequence.motion(solution.x()), ..base };
            descent.hold(&next);
            descent.follow(&mut next, Some(&mut Exact::new(task, ROUGH.0, 0.1 * ROUGH.1, &watch)));
            let solved = solution.status() == tangere_solver::Status::Solved;
            if dbg() {
                eprintln!(
                    "polish {:?} n {} el {} sw {} {:?} it {} inf {:.1e} from {:.5} nlp {:.5} true {:.5}",
                    t0.elapsed(),
                    solution.x().len(),
                    intervals.iter().flatten().count(),
                    intervals.iter().flatten().filter(|p| p.ended_by.is_some()).count(),
                    solution.status(),
                    solution.iterations(),
                    solution.infeasibility(),
                    candidate.cost,
                    solution.objective() * unit,
                    next.cost
                );
            }
            let (before, after) =
                (descent.violation(&candidate.motion), descent.violation(&next.motion));
            let gain = (candidate.cost - next.cost) / unit;
            if !(next.cost.is_finite() && (gain > -1e-3 || (solved && after < 0.1 * before))) {
                break;
            }
            let agrees = solved && (next.cost - solution.objective() * unit).abs() <= 1e-3 * unit;
            (*candidate, stationary) = (next, solved.then_some(solution.objective() * unit));
            self.report("polishing", 0.9, Some(candidate.cost));
            if agrees && gain < 0.05 {
                break;
            }
        }
        stationary
    }

    /// Rolls a candidate out finely under feedback, which makes it a plan, and certifies that.
    ///
    /// A plan on a knife edge is moved off it by a small random change of its inputs.
    pub fn conclude(&mut self, mut candidate: Candidate) -> Plan {
        let t0 = std::time::Instant::now();
        let (task, watch) = (self.task, self.watch.winding_up());
        let mut descent = Descent::new(task, self.level(&FINEST), &watch);
        let mut exact = Exact::new(task, FINE.0, FINE.1, &watch);
        let (mut random, mut nudges) =
            (Random::new(self.settings.seed, 0), [1e-5, 1e-3].into_iter());
        loop {
            descent.hold(&candidate);
            descent.follow(&mut candidate, Some(&mut exact));
            for _ in 0..12 {
                if descent.violation(&candidate.motion) <= 0.3 * VIOLATION
                    || self.watch.check().is_err()
                {
                    break;
                }
                descent.reprice(&mut candidate, 8.0);
                descent.improve(&mut candidate, 6, 1e-9, Some(&mut exact));
                if dbg() {
                    eprintln!(
                        "  viol {:.1e} cost {:.5}",
                        descent.violation(&candidate.motion),
                        candidate.cost
                    );
                }
            }
            self.iterations += std::mem::take(&mut candidate.iterations);
            let plan = Plan::certify(task, candidate.clone(), &watch);
            if dbg() {
                eprintln!(
                    "conclude {:?} {:.5} drift {:.1e} growth {:.1e} holds {}",
                    t0.elapsed(),
                    plan.objective(),
                    plan.drift(),
                    plan.growth(),
                    plan.holds
                );
            }
            let Some(nudge) = nudges.next().filter(|_| !plan.holds && self.watch.check().is_ok())
            else {
                return plan;
            };
            for (u, input) in
                candidate.motion.inputs.iter_mut().flat_map(|u| u.iter_mut().zip(&task.inputs))
            {
                *u += nudge * input.unit * random.between(-1.0, 1.0);
            }
        }
    }
}

/// Whether two candidates have nearly the same cost and the same motion.
fn alike(task: &Task, a: &Candidate, b: &Candidate, scale: f64) -> bool {
    let close = |(a, b): (&Vec<f64>, &Vec<f64>)| {
        (0..task.size()).all(|k| (a[k] - b[k]).abs() < 0.15 * task.units[k])
    };
    (a.cost - b.cost).abs() < 0.05 * scale
        && a.motion.states.iter().zip(&b.motion.states).all(close)
}
