//! Scenes in space: their files, closed forms, and the symmetries that every motion must have.

mod closed_forms;
mod files;
mod screw;
mod symmetry;
mod tosses;

use tangere::spatial::{
    Body, BodyBuilder, PaddedPolytope, System, SystemBuilder, Trajectory, simulate,
};
use tangere::{SimulationSettings, Status};

const G: f64 = 10.0;

fn block(name: &str, sizes: [f64; 3]) -> BodyBuilder {
    Body::convex(name, PaddedPolytope::cuboid(sizes, 0.05).unwrap())
}

/// Gravity, and a floor whose top is at `z = 0`. It is body 0.
fn on_floor() -> SystemBuilder {
    let floor = block("floor", [40.0, 40.0, 2.0]).position([0.0, 0.0, -1.0]).fixed();
    System::builder().gravity([0.0, 0.0, -G]).body(floor)
}

#[track_caller]
fn run(system: SystemBuilder, horizon: f64) -> Trajectory {
    let settings = SimulationSettings::default().tolerance(1e-11);
    let motion = simulate(&system.build().unwrap(), horizon, &settings).unwrap();
    assert_eq!(motion.status(), Status::Solved, "{}", motion.message());
    motion
}
