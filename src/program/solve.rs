//! `tangere solve`: an NLP or an MPCC from a `.nl` file.

use std::io::Read;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use tangere_solver::nl::NlFile;
use tangere_solver::{Iteration, Settings, Solution, Solver, Status, WarmStart};

use super::Solved;
use super::common::Common;
use super::output::{Output, log, print};
use super::watch::Watch;

/// The table repeats its heading after this many rows.
const ROWS_PER_HEADING: usize = 25;

#[derive(clap::Args)]
pub struct Arguments {
    /// The problem, in text or binary. Messages take names from PROBLEM.row and PROBLEM.col
    #[arg(value_name = "PROBLEM.nl")]
    problem: PathBuf,
    /// The target for infeasibility, complementarity and stationarity [default: 1e-8]
    #[arg(long, value_name = "TOL")]
    tolerance: Option<f64>,
    /// Stop after N iterations [default: 20000]
    #[arg(long, value_name = "N")]
    max_iterations: Option<usize>,
    /// Estimate second derivatives from the last N steps (limited-memory BFGS); 10 suits most
    #[arg(long, value_name = "N")]
    quasi_newton: Option<usize>,
}

pub fn run(arguments: &Arguments, common: &Common) -> Result<ExitCode, String> {
    let mut settings = Settings::default().quasi_newton(arguments.quasi_newton.unwrap_or(0));
    if let Some(tolerance) = arguments.tolerance {
        settings = settings.tolerance(tolerance);
    }
    if let Some(iterations) = arguments.max_iterations {
        settings = settings.max_iterations(iterations);
    }
    if let Some(limit) = common.time_limit {
        settings = settings.time_limit(limit);
    }
    let file = read(&arguments.problem)?;
    let json = common.json.as_ref().map(|path| Output::open(path, Some(&arguments.problem)));
    let json = json.transpose()?;
    let watch = Watch::start(common.verbose);
    let started = Instant::now();
    let solution = solve(&file, file.warm_start(), settings, watch, "")?;
    let solved = Solved { solution: &solution, warnings: file.warnings(), time: started.elapsed() };

    if let Some(json) = &json {
        json.write(|out| out.write_all(solved.json().as_bytes()))?;
    }
    if json != Some(Output::Standard) {
        print(&solved.summary())?;
    }
    Ok(if solution.status() == Status::Solved { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

pub fn read(path: &Path) -> Result<NlFile, String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(NlFile::MAX_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    let file = NlFile::parse(&bytes).map_err(|error| format!("{}, {error}", path.display()))?;
    for warning in file.warnings() {
        log(&format!("warning: {}, {warning}\n", path.display()));
    }
    Ok(file.names_beside(path))
}

/// Each line of the table of iterations starts with `margin`.
pub fn solve(
    file: &NlFile,
    start: Option<WarmStart>,
    settings: Settings,
    run: Watch,
    margin: &str,
) -> Result<Solution, String> {
    let mut watch = |iteration: &Iteration| {
        if run.is_verbose() {
            log(&table_row(iteration, margin));
        }
        run.show(|| {
            let Iteration { number, phase, objective, infeasibility, .. } = iteration;
            format!(
                "{phase} {number}: objective {objective:.6e}, infeasibility {infeasibility:.1e}"
            )
        });
        if run.is_interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let solution = file.compile().and_then(|mut problem| {
        Solver::new(settings).solve_with(&mut problem, start.as_ref(), &mut watch)
    });
    solution.map_err(|error| error.to_string())
}

fn table_row(iteration: &Iteration, margin: &str) -> String {
    let heading = if iteration.number % ROWS_PER_HEADING == 1 {
        format!(
            "{margin} iter phase             objective   primal     dual min(G,H)       mu    sigma    shift     step\n"
        )
    } else {
        String::new()
    };
    format!(
        "{heading}{margin}{:5} {:11} {:15.8e} {:8.1e} {:8.1e} {:8.1e} {:8.1e} {:8.1e} {:8.1e} {:8.1e}\n",
        iteration.number,
        iteration.phase,
        iteration.objective,
        iteration.infeasibility,
        iteration.dual_infeasibility,
        iteration.complementarity,
        iteration.barrier,
        iteration.relaxation,
        iteration.regularization,
        iteration.step_length,
    )
}
