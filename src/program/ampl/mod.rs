//! The call of an AMPL-style solver: `tangere STUB[.nl] -AMPL [key=value ...]`. Pyomo and CasADi
//! have been tried. AMPL and JuMP make it too.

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

/// The name that the program was called by, without its folder and extension.
fn own_name() -> OsString {
    let called = std::env::args_os().next().map(PathBuf::from).unwrap_or_default();
    called.file_stem().unwrap_or_default().to_owned()
}

/// Whether the program stands in for IPOPT, through a link of that name.
fn is_ipopt() -> bool {
    own_name() == "ipopt"
}

/// The file that `-oFILE` names for the answer.
fn answer_path(word: &OsString) -> Option<&Path> {
    word.to_str()?.strip_prefix("-o").filter(|path| !path.is_empty()).map(Path::new)
}

/// Whether the arguments are in AMPL's form: a solve, `-v` for the version or `-=` for the options.
pub fn is_call(words: &[OsString]) -> bool {
    let Some(first) = words.first() else { return false };
    let wants_answer = |word: &OsString| word.as_encoded_bytes().starts_with(b"wantsol=");
    words == ["-v"]
        || words == ["--version"] && is_ipopt()
        || answer_path(first).is_some()
        || first == "-="
        || first == "-s"
        || Path::new(first).extension().is_some_and(|extension| extension == "nl")
        || words.iter().any(|word| word == "-AMPL" || wants_answer(word))
}

/// Succeeds whenever the `.sol` file is written, since that file says how the solve ended.
pub fn run(words: &[OsString]) -> Result<ExitCode, String> {
    if words == ["-v"] {
        return print(&format!("{VERSION}\n")).map(|()| ExitCode::SUCCESS);
    } else if words == ["--version"] {
        let line =
            format!("ipopt {} (this is tangere, under that name)\n", env!("CARGO_PKG_VERSION"));
        return print(&line).map(|()| ExitCode::SUCCESS);
    } else if words.first().is_some_and(|word| word == "-=") {
        return print(&options::table()).map(|()| ExitCode::SUCCESS);
    }
    let (flags, words): (Vec<_>, Vec<_>) = words
        .iter()
        .partition(|word| *word == "-AMPL" || *word == "-s" || answer_path(word).is_some());
    let named = flags.iter().find_map(|flag| answer_path(flag));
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
    let file = if options.opposite_sense { file.opposite_sense() } else { file };
    // Pyomo's APPSI is known by the option file that it always names.
    let as_ipopt = is_ipopt() || options.file == Some(path.with_extension("opt"));
    let open = || Output::open(named.unwrap_or(&path.with_extension("sol")), Some(&path));
    let answer = (wanted & WRITE_ANSWER != 0).then(open).transpose()?;
    let start = file.warm_start().filter(|_| options.warm_start);
    // Pyomo takes a line that starts with a number for one of IPOPT's table.
    let (watch, margin) = (Watch::start(options.verbose), if as_ipopt { "|" } else { "" });
    let solution = solve::solve(&file, start, options.settings, watch, margin)?;
    if let Some(answer) = &answer {
        let mut sol = file.sol(&solution);
        if named.is_some() && !file.wants_suffixes() {
            // CasADi counts the numbers from the end.
            sol.truncate(sol.rfind("\nobjno ").map_or(sol.len(), |end| end + 1));
        } else if as_ipopt {
            sol = ipopt::laid_out(&sol, &solution);
        }
        answer.write(|out| out.write_all(sol.as_bytes()))?;
    }
    // A caller that reads the file may have closed standard output.
    let printed = print(&printout(&solution, wanted, as_ipopt));
    if answer.is_none() {
        printed?;
    }
    let answered = answer.is_some() || solution.status() == Status::Solved;
    Ok(if answered { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Reads `tangere_options`, the like variable for the name that the program was called by, and the
/// arguments, in that order.
fn read_options(words: &[&OsString]) -> Result<Options, String> {
    let called = own_name();
    let mut names = vec!["tangere".as_ref(), called.as_os_str()];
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

fn printout(solution: &Solution, wanted: u8, as_ipopt: bool) -> String {
    let mut text = String::new();
    if wanted & NO_MESSAGE == 0 {
        text += &format!("{VERSION}: {}; {}\n", solution.status(), solution.message());
        if as_ipopt {
            text += &format!("Number of Iterations....: {}\n", solution.iterations());
        }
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
