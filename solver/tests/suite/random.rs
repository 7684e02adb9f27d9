//! Random problems whose solutions are known by construction.

use proptest::collection::vec;
use proptest::prelude::*;
use tangere_solver::{Expr, Model};

use crate::{assert_near, seeded, solved};

const SIZE: usize = 6;

fn dot<'a>(model: &'a Model, row: &[f64], x: &[Expr<'a>]) -> Expr<'a> {
    model.sum(row.iter().zip(x).map(|(&entry, &x)| entry * x))
}

/// Small whole numbers, which make rows dependent and solutions degenerate.
fn whole(least: i8, most: i8) -> impl Strategy<Value = f64> + Clone {
    (least..=most).prop_map(f64::from)
}

proptest! {
    #![proptest_config(seeded(200))]

    /// The point and multipliers come first, and the objective is made to fit them.
    #[test]
    fn convex_programs_with_dependent_rows(
        point in vec(whole(-3, 3), SIZE),
        rows in vec((vec(whole(-1, 1), SIZE), 0..3, whole(0, 2)), 0..12),
    ) {
        let model = Model::new();
        let x: Vec<_> = (0..SIZE).map(|_| model.variable(.., 0.0)).collect();
        let offsets: Vec<_> = x.iter().zip(&point).map(|(&x, &point)| x - point).collect();
        let mut objective = model.sum(offsets.iter().map(|offset| offset.cosh()));
        for (row, kind, amount) in rows {
            let row = dot(&model, &row, &offsets);
            match kind {
                0 => model.equate(row, 0.0),
                1 => model.constrain(row, 0.0..),
                _ => model.constrain(row, -amount..=1.0),
            };
            if kind < 2 {
                objective = objective + amount * row;
            }
        }
        model.minimize(objective);
        let solution = solved(&model);
        assert_near(&[solution.objective()], &[SIZE as f64], 1e-6);
        assert_near(solution.x(), &point, 1e-3);
    }

    /// With a positive definite matrix, a linear complementarity problem has one solution.
    #[test]
    fn monotone_complementarity_problems(factor in vec(vec(whole(-2, 2), SIZE), SIZE), sides in vec(whole(-2, 2), SIZE)) {
        let model = Model::new();
        let x: Vec<_> = (0..SIZE).map(|_| model.variable(0.0.., 0.0)).collect();
        let point: Vec<f64> = sides.iter().map(|side| side.max(0.0)).collect();
        let offsets: Vec<_> = x.iter().zip(&point).map(|(&x, &point)| x - point).collect();
        for i in 0..SIZE {
            let row: Vec<f64> = (0..SIZE).map(|j| factor.iter().map(|f| f[i] * f[j]).sum::<f64>() + factor[i][j] - factor[j][i] + f64::from(i == j)).collect();
            model.complement(dot(&model, &row, &offsets) + (-sides[i]).max(0.0), x[i]);
        }
        let solution = solved(&model);
        assert_near(solution.x(), &point, 1e-6);
        prop_assert!(solution.complementarity() <= 1e-8);
    }

    /// On a convex branch, a B-stationary point is the minimum. So no branch through it is better.
    #[test]
    fn a_claim_of_b_stationarity_holds_on_every_branch(target in vec(whole(-1, 1), SIZE), rows in vec(vec(whole(-1, 1), SIZE), 1..4)) {
        let build = |closed: Option<usize>| {
            let model = Model::new();
            let is_closed = |j: usize| closed.is_some_and(|branch| (branch >> (j / 2)) & 1 == j % 2);
            let x: Vec<_> = (0..SIZE).map(|j| model.variable(0.0..=if is_closed(j) { 0.0 } else { f64::INFINITY }, 0.5)).collect();
            model.minimize(model.sum(x.iter().zip(&target).map(|(&x, &target)| (x - target).powi(2))));
            for row in &rows {
                model.constrain(dot(&model, row, &x), 0.0..);
            }
            for pair in x.chunks(2).filter(|_| closed.is_none()) {
                model.complement(pair[0], pair[1]);
            }
            solved(&model)
        };
        let solution = build(None);
        prop_assert!(solution.is_b_stationary(), "{solution:?}");
        for branch in 0..1 << (SIZE / 2) {
            if (0..SIZE / 2).all(|pair| solution.x()[2 * pair + ((branch >> pair) & 1)] < 1e-6) {
                prop_assert!(build(Some(branch)).objective() >= solution.objective() - 1e-6, "{solution:?}");
            }
        }
    }
}
