//! Stepping by `qpos`, `qvel` and `ctrl`, against closed forms in MuJoCo's conventions.

use std::f64::consts::FRAC_1_SQRT_2 as HALF;

use tangere::generic::Spatial;
use tangere::{AnyScene, RobotFile, Status, Stepper};

use crate::support::{PENDULUM, assert_near, repository};

/// Where the positions, and the velocities, of each body start.
const CUBE: [usize; 2] = [1, 1];
const TOP: [usize; 2] = [8, 7];
const SOCKET: [usize; 2] = [15, 13];
const LID: [usize; 2] = [19, 16];

fn open(tolerance: f64) -> Stepper {
    Stepper::open(repository("tests/robots/stepped.xml"), tolerance).unwrap()
}

fn set(stepper: &mut Stepper, [q, v]: [usize; 2], positions: &[f64], velocities: &[f64]) {
    let (mut qpos, mut qvel) = (stepper.qpos(), stepper.qvel());
    qpos[q..][..positions.len()].copy_from_slice(positions);
    qvel[v..][..velocities.len()].copy_from_slice(velocities);
    stepper.set_state(&qpos, &qvel).unwrap();
}

#[test]
fn motors_clamp_their_input_and_their_force() {
    for mut stepper in [open(1e-10), open(1e-3).with_timestep(0.01).unwrap()] {
        assert_eq!(
            Vec::from_iter(stepper.actuators().map(|(name, _)| name)),
            ["drive", "pull", "boost"]
        );
        // 4 × 0.5 N m and 1 N m, on 2 kg m². The hinge counts its turns.
        stepper.set_ctrl(&[7.0, 0.0, 3.0]).unwrap();
        assert_eq!(stepper.step(4.0).unwrap(), Status::Solved);
        assert_near(
            &[stepper.qpos()[0], stepper.qvel()[0], stepper.time()],
            &[12.0, 6.0, 4.0],
            1e-8,
        );
    }
}

#[test]
fn a_free_joint_has_its_origin_and_spins_in_its_own_frame() {
    let mut stepper = open(1e-10);
    assert_near(
        &stepper.qpos()[TOP[0]..][..11],
        &[0.0, 2.0, 5.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0],
        1e-12,
    );
    // Turned a quarter about x, its own z is the world's -y. It spins about that, and its centre of
    // mass, which is half a metre along x, starts at rest.
    set(
        &mut stepper,
        TOP,
        &[0.0, 2.0, 50.0, HALF, HALF, 0.0, 0.0],
        &[0.0, 0.0, -0.5, 0.0, 0.0, 1.0],
    );
    stepper.step(1.0).unwrap();
    let (sin, cos) = 1_f64.sin_cos();
    assert_near(&stepper.qpos()[TOP[0]..][..3], &[0.5 - 0.5 * cos, 2.0, 45.0 - 0.5 * sin], 1e-8);
    assert_near(
        &stepper.qvel()[TOP[1]..][..6],
        &[0.5 * sin, 0.0, -10.0 - 0.5 * cos, 0.0, 0.0, 1.0],
        1e-8,
    );
}

#[test]
fn a_ball_turns_in_the_frame_of_its_body() {
    let mut stepper = open(1e-10);
    set(&mut stepper, SOCKET, &[2.0, 0.0, 0.0, 0.0], &[2.0, 0.0, 0.0]);
    stepper.step(0.5).unwrap();
    assert_near(&stepper.qpos()[SOCKET[0]..][..4], &[0.5_f64.cos(), 0.5_f64.sin(), 0.0, 0.0], 1e-8);
    // Its own x is the world's y.
    let (scene, motion) = stepper.motion::<Spatial>().unwrap();
    let twist = motion.final_state().velocity(scene.system().slot("weight").unwrap());
    assert_near(&twist[3..], &[0.0, 2.0, 0.0], 1e-8);
}

