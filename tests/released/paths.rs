//! Each item is the same item under every path that exports it.

use std::any::{Any, TypeId};

use tangere::solver::sprs::CsMat;

macro_rules! assert_same_types {
    ($first:path, $second:path: $($name:ident $(<$life:lifetime>)?),* $(,)?) => {{
        use $first as first;
        use $second as second;
        $(assert_eq!(TypeId::of::<first::$name $(<$life>)?>(), TypeId::of::<second::$name $(<$life>)?>());)*
    }};
}

/// Each function has a type of its own.
#[track_caller]
fn assert_same_function(first: impl Any, second: impl Any) {
    assert_eq!(first.type_id(), second.type_id());
}

#[test]
fn the_model_is_exported_by_three_crates() {
    macro_rules! assert_model_in {
        ($other:path) => {{
            assert_same_types!(tangere::planar, $other:
                Body, BodyBuilder, Distance, DistanceProblem<'static>, PaddedPolygon, PolygonError,
                State, System, SystemBuilder, SystemError,
            );
            use $other as other;
            assert_same_function(tangere::planar::distance, other::distance);
        }};
    }
    assert_model_in!(tangere_model::planar);
    assert_model_in!(tangere_discretization::planar);
    assert_eq!(TypeId::of::<tangere::Dual<f64, 2>>(), TypeId::of::<tangere_model::Dual<f64, 2>>());
}

#[test]
fn the_discretization_is_exported_by_two_crates() {
    use tangere_discretization::planar;

    assert_same_types!(::tangere, ::tangere_discretization:
        ControlSettings, Error, Method, Monitor, Progress, SimulationSettings, Status,
    );
    assert_same_types!(tangere::planar, tangere_discretization::planar:
        Bounds, ContactForce, ControlProblem, Counts, Event, EventKind, Goal, Plan, Planner,
        Simulator, Trajectory,
    );
    assert_same_function(tangere::planar::replay, planar::replay);
    assert_same_function(tangere::planar::simulate, planar::simulate);
    assert_same_function(tangere::planar::simulate_batch, planar::simulate_batch);
}

#[test]
fn the_solver_is_exported_by_two_crates() {
    assert_same_types!(tangere::solver, ::tangere_solver:
        CompiledModel, Error, Expr<'static>, Iteration, Model, Pair, Phase, Settings, Solution,
        Solver, Stationarity, Status, Structure, WarmStart,
    );
    assert_same_types!(tangere::solver::nl, tangere_solver::nl: NlError, NlErrorKind, NlFile);
    assert_eq!(TypeId::of::<CsMat<f64>>(), TypeId::of::<tangere_solver::sprs::CsMat<f64>>());
}

/// Compiles only if each of the two traits implies the other.
macro_rules! same_trait {
    ($first:path, $second:path) => {
        #[allow(dead_code, reason = "compiling is the check")]
        const _: () = {
            fn there<T: $first>() -> fn() {
                || _ = back::<T>
            }
            fn back<T: $second>() -> fn() {
                || _ = there::<T>
            }
        };
    };
}

same_trait!(tangere::Scalar, tangere_model::Scalar);
same_trait!(tangere::Scalar, tangere_discretization::Scalar);
same_trait!(tangere::StateFunction, tangere_model::StateFunction);
same_trait!(tangere::StateFunction, tangere_discretization::StateFunction);
same_trait!(tangere::solver::Problem, tangere_solver::Problem);
