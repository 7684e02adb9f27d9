//! `Scalar` and `Dual`.

use std::f64::consts::{FRAC_PI_4, LN_2};
use std::fmt::Debug;

use tangere::{Dual, Scalar};

use crate::support::assert_near;

type Two = Dual<f64, 2>;

signatures! {
    Two::new => fn(f64, [f64; 2]) -> Two;
    Two::variable => fn(f64, usize) -> Two;
    Two::real => fn(&Two) -> f64;
    Two::derivatives => fn(&Two) -> [f64; 2];
    Two::from => fn(f64) -> Two;
}

/// Every method and operator, with no bound but `Scalar`.
fn operations<S: Scalar>(x: S) -> Vec<S> {
    fn implied<T: Copy + Debug + Send + Sync + 'static>(x: T) -> T {
        x
    }
    let two = implied(S::from(2.0));
    let (sin, cos): (S, S) = x.sin_cos();
    let (mut more, mut less) = (x, x);
    more += two;
    less -= two;
    [
        &[sin, cos, x.sin(), x.cos(), x.tanh(), x.exp(), x.ln(), x.atan2(two)][..],
        &[x.sqrt(), x.recip(), x.powi(3_i32), x.powf(3.0_f64), (-x).abs(), -x, more, less],
        &[x + two, x - two, x * two, x / two, x + 2.0, x - 2.0, x * 2.0, x / 2.0],
    ]
    .concat()
}

#[test]
fn every_operation_has_its_value_and_its_derivative() {
    let (sin, cos) = 2.0_f64.sin_cos();
    let (tanh, exp, root) = (2.0_f64.tanh(), 2.0_f64.exp(), 2.0_f64.sqrt());
    let values = [
        [sin, cos, sin, cos, tanh, exp, LN_2, FRAC_PI_4],
        [root, 0.5, 8.0, 8.0, 2.0, -2.0, 4.0, 0.0],
        [4.0, 0.0, 4.0, 1.0, 4.0, 0.0, 4.0, 1.0],
    ];
    let slopes = [
        [cos, -sin, cos, -sin, 1.0 - tanh * tanh, exp, 0.5, 0.25],
        [0.5 / root, -0.25, 12.0, 12.0, 1.0, -1.0, 1.0, 1.0],
        [1.0, 1.0, 2.0, 0.5, 1.0, 1.0, 2.0, 0.5],
    ];
    assert_near(&operations(2.0), values.as_flattened(), 1e-12);
    let duals = operations(Two::variable(2.0, 1));
    let found: Vec<f64> = duals.iter().map(|dual| dual.value()).collect();
    assert_near(&found, values.as_flattened(), 1e-12);
    let found: Vec<f64> = duals.iter().map(|dual| dual.derivatives()[1]).collect();
    assert_near(&found, slopes.as_flattened(), 1e-12);
}

#[test]
fn duals_nest_over_any_scalar() {
    fn slope_of_cube<S: Scalar>(x: S) -> S {
        Dual::<S, 1>::variable(x, 0).powi(3).derivatives()[0]
    }
    let slope = slope_of_cube(Two::new(2.0, [1.0, 0.5]));
    assert_near(&[slope.real()], &[12.0], 1e-12);
    assert_near(&slope.derivatives(), &[12.0, 6.0], 1e-12);
    assert_eq!(Two::variable(3.0, 2), Two::from(3.0));
}
