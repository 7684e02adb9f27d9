//! The commands, flags and exit statuses. `files` has `--plan` and `--guess`.

use serde_json::Value;
use tangere::Scene;

use crate::support::{Folder, assert_near, numbers};

/// A speed that decays from 1 at the rate 1.
const DAMPED: &str = "time = { horizon = 1.5 }
    body = [{ name = 'a', box = [1, 1], padding = 0.1, velocity = [1, 0], damping = [1, 1, 1] }]";

const RUNS: [&str; 3] =
    ["simulate shapes.toml", "control timed.toml --starts 2", "solve bilevel.nl"];

#[test]
fn the_flags_of_the_grid_and_the_method_take_effect() {
    let folder = Folder::new("grid");
    folder.write("damped.toml", DAMPED);
    let exact = (-1.5_f64).exp();
    // One stage is implicit Euler, which divides the speed by 1 + h in each element.
    let euler = "--steps 2 --elements 3 --stages 1";
    for (flags, speed, within) in [
        (euler, 1.25_f64.powi(-6), 1e-9),
        (&format!("{euler} --method fesd"), 1.25_f64.powi(-6), 1e-9),
        (&format!("{euler} --method fesd-homotopy"), 1.25_f64.powi(-6), 1e-7),
        ("--steps 1000 --method time-stepping", exact, 1e-3),
        ("--steps 1 --stages 2 --tolerance 1e-10", exact, 1e-6),
    ] {
        let result = folder.result(&format!("simulate damped.toml {flags}"), 0);
        assert_near(&numbers(&result["final"]["a"]["velocity"]), &[speed, 0.0], within);
    }

    // With two intervals the cost is 16 / T³ + 2 T.
    let flags = "--steps 2 --stages 3 --elements 3 --starts 2 --seed 18446744073709551615";
    let plan = folder.result(&format!("control timed.toml {flags}"), 0);
    assert_eq!(plan["controls"]["puck"].as_array().unwrap().len(), 2);
    assert_near(&numbers(&plan["horizon"]), &[24.0_f64.powf(0.25)], 1e-3);

    let solved = folder.result("solve bilevel.nl --tolerance 1e-11 --max-iterations 500", 0);
    assert_near(&numbers(&solved["x"]), &[2.5, 1.5], 1e-8);
}

#[test]
fn every_run_takes_the_common_flags_on_either_side_of_its_command() {
    let folder = Folder::new("common");
    let flags = "--json out.json --threads 1 --time-limit 600 --verbose";
    for run in RUNS {
        for words in [format!("{run} {flags}"), format!("{flags} {run}")] {
            folder.write("out.json", "");
            let output = folder.run(&words, 0);
            assert!(!output.stdout.is_empty() && !output.stderr.is_empty(), "{words}");
            let result: Value = serde_json::from_str(&folder.read("out.json")).unwrap();
            assert_eq!(result["status"], "solved");
        }
    }
}

#[test]
fn a_motion_and_a_plan_are_written_in_every_format() {
    for (name, run) in [("motion", RUNS[0]), ("plan", "control bounded.toml --starts 2")] {
        let folder = Folder::new(name);
        folder.run(&format!("{run} --html out.html --svg out.svg --csv out.csv"), 0);
        assert!(folder.read("out.html").contains("<html"));
        assert!(folder.read("out.svg").contains("<svg"));
        // The headings, one second at 100 Hz, and the end.
        assert_eq!(folder.read("out.csv").lines().count(), 102);
        assert_eq!(folder.printed(&format!("{run} --csv - --rate 2")).lines().count(), 4);
    }
}

#[test]
fn a_run_that_is_not_solved_exits_with_1_and_writes_its_result() {
    let folder = Folder::new("unsolved");
    for run in RUNS {
        assert_eq!(folder.result(&format!("{run} --time-limit 0"), 1)["status"], "limit");
    }
    assert_eq!(folder.result("solve bilevel.nl --max-iterations 1", 1)["status"], "limit");
    // One constant input cannot both start and stop the puck.
    assert_eq!(folder.result("control timed.toml --steps 1 --starts 2", 1)["status"], "infeasible");
}

#[test]
fn bad_input_exits_with_2() {
    let folder = Folder::new("bad");
    for words in [
        "simulate",
        "simulate missing.toml",
        "simulate bilevel.nl",
        "simulate shapes.toml --no-such-flag",
        "simulate shapes.toml --steps 0",
        "simulate shapes.toml --plan push.json",
        "simulate shapes.toml --json missing/out.json",
        "simulate shapes.toml --json shapes.toml",
        "control shapes.toml",
        "control timed.toml --guess shapes.json",
        "solve shapes.toml",
        "solve bilevel.nl --tolerance 0",
        "examples no_such_example",
        "bilevel -AMPL no_such_option=1",
    ] {
        assert!(!folder.run(words, 2).stderr.is_empty(), "{words}");
    }
}

#[test]
fn the_examples_are_listed_printed_and_saved() {
    let folder = Folder::new("examples");
    let list = folder.printed("examples");
    folder.run("examples --write all", 0);
    for name in [
        "bouncing_box",
        "carry_tray",
        "dominoes",
        "falling_cuboid",
        "manipulation",
        "pivot_box",
        "push_t",
        "ramp",
        "tumbling_l",
    ] {
        let text = folder.printed(&format!("examples {name}"));
        assert!(list.contains(name) && Scene::parse(&text).is_ok(), "{name}");
        assert_eq!(folder.read(&format!("all/{name}.toml")), text);
    }
    folder.write("all/ramp.toml", "edited");
    folder.run("examples ramp.toml --write all", 2);
    assert_eq!(folder.read("all/ramp.toml"), "edited");
}

#[test]
fn the_program_tells_its_version_and_its_usage() {
    let folder = Folder::new("about");
    for flag in ["--version", "-V", "-v"] {
        assert!(folder.printed(flag).contains(env!("CARGO_PKG_VERSION")), "{flag}");
    }
    for words in ["--help", "-h", "help", "help solve", "simulate -h", "control --help"] {
        assert!(folder.printed(words).contains("--json"), "{words}");
    }
}

#[test]
fn a_call_from_ampl_takes_its_options_and_exits_with_0() {
    let folder = Folder::new("options");
    let all = "tolerance=1e-7 tol=1e-7 max_iterations=500 time_limit=600 initial_barrier=0.1 \
               initial_relaxation=1 thorough=no verbose=1";
    for (variable, words, code) in [
        ("", &*format!("bilevel.nl -AMPL {all}"), 0),
        ("", "-s bilevel -AMPL max_iter=1", 400),
        ("max_iterations 1", "bilevel -AMPL", 400),
        ("max_iterations=1", "bilevel -AMPL max_iter=500", 0),
    ] {
        folder.write("bilevel.sol", "");
        let output = folder.command(words).env("tangere_options", variable).output().unwrap();
        assert_eq!(output.status.code(), Some(0), "{words}");
        assert!(folder.read("bilevel.sol").ends_with(&format!("objno 0 {code}\n")), "{words}");
    }
}
