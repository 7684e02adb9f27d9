//! The rows against the simulator's own element, and their derivatives against differences.

use std::sync::Arc;

use tangere_model::kernel::linear::dot;
use tangere_model::kernel::tree::Forest;
use tangere_model::kernel::{Contact, Corner, Differentiable, Equations, Feature, Plane};
use tangere_model::planar::{Body, PaddedPolygon, System};
use tangere_model::{Scalar, StateFunction, spatial};
use tangere_solver::Problem;

use super::*;
use crate::fesd::{Dynamics, Element, Scheme, Stepper};
use crate::group::Group;
use crate::record::Log;

const UNITS: Units = Units { length: 0.6, speed: 1.0 };

/// A tilted block that slides on its corner over a free plank, pressed onto it.
fn sliding_corner() -> (Group<Forest<Plane>>, Point) {
    let shape = |width, height| PaddedPolygon::rectangle(width, height, 0.1).unwrap();
    let height = 0.2 + 0.1 + 0.4 * 0.3_f64.sin() + 0.2 * 0.3_f64.cos();
    let block = Body::convex("block", shape(1.0, 0.6)).position([0.1, height]).angle(0.3);
    let system = System::builder()
        .friction(0.2)
        .body(block.velocity([1.0, 0.0]).force([0.0, -3.0, 0.0]).damping([0.3, 0.2, 0.1]))
        .body(Body::convex("plank", shape(4.0, 0.4)).mass(2.0).force([0.0, 3.0, 0.0]))
        .build()
        .unwrap();
    let (q, v) = system.mechanics().start();
    let point = Point { q: q.to_vec(), v: v.to_vec(), a: vec![0.0; 6], ..Point::default() };
    (Group::new(&crate::control::Plant::new(system.mechanics()).whole), point)
}

#[test]
fn the_element_that_newton_solves_meets_the_rows() {
    let (mut group, mut start) = sliding_corner();
    let scheme = Scheme {
        stages: 3,
        elements: 1,
        tolerance: None,
        homotopy: false,
        needs_switches: true,
        budget: 9,
    };
    let mut log = Log::default();
    log.recording = true;
    Stepper::new(scheme).advance(&mut group, &mut start, 0.1, &mut log).unwrap();
    let (piece, mut dynamics, mut element) = (&log.pieces[0], Dynamics::default(), Element::new(3));
    start.unpack(0.0, &piece.state, group.mechanics.layout());
    dynamics.mode_mut().clone_from(&piece.mode);
    element.replay(&mut group, &mut dynamics, &mut start.clone(), 0.1).unwrap();
    assert_eq!(piece.mode.rows.len(), 2);

    let mut transcription = Transcription::new(&group.mechanics, 3, UNITS, 0);
    let (origin, length) = (Node::constant(&start.q, &start.v), Value::constant(0.1));
    let stages = transcription.element(&origin, length, &Drive::default(), &element.stages);
    for (node, point) in stages.iter().zip(&element.stages) {
        assert!(point.forces[0] > 0.1);
        for (&row, force) in piece.mode.rows.keys.iter().zip(&point.forces) {
            let site = transcription.site(node, row, Reading::Held);
            transcription.push(node, site, Value::constant(0.1 * force));
        }
    }
    // Every variable is measured from its guess.
    let mut rows = [1.0; 36];
    transcription.finish().values(&[0.0; 36], &mut rows);
    assert!(rows.iter().all(|row| row.abs() < 1e-13), "{rows:?}");
}

struct Swirl;

impl StateFunction for Swirl {
    fn outputs(&self) -> usize {
        6
    }

    fn evaluate<S: Scalar>(&self, q: &[S], v: &[S], u: &[S], out: &mut [S]) {
        (0..6).for_each(|k| out[k] = q[(k + 1) % 6].sin() * v[k] + u[k] * q[2].cos() * u[0]);
    }
}

