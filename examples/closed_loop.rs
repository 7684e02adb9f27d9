//! A pusher brings a box to a goal by replanning at every interval, and recovers from a kick.
//!
//! Run it with `cargo run --release --example closed_loop`.

use std::error::Error;

use tangere::planar::{Body, ControlProblem, Goal, PaddedPolygon, Planner, Simulator, System};
use tangere::{ControlSettings, SimulationSettings, Status};

const GOAL: [f64; 3] = [2.5, 0.5, 0.3];
const INTERVALS: usize = 10;
const INTERVAL: f64 = 0.5;
/// The interval after which the box is kicked.
const KICK: usize = 5;

fn main() -> Result<(), Box<dyn Error>> {
    let pusher = Body::convex("pusher", PaddedPolygon::rectangle(0.7, 0.7, 0.1)?);
    let cargo = Body::convex("box", PaddedPolygon::rectangle(1.0, 1.4, 0.1)?);
    let system = System::builder()
        .body(pusher.position([-1.5, 0.0]).damping([0.1; 3]))
        .body(cargo.damping([1.0; 3]))
        .build()?;
    // The horizon recedes, so a running weight keeps the planner from putting the work off.
    let goal = Goal::new(GOAL, [10.0; 3]).velocity_weight([1.0; 3]).running_weight([0.02; 3]);
    let problem = ControlProblem::new(&system, INTERVALS as f64 * INTERVAL, INTERVALS)
        .actuate("pusher", [5.0; 3], [0.02; 3])
        .goal("box", goal);
    let planner = Planner::new(&problem, &ControlSettings::default().stages(3))?;

    let mut world = Simulator::new(&system, &SimulationSettings::default())?;
    let mut plan = planner.plan();
    let mut blind = Simulator::new(&system, &SimulationSettings::default())?;
    let first = plan.controls().to_vec();
    for step in 0..3 * INTERVALS {
        world.set_controls(&plan.controls()[0])?;
        blind.set_controls(first.get(step).map_or(&[0.0; 6], Vec::as_slice))?;
        for simulator in [&mut world, &mut blind] {
            if simulator.step(INTERVAL)? != Status::Solved {
                return Err(simulator.trajectory().message().into());
            }
            if step == KICK {
                let mut state = simulator.state().clone();
                let [vx, vy, omega] = state.velocity(1);
                state.set_velocity(1, [vx, vy - 0.3, omega + 0.2]);
                simulator.set_state(&state)?;
            }
        }
        plan = planner.replan(&plan, 1, world.state())?;
        println!("t = {:4.1} s   box at {:6.3?}", world.time(), world.state().pose(1));
    }

    let miss = |simulator: &Simulator| {
        let pose = simulator.state().pose(1);
        (0..3).map(|k| (pose[k] - GOAL[k]).abs()).fold(0.0, f64::max)
    };
    println!("missed by {:.3} with replanning, and by {:.3} without", miss(&world), miss(&blind));
    if miss(&world) < 0.1 { Ok(()) } else { Err("the pusher did not recover".into()) }
}
