//! Control problems, planners and plans.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use tangere::planar::{
    Bounds, ControlProblem as Problem, Goal, Plan, Planner, State, System, Trajectory,
};
use tangere::{ControlSettings as Settings, Error, Monitor, Scalar, StateFunction, Status};

use crate::support::{assert_near, puck};

signatures! {
    Settings::elements => fn(Settings, usize) -> Settings;
    Settings::stages => fn(Settings, usize) -> Settings;
    Settings::starts => fn(Settings, usize) -> Settings;
    Settings::seed => fn(Settings, u64) -> Settings;
    Settings::time_limit => fn(Settings, Duration) -> Settings;
    Settings::monitor => fn(Settings, Monitor) -> Settings;

    Goal::new => fn([f64; 3], [f64; 3]) -> Goal;
    Goal::velocity_weight => fn(Goal, [f64; 3]) -> Goal;
    Goal::running_weight => fn(Goal, [f64; 3]) -> Goal;
    Goal::hard => fn(Goal, [bool; 3]) -> Goal;
    Goal::hard_rest => fn(Goal, [bool; 3]) -> Goal;
    Bounds::pose => fn(Bounds, [f64; 3], [f64; 3]) -> Bounds;
    Bounds::velocity => fn(Bounds, [f64; 3], [f64; 3]) -> Bounds;

    Problem::new => fn(&System, f64, usize) -> Problem;
    Problem::actuate => fn(Problem, &str, [f64; 3], [f64; 3]) -> Problem;
    Problem::goal => fn(Problem, &str, Goal) -> Problem;
    Problem::bounds => fn(Problem, &str, Bounds) -> Problem;
    Problem::free_time => fn(Problem, f64, f64, f64) -> Problem;

    Planner::new => fn(&Problem, &Settings) -> Result<Planner, Error>;
    Planner::plan => fn(&Planner) -> Plan;
    Planner::plan_from => fn(&Planner, &[Vec<f64>]) -> Result<Plan, Error>;
    Planner::replan => fn(&Planner, &Plan, usize, &State) -> Result<Plan, Error>;

    Plan::status => fn(&Plan) -> Status;
    Plan::message => fn(&Plan) -> &str;
    Plan::objective => fn(&Plan) -> f64;
    Plan::controls => fn(&Plan) -> &[Vec<f64>];
    Plan::horizon => fn(&Plan) -> f64;
    Plan::trajectory => fn(&Plan) -> &Trajectory;
    Plan::drift => fn(&Plan) -> f64;
    Plan::growth => fn(&Plan) -> f64;
    Plan::constraint_violation => fn(&Plan) -> f64;
    Plan::is_stationary => fn(&Plan) -> bool;
    Plan::iterations => fn(&Plan) -> usize;
}

/// The methods that take a function, with no bound but `StateFunction`.
fn setters<F: StateFunction>() -> [fn(Problem, F) -> Problem; 6] {
    fn implied<T: Send + Sync + 'static>() {}
    implied::<F>();
    [
        Problem::running_cost,
        Problem::terminal_cost,
        Problem::path_constraint,
        Problem::terminal_constraint,
        Problem::terminal_equality,
        Problem::force,
    ]
}

/// A user's functions, with the required methods and no other trait.
enum Function {
    Miss,
    Speeding,
    Short,
    Spring,
}

impl StateFunction for Function {
    fn outputs(&self) -> usize {
        if matches!(self, Self::Spring) { 3 } else { 1 }
    }

    fn evaluate<S: Scalar>(&self, q: &[S], v: &[S], u: &[S], out: &mut [S]) {
        out[0] += match self {
            Self::Miss => (q[0] - 1.0).powi(2) * 20.0,
            Self::Speeding => v[0] - 0.5,
            Self::Short => -q[0] + 1.0,
            Self::Spring => u[0] - q[0] * 4.0,
        };
    }
}

const ONLY_X: [bool; 3] = [true, false, false];
const AT_ONE: [f64; 3] = [1.0, 0.0, 0.0];

/// A unit mass that is pushed along x for one second, at the cost of the integral of `u²`.
fn pushed(intervals: usize) -> Problem {
    Problem::new(&puck(), 1.0, intervals).actuate("puck", [100.0, 0.0, 0.0], [1.0; 3])
}

fn rest_to_rest(intervals: usize) -> Problem {
    pushed(intervals).goal("puck", Goal::new(AT_ONE, [0.0; 3]).hard(ONLY_X).hard_rest(ONLY_X))
}

fn planner(problem: &Problem) -> Planner {
    Planner::new(problem, &Settings::default().starts(2).seed(7).elements(2).stages(4)).unwrap()
}

#[track_caller]
fn assert_inputs(plan: &Plan, expected: &[f64]) {
    assert_eq!((plan.status(), plan.message()), (Status::Solved, ""));
    let rows = expected.iter().flat_map(|&input| [input, 0.0, 0.0]);
    assert_near(&plan.controls().concat(), &rows.collect::<Vec<_>>(), 1e-3);
}