#[test]
fn derivatives_match_finite_differences() {
    let (group, start) = sliding_corner();
    let mut transcription = Transcription::new(&group.mechanics, 2, UNITS, 6);
    let mut variable = |guess| transcription.program.variable(guess, FREE, 0.7);
    let (length, impulse, input) = (variable(0.1), variable(0.4), [0.3; 6].map(&mut variable));
    let function: Arc<dyn Differentiable> = Arc::new(Swirl);
    let drive = Drive {
        constant: &[],
        input: &input,
        function: Some(UserForce { function: &function, offsets: &[0.0; 6] }),
    };
    let guess = [start.clone(), start.clone()];
    let stages = transcription.element(&Node::constant(&start.q, &start.v), length, &drive, &guess);
    let after = transcription.jump(&stages[1], &start.v);
    for feature in [Feature::Edge(2), Feature::Vertex(3)] {
        let contact =
            Contact { corner: Corner { parts: [0, 1], index: 0, is_skin: false }, feature };
        let gaps =
            [Reading::Held, Reading::Nearest, Reading::Margin(1)].map(|r| (Row::Gap(contact), r));
        for (row, reading) in gaps.into_iter().chain([(Row::Slip(contact, 0), Reading::Held)]) {
            let sum = transcription.program.constraint(ZERO, 2.0);
            let alone = transcription.site(&stages[0], row, reading);
            transcription.add_value(sum, 0.8, alone);
            if matches!(reading, Reading::Margin(_)) {
                continue;
            }
            let site = transcription.site(&after, row, reading);
            transcription.push(&after, site, impulse);
            transcription.add_rate(sum, 1.3, site, &after);
        }
    }
    transcription.program.add(Sum::objective(3.0), 1.5, [input[0], input[0], length]);
    assert_derivatives(transcription.finish());
}

#[test]
fn a_tumbling_brick_meets_the_rows_from_chart_to_chart() {
    let shape = spatial::PaddedPolytope::cuboid([1.0, 0.6, 0.3], 0.01).unwrap();
    let brick = spatial::Body::convex("brick", shape).angular_velocity([1.0, -2.0, 0.5]);
    let system = spatial::System::builder().body(brick).build().unwrap();
    let mut group = Group::new(&crate::control::Plant::new(system.mechanics()).whole);
    let (q, v) = system.mechanics().start();
    let mut point = Point { q: q.to_vec(), v: v.to_vec(), a: vec![0.0; 6], ..Point::default() };
    let (mut dynamics, mut element) = (Dynamics::default(), Element::new(3));
    let mut transcription = Transcription::new(&group.mechanics, 3, UNITS, 0);
    let mut node = Node::constant(q, v);
    for _ in 0..2 {
        element.replay(&mut group, &mut dynamics, &mut point, 0.2).unwrap();
        let (start, length) = (transcription.centred(&node), Value::constant(0.2));
        let mut stages = transcription.element(&start, length, &Drive::default(), &element.stages);
        node = stages.remove(2);
    }
    let mut problem = transcription.finish();
    let (m, n) = problem.jacobian.matrix.shape();
    let mut rows = vec![1.0; m];
    problem.values(&vec![0.0; n], &mut rows);
    assert!(rows.iter().all(|row| row.abs() < 1e-12), "{rows:?}");
    assert_derivatives(problem);
}

/// Compares the gradient and the Hessian of a Lagrangian with central differences.
fn assert_derivatives(mut problem: Compiled<impl Mechanics>) {
    let (jacobian, hessian) = (problem.jacobian.matrix.clone(), problem.hessian.matrix.clone());
    let (m, n) = jacobian.shape();
    let wave = |count: usize, size: f64| {
        Vec::from_iter((0..count).map(|k| size * (1.7 * k as f64 + 0.3).sin()))
    };
    let (x, weights) = (wave(n, 0.05), wave(m, 1.0));
    let mut lagrangian = |x: &[f64]| {
        let (mut rows, mut gradient, mut jacobian) = (vec![0.0; m], vec![0.0; n], jacobian.clone());
        let value = problem.values(x, &mut rows) + dot(&rows, &weights);
        problem.derivatives(x, &mut gradient, jacobian.data_mut());
        jacobian.iter().for_each(|(entry, (i, j))| gradient[j] += weights[i] * entry);
        (value, gradient)
    };
    let shifted = |k: usize, step: f64| {
        Vec::from_iter((0..n).map(|j| x[j] + if j == k { step } else { 0.0 }))
    };
    let sides: Vec<_> =
        (0..n).map(|k| [lagrangian(&shifted(k, 1e-6)), lagrangian(&shifted(k, -1e-6))]).collect();
    let (gradient, mut hessian) = (lagrangian(&x).1, hessian);
    problem.hessian(&x, 1.0, &weights, hessian.data_mut());
    for (k, [above, below]) in sides.iter().enumerate() {
        assert!(((above.0 - below.0) / 2e-6 - gradient[k]).abs() < 1e-6, "variable {k}");
        for j in 0..=k {
            let exact = hessian.get(k, j).copied().unwrap_or(0.0);
            assert!(((above.1[j] - below.1[j]) / 2e-6 - exact).abs() < 1e-6, "entry {k}, {j}");
        }
    }
}
