//! The paper's own MPCC, one a step.

use tangere_discretization::planar::{
    Body, ControlProblem, EventKind, PaddedPolygon, Planner, System, simulate,
};
use tangere_discretization::{ControlSettings, Error, Method, SimulationSettings};

use crate::support::*;

fn paper(steps: usize) -> SimulationSettings {
    SimulationSettings::default().method(Method::Paper).steps(steps)
}

#[test]
fn the_falling_cuboid_is_the_reference_and_slides_on_the_point_under_its_centre() {
    let motion = solve(&falling_cuboid(1.0), CUBOID_HORIZON, &paper(23));
    assert!(cuboid_error(&motion, 1.0) < 1e-6);
    assert_eq!((times(&motion, EventKind::Impact).len(), motion.counts().geometric), (2, 0));
    // It lands flat in the step that ends at 0.8 s.
    let sliding =
        motion.mpcc().unwrap().stages().filter(|stage| (0.801..1.8).contains(&stage.time));
    let checked = sliding.inspect(|stage| {
        let found = [stage.point[0], stage.alpha, stage.force];
        assert_close(&found, &[stage.time - 0.08, 1.0, 1.0], 1e-6);
    });
    assert!(checked.count() >= 40);
}

#[test]
fn a_flat_drop_stops_at_its_time_with_its_momentum() {
    let system = on_floor().body(block("box", 1.0, 1.0, 0.1).mass(2.0).position([0.0, 1.3]));
    let motion = solve(&system.build().unwrap(), 1.0, &paper(7));
    let impact = &motion.events()[0];
    assert_close(&[impact.time, impact.impulse.unwrap()], &[0.4, 8.0], 1e-7);
    assert_close(&motion.final_state().pose(0), &[0.0, 0.5, 0.0], 1e-7);
}

#[test]
fn what_is_outside_the_paper_is_refused_by_its_key() {
    let square = || block("box", 1.0, 1.0, 0.1).position([0.0, 1.0]);
    let disc = Body::convex("disc", PaddedPolygon::disc(0.5).unwrap()).position([0.0, 1.0]);
    for (scene, settings, key) in [
        (on_floor().body(square()).friction(0.1), paper(4), "friction"),
        (on_floor().body(square()).restitution(0.1), paper(4), "restitution"),
        (on_floor().body(disc), paper(4), "disc"),
        (on_floor().body(square()), paper(4).tolerance(1e-6), "tolerance"),
    ] {
        let error = simulate(&scene.build().unwrap(), 1.0, &settings).unwrap_err();
        assert!(matches!(error, Error::OutsidePaper { field, .. } if field == key), "{error}");
    }
}

#[test]
fn an_mpcc_that_would_not_fit_in_memory_is_refused_even_with_no_pair() {
    let system = System::builder().body(block("box", 1.0, 1.0, 0.1)).build().unwrap();
    let problem = ControlProblem::new(&system, 1.0, 10_000).actuate("box", [1.0; 3], [1.0; 3]);
    let settings = ControlSettings::default().method(Method::Paper).elements(1000);
    let error = Planner::new(&problem, &settings).unwrap_err();
    assert!(matches!(error, Error::InvalidValue { field: "faces", .. }), "{error}");
}

/// Without friction its centre only sinks, and infinitely many impacts end in rest.
#[test]
fn a_rocking_block_comes_to_rest() {
    let tilted = block("block", 0.6, 1.2, 0.05).position([0.0, 0.66]).angle(0.25);
    let motion = solve(&on_floor().body(tilted).build().unwrap(), 1.5, &paper(15));
    assert_close(&motion.final_state().pose(0), &[0.0, 0.6, 0.0], 1e-6);
    assert_close(&motion.final_state().velocity(0), &[0.0; 3], 1e-5);
    let counts = motion.counts();
    assert!(times(&motion, EventKind::Impact).len() > 5, "{:?}", motion.events());
    assert!(counts.bridged > 0 && counts.geometric == 0, "{counts:?}");
}

/// No force acts sideways, so the light block slides on under the heavy one.
#[test]
fn a_heavy_block_lands_on_one_ten_thousand_times_lighter() {
    let heavy = block("heavy", 1.2, 0.4, 0.1).mass(1e4).position([0.1, 1.1]).angle(0.15);
    let light = block("light", 2.4, 0.4, 0.1).position([0.0, 0.2]).velocity([0.2, 0.0]);
    let motion = solve(&on_floor().body(heavy).body(light).build().unwrap(), 0.6, &paper(6));
    assert_close(&motion.final_state().pose(0), &[0.1, 0.6, 0.0], 1e-4);
    assert_close(&motion.final_state().pose(1), &[0.12, 0.2, 0.0], 1e-4);
}
