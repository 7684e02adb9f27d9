//! The seam on a mechanism with every kind of row: its derivatives against central differences,
//! and its forces against its energy.

use std::sync::Arc;

use proptest::prelude::*;
use tangere_model::kernel::tree::Forest;
use tangere_model::kernel::{
    Contact, Corner, Equations, Feature, Interface, Jacobian, Length, Level, Mass, Mechanics,
    Plane, Row, Stop,
};
use tangere_model::planar::{Body, Joint, PaddedPolygon, Spring, System, Table};
use tangere_model::{Dual, Scalar};

use crate::support::{assert_close, difference, seeded};

const SIZE: usize = 10;

/// A free box, and a floating loop of a hinge, a reversed slider and two more hinges, one link of
/// which is massless. Nothing damps it.
fn mechanism() -> Forest<Plane> {
    let rectangle = |width| PaddedPolygon::rectangle(width, 0.4, 0.05).unwrap();
    let system = System::builder()
        .gravity([0.3, -9.0])
        .friction(0.5)
        .body(Body::convex("box", rectangle(1.0)).position([0.0, 3.0]).table(Table::new(0.2)))
        .body(Body::convex("base", rectangle(1.5)).mass(3.0).angle(0.2))
        .body(Body::convex("arm", PaddedPolygon::capsule(0.5, 0.1).unwrap()).position([1.5, 0.3]))
        .body(Body::convex("bead", PaddedPolygon::disc(0.1).unwrap()).position([1.8, 1.2]))
        .body(Body::shapeless("rod").mass(0.0).inertia(0.0).position([0.7, 0.9]))
        .joint(
            Joint::hinge("pin", "arm", [1.0, 0.1]).parent("base").range([-2.0, 2.0]).armature(0.1),
        )
        .joint(Joint::slider("rail", "arm", [0.3, 1.0]).parent("bead").stiffness(4.0).friction(1.0))
        .joint(Joint::hinge("foot", "rod", [-0.2, 0.4]).parent("base").force(0.7))
        .joint(Joint::hinge("head", "bead", [1.7, 1.3]).parent("rod"))
        .spring(Spring::new("box", [0.2, 2.9], [1.4, 0.4], 6.0).parent("arm").length(1.0));
    let mut mechanics = system.build().unwrap().mechanics().clone();
    let whole = mechanics.whole();
    mechanics.select(&whole.trees, &whole.interfaces, [0.0; 3]);
    assert_eq!(mechanics.layout().size(), SIZE);
    mechanics
}

fn every_kind_of_row() -> Vec<Row> {
    let contacts =
        [([0, 1], Feature::Edge(2)), ([2, 0], Feature::Vertex(1)), ([3, 1], Feature::Edge(1))];
    let contacts = contacts.map(|(parts, feature)| Contact {
        corner: Corner { parts, index: 0, is_skin: false },
        feature,
    });
    let mut rows =
        Vec::from_iter(contacts.into_iter().flat_map(|c| [Row::Gap(c), Row::Slip(c, 0)]));
    rows.extend([
        Row::Stop(Stop { length: Length::Joint(0), upper: true }),
        Row::Dry(Length::Joint(1)),
    ]);
    rows.extend((0..3).flat_map(|axis| [Row::Table(0, axis), Row::Loop(0, axis)]));
    rows
}

fn rows_at<S: Scalar>(equations: &impl Equations, q: &[S], v: &[S]) -> Jacobian<S> {
    let (mut placement, mut jacobian) = (equations.placement(), Jacobian::default());
    equations.place(q, v, &mut placement);
    equations.rows(&placement, &every_kind_of_row(), Level::Acceleration, &mut jacobian);
    jacobian
}

fn forces_at<S: Scalar>(equations: &impl Equations, q: &[S], v: &[S], a: &[S]) -> Vec<S> {
    let (mut placement, mut out) = (equations.placement(), v.to_vec());
    equations.place(q, v, &mut placement);
    let input = vec![S::from(0.0); equations.layout().inputs];
    equations.forces(&mut placement, v, &input, Some(a), &mut out);
    out
}

/// Everything that the seam computes, as one list.
fn all_at<S: Scalar>(equations: &impl Equations, [q, v, a]: [&[S]; 3]) -> Vec<S> {
    let Jacobian { values, biases, weights, .. } = rows_at(equations, q, v);
    let laws = every_kind_of_row().into_iter().map(|row| equations.coefficients::<S>(&row));
    let laws = laws.flat_map(|law| [law.friction, law.restitution, law.constant]).collect();
    [values, biases, weights, forces_at(equations, q, v, a), laws].concat()
}

fn along(from: &[f64], direction: &[f64], time: f64) -> Vec<f64> {
    from.iter().zip(direction).map(|(x, rate)| x + time * rate).collect()
}

