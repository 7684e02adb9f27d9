//! Joints, springs and tables in the files that the program writes, and the bundled mechanisms.

use std::f64::consts::{FRAC_PI_2, TAU};
use std::fs;

use serde_json::json;
use tangere::planar::{EventKind, Trajectory};

use crate::support::{DROP, Folder, PENDULUM, assert_near, motion, numbers, repository};

/// When the pendulum meets its stop: K(1/2) sqrt(l / g), a quarter of its period.
const QUARTER: f64 = 1.311_028_777_146_06;

fn folder_with(name: &str, scene: &str) -> Folder {
    let folder = Folder::new(name);
    folder.write("scene.toml", scene);
    folder
}

#[test]
fn the_result_names_the_joint_of_a_stop() {
    let folder = folder_with("stop", PENDULUM);
    let result = folder.result("simulate scene.toml");
    assert_near(&numbers(&result["joints"]["pivot"]), &[-FRAC_PI_2, 0.0], 1e-9);
    let impact = result["events"][0].as_object().unwrap();
    assert_eq!(Vec::from_iter(impact.keys()), ["time", "kind", "joint", "impulse"]);
    assert_eq!([&impact["kind"], &impact["joint"]], ["impact", "pivot"]);
    assert_near(&numbers(&json!([impact["time"], impact["impulse"]])), &[QUARTER, 2.0], 1e-9);
    let summary = folder.run("simulate scene.toml").out;
    assert!(summary.contains("impact  hinge pivot, 2.000000 N m s"), "{summary}");
}

#[test]
fn a_switch_on_a_table_names_one_body() {
    let scene = "time.horizon = 1
        body = [{ name = 'puck', disc = 0.1, velocity = [1, 0], table = { friction = 0.2, gravity = 10 } }]";
    let result = folder_with("table", scene).result("simulate scene.toml");
    let event = &result["events"][0];
    assert_eq!((&event["kind"], &event["bodies"]), (&json!("stick"), &json!(["puck"])));
    assert_near(&numbers(&event["time"]), &[0.5], 1e-9);
}

#[test]
fn a_start_that_was_mended_says_so() {
    // The bob's speed of 1.001 m/s does not quite go with its spin of 1 rad/s.
    let typed = "disc = 0.1\nvelocity = [0, 1.001]\nangular_velocity = 1";
    let cases = [
        (PENDULUM.replace("disc = 0.1", typed), "broke joint \"pivot\" by 1.0e-3 m/s"),
        (DROP.replace("[0.0, 2.0]", "[0.0, 0.9999]"), "overlapped by 1.0e-4 m"),
    ];
    for (scene, words) in cases {
        let folder = folder_with("mended", &scene);
        let summary = folder.run("simulate scene.toml --json out.json --html out.html").out;
        let notes = &folder.json("out.json")["notes"];
        assert!(summary.contains(words) && notes[0].as_str().unwrap().contains(words), "{summary}");
        assert!(folder.read("out.html").contains(&notes.to_string()));
    }
    assert_eq!(Folder::new("mended").result("simulate drop.toml")["notes"], json!([]));
}

