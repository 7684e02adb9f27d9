//! Radau IIA collocation.

use std::sync::LazyLock;

use tangere_model::kernel::linear::Lu;
use tangere_model::kernel::{Sample, crossing};

/// One more than a user can ask for, as the error of an element is estimated with one more stage.
pub(crate) const MAX_STAGES: usize = 6;
type Square = [[f64; MAX_STAGES]; MAX_STAGES];

/// The Radau IIA method with `s` stages, of order `2 s - 1`. Its last node is 1.
#[derive(Debug)]
pub(crate) struct Radau {
    pub stages: usize,
    /// The nodes `c`.
    pub nodes: [f64; MAX_STAGES],
    /// The Butcher matrix `A`. Its last row is the quadrature weights.
    pub matrix: Square,
    /// `A²`, which takes accelerations to positions.
    pub squared: Square,
    /// `A⁻¹`, which takes increments to rates.
    pub inverse: Square,
    /// `powers[j][k]` is the coefficient of `τ^k` in the Lagrange polynomial of node `j`.
    pub powers: Square,
}

static METHODS: LazyLock<[Radau; MAX_STAGES]> =
    LazyLock::new(|| std::array::from_fn(|k| Radau::new(k + 1)));

impl Radau {
    /// The method with 1 to [`MAX_STAGES`] stages.
    pub fn of(stages: usize) -> &'static Self {
        &METHODS[stages - 1]
    }

    fn new(stages: usize) -> Self {
        let zero = [[0.0; MAX_STAGES]; MAX_STAGES];
        let nodes = nodes(stages);
        let mut method =
            Self { stages, nodes, matrix: zero, squared: zero, inverse: zero, powers: zero };
        let cells = || (0..stages).flat_map(|i| (0..stages).map(move |j| (i, j)));
        // Gauss's rule with three points is exact for the Lagrange polynomials.
        let spread = 0.15_f64.sqrt();
        let gauss = [(0.5 - spread, 5.0), (0.5, 8.0), (0.5 + spread, 5.0)];
        let mut lu = Lu::default();
        lu.reset(stages);
        for (i, j) in cells() {
            let terms = gauss.map(|(x, weight)| weight * method.lagrange(nodes[i] * x)[j]);
            method.matrix[i][j] = nodes[i] * terms.iter().sum::<f64>() / 18.0;
            lu.add(i, j, method.matrix[i][j]);
        }
        lu.factor();
        for (i, j) in cells() {
            let mut column = [0.0; MAX_STAGES];
            column[j] = 1.0;
            lu.solve(&mut column[..stages]);
            method.inverse[i][j] = column[i];
            method.squared[i][j] =
                (0..stages).map(|k| method.matrix[i][k] * method.matrix[k][j]).sum();
        }
        for (j, powers) in method.powers.iter_mut().enumerate().take(stages) {
            powers[0] = 1.0;
            for other in (0..stages).filter(|&other| other != j) {
                for k in (0..stages).rev() {
                    let raised = if k > 0 { powers[k - 1] } else { 0.0 };
                    powers[k] = (raised - nodes[other] * powers[k]) / (nodes[j] - nodes[other]);
                }
            }
        }
        method
    }

    /// The Lagrange polynomials of the nodes, at `tau`.
    pub fn lagrange(&self, tau: f64) -> [f64; MAX_STAGES] {
        let nodes = &self.nodes[..self.stages];
        let mut values = [0.0; MAX_STAGES];
        for (j, (value, own)) in values.iter_mut().zip(nodes).enumerate() {
            let others = nodes.iter().enumerate().filter(|&(k, _)| k != j);
            *value = others.map(|(_, node)| (tau - node) / (own - node)).product();
        }
        values
    }

    /// The weights of the start, and then of each stage, in the collocation polynomial at `tau`.
    pub fn interpolation(&self, tau: f64) -> [f64; MAX_STAGES + 1] {
        let mut weights = [0.0; MAX_STAGES + 1];
        for (j, value) in self.lagrange(tau).into_iter().enumerate() {
            weights[j + 1] = value * tau / self.nodes[j];
        }
        weights[0] = 1.0 - weights.iter().sum::<f64>();
        weights
    }

    /// The quadrature weights `b`.
    pub fn weights(&self) -> &[f64] {
        &self.matrix[self.stages - 1][..self.stages]
    }
}

/// The zeros of `P_s - P_(s-1)`, the difference of two Legendre polynomials shifted to `[0, 1]`.
fn nodes(stages: usize) -> [f64; MAX_STAGES] {
    /// No two zeros lie in one of this many equal cells.
    const CELLS: u32 = 32;
    let polynomial = |tau: f64| {
        let (mut before, mut now) = (0.0, 1.0);
        for n in (0..stages).map(|n| n as f64) {
            (before, now) =
                (now, ((2.0 * n + 1.0) * (2.0 * tau - 1.0) * now - n * before) / (n + 1.0));
        }
        now - before
    };
    let sample = |k: u32| {
        let at = f64::from(k) / f64::from(CELLS);
        Sample { at, value: polynomial(at) }
    };
    // The last cell ends at the zero that every such polynomial has at 1.
    let cells = (1..CELLS).map(|k| [sample(k - 1), sample(k)]);
    let mut nodes = [1.0; MAX_STAGES];
    for (node, ends) in nodes.iter_mut().zip(cells.filter(|[a, b]| a.value * b.value < 0.0)) {
        let sign = ends[0].value.signum();
        let [low, high] = ends.map(|end| Sample { value: sign * end.value, ..end });
        *node = crossing(|tau| sign * polynomial(tau), low, high, 0.0);
    }
    nodes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_stages_match_the_textbook_tableau() {
        let method = Radau::of(2);
        let known = [[5.0 / 12.0, -1.0 / 12.0], [0.75, 0.25]];
        assert!((method.nodes[0] - 1.0 / 3.0).abs() < 1e-15);
        for (row, known) in method.matrix.iter().zip(known) {
            assert!(row.iter().zip(known).all(|(a, b)| (a - b).abs() < 1e-15));
        }
    }

    #[test]
    fn quadrature_has_order_two_s_minus_one_and_no_more() {
        for stages in 1..=MAX_STAGES {
            let method = Radau::of(stages);
            for degree in 0..2 * stages as i32 {
                let terms =
                    method.weights().iter().zip(method.nodes).map(|(b, c)| b * c.powi(degree));
                let error = (terms.sum::<f64>() - 1.0 / f64::from(degree + 1)).abs();
                assert_eq!(error < 1e-15, degree < 2 * stages as i32 - 1, "{stages} {degree}");
            }
        }
    }
}
