//! Degenerate problems, singular functions and awkward bounds, where a verdict is easily wrong.

use tangere_solver::{
    CompiledModel, Error, Model, Pair, Problem, Settings, Solver, Status, Structure,
};

use crate::{assert_near, solve, solve_with, solved};

/// A model with another structure, which records the points at which it is evaluated.
struct Spy {
    inner: CompiledModel,
    structure: Structure,
    points: Vec<Vec<f64>>,
}

impl Spy {
    fn new(model: &Model, change: impl FnOnce(Structure) -> Structure) -> Self {
        let inner = model.compile().unwrap();
        Self { structure: change(inner.structure()), inner, points: Vec::new() }
    }
}

impl Problem for Spy {
    fn structure(&self) -> Structure {
        self.structure.clone()
    }

    fn values(&mut self, x: &[f64], rows: &mut [f64]) -> f64 {
        self.points.push(x.to_vec());
        self.inner.values(x, rows)
    }

    fn derivatives(&mut self, x: &[f64], gradient: &mut [f64], jacobian: &mut [f64]) {
        self.points.push(x.to_vec());
        self.inner.derivatives(x, gradient, jacobian);
    }

    fn hessian(&mut self, x: &[f64], factor: f64, multipliers: &[f64], hessian: &mut [f64]) {
        self.points.push(x.to_vec());
        self.inner.hessian(x, factor, multipliers, hessian);
    }
}

/// HS13: the minimum is at a cusp and has no multipliers. A stall short of it must not count.
#[test]
fn a_degenerate_minimum_is_solved_only_at_its_optimum() {
    let model = Model::new();
    let (x, y) = (model.variable(0.0.., -2.0), model.variable(0.0.., -2.0));
    model.minimize((x - 2.0).powi(2) + y * y);
    model.constrain((1.0 - x).powi(3) - y, 0.0..);
    assert_near(&[solved(&model).objective()], &[1.0], 1e-5);
    for iterations in 0..100 {
        let solution = solve_with(&model, Settings::default().max_iterations(iterations));
        assert!(
            solution.status() == Status::Limit || (solution.objective() - 1.0).abs() < 1e-5,
            "{solution:?}"
        );
    }
}

#[test]
fn more_equalities_than_variables() {
    for (sum, status) in [(3.0, Status::Solved), (3.1, Status::Infeasible)] {
        let model = Model::new();
        let (x, y) = (model.variable(.., 5.0), model.variable(.., 5.0));
        model.minimize(x * y);
        model.equate(x * x + y * y, 5.0);
        model.equate(y - x, 1.0);
        model.equate(x * y, 2.0);
        model.equate(x + y, sum);
        let solution = solve(&model);
        assert_eq!(solution.status(), status, "{solution:?}");
        assert_near(solution.x(), &[1.0, 2.0], if status == Status::Solved { 1e-8 } else { 0.1 });
    }
}

#[test]
fn nothing_is_evaluated_or_returned_outside_the_bounds() {
    for (lower, start) in [(0.0, 1.0), (0.0, -3.0), (0.0, 0.0), (1e9, 0.0), (-7.3, 1e6)] {
        let model = Model::new();
        let x = model.variable(lower.., start);
        model.minimize(x - lower + (x - lower).powf(1.5));
        let mut spy = Spy::new(&model, |structure| structure);
        let solution = Solver::default().solve(&mut spy).unwrap();
        assert_eq!(solution.status(), Status::Solved, "{solution:?}");
        assert!((lower..lower + 1e-6).contains(&solution.x()[0]), "{solution:?}");
        assert!(spy.points.iter().all(|x| x[0] >= lower));
    }
}

#[test]
fn a_nan_at_a_trial_point_shortens_the_step() {
    let model = Model::new();
    let x = model.variable(.., 10.0);
    model.minimize(x - x.ln());
    let mut spy = Spy::new(&model, |structure| structure);
    assert_near(Solver::default().solve(&mut spy).unwrap().x(), &[1.0], 1e-7);
    assert!(spy.points.iter().any(|x| x[0] < 0.0));
}

