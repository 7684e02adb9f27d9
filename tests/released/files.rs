//! The program still reads the files that the release wrote, and still writes all that is in them.

use serde_json::{Value, json};

use crate::support::{Folder, assert_near, numbers, stored_json, stored_text};

/// The first place where `new` lacks a field of `old` or has another type. Each entry of an old
/// list needs one of its form in the new list, since the events of a search may differ.
fn loss(old: &Value, new: &Value) -> Option<String> {
    let kept = match (old, new) {
        (Value::Object(old), Value::Object(new)) => {
            return old.iter().find_map(|(key, old)| match new.get(key) {
                // More plans are proved stationary than once were.
                Some(Value::String(_)) if key == "stationarity" => None,
                Some(new) => loss(old, new).map(|place| format!(".{key}{place}")),
                None => Some(format!(".{key} is missing")),
            });
        }
        (Value::Array(old), Value::Array(new)) => {
            let lost = old.iter().find(|old| new.iter().all(|new| loss(old, new).is_some()));
            return lost.map(|old| format!(" has no entry like {old}"));
        }
        (Value::Number(old), Value::Number(new)) => old.is_f64() == new.is_f64(),
        _ => std::mem::discriminant(old) == std::mem::discriminant(new),
    };
    (!kept).then(|| format!(" was {old}, and is {new}"))
}

/// Runs the program, and returns the stored result and the new one, which has all of its fields.
#[track_caller]
pub fn rerun(folder: &Folder, words: &str, name: &str) -> [Value; 2] {
    let (old, new) = (stored_json(name), folder.result(words, 0));
    assert_eq!(loss(&old, &new), None, "{name}");
    assert_eq!((&old["version"], &old["status"]), (&new["version"], &new["status"]));
    [old, new]
}

#[track_caller]
pub fn assert_same_motion(old: &Value, new: &Value) {
    let assert_same = |old: &Value, new: &Value| {
        for (key, value) in old.as_object().unwrap() {
            match key.as_str() {
                "kind" | "bodies" | "joint" => assert_eq!(&new[key], value),
                _ if value.is_null() => assert_eq!(&new[key], value),
                _ => assert_near(&numbers(&new[key]), &numbers(value), 1e-7),
            }
        }
    };
    assert_near(&numbers(&new["end_time"]), &numbers(&old["end_time"]), 1e-12);
    for (name, state) in old["final"].as_object().unwrap() {
        assert_same(state, &new["final"][name]);
    }
    for (name, state) in old["joints"].as_object().into_iter().flatten() {
        assert_same(state, &new["joints"][name]);
    }
    let [old, new] = [old, new].map(|result| result["events"].as_array().unwrap());
    assert_eq!(old.len(), new.len(), "{new:?}");
    old.iter().zip(new).for_each(|(old, new)| assert_same(old, new));
}

/// Every old column is in the new table, under its heading and with its values.
#[track_caller]
pub fn assert_same_columns(old: &str, new: &str) {
    let column = |table: &str, heading: &str| -> Vec<f64> {
        let mut rows = table.lines().map(|row| row.split(','));
        let place = rows.next().unwrap().position(|cell| cell == heading);
        let place = place.unwrap_or_else(|| panic!("the column {heading} is missing"));
        rows.map(|mut row| row.nth(place).unwrap().parse().unwrap()).collect()
    };
    for heading in old.lines().next().unwrap().split(',') {
        assert_near(&column(new, heading), &column(old, heading), 1e-7);
    }
}

#[test]
fn the_comparison_finds_each_kind_of_loss() {
    let old = json!({"count": 1, "list": [{"time": 0.5}]});
    assert_eq!(loss(&old, &json!({"count": 2, "list": [{"time": 1.5, "new": 1}], "new": 1})), None);
    for new in [
        json!({"list": [{"time": 0.5}]}),
        json!({"count": 1.0, "list": [{"time": 0.5}]}),
        json!({"count": 1, "list": []}),
        json!({"count": 1, "list": [{"time": null}]}),
    ] {
        assert!(loss(&old, &new).is_some(), "{new}");
    }
}

#[test]
fn a_simulation_writes_the_stored_result_and_table() {
    let folder = Folder::new("simulation");
    let [old, new] = rerun(&folder, "simulate shapes.toml --csv new.csv --rate 4", "shapes.json");
    assert_same_motion(&old, &new);
    assert_same_columns(&stored_text("shapes.csv"), &folder.read("new.csv"));
}

#[test]
fn a_replay_reaches_the_stored_final_state() {
    let folder = Folder::new("replay");
    let words = "simulate push.toml --plan push.json --csv new.csv --rate 2";
    let [_, new] = rerun(&folder, words, "replay.json");
    assert_same_motion(&stored_json("push.json"), &new);
    assert_near(&numbers(&new["drift"]), &[0.0], 1e-7);
    assert_same_columns(&stored_text("push.csv"), &folder.read("new.csv"));

    let new = folder.result("simulate timed.toml --plan timed.json", 0);
    assert_same_motion(&stored_json("timed.json"), &new);
}

#[test]
fn a_search_from_a_stored_plan_writes_its_fields_and_is_no_worse() {
    let folder = Folder::new("guess");
    for name in ["push", "timed"] {
        let words = format!("control {name}.toml --guess {name}.json --csv {name}.csv --rate 2");
        let [old, new] = rerun(&folder, &words, &format!("{name}.json"));
        let [old, new] = [old, new].map(|result| result["objective"].as_f64().unwrap());
        assert!(new <= old * 1.001, "{name}: the objective rose from {old} to {new}");
    }
    let (old, new) = (stored_text("push.csv"), folder.read("push.csv"));
    let [old, new] = [&old, &new].map(|table| table.lines().next().unwrap());
    assert_same_columns(old, new);
}

#[test]
fn a_solve_writes_the_stored_result() {
    let [old, new] = rerun(&Folder::new("solve"), "solve bilevel.nl", "bilevel.json");
    assert_near(&numbers(&new["x"]), &[2.5, 1.5], 1e-6);
    for key in ["x", "objective", "row_multipliers", "bound_multipliers", "pair_multipliers"] {
        assert_near(&numbers(&new[key]), &numbers(&old[key]), 1e-6);
    }
    assert_eq!((&new["stationarity"], &new["b_stationary"]), (&json!("S"), &json!(true)));
}

#[test]
fn a_call_from_ampl_writes_the_stored_answer() {
    let folder = Folder::new("ampl");
    folder.write("bilevel.sol", "");
    folder.run("bilevel -AMPL", 0);
    let [old, new] = [stored_text("bilevel.sol"), folder.read("bilevel.sol")].map(|text| {
        let (_, answer) = text.split_once("\nOptions\n").unwrap();
        let words = answer.replace("objno", "");
        words.split_whitespace().map(|word| word.parse().unwrap()).collect::<Vec<f64>>()
    });
    assert_near(&new, &old, 1e-6);
}
