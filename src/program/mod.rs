//! The `tangere` program. It is no part of the stable interface, and is public so that the Python
//! module can run it and give the same results.
//!
//! | Module | Job |
//! | --- | --- |
//! | `simulate`, `control`, `fit`, `solve`, `import`, `examples`, `ampl` | One command each |
//! | `job` | The flags and the files that `simulate` and `control` share |
//! | `runs`, `summary` | Finished runs, and what is printed of them |
//! | `output`, `watch` | Writing files whole; progress and Ctrl-C |

mod ampl;
mod control;
mod examples;
mod fit;
mod import;
mod job;
mod output;
mod runs;
mod simulate;
mod solve;
mod summary;
mod watch;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, Parser, Subcommand};
pub use fit::fit_summary;
pub use runs::{Planned, Simulated, Solved};

/// The exit status for bad input or usage.
const BAD_INPUT: u8 = 2;

/// Simulation and optimal control through contact, and a solver for NLPs and MPCCs.
#[derive(Parser)]
#[command(
    name = "tangere",
    version,
    after_help = "As an AMPL-style solver, for Pyomo and CasADi: tangere STUB[.nl] -AMPL [key=value ...]"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

#[derive(Subcommand)]
enum Command {
    /// Compute the motion of a scene
    Simulate(simulate::Arguments),
    /// Find inputs that bring a scene's bodies to their goals
    Control(control::Arguments),
    /// Find the numbers of a scene at which it follows recorded motions
    Fit(fit::Arguments),
    /// Solve an NLP or an MPCC from an AMPL .nl file
    Solve(solve::Arguments),
    /// Turn a robot in URDF or MJCF into a scene
    Import(import::Arguments),
    /// List, print or save the bundled scenes
    Examples(examples::Arguments),
}

/// The options of the commands that compute something.
#[derive(Args)]
#[command(next_help_heading = "Options of simulate, control, fit and solve")]
struct Common {
    /// Write the result as JSON to FILE, or to standard output for `-`
    #[arg(long, global = true, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Use at most N threads [default: all cores]
    #[arg(long, global = true, value_name = "N")]
    threads: Option<std::num::NonZeroUsize>,
    /// Stop after this long, and keep the best result so far
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds)]
    time_limit: Option<Duration>,
    /// Print a table of the iterations to standard error
    #[arg(long, global = true)]
    verbose: bool,
}

fn seconds(text: &str) -> Result<Duration, String> {
    match text.parse::<f64>() {
        Ok(seconds) if seconds >= 0.0 => {
            Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
        }
        _ => Err("expected a number of seconds, zero or more".into()),
    }
}

fn run(Cli { command, common }: &Cli) -> Result<ExitCode, String> {
    if let Some(threads) = common.threads {
        let cores = std::thread::available_parallelism().unwrap_or(threads);
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads.min(cores).get())
            .use_current_thread()
            .build_global()
            .map_err(|error| format!("cannot start {threads} threads: {error}; ask for fewer"))?;
    }
    match command {
        Command::Simulate(arguments) => simulate::run(arguments, common),
        Command::Control(arguments) => control::run(arguments, common),
        Command::Fit(arguments) => fit::run(arguments, common),
        Command::Solve(arguments) => solve::run(arguments, common),
        Command::Import(_) if common.json.is_some() => {
            Err("an import gives a scene, and no result: write it with --output".into())
        }
        Command::Import(arguments) => import::run(arguments),
        Command::Examples(arguments) => examples::run(arguments),
    }
}

/// Runs the program on the words after its name.
pub fn main(words: &[OsString]) -> ExitCode {
    let parse = || Cli::parse_from([&"tangere".into()].into_iter().chain(words));
    let result = if ampl::is_call(words) { ampl::run(words) } else { run(&parse()) };
    result.unwrap_or_else(|message| {
        output::log(&format!("error: {message}\n"));
        ExitCode::from(BAD_INPUT)
    })
}
