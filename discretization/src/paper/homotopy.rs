//! The way from zero input to a solution of the whole horizon's MPCC.
//!
//! Scholtes' relaxation alone takes thousands of iterations on that problem, as each cross
//! complementarity ties a whole element. So the early relaxations are those of coarser MPCCs of the
//! same task: of one stage without switch detection, which settles the contact sequence, and then
//! of two stages.

use std::ops::ControlFlow;
use std::sync::Arc;

use tangere_solver::{Iteration, Phase, Settings, Solution, Solver};

use super::horizon::{Horizon, Path, SHORTEST, Stated, Unknowns};
use super::lagrangian::Lagrangian;
use super::record::Mpcc;
use super::transcription::Scheme;
use crate::monitor::{Progress, Watch};
use crate::outcome::Status;
use crate::radau::MAX_STAGES;

/// The solver's target, on the scaled problem.
const TOLERANCE: f64 = 1e-6;
/// On a branch, it stops at these residuals of the rows and of stationarity. The multipliers of an
/// MPCC are not unique, and the last digits of stationarity can take hundreds of iterations.
const ENOUGH: [f64; 2] = [5e-7, 2e-5];
/// A coarser MPCC hands over once sigma is below this.
const HANDOVER: f64 = 5e-5;

/// One MPCC on the way.
#[derive(Clone, Copy)]
struct Leg {
    /// The most stages, or none for one stage without switch detection.
    stages: Option<usize>,
    /// The faces of a pair are held to one active set within this many units of a gap.
    near: f64,
    /// The first sigma and the first barrier parameter.
    sigma: f64,
    barrier: f64,
    iterations: usize,
}

const FIRST: Leg = Leg { stages: None, near: 0.0, sigma: 1.0, barrier: 0.1, iterations: 3000 };

/// Two stages, and then all.
const fn route(near: [f64; 2], sigma: [f64; 2], barrier: [f64; 2], iterations: usize) -> [Leg; 2] {
    [
        Leg { stages: Some(2), near: near[0], sigma: sigma[0], barrier: barrier[0], iterations },
        Leg {
            stages: Some(MAX_STAGES),
            near: near[1],
            sigma: sigma[1],
            barrier: barrier[1],
            iterations,
        },
    ]
}

/// Which local solution a route heads for is chaotic, and one that is reached at all is mostly
/// reached soon. So a slow route is left for the next.
const ROUTES: [[Leg; 2]; 3] = [
    route([0.1, 0.01], [1e-2, 2e-4], [1e-4, 2e-5], 600),
    route([1.0, 1.0], [1e-3, 1e-4], [1e-5, 1e-6], 600),
    route([0.01, 0.01], [1e-1, 1e-3], [1e-3, 1e-4], 3000),
];

impl Horizon<'_> {
    /// Solves the MPCC. Returns its record and its motion, however the solver ended.
    pub fn solve(&self, watch: &Watch) -> (Mpcc, Path) {
        let system = Arc::new(Lagrangian::new(self.system));
        let mut record = Mpcc::new(system.clone(), self.start.clone());
        let mut rough = self.first_unknowns(&system, 1);
        self.follow(FIRST, &mut rough, &mut record, watch);
        let mut unknowns = rough.clone();
        for route in ROUTES {
            unknowns.clone_from(&rough);
            for leg in route {
                self.refine(&system, &mut unknowns, self.stages.min(leg.stages.unwrap_or(1)));
                self.follow(leg, &mut unknowns, &mut record, watch);
            }
            if record.status == Status::Solved || watch.check().is_err() {
                break;
            }
        }
        let path = self.write_down(&mut record, unknowns);
        (record, path)
    }

    /// Moves the unknowns along a leg, and makes its end that of the record.
    fn follow(&self, leg: Leg, unknowns: &mut Unknowns<f64>, record: &mut Mpcc, watch: &Watch) {
        (record.objective, record.complementarity) = (f64::NAN, f64::NAN);
        record.status = watch.check().err().map_or(Status::Failed, |halt| halt.status());
        if record.status != Status::Failed {
            return;
        }
        let scheme = leg.stages.map_or(Scheme::Stages, |_| Scheme::Switches { shortest: SHORTEST });
        let stated = self.state(&record.system, unknowns, scheme, leg.near);
        (record.variables, record.pairs) = (stated.variables, stated.pairs);
        let Some(solution) = relax(&stated, leg, record.iterations, watch) else { return };
        *unknowns = stated.read(solution.x());
        let uneven = unknowns.elements.iter().map(|element| (element.share - 1.0).powi(2));
        record.objective = solution.objective() - self.equilibration() * uneven.sum::<f64>();
        record.iterations += solution.iterations();
        record.complementarity = solution.complementarity();
        record.status = match solution.status() {
            tangere_solver::Status::Solved if leg.is_last() => Status::Solved,
            tangere_solver::Status::Infeasible => Status::Infeasible,
            _ => watch.check().err().map_or(Status::Failed, |halt| halt.status()),
        };
    }
}

impl Leg {
    fn is_last(self) -> bool {
        self.stages == Some(MAX_STAGES)
    }
}

fn relax(stated: &Stated, leg: Leg, spent: usize, watch: &Watch) -> Option<Solution> {
    let settings = Settings::default()
        .tolerance(TOLERANCE)
        .initial_relaxation(leg.sigma)
        .initial_barrier(leg.barrier)
        .max_iterations(leg.iterations)
        .thorough(false);
    let mut monitor = |iteration: &Iteration| {
        let (sigma, iterations) = (iteration.relaxation, spent + iteration.number);
        let fraction = leg.stages.map_or(0.1, |_| if leg.is_last() { 0.5 } else { 0.3 });
        watch.report(Progress { phase: "relaxing", fraction, iterations, objective: None });
        let hands_over = !leg.is_last() && 0.0 < sigma && sigma < HANDOVER;
        let is_enough = iteration.phase == Phase::Crossover
            && iteration.infeasibility <= ENOUGH[0]
            && iteration.dual_infeasibility <= ENOUGH[1];
        if hands_over || is_enough { ControlFlow::Break(()) } else { watch.flow() }
    };
    Solver::new(settings).solve_with(&mut stated.model.compile().ok()?, None, &mut monitor).ok()
}
