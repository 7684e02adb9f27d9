//! `tangere solve` and the AMPL call form, as other programs use them.
#![cfg(feature = "cli")]

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

/// Minimise `(x - 2)^2 + (y - 1)^2` with `x <= LIMIT` as a row, and `0 <= x ⟂ y >= 0`.
const PROBLEM: &str = "g3 1 1 0\n 2 2 1 0 0\n 0 1 1 0 0 0\n 0 0\n 0 2 0\n 0 0 0 1\n 0 0 0 0 0\n \
    2 2\n 0 0\n 0 0 0 0 0\nC0\nn0\nC1\nn0\nO0 0\no0\no5\no1\nv0\nn2\nn2\no5\no1\nv1\nn1\nn2\n\
    r\n1 LIMIT\n5 1 2\nb\n3\n2 0\nk1\n2\nJ0 1\n0 1\nJ1 1\n0 1\nG0 2\n0 0\n1 0\n";

/// Writes a problem to `name.nl`, with no answer beside it.
fn write(name: &str, text: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{name}.nl"));
    std::fs::write(&path, text).unwrap();
    let _ = std::fs::remove_file(path.with_extension("sol"));
    path
}

fn problem(name: &str, limit: &str) -> PathBuf {
    write(name, &PROBLEM.replace("LIMIT", limit))
}

fn tangere() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tangere"));
    command.env_remove("tangere_options");
    command
}

fn solve(path: &Path, options: &[&str]) -> Output {
    tangere().arg("solve").arg(path).args(options).output().unwrap()
}

fn result(output: &Output) -> Value {
    serde_json::from_slice(&output.stdout).unwrap()
}

fn text(bytes: &[u8]) -> &str {
    std::str::from_utf8(bytes).unwrap()
}

#[track_caller]
fn assert_near(found: &Value, expected: f64) {
    assert!((found.as_f64().unwrap() - expected).abs() < 1e-7, "{found} is not {expected}");
}

#[test]
fn the_result_holds_the_point_and_its_multipliers() {
    let output = solve(&problem("result", "1.5"), &["--json", "-", "--threads", "1", "--verbose"]);
    assert_eq!(output.status.code(), Some(0));
    let result = result(&output);
    assert_eq!((&result["version"], &result["status"]), (&1.into(), &"solved".into()));
    assert_eq!((&result["stationarity"], &result["b_stationary"]), (&"S".into(), &true.into()));
    assert_near(&result["objective"], 1.25);
    assert_near(&result["x"][0], 1.5);
    assert_near(&result["row_multipliers"][0], 1.0);
    assert_near(&result["pair_multipliers"][0][1], -2.0);
    assert_near(&result["infeasibility"], 0.0);
    assert_eq!(result["complementarity"], 0.0);
    assert!(result["solve_seconds"].is_f64());
    let rows = text(&output.stderr).lines().filter(|line| !line.contains("objective"));
    assert_eq!(result["iterations"], rows.count());
}

#[test]
fn the_default_output_is_a_summary() {
    let output = solve(&problem("summary", "1.5"), &[]);
    let summary = text(&output.stdout);
    assert!(summary.starts_with("solved") && summary.contains("2 variables"), "{summary}");
}

#[test]
fn what_is_not_solved_exits_1_with_a_result() {
    for (limit, option, value, status) in [
        ("-1", "--tolerance", "1e-8", "infeasible"),
        ("1.5", "--time-limit", "0", "limit"),
        ("1.5", "--max-iterations", "1", "limit"),
    ] {
        let output = solve(&problem("unsolved", limit), &["--json", "-", option, value]);
        assert_eq!(output.status.code(), Some(1));
        let result = result(&output);
        assert_eq!(result["status"], status);
        assert_eq!(result["x"].as_array().unwrap().len(), 2);
    }
}

#[test]
fn bad_input_exits_2_with_its_cause() {
    let good = problem("good", "1.5");
    for (output, cause) in [
        (solve(&good.with_extension("missing"), &[]), "good.missing"),
        (solve(&problem("word", "many"), &[]), "word.nl, line 28"),
        (solve(&write("cut", &PROBLEM[..100]), &[]), "cut off"),
        (solve(&good, &["--tolerance", "1e-30"]), "between 1e-14"),
    ] {
        assert_eq!(output.status.code(), Some(2));
        assert!(output.stdout.is_empty() && text(&output.stderr).contains(cause), "{output:?}");
    }
}