#[test]
fn a_plan_goes_from_rest_to_rest() {
    let planner = planner(&rest_to_rest(2));
    for plan in [planner.plan(), planner.plan_from(&vec![vec![0.0; 3]; 2]).unwrap()] {
        assert_inputs(&plan, &[4.0, -4.0]);
        assert_near(&[plan.objective(), plan.horizon()], &[16.0, 1.0], 1e-4);
        assert_near(plan.trajectory().final_state().q(), &AT_ONE, 1e-6);
        assert_near(&[plan.drift(), plan.constraint_violation()], &[0.0; 2], 1e-6);
        assert!(plan.is_stationary() && plan.iterations() > 0);
        assert!(plan.growth() > 0.0 && plan.growth() < 2.0);
    }
}

#[test]
fn a_free_time_balances_effort_against_delay() {
    // 16 / T³ + 3 T is least at T = 2.
    let plan = planner(&rest_to_rest(2).free_time(0.5, 10.0, 3.0)).plan();
    assert_near(&[plan.horizon(), plan.objective()], &[2.0, 8.0], 1e-3);
}

#[test]
fn goals_and_bounds_shape_a_constant_input() {
    // The puck ends at u / 2 with the speed u.
    let goal = Goal::new(AT_ONE, [20.0, 0.0, 0.0]);
    let aimed = pushed(1).goal("puck", goal.clone());
    let least = [f64::NEG_INFINITY; 3];
    for (problem, input) in [
        (aimed.clone(), 5.0 / 3.0),
        (pushed(1).goal("puck", goal.velocity_weight([2.0; 3])), 1.25),
        (pushed(1).goal("puck", Goal::new(AT_ONE, [0.0; 3]).running_weight([20.0; 3])), 5.0 / 3.0),
        (aimed.clone().bounds("puck", Bounds::default().pose(least, [0.5; 3])), 1.0),
        (aimed.clone().bounds("puck", Bounds::default().velocity(least, [0.5; 3])), 0.5),
        (aimed.actuate("puck", [0.25, 0.0, 0.0], [1.0; 3]), 0.25),
    ] {
        assert_inputs(&planner(&problem).plan(), &[input]);
    }
}

#[test]
fn a_users_function_serves_in_every_role() {
    let [running_cost, terminal_cost, path, terminal, equality, force] = setters();
    let arriving = equality(pushed(1), Function::Short);
    for (problem, input) in [
        (running_cost(pushed(1), Function::Miss), 5.0 / 3.0),
        (terminal_cost(pushed(1), Function::Miss), 5.0 / 3.0),
        (path(terminal_cost(pushed(1), Function::Miss), Function::Speeding), 0.5),
        (terminal(pushed(1), Function::Short), 2.0),
        (arriving.clone(), 2.0),
        // On the spring, x = u (1 - cos 2t) / 4.
        (force(arriving, Function::Spring), 4.0 / (1.0 - 2.0_f64.cos())),
    ] {
        assert_inputs(&planner(&problem).plan(), &[input]);
    }
}

#[test]
fn a_replan_starts_from_the_new_state() {
    // From x = -1, the cost u² + 20 (u / 2 - 2)² is 40 / 3 at its least.
    let planner = planner(&pushed(1).goal("puck", Goal::new(AT_ONE, [20.0, 0.0, 0.0])));
    let behind = State::new([([-1.0, 0.0, 0.0], [0.0; 3])]);
    let plan = planner.replan(&planner.plan(), 0, &behind).unwrap();
    assert_eq!((plan.status(), plan.trajectory().state_at(0.0)), (Status::Solved, behind));
    assert_near(&[plan.objective()], &[40.0 / 3.0], 1e-2);
}

#[test]
fn a_search_says_why_it_has_no_plan() {
    let weak = rest_to_rest(2).actuate("puck", [1.0, 0.0, 0.0], [1.0; 3]);
    let plan = planner(&weak).plan();
    assert_eq!(plan.status(), Status::Infeasible);
    assert!(plan.constraint_violation() > 0.1 && !plan.message().is_empty());

    let status = |settings| Planner::new(&rest_to_rest(2), &settings).unwrap().plan().status();
    let cancelled = Monitor::default().cancel_flag(Arc::new(AtomicBool::new(true)));
    assert_eq!(status(Settings::default().monitor(cancelled)), Status::Cancelled);
    assert_eq!(status(Settings::default().time_limit(Duration::ZERO)), Status::Limit);
}

#[test]
fn a_bad_problem_is_refused_by_kind() {
    let refusal = |problem| Planner::new(&problem, &Settings::default()).unwrap_err();
    assert_eq!(refusal(Problem::new(&puck(), 1.0, 2)), Error::NothingActuated);
    let Error::NotFree { name, .. } = refusal(pushed(1).bounds("ghost", Bounds::default())) else {
        panic!("no body has that name")
    };
    assert_eq!(String::into_bytes(name), b"ghost");
}
