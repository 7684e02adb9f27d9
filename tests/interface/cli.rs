//! Commands, flags, exit statuses and the handling of output files.

use std::io::{BufRead, BufReader, Read};
use std::process::Stdio;

use crate::support::{DROP, Folder, assert_near, files, numbers};

#[test]
fn the_result_has_the_documented_fields() {
    let result = Folder::new("fields").result("simulate drop.toml --threads 1");
    assert_eq!((&result["version"], &result["status"]), (&1.into(), &"solved".into()));
    assert!(result["solve_seconds"].as_f64().unwrap() > 0.0);
    assert_eq!(result["final"].as_object().unwrap().len(), 1);
    assert_near(&numbers(&result["final"]["box"]), &[0.0, 1.0, 0.0, 0.0, 0.0, 0.0], 1e-12);
    let impact = &result["events"][0];
    assert!(impact["kind"] == "impact" && impact["bodies"] == serde_json::json!(["box", "floor"]));
    let measured = ["time", "point", "impulse"].map(|key| numbers(&impact[key])).concat();
    assert_near(&measured, &[1.0, 0.0, 0.5, 2.0], 1e-12);
    let residuals = ["max_penetration", "complementarity"].map(|key| numbers(&result[key])[0]);
    assert_near(&residuals, &[0.0; 2], 1e-12);
}

#[test]
fn a_summary_is_printed_beside_a_result_file() {
    let folder = Folder::new("summary");
    let run = folder.run("simulate drop.toml --json out.json");
    assert_eq!((run.code, run.err.as_str()), (0, ""));
    assert!(run.out.starts_with("solved: 2 s of motion"), "{}", run.out);
    assert!(run.out.contains("1.000000 s  impact  box and floor, 2.000000 N s"), "{}", run.out);
    assert_eq!(folder.json("out.json")["status"], "solved");
    assert_eq!(folder.names(), ["drop.toml", "out.json"]);
}

#[test]
fn flags_override_the_scene() {
    let folder = Folder::new("flags");
    folder.write("fall.toml", &DROP.replace("horizon = 2.0", "horizon = 0.5\ntolerance = 1e-9"));
    let run = |flags: &str| folder.result(&format!("simulate fall.toml {flags}"));
    assert_eq!(run("--steps 7 --elements 3")["counts"]["elements"], 21);
    assert_eq!(run("--steps 5000 --method time-stepping")["counts"]["elements"], 5000);
    // One stage gives the velocity of the implicit Euler method: -h g / (1 + h damping).
    folder.write(
        "fall.toml",
        &folder.read("fall.toml").replacen("padding", "damping = [0, 2, 0]\npadding", 1),
    );
    let euler = run("--steps 1 --elements 1 --stages 1");
    assert_near(&numbers(&euler["final"]["box"]["velocity"]), &[0.0, -0.5], 1e-12);
}

