//! The inner loops: the distance query, the derivatives and the factorisations.

use std::array::from_fn;
use std::f64::consts::TAU;
use std::hint::black_box;
use std::time::Duration;

use criterion::Criterion;
use tangere::planar::{Body, DistanceProblem, PaddedPolygon, System, distance};
use tangere::solver::{Model, Settings, Solver, Status};
use tangere::{Dual, Scalar};
use tangere_model::kernel::{Candidate, Corner, Equations, Jacobian, Level, Mechanics};

const POSES: [[f64; 3]; 2] = [[-1.8, 0.9, 0.0], [1.8, -0.9, 0.25]];

fn regular(corners: u32) -> PaddedPolygon {
    let angles = (0..corners).map(|k| TAU * f64::from(k) / f64::from(corners));
    PaddedPolygon::from_vertices(&Vec::from_iter(angles.map(|a| [a.cos(), a.sin()])), 0.1).unwrap()
}

fn distance_query(criterion: &mut Criterion) {
    for corners in [4, 12, 48] {
        let shape = regular(corners);
        criterion.bench_function(&format!("distance/{corners} corners"), |bencher| {
            bencher.iter(|| distance(&shape, black_box(POSES[0]), &shape, black_box(POSES[1])));
        });
    }
}

fn residuals<S: Scalar>(problem: DistanceProblem, q: &[S; 6], z: &[S; 7], mu: &[S]) -> S {
    let all = problem.constraints(q, z).chain(problem.stationarity(q, z, mu));
    all.fold(S::from(0.0), |sum, residual| sum + residual)
}

fn derivatives(criterion: &mut Criterion) {
    let square = regular(4);
    let body = |name, [x, y, _]: [f64; 3]| Body::convex(name, square.clone()).position([x, y]);
    let system = System::builder().body(body("a", POSES[0])).body(body("b", POSES[1]));
    let system = system.build().unwrap();
    let (mechanics, q, v) = (system.mechanics(), POSES.as_flattened(), [0.5; 6]);
    let (mut placement, mut jacobian) = (mechanics.placement(), Jacobian::default());
    mechanics.place(q, &v, &mut placement);
    let row = mechanics
        .read(&placement, Candidate::Corner(Corner { parts: [0, 1], index: 0, is_skin: false }))
        .row;
    for (label, level) in [("gradient", Level::Velocity), ("bias", Level::Acceleration)] {
        criterion.bench_function(&format!("gap/value and {label}"), |bencher| {
            bencher.iter(|| mechanics.rows(black_box(&placement), &[row], level, &mut jacobian));
        });
    }

    let found = distance(&square, POSES[0], &square, POSES[1]);
    let (q, z, mu) = (from_fn(|k| POSES[k / 3][k % 3]), found.primal(), found.multipliers());
    let problem = DistanceProblem::new(&square, &square);
    criterion.bench_function("distance residuals/values", |bencher| {
        bencher.iter(|| residuals(problem, black_box(&q), black_box(&z), mu));
    });
    let q = from_fn(|k| Dual::<f64, 13>::variable(q[k], k));
    let z = from_fn(|k| Dual::variable(z[k], 6 + k));
    let mu = Vec::from_iter(mu.iter().map(|&multiplier| Dual::from(multiplier)));
    criterion.bench_function("distance residuals/Jacobian", |bencher| {
        bencher.iter(|| residuals(problem, black_box(&q), black_box(&z), &mu));
    });
}

/// A quadratic program with equalities alone: an ordering, and then a sparse KKT factorisation.
fn kkt_factorisation(criterion: &mut Criterion) {
    for steps in [100, 1000] {
        let model = Model::new();
        let nodes = Vec::from_iter((0..steps).map(|_| [0; 3].map(|_| model.variable(.., 0.0))));
        for (&[q, v, u], &[next_q, next_v, _]) in nodes.iter().zip(&nodes[1..]) {
            model.equate(next_q - q - v * 0.1, 0.0);
            model.equate(next_v - v - u * 0.1, 0.0);
        }
        model.equate(nodes[0][0], 1.0);
        model.minimize(model.sum(nodes.iter().flatten().map(|x| x.powi(2))));
        let (mut problem, mut solver) =
            (model.compile().unwrap(), Solver::new(Settings::default()));
        criterion.bench_function(&format!("sparse KKT/{} unknowns", 5 * steps), |bencher| {
            bencher
                .iter(|| assert_eq!(solver.solve(&mut problem).unwrap().status(), Status::Solved));
        });
    }
}

fn main() {
    let brief = Criterion::default().warm_up_time(Duration::from_millis(200));
    let mut criterion = brief.measurement_time(Duration::from_secs(1)).configure_from_args();
    distance_query(&mut criterion);
    derivatives(&mut criterion);
    kkt_factorisation(&mut criterion);
}
