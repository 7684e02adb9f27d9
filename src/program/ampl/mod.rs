//! The call of an AMPL-style solver: `tangere STUB[.nl] -AMPL [key=value ...]`. AMPL and JuMP make
//! it too, but only Pyomo has been tried.

mod ipopt;
mod options;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use options::Options;
use tangere_solver::{Solution, Status};

use crate::program::output::{Output, log, print};
use crate::program::solve;
use crate::program::watch::Watch;

const VERSION: &str = concat!("tangere ", env!("CARGO_PKG_VERSION"));
/// The bits of `wantsol`.
const WRITE_ANSWER: u8 = 1;
const PRINT_PRIMALS: u8 = 2;
const PRINT_DUALS: u8 = 4;
const NO_MESSAGE: u8 = 8;

/// Whether the arguments are in AMPL's form: a solve, `-v` for the version or `-=` for the options.
pub fn is_call(words: &[OsString]) -> bool {
    let Some(first) = words.first() else { return false };
    let wants_answer = |word: &OsString| word.as_encoded_bytes().starts_with(b"wantsol=");
    words == ["-v"]
        || first == "-="
        || first == "-s"
        || Path::new(first).extension().is_some_and(|extension| extension == "nl")
        || words.iter().any(|word| word == "-AMPL" || wants_answer(word))
}

/// Succeeds whenever the `.sol` file is written, since that file says how the solve ended.
pub fn run(words: &[OsString]) -> Result<ExitCode, String> {
    if words == ["-v"] {
        return print(&format!("{VERSION}\n")).map(|()| ExitCode::SUCCESS);
    } else if words.first().is_some_and(|word| word == "-=") {
        return print(&options::table()).map(|()| ExitCode::SUCCESS);
    }
    let (flags, words): (Vec<_>, Vec<_>) =
        words.iter().partition(|word| *word == "-AMPL" || *word == "-s");
    let (stub, words) =
        words.split_first().ok_or("no problem is named; call `tangere STUB -AMPL`")?;
    let mut path = PathBuf::from(stub);
    if path.extension().is_none_or(|extension| extension != "nl") {
        path.as_mut_os_string().push(".nl");
    }
    let options = read_options(words)?;
    if !options.without_effect.is_empty() {
        log(&format!(
            "note: these options have no effect: {}\n",
            options.without_effect.join(", ")
        ));
    }
    let wanted = options.wantsol | if flags.is_empty() { 0 } else { WRITE_ANSWER };

    let file = solve::read(&path)?;
    let open = || Output::open(&path.with_extension("sol"), Some(&path));
    let answer = (wanted & WRITE_ANSWER != 0).then(open).transpose()?;
    let start = file.warm_start().filter(|_| options.warm_start);
    let solution = solve::solve(&file, start, options.settings, Watch::start(options.verbose))?;
    if let Some(answer) = &answer {
        answer.write(|out| out.write_all(file.sol(&solution).as_bytes()))?;
    }
    // A caller that reads the file may have closed standard output.
    let printed = print(&printout(&solution, wanted));
    if answer.is_none() {
        printed?;
    }
    let answered = answer.is_some() || solution.status() == Status::Solved;
    Ok(if answered { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Reads `tangere_options`, the like variable for the name that the program was called by, and the
/// arguments, in that order.
fn read_options(words: &[&OsString]) -> Result<Options, String> {
    let called = std::env::args_os().next().map(PathBuf::from).unwrap_or_default();
    let mut names = vec!["tangere".as_ref(), called.file_stem().unwrap_or_default()];
    names.dedup();
    let mut text = OsString::new();
    let variables = names.into_iter().filter_map(|name| {
        std::env::var_os([name, "_options".as_ref()].into_iter().collect::<OsString>())
    });
    for part in variables.chain(words.iter().map(|&word| word.clone())) {
        text.push(part);
        text.push("\n");
    }
    Options::parse(&text.to_string_lossy())
}

fn printout(solution: &Solution, wanted: u8) -> String {
    let mut text = String::new();
    if wanted & NO_MESSAGE == 0 {
        text += &format!("{VERSION}: {}; {}\n", solution.status(), solution.message());
    }
    if wanted & PRINT_PRIMALS != 0 {
        text += "\nvariable  value\n";
        text.extend((1..).zip(solution.x()).map(|(j, x)| format!("_svar[{j}]  {x:?}\n")));
    }
    if wanted & PRINT_DUALS != 0 {
        text += "\nconstraint  dual value\n";
        let duals = (1..).zip(solution.row_multipliers());
        text.extend(duals.map(|(i, y)| format!("_scon[{i}]  {:?}\n", 0.0 - y)));
    }
    text
}