#[test]
fn an_overlap_or_a_passed_stop_is_mended_and_gives_no_speed() {
    let rigid = RobotFile::new(repository("tests/robots/stepped.xml")).rigid().import().unwrap();
    let mut stepper = Stepper::of_robot(&rigid, 1e-3).unwrap();
    // Both overlaps are deeper than the paddings, and the lid's is across the cube's edges.
    set(&mut stepper, [0, 0], &[20.1, 0.0, 0.0, 0.08], &[]);
    assert_near(&stepper.qpos()[..8], &[20.0, 0.0, 0.0, 0.1, 1.0, 0.0, 0.0, 0.0], 1e-9);
    set(&mut stepper, LID, &[0.03, 0.03, 0.28, 0.3_f64.cos(), 0.0, 0.0, 0.3_f64.sin()], &[]);
    assert_near(&stepper.qpos()[LID[0]..][..3], &[0.03, 0.03, 0.3], 1e-6);
    assert!(stepper.qvel().iter().all(|&rate| rate == 0.0));
    stepper.step(0.5).unwrap();
    assert_near(&[stepper.qpos()[CUBE[0] + 2], stepper.qpos()[LID[0] + 2]], &[0.1, 0.3], 1e-5);
}

#[test]
fn a_clone_goes_on_alike_and_alone() {
    let mut stepper = open(1e-3);
    stepper.step(0.45).unwrap();
    let (mut clone, before) = (stepper.clone(), stepper.qpos());
    clone.step(0.5).unwrap();
    assert_eq!(stepper.qpos(), before);
    stepper.step(0.5).unwrap();
    assert_eq!((stepper.qpos(), stepper.qvel()), (clone.qpos(), clone.qvel()));
    assert_ne!(stepper.qpos(), before);
}

#[test]
fn nothing_is_kept_until_a_record_starts() {
    let mut stepper = open(1e-3);
    let kept = |stepper: &Stepper| {
        let (scene, motion) = stepper.motion::<Spatial>().unwrap();
        [motion.elements(scene.system().slot("lid").unwrap()).count(), motion.events().len()]
    };
    stepper.step(0.4).unwrap();
    assert_eq!(kept(&stepper), [0, 0]);
    stepper.record();
    stepper.step(1.0).unwrap();
    assert!(kept(&stepper).iter().all(|&count| count > 0) && stepper.time() == 1.0);
}

#[test]
fn a_scene_is_driven_by_its_controls() {
    let scene = AnyScene::parse(format!("{PENDULUM}control.limit = 2.0\n")).unwrap();
    let mut stepper = Stepper::of_scene(&scene, 1e-10).unwrap();
    // The limit is just the torque that holds the level rod.
    stepper.set_ctrl(&[5.0]).unwrap();
    stepper.step(1.0).unwrap();
    assert_near(&[stepper.qpos(), stepper.qvel()].concat(), &[0.0, 0.0], 1e-9);
}

#[test]
fn bad_input_is_refused_and_changes_nothing() {
    let mut stepper = open(1e-3);
    let (qpos, qvel) = (stepper.qpos(), stepper.qvel());
    let with = |at: usize, value: f64| [&qpos[..at], &[value], &qpos[at + 1..]].concat();
    let errors = [
        (stepper.set_state(&qpos[1..], &qvel), "`qpos` has 25 entries, and needs 26"),
        (stepper.set_state(&with(2, f64::NAN), &qvel), "`qpos[2]` is NaN"),
        (stepper.set_state(&with(4, 0.0), &qvel), "a quaternion in `qpos` is zero"),
        (stepper.set_ctrl(&[1.0]), "`ctrl` has 1 entries, and needs 3"),
        (stepper.set_ctrl(&[1.0, f64::INFINITY, 0.0]), "`ctrl[1]` is inf"),
        (stepper.set_tolerance(0.0), "`tolerance` is 0"),
        (stepper.step(-1.0).map(drop), "a positive time"),
    ];
    for (outcome, cause) in errors {
        let message = outcome.unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    assert_eq!((stepper.qpos(), stepper.ctrl(), stepper.time()), (qpos, &[0.0; 3][..], 0.0));
}
