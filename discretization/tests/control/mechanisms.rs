//! Plans with joints and in space, and what a plan says of itself.

use std::f64::consts::FRAC_PI_2;

use tangere_discretization::planar::{
    Bounds, Joint, JointBounds, JointGoal, Simulator, Stationarity,
};
use tangere_discretization::{Error, Scalar, StateFunction, spatial};

use super::*;

/// A bar that turns about its end, where its moment of inertia is 2. Its torque costs its square.
fn bar(horizon: f64, intervals: usize) -> (System, ControlProblem) {
    let system = System::builder()
        .body(block("bar", 2.0, 0.4).position([1.0, 0.0]).inertia(1.0))
        .joint(Joint::hinge("pivot", "bar", [0.0, 0.0]))
        .build()
        .unwrap();
    let problem =
        ControlProblem::new(&system, horizon, intervals).actuate_joint("pivot", 100.0, 1.0);
    (system, problem)
}

fn torques(plan: &Plan) -> Vec<f64> {
    plan.controls().iter().map(|row| row[3]).collect()
}

#[track_caller]
fn assert_all_near(found: &[f64], known: &[f64], tolerance: f64) {
    let is_near = found.iter().zip(known).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(is_near && found.len() == known.len(), "{found:?} is not {known:?}");
}

#[test]
fn a_motor_turns_a_bar_from_rest_to_rest() {
    // Each second turns it by u / 4, whether the goal is on the joint or on the body.
    let problem = bar(2.0, 2).1;
    let on_joint = JointGoal::new(1.0, 0.0).hard(true).hard_rest(true);
    let turned = [false, false, true];
    let on_body = Goal::new([0.0, 0.0, 1.0], [0.0; 3]).hard(turned).hard_rest(turned);
    for problem in [problem.clone().joint_goal("pivot", on_joint), problem.goal("bar", on_body)] {
        let plan = solve(&problem);
        assert_all_near(&torques(&plan), &[2.0, -2.0], 1e-5);
        assert_eq!(plan.stationarity(), Some(Stationarity::Strong));
    }
}

#[test]
fn a_joint_keeps_its_bounds_and_shows_to_functions() {
    /// The joint's rate is at most 0.25.
    struct Slow;

    impl StateFunction for Slow {
        fn outputs(&self) -> usize {
            1
        }

        fn evaluate<S: Scalar>(&self, _: &[S], v: &[S], _: &[S], out: &mut [S]) {
            out[0] = v[3] - 0.25;
        }
    }

    let problem = bar(1.0, 1).1.joint_goal("pivot", JointGoal::new(3.0, 10.0));
    let slow = JointBounds::default().velocity(-1.0, 0.25);
    for problem in [problem.clone().joint_bounds("pivot", slow), problem.path_constraint(Slow)] {
        assert_all_near(&torques(&solve(&problem)), &[0.5], 1e-5);
    }
}

#[test]
fn a_bound_holds_between_the_ends_of_an_interval() {
    // A unit speed is reversed by u, and the puck turns at x = 1 / (2 |u|). Free, it would take u = -1.
    let system =
        System::builder().body(block("puck", 1.0, 1.0).velocity([1.0, 0.0])).build().unwrap();
    let problem = ControlProblem::new(&system, 2.0, 1)
        .actuate("puck", [100.0, 0.0, 0.0], [1.0; 3])
        .bounds("puck", Bounds::default().pose([f64::NEG_INFINITY; 3], [0.3; 3]));
    assert_all_near(&solve(&problem).controls()[0], &[-1.0 / 0.6, 0.0, 0.0], 1e-3);
}

#[test]
fn a_plan_says_how_far_it_ends_from_its_goal() {
    // The bar ends at u / 4, so u² + w (u / 4 - 1)² leaves the error 16 / (16 + w).
    let plan_with =
        |weight: f64| solve(&bar(1.0, 1).1.joint_goal("pivot", JointGoal::new(1.0, weight)));
    let (eager, lazy) = (plan_with(144.0), plan_with(4.0));
    let [goal] = eager.goal_errors() else { panic!("there is one goal") };
    assert_eq!((&*goal.name, eager.shortfall()), ("pivot", None));
    let found = [goal.error[0], goal.velocity[0], goal.cost, eager.idle_objective().unwrap()];
    assert_all_near(&found, &[-0.1, 0.0, 1.44, 144.0], 1e-4);
    assert!(lazy.shortfall().unwrap().contains("64% of the terminal cost"));
}

