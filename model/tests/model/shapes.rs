//! Polygons, mass properties, and the refusal of bad input.

use proptest::prelude::*;
use tangere_model::planar::{
    Body, Joint, PaddedPolygon, PolygonError, System, SystemError, distance,
};

use crate::support::{assert_close, polygon, seeded};

fn block([x0, y0]: [f64; 2], [x1, y1]: [f64; 2]) -> PaddedPolygon {
    PaddedPolygon::from_vertices(&[[x0, y0], [x1, y0], [x1, y1], [x0, y1]], 0.1).unwrap()
}

#[test]
fn a_box_has_the_textbook_inertia() {
    let body = Body::convex("box", PaddedPolygon::rectangle(2.0, 0.8, 0.2).unwrap()).mass(3.0);
    let system = System::builder().body(body).build().unwrap();
    assert_close(&[system.bodies()[0].inertia()], &[3.0 * (4.0 + 0.64) / 12.0], 1e-15);
}

#[test]
fn an_overlap_of_parts_counts_once() {
    // An L of arms 3 by 1. Its centroid, (1.1, 1.1), lies outside it.
    for stem_from in [1.0, 0.5, 0.0] {
        let parts = [block([0.0, 0.0], [3.0, 1.0]), block([0.0, stem_from], [1.0, 3.0])];
        let system =
            System::builder().body(Body::from_parts("L", parts).mass(5.0)).build().unwrap();
        let body = &system.bodies()[0];
        assert_close(&body.parts()[0].vertices()[0], &[-1.1, -1.1], 1e-14);
        assert_close(&[body.inertia()], &[10.0 + 28.0 / 3.0 - 5.0 * 2.42], 1e-14);
    }
}

#[test]
fn a_body_that_is_drawn_far_away_keeps_its_centroid_and_its_inertia() {
    let polygons = [block([0.0, 0.0], [3.1, 1.0]), block([0.0, 0.5], [1.0, 2.9])];
    let discs = [1.0, 0.7].map(|radius| PaddedPolygon::disc(radius).unwrap());
    let discs = [discs[0].clone(), discs[1].clone().placed([0.9, 0.3], 0.0).unwrap()];
    for parts in [polygons, discs] {
        let drawn_at = |away: f64| {
            let parts = parts.clone().map(|part| part.placed([away, -away], 0.0).unwrap());
            let system = System::builder().body(Body::from_parts("far", parts)).build().unwrap();
            let [x, y] = system.bodies()[0].parts()[0].centre();
            [x, y, system.bodies()[0].inertia()]
        };
        // The drawing itself has no more digits than this.
        for away in [1e3, 1e6, 1e8] {
            assert_close(&drawn_at(away), &drawn_at(0.0), 2e-15 * away);
        }
    }
}

#[test]
fn the_largest_padding_of_a_tiny_shape_is_given_with_its_digits() {
    let refusal = PaddedPolygon::rectangle(1e-7, 1e-7, 1.0).unwrap_err().to_string();
    assert!(refusal.ends_with("below 5.000e-8"), "{refusal}");
}

#[test]
fn a_weld_takes_no_stop_even_at_zero() {
    let weld = Joint::weld("weld", "a").range([0.0, f64::INFINITY]);
    let body = Body::convex("a", block([-1.0, -1.0], [1.0, 1.0]));
    let refusal = System::builder().body(body).joint(weld).build().unwrap_err();
    assert!(matches!(refusal, SystemError::InvalidJoint { field: "range", .. }));
}

#[test]
fn anchors_follow_bodies_that_are_moved_apart() {
    let disc = |name: &str, x: f64| {
        Body::convex(name, PaddedPolygon::disc(1.0).unwrap()).position([x, 0.0])
    };
    let system = System::builder()
        .body(disc("wall", -1.995).fixed())
        .body(disc("cart", 0.0))
        .body(disc("trailer", 3.0))
        .joint(Joint::slider("rail", "cart", [1.0, 0.0]))
        .joint(Joint::hinge("hitch", "trailer", [1.5, 0.0]).parent("cart"));
    let system = system.build().unwrap();
    assert_close(&system.joints()[0].anchor(), &[0.005, 0.0], 1e-12);
    assert_close(&system.joints()[1].anchor(), &[1.505, 0.0], 1e-12);
}