#[test]
fn a_limit_exits_1_and_still_writes_every_file() {
    let folder = Folder::new("limit");
    let run = folder.run("simulate drop.toml --time-limit 0 --json - --html a --svg b --csv c");
    assert_eq!(run.code, 1);
    assert!(run.out.contains(r#""status":"limit""#) && run.err.contains("time limit"));
    assert_eq!(folder.names(), ["a", "b", "c", "drop.toml"]);
    assert_eq!(folder.read("c").lines().nth(1), Some("0.0,0.0,2.0,0.0,0.0,0.0,0.0"));
}

#[test]
fn a_bad_output_path_is_refused_before_the_run() {
    let folder = Folder::new("paths");
    folder.write("old.json", "old");
    // With --verbose, a run that had started would have printed its table first.
    let refuses = |flags: &str, cause| {
        folder.refuses(&format!("simulate drop.toml --verbose --json old.json {flags}"), cause)
    };
    refuses("--html absent/page.html", "cannot write absent/page.html");
    refuses("--html absent/", "cannot write absent/");
    refuses("--svg .", "is a directory");
    refuses("--csv ./drop.toml", "is the input");
    refuses("--csv ./old.json", "two outputs");
    folder.refuses("simulate drop.toml --json - --csv -", "two outputs");
    assert_eq!((folder.read("old.json"), folder.read("drop.toml")), ("old".into(), DROP.into()));
    assert_eq!(folder.names(), ["drop.toml", "old.json"]);
}

#[cfg(unix)]
#[test]
fn a_write_that_fails_midway_leaves_the_old_file() {
    let folder = Folder::new("midway");
    folder.write("page.html", "old");
    // Files may not grow past one block, as if the disk were full.
    let script = r#"trap '' XFSZ; ulimit -f 1; exec "$0" simulate drop.toml --html page.html"#;
    let mut shell = std::process::Command::new("sh");
    let run = shell.args(["-c", script, crate::support::PROGRAM]).current_dir(&folder.0).output();
    let run = crate::support::Run::from(run.unwrap());
    assert!(run.code == 2 && run.err.contains("cannot write"), "{}", run.err);
    assert_eq!(folder.read("page.html"), "old");
    assert_eq!(folder.names(), ["drop.toml", "page.html"]);
}

#[cfg(unix)]
#[test]
fn a_link_is_written_through() {
    let folder = Folder::new("link");
    folder.write("real.json", "old");
    std::os::unix::fs::symlink("real.json", folder.0.join("link.json")).unwrap();
    assert_eq!(folder.run("simulate drop.toml --json link.json").code, 0);
    assert!(folder.0.join("link.json").is_symlink());
    assert_eq!(folder.json("real.json")["status"], "solved");
}

#[test]
fn closed_pipes_are_no_error() {
    let folder = Folder::new("pipes");
    for (words, code) in [
        ("simulate drop.toml --verbose", 0),
        ("simulate drop.toml --html -", 0),
        ("examples", 0),
        ("--help", 0),
        ("simulate absent.toml", 2),
    ] {
        let (_, closed) = std::io::pipe().unwrap();
        let status =
            folder.command(words).stdout(closed.try_clone().unwrap()).stderr(closed).status();
        assert_eq!(status.unwrap().code(), Some(code), "{words}");
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_the_motion_so_far() {
    let folder = Folder::new("interrupt");
    let mut command = folder.command("simulate drop.toml --steps 100000 --verbose --json out.json");
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    // The table is far longer than a pipe holds, so the run waits here until it is read.
    let (mut table, mut head) = (BufReader::new(child.stderr.take().unwrap()), String::new());
    table.read_line(&mut head).and_then(|_| table.read_line(&mut head)).unwrap();
    assert!(head.contains("iterations") && head.contains("simulating"), "{head}");
    let kill = format!("kill -INT {}", child.id());
    assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    table.read_to_string(&mut head).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));

    let result = folder.json("out.json");
    let time = result["end_time"].as_f64().unwrap();
    assert!(result["status"] == "cancelled" && time > 0.0 && time < 1.0);
    assert_near(&numbers(&result["final"]["box"]["velocity"]), &[0.0, -2.0 * time], 1e-10);
}

#[test]
fn a_replay_uses_the_plans_horizon_and_reports_the_drift() {
    let folder = Folder::new("replay");
    // The box hovers for half a second, then falls for as long: to 1.75, and not to the claimed 1.5.
    let plan = r#"{"horizon": 1, "controls": {"box": [[0, 2, 0], [0, 0, 0]]}, "final": {"box":
        {"position": [0, 1.5], "angle": 0, "velocity": [0, -1], "angular_velocity": 0}}}"#;
    folder.write("plan.json", plan);
    let result = folder.result("simulate drop.toml --plan plan.json --csv out.csv --rate 2");
    assert_near(&numbers(&result["drift"]), &[0.25], 1e-12);
    let table = folder.read("out.csv");
    let rows: Vec<&str> = table.lines().collect();
    assert!(rows[0].ends_with(",fx:box,fy:box,torque:box") && rows[1].ends_with(",0.0,2.0,0.0"));
    assert_eq!(rows.len(), 4);

    folder.refuses("simulate drop.toml --plan plan.json --json ./plan.json", "is the plan");
    assert_eq!(folder.read("plan.json"), plan);
}

#[test]
fn every_example_is_bundled_and_simulates() {
    let folder = Folder::new("examples");
    let list = folder.run("examples").out;
    assert_eq!(folder.run("examples --write all").code, 0);
    for path in files("examples", ".toml") {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let text = std::fs::read_to_string(&path).unwrap();
        assert!(list.lines().any(|line| line.starts_with(name)), "{name} is not bundled");
        assert_eq!(folder.run(&format!("examples {name}")).out, text);
        assert_eq!(folder.read(&format!("all/{name}.toml")), text);
        assert_eq!(folder.result(&format!("simulate all/{name}.toml"))["status"], "solved");
    }
    folder.write("all/ramp.toml", "edited");
    folder.refuses("examples --write all", "ramp.toml exists and differs");
    assert_eq!(folder.read("all/ramp.toml"), "edited");
    folder.refuses("examples cuboid", "falling_cuboid");
}
