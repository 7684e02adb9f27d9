//! The entry point.

use std::fmt;
use std::ops::ControlFlow;
use std::time::Instant;

use crate::assess::Candidate;
use crate::form::Form;
use crate::interior::{Context, FAR_POINT, Outcome};
use crate::linear::Kkt;
use crate::monitor::Monitor;
use crate::report::Wording;
use crate::search::{Search, Start};
use crate::units::Units;
use crate::vector::{all_finite, max_abs};
use crate::{Error, Iteration, Problem, Settings, Solution, Structure, WarmStart};

/// A unit is stale if it is off by this factor, which is beyond what the tolerance has to spare.
const STALE: f64 = 1e6;
/// Units are chosen anew at most this often. A run takes a variable up to 1e20 times its unit, so
/// that is enough to come back from the smallest unit.
const MOST_RESCALINGS: usize = 4;

/// Solves problems one after another.
///
/// When a problem has the structure of the one before, the order of elimination, the symbolic
/// factorisation and their buffers are used again. Results then differ from a new solver's by
/// round-off.
#[derive(Default)]
pub struct Solver {
    settings: Settings,
    /// The KKT systems of the relaxed problem and of the last branch.
    relaxed: Kkt,
    branch: Kkt,
}

impl fmt::Debug for Solver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solver").field("settings", &self.settings).finish_non_exhaustive()
    }
}

impl Solver {
    /// A solver with these settings, which are checked when it solves.
    pub fn new(settings: Settings) -> Self {
        Self { settings, ..Self::default() }
    }

    /// Changes the settings, and keeps the symbolic factorisation.
    pub fn set_settings(&mut self, settings: Settings) {
        self.settings = settings;
    }

    /// Solves from the problem's own starting point.
    ///
    /// # Errors
    ///
    /// If a setting is out of range or the problem is malformed. A solve that starts always ends in
    /// a [`Solution`]; see its [`status`](Solution::status).
    pub fn solve(&mut self, problem: &mut dyn Problem) -> Result<Solution, Error> {
        self.solve_with(problem, None, &mut |_| ControlFlow::Continue(()))
    }

    /// Solves from an optional warm start. `watch` sees every iteration, and cancels by `Break`.
    ///
    /// # Errors
    ///
    /// As for [`solve`](Self::solve), or if the warm start has a wrong size or a point that is not
    /// finite. Multipliers that are not finite count as zero.
    pub fn solve_with(
        &mut self,
        problem: &mut dyn Problem,
        warm_start: Option<&WarmStart>,
        watch: &mut dyn FnMut(&Iteration) -> ControlFlow<()>,
    ) -> Result<Solution, Error> {
        self.settings.validate()?;
        let started = Instant::now();
        let mut structure = problem.structure();
        if let Some(warm_start) = warm_start {
            Error::check_size(
                "the warm start's variables",
                warm_start.x.len(),
                structure.start.len(),
            )?;
            structure.start.clone_from(&warm_start.x);
        }

        let Self { settings, relaxed, branch } = self;
        let mut job =
            Job { settings: settings.clone(), relaxed, branch, watch, started, iterations: 0 };
        let structure = job.prepare(structure)?;
        let wording = Wording::new(&structure);
        let ending = match problem.without_kinks(&structure.start) {
            None => job.solve(problem, structure, warm_start)?,
            Some(lifted) => job.solve_kinked(problem, structure, warm_start, &lifted)?,
        };
        Ok(Solution { iterations: job.iterations, ..wording.report(ending, settings) })
    }
}

/// The best point of a problem, and why the work on it ended.
pub(crate) struct Ending {
    pub best: Candidate,
    pub outcome: Outcome,
}

impl Ending {
    /// This ending with the best point of an earlier one, unless its own is better.
    pub fn or(self, earlier: Self, tolerance: f64) -> Self {
        let keeps =
            self.outcome == Outcome::Diverged || self.best.is_better_than(&earlier.best, tolerance);
        if keeps { self } else { Self { best: earlier.best, ..self } }
    }
}

/// One call of the solver, which may take several statements of its problem.
pub(crate) struct Job<'j> {
    pub settings: Settings,
    relaxed: &'j mut Kkt,
    branch: &'j mut Kkt,
    watch: &'j mut dyn FnMut(&Iteration) -> ControlFlow<()>,
    started: Instant,
    iterations: usize,
}

