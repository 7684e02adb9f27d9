//! The keys of a task, through `tangere control`. Most are on one free mass, with closed forms.

use serde_json::Value;

use crate::support::{Folder, assert_near, numbers};

const PUCK: &str = "[time]
horizon = 2
steps = 2
[[body]]
name = 'puck'
box = [1, 1]
padding = 0.1
";
const FORCE: &str = "control = { limit = [inf, 0, 0], weight = [1, 1, 1] }\n";
const STOP_AT_ONE: &str =
    "goal = { position = [1, 0], hard = [true, false, false], hard_rest = true }\n";

fn plan(name: &str, scene: &str) -> Value {
    let folder = Folder::new(name);
    folder.write("task.toml", scene);
    folder.result("control task.toml")
}

fn forces(result: &Value) -> Vec<f64> {
    numbers(&result["controls"]["puck"]).into_iter().step_by(3).collect()
}

#[test]
fn a_hard_goal_is_met_at_rest() {
    let result = plan("hard", &[PUCK, FORCE, STOP_AT_ONE].concat());
    assert_near(&forces(&result), &[1.0, -1.0], 1e-5);
    assert_near(&numbers(&result["objective"]), &[2.0], 1e-5);
    assert_near(&numbers(&result["final"]["puck"]), &[1.0, 0.0, 0.0, 0.0, 0.0, 0.0], 1e-6);
    let checks = ["drift", "constraint_violation"].map(|key| numbers(&result[key])[0]);
    assert_near(&checks, &[0.0; 2], 1e-6);
}

#[test]
fn each_weight_adds_its_own_term() {
    // Under one force u, x = u t² / 2. The terms are 2 u², 3 (2 u - 1)², 5 (2 u)², and 15 times the
    // integral 1.6 u² - 8 u / 3 + 2. Their sum is 58 u² - 52 u + 33.
    let goal = "goal = { position = [1, 0], weight = [3, 0, 0], velocity_weight = [5, 0, 0], \
                running_weight = [15, 0, 0] }";
    let result = plan("weights", &[&PUCK.replace("steps = 2", "steps = 1"), FORCE, goal].concat());
    assert_near(&forces(&result), &[26.0 / 58.0], 1e-4);
    assert_near(&numbers(&result["objective"]), &[33.0 - 26.0 * 26.0 / 58.0], 1e-5);
}

#[test]
fn bounds_and_limits_hold() {
    let far = "goal = { position = [100, 0], weight = [1, 0, 0] }\n";
    let result =
        plan("bounds", &[PUCK, FORCE, far, "bounds.velocity_max = [0.5, inf, inf]"].concat());
    assert_near(&forces(&result), &[0.5, 0.0], 1e-5);
    let result = plan("limits", &[PUCK, &FORCE.replace("inf", "0.25"), far].concat());
    assert_near(&forces(&result), &[0.25, 0.25], 1e-5);
}

#[test]
fn a_free_time_is_saved_and_replayed() {
    // The force 4 / T² costs 16 / T³, so with 3 / 16 a second the best time is 4.
    let timed = PUCK.replace("[time]", "[time]\nfree = [1, 9]\ntime_weight = 0.1875");
    let folder = Folder::new("free_time");
    folder.write("task.toml", &[&timed, FORCE, STOP_AT_ONE].concat());
    assert_eq!(folder.run("control task.toml --json plan.json --svg plan.svg").code, 0);
    let saved = folder.json("plan.json");
    assert_near(&numbers(&saved["horizon"]), &[4.0], 1e-3);
    assert!(folder.read("plan.svg").contains("stroke-dasharray"), "the goal is not drawn");

    let replayed = folder.result("simulate task.toml --plan plan.json");
    assert_eq!(replayed["end_time"], saved["horizon"]);
    assert_near(&numbers(&replayed["drift"]), &[0.0], 1e-9);
    let finer = folder.result("control task.toml --guess plan.json --steps 6");
    assert!(forces(&finer).len() == 6 && finer["objective"].as_f64() < saved["objective"].as_f64());
}

#[test]
fn a_plan_that_is_not_solved_exits_1_with_its_controls() {
    let folder = Folder::new("unsolved");
    folder.write("weak.toml", &[PUCK, &FORCE.replace("inf", "0.1"), STOP_AT_ONE].concat());
    for (flags, status) in [("", "infeasible"), ("--time-limit 0", "limit")] {
        assert_eq!(folder.run(&format!("control weak.toml --json out.json {flags}")).code, 1);
        let result = folder.json("out.json");
        assert!(result["status"] == status && result["message"] != "", "{result}");
        assert_eq!(forces(&result).len(), 2);
    }
}

#[test]
fn a_task_that_cannot_be_posed_is_refused_with_its_line() {
    let folder = Folder::new("unposed");
    let wall =
        "[[body]]\nname = 'wall'\nbox = [1, 1]\npadding = 0.1\nposition = [5, 0]\nfixed = true\n";
    for (scene, cause) in [
        ([PUCK, STOP_AT_ONE].concat(), "line 8: nothing is actuated"),
        ([PUCK, STOP_AT_ONE, "control.limit = [0, 0, 0]"].concat(), "line 9: nothing is actuated"),
        ([PUCK, FORCE, wall, STOP_AT_ONE].concat(), "line 15: \"wall\" is not a free body"),
        ([&PUCK.replace("steps = 2", ""), FORCE].concat(), "line 1: [time] has no `steps`"),
        ([&PUCK.replace("steps = 2", "steps = 1e8"), FORCE].concat(), "line 3: `steps` is"),
    ] {
        folder.write("task.toml", &scene);
        folder.refuses("control task.toml", &format!("task.toml, {cause}"));
    }
}

