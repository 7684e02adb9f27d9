//! Actuators, tendons, couplings and mocap bodies.

use std::f64::consts::E;

use tangere::Method;
use tangere::planar::{EventKind, Simulator};

use super::*;

/// A cart of 2 kg on the rail "j", and more tables.
fn cart(joint: &str, more: &str) -> String {
    format!(
        "time.horizon = 1\nbody = [{{ name = 'a', mass = 2, inertia = 1 }}]\n\
         [[joint]]\nname = 'j'\ntype = 'slider'\nbody = 'a'\naxis = [1, 0]\n{joint}\n{more}"
    )
}

/// An input of 0 is clamped to 1, so the servo pulls at its limit until it is 4 cm from there.
const SERVO: &str = "[[actuator]]\nname = 's'\non = 'j'\nkp = 100.0\nctrl_range = [1, 2]\n";

#[test]
fn a_servo_leaves_its_limit_at_a_switch() {
    let (time, frequency) = (0.96_f64.sqrt(), 50_f64.sqrt());
    let (sin, cos) = (frequency * (1.0 - time)).sin_cos();
    let truth = 1.0 - 0.04 * cos + 2.0 * time / frequency * sin;
    for text in [
        cart("", &format!("{SERVO}force_range = [-inf, 4]")),
        cart("actuator_range = [-9, 4]", SERVO),
    ] {
        assert_near(&run2(&text, 1.0).final_state().q()[..1], &[truth], 1e-11);
    }
    let damped = cart("", &format!("{SERVO}kv = 10.0\nforce_range = [-3.0, 4.0]"));
    assert_full_order::<Plane>(&damped, 1.5, 16);
    let keys =
        [("s.kp", "kp = ", 100.0), ("s.kv", "kv = ", 10.0), ("s.force_range.1", "[-3.0, ", 4.0)];
    assert_derivatives::<Plane>(&damped, &keys);
}

#[test]
fn a_limited_servo_moves_alike_beside_a_body_that_bears_a_force() {
    let servo = format!(
        "[[joint]]\nname = 'j'\ntype = 'slider'\nbody = 'b'\naxis = [1, 0]\n{SERVO}force_range = [-4, 4]"
    );
    let more = format!("[[body]]\nname = 'b'\nmass = 2\ninertia = 1\nposition = [0, 5]\n{servo}");
    let motion = run2(&(plane(0.0, "", "disc = 0.1\nposition = [0, 0.1]") + &more), 0.9);
    assert_near(&motion.final_state().pose(1)[..1], &[0.81], 1e-11);
}

#[test]
fn steps_take_a_stiff_servo_in_their_stride() {
    let text = cart(
        "force = 50",
        "[[actuator]]\nname = 's'\non = 'j'\nkp = 1e7\nkv = 1e5\nforce_range = [-1e6, 1e6]",
    );
    let settings = SimulationSettings::default().method(Method::TimeStepping).steps(50);
    let motion = run_with::<Plane>(&text, 1.0, &settings);
    assert_near(&motion.final_state().q()[..1], &[5e-6], 1e-12);
    assert_eq!(motion.counts().bridged, 0);
}

#[test]
fn a_geared_velocity_servo_and_an_idle_one() {
    let scene =
        Scene::<Plane>::parse(cart("", "[[actuator]]\nname = 's'\non = 'j'\nkv = 0.5\ngear = 2"))
            .unwrap();
    let system = scene.system();
    let (mut simulator, mut input) = (
        Simulator::new(system, &SimulationSettings::default()).unwrap(),
        vec![0.0; system.inputs()],
    );
    input[system.ctrl_entries()].fill(6.0);
    for idle in [0.0, 1.0] {
        input[system.idle_entries()].fill(idle);
        simulator.set_controls(&input).unwrap();
        simulator.step(1.0).unwrap();
        assert_near(&simulator.state().v()[..1], &[3.0 * (1.0 - 1.0 / E)], 1e-9);
    }
}

#[test]
fn a_filter_lags_through_steps_and_copies() {
    let text = cart("", "[[actuator]]\nname = 's'\non = 'j'\nctrl_range = [2, 3]\nfilter = 0.5");
    let truth = 0.25 * (1.0 - (-2_f64).exp());
    assert_near(&run2(&text, 1.0).final_state().q()[..1], &[truth], 1e-11);
    let scene = Scene::<Plane>::parse(text).unwrap();
    let mut simulator = Simulator::new(scene.system(), &SimulationSettings::default()).unwrap();
    simulator.step(0.5).unwrap();
    assert_near(&simulator.activations(), &[2.0 * (1.0 - 1.0 / E)], 1e-14);
    let mut copy = simulator.clone();
    copy.restart();
    copy.step(0.5).unwrap();
    assert_near(&copy.state().q()[..1], &[truth], 1e-11);
}

const STRING: &str = "
    world.gravity = [0, -10]
    time.horizon = 1
    body = [{ name = 'a', disc = 0.1, position = [0.3, 0] }]
    site = [{ name = 'hook' }, { name = 'eye', body = 'a', position = [0.3, 0] }]
    tendon = [{ name = 't', path = [{ sites = ['hook', 'eye'] }], range = [0, 0.5] }]";

