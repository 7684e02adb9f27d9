//! The trait, warm starts, limits and errors.

use std::ops::ControlFlow;
use std::time::Duration;

use tangere_solver::sprs::{CsMat, TriMat};
use tangere_solver::{
    Error, Iteration, Model, Pair, Problem, Settings, Solver, Status, Structure, WarmStart,
};

use crate::assert_near;

/// Implicit Euler steps of `x' = -x^2` from 1, as a square system: `x[k] + h x[k]^2 = x[k-1]`.
struct Decay {
    steps: usize,
    length: f64,
    change: fn(Structure) -> Structure,
}

impl Decay {
    fn new(steps: usize, length: f64) -> Self {
        Self { steps, length, change: |structure| structure }
    }

    fn exact(&self) -> Vec<f64> {
        let next = |x: &f64| Some(2.0 * x / (1.0 + (1.0 + 4.0 * self.length * x).sqrt()));
        std::iter::successors(Some(1.0), next).skip(1).take(self.steps).collect()
    }
}

impl Problem for Decay {
    fn structure(&self) -> Structure {
        let mut jacobian = TriMat::new((self.steps, self.steps));
        for k in 0..self.steps {
            (k.saturating_sub(1)..=k).for_each(|column| jacobian.add_triplet(k, column, 0.0));
        }
        (self.change)(Structure::new(
            vec![1.0; self.steps],
            jacobian.to_csr(),
            CsMat::eye(self.steps),
        ))
    }

    fn values(&mut self, x: &[f64], rows: &mut [f64]) -> f64 {
        for (k, row) in rows.iter_mut().enumerate() {
            *row = x[k] + self.length * x[k] * x[k] - if k == 0 { 1.0 } else { x[k - 1] };
        }
        x[self.steps - 1]
    }

    fn derivatives(&mut self, x: &[f64], gradient: &mut [f64], jacobian: &mut [f64]) {
        gradient.fill(0.0);
        gradient[self.steps - 1] = 1.0;
        jacobian.fill(-1.0);
        for (k, x) in x.iter().enumerate() {
            jacobian[2 * k] = 1.0 + 2.0 * self.length * x;
        }
    }

    fn hessian(&mut self, _: &[f64], _: f64, multipliers: &[f64], hessian: &mut [f64]) {
        for (entry, multiplier) in hessian.iter_mut().zip(multipliers) {
            *entry = 2.0 * self.length * multiplier;
        }
    }
}

fn go_on(_: &Iteration) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

#[test]
fn equalities_alone_converge_like_newtons_method() {
    let mut problem = Decay::new(1000, 0.002);
    let solution = Solver::new(Settings::default().tolerance(1e-13)).solve(&mut problem).unwrap();
    assert_near(solution.x(), &problem.exact(), 1e-12);
    assert!(solution.iterations() <= 6, "{}", solution.iterations());
}

#[test]
fn one_solver_serves_problems_of_the_same_and_of_other_structures() {
    let mut solver = Solver::default();
    for (steps, length) in [(50, 0.1), (50, 0.2), (7, 0.2), (300, 0.01), (300, 0.03)] {
        let mut problem = Decay::new(steps, length);
        assert_near(solver.solve(&mut problem).unwrap().x(), &problem.exact(), 1e-7);
    }
}

#[test]
fn a_warm_start_saves_most_iterations() {
    let build = |target: f64| {
        let model = Model::new();
        let x: Vec<_> = (0..20).map(|_| model.variable(0.0.., 3.0)).collect();
        model.maximize(
            -model.sum(x.iter().zip(1..).map(|(&x, k)| (x - target * f64::from(k).sin()).powi(2))),
        );
        model.constrain(model.sum(x.iter().map(|&x| x * x)), ..=1.0);
        model.complement(x[0] + x[1] * x[1], x[2]);
        model.compile().unwrap()
    };
    let first = Solver::default().solve(&mut build(1.0)).unwrap();
    let cold = Solver::default().solve(&mut build(1.01)).unwrap();
    let mut solver =
        Solver::new(Settings::default().initial_barrier(1e-8).initial_relaxation(1e-6));
    let warm = solver.solve_with(&mut build(1.01), Some(&first.warm_start()), &mut go_on).unwrap();
    assert_eq!(warm.status(), Status::Solved);
    assert_near(warm.x(), cold.x(), 1e-6);
    assert!(
        3 * warm.iterations() <= cold.iterations(),
        "{} and {}",
        warm.iterations(),
        cold.iterations()
    );
}

