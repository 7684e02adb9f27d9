//! `--method paper` on the command line: a plan, and the saved MPCC.

use crate::support::{Folder, assert_near, numbers};

const PUSH: &str = r#"
time = { horizon = 4, steps = 6, stages = 3 }

[[body]]
name = "pusher"
box = [0.6, 0.6]
padding = 0.1
position = [-1.2, 0]
control = { limit = [5, 5, 5], weight = [0.02, 0.02, 0.02] }

[[body]]
name = "box"
box = [1, 1]
padding = 0.1
damping = [1, 1, 1]
goal = { position = [1, 0], weight = [10, 10, 10], velocity_weight = [1, 1, 1] }
"#;

#[test]
fn the_mpcc_of_a_push_is_solved_and_its_plan_holds() {
    let folder = Folder::new("paper_plan");
    folder.write("push.toml", PUSH);
    let plan = folder.result("control push.toml --method paper");
    let mpcc = &plan["mpcc"];
    assert!(plan["status"] == "solved" && mpcc["status"] == "solved");
    for end in [&plan["final"], &mpcc["final"]] {
        assert_near(&numbers(&end["box"]["position"]), &[1.0, 0.0], 0.02);
    }
    let stages = mpcc["stages"].as_array().unwrap();
    assert_eq!(stages.len(), 6 * 2 * 3);
    let pushing = stages.iter().filter(|stage| stage["force"].as_f64().unwrap() > 1e-3);
    assert!(
        pushing.inspect(|stage| assert_near(&numbers(&stage["alpha"]), &[1.0], 1e-6)).count() > 0
    );
}

#[test]
fn a_saved_mpcc_is_read_back_and_solved() {
    let folder = Folder::new("paper_export");
    folder.write("push.toml", PUSH);
    for command in ["simulate", "control"] {
        let words = format!("{command} push.toml --method paper --stages 2 --write-nl saved.nl");
        assert_eq!(folder.run(&words).code, 0);
        let solution = folder.result("solve saved.nl");
        assert!(solution["status"] == "solved" && solution["x"].as_array().unwrap().len() > 17 * 4);
    }
    folder.refuses("control push.toml --write-nl saved.nl", "--method paper");
    folder.write("rough.toml", &format!("world.friction = 0.3\n{PUSH}"));
    folder.refuses("control rough.toml --method paper", "rough.toml, line 1");
}

#[test]
fn a_refusal_names_the_key_that_the_scene_has() {
    let folder = Folder::new("paper_keys");
    for (key, value) in [("rolling_friction", "0.01"), ("skin", "{ stiffness = 1e5 }")] {
        folder.write("own.toml", &format!("world.{key} = {value}{PUSH}"));
        folder.refuses("control own.toml --method paper", &format!("`{key}` is outside"));
    }
}
