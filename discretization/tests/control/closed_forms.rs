//! One free body, whose optimal plans are known.

use tangere_discretization::planar::{Bounds, State};
use tangere_discretization::{Scalar, StateFunction};

use super::*;

/// A unit mass that is pushed along x, at the cost of the integral of `u²`.
fn puck(horizon: f64, intervals: usize) -> ControlProblem {
    let system = System::builder().body(block("puck", 1.0, 1.0)).build().unwrap();
    ControlProblem::new(&system, horizon, intervals).actuate("puck", [100.0, 0.0, 0.0], [1.0; 3])
}

fn rest_at(x: f64) -> Goal {
    Goal::new([x, 0.0, 0.0], [0.0; 3]).hard([true, false, false]).hard_rest([true, false, false])
}

/// The least effort from rest to rest over a unit distance, with `n` constant inputs.
fn least_effort(horizon: f64, n: f64) -> f64 {
    12.0 / horizon.powi(3) * n * n / (n * n - 1.0)
}

fn assert_near(found: f64, known: f64, tolerance: f64) {
    assert!((found - known).abs() <= tolerance, "{found} is not {known}");
}

#[test]
fn a_hard_goal_is_met_at_the_least_effort() {
    let plan = solve(&puck(2.0, 8).goal("puck", rest_at(1.0)));
    assert_near(plan.objective(), least_effort(2.0, 8.0), 1e-5);
    assert_near(plan.trajectory().final_state().pose(0)[0], 1.0, 1e-6);
    assert!(plan.is_stationary());
}

#[test]
fn a_free_time_balances_effort_against_time() {
    let plan = solve(&puck(1.5, 8).goal("puck", rest_at(1.0)).free_time(0.5, 10.0, 1.0));
    assert_near(plan.horizon(), (3.0 * least_effort(1.0, 8.0)).powf(0.25), 1e-4);
}

#[test]
fn a_speed_limit_binds() {
    // With three intervals the speeds at the two inner nodes add up to 1 / h, so both are 1.5.
    let limit = |most: f64| Bounds::default().velocity([f64::NEG_INFINITY; 3], [most; 3]);
    let problem = puck(1.0, 3).goal("puck", rest_at(1.0));
    let plan = solve(&problem.clone().bounds("puck", limit(1.6)));
    assert_near(plan.trajectory().state_at(0.5).velocity(0)[0], 1.5, 1e-5);
    let plan =
        Planner::new(&problem.bounds("puck", limit(1.4)), &ControlSettings::default().starts(2))
            .unwrap()
            .plan();
    assert_eq!(plan.status(), Status::Infeasible);
    assert!(plan.constraint_violation() > 0.01 && plan.message().contains("misses a constraint"));
}

#[test]
fn an_input_stops_at_its_limit() {
    let problem = puck(1.0, 4).actuate("puck", [0.5, 0.0, 0.0], [1e-3; 3]);
    let plan = solve(&problem.goal("puck", Goal::new([5.0, 0.0, 0.0], [1.0; 3])));
    plan.controls().iter().for_each(|row| assert_near(row[0], 0.5, 1e-4));
}

macro_rules! function {
    ($name:ident, $size:literal, |$q:pat_param, $v:pat_param, $u:pat_param| $value:expr) => {
        struct $name;

        impl StateFunction for $name {
            fn outputs(&self) -> usize {
                $size
            }

            fn evaluate<S: Scalar>(&self, $q: &[S], $v: &[S], $u: &[S], out: &mut [S]) {
                out[0] = $value;
            }
        }
    };
}

function!(Tracking, 1, |q, _, _| (q[0] - 1.0).powi(2) * 20.0);
function!(Arrival, 1, |q, _, _| q[0] - 1.0);
function!(Short, 1, |q, _, _| -q[0] + 1.0);
function!(Gentle, 1, |_, _, u| u[0] - 2.5);
function!(Spring, 3, |q, _, u| u[0] - q[0] * 4.0);

#[test]
fn running_costs_are_integrated_between_the_nodes() {
    // x = u t² / 2, so the cost is u² + 20 (u² / 20 - u / 3 + 1), which is least at u = 5 / 3.
    let goal = Goal::new([1.0, 0.0, 0.0], [0.0; 3]).running_weight([20.0, 0.0, 0.0]);
    for problem in [puck(1.0, 1).goal("puck", goal), puck(1.0, 1).running_cost(Tracking)] {
        let plan = solve(&problem);
        assert_near(plan.controls()[0][0], 5.0 / 3.0, 1e-4);
        assert_near(plan.objective(), 20.0 - 50.0 / 9.0, 1e-7);
    }
}

#[test]
fn a_terminal_cost_is_traded_against_effort() {
    // u² + 20 (u / 2 - 1)² is least at u = 5 / 3.
    assert_near(solve(&puck(1.0, 1).terminal_cost(Tracking)).controls()[0][0], 5.0 / 3.0, 1e-4);
}

#[test]
fn path_and_terminal_constraints_bind() {
    // x = (3 u₀ + u₁) / 8 = 1. The least effort has u = (2.4, 0.8), or with u <= 2.2, (2.2, 1.4).
    function!(Gentler, 1, |_, _, u| u[0] - 2.2);
    let loose = solve(&puck(1.0, 2).terminal_constraint(Short).path_constraint(Gentle));
    let tight = solve(&puck(1.0, 2).terminal_equality(Arrival).path_constraint(Gentler));
    for (plan, known) in [(loose, [2.4, 0.8]), (tight, [2.2, 1.4])] {
        plan.controls().iter().zip(known).for_each(|(row, known)| assert_near(row[0], known, 1e-4));
    }
}

#[test]
fn a_force_function_stands_in_place_of_the_input() {
    // On a spring of frequency 2, a constant input gives x = u (1 - cos 2t) / 4.
    let plan = solve(&puck(1.0, 1).force(Spring).terminal_equality(Arrival));
    assert_near(plan.controls()[0][0], 4.0 / (1.0 - 2.0_f64.cos()), 1e-5);
}

#[test]
fn a_replan_ends_though_its_cost_is_negative_and_cannot_be_won_back() {
    // From x = 3 the least of u² + (x + u / 2)² - 20 is at u = -1.2. From x = 0 it was -20.
    function!(Reward, 1, |q, _, _| q[0] * q[0] - 20.0);
    let problem = puck(1.0, 1).terminal_cost(Reward);
    let planner = Planner::new(&problem, &ControlSettings::default()).unwrap();
    let moved = State::new([([3.0, 0.0, 0.0], [0.0; 3])]);
    let plan = planner.replan(&planner.plan(), 0, &moved).unwrap();
    assert_eq!(plan.status(), Status::Solved, "{}", plan.message());
    assert_near(plan.objective(), -12.8, 0.1);
}
