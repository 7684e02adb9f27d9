//! Joints, springs, round shapes and tables, against closed forms.

use std::f64::consts::{FRAC_PI_2, PI};

use tangere_discretization::planar::{
    Body, BodyBuilder, EventKind, Joint, JointBuilder, PaddedPolygon, Spring, System,
    SystemBuilder, Table, Trajectory, replay,
};
use tangere_discretization::{Method, SimulationSettings};

use crate::support::*;

fn point_mass(name: &str, position: [f64; 2]) -> BodyBuilder {
    Body::shapeless(name).mass(1.0).inertia(0.0).position(position)
}

fn joint_at_end(motion: &Trajectory) -> [f64; 2] {
    let state = motion.system().joint_states(motion.final_state())[0];
    [state.position, state.velocity]
}

fn on_rail(speed: f64, rail: impl FnOnce(JointBuilder) -> JointBuilder) -> SystemBuilder {
    let cart = Body::shapeless("cart").mass(2.0).inertia(1.0).velocity([speed, 0.0]);
    System::builder().gravity([0.0, -G]).body(cart).joint(rail(Joint::slider(
        "rail",
        "cart",
        [3.0, 0.0],
    )))
}

#[test]
fn a_pendulum_has_the_period_of_the_elliptic_integral() {
    let (mut arithmetic, mut geometric) = (1.0, (0.5 * FRAC_PI_2).cos());
    for _ in 0..6 {
        (arithmetic, geometric) = (0.5 * (arithmetic + geometric), (arithmetic * geometric).sqrt());
    }
    let period = 2.0 * PI * (2.0 / G).sqrt() / arithmetic;
    let scene = System::builder().gravity([0.0, -G]).body(point_mass("bob", [2.0, 0.0]));
    let motion = run(scene.joint(Joint::hinge("pin", "bob", [0.0; 2])), 2.5 * period);
    assert_close(&joint_at_end(&motion), &[-PI, 0.0], 1e-8);
}

#[test]
fn a_stop_rebounds_by_its_restitution_with_the_armature_in_its_impulse() {
    let rail = |rail: JointBuilder| rail.range([-1.0, 3.0]).restitution(0.5).armature(1.0);
    let motion = run(on_rail(2.0, rail), 6.5);
    let impacts = Vec::from_iter(motion.events().iter().flat_map(|e| [e.time, e.impulse.unwrap()]));
    assert_close(&impacts, &[1.5, 9.0, 5.5, 4.5], 1e-11);
    assert_close(&joint_at_end(&motion), &[-0.5, 0.5], 1e-11);
}

#[test]
fn dry_friction_takes_equal_steps_off_an_oscillation_and_then_holds() {
    // Each half swing of π/2 s loses 2 F / k = 0.3. It stops for good within F / k of the rest.
    let rail = |rail: JointBuilder| rail.start(1.0).stiffness(8.0).friction(1.2);
    let motion = run(on_rail(0.0, rail), 1000.0);
    assert_close(&joint_at_end(&motion), &[-0.1, 0.0], 1e-9);
    assert_close(&times(&motion, EventKind::Stick), &[1.5 * PI], 1e-9);
    assert_close(&motion.joint_forces_at(500.0), &[0.0], 1e-9);
}

#[test]
fn a_motor_works_against_a_damper() {
    let system = on_rail(0.0, |rail| rail.damping(4.0).force(1.0)).build().unwrap();
    let mut input = vec![0.0; system.inputs()];
    input[system.joint_input("rail").unwrap()] = 7.0;
    let motion = replay(&system, 1.0, &[input], &SimulationSettings::default()).unwrap();
    let fading = 1.0 - (-2.0_f64).exp();
    assert_close(&joint_at_end(&motion), &[2.0 - fading, 2.0 * fading], 1e-10);
}

#[test]
fn a_spring_swings_two_bodies_at_the_rate_of_their_reduced_mass() {
    let body = |name, x, mass| Body::shapeless(name).mass(mass).inertia(1.0).position([x, 0.0]);
    let spring = Spring::new("a", [0.0; 2], [2.0, 0.0], 3.0).parent("b").length(1.0);
    let motion = run(
        System::builder().body(body("a", 0.0, 1.0)).body(body("b", 2.0, 3.0)).spring(spring),
        0.7,
    );
    let closed = 1.0 - 1.4_f64.cos();
    assert_close(
        motion.final_state().q(),
        &[0.75 * closed, 0.0, 0.0, 2.0 - 0.25 * closed, 0.0, 0.0],
        1e-10,
    );
}

