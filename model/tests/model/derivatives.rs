//! Every derivative against central differences.

use std::array::from_fn;

use proptest::prelude::*;
use tangere_model::kernel::Differentiable;
use tangere_model::{Dual, Scalar, StateFunction};

use crate::support::{Pair, assert_close, difference, pair, seeded};

/// Uses every operation of a scalar.
fn medley<S: Scalar>(x: S, y: S) -> [S; 6] {
    let mut sum = (x * y).sin() - x.cos() / y;
    sum += (x + y).sqrt() * (-y).exp();
    sum -= (x - 0.1).ln() * 3.0;
    let powers = x.powi(-3) * y.powi(2) + y.powf(1.7) * x.powi(0) + x.powf(0.0);
    [sum, powers, (x - y).tanh() / 2.0 + 1.0, y.atan2(-x), (-x * y).abs(), (x * x + y).recip()]
}

/// Mixes the coordinates of two bodies.
struct Mixed;

impl StateFunction for Mixed {
    fn outputs(&self) -> usize {
        6
    }

    fn evaluate<S: Scalar>(&self, q: &[S], v: &[S], u: &[S], out: &mut [S]) {
        for k in 0..6 {
            out[k] += medley(q[k] * u[5 - k], v[(k + 2) % 6] + q[0])[k];
        }
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn dual_numbers_to_second_order(x in prop::array::uniform2(0.6..2.0)) {
        let first = |x: &[f64]| medley(Dual::<f64, 2>::variable(x[0], 0), Dual::variable(x[1], 1));
        let [a, b] = from_fn(|k| Dual::<_, 2>::variable(Dual::<f64, 2>::variable(x[k], k), k));
        assert_close(&medley(a, b).map(Scalar::value), &medley(x[0], x[1]), 1e-14);
        for k in 0..2 {
            let slopes = difference(|x| medley(x[0], x[1]).to_vec(), &x, k);
            assert_close(&first(&x).map(|y| y.derivatives()[k]), &slopes, 1e-7);
            let bends = difference(|x| first(x).map(|y| y.derivatives()).concat(), &x, k);
            assert_close(&medley(a, b).map(|y| y.derivatives()[k].derivatives()).concat(), &bends, 1e-6);
        }
    }

    #[test]
    fn a_state_function(x in prop::array::uniform18(0.8..1.5), weights in prop::array::uniform6(-1.0..1.0)) {
        let values = |x: &[f64]| {
            let mut out = vec![f64::NAN; 6];
            Mixed.values(x, &mut out);
            out
        };
        let column = |x: &[f64], k: usize| {
            let mut jacobian = [f64::NAN; 6 * 18];
            Mixed.jacobian(x, &mut jacobian);
            Vec::from_iter(jacobian.chunks(18).map(|row| row[k]))
        };
        let gradient = |x: &[f64]| {
            Vec::from_iter((0..18).map(|k| column(x, k).iter().zip(weights).map(|(a, w)| a * w).sum()))
        };
        let mut hessian = [f64::NAN; 18 * 18];
        Mixed.hessian(&x, &weights, &mut hessian);
        for (k, row) in hessian.chunks(18).enumerate() {
            assert_close(&column(&x, k), &difference(values, &x, k), 1e-6);
            assert_close(row, &difference(gradient, &x, k), 1e-6);
        }
    }

    #[test]
    fn the_residuals_of_the_distance_problem(
        pair in pair(),
        z in prop::array::uniform7(-2.0..2.0),
        multipliers in prop::array::uniform18(0.0..1.0),
    ) {
        fn residuals<S: Scalar>(pair: &Pair, x: &[S]) -> Vec<S> {
            let (problem, q, z) = (pair.problem(), from_fn(|k| x[k]), from_fn(|k| x[6 + k]));
            let stationarity = problem.stationarity(&q, &z, &x[13..]);
            let normal = problem.normal(&q, &z, &x[13..]);
            stationarity.into_iter().chain(normal).chain(problem.constraints(&q, &z)).collect()
        }
        let x = [&pair.q[..], &z, &multipliers[..pair.problem().constraint_count()]].concat();
        let lagrangian = |x: &[f64]| {
            let terms = residuals(&pair, x).into_iter().skip(13).zip(&x[13..]).map(|(g, m)| g * m);
            vec![x[8] + terms.sum::<f64>()]
        };
        let gradient = Vec::from_iter((6..13).flat_map(|k| difference(lagrangian, &x, k)));
        assert_close(&residuals(&pair, &x)[..7], &gradient, 1e-7);
        for k in 0..x.len() {
            let seeded = Vec::from_iter((0..x.len()).map(|j| Dual::<f64, 1>::variable(x[j], j ^ k)));
            let slopes = Vec::from_iter(residuals(&pair, &seeded).iter().map(|y| y.derivatives()[0]));
            assert_close(&slopes, &difference(|x| residuals(&pair, x), &x, k), 1e-7);
        }
    }
}