#[test]
fn a_string_goes_taut_with_an_impact_and_then_swings() {
    let motion = run2(STRING, 0.8);
    let (event, time) = (motion.events()[0], 0.08_f64.sqrt());
    assert_eq!((event.kind, event.tendon), (EventKind::Impact, Some(0)));
    assert_near(&[event.time, event.impulse.unwrap()], &[time, 0.8 * G * time], 1e-10);
    assert_near(&[motion.system().tendon_states(motion.final_state())[0].position], &[0.5], 1e-11);
    let lost = 0.5 * (0.8 * G * time).powi(2);
    assert_near(&[motion.system().energy(motion.final_state())], &[-lost], 1e-9);
    assert_full_order::<Plane>(STRING, 0.8, 20);
    assert_derivatives::<Plane>(STRING, &[("t.range.1", "[0, ", 0.5)]);
}

#[test]
fn a_rope_over_a_pulley_is_atwoods_machine() {
    let text = "
        world.gravity = [0, -10]
        time.horizon = 1
        body = [{ name = 'a', mass = 3, inertia = 1 }, { name = 'b', mass = 1, inertia = 1, position = [1, 0] }]
        site = [
          { name = 'a', body = 'a' }, { name = 'b', body = 'b', position = [1, 0] },
          { name = 'left', position = [0, 5] }, { name = 'right', position = [1, 5] },
        ]
        tendon = [{ name = 't', path = [{ sites = ['a', 'left', 'right', 'b'] }], range = [0, 11], friction = 4 }]";
    // The rope's own length does not change, so its friction has nothing to resist.
    assert_near(run2(text, 1.0).final_state().q(), &[0.0, -2.5, 0.0, 1.0, 2.5, 0.0], 1e-10);
}

#[test]
fn a_tendons_spring_is_slack_in_its_band_and_its_friction_holds() {
    let tendon = |keys: &str| format!("[[tendon]]\nname = 't'\njoints = {{ j = 2 }}\n{keys}");
    let banded = cart("", &tendon("stiffness = 50\nrest = [-1, 1]"))
        .replace("inertia = 1", "inertia = 1, velocity = [1, 0]");
    let motion = run2(&banded, 1.0);
    assert_near(&motion.final_state().q()[..1], &[0.1 * std::f64::consts::PI], 1e-9);
    assert_conserved(&motion, 1e-9);
    for (force, truth) in [(3.9, 0.0), (6.0, 0.5)] {
        let text = cart(&format!("force = {force}"), &tendon("friction = 2"));
        assert_near(&run2(&text, 1.0).final_state().q()[..1], &[truth], 1e-11);
    }
}

fn geared(polynomial: &str) -> String {
    format!(
        "time.horizon = 1\nbody = [{{ name = 'a', inertia = 1 }}, {{ name = 'b', inertia = 1 }}]\n\
         joint = [{{ name = 'j', type = 'slider', body = 'a', axis = [1, 0], force = 5 }}, \
         {{ name = 'k', type = 'hinge', body = 'b', anchor = [0, 0] }}]\n\
         coupling = [{{ follower = 'k', leader = 'j', polynomial = {polynomial} }}]"
    )
}

#[test]
fn a_coupling_reflects_the_followers_inertia() {
    assert_near(
        run2(&geared("[0, 2]"), 1.0).final_state().q(),
        &[0.5, 0.0, 0.0, 0.0, 0.0, 1.0],
        1e-11,
    );
    let curved = geared("[0, 1, 0.5, 0, 0.1]");
    assert_conserved(&run2(&curved, 1.0), 1e-9);
    assert_full_order::<Plane>(&curved, 1.0, 12);
    assert_derivatives::<Plane>(&curved, &[("coupling.0.polynomial.2", "1, ", 0.5)]);
}

#[test]
fn a_start_that_breaks_a_coupling_is_moved_onto_it() {
    let scene = Scene::<Plane>::parse(geared("[0.5, 2]")).unwrap();
    let (system, start) = (scene.system(), scene.system().initial_state());
    let joints = system.joint_states(&start);
    assert_near(&[joints[0].position, joints[1].position], &[-0.2, 0.1], 1e-9);
    assert!(system.notes()[0].contains("coupling"));
}

#[test]
fn a_mocap_body_has_no_weight_and_follows_its_pose() {
    let text = "
        world = { dimension = 3, gravity = [0, 0, -10] }
        time.horizon = 1
        body = [{ name = 'a', inertia = [1, 1, 1], mocap = { stiffness = [100, 100], damping = [20, 20] } }]";
    let scene = Scene::<Spatial>::parse(text).unwrap();
    let mut input = vec![0.0; scene.system().inputs()];
    input[scene.system().mocap_input("a").unwrap()..]
        .copy_from_slice(&[1.0, 0.0, 0.0, 0.0, 0.0, 2.0]);
    let motion =
        tangere::spatial::replay(scene.system(), 0.1, &[input], &SimulationSettings::default())
            .unwrap();
    let share = 1.0 - 2.0 / E;
    assert_near(
        motion.final_state().q(),
        &[share, 0.0, 0.0, share.cos(), 0.0, 0.0, share.sin()],
        1e-10,
    );
}
