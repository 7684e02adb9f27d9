//! What a controller reads of a stepper, against MuJoCo's numbers and closed forms.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_3};
use std::fs;

use serde_json::Value;
use tangere::generic::{Plane, Spatial};
use tangere::{AnyScene, Frame, Reach, Stepper, Target};

use crate::support::{DROP, assert_near, numbers, repository};

/// Two links of 1 m in the plane, stretched out along x.
const ARM: &str = r#"time.horizon = 1
body = [
  { name = "upper", inertia = 0.1, position = [0.5, 0] },
  { name = "lower", inertia = 0.1, position = [1.5, 0] },
]
site = [{ name = "tip", body = "lower", position = [2, 0] }]
[[joint]]
name = "shoulder"
type = "hinge"
body = "upper"
anchor = [0, 0]
[[joint]]
name = "elbow"
type = "hinge"
body = "lower"
parent = "upper"
anchor = [1, 0]
"#;

fn stepper(text: &str) -> Stepper {
    Stepper::of_scene(&AnyScene::parse(text).unwrap(), 1e-9).unwrap()
}

fn sensed() -> (Stepper, Value) {
    let text = fs::read_to_string(repository("tests/robots/sensed.json")).unwrap();
    let expected: Value = serde_json::from_str(&text).unwrap();
    let mut robot = Stepper::open(repository("tests/robots/sensed.xml"), 1e-9).unwrap();
    robot.set_state(&numbers(&expected["qpos"]), &numbers(&expected["qvel"])).unwrap();
    (robot, expected)
}

fn flat(frame: Frame) -> Vec<f64> {
    let Frame { position, orientation, velocity, angular_velocity, jacobian, .. } = frame;
    let orientation = orientation.iter().map(|entry| entry * orientation[0].signum()).collect();
    [position, orientation, velocity, angular_velocity, jacobian.concat()].concat()
}

fn tip_at(position: [f64; 2]) -> Reach {
    Reach::new([Target::site("tip").position(&position)])
}

#[test]
fn frames_and_dynamics_are_mujocos() {
    let (mut robot, expected) = sensed();
    let (twin, state) = (robot.clone(), [robot.qpos(), robot.qvel()]);
    robot.reset();
    for found in [twin.kinematics(), robot.kinematics_at(&state[0], &state[1]).unwrap()] {
        assert_near(&found.mass_matrix().concat(), &numbers(&expected["mass_matrix"]), 1e-10);
        assert_near(&found.gravity_forces(), &numbers(&expected["gravity_forces"]), 1e-10);
        assert_near(&found.bias_forces(), &numbers(&expected["bias_forces"]), 1e-10);
        for (name, frame) in expected["bodies"].as_object().unwrap() {
            assert_near(&flat(found.body(name).unwrap()), &numbers(frame), 1e-11);
        }
        for (name, frame) in expected["sites"].as_object().unwrap() {
            assert_near(&flat(found.site(name).unwrap()), &numbers(frame), 1e-11);
        }
    }
    assert_eq!(robot.joints()[3], ("hip", [9..13, 8..11]));
}

#[test]
fn a_straight_arm_bends_to_the_side_that_its_range_allows() {
    for (range, sign) in [("[0, 3]", 1.0), ("[-3, 0]", -1.0)] {
        let arm = stepper(&format!("{ARM}range = {range}"));
        let found = arm.inverse_kinematics(&tip_at([1.0, 0.0])).unwrap();
        assert!(found.is_reached && found.message.is_empty());
        assert_near(&found.qpos, &[-sign * FRAC_PI_3, 2.0 * sign * FRAC_PI_3], 1e-5);
    }
}

#[test]
fn a_miss_is_reported_with_the_nearest_pose() {
    let arm = stepper(&format!("{ARM}range = [0, {FRAC_PI_2}]"));
    let far = arm.inverse_kinematics(&tip_at([0.0, 3.0])).unwrap();
    assert_near(&[far.qpos[0], far.qpos[1], far.distance], &[FRAC_PI_2, 0.0, 1.0], 2e-3);
    let near = arm.inverse_kinematics(&tip_at([1.0, 0.0])).unwrap();
    assert_near(&[near.qpos[1], near.distance], &[FRAC_PI_2, 2_f64.sqrt() - 1.0], 1e-6);
    assert!(!far.is_reached && !near.is_reached);
    assert!(near.message.contains("[\"elbow\"] at a stop"), "{}", near.message);
    let stiff = arm.inverse_kinematics(&tip_at([1.0, 1.0]).joints(["shoulder"])).unwrap();
    assert_near(&[stiff.qpos[1], stiff.distance], &[0.0, 2.0 - 2_f64.sqrt()], 1e-6);
}

