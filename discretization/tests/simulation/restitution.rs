//! Newton's restitution, in Moreau's form.

use tangere_discretization::planar::{EventKind, System};
use tangere_discretization::{Method, SimulationSettings};

use crate::support::*;

fn dropped(restitution: f64) -> System {
    let body = block("box", 1.0, 1.0, 0.1).position([0.0, 5.5]);
    on_floor().restitution(restitution).body(body).build().unwrap()
}

#[test]
fn a_series_of_bounces_accumulates_and_ends_at_rest() {
    for restitution in [0.3, 0.9] {
        let motion = solve(&dropped(restitution), 25.0, &SimulationSettings::default());
        let impacts = times(&motion, EventKind::Impact);
        let limit = (1.0 + restitution) / (1.0 - restitution);
        let known = [1, 2, 3, 4].map(|k| limit - 2.0 * restitution.powi(k) / (1.0 - restitution));
        assert_close(&impacts[..4], &known, 1e-11);
        assert_close(&impacts[impacts.len() - 1..], &[limit], 1e-4);
        assert_close(motion.final_state().q(), &[0.0, 0.5, 0.0], 1e-11);
        assert_close(motion.final_state().v(), &[0.0; 3], 1e-11);
    }
}

#[test]
fn time_stepping_logs_the_bounces_and_comes_to_rest() {
    let settings = SimulationSettings::default().method(Method::TimeStepping).steps(40_000);
    let motion = solve(&dropped(0.5), 4.0, &settings);
    let impacts = times(&motion, EventKind::Impact);
    assert_close(&impacts[..3], &[1.0, 2.0, 2.5], 1e-3);
    assert_close(&[motion.events()[0].impulse.unwrap()], &[15.0], 2e-3);
    assert!(impacts.len() < 20, "{impacts:?}");
    assert_close(motion.final_state().v(), &[0.0; 3], 1e-9);
}

#[test]
fn a_tumbling_elastic_box_keeps_its_energy_for_a_hundred_bounces() {
    let body = block("box", 1.0, 0.6, 0.1).position([0.0, 2.0]).angle(0.3).angular_velocity(1.0);
    let motion = run(on_floor().restitution(1.0).body(body), 120.0);
    assert!(times(&motion, EventKind::Impact).len() >= 100);
    let system = motion.system();
    assert_close(
        &[system.energy(motion.final_state())],
        &[system.energy(&system.initial_state())],
        1e-9,
    );
}

#[test]
fn a_simultaneous_impact_follows_moreau() {
    let body = |name, x| block(name, 1.0, 1.0, 0.1).position([x, 0.0]);
    let scene = System::builder().restitution(1.0).body(body("a", -1.5).velocity([3.0, 0.0]));
    let motion = run(scene.body(body("b", 0.0)).body(body("c", 1.0)), 1.0);
    assert_close(&[0, 3, 6].map(|k| motion.final_state().v()[k]), &[-1.0, 2.0, 2.0], 1e-11);
}

#[test]
fn a_pair_may_have_its_own_coefficient() {
    let body = |name, x| block(name, 1.0, 1.0, 0.1).position([x, 5.5]);
    let scene = on_floor().restitution(0.8).pair_restitution(["dead", "floor"], 0.0);
    let motion = run(scene.body(body("live", 0.0)).body(body("dead", 3.0)), 1.1);
    assert_close(&[1, 4].map(|k| motion.final_state().v()[k]), &[7.0, 0.0], 1e-10);
}

#[test]
fn where_newtons_law_would_add_energy_the_rebound_is_less() {
    let rod = Tilted { size: [2.0, 0.06], padding: 0.01, angle: 0.9 };
    let ([x, y], inertia, before) = (rod.lever(), rod.inertia(), [1.0, -3.0]);
    // The state in which the tip sticks, and rebounds at a given speed.
    let sticking = |rebound: f64| {
        let spin = (y * before[0] + x * (rebound - before[1])) / (inertia + x * x + y * y);
        [spin * y, rebound - spin * x, spin]
    };
    let energy = |[vx, vy, spin]: [f64; 3]| vx * vx + vy * vy + inertia * spin * spin;
    assert!(energy(sticking(3.0)) > 10.5);

    let scene = on_floor().friction(1.0).restitution(1.0);
    let after = run(scene.body(rod.body().velocity(before)), 0.01).state_at(0.0).velocity(0);
    let rebound = after[1] + after[2] * x;
    assert!(0.1 < rebound && rebound < 3.0);
    assert_close(&after, &sticking(rebound), 1e-10);
    assert_close(&[energy(after)], &[10.0], 1e-9);
}
