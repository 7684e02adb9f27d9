//! The direct distance query. The problem is convex, so its KKT conditions certify an answer.

use std::f64::consts::PI;

use proptest::prelude::*;
use tangere_model::planar::{PaddedPolygon, distance};

use crate::support::{Pair, assert_close, difference, pair, patch, seeded, turned};

fn figure_1(angle: f64) -> Pair {
    let square = PaddedPolygon::rectangle(2.0, 2.0, 0.4).unwrap();
    Pair { shapes: [square.clone(), square], q: [-1.8, 0.9, 0.0, 1.8, -0.9, angle] }
}

#[track_caller]
pub fn assert_optimal(pair: &Pair, within: f64) {
    let (found, problem) = (pair.solve(), pair.problem());
    let (z, multipliers) = (found.primal(), found.multipliers());
    assert_close(&problem.stationarity(&pair.q, &z, multipliers), &[0.0; 7], within);
    for (value, multiplier) in problem.constraints(&pair.q, &z).zip(multipliers) {
        assert!(value <= within && *multiplier >= 0.0 && (value * multiplier).abs() <= within);
    }
}

#[test]
fn figure_1a_is_a_patch() {
    let found = figure_1(0.0).solve();
    let mut ends = found.patch().unwrap();
    ends.sort_by(|a, b| a[1].total_cmp(&b[1]));
    assert_close(&[found.alpha()], &[1.8], 1e-14);
    assert_close(ends.as_flattened(), &[0.0, -0.5, 0.0, 0.5], 1e-14);
}

#[test]
fn figures_1b_and_1c_are_points() {
    let known = [
        (0.08, [-0.13718755, 0.00909019, 1.66281245]),
        (0.18, [-0.22655779, -0.41210709, 1.59192412]),
    ];
    for (turn, expected) in known {
        let found = figure_1(turn * PI).solve();
        assert_close(&found.primal()[..3], &expected, 1e-8);
        assert_eq!(found.patch(), None);
    }
}

#[test]
fn a_small_box_on_a_huge_floor_keeps_its_digits() {
    let floor = PaddedPolygon::rectangle(200.0, 2.0, 0.1).unwrap();
    let cube = PaddedPolygon::rectangle(2e-3, 2e-3, 1e-4).unwrap();
    let found = distance(&cube, [30.0, 1.501, 0.0], &floor, [0.0; 3]);
    assert_close(&[found.alpha()], &[1.501 / 1.001], 1e-13);
    assert!(found.patch().is_some());
}

#[test]
fn a_tilt_of_a_millionth_picks_one_end_of_the_patch() {
    for (tilt, end) in [(1e-6, 0.5), (-1e-6, -0.5)] {
        let found = figure_1(tilt).solve();
        assert_eq!(found.patch(), None);
        assert_close(&found.point(), &[0.0, end], 1e-5);
    }
}

#[test]
fn discs_have_no_scale_below_one() {
    let disc = PaddedPolygon::disc(1.0).unwrap();
    for (apart, alpha) in [(3.0, 1.5), (1.0, 1.0)] {
        assert_close(
            &[distance(&disc, [0.0; 3], &disc, [apart, 0.0, 0.0]).alpha()],
            &[alpha],
            1e-9,
        );
    }
}

#[test]
fn poses_that_are_not_finite_give_no_number() {
    for bad in [f64::NAN, f64::INFINITY] {
        assert!(figure_1(bad).solve().alpha().is_nan());
        assert!(figure_1(0.0).solve_at(&[bad, 0.0, 0.0, 0.0, 0.0, 0.0]).alpha().is_nan());
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn the_answer_is_optimal(pair in pair()) {
        assert_optimal(&pair, 1e-10);
    }

    #[test]
    fn a_patch_is_found_at_its_scale((pair, alpha) in patch()) {
        assert_optimal(&pair, 1e-10);
        assert_close(&[pair.solve().alpha()], &[alpha], 1e-13);
        prop_assert!(pair.solve().patch().is_some());
    }

    #[test]
    fn the_normal_is_the_gradient_of_alpha(pair in pair()) {
        let slopes = (0..6).flat_map(|k| difference(|q| vec![pair.solve_at(q).alpha()], &pair.q, k));
        assert_close(&pair.solve().normal(), &Vec::from_iter(slopes), 1e-6);
    }

    #[test]
    fn the_frame_and_the_order_do_not_matter(pair in pair(), turn in -PI..PI, shift in -50.0..50.0) {
        let moved = |x: f64, y: f64| turned([x + shift, y], turn);
        let [a, b] = [0, 3].map(|k| {
            let [x, y] = moved(pair.q[k], pair.q[k + 1]);
            [x, y, pair.q[k + 2] + turn]
        });
        let (found, other) = (pair.solve(), distance(&pair.shapes[1], b, &pair.shapes[0], a));
        assert_close(&[other.alpha()], &[found.alpha()], 1e-12);
        assert_close(&other.point(), &moved(found.point()[0], found.point()[1]), 1e-10);
    }

    #[test]
    fn any_overlap_gives_a_feasible_point(mut pair in pair(), closer in 0.0..0.5) {
        (0..2).for_each(|k| pair.q[3 + k] = pair.q[k] + closer * closer * (pair.q[3 + k] - pair.q[k]));
        let found = pair.solve();
        prop_assert!(pair.violation(&found.primal()) <= 1e-9, "{found:?}");
        if found.normal() != [0.0; 6] {
            assert_optimal(&pair, 1e-7);
        }
    }
}
