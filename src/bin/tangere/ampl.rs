//! The call that AMPL, Pyomo and JuMP make: `tangere STUB[.nl] -AMPL [key=value ...]`.

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::str::FromStr;

use tangere_solver::Settings;

use crate::output::Output;
use crate::solve;

const OPTIONS_VARIABLE: &str = "tangere_options";
const KEYS: &str = "tolerance, max_iterations, time_limit, initial_barrier, initial_relaxation, thorough and verbose";

/// Whether the arguments are in AMPL's form: a solve, or `-v` for the version.
pub fn is_call(words: &[OsString]) -> bool {
    words == ["-v"] || words.iter().any(|word| word == "-AMPL")
}

/// Succeeds whenever the `.sol` file is written, since that file says how the solve ended.
pub fn run(words: &[OsString]) -> Result<ExitCode, String> {
    let version = concat!("tangere ", env!("CARGO_PKG_VERSION"));
    if words == ["-v"] {
        let _ = writeln!(std::io::stdout(), "{version}");
        return Ok(ExitCode::SUCCESS);
    }
    let mut words = words.iter().filter(|word| *word != "-AMPL" && *word != "-s");
    let mut path =
        PathBuf::from(words.next().ok_or("no problem is named; call `tangere STUB -AMPL`")?);
    if path.extension().is_none_or(|extension| extension != "nl") {
        path.as_mut_os_string().push(".nl");
    }
    let mut options = std::env::var_os(OPTIONS_VARIABLE).unwrap_or_default();
    for word in words {
        options.push(" ");
        options.push(word);
    }
    let (settings, verbose) = parse_options(&options.to_string_lossy())?;

    let file = solve::read(&path)?;
    let answer = Output::open(&path.with_extension("sol"), Some(&path))?;
    let solution = solve::solve(&file, settings, verbose)?;
    answer.write(|out| out.write_all(file.sol(&solution).as_bytes()))?;
    let _ = writeln!(std::io::stdout(), "{version}: {}; {}", solution.status(), solution.message());
    Ok(ExitCode::SUCCESS)
}

/// Reads `key=value` and `key value`, with or without quotes. A later value replaces an earlier one.
fn parse_options(text: &str) -> Result<(Settings, bool), String> {
    let (mut settings, mut verbose) = (Settings::default(), false);
    let mut words = text
        .split(|c: char| c.is_whitespace() || matches!(c, '=' | '"' | '\''))
        .filter(|word| !word.is_empty());
    while let Some(key) = words.next() {
        let value = words.next().unwrap_or_default();
        match key {
            "tolerance" | "tol" => settings = settings.tolerance(number(key, value)?),
            "max_iterations" | "max_iter" => {
                settings = settings.max_iterations(number(key, value)?)
            }
            "time_limit" => {
                settings = settings.time_limit(
                    crate::seconds(value).map_err(|cause| format!("option {key}: {cause}"))?,
                )
            }
            "initial_barrier" => settings = settings.initial_barrier(number(key, value)?),
            "initial_relaxation" => settings = settings.initial_relaxation(number(key, value)?),
            "thorough" => settings = settings.thorough(switch(key, value)?),
            "verbose" => verbose = switch(key, value)?,
            _ => {
                return Err(format!("there is no option `{key}`; the options are {KEYS}"));
            }
        }
    }
    Ok((settings, verbose))
}

fn number<T: FromStr>(key: &str, value: &str) -> Result<T, String> {
    value.parse().map_err(|_| format!("option {key}: expected a number, found `{value}`"))
}

fn switch(key: &str, value: &str) -> Result<bool, String> {
    match value.to_ascii_lowercase().as_str() {
        "1" | "true" | "yes" => Ok(true),
        "0" | "false" | "no" => Ok(false),
        _ => Err(format!("option {key}: expected 0 or 1, found `{value}`")),
    }
}
