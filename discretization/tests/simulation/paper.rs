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
