//! The steps that cross switches: their order, their stiff springs, and their share of a motion.

use tangere_discretization::planar::{Body, Joint, Simulator, Spring, System, SystemBuilder};
use tangere_discretization::{Method, SimulationSettings, Status};

use crate::families::{Family, scene};
use crate::support::*;

fn stepping(steps: usize) -> SimulationSettings {
    SimulationSettings::default().method(Method::TimeStepping).steps(steps)
}

#[test]
fn they_are_of_second_order_in_a_lasting_contact() {
    // The box rolls over its rounded corner, with no switch.
    let corner = Tilted { size: [1.0, 1.0], padding: 0.2, angle: 0.6 };
    let system = on_floor().friction(2.0).body(corner.body()).build().unwrap();
    let exact = solve(&system, 0.3, &SimulationSettings::default());
    assert!(exact.events().is_empty());
    let [coarse, fine] = [50, 200].map(|steps| {
        solve(&system, 0.3, &stepping(steps)).final_state().distance(exact.final_state())
    });
    assert!(fine < 1e-5 && fine < coarse / 12.0, "{coarse} and then {fine}");
}

fn hanging(name: &str, x: f64) -> SystemBuilder {
    System::builder().gravity([0.0, -G]).body(block(name, 0.2, 0.2, 0.02).position([x, 0.0]))
}

#[test]
fn a_stiff_joint_settles_where_its_spring_bears_the_weight() {
    for (stiffness, damping) in [(1e6, 0.0), (1e12, 0.0), (1e8, 1e6)] {
        let slider = Joint::slider("rail", "mass", [0.0, 1.0])
            .stiffness(stiffness)
            .damping(damping)
            .rest(0.01);
        let motion =
            solve(&hanging("mass", 0.0).joint(slider).build().unwrap(), 1.0, &stepping(100));
        assert_close(&[stiffness * (0.01 - motion.final_state().q()[1])], &[G], 1e-3);
        assert_eq!((motion.counts().elements, motion.counts().bridged), (100, 0));
    }
}

#[test]
fn a_stiff_spring_holds_two_bodies_together_and_lets_them_fall() {
    for length in [0.0, 1.0] {
        let scene = hanging("a", 0.0)
            .body(block("b", 0.2, 0.2, 0.02).position([1.0, 0.0]).force([4.0, 0.0, 0.0]));
        let spring = Spring::new("a", [0.5 - 0.5 * length, 0.0], [0.5 + 0.5 * length, 0.0], 1e10);
        let motion = solve(&scene.spring(spring.parent("b")).build().unwrap(), 1.0, &stepping(100));
        assert_close(motion.final_state().q(), &[1.0, -0.5 * G, 0.0, 2.0, -0.5 * G, 0.0], 1e-6);
        assert_eq!(motion.counts().bridged, 0);
    }
}

#[test]
fn a_stiff_spring_swings_like_a_rod() {
    let bob = || Body::shapeless("bob").inertia(1e-3).position([1.0, 0.0]);
    let world = || System::builder().gravity([0.0, -G]).body(bob());
    let sprung = world().spring(Spring::new("bob", [1.0, 0.0], [0.0, 0.0], 1e9)).build().unwrap();
    // From level, a pendulum reaches the bottom after K(1/2) / √g.
    let quarter = 1.854_074_677_301_372 / G.sqrt();
    let motion = solve(&sprung, quarter, &stepping(1000));
    assert_close(&motion.final_state().q()[..2], &[0.0, -1.0], 1e-2);
    assert_eq!(motion.counts().bridged, 0);
}

#[test]
fn a_step_far_longer_than_a_flight_does_not_pass_the_floor() {
    let body =
        block("box", 0.1, 0.06, 0.001).position([0.0, 3.0]).angle(0.4).angular_velocity(30.0);
    let motion = solve(&on_floor().friction(0.5).body(body).build().unwrap(), 10.0, &stepping(1));
    let height = motion.final_state().q()[1];
    assert!((0.029..0.06).contains(&height), "{height}");
}

#[test]
fn work_and_error_follow_the_tolerance() {
    // Low friction and few impacts keep the motion from magnifying errors much.
    let scene = scene(Family::Bricks, 2, 0.3, 0.0);
    let at = |tolerance| {
        solve(&scene.system, scene.horizon, &SimulationSettings::default().tolerance(tolerance))
    };
    let exact = at(1e-12);
    for tolerance in [1e-3, 1e-6, 1e-9] {
        let motion = at(tolerance);
        let places = motion.final_state().q().iter().zip(exact.final_state().q()).step_by(3);
        let error = places.map(|(a, b)| (a - b).abs() / scene.length).fold(0.0, f64::max);
        assert!(error < 100.0 * tolerance, "{error} at {tolerance}");
    }
}

/// A box whose bounces take a thousand impacts to die away.
fn rattling() -> System {
    on_floor()
        .restitution(0.99)
        .body(block("box", 1.0, 1.0, 0.1).position([0.0, 0.5001]))
        .build()
        .unwrap()
}

#[test]
fn a_result_tells_how_much_was_crossed_at_low_order() {
    let loose = solve(&rattling(), 2.0, &SimulationSettings::default().tolerance(1e-3));
    let (crossed, counts) = (loose.low_order(), loose.counts());
    assert!(0.0 < crossed.time && crossed.time <= 2.0 && crossed.excess == 0.0, "{crossed:?}");
    assert!(counts.bridged > 0 && counts.elements + counts.bridged < 200, "{counts:?}");
    assert_close(loose.final_state().q(), &[0.0, 0.5, 0.0], 1e-6);
    assert_close(&[loose.contacts_at(1.9).iter().map(|contact| contact.force).sum()], &[G], 1e-2);

    let smooth = solve(&falling_cuboid(1.0), CUBOID_HORIZON, &SimulationSettings::default());
    assert_eq!((smooth.low_order().time, smooth.counts().bridged), (0.0, 0));
}

#[test]
fn the_state_after_loose_steps_can_be_set_again() {
    let scene = scene(Family::Pile, 1, 0.5, 0.0);
    let settings = SimulationSettings::default().tolerance(1e-2);
    let mut simulator = Simulator::new(&scene.system, &settings).unwrap();
    for _ in 0..20 {
        assert_eq!(simulator.step(scene.horizon / 20.0), Ok(Status::Solved));
        simulator.set_state(&simulator.state().clone()).unwrap();
    }
    assert!(simulator.trajectory().max_penetration() > 1e-6 * scene.length);
}
