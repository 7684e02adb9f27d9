//! The entry point.

use std::fmt;
use std::ops::ControlFlow;

use crate::form::Form;
use crate::interior::Context;
use crate::linear::Kkt;
use crate::monitor::Monitor;
use crate::report::report;
use crate::search::{Search, Start};
use crate::{Error, Iteration, Problem, Settings, Solution, WarmStart};

/// Solves problems one after another.
///
/// When a problem has the structure of the one before, the order of elimination, the symbolic
/// factorisation and their buffers are used again. Results then differ from a new solver's by
/// round-off.
#[derive(Default)]
pub struct Solver {
    settings: Settings,
    /// The systems of the relaxed problem and of the last branch.
    systems: [Kkt; 2],
}

impl fmt::Debug for Solver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solver").field("settings", &self.settings).finish_non_exhaustive()
    }
}

impl Solver {
    /// A solver with these settings, which are checked when it solves.
    pub fn new(settings: Settings) -> Self {
        Self { settings, systems: Default::default() }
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
    /// As for [`solve`](Self::solve), or if the warm start has the wrong size or is not finite.
    pub fn solve_with(
        &mut self,
        problem: &mut dyn Problem,
        warm_start: Option<&WarmStart>,
        watch: &mut dyn FnMut(&Iteration) -> ControlFlow<()>,
    ) -> Result<Solution, Error> {
        let settings = &self.settings;
        settings.validate()?;
        let monitor = Monitor::new(settings, watch);
        let mut structure = problem.structure();
        if let Some(warm_start) = warm_start {
            Error::check_size(
                "the warm start's variables",
                warm_start.x.len(),
                structure.start.len(),
            )?;
            structure.start.clone_from(&warm_start.x);
        }

        let mut form = Form::new(problem, structure.validated()?);
        let start = Start::new(&mut form, warm_start, settings)?;

        let [kkt, spare] = std::mem::take(&mut self.systems);
        let context = Context {
            form,
            kkt,
            monitor,
            tolerance: settings.tolerance,
            acceptable: settings.acceptable(),
        };
        let mut search = Search::new(context, spare, settings);
        let (best, outcome) = search.run(&start);
        let mut solution = report(best, outcome, settings, search.context.form.user.maximize);
        solution.iterations = search.context.monitor.iterations;

        self.systems = [search.context.kkt, search.spare];
        Ok(solution)
    }
}
