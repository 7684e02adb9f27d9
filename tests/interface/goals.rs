//! Goals as people state them, and what a result says of them.

use tangere::{AnyScene, ControlSettings, Controller, Phase, Scene, Status, Stepper, spatial};

use crate::support::{Folder, assert_near, numbers};

/// A pusher behind a crate, whose goal follows.
const PUSH: &str = r#"time = { horizon = 6, steps = 12 }
world.friction = 0.5
[[body]]
name = "pusher"
box = [0.6, 0.6]
padding = 0.1
position = [-1.2, 0]
control = { limit = [5, 5, 5], weight = [0.02, 0.02, 0.02] }
[[body]]
name = "crate"
box = [1, 1]
padding = 0.1
damping = [1, 1, 1]
[body.goal]
position = [1.5, 0]
"#;

fn quick() -> ControlSettings {
    ControlSettings::default().starts(4)
}

#[test]
fn a_relative_goal_follows_its_body() {
    // The carrier ends at (2, 0) and turned by 1 rad, or stays at (0, 0) with that turn.
    for (carrier, x) in
        [("velocity = [1, 0], angular_velocity = 0.5", 2.0), ("angle = 1, fixed = true", 0.0)]
    {
        let scene = Scene::parse(format!(
            "time = {{ horizon = 2, steps = 4 }}
             body = [
               {{ name = 'carrier', disc = 0.1, {carrier} }},
               {{ name = 'drone', disc = 0.1, position = [0, 3], control.weight = [1, 1, 1], \
                  goal = {{ relative_to = 'carrier', position = [1, 0], angle = 0.5, hard = true }} }},
             ]"
        ));
        let scene = scene.unwrap();
        let plan = scene.plan(&quick(), None).unwrap();
        let end = plan.trajectory().final_state().pose(scene.system().slot("drone").unwrap());
        assert_eq!(plan.status(), Status::Solved, "{}", plan.message());
        assert_near(&end, &[x + 1f64.cos(), 1f64.sin(), 1.5], 1e-5);
    }
}

#[test]
fn a_free_axis_is_turned_by_the_least_that_stands_it_up() {
    // Its own z axis lies along the world's x, so a quarter turn about y is the least, whatever its twist.
    let scene = spatial::Scene::parse(
        "time = { horizon = 2, steps = 4 }
         world.dimension = 3
         [[body]]
         name = 'can'
         sphere = 1
         euler = [1.5707963267948966, 0.7, 1.5707963267948966]
         control = { limit = [0, 0, 0, 9, 9, 9], weight = [0, 0, 0, 1e-6, 1e-6, 1e-6] }
         goal = { free_axis = [0, 0, 2], angle_tolerance = 0.01 }",
    );
    let plan = scene.unwrap().plan(&quick(), None).unwrap();
    assert_eq!(plan.status(), Status::Solved, "{}", plan.message());
    let [.., x, y, _] = plan.trajectory().final_state().pose(0);
    assert_near(&[x, y], &[0.0; 2], 1e-3);
    let twists = plan.controls().iter().flat_map(|row| [row[3], row[5]]);
    assert!(twists.map(f64::abs).all(|torque| torque < 0.02 * plan.controls()[0][4].abs()));
}

#[test]
fn a_pusher_lets_go_when_it_is_told_to() {
    let gap = |more: &str| {
        let goal = format!("{PUSH}weight = [100, 100, 10]\nvelocity_weight = [50, 50, 5]\n{more}");
        let text = goal.replace(
            "[0.02, 0.02, 0.02] }",
            "[0.02, 0.02, 0.02] }\ngoal = { position = [0.9, 0], weight = [0.1, 0.1, 0.1] }",
        );
        let plan = Scene::parse(text).unwrap().plan(&quick(), None).unwrap();
        assert_eq!(plan.status(), Status::Solved, "{}", plan.message());
        let end = plan.trajectory().final_state();
        end.pose(1)[0] - end.pose(0)[0] - 0.8
    };
    assert!(gap("") < 0.005 && gap("let_go = true") > 0.01);
}

#[test]
fn a_miss_is_said_first() {
    let folder = Folder::new("missed_goal");
    // A wall stops the crate 0.5 m short of its goal.
    let wall =
        "[[body]]\nname = 'wall'\nbox = [1, 20]\npadding = 0.1\nposition = [2, 0]\nfixed = true";
    folder.write("soft.toml", &format!("{PUSH}weight = [100, 100, 0]\n{wall}"));
    folder.write("bound.toml", &format!("{PUSH}tolerance = 0.05\n{wall}"));
    let soft = folder.run("control soft.toml --starts 2");
    assert!(
        soft.code == 0
            && soft
                .out
                .starts_with("solved: but `crate` ends 0.5 m from its goal, where 0.15 would do"),
        "{}",
        soft.out
    );
    let bound = folder.run("control bound.toml --starts 2");
    assert!(
        bound.code == 1
            && bound.out.starts_with("infeasible: the best plan misses a goal: `crate` ends 0.5 m"),
        "{}",
        bound.out
    );
}

