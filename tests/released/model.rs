//! Shapes, distances, bodies, systems and states.

use std::f64::consts::TAU;

use tangere::planar::{
    Body, BodyBuilder, Distance, DistanceProblem, PaddedPolygon, PolygonError, State, System,
    SystemBuilder, SystemError, distance,
};
use tangere::{Dual, Scalar};

use crate::support::{assert_near, block, puck};

type Made = Result<PaddedPolygon, PolygonError>;
type Borrowed = &'static PaddedPolygon;

signatures! {
    PaddedPolygon::rectangle => fn(f64, f64, f64) -> Made;
    PaddedPolygon::from_vertices => fn(&[[f64; 2]], f64) -> Made;
    PaddedPolygon::from_half_spaces => fn(&[([f64; 2], f64)], f64) -> Made;
    PaddedPolygon::vertices => fn(&PaddedPolygon) -> &[[f64; 2]];
    PaddedPolygon::padding => fn(&PaddedPolygon) -> f64;
    PaddedPolygon::centre => fn(&PaddedPolygon) -> [f64; 2];

    distance => fn(&PaddedPolygon, [f64; 3], &PaddedPolygon, [f64; 3]) -> Distance;
    Distance::alpha => fn(&Distance) -> f64;
    Distance::point => fn(&Distance) -> [f64; 2];
    Distance::primal => fn(&Distance) -> [f64; 7];
    Distance::multipliers => fn(&Distance) -> &[f64];
    Distance::normal => fn(&Distance) -> [f64; 6];
    Distance::patch => fn(&Distance) -> Option<[[f64; 2]; 2]>;
    DistanceProblem::new => fn(Borrowed, Borrowed) -> DistanceProblem<'static>;
    DistanceProblem::constraint_count => fn(&DistanceProblem<'static>) -> usize;

    Body::name => fn(&Body) -> &str;
    Body::parts => fn(&Body) -> &[PaddedPolygon];
    Body::is_fixed => fn(&Body) -> bool;
    Body::mass => fn(&Body) -> f64;
    Body::inertia => fn(&Body) -> f64;
    Body::initial_pose => fn(&Body) -> [f64; 3];
    BodyBuilder::fixed => fn(BodyBuilder) -> BodyBuilder;
    BodyBuilder::mass => fn(BodyBuilder, f64) -> BodyBuilder;
    BodyBuilder::inertia => fn(BodyBuilder, f64) -> BodyBuilder;
    BodyBuilder::centre_of_mass => fn(BodyBuilder, [f64; 2]) -> BodyBuilder;
    BodyBuilder::position => fn(BodyBuilder, [f64; 2]) -> BodyBuilder;
    BodyBuilder::angle => fn(BodyBuilder, f64) -> BodyBuilder;
    BodyBuilder::velocity => fn(BodyBuilder, [f64; 2]) -> BodyBuilder;
    BodyBuilder::angular_velocity => fn(BodyBuilder, f64) -> BodyBuilder;
    BodyBuilder::force => fn(BodyBuilder, [f64; 3]) -> BodyBuilder;
    BodyBuilder::damping => fn(BodyBuilder, [f64; 3]) -> BodyBuilder;

    System::builder => fn() -> SystemBuilder;
    System::bodies => fn(&System) -> &[Body];
    System::slot => fn(&System, &str) -> Option<usize>;
    System::initial_state => fn(&System) -> State;
    System::energy => fn(&System, &State) -> f64;
    System::check => fn(&System, &State) -> Result<(), SystemError>;
    SystemBuilder::gravity => fn(SystemBuilder, [f64; 2]) -> SystemBuilder;
    SystemBuilder::friction => fn(SystemBuilder, f64) -> SystemBuilder;
    SystemBuilder::restitution => fn(SystemBuilder, f64) -> SystemBuilder;
    SystemBuilder::pair_friction => fn(SystemBuilder, [&str; 2], f64) -> SystemBuilder;
    SystemBuilder::pair_restitution => fn(SystemBuilder, [&str; 2], f64) -> SystemBuilder;
    SystemBuilder::body => fn(SystemBuilder, BodyBuilder) -> SystemBuilder;
    SystemBuilder::build => fn(SystemBuilder) -> Result<System, SystemError>;

    State::pose => fn(&State, usize) -> [f64; 3];
    State::velocity => fn(&State, usize) -> [f64; 3];
    State::set_pose => fn(&mut State, usize, [f64; 3]);
    State::set_velocity => fn(&mut State, usize, [f64; 3]);
    State::q => fn(&State) -> &[f64];
    State::v => fn(&State) -> &[f64];
    State::distance => fn(&State, &State) -> f64;
}

// A generic signature is pinned by a function that passes its arguments on. An `impl Trait` that is
// returned shows its automatic traits.

fn convex(name: impl Into<String>, shape: PaddedPolygon) -> BodyBuilder {
    Body::convex(name, shape)
}

fn union(name: impl Into<String>, parts: impl IntoIterator<Item = PaddedPolygon>) -> BodyBuilder {
    Body::from_parts(name, parts)
}

fn state(bodies: impl IntoIterator<Item = ([f64; 3], [f64; 3])>) -> State {
    State::new(bodies)
}

fn inner(shape: &PaddedPolygon) -> impl ExactSizeIterator<Item = [f64; 2]> + Send + Sync {
    shape.inner_vertices()
}

fn free_bodies(system: &System) -> impl ExactSizeIterator<Item = &Body> + Send + Sync {
    system.free_bodies()
}

fn constraints<S: Scalar>(
    problem: &DistanceProblem,
    q: &[S; 6],
    z: &[S; 7],
) -> impl Iterator<Item = S> + Send + Sync {
    problem.constraints::<S>(q, z)
}

fn gradients<S: Scalar>(
    problem: &DistanceProblem,
    q: &[S; 6],
    z: &[S; 7],
    multipliers: &[S],
) -> ([S; 7], [S; 6]) {
    (problem.stationarity::<S>(q, z, multipliers), problem.normal::<S>(q, z, multipliers))
}

/// The unit square whose lower left corner is at `[x, 0]`.
fn square_at(x: f64) -> PaddedPolygon {
    PaddedPolygon::from_vertices(&[[x, 0.0], [x + 1.0, 0.0], [x + 1.0, 1.0], [x, 1.0]], 0.1)
        .unwrap()
}

#[test]
fn three_constructors_make_one_rectangle() {
    let clockwise = [[1.0, 0.5], [1.0, -0.5], [-1.0, -0.5], [-1.0, 0.5]];
    let faces = [([2.0, 0.0], 2.0), ([0.0, 1.0], 0.5), ([-1.0, 0.0], 1.0), ([0.0, -1.0], 0.5)];
    for shape in [
        PaddedPolygon::rectangle(2.0, 1.0, 0.1).unwrap(),
        PaddedPolygon::from_vertices(&clockwise, 0.1).unwrap(),
        PaddedPolygon::from_half_spaces(&faces, 0.1).unwrap(),
    ] {
        assert_eq!((shape.padding(), shape.centre()), (0.1, [0.0; 2]));
        assert_eq!((shape.vertices().len(), inner(&shape).len()), (4, 4));
        inner(&shape).for_each(|vertex| assert_near(&vertex.map(f64::abs), &[0.9, 0.4], 1e-12));
        for (k, [x, y]) in shape.vertices().iter().enumerate() {
            let [next_x, next_y] = shape.vertices()[(k + 1) % 4];
            assert_near(&[x.abs(), y.abs(), x * next_y - y * next_x], &[1.0, 0.5, 1.0], 1e-12);
        }
    }
    assert_near(&square_at(2.0).centre(), &[2.5, 0.5], 1e-12);
}

#[test]
fn a_bad_polygon_is_refused_by_kind() {
    let refusal = |vertices: &[[f64; 2]]| PaddedPolygon::from_vertices(vertices, 0.01).unwrap_err();
    assert_eq!(refusal(&[[0.0, 0.0], [1.0, 0.0], [f64::NAN, 1.0]]), PolygonError::OutOfRange);
    assert_eq!(refusal(&[[0.0, 0.0], [1.0, 0.0], [2.0, 0.0]]), PolygonError::Degenerate);
    let dented = refusal(&[[0.0, 0.0], [2.0, 0.0], [2.0, 2.0], [1.0, 0.5], [0.0, 2.0]]);
    assert!(matches!(dented, PolygonError::NotConvex { number: 4_usize, .. }), "{dented:?}");

    let turns = (0..100_000).map(|k| TAU * f64::from(k) / 1e5);
    let round = refusal(&turns.map(|angle| [angle.cos(), angle.sin()]).collect::<Vec<_>>());
    assert!(matches!(
        round,
        PolygonError::TooManyVertices { count: 100_000_usize, limit: 1000_usize.., .. }
    ));

    let open = [([1.0, 0.0], 1.0), ([0.0, 1.0], 1.0), ([-1.0, 0.0], 1.0)];
    assert_eq!(PaddedPolygon::from_half_spaces(&open, 0.1), Err(PolygonError::Unbounded));
    let Err(PolygonError::Padding { padding, largest, .. }) =
        PaddedPolygon::rectangle(1.0, 1.0, 0.75)
    else {
        panic!("the padding does not fit")
    };
    assert_near(&[padding, largest], &[0.75, 0.5], 1e-3);
}

#[test]
fn the_distance_solves_its_problem() {
    // Two squares of side 2, whose centres are 3.6 apart along x, meet when both grow by 1.8.
    let square = PaddedPolygon::rectangle(2.0, 2.0, 0.4).unwrap();
    let q = [-1.8, 0.9, 0.0, 1.8, -0.9, 0.0];
    let found = distance(&square, [q[0], q[1], q[2]], &square, [q[3], q[4], q[5]]);
    let z = found.primal();
    assert_near(&[found.alpha()], &[1.8], 1e-10);
    assert_near(&found.point(), &[0.0, 0.0], 1e-10);
    assert_near(&z, &[0.0, 0.0, 1.8, -0.4, 0.0, 0.4, 0.0], 1e-10);
    assert_near(&found.normal(), &[-0.5, 0.0, -0.45, 0.5, 0.0, -0.45], 1e-10);
    for end in found.patch().unwrap() {
        assert_near(&end.map(f64::abs), &[0.0, 0.5], 1e-10);
    }

    let problem = DistanceProblem::new(&square, &square);
    assert_eq!((problem.constraint_count(), found.multipliers().len()), (10, 10));
    let slacks = constraints(&problem, &q, &z).zip(found.multipliers());
    let residuals: Vec<f64> = slacks.map(|(g, &multiplier)| multiplier.min(-g)).collect();
    assert_near(&residuals, &[0.0; 10], 1e-10);
    let (stationarity, normal) = gradients(&problem, &q, &z, found.multipliers());
    assert_near(&stationarity, &[0.0; 7], 1e-10);
    assert_near(&normal, &found.normal(), 1e-10);

    let z: [Dual<f64, 7>; 7] = std::array::from_fn(|k| Dual::variable(z[k], k));
    let first_face = constraints(&problem, &q.map(Dual::from), &z).next().unwrap();
    assert_near(&[first_face.derivatives()[2]], &[-1.0], 1e-12);
}

#[test]
fn a_system_holds_what_it_was_given() {
    let bar = union(String::from("bar"), [square_at(0.0), square_at(1.0)]).mass(3.0);
    let top = convex("top", square_at(0.0)).centre_of_mass([0.5, 0.5]).inertia(0.5);
    let system = SystemBuilder::default()
        .gravity([0.0, -10.0])
        .body(block("wall").fixed().position([-5.0, 0.0]))
        .body(bar.position([0.0, 2.0]).angle(0.25).velocity([2.0, 0.0]))
        .body(top.position([5.0, 0.0]).angular_velocity(4.0).force([1.0, 0.0, 0.0]))
        .build()
        .unwrap();
    let [wall, bar, top] = system.bodies() else { panic!("three bodies were added") };
    assert!(wall.is_fixed() && !bar.is_fixed());
    assert_eq!((bar.parts().len(), bar.initial_pose()), (2, [0.0, 2.0, 0.25]));
    assert_near(&[bar.mass(), bar.inertia(), top.inertia()], &[3.0, 1.25, 0.5], 1e-12);
    assert_eq!(free_bodies(&system).map(Body::name).collect::<Vec<_>>(), ["bar", "top"]);
    assert_eq!(["wall", "top", "none"].map(|name| system.slot(name)), [None, Some(1), None]);

    let start = system.initial_state();
    assert_eq!(start.q(), [0.0, 2.0, 0.25, 5.0, 0.0, 0.0]);
    assert_eq!(start.v(), [2.0, 0.0, 0.0, 0.0, 0.0, 4.0]);
    assert_eq!(start, state([0, 1].map(|slot| (start.pose(slot), start.velocity(slot)))));
    assert_eq!(system.check(&start), Ok(()));
    assert_near(&[system.energy(&start)], &[6.0 + 4.0 + 60.0 - 5.0], 1e-12);

    let mut moved = start.clone();
    moved.set_pose(1, [5.5, 0.0, 0.0]);
    assert_eq!(moved.distance(&start), 0.5);
    moved.set_velocity(0, [-1.0, 0.0, 0.0]);
    assert_eq!(moved.distance(&start), 3.0);
}

#[test]
fn a_bad_system_is_refused_by_kind() {
    fn refusal(bodies: impl IntoIterator<Item = BodyBuilder>) -> SystemError {
        bodies.into_iter().fold(System::builder(), SystemBuilder::body).build().unwrap_err()
    }
    let SystemError::InvalidValue { body, field, value, requirement, .. } =
        refusal([block("a").mass(-1.0)])
    else {
        panic!("the mass is negative")
    };
    let found: (Option<String>, &'static str, f64, &'static str) =
        (body, field, value, requirement);
    assert!(matches!(found, (Some(name), "mass", -1.0, words) if name == "a" && !words.is_empty()));

    let is = |found: String, expected: &str| assert_eq!(found, expected);
    match refusal([block("a"), block("a").position([3.0, 0.0])]) {
        SystemError::DuplicateName { name, .. } => is(name, "a"),
        other => panic!("{other:?}"),
    }
    match System::builder().body(block("a")).pair_friction(["a", "b"], 0.5).build() {
        Err(SystemError::UnknownBody { name, .. }) => is(name, "b"),
        other => panic!("{other:?}"),
    }
    match refusal([union("a", [])]) {
        SystemError::NoParts { body, .. } => is(body, "a"),
        other => panic!("{other:?}"),
    }
    match refusal([convex("a", square_at(2.0))]) {
        SystemError::CentreOutside { body, .. } => is(body, "a"),
        other => panic!("{other:?}"),
    }
    match refusal([block("a").centre_of_mass([0.45, 0.0])]) {
        SystemError::PaddingCoversCentre { body, largest, .. } => {
            is(body, "a");
            assert_near(&[largest], &[0.05], 1e-9);
        }
        other => panic!("{other:?}"),
    }
    match refusal([block("a"), block("b").position([0.95, 0.0])]) {
        SystemError::Overlap { first, second, depth, .. } => {
            is(first, "a");
            is(second, "b");
            assert_near(&[depth], &[0.05], 1e-9);
        }
        other => panic!("{other:?}"),
    }
    assert_eq!(refusal([block("a").fixed()]), SystemError::NoFreeBody);
    assert!(matches!(
        puck().check(&state([([0.0; 3], [0.0; 3]); 2])),
        Err(SystemError::StateSize { found: 2_usize, expected: 1_usize, .. })
    ));
}

// A later release may raise this limit, so no test reaches it.
signatures! {
    |error| match error {
        SystemError::TooManyParts { count, limit, .. } => Some((count, limit)),
        _ => None,
    } => fn(SystemError) -> Option<(usize, usize)>;
}
