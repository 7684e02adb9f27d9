//! Friction against spinning and rolling, and along a grain.

use super::*;

const BALL: &str = "sphere = 0.1\nposition = [0, 0, 0.1]";
const WORLD: &str = "friction = 0.5\nspinning_friction = 0.003\nrolling_friction = 0.002";

#[test]
fn a_spin_slows_at_a_constant_rate_and_stops() {
    let motion =
        run3(&space([0.0; 2], WORLD, &format!("{BALL}\nangular_velocity = [0, 0, 10]")), 3.0);
    assert_near(&[motion.state_at(1.0).v()[5]], &[10.0 - 0.003 * G / 0.004], 1e-10);
    assert_near(motion.final_state().v(), &[0.0; 6], 1e-12);
}

#[test]
fn a_roll_stops_within_its_distance() {
    let ball = format!("{BALL}\nvelocity = [0.3, 0.4, 0]\nangular_velocity = [-4, 3, 0]");
    let way = |inertia: f64| 0.25 / (2.0 * 0.002 * G / (0.1 * (1.0 + inertia)));
    let text = space([0.0; 2], WORLD, &ball);
    let truth = [0.6 * way(0.4), 0.8 * way(0.4)];
    assert_near(&run3(&text, 5.0).final_state().q()[..2], &truth, 1e-9);
    let stepping = SimulationSettings::default().method(tangere::Method::TimeStepping).steps(2000);
    assert_near(&run_with::<Spatial>(&text, 5.0, &stepping).final_state().q()[..2], &truth, 1e-5);
    let disc = "disc = 0.1\nposition = [0, 0.1]\nvelocity = [0.5, 0]\nangular_velocity = -5";
    assert_near(&run2(&plane(0.0, WORLD, disc), 5.0).final_state().q()[..1], &[way(0.5)], 1e-9);
}

#[test]
fn a_ball_stays_on_a_slope_below_its_rolling_friction_and_rolls_above_it() {
    assert_near(&run3(&space([0.19, 0.0], WORLD, BALL), 1e4).final_state().q()[..1], &[0.0], 1e-12);
    assert_near(
        &run3(&space([0.27, 0.0], WORLD, BALL), 1.0).final_state().q()[..1],
        &[0.025],
        1e-10,
    );
}

/// A ball whose roll turns, as the slope pulls across it.
fn swerve() -> String {
    let ball = format!("{BALL}\nvelocity = [0.5, 0, 0]\nangular_velocity = [0, 5, 20]");
    space([0.0, 0.9], WORLD, &ball)
}

#[test]
fn a_roll_that_turns_has_the_full_order() {
    assert_full_order::<Spatial>(&swerve(), 1.0, 40);
}

#[test]
fn both_have_derivatives() {
    let keys = [
        ("world.spinning_friction", "spinning_friction = ", 0.003),
        ("world.rolling_friction", "rolling_friction = ", 0.002),
    ];
    assert_derivatives::<Spatial>(&swerve(), &keys);
}

#[test]
fn a_grain_makes_the_bound_an_ellipse_that_turns_with_its_body() {
    let ski = |slope, turn: &str| {
        let body = "box = [0.2, 0.2, 0.02]\npadding = 0.001\nposition = [0, 0, 0.01]\n\
                    grain = { direction = [2, 0, 0], friction = 0.1 }";
        run3(&space(slope, "friction = 0.5", &format!("{body}\n{turn}")), 1.0).final_state().q()
            [..2]
            .to_vec()
    };
    assert_near(&ski([3.0, 0.0], ""), &[1.0, 0.0], 1e-9);
    assert_near(&ski([0.0, 3.0], TO_Y), &[0.0, 1.0], 1e-9);
    assert_near(&ski([0.0, 6.0], ""), &[0.0, 0.5], 1e-9);
    // (0.59 / 1)² + (4 / 5)² is just below 1, and (0.7 / 1)² + (4 / 5)² above.
    assert_near(&ski([0.59, 4.0], ""), &[0.0, 0.0], 1e-12);
    assert!(ski([0.7, 4.0], "")[0] > 0.01);
}
