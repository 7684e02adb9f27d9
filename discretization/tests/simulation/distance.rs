//! The distance problem, solved by the interior-point method, against the direct query.

use std::f64::consts::PI;

use proptest::prelude::*;
use tangere_discretization::planar::{PaddedPolygon, distance};
use tangere_solver::{Model, Settings, Solution, Solver, Status};

use crate::families::{Family, scene};
use crate::support::{assert_close, seeded, turned};

/// The paper's problem, stated here from the vertices alone.
fn by_interior_point(shapes: [&PaddedPolygon; 2], poses: [[f64; 3]; 2]) -> Solution {
    let model = Model::new();
    let [px, py, alpha] = [0.0, 0.0, 1.0].map(|start| model.variable(.., start));
    let inner = poses.map(|[x, y, _]| [x, y].map(|start| model.variable(.., start)));
    model.minimize(alpha);
    for ((shape, [cx, cy, angle]), [x, y]) in shapes.into_iter().zip(poses).zip(inner) {
        let corners = shape.vertices();
        for (&[x0, y0], &[x1, y1]) in corners.iter().zip(corners.iter().cycle().skip(1)) {
            let normal = [y1 - y0, x0 - x1].map(|n| n / (x1 - x0).hypot(y1 - y0));
            let ([nx, ny], offset) = (turned(normal, angle), normal[0] * x0 + normal[1] * y0);
            model.constrain((x - cx) * nx + (y - cy) * ny - alpha * offset, ..=-shape.padding());
        }
    }
    for (shape, [x, y]) in shapes.into_iter().zip(inner) {
        let radius = shape.padding();
        model.constrain(((px - x).powi(2) + (py - y).powi(2)) / (2.0 * radius), ..=radius / 2.0);
    }
    let mut solver = Solver::new(Settings::default().tolerance(1e-10));
    let solution = solver.solve(&mut model.compile().unwrap()).unwrap();
    assert_eq!(solution.status(), Status::Solved, "{}", solution.message());
    solution
}

fn assert_agreement(shapes: [&PaddedPolygon; 2], poses: [[f64; 3]; 2]) {
    let direct = distance(shapes[0], poses[0], shapes[1], poses[1]);
    let solution = by_interior_point(shapes, poses);
    assert_close(&solution.x()[2..3], &[direct.alpha()], 1e-7);
    let faces = direct.multipliers().len() - 2;
    let multipliers = Vec::from_iter(solution.row_multipliers()[..faces].iter().map(|m| m.abs()));
    assert_close(&multipliers, &direct.multipliers()[..faces], 1e-5);
    let [x, y] = [solution.x()[0], solution.x()[1]];
    match direct.patch() {
        None => assert_close(&[x, y], &direct.point(), 1e-5),
        Some([[x0, y0], [x1, y1]]) => {
            let detour = (x - x0).hypot(y - y0) + (x - x1).hypot(y - y1) - (x1 - x0).hypot(y1 - y0);
            assert!(detour < 1e-7);
        }
    }
}

#[test]
fn both_routes_give_figure_1() {
    let square = PaddedPolygon::rectangle(2.0, 2.0, 0.4).unwrap();
    for turn in [0.0, 0.08, 0.18] {
        assert_agreement([&square; 2], [[-1.8, 0.9, 0.0], [1.8, -0.9, turn * PI]]);
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn both_routes_agree_on_random_pairs(seed in 0..10_000_u64) {
        let scene = scene(Family::Swarm, seed, 0.0, 0.0);
        prop_assume!(scene.length == 1.0);
        let bodies = [0, 1].map(|k| &scene.system.bodies()[k]);
        assert_agreement(bodies.map(|body| &body.parts()[0]), bodies.map(|body| body.initial_pose()));
    }
}
