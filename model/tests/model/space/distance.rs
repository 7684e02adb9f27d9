//! The direct query against its optimality conditions, closed forms and differences, and the gaps
//! of the simulator against the query.

use std::f64::consts::{FRAC_PI_4, SQRT_2};

use proptest::prelude::*;
use tangere_model::kernel::tree::Components;
use tangere_model::kernel::{Equations, Interface, Mechanics, Vec3};
use tangere_model::spatial::{Body, PaddedPolytope, System};

use super::{Pair, cube, octahedron, pair, patch, polytope, pose, vector};
use crate::support::{assert_close, difference, seeded};

/// The separation of the two bodies, and the least gap that the search for near ones finds.
fn gaps(pair: &Pair, within: f64) -> [f64; 2] {
    let [a, b] = pair.shapes.clone();
    let apart = Body::convex("b", b).position([100.0, 0.0, 0.0]);
    let system = System::builder().body(Body::convex("a", a)).body(apart).build().unwrap();
    let (mechanics, mut closed) = (system.mechanics(), Vec::new());
    let mut placement = mechanics.placement();
    mechanics.place(&pair.q(), &[0.0; 12], &mut placement);
    mechanics.touching(&placement, Interface::Parts([0, 1]), within, &mut closed);
    let least = closed.iter().map(|found| found.gap).fold(f64::INFINITY, f64::min);
    [mechanics.separation(&placement, [0, 1]), least]
}

/// Slides the second body along the line of the centres until `alpha` is 1.
fn touching(mut pair: Pair) -> Pair {
    let (from, to) = (Vec3::read(&pair.poses[0]), Vec3::read(&pair.poses[1]));
    let (along, mut apart) = ((to - from).normalised(), 8.0);
    for _ in 0..20 {
        (from + along * apart).write(&mut pair.poses[1]);
        let found = pair.solve();
        apart -= (found.alpha() - 1.0) / along.dot(Vec3::read(&found.normal()[6..]));
    }
    pair
}

fn regular() -> impl Strategy<Value = PaddedPolytope> {
    let round = [PaddedPolytope::sphere(0.5).unwrap(), PaddedPolytope::capsule(1.0, 0.3).unwrap()];
    prop::sample::select([[cube(), octahedron()], round].concat())
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn the_query_is_optimal(pair in pair(), flat in patch(), deep in (polytope(), polytope(), vector(0.3))) {
        pair.assert_optimal();
        flat.assert_optimal();
        Pair::new(deep.0, deep.1, deep.2.into(), [0.3, 0.2, 0.1]).assert_optimal();
    }

    /// Whole steps and eighths of a turn line faces, edges and corners up, exactly or nearly.
    #[test]
    fn the_query_is_optimal_on_degenerate_pairs(
        shapes in (regular(), regular()),
        steps in prop::array::uniform3(-3..=3),
        (axis, eighths) in (0..3_usize, 0..4),
        (nudge, digits) in (vector(1.0), 3..20),
    ) {
        let turn = Vec3::unit(axis) * (FRAC_PI_4 * f64::from(eighths)) + nudge * 0.1_f64.powi(digits);
        Pair::new(shapes.0, shapes.1, steps.map(f64::from), turn.into()).assert_optimal();
    }

    #[test]
    fn the_normal_is_the_gradient(pair in pair()) {
        let alpha = |step: &[f64]| vec![pair.moved(step).solve().alpha()];
        let slopes = Vec::from_iter((0..12).flat_map(|k| difference(alpha, &[0.0; 12], k)));
        assert_close(&pair.solve().normal(), &slopes, 1e-6);
    }

    #[test]
    fn the_least_gap_is_zero_where_alpha_is_one(pair in pair()) {
        let (alpha, [separation, _]) = (pair.solve().alpha(), gaps(&pair, 0.0));
        prop_assert_eq!(alpha > 1.0, separation > 0.0);
        if separation > 0.0 {
            assert_close(&gaps(&pair, separation + 1e-9)[1..], &[separation], 1e-12);
        }
        assert_close(&gaps(&touching(pair), 1e-9), &[0.0; 2], 1e-12);
    }
}

#[test]
fn every_pairing_of_two_cubes_has_its_closed_form() {
    // At the scale alpha, an edge of the core is this far from the centre.
    let edge = |alpha: f64| SQRT_2 * (alpha - 0.2);
    let corner = 3_f64.sqrt() * 1.3;
    let on_corner = (Vec3::new(1.0, -1.0, 0.0).normalised() * SQRT_2.atan()).into();
    let upright = Pair::new(cube(), cube(), [0.0; 3], [0.0; 3]);
    let ridge = Pair { poses: [pose([0.0; 3], [0.0, FRAC_PI_4, 0.0]); 2], ..upright.clone() };
    let cases = [
        (&upright, 3.0, [0.0; 3], 4),
        (&upright, 3.0, [0.0, 0.0, FRAC_PI_4], 8),
        (&upright, 1.7 + edge(1.5), [FRAC_PI_4, 0.0, 0.0], 2),
        (&upright, 1.7 + corner, on_corner, 0),
        (&ridge, 0.4 + 2.0 * edge(1.5), [FRAC_PI_4, 0.0, 0.0], 0),
        (&ridge, 0.4 + 2.0 * edge(1.5), [0.0, FRAC_PI_4, 0.0], 2),
    ];
    for (pair, height, turn, corners) in cases {
        let pair = Pair { poses: [pair.poses[0], pose([0.0, 0.0, height], turn)], ..pair.clone() };
        let found = pair.solve();
        pair.assert_optimal();
        assert_close(&[found.alpha(), found.point()[0], found.point()[1]], &[1.5, 0.0, 0.0], 1e-12);
        assert_eq!(found.patch().map_or(0, <[_]>::len), corners, "{turn:?}");
    }
}

#[test]
fn cores_that_cross_with_no_vertex_inside_overlap() {
    let bar = PaddedPolytope::cuboid([4.0, 0.4, 0.4], 0.01).unwrap();
    let pair = Pair::new(bar.clone(), bar, [0.0, 0.0, 0.3], [0.0, 0.0, 1.5]);
    assert_close(&[pair.solve().alpha(), gaps(&pair, 0.0)[0]], &[0.75, -0.1], 1e-12);
}

#[test]
fn a_pose_that_is_none_gives_nan() {
    let mut pair = Pair::new(cube(), cube(), [f64::NAN, 0.0, 0.0], [0.0; 3]);
    assert!(pair.solve().alpha().is_nan());
    pair.poses[1] = [0.0; 7];
    assert!(pair.solve().alpha().is_nan());
}