#[test]
fn the_padding_may_swallow_a_face() {
    let outline = [[-1.0, -1.0], [1.0, -1.0], [1.0, 0.99], [0.99, 1.0], [-1.0, 1.0]];
    let shape = PaddedPolygon::from_vertices(&outline, 0.2).unwrap();
    assert_eq!((shape.vertices().len(), shape.inner_vertices().len()), (5, 4));
}

#[test]
fn bad_polygons_are_refused_for_their_reason() {
    let refusal =
        |points: &[[f64; 2]], r: f64| PaddedPolygon::from_vertices(points, r).unwrap_err();
    let dart = [[0.0, 0.0], [2.0, 1.0], [0.0, 2.0], [0.5, 1.0]];
    assert!(matches!(refusal(&dart, 0.1), PolygonError::NotConvex { number: 4, .. }));
    assert_eq!(refusal(&[[0.0, 0.0], [1.0, 1.0], [2.0, 2.0]], 0.1), PolygonError::Degenerate);
    assert_eq!(refusal(&[], 0.1), PolygonError::Degenerate);
    assert_eq!(refusal(&[[f64::NAN, 0.0], [1.0, 0.0], [0.0, 1.0]], 0.1), PolygonError::OutOfRange);
    for padding in [0.0, -1.0, 5.0, f64::NAN, f64::INFINITY] {
        assert!(matches!(refusal(&dart[..3], padding), PolygonError::Padding { .. }));
    }
    let open = [([1.0, 0.0], 1.0), ([0.0, 1.0], 1.0), ([-1.0, 0.0], 1.0)];
    assert_eq!(PaddedPolygon::from_half_spaces(&open, 0.1), Err(PolygonError::Unbounded));
}

#[test]
fn bad_systems_are_refused_for_their_reason() {
    let body = |name: &str| Body::convex(name, block([-1.0, -1.0], [1.0, 1.0]));
    let refusal =
        |second| System::builder().body(body("a").fixed()).body(second).build().unwrap_err();
    assert!(matches!(refusal(body("a")), SystemError::DuplicateName { .. }));
    assert!(matches!(refusal(body("b").fixed()), SystemError::NoFreeBody));
    assert!(matches!(
        refusal(body("b").mass(0.0)),
        SystemError::InvalidValue { field: "mass", .. }
    ));
    let SystemError::Overlap { depth, .. } = refusal(body("b").position([1.5, 0.0])) else {
        panic!("the overlap was not named");
    };
    assert_close(&[depth], &[0.5], 1e-14);
}

fn awkward() -> impl Strategy<Value = f64> {
    let odd = prop::sample::select(vec![f64::NAN, f64::INFINITY, 1e300, 1e-300, 1e8, 1e-10]);
    prop_oneof![12 => (-3..=3).prop_map(f64::from), 6 => -3.0..3.0, 1 => odd]
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn half_spaces_and_either_direction_give_the_same_shape(shape in polygon()) {
        let mut outline = shape.vertices().to_vec();
        let sides = outline.iter().zip(outline.iter().cycle().skip(1));
        let faces = sides.map(|([x0, y0], [x1, y1])| ([y1 - y0, x0 - x1], x0 * y1 - x1 * y0));
        let faces = Vec::from_iter(faces.chain([([1.0, 0.0], 9.0)]));
        outline.reverse();
        let alpha = |other: &PaddedPolygon| distance(other, [0.0; 3], &shape, [3.0, 1.0, 0.5]).alpha();
        for other in [
            PaddedPolygon::from_half_spaces(&faces, shape.padding()),
            PaddedPolygon::from_vertices(&outline, shape.padding()),
        ] {
            assert_close(&[alpha(&other.unwrap())], &[alpha(&shape)], 1e-11);
        }
    }

    #[test]
    fn any_input_is_refused_or_gives_a_usable_shape(
        rows in prop::collection::vec(prop::array::uniform3(awkward()), 0..6),
        padding in prop_oneof![awkward(), 0.0..0.5],
    ) {
        let points = Vec::from_iter(rows.iter().map(|&[x, y, _]| [x, y]));
        let faces = Vec::from_iter(rows.iter().map(|&[x, y, offset]| ([x, y], offset)));
        let shapes = [
            PaddedPolygon::from_vertices(&points, padding),
            PaddedPolygon::from_half_spaces(&faces, padding),
        ];
        for shape in shapes.into_iter().flatten() {
            let alpha = distance(&shape, [0.0; 3], &shape, [7.0, 1.0, 0.5]).alpha();
            prop_assert!(alpha > 0.0 && alpha.is_finite(), "{alpha} for {shape:?}");
        }
    }
}
