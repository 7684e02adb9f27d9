//! Motions in space that a pencil can follow.

use std::f64::consts::{PI, SQRT_2};

use tangere::spatial::{
    Body, EventKind, Joint, PaddedPolytope, Scene, Spring, State, System, simulate,
};
use tangere::{Method, SimulationSettings};

use super::{G, block, on_floor, run};
use crate::support::{assert_near, numbers, repository};

/// A reference scene of one free body, and its true end.
fn reference(name: &str) -> (Scene, State) {
    let path = repository(&format!("tests/scenes/spatial/{name}.toml"));
    let text = std::fs::read(path.with_extension("expected.json")).unwrap();
    let (scene, result) =
        (Scene::read(path).unwrap(), serde_json::from_slice::<serde_json::Value>(&text).unwrap());
    let end = &result["final"][scene.system().free_bodies().next().unwrap().name()];
    let list = |keys: [&str; 2]| keys.map(|key| numbers(&end[key])).concat();
    let pose = list(["position", "orientation"]).try_into().unwrap();
    (scene, State::new([(pose, list(["velocity", "angular_velocity"]).try_into().unwrap())]))
}

#[test]
fn tumbling_has_the_full_order_and_keeps_a_unit_quaternion() {
    let (scene, truth) = reference("tumble_uneven");
    for (stages, steps) in [(1, 400), (2, 40), (3, 16), (4, 10)] {
        let [coarse, fine] = [steps, 2 * steps].map(|steps| {
            let settings = SimulationSettings::default().stages(stages).steps(steps);
            let motion = simulate(scene.system(), scene.horizon(), &settings).unwrap();
            for state in [motion.final_state(), &motion.state_at(1.234)] {
                assert_near(&[state.q()[3..].iter().map(|x| x * x).sum()], &[1.0], 1e-15);
            }
            motion.final_state().distance(&truth)
        });
        let order = (coarse / fine).log2();
        assert!(order > 2.0 * stages as f64 - 1.4, "{stages} stages have the order {order}");
    }
}

#[test]
fn under_error_control_a_free_flight_keeps_the_finer_result() {
    // The box flips about its middle axis, which magnifies an error 400 times.
    let (scene, truth) = reference("tumble");
    for tolerance in [1e-4, 1e-6, 1e-8, 1e-10] {
        let settings = SimulationSettings::default().tolerance(tolerance);
        let motion = simulate(scene.system(), scene.horizon(), &settings).unwrap();
        let error = motion.final_state().distance(&truth);
        assert!(error < 400.0 * tolerance, "{error:e} at a tolerance of {tolerance:e}");
    }
}

#[test]
fn every_method_reaches_the_reference() {
    let (scene, truth) = reference("land_on_edge");
    let error = |settings: SimulationSettings| {
        simulate(scene.system(), scene.horizon(), &settings).unwrap().final_state().distance(&truth)
    };
    let stepping =
        |steps| error(SimulationSettings::default().method(Method::TimeStepping).steps(steps));
    assert!(stepping(32_000) < (0.25 * stepping(1000)).min(1e-3));
    assert!(error(SimulationSettings::default().method(Method::FesdHomotopy)) < 1e-7);
}

#[test]
fn dense_output_is_as_exact_as_a_run_that_ends_there() {
    let (scene, _) = reference("slide_off_edge");
    let until = |time| simulate(scene.system(), time, &SimulationSettings::default()).unwrap();
    let whole = until(scene.horizon());
    for time in [0.37, 1.1, 2.9] {
        assert!(whole.state_at(time).distance(until(time).final_state()) < 1e-8);
    }
}

