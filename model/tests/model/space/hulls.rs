//! Hulls of awkward points always build, and an envelope keeps its bound.

use std::f64::consts::TAU;

use proptest::prelude::*;
use tangere_model::kernel::Vec3;
use tangere_model::kernel::tree::Components;
use tangere_model::spatial::{Envelope, PaddedPolytope};

use super::vector;
use crate::support::seeded;

fn prism(sides: usize, radius: f64, half: f64) -> Vec<Vec3> {
    let corner = |k: usize| {
        let (sin, cos) = (TAU * (k / 2) as f64 / sides as f64).sin_cos();
        Vec3::new(radius * cos, radius * sin, [-half, half][k % 2])
    };
    (0..2 * sides).map(corner).collect()
}

fn spiral(count: usize) -> impl Iterator<Item = Vec3> {
    (0..count).map(move |k| {
        let (z, (sin, cos)) =
            ((2 * k + 1) as f64 / count as f64 - 1.0, (2.399_963 * k as f64).sin_cos());
        Vec3::new(cos * (1.0 - z * z).sqrt(), sin * (1.0 - z * z).sqrt(), z)
    })
}

/// Turned so that z goes along `axis`, shifted, and with each coordinate rounded.
fn placed(points: &[Vec3], axis: Vec3, shift: Vec3, round: impl Fn(f64) -> f64) -> Vec<[f64; 3]> {
    let z = axis.normalised();
    let [x, y] = [z.across(), z.cross(z.across())];
    points.iter().map(|p| (x * p.x + y * p.y + z * p.z + shift).triple().map(&round)).collect()
}

fn single(x: f64) -> f64 {
    f64::from(x as f32)
}

/// The least and the most by which some points reach farther than others, over many directions.
fn excess(points: &[[f64; 3]], others: &[[f64; 3]]) -> [f64; 2] {
    let reach = |all: &[[f64; 3]], way: Vec3| {
        all.iter().map(|&point| way.dot(point.into())).fold(f64::MIN, f64::max)
    };
    let all = spiral(300).map(|way| reach(points, way) - reach(others, way));
    all.fold([f64::MAX, f64::MIN], |[least, most], own| [least.min(own), most.max(own)])
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_turned_prism_in_single_precision_keeps_its_faces(
        sides in 3..65_usize, radius in 0.02..0.1, half in 0.01..0.1, axis in vector(1.0), shift in vector(0.1),
    ) {
        let points = placed(&prism(sides, radius, half), axis, shift, single);
        let shape = PaddedPolytope::from_vertices(&points, 1e-4).unwrap();
        let inner = [shape.inner_vertices().len(), shape.inner_faces().len()];
        prop_assert_eq!([shape.vertices().len(), shape.faces().len()], [2 * sides, sides + 2]);
        prop_assert_eq!(inner, [2 * sides, sides + 2]);
    }

    #[test]
    fn a_solid_and_its_core_build_at_any_number_of_digits(
        sides in 3..25_usize, digits in 3..17_i32, half in -3.0..1.0_f64, axis in vector(1.0),
    ) {
        // Points on the faces and on the edges make slivers once they are rounded.
        let (half, scale) = (10_f64.powf(half), 10_f64.powi(digits));
        let mut solid = prism(sides, 1.0, half);
        let corners = solid.clone();
        for step in [1, 2, 4] {
            solid.extend((0..2 * sides).map(|k| (corners[k] + corners[(k + step) % (2 * sides)]) * 0.5));
        }
        let points = placed(&solid, axis, Vec3::zero(), |x| (x * scale).round() / scale);
        let padding = 1e-2 * half.min(0.1);
        let shape = PaddedPolytope::from_vertices(&points, padding).unwrap();
        let [least, most] = excess(&points, &Vec::from_iter(shape.vertices()));
        prop_assert!(least >= 0.0 && most < 1e-4, "{least} {most}");
        let [least, most] = excess(&points, &Vec::from_iter(shape.inner_vertices()));
        prop_assert!(least > 0.0 && most < 4.0 * padding + 10.0 / scale, "{least} {most}");
    }
}

proptest! {
    #![proptest_config(seeded(20))]

    #[test]
    fn an_envelope_is_within_its_share_and_keeps_a_flat_face(
        sizes in prop::array::uniform3(0.1..1.0_f64), axis in vector(1.0),
    ) {
        let egg = spiral(1500).map(|p| Vec3::new(p.x * sizes[0], p.y * sizes[1], p.z.max(-0.5) * sizes[2]));
        let points = placed(&Vec::from_iter(egg), axis, Vec3::zero(), single);
        let found = Envelope::new(&points, 0.008).unwrap();
        let shape = PaddedPolytope::from_half_spaces(&found.half_spaces, 1e-3).unwrap();
        let diameter = 2.0 * sizes[0].max(sizes[1]).max(sizes[2]);
        let [least, most] = excess(&points, &Vec::from_iter(shape.vertices()));
        prop_assert!(least > -5e-4 * diameter && most <= found.error + 1e-6, "{least} {most}");
        prop_assert!(found.error < 0.01 * diameter && shape.faces().len() < 300, "{}", found.error);
        let is_sole = |&(normal, offset): &([f64; 3], f64)| {
            (axis.normalised() + normal.into()).length() + (offset - 0.5 * sizes[2]).abs() < 1e-4
        };
        prop_assert!(found.half_spaces.iter().any(is_sole));
    }
}
