//! Hulls, cores and mass properties against closed forms.

use std::f64::consts::PI;

use proptest::prelude::*;
use tangere_model::kernel::tree::Components;
use tangere_model::kernel::{Equations, Vec3};
use tangere_model::spatial::{
    Body, BodyBuilder, Joint, PaddedPolytope, PolytopeError, System, SystemError,
};

use super::{octahedron, polytope};
use crate::support::{assert_close, seeded};

const UPRIGHT: [f64; 4] = [1.0, 0.0, 0.0, 0.0];

fn inertia(body: BodyBuilder) -> [f64; 6] {
    System::builder().body(body).build().unwrap().bodies()[0].inertia()
}

fn block(sizes: [f64; 3], at: [f64; 3]) -> PaddedPolytope {
    PaddedPolytope::cuboid(sizes, 0.01).unwrap().placed(at, UPRIGHT).unwrap()
}

/// The outer and the inner vertices and faces.
fn counts(shape: &PaddedPolytope) -> [usize; 4] {
    let inner = [shape.inner_vertices().len(), shape.inner_faces().len()];
    [shape.vertices().len(), shape.faces().len(), inner[0], inner[1]]
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_core_lies_the_padding_inside_every_face(shape in polytope()) {
        let vertices = Vec::from_iter(shape.vertices().map(Vec3::from));
        let normals = Vec::from_iter(shape.faces().map(|ring| {
            let [a, b, c] = [0, 1, 2].map(|k| vertices[ring[k]]);
            (a, (b - a).cross(c - a).normalised())
        }));
        for corner in shape.inner_vertices().map(Vec3::from) {
            let mut depths = Vec::from_iter(normals.iter().map(|(on, normal)| normal.dot(*on - corner)));
            depths.sort_by(f64::total_cmp);
            assert_close(&depths[..3], &[shape.padding(); 3], 1e-10);
        }
    }
}

#[test]
fn a_lattice_has_the_hull_of_its_corners() {
    let points = Vec::from_iter((0..54).map(|k| [k % 3, k / 3 % 3, k / 9 % 3].map(f64::from)));
    assert_eq!(counts(&PaddedPolytope::from_vertices(&points, 0.1).unwrap()), [8, 6, 8, 6]);
}

#[test]
fn a_thousand_points_of_a_sphere_and_a_fine_prism_keep_every_vertex() {
    let spiral = (0..1000).map(|k| {
        let (z, (sin, cos)) =
            (f64::from(2 * k - 999) / 1000.0, (f64::from(k) * 2.399_963).sin_cos());
        [cos * (1.0 - z * z).sqrt(), sin * (1.0 - z * z).sqrt(), z]
    });
    assert_eq!(
        counts(&PaddedPolytope::from_vertices(&Vec::from_iter(spiral), 0.01).unwrap())[..2],
        [1000, 1996]
    );
    let rims = (0..128).map(|k| {
        let (sin, cos) = (f64::from(k / 2) * PI / 32.0).sin_cos();
        [cos, sin, f64::from(k % 2) - 0.5]
    });
    assert_eq!(
        counts(&PaddedPolytope::from_vertices(&Vec::from_iter(rims), 0.01).unwrap()),
        [128, 66, 128, 66]
    );
}

#[test]
fn padding_splits_a_corner_and_swallows_a_face() {
    assert_eq!(counts(&octahedron()), [6, 8, 6, 8]);
    let roof =
        [[2.0, 1.0, 0.0], [2.0, -1.0, 0.0], [-2.0, 1.0, 0.0], [-2.0, -1.0, 0.0], [0.0, 0.0, 2.0]];
    assert_eq!(counts(&PaddedPolytope::from_vertices(&roof, 0.1).unwrap()), [5, 5, 6, 5]);
    let sides = (0..6).map(|k| ((Vec3::unit(k / 2) * [1.0, -1.0][k % 2]).into(), 1.0));
    let chamfered = Vec::from_iter(sides.chain([([1.0; 3], 2.95)]));
    assert_eq!(counts(&PaddedPolytope::from_half_spaces(&chamfered, 0.2).unwrap()), [10, 7, 8, 6]);
    assert_eq!(
        PaddedPolytope::from_half_spaces(&chamfered[..5], 0.2),
        Err(PolytopeError::Unbounded)
    );
    assert_eq!(PaddedPolytope::from_vertices(&roof[..4], 0.1), Err(PolytopeError::Degenerate));
}

