//! Flat pads that close on a box askew. Rigid ones wedge it between two corners, and it swings.

use super::*;
use crate::support::repository;

const SKIN: &str = "[world]\nskin = { stiffness = 2e4, thickness = 3e-4 }";

/// The angle of the first body's axis z from the vertical, in degrees.
fn tilt(motion: &Trajectory<Spatial>) -> f64 {
    let pose = motion.final_state().pose(0);
    (2.0 * pose[4].hypot(pose[5]).asin()).to_degrees()
}

fn scene(name: &str) -> String {
    std::fs::read_to_string(repository(&format!("tests/scenes/pinches/{name}.toml"))).unwrap()
}

#[test]
fn a_skin_seats_the_box_at_every_tolerance() {
    for name in ["chatter", "spin", "stall"] {
        for tolerance in [1e-3, 1e-5, 1e-8] {
            let settings = SimulationSettings::default().tolerance(tolerance);
            let motion = run_with(&scene(name).replace("[world]", SKIN), 1.0, &settings);
            assert!(tilt(&motion) < 1.0, "{name} at {tolerance}: {}", tilt(&motion));
        }
    }
    assert!(
        tilt(&run_with(&scene("spin"), 1.0, &SimulationSettings::default().tolerance(1e-8))) > 45.0
    );
}

#[test]
fn a_box_that_is_lifted_before_it_is_seated_keeps_the_tilt_that_it_has_then() {
    // MuJoCo 4.2, with round cones and stiff contacts, ends at 11 to 12 degrees.
    let text = scene("twists").replace("[world]", SKIN);
    let settings = SimulationSettings::default().tolerance(1e-6);
    let [soon, late] = [2.0, 100.0].map(|horizon| tilt(&run_with(&text, horizon, &settings)));
    assert_near(&[soon], &[12.0], 3.0);
    assert_near(&[late], &[soon], 1e-3);
}

#[test]
fn a_can_lies_in_a_grasp() {
    for turn in [TO_Z, ""] {
        let can = format!("cylinder = [0.08, 0.02]\npadding = 0.001\n{turn}");
        let text = scene("spin").replace("[world]", SKIN).replacen(
            "box = [0.04, 0.04, 0.04]\npadding = 0.001",
            &can,
            1,
        );
        let lines = text.lines().filter(|line| !line.starts_with("orientation = [0.9999"));
        let motion = run_with::<Spatial>(&Vec::from_iter(lines).join("\n"), 20.0, &loose());
        assert!(motion.final_state().q()[2] > 0.019, "{:?}", motion.final_state());
        assert_near(&motion.final_state().q()[..7], &motion.state_at(1.0).q()[..7], 1e-5);
    }
}
