//! Padded polytopes: their shapes, their distance problem, and the gaps that condense it.

mod distance;
mod hulls;
mod shapes;
mod uniqueness;

use std::array::from_fn;

use proptest::prelude::*;
use tangere_model::kernel::tree::{Components, Pose};
use tangere_model::kernel::{Quaternion, Spatial, Vec3};
use tangere_model::spatial::{Distance, DistanceProblem, PaddedPolytope, distance};

fn vector(size: f64) -> impl Strategy<Value = Vec3> {
    prop::array::uniform3(-size..size).prop_map(Vec3::from)
}

/// The hull of a jittered octahedron about the origin, and of up to eight more points.
fn polytope() -> impl Strategy<Value = PaddedPolytope> {
    let more = prop::collection::vec(vector(1.0), 0..8);
    (prop::array::uniform6(vector(0.2)), more, 0.005..0.1).prop_map(|(jitters, more, padding)| {
        let tips = (0..6).map(|k| Vec3::unit(k / 2) * [1.0, -1.0][k % 2] + jitters[k]);
        let points = Vec::from_iter(tips.chain(more).map(<[f64; 3]>::from));
        PaddedPolytope::from_vertices(&points, padding).unwrap()
    })
}

/// Four faces meet in each corner, however it is padded and scaled.
fn octahedron() -> PaddedPolytope {
    let tips: [_; 6] = from_fn(|k| (Vec3::unit(k / 2) * [1.0, -1.0][k % 2]).into());
    PaddedPolytope::from_vertices(&tips, 0.1).unwrap()
}

fn cube() -> PaddedPolytope {
    PaddedPolytope::cuboid([2.0; 3], 0.2).unwrap()
}

/// The pose of a position and a rotation vector.
fn pose(position: impl Into<Vec3>, turn: impl Into<Vec3>) -> [f64; 7] {
    let mut pose = [0.0; 7];
    position.into().write(&mut pose);
    Quaternion::exp(turn.into()).write(&mut pose[3..]);
    pose
}

/// Two polytopes and their poses.
#[derive(Clone, Debug)]
struct Pair {
    shapes: [PaddedPolytope; 2],
    poses: [[f64; 7]; 2],
}

impl Pair {
    /// The first stands at the origin.
    fn new(first: PaddedPolytope, second: PaddedPolytope, at: [f64; 3], turn: [f64; 3]) -> Self {
        Self { shapes: [first, second], poses: [pose([0.0; 3], [0.0; 3]), pose(at, turn)] }
    }

    fn q(&self) -> [f64; 14] {
        from_fn(|k| self.poses[k / 7][k % 7])
    }

    fn problem(&self) -> DistanceProblem<'_> {
        DistanceProblem::new(&self.shapes[0], &self.shapes[1])
    }

    fn solve(&self) -> Distance {
        distance(&self.shapes[0], self.poses[0], &self.shapes[1], self.poses[1])
    }

    /// The pair after a shift and a turn of each body.
    fn moved(&self, step: &[f64]) -> Self {
        let poses = [0, 1].map(|side| {
            let (mut pose, step) = (self.poses[side], &step[6 * side..]);
            (Vec3::read(&pose) + Vec3::read(step)).write(&mut pose);
            (Quaternion::exp(Vec3::read(&step[3..])) * Quaternion::read(&pose[3..]))
                .write(&mut pose[3..]);
            pose
        });
        Self { poses, ..self.clone() }
    }

    /// The problem is convex, so these conditions prove the solution optimal.
    #[track_caller]
    fn assert_optimal(&self) {
        const WITHIN: f64 = 1e-10;
        let (found, problem, q) = (self.solve(), self.problem(), self.q());
        for (g, &multiplier) in problem.constraints(&q, &found.primal()).zip(found.multipliers()) {
            let holds = g < WITHIN && multiplier >= 0.0 && (g * multiplier).abs() < WITHIN;
            assert!(holds, "{g} and {multiplier} in {found:?} at {q:?}");
        }
        let residual = problem.stationarity(&q, &found.primal(), found.multipliers());
        assert!(residual.iter().all(|entry| entry.abs() < WITHIN), "{residual:?} at {q:?}");
    }
}

/// A pair in general position, from a slight overlap to far apart.
fn pair() -> impl Strategy<Value = Pair> {
    let vectors = prop::array::uniform3(vector(3.0));
    (polytope(), polytope(), vectors, 1.2..6.0).prop_map(
        |(a, b, [first, second, bearing], apart)| {
            let origin = Vec3::new(0.3, -0.2, 0.1);
            let poses = [pose(origin, first), pose(origin + bearing.normalised() * apart, second)];
            Pair { shapes: [a, b], poses }
        },
    )
}

/// A pair whose largest faces meet on a patch, twisted against each other.
fn patch() -> impl Strategy<Value = Pair> {
    let largest = |shape: &PaddedPolytope| {
        let vertices = Vec::from_iter(shape.vertices().map(Vec3::from));
        let faces = shape.faces().map(|ring| {
            let [a, b, c] = [0, 1, 2].map(|k| vertices[ring[k]]);
            ((a + b + c) * (1.0 / 3.0), (b - a).cross(c - a))
        });
        let (middle, area) = faces.max_by(|a, b| a.1.length().total_cmp(&b.1.length())).unwrap();
        (middle, area.normalised())
    };
    (polytope(), polytope(), -3.0..3.0, 1.5..3.0).prop_map(
        move |(a, b, twist, alpha): (_, _, f64, f64)| {
            let [(middle, normal), (other_middle, other_normal)] = [largest(&a), largest(&b)];
            let axis = other_normal.cross(-normal);
            let tilt = axis.normalised() * axis.length().atan2(-other_normal.dot(normal));
            let mut second = [0.0; 7];
            (Quaternion::exp(normal * twist) * Quaternion::exp(tilt)).write(&mut second[3..]);
            ((middle - Pose::<Spatial>::read(&second).point_in_world(other_middle)) * alpha)
                .write(&mut second);
            Pair { shapes: [a, b], poses: [pose([0.0; 3], [0.0; 3]), second] }
        },
    )
}
