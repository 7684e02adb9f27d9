//! "Solved" is true in any units, at any size of bound, and where round-off limits the accuracy.

use proptest::collection::vec;
use proptest::prelude::*;
use tangere_solver::{Expr, Model, Solution, Status};

use crate::{assert_near, seeded, solve, solved};

/// A model whose variables, rows and objective are each stated in a unit of their own.
struct Restated {
    model: Model,
    /// Powers of ten: the variables' from the front, then the objective's and the rows' from the back.
    exponents: Vec<f64>,
}

impl Restated {
    fn unit(&self, variable: usize) -> f64 {
        10_f64.powf(self.exponents[variable])
    }

    fn factor(&self, function: usize) -> f64 {
        self.unit(self.exponents.len() - 1 - function)
    }

    fn variables<const N: usize>(&self, lower: f64, upper: f64, starts: [f64; N]) -> [Expr<'_>; N] {
        std::array::from_fn(|j| {
            let unit = self.unit(j);
            unit * self.model.variable(lower / unit..=upper / unit, starts[j] / unit)
        })
    }

    fn minimize(&self, objective: Expr) {
        self.model.minimize(self.factor(0) * objective);
    }

    fn constrain(&self, rows: &[(f64, Expr, f64)]) {
        for (number, &(lower, row, upper)) in (1..).zip(rows) {
            let factor = self.factor(number);
            self.model.constrain(factor * row, factor * lower..=factor * upper);
        }
    }

    #[track_caller]
    fn assert_solution(&self, x: &[f64], objective: f64) {
        let solution = solved(&self.model);
        let found: Vec<f64> = (0..x.len()).map(|j| solution.x()[j] * self.unit(j)).collect();
        assert_near(&found, x, 1e-4);
        assert_near(&[solution.objective() / self.factor(0)], &[objective], 1e-5);
    }
}

const FREE: f64 = f64::INFINITY;

fn restated() -> impl Strategy<Value = Restated> {
    vec(-8.0..=8.0, 10).prop_map(|exponents| Restated { model: Model::new(), exponents })
}

impl std::fmt::Debug for Restated {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.exponents.fmt(f)
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn hs65_in_any_units(own in restated()) {
        let [x, y, z] = own.variables(-5.0, 5.0, [-5.0, 5.0, 0.0]);
        own.minimize((x - y).powi(2) + (x + y - 10.0).powi(2) / 9.0 + (z - 5.0).powi(2));
        own.constrain(&[(-FREE, x * x + y * y + z * z, 48.0)]);
        own.assert_solution(&[3.650_461_7, 3.650_461_7, 4.620_417_6], 0.953_528_86);
    }

    #[test]
    fn rosenbrock_in_any_units(own in restated()) {
        let [x, y] = own.variables(-FREE, FREE, [-1.2, 1.0]);
        own.minimize(100.0 * (y - x * x).powi(2) + (1.0 - x).powi(2));
        own.assert_solution(&[1.0, 1.0], 0.0);
    }

    /// HS43, from a start of zeros, which says nothing of the variables' sizes.
    #[test]
    fn rosen_suzuki_in_any_units(own in restated()) {
        let [a, b, c, d] = own.variables(-FREE, FREE, [0.0; 4]);
        own.minimize(a * a + b * b + 2.0 * c * c + d * d - 5.0 * (a + b) - 21.0 * c + 7.0 * d);
        own.constrain(&[
            (-FREE, a * a + b * b + c * c + d * d + a - b + c - d, 8.0),
            (-FREE, a * a + 2.0 * b * b + c * c + 2.0 * d * d - a - d, 10.0),
            (-FREE, 2.0 * a * a + b * b + c * c + 2.0 * a - b - d, 5.0),
        ]);
        own.assert_solution(&[0.0, 1.0, 2.0, -1.0], -44.0);
    }

    #[test]
    fn a_linear_program_in_any_units(own in restated()) {
        let [x, y] = own.variables(0.0, FREE, [0.0; 2]);
        own.minimize(-3.0 * x - 5.0 * y);
        own.constrain(&[(-FREE, x, 4.0), (-FREE, y, 6.0), (-FREE, 3.0 * x + 2.0 * y, 18.0)]);
        own.assert_solution(&[2.0, 6.0], -36.0);
    }

    /// The follower answers x with y = max(x - 1, 0), and the leader has one local minimum.
    #[test]
    fn a_bilevel_program_in_any_units(own in restated()) {
        let [x, y] = own.variables(0.0, FREE, [0.0; 2]);
        own.minimize((x - 2.0).powi(2) + (y - 3.0).powi(2));
        own.constrain(&[(-FREE, x + y, 4.0)]);
        own.model.complement(own.factor(2) * (y - x + 1.0), y / own.unit(1));
        own.assert_solution(&[2.5, 1.5], 2.5);
    }

    #[test]
    fn an_infeasible_problem_in_any_units(own in restated()) {
        let [x, y] = own.variables(-FREE, FREE, [0.3, 0.1]);
        own.minimize(x + y);
        own.constrain(&[(-FREE, x * x + y * y, 1.0), (2.0, x, FREE)]);
        prop_assert_eq!(solve(&own.model).status(), Status::Infeasible);
    }

    #[test]
    fn an_unbounded_problem_in_any_units(own in restated()) {
        let [x, y] = own.variables(0.0, FREE, [1.0; 2]);
        own.minimize(-x - y);
        own.constrain(&[(-1.0, x - y, 1.0)]);
        prop_assert_eq!(solve(&own.model).status(), Status::Unbounded);
    }
}