/// A position near the start, a velocity and an acceleration.
fn state() -> impl Strategy<Value = [Vec<f64>; 3]> {
    prop::array::uniform3(prop::collection::vec(-1.0..1.0, SIZE))
        .prop_map(|[step, v, a]| [along(mechanism().start().0, &step, 0.3), v, a])
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn each_row_has_the_rate_of_its_value_and_the_bias_of_its_rate([q, v, _] in state()) {
        let (mechanics, rows) = (mechanism(), every_kind_of_row());
        let later = |time: &[f64]| rows_at(&mechanics, &along(&q, &v, time[0]), &v);
        let rates = |jacobian: Jacobian| Vec::from_iter((0..rows.len()).map(|row| jacobian.dot(row, &v)));
        let slopes = difference(|time| later(time).values, &[0.0], 0);
        for (k, rate) in rates(later(&[0.0])).into_iter().enumerate().filter(|&(k, _)| rows[k].has_value()) {
            assert_close(&[rate], &[slopes[k]], 1e-6);
        }
        assert_close(&later(&[0.0]).biases, &difference(|time| rates(later(time)), &[0.0], 0), 1e-5);
    }

    #[test]
    fn each_gap_has_the_rate_and_the_value_of_its_row([q, v, _] in state()) {
        let mechanics = mechanism();
        let (mut placement, mut jacobian) = (mechanics.placement(), Jacobian::default());
        mechanics.place(&q, &v, &mut placement);
        assert!(mechanics.interfaces().iter().any(|interface| matches!(interface, Interface::Stop(_))));
        for candidate in mechanics.interfaces().iter().flat_map(|&interface| mechanics.candidates(interface)) {
            let found = mechanics.read(&placement, candidate);
            mechanics.rows(&placement, &[found.row], Level::Velocity, &mut jacobian);
            assert_close(&[jacobian.values[0], jacobian.dot(0, &v)], &[found.gap, found.rate], 1e-12);
            assert!(mechanics.clearance(&placement, candidate.interface()) <= found.gap + 1e-12);
        }
    }

    #[test]
    fn the_factorised_mass_is_that_of_the_forces_and_keeps_the_energy([q, v, a] in state()) {
        let mechanics = mechanism();
        let (mut placement, mut inertia) = (mechanics.placement(), Default::default());
        mechanics.place(&q, &v, &mut placement);
        assert!(mechanics.inertia(&placement, &[], &mut inertia));
        let (mut free, mut momentum) = (forces_at(&mechanics, &q, &v, &[0.0; SIZE]), a.clone());
        inertia.multiply_all(mechanics.layout(), &mut momentum);
        assert_close(&along(&free, &momentum, -1.0), &forces_at(&mechanics, &q, &v, &a), 1e-12);
        inertia.solve_all(mechanics.layout(), &mut free);
        assert_close(&forces_at(&mechanics, &q, &v, &free), &[0.0; SIZE], 1e-10);
        let energy = |time: &[f64]| {
            let mut placement = mechanics.placement();
            mechanics.place(&along(&q, &v, time[0]), &along(&v, &free, time[0]), &mut placement);
            vec![mechanics.energy(&placement)]
        };
        assert_close(&difference(energy, &[0.0], 0), &[0.0], 1e-6);
    }

    #[test]
    fn dual_numbers_differentiate_by_the_state_and_by_every_parameter([q, v, a] in state(), seed in 0.1..0.9) {
        type First = Dual<f64, 1>;
        let mechanics = mechanism();
        // A direction that moves every finite parameter, each at its own rate.
        let rates = || (1..).map(|k| f64::sin(f64::from(k) * seed));
        let moved = |time: &[f64]| {
            let mut rates = rates();
            let model = mechanics.model().map_parameters(|x| x + time[0] * rates.next().unwrap());
            let state = [along(&q, &v, time[0]), along(&v, &a, time[0]), a.clone()];
            all_at(&mechanics.with_parameters(Arc::new(model)), state.each_ref().map(Vec::as_slice))
        };
        let mut rates = rates();
        let model = mechanics.model().map_parameters(|x| First::new(x, [rates.next().unwrap()]));
        let seeded = |x: &[f64], rates: &[f64]| Vec::from_iter(x.iter().zip(rates).map(|(&x, &rate)| First::new(x, [rate])));
        let state = [seeded(&q, &v), seeded(&v, &a), seeded(&a, &[0.0; SIZE])];
        let found = all_at(&mechanics.with_parameters(Arc::new(model)), state.each_ref().map(Vec::as_slice));
        assert_close(&Vec::from_iter(found.iter().map(|y| y.derivatives()[0])), &difference(moved, &[0.0], 0), 1e-5);
    }
}
