//! The files that commit 612ea23 read and wrote.

use serde_json::Value;

use crate::files::{assert_same_columns, assert_same_motion, rerun};
use crate::support::{Folder, assert_near, numbers, stored_json, stored_text};

/// Every number under a value, with the way to it.
fn leaves(value: &Value, way: &str) -> Vec<(String, f64)> {
    match value {
        Value::Object(map) => {
            map.iter().flat_map(|(key, own)| leaves(own, &format!("{way}/{key}"))).collect()
        }
        Value::Array(list) => {
            list.iter().zip(0..).flat_map(|(own, k)| leaves(own, &format!("{way}/{k}"))).collect()
        }
        _ => vec![(way.into(), value.as_f64().unwrap())],
    }
}

#[track_caller]
fn assert_same_under(key: &str, old: &Value, new: &Value) {
    for (way, number) in leaves(&old[key], &format!("/{key}")) {
        assert_near(&numbers(new.pointer(&way).unwrap()), &[number], 1e-6);
    }
}

#[test]
fn a_mechanism_and_its_derivatives_are_as_stored() {
    let folder = Folder::new("linkage");
    let keys = "--derivative rail.stiffness --derivative bob.mass";
    let words = format!("simulate linkage.toml {keys} --csv new.csv --rate 2");
    let [old, new] = rerun(&folder, &words, "linkage.json");
    assert_same_motion(&old, &new);
    assert_same_under("derivatives", &old, &new);
    assert_same_under("joint_derivatives", &old, &new);
    assert_same_columns(&stored_text("linkage.csv"), &folder.read("new.csv"));
}

#[test]
fn a_motion_in_space_is_as_stored() {
    let folder = Folder::new("solids");
    let words = "simulate solids.toml --csv new.csv --rate 2 --html new.html --svg new.svg";
    let [old, new] = rerun(&folder, words, "solids.json");
    assert_same_motion(&old, &new);
    assert_same_columns(&stored_text("solids.csv"), &folder.read("new.csv"));
    assert!(folder.read("new.html").contains("wedge") && folder.read("new.svg").contains("<svg"));
}

#[test]
fn plans_for_a_joint_and_in_space_replay_and_are_found_again() {
    let folder = Folder::new("plans");
    for name in ["swing", "turn"] {
        let words = format!("simulate {name}.toml --plan {name}.json --csv new.csv --rate 2");
        assert_same_motion(&stored_json(&format!("{name}.json")), &folder.result(&words, 0));
        assert_same_columns(&stored_text(&format!("{name}.csv")), &folder.read("new.csv"));

        let words = format!("control {name}.toml --guess {name}.json");
        let results = rerun(&folder, &words, &format!("{name}.json"));
        let [old, new] = results.map(|result| result["objective"].as_f64().unwrap());
        assert!(new <= old * 1.001, "{name}: the objective rose from {old} to {new}");
    }
}

#[test]
fn the_method_paper_writes_its_mpcc() {
    let folder = Folder::new("paper");
    let [old, new] = rerun(&folder, "simulate drop.toml --method paper", "drop.json");
    assert_same_motion(&old, &new);
    assert_same_under("final", &old["mpcc"], &new["mpcc"]);
    folder.run("simulate drop.toml --method paper --write-nl step.nl", 0);
    assert!(folder.read("step.nl").starts_with('g'));
    folder.run("control timed.toml --method paper --write-nl plan.nl", 0);
    let plan = folder.result("control timed.toml --method paper", 0);
    assert!(plan["mpcc"].is_object() && folder.read("plan.nl").starts_with('g'));
}

#[test]
fn a_robot_moves_as_stored_from_its_old_scene_and_from_a_new_import() {
    let folder = Folder::new("robots");
    let start = "--position shoulder=0.5 --velocity reach=0.1 --package arm=.";
    for (name, file) in [("arm", format!("arm.urdf {start}")), ("pendulum", "pendulum.xml".into())]
    {
        folder.run(&format!("import {file} --output new.toml"), 0);
        for scene in [name, "new"] {
            let [old, new] =
                rerun(&folder, &format!("simulate {scene}.toml"), &format!("{name}.json"));
            assert_same_motion(&old, &new);
        }
    }
    folder.write("free.toml", &folder.printed("import arm.urdf --free-base"));
    assert!(folder.result("simulate free.toml", 0)["final"]["base"].is_object());
}
