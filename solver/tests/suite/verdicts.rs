//! Saddle points, far-off solutions, unbounded and infeasible problems: the verdict, and its price.

use std::f64::consts::PI;

use tangere_solver::{Expr, Model, Status};

use crate::{assert_near, solve, solved};

#[test]
fn a_start_on_a_maximum_is_left() {
    let model = Model::new();
    let (u, v) = (model.variable(.., 0.0), model.variable(.., 0.0));
    model.minimize((u * u - 4.0).powi(2) + (u * v - 6.0).powi(2) + (v * v - 9.0).powi(2));
    assert_near(&Vec::from_iter(solved(&model).x().iter().map(|x| x.abs())), &[2.0, 3.0], 1e-7);

    let model = Model::new();
    model.minimize(model.sum((0..300).map(|_| (model.variable(.., 0.0).powi(2) - 1.0).powi(2))));
    assert_near(&[solved(&model).objective()], &[0.0], 1e-9);
}

/// By symmetry the iterates converge to the even split, which is the worst. A pair changes nothing.
#[test]
fn equal_plants_with_a_concave_cost_do_not_share_the_load() {
    for paired in [false, true] {
        let model = Model::new();
        let loads = [(); 2].map(|()| model.variable(0.0..=6.0, 0.0));
        let (a, b) = (model.variable(0.0.., 1.0), model.variable(0.0.., 0.0));
        let costs = model.sum(loads.map(|q| 5.0 * q - 0.25 * q * q));
        model.minimize(costs + (a - 1.0).powi(2) + b);
        model.equate(loads[0] + loads[1], 6.0);
        if paired {
            model.complement(a, b);
        }
        assert_near(&[solved(&model).objective()], &[21.0], 1e-7);
    }
}

/// Only the row's curvature shows that the top of the circle is no minimum.
#[test]
fn the_highest_point_of_a_circle_is_left() {
    let model = Model::new();
    let (x, y) = (model.variable(.., 0.0), model.variable(.., 2.0));
    model.minimize(y);
    model.equate(x * x + y * y, 1.0);
    assert_near(solved(&model).x(), &[0.0, -1.0], 1e-6);
}

#[test]
fn a_saddle_with_no_minimum_beside_it_is_unbounded() {
    let model = Model::new();
    let (x, y) = (model.variable(.., 1.0), model.variable(.., 0.0));
    model.minimize(x * x - y * y);
    assert_eq!(solve(&model).status(), Status::Unbounded);
}

/// The row only defines `q`, so Newton's step for `t` is exact however far `q` has to go.
#[test]
fn a_steep_row_that_only_defines_a_variable_holds_nothing_back() {
    for (power, target) in [(2, 1e5), (3, -5e3), (4, 2e3), (4, 300.0), (6, 100.0)] {
        let model = Model::new();
        let (t, q) = (model.variable(.., 1.0), model.variable(.., 1.0));
        model.minimize((t - target).powi(2) / f64::abs(target));
        model.equate(q - t.powi(power), 0.0);
        let solution = solved(&model);
        assert_near(solution.x(), &[target, target.powi(power)], 1e-6);
        assert!(solution.iterations() < 60, "t^{power}: {}", solution.iterations());
    }
}

#[test]
fn unbounded_comes_with_a_feasible_point() {
    let rows: [for<'a> fn(Expr<'a>, Expr<'a>) -> Expr<'a>; 3] =
        [|x, y| y - x * x, |x, y| 0.3 * x - 0.7 * y + 0.1, |x, y| x * y - 1.0];
    for row in rows {
        let model = Model::new();
        let (x, y) = (model.variable(.., 1.0), model.variable(.., 1.0));
        model.minimize(-x);
        model.equate(row(x, y), 0.0);
        let solution = solve(&model);
        assert_eq!(solution.status(), Status::Unbounded, "{solution:?}");
        assert!(solution.infeasibility() <= 1e-6 && solution.objective() < -1e4, "{solution:?}");
    }
}

