//! A model with its derivatives, as a [`Problem`].

use sprs::CsMat;

use super::derivatives::{Derivatives, Output};
use super::graph::{Graph, Node, ONE, Term};
use super::kinks::Lifted;
use super::statement::Statement;
use crate::problem::Singleton;
use crate::{Error, Problem, Structure};

/// A [`Model`](crate::Model) with exact sparse first and second derivatives, ready to solve.
#[derive(Clone, Debug)]
pub struct CompiledModel {
    graph: Graph,
    /// The rows, then the objective to minimise.
    roots: Vec<Term>,
    derivatives: Derivatives,
    structure: Structure,
    /// The nodes' values at the last point, and whether the local derivatives belong to it too.
    values: Vec<f64>,
    differentiated: bool,
}

fn pattern(output: &Output, rows: usize, columns: usize) -> CsMat<f64> {
    let entries = output.starts[rows];
    CsMat::new(
        (rows, columns),
        output.starts[..=rows].to_vec(),
        output.columns[..entries].to_vec(),
        vec![0.0; entries],
    )
}

/// The row as `slope * variable + constant`, if it is that.
fn singleton(graph: &Graph, row: usize, root: Term) -> Option<Singleton> {
    let alone = [Term { node: root.node, factor: 1.0 }];
    let terms = match graph.nodes[root.node as usize] {
        Node::Sum(start, end) => graph.terms_of(start, end),
        _ => &alone,
    };
    let (term, constant) = match *terms {
        [term] => (term, 0.0),
        [term, Term { node: ONE, factor }] | [Term { node: ONE, factor }, term] => (term, factor),
        _ => return None,
    };
    let Node::Variable(variable) = graph.nodes[term.node as usize] else {
        return None;
    };
    let (slope, constant) = (root.factor * term.factor, root.factor * constant);
    (slope.is_normal() && (constant / slope).is_finite()).then_some(Singleton {
        row,
        variable: variable as usize,
        slope,
        constant,
    })
}

impl CompiledModel {
    pub(crate) fn new(statement: &Statement) -> Result<Self, Error> {
        statement.check_own()?;
        let (n, m) = (statement.start.len(), statement.rows.len());
        let mut roots = statement.rows.clone();
        roots.push(statement.objective.times(if statement.maximize { -1.0 } else { 1.0 }));
        let graph = statement.graph.simplified(n, &mut roots);
        let derivatives = Derivatives::new(&graph, n, &roots)?;
        let mut structure = Structure::new(
            statement.start.clone(),
            pattern(&derivatives.jacobian, m, n),
            pattern(&derivatives.hessian, n, n),
        )
        .variable_bounds(statement.lower.clone(), statement.upper.clone())
        .row_bounds(statement.row_lower.clone(), statement.row_upper.clone())
        .pairs(statement.pairs.clone());
        structure.maximize = statement.maximize;
        structure.names = statement.names.clone();
        structure.singletons =
            (0..m).filter_map(|row| singleton(&graph, row, roots[row])).collect();
        Ok(Self {
            values: vec![f64::NAN; graph.nodes.len()],
            graph,
            roots,
            derivatives,
            structure,
            differentiated: false,
        })
    }

    fn evaluate(&mut self, x: &[f64]) {
        if self.values[0].is_nan() || self.values.get(1..=x.len()) != Some(x) {
            self.graph.evaluate(x, &mut self.values);
            self.differentiated = false;
        }
    }

    fn differentiate(&mut self, x: &[f64]) {
        self.evaluate(x);
        if !std::mem::replace(&mut self.differentiated, true) {
            self.derivatives.update(&self.graph, &self.values);
        }
    }
}

/// For a model that maximises, these methods give the negated objective.
impl Problem for CompiledModel {
    fn structure(&self) -> Structure {
        self.structure.clone()
    }

    fn without_kinks(&self, start: &[f64]) -> Option<Lifted> {
        Lifted::new(&self.graph, &self.roots, &self.structure, start)
    }

    fn values(&mut self, x: &[f64], rows: &mut [f64]) -> f64 {
        self.evaluate(x);
        let value = |root: &Term| root.factor * self.values[root.node as usize];
        rows.iter_mut().zip(&self.roots).for_each(|(row, root)| *row = value(root));
        self.roots.last().map_or(0.0, value)
    }

    fn derivatives(&mut self, x: &[f64], gradient: &mut [f64], jacobian: &mut [f64]) {
        self.differentiate(x);
        // The objective's sparse row is gathered at the front of the gradient, then spread out.
        jacobian
            .iter_mut()
            .chain(&mut *gradient)
            .zip(self.derivatives.jacobian_entries())
            .for_each(|(slot, entry)| *slot = entry);
        let columns = &self.derivatives.jacobian.columns[jacobian.len()..];
        gradient[columns.len()..].fill(0.0);
        for (k, &column) in columns.iter().enumerate().rev() {
            gradient[column] = std::mem::take(&mut gradient[k]);
        }
    }

    fn hessian(
        &mut self,
        x: &[f64],
        objective_factor: f64,
        multipliers: &[f64],
        hessian: &mut [f64],
    ) {
        self.differentiate(x);
        let weights = multipliers.iter().copied().chain([objective_factor]);
        let lagrangian = self.roots.iter().zip(weights).map(|(root, weight)| root.times(weight));
        hessian
            .iter_mut()
            .zip(self.derivatives.hessian_entries(lagrangian))
            .for_each(|(slot, entry)| *slot = entry);
    }
}
