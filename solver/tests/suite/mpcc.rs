//! Problems with pairs, whose solutions and stationarity follow by hand.

use tangere_solver::{Model, Settings, Solver, Stationarity, Status, WarmStart};

use crate::{assert_near, solve, solve_with, solved};

#[test]
fn complementarity_is_exact_and_the_multipliers_are_the_slopes() {
    let model = Model::new();
    let (x, y) = (model.variable(0.0.., 1.0), model.variable(0.0.., 1.0));
    model.minimize((x - 2.0).powi(2) + (y - 1.0).powi(2));
    model.complement(x, y);
    let solution = solved(&model);
    assert_near(solution.x(), &[2.0, 0.0], 1e-8);
    assert_eq!(solution.complementarity(), 0.0);
    assert_near(&solution.pair_multipliers()[0], &[0.0, -2.0], 1e-7);
    assert_eq!(solution.stationarity(), Some(Stationarity::Strong));
}

#[test]
fn a_biactive_minimum_is_strongly_stationary() {
    let model = Model::new();
    let (x, y) = (model.variable(0.0.., 1.0), model.variable(0.0.., 2.0));
    model.minimize(3.0 * x + 4.0 * y);
    model.complement(x, y);
    let solution = solved(&model);
    assert_near(&solution.pair_multipliers()[0], &[3.0, 4.0], 1e-7);
    assert_eq!(solution.stationarity(), Some(Stationarity::Strong));
    assert!(solution.is_b_stationary());
}

/// Scheel and Scholtes (2000): the minimum is B-stationary, yet has no strong multipliers.
pub fn scheel_and_scholtes() -> Model {
    let model = Model::new();
    let (x, y, z) =
        (model.variable(0.0.., 0.0), model.variable(0.0.., 1.0), model.variable(.., 0.0));
    model.minimize(x + y - z);
    model.constrain(z - 4.0 * x, ..=0.0);
    model.constrain(z - 4.0 * y, ..=0.0);
    model.complement(x, y);
    model
}

#[test]
fn b_stationarity_is_proved_without_strong_multipliers() {
    let model = scheel_and_scholtes();
    let solution = solved(&model);
    assert_near(solution.x(), &[0.0; 3], 1e-7);
    assert!(
        solution.is_b_stationary() && solution.stationarity() < Some(Stationarity::Strong),
        "{solution:?}"
    );

    let plain = solve_with(&model, Settings::default().thorough(false));
    assert!(plain.status() == Status::Solved && !plain.is_b_stationary(), "{plain:?}");
}

/// The origin is M-stationary, and holding x at zero stays there. The other branch descends.
#[test]
fn a_better_branch_is_found_from_a_biactive_point() {
    let model = Model::new();
    let (x, y) = (model.variable(0.0.., 0.0), model.variable(0.0.., 0.0));
    model.minimize((x - 1.0).powi(2) + y.powi(3) + y * y);
    model.complement(x, y);
    let settings = Settings::default().initial_barrier(1e-9).initial_relaxation(1e-9);
    let start = WarmStart::new(vec![0.0, 0.5]);
    let mut problem = model.compile().unwrap();
    let solution = Solver::new(settings)
        .solve_with(&mut problem, Some(&start), &mut |_| std::ops::ControlFlow::Continue(()))
        .unwrap();
    assert_near(solution.x(), &[1.0, 0.0], 1e-6);
    assert!(solution.is_b_stationary());
}

/// The relaxed solutions run along the diagonal to the origin, which is only C-stationary.
#[test]
fn a_symmetric_problem_leaves_the_diagonal() {
    let model = Model::new();
    let (x, y) = (model.variable(0.0.., 1.0), model.variable(0.0.., 1.0));
    model.minimize((x - 1.0).powi(2) + (y - 1.0).powi(2));
    model.complement(x, y);
    assert_near(&[solved(&model).objective()], &[1.0], 1e-8);
}

/// Bard (1988), example 1, with the follower replaced by its KKT conditions.
#[test]
fn a_bilevel_program() {
    let model = Model::new();
    let (x, y) = (model.variable(0.0.., 0.0), model.variable(0.0.., 0.0));
    let prices = [(); 3].map(|()| model.variable(0.0.., 0.0));
    model.minimize((x - 5.0).powi(2) + (2.0 * y + 1.0).powi(2));
    model.equate(2.0 * (y - 1.0) - 1.5 * x + prices[0] - 0.5 * prices[1] + prices[2], 0.0);
    for (slack, price) in
        [3.0 * x - y - 3.0, 0.5 * y - x + 4.0, 7.0 - x - y].into_iter().zip(prices)
    {
        model.complement(slack, price);
    }
    let solution = solved(&model);
    assert_near(
        &[x.value(&solution), y.value(&solution), solution.objective()],
        &[1.0, 0.0, 17.0],
        1e-7,
    );
}

#[test]
fn one_variable_in_several_pairs() {
    let model = Model::new();
    let x = [(); 4].map(|()| model.variable(0.0.., 0.5));
    model.minimize(
        0.1 * (x[0] - 1.0).powi(2) + model.sum(x[1..].iter().map(|&x| (x - 1.0).powi(2))),
    );
    for &other in &x[1..] {
        model.complement(other, x[0]);
    }
    assert_near(solved(&model).x(), &[0.0, 1.0, 1.0, 1.0], 1e-7);
}

#[test]
fn both_sides_may_be_formulas() {
    let model = Model::new();
    let (x, y) = (model.variable(.., 0.5), model.variable(.., 0.5));
    model.minimize((x - 0.6).powi(2) + (y - 0.45).powi(2));
    model.complement(1.0 - x * x - y * y, y.exp() - 1.0);
    assert_near(&solved(&model).x()[..2], &[0.8, 0.6], 1e-7);
}

