//! Scholtes' relaxation of an MPCC of elements, by the interior-point method.

use std::ops::ControlFlow;

use tangere_solver::{Iteration, Problem, Settings, Solution, Solver};

/// Where a relaxation starts, and when it ends.
#[derive(Clone, Copy)]
pub(crate) struct Relaxation {
    /// The first sigma, and the first barrier parameter.
    pub sigma: f64,
    pub barrier: f64,
    pub tolerance: f64,
    pub iterations: usize,
}

impl Relaxation {
    /// Follows it from the problem's own start, until `monitor` breaks at the latest. It takes one path
    /// and seeks no certificate, as each caller judges the motion itself, and has other starts to try.
    pub fn follow(
        self,
        solver: &mut Solver,
        problem: &mut impl Problem,
        mut monitor: impl FnMut(&Iteration) -> ControlFlow<()>,
    ) -> Option<Solution> {
        let settings =
            Settings::default().tolerance(self.tolerance).max_iterations(self.iterations);
        let settings = settings.initial_relaxation(self.sigma).initial_barrier(self.barrier);
        solver.set_settings(settings.thorough(false));
        solver.solve_with(problem, None, &mut monitor).ok()
    }
}
