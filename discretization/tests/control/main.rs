//! Optimal control, against closed forms and against replays.

mod closed_forms;
mod contact;
mod interface;
mod mechanisms;
mod stationary;

use tangere_discretization::planar::{
    Body, BodyBuilder, ControlProblem, Goal, PaddedPolygon, Plan, Planner, System, replay,
};
use tangere_discretization::{ControlSettings, SimulationSettings, Status};

fn block(name: &str, width: f64, height: f64) -> BodyBuilder {
    Body::convex(name, PaddedPolygon::rectangle(width, height, 0.1).unwrap())
}

fn solve(problem: &ControlProblem) -> Plan {
    let plan = Planner::new(problem, &ControlSettings::default().stages(3)).unwrap().plan();
    assert_eq!(plan.status(), Status::Solved, "{}", plan.message());
    plan
}

/// A pusher that starts at `start`, and a damped box that should go to `goal`.
fn pushing(start: [f64; 2], goal: [f64; 3]) -> (System, ControlProblem) {
    let system = System::builder()
        .body(block("pusher", 0.6, 0.6).position(start).damping([0.1; 3]))
        .body(block("box", 1.0, 1.0).damping([1.0; 3]))
        .build()
        .unwrap();
    let problem = ControlProblem::new(&system, 10.0, 14)
        .actuate("pusher", [5.0; 3], [0.02; 3])
        .goal("box", Goal::new(goal, [10.0; 3]).velocity_weight([1.0; 3]));
    (system, problem)
}

/// Replays a plan on a fixed grid, which the planner never uses.
fn assert_holds(system: &System, plan: &Plan) {
    let settings = SimulationSettings::default().steps(40 * plan.controls().len());
    let motion = replay(system, plan.horizon(), plan.controls(), &settings).unwrap();
    let drift = motion.final_state().distance(plan.trajectory().final_state());
    assert!(drift < 1e-5, "drift {drift}");
}
