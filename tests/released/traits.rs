//! The traits of each type, the automatic ones included. Compiling is the check.

use std::fmt::{Debug, Display};
use std::panic::{RefUnwindSafe, UnwindSafe};

use tangere::planar::{
    Body, BodyBuilder, Bounds, ContactForce, ControlProblem, Counts, Distance, DistanceProblem,
    Event, EventKind, Goal, PaddedPolygon, Plan, Planner, PolygonError, Simulator, State, System,
    SystemBuilder, SystemError, Trajectory,
};
use tangere::solver::nl::{NlError, NlErrorKind, NlFile};
use tangere::solver::{
    self, CompiledModel, Expr, Iteration, Model, Pair, Phase, Problem, Settings, Solution, Solver,
    Stationarity, Structure, WarmStart,
};
use tangere::{
    ControlSettings, Dual, Error, FileError, FileErrorKind, Method, Monitor, Progress, Report,
    SavedPlan, Scalar, Scene, SimulationSettings, Status,
};

/// The automatic traits of plain data, with `Clone` and `Debug`.
pub trait Data: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe {}
impl<T: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> Data for T {}

/// The same for a type that may hold a user's function, which need not be safe to unwind.
pub trait Shared: Clone + Debug + Send + Sync + Unpin {}
impl<T: Clone + Debug + Send + Sync + Unpin> Shared for T {}

// The model
implement! {
    [Data]: Body, BodyBuilder, Distance, System;
    [Data + Default]: SystemBuilder;
    [Data + Copy]: DistanceProblem<'static>;
    [Data + PartialEq]: PaddedPolygon, State;
    [Data + PartialEq + std::error::Error]: PolygonError, SystemError;
    [Data + PartialEq + Scalar]: f64, Dual<f64, 3>, Dual<Dual<f64, 2>, 1>;
}

// Simulation and control
implement! {
    [Data]: Goal;
    [Data + Default]: Bounds;
    [Data + Copy]: Progress;
    [Data + Copy + PartialEq]: ContactForce, Event;
    [Data + Copy + Eq + Default]: Counts, Method;
    [Data + Copy + Eq + Display]: EventKind, Method, Status;
    [Data + PartialEq + std::error::Error + From<SystemError>]: Error;
    [Shared]: ControlProblem, Plan, Planner, Trajectory;
    [Shared + Default]: ControlSettings, Monitor, SimulationSettings;
    [Debug + Send + Sync + Unpin]: Simulator;
}

// Files
implement! {
    [Data]: SavedPlan, Scene;
    [Data + PartialEq]: FileErrorKind;
    [Data + PartialEq + std::error::Error]: FileError;
    [Shared + Copy]: Report<'static>;
}

// The solver
implement! {
    [Data]: NlFile, Solution, Structure, WarmStart;
    [Data + Problem]: CompiledModel;
    [Data + Copy]: Iteration;
    [Data + Default + PartialEq]: Settings;
    [Data + Copy + Eq]: NlErrorKind, Pair;
    [Data + Copy + Eq + Display]: Phase, solver::Status;
    [Data + Copy + Ord + Display]: Stationarity;
    [Data + PartialEq + std::error::Error]: solver::Error;
    [Data + Eq + std::error::Error]: NlError;
    [Debug + Default + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe]: Solver;
    [Clone + Debug + Default + Send + Unpin + UnwindSafe]: Model;
    [Copy + Debug + Unpin]: Expr<'static>;
}

// A longer borrow serves as a shorter one.
signatures! {
    |problem| problem => for<'a> fn(&'a DistanceProblem<'static>) -> &'a DistanceProblem<'a>;
    |report| report => for<'a> fn(&'a Report<'static>) -> &'a Report<'a>;
    |expression| expression => for<'a> fn(&'a Expr<'static>) -> &'a Expr<'a>;
}