#[test]
fn a_patch_has_its_corners_and_carries_the_weight_under_the_centre() {
    // A square on its twin, turned by an eighth, meets it in an octagon.
    let (sin, cos) = (PI / 8.0).sin_cos();
    let top = block("top", [1.0; 3])
        .position([0.02, -0.03, 1.0])
        .orientation([cos, 0.0, 0.0, sin])
        .mass(2.0);
    let base = block("base", [1.0; 3]).fixed();
    for bodies in [[top.clone(), base.clone()], [base, top]] {
        let system = bodies
            .into_iter()
            .fold(System::builder().gravity([0.0, 0.0, -G]), |all, body| all.body(body));
        let [contact] = &run(system, 0.1).contacts_at(0.05)[..] else {
            panic!("there is one patch")
        };
        assert_near(&contact.point, &[0.02, -0.03, 0.5], 1e-10);
        assert_near(&[contact.force], &[2.0 * G], 1e-9);
        assert_eq!(contact.patch.len(), 8);
    }
}

#[test]
fn the_corners_of_a_patch_brake_a_spin() {
    let top = block("top", [1.0; 3]).position([0.0, 0.0, 0.5]).angular_velocity([0.0, 0.0, 4.0]);
    let motion = run(on_floor().friction(0.2).body(top), 1.0);
    // Every corner of the core is as far from the axis, so their shares of the load do not matter.
    let braking = 0.2 * G * 0.45 * SQRT_2 * 6.0;
    let (sin, cos) = f64::sin_cos(4.0 / braking);
    let stop = motion.events().iter().find(|event| event.kind == EventKind::Stick).unwrap();
    assert_near(&[stop.time], &[4.0 / braking], 1e-9);
    assert_near(motion.final_state().q(), &[0.0, 0.0, 0.5, cos, 0.0, 0.0, sin], 1e-9);
    assert_eq!(motion.final_state().v(), [0.0; 6]);
}

#[test]
fn a_capsule_rolls_down_a_slope() {
    let rod = Body::convex("rod", PaddedPolytope::capsule(1.0, 0.2).unwrap())
        .inertia([0.02, 0.1, 0.1, 0.0, 0.0, 0.0]);
    let motion = run(
        on_floor().gravity([0.0, 3.0, -G]).friction(0.5).body(rod.position([0.0, 0.0, 0.2])),
        2.0,
    );
    assert_near(motion.final_state().v(), &[0.0, 4.0, 0.0, -20.0, 0.0, 0.0], 1e-9);
}

#[test]
fn a_slider_a_spring_and_a_hinge_that_counts_its_turns() {
    let system = System::builder()
        .body(block("cart", [1.0; 3]).mass(3.0))
        .body(block("wheel", [1.0; 3]))
        .joint(Joint::slider("rail", "cart", [1.0, 2.0, 2.0]).force(4.0))
        .joint(Joint::hinge("axle", "wheel", [0.0; 3], [1.0, 2.0, 2.0]).parent("cart").force(5.0))
        .spring(Spring::new("cart", [0.0; 3], [-1.0, -2.0, -2.0], 16.0));
    let motion = run(system, 1.0);
    let [rail, axle] = motion.system().joint_states(motion.final_state())[..] else { panic!() };
    assert_near(&[rail.position, axle.position], &[0.25 * (1.0 - 2_f64.cos()), 15.0], 1e-9);
}

#[test]
fn a_body_of_parts_moves_as_its_parts_do_when_welded() {
    let shapes = [[0.6, 0.2, 0.2], [0.2, 0.6, 0.2]]
        .map(|sizes| PaddedPolytope::cuboid(sizes, 0.03).unwrap());
    let places = [[-0.2, -0.05, 0.05], [0.2, 0.05, -0.05]];
    let parts = [0, 1].map(|k| shapes[k].clone().placed(places[k], [1.0, 0.0, 0.0, 0.0]).unwrap());
    let whole =
        run(on_floor().body(Body::from_parts("t", parts).mass(2.0).position([0.0, 0.0, 0.5])), 0.6);
    let [bar, stem] = [0, 1].map(|k| {
        let [x, y, z] = places[k];
        Body::convex(["bar", "stem"][k], shapes[k].clone()).position([x, y, z + 0.5])
    });
    let welded =
        run(on_floor().body(bar).body(stem).joint(Joint::weld("seam", "stem").parent("bar")), 0.6);
    assert!(whole.events().iter().filter(|event| event.kind == EventKind::Impact).count() > 1);
    assert_near(&welded.final_state().pose(0)[3..], &whole.final_state().q()[3..], 1e-8);
}
