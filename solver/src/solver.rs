//! The entry point.

use std::fmt;
use std::ops::ControlFlow;

use crate::form::{Form, Point};
use crate::interior::Context;
use crate::linear::Kkt;
use crate::monitor::Monitor;
use crate::report::report;
use crate::search::Search;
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
        let start = starting_point(&mut form, warm_start)?;
        let warm = warm_start.is_some_and(|start| start.row_multipliers.is_some());

        let [kkt, spare] = std::mem::take(&mut self.systems);
        let context = Context {
            form,
            kkt,
            monitor,
            tolerance: settings.tolerance,
            acceptable: settings.acceptable(),
        };
        let mut search = Search::new(context, spare, settings);
        let (best, outcome) = search.run(&start, warm);
        let mut solution = report(best, outcome, settings, search.context.form.user.maximize);
        solution.iterations = search.context.monitor.iterations;

        self.systems = [search.context.kkt, search.spare];
        Ok(solution)
    }
}

/// Scales the form at the start, and states the start in it.
fn starting_point(form: &mut Form, warm_start: Option<&WarmStart>) -> Result<Point, Error> {
    let user = &form.user;
    let x: Vec<f64> = user
        .start
        .iter()
        .enumerate()
        .map(|(j, x)| x.max(user.lower[j]).min(user.upper[j]))
        .collect();
    form.scale_at(&x);
    let mut point =
        Point { x: form.lift(&x), y: vec![0.0; form.rows()], z: vec![0.0; form.variables()] };
    let factor = form.objective_scale * if form.user.maximize { -1.0 } else { 1.0 };
    let usable = |multiplier: f64| {
        if multiplier.is_finite() { factor * multiplier } else { 0.0 }
    };
    if let Some(z) = warm_start.and_then(|start| start.bound_multipliers.as_ref()) {
        Error::check_size("the warm start's bound multipliers", z.len(), x.len())?;
        point.z.iter_mut().zip(z).for_each(|(scaled, &z)| *scaled = usable(z));
    }
    if let Some(y) = warm_start.and_then(|start| start.row_multipliers.as_ref()) {
        Error::check_size("the warm start's row multipliers", y.len(), form.user_rows())?;
        for (row, &y) in y.iter().enumerate() {
            point.y[row] = usable(y) / form.row_scale[row];
        }
        for (z, slack) in point.z[x.len()..].iter_mut().zip(&form.slacks) {
            *z = slack.sign * usable(y[slack.row]);
        }
    }
    point.z.iter_mut().zip(&form.units).for_each(|(z, unit)| *z *= unit);
    Ok(point)
}
