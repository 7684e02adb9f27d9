//! Solutions at which `abs`, `min`, `max` or a norm has no derivative.

use tangere_solver::nl::NlFile;
use tangere_solver::{Expr, Model, Settings, Solver, Status};

use crate::{assert_near, solve, solve_with, solved};

/// The penalty shrinks each entry towards zero by its weight.
#[test]
fn a_lasso_is_the_soft_threshold() {
    let targets = Vec::from_iter((0..200).map(|k| 3.0 * f64::from(k).sin()));
    let model = Model::new();
    let cost = |&target: &f64| {
        let x = model.variable(.., 1.0);
        0.5 * (x - target).powi(2) + x.abs()
    };
    model.minimize(model.sum(targets.iter().map(cost)));
    let shrunk = Vec::from_iter(targets.iter().map(|t| t.signum() * (t.abs() - 1.0).max(0.0)));
    let solution = solved(&model);
    assert_near(solution.x(), &shrunk, 1e-6);
    assert!(solution.row_multipliers().is_empty() && solution.pair_multipliers().is_empty());
}

/// The best line to t² on [0, 1] is t - 1/8, by Chebyshev's alternation.
#[test]
fn a_minimax_fit_alternates() {
    let model = Model::new();
    let (a, b) = (model.variable(.., 0.0), model.variable(.., 0.0));
    let errors = (0..=10).map(|k| f64::from(k) / 10.0).map(|t| (a * t + b - t * t).abs());
    model.minimize(errors.reduce(Expr::max).unwrap());
    let solution = solved(&model);
    assert_near(&[solution.x(), &[solution.objective()]].concat(), &[1.0, -0.125, 0.125], 1e-6);
}

#[test]
fn a_kink_in_a_row_has_its_multiplier_also_through_a_file() {
    let model = Model::new();
    let (x, y) = (model.variable(.., 0.3), model.variable(.., 0.1));
    model.maximize(x.min(2.0 * y) - 0.25 * (x + y).max(model.constant(-5.0)));
    model.constrain(x.abs() + y.abs(), ..=3.0);
    let mut text = Vec::new();
    model.write_nl(&mut text).unwrap();
    let read = Solver::default().solve(&mut NlFile::parse(&text).unwrap().compile().unwrap());
    for solution in [solved(&model), read.unwrap()] {
        assert_near(&[solution.x(), &[solution.objective()]].concat(), &[2.0, 1.0, 1.25], 1e-6);
        assert_near(solution.row_multipliers(), &[0.25 - 2.0 / 3.0], 1e-6);
    }
}

/// The others pull on the first site with a force of √2. Only a heavier site holds the depot.
#[test]
fn a_depot_is_on_a_site_only_if_that_outweighs_the_rest() {
    for (weight, start) in [(3.0, 1.0), (1.5, 1.0), (3.0, 0.0), (1.3, 0.0), (1.3, 1.0)] {
        let model = Model::new();
        let (x, y) = (model.variable(.., start), model.variable(.., start));
        let distance = |a: f64, b: f64| ((x - a).powi(2) + (y - b).powi(2)).sqrt();
        model.minimize(weight * distance(0.0, 0.0) + distance(4.0, 0.0) + distance(0.0, 4.0));
        // On the diagonal, weight / √2 = (4 - 2 t) / |(4 - t, t)|.
        let shift = 2.0 * weight / (4.0 - weight * weight).sqrt();
        let t = if weight * weight < 2.0 { 2.0 - shift } else { 0.0 };
        assert_near(solved(&model).x(), &[t, t], 1e-5);
    }
}

/// Each group is shrunk along itself, and vanishes if it is shorter than the weight.
#[test]
fn a_group_lasso_drops_whole_groups() {
    let (model, mut costs, mut expected) = (Model::new(), Vec::new(), Vec::new());
    for group in 0..30 {
        let targets = [1.0, 2.0, 3.0].map(|k| (k * f64::from(group + 1)).sin());
        let x = targets.map(|_| model.variable(.., 0.0));
        costs.extend(x.iter().zip(targets).map(|(&x, target)| 0.5 * (x - target).powi(2)));
        costs.push(1.2 * model.sum(x.map(|x| x * x)).sqrt());
        let length = targets.iter().map(|t| t * t).sum::<f64>().sqrt();
        expected.extend(targets.map(|t| t * (1.0 - 1.2 / length).max(0.0)));
    }
    model.minimize(model.sum(costs));
    assert_near(solved(&model).x(), &expected, 1e-5);
}

#[test]
fn other_verdicts_and_limits_hold_with_kinks() {
    let model = Model::new();
    let (x, y) = (model.variable(.., 1.0), model.variable(.., 2.0));
    model.minimize(x.abs() + (y - 0.5).abs() + 0.1 * (x * x + y * y));
    for limit in [0, 3, 50, 101] {
        assert!(
            solve_with(&model, Settings::default().max_iterations(limit)).iterations() <= limit
        );
    }
    model.constrain(x.abs() + y.abs(), ..=-1.0);
    let solution = solve(&model);
    assert_eq!((solution.status(), solution.x().len()), (Status::Infeasible, 2), "{solution:?}");
    assert_near(&[solution.infeasibility()], &[1.0], 1e-4);
}