#[test]
fn trials_are_the_motions_of_the_corners() {
    let folder = Folder::new("trials");
    // A spring tows a mass, so the trial of a factor is the replay with that mass.
    let text = |mass: f64| {
        format!(
            "time = {{ horizon = 2, steps = 5 }}
             uncertainty.mass = 0.3
             body = [
               {{ name = 'tug', disc = 0.1, position = [1, 0], control.weight = [0.1, 0.1, 0.1] }},
               {{ name = 'barge', disc = 0.1, mass = {mass}, goal = {{ position = [1, 0], weight = [50, 0, 0] }} }},
             ]
             spring = [{{ body = 'tug', parent = 'barge', anchor = [1, 0], parent_anchor = [0, 0], stiffness = 4 }}]"
        )
    };
    folder.write("task.toml", &text(1.0));
    let plan = folder.result("control task.toml --starts 2");
    folder.write("plan.json", &plan.to_string());
    let replayed = folder.result("simulate task.toml --plan plan.json");
    assert_near(&numbers(&replayed["objective"]), &numbers(&plan["objective"]), 1e-8);
    assert!(folder.run("simulate task.toml --plan plan.json").out.contains("\n  objective "));
    assert_eq!(plan["trials"].as_array().unwrap().len(), 2);
    for trial in plan["trials"].as_array().unwrap() {
        folder.write("other.toml", &text(trial["mass"].as_f64().unwrap()));
        let x = folder.result("simulate other.toml --plan plan.json")["final"]["barge"]["position"]
            [0]
        .as_f64()
        .unwrap();
        assert!((x - 1.0).abs() > 0.05);
        assert_near(&numbers(&trial["terminal_cost"]), &[50.0 * (x - 1.0).powi(2)], 0.01);
    }
}

#[test]
fn a_good_guess_of_forces_is_never_dropped() {
    let folder = Folder::new("kept_guess");
    folder.write("task.toml", &format!("{PUSH}weight = [100, 100, 10]"));
    let plan = folder.result("control task.toml --starts 2");
    folder.write("plan.json", &plan.to_string());
    for limit in ["0.0001", "0.01", "100"] {
        folder.run(&format!(
            "control task.toml --guess plan.json --time-limit {limit} --json again.json"
        ));
        let [before, after] =
            [&plan, &folder.json("again.json")].map(|own| numbers(&own["controls"]));
        assert_near(&after, &before, 0.05);
    }
}

#[test]
fn a_controller_of_forces_mends_a_wrong_mass_and_a_kick() {
    let text = format!("{PUSH}angle = 0\ntolerance = 0.05\n");
    let mut controller = Controller::new(&AnyScene::parse(&text).unwrap(), &quick()).unwrap();
    let plant = AnyScene::parse(
        text.replace("damping = [1, 1, 1]", "damping = [1.2, 1.2, 1.2]\nmass = 1.3"),
    );
    let mut plant = Stepper::of_scene(&plant.unwrap(), 1e-6).unwrap();
    for interval in 0..40 {
        let mut qvel = plant.qvel();
        qvel[4] += f64::from(interval == 4) * 0.15;
        plant.set_state(&plant.qpos(), &qvel).unwrap();
        plant.set_ctrl(&controller.act(&plant.qpos(), &qvel).unwrap()).unwrap();
        plant.step(controller.interval()).unwrap();
    }
    assert_near(&plant.qpos()[3..5], &[1.5, 0.0], 0.05);
    assert_eq!(controller.phase(), Phase::Done);
}

#[test]
fn a_bad_goal_is_refused_with_its_line() {
    let folder = Folder::new("bad_goals");
    for (keys, cause) in [
        ("tolerance = 0", "line 16: `tolerance` is 0, and must be at least 1e-12"),
        (
            "let_go = true",
            "has no `weight`: add a line like `weight = [100, 100, 100]`, or `hard = true`, or `tolerance",
        ),
        (
            "relative_to = 'crates'\ntolerance = 1",
            "line 16: the goal of body \"crate\" is refused, as its `relative_to` must name another body",
        ),
        ("free_axis = [0, 1]\ntolerance = 1", "line 16: `free_axis` is a key of space"),
        (
            "relative_to = 'pusher'\ntolerance = 1\n[body.bounds]\npose_min = [0, 0, 0]",
            "so the pose can have no bounds",
        ),
        (
            "tolerance = 1\n[uncertainty]\nmass = 20",
            "line 18: `mass` is 20, and must be a share from 0 to 0.9: write 0.2 for 20 %",
        ),
    ] {
        folder.write("task.toml", &format!("{PUSH}{keys}"));
        folder.refuses("control task.toml", cause);
    }
}
