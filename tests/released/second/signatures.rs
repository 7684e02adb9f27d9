//! The signature of each function. Compiling is the check. Those that take a closure or return an
//! iterator are called in `programs`.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use tangere::generic::{self, Spatial};
use tangere::planar::{self, Mpcc, MpccStage, PaddedPolygon, PolygonError, Table};
use tangere::solver::Model;
use tangere::spatial::{
    Body, BodyBuilder, Bounds, ContactForce, ControlProblem, Counts, Distance, DistanceProblem,
    Event, Goal, GoalError, Joint, JointBounds, JointBuilder, JointGoal, JointKind, JointState,
    PaddedPolytope, Plan, Planner, PolytopeError, Report, SavedPlan, Scene, Simulator, Spring,
    SpringState, State, Stationarity, System, SystemBuilder, SystemError, Trajectory, distance,
    replay, simulate, simulate_batch,
};
use tangere::{
    AnyScene, ControlSettings, Error, FileError, ImportedRobot, Method, RobotFile, Scalar,
    SimulationSettings, StateFunction, Status,
};

type Derivative = generic::Derivative<Spatial>;
type Derivatives = generic::Derivatives<Spatial>;

pub struct Zero;

impl StateFunction for Zero {
    fn outputs(&self) -> usize {
        1
    }

    fn evaluate<S: Scalar>(&self, _: &[S], _: &[S], _: &[S], out: &mut [S]) {
        out[0] = S::from(0.0);
    }
}