#[test]
fn the_gains_steer_a_kicked_bar_back() {
    let (system, problem) = bar(2.0, 10);
    let goal = JointGoal::new(1.0, 1e4).velocity_weight(1e3);
    let plan = solve(&problem.joint_goal("pivot", goal));
    let mut world = Simulator::new(&system, &SimulationSettings::default()).unwrap();
    let mut state = world.state().clone();
    state.set_velocity(0, [0.0, 0.3, 0.3]);
    world.set_state(&state).unwrap();
    for interval in 0..10 {
        world.set_controls(&plan.feedback(interval, world.state()).unwrap()).unwrap();
        world.step(0.2).unwrap();
    }
    // Without them it would end 0.6 rad too far.
    assert_all_near(&world.state().pose(0)[2..], &[1.0], 0.01);
    assert!(matches!(
        plan.feedback(10, &state),
        Err(Error::InvalidValue { field: "interval", .. })
    ));
}

#[test]
fn a_bad_joint_is_a_typed_error() {
    let error = |problem| Planner::new(&problem, &ControlSettings::default()).unwrap_err();
    let problem = bar(1.0, 1).1;
    assert!(matches!(
        error(problem.clone().actuate_joint("bar", 1.0, 1.0)),
        Error::NoCoordinate { .. }
    ));
    let refusal = error(problem.joint_goal("pivot", JointGoal::new(f64::NAN, 1.0)));
    assert!(matches!(refusal, Error::InvalidJointValue { field: "position", .. }));
}

#[test]
fn a_ball_in_space_takes_the_shorter_turn() {
    // The goal is three quarter turns about y, which is one the other way. With unit mass and
    // inertia, each second then moves it by u / 2.
    let ball = spatial::Body::convex("ball", spatial::PaddedPolytope::sphere(0.5).unwrap());
    let system = spatial::System::builder()
        .body(ball.inertia([1.0, 1.0, 1.0, 0.0, 0.0, 0.0]))
        .build()
        .unwrap();
    let (sine, cosine) = (1.5 * FRAC_PI_2).sin_cos();
    let goal = spatial::Goal::new([0.0, 0.0, 2.0, cosine, 0.0, sine, 0.0], [0.0; 6]);
    let problem = spatial::ControlProblem::new(&system, 2.0, 2)
        .actuate("ball", [100.0; 6], [1.0; 6])
        .goal("ball", goal.hard([true; 6]).hard_rest([true; 6]));
    let plan = spatial::Planner::new(&problem, &ControlSettings::default()).unwrap().plan();
    assert_eq!(plan.status(), Status::Solved, "{}", plan.message());
    assert_all_near(&plan.controls()[0], &[0.0, 0.0, 2.0, 0.0, -FRAC_PI_2, 0.0], 1e-4);
}

#[test]
fn gains_that_would_not_fit_in_memory_are_refused() {
    // A hundred bodies that are welded together have three velocities, and 300 entries of the input.
    let mut system = System::builder().body(block("0", 1.0, 1.0));
    for k in 1..100 {
        let name = k.to_string();
        system = system.body(block(&name, 1.0, 1.0).position([2.0 * f64::from(k), 0.0]));
        system = system.joint(Joint::weld(format!("weld {k}"), &name).parent("0"));
    }
    let system = system.build().unwrap();
    let planner = |steps: usize| {
        let problem = ControlProblem::new(&system, 1.0, steps).actuate("0", [1.0; 3], [1.0; 3]);
        Planner::new(&problem, &ControlSettings::default())
    };
    assert!(planner(100).is_ok());
    assert!(matches!(planner(10_000), Err(Error::InvalidValue { field: "steps", .. })));
}