#[test]
fn solids_have_their_inertias() {
    let of = |shape| inertia(Body::convex("solid", shape).mass(12.0));
    assert_close(&of(block([1.0, 2.0, 3.0], [0.0; 3])), &[13.0, 10.0, 5.0, 0.0, 0.0, 0.0], 1e-13);
    assert_close(&of(octahedron()), &[2.4, 2.4, 2.4, 0.0, 0.0, 0.0], 1e-13);
    assert_close(&of(PaddedPolytope::sphere(0.5).unwrap()), &[1.2, 1.2, 1.2, 0.0, 0.0, 0.0], 1e-13);
    // A shaft of 7.2 kg, and two half balls of 2.4 kg, whose centroids are 3/8 past its ends.
    let across = 7.2 * (0.25 + 4.0 / 12.0) + 4.8 * (83.0 / 320.0 + 1.375 * 1.375);
    let capsule = of(PaddedPolytope::capsule(2.0, 1.0).unwrap());
    assert_close(&capsule, &[3.6 + 1.92, across, across, 0.0, 0.0, 0.0], 1e-13);
}

#[test]
fn an_overlap_of_parts_counts_once() {
    // Three unit cubes in an L, drawn as two bars that share one.
    let bars = [block([2.0, 1.0, 1.0], [0.5, 0.0, 0.0]), block([1.0, 2.0, 1.0], [0.0, 0.5, 0.0])];
    let expected = [7.0 / 6.0, 7.0 / 6.0, 11.0 / 6.0, 1.0 / 3.0, 0.0, 0.0];
    assert_close(&inertia(Body::from_parts("l", bars).mass(3.0)), &expected, 1e-12);

    // A cube of side 2, with half of a ball of radius 1 standing out of a face.
    let ball = PaddedPolytope::sphere(1.0).unwrap().placed([0.0, 0.0, 1.0], UPRIGHT).unwrap();
    let (dome, parts) = (2.0 * PI / 3.0, [block([2.0; 3], [0.0; 3]), ball]);
    let side = 16.0 / 3.0 + dome * (0.4 + 1.75) - (1.375 * dome).powi(2) / (8.0 + dome);
    let expected = [side, side, 16.0 / 3.0 + 0.4 * dome, 0.0, 0.0, 0.0];
    assert_close(&inertia(Body::from_parts("dome", parts).mass(8.0 + dome)), &expected, 1e-4);
}

#[test]
fn a_heap_of_spheres_is_asked_for_its_mass_properties() {
    let sphere = PaddedPolytope::sphere(1.0).unwrap();
    let parts = (0..200).map(|k| sphere.clone().placed([1e-3 * f64::from(k), 0.0, 0.0], UPRIGHT));
    let heap = Body::from_parts("heap", parts.map(Result::unwrap));
    let given = [1.0, 1.0, 1.0, 0.0, 0.0, 0.0];
    for body in [heap.clone(), heap.clone().inertia(given), heap.clone().centre_of_mass([0.0; 3])] {
        let refusal = System::builder().body(body).build().unwrap_err();
        assert!(matches!(refusal, SystemError::TooManyOverlaps { .. }));
    }
    assert_eq!(inertia(heap.clone().inertia(given).centre_of_mass([0.0; 3])), given);
    let ball = Body::convex("ball", sphere).position([0.0, 0.0, 5.0]);
    assert!(System::builder().body(heap.fixed()).body(ball).build().is_ok());
}

#[test]
fn a_massless_rod_has_the_same_scales_along_any_axis() {
    for moments in [[0.0, 2.0, 2.0], [2.0, 2.0, 0.0]] {
        let tensor = [moments[0], moments[1], moments[2], 0.0, 0.0, 0.0];
        let rod = Body::shapeless("rod").mass(0.0).inertia(tensor);
        let hinge = Joint::hinge("hinge", "rod", [0.0; 3], [0.0, 1.0, 0.0]);
        let system = System::builder().body(rod).joint(hinge).build().unwrap();
        assert_eq!(system.mechanics().layout().lightest, 2.0);
    }
}
