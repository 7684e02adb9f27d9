//! Smooth problems with known answers. "HS" is the collection of Hock and Schittkowski (1981).

use tangere_solver::{Model, Status};

use crate::{assert_near, solve, solved};

#[test]
fn rosenbrock() {
    let model = Model::new();
    let (x, y) = (model.variable(.., -1.2), model.variable(.., 1.0));
    model.minimize(100.0 * (y - x * x).powi(2) + (1.0 - x).powi(2));
    assert_near(solved(&model).x(), &[1.0, 1.0], 1e-7);
}

#[test]
fn hs71_with_its_multipliers() {
    let model = Model::new();
    let x = [1.0, 5.0, 5.0, 1.0].map(|start| model.variable(1.0..=5.0, start));
    model.minimize(x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]);
    model.constrain(x[0] * x[1] * x[2] * x[3], 25.0..);
    model.equate(model.sum(x.map(|x| x * x)), 40.0);
    let solution = solved(&model);
    assert_near(&[solution.objective()], &[17.014_017_3], 1e-8);
    assert_near(solution.x(), &[1.0, 4.742_999_6, 3.821_150_0, 1.379_408_3], 1e-6);
    assert_near(solution.row_multipliers(), &[-0.552_293_7, 0.161_468_6], 1e-6);
    assert_near(solution.bound_multipliers(), &[-1.087_871_2, 0.0, 0.0, 0.0], 1e-6);
}

/// Wächter and Biegler (2000): line-search barrier methods without restoration stall on it.
pub fn jamming() -> Model {
    let model = Model::new();
    let (x, s, t) =
        (model.variable(.., -2.0), model.variable(0.0.., 3.0), model.variable(0.0.., 1.0));
    model.minimize(x);
    model.equate(x * x - s, 1.0);
    model.equate(x - t, 0.5);
    model
}

#[test]
fn a_start_from_which_newton_steps_jam() {
    assert_near(solved(&jamming()).x(), &[1.0, 0.0, 0.5], 1e-7);
}

#[test]
fn full_steps_survive_the_maratos_effect() {
    let model = Model::new();
    let (x, y) = (model.variable(.., 0.3_f64.cos()), model.variable(.., 0.3_f64.sin()));
    model.minimize(2.0 * (x * x + y * y - 1.0) - x);
    model.equate(x * x + y * y, 1.0);
    let solution = solved(&model);
    assert_near(solution.x(), &[1.0, 0.0], 1e-8);
    assert!(solution.iterations() <= 5, "{solution:?}");
}

#[test]
fn negative_curvature_leads_to_a_minimum() {
    let model = Model::new();
    let (x, y) = (model.variable(.., 0.01), model.variable(.., 1.0));
    model.minimize(x.powi(4) - 2.0 * x * x + y * y);
    assert_near(solved(&model).x(), &[1.0, 0.0], 1e-7);
}

#[test]
fn a_start_with_no_curvature_takes_a_finite_step() {
    let model = Model::new();
    let x = model.variable(.., 0.0);
    model.minimize(x.powi(4) - 4.0 * x);
    assert_near(solved(&model).x(), &[1.0], 1e-7);
}

#[test]
fn a_dual_is_the_rate_of_change_in_either_sense() {
    for sense in [1.0, -1.0] {
        let model = Model::new();
        let x = model.variable(.., 0.0);
        if sense > 0.0 {
            model.minimize(x * x)
        } else {
            model.maximize(-(x * x))
        }
        model.constrain(x, 3.0..=5.0);
        let solution = solved(&model);
        assert_near(
            &[solution.objective(), -solution.row_multipliers()[0]],
            &[sense * 9.0, sense * 6.0],
            1e-7,
        );
    }
}

#[test]
fn maximum_entropy_is_uniform() {
    let model = Model::new();
    let p: Vec<_> = (1..=300).map(|k| model.variable(0.0.., f64::from(k) / 100.0)).collect();
    model.maximize(model.sum(p.iter().map(|&p| -p * p.ln())));
    model.equate(model.sum(p), 1.0);
    assert_near(&[solved(&model).objective()], &[300.0_f64.ln()], 1e-8);
}

#[test]
fn units_twelve_orders_apart() {
    let model = Model::new();
    let (x, y) = (model.variable(0.0.., 1.0), model.variable(0.0.., 1.0));
    model.minimize((1e-6 * x - 2.0).powi(2) + (1e6 * y - 2.0).powi(2));
    model.constrain(1e-6 * x + 1e6 * y, ..=2.0);
    let solution = solved(&model);
    assert_near(&[solution.objective()], &[2.0], 1e-6);
}