#[test]
fn couplings_tendons_and_loops_are_kept() {
    let turn = Reach::new([Target::body("lower").orientation(&[0.9])]);
    let coupling = "[[coupling]]\nfollower = 'elbow'\nleader = 'shoulder'\npolynomial = [0, 2]";
    let found = stepper(&format!("{ARM}{coupling}")).inverse_kinematics(&turn).unwrap();
    assert_near(&found.qpos, &[0.3, 0.6], 1e-6);

    let tendon =
        "[[tendon]]\nname = 'cord'\njoints = { shoulder = 1, elbow = 1 }\nrange = [-1, 0.5]";
    let found = stepper(&format!("{ARM}{tendon}")).inverse_kinematics(&turn).unwrap();
    assert_near(&[found.qpos[0] + found.qpos[1], found.angle], &[0.5, 0.4], 1e-6);

    let mut linkage = Stepper::open(repository("examples/slider_crank.toml"), 1e-9).unwrap();
    let turned = Target::body("crank").orientation(&[linkage.qpos()[0] + 1.0]);
    let found = linkage.inverse_kinematics(&Reach::new([turned])).unwrap();
    linkage.set_state(&found.qpos, &vec![0.0; found.qpos.len()]).unwrap();
    assert!(found.is_reached);
    assert_near(&linkage.qpos(), &found.qpos, 1e-6);
}

#[test]
fn a_ball_joint_serves_and_a_floating_base_stays() {
    let (robot, _) = sensed();
    let (start, mut meant) = (robot.qpos(), robot.qpos());
    meant[9..].copy_from_slice(&[0.5, 0.5, -0.5, 0.5, -1.0]);
    let toe = robot.kinematics_at(&meant, &robot.qvel()).unwrap().site("toe").unwrap();
    let target = Target::site("toe").position(&toe.position).orientation(&toe.orientation);
    let mut found = robot.inverse_kinematics(&Reach::new([target])).unwrap();
    let sign = found.qpos[9].signum();
    found.qpos[9..13].iter_mut().for_each(|entry| *entry *= sign);
    assert_near(&found.qpos, &meant, 1e-5);
    assert_eq!(robot.qpos(), start);
}

#[test]
fn contacts_carry_the_weight_with_no_record() {
    for mut falling in [stepper(DROP), stepper(DROP).with_timestep(0.01).unwrap()] {
        assert!(falling.contacts::<Plane>().unwrap().is_empty());
        falling.step(1.5).unwrap();
        let [contact] = falling.contacts::<Plane>().unwrap()[..] else { panic!("no one contact") };
        assert_near(&[contact.force, contact.point[1], falling.time()], &[2.0, 0.5, 1.5], 1e-4);
        assert!(falling.contacts::<Spatial>().is_err());
    }
}

#[test]
fn a_batch_moves_as_its_members_would_alone() {
    let spun = |rate: f64| {
        let mut arm = stepper(ARM);
        arm.set_state(&[0.0, 1.0], &[rate, 0.0]).unwrap();
        arm
    };
    let mut batch = [1.0, 2.0, 3.0].map(spun);
    assert!(Stepper::step_batch(&mut batch, 0.5).iter().all(Result::is_ok));
    for (member, mut alone) in batch.iter().zip([1.0, 2.0, 3.0].map(spun)) {
        alone.step(0.5).unwrap();
        assert_eq!(member.qpos(), alone.qpos());
    }
}

#[test]
fn a_saved_stepper_keeps_its_turns_and_its_record() {
    let (mut robot, _) = sensed();
    let mut wheel = Stepper::open(repository("tests/robots/stepped.xml"), 1e-9).unwrap();
    wheel.set_ctrl(&[7.0, 0.0, 3.0]).unwrap();
    robot.record();
    for (mut original, seconds) in [(robot, 0.1), (wheel, 4.0)] {
        original.step(seconds).unwrap();
        let mut restored = Stepper::restore(&original.save()).unwrap();
        let [a, b] = [&mut original, &mut restored].map(|own| {
            own.step(0.1).unwrap();
            let early = own.motion::<Spatial>().unwrap().1.state_at(0.05);
            [&own.qpos(), &own.qvel(), early.v(), &[own.time()]].concat()
        });
        assert_near(&a, &b, 1e-6);
    }
}

#[test]
fn bad_requests_are_refused() {
    let (arm, saved) = (stepper(ARM), stepper(ARM).save());
    let reach = |reach: Reach| arm.inverse_kinematics(&reach).map(drop);
    let restore = |from: &str, to: &str| Stepper::restore(&saved.replacen(from, to, 1)).map(drop);
    let errors = [
        (arm.kinematics().body("uper").map(drop), "did you mean \"upper\"?"),
        (arm.kinematics_at(&[0.0], &[0.0; 2]).map(drop), "`qpos` has 1 entries"),
        (reach(Reach::new([])), "there is no target"),
        (reach(Reach::new([Target::site("tip")])), "asks nothing"),
        (reach(tip_at([f64::NAN, 0.0])), "`position[0]` is NaN"),
        (reach(tip_at([1.0, 0.0]).joints(["knee"])), "no hinge or slider \"knee\""),
        (reach(tip_at([1.0, 0.0]).tolerance(0.0)), "`tolerance` is 0"),
        (restore("\"version\":1", "\"version\":2"), "install a newer tangere"),
        (restore("\"poses\":[", "\"poses\":[1,"), "damaged"),
    ];
    for (outcome, cause) in errors {
        let message = outcome.unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    assert!(!arm.inverse_kinematics(&tip_at([1e30, 0.0])).unwrap().is_reached);
}
