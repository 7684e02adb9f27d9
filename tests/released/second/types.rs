//! The fields, the variants, the traits and the paths of each type.

use std::any::TypeId;
use std::fmt::Display;

use tangere::generic::{self, Dimension, Numbers, Plane, Spatial};
use tangere::planar::{self, Mpcc, MpccStage, PolygonError, Table};
use tangere::spatial::{
    self, Body, BodyBuilder, Bounds, ContactForce, ControlProblem, Counts, Distance,
    DistanceProblem, Event, EventKind, Goal, GoalError, Joint, JointBounds, JointBuilder,
    JointGoal, JointKind, JointState, PaddedPolytope, Plan, Planner, PolytopeError, Report,
    SavedPlan, Scene, Simulator, Spring, SpringState, State, Stationarity, System, SystemBuilder,
    SystemError, Trajectory,
};
use tangere::{AnyScene, Error, FileErrorKind, ImportedRobot, Method, RobotFile};

use crate::traits::{Data, Shared};

fields! { JointState { position: f64, velocity: f64, } }
fields! { SpringState { ends: [[f64; 3]; 2], tension: f64, } }
fields! { GoalError { name: String, error: Vec<f64>, velocity: Vec<f64>, cost: f64, } }
fields! { Counts { bridged: usize, interior_point_iterations: usize, } }
fields! { planar::Event { joint: Option<usize>, } }
fields! { Event {
    time: f64,
    kind: EventKind,
    bodies: [usize; 2],
    joint: Option<usize>,
    point: Option<[f64; 3]>,
    impulse: Option<f64>,
    friction_impulse: Option<[f64; 3]>,
} }
fields! { ContactForce {
    bodies: [usize; 2],
    point: [f64; 3],
    normal: [f64; 3],
    force: f64,
    friction: [f64; 3],
    patch: Vec<[f64; 3]>,
} }
fields! { MpccStage<'static> {
    time: f64,
    bodies: [usize; 2],
    alpha: f64,
    point: [f64; 2],
    force: f64,
    multipliers: &'static [f64],
} }

/// Compiles only if each variant has its fields, of these types.
macro_rules! variants {
    ($kind:ident: $($variant:ident { $($field:tt: $own:ty),* }),* $(,)?) => {$(
        #[allow(unused_parens, clippy::unused_unit, reason = "a variant may have any number of fields")]
        const _: fn($kind) -> Option<($($own,)*)> = |value| match value {
            $kind::$variant { $($field,)* .. } => Some(($($field,)*)),
            _ => None,
        };
    )*};
}

type Word = &'static str;

variants! { SystemError:
    NoDefault { body: String, field: Word },
    InvalidJoint { joint: String, field: Word, value: f64, requirement: Word },
    JointBody { joint: String, field: Word, name: String },
    IdleJoint { joint: String },
    JointName { name: String },
    PoseBreaksJoint { joint: String, size: f64 },
    VelocityBreaksJoint { joint: String, size: f64 },
    Massless { body: String },
    InvalidSpring { number: usize, field: Word, value: f64, requirement: Word },
    SpringBody { number: usize, field: Word, name: String },
    Orientation { body: String, length: f64 },
    Inertia { body: String, moments: [f64; 3] },
    TooManyOverlaps { body: String },
    TooMany { what: Word, count: usize, limit: usize },
}
variants! { PolytopeError:
    OutOfRange {},
    Degenerate {},
    Unbounded {},
    TooMany { count: usize, limit: usize },
    Padding { padding: f64, largest: f64 },
    NotRound {},
    Orientation {},
}
variants! { PolygonError: NotRound {} }
variants! { Error:
    NoCoordinate { name: String },
    InvalidJointValue { joint: String, field: Word, value: f64, requirement: Word },
    ForceNeedsFreeBodies {},
    OutsidePaper { body: Option<String>, field: Word, scope: Word },
    CannotPlan { method: Method },
    CannotDifferentiate { method: Method },
}

signatures! {
    FileErrorKind::Polytope => fn(PolytopeError) -> FileErrorKind;
    AnyScene::Planar => fn(tangere::Scene) -> AnyScene;
    AnyScene::Spatial => fn(Scene) -> AnyScene;
}

implement! {
    [Data]: Body, BodyBuilder, Distance, Joint, JointBuilder, Spring, System, Goal, JointGoal;
    [Data]: AnyScene, ImportedRobot, RobotFile, SavedPlan, Scene, generic::Derivative<Spatial>;
    [Data + Default]: SystemBuilder, Bounds, JointBounds;
    [Data + Copy]: DistanceProblem<'static>, Table;
    [Data + PartialEq]: PaddedPolytope, State, GoalError, ContactForce;
    [Data + Copy + PartialEq]: JointState, SpringState, Event, MpccStage<'static>;
    [Data + Copy + Eq + Display]: JointKind, Stationarity;
    [Data + Copy + Default + PartialEq + Dimension]: Plane, Spatial;
    [Data + PartialEq + std::error::Error]: PolytopeError;
    [Shared]: ControlProblem, Plan, Planner, Trajectory, Mpcc, generic::Derivatives<Spatial>;
    [Shared + Copy]: Report<'static>;
    [std::fmt::Debug + Send]: Simulator;
}

#[test]
fn the_variants_keep_their_numbers_and_their_words() {
    assert_variants!(JointKind: Hinge = 0 "hinge", Slider = 1 "slider", Weld = 2 "weld", Ball = 3 "ball");
    assert_variants!(Stationarity: Sequence = 0 "sequence", Bouligand = 1 "B", Strong = 2 "S");
    assert_variants!(Method: Paper = 3 "paper");
}

#[test]
fn each_dimension_names_the_generic_types_in_every_crate() {
    macro_rules! assert_named {
        ($generic:path: $($name:ident),*) => {{
            use $generic as own;
            $(
                assert_eq!(TypeId::of::<own::$name<Plane>>(), TypeId::of::<planar::$name>());
                assert_eq!(TypeId::of::<own::$name<Spatial>>(), TypeId::of::<spatial::$name>());
            )*
        }};
    }
    macro_rules! assert_model {
        ($generic:path) => {
            assert_named!($generic: Body, BodyBuilder, Joint, JointBuilder, Spring, SpringState, State, System, SystemBuilder)
        };
    }
    macro_rules! assert_engine {
        ($generic:path) => {
            assert_model!($generic);
            assert_named!($generic: Bounds, ContactForce, ControlProblem, Event, Goal, Plan, Planner, Simulator, Trajectory)
        };
    }
    assert_model!(::tangere_model::generic);
    assert_engine!(::tangere_discretization::generic);
    assert_engine!(::tangere::generic);
    assert_eq!(TypeId::of::<generic::Scene<Spatial>>(), TypeId::of::<Scene>());
    assert_eq!(TypeId::of::<generic::SavedPlan<Plane>>(), TypeId::of::<tangere::SavedPlan>());
    assert_eq!(TypeId::of::<tangere_model::spatial::Body>(), TypeId::of::<Body>());
    assert_eq!(TypeId::of::<tangere_discretization::spatial::Plan>(), TypeId::of::<Plan>());

    fn counts<D: Dimension>() -> [usize; 4] {
        let switches = D::Switches::default().as_ref().len();
        [D::Point::COUNT, D::Pose::COUNT, D::Twist::COUNT, switches]
    }
    assert_eq!([counts::<Plane>(), counts::<Spatial>()], [[2, 3, 3, 3], [3, 7, 6, 6]]);
}
