//! Proposition 1 of the paper, and the cases outside its domain.
//!
//! Agreement between two solves proves nothing about uniqueness. These tests measure the rank of
//! the active system, and the extent of the solution set.

use std::array::from_fn;
use std::f64::consts::SQRT_2;

use proptest::prelude::*;
use tangere_model::Dual;
use tangere_model::planar::PaddedPolygon;

use crate::distance::assert_optimal;
use crate::support::{Pair, assert_close, pair, patch, rank, seeded, turned};

type Slopes = Dual<f64, 7>;

/// The gradients of the constraints that `keep` chooses by value and multiplier, and the Hessian
/// of the Lagrangian.
fn linearised(pair: &Pair, keep: fn(f64, f64) -> bool) -> [Vec<[f64; 7]>; 2] {
    let (found, problem, q) = (pair.solve(), pair.problem(), pair.q.map(Slopes::from));
    let z = from_fn(|k| Slopes::variable(found.primal()[k], k));
    let rows = problem.constraints(&q, &z).zip(found.multipliers());
    let kept = rows.filter(|(g, multiplier)| keep(g.real(), **multiplier));
    let multipliers = Vec::from_iter(found.multipliers().iter().map(|&m| Slopes::from(m)));
    let hessian = problem.stationarity(&q, &z, &multipliers).map(|row| row.derivatives());
    [kept.map(|(g, _)| g.derivatives()).collect(), hessian.to_vec()]
}

/// The dimension of the multipliers that meet stationarity on the active set.
fn dual_freedom(pair: &Pair) -> usize {
    let [active, _] = linearised(pair, |value, _| value > -1e-10);
    active.len() - rank(active)
}

/// The dimension of the directions in which neither a loaded constraint nor curvature holds `z`.
fn primal_freedom(pair: &Pair) -> usize {
    7 - rank(linearised(pair, |_, multiplier| multiplier > 1e-9).concat())
}

/// How far `p`, `y1` and `y2` can slide together along the tangent, at the optimal `alpha`.
fn extent(pair: &Pair) -> f64 {
    let found = pair.solve();
    let [x, y, ..] = found.normal();
    let [dx, dy] = [-y, x].map(|c| c / x.hypot(y));
    let direction = [dx, dy, 0.0, dx, dy, dx, dy];
    let feasible =
        |s: f64| pair.violation(&from_fn(|k| found.primal()[k] + s * direction[k])) < 1e-12;
    let farthest = |sign: f64| {
        let steps = (0..50).map(|k| 16.0 * 0.5_f64.powi(k));
        steps.fold(0.0, |s, step| if feasible(sign * (s + step)) { s + step } else { s })
    };
    farthest(1.0) + farthest(-1.0)
}

fn assert_continuous(pair: &Pair, direction: [f64; 6]) {
    let moved = pair.solve_at(&from_fn::<_, 6, _>(|k| pair.q[k] + 1e-9 * direction[k]));
    assert_close(moved.multipliers(), pair.solve().multipliers(), 1e-5);
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn off_a_patch_everything_is_unique(pair in pair()) {
        prop_assert_eq!((dual_freedom(&pair), primal_freedom(&pair)), (0, 0));
        prop_assert!(extent(&pair) < 1e-7);
    }

    #[test]
    fn on_a_patch_only_the_point_is_free((pair, _) in patch()) {
        prop_assert_eq!((dual_freedom(&pair), primal_freedom(&pair)), (0, 1));
        let [[x0, y0], [x1, y1]] = pair.solve().patch().unwrap();
        assert_close(&[extent(&pair)], &[(x1 - x0).hypot(y1 - y0)], 1e-9);
        prop_assert!(extent(&pair) > 1e-2);
    }

    #[test]
    fn the_multipliers_are_continuous(
        pair in pair(),
        (flat, _) in patch(),
        direction in prop::array::uniform6(-1.0..1.0),
    ) {
        assert_continuous(&pair, direction);
        // The point jumps to an end of the patch, and the multipliers do not.
        assert_continuous(&flat, direction);
    }
}

#[test]
fn in_deep_overlap_alpha_is_flat_and_the_multipliers_are_not_unique() {
    let square = PaddedPolygon::rectangle(2.0, 2.0, 0.4).unwrap();
    let pair = Pair { shapes: [square.clone(), square], q: [0.0, 0.0, 0.0, 0.3, 0.1, 0.2] };
    let found = pair.solve();
    assert_eq!(found.normal(), [0.0; 6]);
    for x in [0.1, 0.3, 0.5] {
        assert_close(&[pair.solve_at(&[0.0, 0.0, 0.0, x, 0.1, 0.2]).alpha()], &[0.4], 1e-11);
    }
    // Either two opposite faces, of either square, can hold alpha up.
    for face in [0, 1, 4, 5] {
        let multipliers: [f64; 10] =
            from_fn(|k| if k == face || k == face + 2 { 0.5 } else { 0.0 });
        let residual = pair.problem().stationarity(&pair.q, &found.primal(), &multipliers);
        assert_close(&residual, &[0.0; 7], 1e-12);
        assert!(pair.problem().constraints(&pair.q, &found.primal()).nth(face).unwrap() > -1e-11);
    }
}

#[test]
fn where_three_inner_faces_meet_the_multipliers_are_not_unique() {
    let (padding, bearing) = (0.2, 0.6);
    let chamfered = |cut: f64| {
        let outline = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0 - cut], [1.0 - cut, 1.0], [-1.0, 1.0]];
        let shape = PaddedPolygon::from_vertices(&outline, padding).unwrap();
        // A wall that touches the rounding of the inner corner at (0.8, 0.8).
        let [x, y] = turned([padding + 1.0, 0.0], bearing);
        let wall = PaddedPolygon::rectangle(2.0, 4.0, 0.1).unwrap();
        Pair { shapes: [shape, wall], q: [0.0, 0.0, 0.0, 0.8 + x, 0.8 + y, bearing] }
    };
    let critical = padding * (2.0 - SQRT_2);
    assert_close(&[chamfered(critical).solve().alpha()], &[1.0], 1e-12);
    for (share, freedom) in [(0.9, 0), (1.0, 1), (1.1, 0)] {
        assert_optimal(&chamfered(share * critical), 1e-10);
        assert_eq!(dual_freedom(&chamfered(share * critical)), freedom);
    }
    // They jump there too: the chamfer takes over from one of its neighbours.
    let [short, long] = [0.999, 1.001].map(|share| chamfered(share * critical).solve());
    assert!(short.multipliers()[2] == 0.0 && long.multipliers()[2] > 0.1);
}
