//! The options of an AMPL-style call: the solver's own, the AMPL Solver Library's and IPOPT's.

use std::path::PathBuf;
use std::str::FromStr;

use tangere_solver::Settings;

use super::ipopt;

/// The least `print_level` at which IPOPT prints a line for each iteration.
const ITERATION_LEVEL: u8 = 5;
/// The steps that `hessian_approximation=limited-memory` remembers, unless it is told.
const HISTORY: usize = 10;
const MOST_HISTORY: usize = 100;

/// Each option that has an effect: its names, and what it does.
const KEYS: [(&str, &str); 15] = [
    ("tolerance, tol", "the target for all residuals (default 1e-8)"),
    ("max_iterations, max_iter, maxit", "over all phases and restarts (default 20000)"),
    ("time_limit, max_cpu_time, max_wall_time", "in seconds of wall time"),
    ("initial_barrier, mu_init", "the first barrier parameter (default 0.1)"),
    ("initial_relaxation", "the first bound on each pair's product (default 1)"),
    ("thorough", "0 ends after one run, without restarts (default 1)"),
    ("quasi_newton", "estimates the Hessian from this many steps (default 0: exact)"),
    ("hessian_approximation", "exact (default), or limited-memory for the same"),
    ("limited_memory_max_history", "the steps that limited-memory takes (default 10)"),
    ("obj_scaling_factor", "a negative one maximises in place of minimising, and the reverse"),
    ("warm_start_init_point", "no ignores the file's duals (default yes)"),
    ("verbose, outlev", "1 or more prints a table of the iterations"),
    ("print_level", "5 or more prints that table"),
    ("wantsol", "the sum of 1: write STUB.sol, 2: print x, 4: print duals, 8: no message"),
    ("option_file_name", "a file of further options, with # for comments"),
];

pub struct Options {
    pub settings: Settings,
    pub verbose: bool,
    pub warm_start: bool,
    pub wantsol: u8,
    pub opposite_sense: bool,
    /// The last option file that was read.
    pub file: Option<PathBuf>,
    limited_memory: bool,
    history: usize,
    /// The options of IPOPT that were given, and that nothing here corresponds to.
    pub without_effect: Vec<String>,
}

/// What `-=` prints.
pub fn table() -> String {
    let mut text: String = KEYS.iter().map(|(names, job)| format!("{names:41}{job}\n")).collect();
    text += "\nThese options of IPOPT are accepted and have no effect (* stands for any text):\n";
    text.extend(ipopt::names().map(|name| format!("{name}\n")));
    text
}

/// Splits at spaces and at `=`, except within quotes.
fn words(text: &str) -> impl Iterator<Item = &str> {
    let apart = |c: char| c.is_whitespace() || c == '=';
    let mut rest = text;
    std::iter::from_fn(move || {
        rest = rest.trim_start_matches(apart);
        let word;
        (word, rest) = match rest.chars().next()? {
            quote @ ('"' | '\'') => rest[1..].split_once(quote).unwrap_or((&rest[1..], "")),
            _ => rest.split_once(apart).unwrap_or((rest, "")),
        };
        Some(word)
    })
}

/// The keys and their values. Quotes may also enclose a whole `key=value`.
fn pairs(text: &str) -> Vec<(&str, &str)> {
    let (mut own, mut found) = (words(text), Vec::new());
    while let Some(key) = own.next() {
        if words(key).nth(1).is_some() {
            found.extend(pairs(key));
        } else {
            found.push((key, own.next().unwrap_or_default()));
        }
    }
    found
}

impl Options {
    /// Reads `key=value` and `key value`. A later value replaces an earlier one.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut options = Self {
            settings: Settings::default(),
            verbose: false,
            warm_start: true,
            wantsol: 0,
            opposite_sense: false,
            file: None,
            limited_memory: false,
            history: HISTORY,
            without_effect: Vec::new(),
        };
        for (key, value) in pairs(text) {
            if key != "option_file_name" {
                options.set(key, value)?;
            } else if !value.is_empty() {
                let file = std::fs::read_to_string(value)
                    .map_err(|error| format!("cannot read the option file {value}: {error}"))?;
                let lines = file.lines().filter_map(|line| line.split('#').next());
                lines.flat_map(pairs).try_for_each(|(key, value)| options.set(key, value))?;
                options.file = Some(value.into());
            }
        }
        if options.limited_memory {
            options.settings =
                options.settings.quasi_newton(options.history.clamp(1, MOST_HISTORY));
        }
        Ok(options)
    }

    fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        let settings = self.settings.clone();
        match key {
            "tolerance" | "tol" => self.settings = settings.tolerance(number(key, value)?),
            "max_iterations" | "max_iter" | "maxit" => {
                self.settings = settings.max_iterations(count(key, value)?);
            }
            "time_limit" | "max_cpu_time" | "max_wall_time" => {
                let limit = crate::program::common::seconds(value)
                    .map_err(|cause| format!("option {key}: {cause}"));
                self.settings = settings.time_limit(limit?);
            }
            "initial_barrier" | "mu_init" => {
                self.settings = settings.initial_barrier(number(key, value)?);
            }
            "initial_relaxation" => {
                self.settings = settings.initial_relaxation(number(key, value)?)
            }
            "thorough" => self.settings = settings.thorough(switch(key, value)?),
            "quasi_newton" => self.settings = settings.quasi_newton(count(key, value)?),
            "hessian_approximation" => {
                self.limited_memory = value.eq_ignore_ascii_case("limited-memory")
            }
            "limited_memory_max_history" => self.history = count(key, value)?,
            "obj_scaling_factor" => self.opposite_sense = number::<f64>(key, value)? < 0.0,
            "warm_start_init_point" => self.warm_start = switch(key, value)?,
            "verbose" => self.verbose = switch(key, value)?,
            "outlev" => self.verbose = count(key, value)? > 0,
            "print_level" => self.verbose = number::<u8>(key, value)? >= ITERATION_LEVEL,
            "wantsol" => self.wantsol = number(key, value)?,
            _ if !ipopt::has_option(key) => return Err(unknown(key)),
            _ if self.without_effect.iter().any(|earlier| earlier == key) => {}
            _ => self.without_effect.push(key.into()),
        }
        Ok(())
    }
}

fn unknown(key: &str) -> String {
    let names: Vec<_> = KEYS.iter().filter_map(|(names, _)| names.split(',').next()).collect();
    format!(
        "there is no option `{key}`; the options are {}, and IPOPT's, which `tangere -=` lists",
        names.join(", ")
    )
}

fn number<T: FromStr>(key: &str, value: &str) -> Result<T, String> {
    value.parse().map_err(|_| format!("option {key}: expected a number, found `{value}`"))
}

/// A whole number, which scripts also write as `1e4` or `500.0`.
fn count(key: &str, value: &str) -> Result<usize, String> {
    match number::<f64>(key, value)? {
        count if count >= 0.0 && count.fract() == 0.0 => Ok(count as usize),
        _ => Err(format!("option {key}: expected a whole number, found `{value}`")),
    }
}

fn switch(key: &str, value: &str) -> Result<bool, String> {
    match value.to_ascii_lowercase().as_str() {
        "1" | "true" | "yes" => Ok(true),
        "0" | "false" | "no" => Ok(false),
        _ => Err(format!("option {key}: expected 0 or 1, found `{value}`")),
    }
}
