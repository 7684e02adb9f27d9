//! Plans through contact.

use tangere_discretization::planar::EventKind;

use super::*;

#[test]
fn the_pusher_goes_round_the_box_first() {
    let (system, problem) = pushing([1.5, 0.4], [2.0, 0.0, 0.0]);
    let plan = solve(&problem);
    // Doing nothing costs 40, and a long random search over waypoints reached 0.0695.
    assert!(plan.objective() < 0.08, "{}", plan.objective());
    assert_holds(&system, &plan);
}

#[test]
fn the_objective_is_that_of_the_replay() {
    let (system, problem) = pushing([-1.5, 0.0], [2.0, 1.0, 0.8]);
    let plan = solve(&problem);
    assert_holds(&system, &plan);
    let end = replay(&system, 10.0, plan.controls(), &SimulationSettings::default()).unwrap();
    let (pose, velocity) = (end.final_state().pose(1), end.final_state().velocity(1));
    let effort: f64 = plan.controls().iter().flatten().map(|u| 0.02 * u * u * 10.0 / 14.0).sum();
    let miss: f64 =
        (0..3).map(|k| 10.0 * (pose[k] - [2.0, 1.0, 0.8][k]).powi(2) + velocity[k].powi(2)).sum();
    assert!((effort + miss - plan.objective()).abs() < 1e-6);
    assert!(miss < 0.01 && plan.is_stationary());
}

#[test]
fn a_single_shove_has_the_closed_form() {
    // One constant force u moves a unit mass 0.5 m onto another, and both go on together. At t = 2
    // they have travelled (u t² / 2 - 0.5) / 2 from the touch, which is 1 m for u = 1.25.
    let system = System::builder()
        .body(block("pusher", 1.0, 1.0).position([-1.5, 0.0]))
        .body(block("box", 1.0, 3.0).inertia(100.0))
        .build()
        .unwrap();
    let problem = ControlProblem::new(&system, 2.0, 1)
        .actuate("pusher", [5.0, 0.0, 0.0], [1.0; 3])
        .goal("box", Goal::new([1.0, 0.0, 0.0], [0.0; 3]).hard([true, false, false]));
    assert!((solve(&problem).controls()[0][0] - 1.25).abs() < 1e-5);
}

#[test]
fn a_hard_goal_is_met_through_contact() {
    let (system, problem) = pushing([-1.5, 0.0], [0.0; 3]);
    let plan = solve(&problem.goal("box", Goal::new([1.5, 0.5, 0.4], [0.0; 3]).hard([true; 3])));
    let pose = plan.trajectory().final_state().pose(1);
    assert!(
        pose.iter().zip([1.5, 0.5, 0.4]).all(|(found, goal)| (found - goal).abs() <= 1e-6),
        "{pose:?}"
    );
    assert_holds(&system, &plan);
}

#[test]
fn two_pushers_each_take_a_box() {
    let (mut system, sides) = (System::builder(), [("left", -1.0), ("right", 1.0)]);
    for (name, side) in sides {
        system = system.body(block(name, 0.6, 0.6).position([side, 0.0]));
        system = system.body(
            block(&format!("{name} box"), 1.0, 1.0).position([2.5 * side, 0.0]).damping([1.0; 3]),
        );
    }
    let system = system.build().unwrap();
    let plan =
        solve(&sides.iter().fold(ControlProblem::new(&system, 6.0, 8), |problem, (name, side)| {
            problem
                .actuate(name, [5.0; 3], [0.02; 3])
                .goal(&format!("{name} box"), Goal::new([4.0 * side, 0.0, 0.0], [10.0; 3]))
        }));
    assert!(plan.objective() < 0.2, "{}", plan.objective());
    assert_holds(&system, &plan);
}

#[test]
fn a_bouncing_box_is_caught() {
    let system = System::builder()
        .gravity([0.0, -1.0])
        .restitution(0.4)
        .body(block("tray", 2.4, 0.4))
        .body(block("box", 0.8, 0.5).position([0.0, 1.0]).angle(0.2))
        .build()
        .unwrap();
    let rest = |y: f64| Goal::new([0.0, y, 0.0], [10.0; 3]).velocity_weight([1.0; 3]);
    let problem = ControlProblem::new(&system, 3.0, 10).actuate("tray", [10.0; 3], [0.02; 3]);
    let plan = solve(&problem.goal("tray", rest(0.0)).goal("box", rest(0.45)));
    // Holding the weight of both for the horizon costs 0.02 * 2² * 3.
    assert!(plan.objective() < 1.15 * 0.24, "{}", plan.objective());
    assert!(plan.trajectory().events().iter().any(|event| event.kind == EventKind::Impact));
    assert_holds(&system, &plan);
}

#[test]
fn a_replan_recovers_from_a_kick() {
    let (_, problem) = pushing([-1.5, 0.0], [2.0, 0.0, 0.0]);
    let planner = Planner::new(&problem, &ControlSettings::default().stages(3)).unwrap();
    let cold = planner.plan();
    let mut state = cold.trajectory().state_at(10.0 / 14.0);
    state.set_velocity(1, [0.0, 0.15, 0.1]);
    let warm = planner.replan(&cold, 1, &state).unwrap();
    assert_eq!(warm.status(), Status::Solved);
    assert_eq!(warm.trajectory().state_at(0.0), state);
    assert!(warm.objective() < 1.5 * cold.objective(), "{}", warm.objective());
    assert!(10 * warm.iterations() < cold.iterations());
}

#[test]
fn a_good_guess_is_kept() {
    let (_, problem) = pushing([1.5, 0.4], [2.0, 0.0, 0.0]);
    let planner = Planner::new(&problem, &ControlSettings::default().stages(3)).unwrap();
    let cold = planner.plan();
    let warm = planner.plan_from(cold.controls()).unwrap();
    assert_eq!(warm.status(), Status::Solved);
    assert!(
        warm.objective() < 1.01 * cold.objective() && 2 * warm.iterations() < cold.iterations()
    );
}

#[test]
fn friction_does_not_stop_the_search() {
    let system = System::builder()
        .friction(0.8)
        .body(block("pusher", 0.6, 0.6).position([0.6, -2.1]).angle(0.8).damping([0.1; 3]))
        .body(block("box", 1.4, 1.0).mass(0.7).angle(0.84).damping([1.0; 3]))
        .build()
        .unwrap();
    let problem = ControlProblem::new(&system, 12.0, 14).actuate("pusher", [5.0; 3], [0.02; 3]);
    let plan = solve(&problem.goal("box", Goal::new([2.3, -0.9, 0.0], [10.0; 3])));
    assert!(plan.objective() < 0.2, "doing nothing costs 68, and this {}", plan.objective());
    assert_holds(&system, &plan);
}

#[test]
fn more_intervals_cost_no_more() {
    let (system, problem) = pushing([-1.5, 0.0], [2.0, 1.0, 0.8]);
    let goal = Goal::new([2.0, 1.0, 0.8], [10.0; 3]).velocity_weight([1.0; 3]);
    let fine = ControlProblem::new(&system, 10.0, 61).actuate("pusher", [5.0; 3], [0.02; 3]);
    let (coarse, fine) = (solve(&problem), solve(&fine.goal("box", goal)));
    assert!(fine.objective() < 1.1 * coarse.objective(), "{}", fine.objective());
}