#[test]
fn a_function_that_is_nowhere_defined_fails_and_is_named() {
    let model = Model::new();
    let x = model.variable(.., 1.0);
    model.constrain(x, 0.0..);
    model.constrain((-1.0 - x * x).sqrt(), 0.0..);
    let solution = solve(&model);
    assert_eq!(solution.status(), Status::Failed);
    assert!(solution.message().contains("row 1"), "{solution:?}");
}

/// Minimises the distance to `target`, with the row `y - 1` paired with x in `bounds`.
fn paired(bounds: std::ops::RangeInclusive<f64>, target: [f64; 2]) -> Vec<f64> {
    let model = Model::new();
    let (x, y) = (model.variable(bounds, target[0]), model.variable(.., target[1]));
    model.minimize((x - target[0]).powi(2) + (y - target[1]).powi(2));
    model.constrain(y - 1.0, ..);
    let solution = Solver::default()
        .solve(&mut Spy::new(&model, |structure| structure.pairs(vec![Pair::row(0, 0)])))
        .unwrap();
    assert_eq!(solution.status(), Status::Solved, "{solution:?}");
    solution.x().to_vec()
}

#[test]
fn a_fixed_variable_in_a_pair_leaves_its_row_free() {
    assert_near(&paired(2.0..=2.0, [0.0, 5.0]), &[2.0, 5.0], 1e-8);
    assert_near(&paired(2.0..=2.0, [0.0, -5.0]), &[2.0, -5.0], 1e-8);
}

#[test]
fn a_pair_is_measured_from_its_variables_bounds() {
    let infinity = f64::INFINITY;
    assert_near(&paired(3.0..=infinity, [3.5, 5.0]), &[3.0, 5.0], 1e-8);
    assert_near(&paired(-3.0..=infinity, [2.0, 1.5]), &[2.0, 1.0], 1e-8);
    assert_near(&paired(-infinity..=3.0, [2.5, -5.0]), &[3.0, -5.0], 1e-8);
    assert_near(&paired(-infinity..=infinity, [2.5, -5.0]), &[2.5, 1.0], 1e-8);
    assert_near(&paired(-1.0..=3.0, [-0.5, 4.0]), &[-1.0, 4.0], 1e-8);
    assert_near(&paired(-1.0..=3.0, [2.5, -4.0]), &[3.0, -4.0], 1e-8);
    assert_near(&paired(-1.0..=3.0, [1.0, 1.2]), &[1.0, 1.0], 1e-8);
}

#[test]
fn pairs_of_variables_with_shifted_and_fixed_bounds() {
    let model = Model::new();
    let x = [
        model.variable(1.0.., 2.0),
        model.variable(-2.0..=9.0, 2.0),
        model.variable(4.0..=4.0, 0.0),
        model.variable(0.0.., 1.0),
    ];
    model.minimize(
        model.sum(x.into_iter().zip([1.5, 3.0, 0.0, 2.0]).map(|(x, target)| (x - target).powi(2))),
    );
    let mut spy = Spy::new(&model, |structure| {
        structure.pairs(vec![Pair::variables(0, 1), Pair::variables(2, 3)])
    });
    assert_near(Solver::default().solve(&mut spy).unwrap().x(), &[1.0, 3.0, 4.0, 2.0], 1e-8);
}

#[test]
fn every_valid_setting_reaches_its_own_tolerance() {
    let model = Model::new();
    let (x, y) = (model.variable(0.0.., 1.0), model.variable(0.0.., 1.0));
    model.minimize((x - 3.0).powi(2) + y.exp());
    model.constrain(x * x + y, ..=4.0);
    model.complement(x + y * y, y);
    for tolerance in [1e-2, 1e-6, 1e-10, 1e-14] {
        for (barrier, relaxation) in
            [(0.1, 1.0), (1e-16, 1e6), (1e6, 1e-16), (1e-16, 1e-16), (1e6, 1e6)]
        {
            let solution = solve_with(
                &model,
                Settings::default()
                    .tolerance(tolerance)
                    .initial_barrier(barrier)
                    .initial_relaxation(relaxation),
            );
            assert_eq!(
                solution.status(),
                Status::Solved,
                "{tolerance} {barrier} {relaxation}: {solution:?}"
            );
            assert_near(solution.x(), &[2.0, 0.0], 100.0 * tolerance);
        }
    }
    for tolerance in [0.0, 1e-20, -1.0, f64::NAN] {
        let result = Solver::new(Settings::default().tolerance(tolerance))
            .solve(&mut model.compile().unwrap());
        assert!(matches!(result, Err(Error::InvalidSetting { name: "tolerance", .. })));
    }
}

