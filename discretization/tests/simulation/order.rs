//! The order `2 s - 1` through switches, and error control.

use tangere_discretization::SimulationSettings;
use tangere_discretization::planar::{Body, EventKind, Joint, System};

use crate::support::*;

/// The worst error over seven neighbouring grids, of which one may be lucky.
fn worst(stages: usize, steps: usize, error: impl Fn(&SimulationSettings) -> f64) -> f64 {
    let settings = |steps| SimulationSettings::default().stages(stages).steps(steps);
    (steps..steps + 7).map(|steps| error(&settings(steps))).max_by(f64::total_cmp).unwrap()
}

fn on_cuboid(settings: &SimulationSettings) -> f64 {
    cuboid_error(&solve(&falling_cuboid(1.0), CUBOID_HORIZON, settings), 1.0)
}

#[test]
fn the_falling_cuboid_meets_the_order_table() {
    for (stages, bounds) in [(2, [5e-4, 7e-6]), (3, [7e-7, 1e-9]), (4, [1e-9, 2e-12])] {
        let errors = [23, 92].map(|steps| worst(stages, steps, on_cuboid));
        assert!(errors[0] <= bounds[0] && errors[1] <= bounds[1], "{stages}: {errors:?}");
    }
}

#[test]
fn one_stage_is_of_first_order_and_five_reach_round_off() {
    let order = (worst(1, 100, on_cuboid) / worst(1, 800, on_cuboid)).log2() / 3.0;
    assert!((0.8..1.2).contains(&order), "{order}");
    assert!(worst(5, 23, on_cuboid) < 5e-12);
}

#[test]
fn stick_slip_with_rotation_keeps_the_order() {
    let run = |settings: &SimulationSettings| solve(&stick_slip(), STICK_SLIP_HORIZON, settings);
    let reference = run(&SimulationSettings::default().stages(5).steps(200));
    assert!(
        [EventKind::Stick, EventKind::Slip].iter().all(|&kind| !times(&reference, kind).is_empty())
    );
    let error = |settings: &SimulationSettings| {
        run(settings).final_state().distance(reference.final_state())
    };
    for (stages, steps) in [(1, 200), (2, 32), (3, 8)] {
        let errors = [steps, 4 * steps].map(|steps| worst(stages, steps, error));
        let order = (errors[0] / errors[1]).log2() / 2.0;
        assert!(order > (2 * stages - 1) as f64 - 0.5, "{stages}: {order} from {errors:?}");
    }
    // Four stages meet round-off before their error settles to its order.
    assert!(worst(4, 16, error) < 1e-11);
}

#[test]
fn a_mechanism_keeps_the_order_through_stops_sticks_and_slips() {
    let link = |name, x| Body::shapeless(name).mass(1.0).inertia(0.1).position([x, 0.0]);
    let shoulder = Joint::hinge("shoulder", "arm", [0.0; 2]).range([-2.0, 1.0]).restitution(0.5);
    let elbow = Joint::hinge("elbow", "hand", [1.0, 0.0]).parent("arm").friction(3.0);
    let arm = System::builder().gravity([0.0, -G]).body(link("arm", 0.5)).body(link("hand", 1.5));
    let arm = arm.joint(shoulder).joint(elbow).build().unwrap();
    let reference = solve(&arm, 2.0, &SimulationSettings::default().stages(5).steps(200));
    let kinds = [EventKind::Impact, EventKind::Stick, EventKind::Slip];
    assert!(kinds.iter().all(|&kind| !times(&reference, kind).is_empty()));
    let error = |settings: &SimulationSettings| {
        solve(&arm, 2.0, settings).final_state().distance(reference.final_state())
    };
    for (stages, steps) in [(1, 400), (2, 64), (3, 48), (4, 32)] {
        let errors = [steps, 4 * steps].map(|steps| worst(stages, steps, error));
        let order = (errors[0] / errors[1]).log2() / 2.0;
        assert!(order > (2 * stages - 1) as f64 - 0.5, "{stages}: {order} from {errors:?}");
    }
}

#[test]
fn the_error_follows_the_tolerance() {
    for (stages, tolerance) in [(2, 1e-5), (3, 1e-4), (3, 1e-8), (4, 1e-6), (4, 1e-10), (5, 1e-12)]
    {
        let error = on_cuboid(&SimulationSettings::default().stages(stages).tolerance(tolerance));
        assert!(error < 30.0 * tolerance, "{stages} stages at {tolerance}: {error}");
    }
}
