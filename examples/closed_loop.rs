//! A pusher brings a box to a goal, though the box is heavier than planned and is kicked on the way.
//!
//! The plan's controls alone miss the goal. Its gains mend most of that, and so does replanning.
//! Run it with `cargo run --release --example closed_loop`.

use std::error::Error;

use tangere::planar::{
    Body, ControlProblem, Goal, PaddedPolygon, Planner, Simulator, State, System,
};
use tangere::{ControlSettings, SimulationSettings, Status};

const GOAL: [f64; 3] = [2.5, 0.5, 0.3];
const INTERVALS: usize = 20;
const INTERVAL: f64 = 0.25;

/// How the world differs from the plan's: the box's mass, and the change of its velocity in a kick.
const SURPRISES: [(&str, f64, [f64; 3]); 2] =
    [("a heavier box", 1.5, [0.0; 3]), ("a kick", 1.0, [0.0, -0.2, 0.1])];
/// The interval after which the box is kicked.
const KICK: usize = 6;

fn system(mass: f64) -> Result<System, Box<dyn Error>> {
    let pusher = Body::convex("pusher", PaddedPolygon::rectangle(0.7, 0.7, 0.1)?);
    let cargo = Body::convex("box", PaddedPolygon::rectangle(1.0, 1.4, 0.1)?);
    let builder = System::builder()
        .friction(0.5)
        .body(pusher.position([-1.2, 0.0]).damping([0.1; 3]))
        .body(cargo.mass(mass).damping([mass; 3]));
    Ok(builder.build()?)
}

/// Runs a controller for some intervals, and returns how far the box then is from its goal.
fn miss(
    (mass, kick): (f64, [f64; 3]),
    intervals: usize,
    mut controller: impl FnMut(usize, &State) -> Result<Vec<f64>, tangere::Error>,
) -> Result<f64, Box<dyn Error>> {
    let mut world = Simulator::new(&system(mass)?, &SimulationSettings::default())?;
    for interval in 0..intervals {
        world.set_controls(&controller(interval, world.state())?)?;
        if world.step(INTERVAL)? != Status::Solved {
            return Err(world.trajectory().message().into());
        }
        if interval == KICK {
            let mut state = world.state().clone();
            let velocity = state.velocity(1);
            state.set_velocity(1, [0, 1, 2].map(|k| velocity[k] + kick[k]));
            world.set_state(&state)?;
        }
    }
    let pose = world.state().pose(1);
    Ok((0..3).map(|k| (pose[k] - GOAL[k]).abs()).fold(0.0, f64::max))
}

fn main() -> Result<(), Box<dyn Error>> {
    // In a replan the horizon recedes, so a running weight keeps it from putting the work off.
    let goal = Goal::new(GOAL, [10.0; 3]).velocity_weight([1.0; 3]).running_weight([0.02; 3]);
    let problem = ControlProblem::new(&system(1.0)?, INTERVALS as f64 * INTERVAL, INTERVALS)
        .actuate("pusher", [5.0; 3], [0.02; 3])
        .goal("box", goal);
    let planner = Planner::new(&problem, &ControlSettings::default())?;
    let plan = planner.plan();

    for (name, mass, kick) in SURPRISES {
        let blind = miss((mass, kick), INTERVALS, |k, _| Ok(plan.controls()[k].clone()))?;
        let with_gains = miss((mass, kick), INTERVALS, |k, state| plan.feedback(k, state))?;
        let mut latest = plan.clone();
        let replanned = miss((mass, kick), 2 * INTERVALS, |k, state| {
            if k > 0 {
                latest = planner.replan(&latest, 1, state)?;
            }
            Ok(latest.controls()[0].clone())
        })?;
        println!(
            "With {name}, it misses by {blind:.3} in open loop, by {with_gains:.3} with the gains, and by {replanned:.3} with replans."
        );
        if with_gains.max(replanned) > 0.5 * blind {
            return Err("the pusher did not recover".into());
        }
    }
    Ok(())
}
