//! Random polygons and poses, and the small numerics that judge the model.

use std::f64::consts::{PI, TAU};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tangere_model::planar::{Distance, DistanceProblem, PaddedPolygon, distance};

pub fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(2403);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], within: f64) {
    let close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= within * (1.0 + b.abs()));
    assert!(close && found.len() == expected.len(), "{found:?} is not {expected:?}");
}

/// Three to eight points on an ellipse about the origin.
pub fn polygon() -> impl Strategy<Value = PaddedPolygon> {
    let jitters = prop::collection::vec(-0.15..0.15, 3..=8);
    (jitters, 0.6..1.5, 0.6..1.5, 0.01..0.12).prop_map(|(jitters, a, b, r): (_, f64, f64, _)| {
        let vertices = Vec::from_iter(jitters.iter().enumerate().map(|(k, jitter)| {
            let angle = TAU * (k as f64 + jitter) / jitters.len() as f64;
            [a * angle.cos(), b * angle.sin()]
        }));
        PaddedPolygon::from_vertices(&vertices, r).unwrap()
    })
}

/// Two polygons and their poses.
#[derive(Clone, Debug)]
pub struct Pair {
    pub shapes: [PaddedPolygon; 2],
    pub q: [f64; 6],
}

impl Pair {
    pub fn problem(&self) -> DistanceProblem<'_> {
        DistanceProblem::new(&self.shapes[0], &self.shapes[1])
    }

    pub fn solve(&self) -> Distance {
        self.solve_at(&self.q)
    }

    pub fn solve_at(&self, q: &[f64]) -> Distance {
        distance(&self.shapes[0], [q[0], q[1], q[2]], &self.shapes[1], [q[3], q[4], q[5]])
    }

    /// The largest constraint.
    pub fn violation(&self, z: &[f64; 7]) -> f64 {
        self.problem().constraints(&self.q, z).fold(f64::MIN, f64::max)
    }
}

pub fn turned([x, y]: [f64; 2], angle: f64) -> [f64; 2] {
    let (sin, cos) = angle.sin_cos();
    [cos * x - sin * y, sin * x + cos * y]
}

/// A pair in general position, from a slight overlap to far apart.
pub fn pair() -> impl Strategy<Value = Pair> {
    let angles = prop::array::uniform3(-PI..PI);
    (polygon(), polygon(), angles, 1.2..8.0).prop_map(|(a, b, [first, second, bearing], apart)| {
        let [x, y] = turned([apart, 0.0], bearing);
        Pair { shapes: [a, b], q: [0.3, -0.2, first, 0.3 + x, y - 0.2, second] }
    })
}

/// A pair whose first faces meet on a patch, and the scale at which they do.
pub fn patch() -> impl Strategy<Value = (Pair, f64)> {
    (polygon(), polygon(), -PI..PI, 0.9..3.0, -0.04..0.04).prop_map(
        |(a, b, angle, alpha, shift)| {
            let face = |shape: &PaddedPolygon| {
                let ([x0, y0], [x1, y1]) = (shape.vertices()[0], shape.vertices()[1]);
                (
                    f64::atan2(y1 - y0, x1 - x0),
                    [(x0 + x1) / 2.0, (y0 + y1) / 2.0].map(|x| alpha * x),
                )
            };
            let ((heading, middle), (other_heading, other_middle)) = (face(&a), face(&b));
            let other_angle = angle + heading - other_heading + PI;
            let (from, to) = (turned(middle, angle), turned(other_middle, other_angle));
            let along = turned([shift, 0.0], angle + heading);
            let [x, y] = [0, 1].map(|k| from[k] + along[k] - to[k]);
            (Pair { shapes: [a, b], q: [0.0, 0.0, angle, x, y, other_angle] }, alpha)
        },
    )
}

/// The derivative of `function` in entry `k` of `x`, by central differences.
pub fn difference(function: impl Fn(&[f64]) -> Vec<f64>, x: &[f64], k: usize) -> Vec<f64> {
    const STEP: f64 = 1e-6;
    let [ahead, behind] = [STEP, -STEP].map(|step| {
        let mut moved = x.to_vec();
        moved[k] += step;
        function(&moved)
    });
    ahead.iter().zip(behind).map(|(a, b)| (a - b) / (2.0 * STEP)).collect()
}

/// The rank of some rows, by Gram-Schmidt with pivoting.
pub fn rank<const N: usize>(mut rows: Vec<[f64; N]>) -> usize {
    let dot = |a: &[f64; N], b: &[f64; N]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let longest = |rows: &[[f64; N]]| {
        rows.iter().copied().max_by(|a, b| dot(a, a).total_cmp(&dot(b, b))).unwrap_or([0.0; N])
    };
    for found in 0.. {
        let pivot = longest(&rows);
        if dot(&pivot, &pivot).sqrt() < 1e-9 {
            return found;
        }
        for row in &mut rows {
            let share = dot(row, &pivot) / dot(&pivot, &pivot);
            row.iter_mut().zip(pivot).for_each(|(x, p)| *x -= share * p);
        }
    }
    unreachable!()
}