#[test]
fn a_disc_slides_and_then_rolls_at_two_thirds_of_its_speed() {
    let disc = Body::convex("disc", PaddedPolygon::disc(0.5).unwrap()).position([0.0, 0.5]);
    let motion = run(on_floor().friction(0.2).body(disc.velocity([3.0, 0.0])), 5.0);
    assert_close(&times(&motion, EventKind::Stick), &[0.5], 1e-11);
    assert_close(motion.final_state().v(), &[2.0, 0.0, -4.0], 1e-11);
    assert_close(motion.final_state().q(), &[10.25, 0.5, -19.0], 1e-10);
}

#[test]
fn a_table_brakes_a_slide_and_a_spin_to_rest_together() {
    // With the inertia m c², the twist keeps its direction, and its size of 5 falls at μ g.
    let body =
        block("box", 1.0, 1.0, 0.1).inertia(0.25).table(Table::new(0.5).gravity(G).radius(0.5));
    let motion = run(System::builder().body(body.velocity([3.0, 0.0]).angular_velocity(8.0)), 4.0);
    assert_close(&times(&motion, EventKind::Stick), &[1.0], 1e-10);
    assert_close(motion.final_state().q(), &[1.5, 0.0, 4.0], 1e-10);
}

#[test]
fn a_table_holds_a_wrench_inside_its_limit_surface_and_no_more() {
    for (share, distance) in [(0.99, 0.0), (1.2, 0.5)] {
        let body =
            block("box", 1.0, 1.0, 0.1).inertia(0.25).table(Table::new(0.5).gravity(G).radius(0.5));
        let motion = run(System::builder().body(body.force([0.0, 3.0 * share, 2.0 * share])), 1.0);
        assert_close(motion.final_state().q(), &[0.0, 0.6 * distance, 1.6 * distance], 1e-10);
    }
}

/// A bar on three equal massless cranks, of which one is redundant, is a simple pendulum.
#[test]
fn a_redundant_loop_swings_as_a_pendulum_and_does_not_drift() {
    let swing = [1.0_f64.sin(), -1.0_f64.cos()];
    let world = || System::builder().gravity([0.0, -G]);
    let mut linkage = world().body(Body::shapeless("bar").mass(1.0).inertia(0.3).position(swing));
    for x in [-1.0, 0.0, 1.0] {
        let (crank, end) = (format!("crank {x}"), [x + swing[0], swing[1]]);
        linkage = linkage
            .body(Body::shapeless(&crank).mass(0.0).inertia(0.0).position([x, 0.0]))
            .joint(Joint::hinge(format!("top {x}"), &crank, [x, 0.0]))
            .joint(Joint::hinge(format!("foot {x}"), "bar", end).parent(&crank));
    }
    let linkage = linkage.build().unwrap();
    let pendulum = run(
        world().body(point_mass("bob", swing)).joint(Joint::hinge("pin", "bob", [0.0; 2])),
        20.0,
    );
    let default = SimulationSettings::default;
    for (settings, within) in
        [(default(), 1e-7), (default().method(Method::TimeStepping).steps(40_000), 0.05)]
    {
        let [x, y, angle] = solve(&linkage, 20.0, &settings).final_state().pose(0);
        assert_close(&[x, y], &pendulum.final_state().q()[..2], within);
        assert_close(&[x.hypot(y), angle], &[1.0, 0.0], 1e-4 * within);
    }
}

#[test]
fn an_impact_acts_through_a_hinge() {
    // The puck is as heavy as the rod is where they meet, I / 2² with I = 9 about the hinge.
    let rod = block("rod", 0.1, 3.0, 0.01).position([0.0, -1.5]).mass(3.0).inertia(2.25);
    let puck = Body::convex("puck", PaddedPolygon::disc(0.1).unwrap()).position([-0.25, -2.0]);
    let scene =
        System::builder().restitution(1.0).body(rod).body(puck.mass(2.25).velocity([1.0, 0.0]));
    let motion = run(scene.joint(Joint::hinge("pin", "rod", [0.0; 2])), 0.3);
    assert_close(&joint_at_end(&motion), &[0.1, 0.5], 1e-10);
    assert_close(&motion.final_state().velocity(1), &[0.0; 3], 1e-10);
}
