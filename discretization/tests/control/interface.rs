//! Errors, limits and repeatability.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use tangere_discretization::{Error, Monitor, Scalar, StateFunction};

use super::*;

#[test]
fn the_plan_does_not_depend_on_the_threads() {
    let (_, problem) = pushing([-1.5, 0.5], [1.5, 0.0, 0.3]);
    let [one, three] = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| solve(&problem))
    });
    assert_eq!(one.controls(), three.controls());
}

#[test]
fn a_cancelled_search_returns_its_best_true_plan() {
    let (system, problem) = pushing([-1.5, 0.0], [2.0, 0.0, 0.0]);
    let flag = Arc::new(AtomicBool::new(false));
    let monitor = Monitor::default()
        .cancel_flag(flag.clone())
        .on_progress(move |_| flag.store(true, Ordering::Relaxed));
    let plan = Planner::new(&problem, &ControlSettings::default().monitor(monitor)).unwrap().plan();
    assert_eq!(plan.status(), Status::Cancelled);
    assert!(plan.objective() < 4.0, "doing nothing costs 40, and this {}", plan.objective());
    assert_holds(&system, &plan);
}

#[test]
fn no_time_at_all_gives_the_motion_without_input() {
    let (_, problem) = pushing([-1.5, 0.0], [2.0, 0.0, 0.0]);
    let plan = Planner::new(&problem, &ControlSettings::default().time_limit(Duration::ZERO))
        .unwrap()
        .plan();
    assert_eq!((plan.status(), plan.objective()), (Status::Limit, 40.0));
}

#[test]
fn bad_problems_are_typed_errors() {
    let (system, problem) = pushing([-1.5, 0.0], [2.0, 0.0, 0.0]);
    let error =
        |problem: ControlProblem| Planner::new(&problem, &ControlSettings::default()).unwrap_err();
    assert_eq!(error(ControlProblem::new(&system, 1.0, 4)), Error::NothingActuated);
    assert!(matches!(
        error(problem.clone().actuate("nobody", [1.0; 3], [0.0; 3])),
        Error::NotFree { .. }
    ));
    let bad_weight = problem.clone().actuate("box", [1.0; 3], [f64::NAN; 3]);
    assert!(matches!(error(bad_weight), Error::InvalidValue { field: "weight", .. }));
    assert!(matches!(
        error(problem.clone().free_time(2.0, 1.0, 0.0)),
        Error::InvalidValue { field: "free", .. }
    ));
    let planner = Planner::new(&problem, &ControlSettings::default()).unwrap();
    assert!(matches!(planner.plan_from(&[vec![0.0; 6]]), Err(Error::Length { expected: 14, .. })));
}

#[test]
fn a_cost_that_is_nan_is_never_solved() {
    struct Undefined;

    impl StateFunction for Undefined {
        fn outputs(&self) -> usize {
            1
        }

        fn evaluate<S: Scalar>(&self, q: &[S], _: &[S], _: &[S], out: &mut [S]) {
            out[0] = (-q[0] * q[0] - 1.0).sqrt();
        }
    }

    let (_, problem) = pushing([-1.5, 0.0], [2.0, 0.0, 0.0]);
    let plan = Planner::new(&problem.terminal_cost(Undefined), &ControlSettings::default())
        .unwrap()
        .plan();
    assert_eq!(plan.status(), Status::Failed);
    assert!(plan.message().contains("not finite"), "{}", plan.message());
}

#[test]
fn a_later_halt_never_gives_a_worse_plan() {
    let (_, problem) = pushing([1.5, 0.4], [2.0, 1.0, 0.5]);
    let halted_at = |report: usize| {
        let (flag, count) = (Arc::new(AtomicBool::new(false)), AtomicUsize::new(0));
        let monitor = Monitor::default().cancel_flag(flag.clone()).on_progress(move |_| {
            flag.fetch_or(count.fetch_add(1, Ordering::Relaxed) == report, Ordering::Relaxed);
        });
        Planner::new(&problem, &ControlSettings::default().monitor(monitor))
            .unwrap()
            .plan()
            .objective()
    };
    let costs = [0, 1, usize::MAX].map(halted_at);
    assert!(costs.is_sorted_by(|early, late| early >= late) && costs[2] < costs[0], "{costs:?}");
}
