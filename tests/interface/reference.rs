//! The scenes of `tests/scenes`, against results from closed forms and an independent simulator.

use std::collections::BTreeSet;
use std::fs;

use serde_json::Value;

use crate::support::{Folder, files, numbers};

/// The bound on states and impact times, in the scene's own scale. Impulses, their points and the
/// penetration get a hundred times this.
const BOUND: f64 = 1e-7;
/// Impacts below this share of the largest need no partner: accumulating series are cut short.
const SIZEABLE: f64 = 1e-2;

fn impacts(result: &Value) -> Vec<&Value> {
    result["events"].as_array().unwrap().iter().filter(|event| event["kind"] == "impact").collect()
}

/// The joint or the bodies that an event belongs to.
fn owner(event: &Value) -> BTreeSet<&str> {
    let bodies = event["bodies"].as_array().into_iter().flatten();
    bodies.chain([&event["joint"]]).filter_map(Value::as_str).collect()
}

fn apart(a: &Value, b: &Value, key: &str) -> f64 {
    let chord = |sign: f64| {
        let pairs = numbers(&a[key]).into_iter().zip(numbers(&b[key]));
        pairs.map(|(a, b)| a - sign * b).fold(0.0, f64::hypot)
    };
    // A quaternion moves by half the angle, and its opposite is the same orientation.
    if key == "orientation" { 2.0 * chord(1.0).min(chord(-1.0)) } else { chord(1.0) }
}

/// Each quantity's name, and its error as a share of its bound.
fn errors(found: &Value, expected: &Value) -> Vec<(&'static str, f64)> {
    let [metre, second] =
        ["length_scale", "time_scale"].map(|key| expected[key].as_f64().unwrap_or(1.0));
    let mut errors = vec![("penetration", numbers(&found["max_penetration"])[0] / metre / 100.0)];
    for (name, state) in expected["final"].as_object().unwrap() {
        let units = [
            ("position", metre),
            (if state["angle"].is_null() { "orientation" } else { "angle" }, 1.0),
            ("velocity", metre / second),
            ("angular_velocity", 1.0 / second),
        ];
        errors.extend(
            units.map(|(key, unit)| (key, apart(&found["final"][name], state, key) / unit)),
        );
    }
    for (name, state) in expected["joints"].as_object().into_iter().flatten() {
        let slides =
            expected["sliders"].as_array().is_some_and(|all| all.contains(&name[..].into()));
        let unit = if slides { metre } else { 1.0 };
        let error = |key| apart(&found["joints"][name], state, key) / unit;
        errors.extend([("coordinate", error("position")), ("rate", error("velocity") * second)]);
    }
    let size = |event: &Value| event["impulse"].as_f64().unwrap();
    let (found, expected) = (impacts(found), impacts(expected));
    let largest = expected.iter().map(|event| size(event)).reduce(f64::max).unwrap_or(1e-4);
    for (ours, theirs) in [(&found, &expected), (&expected, &found)] {
        for event in ours.iter().filter(|event| size(event) >= SIZEABLE * largest) {
            let same = |other: &&&Value| owner(event) == owner(other);
            let delay = |other: &Value| apart(event, other, "time");
            match theirs.iter().filter(same).min_by(|a, b| delay(a).total_cmp(&delay(b))) {
                None => errors.push(("unmatched impact", f64::INFINITY)),
                Some(other) => {
                    errors.push(("impact time", delay(other) / second));
                    errors.push(("impulse", apart(event, other, "impulse") / largest / 100.0));
                    if event["joint"].is_null() {
                        errors.push(("impact point", apart(event, other, "point") / metre / 100.0));
                    }
                }
            }
        }
    }
    errors.into_iter().map(|(what, error)| (what, error / BOUND)).collect()
}

fn compare(place: &str, count: usize, tolerance: f64) {
    let (folder, scenes) = (Folder::new(&place.replace('/', "_")), files(place, ".toml"));
    assert!(scenes.len() >= count);
    let mut misses = Vec::new();
    for scene in scenes {
        let name = scene.file_name().unwrap().to_str().unwrap();
        fs::copy(&scene, folder.0.join(name)).unwrap();
        let found = folder.result(&format!("simulate {name} --tolerance {tolerance:e}"));
        let expected = fs::read(scene.with_extension("expected.json")).unwrap();
        for (what, share) in errors(&found, &serde_json::from_slice(&expected).unwrap()) {
            if share > 1.0 || share.is_nan() {
                misses.push(format!("{name}: {what} is {share:.1e} times its bound"));
            }
        }
    }
    assert!(misses.is_empty(), "{misses:#?}");
}

#[test]
fn free_bodies_match_their_references() {
    compare("tests/scenes", 38, 1e-10);
}

#[test]
fn mechanisms_match_their_references() {
    compare("tests/scenes/mechanisms", 30, 1e-11);
}

#[test]
fn bodies_in_space_match_their_references() {
    compare("tests/scenes/spatial", 33, 1e-11);
}

#[test]
fn hard_inputs_match_their_references() {
    compare("tests/scenes/hard", 7, 1e-10);
}