/// A string under a load, above a flat obstacle. It lands with zero slope, at sqrt(2 h / load).
#[test]
fn an_obstacle_problem_matches_its_closed_form() {
    let (nodes, load) = (400, 32.0);
    let step = 1.0 / nodes as f64;
    let model = Model::new();
    let u: Vec<_> = (0..=nodes)
        .map(|k| if k % nodes == 0 { model.constant(1.0) } else { model.variable(0.0.., 1.0) })
        .collect();
    for u in u.windows(3) {
        model.complement((2.0 * u[1] - u[0] - u[2]) / (step * step) + load, u[1]);
    }
    let exact: Vec<f64> = (1..nodes)
        .map(|k| k.min(nodes - k) as f64 * step)
        .map(|t| 0.5 * load * (0.25 - t).max(0.0).powi(2))
        .collect();
    assert_near(solved(&model).x(), &exact, 1e-7);
}

#[test]
fn pairs_can_make_a_problem_infeasible() {
    let model = Model::new();
    let (x, y) = (model.variable(0.0.., 1.0), model.variable(0.0.., 1.0));
    model.constrain(x * y, 1.0..);
    model.complement(x, y);
    assert_eq!(solve(&model).status(), Status::Infeasible);
}

#[test]
fn a_branch_can_be_unbounded() {
    let model = Model::new();
    let (x, y) = (model.variable(0.0.., 1.0), model.variable(0.0.., 1.0));
    model.minimize(y - x);
    model.complement(x, y);
    let solution = solve(&model);
    assert_eq!(solution.status(), Status::Unbounded, "{solution:?}");
}

/// Every relaxation is unbounded, as z grows while x y > 0. The problem itself is not.
#[test]
fn an_unbounded_relaxation_is_not_an_unbounded_problem() {
    let model = Model::new();
    let (x, y, z) =
        (model.variable(0.0..=1.0, 0.5), model.variable(0.0.., 0.5), model.variable(0.0.., 1.0));
    model.minimize((x - 1.0).powi(2) + y - z * x * y);
    model.complement(x, y);
    let solution = solve(&model);
    assert_eq!(solution.status(), Status::Solved, "{solution:?}");
    assert!(solution.objective() > -1e-6, "{solution:?}");
}

/// A thrust u² below 1 does not lift a weight off the floor. So the height stays zero and the floor
/// carries the rest, whatever the thrusts and the steps' lengths: the solutions are a curved manifold.
/// Without Levenberg-Marquardt damping, each of these drifts along it for 150 iterations or more.
#[test]
fn a_branch_does_not_drift_along_solutions_that_are_not_isolated() {
    for (steps, limit) in [(2, 10.0), (4, 10.0), (8, 3.0), (16, 3.0)] {
        let model = Model::new();
        let lengths: Vec<_> =
            (0..steps).map(|_| model.variable(0.0.., 1.0 / f64::from(steps))).collect();
        model.equate(model.sum(lengths.iter().copied()), 1.0);
        let mut height = model.constant(0.0);
        for length in lengths {
            let thrust = model.variable(-limit..=limit, 0.0);
            let (next, support) = (model.variable(0.0.., 0.0), model.variable(0.0.., 0.0));
            model.equate(next - height - length * (thrust * thrust + support - 1.0), 0.0);
            model.complement(support, next);
            height = next;
        }
        model.minimize((height - 0.25).powi(2));
        let solution = solve_with(&model, Settings::default().thorough(false).max_iterations(100));
        assert_eq!(solution.status(), Status::Solved, "{steps}: {solution:?}");
        assert_near(&[height.value(&solution)], &[0.0], 1e-7);
    }
}

/// Two discs touch at (1, 0), where there are no multipliers. Each cut of the regularisation unsettles
/// the branch's run, so the solution is the acceptable point from before the last cut.
#[test]
fn a_branch_without_multipliers_falls_back_on_its_last_acceptable_point() {
    for weight in [10.0, 100.0] {
        let model = Model::new();
        let (x, y) = (model.variable(0.0.., 0.5), model.variable(0.0.., 0.5));
        let z = model.variable(.., 0.5);
        model.complement(x, y);
        model.minimize(weight * (y + z));
        model.constrain(x * x + z * z, ..=1.0);
        model.constrain((x - 2.0).powi(2) + z * z, ..=1.0);
        let solution = solve_with(&model, Settings::default().thorough(false).max_iterations(200));
        assert_eq!(solution.status(), Status::Solved, "{weight}: {solution:?}");
        assert_near(solution.x(), &[1.0, 0.0, 0.0], 1e-5);
    }
}

/// Pairs make four variables 0 or 1, and only one choice has the given sum. Most paths end at a local
/// minimum of the violation.
#[test]
fn restarts_find_the_only_feasible_branch() {
    const WEIGHTS: [f64; 4] = [3.0, 5.0, 7.0, 11.0];
    for choice in [[1.0, 1.0, 0.0, 0.0], [0.0, 1.0, 1.0, 0.0], [0.0, 1.0, 1.0, 1.0]] {
        let model = Model::new();
        let x = [0.5; 4].map(|start| model.variable(0.0.., start));
        for x in x {
            model.complement(1.0 - x, x);
        }
        let sum = choice.iter().zip(WEIGHTS).map(|(chosen, weight)| chosen * weight).sum();
        model.equate(model.sum(x.into_iter().zip(WEIGHTS).map(|(x, weight)| weight * x)), sum);
        let first_run = solve_with(&model, Settings::default().thorough(false));
        assert_eq!(first_run.status(), Status::Infeasible);
        assert_near(solved(&model).x(), &choice, 1e-8);
    }
}
