//! Scenes whose switches crowd, or never end.

use tangere::spatial::{Scene, Trajectory, simulate};
use tangere::{Method, SimulationSettings, Status};

use crate::support::{assert_near, repository};

fn run(name: &str, horizon: f64, settings: &SimulationSettings) -> Trajectory {
    let scene = Scene::read(repository(&format!("tests/scenes/{name}.toml"))).unwrap();
    let motion = simulate(scene.system(), horizon, settings).unwrap();
    assert_eq!(motion.status(), Status::Solved, "{name}: {}", motion.message());
    motion
}

#[test]
fn each_gets_through_on_a_budget() {
    for (name, horizon, budget) in [
        ("endless_rattle_dropped", 1.0, 6000),
        ("two_stuck_box_on_die", 1.0, 6000),
        ("two_stuck_leaning_stick", 1.0, 1000),
        ("prism_wheels_rover", 0.5, 20_000),
    ] {
        let counts =
            run(&format!("stalls/{name}"), horizon, &SimulationSettings::default()).counts();
        assert!(counts.elements + counts.rejected + counts.bridged < budget, "{name}: {counts:?}");
    }
}

#[test]
fn a_box_that_sticks_at_two_corners_tips_at_full_order() {
    let motion = run("hard/two_stuck_tipping_box", 0.38, &SimulationSettings::default());
    assert!(motion.counts().elements < 50 && motion.counts().bridged == 0, "{:?}", motion.counts());
}

#[test]
fn a_rattle_ends_at_rest() {
    let motion = run("stalls/endless_rattle_dropped", 2.0, &SimulationSettings::default());
    assert_near(motion.final_state().v(), &[0.0; 6], 1e-8);
    assert!(motion.events().last().unwrap().time < 1.0);
}

#[test]
fn time_stepping_lays_a_dropped_box_on_a_face() {
    for steps in [30, 1000] {
        let settings = SimulationSettings::default().method(Method::TimeStepping).steps(steps);
        let motion = run("stalls/stepping_dropped_box", 1.5, &settings);
        let height = motion.final_state().q()[2];
        assert!([0.015, 0.02, 0.025].iter().any(|half| (height - half).abs() < 1e-5), "{height}");
    }
}