/// Plans a bundled task, replays the saved plan, and returns the replay.
fn replayed_example(name: &str) -> Value {
    let folder = Folder::new(name);
    let path = format!("{}/examples/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    folder.write("task.toml", &std::fs::read_to_string(path).unwrap());
    let plan = folder.result("control task.toml");
    folder.write("plan.json", &plan.to_string());
    let replay = folder.result("simulate task.toml --plan plan.json");
    assert_near(&numbers(&replay["final"]), &numbers(&plan["final"]), 1e-4);
    replay
}

fn pose(result: &Value, body: &str) -> Vec<f64> {
    numbers(&result["final"][body])[..3].to_vec()
}

#[test]
fn both_bodies_of_the_papers_task_reach_their_goals() {
    let replay = replayed_example("manipulation");
    assert_near(&pose(&replay, "pusher"), &[-0.5, 0.0, 0.0], 0.05);
    assert_near(&pose(&replay, "pentagon"), &[4.0, 4.0, 0.75 * std::f64::consts::PI], 0.05);
}

#[test]
fn the_box_is_pivoted_onto_its_side() {
    let known = [0.7, 0.25, -std::f64::consts::FRAC_PI_2];
    assert_near(&pose(&replayed_example("pivot_box"), "box"), &known, 0.05);
}

#[test]
fn the_box_is_carried_without_slip() {
    let replay = replayed_example("carry_tray");
    assert_near(&pose(&replay, "box"), &[2.0, 0.8, 0.0], 0.01);
    assert_eq!(replay["events"], serde_json::json!([]));
}

#[test]
fn the_tee_is_pushed_to_its_pose() {
    assert_near(&pose(&replayed_example("push_t"), "tee"), &[1.5, 1.0, 0.785], 0.02);
}

#[test]
fn an_imported_arm_pushes_a_box_to_its_pose() {
    let end = &replayed_example("arm_push")["final"]["box"];
    assert_near(&numbers(&end["position"]), &[0.33, 0.15, 0.025], 0.01);
    assert_near(&numbers(&end["orientation"]), &[0.9689, 0.0, 0.0, 0.2474], 0.03);
}

#[test]
fn two_fingers_find_a_grasp() {
    assert_near(&pose(&replayed_example("grasp"), "block"), &[0.1, 0.2, 0.0], 0.02);
}

#[test]
fn a_parcel_is_thrown_where_that_costs_less_than_carrying_it() {
    let task = "world = { gravity = [0, -9.81], friction = 0.8 }
        time = { horizon = 1.6, steps = 16 }
        [[body]]
        name = 'tray'
        box = [0.2, 0.04]
        padding = 0.004
        position = [0, 0.4]
        mass = 0.5
        inertia = 1
        force = [0, 4.905, 0]
        control = { limit = [30, 30, 0], weight = [0.002, 0.002, 0] }
        goal = { position = [0, 0.4], weight = [20, 20, 0], velocity_weight = [1, 1, 0] }
        [[body]]
        name = 'parcel'
        box = [0.06, 0.04]
        padding = 0.004
        position = [0, 0.44]
        mass = 0.1
        goal = { position = [1.5, 0.02], weight = [10, 10, 0], velocity_weight = [1, 1, 0] }
        [[body]]
        name = 'floor'
        box = [10, 0.2]
        padding = 0.004
        position = [0, -0.1]
        fixed = true";
    // The empty tray's way there and back, each from rest to rest, takes an effort of 12 m² d² / t³.
    let carrying = 2.0 * 0.002 * 12.0 * (0.5_f64 * 1.5).powi(2) / 0.8_f64.powi(3);
    let result = plan("thrown", task);
    assert!(result["objective"].as_f64().unwrap() < carrying, "{}", result["objective"]);
    assert_near(&pose(&result, "parcel")[..2], &[1.5, 0.02], 0.02);
}

const RAIL: &str = "[[joint]]\nname = 'rail'\ntype = 'slider'\nbody = 'puck'\naxis = [1, 0]\n";

#[test]
fn a_joint_has_a_motor_a_goal_and_bounds() {
    let motor = "control = { weight = 1, guess = [[2], [-2]] }\n";
    let goal = "goal = { position = 1, hard = true, hard_rest = true }\n";
    let result = plan("joint", &[PUCK, RAIL, motor, goal].concat());
    assert_near(&numbers(&result["controls"]), &[1.0, -1.0], 1e-5);
    let rail = &result["goals"]["rail"];
    assert_near(
        &["error", "velocity", "cost"].map(|key| numbers(&rail[key])).concat(),
        &[0.0; 3],
        1e-6,
    );
    assert_eq!(rail["met"], true);
    assert_eq!(numbers(&result["gains"]["rail"]).len(), 2 * 8);

    let far = "goal = { position = 100, weight = 1 }\nbounds.velocity_max = 0.5\n";
    let folder = Folder::new("joint_bounds");
    folder.write("task.toml", &[PUCK, RAIL, motor, far].concat());
    let result = folder.result("control task.toml");
    assert_near(&numbers(&result["controls"]), &[0.5, 0.0], 1e-4);
    assert_near(&numbers(&result["idle_objective"]), &[1e4], 1e-6);
    let summary = folder.run("control task.toml").out;
    let first = "solved: but `rail` ends 99 m from its goal, where 10 would do, and the plan ends with 99% of";
    assert!(summary.starts_with(first), "{summary}");
    folder.write("task.toml", &[PUCK, RAIL, motor, far, "bounds.velocity_min = 1"].concat());
    folder.refuses("control task.toml", "line 16: `velocity_min` and `velocity_max` leave no room");
}
