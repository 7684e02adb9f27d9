//! The three methods give one motion.

use tangere_discretization::planar::{EventKind, System};
use tangere_discretization::{Method, SimulationSettings};

use crate::families::{Family, scene};
use crate::support::*;

fn stepping(steps: usize) -> SimulationSettings {
    SimulationSettings::default().method(Method::TimeStepping).steps(steps)
}

#[test]
fn the_interior_point_route_agrees_with_the_geometric_one() {
    let bouncing = block("box", 1.0, 0.6, 0.1).position([0.0, 1.0]).angle(0.4);
    let bouncing = on_floor().restitution(0.5).body(bouncing).build().unwrap();
    let scenes =
        [(falling_cuboid(1.0), CUBOID_HORIZON, 23), (stick_slip(), 0.6, 6), (bouncing, 0.6, 6)];
    for (system, horizon, steps) in scenes {
        let [direct, homotopy] = [Method::Fesd, Method::FesdHomotopy].map(|method| {
            solve(&system, horizon, &SimulationSettings::default().steps(steps).method(method))
        });
        assert!(direct.final_state().distance(homotopy.final_state()) < 1e-11);
        assert_eq!(direct.counts().interior_point, 0);
        assert!(homotopy.counts().interior_point >= steps, "{:?}", homotopy.counts());
    }
}

#[test]
fn time_stepping_is_of_first_order_on_the_falling_cuboid() {
    for steps in [3_000, 10_000, 100_000] {
        let motion = solve(&falling_cuboid(1.0), CUBOID_HORIZON, &stepping(steps));
        assert!(cuboid_error(&motion, 1.0) < 100.0 / steps as f64);
        let kinds = Vec::from_iter(motion.events().iter().map(|event| event.kind));
        assert_eq!(times(&motion, EventKind::Impact).len(), 2, "{kinds:?}");
        assert!(kinds.len() < 8, "{kinds:?}");
    }
}

#[test]
fn time_stepping_refines_to_a_tolerance() {
    let settings = SimulationSettings::default().method(Method::TimeStepping).tolerance(1e-3);
    assert!(cuboid_error(&solve(&falling_cuboid(1.0), CUBOID_HORIZON, &settings), 1.0) < 1e-3);
}

/// How far time-stepping ends from FESD-J, in lengths and radians.
fn miss(system: &System, horizon: f64, length: f64, steps: usize) -> f64 {
    let [exact, stepped] =
        [SimulationSettings::default(), stepping(steps)].map(|s| solve(system, horizon, &s));
    let pairs = exact.final_state().q().iter().zip(stepped.final_state().q()).enumerate();
    pairs
        .map(|(k, (a, b))| (a - b).abs() / if k % 3 == 2 { 1.0 } else { length })
        .fold(0.0, f64::max)
}

#[test]
fn time_stepping_converges_to_fesd_with_friction() {
    assert!(miss(&stick_slip(), STICK_SLIP_HORIZON, 1.0, 40_000) < 1e-4);
    // Friction this low keeps these motions unique.
    for family in [Family::Tumble, Family::Swarm, Family::Groove, Family::Composite, Family::Rod] {
        let (mut coarse, mut fine) = (0.0, 0.0);
        for seed in 0..4 {
            let scene = scene(family, seed, 0.3, [0.0, 0.4][seed as usize % 2]);
            coarse += miss(&scene.system, 0.7, scene.length, 1_000);
            fine += miss(&scene.system, 0.7, scene.length, 32_000);
        }
        assert!(fine < 5e-3 && fine < coarse / 8.0, "{family:?}: {coarse} and then {fine}");
    }
}