#[test]
fn the_table_has_a_joint_and_its_input_under_a_plan() {
    let slider = "time.horizon = 1
        body = [{ name = 'cart', inertia = 1, mass = 2 }]
        joint = [{ name = 'rail', type = 'slider', body = 'cart', axis = [0, 3], start = 5, force = 1 }]";
    let folder = folder_with("joint_table", slider);
    folder.write("plan.json", r#"{"horizon": 2, "controls": {"rail": [[3]]}}"#);
    for method in ["fesd", "time-stepping --steps 2000"] {
        let flags = format!("--plan plan.json --csv out.csv --rate 1 --method {method}");
        folder.result(&format!("simulate scene.toml {flags}"));
        let table = folder.read("out.csv");
        let lines: Vec<&str> = table.lines().collect();
        assert!(lines[0].ends_with("omega:cart,position:rail,velocity:rail,force:rail,u:rail"));
        let cells: Vec<f64> = lines[2].split(',').map(|x| x.parse().unwrap()).collect();
        let within = if method == "fesd" { 1e-12 } else { 2e-3 };
        assert_near(&cells, &[1.0, 0.0, 1.0, 0.0, 0.0, 2.0, 0.0, 6.0, 2.0, 4.0, 3.0], within);
    }
}

#[test]
fn the_picture_stretches_a_spring_with_its_body() {
    let spring =
        "[[spring]]\nbody = 'box'\nanchor = [0, 2]\nparent_anchor = [0, 3]\nstiffness = 0.1";
    let folder = folder_with("coil", &format!("{DROP}{spring}"));
    folder.result("simulate scene.toml --svg out.svg");
    let picture = folder.read("out.svg");
    let (_, coil) = picture.split_once(r#"attributeName="points""#).unwrap();
    let frames = coil.split("values=\"").nth(1).unwrap().split('"').next().unwrap();
    let length = |frame: &str| {
        let heights = frame.split(' ').map(|point| point.split_once(',').unwrap().1);
        let heights: Vec<f64> = heights.map(|y| y.parse().unwrap()).collect();
        heights[0] - heights[heights.len() - 1]
    };
    let lengths: Vec<f64> = frames.split(';').map(length).collect();
    assert_near(&[lengths[lengths.len() - 1] / lengths[0]], &[2.0], 0.01);
}

fn example(name: &str) -> Trajectory {
    motion(fs::read(repository(&format!("examples/{name}.toml"))).unwrap())
}

/// The times of the impacts that a body takes from outside, but for the small ones.
fn knocks(motion: &Trajectory, name: &str) -> Vec<f64> {
    let body = motion.system().bodies().iter().position(|body| body.name() == name).unwrap();
    let impacts = motion.events().iter().filter(|event| {
        event.kind == EventKind::Impact && event.joint.is_none() && event.bodies.contains(&body)
    });
    let largest = impacts.clone().filter_map(|event| event.impulse).fold(0.0, f64::max);
    impacts.filter(|event| event.impulse > Some(0.2 * largest)).map(|event| event.time).collect()
}

#[test]
fn the_woodpecker_settles_into_a_steady_beat() {
    let motion = example("woodpecker");
    let pecks = knocks(&motion, "bird");
    let height = |time: f64| motion.system().joint_states(&motion.state_at(time))[0].position;
    let [.., a, b, c] = pecks[..] else { panic!("{pecks:?}") };
    assert_near(
        &[(c - b) / (b - a), (height(c) - height(b)) / (height(b) - height(a))],
        &[1.0; 2],
        0.01,
    );
    assert!((0.1..0.2).contains(&(c - b)) && (0.005..0.03).contains(&(height(b) - height(c))));
}

#[test]
fn the_hopper_bounds_forward_and_stays_upright() {
    let motion = example("hopper");
    let landings = knocks(&motion, "foot");
    assert!(landings.len() >= 4 && knocks(&motion, "trunk").is_empty(), "{landings:?}");
    let poses: Vec<[f64; 3]> = landings.iter().map(|&time| motion.state_at(time).pose(0)).collect();
    assert!(poses.windows(2).all(|two| two[1][0] > two[0][0] + 0.2), "{poses:?}");
    assert!(poses.iter().all(|pose| pose[2].abs() < 0.3), "{poses:?}");
}

#[test]
fn the_slider_crank_keeps_its_loop_closed_and_its_crate_busy() {
    let motion = example("slider_crank");
    let end = motion.system().joint_states(motion.final_state());
    let (turn, stroke) = (end[0].position, end[2].position);
    assert!(turn < -2.0 * TAU && knocks(&motion, "piston").len() >= 2);
    let pin = [-0.12 * turn.sin(), 0.12 * turn.cos()];
    assert_near(&[(0.35 + stroke - pin[0]).hypot(pin[1])], &[0.37], 1e-10);
}
