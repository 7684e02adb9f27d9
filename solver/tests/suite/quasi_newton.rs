//! Problems without second derivatives.

use tangere_solver::sprs::CsMat;
use tangere_solver::{Model, Problem, Settings, Solver, Status, Structure};

use crate::{assert_near, solve_with};

/// Problem 71 of Hock and Schittkowski.
struct FirstOrder;

impl Problem for FirstOrder {
    fn structure(&self) -> Structure {
        let jacobian = CsMat::new((2, 4), vec![0, 4, 8], [0, 1, 2, 3].repeat(2), vec![0.0; 8]);
        Structure::new(vec![1.0, 5.0, 5.0, 1.0], jacobian, CsMat::zero((4, 4)))
            .variable_bounds(vec![1.0; 4], vec![5.0; 4])
            .row_bounds(vec![25.0, 40.0], vec![f64::INFINITY, 40.0])
    }

    fn values(&mut self, x: &[f64], rows: &mut [f64]) -> f64 {
        rows.copy_from_slice(&[x.iter().product(), x.iter().map(|x| x * x).sum()]);
        x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]
    }

    fn derivatives(&mut self, x: &[f64], gradient: &mut [f64], jacobian: &mut [f64]) {
        let (sum, ends) = (x[0] + x[1] + x[2], x[0] * x[3]);
        gradient.copy_from_slice(&[x[3] * sum + ends, ends, ends + 1.0, x[0] * sum]);
        for j in 0..4 {
            (jacobian[j], jacobian[4 + j]) = (x.iter().product::<f64>() / x[j], 2.0 * x[j]);
        }
    }

    fn hessian(&mut self, _: &[f64], _: f64, _: &[f64], _: &mut [f64]) {
        panic!("there are no second derivatives");
    }
}

#[test]
fn the_hessian_is_never_asked_for() {
    let solution = Solver::new(Settings::default().quasi_newton(6)).solve(&mut FirstOrder).unwrap();
    assert!(solution.status() == Status::Solved && solution.iterations() < 40, "{solution:?}");
    assert_near(solution.x(), &[1.0, 4.742_999_6, 3.821_150_0, 1.379_408_3], 1e-6);
    assert!(Solver::new(Settings::default().quasi_newton(101)).solve(&mut FirstOrder).is_err());
}

/// Steepest descent takes thousands of iterations in this valley.
#[test]
fn the_curvature_of_a_valley_is_learnt() {
    let model = Model::new();
    let valley = |_| {
        let (x, y) = (model.variable(.., -1.2), model.variable(.., 1.0));
        100.0 * (y - x * x).powi(2) + (1.0 - x).powi(2)
    };
    model.minimize(model.sum((0..500).map(valley)));
    let solution = solve_with(&model, Settings::default().quasi_newton(10));
    assert!(solution.status() == Status::Solved && solution.iterations() < 150, "{solution:?}");
    assert_near(solution.x(), &[1.0; 1000], 1e-5);
}

#[test]
fn pairs_and_kinks_need_no_second_derivatives() {
    let model = Model::new();
    let [x, y, z] = [f64::NEG_INFINITY, 0.0, -9.0].map(|lower| model.variable(lower.., 0.0));
    model.minimize((x - 2.0).powi(2) + (y - 3.0).powi(2) + (z - 0.25).powi(2) + z.abs());
    model.constrain(x + y, ..=4.0);
    model.complement(y - x + 1.0, y);
    let solution = solve_with(&model, Settings::default().quasi_newton(10));
    assert_eq!(solution.status(), Status::Solved, "{solution:?}");
    assert_near(solution.x(), &[2.5, 1.5, 0.0], 1e-6);
}