#[test]
fn a_gradient_that_is_small_everywhere_proves_nothing() {
    for (size, start) in [(1e7, 0.0), (1e7, 1e7), (1e12, 1.0)] {
        let model = Model::new();
        let [x, y] = [start; 2].map(|start| model.variable(0.0.., start));
        model.minimize((x / size - 5.0).powi(2) + (y / size - 2.0).powi(2));
        model.constrain(x + y, ..=6.0 * size);
        let solution = solved(&model);
        assert_near(solution.x(), &[4.5 * size, 1.5 * size], 1e-6);
        assert_near(&[solution.objective()], &[0.5], 1e-6);
    }
}

#[test]
fn a_far_bound_costs_no_digits() {
    for far in [1e9, 1e12, 1e15, 1e18, 1e20, 1e300] {
        let model = Model::new();
        let [x, y] = [0.0; 2].map(|start| model.variable(-far..=far, start));
        model.minimize((x - 5.0).powi(2) + (y - 1.0).powi(2));
        model.constrain(x + y, -far..=4.0);
        model.constrain(x - y, -far..=far);
        assert_near(solved(&model).x(), &[4.0, 0.0], 1e-7);
    }
}

/// Fits `a exp(b / (t + c))` to values at t = 50, 55, ...
fn fit_exponential(values: &[f64], start: [f64; 3]) -> Solution {
    let model = Model::new();
    let [a, b, c] = start.map(|start| model.variable(.., start));
    let times = (0..).map(|k| f64::from(50 + 5 * k));
    let errors = times.zip(values).map(|(t, &value)| a * (b / (t + c)).exp() - value);
    model.minimize(model.sum(errors.map(|error| error.powi(2))));
    solved(&model)
}

/// Meyer's thermistor (1970), with the certified values of NIST's MGH10. Other starts end where the
/// exponential underflows, and the gradient's round-off at the minimum is far above the tolerance.
#[test]
fn a_fit_ends_at_its_minimum_and_says_that_round_off_limits_it() {
    let resistances = [
        34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744, 8261, 7030, 6005, 5147, 4427, 3820,
        3307, 2872,
    ];
    let solution = fit_exponential(&resistances.map(f64::from), [0.02, 4000.0, 250.0]);
    assert_near(&[solution.objective()], &[87.945_855_171], 1e-8);
    assert_near(solution.x(), &[5.609_636_471e-3, 6_181.346_346_3, 345.223_634_62], 1e-6);
    assert!(
        solution.iterations() < 400 && solution.message().contains("round-off"),
        "{solution:?}"
    );
}

#[test]
fn a_start_on_a_plateau_is_not_passed_off_as_the_minimum() {
    let model = Model::new();
    let x = model.variable(.., 8.0);
    model.minimize(5.0 - (-x * x).exp());
    let solution = solve(&model);
    let found = (solution.objective() - 4.0).abs() < 1e-8;
    assert!(found || solution.message().contains("flat"), "{solution:?}");
}

/// The rows `d⁴x >= 0` are independent, with a condition number near 1e8. The data are a cubic plus
/// `-Dᵀ w` with `w >= 0`, so the cubic is the solution, with every row active.
#[test]
fn ill_conditioned_rows_are_not_taken_for_dependent_ones() {
    const SIZE: usize = 200;
    const STENCIL: [f64; 5] = [1.0, -4.0, 6.0, -4.0, 1.0];
    let time = |k: usize| k as f64 / SIZE as f64;
    let cubic: Vec<f64> = (0..SIZE).map(|k| time(k) * (1.0 - time(k).powi(2))).collect();
    let mut data = cubic.clone();
    for row in 0..SIZE - 4 {
        let weight =
            1e5 * (std::f64::consts::PI * (row + 2) as f64 / (SIZE - 1) as f64).sin().powi(4);
        data[row..].iter_mut().zip(STENCIL).for_each(|(value, entry)| *value -= weight * entry);
    }
    let model = Model::new();
    let x: Vec<_> = (0..SIZE).map(|_| model.variable(.., 0.0)).collect();
    model.minimize(model.sum(x.iter().zip(&data).map(|(&x, &value)| (x - value).powi(2))));
    for window in x.windows(5) {
        model.constrain(model.sum(window.iter().zip(STENCIL).map(|(&x, entry)| entry * x)), 0.0..);
    }
    assert_near(solved(&model).x(), &cubic, 1e-5);
}

/// Each bound adds its share to the duality gap, so the barrier must end lower where there are many.
#[test]
fn many_bounds_cost_no_digits_of_the_objective() {
    const SIZE: usize = 20_000;
    let model = Model::new();
    let x = (0..SIZE).map(|_| model.variable(0.0.., 1.0));
    model.minimize(model.sum(x.map(|x| (x + 1.0).powi(2))) / SIZE as f64);
    assert_near(&[solved(&model).objective()], &[1.0], 1e-6);
}

/// Powell's badly scaled function, which is least at 0. At this start one exponential has all but
/// vanished, and the unit that x gets there hides a slope of 1e5 where the value is 1.
#[test]
fn units_from_a_far_start_hide_no_slope() {
    let model = Model::new();
    let (x, y) = (model.variable(.., 0.0), model.variable(.., 100.0));
    model.minimize((1e4 * x * y - 1.0).powi(2) + ((-x).exp() + (-y).exp() - 1.0001).powi(2));
    let solution = solve(&model);
    assert!(solution.objective() < 1e-7, "{solution:?}");
}
