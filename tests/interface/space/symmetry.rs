//! A planar scene made of prisms has the planar motion, and a scene that is turned has the turned one.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tangere::spatial::{Body, PaddedPolytope, State, System};
use tangere::{SimulationSettings, planar};
use tangere_model::kernel::tree::Components;
use tangere_model::kernel::{Attitude, Quaternion, Vec3};

use super::{G, run};

const HORIZON: f64 = 0.7;
/// Impacts magnify the error of each element.
const WITHIN: f64 = 1e-6;

/// A rotation of the whole world.
#[derive(Clone, Copy, Debug)]
struct Turn(Quaternion);

impl Turn {
    fn vector(self, vector: [f64; 3]) -> [f64; 3] {
        Attitude::new(self.0).rotate(Vec3::from(vector)).into()
    }

    fn state(self, (pose, twist): ([f64; 7], [f64; 6])) -> ([f64; 7], [f64; 6]) {
        let [position, linear, angular] =
            [&pose[..], &twist, &twist[3..]].map(|own| self.vector(Vec3::read(own).into()));
        let mut pose = pose;
        (self.0 * Quaternion::read(&pose[3..])).write(&mut pose[3..]);
        pose[..3].copy_from_slice(&position);
        (pose, std::array::from_fn(|k| [linear, angular][k / 3][k % 3]))
    }
}

fn turn() -> impl Strategy<Value = Turn> {
    prop::array::uniform3(-2.0..2.0).prop_map(|turn| Turn(Quaternion::exp(turn.into())))
}

/// Friction and restitution, each of which is zero half the time.
fn material() -> impl Strategy<Value = [f64; 2]> {
    prop::array::uniform2(-0.5..0.5_f64).prop_map(|both| both.map(|own| own.max(0.0)))
}

#[derive(Clone, Debug)]
struct Solid {
    points: Vec<[f64; 3]>,
    state: ([f64; 7], [f64; 6]),
}

/// The end of a motion in which the last solid is fixed.
fn end(
    solids: &[Solid],
    gravity: [f64; 3],
    [friction, restitution]: [f64; 2],
    turn: Turn,
) -> State {
    let mut system =
        System::builder().gravity(turn.vector(gravity)).friction(friction).restitution(restitution);
    for (number, solid) in solids.iter().enumerate() {
        let ([x, y, z, orientation @ ..], [vx, vy, vz, spin @ ..]) = turn.state(solid.state);
        let shape = PaddedPolytope::from_vertices(&solid.points, 0.04).unwrap();
        let body =
            Body::convex(number.to_string(), shape).position([x, y, z]).orientation(orientation);
        let body = body.velocity([vx, vy, vz]).angular_velocity(spin);
        system = system.body(if number + 1 == solids.len() { body.fixed() } else { body });
    }
    run(system, HORIZON).final_state().clone()
}

fn extruded([x, y, angle]: [f64; 3], [vx, vy, spin]: [f64; 3]) -> ([f64; 7], [f64; 6]) {
    let (sin, cos) = (0.5 * angle).sin_cos();
    ([x, y, 0.0, cos, 0.0, 0.0, sin], [vx, vy, 0.0, 0.0, 0.0, spin])
}

fn prism(outline: &[[f64; 2]], depth: f64, state: ([f64; 7], [f64; 6])) -> Solid {
    let points = outline.iter().flat_map(|&[x, y]| [[x, y, -0.5 * depth], [x, y, 0.5 * depth]]);
    Solid { points: points.collect(), state }
}

const FLOOR: [[f64; 2]; 4] = [[-4.0, -0.5], [4.0, -0.5], [4.0, 0.5], [-4.0, 0.5]];

/// Three to six corners, an angle, and a velocity.
fn polygon() -> impl Strategy<Value = (Vec<[f64; 2]>, f64, [f64; 3])> {
    let outline = prop::collection::vec(-0.15..0.15, 3..=6).prop_map(|jitters: Vec<f64>| {
        let step = std::f64::consts::TAU / jitters.len() as f64;
        let angles = jitters.iter().zip(0..).map(|(jitter, k)| step * (f64::from(k) + jitter));
        angles.map(|angle| [0.4 * angle.cos(), 0.3 * angle.sin()]).collect()
    });
    (outline, -3.0..3.0, prop::array::uniform3(-0.5..0.5))
}

/// A jittered octahedron at a height.
fn rock(height: f64) -> impl Strategy<Value = Solid> {
    let jitters = prop::array::uniform6(prop::array::uniform3(-0.06..0.06));
    (jitters, prop::array::uniform6(-0.5..0.5), turn()).prop_map(
        move |(jitters, twist, Turn(turn))| {
            let tip =
                |k: usize| (Vec3::unit(k / 2) * [0.35, -0.35][k % 2] + jitters[k].into()).into();
            let mut pose = [0.0, height, 0.0, 0.0, 0.0, 0.0, 0.0];
            turn.write(&mut pose[3..]);
            Solid { points: (0..6).map(tip).collect(), state: (pose, twist) }
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24,
        rng_seed: RngSeed::Fixed(2403),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    })]

    #[test]
    fn prisms_move_as_their_polygons_do(
        polygons in prop::array::uniform2(polygon()),
        material in material(),
        turn in turn(),
    ) {
        let shape = |outline: &[[f64; 2]]| planar::PaddedPolygon::from_vertices(outline, 0.04).unwrap();
        let mut flat = planar::System::builder().gravity([0.0, -G]).friction(material[0]).restitution(material[1]);
        let mut prisms = Vec::new();
        for ((outline, angle, twist @ [vx, vy, spin]), height) in polygons.into_iter().zip([1.0, 1.9]) {
            let body = planar::Body::convex(height.to_string(), shape(&outline)).position([0.0, height]);
            flat = flat.body(body.angle(angle).velocity([vx, vy]).angular_velocity(spin));
            prisms.push(prism(&outline, height, extruded([0.0, height, angle], twist)));
        }
        prisms.push(prism(&FLOOR, 3.0, extruded([0.0; 3], [0.0; 3])));
        let flat = flat.body(planar::Body::convex("floor", shape(&FLOOR)).fixed()).build().unwrap();
        let motion = planar::simulate(&flat, HORIZON, &SimulationSettings::default().tolerance(1e-11)).unwrap();
        let truth = [0, 1].map(|slot| turn.state(extruded(motion.final_state().pose(slot), motion.final_state().velocity(slot))));
        let error = end(&prisms, [0.0, -G, 0.0], material, turn).distance(&State::new(truth));
        prop_assert!(error < WITHIN, "{error}");
    }

    #[test]
    fn turning_a_scene_turns_its_motion(low in rock(1.0), high in rock(1.9), material in material(), turn in turn()) {
        let solids = [low, high, prism(&FLOOR, 8.0, extruded([0.0; 3], [0.0; 3]))];
        let upright = end(&solids, [0.0, -G, 0.0], material, Turn(Quaternion::exp(Vec3::zero())));
        let expected = State::new([0, 1].map(|slot| turn.state((upright.pose(slot), upright.velocity(slot)))));
        let error = end(&solids, [0.0, -G, 0.0], material, turn).distance(&expected);
        prop_assert!(error < WITHIN, "{error}");
    }
}