signatures! {
    PaddedPolytope::cuboid => fn([f64; 3], f64) -> Result<PaddedPolytope, PolytopeError>;
    PaddedPolytope::sphere => fn(f64) -> Result<PaddedPolytope, PolytopeError>;
    PaddedPolytope::capsule => fn(f64, f64) -> Result<PaddedPolytope, PolytopeError>;
    PaddedPolytope::from_vertices => fn(&[[f64; 3]], f64) -> Result<PaddedPolytope, PolytopeError>;
    PaddedPolytope::from_half_spaces =>
        fn(&[([f64; 3], f64)], f64) -> Result<PaddedPolytope, PolytopeError>;
    PaddedPolytope::placed =>
        fn(PaddedPolytope, [f64; 3], [f64; 4]) -> Result<PaddedPolytope, PolytopeError>;
    PaddedPolytope::is_round => fn(&PaddedPolytope) -> bool;
    PaddedPolytope::padding => fn(&PaddedPolytope) -> f64;
    PaddedPolytope::centre => fn(&PaddedPolytope) -> [f64; 3];
    DistanceProblem::new =>
        fn(&'static PaddedPolytope, &'static PaddedPolytope) -> DistanceProblem<'static>;
    DistanceProblem::constraint_count => fn(&DistanceProblem<'static>) -> usize;
    Distance::alpha => fn(&Distance) -> f64;
    Distance::point => fn(&Distance) -> [f64; 3];
    Distance::primal => fn(&Distance) -> [f64; 10];
    Distance::multipliers => fn(&Distance) -> &[f64];
    Distance::normal => fn(&Distance) -> [f64; 12];
    Distance::patch => fn(&Distance) -> Option<&[[f64; 3]]>;
    distance => fn(&PaddedPolytope, [f64; 7], &PaddedPolytope, [f64; 7]) -> Distance;
}

signatures! {
    Body::convex => fn(String, PaddedPolytope) -> BodyBuilder;
    Body::from_parts => fn(String, Vec<PaddedPolytope>) -> BodyBuilder;
    Body::shapeless => fn(String) -> BodyBuilder;
    Body::has_table => fn(&Body) -> bool;
    Body::name => fn(&Body) -> &str;
    Body::parts => fn(&Body) -> &[PaddedPolytope];
    Body::is_fixed => fn(&Body) -> bool;
    Body::mass => fn(&Body) -> f64;
    Body::inertia => fn(&Body) -> [f64; 6];
    Body::initial_pose => fn(&Body) -> [f64; 7];
    BodyBuilder::fixed => fn(BodyBuilder) -> BodyBuilder;
    BodyBuilder::mass => fn(BodyBuilder, f64) -> BodyBuilder;
    BodyBuilder::inertia => fn(BodyBuilder, [f64; 6]) -> BodyBuilder;
    BodyBuilder::centre_of_mass => fn(BodyBuilder, [f64; 3]) -> BodyBuilder;
    BodyBuilder::position => fn(BodyBuilder, [f64; 3]) -> BodyBuilder;
    BodyBuilder::velocity => fn(BodyBuilder, [f64; 3]) -> BodyBuilder;
    BodyBuilder::force => fn(BodyBuilder, [f64; 6]) -> BodyBuilder;
    BodyBuilder::damping => fn(BodyBuilder, [f64; 6]) -> BodyBuilder;
    JointKind::has_coordinate => fn(JointKind) -> bool;
    Joint::slider => fn(String, String, [f64; 3]) -> JointBuilder;
    Joint::weld => fn(String, String) -> JointBuilder;
    Joint::name => fn(&Joint) -> &str;
    Joint::kind => fn(&Joint) -> JointKind;
    Joint::body => fn(&Joint) -> usize;
    Joint::parent => fn(&Joint) -> Option<usize>;
    Joint::anchor => fn(&Joint) -> [f64; 3];
    Joint::axis => fn(&Joint) -> Option<[f64; 3]>;
    Joint::range => fn(&Joint) -> [f64; 2];
    JointBuilder::parent => fn(JointBuilder, String) -> JointBuilder;
    JointBuilder::start => fn(JointBuilder, f64) -> JointBuilder;
    JointBuilder::range => fn(JointBuilder, [f64; 2]) -> JointBuilder;
    JointBuilder::restitution => fn(JointBuilder, f64) -> JointBuilder;
    JointBuilder::force => fn(JointBuilder, f64) -> JointBuilder;
    JointBuilder::stiffness => fn(JointBuilder, f64) -> JointBuilder;
    JointBuilder::rest => fn(JointBuilder, f64) -> JointBuilder;
    JointBuilder::damping => fn(JointBuilder, f64) -> JointBuilder;
    JointBuilder::friction => fn(JointBuilder, f64) -> JointBuilder;
    JointBuilder::armature => fn(JointBuilder, f64) -> JointBuilder;
    Spring::new => fn(String, [f64; 3], [f64; 3], f64) -> Spring;
    Spring::parent => fn(Spring, String) -> Spring;
    Spring::length => fn(Spring, f64) -> Spring;
    Spring::damping => fn(Spring, f64) -> Spring;
    State::new => fn(Vec<([f64; 7], [f64; 6])>) -> State;
    State::pose => fn(&State, usize) -> [f64; 7];
    State::velocity => fn(&State, usize) -> [f64; 6];
    State::set_pose => fn(&mut State, usize, [f64; 7]);
    State::set_velocity => fn(&mut State, usize, [f64; 6]);
    State::q => fn(&State) -> &[f64];
    State::v => fn(&State) -> &[f64];
    State::distance => fn(&State, &State) -> f64;
    System::builder => fn() -> SystemBuilder;
    System::bodies => fn(&System) -> &[Body];
    System::slot => fn(&System, &str) -> Option<usize>;
    System::joints => fn(&System) -> &[Joint];
    System::gravity => fn(&System) -> [f64; 3];
    System::inputs => fn(&System) -> usize;
    System::joint_input => fn(&System, &str) -> Option<usize>;
    System::notes => fn(&System) -> &[String];
    System::initial_state => fn(&System) -> State;
    System::energy => fn(&System, &State) -> f64;
    System::joint_states => fn(&System, &State) -> Vec<JointState>;
    System::spring_states => fn(&System, &State) -> Vec<SpringState>;
    System::check => fn(&System, &State) -> Result<(), SystemError>;
    SystemBuilder::gravity => fn(SystemBuilder, [f64; 3]) -> SystemBuilder;
    SystemBuilder::friction => fn(SystemBuilder, f64) -> SystemBuilder;
    SystemBuilder::restitution => fn(SystemBuilder, f64) -> SystemBuilder;
    SystemBuilder::pair_friction => fn(SystemBuilder, [&str; 2], f64) -> SystemBuilder;
    SystemBuilder::pair_restitution => fn(SystemBuilder, [&str; 2], f64) -> SystemBuilder;
    SystemBuilder::pair_collide => fn(SystemBuilder, [&str; 2], bool) -> SystemBuilder;
    SystemBuilder::body => fn(SystemBuilder, BodyBuilder) -> SystemBuilder;
    SystemBuilder::joint => fn(SystemBuilder, JointBuilder) -> SystemBuilder;
    SystemBuilder::spring => fn(SystemBuilder, Spring) -> SystemBuilder;
    SystemBuilder::build => fn(SystemBuilder) -> Result<System, SystemError>;
    BodyBuilder::orientation => fn(BodyBuilder, [f64; 4]) -> BodyBuilder;
    BodyBuilder::angular_velocity => fn(BodyBuilder, [f64; 3]) -> BodyBuilder;
    Joint::hinge => fn(String, String, [f64; 3], [f64; 3]) -> JointBuilder;
    Joint::ball => fn(String, String, [f64; 3]) -> JointBuilder;
}

signatures! {
    simulate => fn(&System, f64, &SimulationSettings) -> Result<Trajectory, Error>;
    simulate_batch => fn(&[(System, f64)], &SimulationSettings) -> Vec<Result<Trajectory, Error>>;
    replay => fn(&System, f64, &[Vec<f64>], &SimulationSettings) -> Result<Trajectory, Error>;
    Simulator::new => fn(&System, &SimulationSettings) -> Result<Simulator, Error>;
    Simulator::time => fn(&Simulator) -> f64;
    Simulator::state => fn(&Simulator) -> &State;
    Simulator::set_state => fn(&mut Simulator, &State) -> Result<(), Error>;
    Simulator::set_controls => fn(&mut Simulator, &[f64]) -> Result<(), Error>;
    Simulator::step => fn(&mut Simulator, f64) -> Result<Status, Error>;
    Simulator::trajectory => fn(&Simulator) -> &Trajectory;
    Simulator::into_trajectory => fn(Simulator) -> Trajectory;
    Trajectory::system => fn(&Trajectory) -> &System;
    Trajectory::status => fn(&Trajectory) -> Status;
    Trajectory::message => fn(&Trajectory) -> &str;
    Trajectory::end_time => fn(&Trajectory) -> f64;
    Trajectory::final_state => fn(&Trajectory) -> &State;
    Trajectory::events => fn(&Trajectory) -> &[Event];
    Trajectory::max_penetration => fn(&Trajectory) -> f64;
    Trajectory::complementarity => fn(&Trajectory) -> f64;
    Trajectory::counts => fn(&Trajectory) -> Counts;
    Trajectory::mpcc => fn(&Trajectory) -> Option<&Mpcc>;
    Trajectory::controls_at => fn(&Trajectory, f64) -> Vec<f64>;
    Trajectory::state_at => fn(&Trajectory, f64) -> State;
    Trajectory::contacts_at => fn(&Trajectory, f64) -> Vec<ContactForce>;
    Trajectory::joint_forces_at => fn(&Trajectory, f64) -> Vec<f64>;
    Derivatives::trajectory => fn(&Derivatives) -> &Trajectory;
    Derivatives::into_trajectory => fn(Derivatives) -> Trajectory;
    Derivatives::get => fn(&Derivatives, usize) -> Result<&Derivative, &str>;
    Derivative::state => fn(&Derivative) -> &State;
    Derivative::joints => fn(&Derivative) -> &[[f64; 2]];
}

signatures! {
    Goal::new => fn([f64; 7], [f64; 6]) -> Goal;
    Goal::velocity_weight => fn(Goal, [f64; 6]) -> Goal;
    Goal::running_weight => fn(Goal, [f64; 6]) -> Goal;
    Goal::hard => fn(Goal, [bool; 6]) -> Goal;
    Goal::hard_rest => fn(Goal, [bool; 6]) -> Goal;
    JointGoal::new => fn(f64, f64) -> JointGoal;
    JointGoal::velocity_weight => fn(JointGoal, f64) -> JointGoal;
    JointGoal::running_weight => fn(JointGoal, f64) -> JointGoal;
    JointGoal::hard => fn(JointGoal, bool) -> JointGoal;
    JointGoal::hard_rest => fn(JointGoal, bool) -> JointGoal;
    Bounds::pose => fn(Bounds, [f64; 6], [f64; 6]) -> Bounds;
    Bounds::velocity => fn(Bounds, [f64; 6], [f64; 6]) -> Bounds;
    JointBounds::position => fn(JointBounds, f64, f64) -> JointBounds;
    JointBounds::velocity => fn(JointBounds, f64, f64) -> JointBounds;
    ControlProblem::new => fn(&System, f64, usize) -> ControlProblem;
    ControlProblem::actuate => fn(ControlProblem, &str, [f64; 6], [f64; 6]) -> ControlProblem;
    ControlProblem::actuate_joint => fn(ControlProblem, &str, f64, f64) -> ControlProblem;
    ControlProblem::goal => fn(ControlProblem, &str, Goal) -> ControlProblem;
    ControlProblem::joint_goal => fn(ControlProblem, &str, JointGoal) -> ControlProblem;
    ControlProblem::bounds => fn(ControlProblem, &str, Bounds) -> ControlProblem;
    ControlProblem::joint_bounds => fn(ControlProblem, &str, JointBounds) -> ControlProblem;
    ControlProblem::free_time => fn(ControlProblem, f64, f64, f64) -> ControlProblem;
    ControlProblem::running_cost => fn(ControlProblem, Zero) -> ControlProblem;
    ControlProblem::terminal_cost => fn(ControlProblem, Zero) -> ControlProblem;
    ControlProblem::path_constraint => fn(ControlProblem, Zero) -> ControlProblem;
    ControlProblem::terminal_constraint => fn(ControlProblem, Zero) -> ControlProblem;
    ControlProblem::terminal_equality => fn(ControlProblem, Zero) -> ControlProblem;
    ControlProblem::force => fn(ControlProblem, Zero) -> ControlProblem;
    Planner::new => fn(&ControlProblem, &ControlSettings) -> Result<Planner, Error>;
    Planner::plan => fn(&Planner) -> Plan;
    Planner::plan_from => fn(&Planner, &[Vec<f64>]) -> Result<Plan, Error>;
    Planner::replan => fn(&Planner, &Plan, usize, &State) -> Result<Plan, Error>;
    Plan::status => fn(&Plan) -> Status;
    Plan::message => fn(&Plan) -> &str;
    Plan::objective => fn(&Plan) -> f64;
    Plan::idle_objective => fn(&Plan) -> Option<f64>;
    Plan::goal_errors => fn(&Plan) -> &[GoalError];
    Plan::shortfall => fn(&Plan) -> Option<String>;
    Plan::controls => fn(&Plan) -> &[Vec<f64>];
    Plan::gains => fn(&Plan) -> &[Vec<Vec<f64>>];
    Plan::feedback => fn(&Plan, usize, &State) -> Result<Vec<f64>, Error>;
    Plan::horizon => fn(&Plan) -> f64;
    Plan::trajectory => fn(&Plan) -> &Trajectory;
    Plan::drift => fn(&Plan) -> f64;
    Plan::growth => fn(&Plan) -> f64;
    Plan::constraint_violation => fn(&Plan) -> f64;
    Plan::is_stationary => fn(&Plan) -> bool;
    Plan::stationarity => fn(&Plan) -> Option<Stationarity>;
    Plan::iterations => fn(&Plan) -> usize;
    Plan::mpcc => fn(&Plan) -> Option<&Mpcc>;
}

signatures! {
    AnyScene::read => fn(PathBuf) -> Result<AnyScene, FileError>;
    AnyScene::parse => fn(String) -> Result<AnyScene, FileError>;
    Scene::read => fn(PathBuf) -> Result<Scene, FileError>;
    Scene::parse => fn(String) -> Result<Scene, FileError>;
    Scene::with_steps => fn(Scene, usize) -> Scene;
    Scene::text => fn(&Scene) -> &str;
    Scene::system => fn(&Scene) -> &System;
    Scene::horizon => fn(&Scene) -> f64;
    Scene::simulation_settings => fn(&Scene) -> SimulationSettings;
    Scene::locate => fn(&Scene, Error) -> FileError;
    Scene::control_settings => fn(&Scene) -> ControlSettings;
    Scene::control_problem => fn(&Scene) -> Result<ControlProblem, FileError>;
    Scene::plan => fn(&Scene, &ControlSettings, Option<&SavedPlan>) -> Result<Plan, FileError>;
    Scene::differentiate =>
        fn(&Scene, &[String], Option<&SavedPlan>, &SimulationSettings)
        -> Result<Derivatives, FileError>;
    SavedPlan::read => fn(PathBuf, &System) -> Result<SavedPlan, FileError>;
    SavedPlan::parse => fn(String, &System) -> Result<SavedPlan, FileError>;
    SavedPlan::horizon => fn(&SavedPlan) -> f64;
    SavedPlan::controls => fn(&SavedPlan) -> &[Vec<f64>];
    SavedPlan::drift => fn(&SavedPlan, &Trajectory) -> Option<f64>;
    Report::of_plan => fn(&'static Plan) -> Report<'static>;
    Report::of_motion => fn(&'static Trajectory) -> Report<'static>;
    Report::of_replay => fn(&'static Trajectory, &'static SavedPlan) -> Report<'static>;
    Report::scene => fn(Report<'static>, &'static Scene) -> Report<'static>;
    Report::derivatives =>
        fn(Report<'static>, &'static [String], &'static Derivatives) -> Report<'static>;
    Report::solve_time => fn(Report<'static>, Duration) -> Report<'static>;
    Report::write_json => fn(&Report<'static>, Vec<u8>) -> io::Result<()>;
    Report::write_csv => fn(&Report<'static>, Vec<u8>, f64) -> io::Result<()>;
    Report::check_csv_rate => fn(f64, f64) -> io::Result<()>;
    Report::write_html => fn(&Report<'static>, Vec<u8>) -> io::Result<()>;
    Report::write_svg => fn(&Report<'static>, Vec<u8>) -> io::Result<()>;
    RobotFile::new => fn(PathBuf) -> RobotFile;
    RobotFile::position => fn(RobotFile, String, f64) -> RobotFile;
    RobotFile::velocity => fn(RobotFile, String, f64) -> RobotFile;
    RobotFile::package => fn(RobotFile, String, PathBuf) -> RobotFile;
    RobotFile::free_base => fn(RobotFile) -> RobotFile;
    RobotFile::import => fn(&RobotFile) -> Result<ImportedRobot, FileError>;
    ImportedRobot::text => fn(&ImportedRobot) -> &str;
    ImportedRobot::notes => fn(&ImportedRobot) -> &[String];
    ImportedRobot::scene => fn(&ImportedRobot) -> &Scene;
}

signatures! {
    PaddedPolygon::disc => fn(f64) -> Result<PaddedPolygon, PolygonError>;
    PaddedPolygon::capsule => fn(f64, f64) -> Result<PaddedPolygon, PolygonError>;
    PaddedPolygon::placed =>
        fn(PaddedPolygon, [f64; 2], f64) -> Result<PaddedPolygon, PolygonError>;
    PaddedPolygon::is_round => fn(&PaddedPolygon) -> bool;
    Table::new => fn(f64) -> Table;
    Table::gravity => fn(Table, f64) -> Table;
    Table::radius => fn(Table, f64) -> Table;
    planar::BodyBuilder::table => fn(planar::BodyBuilder, Table) -> planar::BodyBuilder;
    planar::Joint::hinge => fn(String, String, [f64; 2]) -> planar::JointBuilder;
    planar::Joint::slider => fn(String, String, [f64; 2]) -> planar::JointBuilder;
    planar::Spring::new => fn(String, [f64; 2], [f64; 2], f64) -> planar::Spring;

    ControlSettings::method => fn(ControlSettings, Method) -> ControlSettings;
    planar::first_step_mpcc =>
        fn(&planar::System, f64, &SimulationSettings) -> Result<Model, Error>;
    planar::Planner::mpcc_model => fn(&planar::Planner) -> Result<Model, Error>;
    Mpcc::status => fn(&Mpcc) -> Status;
    Mpcc::variables => fn(&Mpcc) -> usize;
    Mpcc::pairs => fn(&Mpcc) -> usize;
    Mpcc::iterations => fn(&Mpcc) -> usize;
    Mpcc::objective => fn(&Mpcc) -> f64;
    Mpcc::complementarity => fn(&Mpcc) -> f64;
    Mpcc::final_state => fn(&Mpcc) -> &planar::State;
    Mpcc::events => fn(&Mpcc) -> &[planar::Event];
    Mpcc::stage_near => fn(&Mpcc, f64) -> Vec<MpccStage<'_>>;
    Mpcc::state_at => fn(&Mpcc, f64) -> planar::State;
    Mpcc::controls_at => fn(&Mpcc, f64) -> Vec<f64>;
}