/// The slope of a root grows without bound towards zero, where round-off in x would then excuse anything.
#[test]
fn a_steep_row_does_not_pass_its_violation_off_as_round_off() {
    for power in [0.25, 0.1] {
        let model = Model::new();
        let x = model.variable(0.0.., 1.0);
        model.minimize(x);
        model.constrain(x.powf(power), ..=-1.0);
        let solution = solve(&model);
        assert!(matches!(solution.status(), Status::Infeasible | Status::Failed), "{solution:?}");
    }
}

/// Such starts come from earlier solutions. The units that they suggest are far too small.
#[test]
fn a_start_next_to_a_singularity_gives_no_false_verdict() {
    for start in [1e-20, 1e-40, 1e-59, 1e-100, 1e-300] {
        for lower in [0.0, f64::NEG_INFINITY] {
            let model = Model::new();
            let x = model.variable(lower.., start);
            model.minimize(x.powf(1.5) - x);
            assert_near(solved(&model).x(), &[4.0 / 9.0], 1e-7);
            model.minimize(x * x.ln());
            assert_near(solved(&model).x(), &[(-1_f64).exp()], 1e-7);
            model.minimize(x);
            model.constrain(x.sqrt(), 1.0..);
            assert_near(solved(&model).x(), &[1.0], 1e-7);
        }
    }
}

/// The start is outside the domain, and restarts then stall at the kink at sqrt(2).
#[test]
fn a_failure_at_a_finite_point_is_not_blamed_on_the_domain() {
    let model = Model::new();
    let x = model.variable(.., -0.05);
    model.minimize((x * x - 2.0).powi(2).sqrt() - 0.01 * x.sqrt());
    let solution = solve(&model);
    assert_near(solution.x(), &[2_f64.sqrt()], 1e-6);
    assert!(!solution.message().contains("not finite"), "{solution:?}");
}

#[test]
fn an_equality_holds_beyond_the_size_that_stands_for_no_bound() {
    for sign in [1.0, -1.0] {
        let (model, value) = (Model::new(), sign * 2e20);
        let (x, y) = (model.variable(.., sign * 1e20), model.variable(value..=value, 0.0));
        model.minimize((x / value - 1.5).powi(2) + (y / value - 1.5).powi(2));
        model.equate(x, value);
        assert_near(solved(&model).x(), &[value; 2], 1e-12);
    }
}

/// In floating point, 0.3 / 3 is just below 0.1, and 2.1 / 3 just above 0.7.
#[test]
fn a_side_that_closes_at_a_bound_but_for_round_off_can_close() {
    for (bounds, sign, constant) in [(0.1..=9.0, 1.0, 0.3), (-9.0..=0.7, -1.0, 2.1)] {
        let model = Model::new();
        let (x, y) = (model.variable(bounds, 0.5), model.variable(0.0.., 1.0));
        model.minimize(sign * x + (y - 1.0).powi(2));
        model.complement(sign * (3.0 * x - constant), y);
        assert_near(solved(&model).x(), &[constant / 3.0, 1.0], 1e-7);
    }
}

#[test]
fn a_pair_that_the_bounds_keep_open_is_infeasible_without_leaving_them() {
    let model = Model::new();
    let [x, y, z] = [1.0; 3].map(|start| model.variable(0.0.., start));
    model.minimize(x + y + z);
    model.complement(x + 9.0, y);
    model.complement(y - 7.0, z);
    let mut spy = Spy::new(&model, |structure| structure);
    assert_eq!(Solver::default().solve(&mut spy).unwrap().status(), Status::Infeasible);
    assert!(spy.points.iter().flatten().all(|&value| value >= 0.0));
}