/// Calls as AMPL does, and returns the lines of the `.sol` file.
fn call(stub: &Path, variable: &str, options: &[&str]) -> Vec<String> {
    let mut command = tangere();
    command.arg(stub).arg("-AMPL").args(options).env("tangere_options", variable);
    assert!(command.output().unwrap().status.success());
    let name = stub.to_str().unwrap().trim_end_matches(".nl");
    std::fs::read_to_string(format!("{name}.sol")).unwrap().lines().map(String::from).collect()
}

fn code(lines: &[String]) -> String {
    lines.iter().find_map(|line| line.strip_prefix("objno 0 ")).unwrap().into()
}

#[test]
fn ampl_gets_duals_primals_and_a_code() {
    let path = problem("stub.v2", "1.5");
    for stub in [path.clone(), path.with_extension("")] {
        let lines = call(&stub, "", &[]);
        assert_eq!(lines[1..11], ["", "Options", "3", "1", "1", "0", "2", "2", "2", "2"]);
        for (line, expected) in lines[11..15].iter().zip([-1.0, 0.0, 1.5, 0.0]) {
            assert_near(&serde_json::from_str(line).unwrap(), expected);
        }
        assert_eq!(lines[15..18], ["objno 0 0", "suffix 4 1 13 0 0", "ipopt_zL_out"]);
        assert_near(&serde_json::from_str(&lines[18][2..]).unwrap(), -2.0);
    }
    assert_eq!(code(&call(&problem("no_point", "-1"), "", &[])), "200");
}

#[test]
fn arguments_override_the_options_variable() {
    let path = problem("options", "1.5");
    let code = |variable, options| code(&call(&path, variable, options));
    assert_eq!(code("thorough=\"no\" max_iterations 1", &[]), "400");
    assert_eq!(code("max_iterations=1", &["max_iterations=\"99\""]), "0");

    let refused = tangere().arg(&path).args(["-AMPL", "tolerence=1"]).output().unwrap();
    assert_eq!(refused.status.code(), Some(2));
    assert!(text(&refused.stderr).contains("tolerance"));
}

#[test]
fn a_script_for_ipopt_runs_and_is_told_what_has_no_effect() {
    let path = problem("ipopt", "1.5");
    let options =
        "print_level=5 mu_init=1e-2 max_iter=1e3 linear_solver=ma27 acceptable_tol=1e-5 sb=yes";
    let output = tangere().arg(&path).arg("-AMPL").args(options.split(' ')).output().unwrap();
    let log = text(&output.stderr);
    assert!(output.status.success() && log.contains("1.0e-2"), "{output:?}");
    assert!(log.contains("no effect: linear_solver, acceptable_tol, sb\n"), "{log}");
    assert_eq!(code(&call(&path, "max_cpu_time=0", &[])), "400");

    let file = path.with_file_name("ipopt options.opt");
    std::fs::write(&file, "# few\nmax_iter 1 # steps\n").unwrap();
    assert_eq!(code(&call(&path, &format!("option_file_name=\"{}\"", file.display()), &[])), "400");
}

#[test]
fn every_listed_option_is_accepted() {
    let (path, list) = (problem("listed", "1.5"), tangere().arg("-=").output().unwrap());
    let (own, ipopt) = text(&list.stdout).split_once("\n\n").unwrap();
    let own = own.lines().flat_map(|line| line.split("  ").next().unwrap().split(", "));
    let names = own.chain(ipopt.lines().skip(1)).filter(|&name| name != "option_file_name");
    let options: String = names.map(|name| format!("{name}=1 ")).collect();
    assert!(options.contains("wantsol") && options.contains("ma57_"), "{options}");
    assert_eq!(code(&call(&path, &options, &["tol=1e-8", "max_iter=99", "time_limit=600"])), "0");
}

#[test]
fn wantsol_chooses_what_is_written() {
    let run = |wantsol: &str| {
        let path = problem("wantsol", "1.5");
        let output = tangere().arg(path.with_extension("")).arg(wantsol).output().unwrap();
        assert!(output.status.success());
        (path.with_extension("sol").exists(), text(&output.stdout).to_owned())
    };
    assert_eq!(run("wantsol=9"), (true, String::new()));
    let (written, printed) = run("wantsol=6");
    assert!(
        !written && ["solved", "_svar[2]", "_scon[1]"].iter().all(|part| printed.contains(part))
    );
}

#[test]
fn a_missing_line_end_is_reported() {
    let path = write("open_line", PROBLEM.replace("LIMIT", "1.5").trim_end());
    let output = solve(&path, &["--json", "-"]);
    assert!(text(&output.stderr).contains("cut off"));
    assert!(result(&output)["warnings"][0].as_str().unwrap().contains("no line end"));
    assert!(call(&path, "", &[])[1].starts_with("warning"));
}

