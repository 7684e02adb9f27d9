//! A nut on an upright thread, which its weight winds down.

use std::f64::consts::TAU;

use tangere::spatial::{Body, EventKind, Joint, JointBuilder, Scene, System, SystemBuilder};
use tangere::{AnyScene, SimulationSettings, Stepper};

use super::{G, run};
use crate::support::assert_near;

const MASS: f64 = 2.0;
const MOMENT: f64 = 0.01;
/// How far its centre of mass is from the axis.
const OFFSET: f64 = 0.05;
const PITCH: f64 = 0.1;
const NUT: &str = "world = { dimension = 3, gravity = [0, 0, -10] }
time = { horizon = 2, tolerance = 1e-11 }
body = [{ name = 'nut', mass = 2, inertia = [0.01, 0.01, 0.01], position = [0.05, 0, 0] }]
[[joint]]
name = 'thread'
type = 'screw'
body = 'nut'
anchor = [0, 0, 0]
axis = [0, 0, 2]
pitch = 0.1";

fn nut(thread: JointBuilder) -> SystemBuilder {
    let nut = Body::shapeless("nut").mass(MASS).inertia([MOMENT, MOMENT, MOMENT, 0.0, 0.0, 0.0]);
    System::builder().gravity([0.0, 0.0, -G]).body(nut.position([OFFSET, 0.0, 0.0])).joint(thread)
}

fn thread(body: &str, pitch: f64) -> JointBuilder {
    Joint::screw("thread", body, [0.0; 3], [0.0, 0.0, 1.0], pitch)
}

/// The angular acceleration under its weight.
fn winding(pitch: f64) -> f64 {
    let lead = pitch / TAU;
    -MASS * G * lead / (MOMENT + MASS * (OFFSET * OFFSET + lead * lead))
}

#[test]
fn it_winds_down_for_several_turns_on_either_hand() {
    for pitch in [PITCH, -PITCH] {
        let (motion, angle) = (run(nut(thread("nut", pitch)), 2.0), 2.0 * winding(pitch));
        let end = motion.final_state();
        assert!(angle.abs() > 6.0 * TAU);
        let place = [OFFSET * angle.cos(), OFFSET * angle.sin(), angle * pitch / TAU];
        assert_near(&end.pose(0)[..3], &place, 1e-9);
        // A state that has only the pose tells the whole turns by its height.
        let bare = tangere::spatial::State::new([(end.pose(0), end.velocity(0))]);
        let found = motion.system().joint_states(&bare)[0];
        assert_near(&[found.position, found.velocity], &[angle, angle], 1e-8);
    }
}

#[test]
fn it_is_the_same_thread_from_the_other_side() {
    let post = Body::shapeless("post").fixed();
    let motion = run(nut(thread("post", PITCH).parent("nut")).body(post), 2.0);
    let angle = 2.0 * winding(PITCH);
    assert_near(&[motion.final_state().pose(0)[2]], &[angle * PITCH / TAU], 1e-9);
    let found = motion.system().joint_states(motion.final_state())[0];
    assert_near(&[found.position], &[-angle], 1e-8);
}

#[test]
fn a_stop_ends_it_and_friction_locks_it() {
    let stopped = run(nut(thread("nut", PITCH).range([-2.0 * TAU, 1.0])), 2.0);
    let impact = stopped.events().iter().find(|event| event.kind == EventKind::Impact).unwrap();
    assert_near(&[impact.time], &[(-4.0 * TAU / winding(PITCH)).sqrt()], 1e-9);
    assert_near(&[stopped.final_state().pose(0)[2]], &[-2.0 * PITCH], 1e-9);

    let torque = MASS * G * PITCH / TAU;
    for (share, left) in [(1.01, 0.0), (0.75, 0.25)] {
        let motion = run(nut(thread("nut", PITCH).friction(share * torque)), 2.0);
        let height = 2.0 * left * winding(PITCH) * PITCH / TAU;
        assert_near(&[motion.final_state().pose(0)[2]], &[height], 1e-9);
    }
}

#[test]
fn a_scene_file_has_it_with_a_derivative_in_its_pitch() {
    let settings = SimulationSettings::default().tolerance(1e-11);
    let found = Scene::parse(NUT).unwrap().differentiate(&["thread.pitch"], None, &settings);
    let slope = (winding(PITCH + 1e-6) - winding(PITCH - 1e-6)) / 1e-6;
    assert_near(&found.unwrap().get(0).unwrap().joints()[0], &[slope; 2], 1e-4);

    let mut stepper = Stepper::of_scene(&AnyScene::parse(NUT).unwrap(), 1e-9).unwrap();
    stepper.set_state(&[3.0 * TAU], &[0.0]).unwrap();
    assert_near(&stepper.kinematics().body("nut").unwrap().position, &[OFFSET, 0.0, 0.3], 1e-12);
    stepper.step(1.0).unwrap();
    assert_near(&stepper.qpos(), &[3.0 * TAU + 0.5 * winding(PITCH)], 1e-6);
}

#[test]
fn only_a_screw_in_space_has_a_pitch() {
    for (old, new, words) in [
        ("pitch = 0.1", "", "`pitch = 0.002`"),
        ("pitch = 0.1", "pitch = 0", "it is a hinge"),
        ("'screw'", "'hinge'", "leave `pitch` out"),
        ("'screw'", "'helical'", "did you mean \"screw\"?"),
    ] {
        let error = Scene::parse(NUT.replace(old, new)).unwrap_err();
        assert!(error.message().contains(words), "{error}");
    }
    let planar = crate::support::PENDULUM.replace("hinge", "screw");
    assert!(AnyScene::parse(planar).unwrap_err().message().contains("`dimension = 3`"));
}
