//! The `tangere` program. It is no part of the stable interface, and is public so that the Python
//! module can run it and give the same results.
//!
//! | Module | Job |
//! | --- | --- |
//! | `simulate`, `control`, `fit`, `solve`, `import`, `examples`, `ampl` | One command each |
//! | `common`, `job` | The options of several commands; the flags and the files that `simulate` and `control` share |
//! | `runs`, `summary` | Finished runs, and what is printed of them |
//! | `output`, `watch` | Writing files whole; progress and Ctrl-C |

mod ampl;
mod common;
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
use std::process::ExitCode;

use clap::{Parser, Subcommand};
pub use fit::fit_summary;
pub use runs::{Planned, Simulated, Solved};

use self::common::Common;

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