#[test]
fn the_version_is_dotted() {
    let output = tangere().arg("-v").output().unwrap();
    assert_eq!(text(&output.stdout), concat!("tangere ", env!("CARGO_PKG_VERSION"), "\n"));
}

#[test]
fn messages_take_names_from_the_label_files() {
    let path = problem("labels", "-1");
    std::fs::write(path.with_extension("row"), "cap[north]\nswitch\ncost\n").unwrap();
    let message = || result(&solve(&path, &["--json", "-"]))["message"].to_string();
    assert!(message().contains("row cap[north]") && !message().contains("from 0"), "{}", message());

    std::fs::write(path.with_extension("row"), "of\nanother\nlonger\nmodel\n").unwrap();
    assert!(!message().contains("row of"), "{}", message());
}

/// Minimises `(x - 1)^2` on `[2, 3]`, and asks for no suffixes.
const BOWL: &str = "g\n 1 0 1 0 0\n 0 1\n 0 0\n 0 1 0\n 0 0 0 0\n 0 0 0 0 0\n 0 1\n 0 0\n \
    0 0 0 0 0\nO0 0\no5\no1\nv0\nn1\nn2\nb\n0 2 3\nG0 1\n0 0\n";

/// The reader of the AMPL Solver Library takes 3 to 9 options.
#[test]
fn a_header_without_options_is_answered_with_the_defaults() {
    assert_eq!(call(&write("bare", BOWL), "", &[])[2..7], ["Options", "3", "1", "1", "0"]);
}

#[test]
fn a_negative_scaling_factor_maximises() {
    let path = write("sense", BOWL);
    for (option, x) in [("obj_scaling_factor=-1", 3.0), ("obj_scaling_factor=5", 2.0)] {
        assert_near(&serde_json::from_str(&call(&path, "", &[option])[11]).unwrap(), x);
    }
}

#[test]
fn second_derivatives_can_be_estimated() {
    let path = problem("estimated", "1.5");
    let table = |options: &str| {
        let output = tangere().arg(&path).args(["-AMPL", "verbose=1", options]).output().unwrap();
        output.stderr
    };
    let output = solve(&path, &["--json", "-", "--verbose", "--quasi-newton", "5"]);
    assert_near(&result(&output)["objective"], 1.25);
    assert!(output.stderr == table("quasi_newton=5") && output.stderr != table("quasi_newton=0"));
    assert!(
        output.stderr == table("hessian_approximation=limited-memory limited_memory_max_history=5")
    );
}

/// CasADi names the answer by `-o`, and counts its numbers from the end.
#[test]
fn casadi_finds_the_point_on_the_last_line() {
    let path = write("casadi", BOWL);
    let answer = path.with_file_name("casadi_answer.sol");
    assert!(
        tangere()
            .arg(format!("-o{}", answer.display()))
            .arg(&path)
            .output()
            .unwrap()
            .status
            .success()
    );
    let last = std::fs::read_to_string(answer).unwrap().lines().last().map(serde_json::from_str);
    assert_near(&last.unwrap().unwrap(), 2.0);
}

/// Pyomo's APPSI reads by the number of the line.
#[test]
fn appsi_gets_the_layout_of_ipopt() {
    for (limit, verdict) in [("1.5", "Optimal Solution Found"), ("-1", "Problem may be infeasible")]
    {
        let path = problem("appsi", limit);
        std::fs::write(path.with_extension("opt"), "").unwrap();
        let lines = call(
            &path,
            "",
            &[&format!("option_file_name='{}'", path.with_extension("opt").display())],
        );
        assert_eq!(lines[1..4], [verdict, "", "Options"]);
        assert!(lines[16].starts_with("objno") && lines[20] == "ipopt_zL_out", "{lines:?}");
        assert_eq!(lines[17..19], ["suffix 4 0 13 0 0", "ipopt_zU_out"]);
    }
}

/// Pyomo's `contrib.solver` wants that name and a version as the first two words.
#[cfg(unix)]
#[test]
fn a_link_called_ipopt_answers_to_that_name() {
    let link = Path::new(env!("CARGO_TARGET_TMPDIR")).join("ipopt");
    let _ = std::fs::remove_file(&link);
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_tangere"), &link).unwrap();
    let version = Command::new(&link).arg("--version").output().unwrap().stdout;
    let words = Vec::from_iter(text(&version).splitn(3, ' '));
    assert!(words[..2] == ["ipopt", env!("CARGO_PKG_VERSION")] && words[2].contains("tangere"));
    let output = Command::new(&link).arg(problem("linked", "1.5")).arg("-AMPL").output().unwrap();
    assert!(text(&output.stdout).contains("Number of Iterations"));
}