/// The robot arm of the COPS set. Its duration has no bound, and it can run backwards for ever, so
/// either verdict is true of a feasible point.
#[test]
fn a_run_that_diverges_off_its_rows_is_not_called_unbounded() {
    let (model, steps) = (Model::new(), 10);
    let duration = model.variable(.., 1.0);
    let mut nodes = Vec::new();
    for k in 0..=steps {
        let t = f64::from(k) / f64::from(steps);
        let starts = [4.5, 2.0 * PI / 3.0 * t * t, PI / 4.0, 0.0, 4.0 * PI / 3.0 * t, 0.0];
        let lower = [0.0, -PI, 0.0, -1e20, -1e20, -1e20];
        let upper = [5.0, PI, PI, 1e20, 1e20, 1e20];
        let x: [Expr; 6] = std::array::from_fn(|i| model.variable(lower[i]..=upper[i], starts[i]));
        let u = [(); 3].map(|()| model.variable(-1.0..=1.0, 0.0));
        let inertia = ((5.0 - x[0]).powi(3) + x[0].powi(3)) / 3.0;
        nodes.push((
            x,
            [x[3], x[4], x[5], u[0] / 5.0, u[1] / (inertia * x[2].sin().powi(2)), u[2] / inertia],
        ));
        for i in (0..6).filter(|_| k % steps == 0) {
            model.equate(x[i], if i < 3 { starts[i] } else { 0.0 });
        }
    }
    for (i, two) in nodes.windows(2).flat_map(|two| (0..6).map(move |i| (i, two))) {
        let change = duration * (two[0].1[i] + two[1].1[i]) / f64::from(2 * steps);
        model.equate(two[1].0[i] - two[0].0[i] - change, 0.0);
    }
    model.minimize(duration);
    let solution = solve(&model);
    assert!(matches!(solution.status(), Status::Solved | Status::Unbounded), "{solution:?}");
    assert!(solution.infeasibility() <= 1e-6, "{solution:?}");
}

/// Each link of a chain carries its successor's flow and more, and the first cannot take it all.
#[test]
fn an_overloaded_chain_is_found_infeasible_soon_and_only_its_rows_are_named() {
    let (model, links) = (Model::new(), 2000);
    let spare = model.variable(0.0..=1.0, 0.5);
    model.constrain(spare * spare, ..=0.5);
    let flows = Vec::from_iter((0..links).map(|_| model.variable(0.0.., 1.0)));
    model.constrain(flows[0].powi(2), ..=4.0);
    model.equate(flows[0] - flows[1], 1.5);
    model.constrain(flows[1], 1.5..);
    for two in flows[2..].windows(2) {
        model.constrain(two[0].powi(2) + two[1].powi(2), ..=1.0);
    }
    model.minimize(model.sum(flows.iter().map(|&flow| (flow - 1.0).powi(2))) - spare);
    let solution = solve(&model);
    assert!(
        solution.status() == Status::Infeasible && solution.iterations() < 250,
        "{}",
        solution.iterations()
    );
    let named = solution.message().split("row ").skip(1);
    let mut named = Vec::from_iter(named.map(|rest| rest.split([' ', ',', '.']).next().unwrap()));
    named.sort_unstable();
    assert_eq!(named, ["1", "2", "3"], "{}", solution.message());
}

/// Bilevel programs. The follower states two equations as two inequalities each, so its multipliers
/// are large and not unique.
#[test]
fn products_are_small_even_where_one_side_is_large() {
    for seed in 0..100 {
        let mut draws = (1..).map(|k| 2.0 * f64::from(k * k + 977 * k * seed).sin());
        let mut draw = || draws.next().unwrap();
        let (model, price) = (Model::new(), 10_f64.powf(3.0 + draw()));
        let x = [(); 3].map(|()| model.variable(-5.0..=5.0, 0.0));
        let y = [(); 3].map(|()| model.variable(.., 0.0));
        let (mut slopes, mut pairs) =
            (Vec::from_iter((0..3).map(|j| price * (y[j] - x[j]))), Vec::new());
        for row in 0..4 {
            let normal = [(); 3].map(|()| draw());
            let room =
                draw().abs() - model.sum((0..3).map(|j| normal[j] * y[j] + draw() * x[j].sin()));
            for &sign in &[1.0, -1.0][..if row < 2 { 2 } else { 1 }] {
                let multiplier = model.variable(0.0.., 0.0);
                slopes
                    .iter_mut()
                    .zip(normal)
                    .for_each(|(own, a)| *own = *own + sign * a * multiplier);
                model.complement(sign * room, multiplier);
                pairs.push(room * multiplier);
            }
        }
        for slope in slopes {
            model.equate(slope, 0.0);
        }
        model.minimize(model.sum(x.iter().chain(&y).map(|&own| (own - 2.0 * draw()).powi(2))));
        let solution = solved(&model);
        for product in pairs.iter().map(|product| product.value(&solution)) {
            assert!(product.abs() <= 1e-7, "{seed}: {product}");
        }
    }
}