#[test]
fn limits_and_the_callback_stop_a_solve_with_its_best_point() {
    let mut problem = Decay::new(100, 0.1);
    let limited = Solver::new(Settings::default().max_iterations(2)).solve(&mut problem).unwrap();
    assert_eq!((limited.status(), limited.iterations()), (Status::Limit, 2));
    let timed =
        Solver::new(Settings::default().time_limit(Duration::ZERO)).solve(&mut problem).unwrap();
    assert_eq!((timed.status(), timed.iterations()), (Status::Limit, 0));
    assert!(limited.infeasibility() < timed.infeasibility());

    let mut seen = Vec::new();
    let mut watch = |iteration: &Iteration| {
        seen.push(iteration.number);
        if iteration.number == 2 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let cancelled = Solver::default().solve_with(&mut problem, None, &mut watch).unwrap();
    assert_eq!(
        (cancelled.status(), cancelled.x(), seen),
        (Status::Cancelled, limited.x(), vec![1, 2])
    );
    assert_eq!(cancelled.stationarity(), None);
}

/// One problem ends in the test of B-stationarity, and the other goes through a restoration.
#[test]
fn no_phase_goes_past_the_limit_or_a_cancellation() {
    for model in [crate::mpcc::scheel_and_scholtes(), crate::nlp::jamming()] {
        let mut problem = model.compile().unwrap();
        let whole = Solver::default().solve(&mut problem).unwrap().iterations();
        for last in 1..whole {
            let limited = crate::solve_with(&model, Settings::default().max_iterations(last));
            let mut calls = 0;
            let mut watch = |_: &Iteration| {
                calls += 1;
                if calls < last { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            };
            let cancelled = Solver::default().solve_with(&mut problem, None, &mut watch).unwrap();
            assert_eq!([limited.iterations(), cancelled.iterations(), calls], [last; 3]);
        }
    }
}

#[test]
fn malformed_problems_are_errors() {
    let changes: [fn(Structure) -> Structure; 8] = [
        |structure| structure.variable_bounds(vec![0.0], vec![1.0]),
        |structure| structure.row_bounds(vec![f64::NAN; 2], vec![1.0; 2]),
        |structure| structure.pairs(vec![Pair::variables(0, 1)]),
        |structure| structure.pairs(vec![Pair::row(2, 0)]),
        |structure| structure.pairs(vec![Pair::row(0, 0), Pair::row(0, 1)]),
        |_| Structure::new(vec![f64::NAN; 2], CsMat::eye(2), CsMat::eye(2)),
        |_| Structure::new(vec![0.0; 2], CsMat::eye_csc(2), CsMat::eye(2)),
        |_| {
            Structure::new(
                vec![0.0; 2],
                CsMat::eye(2),
                CsMat::new((2, 2), vec![0, 1, 1], vec![1], vec![0.0]),
            )
        },
    ];
    for change in changes {
        assert!(Solver::default().solve(&mut Decay { change, ..Decay::new(2, 0.1) }).is_err());
    }
    let right = WarmStart::new(vec![1.0; 2]);
    for start in [
        WarmStart::new(vec![]),
        right.clone().row_multipliers(vec![]),
        right.bound_multipliers(vec![]),
    ] {
        let result =
            Solver::default().solve_with(&mut Decay::new(2, 0.1), Some(&start), &mut go_on);
        assert!(matches!(result, Err(Error::Size { found: 0, expected: 2, .. })));
    }
}

#[test]
fn models_do_not_mix() {
    let (one, other) = (Model::new(), Model::new());
    one.minimize(one.variable(.., 0.0) + other.variable(.., 0.0));
    assert!(matches!(one.compile(), Err(Error::InvalidProblem { .. })));
    assert!(one.write_nl(Vec::new()).is_err());
}

#[test]
fn a_bound_that_is_no_number_is_not_written_as_none() {
    let model = Model::new();
    model.minimize(model.variable(f64::NAN.., 0.0));
    let error = model.write_nl(Vec::new()).unwrap_err();
    assert!(error.to_string().starts_with("variable 0 has the bounds"), "{error}");
}
