//! `tangere solve`: an NLP or an MPCC from a `.nl` file.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use serde_json::json;
use tangere_solver::nl::NlFile;
use tangere_solver::{Iteration, Settings, Solution, Solver, Status, WarmStart};

use crate::Common;
use crate::output::{Output, log, print};
use crate::watch::Watch;

/// The table repeats its heading after this many rows.
const ROWS_PER_HEADING: usize = 25;

#[derive(clap::Args)]
pub struct Arguments {
    /// The problem, as AMPL, Pyomo or JuMP write it, in text or binary
    #[arg(value_name = "PROBLEM.nl")]
    problem: PathBuf,
    /// The target for infeasibility, complementarity and stationarity [default: 1e-8]
    #[arg(long, value_name = "TOL")]
    tolerance: Option<f64>,
    /// Stop after N iterations [default: 20000]
    #[arg(long, value_name = "N")]
    max_iterations: Option<usize>,
}

pub fn run(arguments: &Arguments, common: &Common) -> Result<ExitCode, String> {
    let mut settings = Settings::default();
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
    let started = Instant::now();
    let solution = solve(&file, file.warm_start(), settings, common.verbose)?;
    let seconds = started.elapsed().as_secs_f64();

    if let Some(json) = &json {
        json.write(|out| out.write_all(to_json(&file, &solution, seconds).as_bytes()))?;
    }
    if json != Some(Output::Standard) {
        print(&summary(&file, &solution, seconds))?;
    }
    Ok(if solution.status() == Status::Solved { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

pub fn read(path: &Path) -> Result<NlFile, String> {
    let bytes =
        std::fs::read(path).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    let file = NlFile::parse(&bytes).map_err(|error| format!("{}, {error}", path.display()))?;
    for warning in file.warnings() {
        log(&format!("warning: {}, {warning}\n", path.display()));
    }
    Ok(file)
}

pub fn solve(
    file: &NlFile,
    start: Option<WarmStart>,
    settings: Settings,
    verbose: bool,
) -> Result<Solution, String> {
    let run = Watch::start(verbose);
    let mut watch = |iteration: &Iteration| {
        if verbose {
            log(&table_row(iteration));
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

fn table_row(iteration: &Iteration) -> String {
    let heading = if iteration.number % ROWS_PER_HEADING == 1 {
        " iter phase             objective   primal     dual min(G,H)       mu    sigma    shift     step\n"
    } else {
        ""
    };
    format!(
        "{heading}{:5} {:11} {:15.8e} {:8.1e} {:8.1e} {:8.1e} {:8.1e} {:8.1e} {:8.1e} {:8.1e}\n",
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

fn to_json(file: &NlFile, solution: &Solution, seconds: f64) -> String {
    let result = json!({
        "version": 1,
        "status": solution.status().to_string(),
        "message": solution.message(),
        "warnings": file.warnings(),
        "solve_seconds": seconds,
        "objective": solution.objective(),
        "iterations": solution.iterations(),
        "infeasibility": solution.infeasibility(),
        "complementarity": solution.complementarity(),
        "dual_infeasibility": solution.dual_infeasibility(),
        "stationarity": solution.stationarity().map(|kind| kind.to_string()),
        "b_stationary": solution.is_b_stationary(),
        "x": solution.x(),
        "row_multipliers": solution.row_multipliers(),
        "bound_multipliers": solution.bound_multipliers(),
        "pair_multipliers": solution.pair_multipliers(),
    });
    format!("{result}\n")
}

fn summary(file: &NlFile, solution: &Solution, seconds: f64) -> String {
    let mut lines = vec![
        format!("{}: {}", solution.status(), solution.message()),
        format!(
            "  problem          {} variables, {} rows, {} pairs",
            file.variables(),
            file.rows(),
            file.pairs()
        ),
        format!("  objective        {:?}", solution.objective()),
        format!("  infeasibility    {:.1e}", solution.infeasibility()),
    ];
    if file.pairs() > 0 {
        lines.push(format!("  complementarity  {:.1e}", solution.complementarity()));
    }
    lines.push(format!(
        "  work             {} iterations in {seconds:.4} s\n",
        solution.iterations()
    ));
    lines.join("\n")
}
