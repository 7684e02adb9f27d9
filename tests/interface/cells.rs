//! Scenes that name robot files, and the keys that compose them.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2};

use tangere::spatial::Scene;
use tangere::{AnyScene, FileError, Stepper};

use crate::support::{DROP, Folder, assert_near, motion, numbers, repository};

/// A scene whose first robot's keys start on line 4.
fn cell(file: &str, keys: &str) -> Result<AnyScene, FileError> {
    let robot = format!("[[robot]]\nfile = {:?}", repository(file));
    AnyScene::parse(format!("time.horizon = 1\n{robot}\n{}", keys.replace("[[robot]]", &robot)))
}

#[test]
fn a_placed_robot_moves_as_it_does_at_the_origin() {
    let start = "start = { elbow = 0.7, left = 0.01, right = 0.01 }\nvelocities.pan = 2";
    let placed = format!("name = 'b'\nposition = [3, 0, 1]\neuler = [0, 0, {FRAC_PI_2}]");
    let keys = format!("name = 'a'\n{start}\n[[robot]]\n{placed}\n{start}");
    let mut both =
        Stepper::of_scene(&cell("examples/robot/picker.xml", &keys).unwrap(), 1e-8).unwrap();
    assert_eq!(both.actuators().nth(13).unwrap().0, "b/gripper");
    both.set_ctrl(&[0.1, 0.1, 0.6, 0.1, 0.1, 0.1, 0.02].repeat(2)).unwrap();
    both.step(0.05).unwrap();
    let (qpos, frames) = (both.qpos(), both.kinematics());
    assert_near(&qpos[..8], &qpos[8..], 1e-7);
    assert!(qpos[15] > 0.012, "the finger did not follow");
    let [a, b] = ["a/grip", "b/grip"].map(|name| frames.site(name).unwrap().position);
    assert_near(&b, &[3.0 - a[1], a[0], 1.0 + a[2]], 1e-7);
}

#[test]
fn a_floating_robot_keeps_its_origin_and_can_lose_its_weight() {
    let keys = format!("position = [0, 0, 1]\neuler = [{FRAC_PI_2}, 0, 0]\ngravity = false");
    let mut robot =
        Stepper::of_scene(&cell("tests/robots/sensed.xml", &keys).unwrap(), 1e-9).unwrap();
    robot.step(0.5).unwrap();
    assert_near(&robot.qpos()[2..5], &[2.0, -1.0, 1.0], 1e-9);
    assert_near(&robot.kinematics().gravity_forces(), &[0.0; 12], 1e-12);
}

#[test]
fn a_keyframe_is_placed_with_its_robot() {
    let folder = Folder::new("cell_keyframes");
    let (body, key) = (
        "<body><freejoint/><geom size='0.1'/></body>",
        "name='up' qpos='1 0 2 1 0 0 0' qvel='3 0 0 4 0 0'",
    );
    folder.write(
        "ball.xml",
        &format!("<mujoco><worldbody>{body}</worldbody><keyframe><key {key}/></keyframe></mujoco>"),
    );
    let keys = format!("name = 'a'\nposition = [5, 0, 0]\neuler = [0, 0, {FRAC_PI_2}]");
    let mut ball =
        Stepper::of_scene(&cell(folder.0.join("ball.xml").to_str().unwrap(), &keys).unwrap(), 1e-9)
            .unwrap();
    ball.reset_to("a/up").unwrap();
    assert_near(&ball.qpos(), &[5.0, 1.0, 2.0, FRAC_1_SQRT_2, 0.0, 0.0, FRAC_1_SQRT_2], 1e-12);
    assert_near(&ball.qvel(), &[0.0, 3.0, 0.0, 4.0, 0.0, 0.0], 1e-12);
}

#[test]
fn euler_angles_turn_about_fixed_axes_and_gravity_has_shares() {
    let body = format!("{{ name = 'a', sphere = 1, euler = [{FRAC_PI_2}, 0, {FRAC_PI_2}] }}");
    let scene = Scene::parse(format!("world.dimension = 3\ntime.horizon = 1\nbody = [{body}]"));
    // x goes to y, y to z and z to x.
    assert_near(&scene.unwrap().system().initial_state().q()[3..], &[0.5; 4], 1e-15);
    let light = motion(DROP.replacen("padding", "mass = 3\ngravity = 0.125\npadding", 1));
    assert_near(&[light.final_state().pose(0)[1]], &[1.5], 1e-10);
}

#[test]
fn a_path_starts_from_its_scene_and_a_robots_numbers_have_derivatives() {
    let folder = Folder::new("cell_paths");
    std::fs::create_dir(folder.0.join("cell")).unwrap();
    let slider = "<joint name='rail' type='slide'/><geom size='0.1' mass='2'/>";
    folder.write(
        "cell/lift.xml",
        &format!("<mujoco><worldbody><body name='car'>{slider}</body></worldbody></mujoco>"),
    );
    let robot = "[[robot]]\nfile = 'lift.xml'\nname = 'a'\njoint.rail.force = 6";
    folder
        .write("cell/cell.toml", &format!("world.gravity = [0, 0, -1]\ntime.horizon = 1\n{robot}"));
    let result = folder.result("simulate cell/cell.toml --derivative a/rail.force");
    assert_near(&numbers(&result["joints"]["a/rail"]), &[1.0, 2.0], 1e-9);
    assert_near(&numbers(&result["joint_derivatives"]["a/rail.force"]), &[0.25, 0.5], 1e-7);
}

#[test]
fn a_fault_has_the_line_of_the_scene() {
    for (keys, line, cause) in [
        ("start.elbo = 1", 3, "did you mean \"elbow\"?"),
        ("start = [1]", 4, "must be a table like"),
        ("joint.elbo.damping = 1", 4, "did you mean \"elbow\"?"),
        ("joint.elbow = 1", 4, "[robot.joint.NAME]"),
        ("joint.elbow.dampng = 1", 2, "did you mean `damping`?"),
        ("euler = [0, 0, 1]\norientation = [1, 0, 0, 0]", 5, "leave `orientation` out"),
        ("[[robot]]\nposition = [3, 0, 0]", 4, "base"),
        ("[[body]]\nname = 'ball'\nsphere = -1", 6, "ball"),
        ("[world]\ndimension = 2", 5, "is in space"),
    ] {
        let error = cell("examples/robot/picker.xml", keys).unwrap_err();
        assert!(error.line() == Some(line) && error.message().contains(cause), "{keys}: {error}");
    }
    assert!(cell("none.xml", "").unwrap_err().message().contains("cannot read"));
}