#[test]
fn a_rank_deficient_jacobian() {
    let model = Model::new();
    let x = [3.0, -1.0, 0.5].map(|start| model.variable(.., start));
    model.minimize(model.sum(x.map(|x| x * x)));
    model.equate(x[0] + x[1] + x[2], 3.0);
    model.equate(2.0 * (x[0] + x[1] + x[2]), 6.0);
    assert_near(solved(&model).x(), &[1.0; 3], 1e-8);
}

#[test]
fn a_disc_and_a_distant_half_plane_are_infeasible() {
    let model = Model::new();
    let (x, y) = (model.variable(.., 0.0), model.variable(.., 0.0));
    model.minimize(x + y);
    model.constrain(x * x + y * y, ..=1.0);
    model.constrain(x, 2.0..);
    let solution = solve(&model);
    assert_eq!(solution.status(), Status::Infeasible);
    assert!(
        solution.infeasibility() <= 1.0 + 1e-6 && solution.message().contains("row"),
        "{solution:?}"
    );
}

#[test]
fn crossed_bounds_are_infeasible() {
    let model = Model::new();
    model.minimize(model.variable(2.0..=1.0, 0.0));
    let solution = solve(&model);
    assert_eq!(solution.status(), Status::Infeasible);
    assert!(solution.message().contains("variable 0"), "{solution:?}");
}

#[test]
fn rays_and_curves_of_descent_are_unbounded() {
    for case in 0..4 {
        let model = Model::new();
        let (x, y) = (model.variable(0.0.., 1.0), model.variable(.., 1.0));
        match case {
            0 => model.minimize(y),
            1 => model.maximize(x * x + y),
            _ => model.minimize(-x - y),
        }
        match case {
            2 => model.constrain(x - y, -1.0..=1.0),
            3 => model.equate(y - x * x, 0.0),
            _ => 0,
        };
        let solution = solve(&model);
        assert_eq!(solution.status(), Status::Unbounded, "case {case}: {solution:?}");
    }
}

#[test]
fn problems_with_nothing_to_decide() {
    assert_eq!(solved(&Model::new()).objective(), 0.0);
    let model = Model::new();
    let x = model.variable(2.0..=2.0, 0.0);
    model.minimize(x * x);
    model.constrain(x, 1.0..);
    model.equate(model.constant(1.0), 1.0);
    assert_eq!(solved(&model).objective(), 4.0);
    model.equate(x, 3.0);
    assert_eq!(solve(&model).status(), Status::Infeasible);
}

/// Every variable is coupled to every other, so the factor is one dense block.
/// The least of |x - t|² + (Σ x)² is at t - Σ t / (n + 1).
#[test]
fn a_dense_hessian() {
    let targets: Vec<f64> = (0..1000).map(|k| f64::from(k % 7)).collect();
    let model = Model::new();
    let x: Vec<_> = targets.iter().map(|_| model.variable(.., 0.0)).collect();
    let misses = x.iter().zip(&targets).map(|(&x, &target)| (x - target).powi(2));
    model.minimize(model.sum(misses) + model.sum(x.iter().copied()).powi(2));
    let offset = targets.iter().sum::<f64>() / (targets.len() + 1) as f64;
    let expected: Vec<f64> = targets.iter().map(|target| target - offset).collect();
    assert_near(solved(&model).x(), &expected, 1e-8);
}

/// Poisson's equation in a cube, with a load that is an eigenvector. The factor is large enough for
/// nested dissection and for supernodes.
#[test]
fn a_mesh_gives_the_same_solution_on_any_number_of_threads() {
    const SIDE: usize = 18;
    let angle = std::f64::consts::PI / (SIDE + 1) as f64;
    let strides = [1, SIDE, SIDE * SIDE];
    let mode =
        |node: usize| strides.map(|stride| (angle * (node / stride % SIDE + 1) as f64).sin());
    let exact: Vec<f64> = (0..SIDE.pow(3)).map(|node| mode(node).iter().product()).collect();
    let solve_on = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            let model = Model::new();
            let u: Vec<_> = exact.iter().map(|_| model.variable(.., 0.0)).collect();
            model.minimize(model.sum((0..u.len()).map(|node| {
                let inner = strides.iter().filter(|&stride| node / stride % SIDE > 0);
                let before = model.sum(inner.map(|stride| u[node - stride]));
                u[node] * (3.0 * u[node] - before - 6.0 * (1.0 - angle.cos()) * exact[node])
            })));
            solved(&model).x().to_vec()
        })
    };
    let alone = solve_on(1);
    assert_near(&alone, &exact, 1e-8);
    assert!(alone == solve_on(2));
}
