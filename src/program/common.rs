//! The options that several commands take.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

/// The options of the commands that compute something.
#[derive(Args)]
#[command(next_help_heading = "Options of simulate, control, fit and solve")]
pub(super) struct Common {
    /// Write the result as JSON to FILE, or to standard output for `-`
    #[arg(long, global = true, value_name = "FILE")]
    pub json: Option<PathBuf>,
    /// Use at most N threads [default: all cores]
    #[arg(long, global = true, value_name = "N")]
    pub threads: Option<std::num::NonZeroUsize>,
    /// Stop after this long, and keep the best result so far
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds)]
    pub time_limit: Option<Duration>,
    /// Print a table of the iterations to standard error
    #[arg(long, global = true)]
    pub verbose: bool,
}

pub(super) fn seconds(text: &str) -> Result<Duration, String> {
    match text.parse::<f64>() {
        Ok(seconds) if seconds >= 0.0 => {
            Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
        }
        _ => Err("expected a number of seconds, zero or more".into()),
    }
}
