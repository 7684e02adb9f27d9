//! The way from zero input to a solution of the whole horizon's MPCC.
//!
//! Scholtes' relaxation alone takes thousands of iterations on that problem, as each cross
//! complementarity ties a whole element. So the early relaxations are those of coarser MPCCs of the
//! same task: of one stage without switch detection, which settles the contact sequence, and then
//! of two stages.

use std::ops::ControlFlow;
use std::sync::Arc;

use tangere_solver::{Iteration, Phase, Solution, Solver};

use super::horizon::{Horizon, Path, SHORTEST, Stated, Unknowns};
use super::lagrangian::Lagrangian;
use super::record::Mpcc;
use super::transcription::Scheme;
use crate::job::{Halt, Progress, Relaxation, Status, Watch};

/// The solver's target, on the scaled problem.
const TOLERANCE: f64 = 1e-6;
/// On a branch, it stops at these residuals of the rows and of stationarity. The multipliers of an
/// MPCC are not unique, and the last digits of stationarity can take hundreds of iterations.
const ENOUGH_PRIMAL: f64 = 5e-7;
const ENOUGH_DUAL: f64 = 2e-5;
/// A coarser MPCC hands over once sigma is below this.
const HANDOVER: f64 = 5e-5;

/// Which MPCC of the task is solved.
#[derive(Clone, Copy, PartialEq)]
enum Grid {
    /// One stage, without switch detection.
    Stepping,
    /// At most two stages.
    Coarse,
    /// The stages that were asked for.
    Full,
}

/// How one MPCC is stated and relaxed.
#[derive(Clone, Copy)]
struct Leg {
    /// The faces of a pair are held to one active set within this many units of a gap.
    near: f64,
    relaxation: Relaxation,
}

const fn leg(near: f64, [sigma, barrier]: [f64; 2], iterations: usize) -> Leg {
    Leg { near, relaxation: Relaxation { sigma, barrier, tolerance: TOLERANCE, iterations } }
}

/// The relaxations that lead from the solution without switch detection to the full one.
struct Schedule {
    coarse: Leg,
    full: Leg,
}

const STEPPING: Leg = leg(0.0, [1.0, 0.1], 3000);

/// Which local solution a schedule heads for is chaotic, and one that is reached at all is mostly
/// reached soon. So a slow schedule is left for the next.
const SCHEDULES: [Schedule; 3] = [
    Schedule { coarse: leg(0.1, [1e-2, 1e-4], 600), full: leg(0.01, [2e-4, 2e-5], 600) },
    Schedule { coarse: leg(1.0, [1e-3, 1e-5], 600), full: leg(1.0, [1e-4, 1e-6], 600) },
    Schedule { coarse: leg(0.01, [1e-1, 1e-3], 3000), full: leg(0.01, [1e-3, 1e-4], 3000) },
];

impl Horizon<'_> {
    /// Solves the MPCC. Returns its record and its motion, however the solver ended.
    pub fn solve(&self, watch: &Watch) -> (Mpcc, Path) {
        let system = Arc::new(Lagrangian::new(self.system));
        let mut record = Mpcc::new(system.clone(), self.start.clone());
        let mut rough = self.first_unknowns(&system, 1);
        self.follow(Grid::Stepping, STEPPING, &mut rough, &mut record, watch);
        let mut unknowns = rough.clone();
        for Schedule { coarse, full } in SCHEDULES {
            unknowns.clone_from(&rough);
            self.refine(&system, &mut unknowns, self.stages.min(2));
            self.follow(Grid::Coarse, coarse, &mut unknowns, &mut record, watch);
            self.refine(&system, &mut unknowns, self.stages);
            self.follow(Grid::Full, full, &mut unknowns, &mut record, watch);
            if record.status == Status::Solved || watch.check().is_err() {
                break;
            }
        }
        let path = self.write_down(&mut record, unknowns);
        (record, path)
    }

    /// Moves the unknowns along a relaxation, and makes its end that of the record.
    fn follow(
        &self,
        grid: Grid,
        leg: Leg,
        unknowns: &mut Unknowns<f64>,
        record: &mut Mpcc,
        watch: &Watch,
    ) {
        let unsolved = || watch.check().err().map_or(Status::Failed, Halt::status);
        (record.objective, record.complementarity) = (f64::NAN, f64::NAN);
        record.status = unsolved();
        if record.status != Status::Failed {
            return;
        }
        let scheme = match grid {
            Grid::Stepping => Scheme::Stages,
            Grid::Coarse | Grid::Full => Scheme::Switches { shortest: SHORTEST },
        };
        let stated = self.state(&record.system, unknowns, scheme, leg.near);
        (record.variables, record.pairs) = (stated.variables, stated.pairs);
        let Some(solution) = leg.run(&stated, grid, record.iterations, watch) else {
            return;
        };
        *unknowns = stated.read(solution.x());
        let uneven = unknowns.elements.iter().map(|element| (element.share - 1.0).powi(2));
        record.objective = solution.objective() - self.equilibration() * uneven.sum::<f64>();
        record.iterations += solution.iterations();
        record.complementarity = solution.complementarity();
        record.status = match solution.status() {
            tangere_solver::Status::Solved if grid == Grid::Full => Status::Solved,
            tangere_solver::Status::Infeasible => Status::Infeasible,
            _ => unsolved(),
        };
    }
}

impl Leg {
    /// Solves an MPCC, after `spent` iterations on earlier ones.
    fn run(self, stated: &Stated, grid: Grid, spent: usize, watch: &Watch) -> Option<Solution> {
        let fraction = match grid {
            Grid::Stepping => 0.1,
            Grid::Coarse => 0.3,
            Grid::Full => 0.5,
        };
        let monitor = |iteration: &Iteration| {
            let (sigma, iterations) = (iteration.relaxation, spent + iteration.number);
            watch.report(Progress { phase: "relaxing", fraction, iterations, objective: None });
            let hands_over = grid != Grid::Full && 0.0 < sigma && sigma < HANDOVER;
            let is_enough = iteration.phase == Phase::Crossover
                && iteration.infeasibility <= ENOUGH_PRIMAL
                && iteration.dual_infeasibility <= ENOUGH_DUAL;
            if hands_over || is_enough { ControlFlow::Break(()) } else { watch.flow() }
        };
        let mut problem = stated.model.compile().ok()?;
        self.relaxation.follow(&mut Solver::default(), &mut problem, monitor)
    }
}
