//! Proposition 1 of the paper in space, and the cases outside its domain. As in the plane, these
//! tests measure the rank of the active system.

use std::array::from_fn;

use proptest::prelude::*;
use tangere_model::Dual;
use tangere_model::spatial::PaddedPolytope;

use super::{Pair, cube, octahedron, pair, patch};
use crate::support::{assert_close, rank, seeded};

type Slopes = Dual<f64, 10>;

/// The dimension of the multipliers that meet stationarity on the active set, and that of the
/// directions in which neither a loaded constraint nor curvature holds `z`.
fn freedoms(pair: &Pair) -> [usize; 2] {
    let (found, problem, q) = (pair.solve(), pair.problem(), pair.q().map(Slopes::from));
    let z = from_fn(|k| Slopes::variable(found.primal()[k], k));
    let rows = |keep: fn(f64, f64) -> bool| {
        let all = problem.constraints(&q, &z).zip(found.multipliers());
        Vec::from_iter(all.filter(|(g, m)| keep(g.real(), **m)).map(|(g, _)| g.derivatives()))
    };
    let (active, mut holding) = (rows(|g, _| g > -1e-10), rows(|_, multiplier| multiplier > 1e-9));
    let multipliers = Vec::from_iter(found.multipliers().iter().map(|&m| Slopes::from(m)));
    holding.extend(problem.stationarity(&q, &z, &multipliers).map(|row| row.derivatives()));
    [active.len() - rank(active), 10 - rank(holding)]
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn off_a_patch_everything_is_unique(pair in pair()) {
        prop_assert_eq!(freedoms(&pair), [0, 0]);
        prop_assert!(pair.solve().patch().is_none());
    }

    #[test]
    fn on_a_patch_only_the_point_is_free(pair in patch()) {
        prop_assert_eq!(freedoms(&pair), [0, 2]);
        // Each corner is optimal too, and a point just past it is not feasible.
        let found = pair.solve();
        let violation = |corner: &[f64; 3], share: f64| {
            let shift = |k: usize| share * (corner[k] - found.point()[k]);
            let z = from_fn(|k| found.primal()[k] + if k == 3 { 0.0 } else { shift((k - k.min(4) / 4) % 3) });
            pair.problem().constraints(&pair.q(), &z).fold(f64::MIN, f64::max)
        };
        prop_assert!(found.patch().unwrap().len() >= 3);
        for corner in found.patch().unwrap() {
            prop_assert!(violation(corner, 1.0) < 1e-11 && violation(corner, 1.01) > 1e-8);
        }
    }

    #[test]
    fn the_multipliers_are_continuous(pair in pair(), flat in patch(), step in prop::array::uniform12(-1e-10..1e-10)) {
        // On the patch, the point jumps to a corner, and the multipliers do not.
        for pair in [pair, flat] {
            assert_close(pair.moved(&step).solve().multipliers(), pair.solve().multipliers(), 1e-5);
        }
    }
}

#[test]
fn on_a_line_the_point_has_one_freedom() {
    assert_eq!(freedoms(&Pair::new(cube(), cube(), [0.1, 0.2, 3.0], [0.6, 0.0, 0.0])), [0, 1]);
}

#[test]
fn where_four_faces_of_a_core_meet_the_multipliers_are_not_unique() {
    let floor = PaddedPolytope::cuboid([9.0, 9.0, 2.0], 0.1).unwrap();
    let pair = Pair::new(floor, octahedron(), [0.1, 0.2, 2.5], [0.1, 0.2, 0.0]);
    pair.assert_optimal();
    assert_eq!(freedoms(&pair), [1, 0]);
    // The normal, which is all that the motion needs, is unique all the same.
    assert_close(&pair.solve().normal()[..2], &[0.0; 2], 1e-12);
}

#[test]
fn in_deep_overlap_alpha_is_flat_and_the_multipliers_are_not_unique() {
    let pair = Pair::new(cube(), cube(), [0.1, 0.05, 0.0], [0.1, 0.2, 0.3]);
    assert_close(&[pair.solve().alpha()], &[0.2], 1e-12);
    assert!(pair.solve().normal() == [0.0; 12] && freedoms(&pair)[0] > 0);
}