impl Job<'_> {
    /// Checks a structure, and gives it the Hessian that the settings ask for.
    pub fn prepare(&self, mut structure: Structure) -> Result<Structure, Error> {
        structure.memory = self.settings.memory;
        if structure.memory > 0 {
            structure.hessian = sprs::CsMat::eye(structure.start.len());
        }
        structure.validated()
    }

    /// Searches, and again for as long as the units prove wrong.
    pub fn solve(
        &mut self,
        problem: &mut dyn Problem,
        structure: Structure,
        warm_start: Option<&WarmStart>,
    ) -> Result<Ending, Error> {
        let monitor = Monitor::new(&self.settings, self.watch).since(self.started, self.iterations);
        let mut passes =
            Passes { settings: &self.settings, relaxed: self.relaxed, branch: self.branch };
        let mut pass = passes.search(Form::new(problem, structure), monitor, warm_start)?;
        for _ in 0..MOST_RESCALINGS {
            if !pass.has_stale_units(&self.settings) {
                break;
            }
            pass = passes.search_again(pass)?;
        }
        self.iterations = pass.monitor.iterations;
        Ok(Ending { best: pass.best, outcome: pass.outcome })
    }
}

/// What the searches on one statement share.
struct Passes<'p> {
    settings: &'p Settings,
    relaxed: &'p mut Kkt,
    branch: &'p mut Kkt,
}

impl Passes<'_> {
    /// Chooses units at the form's start, and searches in them.
    fn search<'a>(
        &mut self,
        mut form: Form<'a>,
        monitor: Monitor<'a>,
        warm_start: Option<&WarmStart>,
    ) -> Result<Pass<'a>, Error> {
        let settings = self.settings;
        let start = Start::new(&mut form, warm_start, settings)?;
        let (kkt, spare) = (std::mem::take(self.relaxed), std::mem::take(self.branch));
        let (tolerance, acceptable) = (settings.tolerance, settings.acceptable());
        let context = Context { form, kkt, monitor, tolerance, acceptable };
        let mut search = Search::new(context, spare, settings.clone());
        let (best, outcome) = search.run(&start);
        let Context { form, kkt, monitor, .. } = search.context;
        (*self.relaxed, *self.branch) = (kkt, search.spare);
        Ok(Pass { form, monitor, best, outcome })
    }

    /// Goes on from a pass's best point in the units there, and keeps the better of the two results.
    fn search_again<'a>(&mut self, earlier: Pass<'a>) -> Result<Pass<'a>, Error> {
        let Pass { form, monitor, best: mut first, outcome } = earlier;
        let mut pass = self.search(form.restarted_at(&first.solution.x), monitor, None)?;
        // In units that hide a variable, a point is as doubtful as on a plateau.
        let flat = std::mem::replace(&mut first.flat, true);
        if !pass.best.is_better_than(&first, self.settings.acceptable()) {
            pass.best = Candidate { flat, ..first };
            if !matches!(pass.outcome, Outcome::Interrupted(_)) {
                pass.outcome = outcome;
            }
        }
        Ok(pass)
    }
}

/// A search in one set of units, and what it found.
struct Pass<'a> {
    form: Form<'a>,
    monitor: Monitor<'a>,
    best: Candidate,
    outcome: Outcome,
}

impl Pass<'_> {
    /// Whether the units from the start are so far from those at the best point that the verdict is in
    /// doubt. One that is too small hides its variable's error, and any may have caused a failure.
    fn has_stale_units(&mut self, settings: &Settings) -> bool {
        let solved = self.best.is_solved(settings.acceptable());
        let may_retry = !solved
            && settings.thorough
            && !matches!(self.outcome, Outcome::Diverged | Outcome::Interrupted(_));
        let (form, x) = (&mut self.form, &self.best.solution.x);
        if !all_finite(x) {
            return false;
        }
        // A variable that has outgrown a tiny unit seems to diverge, or to be out of reach.
        let near = self.outcome == Outcome::Diverged && max_abs(x) < FAR_POINT;
        let has_outgrown = |(&unit, x): (&f64, &f64)| unit < 1.0 && x.abs() > STALE * unit;
        if (near || may_retry) && form.units.iter().zip(x).any(has_outgrown) {
            return true;
        }
        let may_hide = |unit: f64| solved && unit < 1.0;
        if !form.units.iter().any(|&unit| may_retry || may_hide(unit)) {
            return false;
        }
        let fresh = Units::new(form.problem, &form.user, x).variables;
        form.units.iter().zip(fresh).zip(x).any(|((&old, new), x)| {
            let ratio = new.max(x.abs()) / old.max(x.abs());
            may_hide(old) && ratio > STALE || may_retry && ratio.max(1.0 / ratio) > STALE
        })
    }
}
