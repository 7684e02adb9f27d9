//! Values against the standard library, and derivatives against central differences.

use proptest::prelude::*;
use tangere_solver::nl::NlFile;
use tangere_solver::{Expr, Model, Problem};

use crate::{assert_near, seeded};

const VARIABLES: usize = 4;
const OPERATORS: usize = 26;

/// Applies an operator to expressions or to numbers, within its domain and with values of order 1.
macro_rules! apply {
    ($operator:expr, $a:expr, $b:expr, $pow:ident) => {{
        let (a, b) = ($a, $b);
        let (positive, small) = (1.5 + a.sin(), 0.8 * a.sin());
        match $operator {
            0 => a + b,
            1 => 0.5 * a - b + 1.0,
            2 => a * b,
            3 => b / positive,
            4 => positive.$pow(b.cos()),
            5 => b.atan2(positive),
            6 => -a / 3.0,
            7 => (0.5 * a).powi(2),
            8 => small.powi(3),
            9 => positive.powf(-1.3),
            10 => positive.sqrt(),
            11 => small.exp(),
            12 => positive.ln(),
            13 => positive.log10(),
            14 => a.cos(),
            15 => small.tan(),
            16 => small.asin(),
            17 => small.acos(),
            18 => a.atan(),
            19 => small.sinh(),
            20 => small.cosh(),
            21 => a.tanh(),
            22 => a.asinh(),
            23 => (positive + 1.0).acosh(),
            24 => small.atanh(),
            _ => positive.$pow(positive) / positive,
        }
    }};
}

/// Compares every first and second derivative at `x`, also those outside the patterns.
pub fn check_against_differences(problem: &mut dyn Problem, x: &[f64], rows: usize) {
    let structure = problem.structure();
    let (jacobian, hessian) = (structure.jacobian(), structure.hessian());
    let multipliers: Vec<f64> = (0..rows).map(|row| 0.5 - row as f64).collect();
    // The objective and the rows, and the Lagrangian's gradient.
    let mut evaluate = |x: &[f64]| {
        let (mut values, mut gradient, mut entries) =
            (vec![0.0; rows], vec![0.0; x.len()], jacobian.clone());
        let objective = problem.values(x, &mut values);
        problem.derivatives(x, &mut gradient, entries.data_mut());
        values.push(objective);
        let mut lagrangian: Vec<f64> = gradient.iter().map(|entry| 2.0 * entry).collect();
        entries
            .iter()
            .for_each(|(entry, (row, column))| lagrangian[column] += multipliers[row] * entry);
        ([values, lagrangian].concat(), gradient, entries)
    };
    let (_, gradient, jacobian) = evaluate(x);
    let step = 1e-6;
    let differences: Vec<Vec<f64>> = (0..x.len())
        .map(|j| {
            let [ahead, behind] = [step, -step]
                .map(|step| evaluate(&[&x[..j], &[x[j] + step], &x[j + 1..]].concat()).0);
            ahead
                .iter()
                .zip(behind)
                .map(|(ahead, behind)| (ahead - behind) / (2.0 * step))
                .collect()
        })
        .collect();
    let mut hessian = hessian.clone();
    problem.hessian(x, 2.0, &multipliers, hessian.data_mut());
    for (j, differences) in differences.iter().enumerate() {
        let column = (0..rows).map(|row| jacobian.get(row, j)).chain([Some(&gradient[j])]);
        let column = column.chain((0..x.len()).map(|i| hessian.get(i.max(j), i.min(j))));
        assert_near(
            &column.map(|entry| entry.copied().unwrap_or(0.0)).collect::<Vec<_>>(),
            differences,
            1e-5,
        );
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn random_graphs_with_shared_nodes_directly_and_through_a_file(
        x in prop::array::uniform4(-1.5..1.5),
        steps in prop::collection::vec((0..OPERATORS, any::<prop::sample::Index>(), any::<prop::sample::Index>()), 1..25),
    ) {
        let model = Model::new();
        let mut nodes: Vec<(Expr, f64)> = x.iter().map(|&x| (model.variable(.., x), x)).collect();
        for (operator, a, b) in steps {
            let (a, b) = (*a.get(&nodes), *b.get(&nodes));
            nodes.push((apply!(operator, a.0, b.0, pow), apply!(operator, a.1, b.1, powf)));
        }
        let (objective, rows) = nodes[nodes.len() - VARIABLES..].split_last().unwrap();
        model.minimize(objective.0);
        for row in rows {
            model.equate(row.0, 0.0);
        }
        let mut text = Vec::new();
        model.write_nl(&mut text).unwrap();
        for mut problem in [model.compile().unwrap(), NlFile::parse(&text).unwrap().compile().unwrap()] {
            let mut values = vec![0.0; rows.len()];
            assert_near(&[problem.values(&x, &mut values)], &[objective.1], 1e-12);
            assert_near(&values, &rows.iter().map(|row| row.1).collect::<Vec<_>>(), 1e-12);
            check_against_differences(&mut problem, &x, rows.len());
        }
    }
}

#[test]
fn a_chained_objective_has_a_tridiagonal_hessian() {
    let model = Model::new();
    let x: Vec<_> = (0..20_000).map(|_| model.variable(.., 0.0)).collect();
    model.minimize(
        x.windows(2).fold(model.constant(0.0), |sum, x| sum + (x[1] - x[0] * x[0]).powi(2)),
    );
    assert_eq!(model.compile().unwrap().structure().hessian().nnz(), 2 * x.len() - 1);
}

#[test]
fn a_hessian_that_cannot_fit_is_refused() {
    let model = Model::new();
    model.minimize(model.sum((0..100_000).map(|_| model.variable(.., 0.0))).powi(2));
    assert!(model.compile().is_err());
}
